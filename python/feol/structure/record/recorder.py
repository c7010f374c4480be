"""Writing down a pass as it goes: a row and the fields of each step, and checkpoints."""

import math
from time import perf_counter

from feol.mesh.penetration import Penetration
from feol.runtime.clock import Clock, duration
from feol.runtime.ranks import say, warn
from feol.runtime.wording import counted
from feol.structure.loads import Temperature, amplitude_of
from feol.structure.record.checkpoint import Checkpoint
from feol.structure.record.journal import Journal
from feol.structure.record.mesh_error import MeshError
from feol.structure.record.outputs import Outputs
from feol.structure.record.passes import Pass, Plan
from feol.structure.record.statement import StepError
from feol.structure.record.strength import with_strength
from feol.structure.solve.strain_paths import StrainPaths
from feol.structure.strength.ratings import Rater, Ratings

_CHECKPOINT_SECONDS = 5.0  # of work that may be lost; FE² may have a checkpoint at every step
# A checkpoint holds the whole history, so it gets slower as that grows. The work between two takes
# at least this many times as long as the first of them, and the run stays linear in its steps.
_WORK_PER_CHECKPOINT = 10.0


class Recorder:
    """`record` is the pass so far. Every method is collective."""

    def __init__(self, rater: Rater, plan: Plan, journal: Journal, clock: Clock) -> None:
        engine, loading = rater.engine, rater.loading
        self._engine, self._case, self._comm = engine, engine.case, engine.comm
        self._journal, self._clock, self._plan = journal, clock, plan
        self._outputs = Outputs(engine, loading)
        paths = StrainPaths(engine, loading, plan.audited)
        self.record = Pass(plan, paths, MeshError(engine, loading, clock), Ratings(rater))
        self._penetration = None
        if engine.finite and plan.reported:
            joined = engine.layout.constraints.nodes(engine.case.mesh.dimension)
            self._penetration = Penetration(engine.case.mesh, joined)
        self._checkpoint = None
        if journal.path is not None and plan.number:
            self._checkpoint = Checkpoint(journal.path, engine, loading, self.record)
        self._counted_from = engine.counts()
        self._saved_at, self._saving_took = perf_counter(), 0.0
        self._stepped_at = self._saved_at

    def resume(self, error: StepError) -> bool:
        """Bring the pass and the engine to the checkpoint. False if there is none."""
        checkpoint, record, engine = self._checkpoint, self.record, self._engine
        if (
            checkpoint is None
            or (effort := checkpoint.restore(self._outputs.groups.columns)) is None
        ):
            return False
        which = f" of pass {self._plan.number}" * (self._plan.number > 1)
        say(self._comm, f"Going on from the checkpoint{which} at t = {record.time:.6g}.")
        self._clock.seconds[self._plan.phase] = effort["seconds"]
        done = effort.get("counts", {})
        self._counted_from = {key: n - done.get(key, 0) for key, n in engine.counts().items()}
        if self._plan.reported:
            peaks = engine.time >= 1 and self._case.output.peak_stress
            self._take_fields(error, peaks)
        return True

    def start(self) -> None:
        if self._plan.reported:
            self.record.run = self._journal.new_run()

    def add_step(self, size: float, iterations: int, error: StepError) -> None:
        """The engine's present state, which a step of this size has reached."""
        engine, case, record = self._engine, self._case, self.record
        row = {"step": len(record.history), "time": engine.time * case.duration}
        row |= {"step_size": size * case.duration}
        row |= {"iterations": iterations, "residual": engine.residuals[-1], **error.columns}
        rated = {}
        if self._plan.reported and record.ratings.rater.wanted:
            with self._clock.phase("strength"):
                rated = record.ratings.add_step(record.paths)
        with self._clock.phase("output"):
            record.history.append(row | self._outputs.columns() | rated)
            record.magnitudes = record.magnitudes.with_present(engine)
            if self._plan.reported:
                record.mesh_error.see()
                self._warn_of_penetration()
            written = self._journal.path is not None
            if self._plan.reported and (written or engine.time >= 1):
                peaks = case.output.peak_stress and (engine.time >= 1 or self._ends_a_heating())
                self._take_fields(error, peaks)
                if written and case.output.steps == "all":
                    self._journal.write_step(record)
        if size and self._plan.number:
            self._announce(iterations)
        self._stepped_at = perf_counter()

    def _warn_of_penetration(self) -> None:
        if self._penetration is None:
            return
        moved = self._engine.body.whole_field()[: len(self._case.mesh.points)]
        if found := self._penetration.find(moved):
            self._penetration = None
            warn(
                f"{self._case.mesh.source}: at t = {self.record.time:.6g}, {found}. There is no "
                "contact, so from there on the result is NOT that of a real part. Lower the load."
            )

    def _take_fields(self, error: StepError, peaks: bool) -> None:
        record = self.record
        fields = self._outputs.fields(record.paths, error, peaks)
        record.last = last = with_strength(fields, record.ratings)
        if self._engine.time >= 1 and not (self._case.mesh.is_shell or self._engine.finite):
            last.elements["mesh_error"] = record.mesh_error.field()[last.piece.elements]

    def _ends_a_heating(self) -> bool:
        """Whether a ramp of a temperature ends here. The cooling from a cure, for one, leaves a
        residual stress."""
        loads = (load for load in self._case.loads if isinstance(load, Temperature))
        corners = (t for load in loads for t in amplitude_of(load, self._case.duration)[0])
        return any(math.isclose(self._engine.time, corner) for corner in corners if corner)

    def _announce(self, iterations: int) -> None:
        engine, record, seconds = self._engine, self.record, perf_counter() - self._stepped_at
        line = f"step {len(record.history) - 1:3d}   t = {record.time:<9.6g} "
        line += " " * (iterations < 10) + counted(iterations, "iteration")
        if seconds > 1 and engine.time < 1:
            left, steps = 1 - engine.time, self._case.steps
            if self._plan.timeline.prescribed:
                count = float(self._plan.timeline.ends_after(engine.time))
            elif engine.has_history:
                count = left / engine.step - 1e-6
            else:  # steps double, up to the largest
                count = max(math.log2(left / engine.step + 1), left / steps.largest)
            line += f"   {duration(seconds)}, about {duration(math.ceil(count) * seconds)} left"
        say(self._comm, line)

    def save_if_due(self) -> None:
        if self._checkpoint is not None:
            wait = _WORK_PER_CHECKPOINT * self._saving_took
            wait = max(wait, 0.0 if self._engine.has_fe2 else _CHECKPOINT_SECONDS)
            if self._comm.bcast(perf_counter() - self._saved_at >= wait):
                self.save()

    def save(self) -> None:
        if self._checkpoint is None:
            return
        started = perf_counter()
        effort = {"seconds": self._clock.elapsed(self._plan.phase), "counts": self._counts()}
        with self._clock.phase("output"):
            self._checkpoint.save(effort)
        self._saved_at = perf_counter()
        self._saving_took = self._saved_at - started

    def _counts(self) -> dict[str, float]:
        return {key: n - self._counted_from[key] for key, n in self._engine.counts().items()}

    def close(self) -> Pass:
        """Take from the engine what the result needs, before it goes on to another pass."""
        record, engine = self.record, self._engine
        record.counts, record.residuals = self._counts(), engine.residuals
        record.models = [region.model for region in engine.regions]
        return record
