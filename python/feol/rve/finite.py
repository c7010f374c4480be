"""A cell's finite element problem at finite strain."""

import functools
import itertools

import numpy as np

from feol.backend.body import Body
from feol.backend.materials import NativeMaterial
from feol.backend.native import NotConverged, api, check
from feol.backend.unknowns import DISPLACEMENT
from feol.laws.finite import finite_native
from feol.laws.placed import PlacedLaw
from feol.mechanics import gradients
from feol.mesh.penetration import Penetration
from feol.runtime.arrays import Floats, Ints
from feol.runtime.ranks import Notice, warn
from feol.rve.path import LoadPath, follow
from feol.rve.solver import CellSolver

_cells = api("cells")
_TOLERANCE = 1e-4  # of the solves that are only tested for stability


def peak_steps(path: LoadPath, dimension: int) -> list[int]:
    """The steps after which the stretch rests, or turns by over 60°, and the last."""
    changes = np.diff(gradients.material_strain(path.strain, dimension), axis=0, prepend=0)
    sizes = np.linalg.norm(changes, axis=1)
    turns = np.vecdot(changes[:-1], changes[1:]) <= sizes[:-1] * sizes[1:] / 2
    return [*np.flatnonzero(turns & (sizes[:-1] > 0)).tolist(), len(path) - 1]


class FiniteCellSolver(CellSolver):
    """Its strains are displacement gradients, and its stresses first Piola stresses, as behind the
    seam. `linear` and `stiffness` are those for small strains, and `fields` are as reported."""

    finite = True
    _warned = False

    def _native(self, law: PlacedLaw, chosen: Ints) -> NativeMaterial:
        return finite_native(law, chosen)

    @functools.cached_property
    def linear(self) -> tuple[Floats, Floats]:
        units = gradients.symmetric_gradients(self.hypothesis.dimension)
        tangent, sensitivity = self.linearize(self.body)
        return self.without_round_off(units @ tangent @ units.T), units @ sensitivity

    def force_of(self, stress: Floats) -> Floats:
        """Of a stress of the unloaded cell, with the components of small strain."""
        units = gradients.symmetric_gradients(self.hypothesis.dimension)
        return self.body.force_of(stress[:, : len(units)] @ (units > 0))

    def _load_text(self, strain: Floats) -> str:
        gradient = strain + gradients.at_rest(self.hypothesis.dimension)
        return f"F = ({', '.join(f'{x:.6g}' for x in gradient)})"

    def _displacement(self, strain: Floats) -> Floats:
        points, dimension = self.mesh.points, self.hypothesis.dimension
        centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
        return centred @ strain.reshape(dimension, dimension).T[: points.shape[1]]

    def local_strain(self, strain: Floats, fluctuation: Floats) -> Floats:
        return self.body.projected(strain + self.strain_of(fluctuation))

    def _reported(self, strain: Floats, stress: Floats) -> tuple[Floats, Floats]:
        return gradients.as_reported(strain, stress, self.hypothesis.dimension)

    def buckles_over_two_periods(self) -> bool:
        """Whether the state of the last solve, repeated twice along each period, is unstable.

        The motions of that larger cell are sums of motions that repeat or change their sign from
        one period to the next. Each choice of signs is a problem on this cell's own mesh.
        """
        for other in self._alternating:
            count, status = _cells.rve_unstable_modes(self.body.handle, other.handle)
            check(status)
            if count:
                return True
        return False

    def first_instability(self, path: LoadPath) -> tuple[int, int] | None:
        """The first step at which the cell is unstable, and over how many periods. A cell without
        history is taken through all steps only if it is unstable at a peak."""
        if not self.has_history and len(path) > 1:
            peaks = peak_steps(path, self.hypothesis.dimension)
            if not any(self.first_instability(path.until(step).last()) for step in peaks):
                return None
        step = 0
        try:
            for point in follow(self.material(_TOLERANCE), path):
                self.warn_of_closed_pores(point.strain)
                if self.buckles_over_two_periods():
                    return step, 2
                step += 1
        except NotConverged as error:
            return (step, 1) if "lost its stability" in str(error) else None
        return None

    def is_stable_or_warn(self, strain: Floats) -> bool:
        """For the last solve, which was at this strain. It warns only once."""
        self.warn_of_closed_pores(strain)
        stable = not self.buckles_over_two_periods()
        if not (stable or self._warned):
            self._warned = True
            warn(
                f"{self.mesh.source}: at {self._load_text(strain)} the cell has lost its stability "
                "over two periods. A material of many cells buckles before that, and does not "
                "have this stress. Mesh two periods with an imperfection to go on."
            )
        return stable

    def warn_of_closed_pores(self, strain: Floats) -> None:
        """For the last solve, which was at this strain."""
        penetration, notice = self._pores
        nodal = self._grid.all_unknowns.part(self.last_fluctuation(), DISPLACEMENT)
        # With the mean deformation taken back, the periods are those at rest.
        back = np.linalg.solve(gradients.matrices(strain, self.hypothesis.dimension), nodal.T).T
        if found := penetration.find(back[:, : self.mesh.dimension]):
            notice.give(
                f"{self.mesh.source}: at {self._load_text(strain)} a pore of the cell has closed, "
                f"and {found}. There is no contact, so the cell is too soft from there on. "
                "Lower the load."
            )

    @functools.cached_property
    def _pores(self) -> tuple[Penetration, Notice]:
        boundary = self.layout.boundary
        ties, _ = boundary.constraints(self.hypothesis.unknowns)
        joined = ties.nodes(self.hypothesis.dimension)
        return Penetration(self.mesh, joined, boundary.periods), Notice("closed pores")

    @functools.cached_property
    def _alternating(self) -> list[Body]:
        boundary, bodies = self.layout.boundary, []
        choices = () if boundary.periods is None else boundary.periods
        for signs in itertools.product((1, -1), repeat=len(choices)):
            if found := boundary.alternating(self.hypothesis.unknowns, np.array(signs)):
                handle = _cells.new_rve(self.volume)
                bodies.append(Body(handle, self._grid, *found, symmetric=self.symmetric))
        return bodies
