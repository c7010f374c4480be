"""Selecting nodes, elements and facets by group, by coordinates or by the file's numbers."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeGuard

import numpy as np

from feol.mesh.core import Block, Group, Mesh
from feol.mesh.numbered import Numbered, faces_of, is_numbered
from feol.mesh.topology import (
    boundary_facets,
    by_kind,
    count_distinct,
    distinct,
    join,
    match_facets,
    nodes_of,
    once_each,
)
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError

Box = Mapping[str, float | Sequence[float]]
# A list stands for the union of its entries.
Selector = str | int | Box | Mapping[str, Any] | Sequence["Selector"]

_TOLERANCE = 1e-6  # of the mesh's longest side
_LISTED = 30


def describe(selector: Selector) -> str:
    """A short label: `right`, `3`, `x=0`, `x=0..1,y=2`, `nodes=5` or, for a list, `left+right`."""
    if _is_list(selector):
        return "+".join(describe(entry) for entry in selector)
    if not isinstance(selector, Mapping):
        return str(selector)
    if is_numbered(selector):
        return Numbered.of(selector).label
    return ",".join(
        f"{axis}=" + "..".join(f"{v:.12g}" for v in dict.fromkeys(_interval(axis, value)))
        for axis, value in selector.items()
    )


def select_nodes(mesh: Mesh, selector: Selector) -> Ints:
    """The sorted rows of `mesh.points` in a group or a box. There is at least one."""
    if _is_list(selector):
        return distinct(join(select_nodes(mesh, entry) for entry in _entries(mesh, selector)))
    if is_numbered(selector):
        return _numbered_nodes(mesh, Numbered.of(selector))
    if isinstance(selector, Mapping):
        return np.flatnonzero(_in_box(mesh, mesh.points, selector, "node"))
    group = _boundary_group(mesh, selector)
    if not len(group.nodes):
        raise InputError(
            f"{mesh.source}: group '{selector}' has no node that belongs to an element. "
            "Choose another group, or make it part of the meshed body."
        )
    return group.nodes


def select_elements(mesh: Mesh, selector: Selector) -> Ints:
    """The sorted elements of a group, or those with their centroid in a box. At least one."""
    if _is_list(selector):
        return distinct(join(select_elements(mesh, entry) for entry in _entries(mesh, selector)))
    if is_numbered(selector):
        given = Numbered.of(selector)
        if given.noun != "element" or given.face:
            raise InputError(
                f"{mesh.source}: '{describe(selector)}' is no region. Give {{elements = [...]}}, "
                "without a face."
            )
        return distinct(_numbered_elements(mesh, given))
    if isinstance(selector, Mapping):
        centroids = np.concatenate([mesh.points[b.nodes].mean(axis=1) for b in mesh.blocks])
        return np.flatnonzero(_in_box(mesh, centroids, selector, "element's centroid"))
    if len(elements := join(group.elements for group in _groups(mesh, selector))):
        return distinct(elements)
    regions = [group for group in mesh.groups if len(group.elements)]
    advice = f"Choose one of {_listing(regions)}." if regions else "Select by coordinates."
    if mesh.element_dimension == 3 and any(group.facets for group in _groups(mesh, selector)):
        advice += " Shells cannot be joined to solids."
    raise InputError(f"{mesh.source}: group '{selector}' holds no solid elements. {advice}")


def names_a_region(mesh: Mesh, selector: Selector) -> bool:
    """Whether `select_facets` takes the outline of whole elements, for want of any facets."""
    if _is_list(selector):
        return any(names_a_region(mesh, entry) for entry in _entries(mesh, selector))
    if is_numbered(selector):
        return (given := Numbered.of(selector)).noun == "element" and not given.face
    if isinstance(selector, Mapping):
        return False
    return not (group := _boundary_group(mesh, selector)).facets and len(group.elements) > 0


def select_facets(mesh: Mesh, selector: Selector) -> tuple[Block, ...]:
    """A group's own facets, or else the boundary facets whose nodes are all selected.

    They point outward: in 2D the body is on the left from node 0 to node 1, and in 3D the
    right-hand normal leaves it. A group's facet between two elements keeps the file's direction.
    """
    if _is_list(selector):
        parts = (select_facets(mesh, entry) for entry in _entries(mesh, selector))
        return tuple(once_each(block) for block in by_kind(b for part in parts for b in part))
    if is_numbered(selector) and (given := Numbered.of(selector)).face:
        return faces_of(mesh, distinct(_numbered_elements(mesh, given)), given.face)
    own = () if isinstance(selector, Mapping) else _boundary_group(mesh, selector).facets
    if own:
        facets = match_facets(mesh.blocks, own, len(mesh.points))
        if facets and (stray := count_distinct(own) - count_distinct(facets)) > 0:
            raise InputError(
                f"{mesh.source}: {stray} facet(s) of '{selector}' are no faces or edges of the "
                "elements, so they could carry no load. Mesh the boundary together with the body, "
                "or select it by coordinates."
            )
    else:
        chosen = np.zeros(len(mesh.points), bool)
        chosen[select_nodes(mesh, selector)] = True
        facets = boundary_facets(mesh.blocks, chosen)
    if not facets:
        side = "edge" if mesh.element_dimension == 2 else "face"
        raise InputError(
            f"{mesh.source}: '{describe(selector)}' covers no whole element {side} on the "
            f"boundary. Select all the nodes of the {side}s to be loaded."
        )
    return facets


def _numbered_nodes(mesh: Mesh, given: Numbered) -> Ints:
    if given.noun == "node":
        return distinct(given.rows(mesh))
    elements = _numbered_elements(mesh, given)
    if given.face:
        return distinct(join(block.nodes for block in faces_of(mesh, elements, given.face)))
    return nodes_of(mesh.blocks, elements)


def _numbered_elements(mesh: Mesh, given: Numbered) -> Ints:
    return given.rows(mesh) if given.group is None else select_elements(mesh, given.group)


def _is_list(selector: object) -> TypeGuard[Sequence[Selector]]:
    return isinstance(selector, list | tuple | range)


def _entries(mesh: Mesh, selectors: Sequence[Selector]) -> Sequence[Selector]:
    if not selectors:
        raise InputError(f"{mesh.source}: an empty list selects nothing. Name at least one group.")
    return selectors


def _boundary_group(mesh: Mesh, selector: Selector) -> Group:
    """A name given to boundaries of several dimensions means them all. A number means one."""
    groups = _groups(mesh, selector)
    best = min(groups, key=lambda g: (not g.facets, len(g.elements) > 0))
    if best.name is None or _fold(best.name) != _fold(str(selector)):
        return best
    alike = [group for group in groups if (len(group.elements) > 0) == (len(best.elements) > 0)]
    nodes = distinct(join(group.nodes for group in alike))
    if any(
        g.number is not None and not np.isin(nodes, g.nodes).any() for g in groups if g not in alike
    ):
        raise InputError(
            f"{mesh.source}: '{selector}' is ambiguous: it names a region, and also a group of "
            "lower dimension elsewhere. Rename one, or select by number."
        )
    return replace(
        best,
        nodes=nodes,
        facets=by_kind(block for group in alike for block in group.facets),
    )


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _groups(mesh: Mesh, selector: Selector) -> list[Group]:
    """The groups that a name or a number stands for."""
    if isinstance(selector, bool) or not isinstance(selector, str | Integral):
        raise InputError(
            f"{mesh.source}: {selector!r} selects nothing. Give a group's name or number, "
            "coordinates such as {x = 0.0}, or a list of these."
        )
    text = str(selector)
    named = [g for g in mesh.groups if g.name == text]
    digits = re.fullmatch(r"\s*-?[0-9]{1,19}\s*", text)
    by_number = [g for g in mesh.groups if digits and g.number == int(text)]
    if found := (named or by_number) if isinstance(selector, str) else (by_number or named):
        return found
    found = [g for g in mesh.groups if g.name and _fold(g.name) == _fold(text)]
    tight = _fold(text).replace(" ", "")  # blanks do not count in Abaqus's names
    found = found or [g for g in mesh.groups if g.name and _fold(g.name).replace(" ", "") == tight]
    if len({group.name for group in found}) > 1:
        raise InputError(
            f"{mesh.source}: '{text}' could be any of {_listing(found)}. Match the letter case."
        )
    if not found:
        raise _unknown(mesh, text)
    return found


def _unknown(mesh: Mesh, text: str) -> InputError:
    start = f"{mesh.source}: there is no group '{text}'."
    if not mesh.groups:
        return InputError(
            f"{start} The mesh has no groups: select by coordinates, such as {{x = 0.0}}."
        )
    names = {_fold(group.name): group.name for group in mesh.groups if group.name}
    nearest = [name for name in names if name.endswith("." + _fold(text))]
    nearest = nearest or difflib.get_close_matches(_fold(text), names, n=1)
    hint = f" Did you mean '{names[nearest[0]]}'?" if nearest else ""
    return InputError(f"{start}{hint} The groups are {_listing(mesh.groups)}.")


def _listing(groups: Sequence[Group]) -> str:
    labels = list(dict.fromkeys(_label(group) for group in groups))
    more = f" and {len(labels) - _LISTED} more" if len(labels) > _LISTED else ""
    return ", ".join(labels[:_LISTED]) + more


def _label(group: Group) -> str:
    if group.name is None:
        return str(group.number)
    return f"'{group.name}'" + ("" if group.number is None else f" ({group.number})")


def _interval(axis: str, value: float | Sequence[float]) -> tuple[float, float]:
    try:
        ends = np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        ends = np.array(np.nan)
    if ends.shape not in ((), (2,)) or np.isnan(ends).any():
        raise InputError(f"Cannot select {axis} = {value!r}. Give a number, or a pair [from, to].")
    return float(ends.min()), float(ends.max())


def _in_box(mesh: Mesh, points: Floats, box: Box, noun: str) -> Bools:
    axes = list("xyz"[: mesh.dimension])
    if not box or any(str(axis).lower() not in axes for axis in box):
        raise InputError(
            f"{mesh.source}: cannot select by {dict(box)} in a {mesh.dimension}D mesh. "
            f"Give one or more of {', '.join(axes)}, or else nodes or elements."
        )
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    tolerance = _TOLERANCE * (high - low).max()
    inside = np.ones(len(points), bool)
    for axis, value in box.items():
        start, end = _interval(axis, value)
        column = points[:, axes.index(axis.lower())]
        inside &= (column >= start - tolerance) & (column <= end + tolerance)
    if not inside.any():
        extent = ", ".join(
            f"{axis} from {a:.9g} to {b:.9g}" for axis, a, b in zip(axes, low, high, strict=True)
        )
        raise InputError(
            f"{mesh.source}: no {noun} lies at {describe(box)}. The mesh spans {extent}. "
            "Correct the coordinates, or give a range [from, to]."
        )
    return inside
