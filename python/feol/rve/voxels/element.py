"""The operators of one voxel, in the modes of fortran/cells/voxels/slab.f90."""

import numpy as np

from feol.backend.body import Body
from feol.backend.discretization import Discretization
from feol.backend.elements import element
from feol.backend.native import api
from feol.constraints.map import ConstraintMap
from feol.mechanics.formulation import Formulation
from feol.mechanics.hypothesis import Hypothesis
from feol.mesh import Mesh
from feol.runtime.arrays import Floats

_ROUND_OFF = 1e-13


def nodal_strain_map(voxel: Mesh, hypothesis: Hypothesis, mixed: bool) -> Floats:
    """(corners, unknowns, points, strains), from the FE kernel itself, so that voxels and meshes
    agree. The corners are in the element's order."""
    nodes, unknowns = len(voxel.points), hypothesis.unknowns
    free = ConstraintMap.following(np.arange(nodes)).for_components(unknowns)
    formulation = Formulation.MIXED if mixed else Formulation.STANDARD
    grid = Discretization(voxel, hypothesis, np.array([formulation]))
    body = Body(api("cells").new_rve(1.0), grid, free, np.zeros(nodes * unknowns, bool))
    units = np.eye(nodes * unknowns).reshape(nodes, unknowns, -1)[voxel.blocks[0].nodes[0]]
    return np.array([[body.strain_of(unit) for unit in corner] for corner in units])


def strain_map(voxel: Mesh, hypothesis: Hypothesis, mixed: bool) -> Floats:
    """(modes, points, strains).

    The modes run through the seven of each unknown. A pixel lies along the grid's first and third
    axes, and is a voxel whose two sides along the second are the same.
    """
    signs = np.where(voxel.points[voxel.blocks[0].nodes[0]] > 0, 1.0, -1.0)
    if voxel.dimension == 2:
        signs = np.insert(signs, 1, 0, axis=1)
    shapes = [signs[:, [k for k in range(3) if mode >> k & 1]].prod(1) / 8 for mode in range(1, 8)]
    nodal = nodal_strain_map(voxel, hypothesis, mixed)
    found = np.einsum("mc,cuqi->umqi", shapes, nodal).reshape(-1, *nodal.shape[2:])
    return np.where(abs(found) > _ROUND_OFF * abs(found).max(), found, 0)


def strain_terms(voxel: Mesh, strains: Floats) -> Floats:
    """The same map by terms in place of points: the mean, and then the parts that change their
    sign along one axis or more. They are orthogonal, so the mean energy is the sum of theirs."""
    table, axes = element(voxel.blocks[0].kind), range(voxel.dimension)
    signs = np.sign(table.shapes @ table.nodes)
    waves = [signs[:, [k for k in axes if term >> k & 1]].prod(1) for term in range(len(signs))]
    found = np.einsum("tq,aqi->ati", waves, strains) / len(signs)
    return np.where(abs(found) > _ROUND_OFF * abs(found).max(), found, 0)


def voxel_matrices(strains: Floats, stiffnesses: Floats, volume: float) -> Floats:
    """One for each stiffness. Entries that are only round-off become zero, which keeps the matrices
    sparse."""
    products = np.einsum("aqi,bqj->ijab", strains, strains) * volume / strains.shape[1]
    matrices = np.tensordot(stiffnesses, products)
    roots = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    matrices[abs(matrices) <= _ROUND_OFF * roots[:, :, None] * roots[:, None]] = 0
    return (matrices + matrices.mT) / 2


def reference_matrix(matrices: Floats) -> tuple[Floats, float]:
    """The preconditioner's, in which all phases count alike, and the greatest multiple of it that
    none of them falls below."""
    sizes = np.trace(matrices, axis1=1, axis2=2)
    reference = np.mean(matrices / sizes[:, None, None], axis=0) * sizes.max()
    values, vectors = np.linalg.eigh(reference)
    strained = values > 1e-12 * values.max()
    unit = vectors[:, strained] / np.sqrt(values[strained])
    lowest = np.linalg.eigvalsh(unit.T @ matrices @ unit)[:, 0]
    return reference, float(np.maximum(lowest, 1e-9 * sizes / sizes.max()).min())
