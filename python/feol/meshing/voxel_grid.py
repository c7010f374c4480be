"""What the generators of images share: checked lengths, and a grid that fits in memory."""

import math
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from feol.mesh.images.image import size_text
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.memory import require_memory

_BYTES = 80  # of a voxel, while a generator works on it


def lengths(what: str, given: ArrayLike, count: int = 1) -> Floats:
    """`count` positive numbers, for which one may stand."""
    try:
        values = np.array(given, float).ravel()
    except (TypeError, ValueError):
        values = np.zeros(0)
    if len(values) not in (1, count) or not ((values > 1e-20) & (values < 1e20)).all():
        shown = " ".join(f"{value:g}" for value in values) or repr(given)
        second = ", or one for the warp and one for the weft" * (count == 2)
        raise InputError(f"The {what} cannot be {shown}. Give one positive number{second}.")
    return np.resize(values, count)


def grid_shape(voxels: int | Sequence[int] | None, default: Sequence[int]) -> tuple[int, ...]:
    """One number is that along x, and scales the `default`."""
    given = np.array(default if voxels is None else voxels, float).ravel()
    if len(given) == 1:
        given = np.append(given, np.rint(np.divide(default[1:], default[0]) * given))
    if len(given) != 3 or not ((given >= 2) & (given < 1e6) & (given == np.rint(given))).all():
        raise InputError(
            "Give the voxels along x, y and z as whole numbers of 2 or more, or only those along x."
        )
    shape = tuple(int(count) for count in given)
    what = f"An image of {size_text(shape)} voxels"
    require_memory(MPI.COMM_SELF, _BYTES * math.prod(shape), what, "Give fewer voxels.")
    return shape


def centres(shape: Sequence[int], sides: ArrayLike) -> list[Floats]:
    """The voxels' x, y and z, as arrays that broadcast to the grid."""
    pairs = zip(shape, np.asarray(sides), strict=True)
    along = [(np.arange(count) + 0.5) * side / count for count, side in pairs]
    return list(np.meshgrid(*along, indexing="ij", sparse=True))
