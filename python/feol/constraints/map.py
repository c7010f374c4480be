"""The constraint map u = T q + g, for periodicity, ties, equations and hanging nodes alike."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from feol.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def _accept(values: Floats) -> None:
    """Where no prescribed unknowns are bound to each other, any values agree."""


@dataclass(frozen=True, eq=False)
class ConstraintMap:
    """Dependent unknowns as weighted sums of masters, which are never dependent themselves.

    The unknown of a node's component is `components * node + component`. The terms of
    `dependent[k]` are those from `starts[k]` up to `starts[k + 1]`; with none, it is zero.
    `check_prescribed(u)` refuses prescribed values, given as a nodal field, that break a tie or
    an equation among themselves.
    """

    size: int
    dependent: Ints
    starts: Ints
    masters: Ints
    weights: Floats
    notices: tuple[str, ...] = ()
    check_prescribed: Callable[[Floats], None] = field(default=_accept, repr=False)
    free: bool = False  # some motion strains no element, and no support holds it

    @classmethod
    def none(cls, size: int) -> "ConstraintMap":
        nothing = np.empty(0, np.int64)
        return cls(size, nothing, np.zeros(1, np.int64), nothing, np.empty(0))

    @classmethod
    def following(cls, master: Ints) -> "ConstraintMap":
        """Each unknown i equals the unknown `master[i]`, which is its own master."""
        dependent = np.flatnonzero(master != np.arange(len(master)))
        count = len(dependent)
        return cls(len(master), dependent, np.arange(count + 1), master[dependent], np.ones(count))

    @property
    def rows(self) -> Ints:
        """The dependent unknown of each term."""
        return np.repeat(self.dependent, np.diff(self.starts))

    def nodes(self, components: int) -> Ints:
        """Those that follow others, or that others follow."""
        return np.union1d(self.dependent, self.masters) // components

    def for_components(self, components: int) -> "ConstraintMap":
        """From a map of nodes, the map that treats each of their components alike."""
        axes = np.arange(components)[:, None]
        starts = np.cumsum(np.tile(np.diff(self.starts), components))
        return ConstraintMap(
            self.size * components,
            (components * self.dependent + axes).ravel(),
            np.concatenate([[0], starts]).astype(np.int64),
            (components * self.masters + axes).ravel(),
            np.tile(self.weights, components),
            self.notices,
        )

    def matrix(self) -> "csr_array":
        """T, of shape (size, size): the identity on the independent unknowns."""
        from scipy.sparse import csr_array

        own = np.delete(np.arange(self.size), self.dependent)
        places = np.concatenate([own, self.rows]), np.concatenate([own, self.masters])
        values = np.concatenate([np.ones(len(own)), self.weights])
        return csr_array((values, places), shape=(self.size, self.size))

    def restrict(self, force: Floats) -> Floats:
        """Tᵀ force: a copy in which the dependent unknowns have passed theirs to their masters.

        Each field fills the last axes, as (..., size) or (..., nodes, components).
        """
        result = np.array(force, dtype=float, order="C")
        if len(self.dependent):
            for one in result.reshape(-1, self.size):
                added = np.bincount(self.masters, self.weights * one[self.rows], self.size)
                one[self.dependent] = 0
                one += added
        return result
