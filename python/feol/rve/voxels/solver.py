"""A large image's own solves: what `CellSolver` does for a mesh, by FFT and on many ranks."""

import functools

import numpy as np

from feol.backend import materials
from feol.backend.callbacks import ServedHistory
from feol.backend.materials import NativeMaterial
from feol.backend.native import NotConverged
from feol.mechanics.hypothesis import Hypothesis
from feol.runtime.arrays import Floats
from feol.runtime.ranks import Comm
from feol.rve.properties import INSULATOR, Properties, gather_properties
from feol.rve.settings import require_solid
from feol.rve.solver import MicroFields, uniform_displacement
from feol.rve.voxels.grid import VoxelGrid
from feol.rve.voxels.layout import ImageLayout


class VoxelSolver:
    """All solves are collective."""

    def __init__(self, layout: ImageLayout, comm: Comm) -> None:
        self.layout, self.comm, self.laws = layout, comm, layout.laws
        self.hypothesis, self.volume = layout.hypothesis, layout.volume
        self.has_history = any(law.has_history for law in self.laws)
        self.is_linear = all(law.linear for law in self.laws)
        self.viscous = any(law.behaviour.viscous for law in self.laws)
        self.piece_stiffness = np.concatenate([law.with_temperature() for law in self.laws])

    def linear_grid(self) -> VoxelGrid:
        return VoxelGrid(self.layout, self.hypothesis, self.piece_stiffness, self.comm)

    @functools.cached_property
    def _at_rest(self) -> "_LinearCell":
        require_solid(self.layout.source, self.layout.settings)
        loads = self.piece_stiffness.shape[1]
        count = loads if self.piece_stiffness[:, -1].any() else loads - 1
        matrix = self.linear_grid().condense(count, "Stiffness")
        return _LinearCell(np.pad(matrix, (0, loads - count)))

    @property
    def stiffness(self) -> Floats:
        """The tangent at rest."""
        n = self.hypothesis.strains
        return self._at_rest.matrix[:n, :n]

    @functools.cached_property
    def _grid(self) -> VoxelGrid:
        require_solid(self.layout.source, self.layout.settings)
        laws = [k for k, law in enumerate(self.laws) if not law.linear]
        return VoxelGrid(self.layout, self.hypothesis, self.piece_stiffness, self.comm, laws)

    def material(self) -> NativeMaterial:
        """The cell behind the seam, for one point."""
        if self.is_linear:
            return materials.served(
                self._at_rest, self.hypothesis.kinematics, state={"temperature": 1}
            )
        return self._grid

    def solve(self, strain: Floats, tangent: Floats | None = None) -> Floats:
        """The mean stress after one instant step from rest. `tangent`, if given, is filled."""
        try:
            (stress,), (found,) = self.material().evaluate(strain[None])
        except NotConverged as error:
            raise NotConverged(
                f"{self.layout.source}: the RVE solve failed at the strain "
                f"({', '.join(f'{x:.6g}' for x in strain)}): {error}. Try a smaller strain."
            ) from None
        if tangent is not None:
            tangent[:] = found
        return stress

    def last_fields(self, strain: Floats, state: Floats | None = None) -> MicroFields:
        """The fields of the last solve, with one row for each solid voxel: its mean. Only the first
        rank gets any rows."""
        state, layout = np.zeros(1) if state is None else state, self.layout
        grid = self.linear_grid() if self.is_linear else self._grid
        if self.is_linear:
            zz = np.zeros(self.hypothesis.stresses - len(strain))
            grid.solve(np.concatenate([strain, zz, state]))
        if (found := grid.fields(state if len(state) else np.zeros(1))) is None:
            return MicroFields(*np.zeros((4, 0, 0)))
        used, solid = layout.used_nodes().T, layout.solid().T
        nodal = found.pop(0)[used]
        if layout.settings.boundary != "displacement":
            nodal -= nodal[0]
        points = np.argwhere(used)[:, ::-1] * layout.spacing
        moved = nodal + uniform_displacement(points, strain, self.hypothesis.dimension)
        local, stress, plastic = (found.pop(0)[solid] for _ in range(3))
        return MicroFields(nodal, moved, local, stress, plastic[:, 0] if self.has_history else None)

    def properties(self) -> Properties:
        n, layout = self.hypothesis.strains, self.layout
        fractions, shares = (x / layout.phases.size for x in (layout.counts, layout.piece_counts))
        solids = layout.of_pieces(~layout.is_void) & (shares > 0)
        return gather_properties(
            self.stiffness,
            self.layout.names,
            self.laws,
            (fractions * ~layout.is_void).tolist(),
            (shares[solids], self.piece_stiffness[solids, :n, :n]),
            lambda: self._at_rest.matrix[:n, -1],
            self._conductivity,
        )

    def _conductivity(self) -> Floats:
        layout, count = self.layout, self.hypothesis.dimension
        tensors = np.zeros((layout.first_pieces[-1], 4, 4))
        for own, law in zip(np.split(tensors, layout.first_pieces[1:-1]), self.laws, strict=True):
            own[:, :3, :3] = 0 if law.conductivities is None else law.conductivities
        if not (best := tensors[layout.piece_counts > 0].max()):
            return np.zeros((count, count))
        tensors[layout.of_pieces(~layout.is_void), :3, :3] += INSULATOR * best * np.eye(3)
        plane = len(layout.shape) == 2
        hypothesis = Hypothesis.PLANE_CONDUCTION if plane else Hypothesis.SOLID_CONDUCTION
        return VoxelGrid(layout, hypothesis, tensors, self.comm).condense(count, "Conductivity")


class _LinearCell(ServedHistory):
    """A linear cell as a served material. Its state is its temperature, which its fields need."""

    state_size = 1

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix

    def advance(
        self, old: Floats, strain: Floats, time_step: float, temperature: Floats, guess: Floats
    ) -> tuple[Floats, Floats, Floats]:
        (count, n), heat = strain.shape, temperature.reshape(-1, 1)
        stress = strain @ self.matrix[:n, :-1] + heat * self.matrix[-1, :-1]
        return stress, np.tile(self.matrix[:n, :n], (count, 1, 1)), heat
