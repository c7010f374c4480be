"""Taking one material point along a path of strains, stresses and temperatures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from feol.backend.line_search import search_line
from feol.backend.materials import NativeMaterial, Step
from feol.backend.native import NotConverged
from feol.mechanics.components import STRAINS
from feol.mechanics.gradients import GRADIENTS
from feol.mechanics.kinematics import Kinematics
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

STEPS = 20  # of a straight path, by default
_TOLERANCE = 1e-9  # of a prescribed stress, relative to the largest stress
_ITERATIONS = 40  # after so many, a shorter step is the better remedy
_SHORTEST_SHARE = 2.0**-8  # of a step; if this fails too, so would a shorter one
_HOPELESS_STRAIN = 100.0  # a stress that asks for this strain is more than the cell can carry
_NO_STRAIN = "no strain gives the prescribed stress"
_LEAST_GRADIENT = 1e-2  # the tolerance of a smaller one is lost in the round-off of F
_FAR = 0.3  # a change of strain for which the tangent is not trusted


@dataclass(frozen=True, eq=False)
class LoadPath:
    """A row for the end of each step, from rest at the time 0. In a row, each component is
    prescribed in `strain` or in `stress`, and is NaN in the other."""

    strain: Floats
    stress: Floats
    time: Floats
    temperature: Floats

    @classmethod
    def checked(
        cls,
        dimension: int | Kinematics,
        strain: ArrayLike | None,
        stress: ArrayLike | None = None,
        time: ArrayLike | None = None,
        temperature: ArrayLike | None = None,
    ) -> Self:
        """Without `stress`, it is zero wherever `strain` is NaN. Without `time`, none passes.
        A dimension alone stands for small strain."""
        if isinstance(dimension, Kinematics):
            names = (GRADIENTS if dimension.finite else STRAINS)[dimension.dimension]
        else:
            names = STRAINS[dimension]
        try:
            given = [np.atleast_2d(np.array(x, float)) for x in (strain, stress) if x is not None]
            if strain is None:
                given.insert(0, np.full_like(given[0], np.nan))
            elif stress is None:
                given.append(np.where(np.isnan(given[0]), 0, np.nan))
            strains, stresses = np.broadcast_arrays(*given)
            times, temperatures = (
                np.zeros(len(strains)) + np.asarray(0 if x is None else x, float)
                for x in (time, temperature)
            )
            fits = strains.shape[1:] == (len(names),) and times.ndim == temperatures.ndim == 1
        except (TypeError, ValueError, IndexError):
            fits = False
        if not fits or not len(strains) == len(times) == len(temperatures) > 0:
            raise InputError(
                f"A path has a row of {', '.join(names)} for each step, and at most one time and "
                "one temperature for each. Give arrays of these shapes."
            )
        once = (np.isnan(strains) & np.isfinite(stresses)) | (
            np.isfinite(strains) & np.isnan(stresses)
        )
        if not once.all():
            row, column = np.argwhere(~once)[0]
            raise InputError(
                f"Step {row + 1} must prescribe {names[column]} once, as a strain or as a stress. "
                "Give a number in one of the two, and NaN in the other."
            )
        if not np.isfinite(times + temperatures).all() or (np.diff(times, prepend=0) < 0).any():
            raise InputError("A path's times start from 0, and do not fall. Give finite numbers.")
        return cls(strains, stresses, times, temperatures)

    @classmethod
    def straight(
        cls, dimension: int, strain: ArrayLike, stress: ArrayLike | None = None, steps: int = STEPS
    ) -> Self:
        """From rest to one strain, or mix of strains and stresses, in no time."""
        if not 1 <= steps <= 10**6:
            raise InputError(f"steps = {steps} is not valid. Give 1 or more.")
        end, share = cls.checked(dimension, strain, stress), np.arange(1, steps + 1) / steps
        return cls.checked(dimension, share[:, None] * end.strain, share[:, None] * end.stress)

    def __len__(self) -> int:
        return len(self.time)

    def until(self, step: int) -> "LoadPath":
        """The rows up to this one, which counts like an index."""
        end = range(len(self))[step] + 1
        return LoadPath(*(values[:end] for values in vars(self).values()))

    def last(self) -> "LoadPath":
        """The last row alone, which is all that a material without history needs."""
        return LoadPath(*(values[-1:] for values in vars(self).values()))


class PathPoint(NamedTuple):
    """A material point at the end of a step."""

    strain: Floats
    stress: Floats
    tangent: Floats
    state: Floats


def follow(material: NativeMaterial, path: LoadPath, source: str = "") -> Iterator[PathPoint]:
    """Take each row in one step. The material's last evaluation is that of the point given."""
    components = material.kinematics.strains
    here = before = PathPoint(
        np.zeros(components), np.zeros(components), np.zeros(0), material.at_rest(1)[0]
    )
    time_steps = np.diff(path.time, prepend=0)
    temperatures = np.concatenate([[0], path.temperature])
    last_change = np.zeros(components)
    for row in range(len(path)):
        free = np.isnan(path.strain[row])
        start = np.where(free, here.stress[:components], here.strain)
        end = np.where(free, path.stress[row], path.strain[row])
        step = _Step(material, here, free, start, end, time_steps[row], temperatures[row : row + 2])
        # Where the path goes straight on, so will the state. Elsewhere the step starts
        # elastically, since at a reversal the last step's trend sends Newton's method away.
        factor = _continuation(end - start, last_change, free)
        guess = PathPoint(
            *(a + factor * (a - b) if factor else a for a, b in zip(here, before, strict=True))
        )
        try:
            before, here = here, step.take(guess)
        except NotConverged as error:
            advice = "It may be more than the material can carry" if free.any() else ""
            raise NotConverged(
                f"{source and source + ': '}step {row + 1} of the path failed: {error}. "
                f"{advice or 'Take smaller steps'}."
            ) from None
        last_change = end - start
        if row == 0:
            before = PathPoint(*(np.zeros_like(values) for values in here))
        yield here


def follow_together(material: NativeMaterial, paths: Sequence[LoadPath]) -> Iterator[Step]:
    """Like `follow`, in one batch, for paths of strains alone that have the same times."""
    strains = np.stack([np.vstack([0 * p.strain[0], p.strain]) for p in paths], axis=1)
    temperatures = np.stack([np.r_[0, p.temperature] for p in paths], axis=1)
    changes, held = np.diff(strains, axis=0, prepend=0), np.zeros(strains.shape[2], bool)
    old = before = material.at_rest(len(paths))
    for row, time_step in enumerate(np.diff(paths[0].time, prepend=0), 1):
        pairs = zip(changes[row], changes[row - 1], strict=True)
        factors = np.array([[_continuation(change, last, held)] for change, last in pairs])
        guess = old + factors * (old - before)
        try:
            step = material.advance(old, strains[row], time_step, temperatures[row], guess)
        except NotConverged:
            points = []
            for k, (start, end) in enumerate(zip(strains[row - 1], strains[row], strict=True)):
                here = PathPoint(start, 0 * start, np.zeros(0), old[k])
                heat = temperatures[row - 1 : row + 1, k]
                points.append(_Step(material, here, held, start, end, time_step, heat).take(here))
            step = Step(*map(np.array, list(zip(*points, strict=True))[1:]))
        before, old = old, step.state
        yield step


def take_step(
    material: NativeMaterial, old: PathPoint, free: np.ndarray, end: Floats, temperatures: Floats
) -> PathPoint:
    """One step in no time, to the stresses of `end` in the `free` components and to its strains in
    the others. `temperatures` are those at its start and its end."""
    start = np.where(free, old.stress[: len(free)], old.strain)
    return _Step(material, old, free, start, end, 0.0, temperatures).take(old)


def _continuation(change: Floats, last: Floats, free: np.ndarray) -> float:
    """The factor by which a step repeats the last one, or 0 if it turns."""
    part = ~free if change[~free].any() else free
    change, last = change[part], last[part]
    along = change @ last
    if along <= 0.95 * np.linalg.norm(change) * np.linalg.norm(last):
        return 0.0
    return min(float(along / (last @ last)), 2.0)


@dataclass(frozen=True, eq=False)
class _Step:
    """`start` and `end` hold stresses in the `free` components, and strains in the others."""

    material: NativeMaterial
    old: PathPoint
    free: np.ndarray
    start: Floats
    end: Floats
    time_step: float
    temperatures: Floats  # at the start and at the end

    def take(self, guess: PathPoint) -> PathPoint:
        """A step that fails is approached through shorter ones. These all start from the old
        state, and serve only as guesses, so the answer is still that of one step."""
        reached, share, known = 0.0, 1.0, self.old
        while reached < 1:
            try:
                guess = known = self._solve(min(reached + share, 1.0), guess)
                reached, share = reached + share, 2 * share
            except NotConverged:
                if share <= _SHORTEST_SHARE:
                    raise
                guess, share = known, share / 4
        return known

    def _solve(self, share: float, guess: PathPoint) -> PathPoint:
        """Newton's method for the strains whose stresses are prescribed."""
        free, count = self.free, len(self.free)
        wanted = self.end if share == 1 else self.start + share * (self.end - self.start)
        temperature = np.interp(share, (0, 1), self.temperatures)

        def evaluate(strain: Floats, state: Floats) -> PathPoint:
            conditions = share * self.time_step, temperature
            step = self.material.advance(
                self.old.state[None], strain[None], *conditions, state[None]
            )
            return PathPoint(strain, *(values[0] for values in step))

        def search(start: PathPoint, change: Floats, descent: float) -> PathPoint:
            trial = start

            def slope_at(length: float) -> float:
                nonlocal trial
                trial = evaluate(start.strain + length * change, start.state)
                return float(change[free] @ (trial.stress[:count] - wanted)[free])

            search_line(descent, slope_at)
            return trial

        def cross(start: PathPoint, direction: Floats) -> PathPoint:
            """On a plateau, the tangent does not tell how far to go. Strides grow until the stress
            is passed, and the last one is then searched."""
            from scipy.optimize import brentq

            unit = direction / np.linalg.norm(direction)
            points = {0.0: start}

            def slope_at(length: float) -> float:
                if length not in points:
                    points[length] = evaluate(start.strain + length * unit, start.state)
                return float(unit[free] @ (points[length].stress[:count] - wanted)[free])

            near, far = 0.0, max(float(np.linalg.norm(start.strain)), 1e-4)
            while slope_at(far) < 0:
                near, far = far, 3 * far
                if far > _HOPELESS_STRAIN:
                    raise NotConverged(_NO_STRAIN)
            slope_at(length := brentq(slope_at, near, far, xtol=1e-4 * far, disp=False))
            return points[length]

        point = evaluate(np.where(free, guess.strain, wanted), guess.state)
        for _ in range(_ITERATIONS):
            residual = (point.stress[:count] - wanted)[free]
            stiffness = abs(point.tangent).max()
            strained = max(
                abs(point.strain).max(), _LEAST_GRADIENT * self.material.kinematics.finite
            )
            scale = max(abs(point.stress[: count + 1]).max(), 1e-3 * stiffness * strained)
            if abs(residual).max(initial=0) <= _TOLERANCE * scale:
                return point
            change, tangent = np.zeros(count), point.tangent[np.ix_(free, free)]
            change[free] = -np.linalg.lstsq(tangent, residual, 1e-12)[0]
            unmet = residual + tangent @ change[free]
            if level := np.linalg.norm(unmet) > 0.9 * np.linalg.norm(residual):
                change[free] = -unmet
            descent = change[free] @ residual
            if not abs(descent) > 0:
                break
            if level or np.linalg.norm(change) > _FAR:
                point = cross(point, -np.sign(descent) * change)
            else:
                point = search(point, change, -abs(descent))
        raise NotConverged(_NO_STRAIN)


def path_end(material: NativeMaterial, path: LoadPath, source: str = "") -> PathPoint:
    for point in follow(material, path, source):  # noqa: B007, which keeps no earlier state
        pass
    return point
