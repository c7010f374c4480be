"""Rating a shell's linear plies, and finding the ply of any of its ratings."""

import functools
from typing import Any

import numpy as np

from feol.laminates.stack import LEVELS
from feol.results.ply_strength import PlyRating, rate_plies
from feol.runtime.arrays import Floats, Ints
from feol.strength.linear_cells import voxel_or_plate_screen
from feol.strength.rated import Rating
from feol.strength.screening import Screen
from feol.structure.setup.sections import PlateSource, SectionSource
from feol.structure.solve.engine import Engine
from feol.structure.strength.thermal import PointLoads, common_factor

_NO_PLY = -3  # the place of the ply that results number 0


class LayupRater:
    """The linear plies of one material, by their own strengths and by those of their phases. Its
    loads are the strains of the mid-surface and the temperature. `places` are of the last `rate`.
    """

    def __init__(self, engine: Engine, number: int) -> None:
        self.region = region = engine.regions[number]
        assert isinstance(region.source, SectionSource) and engine.plies is not None
        self._section, self._scales = region.source.section, engine.plies.scales[region.points]
        self.strengths = [ply.strengths for ply in region.source.plies]
        self.places: Ints = np.zeros(len(region.points), np.int64)
        self._last: tuple[Floats, PlyRating] | None = None

    def loads(self, state: PointLoads) -> Floats:
        return self._section.at_mid_surface(state.cells[self.region.points], self._scales)

    def _rate(self, *loads: Floats) -> PlyRating:
        assert self._section.stack is not None
        return rate_plies(self._section.stack, self.strengths, *loads)

    def rate_linearly(self, *loads: Floats) -> Rating:
        return self._rate(*loads).rating

    def rate(self, *loads: Floats) -> Rating:
        if not any(part.any() for part in loads):
            return Rating.unloaded(len(loads[0]))
        comparable = loads[0] * np.repeat([1, self._section.thickness, 1], 3)
        if self._last is not None and (factor := common_factor(self._last[0], comparable)):
            rating, self.places = self._last[1]
            return rating._replace(value=factor * rating.value)
        rating, self.places = found = self._rate(*loads)
        self._last = (comparable, found) if len(loads) == 1 else None
        return rating


class PlateRater(LayupRater):
    """The same for the phases of a plate cell, which has no plies."""

    @functools.cached_property
    def _screen(self) -> Screen:
        source = self.region.source
        assert isinstance(source, PlateSource)
        return voxel_or_plate_screen(source.plate, source.cell)

    def _rate(self, *loads: Floats) -> PlyRating:
        return PlyRating(self._screen.rate(*loads), np.full(len(loads[0]), _NO_PLY))


def plies_of(engine: Engine, places: Floats) -> tuple[Ints, Floats]:
    """For each of the engine's points, the ply of its rating and the share of that ply's thickness
    that is under it. `places` are those of the linear plies, at the body's points."""
    assert engine.plies is not None
    plies, levels = np.divmod(places.astype(np.int64), 3)
    shares = levels / 2
    for run in engine.plies.runs:
        stack = engine.plies.sources[run.material].section.stack
        assert stack is not None
        layers, heights, _ = run.stations
        plies[run.points] = layers
        shares[run.points] = (heights - stack.faces[layers]) / np.diff(stack.faces)[layers]
    return plies, shares


def ply_entry(source: SectionSource, ply: int, share: float) -> dict[str, Any]:
    """For the summary's `strength`."""
    if source.section.stack is None:
        return {}
    level = LEVELS[round(2 * share)] if abs(2 * share - round(2 * share)) < 1e-6 else "inside"
    angle = source.section.stack.layers[ply].angle
    return {"ply": ply + 1, "ply_angle": angle, "ply_level": level, "height_in_ply": share}
