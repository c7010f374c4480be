"""What a reader found in a file, and how that becomes a `Mesh`."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from feol.mesh.checks import check_geometry
from feol.mesh.collapse import simplified_facets
from feol.mesh.core import Block, Group, Mesh, Numbering
from feol.mesh.couplings import FileCoupling
from feol.mesh.elements import Elements, choose_elements
from feol.mesh.kinds import KINDS
from feol.mesh.lookup import Lookup
from feol.mesh.mechanics import FileMechanics
from feol.mesh.renumber import renumbered
from feol.mesh.surfaces import as_shell
from feol.mesh.topology import (
    CellTable,
    by_kind,
    count_distinct,
    distinct,
    join,
    match_facets,
    with_offsets,
)
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class DraftGroup:
    """A set of cells of any dimension, counted through `Draft.cells`.

    Its nodes are `nodes` if the file lists them, and otherwise those of its cells and facets.
    """

    name: str | None
    number: int | None
    cells: Ints = field(default_factory=lambda: join([]))
    nodes: Ints | None = None
    facets: tuple[Block, ...] = ()


@dataclass(eq=False)
class Draft:
    """An unchecked mesh. The cells of the highest dimension are its elements."""

    source: str
    points: Floats
    cells: list[Block]
    groups: list[DraftGroup]
    node_numbering: Numbering = field(default_factory=Numbering)
    cell_numbering: Numbering = field(default_factory=Numbering)
    notices: list[str] = field(default_factory=list)
    repeats_cells: bool = False  # the format lists a cell once for each of its groups
    mechanics: FileMechanics = field(default_factory=FileMechanics)  # by these points and cells
    stiff: Bools | None = None  # the cells to which the file gives a section
    couplings: list[FileCoupling] = field(default_factory=list)
    shell: bool = False  # its surface elements are shells, even if they lie in a plane


def numbered_groups(
    cells: list[Block], members: Ints, tags: Ints
) -> Iterator[tuple[int, int, Ints]]:
    """Dimension, tag and cells of each group, given that cell `members[i]` carries `tags[i]`."""
    dimensions = join(np.full(len(b.nodes), KINDS[b.kind].dimension) for b in cells)[members]
    order = np.lexsort((tags, -dimensions))
    breaks = np.flatnonzero((np.diff(tags[order]) != 0) | (np.diff(dimensions[order]) != 0))
    for run in np.split(order, breaks + 1):
        if len(run):
            yield int(dimensions[run[0]]), int(tags[run[0]]), members[run]


class Finished(NamedTuple):
    """A mesh, with the row there of each of the draft's nodes and cells, or -1."""

    mesh: Mesh
    nodes: Ints
    elements: Ints


def finish(draft: Draft) -> Mesh:
    """Check a draft, merge repeated elements, drop unused nodes and orient the elements."""
    return finish_with_rows(draft).mesh


def finish_with_rows(draft: Draft) -> Finished:
    dimension = max((KINDS[b.kind].dimension for b in draft.cells if len(b.nodes)), default=0)
    if dimension < 2:
        raise InputError(
            f"{draft.source}: the mesh has no surface or volume elements. Save them too (Gmsh "
            "saves only physical groups once there is one: add a Physical Surface or Volume)."
        )
    _check_references(draft)
    table = CellTable(draft.cells)
    elements = choose_elements(table, dimension, draft.points, draft.stiff, draft.source)
    blocks, cells = elements.blocks, _speaking_cells(draft, elements)
    if not blocks:
        raise InputError(f"{draft.source}: all elements are flat. Check the nodes' coordinates.")
    notices = [*draft.notices, *(f"{draft.source}: {notice}" for notice in elements.notices)]
    if (repeats := int((elements.of_cell >= 0).sum()) - len(cells)) and not draft.repeats_cells:
        notices.append(f"{draft.source}: merged {repeats} element(s) with the nodes of another.")

    used = np.zeros(len(draft.points), bool)
    for block in blocks:
        used[block.nodes] = True
    kept = np.flatnonzero(used)
    new_row = np.where(used, np.cumsum(used) - 1, -1)
    if unused := len(used) - len(kept):
        notices.append(f"{draft.source}: dropped {unused} node(s) that no element uses.")

    mesh = Mesh(
        points=np.asarray(draft.points[kept], dtype=np.float64),
        blocks=tuple(Block(block.kind, new_row[block.nodes]) for block in blocks),
        source=draft.source,
        notices=tuple(notices),
        node_numbering=draft.node_numbering.take(kept),
        element_numbering=draft.cell_numbering.take(cells),
    )
    mesh = check_geometry(mesh, draft.shell, draft.mechanics.unlike_neighbours)
    groups = (_group(mesh, table, group, new_row, elements.of_cell) for group in draft.groups)
    given = replace(draft.mechanics, equations=(*draft.mechanics.equations, *elements.equations))
    rows = new_row, cells, elements.of_cell, draft.node_numbering
    mechanics = renumbered(given, mesh, *rows)
    if mesh.dimension == 2 and any((equation.axes > 1).any() for equation in given.equations):
        in_space = renumbered(given, as_shell(mesh), *rows)
        mesh = replace(mesh, flat=replace(mesh.flat, mechanics=in_space))
    mesh = replace(mesh, groups=tuple(groups), mechanics=mechanics)
    return Finished(mesh, new_row, elements.of_cell)


def _check_references(draft: Draft) -> None:
    for offset, block in with_offsets(draft.cells):
        bad = np.argwhere((block.nodes < 0) | (block.nodes >= len(draft.points)))
        if len(bad):
            row, column = bad[0]
            raise InputError(
                f"{draft.source}: {block.kind} element {draft.cell_numbering.label(offset + row)} "
                f"uses node {block.nodes[row, column]}, but there are {len(draft.points)} nodes, "
                "counted from 0. Correct the element's nodes."
            )


def _speaking_cells(draft: Draft, elements: Elements) -> Ints:
    """Each element's cell. Of two in one place, it is the one with a section."""
    if draft.stiff is None:
        return elements.cells
    cells = np.flatnonzero(draft.stiff & (elements.of_cell >= 0))
    owners = elements.of_cell[cells]
    for element in Lookup(owners).repeated[:1]:
        a, b = map(draft.cell_numbering.label, cells[owners == element][:2])
        raise InputError(
            f"{draft.source}: elements {a} and {b} have the same nodes, and each has a section. "
            "Layers of elements are not supported: remove one of them."
        )
    speaking = elements.cells.copy()
    speaking[owners] = cells
    return speaking


def _group(
    mesh: Mesh, table: CellTable, group: DraftGroup, new_row: Ints, element_of_cell: Ints
) -> Group:
    dimension = mesh.element_dimension
    cells = [
        Block(part.kind, new_row[part.nodes])
        for block in by_kind([*table.take(group.cells), *group.facets])
        for part in (
            simplified_facets(block) if KINDS[block.kind].dimension < dimension else [block]
        )
    ]
    facets = by_kind(
        Block(block.kind, block.nodes[(block.nodes >= 0).all(axis=1)])
        for block in cells
        if KINDS[block.kind].dimension == dimension - 1
    )
    # Linear facets on quadratic elements would leave the nodes in between unconstrained.
    if any(not KINDS[block.kind].quadratic for block in facets) and any(
        KINDS[block.kind].quadratic for block in mesh.blocks
    ):
        matched = match_facets(mesh.blocks, facets, len(mesh.points))
        cells += matched
        facets = matched if count_distinct(matched) >= count_distinct(facets) else facets
    if group.nodes is None:
        nodes = join(block.nodes for block in (*cells, *facets))
    else:
        nodes = new_row[group.nodes]
    elements = element_of_cell[group.cells]
    return Group(
        group.name,
        group.number,
        distinct(nodes[nodes >= 0]),
        distinct(elements[elements >= 0]),
        facets,
    )
