"""Rating the present state of a region's points: by its own strength, and by its cell's phases."""

import functools

import numpy as np

from feol.criteria.strength import criterion_of
from feol.mesh import Mesh
from feol.mesh.topology import distinct
from feol.models.reduced.parts import Parts
from feol.models.stand_in import HasStressModes, StandIn
from feol.results.recovery import at_element_nodes
from feol.runtime.arrays import Floats, Ints
from feol.strength.phases import CellStrength, Rating
from feol.strength.screening import Screen
from feol.structure.solve.regions import MaterialRegion
from feol.structure.strength.layups import LayupRater
from feol.structure.strength.material_stress import MaterialStress
from feol.structure.strength.thermal import PointLoads, common_factor

_WORST_POINTS = 6  # whose elements are looked at for a higher value at their nodes


class OwnRater:
    """A material's own strength. Its loads are its stress, in its axes.

    `rate` takes the loads that are scaled, and then any that are held.
    """

    def __init__(self, region: MaterialRegion, in_axes: MaterialStress) -> None:
        assert region.source.material.strength is not None
        self.region, self._in_axes = region, in_axes
        self._criterion = criterion_of(region.source.material.strength)

    def loads(self, state: PointLoads) -> Floats:
        return self._in_axes(state.stress)

    def rate(self, *loads: Floats) -> Rating:
        stresses = [one.T for one in loads]
        value = self._criterion.rate(*stresses)
        mode = self._criterion.mode_at(value, *stresses)
        return Rating.unloaded(len(value))._replace(value=value, mode=mode)

    rate_linearly = rate


class CellRater:
    """The strengths of a cell's phases. Its loads are the cell's strain and the temperature."""

    def __init__(self, region: MaterialRegion, member: int = 0) -> None:
        self.region, self.solver, self._member = region, region.solver_of(member), member
        self.cell = CellStrength(region.cell_of(member), self.solver)
        self._of_model: tuple[object, StandIn, Screen | None] | None = None
        self._last: tuple[Floats, Rating] | None = None

    def of(self, member: int) -> "CellRater":
        """The rater for the points of one of the region's members."""
        return self

    def loads(self, state: PointLoads) -> Floats:
        return state.cells[self.region.points][:, [*range(self.solver.hypothesis.strains), -1]]

    @functools.cached_property
    def unit_fields(self) -> Floats:
        """The sampled stresses of the cell at rest, for each mean strain and for one degree."""
        return self._ending_in_a_degree(Parts(self.solver).unit_stresses())

    def _ending_in_a_degree(self, fields: Floats) -> Floats:
        return self.cell.sampled(fields, np.arange(len(fields)) == len(fields) - 1)

    @functools.cached_property
    def _linear(self) -> Screen:
        return Screen(self.cell, self.unit_fields)

    def rate_linearly(self, *loads: Floats) -> Rating:
        return self._linear.rate(*loads)

    def _rate_all_linearly(self, *loads: Floats) -> Rating:
        return self.rate_linearly(*loads)

    def rate(self, *loads: Floats) -> Rating:
        if not self.solver.is_linear:
            return self._rate_states(loads[0][:, :-1], loads[0][:, -1])
        if not any(part.any() for part in loads):
            return Rating.unloaded(len(loads[0]))
        if len(loads) > 1:
            return self._rate_all_linearly(*loads)
        (whole,) = loads
        if self._last is not None and (factor := common_factor(self._last[0], whole)):
            return self._last[1]._replace(value=factor * self._last[1].value)
        self._last = whole, self._rate_all_linearly(whole)
        return self._last[1]

    def _rate_states(self, strain: Floats, temperature: Floats) -> Rating:
        region, found = self.region, Rating.unloaded(len(strain))
        for some, states in region.modelled_states():
            own = self.of(int(region.members[some[0]]))
            put(found, some, own.rate_modelled(strain[some], states, temperature[some]))
        for place, field in region.solved_stresses(strain, temperature):
            cell = self.of(int(region.members[place])).cell
            put(found, place, cell.rate(cell.sampled(field, temperature[place])))
        return found

    def rate_modelled(self, strain: Floats, states: Floats, temperature: Floats) -> Rating:
        """Some points of this rater's own member."""
        if self._of_model is None or self._of_model[0] is not self.region.model:
            model, screen = self.region.model_of(self._member), None
            if isinstance(model, HasStressModes):
                modes = np.pad(model.stress_modes, ((0, 1), (0, 0), (0, 0)))
                screen = Screen(self.cell, self._ending_in_a_degree(modes))
            self._of_model = self.region.model, model, screen
        _, model, screen = self._of_model
        if screen is not None and isinstance(model, HasStressModes):
            given = model.stress_coefficients(strain, states, temperature)
            return screen.rate(np.c_[given, temperature])
        found = Rating.unloaded(len(strain))
        for point, (one, heat) in enumerate(zip(strain, temperature, strict=True)):
            put(found, point, self.cell.rate(self.cell.sampled(model.fields_at(one).stress, heat)))
        return found


def put(found: Rating, places: Ints | int, rating: Rating) -> None:
    for whole, part in zip(found, rating, strict=True):
        whole[np.atleast_1d(places)] = part


PointRater = OwnRater | CellRater | LayupRater


def at_nodes(
    rater: PointRater, loads: list[Floats], values: Floats, mesh: Mesh, elements: Ints
) -> Floats:
    """The values, but in the worst elements raised as much as extrapolating the loads to the nodes
    raises a linear rating. `elements` is by point. Integration points lie inside their elements,
    and miss the peak at a surface if the mesh is coarse."""
    raised = values.copy()
    if not 0 < values.max(initial=0) < np.inf:
        return raised
    worst = np.argpartition(-values, min(_WORST_POINTS, len(values) - 1))[:_WORST_POINTS]
    for element in distinct(elements[worst]):
        first, end = np.searchsorted(elements, [element, element + 1])
        point, stations = first + values[first:end].argmax(), rater.region.stations
        own = slice(first + (point - first) % stations, end, stations)  # at the same height
        both = [np.vstack([one[point], at_element_nodes(mesh, element, one[own])]) for one in loads]
        linear = rater.rate_linearly(*both).value
        if 0 < linear[0] < np.inf:
            raised[point] *= linear.max() / linear[0]
    return raised
