"""Empirical cubature: a few points with positive weights that integrate given products.

The integrands are all products of a stress field with a strain field, and some plain functions.
There are tens of thousands of them, so they are never formed: the least-squares problem needs only
the dot products of two points' integrands, which factor into one of stresses and one of strains.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its slow parts only when it is used

from feol.runtime.arrays import Floats, Ints

_POOL = 128  # of the best candidates, among which the next few points are chosen one by one
_DEPENDENT = 1e-9  # a point with a smaller share of its integrands left is no longer of use
_SINGULAR = 1e-12  # with less left, it would spoil the factorization
_CHUNK = 2048  # candidates whose products are held at once
_IDLE_ROUNDS = 4  # so many that add hardly a point show that no larger rule can be had


@dataclass(frozen=True, eq=False)
class Integrands:
    stresses: Floats  # (points, components, fields)
    strains: Floats  # (points, components, fields)
    plain: Floats  # (points, functions)

    def at(self, points: Ints | slice) -> "Integrands":
        return Integrands(self.stresses[points], self.strains[points], self.plain[points])

    def dot(self, others: "Integrands") -> Floats:
        """The dot products of the integrands at these points with those at the others."""
        n = self.strains.shape[1]
        products = _rows(self.stresses) @ _rows(others.stresses).T
        products *= _rows(self.strains) @ _rows(others.strains).T
        summed = products.reshape(len(self.plain), n, -1).sum(axis=1)
        return sum((summed[:, k::n] for k in range(n)), self.plain @ others.plain.T)

    def squares(self) -> Floats:
        """Each point's dot product with itself."""
        products = (self.stresses @ self.stresses.mT) * (self.strains @ self.strains.mT)
        return products.sum(axis=(1, 2)) + (self.plain**2).sum(axis=1)

    def overlaps(self, weights: Floats) -> Floats:
        """Each point's dot product with the integrals."""
        integrals = _rows(self.stresses).T @ _rows(self.strains * weights[:, None, None])
        products = (_rows(self.stresses) @ integrals).reshape(self.strains.shape) * self.strains
        return products.sum(axis=(1, 2)) + self.plain @ (weights @ self.plain)


class Cubature:
    """A rule that grows. Each round adds the points that lower the misfit most, and then takes out
    those whose weight is not positive, and those that are missed least."""

    def __init__(self, integrands: Integrands, weights: Floats, candidates: int) -> None:
        """`weights` are those of the exact rule. Only so many `candidates` are looked at."""
        self._exact = weights
        squares, overlaps = integrands.squares(), integrands.overlaps(weights)
        # A random draw in proportion to what each point adds to the integrals.
        draw = weights * np.sqrt(squares) / np.random.default_rng(0).exponential(size=len(weights))
        self._candidates = kept = np.sort(np.argsort(-draw, kind="stable")[:candidates])
        self._integrands = integrands.at(kept)
        self._squares, self._overlaps = squares[kept], overlaps[kept]
        self._chosen: Ints = np.zeros(0, np.int64)
        self._dots: Floats = np.zeros((0, len(kept)))  # of the chosen points with all candidates
        self._weights = np.zeros(0)

    def rule(self, count: int) -> tuple[Ints, Floats]:
        """At most `count` points, in rising order, and their weights."""
        if count >= len(self._exact):
            return np.arange(len(self._exact)), self._exact
        if len(self._chosen) > count:
            self._prune(count)
        idle = 0  # rounds that have mostly swapped points
        while (before := len(self._chosen)) < count and idle < _IDLE_ROUNDS:
            # The rule doubles, and gets a quarter too many, so that pruning has a choice.
            aim = min(count, max(2 * before, 32))
            self._add(aim - before + aim // 4)
            self._prune(aim)
            idle += len(self._chosen) - before < max(1, count // 100)
        order = np.argsort(self._chosen)
        return self._candidates[self._chosen[order]], self._weights[order]

    def _add(self, count: int) -> None:
        """Orthogonal least squares. `basis` holds each candidate's integrands in an orthonormal
        basis of the chosen points', `left` the square of the rest, and `pull` its dot product with
        the misfit: a point lowers the misfit's square by pull² / left."""
        size = len(self._chosen)
        basis = np.empty((size + count, len(self._squares)))
        if size:
            root = scipy.linalg.cholesky(self._dots[:, self._chosen], lower=True)
            basis[:size] = scipy.linalg.solve_triangular(
                root, self._dots, lower=True, check_finite=False
            )
        left = self._squares - np.einsum("ij,ij->j", basis[:size], basis[:size])
        pull = self._overlaps - self._weights @ self._dots
        chosen, dots = [self._chosen], [self._dots]
        while size < len(basis):
            pool = np.argsort(-_gains(pull, left, self._squares), kind="stable")[:_POOL]
            some = self._integrands.at(pool)
            among = some.dot(some) - basis[:size, pool].T @ basis[:size, pool]
            # Few at a time while the rule is small, where a point changes the others' worth.
            most = min(len(basis) - size, 4 + size // 16, _POOL // 4)
            picks = _pick(among, pull[pool], self._squares[pool], most)
            if not picks:
                break
            new = pool[picks]
            chosen.append(new)
            dots.append(self._dots_with_all(new))
            rest = dots[-1] - basis[:size, new].T @ basis[:size]
            inverse = np.linalg.inv(np.linalg.cholesky(rest[:, new]))
            basis[size : size + len(new)] = added = inverse @ rest
            left -= np.einsum("ij,ij->j", added, added)
            pull -= (inverse @ pull[new]) @ added
            size += len(new)
        self._chosen, self._dots = np.concatenate(chosen), np.concatenate(dots)

    def _dots_with_all(self, points: Ints) -> Floats:
        some, starts = self._integrands.at(points), range(0, len(self._squares), _CHUNK)
        return np.hstack([some.dot(self._integrands.at(slice(k, k + _CHUNK))) for k in starts])

    def _drop_dependent(self) -> None:
        """Where the integrands span few dimensions, round-off can let a point too many pass."""
        sizes = np.sqrt(self._squares[self._chosen])
        cosines = self._dots[:, self._chosen] / sizes / sizes[:, None]
        _, order, rank, _ = scipy.linalg.lapack.dpstrf(cosines, tol=_SINGULAR)
        if rank < len(order):
            kept = np.sort(order[:rank] - 1)
            self._chosen, self._dots = self._chosen[kept], self._dots[kept]

    def _prune(self, count: int) -> None:
        self._drop_dependent()
        gram, overlaps = self._dots[:, self._chosen], self._overlaps[self._chosen]
        inverse = np.asfortranarray(
            scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram), np.eye(len(gram)))
        )
        weights, kept = inverse @ overlaps, np.ones(len(gram), bool)
        while True:
            # Without a point, the misfit's square grows by weight² / inverse.
            worth = weights * abs(weights) / np.where(kept, inverse.diagonal(), 1)
            k = np.where(kept, worth, np.inf).argmin()
            if worth[k] > 0 and kept.sum() <= count:
                break
            column = inverse[:, k].copy()
            weights -= column * (weights[k] / column[k])
            inverse = scipy.linalg.blas.dger(
                -1 / column[k], column, column, a=inverse, overwrite_a=True
            )
            kept[k] = False
        self._chosen, self._dots = self._chosen[kept], self._dots[kept]
        self._weights = weights[kept]


def _rows(fields: Floats) -> Floats:
    return fields.reshape(-1, fields.shape[2])


def _gains(pull: Floats, left: Floats, squares: Floats) -> Floats:
    """Positive for the points that would enter with a positive weight."""
    useful = left > _DEPENDENT * squares
    return np.where(useful, pull, 0) / np.sqrt(np.where(useful, left, 1))


def _pick(dots: Floats, pull: Floats, squares: Floats, most: int) -> list[int]:
    """The best points of a pool, one by one, while each gains half as much as the first."""
    picks: list[int] = []
    least = 0.0
    while len(picks) < most:
        gains = _gains(pull, dots.diagonal(), squares)
        if gains[best := int(gains.argmax())] <= least:
            break
        least = least or gains[best] / 2
        column = dots[best] / dots[best, best]
        pull, dots = pull - pull[best] * column, dots - np.outer(column, dots[best])
        picks.append(best)
    return picks
