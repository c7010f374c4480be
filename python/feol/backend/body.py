"""A meshed body in Fortran: what an RVE and a structure have in common."""

import weakref
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from mpi4py import MPI

from feol.backend.description import Outputs
from feol.backend.discretization import Discretization
from feol.backend.materials import NativeMaterial, innermost
from feol.backend.native import api, check, from_one, text
from feol.backend.solvers import DIRECT, LIBRARY, LinearSolver, SolverChoice
from feol.mechanics.gradients import as_reported
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError

_bodies, _cells = api("bodies"), api("cells")
_COUNTS = ("iterations", "evaluations", "factorizations", "substitutions")
_SECONDS = ("material_seconds", "factorization_seconds", "substitution_seconds")
_ROUND_OFF_MARGIN = 100  # Strains within this multiple of their round-off have only two digits.


class Constraints(Protocol):
    """Dependent unknowns as weighted sums of others, in compressed rows."""

    @property
    def dependent(self) -> Ints: ...
    @property
    def starts(self) -> Ints: ...
    @property
    def masters(self) -> Ints: ...
    @property
    def weights(self) -> Floats: ...


class Body:
    """This rank's part of a mesh, with the FE operators on its integration points."""

    def __init__(
        self,
        handle: int,
        grid: Discretization,
        constraints: Constraints,
        fixed: Bools,
        comm: MPI.Intracomm = MPI.COMM_SELF,
        *,
        solver: SolverChoice = DIRECT,
        symmetric: bool = True,
        scattered: bool = False,
        free: bool = False,
    ) -> None:
        """Set up the new RVE or structure with this handle. Collective.

        `constraints` and `fixed` run through the grid's outer unknowns. `symmetric` says that
        the tangents of all its materials will be symmetric. With `scattered`, neighbouring elements
        go to different ranks. A `free` body can move rigidly, and is never solved.
        """
        self.handle, self.mesh, self.hypothesis = handle, grid.mesh, grid.hypothesis
        self.kinematics = grid.kinematics
        self.unknowns, self._outer = grid.all_unknowns, grid.outer_unknowns
        self.shape = self.unknowns.shape  # of a nodal field
        fixed = np.reshape(fixed, self._outer.shape) | self._outer.unused
        self.batches: list[tuple[NativeMaterial, Ints]] = []
        self._comm = comm
        count = int(np.size(fixed) - np.count_nonzero(fixed)) - len(constraints.dependent)
        if self.mesh.is_shell and solver.name == "iterative":
            raise InputError(
                'linear_solver is "iterative", but its multigrid is for solids, and the mesh is a '
                "shell, which factorizes fast. Remove the key."
            )
        self._solver = LinearSolver(solver, count, self.mesh.element_dimension, symmetric, comm)
        self._alone = weakref.finalize(self, _release, handle)
        self._alone.atexit = False
        if comm.size > 1:  # releasing is collective, which a garbage collector is not
            self._alone.detach()
        rows = map(from_one, (constraints.dependent, constraints.starts, constraints.masters))
        arrays = self.padded(fixed).astype(np.int32), *rows, np.array(constraints.weights, float)
        whole = grid.native()
        try:
            flags = int(symmetric), int(scattered), self._solver.iteration_limit, str(LIBRARY)
            check(_bodies.body_setup(handle, comm.py2f(), whole, *arrays, *flags), self.mesh)
        finally:
            _bodies.mesh_release(whole)
        points, self.equation_count = _bodies.body_size(handle)
        elements, self.weights = np.zeros(points, np.int32), np.zeros(points)
        _bodies.body_points(handle, elements, self.weights)
        self.elements: Ints = elements.astype(np.int64) - 1
        if grid.may_hourglass and not free:
            check(_bodies.body_check_hourglass(handle), self.mesh)

    def padded(self, field: np.ndarray) -> np.ndarray:
        """A flat nodal field. If it has only the outer unknowns, zeros follow for the others."""
        return np.pad(np.ravel(field), (0, self.unknowns.size - np.size(field)))

    def assign(self, batches: Sequence[tuple[NativeMaterial, Ints]]) -> None:
        """Give each material its points, at rest."""
        for number, (material, points) in enumerate(batches, 1):
            check(_bodies.body_assign(self.handle, number, material.handle, from_one(points)))
        self.batches = list(batches)

    def strain_of(self, u: Floats) -> Floats:
        strain = np.zeros((len(self.weights), self.kinematics.strains))
        _bodies.body_strain(self.handle, np.ravel(u), strain.T)
        return strain

    def projected(self, gradient: Floats) -> Floats:
        """At finite strain, the gradients that the materials get. Mixed elements change them."""
        own = np.array(gradient, order="C")
        check(_bodies.body_project(self.handle, own.T))
        return own

    def force_of(self, stress: Floats) -> Floats:
        force = np.zeros(self.shape)
        _bodies.body_force(self.handle, np.ascontiguousarray(stress).T, force.reshape(-1))
        return force

    def held_state(self, ghosts: bool = True) -> tuple[Floats, Floats]:
        """The outer unknowns, and their internal less their external force. They are zero but at
        the nodes that this rank owns and, with `ghosts`, at all others of its elements."""
        u, unbalanced = self._held_state(ghosts)
        return u[: self._outer.shape[0]], unbalanced[: self._outer.shape[0]]

    def _held_state(self, ghosts: bool) -> tuple[Floats, Floats]:
        u, unbalanced = np.zeros(self.shape), np.zeros(self.shape)
        _bodies.body_nodal_state(self.handle, int(ghosts), u.reshape(-1), unbalanced.reshape(-1))
        return u, unbalanced

    def whole_field(self) -> Floats:
        """The unknown field at all nodes. Collective."""
        u = self._held_state(ghosts=False)[0]
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, u)
        return u

    def point_state(self) -> tuple[Floats, Floats]:
        """The strains and the stresses."""
        strain = np.zeros((len(self.weights), self.kinematics.strains))
        stress = np.zeros((len(self.weights), self.kinematics.stresses))
        _bodies.body_point_state(self.handle, strain.T, stress.T)
        return strain, stress

    def point_axes(self) -> Floats:
        """(points, 3, 3): the axes of a shell's strains as columns, with the normal last."""
        axes = np.zeros((len(self.weights), 3, 3))
        _bodies.body_point_axes(self.handle, axes.T)
        return axes.mT

    def reported_state(self) -> tuple[Floats, Floats]:
        """The same, but at finite strain the logarithmic strains and Cauchy's stresses."""
        state, kinematics = self.point_state(), self.kinematics
        return as_reported(*state, kinematics.dimension) if kinematics.finite else state

    def states(self, batch: int, first: int = 0, count: int | None = None) -> Floats:
        """The committed states of a batch's points, or of `count` of them from `first` on."""
        material, points = self.batches[batch]
        states = material.at_rest(len(points[first:][:count]))
        if states.size:
            _bodies.batch_get_states(self.handle, batch + 1, first + 1, states.T)
        return states

    def set_states(self, batch: int, places: Ints, states: Floats) -> None:
        """`places` count within the batch."""
        if states.size:
            _bodies.batch_set_states(self.handle, batch + 1, from_one(places), np.array(states).T)

    def outputs(self, batch: int) -> Outputs:
        """What the material derives from a batch's committed states."""
        material, points = self.batches[batch]
        values = np.zeros((len(points), material.description.outputs.size))
        if values.size and material.state_size:
            _bodies.batch_outputs(self.handle, batch + 1, values.T)
        return Outputs(material.description.outputs, values)

    def innermost_strain(self, batch: int) -> Floats:
        """The strains that the last evaluation gave to the material inside the batch's adapters."""
        material, points = self.batches[batch]
        return self.passed_strain(batch, -1, (len(points), innermost(material).kinematics.strains))

    def passed_strain(self, batch: int, group: int, shape: tuple[int, int]) -> Floats:
        """The same for a `group` of a layup's plies. Here and below, -1 is the batch itself."""
        strain = np.zeros(shape)
        if len(strain):
            _bodies.batch_innermost_strain(self.handle, batch + 1, group + 1, strain.T)
        return strain

    def seed(
        self, batch: int, strain: Floats, modes: Floats, coefficients: Floats, group: int = -1
    ) -> None:
        """Start a batch's RVE solves from combinations of modes that suit their strains."""
        check(
            _cells.batch_seed(self.handle, batch + 1, group + 1, strain.T, modes.T, coefficients.T)
        )

    def cell_fluctuation(self, batch: int, place: int, size: int, group: int = -1) -> Floats:
        """The last fluctuation at one point of a batch of RVE solves without history."""
        u = np.zeros(size)
        check(_cells.batch_fluctuation(self.handle, batch + 1, group + 1, place + 1, u))
        return u

    def adjoint_strain(self, tangents: Floats, force: Floats, prescribed: Floats) -> Floats:
        """The strains of the field that has the `prescribed` values and, with these tangents at the
        points, balances the force. They must be near the body's own. Collective."""
        strain = np.zeros((len(self.weights), self.hypothesis.strains))
        given = (
            np.asfortranarray(tangents.transpose(1, 2, 0)),
            *map(self.padded, (force, prescribed)),
        )
        check(api("parameters").body_adjoint_strain(self.handle, *given, strain.T), self.mesh)
        return strain

    def statistics(self) -> dict[str, float]:
        """Running counts and times."""
        counts = zip(_COUNTS, map(float, _bodies.body_counts(self.handle)), strict=True)
        return dict(counts) | dict(zip(_SECONDS, _bodies.body_seconds(self.handle), strict=True))

    def solver_in_use(self) -> str:
        """Either "direct" or "iterative"."""
        return "iterative" if self._method() == "iterative" else "direct"

    def warn_of_fallback(self) -> None:
        """Say, once, if the direct solver has taken over from the iterative one."""
        self._solver.warn_of_fallback(self._method(), self.mesh.source)

    def _method(self) -> str:
        return text(_bodies.body_solver(self.handle))

    def only_round_off(self) -> bool:
        """Whether the present strains are no more than the round-off of a rigid motion."""
        work, noise = _bodies.body_work(self.handle)
        return bool(abs(work) <= _ROUND_OFF_MARGIN**2 * noise)

    def release(self) -> None:
        """Collective."""
        self._alone.detach()
        _release(self.handle)


def _release(handle: int) -> None:
    if not MPI.Is_finalized():
        _bodies.body_release(handle)
