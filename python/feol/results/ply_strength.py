"""Rating the linear plies of a section, from the strains of its mid-surface.

A ply is rated at its bottom and its top, where the stresses in its plane are largest, and a thick
one also in its middle, where its transverse shear may be. Nothing is kept by point and ply.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feol.criteria.criterion import Criterion
from feol.criteria.strength import Strength, criterion_of
from feol.laminates.stack import LEVELS, Stack
from feol.laws.material_axes import stress_rotation
from feol.mechanics.rotations import strain_rotation
from feol.models.reduced.parts import Parts
from feol.runtime.arrays import Floats, Ints
from feol.rve.cell import Rve, summed_solver
from feol.rve.solver import CellSolver
from feol.strength.linear_cells import voxel_or_plate_screen
from feol.strength.phases import CellStrength, has_strength
from feol.strength.rated import Rating
from feol.strength.screening import Screen

# A ply of less than this share of the section has no shear inside that is 1% above its faces'.
_THICK = 0.1
# Of points × places. Beyond it, only the worst points are rated at all places.
MOST_IN_FULL = 2**20
_STRESSES_AT_ONCE = 2**14  # so that a criterion's arrays stay in the cache
_CELLS_AT_ONCE = 2**19  # so that a screen, which first learns where to look, has much to look at


@dataclass(frozen=True, eq=False)
class PlyStrength:
    """Of one ply material. Both kinds of axes are columns in the ply's."""

    strength: Strength | None
    strength_axes: Floats
    rve: Rve | None
    cell_axes: Floats

    @functools.cached_property
    def cell(self) -> CellStrength | None:
        """If its phases have strengths."""
        rve = self.rve
        return CellStrength(rve, summed_solver(rve)) if rve and has_strength(rve) else None

    @functools.cached_property
    def screen(self) -> Screen:
        assert self.rve is not None and self.cell is not None
        if not isinstance(solver := summed_solver(self.rve), CellSolver):
            return voxel_or_plate_screen(self.rve, self.cell)
        fields = Parts(solver).unit_stresses()
        return Screen(self.cell, self.cell.sampled(fields, np.eye(len(fields))[-1]))


class PlyRating(NamedTuple):
    """For each point, its worst rating and that place: three times the ply, plus its level."""

    rating: Rating
    place: Ints

    def or_worse(self, other: "PlyRating") -> "PlyRating":
        place = np.where(other.rating.value > self.rating.value, other.place, self.place)
        return PlyRating(self.rating.or_worse(other.rating), place)


def rate_plies(
    stack: Stack, strengths: Sequence[PlyStrength], *loads: Floats, places: Ints | None = None
) -> PlyRating:
    """`loads` (points, 9) are those of the stack that are scaled, and then any that are held.
    `strengths` run through its materials. `places` limits the search."""
    if places is None:
        thick = np.diff(stack.faces) > _THICK * stack.thickness
        places = np.flatnonzero(thick[:, None] | (np.array(LEVELS) != "middle"))
    count = len(loads[0])
    if count * len(places) <= MOST_IN_FULL or len(few := _leading(stack, places)) == len(places):
        return _rate_at(stack, strengths, loads, places)
    found = _rate_at(stack, strengths, loads, few)
    worst = np.argsort(-found.rating.value, kind="stable")[: MOST_IN_FULL // len(places)]
    rating, found.place[worst] = _rate_at(stack, strengths, [one[worst] for one in loads], places)
    for whole, part in zip(found.rating, rating, strict=True):
        whole[worst] = part
    return found


def _leading(stack: Stack, places: Ints) -> Ints:
    """Plies of one material and angle have stresses in their plane that are linear in the height,
    so a convex criterion is worst at their outermost faces. Their transverse shears peak inside."""
    layers, heights = stack.places(places)
    kinds = np.array([(one.material, one.angle % 180) for one in stack.layers])[layers]
    groups, kept = np.unique(kinds, axis=0, return_inverse=True)[1], []
    shears = np.linalg.norm(stack.shear_stresses(layers, heights), axis=(1, 2))
    for own in (np.flatnonzero(groups == group) for group in range(groups.max() + 1)):
        kept += [own[0], own[-1], own[shears[own].argmax()]]
    return places[np.unique(kept)]


def _rate_at(
    stack: Stack, strengths: Sequence[PlyStrength], loads: Sequence[Floats], places: Ints
) -> PlyRating:
    count = len(loads[0])
    worst = PlyRating(Rating.unloaded(count), np.zeros(count, np.int64))
    for number, one in enumerate(strengths):
        own = places[stack.owners[places // 3] == number]
        if not (count and len(own) and stack.materials[number].linear):
            continue
        if one.strength is not None:
            maps = stress_rotation(one.strength_axes) @ stack.stresses(*stack.places(own))
            rating, column = _by_criterion(criterion_of(one.strength), maps, loads, worst.rating)
            worst = worst.or_worse(PlyRating(rating, own[column]))
        if one.cell is not None:
            maps = strain_rotation(one.cell_axes) @ stack.strains(*stack.places(own))
            maps = np.concatenate([maps, np.tile(np.eye(9)[8], (len(own), 1, 1))], axis=1)
            rating, column = _by_phases(one.screen, maps, loads)
            worst = worst.or_worse(PlyRating(rating, own[column]))
    return worst


def _first_worst(values: Floats) -> Ints:
    """In each row. Of places that differ by round-off, as by symmetry, it is the lowest."""
    return (values >= (1 - 1e-9) * values.max(axis=1, keepdims=True)).argmax(axis=1)


def _by_criterion(
    criterion: Criterion, maps: Floats, loads: Sequence[Floats], floor: Rating
) -> tuple[Rating, Ints]:
    found, column = Rating.unloaded(len(loads[0])), np.zeros(len(loads[0]), np.int64)
    by_component, step = maps.transpose(1, 2, 0).copy(), max(1, _STRESSES_AT_ONCE // len(maps))
    for some in (slice(first, first + step) for first in range(0, len(column), step)):
        stresses = (one[some] @ by_component for one in loads)
        values = criterion.rate_worst(floor.value[some], *stresses)
        column[some] = _first_worst(values)
        found.value[some] = values[np.arange(len(values)), column[some]]
    for first in range(0, len(column), _STRESSES_AT_ONCE):
        some = slice(first, first + _STRESSES_AT_ONCE)
        stresses = (np.matvec(maps[column[some]], one[some]).T for one in loads)
        found.mode[some] = criterion.mode_at(found.value[some], *stresses)
    return found, column


def _by_phases(screen: Screen, maps: Floats, loads: Sequence[Floats]) -> tuple[Rating, Ints]:
    parts, step = [], max(1, _CELLS_AT_ONCE // len(maps))
    flat = maps.reshape(-1, maps.shape[2]).T
    for first in range(0, len(loads[0]), step):
        cells = ((one[first : first + step] @ flat).reshape(-1, maps.shape[1]) for one in loads)
        rating = screen.rate(*cells)
        column = _first_worst(rating.value.reshape(-1, len(maps)))
        parts.append(
            [*(one[len(maps) * np.arange(len(column)) + column] for one in rating), column]
        )
    *fields, column = (np.concatenate(some) for some in zip(*parts, strict=True))
    return Rating(*fields), column
