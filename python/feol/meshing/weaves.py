"""Woven fabrics as voxels, with the axes of their yarns."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from feol.mesh.images.image import Image, size_text
from feol.meshing.fibre_arrays import fraction_limits
from feol.meshing.voxel_grid import centres, grid_shape, lengths
from feol.runtime.arrays import Bools, Floats
from feol.runtime.errors import InputError

MATRIX, WARP, WEFT = 0, 1, 2
_RESIN = 0.1  # By default the cell is this much higher than its yarns.
_MOST_YARNS = 16
# By the yarns of a repeat, the voxels of one spacing. A solid part can take these grids.
_PER_YARN = {2: 24, 3: 20, 4: 16, 5: 14}
_LEAST_ACROSS = 2  # voxels across a yarn
_PATTERNS = "plain, twill (2/2) or such as twill-3/1, or satin (5 harnesses) or such as satin-8"


class _Yarns(NamedTuple):
    """Those of one direction, on the grid."""

    radius: Floats  # squared, in the section of the nearest one: 1 on its surface
    height: Floats  # of its centre line
    slope: Floats


def weave(
    pattern: str,
    spacing: ArrayLike,
    width: ArrayLike,
    thickness: ArrayLike,
    *,
    height: float | None = None,
    voxels: int | Sequence[int] | None = None,
) -> Image:
    """One repeat of a "plain", "twill" or "satin" weave; or such as "twill-3/1" or "satin-8".

    `spacing`, `width` and `thickness` are those of the yarns: one number each, or one for the warp
    and one for the weft. `height` is the cell's, by default a tenth more than two yarns. The values
    are 0 for the matrix, 1 for the warp, which runs along x, and 2 for the weft. The array
    "orientation" has each yarn voxel's direction, and then the level axis across it.
    """
    on_top = warp_on_top(pattern)
    spacings = lengths("yarn spacing", spacing, 2)
    widths, thicknesses = lengths("yarn width", width, 2), lengths("yarn thickness", thickness, 2)
    if (widths > spacings * (1 + 1e-9)).any():
        k = (widths / spacings).argmax()
        raise InputError(
            f"Yarns that are {widths[k]:g} wide overlap at a spacing of {spacings[k]:g}. Give a "
            f"width of at most {spacings[k]:g}."
        )
    stacked = thicknesses.sum()
    (height,) = lengths("height", (1 + _RESIN) * stacked if height is None else height)
    if height < stacked * (1 - 1e-9):
        raise InputError(
            f"A warp and a weft yarn are {stacked:g} thick where they cross, which a height of "
            f"{height:g} cannot hold. Give at least that height, or the thickness of ONE yarn."
        )
    count = len(on_top)
    shape = grid_shape(voxels, [count * _PER_YARN.get(count, 12)] * 2 + [12])
    sides = np.array([count * spacings[1], count * spacings[0], height])
    _check_grid(shape, sides, np.array([widths[1], widths[0], thicknesses.min()]))
    x, y, z = centres(shape, sides)
    x, y, z = x / spacings[1] - 0.5, y / spacings[0] - 0.5, z - height / 2
    signs = np.where(on_top, 1.0, -1.0)
    shares = widths / spacings
    warp = _yarns(x, y, z, signs * thicknesses[1] / 2, spacings[1], shares[0], thicknesses[0])
    weft = _yarns(y, x, z, -signs.T * thicknesses[0] / 2, spacings[0], shares[1], thicknesses[1])
    # Where the two would cut into each other, each keeps the side that is nearer to its centre.
    lead = np.where(abs(warp.radius - weft.radius) > 1e-12, weft.radius - warp.radius, 0)
    is_warp = (warp.radius < 1) & ((lead > 0) | ((lead == 0) & (warp.height > weft.height)))
    is_weft = (weft.radius < 1) & ~is_warp
    orientation = np.zeros((*shape, 6), np.float32)
    for axis, (own, yarns) in enumerate(((is_warp, warp), (is_weft, weft))):
        angle = np.arctan(np.broadcast_to(yarns.slope, shape)[own])
        orientation[own, axis], orientation[own, 2] = np.cos(angle), np.sin(angle)
        orientation[own, 4 - axis] = 1 - 2 * axis
    values = (WARP * is_warp + WEFT * is_weft).astype(np.uint8)
    return Image(values, sides / shape, source="the weave", arrays={"orientation": orientation})


def warp_on_top(pattern: str) -> Bools:
    """At each crossing [along x, along y] of one repeat."""
    name = str(pattern).strip().lower()
    name = {"plain": "twill-1/1", "twill": "twill-2/2", "satin": "satin-5"}.get(name, name)
    if found := re.fullmatch(r"twill[- ]?([1-8])[/x]([1-8])", name):
        over, under = map(int, found.groups())
        along, across = np.indices((over + under,) * 2)
        return (along - across) % (over + under) >= under
    if (found := re.fullmatch(r"satin[- ]?(\d\d?)", name)) and 4 <= int(found[1]) <= _MOST_YARNS:
        count = int(found[1])
        steps = [step for step in range(2, count - 1) if math.gcd(step, count) == 1]
        # Four and six harnesses have no even step between their binding points.
        irregular = {4: [0, 1, 3, 2], 6: [0, 2, 4, 1, 5, 3]}
        binding = np.array(irregular.get(count) or np.arange(count) * steps[0] % count)
        return np.arange(count)[:, None] != binding
    raise InputError(f"There is no weave {pattern!r}. Choose {_PATTERNS}.")


def _yarns(
    along: Floats,
    across: Floats,
    z: Floats,
    levels: Floats,
    pitch: float,
    width: float,
    thickness: float,
) -> _Yarns:
    """Places in the plane and the `width` count in spacings, which are `pitch` along the yarns.
    `levels` [crossing, yarn] are the heights of the centre lines, which are level at the crossings
    and cubic between them."""
    yarn, before = np.rint(across).astype(int) % len(levels), np.floor(along).astype(int)
    start, u = levels[before, yarn], along - before
    rise = levels[(before + 1) % len(levels), yarn] - start
    height, slope = start + rise * u**2 * (3 - 2 * u), 6 * rise * u * (1 - u) / pitch
    sideways, upwards = across - np.rint(across), (z - height) / np.hypot(1, slope)
    return _Yarns((2 * sideways / width) ** 2 + (2 * upwards / thickness) ** 2, height, slope)


def _check_grid(shape: tuple[int, ...], sides: Floats, least_sizes: Floats) -> None:
    needed = np.ceil(_LEAST_ACROSS * sides / least_sizes - 1e-9).astype(int)
    if (needed > shape).any():
        raise InputError(
            f"{size_text(shape)} voxels put fewer than {_LEAST_ACROSS} across a yarn. Give at "
            f"least {size_text(tuple(np.maximum(needed, shape)))}."
        )


def fraction_in_yarns(image: Image, fraction: float) -> float:
    """The share of fibres in the yarns of a weave that has this `fraction` of them in all."""
    share = np.count_nonzero(image.values) / image.values.size
    least, most = (share * limit for limit in fraction_limits("hexagonal"))
    if not least < fraction < most:
        advice = " For more, give wider yarns or a lower height." * bool(fraction > most)
        raise InputError(
            f"A fibre fraction of {fraction:g} cannot be packed: the yarns fill {share:.3f} of the "
            f"cell. Give one from {least:.1g} to {math.floor(1e3 * most) / 1e3:g}, where their "
            f"fibres all but touch.{advice}"
        )
    return fraction / share
