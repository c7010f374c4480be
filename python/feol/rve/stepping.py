"""FE solves of a cell along a path of strains, for a model to learn from.

They find no tangent, and keep the states in the cell.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from feol.backend import callbacks
from feol.backend.description import DISSIPATED_WORK
from feol.backend.native import NotConverged, api, check
from feol.runtime.arrays import Floats
from feol.rve.path import LoadPath
from feol.rve.solver import CellSolver

_cells = api("cells")
_SHORTEST_SHARE = 2.0**-8  # of a step; if this fails too, so would a shorter one
_LONGEST_TREND = 2.0  # no change is extrapolated further


class Goal(NamedTuple):
    """A step ends once its residual is within `tolerance`, or else has fallen by the factor `fall`
    and is within `loosest`. Residuals are in the relative energy norm."""

    tolerance: float
    fall: float = 0.0
    loosest: float = 0.0


class Guess(NamedTuple):
    """What is known of a step beforehand."""

    fluctuation: Floats
    trend: float  # the factor by which its error should repeat its change in the step before


class Solved(NamedTuple):
    fluctuation: Floats
    stress: Floats
    unbalanced: Floats  # the nodal forces that are left, per volume of the cell
    dissipated_work: float


def trend(change: Floats, last: Floats) -> float:
    """The factor by which a change repeats the last one, or 0 if it turns back."""
    return float(np.clip(change @ last / (last @ last), 0, _LONGEST_TREND)) if last.any() else 0.0


def step_along(
    cell: CellSolver, path: LoadPath, guesses: Iterable[Guess], goal: Goal
) -> Iterator[Solved]:
    """Take each row in one step. The cell's last fields are those of the step that is given,
    and nothing else may solve it before the path's end."""
    handle = cell.ready
    _cells.rve_begin_path(handle)
    loads = np.column_stack([path.strain, path.time, path.temperature])
    before: Floats = np.zeros(loads.shape[1])
    u: Floats = np.zeros(cell.field_size)
    error, change = u, u
    for row, (after, guess) in enumerate(zip(loads, guesses, strict=True)):
        start = guess.fluctuation + error + guess.trend * change
        try:
            u, stress, force = _take(cell, before, after, u, start, goal)
        except NotConverged as failure:
            raise NotConverged(
                f"{cell.mesh.source}: step {row + 1} of the path failed: {failure}."
            ) from None
        _cells.rve_commit(handle)
        before, change, error = after, u - guess.fluctuation - error, u - guess.fluctuation
        yield Solved(u, stress, force / cell.volume, _dissipated_work(cell))


def _take(
    cell: CellSolver, before: Floats, after: Floats, known: Floats, start: Floats, goal: Goal
) -> tuple[Floats, Floats, Floats]:
    """Rows hold the strain, the time and the temperature. A step that fails is approached through
    shorter ones, from the fluctuation that is `known`. They serve only as guesses."""
    reached, share = 0.0, 1.0
    stress, force = np.zeros(cell.hypothesis.stresses), np.zeros(cell.field_size)
    while reached < 1:
        share = min(share, 1 - reached)
        row = after - (1 - reached - share) * (after - before)
        loads = row[:-2], row[-2] - before[-2], row[-1]
        try:
            with callbacks.serving():
                check(_cells.rve_try_step(cell.ready, *loads, *goal, start, stress, force))
            known, reached, share = start, reached + share, 2 * share
        except NotConverged:
            if share <= _SHORTEST_SHARE:
                raise
            share /= 4
        start = known + min(share, 1 - reached) * (after - before)[:-2] @ cell.linear[1]
        goal = Goal(goal.tolerance)  # a poor start says nothing of the accuracy that is needed
    return known, stress, force


def _dissipated_work(cell: CellSolver) -> float:
    body, work = cell.body, 0.0
    for number, (law, points) in enumerate(body.batches):
        if law.state_size:
            work += float(body.weights[points] @ body.outputs(number).get(DISSIPATED_WORK))
    return work / cell.volume
