"""Deformation gradients, and the strains and stresses that results show for them.

A gradient is a vector with the rows of its matrix: xx, xy, yx, yy in 2D. Users give F, and the
solver holds the displacement gradient F − I. A 2D first Piola stress has zz as a fifth component,
and behind the seam the strain of the thickness follows as a sixth.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from feol.mechanics.components import AXES, PLACES, SHARE, STRAINS, strain_tensor
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

GRADIENTS = {d: tuple(map("".join, itertools.product(AXES[:d], repeat=2))) for d in (2, 3)}
_ROWS, _COLUMNS = np.array([[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]])


def at_rest(dimension: int) -> Floats:
    """The F of no deformation."""
    return np.eye(dimension).ravel()


def as_rows(values: ArrayLike, dimension: int) -> Floats:
    """One gradient or many, as matrices or as vectors, in the shape (gradients, components)."""
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape[-2:] == (dimension, dimension):
        array = array.reshape(*array.shape[:-2], dimension**2)
    if np.atleast_2d(array).shape[1:] != (dimension**2,):
        raise InputError(
            f"At finite strain, a load in {dimension}D is a matrix, such as the gradient F. "
            f"Give its {dimension**2} components by rows: {', '.join(GRADIENTS[dimension])}."
        )
    return np.atleast_2d(array)


def displacement_gradients(gradient: ArrayLike, dimension: int, single: bool = False) -> Floats:
    """F − I for one F or many, which are checked."""
    rows = as_rows(gradient, dimension)
    if not np.isfinite(rows).all():
        raise InputError("A gradient has a component that is not finite. Give numbers.")
    if single and len(rows) != 1:
        raise InputError(f"{len(rows)} gradients were given. Give one.")
    for row in rows[np.linalg.det(rows.reshape(-1, dimension, dimension)) <= 0][:1]:
        raise InputError(
            f"F = ({', '.join(f'{x:g}' for x in row)}) flattens the material or turns it inside "
            "out. Give a positive determinant; at rest, F is the identity."
        )
    return rows - at_rest(dimension)


def matrices(gradient: Floats, dimension: int) -> Floats:
    """The matrices F of displacement gradients."""
    return gradient.reshape(*gradient.shape[:-1], dimension, dimension) + np.eye(dimension)


def symmetric_gradients(dimension: int) -> Floats:
    """(small strains, components): the displacement gradient of each unit strain."""
    count = len(STRAINS[dimension])
    return strain_tensor(np.eye(count), dimension).reshape(count, -1)


def logarithmic_strain(gradient: Floats, dimension: int) -> Floats:
    """ln V of displacement gradients, with engineering shears. It turns with the body, as Cauchy's
    stress does."""
    h = gradient.reshape(*gradient.shape[:-1], dimension, dimension)
    excess, axes = np.linalg.eigh(h + h.mT + h @ h.mT)
    strain = axes * np.log1p(np.maximum(excess, np.finfo(float).eps - 1))[..., None, :] @ axes.mT
    places = PLACES[dimension][: len(STRAINS[dimension])]
    return strain[..., _ROWS[places], _COLUMNS[places]] / (2 * SHARE[places])


def material_strain(gradient: Floats, dimension: int) -> Floats:
    """ln U, which no rotation changes."""
    shape = (*gradient.shape[:-1], dimension, dimension)
    return logarithmic_strain(gradient.reshape(shape).mT.reshape(gradient.shape), dimension)


def stretch_of(strain: Floats, dimension: int) -> Floats:
    """The displacement gradients without rotation that have these logarithmic strains."""
    values, axes = np.linalg.eigh(strain_tensor(strain, dimension))
    return (axes * np.expm1(values)[..., None, :] @ axes.mT).reshape(len(strain), -1)


def material_stress(gradient: Floats, piola: Floats, dimension: int) -> Floats:
    """The symmetric part of FᵀP, which no rotation changes, with the components of a strain."""
    f = matrices(gradient, dimension)
    stress = f.mT @ piola[..., : dimension**2].reshape(f.shape)
    return stress.reshape(gradient.shape) @ symmetric_gradients(dimension).T


def cauchy_stress(gradient: Floats, piola: Floats, dimension: int) -> Floats:
    """From displacement gradients and the stresses of the seam: 4 or 6 components."""
    f = matrices(gradient, dimension)
    kirchhoff = piola[..., : dimension**2].reshape(f.shape) @ f.mT
    places, volume = PLACES[dimension][: len(STRAINS[dimension])], np.linalg.det(f)[..., None]
    stress = (kirchhoff + kirchhoff.mT)[..., _ROWS[places], _COLUMNS[places]] / 2
    if dimension == 3:
        return stress / volume
    return np.concatenate([stress, piola[..., 4:5]], axis=-1) / (volume * (1 + piola[..., 5:]))


def turned_back(gradient: Floats, stress: Floats, dimension: int) -> Floats:
    """Rᵀ σ R for the rotation R in each F: Cauchy's stress in axes that turn with the material."""
    left, _, right = np.linalg.svd(gradient.reshape(-1, dimension, dimension))
    places, rotation = PLACES[dimension][: len(STRAINS[dimension])], left @ right
    tensor = strain_tensor(stress[:, : len(places)] / SHARE[places], dimension)
    turned = (rotation.mT @ tensor @ rotation)[:, _ROWS[places], _COLUMNS[places]]
    return np.hstack([turned, stress[:, len(places) :]])


def as_reported(gradient: Floats, piola: Floats, dimension: int) -> tuple[Floats, Floats]:
    """The strain and the stress of results."""
    return logarithmic_strain(gradient, dimension), cauchy_stress(gradient, piola, dimension)


def gradient_rotation(axes: Floats, dimension: int) -> Floats:
    """The matrices that take a gradient from the mesh's axes to the material's."""
    own = axes[..., :dimension, :dimension]
    return np.einsum("...ia,...jb->...abij", own, own).reshape(-1, dimension**2, dimension**2)
