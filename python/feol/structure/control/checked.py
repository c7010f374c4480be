"""The control of a run that has no bound: it checks the outputs by solving again.

After a pass, the audit's true solves make the models better, and the loading is solved again. The
change of an output is close to the error that it had in the earlier pass, and so is on the safe
side for the later one. That pass is reported, once every change and its own audit are within the
tolerance. A case that allows no repair reports its first pass, and the later ones only measure it.
"""

import math

from feol.backend.native import NotConverged
from feol.runtime.clock import Clock
from feol.runtime.ranks import say
from feol.structure.control.audit import Auditor, Finding, Sample
from feol.structure.control.estimate import Estimate, larger_of
from feol.structure.control.output_errors import OutputError, changes
from feol.structure.control.protocol import ErrorControl
from feol.structure.control.remedies import Action, Remedies
from feol.structure.control.sampling import Drawn, Sampler
from feol.structure.control.store import Store
from feol.structure.control.tailor import Tailor
from feol.structure.control.unchecked import FAILED, empty_columns, empty_keys, fe2_points
from feol.structure.record.passes import Pass, Plan
from feol.structure.record.statement import Statement, StepError
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine

_UNCOMPARED = Estimate({}, unknown="no two passes have reached the end, so none could be compared")
_NOTHING_FOUND = Finding(0.0, None)
_DRAFT = 1e-3  # the residual of a draft's steps, well below the error of its models


class Checked(ErrorControl):
    def __init__(self, engine: Engine, loading: NodalLoads, clock: Clock, store: Store) -> None:
        self._engine, self._loading, self._clock, self._store = engine, loading, clock, store
        self._case, self._comm = engine.case, engine.comm
        self._auditor, self._remedies = Auditor(engine, store), Remedies(engine)
        self._tailor: Tailor | None = Tailor(engine, store)
        self._passes, self._follows = 0, False
        self._earlier: Pass | None = None
        self._first: Pass | None = None  # to be reported, without repair
        self._first_finding = _NOTHING_FOUND
        self._estimate = _UNCOMPARED  # of the pass that is to be reported
        self._repairs: list[Action] = []

    def plan(self) -> Plan:
        timeline, earlier = self._loading.timeline, self._earlier
        if self._tailor is not None and self._tailor.has_work:
            with self._clock.phase("tailoring"):
                if not self._tailor.take_kept_cuts():
                    self._tailor.give_drafts()
                    return Plan(timeline, {}, 0, "tailoring", audited=True, roughness=_DRAFT)
        self._tailor, self._passes = None, self._passes + 1
        if earlier is not None:
            say(self._comm, f"Pass {self._passes}, to check the outputs of the last.")
            if not (earlier.failure or timeline.prescribed):
                timeline = timeline.through(earlier.history.columns()["time"] / self._case.duration)
        # Once a better model has failed, the next failure may have to be reported.
        measures = self._first is not None and not (earlier and earlier.failure)
        if earlier is not None and self._first is None:
            self._clock.move("solve", "check")
        exact = fe2_points(self._engine) | self._remedies.exact
        phase = "check" if measures else "solve"
        return Plan(timeline, exact, self._passes, phase, audited=True, follows=self._follows)

    def after_pass(self, done: Pass) -> Pass | None:
        self._follows = done.failure is None
        if self._tailor is not None:
            with self._clock.phase("tailoring"):
                self._tailor.cut_to(None if done.failure else self._sampler(done))
            self._tailor = None
            return None
        earlier, self._earlier = self._earlier, done
        if done.failure is not None:
            return self._after_failed_pass(done, earlier)
        if self._first is not None:
            return self._measure_first(self._first, done, earlier)
        samples, sampler, finding = self._audit(done)
        if not samples:  # no model carries load
            self._estimate = Estimate(self._changes(done, done))
            return done
        self._estimate = _UNCOMPARED
        if math.isinf(finding.stress_error):
            self._estimate = Estimate.of({}, finding)
        if earlier is not None and earlier.failure is None:
            self._judge(earlier, done, finding)
        elif earlier is None:
            self._first_finding = finding
            self._first = None if self._case.repair else done
        if self._estimate.value <= self._case.tolerance:
            return done
        return None if self._improve(done, samples, sampler) else done

    def _judge(self, earlier: Pass, done: Pass, finding: Finding) -> None:
        changed = self._changes(earlier, done)
        self._estimate = estimate = Estimate.of(changed, finding)
        if self._passes == 2:  # only now is it known whether the first pass needed its repair
            before = Estimate.of(changed, self._first_finding).value
            needed = max(before, estimate.value) > self._case.tolerance
            self._repairs = [action | _before(before) for action in self._repairs if needed]
        if estimate.value > self._case.tolerance and not estimate.unknown:
            name = estimate.worst_output
            if name is None or estimate.outputs[name].error < estimate.stress_error:
                name = "the cells' stresses"
            size = f"{100 * estimate.value:.3g}%"
            say(self._comm, f"The error of {name} may be {size}, which is over the tolerance.")

    def _measure_first(self, first: Pass, done: Pass, earlier: Pass | None) -> Pass | None:
        """A later pass serves as the truth once its own change is small beside its distance from
        the first."""
        distances, moved = self._changes(first, done), None
        self._estimate = Estimate.of(distances, self._first_finding)
        if earlier is not None and earlier.failure is None:
            moved = self._changes(earlier, done)
            if Estimate(moved).value <= max(self._case.tolerance, self._estimate.value / 2):
                return first
        with self._clock.phase("audit"):
            samples = self._auditor.solve(sampler := self._sampler(done))
        if self._improve(done, samples, sampler):
            return None
        self._estimate = Estimate.of(larger_of(distances, moved or {}), self._first_finding)
        return first

    def _after_failed_pass(self, done: Pass, earlier: Pass | None) -> Pass | None:
        """A poor model may be why a pass failed, but so may the load. It is the load once a better
        model fails at the same time."""
        self._estimate = Estimate({}, unknown=FAILED)
        retry = isinstance(done.failure, NotConverged) and bool(done.paths.times)
        retry &= self._case.repair or earlier is not None
        if earlier is not None and earlier.failure is not None:
            near = min(self._case.tolerance * done.time, (self._case.duration - done.time) / 2)
            retry &= abs(done.time - earlier.time) > near
        if retry:
            with self._clock.phase("audit"):
                samples = self._auditor.solve(sampler := self._sampler(done))
            retry = bool(samples) and self._improve(done, samples, sampler)
        return None if retry or not done.plan.reported else done

    def _sampler(self, done: Pass) -> Sampler:
        return Sampler(self._engine, self._loading, done.paths)

    def _audit(self, done: Pass) -> tuple[list[Sample], Sampler, Finding]:
        with self._clock.phase("audit"):
            samples = self._auditor.solve(sampler := self._sampler(done))
            return samples, sampler, self._auditor.compare(samples, sampler, done)

    def _changes(self, one: Pass, better: Pass) -> dict[str, OutputError]:
        return changes(one, better, self._case.duration, self._case.steps.residual)

    def _improve(self, done: Pass, samples: list[Sample], sampler: Sampler) -> bool:
        """Prepare a better pass. After a failure FE² is not begun, since it may well fail too."""
        with self._clock.phase("check"):
            actions = self._remedies.improve_models(samples, done.paths)
            if not actions and self._case.repair and done.failure is None:
                actions = self._remedies.solve_points(samples, sampler, len(done.paths.times))
        told = {"time": done.time} | _before(self._estimate.value)
        self._repairs += [action | told for action in actions if self._case.repair]
        return bool(actions)

    def step_error(self) -> StepError:
        return StepError(empty_columns(self._engine))

    def report(self, reported: Pass) -> Statement:
        keys = empty_keys(self._engine, FAILED) | self._estimate.keys()
        keys |= {"passes": self._passes, "points_audited": self._auditor.points}
        improved = {}
        if self._repairs:
            self._clock.move("check", "repair")
            for number, region in enumerate(self._engine.regions, 1):
                if region.model is not None and region.model is not region.source.model:
                    improved[number] = region.model
        over = self._estimate.value > self._case.tolerance
        return Statement(keys | {"repairs": self._repairs}, over, improved)

    def suspects(self) -> list[Drawn]:
        return self._auditor.suspects

    def tidy(self) -> None:
        self._store.tidy()


def _before(estimate: float) -> Action:
    return {"estimate_before": estimate if math.isfinite(estimate) else None, "bound_before": None}
