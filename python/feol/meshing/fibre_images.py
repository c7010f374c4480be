"""Periodic images of short fibres, with a given aspect ratio, fraction and orientation tensor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from feol.mechanics.components import TENSOR
from feol.mesh.images import Image
from feol.meshing.fibre_packing import Packing, least_side, pack, with_tensor
from feol.meshing.voxel_grid import grid_shape
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

ALIGNED = (0.0, 0.0, 1.0, 0.0, 0.0, 0.0)
_LEAST_COUNT, _MOST_COUNT = 30, 1500
_USUAL_VOXELS = 2**22  # at most, unless the fibres would be too coarse
_ROOM = 1.15  # a side of the box, in the fibres' lengths along it
_VOXELS_ACROSS, _FEWEST_ACROSS = 6.0, 2.5  # a fibre
_CONTACTS = 8.5  # of a fibre; long ones jam at about 7
_LOWER = 0.92  # each fraction that is tried after a jam, of the last


@dataclass(frozen=True, eq=False)
class _Fibres:
    aspect: float
    tensor: Floats
    count: int | None
    gap: float  # in diameters
    seed: int

    @property
    def volume(self) -> float:
        return math.pi / 4 * (self.aspect - 1 / 3)

    def box(self, fraction: float) -> tuple[Floats, int]:
        """Its sides, and the number of fibres. Few need a box that is shorter than they are."""
        extents = _ROOM * self.aspect * np.sqrt(np.minimum(3 * np.diag(self.tensor), 1))
        sides, least = np.maximum(extents, least_side(self.gap)), least_side(self.gap)
        count = self.count or max(math.ceil(fraction * sides.prod() / self.volume), _LEAST_COUNT)
        volume = count * self.volume / fraction
        if count > _MOST_COUNT:
            raise InputError(
                f"The cell needs {count:,} fibres, and the most is {_MOST_COUNT:,}. Give a count, "
                "whose box is then shorter than the fibres, or a lower aspect ratio."
            )
        if volume < least**3:
            raise InputError(
                f"{count} fibres make too small a cell. Give at least "
                f"{math.ceil(fraction * least**3 / self.volume)}."
            )
        for _ in range(200):  # the shortest sides grow, or all shrink
            ratio = np.cbrt(volume / sides.prod())
            sides = np.maximum(sides, ratio * sides.min()) if ratio > 1 else ratio * sides
            sides = np.maximum(sides, least)
        return sides * np.cbrt(volume / sides.prod()), count

    def densest(self) -> float:
        """A fraction above any that `pack` reaches: that of parallel fibres which jam, or that at
        which each fibre has too many others to cross."""
        directions = with_tensor(np.random.default_rng(0).normal(size=(200, 3)), self.tensor)
        sine = np.sqrt(abs(1 - (directions @ directions.T) ** 2)).mean()
        width, length = 1 + self.gap, self.aspect - 1
        room = math.pi / 4 * width**2 * (length + 2 / 3 * width)
        return self.volume / max(room / 0.72, 2 * width * length**2 * sine / _CONTACTS)

    def packed(self, fraction: float) -> Packing | None:
        if fraction > self.densest():
            return None
        return pack(*self.box(fraction), self.aspect, self.tensor, self.gap, self.seed)

    def refusal(self, fraction: float) -> InputError:
        """It names a fraction that has been packed."""
        lower = min(_LOWER * fraction, self.densest())
        while lower > 1e-3:
            digits = 10 ** (1 - math.floor(math.log10(lower)))
            if self.packed(lower := math.floor(lower * digits) / digits):
                break
            lower *= _LOWER
        advice = f"They can to {lower:g}. Give that, a smaller gap, or a lower aspect ratio."
        return InputError(
            f"Fibres of the aspect ratio {self.aspect:g} with this orientation tensor cannot be "
            f"packed to a fraction of {fraction:g}, {2 * self.gap:g} radii apart. "
            + (advice if lower > 1e-3 else "Give more fibres, or a smaller gap.")
        )


def short_fibres(
    aspect: float,
    fraction: float,
    tensor: ArrayLike = ALIGNED,
    *,
    count: int | None = None,
    seed: int = 0,
    gap: float = 0.4,
    voxels: int | Sequence[int] | None = None,
) -> Image:
    """A periodic image with the values 0 for the matrix and 1 for the fibres, whose diameter is 1.

    They are straight with round ends, `aspect` long and `gap` radii apart. Together they have the
    `tensor`: xx, yy, zz and optionally xy, yz, xz. The array "direction" has that of each voxel's
    fibre. `voxels` is the grid, or only its first number; by default up to six span a fibre.
    """
    if not (1 <= aspect <= 1000 and 0 < fraction < 1 and 0 < gap <= 10):
        raise InputError(
            f"Cannot make fibres of the aspect ratio {aspect:g} and the fraction {fraction:g}, "
            f"{gap:g} radii apart. Give a ratio from 1 to 1000, a fraction between 0 and 1, and a "
            "positive gap of at most 10."
        )
    if seed < 0 or (count is not None and count < 4):
        raise InputError("Give a seed of at least 0, and at least 4 fibres.")
    fibres = _Fibres(aspect, _checked(tensor), count, gap / 2, seed)
    if fraction <= fibres.densest():
        _grid(fibres.box(fraction)[0], voxels)  # refused before the work
    if (packing := fibres.packed(fraction)) is None:
        raise fibres.refusal(fraction)
    return _image(packing, _grid(packing.box, voxels), fraction)


def _checked(given: ArrayLike) -> Floats:
    values = np.asarray(given, float)
    if values.shape not in ((3,), (6,)) or not np.isfinite(values).all():
        raise InputError("An orientation tensor is xx, yy and zz, or these and xy, yz and xz.")
    principal, axes = np.linalg.eigh(np.pad(values, (0, 6 - len(values)))[TENSOR])
    if abs(principal.sum() - 1) > 0.02 or principal[0] < -0.01:
        raise InputError(
            f"This orientation tensor has the trace {principal.sum():.4g} and the least principal "
            f"value {principal[0]:.3g}. Give one whose trace is 1, and with none that is negative."
        )
    principal = np.where(principal > 1e-6, principal, 0)
    return axes * principal / principal.sum() @ axes.T


def _grid(box: Floats, voxels: int | Sequence[int] | None) -> list[int]:
    from scipy.fft import next_fast_len  # slow to import

    across = np.clip(np.cbrt(_USUAL_VOXELS / box.prod()), 3, _VOXELS_ACROSS)
    shape = list(grid_shape(voxels, [next_fast_len(round(0.97 * across * side)) for side in box]))
    sides = " × ".join(f"{side:.3g}" for side in box)
    if (shape / box).min() < _FEWEST_ACROSS:
        raise InputError(
            f"The cell measures {sides} diameters, and these voxels are too coarse for its fibres. "
            f"Give at least {' '.join(str(math.ceil(_FEWEST_ACROSS * side)) for side in box)}."
        )
    return shape


def _image(packing: Packing, shape: list[int], fraction: float) -> Image:
    """The voxels nearest to the fibres' lines are theirs, as many as the fraction asks for."""
    spacing, reach = packing.box / shape, 0.75
    nearest, owner = np.full(shape, np.inf, np.float32), np.zeros(shape, np.int16)
    pieces = int(packing.half / 2) + 1
    along = packing.half * ((2 * np.arange(pieces) + 1) / pieces - 1)
    for number, (centre, line) in enumerate(zip(packing.centres, packing.directions, strict=True)):
        extent = packing.half / pieces * abs(line) + reach
        for middle in centre + along[:, None] * line:
            low, high = ((middle + sign * extent) // spacing for sign in (-1, 1))
            places = np.ix_(*map(np.arange, low.astype(int), high.astype(int) + 1))
            x, y, z = ((k + 0.5) * h - c for k, h, c in zip(places, spacing, centre, strict=True))
            s = x * line[0] + y * line[1] + z * line[2]
            square = x**2 + y**2 + z**2 - s**2 + np.maximum(abs(s) - packing.half, 0) ** 2
            at = tuple(k % n for k, n in zip(places, shape, strict=True))
            owner[at] = np.where(square < nearest[at], number, owner[at])
            nearest[at] = np.minimum(square, nearest[at])
    inside = nearest <= np.quantile(nearest.clip(max=1), fraction, method="nearest")
    directions = packing.directions.astype(np.float32)[owner] * inside[..., None]
    return Image(inside.astype(np.uint8), spacing, arrays={"direction": directions})
