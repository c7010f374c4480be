"""How a cell behaves as the phase of another one."""

import functools
import hashlib
import json
import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from feol.backend import materials
from feol.laws.base import Behaviour, Derived, form_of
from feol.laws.linear import Linear
from feol.mechanics.components import strain_tensor
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.kinematics import Kinematics
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm
from feol.rve.properties import Properties
from feol.rve.solver import CellSolver
from feol.rve.voxels.layout import ImageLayout
from feol.rve.voxels.solver import VoxelSolver

# Of an inner cell's solves. Its stress is good to the square, as the outer cell's solves need it.
_TOLERANCE = 1e-7
# Models are made of cells, so this module cannot import what gets one.
_FIND_MODEL = "feol.training:inner_model"


def check_nestable(solver: CellSolver | VoxelSolver) -> None:
    if solver.hypothesis.kinematics is not Kinematics.SOLID_SMALL_STRAIN:
        plane = solver.hypothesis is Hypothesis.PLANE_STRESS
        raise InputError(
            f"the cell on {solver.layout.source} does not take the six small strains of a solid, "
            'as a phase must. Give it plane = "generalized".'
            if plane
            else f"the cell on {solver.layout.source} is no solid at small strain, as a phase must "
            "be. Use a solid cell."
        )
    values = np.linalg.eigvalsh(solver.stiffness + solver.stiffness.T)
    if values[0] <= 1e-10 * values[-1]:
        raise InputError(
            f"the solid of the cell on {solver.layout.source} does not span it in every direction, "
            "so some strain meets no stiffness, and it cannot be a phase. Fill its pores with a "
            "soft law."
        )


def image_digest(image: ImageLayout) -> str:
    """Identifies an image's cell, which may be too large for the mesh that `Rve.hash` needs."""
    facts = [[form_of(placed.law), placed.mixed, placed.formulation] for placed in image.laws]
    facts += [[*image.shape], [f"{side:.9e}" for side in image.spacing], [image.settings.boundary]]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    digest.update(image.pieces().astype("<i4").tobytes())
    for axes in (placed.orientations for placed in image.laws if placed.axes is not None):
        digest.update(np.rint(1e7 * np.asarray(axes)).astype("<i4").tobytes())
    return digest.hexdigest()


def described(
    behaviour: Behaviour, solver: CellSolver | VoxelSolver, found: Properties
) -> Behaviour:
    """With what any cell derives from its phases."""
    phases = [placed.behaviour for placed in solver.laws]
    expansion = None if found.expansion is None else strain_tensor(found.expansion, 3)
    behaviour.derived = Derived(expansion, found.conductivity, found.density)
    behaviour.fibre_axis = 2 if solver.hypothesis is Hypothesis.GENERALIZED else None
    behaviour.source = "-".join(phase.source for phase in phases if phase.source)
    behaviour.assumptions = tuple(dict.fromkeys(a for phase in phases for a in phase.assumptions))
    return behaviour


def linear_cell(digest: str, found: Properties) -> Behaviour:
    return Linear(["Cell", digest], (found.stiffness + found.stiffness.T) / 2)


class InnerCell(Behaviour):
    """A cell that is not linear, solved at every point."""

    expands_itself = True
    elastic_in_bulk = False

    def __init__(self, digest: str, solver: CellSolver) -> None:
        super().__init__(["Cell", digest], solver.stiffness)
        self._solver, self._phases = solver, [placed.behaviour for placed in solver.laws]
        self.has_history, self.viscous = solver.has_history, solver.viscous
        self.symmetric = solver.symmetric
        self.convex = all(phase.convex for phase in self._phases)
        self.modelled = any(phase.modelled for phase in self._phases)
        times = [phase.relaxation_times for phase in self._phases if not phase.linear]
        if all(times):
            self.relaxation_times = tuple(time for some in times for time in some or ())

    def _solid(self) -> materials.NativeMaterial:
        return self._solver.material(_TOLERANCE)

    def native(self, dimension: int) -> materials.NativeMaterial:
        return materials.placed(self._solid(), Hypothesis.of(dimension))

    def models(self, comm: Comm) -> list[Any]:
        return [model for phase in self._phases for model in phase.models(comm)]


class ModelledCell(InnerCell):
    """A cell that is not linear, for which its reduced cell stands in. `given` may be that model,
    or its file."""

    def __init__(self, digest: str, solver: CellSolver, rve: object, given: object) -> None:
        super().__init__(digest, solver)
        self.modelled, self._model = True, None
        self._find: Callable[[Comm], Any] = functools.partial(
            pkgutil.resolve_name(_FIND_MODEL), rve, given
        )

    def _found(self, comm: Comm) -> Any:
        self._model = self._model or self._find(comm)
        return self._model

    def _solid(self) -> materials.NativeMaterial:
        material: materials.NativeMaterial = self._found(MPI.COMM_SELF).native()
        return material

    def models(self, comm: Comm) -> list[Any]:
        # Some ranks may have had to find it on their own.
        if not all(comm.allgather(self._model is not None)):
            self._model = self._find(comm)
        model = self._found(comm)
        return [model, *(m for law in model.solver.laws for m in law.behaviour.models(comm))]
