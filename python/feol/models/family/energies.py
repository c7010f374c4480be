"""The modal energies of one geometry, for laws whose constants change."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from feol.laws.placed import PlacedLaw
from feol.models.equino.bases import Bases
from feol.models.equino.energies import ModalEnergies
from feol.runtime.arrays import Floats, Traced
from feol.rve.solver import CellSolver


class MemberEnergies(ModalEnergies):
    """The energies are those of the laws last given to `use`. Stresses are still projected in the
    compliance of the cell's own laws.

    A quadratic term is linear in its law's matrix. So the modes' products are integrated once for
    each pair of components, and a member costs no pass over the points but for its remainders.
    """

    def __init__(self, cell: CellSolver, bases: Bases, states: int) -> None:
        """So many `states` are evaluated at once."""
        super().__init__(cell, bases)
        self._states, self._at_rest = states, self._product.stiffness
        self._own = cell.pieces
        self._pieces = [(cell.laws.index(piece.law), piece.orientation) for piece in cell.pieces]

    def use(self, laws: Sequence[PlacedLaw]) -> None:
        """One for each phase, of the same kind as the cell's own."""
        # A law that stays keeps its split, for which the code is compiled.
        self._splits = [
            piece.split if laws[phase].law is piece.law.law else laws[phase].split(axes)
            for piece, (phase, axes) in zip(self._own, self._pieces, strict=True)
        ]
        self._at_rest = [laws[phase].stiffnesses[axes] for phase, axes in self._pieces]
        remainders = [split.remainder for split in self._splits if split.remainder is not None]
        self.phases = [
            dataclasses.replace(phase, remainder=remainder)
            for phase, remainder in zip(self.phases, remainders, strict=True)
        ]
        self._stiffness = _summed(self._of_strains, [split.stiffness for split in self._splits])

    def _products(self, first: Floats, second: Floats) -> list[Floats]:
        """By piece, the means of one field's component times another's: (k, i, l, j)."""
        found = []
        for members in self._members:
            weighted = first[:, members] * self._weights[members, None]
            found.append(np.tensordot(weighted, second[:, members], (1, 1)))
        return found

    @functools.cached_property
    def _of_strains(self) -> list[Floats]:
        return self._products(self._strains, self._strains)

    @functools.cached_property
    def _of_stresses(self) -> list[Floats]:
        return self._products(self._bases.stress, self._bases.stress)

    @functools.cached_property
    def _of_tests(self) -> tuple[list[Floats], list[Traced]]:
        tests, duals = self._tests()
        return self._products(self._strains, tests), duals

    @property
    def linear_stiffness(self) -> Floats:
        return _summed(self._of_strains, self._at_rest)

    @property
    def nonlinear_stiffness(self) -> Floats:
        """The remainders' part of `linear_stiffness`."""
        return self.linear_stiffness - self._stiffness

    def nonlinear_metric(self, linear_states: Floats) -> Floats:
        maps = (
            np.zeros((1, 6)) if s.remainder is None else s.remainder.strain_map
            for s in self._splits
        )
        return linear_states @ _summed(self._of_strains, [m.T @ m for m in maps]) @ linear_states.T

    @property
    def _compliance(self) -> Floats:
        return _summed(self._of_stresses, [split.compliance for split in self._splits])

    @property
    def _projection(self) -> tuple[Floats, list[Traced]]:
        products, duals = self._of_tests
        return _summed(products, [split.stiffness for split in self._splits]), duals


def _summed(products: Sequence[Floats], matrices: Sequence[Floats]) -> Floats:
    pairs = zip(products, matrices, strict=True)
    return np.sum([np.einsum("kilj,ij->kl", p, m[: p.shape[1], : p.shape[3]]) for p, m in pairs], 0)
