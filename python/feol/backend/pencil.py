"""The symmetric matrices of a body's eigenproblems, on its unknowns."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from feol.backend.body import Body
from feol.backend.native import api, check
from feol.runtime.arrays import Floats
from feol.runtime.ranks import Comm

_pencils = api("pencils")


class Pencil:
    """A matrix is the values of this rank's triplets, so a sum of matrices is a sum of arrays.
    Vectors are whole, and the same on all ranks. Every method is collective."""

    def __init__(self, body: Body, comm: Comm) -> None:
        """The body has unknowns, and a symmetric matrix for a direct solver."""
        self.size, self._body, self._comm = body.equation_count, body, comm
        self._handle, entries, self._room = _pencils.new_pencil(body.handle)
        self._places = np.zeros((2, entries), np.int32)
        _pencils.pencil_triplets(self._handle, *self._places)
        self._places -= 1

    def stiffness(self) -> Floats:
        """With the body's present tangents."""
        return self._assembled(_pencils.pencil_stiffness)

    def mass(self, inertia: Floats) -> Floats:
        return self._assembled(_pencils.pencil_mass, np.ascontiguousarray(inertia).T)

    def geometric(self, stress: Floats) -> Floats:
        return self._assembled(_pencils.pencil_geometric, np.ascontiguousarray(stress).T)

    def _assembled(self, routine: Any, *fields: Floats) -> Floats:
        values = np.zeros(1 + self._room)
        routine(self._handle, *fields, values)
        return values[1 : 1 + self._places.shape[1]]

    def diagonal(self, matrix: Floats) -> Floats:
        rows, columns = self._places
        on = np.flatnonzero(rows == columns)
        return self._summed(np.bincount(rows[on], matrix[on], self.size).astype(float))

    def product(self, matrix: Floats) -> Callable[[Floats], Floats]:
        """The function that multiplies a vector, or columns, by the matrix."""
        from scipy.sparse import coo_array

        kept = np.flatnonzero(matrix)  # A mass has few entries, and a flat plate half of them.
        rows, columns = self._places[:, kept]
        values = np.where(rows == columns, 0.5, 1.0) * matrix[kept]
        upper = coo_array((values, (rows, columns)), shape=(self.size, self.size)).tocsr()
        lower = upper.T
        return lambda x: self._summed(upper @ x + lower @ x)

    def _summed(self, shares: Floats) -> Floats:
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, shares := np.ascontiguousarray(shares))
        return shares

    def factorize(self, matrix: Floats) -> int:
        """Returns how many negative eigenvalues the matrix has."""
        negative, status = _pencils.pencil_factorize(self._handle, matrix)
        check(status)
        return int(negative)

    def solve(self, right: Floats, stiffness: bool = False) -> Floats:
        """For a vector or for columns: with the last matrix that was factorized or, with
        `stiffness`, by the body's own factors."""
        x = np.array(right.reshape(self.size, -1), order="F")
        check(_pencils.pencil_solve(self._handle, int(stiffness), x))
        return x.reshape(right.shape)

    def restrict(self, force: Floats) -> Floats:
        """What a nodal force does on the unknowns."""
        restricted = np.zeros(self.size)
        _pencils.pencil_restrict(self._handle, self._body.padded(force), restricted)
        return restricted

    def expand(self, x: Floats) -> Floats:
        """The nodal field of the unknowns, which is zero where it is prescribed."""
        u = np.zeros(self._body.shape)
        _pencils.pencil_expand(self._handle, np.ascontiguousarray(x), u.reshape(-1))
        return u

    def close(self) -> None:
        _pencils.pencil_release(self._handle)
