"""Nastran's executive and case control: the solution, and the sets that each subcase selects."""

import re
from dataclasses import dataclass, field

from feol.mesh.formats.nastran.cards import BulkFile, Card
from feol.mesh.formats.place import Place, Refusals
from feol.runtime.errors import InputError

_LINEAR, _NONLINEAR = ("101", "SESTATIC", "1", "STATICS"), ("106", "NLSTATIC")
_MODES = {"103": "frequencies", "SEMODES": "frequencies", "105": "buckling", "SEBUCKL": "buckling"}
_COMMAND = re.compile(r"([A-Z0-9]+)\s*(?:\(([^)]*)\))?\s*[=,]?\s*(.*)")
# By their first four letters: titles, output requests and the solver's settings.
_IDLE = """TITL SUBT LABE ECHO LINE MAXL PAGE SET DISP VECT PRES STRE ELST STRA FORC ELFO SPCF MPCF
    OLOA GPFO GPST GPSD ESE EKE EDE STRF NLST NLPA NLOP SMET MEFF WEIG GROU ELSU AUTO POST SEAL MPC
    METH RESV GPKE VELO ACCE THER FLUX ELSD PART SETP VOLU SURF MAXM RIGI MASS"""
_OF_THE_STRUCTURE = ("", "STRU", "BUCK")  # the options of METHOD and STATSUB that a deck follows
_PRINTED = re.compile("PRINT|PLOT|PUNCH|SORT[12]")  # an option of an output request
_TEMPERATURES = {"LOAD": ["TEMP"], "BOTH": ["TEMP", "MATERIAL"], "INIT": ["INITIAL", "MATERIAL"]}
_TEMPERATURES |= {"MATE": ["MATERIAL"], "MAT": ["MATERIAL"]}


@dataclass(eq=False)
class Subcase:
    """`sets` has the number and the line of each selection: SPC, LOAD, and the temperatures TEMP,
    INITIAL and MATERIAL; for modes, METHOD and STATSUB. `errors` count only if the subcase is
    converted."""

    number: int
    place: Place
    sets: dict[str, tuple[int, Place]] = field(default_factory=dict)
    parameters: list[Card] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)


class Control:
    """`subcases` are those to convert: one or, if the solution is `nonlinear`, a sequence.

    `modes` names the deck's table for those that the solution seeks. Its one subcase then has the
    loads of the static one, if the modes are `prestressed` by that.
    """

    def __init__(self, file: BulkFile, source: str, wanted: int | None, refusals: Refusals) -> None:
        self.nonlinear, self.modes, self.prestressed = False, "", False
        lines = list(file.control_lines())
        end = next((k for k, (_, line) in enumerate(lines) if line.startswith("CEND")), -1)
        for place, line in lines[: end + 1]:
            with refusals.gathering():
                self._executive(place, line)
        common, own = _subcases(lines[end + 1 :], Place(source, 1))
        self.is_empty = not own and not common.sets
        if self.modes:
            own = self._with_modes(common, own)
        numbers = [subcase.number for subcase in own or [common]]
        listed = ", ".join(map(str, numbers[:30]))
        if wanted is not None and wanted not in numbers:
            raise InputError(f"{source} has no subcase {wanted}. Choose from {listed}.")
        if wanted is None and len(own) > 1 and not self.nonlinear:
            cause = (
                f"there are the subcases {listed}, and a deck holds one. Pick it with --subcase."
            )
            refusals.add(own[1].place.error(cause))
        last = len(numbers) - 1 if wanted is None else numbers.index(wanted)
        first = 0 if self.nonlinear or wanted is None else last
        self.subcases = (own or [common])[first : last + 1]
        for subcase in self.subcases:
            if not self.modes:
                subcase.sets = common.sets | subcase.sets
        self.prestressed = "STATSUB" in self.subcases[0].sets
        self.parameters = [card for s in {common, *self.subcases} for card in s.parameters]
        for error in (error for s in (common, *self.subcases) for error in s.errors):
            refusals.add(error)

    def _with_modes(self, common: Subcase, own: list[Subcase]) -> list[Subcase]:
        """The subcases that seek modes, each with all the sets that count for it."""
        given = {s.number: common.sets | s.sets for s in own or [common]}
        buckles, first = self.modes == "buckling", next(iter(given))
        statics = {sets["STATSUB"][0] for sets in given.values() if "STATSUB" in sets}
        statics = statics or ({first} if buckles else set())
        found = [
            s for s in own or [common] if "METHOD" in given[s.number] and s.number not in statics
        ]
        if not found:
            after = " after the static one" * buckles
            raise common.place.error(f"no subcase{after} has a METHOD. Add one, with its EIGRL.")
        for subcase in found:
            sets = given[subcase.number]
            number, place = sets.get("STATSUB", (first if buckles else None, subcase.place))
            subcase.sets = {k: sets[k] for k in ("SPC", "METHOD", "MATERIAL") if k in sets}
            if number is None:
                continue
            static = given.get(number, {})
            if not static or static.get("SPC", (0,))[0] != sets.get("SPC", (0,))[0]:
                cause = f"there is no static subcase {number} with the same SPC. Give both one set."
                subcase.errors.append(place.error(cause))
            elif buckles and "LOAD" in static and "TEMP" in static:
                cause = (
                    f"subcase {number} has loads and temperatures, of which Nastran multiplies "
                    "both, and a deck holds the temperatures. Keep one of the two."
                )
                subcase.errors.append(place.error(cause))
            subcase.sets |= static | {"METHOD": sets["METHOD"], "STATSUB": (number, place)}
            subcase.errors += [error for s in own if s.number == number for error in s.errors]
        return found

    def _executive(self, place: Place, line: str) -> None:
        word, *rest = re.split(r"[\s,=]+", line)
        if word == "SOL" and "".join(rest[:1]) not in (*_LINEAR, *_NONLINEAR, *_MODES):
            raise place.error(f"{line[:40]} is not supported. Use SOL 101, 103, 105 or 106.")
        if word in ("ALTER", "MALTER", "COMPILE", "RESTART"):
            raise place.error(f"{word} is not supported, as it changes the solution. Remove it.")
        self.nonlinear |= word == "SOL" and rest[0] in _NONLINEAR
        self.modes = _MODES.get(rest[0], "") if word == "SOL" else self.modes


def _subcases(lines: list[tuple[Place, str]], start: Place) -> tuple[Subcase, list[Subcase]]:
    """What stands above the subcases, and those."""
    found, goes_on = [Subcase(1, start)], False
    for place, line in lines:
        continued, goes_on = (
            goes_on,
            line.endswith(",") and line[:4] not in ("TITL", "SUBT", "LABE"),
        )
        match = _COMMAND.fullmatch(line)
        word, option, value = match.groups("") if match else (line, "", "")
        name = None if continued else {"METH": "METHOD", "STAT": "STATSUB"}.get(word[:4])
        if name and _is_number(value) and option.strip()[:4] in _OF_THE_STRUCTURE:
            found[-1].sets[name] = int(value), place
            continue
        if continued or word[:4] in _IDLE.split() or _PRINTED.search(option):
            continue
        if word[:4] == "OUTP":
            if option:  # the commands of the plotters follow
                break
        elif word == "SUBCASE" or (word in ("SUBC", "SUBCA", "SUBCAS") and value.isdigit()):
            found.append(Subcase(int(value) if _is_number(value) else len(found), place))
        elif word == "PARAM":
            found[-1].parameters.append(Card(word, re.split(r"[\s,]+", value), place))
        elif word[:4] != "ANAL" or value[:4] not in ("STAT", "MODE", "BUCK"):
            names = _TEMPERATURES.get(option.strip()[:4] or "BOTH") if word[:4] == "TEMP" else None
            if (names := [word] if word in ("SPC", "LOAD") else names) and _is_number(value):
                found[-1].sets |= dict.fromkeys(names, (int(value), place))
                continue
            if word in ("SUBCOM", "SYMCOM", "SYM", "REPCASE"):
                found.append(Subcase(int(value) if _is_number(value) else len(found), place))
            cause = (
                f"the case control's {line[:40]} is not supported. If the static solution does "
                "not depend on it, remove it."
            )
            found[-1].errors.append(place.error(cause))
    return found[0], found[1:]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,16}", text))
