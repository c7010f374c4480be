"""An Abaqus or CalculiX job.

All cards are judged first, without the mesh, so that one refusal does not hide the others.
"""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from feol.jobs.abaqus.actions import actions_of
from feol.jobs.abaqus.large import add_kinematics
from feol.jobs.abaqus.materials import Material
from feol.jobs.abaqus.repeats import check_couplings
from feol.jobs.abaqus.sections import add_sections
from feol.jobs.abaqus.steps import Steps
from feol.jobs.job import Job
from feol.jobs.shells import as_shells_if_needed
from feol.mesh.draft import finish_with_rows
from feol.mesh.formats.abaqus import constraints
from feol.mesh.formats.abaqus.cards import Card, is_abaqus, read_cards
from feol.mesh.formats.abaqus.geometry import element_kind
from feol.mesh.formats.abaqus.keywords import tight
from feol.mesh.formats.abaqus.materials import material_cards
from feol.mesh.formats.abaqus.reader import assemble
from feol.mesh.formats.abaqus.scopes import Model
from feol.mesh.formats.abaqus.sections import SECTIONS
from feol.mesh.formats.place import Refusals
from feol.runtime.errors import InputError


def read_abaqus(path: Path, subcase: int | None, refusals: Refusals) -> Job | None:
    """None if what is refused leaves no mesh or no materials to go on with."""
    cards, notices = read_cards(path, refusals)
    for card in cards:
        if card.keyword == "ELEMENT":
            with refusals.gathering():
                element_kind(card)
    readable, abaqus = not refusals.messages, is_abaqus(cards)
    if not any(card.keyword == "STEP" for card in cards):
        cause = "there is no *STEP, so this is a mesh and no job. Name it as `mesh` in a deck."
        refusals.add(InputError(f"{path}: {cause}"))
        subcase = None
    steps = Steps(cards, subcase, abaqus, refusals)
    temperatures = {line.value for line in steps.initial} or {0.0}
    heated = any(line.kind == "temperature" for lines in steps.lines for line in lines)
    constant = None if heated or len(temperatures) > 1 else temperatures.pop()
    materials = _materials(cards, constant, refusals)
    if not readable:
        return None
    assembly = assemble(path, cards, notices)
    model = assembly.model
    if not steps.steps or any(material.law is None for material in materials.values()):
        finish_with_rows(assembly.draft)  # which has refusals of its own
        return None

    def fill(job: Job, trial: bool) -> None:
        own = Refusals() if trial else refusals
        with own.gathering() if trial else contextlib.nullcontext():
            add_sections(job, assembly, materials, abaqus)
        _add_steps(job, steps, model, abaqus, own)

    shells = model.dimension == 2 and any(name.startswith("S") for name in model.types)
    job = as_shells_if_needed(assembly.draft, shells, fill)
    if not abaqus:
        check_couplings(model, refusals)
    add_kinematics(job, cards, subcase, abaqus, refusals)
    if constant and (job.stress_free[job.finished.nodes >= 0] != constant).any():
        _materials(cards, None, refusals)  # which refuses the tables over the temperature
    if job.mesh.is_shell and any(card.keyword == "NORMAL" for card in cards):
        job.notices.append("*NORMAL is passed over: the normals are those of the mesh's surface.")
    return job


def _add_steps(job: Job, steps: Steps, model: Model, abaqus: bool, refusals: Refusals) -> None:
    job.settings |= steps.modes
    job.notices += steps.notices
    _add_systems(job, model)
    job.stress_free = np.zeros(len(model.points))
    for line in steps.initial:
        with refusals.gathering():
            nodes = model.find(model.scopes[""], "node", line.target, line.place)
            job.stress_free[nodes] = line.value
    if {block.kind for block in job.mesh.blocks} & {"quad4", "quad8", "hex8", "hex20"}:
        job.temperature_keys = {"interpolation": "lower-order"}
    job.steps = [replace(step, actions=[]) for step in steps.steps]
    for step, lines in zip(job.steps, steps.lines, strict=True):
        for line in lines:
            with refusals.gathering():
                step.actions += actions_of(line, job, model, abaqus)


def _materials(
    cards: list[Card], temperature: float | None, refusals: Refusals
) -> dict[str, Material]:
    """By their tight names, those that a section uses."""
    used = set()
    for card in cards:
        if card.keyword in SECTIONS:
            used.add(tight(card.parameters.get("MATERIAL", "")))
            if "COMPOSITE" in card.parameters:
                used |= {tight("".join(fields[2:3])) for _, fields in card.lines()}
            if "DENSITY" in card.parameters:
                cause = f"*{card.keyword} with DENSITY is not supported. Give it to the material."
                refusals.add(card.place.error(cause))
    return {
        name: Material(own, temperature, refusals)
        for name, own in material_cards(cards).items()
        if name in used
    }


def _add_systems(job: Job, model: Model) -> None:
    for nodes, system, pair, _ in constraints.systems(model):
        rows = pair.tolist()
        keys = (
            dict(zip("xy", rows, strict=True))
            if system == "RECTANGULAR"
            else {system.lower(): rows}
        )
        job.systems.append((nodes, keys))
