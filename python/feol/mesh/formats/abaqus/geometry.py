"""The nodes, elements and placements in Abaqus and CalculiX cards."""

import re

import numpy as np

from feol.mechanics.formulation import Formulation
from feol.mesh.formats.abaqus.cards import Card
from feol.mesh.formats.abaqus.keywords import tight
from feol.mesh.kinds import KINDS
from feol.runtime.arrays import Floats, Ints

_PLANE = {"3": "tri3", "4": "quad4", "6": "tri6", "8": "quad8", "9": "quad9"}
_SOLID = {"4": "tet4", "6": "wedge6", "8": "hex8", "10": "tet10", "15": "wedge15", "20": "hex20"}
# Gmsh exports boundary lines as trusses, and nine-node quadrilaterals as M3D9.
_FAMILIES = {
    "CPE|CPS|DC2D|M3D|S": _PLANE,
    "STRI": {"3": "tri3", "65": "tri6"},
    "D?C3D": _SOLID,
    "T[23]D": {"2": "line2", "3": "line3"},
    "B[23]": {"1": "line2", "2": "line3"},
}
_REFUSED = {
    r"D?[CSM]G?AX": "axisymmetric elements",
    r"CPEG": "generalized plane strain elements",
    r"SC\d|CSS|DS\d": "shell elements",
    r"B\d|PIPE|FRAME": "beam elements",
    r"C3D5": "pyramids",
    r"COH": "cohesive elements",
    r"SPRING|DASHPOT|CONN|GAP": "springs and connectors",
    r"R[23]D|RB[23]D|RAX": "rigid elements",
    r"V?U\d": "user elements",
}
_FORMULATIONS = {
    r"(C3D8|CP[ES]4)IH?": Formulation.INCOMPATIBLE,
    r"(C3D20|CP[ES]8)R": Formulation.REDUCED_INTEGRATION,
}


def element_type(card: Card) -> str:
    return tight(card.require("TYPE"))


def element_kind(card: Card) -> str:
    name = element_type(card)
    if name in ("DCOUP2D", "DCOUP3D"):  # the point of a *DISTRIBUTING COUPLING
        return "point"
    for family, kinds in _FAMILIES.items():
        match = re.fullmatch(rf"(?:{family})(\d+)(?:[RHIMTPES]*|R5|RSW)", name)
        if match and match[1] in kinds:
            return kinds[match[1]]
    what = next((text for start, text in _REFUSED.items() if re.match(start, name)), "elements")
    raise card.place.error(
        f"{what} of type {name} are not supported. Use CPE, CPS, M3D or S elements with 3, "
        "4, 6 or 8 nodes, or C3D4, C3D6, C3D8, C3D10, C3D15 or C3D20."
    )


def formulations(types: list[str]) -> Floats:
    """For each element type, the formulation for bending that is the same element, or NaN."""
    found = np.full(len(types), np.nan)
    for pattern, formulation in _FORMULATIONS.items():
        found[[bool(re.fullmatch(pattern, name)) for name in types]] = formulation
    return found


def type_notices(types: list[str]) -> list[str]:
    """How the solver departs from what the solid element types ask for. The choice of
    formulations speaks for the types that feol has."""
    types = [name for name, own in zip(types, formulations(types), strict=True) if np.isnan(own)]
    departures = {
        r"S": "flat shells ({}) bend only if their material has plies.",
        r"(C3D8|\w+4)R": "reduced-integration elements ({}) are solved fully integrated.",
        r"(?!C3D8R|\w+4R).*\dR": "{} elements are fully integrated by default.",
        r"DC|.*\dR?[HIMTPES]": "{} elements are solved as feol's own: see `formulation`.",
    }
    return [
        text.format(", ".join(names))
        for pattern, text in departures.items()
        if (names := [name for name in dict.fromkeys(types) if re.match(pattern, name)])
    ]


def nodes(card: Card) -> tuple[Ints, Floats]:
    """Numbers and three coordinates, of which those left out are zero."""
    if card.parameters.get("SYSTEM", "R").upper() != "R":
        raise card.place.error("only Cartesian nodes are supported. Give x, y, z, without SYSTEM.")
    values, counts = card.numbers()
    # A normal may follow. A number alone is a node at the origin, unless the file was cut there.
    cut = (counts < 2) & (np.arange(len(counts)) == len(counts) - 1)
    for row in np.flatnonzero(cut | (counts > 7))[:1]:
        raise card.error(
            row, "this is not a node. Give its number and coordinates, then end the line."
        )
    starts = np.cumsum(counts) - counts
    points = np.zeros((len(counts), 3))
    for axis in range(3):
        given = counts > axis + 1
        points[given, axis] = values[starts[given] + axis + 1]
    return card.whole(values[starts], np.arange(len(starts))), points


def elements(card: Card, kind: str) -> tuple[Ints, Ints, Ints]:
    """Each element's number, its node numbers, and the data line on which it starts."""
    values, counts = card.numbers()
    width = 1 + KINDS[kind].size
    rows = np.repeat(np.arange(len(counts)), counts)
    numbers = card.whole(values, rows)
    starts = np.arange(0, len(numbers), width)
    for start in starts[~np.isin(starts + width, np.cumsum(counts))][:1]:
        raise card.error(
            rows[start],
            f"element {numbers[start]} does not have the {width - 1} nodes of type "
            f"{card.parameters['TYPE']}. Correct the line or the type.",
        )
    table = numbers.reshape(-1, width)
    connected = table[:, [1, 3, 2]] if kind == "line3" else table[:, 1:]
    return table[:, 0], connected, rows[starts]


def place_instance(card: Card, points: Floats) -> Floats:
    """Translate, and then rotate about the axis from a to b by an angle in degrees."""
    values, counts = card.numbers()
    shifts = int(counts[0]) if len(counts) and counts[0] <= 3 else 0
    axis_angle = values[shifts:]
    if len(axis_angle) not in (0, 7) or not _moderate(values):
        raise card.error(
            0,
            "cannot place the instance. Give a line with its translation and, to rotate it, a "
            "line with two points on the axis and the angle.",
        )
    points = points + np.pad(values[:shifts], (0, 3 - shifts))
    if not len(axis_angle) or axis_angle[6] == 0:
        return points
    axis, angle = _unit(card, axis_angle[3:6] - axis_angle[:3]), np.radians(axis_angle[6])
    cross = np.cross(np.eye(3), axis)
    rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return axis_angle[:3] + (points - axis_angle[:3]) @ rotation.T


def from_system(card: Card, points: Floats) -> Floats:
    """From the axes of a *SYSTEM: its origin, a point on its x axis, and one in its xy plane."""
    values, _ = card.numbers()
    if len(values) not in (0, 3, 6, 9) or not _moderate(values):
        raise card.error(0, "cannot read the axes. Give up to three points of three coordinates.")
    if len(values) <= 3:
        return points + np.pad(values, (0, 3 - len(values)))
    origin, along, *plane = values.reshape(-1, 3)
    x = _unit(card, along - origin)
    z = _unit(card, np.cross(x, plane[0] - origin)) if plane else np.array([0.0, 0.0, 1.0])
    y = _unit(card, np.cross(z, x))
    return origin + points @ np.array([np.cross(y, z), y, z])


def _moderate(values: Floats) -> bool:
    return bool((np.abs(values) < 1e100).all())


def _unit(card: Card, vector: Floats) -> Floats:
    length = np.linalg.norm(vector)
    if length == 0:
        raise card.error(0, f"the points of *{card.keyword} define no axis. Move them apart.")
    return vector / length
