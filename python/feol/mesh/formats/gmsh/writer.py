"""Writing meshes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from feol.mesh.core import Block, Group, Mesh
from feol.mesh.formats.meshio_library import import_meshio
from feol.mesh.kinds import KINDS
from feol.mesh.topology import boundary_facets, distinct, join, nodes_of, take, with_offsets
from feol.runtime.arrays import Floats, Ints
from feol.runtime.files import replacing

if TYPE_CHECKING:
    import meshio


@dataclass(frozen=True, eq=False)
class _Physical:
    """A Gmsh physical group, which has one dimension: of `elements`, or else of `cells`."""

    dimension: int
    number: int
    name: str | None
    elements: Ints
    cells: tuple[Block, ...]


def to_meshio(mesh: Mesh) -> "meshio.Mesh":
    """The points, with three coordinates, and the solid blocks in order."""
    cells = [(KINDS[block.kind].meshio, block.nodes) for block in mesh.blocks]
    return import_meshio().Mesh(_padded(mesh), cells)


def write_mesh(path: str | os.PathLike[str], mesh: Mesh) -> None:
    """Write Gmsh 2.2 text in full precision. The file appears whole or not at all.

    It holds the groups and the fields. What else the mesh's own file said is named in a warning.
    """
    _warn_of_losses(path, mesh)
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(line + "\n" for line in _lines(mesh))


def _warn_of_losses(path: str | os.PathLike[str], mesh: Mesh) -> None:
    given = mesh.mechanics
    lost = {
        "plane stress": given.plane == "stress",
        "thicknesses": given.thickness is not None and bool((abs(given.thickness - 1) > 0).any()),
        "material axes": given.axes is not None,
        "element formulations": given.formulations is not None,
        "equations": bool(given.equations),
        "ties": bool(given.ties),
    }
    if names := [name for name, present in lost.items() if present]:
        from feol.runtime.ranks import warn

        warn(
            f"{path} lacks the {', '.join(names)} of {mesh.source}, for which Gmsh's format has "
            "no place. Give them in the deck, or use the original file."
        )


def _padded(mesh: Mesh) -> Floats:
    return np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dimension)))


def _lines(mesh: Mesh) -> Iterator[str]:
    physicals = _physicals(mesh)
    yield "$MeshFormat\n2.2 0 8\n$EndMeshFormat"
    if named := [physical for physical in physicals if physical.name]:
        yield f"$PhysicalNames\n{len(named)}"
        for physical in named:
            yield f"{physical.dimension} {physical.number} {_quoted(str(physical.name))}"
        yield "$EndPhysicalNames"
    yield f"$Nodes\n{len(mesh.points)}"
    for number, (x, y, z) in enumerate(_padded(mesh).tolist(), 1):
        yield f"{number} {x!r} {y!r} {z!r}"
    yield "$EndNodes"
    cells = list(_tagged_cells(mesh, physicals))
    yield f"$Elements\n{sum(len(tags) for _, tags in cells)}"
    spare_entity = max((physical.number for physical in physicals), default=0) + 1
    first = 1
    for block, tags in cells:
        kind = KINDS[block.kind]
        numbers = first + np.arange(len(tags))
        entities = np.where(tags > 0, tags, spare_entity)
        nodes = block.nodes[:, np.argsort(kind.from_gmsh)] + 1
        pattern = f"%d {kind.gmsh} 2 %d %d" + " %d" * kind.size
        for row in np.column_stack([numbers, tags, entities, nodes]).tolist():
            yield pattern % tuple(row)
        first += len(tags)
    yield "$EndElements"
    for name, values in mesh.mechanics.node_fields.items():
        yield from _data("NodeData", name, values.reshape(len(values), -1))
    for name, values in mesh.mechanics.element_fields.items():
        yield from _data("ElementData", name, values.reshape(len(values), -1))


def _quoted(name: str) -> str:
    return '"' + " ".join(name.replace('"', "'").splitlines()) + '"'


def _data(section: str, name: str, values: Floats) -> Iterator[str]:
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    yield f"${section}\n1\n{_quoted(name)}\n1\n0\n3\n0\n{values.shape[1]}\n{len(rows)}"
    for row, own in zip(rows.tolist(), values[rows].tolist(), strict=True):
        yield " ".join(map(repr, [row + 1, *own]))
    yield f"$End{section}"


def _tagged_cells(mesh: Mesh, physicals: list[_Physical]) -> Iterator[tuple[Block, Ints]]:
    """The elements in order, then again for each further region, then the boundaries."""
    first_tag = np.zeros(mesh.element_count, np.int64)
    for physical in reversed(physicals):
        first_tag[physical.elements] = physical.number
    for offset, block in with_offsets(mesh.blocks):
        yield block, first_tag[offset : offset + len(block.nodes)]
    for physical in physicals:
        again = physical.elements[first_tag[physical.elements] != physical.number]
        for block in (*take(mesh.blocks, again), *physical.cells):
            yield block, np.full(len(block.nodes), physical.number)


def _physicals(mesh: Mesh) -> list[_Physical]:
    result = []
    taken: set[tuple[int, int]] = set()
    spare = max([0, *(group.number or 0 for group in mesh.groups)])
    for group in mesh.groups:
        parts = [(mesh.element_dimension, group.elements, tuple[Block, ...]())]
        parts *= bool(len(group.elements))
        if cells := _boundary_cells(mesh, group):
            parts.append((KINDS[cells[0].kind].dimension, join([]), cells))
        for dimension, elements, cells in parts:
            name, number = group.name, group.number
            if number is None or number < 1 or (dimension, number) in taken:
                name = str(number) if name is None and number is not None else name
                number = spare = spare + 1
            taken.add((dimension, number))
            result.append(_Physical(dimension, number, name, elements, cells))
    return result


def _boundary_cells(mesh: Mesh, group: Group) -> tuple[Block, ...]:
    """Facets if they cover exactly the group's nodes, else points; nothing for a plain region."""
    facets = group.facets
    if not facets:
        if np.array_equal(nodes_of(mesh.blocks, group.elements), group.nodes):
            return ()
        chosen = np.zeros(len(mesh.points), bool)
        chosen[group.nodes] = True
        facets = boundary_facets(mesh.blocks, chosen)
    if np.array_equal(distinct(join(block.nodes for block in facets)), distinct(group.nodes)):
        return facets
    return (Block("point", group.nodes[:, None]),)
