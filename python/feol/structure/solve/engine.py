"""The Fortran structure with its materials. Every method is collective."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from feol.backend.body import Body
from feol.backend.discretization import Discretization
from feol.backend.materials import NativeMaterial
from feol.backend.native import api, check
from feol.backend.solvers import SolverChoice
from feol.laws.formulation import choose_formulations, is_mixed, poisson_ratio, warn_of_locking
from feol.mechanics.hypothesis import Hypothesis
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import SolveError
from feol.runtime.memory import require_memory
from feol.runtime.ranks import Comm, together
from feol.structure.case import Case
from feol.structure.setup.layout import Layout
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.setup.sources import Source
from feol.structure.setup.timeline import Timeline
from feol.structure.solve.averaged_region import AveragedRegion
from feol.structure.solve.misses import Misses
from feol.structure.solve.ply_points import PlyPoints
from feol.structure.solve.pressures import FollowerPressures
from feol.structure.solve.regions import MaterialRegion, SectionRegion
from feol.structure.solve.sweeps import Sweeps
from feol.structure.solve.varied import VariedRegion

_structures = api("structures")
_MOST_POINTS = 64  # of an element
_ACCURACY = 0.002  # of the load curve, where the steps adapt to a history
# The steps of an earlier pass are split only if they miss that accuracy clearly. Otherwise the
# passes would differ by their steps, and not by their models alone.
_TO_REPEAT = 1.5
# No step is shortened below this for accuracy: from rest, any prediction is poor at first.
_SHORTEST = 1e-4
_RESOLUTION = 4 * np.finfo(float).eps  # of the time


class Trend(NamedTuple):
    """The scalars that the choice of the next steps depends on. Checkpoints keep their order."""

    step: float
    largest_u: float
    largest_reaction: float
    least_work: float
    least_force: float


def new_region(source: Source, *place: Any) -> MaterialRegion:
    if source.averages_a_model:
        return AveragedRegion(source, *place)
    return (MaterialRegion if source.variation is None else VariedRegion)(source, *place)


class Engine:
    """Its time runs from 0 to 1, whatever the case's duration."""

    def __init__(self, case: Case, layout: Layout, comm: Comm, symmetric: bool = False) -> None:
        """`symmetric` promises that no material will leave its tangent at rest."""
        self.case, self.layout, self.comm, sources = case, layout, comm, layout.sources
        self.hypothesis = hypothesis = layout.hypothesis
        self.finite = case.finite
        self.length = float(np.ptp(case.mesh.points, axis=0).max())  # of the longest side
        self.has_history = any(source.has_history for source in sources)
        self.heated = any(source.heated for source in sources)
        self._quickest = min(source.quickest_relaxation(case.duration) for source in sources)
        self.approximate = any(source.approximate for source in sources)
        self.has_fe2 = any(source.method == "fe2" for source in sources)
        with together(comm):
            self.tangents_at_rest = [source.tangent_at_rest() for source in sources]
            self.formulations = np.zeros(len(layout.owners), np.int64)  # by element
            # By material, for the elements that have no formulation for bending.
            self.mixed = np.array([self._formulate(k) for k in range(len(case.materials))])
            shells = None
            if layout.surface is not None and layout.shells is not None:
                shells = layout.surface.shells(layout.shells.sections, layout.shells.scales)
        self.body = Body(
            _structures.new_structure(),
            Discretization(
                case.mesh,
                hypothesis,
                self.formulations,
                layout.thickness,
                layout.unknowns,
                shells,
                self.finite,
            ),
            layout.constraints,
            layout.fixed,
            comm,
            solver=SolverChoice(
                "direct" if case.buckling or case.frequencies else case.linear_solver
            ),
            symmetric=symmetric or (layout.symmetric_loads and all(s.symmetric for s in sources)),
            scattered=any(s.method == "fe2" and s.has_history for s in sources),
            free=layout.free,
        )
        self.sweeps, self.pressures = Sweeps(comm), FollowerPressures(self.body, comm)
        self.plies = PlyPoints(self.body, layout.shells, layout.owners) if layout.shells else None
        # Where the materials are asked. The body's own points come first.
        self.points = self.plies or self.body
        self.regions = self._regions()
        self.time, self.step, self.cuts = 0.0, case.steps.first, 0
        self.residuals: list[float] = []
        self.misses = Misses(self.body.handle)
        self.roughness = 0.0  # a residual that will do, if the case asks for less

    def _regions(self) -> list[MaterialRegion]:
        layout, owners = self.layout, self.layout.owners[self.body.elements]
        points = [np.flatnonzero(owners == k) for k in range(len(self.case.materials))]
        regions: list[MaterialRegion] = []
        if (plies := self.plies) is not None:
            regions += map(SectionRegion, plies.sources, itertools.repeat(plies), points)
            points = [run.points for run in plies.runs]
        for k, own in enumerate(points, len(regions)):
            source, stations = layout.sources[k], math.prod(own.shape[1:])
            settings = layout.axes[k], self._micro_tolerance(source), stations
            regions.append(new_region(source, self.points, own.ravel(), *settings))
        return regions

    def _formulate(self, number: int) -> bool:
        """Choose the formulations of a material's elements, and say whether they may be mixed."""
        source, mesh, name = self.layout.sources[number], self.case.mesh, f"material {number + 1}"
        if mesh.is_shell:
            return False
        elements, key = np.flatnonzero(self.layout.owners == number), source.material.formulation
        dimension = source.rve.dimension if source.rve else 3
        poisson = poisson_ratio(self.tangents_at_rest[number], dimension)
        mixed = is_mixed(key, self.hypothesis, source.has_history, poisson)
        self.formulations[elements] = chosen = choose_formulations(mesh, elements, name, key, mixed)
        if self.hypothesis is not Hypothesis.PLANE_STRESS:
            flows = source.has_history and not source.viscous
            warn_of_locking(mesh, elements, name, chosen, flows, poisson)
        return mixed

    def _micro_tolerance(self, source: Source) -> float:
        """An RVE's stress is good to about the square of this, but its state only to this."""
        if source.has_history:
            return min(100 * self.case.steps.residual, 1e-5)
        return min(0.3 * self.case.steps.residual**0.5, 0.1 * self.case.tolerance)

    def choose(self, exact: Mapping[MaterialRegion, Bools], seeded: bool = False) -> None:
        """Say which points are RVE solves, and put all at rest. Every rank names the same regions.
        `seeded` solves start from the model's fields at the present strains."""
        seeds = self.cell_strains() if seeded else [None] * len(self.regions)
        chosen = [exact.get(region) for region in self.regions]
        batches: list[tuple[NativeMaterial, Ints]] = []
        if any(region.source.variation for region in self.regions):
            more = sum(r.bytes_to_add(some) for r, some in zip(self.regions, chosen, strict=True))
            advice = "Round the parameters' fields to fewer values, or use more nodes."
            require_memory(self.comm, more, "The cells of the elements' parameters", advice)
        with together(self.comm):
            for region, points in zip(self.regions, chosen, strict=True):
                region.arrange(len(batches), points, self.sweeps)
                batches += [(made, region.points[some]) for made, some in region.batches.values()]
        needed = sum(16 * made.state_size * len(points) for made, points in batches)
        for region in self.regions:
            if region.solver is not None and not region.solver.has_history:
                needed += 4 * region.solver.field_size * int(region.exact.sum())
        held = sum(16 * made.state_size * len(points) for made, points in self.body.batches)
        advice = "Use more nodes or coarser meshes" + self.has_fe2 * ", or a model instead of FE²"
        require_memory(self.comm, needed - held, "The states of the points", f"{advice}.")
        with together(self.comm):
            if self.plies is None:
                self.body.assign(batches)
            else:
                self.plies.assign([region.batches for region in self.regions])
            for region, seed in zip(self.regions, seeds, strict=True):
                if seed is not None:
                    region.seed(seed)

    def cell_strains(self) -> list[Floats]:
        """By region, the strains that its cell has at present. This one is not collective."""
        strain = self.points.point_state()[0]
        return [region.cell_strain(strain) for region in self.regions]

    def out_of_range(self, factor: float = 1.0) -> Bools:
        """The points of models whose strains exceed `factor` times the trained range. This one is
        not collective."""
        outside = np.zeros(len(self.points.weights), bool)
        for region, strain in zip(self.regions, self.cell_strains(), strict=True):
            outside[region.points] = region.out_of_range(strain, factor)
        return outside

    def counts(self) -> dict[str, float]:
        """The work done since the engine was made."""
        solves = self.comm.allreduce(self.sweeps.solves)
        return self.body.statistics() | {"cuts": float(self.cuts), "solves": solves}

    def point_keys(self) -> Ints:
        """Numbers for this rank's points that do not depend on the partition. Not collective."""
        elements = self.body.elements
        places = np.arange(len(elements)) - np.searchsorted(elements, elements)
        keys = _MOST_POINTS * elements + places
        if (plies := self.plies) is None:
            return keys
        return keys[plies.hosts] + _MOST_POINTS * self.case.mesh.element_count * plies.levels

    def hosts(self) -> Ints:
        """For each of `points`, the body's point that it is, or lies over. Not collective."""
        return np.arange(len(self.body.weights)) if self.plies is None else self.plies.hosts

    def through_thickness(self, values: np.ndarray, combine: np.ufunc = np.maximum) -> np.ndarray:
        """From values at `points` to those at the body's. Not collective."""
        count = len(self.body.weights)
        found = values[:count].copy()
        if len(values) > count:
            combine.at(found, self.hosts()[count:], values[count:])
        return found

    def region_of(self, point: int) -> int:
        """Its place among the regions. Not collective."""
        return next(k for k, region in enumerate(self.regions) if point in region.points)

    def control(self, step: float, time_scale: float = 1.0, leeway: float = 1.0) -> None:
        """`step` is the next one to try. `time_scale` multiplies the least sizes of steps, and
        `leeway` their allowed error."""
        steps, self.step = self.case.steps, step
        smallest = min(steps.smallest, steps.first, steps.largest, 1 / (steps.count or 1))
        smallest, shortest = (
            max(time_scale * size, _RESOLUTION * self.time) for size in (smallest, _SHORTEST)
        )
        accuracy = leeway * _ACCURACY if self.has_history and steps.count is None else 0.0
        _structures.structure_control(
            self.body.handle,
            step=step,
            smallest=smallest,
            largest=steps.largest,
            tolerance=max(steps.residual, self.roughness),
            iteration_limit=steps.iterations,
            duration=self.case.duration,
            accuracy=accuracy,
            shortest=shortest,
        )

    def begin(self, loading: NodalLoads) -> None:
        """Stand unloaded at the time 0 or, if the loads do not start from zero, at the time -1."""
        if loading.rests:  # then it is at the end already
            self.rest(1.0)
            return
        u, force = loading.at(0)
        heated = any(np.interp(0, *field.amplitude) for field in loading.temperatures)
        pressed = any(loading.timeline.factors[some.load, 0] for some in loading.pressed)
        time = -1.0 if u.any() or force.any() or heated or pressed else 0.0
        self.pressures.aim(loading, None)
        self.control(self.case.steps.first)
        at_rest = 0 * u, 0 * force, np.zeros(len(self.body.weights))
        self._solve(_structures.structure_settle, time, *at_rest)

    def settle(self, loading: NodalLoads, time: float, u: Floats | None = None) -> None:
        """Find equilibrium at `time`, from `u` or else from the present displacements."""
        u = self.body.whole_field() if u is None else u
        loads = loading.at(time)[1], loading.temperature(time, self.body.elements)
        self.pressures.aim(loading, time)
        self._solve(_structures.structure_settle, time, u.ravel(), *loads)

    def settle_under(self, loading: NodalLoads, temperature: Floats) -> None:
        """Find the equilibrium of a linear structure under these temperatures alone."""
        u, force = loading.at(0)
        self.control(self.case.steps.first)
        self._solve(_structures.structure_settle, 0.0, 0 * u, 0 * force, temperature)

    def advance(self, loading: NodalLoads, timeline: Timeline) -> None:
        """Take one step. Before the time 0, those steps take no time."""
        end, scale = timeline.next_end(self.time), timeline.time_scale(self.time, self._quickest)
        # The times of an earlier pass say nothing of its steps before the time 0.
        prescribed = timeline.prescribed and (self.time >= 0 or self.case.steps.count is not None)
        if prescribed and timeline.is_end(self.time):
            self.control(1.0, scale, _TO_REPEAT)
        else:
            self.control(self.step, scale)
        loads = *loading.at(end), loading.temperature(end, self.body.elements)
        self.pressures.aim(loading, end)
        start = self.time
        self.misses.expect(start)
        self._solve(_structures.structure_advance, end, *loads, int(timeline.straight_on(start)))
        self.misses.note(start, self.time)

    def rest(self, time: float, temperature: Floats | None = None) -> None:
        """Stand undeformed at `time`, with the materials evaluated there."""
        temperature = np.zeros(len(self.body.weights)) if temperature is None else temperature
        self._call(_structures.structure_rest, time, temperature)

    def respond(self, u: Floats, force: Floats, stress: Floats) -> tuple[Floats, Floats, Floats]:
        """From rest, the linear response to loads and to a stress at zero strain: the nodal fields
        of the unknowns and of the internal less the external forces, and the points' stresses."""
        body, stress = self.body, np.array(stress)
        u, force = body.padded(u), body.padded(force)
        check(_structures.structure_respond(body.handle, u, force, stress.T), self.case.mesh)
        return u.reshape(body.shape), force.reshape(body.shape), stress

    def moduli(self) -> Floats:
        """The size of each point's present stiffness. This one is not collective."""
        moduli = np.zeros(len(self.body.weights))
        _structures.structure_moduli(self.body.handle, moduli)
        return moduli

    def _solve(self, routine: Any, time: float, u: Floats, force: Floats, *further: object) -> None:
        self._call(routine, time, self.body.padded(u), self.body.padded(force), *further)

    def _call(self, routine: Any, *arguments: object) -> None:
        with self.sweeps.watching():
            status = routine(self.body.handle, *arguments)
        self.body.warn_of_fallback()
        self.time, self.step, self.cuts, count = _structures.structure_progress(self.body.handle)
        residuals = np.zeros(count)
        _structures.structure_residuals(self.body.handle, residuals)
        self.residuals = residuals.tolist()
        try:
            check(status, self.case.mesh)
        except SolveError:
            self.sweeps.alarm.reset()
            raise

    def trend(self) -> tuple[Trend, Floats]:
        """Its scalars, and the last step's rates of the unknowns and of the reactions."""
        rates = np.zeros((2, self.body.unknowns.size))
        _structures.structure_get_rates(self.body.handle, *rates)
        return Trend(*_structures.structure_get_trend(self.body.handle)), rates

    def set_trend(self, trend: Trend, rates: Floats) -> None:
        _structures.structure_set_trend(self.body.handle, *np.array(rates), **trend._asdict())

    def close(self) -> None:
        self.body.release()
        self.sweeps.alarm.close()
