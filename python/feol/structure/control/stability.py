"""Testing the cells of a run at finite strain for stability, over one period and over two.

A porous cell buckles first in a pattern that repeats after two periods. A solve of one period does
not show that, and neither does a model of such solves.
"""

import dataclasses

import numpy as np

from feol.mechanics.components import strain_tensor
from feol.mechanics.gradients import material_strain
from feol.runtime.clock import Clock
from feol.runtime.ranks import one_thread, warn
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.finite import FiniteCellSolver
from feol.rve.path import LoadPath
from feol.structure.control.protocol import ErrorControl, Next
from feol.structure.control.sampling import Drawn
from feol.structure.record.passes import Pass, Plan
from feol.structure.record.statement import Statement, StepError
from feol.structure.solve.engine import Engine
from feol.structure.solve.strain_paths import StrainPaths, strains_in, temperatures_in


class StabilityTested(ErrorControl):
    """It lets `others` control the error, and then tests the pass that is to be reported: the most
    compressed cells of each material, and any at which an audit has met trouble."""

    def __init__(self, engine: Engine, others: ErrorControl, clock: Clock) -> None:
        self._engine, self._others, self._clock = engine, others, clock
        self._lost: dict[str, float] | None = None

    def plan(self) -> Plan:
        return self._others.plan()

    @property
    def resumable(self) -> bool:
        return self._others.resumable

    def before_step(self) -> Next:
        return self._others.before_step()

    def after_step(self) -> Next:
        return self._others.after_step()

    def after_failure(self) -> Next:
        return self._others.after_failure()

    def after_pass(self, done: Pass) -> Pass | None:
        reported = self._others.after_pass(done)
        if reported is not None and reported.paths.times:
            with self._clock.phase("stability"), one_thread():
                self._test([*self._most_compressed(reported.paths), *self._others.suspects()])
        return reported

    def _most_compressed(self, paths: StrainPaths) -> list[Drawn]:
        """By the least principal stretch, by the volume, and by the size of the strain."""
        engine, found = self._engine, dict[int, Drawn]()
        keys = engine.point_keys()
        for number, region in enumerate(engine.regions):
            if (solver := region.solver) is None:
                continue
            rows, n = paths.of(region.points), solver.hypothesis.dimension
            gradient = strains_in(rows, n * n)
            principal = np.linalg.eigvalsh(strain_tensor(material_strain(gradient, n), n))
            for measure in (principal[..., 0], principal.sum(axis=2), -(principal**2).sum(axis=2)):
                mine = []
                for k in measure.min(axis=1).argsort()[:1]:
                    loads = gradient[k], None, paths.times, temperatures_in(rows[k])
                    path, key = LoadPath.checked(solver.kinematics, *loads), keys[region.points[k]]
                    mine.append((measure[k].min(), Drawn(number, int(key), 0.0, path, 0.0)))
                offered = [entry for some in engine.comm.allgather(mine) for entry in some]
                for _, point in sorted(offered, key=lambda entry: entry[0])[:1]:
                    found[point.key] = point
        return list(found.values())

    def _test(self, points: list[Drawn]) -> None:
        engine = self._engine

        def work(k: int) -> Arrays:
            solver = engine.regions[points[k].material].solver
            assert isinstance(solver, FiniteCellSolver)
            return {"lost": np.array(solver.first_instability(points[k].path) or [], int)}

        results = Tasks(engine.comm).run("Stability", len(points), work)
        for point, result in zip(points, results, strict=True):
            for step, periods in result["lost"].reshape(-1, 2).tolist():
                time = float(point.path.time[step])
                if self._lost is None or time < self._lost["time"]:
                    stable = float(point.path.time[step - 1]) if step else 0.0
                    self._lost = {"time": time, "stable_until": stable, "periods": periods}
                    self._lost["material"] = point.material + 1

    def step_error(self) -> StepError:
        return self._others.step_error()

    def report(self, reported: Pass) -> Statement:
        statement, lost = self._others.report(reported), self._lost
        keys = {**statement.keys, "cell_instability": lost}
        if lost is None:
            return dataclasses.replace(statement, keys=keys)
        reason = (
            f"a cell of material {lost['material']} has lost its stability over "
            f"{'one period' if lost['periods'] == 1 else 'two periods'}, between "
            f"t = {lost['stable_until']:.6g} and {lost['time']:.6g}"
        )
        warn(
            f"{reason.capitalize()}. The material buckles there, and the steps after it are NOT "
            "its answer. Lower the load, or mesh a cell of two periods with an imperfection."
        )
        if self._engine.approximate:
            keys = {k: v for k, v in keys.items() if k not in ("output_errors", "worst_output")}
            keys |= {"error_estimate": None, "error_estimate_reason": reason}
        return Statement(keys, self._engine.approximate, statement.improved)

    def tidy(self) -> None:
        self._others.tidy()
