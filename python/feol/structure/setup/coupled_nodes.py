"""From a coupling's keys to its nodes, their weights and its reference point."""

from collections.abc import Iterator

import numpy as np

from feol.backend.elements import shape_integrals
from feol.constraints.coupling import COMPONENTS, Coupling
from feol.constraints.reference_point import ReferencePoint
from feol.mesh import Mesh, Selector, describe, select_facets, select_nodes
from feol.mesh.surfaces import node_table, rotation_length
from feol.mesh.topology import distinct, join
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.structure.setup.section import edge_thickness
from feol.structure.setup.shell_loads import select_parts

# A point that is more than so many times the nodes' extent away has lost their levers in its own.
_FARTHEST = 1e3


def reference_point(
    mesh: Mesh, coupling: Coupling, thickness: Floats, unknowns: Ints
) -> ReferencePoint:
    """`thickness` is that of each element, and `unknowns` are the point's."""
    table = np.zeros((len(mesh.points), _width(mesh)))
    for on, axes, weights in _entries(mesh, coupling):
        table[:, axes] += _nodal_weights(mesh, coupling, on, weights, thickness)[:, None]
    turning = rotation_length(mesh) if mesh.is_shell else 0.0
    if coupling.kind == "rigid":
        table = np.sign(table)
    elif mesh.is_shell:  # A rotation counts by the motion that it makes through the thickness.
        thickest = np.zeros(len(table))
        np.maximum.at(thickest, node_table(mesh), thickness[:, None])
        table[:, 3:] *= (thickest[:, None] / turning) ** 2 / 12
    nodes, axes = np.nonzero(table)
    weights, x, turns = table[nodes, axes] / table.sum(), mesh.points[nodes], axes > 2
    central = weights * (~turns | turns.all())
    position, anchor = _position(mesh, coupling.at, central @ x / central.sum())
    nodes, axes = nodes + len(table) * turns, axes % 3
    length, extent = np.linalg.norm(x - position, axis=1).max(), np.ptp(x, axis=0).max()
    size = np.ptp(mesh.points, axis=0).max()
    if length > _FARTHEST * (extent or size):
        raise InputError(
            f"its point is {length:.3g} away from its nodes, which is over {_FARTHEST:g} times "
            "their extent. Check at, and its unit."
        )
    if not extent and length < size / _FARTHEST**3:  # it is at its one node
        length = size
    fit = weights if coupling.kind == "distributing" else None
    label, levers = f"coupling '{coupling.name}'", (x - position) / length
    return ReferencePoint(
        label,
        position,
        length,
        nodes,
        axes,
        levers,
        fit,
        anchor,
        unknowns,
        turns * turning / length,
        None if anchor is None or not mesh.is_shell else (len(table) + anchor, turning / length),
    )


def _width(mesh: Mesh) -> int:
    return 6 if mesh.is_shell else mesh.dimension


def _entries(mesh: Mesh, coupling: Coupling) -> Iterator[tuple[Selector, Ints, float | str | None]]:
    """The parts of `on` that have their own components or weights."""
    components, weights = coupling.components or COMPONENTS[: _width(mesh)], coupling.weights
    nested, listed = isinstance(components[0], tuple), isinstance(weights, tuple)
    apart = (nested or listed) and isinstance(coupling.on, tuple)
    for k, on in enumerate(coupling.on if apart else [coupling.on]):
        axes = distinct(
            np.array([COMPONENTS.index(a) for a in (components[k] if nested else components)])
        )
        if axes[-1] >= max(_width(mesh), 3):
            raise InputError("its components have a rotation, which only shells have. Remove it.")
        if axes[-1] >= _width(mesh):
            raise InputError(f"its components have z, but {mesh.source} is 2D. Remove z.")
        yield on, axes, weights[k] if listed else weights


def _nodal_weights(
    mesh: Mesh, coupling: Coupling, on: Selector, given: float | str | None, thickness: Floats
) -> Floats:
    nodes, weights = select_nodes(mesh, on), np.zeros(len(mesh.points))
    if coupling.kind == "distributing" and given in (None, "area"):
        if (areas := _areas(mesh, on, nodes, thickness)) is not None:
            return areas
        sides = "edges" if mesh.element_dimension == 2 else "faces"
        cause = f"the nodes of '{describe(on)}' are not those of whole element {sides}"
        if given or (isinstance(coupling.on, tuple) and on is not coupling.on):
            raise InputError(f'{cause}, so they have no areas. Give weights = "equal".')
        warn(
            f"coupling '{coupling.name}': {cause}, so all have the same weight, and not that of "
            'their area. weights = "equal" confirms it.'
        )
    weights[nodes] = given if isinstance(given, float) else 1.0
    return weights


def _areas(mesh: Mesh, on: Selector, nodes: Ints, thickness: Floats) -> Floats | None:
    """The nodal forces of a uniform traction, if the selection is a surface."""
    try:
        found = list(_shares(mesh, on, thickness))
    except InputError:
        return None
    if not np.array_equal(distinct(join(own for own, _ in found)), nodes):
        return None
    areas = np.zeros(len(mesh.points))
    for own, shares in found:
        np.add.at(areas, own, shares)
    return areas


def _shares(mesh: Mesh, on: Selector, thickness: Floats) -> Iterator[tuple[Ints, Floats]]:
    if mesh.is_shell:
        yield from ((p.block.nodes, p.areas(mesh, thickness)) for p in select_parts(mesh, on))
        return
    for block in select_facets(mesh, on):
        widths = edge_thickness(mesh, thickness, block)
        yield block.nodes, shape_integrals(mesh, block)[0] * widths[:, None]


def _position(mesh: Mesh, at: Selector | None, centre: Floats) -> tuple[Floats, int | None]:
    """The point, and the mesh's node that it is, if any."""
    if at is None:
        return centre, None
    if not isinstance(at, tuple):
        if len(nodes := select_nodes(mesh, at)) > 1:
            raise InputError(
                f"at = '{describe(at)}' has {len(nodes)} nodes. Select one, or give coordinates."
            )
        return mesh.points[nodes[0]], int(nodes[0])
    if len(at) < mesh.dimension or any(at[mesh.dimension :]):
        raise InputError(
            f"at has {len(at)} coordinates, but {mesh.source} is {mesh.dimension}D. Give "
            f"{mesh.dimension}."
        )
    return np.array(at[: mesh.dimension], float), None
