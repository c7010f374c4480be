"""The lowest eigenvalues of A x = λ B x, with the proof that none below them is missing.

With a shift σ under all that are sought, S = A − σB is positive definite. Then they are the largest
μ = 1 / (λ − σ) of B x = μ S x, which ARPACK finds first, whether B is a singular mass or an
indefinite geometric stiffness. Its Lanczos method may miss a copy of a repeated eigenvalue. So the
negative pivots of A − τB count the eigenvalues below a τ just under the last, and the search goes
on beside the known modes until it has them all.
"""

from typing import NamedTuple

import numpy as np

from feol.runtime.arrays import Floats
from feol.runtime.errors import SolveError
from feol.structure.modes.eigenproblem import Eigenproblem

_TOLERANCE = 1e-6  # of ARPACK's residuals. An eigenvalue's error is about its square.
_GAP = 1e-5  # relative: eigenvalues that are nearer to each other count as equal
_ROUND_OFF = 10 * np.finfo(float).eps  # of the energy that a mode's unknowns would have alone
_DENSE = 200  # unknowns
_FIRST_RESTARTS, _MOST_RESTARTS = 15, 500
_RANGE, _NEAR = 1e-18, 0.95  # a better shift is sought over this range, until it is so near


class Spectrum(NamedTuple):
    """Rising eigenvalues, with a column of `vectors` and the size of the round-off for each."""

    values: Floats
    vectors: Floats
    noise: Floats

    def only(self, chosen: np.ndarray | slice) -> "Spectrum":
        return Spectrum(self.values[chosen], self.vectors[:, chosen], self.noise[chosen])


def lowest(problem: Eigenproblem, count: int, shift: float, limit: float) -> Spectrum:
    """At most `count` eigenvalues, from the shift up to `limit`. The problem has that shift, which
    is negative if A is singular, and else zero."""
    search = _Search(problem, shift, limit)
    if problem.size <= max(_DENSE, 3 * count):
        return search.all_at_once(count)
    if not search.find(count, _FIRST_RESTARTS):
        # There are too few, or they are crowded, or the loads' reverse buckles far sooner.
        if not (count := min(count, problem.count(limit))):
            return search.found
        search = _Search(problem, shift or _under_the_lowest(problem, limit), limit)
        search.find_or_fail(count)
    while missing := search.missing(count):
        search.find_or_fail(min(missing, count))
    return search.found.only(slice(count))


def _under_the_lowest(problem: Eigenproblem, limit: float) -> float:
    low, high = _RANGE * limit, limit
    while low < _NEAR * high:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if problem.count(middle) else (middle, high)
    return float(_NEAR * low) if low > _RANGE * limit else 0.0


class _Search:
    def __init__(self, problem: Eigenproblem, shift: float, limit: float) -> None:
        self._problem, self._shift, self._limit = problem, shift, limit
        self._random = np.random.default_rng(0)
        self.found = Spectrum(np.zeros(0), np.zeros((problem.size, 0)), np.zeros(0))

    def all_at_once(self, count: int) -> Spectrum:
        from scipy.linalg import eigh

        problem, unit = self._problem, np.eye(self._problem.size)
        self._add(eigh(problem.times_b(unit), problem.times_shifted(unit))[1][:, -count:])
        return self.found

    def find(self, count: int, restarts: int) -> bool:
        """Add so many modes to those that are known. False if it has found fewer."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        problem, known, size = self._problem, self.found.vectors, self._problem.size
        duals = problem.times_shifted(known) if known.size else known

        def beside_the_known(x: Floats) -> Floats:
            # Times the limit, since ARPACK's tolerance is absolute for a small μ.
            y = self._limit * problem.times_b(x - known @ (duals.T @ x))
            return y - duals @ (known.T @ y)

        b, shifted, inverse = (
            LinearOperator((size, size), matvec=one, dtype=float)
            for one in (beside_the_known, problem.times_shifted, problem.solve)
        )
        try:
            _, vectors = eigsh(
                b,
                count,
                shifted,
                Minv=inverse,
                which="LA",
                v0=self._random.normal(size=size),
                maxiter=restarts,
                tol=_TOLERANCE,
            )
        except ArpackError:
            return False
        self._add(vectors)
        return len(self.found.values) == known.shape[1] + count

    def find_or_fail(self, count: int) -> None:
        if self._problem.shift(self._shift) or not self.find(count, _MOST_RESTARTS):
            raise SolveError(
                "ARPACK did not find all the modes that the pivots count. Ask for fewer modes, or "
                "check the mesh for parts that are far softer or thinner than the rest"
            )

    def _add(self, vectors: Floats) -> None:
        """They are orthonormal under S. Their values are Rayleigh's quotients."""
        problem, known = self._problem, self.found
        inverses = np.vecdot(vectors.T, problem.times_b(vectors).T)
        kept = inverses * (self._limit - self._shift) > 1
        vectors, inverses = vectors[:, kept], inverses[kept]
        energies = np.vecdot(vectors.T, problem.times_shifted(vectors).T)
        values = np.r_[known.values, self._shift + energies / inverses]
        noise = np.r_[known.noise, _ROUND_OFF * (problem.diagonal @ vectors**2) / inverses]
        self.found = Spectrum(values, np.c_[known.vectors, vectors], noise).only(np.argsort(values))

    def missing(self, count: int) -> int:
        """How many eigenvalues have not been found, under the last of the lowest `count`."""
        values = self.found.values[:count]
        margins = _GAP * abs(values) + self.found.noise[:count]
        bound = values[-1]
        for value, margin in zip(values[::-1], margins[::-1], strict=True):
            if value + margin >= bound:  # the count must not be taken at an eigenvalue
                bound = min(bound, value - margin)
        if bound <= 0:
            return 0
        if (missing := self._problem.count(bound) - int(np.sum(values < bound))) < 0:
            raise SolveError(
                "the pivots count fewer modes than ARPACK has found, so round-off has spoilt "
                "them. Check the mesh for parts that are far softer or thinner than the rest"
            )
        return missing
