"""Loading a cell that is not linear along one direction of mean stress, until it first fails."""

from collections.abc import Callable
from typing import Any

import numpy as np

from feol.backend.materials import NativeMaterial, Step
from feol.runtime.arrays import Floats
from feol.rve.path import PathPoint, take_step
from feol.strength.phases import FAILED, Rating

LARGEST_STRAIN = 0.2  # a cell that has not failed by then has left the theory of small strains
_COOLING_STEPS = 10
_GROWTH = 1 / 8  # a step adds this share of the strain so far, or of that of a linear failure
_CLOSE = 1e-6  # of the strain at failure


class _Turned:
    """A material whose first strain is the work conjugate of a direction of stress."""

    def __init__(self, material: NativeMaterial, direction: Floats) -> None:
        self._material, self.kinematics = material, material.kinematics
        basis = np.linalg.qr(np.column_stack([direction, np.eye(len(direction))]))[0]
        self.basis = basis * np.sign(basis[:, 0] @ direction)

    def advance(self, old: Floats, strain: Floats, *conditions: Any) -> Step:
        basis = self.basis
        stress, tangent, state = self._material.advance(old, strain @ basis.T, *conditions)
        return Step(stress[:, : len(basis)] @ basis, basis.T @ tangent @ basis, state)


def ramp_to_failure(
    material: NativeMaterial,
    rate: Callable[[Floats, Floats, float], Rating],
    direction: Floats,
    temperature: float,
    guess: float,
) -> tuple[float, Rating]:
    """The factor on the stress `direction` at failure, and the rating there. The strain is driven,
    so that a cell which flows has an answer too. No time passes.

    `rate` takes the strain, the state and the temperature of the material's last step. `guess` is
    the strain along the direction at which the cell would fail if it were linear.
    """
    turned: Any = _Turned(material, direction)  # which a step takes as a material
    count = len(direction)
    here = PathPoint(np.zeros(count), np.zeros(count), np.zeros(0), material.at_rest(1)[0])

    def rated(point: PathPoint, heat: float = temperature) -> Rating:
        return rate(turned.basis @ point.strain, point.state, heat)

    rating, free = Rating.unloaded(1), np.ones(count, bool)
    heats = np.linspace(0, temperature, _COOLING_STEPS + 1) if temperature else np.zeros(1)
    for step in range(len(heats) - 1):
        here = take_step(turned, here, free, np.zeros(count), heats[step : step + 2])
        if (rating := rated(here, heats[step + 1])).value[0] >= FAILED:
            return 0.0, rating
    free[0], start = False, here.strain[0]

    def step_to(strain: float) -> tuple[PathPoint, Rating]:
        end = np.r_[start + strain, np.zeros(count - 1)]
        point = take_step(turned, here, free, end, np.full(2, temperature))
        return point, rated(point)

    low = 0.0
    while low < LARGEST_STRAIN:
        high = low + _GROWTH * max(low, min(guess, LARGEST_STRAIN))
        point, reached = step_to(high)
        if reached.value[0] >= FAILED:
            from scipy.optimize import brentq  # slow to import

            def excess(strain: float, start: float = low, first: Rating = rating) -> float:
                return float((first if strain == start else step_to(strain)[1]).value[0] - FAILED)

            point, reached = step_to(brentq(excess, low, high, xtol=_CLOSE * high))
            return float(point.stress[0] / np.linalg.norm(direction)), reached
        low, here, rating = high, point, reached
    return np.inf, Rating.unloaded(1)
