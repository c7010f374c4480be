"""A material at work on this rank's integration points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from feol.backend import materials
from feol.backend.body import Body
from feol.backend.description import Outputs
from feol.backend.materials import NativeMaterial
from feol.laws.base import Hyperelastic
from feol.laws.finite import finite_native
from feol.laws.orientation import Orientations
from feol.laws.placed import PlacedLaw
from feol.mechanics.gradients import at_rest
from feol.models.family.base import membership_of
from feol.models.stand_in import BoundsItsError, StandIn, StartsSolves
from feol.runtime.arrays import Bools, Floats, Ints
from feol.rve.cell import Rve
from feol.rve.solver import CellSolver
from feol.structure.setup.sections import SectionSource
from feol.structure.setup.sources import Source
from feol.structure.solve.ply_points import PlyPoints, section_material
from feol.structure.solve.sweeps import Sweeps

_CHUNK = 16384  # points whose mode coefficients take little memory


class MaterialRegion:
    """Of its `points`, the `exact` ones are RVE solves; the rest go to its law or its model.

    These are two batches of the body. Arrays here run through `points`, and their strains are
    the cell's: in its axes, and with all six components if it takes them.
    """

    def __init__(
        self,
        source: Source,
        body: Body | PlyPoints,
        points: Ints,
        axes: Orientations | None,
        tolerance: float,
        stations: int = 1,
    ) -> None:
        """`tolerance` is that of the RVE solves. In plies, so many `stations` in turn lie over one
        point of the shell."""
        self.stations = stations
        self.source, self.rve, self.points = source, source.rve, points
        self.solver, self.approximate = source.solver, source.approximate
        self.model: StandIn | None = source.model  # only the error control replaces it
        self.exact: Bools = np.zeros(len(points), bool)
        self.members: Ints = np.zeros(len(points), np.int64)  # all are one, unless parameters vary
        self.place = body, axes, points
        self._body, self._tolerance = body, tolerance
        self._axes = None if axes is None else axes.given
        self._chosen = np.zeros(len(points), np.int64)
        if axes is not None:
            self._chosen = axes.of_element[body.elements[points]]
        law = source.material.law
        self.law = None if law is None else PlacedLaw(law, body.hypothesis, self._axes)
        # By batch of the body, its material and which of the points it has.
        self.batches: dict[int, tuple[NativeMaterial, Bools]] = {}

    def arrange(
        self,
        first_batch: int,
        exact: Bools | None,
        sweeps: Sweeps | None,
        exact_tangent: bool = False,
    ) -> None:
        """Choose the points for RVE solves. Every rank has the same batches, if only empty ones."""
        self.exact = np.zeros(len(self.points), bool) if exact is None else exact
        if exact is not None and self.stations > 1:  # a point's state has them all in one form
            self.exact = exact = exact.reshape(-1, self.stations).any(axis=1).repeat(self.stations)
        made = []
        if self.law is not None and self._body.kinematics.finite:
            made.append((finite_native(self.law, self._chosen), ~self.exact))
        elif self.law is not None and self.rve is None:
            made.append((self._of_law(), ~self.exact))
        elif self.model is not None:
            made.append((self._placed(self._of_model(exact_tangent), ~self.exact), ~self.exact))
        if exact is not None:
            made.append((self._placed(self._of_solves(sweeps), exact), exact))
        self.batches = dict(enumerate(made, first_batch))

    def _of_law(self) -> NativeMaterial:
        assert self.law is not None
        return self.law.native(self._chosen)

    def _of_model(self, exact_tangent: bool) -> NativeMaterial:
        assert self.model is not None
        return self.model.with_true_tangent() if exact_tangent else self.model.native(False)

    def _of_solves(self, sweeps: Sweeps | None) -> NativeMaterial:
        return self.solver_of(0).material(self._tolerance, sweeps)

    def cell_of(self, member: int) -> Rve:
        assert self.rve is not None
        return self.rve

    def solver_of(self, member: int) -> CellSolver:
        assert self.solver is not None
        return self.solver

    def model_of(self, member: int) -> StandIn:
        assert self.model is not None
        return self.model

    def bytes_to_add(self, exact: Bools | None) -> float:
        """For further cells, if these points become RVE solves."""
        return 0.0

    @property
    def proves(self) -> bool:
        """Whether its gaps are bounds, and no mere estimates."""
        return True

    def seed(self, strain: Floats) -> None:
        """Start the RVE solves, which the body has, from the model's fields at these strains."""
        if isinstance(self.model, StartsSolves) and self.exact.any():
            own = strain[self.exact]
            self._body.seed(max(self.batches), own, *self.model.first_guess(own))

    def _placed(self, inner: NativeMaterial, members: Bools) -> NativeMaterial:
        return materials.placed(inner, self._body.hypothesis, self._axes, self._chosen[members])

    @property
    def adapted(self) -> bool:
        """The cell's strains are not those of the structure."""
        return self.rve is not None and (
            self._axes is not None or self.rve.dimension != self._body.hypothesis.dimension
        )

    def cell_strain(self, strain: Floats) -> Floats:
        """From the body's strains at all its points, which it has just evaluated."""
        if self.solver is None or not self.adapted:
            return strain[self.points, : self._body.kinematics.strains]
        passed = np.zeros((len(self.points), self.solver.kinematics.strains))
        for batch, (_, members) in self.batches.items():
            passed[members] = self._body.innermost_strain(batch)
        return passed

    def outputs(self) -> Outputs:
        """What the materials derive from each point's state. The last batch declares all that the
        region has: RVE solves give every output that their model gives."""
        rows = self.batches[max(self.batches)][0].description.outputs
        values = np.zeros((len(self.points), rows.size))
        for batch, (_, members) in self.batches.items():
            own = self._body.outputs(batch)
            for name in own.rows.names:
                rows.part(values, name)[members] = own.rows.part(own.values, name)
        return Outputs(rows, values)

    def phases_with_history(self) -> list[tuple[int, str]]:
        """Their numbers and their names."""
        if self.solver is None:
            return []
        laws, names = self.solver.laws, self.solver.layout.names
        return [(k, name) for k, name in enumerate(names) if laws[k].has_history]

    def no_bound(self) -> str | None:
        if self._body.kinematics.finite:
            return "at finite strain no energy is convex, so none exists"
        if self.source.has_history:
            return "a material has history, for which none exists"
        if self.approximate and self.model is not None:
            return self.model.no_bound
        if not all(isinstance(one, Hyperelastic) for one in self.source.behaviours):
            return "a cell within a cell, or an average over orientations, is not linear"
        laws = self.solver.laws if self.solver else [self.law]
        convex = all(law.behaviour.convex for law in laws if law is not None)
        return None if convex else "a law is not declared convex"

    def out_of_range(self, strain: Floats, factor: float = 1.0) -> Bools:
        if not self.approximate or self.model is None:
            return np.zeros(len(strain), bool)
        if self._body.kinematics.finite:
            gradient = strain / factor + at_rest(self.model.dimension)
            return self.model.out_of_range(gradient) & ~self.exact
        member = membership_of(self.model)
        if (
            member
            and member.outside
            and not member.family.ranges.outside(member.values, factor).any()
        ):
            return (abs(strain) > factor * self.model.max_strain).any(axis=1) & ~self.exact
        return self.model.out_of_range(strain / factor) & ~self.exact

    def gaps(self, strain: Floats, stress: Floats, slack: float | None) -> tuple[Floats, Floats]:
        """The duality gap and the energy at each point, per volume. `slack` is the model's, and
        without one the model's gaps are only estimated.

        Under a temperature the energy is counted as zero, which can only raise the bound.
        """
        gap, energy = np.zeros(len(strain)), np.zeros(len(strain))
        if self.source.heated:
            return gap, energy
        if self.law is not None:
            return gap, self._law_energy(self.law, strain, stress)
        assert self.solver is not None
        if isinstance(self.model, BoundsItsError):
            for some in self._modelled():
                gap[some], energy[some] = (
                    self.model.estimated_gaps(strain[some])
                    if slack is None
                    else self.model.gaps(strain[some], slack)
                )
        self._add_solved(strain, gap, energy)
        return gap, energy

    def _add_solved(self, strain: Floats, gap: Floats, energy: Floats) -> None:
        for number, point, solver in self._solves():
            energy[point] = solver.energy(self._solved_strain(solver, number, strain[point]))
            gap[point] = 2 * self._tolerance**2 * energy[point]  # what Newton's method may leave

    def _solves(self) -> Iterator[tuple[int, int, CellSolver]]:
        """Each exact point's number among these, its place in the region, and its cell."""
        for number, point in enumerate(np.flatnonzero(self.exact).tolist()):
            yield number, point, self.solver_of(int(self.members[point]))

    def _law_energy(
        self, law: PlacedLaw, strain: Floats, stress: Floats, chosen: Ints | None = None
    ) -> Floats:
        if law.linear:
            return np.vecdot(strain, stress[:, : strain.shape[1]]) / 2
        chosen = (self._chosen if chosen is None else chosen) * (law.axes is not None)
        energy = np.zeros(len(strain))
        for orientation in np.unique(chosen):
            members = chosen == orientation
            energy[members] = law.split(orientation).energy(strain[members])
        return energy

    def peak_stresses(self, strain: Floats, temperature: Floats) -> dict[str, Floats]:
        """By phase, the largest von Mises stress in each point's cell."""
        if (solver := self.solver) is None:
            return {}
        peaks = np.zeros((len(strain), len(solver.layout.names)))
        for some, states in self.modelled_states():
            model = self.model_of(int(self.members[some[0]]))
            peaks[some] = model.peak_stresses(strain[some], states, temperature[some])
        for point, stress in self.solved_stresses(strain, temperature):
            peaks[point] = solver.peak_stress(stress)
        return dict(zip(solver.layout.names, peaks.T, strict=True))

    def modelled_states(self) -> Iterator[tuple[Ints, Floats]]:
        """The points that the model answers, some at a time, with their states."""
        first = 0
        for some in self._modelled():
            yield some, self._body.states(min(self.batches), first, len(some))
            first += len(some)

    def solved_stresses(self, strain: Floats, temperature: Floats) -> Iterator[tuple[int, Floats]]:
        """Each exact point, with the stress field of its cell."""
        for number, point, solver in self._solves():
            if solver.has_history:
                (state,) = self._body.states(max(self.batches), number, 1)
                yield point, solver.stress_of_state(state, temperature[point])
            else:
                local = self._solved_strain(solver, number, strain[point])
                yield point, solver.law_stress(local, temperature[point])

    def _modelled(self) -> Iterator[Ints]:
        points = np.flatnonzero(~self.exact)
        return (points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK))

    def _solved_strain(self, solver: CellSolver, number: int, strain: Floats) -> Floats:
        """The micro strain of the exact point with this number, in a cell without history."""
        fluctuation = self._body.cell_fluctuation(max(self.batches), number, solver.field_size)
        return strain + solver.strain_of(fluctuation)


class SectionRegion(MaterialRegion):
    """A shell's material at the body's own points. It answers for the linear plies, and its strains
    are the shell's eight."""

    def __init__(self, source: SectionSource, body: PlyPoints, points: Ints) -> None:
        super().__init__(source, body, points, None, 0.0)
        self.law = None
        self._summed = section_material(source, body.scales[points])

    def arrange(self, first_batch: int, *ignored: Any, **also: Any) -> None:
        self.batches = {first_batch: (self._summed, np.ones(len(self.points), bool))}

    def cell_strain(self, strain: Floats) -> Floats:
        return strain[self.points]

    def outputs(self) -> Outputs:
        """Those of the whole section."""
        return self._body.outputs(min(self.batches))

    def no_bound(self) -> str | None:
        return None

    def gaps(self, strain: Floats, stress: Floats, slack: float | None) -> tuple[Floats, Floats]:
        """Per area."""
        if self.source.heated:
            return super().gaps(strain, stress, slack)
        return np.zeros(len(strain)), np.vecdot(strain, self._summed.evaluate(strain)[0]) / 2
