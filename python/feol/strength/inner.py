"""A phase of a linear inner cell, as a criterion for the outer cell's points."""

import numpy as np

from feol.criteria.criterion import Criterion
from feol.runtime.arrays import Floats, Ints
from feol.strength.rated import RatedPhase, Rating
from feol.strength.screening import PhaseScreen


class InnerCriterion(Criterion):
    """Its stresses are the cell's mean stress and, as a seventh component, its temperature.

    `unit_fields` are the cell's sampled stresses under each of these alone.
    """

    has_fibres = True

    def __init__(self, phase: RatedPhase, unit_fields: Floats) -> None:
        self._screen = PhaseScreen(phase, phase.stresses(unit_fields))

    def _rating(self, floor: Floats | float, stress: Floats, held: Floats | None) -> Rating:
        shape = stress.shape[1:]
        floors, loads = np.broadcast_to(floor, shape).ravel(), stress.reshape(7, -1).T
        found = self._screen.rate(floors, loads, None if held is None else held.reshape(7, -1).T)
        return found._replace(value=found.value.reshape(shape), mode=found.mode.reshape(shape))

    def rate(self, stress: Floats, held: Floats | None = None) -> Floats:
        return self._rating(0.0, stress, held).value

    def rate_worst(self, floor: Floats, stress: Floats, held: Floats | None = None) -> Floats:
        return self._rating(floor[:, None], stress, held).value

    def mode_at(self, rating: Floats, stress: Floats, held: Floats | None = None) -> Ints:
        return self._rating(0.0, stress, held).mode

    def inverse_reserve(self, stress: Floats) -> Floats:
        return self.rate(stress)

    def mode(self, stress: Floats) -> Ints:
        return self._rating(0.0, stress, None).mode
