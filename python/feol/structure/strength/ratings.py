"""How near to failure a structure's points have come in one pass."""

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI

from feol.laws.material_axes import LACKS_SHEARS
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import together
from feol.runtime.values import within
from feol.strength.phases import has_strength
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.setup.sections import PlateSource, SectionSource
from feol.structure.solve.engine import Engine
from feol.structure.solve.strain_paths import StrainPaths
from feol.structure.strength.layups import LayupRater, PlateRater
from feol.structure.strength.material_stress import MaterialStress
from feol.structure.strength.raters import CellRater, OwnRater, PointRater, at_nodes
from feol.structure.strength.thermal import PointLoads, ThermalPart
from feol.structure.strength.varied import VariedRater

# The columns for a point: its worst `Rating` so far, that step, and its element's worst at nodes.
VALUE, MODE, PHASE, SPOT, STEP, AT_NODES = range(_COLUMNS := 6)
_ROUND_OFF = 1e-7  # of a rating, as the solves leave it


class Rater:
    """All that rates a structure under one loading. It serves every pass.

    In a linear run that has both, the temperatures are held and the other loads are scaled.
    """

    def __init__(self, engine: Engine, loading: NodalLoads) -> None:
        self.engine, self.loading, layout = engine, loading, engine.layout
        self.linear = all(source.linear for source in layout.sources)
        self.wanted = any(source.has_strength for source in layout.sources)
        self.thermal: ThermalPart | None = None
        self.own: list[OwnRater | LayupRater] = []
        self.cells: dict[int, CellRater] = {}  # by material
        self.in_axes: list[MaterialStress] = []  # for all materials, or for none
        for number, region in enumerate(engine.regions if self.wanted or any(layout.axes) else ()):
            if isinstance(region.source, SectionSource):
                kind = PlateRater if isinstance(region.source, PlateSource) else LayupRater
                self.own += [kind(engine, number)] * region.source.has_strength
                continue
            self.in_axes.append(in_axes := MaterialStress(engine, number))
            if region.source.material.strength is not None:
                if not in_axes.is_whole:
                    with within(engine.case.source):
                        raise InputError(f"material {number + 1}: {LACKS_SHEARS}")
                self.own.append(OwnRater(region, in_axes))
            if has_strength(region.rve):
                self.cells[number] = (VariedRater if region.source.variation else CellRater)(region)
        if engine.plies is not None or not all(in_axes.is_whole for in_axes in self.in_axes):
            self.in_axes = []

    @property
    def scaled(self) -> str:
        """What the reserve factor multiplies."""
        if not self.linear:
            return "stresses"
        loaded = any(self._is_loaded(time) for time in self.loading.timeline.corners)
        return "temperatures" if self.loading.temperatures and not loaded else "loads"

    def _is_loaded(self, time: float) -> bool:
        return any(part.any() for part in self.loading.at(time))

    def prepare(self) -> None:
        """Before a pass, once the engine has its materials. Collective."""
        due = self.wanted and self.thermal is None and self.loading.temperatures
        if due and self.scaled == "loads":
            self.thermal = ThermalPart(self.engine, self.loading)

    def split(self, state: PointLoads, time: float) -> list[PointLoads]:
        """The part that is scaled, and any that is held."""
        if self.thermal is None:
            return [state]
        held, share = self.thermal.at(time), self._is_loaded(time)  # else only round-off is left
        return [PointLoads(*(share * (a - b) for a, b in zip(state, held, strict=True))), held]

    def material_stress(self, stress: Floats) -> Floats:
        turned = np.zeros((len(stress), 6))
        for region, in_axes in zip(self.engine.regions, self.in_axes, strict=True):
            turned[region.points] = in_axes(stress)
        return turned


class Ratings:
    """`own` is by the materials' own strengths, and `cells` by those of their phases. Both have a
    row for each of this rank's points. For each step, `screens` has the values by the phases, and
    `largest_own` the largest by the materials. A shell's linear plies are in `own`, with their
    phases, and `places` has a column that says where they are worst."""

    def __init__(self, rater: Rater) -> None:
        self.rater, self._count = rater, len(rater.engine.points.weights) * rater.wanted
        self.forget()

    def forget(self) -> None:
        self.own, self.cells = np.zeros((2, self._count, _COLUMNS))
        self.own[:, PHASE] = -1
        self.places = np.zeros((self._count, int(self.rater.engine.plies is not None)))
        self.screens: list[Floats] = []
        self.largest_own: list[float] = []

    def add_step(self, paths: StrainPaths) -> dict[str, float]:
        """Rate the engine's present state. Returns the history's column. Collective."""
        rater, engine = self.rater, self.rater.engine
        own, screen = np.zeros((2, self._count))
        with together(engine.comm):
            present = PointLoads(engine.points.point_state()[1], paths.present())
            states = rater.split(present, engine.time)
            for one in rater.own:
                own[one.region.points] = self._rate(one, states, self.own)
            for cell in rater.cells.values():
                screen[cell.region.points] = self._rate(cell, states, self.cells)
        self.screens += [screen] * bool(rater.cells)
        self.largest_own.append(self.maximum(own))
        return {"inverse_reserve_factor": max(self.largest_own[-1], self.maximum(screen))}

    def maximum(self, values: Floats) -> float:
        """Over all ranks."""
        return float(self.rater.engine.comm.allreduce(float(values.max(initial=0)), MPI.MAX))

    def _rate(self, rater: PointRater, states: list[PointLoads], table: Floats) -> Floats:
        engine, points = self.rater.engine, rater.region.points
        loads = [rater.loads(state) for state in states]
        rating = rater.rate(*loads)
        # A later step that is only as bad does not take the place of the first.
        worse = rating.value > (1 + _ROUND_OFF) * table[points, VALUE]
        if worse.any():
            steps = np.full(len(points), len(self.largest_own))
            table[points[worse], :AT_NODES] = np.column_stack([*rating, steps])[worse]
            if isinstance(rater, LayupRater):
                self.places[points[worse], 0] = rater.places[worse]
            elements = engine.points.elements[points]
            raised = at_nodes(rater, loads, rating.value, engine.case.mesh, elements)
            table[points, AT_NODES] = np.maximum(table[points, AT_NODES], raised)
        return rating.value

    def worst(self) -> Floats:
        """For each point, the row of the worse of the two."""
        return np.where(self.own[:, [VALUE]] >= self.cells[:, [VALUE]], self.own, self.cells)

    @property
    def row_size(self) -> int:
        return (2 * _COLUMNS + self.places.shape[1] + len(self.screens)) * self.rater.wanted

    def saved(self) -> dict[str, Floats]:
        """For a checkpoint, beside the `rows` of all points."""
        return {"largest_own_ratings": np.array(self.largest_own)} if self.rater.wanted else {}

    def rows(self, points: Ints) -> Floats:
        screens = (screen[points] for screen in self.screens)
        return np.column_stack(
            [self.own[points], self.cells[points], self.places[points], *screens]
        )

    def restore(self, arrays: Mapping[str, Floats]) -> None:
        if self.rater.wanted:
            self.largest_own = arrays["largest_own_ratings"].tolist()
            self.screens = [np.zeros(self._count) for _ in self.largest_own if self.rater.cells]

    def restore_rows(self, points: Ints, rows: Floats) -> None:
        ends = np.cumsum([_COLUMNS, _COLUMNS, self.places.shape[1]])
        self.own[points], self.cells[points], self.places[points], screens = np.hsplit(rows, ends)
        for screen, values in zip(self.screens, screens.T, strict=True):
            screen[points] = values
