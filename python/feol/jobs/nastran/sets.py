"""The sets of supports, loads and temperatures that a subcase selects. This needs no mesh."""

import re
from collections import defaultdict

from feol.jobs.nastran.control import Subcase
from feol.mesh.formats.nastran.cards import Card
from feol.mesh.formats.place import Refusals

Entries = list[tuple[Card, float]]  # with the factors of their combination
# By selection: the entries that belong to its sets, those that are read, and the combining one.
_FAMILIES = {
    "SPC": (r"SPC(?!D|R|OFF)\w*", ("SPC", "SPC1"), "SPCADD"),
    "LOAD": (
        r"(FORCE|MOMENT)[12]?|[PS]?LOAD\w*|GRAV|ACCEL1?|RFORCE1?|DAREA|SPCD|SPCR",
        (
            *("FORCE", "FORCE1", "FORCE2", "MOMENT", "MOMENT1", "MOMENT2"),
            *("PLOAD2", "PLOAD4", "GRAV", "SPCD"),
        ),
        "LOAD",
    ),
    "TEMP": (r"TEMP\w*", ("TEMP", "TEMPD"), ""),
}


class Sets:
    def __init__(self, cards: list[Card], refusals: Refusals) -> None:
        self._refusals = refusals
        self._sets: dict[str, dict[int, list[Card]]] = {f: defaultdict(list) for f in _FAMILIES}
        for card in cards:
            for family, (pattern, _, _) in _FAMILIES.items():
                if re.fullmatch(pattern, card.name):
                    fields = range(0, 8, 2) if card.name == "TEMPD" else [0]
                    for number in {card.integer(k) for k in fields if card.text(k)}:
                        self._sets[family][number].append(card)

    def select_the_only(self, subcase: Subcase) -> None:
        """For a file without case control."""
        for family, sets in self._sets.items():
            unions = [c for own in sets.values() for c in own if c.name == _FAMILIES[family][2]]
            outer = sorted(set(sets) - {number for card in unions for number, _ in _members(card)})
            if len(outer) > 1:
                cause = (
                    f"is in one of several sets, and no case control selects one. Put {family} = "
                    "its number above BEGIN BULK."
                )
                self._refusals.add(sets[outer[1]][0].error(cause))
            elif outer:
                subcase.sets[family] = outer[0], sets[outer[0]][0].place

    def entries(self, subcase: Subcase, selection: str) -> Entries:
        """Those that can be converted. The others are refused."""
        if selection not in subcase.sets:
            return []
        family = selection if selection in _FAMILIES else "TEMP"
        (number, place), sets = subcase.sets[selection], self._sets[family]
        _, known, union = _FAMILIES[family]
        if number and number not in sets:
            self._refusals.add(place.error(f"there is no {family} set {number}. Add its entries."))
        found: Entries = []
        for card in sets.get(number, []):
            if card.name != union:
                found.append((card, 1.0))
                continue
            for member, factor in _members(card):
                if member not in sets or any(c.name == "SPCD" for c in sets[member]):
                    cause = (
                        f"combines the set {member}, which is missing or has an SPCD. Correct it."
                    )
                    self._refusals.add(card.error(cause))
                found += [(own, factor) for own in sets.get(member, [])]
        for card, _ in found:
            if card.name not in known:
                self._refusals.add(card.error(f"is not supported here. Use {', '.join(known)}."))
        return [(card, factor) for card, factor in found if card.name in known]


def _members(card: Card) -> list[tuple[int, float]]:
    if card.name == "SPCADD":
        return [(card.integer(k), 1.0) for k, text in enumerate(card.fields) if k and text]
    places = [k for k in range(2, len(card.fields), 2) if card.text(k + 1)]
    return [(card.integer(k + 1), card.real(1) * card.real(k)) for k in places]
