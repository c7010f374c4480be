"""Cubic lattices of round struts, as voxels."""

import itertools
import math

import numpy as np

from feol.mesh.images.image import Image
from feol.meshing.voxel_grid import centres, grid_shape, lengths
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

VOID, STRUT, FACE = 0, 1, 2
_LEAST_ACROSS = 3  # voxels across a strut; fewer would join only along their edges

_CORNER, _CENTRE = (0, 0, 0), (0.5, 0.5, 0.5)
_EDGE, _DIAGONAL = (_CORNER, (0.5, 0, 0)), (_CORNER, _CENTRE)
_FACE_DIAGONAL, _BETWEEN_FACES = (_CORNER, (0.5, 0.5, 0)), ((0.5, 0.5, 0), (0.5, 0, 0.5))
# The struts in an eighth of the unit cube. Permuting the axes and mirroring give all the others.
_STRUTS: dict[str, list[tuple[tuple[float, ...], ...]]] = {
    "cubic": [_EDGE],
    "bcc": [_DIAGONAL],
    "fcc": [_FACE_DIAGONAL],
    "octet": [_FACE_DIAGONAL, _BETWEEN_FACES],
    "kelvin": [((0, 0.25, 0.5), (0, 0.5, 0.25)), ((0, 0.25, 0.5), (0.25, 0, 0.5))],
}


def strut_lattice(
    pattern: str,
    *,
    fraction: float | None = None,
    thickness: float | None = None,
    spacing: float = 1.0,
    voxels: int = 48,
    faces: float = 0.0,
) -> Image:
    """A cube of the side `spacing` from a "cubic", "bcc", "fcc", "octet" or "kelvin" lattice.

    Give the struts' diameter as `thickness`, or the `fraction` of the cube that they are to fill.
    `faces` is the thickness of a sheet below and above the cube, and is rounded to whole voxels.
    The values are 0 for the pores, 1 for the struts and 2 for the faces.
    """
    if pattern not in _STRUTS:
        raise InputError(f"There is no lattice {pattern!r}. Choose {', '.join(_STRUTS)}.")
    if (fraction is None) == (thickness is None):
        raise InputError("A lattice needs either its fraction or the thickness of its struts.")
    (side,), shape = lengths("spacing", spacing), grid_shape(voxels, (1, 1, 1))
    if len(set(shape)) > 1:
        raise InputError("A lattice has equally many voxels along each axis. Give one number.")
    distance, count = _distance(pattern, shape), shape[0]
    if fraction is None:
        radius = lengths("thickness", thickness or 0)[0] / side / 2
    elif 0 < fraction < 1:
        radii, counts = np.unique(distance, return_counts=True)
        radius = radii[abs(np.cumsum(counts) / distance.size - fraction).argmin()]
    else:
        raise InputError(f"A lattice cannot have the fraction {fraction:g}. Give one from 0 to 1.")
    if 2 * radius * count < _LEAST_ACROSS:
        least = np.mean(2 * distance * count <= _LEAST_ACROSS + 0.5)
        raise InputError(
            f"Such struts are under {_LEAST_ACROSS} voxels thick, at {count} voxels a side. Give "
            f"more voxels, a fraction of {math.ceil(1e3 * least) / 1e3:g} or more, or a thickness "
            f"of {_LEAST_ACROSS * side / count:.3g} or more."
        )
    layers = round(lengths("faces' thickness", faces)[0] * count / side) if faces else 0
    if faces and not 1 <= layers <= count:
        raise InputError(
            f"Faces of {faces:g} do not suit voxels of {side / count:.3g}. Give from one voxel to "
            "the lattice's spacing."
        )
    values = (STRUT * (distance <= radius)).astype(np.uint8)
    values = np.pad(values, ((0, 0), (0, 0), (layers, layers)), constant_values=FACE)
    return Image(values, side / count, source="the lattice")


def _distance(pattern: str, shape: tuple[int, ...]) -> Floats:
    """From each voxel's centre to the nearest strut, rounded so that mirror images agree."""
    places = [np.minimum(x, 1 - x) for x in centres(shape, (1, 1, 1))]
    least = np.full(shape, np.inf)
    for strut, order in itertools.product(_STRUTS[pattern], itertools.permutations(range(3))):
        start, end = np.array(strut)[:, order]
        way, offsets = end - start, [x - at for x, at in zip(places, start, strict=True)]
        along = np.clip(sum(x * w for x, w in zip(offsets, way, strict=True)) / (way @ way), 0, 1)
        square = sum((x - along * w) ** 2 for x, w in zip(offsets, way, strict=True))
        np.minimum(least, square, out=least)
    return np.sqrt(least.round(12))
