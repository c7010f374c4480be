"""Values that vary over the nodes or elements that a selector lists by number."""

from collections.abc import Sequence

import numpy as np

from feol.mesh import Block, Mesh, Selector
from feol.mesh.numbered import Numbered, is_numbered, numbered_faces
from feol.mesh.topology import distinct
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError


def nodal_factors(
    mesh: Mesh, on: Selector | None, factors: Sequence[float] | None, nodes: Ints
) -> Floats:
    """The factor of each of the `nodes`, which are those of `on`, sorted."""
    if factors is None:
        return np.ones(len(nodes))
    listed = _listed(on, factors, "node", "{nodes = [...]}")
    return np.array(factors)[np.argsort(listed.rows(mesh))]


def facet_factors(mesh: Mesh, on: Selector, factors: Sequence[float]) -> list[tuple[Block, Floats]]:
    """The selected faces, with the factor of each."""
    listed = _listed(on, factors, "element", "{elements = [...], face = 1}")
    faces = numbered_faces(mesh, listed.rows(mesh), listed.face)
    return [(block, np.array(factors)[own]) for block, own in faces]


def element_factors(mesh: Mesh, on: Selector, factors: Sequence[float]) -> Floats:
    """The factor of each of a shell's elements, which is 0 where `on` does not list it."""
    found = np.zeros(mesh.element_count)
    found[_listed(on, factors, "element", "{elements = [...]}").rows(mesh)] = factors
    return found


def _listed(on: Selector | None, factors: Sequence[float], noun: str, form: str) -> Numbered:
    listed = Numbered.of(on) if is_numbered(on) else None
    if (
        listed is None
        or listed.noun != noun
        or listed.group
        or ("face" in form) != bool(listed.face)
    ):
        raise InputError(f"factors belong to listed numbers. Give on = {form}, or remove them.")
    if not len(factors) == len(listed.numbers) == len(distinct(listed.numbers)):
        raise InputError(
            f"there are {len(factors)} factors for {len(distinct(listed.numbers))} {noun}s. List "
            f"each {noun} once, and give one factor for each."
        )
    return listed
