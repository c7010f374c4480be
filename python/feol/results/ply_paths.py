"""A place in a ply of a solved shell, and the strains that its cell has been through there."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from feol.backend.materials import NativeMaterial
from feol.laminates.stack import LEVELS, Stack
from feol.mechanics.components import von_mises
from feol.mechanics.rotations import strain_rotation
from feol.results.plies import StoredSection, check_ply, sections_of
from feol.results.ply_strength import rate_plies
from feol.results.result import Result, nearest_point
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.rve.cell import Rve
from feol.rve.path import LoadPath, follow

_Wanted = Callable[[Mapping[str, Any]], bool]


class PlySpot(NamedTuple):
    stored: StoredSection
    point: int
    layer: int
    share: float  # of the ply's thickness that is under it
    time: float | None = None  # where it is the spot of the reserve factor

    @property
    def entry(self) -> dict[str, Any]:
        """Of its ply's material, in the summary."""
        return self.stored.entries[self.stored.stack.owners[self.layer]]


def find_spot(
    result: Result,
    wanted: _Wanted,
    at: ArrayLike | None,
    ply: int | None,
    level: str | float | None,
    cells: Sequence[Rve] = (),
) -> PlySpot:
    """Among the plies whose entries are `wanted`. What is left open is chosen as for the reserve
    factor or, without a strength, where the von Mises stress at rest is largest."""
    share, choices = _share(level), _choices(result, wanted, ply)
    if at is not None:
        point = nearest_point(result, np.concatenate([one.points for one, _ in choices]), at)
        choices = [(one, layers) for one, layers in choices if point in one.points]
    elif (spot := _of_the_margin(result, choices)) is not None:
        return spot if share is None else spot._replace(share=share)
    found = [
        _worst(one, layers, one.points if at is None else np.array([point]), cells)
        for one, layers in choices
    ]
    spot = max(found, key=lambda pair: pair[0])[1]
    return spot if share is None else spot._replace(share=share)


def _share(level: str | float | None) -> float | None:
    if isinstance(level, str) and level.lower() in LEVELS:
        return LEVELS.index(level.lower()) / 2
    if isinstance(level, str) or not (level is None or 0 <= level <= 1):
        raise InputError(
            f"level = {level!r} is not valid. Give {', '.join(LEVELS)}, or a share from 0 to 1."
        )
    return level


def _choices(result: Result, wanted: _Wanted, ply: int | None) -> list[tuple[StoredSection, Ints]]:
    if ply is not None:
        check_ply(result, ply)
    choices = []
    for stored in sections_of(result):
        layers = np.flatnonzero(np.array(list(map(wanted, stored.entries)))[stored.stack.owners])
        if len(layers := layers if ply is None else layers[layers == ply - 1]):
            choices.append((stored, layers))
    if not choices:
        which = "no ply is" if ply is None else f"ply {ply} is not"
        raise InputError(
            f"{result.mesh.source}: {which} of a cell, or not of this one as it is now. Give a ply "
            "that has an RVE, and the RVE that the case was solved with."
        )
    return choices


def _of_the_margin(result: Result, choices: list[tuple[StoredSection, Ints]]) -> PlySpot | None:
    worst = result.summary.get("strength", {})
    for stored, layers in choices:
        if stored.number == worst.get("material") and worst["ply"] - 1 in layers:
            point = nearest_point(result, stored.points, worst["position"])
            return PlySpot(stored, point, worst["ply"] - 1, worst["height_in_ply"], worst["time"])
    return None


def _worst(
    stored: StoredSection, layers: Ints, points: Ints, cells: Sequence[Rve]
) -> tuple[tuple[bool, float], PlySpot]:
    """A spot with a strength ranks above all that have none."""
    at_rest = [dataclasses.replace(one, linear=True) for one in stored.stack.materials]
    stack, loads = Stack(at_rest, stored.stack.layers), stored.last_loads(points)
    places = (3 * layers[:, None] + np.arange(3)).ravel()
    rating, place = rate_plies(stack, stored.strengths(cells), *loads, places=places)
    values, rated = rating.value, bool(rating.value.any())
    for number, stress in zip(
        () if rated else places, stack.stresses(*stack.places(places)), strict=False
    ):
        sizes = von_mises(np.sum(loads, axis=0) @ stress.T, 3)
        place, values = np.where(sizes > values, number, place), np.maximum(sizes, values)
    best = int(values.argmax())
    layer, level = divmod(int(place[best] if values[best] else places[0]), 3)
    return (rated, float(values[best])), PlySpot(stored, int(points[best]), layer, level / 2)


def ply_paths(
    result: Result, spot: PlySpot, step: int, native: Callable[[], NativeMaterial]
) -> tuple[LoadPath, LoadPath | None]:
    """In the cell's axes: its path up to this step, and any part of its last load that a reserve
    factor holds. The `native` cell or model finds how a ply that is not linear has thinned."""
    fields, times, (stored, point, layer, share, _) = (
        result.points,
        result.summary.get("path_times"),
        spot,
    )
    stack, axes = stored.stack, np.array(spot.entry["axes"])
    height = stack.faces[layer] + share * stack.layers[layer].thickness
    maps = strain_rotation(axes) @ stack.strains(np.array([layer]), np.array([height]))[0]

    def strains(section: Floats, heat: Floats | float) -> Floats:
        return stored.loads(section, heat, point) @ maps.T

    own = fields["strain_path"][point] if times else fields["strain"][[point]]
    heat = fields["temperature_path"][point] if "temperature_path" in fields else np.zeros(len(own))
    whole = strains(own, heat)
    path = LoadPath.checked(3, whole, None, times, heat).until(step)
    if layer not in stack.linear_layers:
        whole[:, abs(axes[2]).argmax()] = np.nan
        free = LoadPath.checked(3, whole, None, times, heat).until(step)
        free = free if (material := native()).state_size else free.last()
        found = [one.strain for one in follow(material, free)]
        path = LoadPath.checked(3, found, None, free.time, free.temperature)
    if "held_strain_path" not in fields:
        return path, None
    part = strains(fields["held_strain_path"][point, [step]], heat[step])
    return path, LoadPath.checked(3, part, temperature=heat[step])
