"""The strains and temperatures that each cell has been through, from which it can be replayed."""

import numpy as np

from feol.runtime.arrays import Floats
from feol.strength.phases import has_strength
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine
from feol.structure.solve.regions import SectionRegion


def strains_in(rows: Floats, count: int) -> Floats:
    """The first `count` strain components in the rows of a path."""
    return rows[..., :count]


def temperatures_in(rows: Floats) -> Floats:
    return rows[..., -1]


def _components(engine: Engine) -> int:
    if engine.plies is not None:
        return engine.hypothesis.strains
    cells = (region.solver for region in engine.regions if region.solver is not None)
    return max((cell.kinematics.strains for cell in cells), default=0)


def cell_loads(engine: Engine, temperature: Floats) -> Floats:
    """The engine's present state, as a step of `StrainPaths`. `temperature` is the body's."""
    rows = np.zeros((len(engine.points.weights), _components(engine) + 1))
    for region, strain in zip(engine.regions, engine.cell_strains(), strict=True):
        if region.rve is not None or isinstance(region, SectionRegion):
            rows[region.points, : strain.shape[1]] = strain
    temperatures_in(rows)[:] = temperature[engine.hosts()]
    return rows


class StrainPaths:
    """Kept for this rank's points, where the structure has history or a temperature.

    Each step has a row per point: the strain as its cell takes it, padded with zeros to the
    widest cell's, and then the temperature. A shell's own points have its eight strains.
    """

    def __init__(self, engine: Engine, loading: NodalLoads, wanted: bool) -> None:
        """Paths that are `wanted` are kept for an elastic structure too."""
        self._engine, self._loading = engine, loading
        self.components = _components(engine)
        self.width = self.components + 1  # of a row
        # The worst cells are solved again, to confirm a margin or a peak.
        wanted |= engine.case.output.peak_stress or any(has_strength(r.rve) for r in engine.regions)
        has_cells = any(material.cells for material in engine.case.materials)
        wanted |= engine.finite  # and to test their stability
        self.kept = has_cells and (engine.has_history or engine.heated or wanted)
        self.times: list[float] = []  # real ones
        self.steps: list[Floats] = []

    def present(self) -> Floats:
        engine = self._engine
        # Before the time 0, the loads at that time are applied in proportion.
        share = min(1 + engine.time, 1)
        temperature = self._loading.temperature(max(engine.time, 0), engine.body.elements)
        return cell_loads(engine, share * temperature)

    def record(self) -> None:
        if self.kept:
            self.times.append(max(self._engine.time, 0) * self._engine.case.duration)
            self.steps.append(self.present())

    def forget(self) -> None:
        self.times, self.steps = [], []

    def of(self, points: np.ndarray | slice) -> Floats:
        """(points, steps, width)."""
        count = len(self._engine.points.weights[points])
        rows = [step[points] for step in self.steps]
        return np.reshape(rows, (len(rows), count, self.width)).transpose(1, 0, 2)

    def fields(self) -> dict[str, Floats]:
        """The paths, as the points of a result have them."""
        if not self.kept:
            return {}
        paths = self.of(slice(len(self._engine.body.weights)))
        heat = {"temperature_path": temperatures_in(paths)} if self._engine.heated else {}
        return {"strain_path": strains_in(paths, self.components), **heat}
