"""A plate cell's problem on a large image. Each rank has its layers of voxels."""

from collections.abc import Iterator

import numpy as np

from feol.backend.elements import element
from feol.mesh.images.image import CORNERS
from feol.runtime.arrays import Floats
from feol.rve.plate.problem import Part, PlateProblem
from feol.rve.voxels.element import nodal_strain_map
from feol.rve.voxels.solver import VoxelSolver


class VoxelProblem(PlateProblem):
    """A part is the solid voxels of one layer that have one formulation. Nodal fields are as
    `VoxelGrid.balance` has them."""

    def __init__(self, solver: VoxelSolver) -> None:
        self._solver, self._grid, layout = solver, solver.linear_grid(), solver.layout
        nx, ny, planes = self._grid.pieces.shape
        self.shape, self._shapes = (planes + 1, 3, ny, nx), element("hex8").shapes
        solid = np.append(layout.of_pieces(~layout.is_void), False)
        mixed = np.append(layout.of_pieces([law.mixed for law in layout.laws]), False)
        forms = sorted({law.mixed for law in layout.laws})
        self._maps = {
            form: nodal_strain_map(layout.voxel, layout.hypothesis, form).reshape(24, -1)
            for form in forms
        }
        self._layers = self._grid.pieces.T.reshape(planes, -1)
        self._names = [
            (plane, form, voxels)
            for plane, pieces in enumerate(self._layers)
            for form in forms
            if len(voxels := np.flatnonzero(solid[pieces] & (mixed[pieces] == form)))
        ]
        # The places of each voxel's unknowns in two planes of a field, corner by corner.
        y, x = (values.reshape(-1, 1, 1) for values in np.indices((ny, nx)))
        dx, dy, dz = CORNERS.T[..., None]
        places = ((3 * dz + np.arange(3)) * ny + (y + dy) % ny) * nx + (x + dx) % nx
        self._unknowns = places.reshape(-1, 24)

    def parts(self) -> Iterator[Part]:
        layout = self._solver.layout
        side, volume = layout.spacing[2], layout.spacing.prod()
        within = side * (self._shapes @ CORNERS[:, 2] - 0.5)
        for plane, mixed, voxels in self._names:
            centre = side * (self._grid.first_plane + plane + 0.5 - layout.shape[2] / 2)
            by_point = centre + within, -within * mixed, volume / 8
            heights, lags, weights = (np.broadcast_to(x, (len(voxels), 8)) for x in by_point)
            pieces = self._layers[plane, voxels]
            phases = np.searchsorted(layout.first_pieces, pieces, "right") - 1
            stiffness = self._solver.piece_stiffness[pieces]
            yield Part((plane, mixed, voxels), phases, heights, lags, weights, stiffness)

    def strains(self, u: Floats) -> Iterator[Floats]:
        for plane, mixed, voxels in self._names:
            own = u[plane : plane + 2].ravel()[self._unknowns[voxels]]
            yield (own @ self._maps[mixed]).reshape(-1, 8, 6)

    def _assembled(self, shares: Iterator[tuple[Part, Floats]]) -> Floats:
        force = np.zeros(self.shape)
        for part, own in shares:
            plane, _, voxels = part.name
            both = force[plane : plane + 2].reshape(-1)
            both += np.bincount(self._unknowns[voxels].ravel(), own.ravel(), both.size)
        return force * self._solver.layout.spacing.prod() / 8

    def force_of(self, stresses: Iterator[tuple[Part, Floats]]) -> Floats:
        return self._assembled(
            (part, stress.reshape(-1, 48) @ self._maps[part.name[1]].T) for part, stress in stresses
        )

    def force_of_body_force(self, densities: Iterator[tuple[Part, Floats]]) -> Floats:
        return self._assembled((part, self._shapes.T @ density) for part, density in densities)

    def balance(self, force: Floats, enough: float, energy: float, label: str) -> Floats:
        return self._grid.balance(force, enough, energy, label)

    def summed(self, values: Floats) -> Floats:
        return np.asarray(self._solver.comm.allreduce(values))

    def fields(self, loads: Floats, u: Floats) -> tuple[Floats, Floats, Floats, Floats] | None:
        """The strain and the stress are each solid voxel's mean."""
        layout, means = self._solver.layout, np.zeros((*self._layers.shape, 2, 6))
        for part, *both in self.states(loads, u):
            plane, _, voxels = part.name
            for k, values in enumerate(both):
                means[plane, voxels, k] = np.einsum("epi->ei", values[..., :6]) / 8
        if (ranks := self._solver.comm.gather((u[:-1], means))) is None:
            return None
        nodal, means = map(np.concatenate, zip(*ranks, strict=True))
        nodal = np.pad(nodal.transpose(0, 2, 3, 1), [(0, 0), (0, 1), (0, 1), (0, 0)], "wrap")
        used = layout.used_nodes().T
        means = means[:-1].reshape(-1, 2, 6)[layout.solid().ravel(order="F")]
        places = layout.origin + np.argwhere(used)[:, ::-1] * layout.spacing
        return places, nodal[used] - nodal[used][0], means[:, 0], means[:, 1]
