"""One solve of a structure: the loop over passes, and within each the loop over load steps."""

from feol.backend.native import NotConverged
from feol.results.modes import Modes
from feol.results.result import Result
from feol.runtime.clock import Clock
from feol.runtime.errors import SolveError
from feol.structure.control.protocol import ErrorControl, Next
from feol.structure.modes.analysis import find_modes
from feol.structure.record.checkpoint import remove_checkpoints
from feol.structure.record.journal import Journal
from feol.structure.record.notices import (
    failure_message,
    warn_of_large_strains,
    warn_of_thick_shells,
)
from feol.structure.record.passes import Pass, Plan
from feol.structure.record.recorder import Recorder
from feol.structure.record.summary import publish
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine
from feol.structure.strength.ratings import Rater


class Analysis:
    """The `control` decides what happens after each step, failure and pass. All is collective."""

    def __init__(
        self,
        engine: Engine,
        loading: NodalLoads,
        control: ErrorControl,
        journal: Journal,
        clock: Clock,
    ) -> None:
        self._engine, self._loading, self._control = engine, loading, control
        self._journal, self._clock = journal, clock
        self._rater = Rater(engine, loading)
        self._modes: Modes | None = None

    def run(self, restart: bool) -> Result:
        if self._engine.case.buckling or self._engine.case.frequencies:
            with self._clock.phase("modes"):
                self._modes = find_modes(self._engine, self._loading)
        reported = None
        while reported is None:
            reported = self._control.after_pass(self.make_pass(self._control.plan(), restart))
        if reported.failure is None:
            warn_of_large_strains(self._engine.case, reported)
            warn_of_thick_shells(self._engine)
            return self._publish(reported, None)
        message = failure_message(self._engine, self._loading, reported)
        if reported.last is not None and self._journal.path is not None:
            self._publish(reported, message)
            message += f" The converged steps are in {self._journal.path}."
        raise SolveError(message)

    def make_pass(self, plan: Plan, restart: bool) -> Pass:
        """Go through the loading, from its checkpoint or from rest. A failure is returned in it."""
        engine, control = self._engine, self._control
        with self._clock.phase(plan.phase):
            recorder = Recorder(self._rater, plan, self._journal, self._clock)
            try:
                engine.choose(plan.exact)
                engine.roughness = plan.roughness
                engine.misses.new_pass(plan.audited, plan.follows)
                self._rater.prepare()
                if restart or not recorder.resume(control.step_error()):
                    recorder.start()
                    self._from_rest(recorder)
                while engine.time < 1:
                    if self._step(recorder) is Next.RESTART:
                        self._from_rest(recorder)
                    elif control.resumable and engine.time < 1:
                        recorder.save_if_due()
            except SolveError as error:
                recorder.record.failure = error.with_traceback(None)
            else:
                if plan.audited and control.resumable:
                    recorder.save()
            return recorder.close()

    def _from_rest(self, recorder: Recorder) -> None:
        """Loads that do not start from zero are applied in an instant, before the first row."""
        engine, record = self._engine, recorder.record
        while True:
            record.forget()
            engine.begin(self._loading)
            loaded = engine.time < 0
            while engine.time < 0:
                engine.advance(self._loading, record.plan.timeline)
                record.paths.record()
            if not loaded or self._control.after_step() is Next.GO_ON:
                return recorder.add_step(0.0, 0, self._control.step_error())

    def _step(self, recorder: Recorder) -> Next:
        engine, control, before = self._engine, self._control, self._engine.time
        if control.before_step() is Next.RESTART:
            return Next.RESTART
        try:
            engine.advance(self._loading, recorder.record.plan.timeline)
        except NotConverged:
            if (verdict := control.after_failure()) is Next.GIVE_UP:
                raise
            return verdict
        iterations = len(engine.residuals) - 1
        if (verdict := control.after_step()) is Next.GO_ON:
            recorder.record.paths.record()
            recorder.add_step(engine.time - before, iterations, control.step_error())
        return verdict

    def _publish(self, record: Pass, failure: str | None) -> Result:
        statement, journal = self._control.report(record), self._journal
        result = publish(
            self._engine, record, statement, journal, self._clock, failure, self._modes
        )
        remove_checkpoints(journal.path, self._engine.comm)
        self._control.tidy()
        return result
