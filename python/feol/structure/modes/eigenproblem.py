"""The eigenproblem A x = λ B x, as the operations that a search for its modes needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from feol.backend.pencil import Pencil
from feol.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Matrix:
    """The pencil's `values`, plus weight · v vᵀ for each column v of `vectors`. Those few terms are
    the couplings', which may involve so many unknowns that they would fill a sparse matrix."""

    values: Floats
    vectors: Floats
    weights: Floats

    @classmethod
    def sparse(cls, pencil: Pencil, values: Floats) -> "Matrix":
        return cls(values, np.zeros((pencil.size, 0)), np.zeros(0))

    def times(self, factor: float) -> "Matrix":
        return Matrix(factor * self.values, self.vectors, factor * self.weights)

    def plus(self, other: "Matrix") -> "Matrix":
        vectors, weights = np.c_[self.vectors, other.vectors], np.r_[self.weights, other.weights]
        return Matrix(self.values + other.values, vectors[:, weights != 0], weights[weights != 0])


class Eigenproblem:
    """A is `stiffness`, with any geometric stiffness that is `held`. Every method is collective."""

    def __init__(self, pencil: Pencil, stiffness: Matrix, held: Matrix | None, b: Matrix) -> None:
        self.size, self.diagonal = pencil.size, pencil.diagonal(stiffness.values)
        self._pencil, self._b, self._plain = pencil, b, held is None
        self._a = stiffness if held is None else stiffness.plus(held)
        self._times_b, self._shift = self._product(b), np.nan

    def count(self, value: float) -> int:
        """The negative eigenvalues of A − value B. If A is positive definite, that is the number
        of the problem's eigenvalues between zero and the value."""
        return self._factorize(self._a.plus(self._b.times(-value)))

    def shift(self, value: float) -> int:
        """Make A − value B the matrix S, until the next `count`. Returns the value's `count`."""
        self._own_factors = self._plain and not value
        shifted = self._a.plus(self._b.times(-value)) if value else self._a
        if value != self._shift:
            self._times_shifted, self._shift = self._product(shifted), value
        return 0 if self._own_factors else self._factorize(shifted)

    def times_b(self, x: Floats) -> Floats:
        return self._times_b(x)

    def times_shifted(self, x: Floats) -> Floats:
        return self._times_shifted(x)

    def solve(self, right: Floats) -> Floats:
        """S⁻¹ right. The terms of low rank enter by Woodbury's identity."""
        x = self._pencil.solve(right, self._own_factors)
        if self._own_factors or not len(self._capacitance):
            return x
        return x - self._solved @ np.linalg.solve(self._capacitance, self._solved.T @ right)

    def _product(self, matrix: Matrix) -> Callable[[Floats], Floats]:
        sparse, vectors = self._pencil.product(matrix.values), matrix.vectors
        if not len(matrix.weights):
            return sparse
        weighted = vectors * matrix.weights
        return lambda x: sparse(x) + weighted @ (vectors.T @ x)

    def _factorize(self, matrix: Matrix) -> int:
        negative = self._pencil.factorize(matrix.values)
        vectors, signs = matrix.vectors * np.sqrt(abs(matrix.weights)), np.sign(matrix.weights)
        self._solved = self._pencil.solve(vectors) if len(signs) else vectors
        self._capacitance = np.diag(signs) + vectors.T @ self._solved
        # By Haynsworth, the inertias of a matrix's block and of its Schur complement add up.
        positive = np.count_nonzero(np.linalg.eigvalsh(self._capacitance) > 0)
        return negative + int(positive - np.count_nonzero(signs > 0))
