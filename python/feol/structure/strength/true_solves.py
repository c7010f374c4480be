"""Finite element solves of the cells under chosen points, for their true ratings and peaks."""

import contextlib
from typing import NamedTuple

import numpy as np

from feol.backend.native import NotConverged
from feol.runtime.arrays import Floats, Ints
from feol.runtime.ranks import one_thread
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.path import LoadPath, follow
from feol.strength.phases import Rating
from feol.structure.solve.strain_paths import StrainPaths
from feol.structure.strength.ratings import Rater
from feol.structure.strength.search import Search, Solved

_TOLERANCE = 1e-6  # of the solves, far below what a margin is read to


class _Job(NamedTuple):
    key: int
    step: int
    member: int
    rows: Floats  # of strains and a temperature: the whole path with history, and else the step
    parts: list[Floats]  # of a linear cell's loads: that which is scaled, and any that is held


class TrueSolves:
    """For one material's cell, in one pass. Steps are the rows of the history, and points count
    within the region. Every method is collective.

    `found` has, by key and step, the fields of a `Rating` and the phases' von Mises `peaks`.
    """

    def __init__(self, rater: Rater, number: int, paths: StrainPaths, times: Floats) -> None:
        """`times` are the steps' shares of the duration."""
        engine = rater.engine
        self._rater, self._cell, self._comm = rater, rater.cells.get(number), engine.comm
        self._paths, self._times, self.region = paths, times, engine.regions[number]
        assert self.region.solver is not None
        self._solver = self.region.solver
        self._columns = [*range(self._solver.hypothesis.strains), -1]
        self.keys = engine.point_keys()[self.region.points]
        # A path has no row for a state of rest, and several for an instant load.
        self._rows = np.arange(len(times)) + len(paths.times) - len(times)
        self.found: dict[tuple[int, int], Arrays] = {}
        self.count, self.failed = 0, False

    def search(self, screens: Floats, name: str, column: int = 0) -> Search:
        """For the largest of one entry of `found`. `screens` is (steps, points)."""

        def solve(chosen: list[tuple[int, int]]) -> list[Solved]:
            offers = []
            for step, point in chosen:
                steps = np.arange(len(screens)) if self._solver.has_history else np.array([step])
                features = self._features(steps, np.full(len(steps), point))
                offers.append((self._job(step, point), steps, screens[steps, point], features))
            offers = [offer for some in self._comm.allgather(offers) for offer in some]
            self._solve([offer[0] for offer in offers])
            return [
                Solved(job.key, int(k), float(self.found[job.key, k][name][column]), value, row)
                for job, *known in offers
                for k, value, row in zip(*known, strict=True)
            ]

        return Search(self._comm, screens, self.keys, self._features, solve)

    def _loads_at(self, step: int, points: Ints) -> Floats:
        if self._rows[step] < 0:
            return np.zeros((len(points), len(self._columns)))
        return self._paths.steps[self._rows[step]][self.region.points[points]][:, self._columns]

    def _features(self, steps: Ints, points: Ints) -> Floats:
        """The strain and the thermal strain; with history, also their means up to that step."""
        history = self._solver.has_history
        scale = np.r_[np.ones(self._solver.hypothesis.strains), self._solver.largest_expansion]
        present, mean = np.zeros((2, len(points), len(scale)))
        distinct, places = np.unique(points, return_inverse=True)
        total = np.zeros((len(distinct), len(scale)))
        for step in range(steps.max(initial=-1) + 1):
            rows, now = self._loads_at(step, distinct) * scale, steps == step
            total += rows
            present[now], mean[now] = rows[places[now]], total[places[now]] / (step + 1)
        return np.hstack([present, mean]) if history else present

    def _job(self, step: int, point: int) -> _Job:
        key, place = int(self.keys[point]), self.region.points[[point]]
        member = int(self.region.members[point])
        if self._solver.has_history:
            return _Job(key, step, member, self._paths.of(place)[0][:, self._columns], [])
        rows = self._loads_at(step, np.array([point]))
        if self._rater.thermal is None:
            return _Job(key, step, member, rows, [])
        held = self._rater.thermal.at(self._times[step]).cells[place[0], self._columns]
        return _Job(key, step, member, rows, [rows[0] - held, held])

    def _solve(self, jobs: list[_Job]) -> None:
        history = self._solver.has_history
        fresh = (job for job in jobs if (job.key, job.step) not in self.found)
        jobs = list({(job.key, 0 if history else job.step): job for job in fresh}.values())
        with one_thread():
            results = Tasks(self._comm).run("Worst cells", len(jobs), lambda k: self._one(jobs[k]))
        self.count += len(jobs)
        for job, result in zip(jobs, results, strict=True):
            for step, row in enumerate(self._rows) if history else [(job.step, 0)]:
                solved = row + 1 < len(result["value"])
                self.failed |= not solved
                self.found[job.key, step] = {k: v[(row + 1) * solved] for k, v in result.items()}

    def _one(self, job: _Job) -> Arrays:
        """An entry for the state of rest, and one for each row that could be solved."""
        solver, cell = self.region.solver_of(job.member), self._cell and self._cell.of(job.member)
        entries = [{**Rating.unloaded(1)._asdict(), "peaks": np.zeros(len(solver.laws))}]
        times = self._paths.times if solver.has_history else None
        path = LoadPath.checked(
            solver.hypothesis.dimension, job.rows[:, :-1], None, times, job.rows[:, -1]
        )
        with contextlib.suppress(NotConverged):
            for _, heat in zip(
                follow(solver.material(_TOLERANCE), path), job.rows[:, -1], strict=True
            ):
                field, rating = solver.body.point_state()[1], Rating.unloaded(1)
                if cell is not None and job.parts:
                    rating = cell.cell.rate(*np.tensordot(job.parts, cell.unit_fields, 1))
                elif cell is not None:
                    rating = cell.cell.rate(cell.cell.sampled(field, heat))
                entries.append({**rating._asdict(), "peaks": solver.peak_stress(field)})
        return {name: np.array([entry[name] for entry in entries]) for name in entries[0]}
