"""The steps *FREQUENCY and *BUCKLE, and how they may stand beside a job's other steps."""

from feol.jobs.abaqus.loads import Line
from feol.jobs.abaqus.options import with_options
from feol.jobs.job import Keys, Step
from feol.mesh.formats.abaqus.cards import Card, number
from feol.mesh.formats.place import Refusals

# They choose the eigensolver, the scale of the shapes, or what is stored.
_IDLE = ("SOLVER", "EIGENSOLVER", "NORMALIZATION", "STORAGE", "GLOBAL", "SIM", "ACOUSTIC COUPLING")
_TABLES = {"FREQUENCY": "frequencies", "BUCKLE": "buckling"}


def read_modes(card: Card, step: Step) -> None:
    card = with_options(card, *_IDLE)
    place, fields = next(card.lines(), (card.place, [""]))
    if (count := number(fields[0], place, 0)) not in range(1, 1001):
        raise place.error(f"*{card.keyword} needs the number of its modes, 1 to 1000. Give it.")
    step.modes = _TABLES[card.keyword], int(count)
    step.limits_modes = card.keyword == "FREQUENCY" and any(fields[1:3])


def take_modes(
    steps: list[Step], lines: list[list[Line]], abaqus: bool, refusals: Refusals
) -> tuple[Keys, list[str]]:
    """The deck's tables, and notices. Steps for frequencies leave the lists, unless there are no
    others, and one for buckling stays as the static step of its loads."""
    tables: Keys = {}
    notices = []
    for step, own in zip(steps, lines, strict=True):
        if step.modes is None:
            continue
        with refusals.gathering():
            name, count = step.modes
            if name in tables:
                raise step.place.error(
                    f"this is a second step for {name}, and a deck has one. End the job before it, "
                    "with --subcase."
                )
            tables[name] = {"modes": count}
            if step.limits_modes:
                notices.append(f"The deck has the lowest {count} frequencies, in any range.")
            if name == "buckling":
                _check_buckling(step, own, steps)
                continue
            _check_frequencies(step, own, steps, lines)
            earlier = steps[: steps.index(step)]
            if step.linear and not abaqus and any(other.modes is None for other in earlier):
                if step is not steps[-1]:
                    raise step.place.error(
                        "a deck's frequencies are under the loads at its end. End the job with "
                        "this step, by --subcase."
                    )
                tables[name]["prestress"] = True
                notices.append(
                    "The frequencies have the stress of the loads. CalculiX adds the change of "
                    "the shape too."
                )
    _drop_frequency_steps(steps, lines)
    for step in (step for step in steps if step.modes):
        step.linear = False  # its modes are linear whatever the materials
    return tables, notices


def _is_for_frequencies(step: Step) -> bool:
    return step.modes is not None and step.modes[0] == "frequencies"


def _check_buckling(step: Step, own: list[Line], steps: list[Step]) -> None:
    if any(other is not step and not _is_for_frequencies(other) for other in steps):
        raise step.place.error(
            "*BUCKLE is not supported beside static steps: a deck multiplies all its loads, and "
            "holds none. Make it a job of its own, with the loads that are to be multiplied."
        )
    kinds = {line.kind == "temperature" for line in own if line.value or line.kind == "temperature"}
    if len(kinds) != 1:
        raise step.place.error(
            "*BUCKLE multiplies its temperatures with its other loads, and a deck holds them. "
            "Keep one of the two."
            if kinds
            else "*BUCKLE has no loads to multiply. Add some."
        )
    for line in (line for line in own if line.amplitude is not None):
        raise line.place.error(f"{line.family} has an AMPLITUDE, and *BUCKLE no time. Remove it.")


def _check_frequencies(
    step: Step, own: list[Line], steps: list[Step], lines: list[list[Line]]
) -> None:
    for line in own:
        if line.kind != "displacement" or (line.value and len(steps) > 1):
            raise line.place.error(f"{line.family} loads a *FREQUENCY step. Remove it there.")
    held, supports = set[tuple[str, int]](), []
    for other, given in zip(steps, lines, strict=True):
        held = set() if "*BOUNDARY" in other.cleared else held
        held = held | {(x.target.upper(), x.component) for x in given if x.kind == "displacement"}
        supports.append(held)
    if any(one != supports[steps.index(step)] for one in supports):
        raise step.place.error(
            "this *FREQUENCY step has other supports than the job's other steps, and a deck's "
            "supports stay. Make it a job of its own."
        )


def _drop_frequency_steps(steps: list[Step], lines: list[list[Line]]) -> None:
    while len(steps) > 1 and any(map(_is_for_frequencies, steps)):
        at = next(k for k, step in enumerate(steps) if _is_for_frequencies(step))
        del steps[at]
        supports = lines.pop(at)
        if not at and "*BOUNDARY" not in steps[0].cleared:
            lines[0][:0] = supports
