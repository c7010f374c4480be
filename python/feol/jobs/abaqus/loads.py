"""The lines of the cards for supports and loads. Reading them needs no mesh."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from feol.jobs.abaqus.options import with_options
from feol.jobs.job import Amplitude, Kind
from feol.mesh.formats.abaqus.cards import Card, is_number, number
from feol.mesh.formats.abaqus.keywords import tight
from feol.mesh.formats.abaqus.materials import parameter
from feol.mesh.formats.place import Place, Refusals

_NAMED_SUPPORTS = {
    "ENCASTRE": (0, 1, 2, 3, 4, 5),
    "PINNED": (0, 1, 2),
    "XSYMM": (0, 4, 5),
    "YSYMM": (1, 3, 5),
    "ZSYMM": (2, 3, 4),
    "XASYMM": (1, 2, 3),
    "YASYMM": (0, 2, 4),
    "ZASYMM": (0, 1, 5),
}
_FACE_LOAD = re.compile(r"(P|TRVEC|EDNOR)([1-6]?)")
# The parameters of each card, besides OP, AMPLITUDE and TIME DELAY, that change nothing here.
_IDLE = {"BOUNDARY": ("TYPE", "LOAD CASE"), "CLOAD": ("FOLLOWER",), "TEMPERATURE": ()}
_IDLE |= dict.fromkeys(("DLOAD", "DSLOAD"), ("FOLLOWER", "CONSTANT RESULTANT"))
LOAD_CARDS = tuple(_IDLE)


@dataclass(frozen=True)
class Line:
    """An action whose `target` is still a name or a number. A `face` of 0 means a surface."""

    place: Place
    kind: Kind
    target: str
    component: int
    value: float
    face: int = 0
    per_mass: bool = False
    label: str = ""
    family: str = ""
    amplitude: Amplitude | None = None
    load_case: int = 0  # of a buckling step's support: 1 for its loads, and 2 for its modes


class Amplitudes:
    """Only those that a load uses are read."""

    def __init__(self, cards: list[Card]) -> None:
        self._cards = {tight(parameter(c, "NAME")): c for c in cards if c.keyword == "AMPLITUDE"}
        self._read: dict[tuple[str, float], Amplitude] = {}

    def of(self, card: Card) -> Amplitude | None:
        if not (name := card.parameters.get("AMPLITUDE")):
            return None
        if tight(name) not in self._cards:
            raise card.place.error(f"there is no *AMPLITUDE named '{name}'. Define it.")
        key = tight(name), number(card.parameters.get("TIME DELAY", ""), card.place, 0)
        if key not in self._read:
            found = _amplitude(self._cards[key[0]])
            self._read[key] = replace(found, times=found.times + key[1])
        return self._read[key]


def _amplitude(card: Card) -> Amplitude:
    card = with_options(card, "NAME", "TIME", "DEFINITION", "VALUE", "SMOOTH")
    card.choice("DEFINITION", ("TABULAR",))
    card.choice("VALUE", ("RELATIVE",))
    values = [number(text, place, 0) for place, fields in card.lines() for text in fields]
    if not values or len(values) % 2 or (np.diff(values[::2]) <= 0).any():
        raise card.place.error("*AMPLITUDE needs pairs of a time and a factor, with rising times.")
    total = card.choice("TIME", ("STEP TIME", "TOTAL TIME")) == "TOTAL TIME"
    return Amplitude(np.array(values[::2]), np.array(values[1::2]), total)


def read_load(
    card: Card, amplitudes: Amplitudes, families: Mapping[str, str], refusals: Refusals
) -> tuple[list[Line], bool]:
    """The card's lines, and whether it has OP=NEW."""
    amplitude, new, case, lines = None, False, 0, list[Line]()
    with refusals.gathering():
        card = with_options(card, "OP", "AMPLITUDE", "TIME DELAY", *_IDLE[card.keyword])
        card.choice("TYPE", ("DISPLACEMENT",))
        new, amplitude = card.choice("OP", ("MOD", "NEW")) == "NEW", amplitudes.of(card)
        case = int(card.choice("LOAD CASE", ("0", "1", "2")))
    if "INPUT" in card.parameters:
        return lines, new
    family = families.get(card.keyword, f"*{card.keyword}")
    for place, fields in card.lines():
        with refusals.gathering():
            found = _READERS[card.keyword](card, place, [*fields, *[""] * 6])
            lines += [
                replace(line, family=family, amplitude=amplitude, load_case=case) for line in found
            ]
    return lines, new


def _freedom(card: Card, place: Place, text: str) -> int:
    if (value := number(text, place)) not in range(1, 7):
        raise place.error(
            f"*{card.keyword} on the degree of freedom {value:g} is not supported. Give 1 to 6."
        )
    return int(value) - 1


def _boundary(card: Card, place: Place, fields: list[str]) -> Iterator[Line]:
    target, first, last, value = fields[:4]
    if first and not is_number(first):
        if tight(first) not in _NAMED_SUPPORTS:
            raise place.error(f"*BOUNDARY of type {first[:40]} is not supported. Give the numbers.")
        components, value = list(_NAMED_SUPPORTS[tight(first)]), ""
    else:
        low, high = _freedom(card, place, first), _freedom(card, place, last or first)
        if not (components := list(range(low, high + 1))):
            raise place.error("the last degree of freedom is below the first. Exchange them.")
    for component in components:
        yield Line(place, "displacement", target, component, number(value, place, 0))


def _point_load(card: Card, place: Place, fields: list[str]) -> Iterator[Line]:
    yield Line(
        place, "force", fields[0], _freedom(card, place, fields[1]), number(fields[2], place, 0)
    )


def _temperature(card: Card, place: Place, fields: list[str]) -> Iterator[Line]:
    if any(number(text, place, 0) for text in fields[2:]):
        raise place.error(
            f"*{card.keyword} with several values at a node is not supported. Give one."
        )
    yield Line(place, "temperature", fields[0], 0, number(fields[1], place, 0))


def _distributed(card: Card, place: Place, fields: list[str]) -> Iterator[Line]:
    target, label = fields[0], tight(fields[1])
    on_face, on_elements = _FACE_LOAD.fullmatch(label), card.keyword == "DLOAD"
    if not on_face and not (on_elements and label in ("GRAV", "BX", "BY", "BZ")):
        raise place.error(
            f"*{card.keyword} of type {label[:40]} is not supported. Use P1 to P6, TRVEC1 to "
            "TRVEC6, GRAV, or BX to BZ; on a surface or a shell, P or TRVEC; on its edge, EDNOR."
        )
    value, face = number(fields[2], place, 0), int(on_face[2] or 0) if on_face else 0
    if on_face and on_face[1] != "TRVEC":
        yield Line(place, "pressure", target, 0, value, face, label=on_face[1])
    elif not on_face and label != "GRAV":
        yield Line(place, "body_force", target, "XYZ".index(label[1]), value)
    else:
        direction = np.array([number(text, place, 0) for text in fields[3:6]])
        if not direction.any():
            raise place.error(f"{label} has no direction. Give its three components.")
        kind: Kind = "traction" if on_face else "body_force"
        direction /= np.linalg.norm(direction)
        for axis, share in enumerate(direction.tolist()):
            along = "" if on_face else str(direction.round(6) + 0.0)
            yield Line(place, kind, target, axis, value * share, face, not on_face, along)


def initial_temperatures(card: Card) -> list[Line]:
    card = with_options(card, "TYPE")
    card.require("TYPE")
    if card.choice("TYPE", ("TEMPERATURE", "VELOCITY")) != "TEMPERATURE":
        return []
    return [line for p, fields in card.lines() for line in _temperature(card, p, [*fields, ""])]


_READERS = {
    "BOUNDARY": _boundary,
    "CLOAD": _point_load,
    "DLOAD": _distributed,
    "DSLOAD": _distributed,
    "TEMPERATURE": _temperature,
}
