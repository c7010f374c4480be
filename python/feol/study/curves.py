"""A measured curve, and how far a cell is from it."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from feol.mechanics.components import STRAINS
from feol.models.model import Model
from feol.models.paths import follow_path
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import nearest
from feol.rve.cell import Rve, homogenizer_of
from feol.rve.path import LoadPath

_FEW, _MANY = 20, 200  # steps while fitting, and for the confirmation
_TURN = 0.02  # of a load's range: a path that strays further from a straight line has a corner


class Curve:
    """`columns` are named as `read_curve` names them. A component without one is free of stress.
    Where a row has both its strain and its stress, the strain is prescribed.

    `measured` has a column for each of `names`. The fit follows only the rows `few`, and the
    confirmation the rows `many`, which are all of them unless there are hundreds.
    """

    def __init__(self, label: str, columns: Mapping[str, ArrayLike], rve: Rve) -> None:
        self.label, self.components = label, STRAINS[rve.dimension]
        given = _checked(columns, self.components)
        empty = np.full(len(next(iter(given.values()))), np.nan)
        strain, stress = (
            np.column_stack([given.get(f"{kind}_{name}", empty) for name in self.components])
            for kind in ("strain", "stress")
        )
        measured = {k.removeprefix("measured_"): v for k, v in given.items() if "measured_" in k}
        self.prescribed = []
        for k, name in enumerate(self.components):
            held, pushed = np.isfinite(strain[:, k]), np.isfinite(stress[:, k])
            if (held & pushed).any():
                both = np.where(held, stress[:, k], np.nan)
                if measured.setdefault(f"stress_{name}", both) is not both:
                    raise InputError(f"stress_{name} is measured in two columns. Remove one.")
            if (held | pushed).any() and not (held | pushed).all():
                raise InputError(
                    f"point {np.argmin(held | pushed) + 1} has neither a strain nor a stress for "
                    f"{name}. Fill it in, or remove the row."
                )
            stress[:, k] = np.where(held, np.nan, np.nan_to_num(stress[:, k]))
            self.prescribed += [f"strain_{name}"] * int(held.any())
            self.prescribed += [f"stress_{name}"] * int((pushed & ~held).any())
            if np.nan_to_num(strain[:, k]).any() and f"stress_{name}" not in measured:
                warn(
                    f"{label}: strain_{name} is prescribed. If a gauge only read it, head its "
                    f"column measured_strain_{name}."
                )
        self.prescribed += ["temperature"] * ("temperature" in given)
        self.timed = "time" in given
        if homogenizer_of(rve).viscous and not self.timed:
            raise InputError("a law is viscous, so each point needs its time. Add that column.")
        self.path = LoadPath.checked(
            rve.dimension, strain, stress, given.get("time"), given.get("temperature")
        )
        _check_measured(measured, self.prescribed)
        self.names, self.measured = list(measured), np.column_stack(list(measured.values()))
        self.sizes = np.nanmax(abs(self.measured), axis=0)
        self.few = self._rows(_FEW)
        self.many = np.union1d(self._rows(_MANY), self.few)
        # Each of the few rows stands for the many that are nearest to it.
        self._nearest = abs(self.many[:, None] - self.few).argmin(axis=1)
        counts = self._gathered(np.isfinite(self.measured[self.many]))
        self._counts, self._weights = np.maximum(counts, 1), np.sqrt(counts / counts.sum(axis=0))
        self._targets = self.measured[self.few]

    def respond(self, rve: Rve | Model, rows: Ints) -> Floats:
        """What the cell gives for the measured columns, with one step to each of the rows."""
        path = {key: values[rows] for key, values in vars(self.path).items()}
        response = follow_path(rve, **path)
        places = (name.split("_") for name in self.names)
        return np.column_stack(
            [getattr(response, kind)[:, self.components.index(axes)] for kind, axes in places]
        )

    def residuals(self, rve: Rve | Model) -> Floats:
        """Their squares sum to each column's mean square error, relative to its largest value."""
        differences = np.where(
            np.isnan(self._targets), 0, self.respond(rve, self.few) - self._targets
        )
        return (self._weights * differences / self.sizes).ravel()

    def errors(self, response: Floats) -> Floats:
        """For a response at the many rows, the root of each column's mean square error."""
        return np.sqrt(np.nanmean((response - self.measured[self.many]) ** 2, axis=0)) / self.sizes

    def correct(self, rve: Rve | Model, response: Floats) -> None:
        """Shift the targets, so that the few rows have the local mean errors of the many. That
        takes the errors of their long steps and of a model out of the fit, and averages noise."""
        errors = self._gathered(np.nan_to_num(response - self.measured[self.many])) / self._counts
        self._targets = self.respond(rve, self.few) - errors

    def _gathered(self, values: np.ndarray) -> Floats:
        return np.column_stack([np.bincount(self._nearest, v, len(self.few)) for v in values.T])

    def _rows(self, count: int) -> Ints:
        """The corners of the loading, and about `count` rows at equal distances along the curve."""
        path = self.path
        if len(path) <= 1.5 * count:
            return np.arange(len(path))
        parts = (path.strain, path.stress, path.temperature[:, None])
        loads = np.hstack([x / (abs(x).max() or 1) for x in map(np.nan_to_num, parts)])
        rows = [_corners(loads, path.time if self.timed else _distances(loads))]
        for values in (self.measured / self.sizes).T:
            known = np.flatnonzero(np.isfinite(values))
            along = _distances(np.column_stack([loads[known], values[known]]))
            marks = np.linspace(0, 1, math.ceil(count / len(self.names)) + 1)[1:]
            rows.append(known[np.searchsorted(along, marks * along[-1]).clip(max=len(known) - 1)])
        return np.unique(np.concatenate(rows))


def _distances(points: Floats) -> Floats:
    """Along the line through the points, from the origin."""
    return np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=0), axis=1))


def _corners(loads: Floats, along: Floats) -> Ints:
    """The rows between which the loads are nearly straight, after Douglas and Peucker."""
    rows = [len(loads) - 1]
    while True:
        lines = [np.interp(along, [0, *along[rows]], [0, *load[rows]]) for load in loads.T]
        strays = abs(np.transpose(lines) - loads).max(axis=1)
        strays[rows] = 0
        if strays.max() <= _TURN:
            return np.array(rows)
        rows = sorted([*rows, int(strays.argmax())])


def _checked(columns: Mapping[str, ArrayLike], components: tuple[str, ...]) -> dict[str, Floats]:
    names = [f"{kind}_{name}" for kind in ("strain", "stress") for name in components]
    names += [*(f"measured_{name}" for name in names), "time", "temperature"]
    for name in columns:
        if name not in names:
            raise InputError(f"this cell has no {name}. {nearest(str(name), names)}")
    try:
        table = np.array(list(columns.values()), float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or not table.size or np.isinf(table).any():
        raise InputError("a curve is columns of numbers. Give them all the same length.")
    return dict(zip(columns, table, strict=True))


def _check_measured(measured: Mapping[str, Floats], prescribed: list[str]) -> None:
    if not measured:
        raise InputError(
            "no column is measured. Give a component both its strain and its stress, or head a "
            "column as in measured_strain_xx."
        )
    if not prescribed:
        raise InputError("no column is a load. Remove 'measured' from the one that was applied.")
    for name, values in measured.items():
        other = name.replace("stress", "strain")
        if not np.nan_to_num(values).any():
            raise InputError(f"{name} is measured, but is never other than zero. Remove it.")
        if name != other and other not in prescribed:
            raise InputError(f"{name} is measured, so its strain is the load. Add {other}.")
        if (
            name == other
            and name in prescribed
            and name.replace("strain", "stress") not in prescribed
        ):
            raise InputError(f"{name} is both prescribed and measured. Remove one of its columns.")
