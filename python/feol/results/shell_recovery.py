"""From values at a shell's points to values at its nodes.

Each point has axes of its own. They spin about a pole of the 0° direction, and may jump from one
element to the next. So components are turned into a node's axes before they are averaged there.
"""

from collections.abc import Sequence

import numpy as np

from feol.backend.elements import extrapolation
from feol.mesh.topology import with_offsets
from feol.results.piece import Piece
from feol.results.recovery import at_nodes
from feol.runtime.arrays import Floats, Ints

_ANY_DIRECTION = np.array([1.0, 0.9, 0.8])  # weights that choose among the mesh's axes


class ShellRecovery:
    """`first_axis` is each node's x. Every method is collective."""

    def __init__(self, piece: Piece, elements: Ints, axes: Floats) -> None:
        """`elements` and `axes` run through the piece's points."""
        self._piece, mesh = piece, piece.mesh
        means = at_nodes(mesh, elements, np.c_[axes[:, :, 0], axes[:, :, 2]], piece.add_up)
        first, normal = means[:, :3], means[:, 3:] / _lengths(means[:, 3:])
        at_a_pole = _lengths(np.cross(normal, first)) < 0.5
        first = np.where(
            at_a_pole, np.eye(3)[((1 + abs(normal)) / _ANY_DIRECTION).argmin(1)], first
        )
        second = np.cross(normal, first) / _lengths(np.cross(normal, first))
        self.first_axis: Floats = np.cross(second, normal)
        nodal = self.first_axis + 1j * second
        # By block: its points, its nodes, and exp(i angle) from each point's axes to each node's.
        self._blocks: list[tuple[slice, Ints, Floats, np.ndarray]] = []
        for offset, block in with_offsets(mesh.blocks):
            points = slice(*np.searchsorted(elements, [offset, offset + len(block.nodes)]))
            own = (axes[points, :, 0] - 1j * axes[points, :, 1]).reshape(len(block.nodes), -1, 3)
            turns = nodal[block.nodes] @ own.mT
            turns /= np.maximum(abs(turns), 1e-300)
            self._blocks.append((points, block.nodes, extrapolation(block.kind), turns))

    def tensors(self, values: Sequence[Floats], shear: float = 1.0) -> list[Floats]:
        """Each is (points, xx yy xy). Its xy is `shear` times the tensor's, so 2 for a strain."""
        found = []
        for xx, yy, xy in (one.T for one in values):
            mean = self._averaged((xx + yy) / 2, 0).real
            rest = self._averaged((xx - yy) / 2 + 1j * xy / shear, 2)
            found.append(np.column_stack([mean + rest.real, mean - rest.real, shear * rest.imag]))
        return found

    def transverse(self, values: Floats) -> Floats:
        """Of the components yz and xz."""
        found = self._averaged(values[:, 1] + 1j * values[:, 0], 1)
        return np.column_stack([found.imag, found.real])

    def _averaged(self, values: np.ndarray, order: int) -> np.ndarray:
        """Of complex values that turn with so many times the angle."""
        sums = np.zeros((3, len(self.first_axis)))
        for points, nodes, matrix, turns in self._blocks:
            own = values[points].reshape(len(nodes), -1)
            nodal = np.einsum("eaq,eq->ea", matrix * turns**order, own) if order else own @ matrix.T
            for total, part in zip(
                sums, (nodal.real.ravel(), nodal.imag.ravel(), None), strict=True
            ):
                total += np.bincount(nodes.ravel(), part, len(total))
        self._piece.add_up(sums.T)
        return (sums[0] + 1j * sums[1]) / np.maximum(sums[2], 1)


def _lengths(vectors: Floats) -> Floats:
    return np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
