"""Packing straight fibres with round ends into a periodic box. Lengths count in diameters.

All fibres are placed at once, and then pushed and turned apart. After each push, their directions
are given the wanted orientation tensor again.
"""

from dataclasses import dataclass

import numpy as np

from feol.runtime.arrays import Floats, Ints

_OVERSHOOT = 0.06  # pushes aim this much further, so that the gaps are met after finitely many
_SKIN = 0.6  # the neighbours are found again once a fibre has moved by half of this
_MOMENTUM = 0.9
# A packing has jammed if so many sweeps do not take this share off its overlaps.
_PATIENCE, _PROGRESS = 40, 0.2


@dataclass(frozen=True, eq=False)
class Packing:
    box: Floats
    centres: Floats
    directions: Floats
    half: float  # of the line between the centres of a fibre's two ends

    @property
    def tensor(self) -> Floats:
        return self.directions.T @ self.directions / len(self.directions)


def _power(tensor: Floats, exponent: float) -> Floats:
    values, axes = np.linalg.eigh(tensor)
    return axes * np.where(values > 1e-12, np.maximum(values, 1e-12) ** exponent, 0) @ axes.T


def with_tensor(directions: Floats, tensor: Floats, rounds: int = 200) -> Floats:
    """Stretch the directions alike until they have the tensor. Of random ones, that makes an
    angular central Gaussian distribution, which is the one that a flow gives to long fibres."""
    root = _power(tensor, 0.5)
    directions = directions @ _power(tensor, 0)
    for _ in range(rounds):
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        present = directions.T @ directions / len(directions)
        if abs(present - tensor).max() < 1e-6:
            break
        directions = directions @ _power(present, -0.5) @ root
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def pack(
    box: Floats, count: int, aspect: float, tensor: Floats, gap: float, seed: int
) -> Packing | None:
    """The fibres are `gap` apart, across the faces too. None if they jam."""
    random, half = np.random.default_rng(seed), (aspect - 1) / 2
    centres = box * random.random((count, 3))
    directions = with_tensor(random.normal(size=(count, 3)), tensor)
    reach, lever = 1 + gap + _OVERSHOOT, max(half**2 / 2, 1.0)
    velocity, moved, sweep, before = np.zeros((2, count, 3)), np.full(count, np.inf), 0, np.inf
    listed = centres, directions
    while True:
        if moved.max() > _SKIN / 2:
            listed = centres, directions
            first, second, shifts = _neighbours(Packing(box, *listed, half), reach + _SKIN)
        offset = centres[first] - centres[second] - shifts
        s, t, between = closest(offset, directions[first], directions[second], half)
        distance = np.sqrt(np.vecdot(between, between))
        if distance.min(initial=np.inf) >= 1 + gap:
            exact = with_tensor(directions, tensor)
            if half * abs(exact - directions).max() < 1e-3:
                return Packing(box, centres % box, exact, half)
            directions = exact
        near = np.flatnonzero(distance < reach)
        overlap = reach - distance[near]
        if sweep % _PATIENCE == 0:
            if (size := float(np.linalg.norm(overlap)) + 1e-9) > (1 - _PROGRESS) * before:
                return None
            before = size
        push = between[near] * (overlap / np.maximum(distance[near], 1e-12))[:, None]
        owners, pushes = np.r_[first[near], second[near]], np.r_[push, -push]
        loads = np.c_[pushes, np.r_[s[near], t[near]][:, None] / lever * pushes]
        sums = np.array([np.bincount(owners, column, count) for column in loads.T])
        sums = sums / np.maximum(np.bincount(owners, minlength=count), 2)
        velocity = _MOMENTUM * velocity + 0.8 * sums.reshape(2, 3, count).mT
        velocity[1] -= np.vecdot(velocity[1], directions)[:, None] * directions
        centres = centres + velocity[0]
        directions = with_tensor(directions + velocity[1], tensor, 2)
        moved = np.linalg.norm(centres - listed[0], axis=1)
        moved += half * np.linalg.norm(directions - listed[1], axis=1)
        sweep += 1


def closest(offset: Floats, p: Floats, q: Floats, half: float) -> tuple[Floats, Floats, Floats]:
    """For pairs of lines offset + s p and t q, each within ±half: s and t where they are nearest,
    and the vector between those places."""
    cosine, on_p, on_q = np.vecdot(p, q), np.vecdot(offset, p), np.vecdot(offset, q)
    square = 1 - cosine**2
    s = np.where(square > 1e-12, (cosine * on_q - on_p) / np.maximum(square, 1e-12), -on_p / 2)
    t = np.clip(on_q + cosine * np.clip(s, -half, half), -half, half)
    s = np.clip(cosine * t - on_p, -half, half)
    return s, t, offset + s[:, None] * p - t[:, None] * q


def _neighbours(packing: Packing, reach: float) -> tuple[Ints, Ints, Floats]:
    """The pairs of fibres that may be within reach, and the period that brings the second one
    there. A long fibre may meet several images of another, or of itself."""
    from scipy.spatial import KDTree  # slow to import

    box, count = packing.box, len(packing.centres)
    pieces = max(int(np.ceil(packing.half / 0.75)), 1)
    along = packing.half * ((2 * np.arange(pieces) + 1) / pieces - 1)
    points = (packing.centres[:, None] + along[:, None] * packing.directions[:, None]).reshape(
        -1, 3
    )
    tree = KDTree(points % box % box, boxsize=box)
    a, b = tree.query_pairs(reach + 2 * packing.half / pieces, output_type="ndarray").T
    periods = np.rint((points[a] - points[b]) / box).astype(np.int64)
    keys = (a // pieces * count + b // pieces) * 2**21 + (periods + 64) @ [2**14, 2**7, 1]
    kept = np.unique(keys, return_index=True)[1]
    kept = kept[(a[kept] // pieces != b[kept] // pieces) | periods[kept].any(axis=1)]
    return a[kept] // pieces, b[kept] // pieces, periods[kept] * box


def least_side(gap: float) -> float:
    """Of a box in which `_neighbours` misses no image."""
    return 2 * (1 + gap + _OVERSHOOT + _SKIN + 1.5)
