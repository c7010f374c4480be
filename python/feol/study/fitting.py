"""Bounded least squares, for residuals that cost a solve and do not exist everywhere."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from feol.runtime.arrays import Bools, Floats

# Residuals for each of several points, or None where the point is not physical or not solved.
Residuals = Callable[[list[Floats]], list[Floats | None]]
_PULL = 1e-5  # towards the start, so that what the data leave open stays near it
_NOISE = 1e-6  # a smaller derivative is round-off
_STEEP = 10.0  # a larger derivative may be a jump, as where a phase gets mixed elements
_MOST_STEPS = 60
_WEAKEST = 1e-4  # differences resolve no smaller singular value


@dataclass(frozen=True, eq=False)
class Fit:
    x: Floats
    jacobian: Floats
    at_limit: Bools
    settled: bool

    def spreads(self, scatter: Floats) -> Floats:
        """The variables' standard deviations, for residuals that have these."""
        count, jacobian = len(self.x), self.jacobian / scatter[:, None]
        _, values, vectors = np.linalg.svd(np.vstack([jacobian, np.zeros((count, count))]), False)
        return np.linalg.norm(vectors / np.maximum(values, _WEAKEST)[:, None], axis=0)


class _Met(Exception):
    """The residuals are as small as the solves can tell."""


class Fitter:
    """Variables have the size 1. `step` is that of the differences, and `precision` the change of
    the variables, or the size of the residuals, at which a fit ends."""

    def __init__(
        self, residuals: Residuals, low: Floats, high: Floats, step: float, precision: float
    ) -> None:
        self._residuals, self._limits = residuals, (low, high)
        self._step, self._precision = step, precision
        self._known: dict[bytes, Floats | None] = {}

    def fit(self, x: Floats) -> Fit:
        """The start must have residuals. Limits that depend on several variables are not known
        beforehand. A variable that has run into one is held there, and the others go on."""
        self._known = {}
        low, high = (limit.copy() for limit in self._limits)
        for _ in range(len(x) + 1):
            x, settled = self._descend(x, low, high)
            has_failed = any(found is None for found in self._known.values())
            jacobian, walls = self._differences(x, both_ways=has_failed)
            blocked = (walls > 0) & (high > x + self._step), (walls < 0) & (low < x - self._step)
            if not np.any(blocked):
                break
            high[blocked[0]], low[blocked[1]] = x[blocked[0]], x[blocked[1]]
        (residuals,) = self._at([x])
        assert residuals is not None
        pushed = -np.sign(jacobian.T @ residuals)
        at_limit = np.where(pushed > 0, high - x, x - low) <= 10 * self._step
        return Fit(x, jacobian, at_limit & (pushed != 0), settled)

    def _at(self, points: list[Floats]) -> list[Floats | None]:
        new = [x for x in points if x.tobytes() not in self._known]
        self._known |= zip((x.tobytes() for x in new), self._residuals(new), strict=True)
        return [self._known[x.tobytes()] for x in points]

    def _descend(self, start: Floats, low: Floats, high: Floats) -> tuple[Floats, bool]:
        (first,), pull = self._at([start]), _PULL * np.eye(len(start))
        assert first is not None

        def residuals(x: Floats) -> Floats:
            (found,) = self._at([x])
            if found is not None and np.linalg.norm(found) <= self._precision / 2:
                raise _Met(x.copy())
            return np.r_[np.full(len(first), np.nan) if found is None else found, _PULL * (x - 1)]

        try:
            found = least_squares(
                residuals,
                start,
                lambda x: np.vstack([self._differences(x)[0], pull]),
                (low, high),
                xtol=self._precision,
                ftol=self._precision,
                gtol=1e-15,
                max_nfev=_MOST_STEPS,
            )
        except _Met as met:
            return met.args[0], True
        return found.x, found.status > 0

    def _differences(self, x: Floats, both_ways: bool = False) -> tuple[Floats, Floats]:
        """The Jacobian; and for each variable the side, +1 or −1, on which a step has failed."""
        (here,), (low, high) = self._at([x]), self._limits
        assert here is not None
        jacobian, walls = np.zeros((len(here), len(x))), np.zeros(len(x))
        steps = np.where(high - x >= x - low, 1, -1) * np.minimum(self._step, (high - low) / 4)
        wanted, steep = np.arange(len(x)), np.zeros(len(x), bool)
        for sign in (1, -1):
            points = [x + sign * steps[k] * np.eye(len(x))[k] for k in wanted]
            for k, found in zip(wanted, self._at(points), strict=True):
                if found is None:
                    walls[k] = np.sign(sign * steps[k])
                    continue
                slope = (found - here) / (sign * steps[k])
                if not steep[k] or np.linalg.norm(slope) < np.linalg.norm(jacobian[:, k]):
                    jacobian[:, k] = slope
            steep = np.linalg.norm(jacobian, axis=0) > _STEEP * max(1, float(np.linalg.norm(here)))
            room = (low <= x - steps) & (x - steps <= high)
            wanted = np.flatnonzero(room & (both_ways | steep | (walls != 0)))
        jacobian[:, np.linalg.norm(jacobian, axis=0) < _NOISE] = 0
        return jacobian, walls
