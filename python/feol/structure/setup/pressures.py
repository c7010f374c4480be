"""Pressures that follow their faces, as they do at finite strain."""

from dataclasses import dataclass

import numpy as np

from feol.backend.elements import shape_integrals
from feol.constraints.map import ConstraintMap
from feol.mesh import Block, Mesh
from feol.mesh.topology import corners, faces, set_keys, with_offsets
from feol.runtime.arrays import Bools, Floats, Ints

_ROUND_OFF = 1e-9  # of the sizes of the terms in a sum


@dataclass(frozen=True, eq=False)
class PressedFaces:
    """Faces of one kind under one load. `values` are the pressures at the factor 1 of its
    amplitude and, in a plane, times the thickness."""

    load: int  # its row of the timeline's factors
    group: str
    block: Block
    values: Floats

    def in_elements(self, mesh: Mesh) -> tuple[Ints, Ints]:
        """An element for each face, and the places of the face's nodes among that element's."""
        chosen = np.zeros(len(mesh.points), bool)
        chosen[self.block.nodes] = True
        ((known, owners),) = (f for f in faces(mesh.blocks, chosen) if f[0].kind == self.block.kind)
        keys, own = np.split(
            set_keys(np.vstack([corners(known), corners(self.block)])), [len(owners)]
        )
        order = np.argsort(keys, kind="stable")
        elements = owners[order[np.searchsorted(keys, own, sorter=order)]]
        places = np.zeros_like(self.block.nodes)
        for first, block in with_offsets(mesh.blocks):
            inside = (first <= elements) & (elements < first + len(block.nodes))
            nodes = block.nodes[elements[inside] - first]
            places[inside] = (self.block.nodes[inside, :, None] == nodes[:, None]).argmax(axis=2)
        return elements, places


def have_a_potential(
    mesh: Mesh, pressed: list[PressedFaces], factors: Floats, ties: ConstraintMap, fixed: Bools
) -> bool:
    """Whether their stiffness is symmetric, as it is where the rim of a loaded surface is held.

    Two arbitrary motions that the supports allow show it. The nodal forces are quadratic in the
    positions, so a central difference is their exact derivative. `factors` are the timeline's.
    """
    if not pressed:
        return True
    size = np.ptp(mesh.points, axis=0).max()
    free = np.random.default_rng(0).normal(0, size, (fixed.size, 2)) * ~fixed.reshape(-1, 1)
    free[ties.dependent] = 0
    np.add.at(free, ties.rows, ties.weights[:, None] * free[ties.masters])
    a, b = (motion.reshape(fixed.shape)[: len(mesh.points)] for motion in free.T)
    skew, scale = np.zeros((2, factors.shape[1]))
    for some in pressed:

        def work(one: Floats, other: Floats, block: Block = some.block) -> Floats:
            ahead, behind = (
                shape_integrals(Mesh(mesh.points + step, mesh.blocks), block)[1]
                for step in (other, -other)
            )
            return np.einsum("fna,fna->f", one[block.nodes], ahead - behind)

        forth, back = some.values * work(a, b), some.values * work(b, a)
        skew += factors[some.load] * (forth - back).sum()
        scale += abs(factors[some.load]) * (abs(forth) + abs(back)).sum()
    return bool((abs(skew) <= _ROUND_OFF * scale).all())
