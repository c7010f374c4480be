"""The equations between a coupling's reference point and its nodes.

The point's unknowns q are its displacement U, and its small rotation θ times a length. So all of
them are lengths, and no threshold or norm depends on the units. The rigid motion A q moves a node
at x by U + θ × (x − at).

    rigid           u = A q
    distributing    Aᵀ W (u − A q) = 0, which makes A q the best fit to u with the weights W

The second has only as many equations as q has entries. By virtual work, a load on the point then
reaches the nodes as W times a rigid motion, with the same resultant and moment.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from feol.constraints.elimination import Rows
from feol.runtime.arrays import Floats, Ints

# A file gives coordinates to about five digits, so a lever that is shorter than this share of the
# longest is none.
NO_LEVER = 1e-5
_FIT_SLACK = 1e-10  # each of a million nodes still counts in a fit


@dataclass(frozen=True, eq=False)
class ReferencePoint:
    """Arrays run through the coupled unknowns of the mesh, which are the components `axes` of the
    `nodes`. An `anchor` is a node of the mesh that has the point's displacement. In a shell, the
    nodes of rotations are among them, and `turns` is their own length over the point's."""

    label: str
    position: Floats
    length: float  # the longest lever
    nodes: Ints
    axes: Ints
    levers: Floats  # from the point to each node, over `length`
    weights: Floats | None  # they sum to 1. A rigid coupling has none.
    anchor: int | None
    unknowns: Ints  # the places of q in a flat nodal field
    turns: Floats  # 0 for a displacement
    anchor_rotation: tuple[int, float] | None  # in a shell, the node that holds it, and its `turns`

    @functools.cached_property
    def _motions(self) -> Floats:
        """The matrix A."""
        n = len(self.position)
        along, levers = np.eye(3)[self.axes], np.pad(self.levers, ((0, 0), (0, 3 - n)))
        turns = self.turns[:, None]
        about = np.where(turns > 0, turns * along, np.cross(levers, along))
        return np.hstack([along[:, :n] * (turns == 0), about[:, 2 * (n == 2) :]])

    @functools.cached_property
    def _felt(self) -> Floats:
        """Orthonormal rows that span the motions of the point which move some node."""
        return _span(self._motions)[0]

    def loose_motions(self, held: Floats) -> Floats:
        """Orthonormal rows: the motions of the point that move no node, and none of the directions
        `held`, which are rows like q."""
        count = (self.anchor is not None) + (self.anchor_rotation is not None)
        anchored = np.eye(len(self.unknowns))[: count * len(self.position)]
        return _span(np.vstack([self._felt, anchored, held]))[1]

    def equations(self, held: Floats) -> Iterator[Rows]:
        """The coupling's own, and those that keep its loose motions at zero."""
        n, q = len(self.position), self.unknowns
        coupled = n * self.nodes + self.axes
        if self.weights is None:
            own = np.column_stack([coupled, np.tile(q, (len(coupled), 1))])
            weights = np.column_stack([np.ones(len(coupled)), -self._motions])
            yield self._rows(own, weights, coupled, NO_LEVER)
        else:
            whole = len(self._felt) == len(q)
            basis = np.eye(len(q)) if whole else self._felt
            motions = self._motions @ basis.T
            weighted = self.weights * motions.T
            fit = np.linalg.solve(weighted @ motions, weighted)
            fit[abs(fit) < _FIT_SLACK * abs(fit).max(axis=1, keepdims=True)] = 0
            pivots = q if whole else np.full(len(basis), -1)
            yield self._rows(np.r_[q, coupled], np.hstack([basis, -fit]), pivots, _FIT_SLACK)
        if self.anchor is not None:
            node = n * self.anchor + np.arange(n)
            pairs = np.column_stack([node, q[:n]])
            yield self._rows(pairs, np.tile([1.0, -1.0], (n, 1)), node, _FIT_SLACK)
        if self.anchor_rotation is not None:
            row, scale = self.anchor_rotation
            node = n * row + np.arange(n)
            pairs = np.column_stack([node, q[n:]])
            yield self._rows(pairs, np.tile([1.0, -scale], (n, 1)), node, _FIT_SLACK)
        loose = self.loose_motions(held)
        yield self._rows(q, loose, np.full(len(loose), -1), NO_LEVER)

    def _rows(self, unknowns: Ints, weights: Floats, pivots: Ints, slack: float) -> Rows:
        rows, terms = np.nonzero(weights)
        places = np.broadcast_to(unknowns, weights.shape)[rows, terms]
        return Rows(rows, places, weights[rows, terms], pivots, [self.label] * len(pivots), slack)


def _span(rows: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows that span these, and others that span the rest."""
    _, sizes, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    rank = np.count_nonzero(sizes > NO_LEVER * sizes[0])
    return vectors[:rank], vectors[rank:]
