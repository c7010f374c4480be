"""Nastran's element entries."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from feol.mesh.core import Block
from feol.mesh.formats.nastran.cards import Card
from feol.mesh.formats.nastran.grids import Grids
from feol.mesh.formats.place import Place
from feol.mesh.kinds import KINDS
from feol.mesh.lookup import Lookup
from feol.mesh.topology import join


@dataclass(frozen=True)
class Layout:
    """An entry's kinds without and with mid-side nodes, and the positions of its other fields."""

    linear: str
    quadratic: str = ""
    plane: str = ""  # if the entry fixes it
    theta: int | None = None
    offset: int | None = None
    corner_thickness: int | None = None
    relative: int | None = None


LAYOUTS = {
    **dict.fromkeys(("CTRIA3", "CTRIAR"), Layout("tri3", "", "", 5, 6, 10, 9)),
    **dict.fromkeys(("CQUAD4", "CQUADR"), Layout("quad4", "", "", 6, 7, 10, 9)),
    "CTRIA6": Layout("tri3", "tri6", "", 8, 9, 10, 13),
    "CQUAD8": Layout("quad4", "quad8", "", 14, 15, 10, 16),
    "CQUAD9": Layout("quad4", "quad9"),
    **{
        f"{family}{nodes}": Layout(linear, quadratic, plane)
        for family, plane in (("CPLSTN", "strain"), ("CPLSTS", "stress"))
        for nodes, linear, quadratic in (
            (3, "tri3", ""),
            (4, "quad4", ""),
            (6, "tri3", "tri6"),
            (8, "quad4", "quad8"),
        )
    },
    "CTPSTN": Layout("tri3", "tri6", "strain"),
    "CQPSTN": Layout("quad4", "quad8", "strain"),
    "CTETRA": Layout("tet4", "tet10"),
    "CPENTA": Layout("wedge6", "wedge15"),
    "CHEXA": Layout("hex8", "hex20"),
    # Meshers write the edges of a boundary as these, without a property.
    **dict.fromkeys(("CBAR", "CBEAM", "CROD"), Layout("line2")),
}
# Nastran lists the nodes of the upright edges before those of the top.
_TO_VTK = {
    "wedge15": [*range(9), 12, 13, 14, 9, 10, 11],
    "hex20": [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
}
_NOTHING = (math.nan,) * 5


class Entries:
    """The elements of one kind. The arrays run through them, and hold NaN for blank fields."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.names: list[str] = []
        self.places: list[Place] = []
        self._integers = array("q")
        self._options = array("d")

    def add(self, card: Card, layout: Layout) -> None:
        end = 2 + KINDS[self.kind].size
        nodes = [card.integer(index) for index in range(2, end)]
        self._integers.extend((card.integer(0), card.integer(1, 0), *nodes))
        self.names.append(card.name)
        self.places.append(card.place)
        plain = self.kind == "line2" or not any(card.fields[end:])
        self._options.extend(_NOTHING if plain else _options(card, layout, end))

    def property_numbers(self) -> set[int]:
        width = 2 + KINDS[self.kind].size
        pairs = zip(self._integers[::width], self._integers[1::width], strict=True)
        return {given or number for number, given in pairs}

    def finish(self, grids: Grids) -> None:
        table = np.array(self._integers, np.int64).reshape(len(self.names), -1)
        self.numbers, self.given_properties = table[:, 0], table[:, 1]
        self.properties = np.where(self.given_properties, self.given_properties, self.numbers)
        options = np.reshape(self._options, (-1, len(_NOTHING))).T
        self.theta, self.system, self.thickness, self.factor, self.offset = options
        rows = grids.lookup.rows(table[:, 2:])
        for i, j in np.argwhere(rows < 0)[:1]:
            raise self.places[i].error(
                f"{self.names[i]} {self.numbers[i]} uses GRID {table[i, 2 + j]}, which is not "
                "defined. Add the point, or correct the element."
            )
        self.block = Block(self.kind, rows[:, _TO_VTK.get(self.kind, slice(None))])


def kind_of(card: Card, layout: Layout) -> str:
    if not layout.quadratic:
        return layout.linear
    kind = KINDS[layout.quadratic]
    given = [card.text(2 + i) not in ("", "0") for i in range(kind.corners, kind.size)]
    if any(given) and not all(given):
        raise card.error("has only some of its mid-side nodes. Give all of them, or none.")
    return layout.quadratic if all(given) else layout.linear


def check_numbers(parts: list[Entries]) -> None:
    """Lines are left out: some meshers number them on their own."""
    parts = [part for part in parts if part.kind != "line2"]
    numbers = join(part.numbers for part in parts)
    for number in Lookup(numbers).repeated[:1]:
        place = [place for part in parts for place in part.places][
            np.flatnonzero(numbers == number)[1]
        ]
        raise place.error(f"element {number} is defined twice. Give each its own number.")


def _options(card: Card, layout: Layout, end: int) -> tuple[float, ...]:
    """THETA, MCID, the mean of the corners' thicknesses, as itself or as a factor, and ZOFFS."""
    if layout.theta is None or layout.corner_thickness is None:
        if any(card.real(index) for index in range(end, len(card.fields))):
            raise card.error(
                "has values after its nodes, which are not supported for this type. Remove them; "
                "the deck can give an angle and a thickness."
            )
        return _NOTHING
    theta = system = thickness = factor = math.nan
    if card.text(layout.theta).lstrip("+").isdigit():
        system = card.integer(layout.theta)
    else:
        theta = card.real(layout.theta, math.nan)
    first, count = layout.corner_thickness, KINDS[layout.linear].corners
    if layout.relative and card.integer(layout.relative, 0):
        factor = sum(card.real(first + i, 1.0) for i in range(count)) / count
    elif any(card.fields[first : first + count]):
        thickness = sum(card.real(first + i, math.nan) for i in range(count)) / count
        if math.isnan(thickness):
            raise card.error("has a thickness at only some of its corners. Give all, or none.")
    return theta, system, thickness, factor, card.real(layout.offset) if layout.offset else 0.0
