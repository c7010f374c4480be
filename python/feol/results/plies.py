"""One ply of a solved shell, at the integration points."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from feol.backend.description import PLASTIC_STRAIN
from feol.criteria.strength import Strength
from feol.laminates.section import Section
from feol.laminates.stack import Stack
from feol.results.ply_strength import PlyStrength, rate_plies
from feol.results.result import Result
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.rve.cell import Rve


@dataclass(frozen=True, eq=False)
class PlyResult:
    """Arrays run through the result's points, and are NaN where there is no such ply. Strains and
    stresses then have its bottom, middle and top, and 11, 22, 33, 12, 23, 13 in its own axes.

    `inverse_reserve_factor` is that of the last step or, for a ply that is not linear, the largest
    so far. It is None if no strength is known.
    """

    angle: Floats
    strain: Floats
    stress: Floats
    equivalent_plastic_strain: Floats
    inverse_reserve_factor: Floats | None


class StoredSection:
    """The section of one of a result's materials, with its points."""

    def __init__(self, result: Result, number: int) -> None:
        """`number` counts from 1."""
        self._result, self.number = result, number
        described = result.summary["materials"][number - 1]["section"]
        self.section = Section.from_description(described)
        assert self.section.stack is not None
        self.stack: Stack = self.section.stack
        self.entries: list[dict[str, Any]] = described["ply_materials"]

    @functools.cached_property
    def points(self) -> Ints:
        owners = self._result.elements["material"][self._result.points["element"]]
        return np.flatnonzero(owners == self.number)

    def loads(self, strain: Floats, temperature: Floats | float, points: Ints | int) -> Floats:
        """The stack's, from a shell's strains at these points, or along the path of one."""
        scales = self._result.points.get("thickness_scale")
        whole = np.c_[strain, np.broadcast_to(temperature, len(strain))]
        return self.section.at_mid_surface(whole, None if scales is None else scales[points])

    def last_loads(self, points: Ints) -> list[Floats]:
        """The part that a reserve factor scales, and any that it holds."""
        fields = self._result.points
        heat = fields["temperature"][points] if "temperature" in fields else 0.0
        whole = self.loads(fields["strain"][points], heat, points)
        if "held_strain_path" in fields:
            held = self.loads(fields["held_strain_path"][points, -1], heat, points)
        elif "held_strain" in fields:
            held = self.loads(fields["held_strain"][points], heat, points)
        else:
            return [whole]
        return [whole - held, held]

    def strengths(self, cells: Sequence[Rve]) -> list[PlyStrength]:
        """Phases count only if their cell is among `cells`."""
        known = {rve.hash: rve for rve in cells}
        return [
            PlyStrength(
                Strength(**entry["strength"]) if "strength" in entry else None,
                np.array(entry.get("strength_axes", np.eye(3))),
                known.get(entry.get("rve_hash", "")),
                np.array(entry["axes"]),
            )
            for entry in self.entries
        ]


def sections_of(result: Result) -> list[StoredSection]:
    entries = enumerate(result.summary["materials"], 1)
    return [StoredSection(result, number) for number, entry in entries if "section" in entry]


def ply_entries(result: Result) -> list[dict[str, Any]]:
    """Of the materials of all plies, in the summary."""
    sections = (entry["section"] for entry in result.summary["materials"] if "section" in entry)
    return [entry for section in sections for entry in section["ply_materials"]]


def check_ply(result: Result, ply: int) -> None:
    most = max((len(one.stack.layers) for one in sections_of(result)), default=0)
    if not most:
        raise InputError(f"{result.mesh.source} has no shell with plies. Leave out the ply.")
    if isinstance(ply, bool) or ply not in range(1, most + 1):
        raise InputError(
            f"{result.mesh.source} has no ply {ply}. Give one from 1, at the bottom, to {most}."
        )


def ply_result(result: Result, ply: int, rve: Rve | Sequence[Rve] = ()) -> PlyResult:
    """`ply` counts from 1 at the bottom. A linear ply is rated by its phases only if its `rve` is
    given."""
    check_ply(result, ply)
    count, layer = len(result.points["element"]), int(ply) - 1
    shapes = {"angle": (), "strain": (3, 6), "stress": (3, 6), PLASTIC_STRAIN: (3,)}
    shapes["inverse_reserve_factor"] = ()
    found = {name: np.full((count, *shape), np.nan) for name, shape in shapes.items()}
    for stored in sections_of(result):
        if layer < len(stored.stack.layers):
            found["angle"][stored.points] = stored.stack.layers[layer].angle
            cells = [rve] if isinstance(rve, Rve) else rve
            for name, values in _fields(result.points, stored, layer, cells).items():
                found[name][stored.points] = values
    rated = found.pop("inverse_reserve_factor")
    return PlyResult(**found, inverse_reserve_factor=None if np.isnan(rated).all() else rated)


def _fields(
    fields: Mapping[str, np.ndarray], stored: StoredSection, layer: int, cells: Sequence[Rve]
) -> dict[str, Floats | float]:
    stack, points = stored.stack, stored.points
    if layer not in stack.linear_layers:
        row = layer - np.searchsorted(stack.linear_layers, layer)
        names = (name for name in fields if name.startswith("ply_"))
        return {name.removeprefix("ply_"): fields[name][points, row] for name in names}
    places, loads = 3 * layer + np.arange(3), stored.last_loads(points)
    found: dict[str, Floats | float] = {PLASTIC_STRAIN: 0.0}
    for name, maps in (("strain", stack.strains), ("stress", stack.stresses)):
        found[name] = np.tensordot(np.sum(loads, axis=0), maps(*stack.places(places)), (1, 2))
    strengths = stored.strengths(cells)
    if (own := strengths[stack.owners[layer]]).strength is not None or own.cell is not None:
        rating = rate_plies(stack, strengths, *loads, places=places).rating
        found["inverse_reserve_factor"] = rating.value
    return found
