"""The control of a run that states no error: it has no model, or none was asked or can be given."""

import math
from typing import Any

import numpy as np

from feol.models.kinds import METHODS
from feol.runtime.arrays import Bools
from feol.structure.control.certificate import is_estimated, no_bound
from feol.structure.control.protocol import ErrorControl
from feol.structure.record.passes import Pass, Plan
from feol.structure.record.statement import Statement, StepError
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine
from feol.structure.solve.regions import MaterialRegion

FAILED = "the solve failed"
_BY_ELEMENT = "a fraction, or a parameter of a linear cell, varies by element"


class Unchecked(ErrorControl):
    def __init__(self, engine: Engine, loading: NodalLoads) -> None:
        self._engine, self._loading = engine, loading

    def plan(self) -> Plan:
        return Plan(self._loading.timeline, fe2_points(self._engine))

    def step_error(self) -> StepError:
        return StepError(empty_columns(self._engine))

    def report(self, reported: Pass) -> Statement:
        engine = self._engine
        reason = (
            "there is no load" if self._loading.rests else f'certify is "{engine.case.certify}"'
        )
        reason = FAILED if reported.failure else reason
        keys = empty_keys(engine, reason)
        if needs_audit(engine):
            keys |= {"points_audited": 0, "error_estimate_reason": reason}
        return Statement(keys)


def needs_audit(engine: Engine) -> bool:
    """No bound exists, but true solves of the cells can estimate the error of the models."""
    return engine.approximate and any(
        s.has_history
        or engine.finite
        or (s.approximate and METHODS[s.method].takes_history and s.model and not s.model.exact)
        for s in engine.layout.sources
    )


def fe2_points(engine: Engine) -> dict[MaterialRegion, Bools]:
    """The points that the case itself wants solved by FE²."""
    regions = (region for region in engine.regions if region.source.method == "fe2")
    return {region: np.ones(len(region.points), bool) for region in regions}


def _samples_the_bound(engine: Engine) -> bool:
    return is_estimated(engine) and engine.approximate and not needs_audit(engine)


def empty_columns(engine: Engine) -> dict[str, float]:
    """The history's columns on the error, for a step of which nothing is known."""
    columns = {"error_bound": math.nan, "certified": 0.0} if engine.approximate else {}
    return columns | ({"error_estimate": math.nan} if _samples_the_bound(engine) else {})


def empty_keys(engine: Engine, reason: str) -> dict[str, Any]:
    """The summary's keys on the error, for a result that has no bound. The `reason` for that is
    given unless a material has one of its own."""
    if not (engine.approximate or engine.has_history):
        return {}
    keys: dict[str, Any] = {"error_bound": None, "error_estimate": None, "certified": False}
    keys["error_bound_reason"] = no_bound(engine) or reason
    if _samples_the_bound(engine):
        keys["error_estimate_reason"] = keys["error_bound_reason"]
        keys["error_bound_reason"] = (
            'certify is "estimate"' if engine.case.certify == "estimate" else _BY_ELEMENT
        )
    return keys | ({"repairs": []} if engine.approximate else {})
