"""The part of a linear structure's response that its temperatures cause."""

from typing import NamedTuple

import numpy as np

from feol.runtime.arrays import Floats
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine
from feol.structure.solve.strain_paths import cell_loads


class PointLoads(NamedTuple):
    """What decides the strength at this rank's points."""

    stress: Floats
    cells: Floats  # as a step of `StrainPaths`


class ThermalPart:
    """Each temperature is solved alone, with the supports at rest. Collective, and it leaves the
    engine in no state of the loading."""

    def __init__(self, engine: Engine, loading: NodalLoads) -> None:
        self._amplitudes = [field.amplitude for field in loading.temperatures]
        parts = []
        for field in loading.temperatures:
            temperature = field.unit(engine.body.elements)
            engine.settle_under(loading, temperature)
            parts.append((engine.body.point_state()[1], cell_loads(engine, temperature)))
        self._parts = [np.array(some) for some in zip(*parts, strict=True)]

    def at(self, time: float) -> PointLoads:
        factors = [np.interp(time, *amplitude) for amplitude in self._amplitudes]
        return PointLoads(*(np.tensordot(factors, part, 1) for part in self._parts))


def common_factor(before: Floats, now: Floats) -> float | None:
    """The positive factor by which rows of strains and a temperature have only been scaled, as in
    most linear runs from one step to the next."""
    factor = float(np.vdot(before, now) / np.vdot(before, before))
    misfit, size = abs(now - factor * before).max(axis=0), abs(now).max(axis=0)
    size[:-1] = size[:-1].max()
    return factor if factor > 0 and (misfit <= 1e-7 * size).all() else None
