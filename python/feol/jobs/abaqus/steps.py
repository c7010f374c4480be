"""Sorting the cards outside the mesh and the materials into steps. This needs no mesh."""

from feol.jobs.abaqus.loads import LOAD_CARDS, Amplitudes, Line, initial_temperatures, read_load
from feol.jobs.abaqus.modes import read_modes, take_modes
from feol.jobs.abaqus.options import with_options
from feol.jobs.job import Step
from feol.mesh.formats.abaqus.cards import Card, number
from feol.mesh.formats.abaqus.keywords import (
    MATERIAL_OPTIONS,
    OUTPUT_REQUESTS,
    READ,
    UNMENTIONED,
    spelled_out,
)
from feol.mesh.formats.place import Place, Refusals
from feol.runtime.errors import InputError

# These tune the solver, or act only through a card that is judged by itself.
_IDLE = {
    *UNMENTIONED,
    *OUTPUT_REQUESTS,
    *("AMPLITUDE", "CONTROLS", "SOLVER CONTROLS", "TIME POINTS", "PHYSICAL CONSTANTS", "NORMAL"),
    *("SECTION CONTROLS", "HOURGLASS STIFFNESS", "TRANSVERSE SHEAR STIFFNESS", "UNIT SYSTEM"),
    *("CONSTRAINT CONTROLS", "SURFACE INTERACTION", "SURFACE BEHAVIOR", "FRICTION", "PARAMETER"),
    *("SURFACE SMOOTHING", "CONTACT DAMPING", "GAP CONDUCTANCE", "FILM PROPERTY"),
    *("NSET", "ELSET", "SURFACE"),
}
_OTHER_PROCEDURES = (
    *("DYNAMIC", "MODAL DYNAMIC", "STEADY STATE DYNAMICS", "HEAT TRANSFER"),
    *("COMPLEX FREQUENCY", "COUPLED TEMPERATURE-DISPLACEMENT", "SENSITIVITY", "NO ANALYSIS"),
)


class Steps:
    """`lines` has the supports and loads of each of the `steps`, and `initial` the temperatures at
    rest. Steps after `last` are left out. `modes` has the deck's tables for buckling and
    frequencies."""

    def __init__(
        self, cards: list[Card], last: int | None, abaqus: bool, refusals: Refusals
    ) -> None:
        self.steps: list[Step] = []
        self.lines: list[list[Line]] = []
        self.initial: list[Line] = []
        self._refusals, self._amplitudes = refusals, Amplitudes(cards)
        self._families = {} if abaqus else {"DSLOAD": "*DLOAD"}
        starts = [k for k, card in enumerate(cards) if card.keyword == "STEP"]
        if last is not None and not 1 <= last <= len(starts):
            raise InputError(
                f"{cards[0].place.source} has {len(starts)} step(s), counted from 1, and no "
                f"subcase {last}. Name one of them."
            )
        ends = [*starts[1:], len(cards)]
        self._alone = len(starts[:last]) == 1
        before = self._model_data(cards[: [*starts, len(cards)][0]])
        for start, end in list(zip(starts, ends, strict=False))[:last]:
            self._add_step(cards[start:end])
        if self.steps and "*BOUNDARY" not in self.steps[0].cleared:
            self.lines[0][:0] = before
        self.modes, self.notices = take_modes(self.steps, self.lines, abaqus, refusals)
        if self._alone and self.steps[0].linear:
            self._check_perturbation(self.lines[0], {line.place for line in before}, abaqus)

    def _model_data(self, cards: list[Card]) -> list[Line]:
        lines = []
        for card in cards:
            with self._refusals.gathering():
                if card.keyword == "BOUNDARY":
                    lines += read_load(card, self._amplitudes, {}, self._refusals)[0]
                elif card.keyword == "INITIAL CONDITIONS":
                    self.initial += initial_temperatures(card)
                elif card.keyword in LOAD_CARDS:
                    raise card.place.error(f"*{card.keyword} stands outside a step. Move it in.")
                elif card.keyword not in READ and card.keyword not in MATERIAL_OPTIONS:
                    _pass_over(card)
        return lines

    def _add_step(self, cards: list[Card]) -> None:
        step, lines, seen = Step(cards[0].place), list[Line](), set[str]()
        procedures = [card for card in cards if card.keyword in _PROCEDURES]
        before, ended = len(self._refusals.messages), False
        for card in cards[1:]:
            with self._refusals.gathering():
                if ended and card.keyword not in _IDLE:
                    raise card.place.error(f"*{card.keyword} stands outside a step. Move it in.")
                ended |= card.keyword == "END STEP"
                if card.keyword in LOAD_CARDS:
                    found, new = read_load(card, self._amplitudes, self._families, self._refusals)
                    family = self._families.get(card.keyword, f"*{card.keyword}")
                    if new and family not in seen:  # only a step's first card of its kind clears
                        step.cleared.add(family)
                    seen.add(family)
                    lines += found
                elif card.keyword in _PROCEDURES:
                    _PROCEDURES[card.keyword](card, step)
                elif found_names := spelled_out(card.keyword or "?", _OTHER_PROCEDURES):
                    earlier = f", or end the job before it, with --subcase {len(self.steps)}"
                    raise card.place.error(
                        f"*{found_names[0]} is not supported: a deck has static steps, buckling "
                        f"and frequencies. Remove this step{earlier * bool(self.steps)}."
                    )
                else:
                    _pass_over(card)
        if len(procedures) != 1 and len(self._refusals.messages) == before:
            cause = "this *STEP needs one *STATIC, *VISCO, *BUCKLE or *FREQUENCY. Give it."
            self._refusals.add(step.place.error(cause))
        if step.modes and step.modes[0] == "buckling":
            with self._refusals.gathering():
                lines = _one_load_case(lines)
        elif marked := [line.place for line in lines if line.load_case]:
            self._refusals.add(marked[0].error("LOAD CASE belongs in a *BUCKLE step. Remove it."))
        with self._refusals.gathering():
            self._read_options(cards[0], step)
        self.steps.append(step)
        self.lines.append(lines)

    def _read_options(self, card: Card, step: Step) -> None:
        known = "NAME", "INC", "INCF", "UNSYMM", "EXTRAPOLATION", "CONVERT SDI", "SOLVER"
        card = with_options(card, *known, "NLGEOM", "AMPLITUDE", "PERTURBATION")
        if "AMPLITUDE" in card.parameters:
            step.sudden = card.choice("AMPLITUDE", ("RAMP", "STEP")) == "STEP"
        card.choice("NLGEOM", ("YES", "NO"))  # which `add_kinematics` reads
        if "PERTURBATION" in card.parameters:
            step.linear = True
            if not (self._alone or step.modes):
                raise card.place.error(
                    "*STEP with PERTURBATION is not supported beside other steps. Make it a job "
                    "of its own, if the steps before it do not change its stiffness."
                )
            if not step.timeless:
                raise card.place.error("*STEP with PERTURBATION needs *STATIC. Give that.")

    def _check_perturbation(self, lines: list[Line], before: set[Place], abaqus: bool) -> None:
        """From rest, such a step is a general one, except for what is refused here."""
        for line in lines:
            if line.kind == "temperature":
                cause = (
                    "*TEMPERATURE in a PERTURBATION step is not supported: Abaqus takes it as a "
                    "change, and CalculiX gives it no strain. Remove PERTURBATION, and give the "
                    "initial temperature plus the change."
                )
            elif line.amplitude is not None:
                cause = (
                    f"{line.family} with AMPLITUDE in a PERTURBATION step is not supported: such "
                    "a step has no time in Abaqus. Give the value that is to act, without one."
                )
            elif line.value and line.place in before:
                cause = (
                    "*BOUNDARY moves a node before a PERTURBATION step, which may or may not count "
                    "that motion. Give it the value 0, or remove PERTURBATION."
                )
            elif line.value and line.kind == "displacement" and not abaqus:
                cause = (
                    "*BOUNDARY that moves a node in a PERTURBATION step is not supported: CalculiX "
                    "moves that node alone, and the body does not follow. For the body's response, "
                    "remove PERTURBATION."
                )
            else:
                continue
            self._refusals.add(line.place.error(cause))


def _one_load_case(lines: list[Line]) -> list[Line]:
    """Abaqus may hold the modes, as LOAD CASE=2, otherwise than the loaded state."""
    supports = [line for line in lines if line.kind == "displacement"]
    first, second = (
        {(x.target.upper(), x.component) for x in supports if x.load_case != other}
        for other in (2, 1)
    )
    for line in (line for line in supports if line.load_case == 2 and first != second):
        raise line.place.error(
            "*BOUNDARY holds the modes otherwise than the loaded state, and a deck has one set of "
            "supports. Hold the same in both load cases."
        )
    return [line for line in lines if line.load_case != 2]


def _static(card: Card, step: Step) -> None:
    card = with_options(card, "SOLVER", "DIRECT", "CETOL", "CREEP")
    place, fields = next(card.lines(), (card.place, []))
    first, period = (number(text, place, 0) for text in (*fields, "", "")[:2])
    if min(first, period) < 0:
        raise place.error("the times of a step are positive. Correct the line.")
    step.period = period or 1.0
    if "DIRECT" in card.parameters:
        step.increment = min(first or step.period, step.period)


def _visco(card: Card, step: Step) -> None:
    _static(card, step)
    step.timeless, step.sudden = False, True


def _pass_over(card: Card) -> None:
    reads = card.keyword == "RESTART" and any(spelled_out(k, ["READ"]) for k in card.parameters)
    if card.keyword not in _IDLE or reads:
        raise card.place.error(
            f"*{card.keyword[:80]}{', READ' * reads} is not supported here. If the static "
            "solution does not depend on it, remove it with its data lines."
        )


_PROCEDURES = {"STATIC": _static, "VISCO": _visco, "BUCKLE": read_modes, "FREQUENCY": read_modes}
