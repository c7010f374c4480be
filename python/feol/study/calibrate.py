"""Fitting a cell's parameters to measured constants, strengths and curves."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from feol.deck.curve_table import read_curve
from feol.laws.named import known_name, named_numbers
from feol.models.family.base import Family, require_family
from feol.models.model import Model
from feol.runtime.arrays import Floats
from feol.runtime.errors import FeolError, InputError
from feol.runtime.files import StrPath
from feol.runtime.ranks import (
    Comm,
    communicator,
    each_notice_once,
    one_thread,
    progress_bar,
    quietly,
)
from feol.runtime.tasks import Arrays, Tasks
from feol.runtime.values import within
from feol.rve.cell import Rve, changes_of, homogenizer_of
from feol.rve.family import ranges_of
from feol.rve.parameters import cell_keys, cell_parameters, changed_cell, motion_of
from feol.rve.voxels.solver import VoxelSolver
from feol.study.calibration import Calibration
from feol.study.curves import Curve
from feol.study.fitting import Fit, Fitter
from feol.study.quantities import Quantities, failures, is_strength, measure
from feol.study.variables import Limits, Variable, variable
from feol.training import default_method, kept_family

_DATA_ERROR = 0.01  # for which the sensitivities are given
_UNDETERMINED = 0.5
_MODEL_CORRECTIONS = 2  # by FE, of a fit with a model; each leaves about the square of its error
_DIGITS = 7


def calibrate(
    rve: Rve,
    vary: Sequence[str] | Mapping[str, Limits | None],
    measured: Mapping[str, float] | None = None,
    curves: Sequence[StrPath | Mapping[str, ArrayLike]] = (),
    *,
    temperature: float = 0.0,
    tolerance: float = 0.01,
    comm: Comm | None = None,
) -> Calibration:
    """Fit the parameters `vary`, which may map to their limits, by least squares. Collective.

    `measured` holds constants and strengths, as in {"E2": 11000, "Yt": 48}. A curve is a file, or
    its columns by name. The `temperature` is held during first failure, as after a cure.
    """
    if not isinstance(rve, Rve):
        raise InputError("A calibration fits a cell. Give an Rve, as `read_rve` returns.")
    if not 0 < tolerance < 1 or not math.isfinite(temperature):
        raise InputError(
            "Give the tolerance as a fraction, such as 0.01, and a finite temperature."
        )
    comm = communicator(comm)
    with each_notice_once(), one_thread():
        with within(rve.source):
            variables = _variables(rve, vary)
        data = _Data(rve, measured or {}, curves, temperature)
        data.family = _family_for(rve, list(variables), data.curves, comm)
        start = {name: one.start for name, one in variables.items()}
        first = changed_cell(rve, start)
        before = data.first_values(first)
        responses = [curve.respond(first, curve.few) for curve in data.curves]
        with progress_bar(comm, "Calibrating", math.inf, delay=2, leave=False) as bar:
            bar.bar_format = "{desc:<22}{n} cells solved in {elapsed}{postfix}"
            search = _Search(rve, variables, data, comm, bar)
            fit = search.fitter.fit(np.ones(len(variables)))
            thinned = [c for c in data.curves if data.family or len(c.few) < len(c.many)]
            for _ in range(_MODEL_CORRECTIONS if data.family else bool(thinned)):
                cell = changed_cell(rve, search.values(fit.x))
                for curve in thinned:
                    curve.correct(data.quickest(cell), curve.respond(cell, curve.many))
                fit = search.fitter.fit(fit.x)
        values, cell = _rounded(rve, search.values(fit.x))
        fitted, after = (
            data.values(cell),
            [curve.respond(cell, curve.many) for curve in data.curves],
        )
    residuals = {key: fitted[key] / value - 1 for key, value in data.measured.items()}
    for curve, response in zip(data.curves, after, strict=True):
        names = (f"{curve.label}: {name}" for name in curve.names)
        residuals |= zip(names, curve.errors(response).tolist(), strict=True)
    missed = {key: error for key, error in residuals.items() if not abs(error) <= tolerance}
    spreads = {
        name: _DATA_ERROR
        * spread
        * (one.scale / max(one.scale, abs(values[name])) if one.scale else 1)
        for (name, one), spread in zip(
            variables.items(), fit.spreads(data.scatter()).tolist(), strict=True
        )
    }
    undetermined = [name for name, spread in spreads.items() if spread > _UNDETERMINED]
    at_limit = [name for name, is_at in zip(values, fit.at_limit, strict=True) if is_at and missed]
    notes = [*data.readings(), *_misses(cell, data, fit, missed, at_limit)]
    return Calibration(
        rve=cell,
        parameters=values,
        start=start,
        measured=data.measured,
        before=before,
        fitted=fitted,
        residuals=residuals,
        reached=not missed,
        sensitivities=spreads,
        undetermined=undetermined,
        at_limit=at_limit,
        notes=[*notes, *_doubts(list(values), fit, undetermined)],
        solves=search.solves,
        _curves=list(zip(data.curves, responses, after, strict=True)),
    )


def _variables(rve: Rve, vary: Sequence[str] | Mapping[str, Limits | None]) -> dict[str, Variable]:
    vary = [vary] if isinstance(vary, str) else vary
    keys, start, found = cell_keys(rve), cell_parameters(rve), dict[str, Variable]()
    for given in vary:
        if (name := known_name(given, keys)) in found:
            raise InputError(f"{name} is given twice. Remove one.")
        motion_of(rve, name)  # refuses the fraction of an image, which has no start
        limits = vary[given] if isinstance(vary, Mapping) else None
        found[name] = variable(rve, name, start[name], limits)
    if not found:
        raise InputError(f"no parameter is varied. Choose among {', '.join(start)}.")
    return found


def _family_for(rve: Rve, names: list[str], curves: list[Curve], comm: Comm) -> Family | None:
    """One that has been trained, and has ranges for all that is varied."""
    if not curves or set(names) - set(ranges_of(rve)) or homogenizer_of(rve).is_linear:
        return None
    method = default_method(rve, any(curve.path.temperature.any() for curve in curves))
    return kept_family(rve, method, comm)


class _Data:
    """The measurements. `names` gives the name in the cell's axes for each of the user's keys."""

    def __init__(
        self,
        rve: Rve,
        measured: Mapping[str, float],
        curves: Sequence[StrPath | Mapping[str, ArrayLike]],
        temperature: float,
    ) -> None:
        self.temperature, self.curves = temperature, list[Curve]()
        self.family: Family | None = None  # its model follows the curves during the search
        with within(rve.source):
            quantities = Quantities(rve)
            self.names = {key: quantities.resolve(key) for key in measured}
        self.measured, self._axes = named_numbers(measured, measured), quantities.axes
        self.strengths = [key for key, name in self.names.items() if is_strength(name)]
        for key, value in self.measured.items():
            signed = self.names[key].startswith(("poisson", "expansion"))
            if not 0 < (abs(value) if signed else value) < math.inf:
                size = "other than zero, as errors are relative" if signed else "above zero"
                raise InputError(f"{key} = {value:g} is not valid. Give a finite value {size}.")
        if temperature and not self.strengths:
            raise InputError(
                "The temperature is held during first failure, and no strength is measured. "
                "Remove it. A curve takes its temperatures as a column."
            )
        single = isinstance(curves, str | os.PathLike | Mapping)
        given: Sequence[Any] = [curves] if single else curves
        for number, curve in enumerate(given, 1):
            is_file = not isinstance(curve, Mapping)
            label = os.fspath(curve) if is_file else f"curve {number}"
            columns = read_curve(curve, self._axes) if is_file else curve
            with within(label):
                self.curves.append(Curve(label, columns, rve))
        if not self.measured and not self.curves:
            raise InputError("Nothing is measured. Give a value, such as E2=11000, or a curve.")

    def values(self, rve: Rve) -> dict[str, float]:
        found = measure(rve, list(self.names.values()), self.temperature) if self.names else {}
        return {key: found[name] for key, name in self.names.items()}

    def first_values(self, rve: Rve) -> dict[str, float]:
        found = self.values(rve)
        for key, value in found.items():
            if not math.isfinite(value) or (not value and key in self.strengths):
                cause = "no phase ever fails" if value == math.inf else "it carries no such stress"
                raise InputError(
                    f"The cell has no {key} to start from, since {cause}. Change its first guess, "
                    "or remove that measurement."
                )
        return found

    def residuals(self, rve: Rve) -> Floats:
        errors = [value / self.measured[key] - 1 for key, value in self.values(rve).items()]
        material = self.quickest(rve)
        return np.concatenate([errors, *(curve.residuals(material) for curve in self.curves)])

    def quickest(self, rve: Rve) -> Rve | Model:
        if self.family is None or require_family(model := self.family.member(rve)).outside:
            return rve
        return model

    def scatter(self) -> Floats:
        """Of each residual, if each value and each fitted point of a curve scatters by its size."""
        parts = (np.full(len(c.few) * len(c.names), len(c.few) ** -0.5) for c in self.curves)
        return np.concatenate([np.ones(len(self.measured)), *parts])

    def readings(self) -> Iterator[str]:
        if any(key.strip().lower() != name for key, name in self.names.items()):
            axes = ", ".join(f"{k} is {axis}" for k, axis in enumerate(self._axes, 1))
            yield f"Of the ply's axes, {axes}."
        if self.family is not None:
            yield "The search has used the model of the cell's family. The result is that of FE."
        for curve in self.curves:
            yield (
                f"{curve.label} prescribes {', '.join(curve.prescribed)}, with no other stress, "
                f"and measures {', '.join(curve.names)}."
            )


class _Search:
    """The ranks share the cells of a Jacobian or, by FFT, each cell."""

    def __init__(
        self, rve: Rve, variables: Mapping[str, Variable], data: _Data, comm: Comm, bar: Any
    ) -> None:
        self._rve, self._variables, self._data, self._bar = rve, variables, data, bar
        solver, self.solves, self._best = homogenizer_of(rve), 0, math.inf
        shared = isinstance(solver, VoxelSolver) and solver.comm.size > 1
        self._tasks = Tasks(MPI.COMM_SELF if shared else comm)
        low, high = np.transpose(
            [[v.position(v.low), v.position(v.high)] for v in variables.values()]
        )
        # A cell that is not linear, or is solved by FFT, has the noise of its iterations.
        exact = not isinstance(solver, VoxelSolver) and (
            solver.is_linear or not (data.curves or data.strengths)
        )
        self.fitter = Fitter(self._residuals, low, high, *((1e-5, 1e-6) if exact else (1e-3, 1e-4)))

    def values(self, x: Floats) -> dict[str, float]:
        return {name: one.value(x[k]) for k, (name, one) in enumerate(self._variables.items())}

    def _residuals(self, points: list[Floats]) -> list[Floats | None]:
        def work(number: int) -> Arrays:
            try:
                found = self._data.residuals(changed_cell(self._rve, self.values(points[number])))
            except FeolError:
                return {}
            return {"residuals": found} if np.isfinite(found).all() else {}

        with quietly():
            found = [one.get("residuals") for one in self._tasks.run("Cells", len(points), work)]
        self.solves += len(points)
        self._best = min([self._best, *(float(np.linalg.norm(r)) for r in found if r is not None)])
        self._bar.set_postfix_str(f"{self._best:.2%} off", refresh=False)
        self._bar.update(len(points))
        return found


def _rounded(rve: Rve, values: dict[str, float]) -> tuple[dict[str, float], Rve]:
    """As a deck should show them, unless that crosses a limit."""
    short = {name: float(f"{value:.{_DIGITS}g}") for name, value in values.items()}
    try:
        return short, changed_cell(rve, short)
    except InputError:
        return values, changed_cell(rve, values)


def _misses(
    rve: Rve, data: _Data, fit: Fit, missed: Mapping[str, float], at_limit: list[str]
) -> Iterator[str]:
    if not missed:
        return
    errors = ", ".join(f"{key} by {100 * abs(error):.3g}%" for key, error in missed.items())
    yield f"NOT REACHED: the best fit misses {errors}."
    if not fit.settled:
        yield "The search had not settled. Calibrate again from the fitted cell."
    if at_limit:
        yield f"At a limit: {', '.join(at_limit)}. Vary other parameters, and check the units."
    names = {data.names[key]: key for key in missed if key in data.strengths}
    by_phase: dict[str | None, list[str]] = {}
    for name, failure in failures(rve, names, data.temperature).items():
        by_phase.setdefault(failure.phase, []).append(f"{names[name]} ({failure.mode})")
    for phase, keys in by_phase.items():
        advice = "Vary its strength."
        if any(name.startswith(f"{phase}.strength.") for name in changes_of(rve)):
            advice = "Vary more of its strengths, or give it a criterion that has more."
        yield f"The phase {phase} fails first under {', '.join(keys)}. {advice}"
    if not at_limit and not names:
        yield "No nearby values of these parameters meet all measurements. Vary more, or others."


def _doubts(names: list[str], fit: Fit, undetermined: list[str]) -> Iterator[str]:
    idle = [name for name, column in zip(names, fit.jacobian.T, strict=True) if not column.any()]
    if idle:
        yield f"NOT DETERMINED: {', '.join(idle)}, on which no measurement depends here."
    if weak := [name for name in undetermined if name not in idle]:
        yield (
            f"NOT DETERMINED: {', '.join(weak)}. Quite other values fit as well, so these are no "
            "material constants. Add a measurement, or vary fewer."
        )
