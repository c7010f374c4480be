"""Tractions, pressures and body forces on a shell, as forces and moments at its nodes."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from feol.backend.elements import shape_integrals
from feol.mesh import Block, Mesh, Selector, describe, select_elements, select_facets, select_nodes
from feol.mesh.kinds import KINDS
from feol.mesh.numbered import Numbered, is_numbered
from feol.mesh.topology import by_kind, distinct, faces, join, nodes_of, once_each, take
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.structure.loads import BodyForce, Pressure, Traction
from feol.structure.setup.factors import element_factors, facet_factors
from feol.structure.setup.section import edge_elements
from feol.structure.setup.surface import Surface


class Part(NamedTuple):
    """Elements of one kind, or edges, with the element of each."""

    block: Block
    elements: Ints

    @property
    def is_edge(self) -> bool:
        return KINDS[self.block.kind].dimension == 1

    def areas(self, mesh: Mesh, thickness: Floats) -> Floats:
        """Each node's share of the surface, or of the section along the edge."""
        measures = shape_integrals(mesh, self.block)[0]
        return measures * thickness[self.elements, None] if self.is_edge else measures


def select_parts(mesh: Mesh, on: Selector, pressed: bool = False) -> list[Part]:
    """The elements or the edges that a selection stands for. Of a line and a region with the same
    number, the region is `pressed`."""
    found = [_selected(mesh, entry, pressed) for entry in (on if isinstance(on, tuple) else [on])]
    edges = map(once_each, by_kind(block for _, blocks in found for block in blocks))
    return [
        *_of_elements(mesh, distinct(join(elements for elements, _ in found))),
        *(Part(block, edge_elements(mesh, block)) for block in edges),
    ]


def _of_elements(mesh: Mesh, elements: Ints) -> Iterator[Part]:
    first = 0
    for block in take(mesh.blocks, elements):
        if len(block.nodes):
            yield Part(block, elements[first : first + len(block.nodes)])
        first += len(block.nodes)


def _selected(mesh: Mesh, on: Selector, pressed: bool) -> tuple[Ints, tuple[Block, ...]]:
    nodes, none = select_nodes(mesh, on), join([])
    if is_numbered(on) and Numbered.of(on).face:
        return none, select_facets(mesh, on)
    if is_numbered(on) or not isinstance(on, Mapping):
        with contextlib.suppress(InputError):  # It may be no region.
            region = select_elements(mesh, on)
            if pressed or np.array_equal(nodes_of(mesh.blocks, region), nodes):
                return region, ()
    chosen = np.zeros(len(mesh.points), bool)
    chosen[nodes] = True
    whole = np.flatnonzero(np.concatenate([chosen[b.nodes].all(axis=1) for b in mesh.blocks]))
    if len(nodes_of(mesh.blocks, whole)) == len(nodes):
        return whole, ()
    rim: tuple[Block, ...] = ()
    with contextlib.suppress(InputError):  # There may be no free edge.
        rim = select_facets(mesh, on)
    if len(distinct(join(block.nodes for block in rim))) == len(nodes):
        return none, rim
    if len(whole):
        return whole, ()
    lines = (block for block, _ in faces(mesh.blocks, chosen))
    if found := by_kind(Block(b.kind, b.nodes[chosen[b.nodes].all(axis=1)]) for b in lines):
        return none, found
    raise InputError(
        f"{mesh.source}: '{describe(on)}' covers no whole element and no whole edge. Select a "
        "region, or all the nodes of the edges to be loaded."
    )


class ShellLoads:
    """`thickness` and `offset` run through the elements. What acts on the section, as an edge's
    traction or a body force does, has its resultant on the mid-surface."""

    def __init__(self, mesh: Mesh, surface: Surface, thickness: Floats, offset: Floats) -> None:
        self._mesh, self._surface, self._thickness, self._offset = mesh, surface, thickness, offset

    def force(self, load: Traction | Pressure | BodyForce) -> Floats:
        """At the nodes of the displacements, and then at those of the rotations."""
        count = len(self._mesh.points)
        total = np.zeros((2 * count, 3))
        for part, factors in self._parts(load):
            forces = np.reshape(factors, (-1, 1, 1)) * self._on(part, load)
            np.add.at(total, part.block.nodes, forces)
            if (part.is_edge or isinstance(load, BodyForce)) and self._offset.any():
                levers = self._offset[part.elements, None, None] * self._directors(part)
                moments = np.cross(levers, forces) / self._surface.rotation_length
                np.add.at(total, count + part.block.nodes, moments)
        return total

    def _parts(self, load: Traction | Pressure | BodyForce) -> list[tuple[Part, Floats | float]]:
        mesh = self._mesh
        if isinstance(load, BodyForce):
            every = np.arange(mesh.element_count)
            elements = every if load.region is None else select_elements(mesh, load.region)
            return [(part, self._thickness[part.elements]) for part in _of_elements(mesh, elements)]
        if not isinstance(load, Pressure) or load.factors is None:
            return [(part, 1.0) for part in select_parts(mesh, load.on, isinstance(load, Pressure))]
        if is_numbered(load.on) and Numbered.of(load.on).face:
            found = facet_factors(mesh, load.on, load.factors)
            return [(Part(block, edge_elements(mesh, block)), own) for block, own in found]
        factors = element_factors(mesh, load.on, load.factors)
        return [(part, factors[part.elements]) for part in select_parts(mesh, load.on)]

    def _on(self, part: Part, load: Traction | Pressure | BodyForce) -> Floats:
        if not isinstance(load, Pressure):
            vector = np.array([load.x or 0.0, load.y or 0.0, load.z or 0.0])
            return part.areas(self._mesh, self._thickness)[..., None] * vector
        normals = shape_integrals(self._mesh, part.block)[1]
        if part.is_edge:  # Those are its tangents, with the element on the left.
            normals = np.cross(normals, self._directors(part))
            normals *= self._thickness[part.elements, None, None]
        return -load.value * normals

    def _directors(self, part: Part) -> Floats:
        own = self._surface.nodes[part.elements]
        columns = (own[:, None] == part.block.nodes[..., None]).argmax(axis=2)
        return self._surface.directors[part.elements[:, None], columns]
