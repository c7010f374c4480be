"""Supports and loads. Each holds its values at the factor 1 of its amplitude."""

import itertools
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, field_validator, model_validator

from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.values import AnyCase, Real, Region, Selection, Values
from feol.structure.systems import checked_system

_Pairs = tuple[tuple[float, float], ...]
_SHORTEST_LEG = 1e-12  # of the time at its end: double precision has 4500 times in between


class Load(Values):
    """`amplitude` holds pairs of time and factor, joined by straight lines and level beyond.

    Without it, the factor rises from 0 to 1 over the case's duration.
    """

    amplitude: tuple[tuple[Real, Real], ...] | None = None

    @field_validator("amplitude")
    @classmethod
    def _rising(cls, pairs: _Pairs | None) -> _Pairs | None:
        if pairs is None:
            return None
        times = [time for time, _ in pairs]
        if not times or times[0] < 0:
            raise ValueError("give pairs [time, factor] with times from 0 to the duration")
        for earlier, later in itertools.pairwise(times):
            if later <= earlier:
                raise ValueError("its times must rise")
            if later - earlier <= _SHORTEST_LEG * later:
                raise ValueError(
                    f"its times {earlier!r} and {later!r} are too close to take steps between "
                    f"them. Put at least {2 * _SHORTEST_LEG * later:.1g} between the two"
                )
        return pairs


class _Vector(Load):
    x: Real | None = None
    y: Real | None = None
    z: Real | None = None

    @model_validator(mode="after")
    def _some(self) -> Self:
        if all(
            getattr(self, kind + axis, None) is None for kind in ("", "r", "m") for axis in "xyz"
        ):
            raise ValueError("it has no component. Give x, y or z")
        return self


class _AtNodes(_Vector):
    on: Selection
    system: Annotated[Any, PlainValidator(checked_system)] = None
    factors: tuple[Real, ...] | None = None


class Displacement(_AtNodes):
    """Prescribed components of the displacement of some nodes. Those not given are free.

    The components are those of `system`: two axes, as in {"x": [1, 1, 0], "y": [-1, 1, 0]}, or
    {"cylindrical": ...} or {"spherical": ...} with two points on the axis. `factors` multiply the
    values, with one for each number that `on` lists. If `on` names a coupling, `rx`, `ry` and `rz`
    prescribe the rotation of its point, in radians. In a shell, they prescribe that of any nodes.
    """

    rx: Real | None = None
    ry: Real | None = None
    rz: Real | None = None


class Force(_AtNodes):
    """A point load, on each of the selected nodes. `system` and `factors` are a displacement's.

    If `on` names a coupling, the force and the moment `mx`, `my` and `mz` act at its point.
    A shell's nodes take moments too.
    """

    mx: Real | None = None
    my: Real | None = None
    mz: Real | None = None


class Traction(_Vector):
    """Force per area of some edges or faces; in a shell, of a region or of an edge's section."""

    on: Selection


class Pressure(Load):
    """Force per area against the outward normal of some edges or faces, or of a shell's region.

    `factors` multiply the value, with one for each element that `on` lists with its face.
    """

    on: Selection
    value: Real
    factors: tuple[Real, ...] | None = None


class BodyForce(_Vector):
    """Force per volume of a region; with no region, of the whole structure."""

    region: Region = None


class Temperature(Load):
    """A temperature in a `region`, `on` some nodes, or in the whole structure.

    It is a `value`, times any `factors` for the nodes that `on` lists, or the nodal `field` of the
    mesh file with that name. The amplitude scales its change from `stress_free`. Where several
    temperatures meet, their changes add up. With the `interpolation` "lower-order", it varies
    within a quadrilateral or a brick only as far as the strain can follow.
    """

    value: Real | None = None
    field: str | None = None
    region: Region = None
    on: Region = None
    factors: tuple[Real, ...] | None = None
    stress_free: Real = 0.0
    interpolation: Annotated[Literal["full", "lower-order"], AnyCase] = "full"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.value is None) == (self.field is None):
            raise ValueError("give either value or field")
        if self.on is not None and self.region is not None:
            raise ValueError("give either region or on")
        return self


def amplitude_of(load: Load, duration: float) -> Floats:
    """Two rows: the times, as fractions of the duration, and the factors."""
    if load.amplitude is None:
        return np.array([[0.0, 1.0], [0.0, 1.0]])
    times, factors = np.transpose(load.amplitude)
    if times[-1] > duration * (1 + 1e-12):
        raise InputError(
            f"the amplitude goes on to the time {times[-1]:g}, and the case ends at {duration:g}. "
            f"Give times from 0 to {duration:g}, or put duration = {times[-1]:g} above the first "
            "table."
        )
    return np.array([np.minimum(times / duration, 1), factors])


LOADS: dict[str, type[Load]] = {
    "displacement": Displacement,
    "traction": Traction,
    "pressure": Pressure,
    "body_force": BodyForce,
    "force": Force,
    "temperature": Temperature,
}
