"""POD bases in the energy inner product, with the exact linear solutions first."""

from dataclasses import dataclass

import numpy as np

from feol.runtime.arrays import Floats
from feol.rve.solver import CellSolver

# Smaller singular values, relative to the fields' size, are the snapshots' Newton residual.
_NOISE = 2e-6


@dataclass(frozen=True, eq=False)
class Bases:
    """Periodic fluctuations, and stress fields in discrete equilibrium.

    The first four or six stress modes have the unit vectors as their means, and the others have
    no mean. So the first coefficients are the homogenized stress. The displacement modes and the
    other stress modes are orthonormal in the mean energy at zero strain.
    """

    displacement: Floats  # (modes, nodal values)
    stress: Floats  # (modes, points, 4 or 6)


class EnergyProduct:
    """The mean of a·C·b for strain fields and of a·C⁻¹·b for stress fields, C at zero strain."""

    def __init__(self, cell: CellSolver) -> None:
        self.cell = cell
        self.components = cell.hypothesis.strains
        self.stiffness = [piece.stiffness for piece in cell.pieces]
        self._root_weights = np.sqrt(cell.weights / cell.volume)[:, None]

    def per_piece(self, fields: Floats, matrices: list[Floats]) -> Floats:
        """Multiply the vectors of fields (k, points, components) by their piece's matrix."""
        count = fields.shape[-1]
        result = np.empty((*fields.shape[:-1], matrices[0].shape[1]))
        for field, product in zip(fields, result, strict=True):
            for piece, matrix in zip(self.cell.pieces, matrices, strict=True):
                product[piece.points] = field[piece.points] @ matrix[:count]
        return result

    def strains(self, fluctuations: Floats) -> Floats:
        strains = np.empty((len(fluctuations), len(self.cell.weights), self.components))
        for strain, u in zip(strains, fluctuations, strict=True):
            strain[:] = self.cell.strain_of(u)
        return strains

    def whiten_fluctuations(self, fluctuations: Floats) -> Floats:
        """Rows whose plain dot products are the energy products."""
        n = self.components
        roots = [np.linalg.cholesky(matrix[:n, :n]) for matrix in self.stiffness]
        return self._whiten(self.strains(fluctuations), roots)

    def whiten_stresses(self, stresses: Floats) -> Floats:
        roots = [np.linalg.cholesky(np.linalg.inv(matrix)) for matrix in self.stiffness]
        return self._whiten(stresses, roots)

    def _whiten(self, fields: Floats, roots: list[Floats]) -> Floats:
        white = self.per_piece(fields, roots)
        white *= self._root_weights
        return white.reshape(len(white), white.shape[1] * white.shape[2])

    def mean(self, fields: Floats) -> Floats:
        return (self.cell.weights / self.cell.volume) @ fields

    def equilibrate(self, stresses: Floats) -> Floats:
        """Project stress fields, in place, on those in equilibrium. Returns the fluctuations."""
        fluctuations = self.cell.relax(stresses)
        stresses += self.per_piece(self.strains(fluctuations), self.stiffness)
        return fluctuations


def linear_solutions(product: EnergyProduct) -> tuple[Floats, Floats, Floats]:
    """At rest: the fluctuation for each mean strain, the stress field for each mean stress, and the
    homogenized stiffness."""
    count, points = product.cell.hypothesis.stresses, len(product.cell.weights)
    # In 2D the fourth is for a uniform ε_zz. With it, the first modes carry the mean of σzz too.
    units = np.broadcast_to(np.eye(count)[:, None], (count, points, count))
    linear_stress = product.per_piece(units, product.stiffness)
    linear_u = product.equilibrate(linear_stress)
    product.equilibrate(linear_stress)  # a second pass takes out the first one's round-off
    stiffness = product.mean(linear_stress)
    carriers = np.tensordot(np.linalg.inv(stiffness), linear_stress, 1)
    return linear_u, carriers, stiffness


def build_bases(
    cell: CellSolver, strains: Floats, snapshots: Floats, displacement_modes: int, stress_modes: int
) -> Bases:
    """At most that many modes besides the linear solutions; fewer if the snapshots have fewer."""
    product = EnergyProduct(cell)
    count, points = cell.hypothesis.stresses, len(cell.weights)
    linear_u, carriers, stiffness = linear_solutions(product)

    white = product.whiten_fluctuations(linear_u)
    first = orthonormalizer(white, count, 1e-9 * np.sqrt(np.trace(stiffness))) @ linear_u
    if not len(strains):
        return Bases(first, carriers)

    # Each snapshot counts by its own size, or the small strains would not count at all.
    n = product.components
    sizes = np.sqrt(np.sum(strains @ stiffness[:n, :n] * strains, axis=1))
    sizes = np.maximum(sizes, np.median(sizes) / 100) ** 0.5 * np.median(sizes) ** 0.5
    noise = _NOISE * np.sqrt(len(strains))

    rest = snapshots / sizes[:, None]
    white, white_first = product.whiten_fluctuations(rest), product.whiten_fluctuations(first)
    overlap = white @ white_first.T
    white -= overlap @ white_first
    higher_u = orthonormalizer(white, displacement_modes, noise) @ (rest - overlap @ first)

    stresses = np.empty((len(strains), points, count))
    for stress, strain, u, size in zip(stresses, strains, snapshots, sizes, strict=True):
        stress[:] = cell.fields(strain, u).stress / size
        stress -= np.tensordot(product.mean(stress), carriers, 1)
    white = product.whiten_stresses(stresses)
    higher = np.tensordot(orthonormalizer(white, stress_modes, noise), stresses, 1)
    del stresses, white
    product.equilibrate(higher)  # the bound rests on this
    higher -= np.tensordot(product.mean(higher), carriers, 1)
    if len(higher):  # keep the order, unlike another POD
        white = product.whiten_stresses(higher)
        higher = np.tensordot(np.linalg.inv(np.linalg.cholesky(white @ white.T)), higher, 1)
    return Bases(np.concatenate([first, higher_u]), np.concatenate([carriers, higher]))


def orthonormalizer(white: Floats, most: int, noise: float) -> Floats:
    """The combinations of the rows that are their leading POD modes: the method of snapshots."""
    squares, vectors = np.linalg.eigh(white @ white.T)
    floor = max(noise**2, 1e-13 * squares[-1])
    kept = np.flatnonzero(squares > floor)[::-1][:most]
    return (vectors[:, kept] / np.sqrt(squares[kept])).T
