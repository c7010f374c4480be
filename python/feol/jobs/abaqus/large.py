"""Large deformation in a job: NLGEOM, and the cards whose meaning it changes."""

from feol.jobs.job import Job
from feol.mesh.formats.abaqus.cards import Card
from feol.mesh.formats.abaqus.keywords import spelled_out, tight
from feol.mesh.formats.place import Refusals

_RUBBERS = ("neo-hooke", "mooney-rivlin")
_SMALL_ONLY = {
    **dict.fromkeys(("COUPLING", "KINEMATIC COUPLING", "DISTRIBUTING COUPLING"), "a coupling"),
    **dict.fromkeys(("RIGID BODY", "MPC"), "a constraint that would have to turn with the body"),
    **dict.fromkeys(("SHELL SECTION", "SHELL GENERAL SECTION"), "a shell"),
    **dict.fromkeys(("BUCKLE", "FREQUENCY"), "an eigenvalue step"),
}


def _says(card: Card, name: str) -> bool | None:
    """A parameter that is YES or NO, and YES if it stands alone. None if it is not there."""
    values = (value for key, value in card.parameters.items() if spelled_out(key, [name]))
    return next((not tight(value).startswith("N") for value in values), None)


def add_kinematics(
    job: Job, cards: list[Card], last: int | None, abaqus: bool, refusals: Refusals
) -> None:
    """The job has its sections. Steps after the `last` are left out. NLGEOM lasts until a step
    turns it off, and in CalculiX a *HYPERELASTIC turns it on."""
    rubber = [
        section
        for section in job.sections
        if any(law.get("law") in _RUBBERS for law in section.laws)
    ]
    starts = [k for k, card in enumerate(cards) if card.keyword == "STEP"]
    steps = [cards[start] for start in starts[:last]]
    cards, large = cards[: [*starts, len(cards)][len(steps)]], [bool(rubber) and not abaqus]
    for step in steps:
        said = _says(step, "NLGEOM")
        large.append(large[0] or (large[-1] if said is None else said))
    if not any(large):
        for section in rubber:
            cause = "*HYPERELASTIC needs large deformation. Give the first *STEP NLGEOM."
            refusals.add(section.place.error(cause))
        return
    for step, is_large in zip(steps, large[1:], strict=True):
        if _says(step, "PERTURBATION") or not is_large:
            cause = "this *STEP is for small deformation, and the job has NLGEOM or *HYPERELASTIC."
            refusals.add(step.place.error(f"{cause} Make all steps general ones with NLGEOM."))
    for card in cards:
        with refusals.gathering():
            _check(card)
    job.settings["kinematics"] = "finite"
    for section in job.sections:
        if section.law.pop("strength", None):
            job.notices.append("The strengths are left out, since none is rated at finite strain.")
    if any(card.keyword == "TEMPERATURE" for card in cards):
        job.notices.append(
            "At finite strain, a temperature stretches by exp(αΔT). Where another program takes "
            "1 + αΔT, its thermal strain is smaller by the fraction αΔT/2."
        )
    if len(rubber) < len(job.sections):
        job.notices.append(
            "With NLGEOM, feol applies *ELASTIC to the logarithmic strain. Other programs use "
            "other measures, so their results differ by up to about the size of the strain."
        )


def _check(card: Card) -> None:
    start = f"*{card.keyword} is not supported with NLGEOM"
    if card.keyword in _SMALL_ONLY:
        raise card.place.error(
            f"{start}, since it is {_SMALL_ONLY[card.keyword]}. Remove one of the two."
        )
    if card.keyword == "CLOAD" and _says(card, "FOLLOWER"):
        raise card.place.error(f"{start} and FOLLOWER. Give a pressure, or remove FOLLOWER.")
    dead = _says(card, "FOLLOWER") is False and _says(card, "CONSTANT RESULTANT")
    for place, fields in card.lines() if card.keyword in ("DLOAD", "DSLOAD") else ():
        label = tight("".join(fields[1:2]))
        if label.startswith("TRVEC") and not dead:
            raise place.error(
                f"{start} for a traction that follows its face. Give FOLLOWER=NO and CONSTANT "
                "RESULTANT=YES if it is to keep its direction and its sum."
            )
        if label in ("BX", "BY", "BZ"):
            raise place.error(f"{start} for a force per deformed volume. Give it as GRAV.")
