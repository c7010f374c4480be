"""A cell's finite element problem, on one rank."""

import functools
from dataclasses import dataclass

import numpy as np

from feol.backend import callbacks
from feol.backend.body import Body
from feol.backend.description import PLASTIC_STRAIN, Description, describe
from feol.backend.discretization import Discretization
from feol.backend.materials import NativeMaterial
from feol.backend.native import NotConverged, api, check
from feol.backend.solvers import SolverChoice
from feol.backend.unknowns import DISPLACEMENT, INCOMPATIBLE_MODE
from feol.laws.placed import PlacedLaw
from feol.laws.split import Split
from feol.mechanics.components import strain_tensor, von_mises
from feol.mechanics.hypothesis import Hypothesis
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.rve.layout import CellLayout
from feol.rve.settings import require_solid

TOLERANCE = 1e-9  # of Newton's method, in the relative energy norm
_NONE = np.zeros((0, 0), order="F")
_cells = api("cells")


@dataclass(frozen=True, eq=False)
class MicroFields:
    """The state of a cell under one mean strain."""

    fluctuation: Floats  # (nodes, dimension), periodic
    displacement: Floats  # the fluctuation plus the mean strain's part, from the cell's centre
    strain: Floats  # (integration points, 3 or 6)
    stress: Floats  # (integration points, 4 or 6)
    equivalent_plastic_strain: Floats | None = None  # (integration points,), with history
    # Their amplitudes, with a row for each axis of each element that has them.
    incompatible_modes: Floats | None = None


def whole_fluctuation(fields: MicroFields) -> Floats:
    """The fluctuation as a solver has it: flat, and with any incompatible modes."""
    modes = () if fields.incompatible_modes is None else fields.incompatible_modes
    return np.append(fields.fluctuation, modes)


def uniform_displacement(points: Floats, strain: Floats, dimension: int) -> Floats:
    """The displacement of a mean strain of this dimension, from the centre of the points."""
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    uniform = centred @ strain_tensor(strain, dimension)[: points.shape[1]]
    if points.shape[1] < dimension:  # the section warps, and does not slide along z
        uniform[:, 2] *= 2
    return uniform


@dataclass(frozen=True, eq=False)
class Piece:
    """The points of one phase that have the same axes."""

    law: PlacedLaw
    orientation: int
    points: Ints

    @property
    def stiffness(self) -> Floats:
        """The tangent at rest, with zz in a plane too."""
        return self.law.stiffnesses[self.orientation]

    @functools.cached_property
    def split(self) -> Split:
        return self.law.split(self.orientation)


class CellSolver:
    """Fluctuations are flat, with `field_size` values, among them any incompatible modes. Points
    run element by element."""

    finite = False

    def __init__(self, layout: CellLayout) -> None:
        self.layout, self.mesh, self.laws = layout, layout.mesh, layout.laws
        self.hypothesis, self.volume = layout.hypothesis, layout.boundary.volume
        self._grid = Discretization(
            self.mesh, self.hypothesis, layout.formulations, finite=self.finite
        )
        self.kinematics = self._grid.kinematics
        self.field_size = self._grid.all_unknowns.size
        self.has_history = any(law.has_history for law in self.laws)
        self.is_linear = not self.finite and all(law.linear for law in self.laws)
        self.viscous = any(law.behaviour.viscous for law in self.laws)
        self.symmetric = all(law.behaviour.symmetric for law in self.laws)

    @functools.cached_property
    def largest_expansion(self) -> float:
        """Of any phase along any axis. It makes a temperature comparable with a strain."""
        return max(float(np.abs(placed.law.expansion or 0).max()) for placed in self.laws)

    @functools.cached_property
    def body(self) -> Body:
        body = self.new_body(self.hypothesis)
        owners, axes = self.layout.owners[body.elements], self.layout.orientations[body.elements]
        members = (np.flatnonzero(owners == number) for number in range(len(self.laws)))
        pairs = zip(self.laws, members, strict=True)
        body.assign([(self._native(law, axes[points]), points) for law, points in pairs])
        return body

    def _native(self, law: PlacedLaw, chosen: Ints) -> NativeMaterial:
        return law.native(chosen)

    @functools.cached_property
    def description(self) -> Description:
        """The cell as a material."""
        return describe(self.body.handle)

    def new_body(self, hypothesis: Hypothesis) -> Body:
        """The cell's mesh and constraints in Fortran, as yet without materials."""
        # Conduction does not lock, so its elements are standard.
        grid = Discretization(self.mesh, hypothesis) if hypothesis.conducts else self._grid
        constraints, fixed = self.layout.boundary.constraints(hypothesis.unknowns)
        symmetric = self.symmetric or hypothesis.conducts
        handle = _cells.new_rve(self.volume)
        solver = SolverChoice(self.layout.settings.linear_solver, for_cell=True)
        return Body(handle, grid, constraints, fixed, solver=solver, symmetric=symmetric)

    @property
    def weights(self) -> Floats:
        return self.body.weights

    @property
    def phase_points(self) -> list[Ints]:
        return [points for _, points in self.body.batches]

    @functools.cached_property
    def pieces(self) -> list[Piece]:
        pieces = []
        for law, points in zip(self.laws, self.phase_points, strict=True):
            axes = self.layout.orientations[self.body.elements[points]]
            ordered = points[np.argsort(axes, kind="stable")]
            parts = np.split(ordered, np.cumsum(np.bincount(axes))[:-1])
            pieces += [Piece(law, k, part) for k, part in enumerate(parts) if len(part)]
        return pieces

    def strain_of(self, fluctuation: Floats) -> Floats:
        return self.body.strain_of(fluctuation)

    def force_of(self, stress: Floats) -> Floats:
        return self.body.force_of(stress)

    @functools.cached_property
    def linear(self) -> tuple[Floats, Floats]:
        """At rest, the tangent and the fluctuation (components, field size) per mean strain."""
        require_solid(self.layout.source, self.layout.settings)
        tangent, sensitivity = self.linearize(self.body)
        return self.without_round_off(tangent), sensitivity

    @property
    def stiffness(self) -> Floats:
        """The tangent at rest."""
        return self.linear[0]

    def linearize(self, body: Body) -> tuple[Floats, Floats]:
        components = body.kinematics.strains
        tangent = np.zeros((components, components))
        sensitivity = np.zeros((components, body.shape[0] * body.shape[1]))
        try:
            with callbacks.serving():
                check(_cells.rve_linearize(body.handle, tangent.T, sensitivity.T))
        except NotConverged as error:
            raise InputError(
                f"{self.mesh.source}: the unloaded cell cannot be solved: {error}. Look for parts "
                "that hang on a single node or edge, and check the laws."
            ) from None
        body.warn_of_fallback()
        return tangent.T, sensitivity

    def without_round_off(self, tangent: Floats) -> Floats:
        """A cell whose solid spans it in no direction has no stiffness at all."""
        softest = min(abs(piece.stiffness).max() for piece in self.pieces)
        return tangent if abs(tangent).max() > 1e-10 * softest else np.zeros_like(tangent)

    @property
    def ready(self) -> int:
        """The handle of the body, which solves start from its linear solution."""
        _ = self.linear
        return self.body.handle

    def solve(
        self,
        strain: Floats,
        tolerance: float = TOLERANCE,
        tangent: Floats | None = None,
        temperature: float = 0.0,
    ) -> Floats:
        """The mean stress after one instant step from rest. `tangent`, if given, is filled."""
        assert len(strain) == self.kinematics.strains
        stress = np.zeros(self.kinematics.stresses)
        found = _NONE if tangent is None else np.zeros(tangent.shape, order="F")
        try:
            with callbacks.serving():
                check(_cells.rve_solve(self.ready, strain, temperature, tolerance, stress, found))
        except NotConverged as error:
            raise NotConverged(
                f"{self.mesh.source}: the RVE solve failed at {self._load_text(strain)}: {error}. "
                "Try a smaller strain."
            ) from None
        self.body.warn_of_fallback()
        if tangent is not None:
            tangent[:] = self.without_round_off(found)
        return stress

    def _load_text(self, strain: Floats) -> str:
        return f"the strain ({', '.join(f'{x:.6g}' for x in strain)})"

    def last_fluctuation(self) -> Floats:
        return self.body.whole_field().ravel()

    def last_fields(self, strain: Floats, state: Floats | None = None) -> MicroFields:
        """The fields of the last solve, which was at this mean strain and led to this state."""
        plastic = None
        if state is not None and self.has_history:
            plastic = np.zeros(len(self.weights))
            for (law, points), own in zip(self.body.batches, self.law_states(state), strict=True):
                plastic[points] = law.outputs(own).get(PLASTIC_STRAIN)
        return self.fields(strain, self.last_fluctuation(), self.body.point_state()[1], plastic)

    def law_states(self, state: Floats) -> list[Floats]:
        """By phase, the states of its points within the state of the cell."""
        phases = zip(self.body.batches, self.description.state.parts(state, "phase"), strict=True)
        return [own.reshape(len(points), law.state_size) for (law, points), own in phases]

    def fields(
        self,
        strain: Floats,
        fluctuation: Floats,
        stress: Floats | None = None,
        plastic_strain: Floats | None = None,
    ) -> MicroFields:
        """Without `stress`, it is that of the laws after one step from rest."""
        nodal = self._grid.all_unknowns.part(fluctuation, DISPLACEMENT)
        modes = self._grid.all_unknowns.part(fluctuation, INCOMPATIBLE_MODE)
        local, own = self.local_strain(strain, fluctuation), modes if len(modes) else None
        stress = self.law_stress(local) if stress is None else stress
        moved = nodal + self._displacement(strain)
        return MicroFields(nodal, moved, *self._reported(local, stress), plastic_strain, own)

    def local_strain(self, strain: Floats, fluctuation: Floats) -> Floats:
        """What the laws get at each point."""
        return strain + self.strain_of(fluctuation)

    def _displacement(self, strain: Floats) -> Floats:
        return uniform_displacement(self.mesh.points, strain, self.hypothesis.dimension)

    def _reported(self, strain: Floats, stress: Floats) -> tuple[Floats, Floats]:
        return strain, stress

    def law_stress(
        self, strain: Floats, temperature: float = 0.0, state: Floats | None = None
    ) -> Floats:
        """The laws' stress for a strain field, after an instant step from rest or from `state`."""
        stress = np.zeros((len(strain), self.kinematics.stresses))
        states = None if state is None else self.law_states(state)
        for k, (law, members) in enumerate(self.body.batches):
            old = law.at_rest(len(members)) if states is None else states[k]
            stress[members] = law.advance(old, strain[members], 0.0, temperature).stress
        return stress

    def stress_of_state(self, state: Floats, temperature: float) -> Floats:
        """The stress field of a cell with history, at the end of the step that led to `state`."""
        rows = self.description.state
        strain = self.local_strain(rows.part(state, "strain"), rows.part(state, "fluctuation"))
        return self.law_stress(strain, temperature, state)

    def energy(self, strain: Floats) -> float:
        """The mean energy of a micro strain field, for laws that have a potential."""
        parts = (self.weights[p.points] @ p.split.energy(strain[p.points]) for p in self.pieces)
        return float(sum(parts)) / self.volume

    def peak_stress(self, stress: Floats) -> Floats:
        """The largest von Mises stress of a field in each phase."""
        equivalent = von_mises(stress, self.hypothesis.dimension)
        return np.array([equivalent[members].max(initial=0) for members in self.phase_points])

    def relax(self, stress: Floats) -> Floats:
        """The fluctuations whose linear stress brings fields (k, points, 4 or 6) to equilibrium.

        The factorization serves all calls until the cell is next solved.
        """
        forces, _ = np.zeros((len(stress), self.field_size)), self.ready
        for force, field in zip(forces, stress, strict=True):
            force[:] = self.force_of(field).ravel()
        return self.balance(forces)

    def balance(self, forces: Floats) -> Floats:
        """The fluctuations whose linear forces cancel these (k, field size)."""
        u = np.zeros(forces.shape)
        if len(forces):
            with callbacks.serving():
                check(_cells.rve_balance(self.body.handle, forces.T, u.T))
        return u

    def material(self, tolerance: float = TOLERANCE, observer: object = None) -> NativeMaterial:
        """The cell behind the seam. An observer's `report(done, total)` hears of the progress."""
        observer = observer or _Unobserved()
        with callbacks.serving():
            handle, status = _cells.new_fe2(self.ready, tolerance, callbacks.register(observer))
            made = NativeMaterial(handle, self, observer)
            check(status)
        return made


class _Unobserved:
    def report(self, done: int, total: int) -> None:
        """Being called lets Python act on a Ctrl-C."""
