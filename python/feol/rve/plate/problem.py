"""The linear problem of a plate cell, whichever solver it has.

The strain is ε₀ + zκ in the plane, with z from the middle of the cell's box, plus that of a
periodic fluctuation. The seven `loads` are ε₀, κ and the temperature.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from feol.mechanics.components import PLACES, TENSOR
from feol.runtime.arrays import Floats, Ints

LOADS = 7
IN_PLANE = PLACES[2][:3]


class Part(NamedTuple):
    """Some elements that have equally many points. Arrays are (elements, points, ...)."""

    name: Any  # by which the problem knows it
    phases: Ints  # by element
    heights: Floats
    # Mixed linear elements have one volume strain: that at their mean height. This is how much
    # higher that is than the point, and zero in other elements.
    lags: Floats
    weights: Floats
    stiffness: Floats  # (elements, 7, 7), with the temperature last

    def imposed(self, loads: Floats) -> Floats:
        """The strain that the loads give without any fluctuation, and then the temperature."""
        strain = np.zeros((*self.heights.shape, LOADS))
        strain[..., IN_PLANE] = loads[:3] + self.heights[..., None] * loads[3:6]
        strain[..., :3] += self.lags[..., None] * (loads[3] + loads[4]) / 3
        strain[..., -1] = loads[-1]
        return strain

    def totals(self, stress: Floats) -> Floats:
        """What does work on each load: the integrals of the stress and of its moment."""
        factors = np.array([np.ones_like(self.lags), self.heights, self.lags]) * self.weights
        force, moment, lagging = factors.reshape(3, -1) @ stress.reshape(-1, LOADS)
        moment[:2] += lagging[:3].sum() / 3
        return np.concatenate([force[IN_PLANE], moment[IN_PLANE], force[-1:]])


class PlateProblem(ABC):
    """Fluctuations and forces are arrays of the `shape`. With several ranks, all is collective."""

    shape: tuple[int, ...]

    @abstractmethod
    def parts(self) -> Iterator[Part]:
        """This rank's."""

    @abstractmethod
    def strains(self, u: Floats) -> Iterator[Floats]:
        """Part by part, the strain of a fluctuation."""

    @abstractmethod
    def force_of(self, stresses: Iterator[tuple[Part, Floats]]) -> Floats: ...

    @abstractmethod
    def force_of_body_force(self, densities: Iterator[tuple[Part, Floats]]) -> Floats: ...

    @abstractmethod
    def balance(self, force: Floats, enough: float, energy: float, label: str) -> Floats:
        """The fluctuation whose forces cancel `force`. An iterative solver stops when the error's
        energy is `enough`, or a small share of what the fluctuation leaves of `energy`."""

    @abstractmethod
    def fields(self, loads: Floats, u: Floats) -> tuple[Floats, Floats, Floats, Floats] | None:
        """On the first rank: the nodes' places and fluctuation, and the strain and the stress."""

    def summed(self, values: Floats) -> Floats:
        """Over the ranks."""
        return values

    def dot(self, u: Floats, force: Floats) -> float:
        return float(self.summed(np.array(np.vdot(u, force))))

    def states(self, loads: Floats, u: Floats | None) -> Iterator[tuple[Part, Floats, Floats]]:
        """Each part with its strain and stress, both of which have a seventh, thermal component."""
        strains = None if u is None else self.strains(u)
        for part in self.parts():
            strain = part.imposed(loads)
            if strains is not None:
                strain[..., :6] += next(strains)
            yield part, strain, strain @ part.stiffness

    def respond(self, loads: Floats, u: Floats | None = None) -> tuple[Floats, Floats]:
        """The nodal forces, and the `totals`."""
        totals = np.zeros(LOADS)

        def stresses() -> Iterator[tuple[Part, Floats]]:
            for part, _, stress in self.states(loads, u):
                totals[:] += part.totals(stress)
                yield part, stress[..., :6]

        force = self.force_of(stresses())
        return force, self.summed(totals)

    def gradient_force(self, loads: Floats, u: Floats, axis: int) -> Floats:
        """The nodal forces that a stress field leaves unbalanced if it grows along an axis, by its
        own size in a unit of length. What an iterative solve leaves of their sum is taken out."""
        column, sums = np.asarray(TENSOR)[:, axis], np.zeros(4)

        def tractions() -> Iterator[tuple[Part, Floats]]:
            for part, _, stress in self.states(loads, u):
                sums[:3] += np.einsum("ep,epi->i", part.weights, stress[..., column])
                sums[3] += part.weights.sum()
                yield part, -stress[..., column]

        force = self.force_of_body_force(tractions())
        whole = self.summed(sums)
        mean = whole[:3] / whole[3]
        even = ((part, np.broadcast_to(mean, (*part.weights.shape, 3))) for part in self.parts())
        return force + self.force_of_body_force(even)
