"""Sheets of element faces, or of edges in 2D, and where points lie on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feol.backend.elements import element, shape_integrals, shapes_at
from feol.constraints.nearby import equal_pairs, overlapping_boxes
from feol.mesh import Block, Mesh
from feol.mesh.kinds import KINDS
from feol.mesh.topology import connected, corners, distinct, faces, join, set_keys
from feol.runtime.arrays import Bools, Floats, Ints

# A direction to which no face or period of a usual mesh is perpendicular.
OBLIQUE = np.array([1.0, 0.3719, 0.1327])


class Landing(NamedTuple):
    """Points, each with a facet that it is near to."""

    points: Ints
    facets: Ints
    shapes: Floats  # (points, width), at the facet's nearest place
    gaps: Floats
    beyond: Floats  # how far past the facet's rim, in reference coordinates

    def take(self, rows: Ints | Bools) -> "Landing":
        return Landing(*(values[rows] for values in self))  # type: ignore[arg-type]

    def nearest(self) -> "Landing":
        order = np.lexsort((self.gaps, self.points))
        return self.take(order[np.unique(self.points[order], return_index=True)[1]])


@dataclass(frozen=True, eq=False)
class Facets:
    """Outward facets of any kinds. Rows of `nodes` are filled up with their first node."""

    points: Floats
    kinds: np.ndarray
    nodes: Ints
    elements: Ints

    def __len__(self) -> int:
        return len(self.nodes)

    def take(self, rows: Ints | Bools) -> "Facets":
        return Facets(self.points, self.kinds[rows], self.nodes[rows], self.elements[rows])

    def within(self, chosen: Bools) -> Bools:
        """Which facets have only chosen nodes."""
        return np.asarray(chosen[self.nodes].all(axis=1))

    def moved(self, shift: Floats) -> "Facets":
        return replace(self, points=self.points + shift)

    def by_kind(self, rows: Ints | slice = slice(None)) -> Iterator[tuple[str, Ints]]:
        """Each kind, with its positions in `rows`."""
        for kind in self._kinds:
            yield kind, np.flatnonzero((self.kinds == kind)[rows])

    @cached_property
    def _kinds(self) -> list[str]:
        return [kind for kind in KINDS if (self.kinds == kind).any()]

    @cached_property
    def used(self) -> Ints:
        return distinct(self.nodes)

    @cached_property
    def nodal_normals(self) -> Floats:
        """(facets, width, dimension): the integral of each shape function times the normal."""
        result = np.zeros((*self.nodes.shape, self.points.shape[1]))
        for kind, rows in self.by_kind():
            block = Block(kind, self.nodes[rows, : KINDS[kind].size])
            result[rows, : KINDS[kind].size] = shape_integrals(Mesh(self.points, ()), block)[1]
        return result

    @cached_property
    def areas(self) -> Floats:
        return np.maximum(np.linalg.norm(self.nodal_normals.sum(axis=1), axis=1), 1e-300)

    @cached_property
    def normals(self) -> Floats:
        return self.nodal_normals.sum(axis=1) / self.areas[:, None]

    @cached_property
    def centres(self) -> Floats:
        rows = np.arange(len(self))
        return self.at(rows, self.middles(rows))[0]

    @cached_property
    def lengths(self) -> Floats:
        return np.linalg.norm(np.ptp(self.points[self.nodes], axis=1), axis=1)

    @cached_property
    def widths(self) -> Floats:
        """About the shortest way across each facet."""
        return self.areas / self.lengths ** (self.points.shape[1] - 2)

    def boxes(self, margin: Floats | float) -> Floats:
        x, margin = self.points[self.nodes], np.reshape(margin, (-1, 1))
        return np.array([x.min(axis=1) - margin, x.max(axis=1) + margin])

    def middles(self, rows: Ints) -> Floats:
        local = np.zeros((len(rows), self.points.shape[1] - 1))
        for kind, own in self.by_kind(rows):
            local[own] = element(kind).nodes.mean(axis=0)
        return local

    def at(self, rows: Ints, local: Floats) -> tuple[Floats, Floats, Floats]:
        """At reference coordinates: the positions, the tangents as rows, and the shapes."""
        shapes = np.zeros((len(rows), self.nodes.shape[1]))
        slopes = np.zeros((*shapes.shape, local.shape[1]))
        for kind, own in self.by_kind(rows):
            size = KINDS[kind].size
            shapes[own, :size], slopes[own, :size] = shapes_at(kind, local[own])
        x = self.points[self.nodes[rows]]
        return np.einsum("na,nai->ni", shapes, x), slopes.mT @ x, shapes

    def project(
        self, rows: Ints, targets: Floats, local: Floats, steps: int = 12
    ) -> tuple[Floats, Floats]:
        """The reference coordinates nearest to the targets, from a guess, and the shapes there."""
        local, active = local.copy(), np.arange(len(rows))
        shapes = np.zeros((len(rows), self.nodes.shape[1]))
        for _ in range(steps):
            x, tangents, shapes[active] = self.at(rows[active], local[active])
            metric = tangents @ tangents.mT
            floor = 1e-14 * metric.max(axis=(1, 2), keepdims=True) + 1e-300  # collapsed corners
            pull = tangents @ (targets[active] - x)[..., None]
            step = np.linalg.solve(metric + floor * np.eye(local.shape[1]), pull)[..., 0]
            local[active] = np.clip(local[active] + step, -2, 2)
            if not len(active := active[abs(step).max(axis=1) > 1e-11]):
                break
        return local, shapes

    def locate(self, targets: Floats, reach: Floats, nodes: Ints | None = None) -> Landing:
        """Every facet within its `reach` of a target. With `nodes`, not the targets' own."""
        bulge = 0.1 * self.lengths * np.isin(self.kinds, ("line3", "tri6", "quad8", "quad9"))
        rows, near = overlapping_boxes(self.boxes(reach + bulge), np.array([targets, targets]))
        if nodes is not None:
            foreign = (self.nodes[rows] != nodes[near, None]).all(axis=1)
            rows, near = rows[foreign], near[foreign]
        local = self.project(rows, targets[near], self.middles(rows), 1)[0]
        close = (
            abs(local - self._clamped(rows, local)).max(axis=1)
            < 0.6 + (2 * reach / self.widths)[rows]
        )
        rows, near = rows[close], near[close]
        local = self.project(rows, targets[near], local[close])[0]
        inside = self._clamped(rows, local)
        x, _, shapes = self.at(rows, inside)
        gaps = np.linalg.norm(targets[near] - x, axis=1)
        found = Landing(near, rows, shapes, gaps, abs(local - inside).max(axis=1))
        return found.take(gaps <= reach[rows])

    def _clamped(self, rows: Ints, local: Floats) -> Floats:
        local = np.clip(local, -1, 1)
        for kind, own in self.by_kind(rows):
            if kind.startswith("tri"):
                positive = np.maximum(local[own], 0)
                local[own] = positive / np.maximum(positive.sum(axis=1, keepdims=True), 1)
        return local

    def patches(self, cosine: float, labels: Ints | None = None) -> Ints:
        """Number the parts that have one label and no crease sharper than the cosine."""
        nodes = self.nodes[:, :4] if self.points.shape[1] == 3 else self.nodes[:, :2]
        i, j = (k // nodes.shape[1] for k in equal_pairs(nodes.ravel(), nodes.ravel()))
        i, j = i[i < j], j[i < j]
        smooth = np.einsum("ni,ni->n", self.normals[i], self.normals[j]) >= cosine
        if labels is not None:
            smooth &= labels[i] == labels[j]
        return connected(len(self), [np.array([i[smooth], j[smooth]])])


def skin_and_solids(points: Floats, blocks: Sequence[Block]) -> tuple[Facets, Ints]:
    """The facets that only one element has, and each element's solid: a set of elements that are
    joined through whole facets, and so can move without strain only as one."""
    parts, links = [], []
    for block, elements in faces(blocks, np.ones(len(points), bool)):
        keys = set_keys(corners(block))
        order = np.argsort(keys)
        twin = np.flatnonzero(np.diff(keys[order]) == 0)
        links.append(elements[order[np.array([twin, twin + 1])]])
        alone = np.sort(np.delete(order, np.concatenate([twin, twin + 1])))
        parts.append((block.kind, block.nodes[alone], elements[alone]))
    width = np.arange(max(nodes.shape[1] for _, nodes, _ in parts))
    skin = Facets(
        points,
        np.concatenate([np.full(len(nodes), kind) for kind, nodes, _ in parts]),
        np.concatenate([nodes[:, width * (width < nodes.shape[1])] for _, nodes, _ in parts]),
        join(elements for _, _, elements in parts),
    )
    return skin, connected(sum(len(block.nodes) for block in blocks), links)
