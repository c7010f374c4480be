"""Polynomial interpolation in several coordinates, on a sparse grid that grows where it must.

The grid takes Leja's points along each axis, so each term of the polynomial costs one solve, and
its coefficient is the error that the earlier terms left at its own point.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from feol.runtime.arrays import Floats, Ints

HIGHEST = 20  # degree along one axis
_MOST_TERMS = 600
_UNSEEN = 6  # points that measure the error; two of them are near opposite corners
_ATTEMPTS, _TIGHTER = 3, 0.2  # if these show more than the tolerance, the grid is refined further
_Degrees = tuple[int, ...]


@functools.cache
def leja_points() -> Floats:
    """Each is as far from all before it as it can be, by the product of the distances."""
    grid, points = np.arange(1000, -1001, -1) / 1000, [0.0]
    while len(points) <= HIGHEST:
        products = abs(grid[:, None] - points).prod(axis=1)
        points.append(grid[np.argmax(products >= (1 - 1e-9) * products.max())])
    return np.array(points)


def _terms(coordinates: Floats, degrees: Ints) -> Floats:
    """(points, terms). Along an axis, degree d is 1 at Leja's point d, and 0 at those before."""
    points = leja_points()
    table = np.ones((*coordinates.shape, degrees.max(initial=0) + 1))
    for d in range(1, table.shape[2]):
        table[..., d] = ((coordinates[..., None] - points[:d]) / (points[d] - points[:d])).prod(-1)
    return np.prod([table[:, axis, own] for axis, own in enumerate(degrees.T)], axis=0)


@dataclass(frozen=True, eq=False)
class Interpolant:
    degrees: Ints  # (terms, coordinates)
    coefficients: Floats  # (terms, outputs)
    error: float = 0.0  # the largest at points that it has not seen

    def __call__(self, coordinates: Floats) -> Floats:
        """(points, outputs)."""
        return _terms(coordinates, self.degrees) @ self.coefficients

    def arrays(self) -> dict[str, Floats]:
        return {f"interpolant.{key}": np.atleast_1d(value) for key, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], coordinates: int, outputs: int) -> Self:
        degrees, coefficients = arrays["interpolant.degrees"], arrays["interpolant.coefficients"]
        fits = degrees.shape[1:] == (coordinates,) and coefficients.shape == (len(degrees), outputs)
        if not (fits and degrees.min() >= 0 and degrees.max() <= HIGHEST):
            raise ValueError("its interpolation does not fit its parameters")
        return cls(degrees.astype(np.int64), coefficients, float(arrays["interpolant.error"][0]))


def interpolate(
    solve: Callable[[Floats, str], Floats],
    count: int,
    size: Callable[[Floats, Floats], float],
    tolerance: float,
) -> Interpolant:
    """`solve` takes points of `count` coordinates, and a name for that batch. `size` measures an
    error against the outputs at its point."""
    unseen = np.random.default_rng(0).uniform(-1, 1, (_UNSEEN, count))
    unseen[:2] = np.outer([0.93, -0.93], np.ones(count))
    true = solve(unseen, "Unseen members")
    sizes = dict[_Degrees, float]()
    found = Interpolant(np.zeros((0, count), np.int64), np.zeros((0, true.shape[1])))
    # A first degree can vanish by symmetry, so the second is always tried.
    wanted = {d for one in _above((0,) * count) for d in _above(one)}
    for attempt in range(_ATTEMPTS):
        floor = tolerance * _TIGHTER**attempt
        while len(sizes) < _MOST_TERMS:
            wanted |= {d for known, large in sizes.items() if large > floor for d in _above(known)}
            below = (itertools.product(*(range(d + 1) for d in one)) for one in wanted)
            if not (new := {d for some in below for d in some} - set(sizes)):
                break
            order = sorted(new, key=lambda degrees: (sum(degrees), degrees))
            points = leja_points()[np.array(order)]
            solved = solve(points, f"Members from {len(sizes) + 1}")
            for degrees, point, values in zip(order, points, solved, strict=True):
                surplus = values - found(point[None])[0]
                sizes[degrees] = size(surplus, values)
                rows = np.vstack([found.degrees, degrees]), np.vstack([found.coefficients, surplus])
                found = Interpolant(*rows)
        error = max(map(size, found(unseen) - true, true))
        if error <= tolerance:
            break
    return Interpolant(found.degrees, found.coefficients, error)


def _above(degrees: _Degrees) -> Iterator[_Degrees]:
    for axis, own in enumerate(degrees):
        if own < HIGHEST:
            yield (*degrees[:axis], own + 1, *degrees[axis + 1 :])
