"""Carrying what a file says about the mechanics from its own nodes and cells over to the mesh's."""

from dataclasses import replace

import numpy as np

from feol.mesh.collapse import simplified_facets
from feol.mesh.core import Block, Mesh, Numbering
from feol.mesh.mechanics import Equation, FileMechanics, Surface
from feol.mesh.topology import by_kind, count_distinct, distinct, join, match_facets
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError

_SAME_AXES = 1e-10  # round-off in a direction's cosines


def renumbered(
    given: FileMechanics,
    mesh: Mesh,
    new_row: Ints,
    cells: Ints,
    of_cell: Ints,
    numbering: Numbering,
) -> FileMechanics:
    """`new_row` is each of the file's nodes in the mesh and `of_cell` each of its cells, or -1.

    `cells` are the elements' cells.
    """
    plane = mesh.dimension == 2
    references: dict[tuple[int, int], int] = {}
    equations = [_equation(e, mesh, new_row, references) for e in given.equations]
    ties = [
        replace(
            tie,
            on=_surface(tie.on, mesh, new_row, tie.place),
            to=_surface(tie.to, mesh, new_row, tie.place),
        )
        for tie in given.ties
    ]
    axes, stiffest = _of_elements(given.axes, cells), _of_elements(given.stiffest_axis, cells)
    # Even the mesh's own axes say where the fibres of a ply go.
    if axes is not None and stiffest is None and not (np.abs(axes - np.eye(3)) > _SAME_AXES).any():
        axes = None
    return replace(
        given,
        plane=given.plane if plane else None,
        thickness=_of_elements(given.thickness, cells) if mesh.element_dimension == 2 else None,
        axes=axes,
        stiffest_axis=stiffest,
        formulations=_of_elements(given.formulations, cells),
        layup_of=_of_elements(given.layup_of, cells),
        equations=tuple(equation for equation in equations if equation),
        ties=tuple(ties),
        reference_nodes=tuple(numbering.label(node) for node, _ in references),
        element_fields={
            name: _of_any_cell(field, cells, of_cell)
            for name, field in given.element_fields.items()
        },
        node_fields={name: field[new_row >= 0] for name, field in given.node_fields.items()},
    )


def _of_elements(values: Floats | None, cells: Ints) -> Floats | None:
    return None if values is None or np.isnan(values[cells]).all() else values[cells]


def _of_any_cell(field: Floats, cells: Ints, of_cell: Ints) -> Floats:
    """A file that repeats a cell for each of its groups may give the value for any of them."""
    values = field[cells]
    given = (of_cell >= 0) & ~np.isnan(field.reshape(len(field), -1)).any(axis=1)
    values[of_cell[given]] = field[given]
    return values


def _equation(
    given: Equation, mesh: Mesh, new_row: Ints, references: dict[tuple[int, int], int]
) -> Equation | None:
    """None if it binds only what feol has not: rotations, temperatures, motion out of the plane."""
    terms, lacking = [], []
    for node, axis, weight in zip(
        given.nodes.tolist(), given.axes.tolist(), given.weights.tolist(), strict=True
    ):
        row, usual = int(new_row[node]), axis < (6 if mesh.is_shell else mesh.dimension)
        if weight and row < 0:  # a further freedom of a reference node counts as a further node
            along = axis < mesh.dimension
            number = references.setdefault((node, 0 if along else axis), -1 - len(references))
            terms.append((number, axis if along else 0, weight))
        elif weight and usual:
            terms.append((row, axis, weight))
        elif weight:
            lacking.append((row, axis))
    if not terms or (lacking and all(row < 0 for row, _, _ in terms)):
        return None
    for row, axis in lacking:
        if axis > 2:
            raise InputError(
                f"{given.place}: this equation binds displacements to degree of freedom "
                f"{axis + 1} of node {mesh.node_label(row)}, and feol's nodes have displacements "
                "only. Write it in those, or remove it."
            )
    nodes, axes, weights = map(np.array, zip(*terms, strict=True))
    return Equation(nodes, axes, weights, given.place)


def _surface(given: Surface, mesh: Mesh, new_row: Ints, place: str) -> Surface:
    parts = by_kind(
        part
        for kind, nodes in given.facets.items()
        for part in simplified_facets(Block(kind, nodes))
    )
    nodes = new_row[join([given.nodes, *(part.nodes for part in parts)])]
    if not len(nodes) or nodes.min() < 0:
        raise InputError(
            f"{place}: a surface of this tie is empty, or has nodes that no element uses. Tie "
            "only faces or nodes of the solid elements."
        )
    if not parts:
        return Surface(distinct(nodes))
    wanted = [Block(part.kind, new_row[part.nodes]) for part in parts]
    facets = match_facets(mesh.blocks, wanted, len(mesh.points))
    if count_distinct(facets) < count_distinct(wanted):
        raise InputError(
            f"{place}: a surface of this tie has facets that are no faces of the elements. Make "
            "it of element faces, or of nodes."
        )
    nodes = distinct(join([nodes, *(block.nodes for block in facets)]))
    return Surface(nodes, {block.kind: block.nodes for block in facets})
