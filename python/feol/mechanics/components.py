"""Stresses and strains as vectors. Shear strains are engineering strains.

Strains are xx, yy, xy in 2D and xx, yy, zz, xy, yz, xz in 3D. A 2D stress has zz as a fourth.
"""

import numpy as np
from numpy.typing import ArrayLike

from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

AXES = "xyz"
ROTATION_AXES = {2: ("z",), 3: ("x", "y", "z")}
STRAINS = {2: ("xx", "yy", "xy"), 3: ("xx", "yy", "zz", "xy", "yz", "xz")}
STRESSES = {2: ("xx", "yy", "xy", "zz"), 3: STRAINS[3]}
MATERIAL_COMPONENTS = ("11", "22", "33", "12", "23", "13")  # in the axes of a material or a ply
# A shell's strains, and the resultants that do work on them.
SHELL_STRAINS = ("xx", "yy", "xy", "kxx", "kyy", "kxy", "yz", "xz")
RESULTANTS = ("nxx", "nyy", "nxy", "mxx", "myy", "mxy", "qyz", "qxz")
# Where each stress component stands among the six.
PLACES = {2: [0, 1, 3, 2], 3: [0, 1, 2, 3, 4, 5]}
# The component that holds each entry of the 3×3 tensor.
TENSOR = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])
# From engineering to tensor components.
SHARE = (1 + IDENTITY) / 2


def as_strains(strain: ArrayLike, dimension: int, single: bool = False) -> Floats:
    """One strain or many, checked, as (strains, components)."""
    names = STRAINS[dimension]
    try:
        array = np.atleast_2d(np.asarray(strain, dtype=np.float64))
    except (TypeError, ValueError):
        array = np.zeros((1, 0))
    if array.shape[1:] != (len(names),):
        raise InputError(
            f"A strain in {dimension}D has {len(names)} components. Give {', '.join(names)}."
        )
    if not np.isfinite(array).all():
        raise InputError("A strain has a component that is not finite. Give numbers.")
    if single and len(array) != 1:
        raise InputError(f"{len(array)} strains were given. Give one.")
    return array


def dimension_of(values: Floats) -> int:
    """The dimension of small strains, stresses or stiffnesses that come without a description, as
    a user's array or a result file's does. All other code is told its kinematics."""
    for dimension, names in STRAINS.items():
        if values.shape[-1] in (len(names), len(STRESSES[dimension])):
            return dimension
    raise InputError(f"an array has {values.shape[-1]} components. Give 3 in 2D, or 6 in 3D.")


def widen(values: Floats, dimension: int) -> Floats:
    """All six components of strains or stresses (..., components) of this dimension."""
    wide = np.zeros((*values.shape[:-1], 6))
    wide[..., PLACES[dimension][: values.shape[-1]]] = values
    return wide


def von_mises(stress: Floats, dimension: int) -> Floats:
    wide = widen(stress, dimension)
    normal = wide[..., :3] - wide[..., :3].mean(axis=-1, keepdims=True)
    return np.sqrt(1.5 * (normal**2).sum(axis=-1) + 3 * (wide[..., 3:] ** 2).sum(axis=-1))


def deviator_basis(dimension: int) -> Floats:
    """Rows that take a strain, with zz, to its deviator's coordinates in an orthonormal basis."""
    rows = np.zeros((5, 6))
    rows[0, :2] = np.array([1, -1]) / np.sqrt(2)
    rows[1, :3] = np.array([1, 1, -2]) / np.sqrt(6)
    rows[2:, 3:] = np.eye(3) / np.sqrt(2)
    return rows[: 2 * dimension - 1, PLACES[dimension]]


def strain_tensor(strain: Floats, dimension: int) -> Floats:
    """Strains (..., components) as symmetric matrices (..., dimension, dimension)."""
    return (widen(strain, dimension) * SHARE)[..., TENSOR[:dimension, :dimension]]


def as_strain(tensors: Floats) -> Floats:
    """Symmetric matrices (..., 3, 3) as strains (..., 6)."""
    first = np.unique(TENSOR, return_index=True)[1]
    return tensors.reshape(*tensors.shape[:-2], 9)[..., first] / SHARE


def in_plane_stress(stiffness: Floats) -> Floats:
    """Condense stiffnesses (..., 6, 6) to those (..., 3, 3) with no stress across the plane."""
    within, across = PLACES[2][:3], [2, 4, 5]
    rows, others = stiffness[..., within, :], stiffness[..., across, :]
    freed = np.linalg.pinv(others[..., across], rtol=1e-12) @ others[..., within]
    return rows[..., within] - rows[..., across] @ freed
