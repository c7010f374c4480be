"""The control of an elastic structure: it bounds the error as the load rises, and repairs it."""

import math
from typing import Any

import numpy as np
from mpi4py import MPI

from feol.backend.native import NotConverged
from feol.models.stand_in import INFINITE_BOUND, relative_bound
from feol.runtime.arrays import Bools
from feol.runtime.clock import Clock
from feol.runtime.ranks import say
from feol.structure.control.certificate import FAR, Certificate, certify, is_estimated
from feol.structure.control.protocol import ErrorControl, Next
from feol.structure.control.repair import ATTEMPTS, needs_repair, repair, worst_points
from feol.structure.control.unchecked import FAILED, empty_columns, empty_keys, fe2_points
from feol.structure.record.passes import Pass, Plan
from feol.structure.record.statement import Gaps, Statement, StepError
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine

_LARGEST_STRAIN = 2.0  # beyond this the structure has collapsed, and no repair is tried
_MOST_REACH = 3.0  # a refit part of the way up the load allows for strains so many times larger


class Bounded(ErrorControl):
    def __init__(self, engine: Engine, loading: NodalLoads, clock: Clock) -> None:
        self._engine, self._loading, self._clock = engine, loading, clock
        self._case, self._comm = engine.case, engine.comm
        self._measure = "estimate" if is_estimated(engine) else "bound"
        self._certificate: Certificate | None = None  # of the present state
        self._repairs: list[dict[str, Any]] = []
        self._rescues, self._cuts = 0, engine.cuts

    def plan(self) -> Plan:
        return Plan(self._loading.timeline, fe2_points(self._engine))

    @property
    def resumable(self) -> bool:
        return not self._repairs

    def before_step(self) -> Next:
        """Extrapolation makes Newton's method struggle well before it makes it fail."""
        engine, cuts, self._cuts = self._engine, self._cuts, self._engine.cuts
        struggled = engine.cuts > cuts and engine.time > 0 and self._case.repair
        if struggled and self._comm.allreduce(engine.out_of_range(FAR).any(), MPI.LOR):
            return Next.RESTART if self.after_failure() is Next.RESTART else Next.GO_ON
        return Next.GO_ON

    def after_step(self) -> Next:
        self._certificate = None
        if self._engine.time < 1 and self._case.certify != "all":
            return Next.GO_ON
        for attempt in range(ATTEMPTS + 1):
            with self._clock.phase("repair" if attempt else self._measure):
                self._certificate = found = certify(self._engine)
            wanted = self._case.repair and needs_repair(found, self._case.tolerance)
            if not wanted or attempt == ATTEMPTS:
                break
            size = f"{100 * found.bound:.3g}%" if math.isfinite(found.bound) else "infinite"
            say(
                self._comm,
                f"The error {self._measure} is {size}, with {100 * found.far_share:.0f}% of the "
                "energy far outside the trained range.",
            )
            with self._clock.phase("repair"):
                if not self._repair(worst_points(self._engine, found, attempt), found.bound, 1.0):
                    break
                if self._settle_again() is Next.RESTART:
                    return Next.RESTART
        return Next.GO_ON

    def after_failure(self) -> Next:
        """Mend the points at which the model may be to blame."""
        engine, self._cuts = self._engine, self._engine.cuts
        if not self._case.repair or self._rescues == ATTEMPTS:
            return Next.GIVE_UP
        self._rescues += 1
        with self._clock.phase("repair"):
            engine.control(self._case.steps.first)
            engine.settle(self._loading, engine.time)
            found = certify(engine)
            poor = relative_bound(found.gap, found.energy) > self._case.tolerance
            reach = min(1 / max(engine.time, 1e-9), _MOST_REACH)
            if not self._repair(found.out_of_range | poor, found.bound, reach):
                return Next.GIVE_UP
            return self._settle_again()

    def _repair(self, chosen: Bools, bound: float, reach: float) -> bool:
        engine = self._engine  # in a shell, only the plies' are strains
        first = 0 if engine.plies is None else len(engine.body.weights)
        largest = np.abs(engine.points.point_state()[0][first:]).max(initial=0)
        if (largest := self._comm.allreduce(largest, MPI.MAX)) > _LARGEST_STRAIN:
            raise NotConverged(f"strains reach {largest:.3g}, far beyond the trained range")
        actions = repair(self._engine, chosen, reach)
        before: dict[str, float | None] = {"bound_before": None}
        before[f"{self._measure}_before"] = bound if math.isfinite(bound) else None
        self._repairs += [action | before for action in actions]
        return bool(actions)

    def _settle_again(self) -> Next:
        try:
            self._engine.settle(self._loading, self._engine.time)
        except NotConverged:
            say(self._comm, "The repaired materials are too far from that state: loading anew.")
            self._certificate = None
            return Next.RESTART
        return Next.GO_ON

    def step_error(self) -> StepError:
        columns, name = empty_columns(self._engine), f"error_{self._measure}"
        if (found := self._certificate) is None:
            return StepError(columns)
        certified = found.proved and found.bound <= self._case.tolerance
        columns |= {name: found.bound, "certified": float(certified)}
        return StepError(columns, certified, Gaps(name, found.gap, found.energy))

    def report(self, reported: Pass) -> Statement:
        engine, name = self._engine, f"error_{self._measure}"
        found = None if reported.failure else self._certificate
        over = bool((reported.history.columns()[name] > self._case.tolerance).any())
        keys = empty_keys(engine, FAILED if found is None else INFINITE_BOUND)
        keys |= {"certified": found is not None and found.proved and not over}
        if found is not None and math.isfinite(found.bound):
            keys[name] = found.bound
            del keys[f"{name}_reason"]
        regions = enumerate(engine.regions, 1)
        refitted = {k: r.model for k, r in regions if r.model and r.model is not r.source.model}
        return Statement(keys | {"repairs": self._repairs}, over, refitted)
