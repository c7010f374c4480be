"""Rating the stresses of one phase."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from feol.criteria.criterion import Criterion
from feol.mechanics.components import STRESSES, widen
from feol.runtime.arrays import Floats, Ints

# A stress that flows at its strength reaches it only to the tolerance of the solves.
FAILED = 1 - 1e-6
_VALUES_AT_ONCE = 2**15  # of a component, so that a criterion's arrays stay in the cache


class Rating(NamedTuple):
    """For each of some cells or points, the inverse reserve factor and where it arises."""

    value: Floats
    mode: Ints
    phase: Ints  # counted from 0; -1 for a material's own strength
    spot: Ints  # among the cell's samples

    @classmethod
    def unloaded(cls, count: int) -> Self:
        return cls(np.zeros(count), np.zeros(count, int), np.full(count, -1), np.zeros(count, int))

    def or_worse(self, other: "Rating") -> "Rating":
        return Rating(
            *(np.where(other.value > self.value, b, a) for a, b in zip(self, other, strict=True))
        )


@dataclass(frozen=True, eq=False)
class RatedPhase:
    """Its stresses are (6, cells, samples), in the axes of its strength. For a phase of an inner
    cell they are in that cell's axes, and the temperature is a seventh."""

    number: int
    dimension: int  # of the cell's stresses
    criterion: Criterion
    samples: Ints  # its own, among the cell's
    volumes: Floats
    spared: float  # the most stressed volume that does not count
    rotations: Floats | None  # (orientations, 6, 6), if the criterion needs axes
    orientations: Ints
    inner: bool = False

    def stresses(self, fields: Floats, some: slice = slice(None)) -> Floats:
        """From fields (cells, samples of the cell, components), as `CellStrength.sampled` gives."""
        own = fields[:, self.samples[some]]
        stress = widen(own[..., : len(STRESSES[self.dimension])], self.dimension)
        if self.rotations is not None and len(self.rotations) == 1:
            stress = stress @ self.rotations[0].T
        elif self.rotations is not None:
            stress = np.einsum("pij,cpj->cpi", self.rotations[self.orientations[some]], stress)
        if self.inner:
            stress = np.concatenate([stress, own[..., -1:]], axis=-1)
        return np.ascontiguousarray(stress.transpose(2, 0, 1))

    def contenders(self, floor: Floats, *stresses: Floats) -> Floats:
        """The inverse reserve factors, which need be exact only where they decide a cell's above
        its `floor`."""
        if self.spared:
            return self.criterion.rate(*stresses)
        return self.criterion.rate_worst(floor, *stresses)

    def deciding(self, values: Floats, among: Ints | slice = slice(None)) -> Ints:
        """For each row of values, the place of the largest that is not spared."""
        if not self.spared:
            return values.argmax(axis=1)
        volumes = self.volumes[among]
        count = min(int(self.spared / volumes.min()) + 2, len(volumes))
        top = np.argpartition(-values, count - 1, axis=1)[:, :count]
        top = np.take_along_axis(top, np.argsort(-np.take_along_axis(values, top, 1), axis=1), 1)
        skipped = (np.cumsum(volumes[top], axis=1) <= self.spared).sum(axis=1)
        return top[np.arange(len(top)), np.minimum(skipped, count - 1)]

    def values(self, field: Floats, held: Floats | None, floor: float | None = None) -> Floats:
        """The inverse reserve factor at each of its samples, for one field of the cell. With a
        `floor`, these are only its `contenders`."""
        parts = [np.zeros(0)]
        for first in range(0, len(self.samples), _VALUES_AT_ONCE):
            some = slice(first, first + _VALUES_AT_ONCE)
            both = (self.stresses(one[None], some) for one in (field, held) if one is not None)
            rate = (
                self.criterion.rate
                if floor is None
                else partial(self.contenders, np.array([floor]))
            )
            parts.append(rate(*both)[0])
        return np.concatenate(parts)

    def rate(self, field: Floats, held: Floats | None, floor: float) -> Rating:
        values = self.values(field, held, floor)
        (place,) = self.deciding(values[None])
        some = slice(place, place + 1)
        both = (self.stresses(one[None], some)[:, 0] for one in (field, held) if one is not None)
        mode = self.criterion.mode_at(values[some], *both)
        return Rating(values[some], mode, np.array([self.number]), self.samples[some])
