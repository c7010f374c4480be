"""Finding where a deformed mesh has passed through itself, which no contact prevents."""

import itertools

import numpy as np

from feol.mesh.core import Block, Mesh
from feol.mesh.kinds import KINDS
from feol.mesh.topology import corners, faces, set_keys, with_offsets
from feol.runtime.arrays import Bools, Floats, Ints

_DEPTH = 0.15  # of a probe below its face, as a share of the way to its element's centre


class Penetration:
    """Each free face has a probe just below it, which must stay out of the other elements at the
    surface. Elements count as straight between their corners. Faces among `joined` nodes are not
    free, and `periods` shift a cell onto its neighbours."""

    def __init__(self, mesh: Mesh, joined: Ints, periods: Floats | None = None) -> None:
        self._mesh = mesh
        periods = np.zeros((0, mesh.dimension)) if periods is None else periods
        self._shifts = np.array([*itertools.product((0, 1, -1), repeat=len(periods))]) @ periods
        self._faces = []
        for block, elements in faces(mesh.blocks, np.ones(len(mesh.points), bool)):
            nodes = corners(block)
            _, first, count = np.unique(set_keys(nodes), return_index=True, return_counts=True)
            free = first[(count == 1) & ~np.isin(nodes[first], joined).all(axis=1)]
            self._faces.append((nodes[free], elements[free]))
        self._owners = np.concatenate([elements for _, elements in self._faces])
        # Curved faces may overlap at rest, once they count as straight.
        self._watched = np.ones(len(self._owners), bool)
        self._watched[self._entered(mesh.points, _DEPTH / 4)[0]] = False

    def find(self, displacement: Floats) -> str | None:
        """A clause that names two elements of which one has entered the other, if there are any."""
        probes, hosts = self._entered(self._mesh.points + displacement, _DEPTH)
        for k in np.flatnonzero(self._watched[probes])[:1]:
            one, other = map(self._mesh.element_label, (self._owners[probes[k]], hosts[k]))
            return f"element {one} has passed into element {other}"
        return None

    def _entered(self, points: Floats, depth: float) -> tuple[Ints, Ints]:
        """Pairs of a probe and an element that holds it."""
        from scipy.spatial import KDTree

        blocks, found = self._mesh.blocks, [np.zeros((2, 0), np.int64)]
        if not len(self._owners):
            return found[0][0], found[0][1]
        centres = np.concatenate([points[corners(block)].mean(axis=1) for block in blocks])
        probes = np.concatenate([points[nodes].mean(axis=1) for nodes, _ in self._faces])
        probes += depth * (centres[self._owners] - probes)
        shifted = (probes + self._shifts[:, None]).reshape(-1, probes.shape[1])
        tree, outer = KDTree(shifted), np.unique(self._owners)
        for offset, block in with_offsets(blocks):
            hosts = outer[(outer >= offset) & (outer < offset + len(block.nodes))]
            arms = points[corners(block)[hosts - offset]] - centres[hosts, None]
            near = tree.query_ball_point(centres[hosts], np.linalg.norm(arms, axis=2).max(axis=1))
            hosts = np.repeat(hosts, [len(some) for some in near])
            rows = np.fromiter(itertools.chain.from_iterable(near), np.int64)
            pairs = np.array([rows % len(probes), hosts])
            inside = _holds(Block(block.kind, block.nodes[hosts - offset]), points, shifted[rows])
            found.append(pairs[:, inside & (self._owners[pairs[0]] != hosts)])
        entered, holders = np.concatenate(found, axis=1)
        return entered, holders


def _holds(block: Block, points: Floats, places: Floats) -> Bools:
    """Whether each place is behind all faces of its element."""
    kind, inside = KINDS[block.kind], np.ones(len(places), bool)
    for facet, face in zip(kind.facets, kind.faces, strict=True):
        ring = points[block.nodes[:, face[: KINDS[facet].corners]]] - places[:, None]
        if kind.dimension == 2:
            normal = (ring[:, 1] - ring[:, 0])[:, ::-1] * [1, -1]
        else:
            normal = np.cross(ring[:, 2] - ring[:, 0], ring[:, -1] - ring[:, 1])
        inside &= np.vecdot(normal, ring.mean(axis=1)) >= 0
    return inside
