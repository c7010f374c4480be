"""The search for the smallest reduced cell that meets an aim on paths with known stresses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feol.backend.native import NotConverged
from feol.models.reduced.online import reduced_material
from feol.models.reduced.operators import Operators, Projection, Rule
from feol.models.reduced.parts import Parts
from feol.models.reduced.snapshots import Snapshots, stresses_along
from feol.runtime.arrays import Floats
from feol.rve.path import LoadPath

FEWEST_MODES = 8  # the search starts here, since a smaller model saves little time
GROWTH = 1.5  # of the modes or the points, from one trial to the next
POINTS_PER_MODE = 5  # with so many, the cubature adds little to the error of the modes
_STALL = 0.85  # if half as many modes again leave more of the error, it is paths that are lacking


class Trial(NamedTuple):
    operators: Operators
    error: float  # the mean over the paths of the relative L2 error of the stress


@dataclass(frozen=True, eq=False)
class Sizing:
    parts: Parts
    snapshots: Snapshots
    tests: list[tuple[LoadPath, Floats]]
    aim: float
    fewest_points: int = 0
    rule: Rule | None = None

    def search(self, modes: int, most: int, patience: int) -> Trial:
        """Try so many modes, and more. Beyond `patience` modes, an error that stalls ends it."""
        most, trials = min(most, len(self.snapshots.fluctuations)), list[Trial]()
        while True:
            modes = min(modes, most)
            trials.append(found := self._with_modes(modes, modes == most))
            if found.error <= self.aim:
                return found
            earlier = [t.error for t in trials if GROWTH * len(t.operators.modes) <= modes + 1]
            stalled = found.error > _STALL * min(earlier, default=np.inf)
            if modes == most or (stalled and modes > patience):
                least = min(trial.error for trial in trials)
                return next(trial for trial in trials if trial.error <= least / _STALL)
            # Finer steps would find a model that meets the aim by luck, and has poorer fields.
            modes = round(GROWTH * modes)

    def _with_modes(self, modes: int, last: bool) -> Trial:
        projection = Projection(self.parts, self.snapshots, modes, self.rule)
        points = max(POINTS_PER_MODE * max(modes, FEWEST_MODES), self.fewest_points)
        found = self._trial(projection.operators(points))
        # More points cost less than more modes, so they are tried first where little is missing.
        while self.aim < found.error and (last or found.error < GROWTH * self.aim):
            points = round(GROWTH * points)
            more = self._trial(projection.operators(points))
            if more.error > self.aim and more.error >= _STALL * found.error:
                break
            found = more
        return found

    def _trial(self, operators: Operators) -> Trial:
        cell = self.parts.cell
        material = reduced_material(operators, cell.hypothesis, [p.law for p in cell.laws], 0.03)
        try:
            found = stresses_along(material, [path for path, _ in self.tests])
        except NotConverged:
            return Trial(operators, np.inf)
        errors = [
            np.linalg.norm(ours - true) / (np.linalg.norm(true) or 1)
            for ours, (_, true) in zip(found, self.tests, strict=True)
        ]
        return Trial(operators, float(np.mean(errors)))
