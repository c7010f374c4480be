"""A Nastran job.

All entries are judged first, without the mesh, so that one refusal does not hide the others.
"""

import contextlib
from collections import defaultdict
from pathlib import Path

import numpy as np

from feol.jobs.job import Action, Job, Section, Step, runs
from feol.jobs.nastran.actions import LOADS, SUPPORTS, TEMPERATURES, Actions, heating
from feol.jobs.nastran.control import Control, Subcase
from feol.jobs.nastran.materials import Material, read_material
from feol.jobs.nastran.modes import add_modes
from feol.jobs.nastran.sets import Entries, Sets
from feol.jobs.nastran.shells import add_shells, shear_material
from feol.jobs.shells import as_shells_if_needed
from feol.mesh import Selector
from feol.mesh.draft import finish_with_rows
from feol.mesh.formats.nastran.cards import Card
from feol.mesh.formats.nastran.grids import Grids
from feol.mesh.formats.nastran.properties import COMPOSITES, materials_of
from feol.mesh.formats.nastran.reader import Bulk
from feol.mesh.formats.place import Refusals
from feol.mesh.kinds import KINDS
from feol.mesh.topology import join
from feol.runtime.arrays import Ints


def read_nastran(path: Path, subcase: int | None, refusals: Refusals) -> Job | None:
    """None if what is refused leaves no mesh or no materials to go on with."""
    bulk = Bulk(path, refusals)
    readable = not refusals.messages
    control, sets = Control(bulk.file, str(path), subcase, refusals), Sets(bulk.others, refusals)
    if control.is_empty:
        sets.select_the_only(control.subcases[0])
    selected = [
        {name: sets.entries(own, name) for name in ("SPC", "LOAD", "TEMP", "INITIAL")}
        for own in control.subcases
    ]
    mass = _judge_settings([*bulk.others, *control.parameters], control.nonlinear, refusals)
    materials = _materials(bulk, control, refusals)
    if not readable:
        return None
    draft = bulk.draft()
    if materials is None:
        finish_with_rows(draft)  # which has refusals of its own
        return None
    if control.modes == "frequencies":  # which need the true densities
        materials, mass = {n: material.weighed(mass) for n, material in materials.items()}, 1.0

    def fill(job: Job, trial: bool) -> None:
        own, references = Refusals() if trial else refusals, list[float]()
        with own.gathering() if trial else contextlib.nullcontext():
            add = add_shells if job.mesh.is_shell else _add_sections
            references = add(job, bulk, materials)
        _add_systems(job, bulk.grids)
        if control.modes:
            with own.gathering():
                add_modes(job, control, bulk.others)
        actions = Actions(job, bulk.grids, mass, bulk.masses)
        for subcase, entries in zip(control.subcases, selected, strict=True):
            job.steps.append(step := _step(subcase, entries, actions, bulk.grids, own))
            with own.gathering():
                step.actions += _temperatures(job, actions, subcase, entries, references)
        if not control.nonlinear:
            del job.steps[1:]

    sections = [bulk.properties[number] for number in _used(bulk)]
    shells = any(card.name in ("PSHELL", *COMPOSITES) for card in sections)
    shells &= all(KINDS[kind].dimension < 3 for kind in bulk.kinds)
    return as_shells_if_needed(draft, shells and draft.mechanics.plane == "stress", fill)


def _step(
    subcase: Subcase,
    entries: dict[str, Entries],
    actions: Actions,
    grids: Grids,
    refusals: Refusals,
) -> Step:
    step = Step(subcase.place, cleared={SUPPORTS, LOADS, TEMPERATURES})
    given = [(card, 1.0) for card, _ in entries["LOAD"] if card.name == "SPCD"]
    loads = [entry for entry in entries["LOAD"] if entry[0].name != "SPCD"]
    for card, rows in grids.supports():
        with refusals.gathering():
            step.actions += actions.held(card, rows, 6)
    for card, factor in (*entries["SPC"], *given, *loads):
        with refusals.gathering():
            step.actions += actions.of(card, factor)
    return step


def _used(bulk: Bulk) -> list[int]:
    """The numbers of the properties that elements have."""
    parts = (part for part in bulk.kinds.values() if part.kind != "line2")
    return sorted({n for part in parts for n in part.property_numbers()} & set(bulk.properties))


def _judge_settings(cards: list[Card], nonlinear: bool, refusals: Refusals) -> float:
    """The factor from a density to a mass."""
    mass = 1.0
    for card in cards:
        with refusals.gathering():
            name = card.text(0) if card.name == "PARAM" else ""
            if name == "WTMASS":
                mass = card.real(1, 1.0)
            elif card.name.startswith("SUPORT") or (name == "INREL" and card.integer(1, 0)):
                raise card.error("asks for inertia relief, which is not supported. Hold the part.")
            elif name == "LGDISP" and nonlinear and card.integer(1, -1) > 0:
                raise card.error(
                    "is not supported: feol's strains and rotations are small. If the job's are "
                    "too, remove it."
                )
    return mass


def _materials(bulk: Bulk, control: Control, refusals: Refusals) -> dict[int, Material] | None:
    """By their numbers, those that an element has. None if any is refused."""
    cards = defaultdict(list)
    for card in bulk.others:
        if card.name.startswith("MAT") or card.name == "CREEP":
            cards[card.integer(0)].append(card)
    tables = {card.integer(0): card for card in bulk.others if card.name == "TABLES1"}
    warmed = any(
        "MATERIAL" in s.sets or (control.nonlinear and "TEMP" in s.sets) for s in control.subcases
    )
    before, read = len(refusals.messages), dict[int, Material]()
    for card in (bulk.properties[number] for number in _used(bulk)):
        with refusals.gathering():
            for number in (*materials_of(card), *shear_material(card)):
                if number not in cards:
                    raise card.error(f"uses the material {number}, which is not defined. Add it.")
                if number not in read:
                    read[number] = read_material(cards[number], tables, control.nonlinear, warmed)
    return read if len(refusals.messages) == before else None


def _add_sections(job: Job, bulk: Bulk, materials: dict[int, Material]) -> list[float]:
    """Returns each section's temperature at rest."""
    parts: dict[tuple[Card, str, float], list[tuple[int, Ints]]] = defaultdict(list)
    offset = 0
    for part in bulk.kinds.values():
        solid = KINDS[part.kind].dimension == job.mesh.dimension
        for number, rows in runs(part.properties) if solid else ():
            if number in bulk.properties:
                section = bulk.properties[number]
                material = materials[materials_of(section)[0]]
                formulation = _formulation(job, part.names[rows[0]], part.kind, section)
                reference = section.real(5) if section.name in COMPOSITES else material.reference
                parts[material.card, formulation, reference].append((number, offset + rows))
        offset += len(part.numbers)
    references = []
    for (card, formulation, reference), found in parts.items():
        material = materials[card.integer(0)]
        if card.name in ("MAT2", "MAT8") and job.mesh.mechanics.plane != "stress":
            raise card.error("serves only in plane stress. Give a MAT9.")
        names: list[Selector] = list(dict.fromkeys(number for number, _ in found))
        cells, title = join(cells for _, cells in found), f"{card.name} {card.text(0)}"
        job.sections.append(Section(card.place, title, cells, names, material.law, formulation))
        job.notices += material.notices
        references.append(reference)
    return references


def _formulation(job: Job, name: str, kind: str, section: Card) -> str:
    if section.name in ("PSHELL", *COMPOSITES) and job.mesh.mechanics.plane == "stress":
        job.notices.append("The shells are solved in their plane, as all their loads lie in it.")
    if section.name == "PSOLID" and section.text(5) in ("FULL", "1"):
        return "standard"
    formulation = {"hex8": "incompatible", "quad4": "incompatible"}.get(kind, "standard")
    if kind == "hex20" and section.text(3) in ("TWO", "2"):
        formulation = "reduced-integration"
    if kind not in ("tri3", "tet4", "tet10"):
        job.notices.append(
            f'The formulation "{formulation}" stands in for Nastran\'s own {name} of '
            f"{KINDS[kind].size} nodes, so the results differ by the error of the mesh."
        )
    return formulation


def _add_systems(job: Job, grids: Grids) -> None:
    for number, rows in runs(grids.moves_in):
        if number:
            system = grids.system(number, grids.place(rows[0]))
            x, y, z = system.axes.T
            ends = [system.origin.tolist(), (system.origin + z).tolist()]
            keys = {"R": {"x": x.tolist(), "y": y.tolist()}, "C": {"cylindrical": ends}}
            job.systems.append((rows, keys.get(system.shape, {"spherical": ends})))


def _temperatures(
    job: Job,
    actions: Actions,
    subcase: Subcase,
    entries: dict[str, Entries],
    references: list[float],
) -> list[Action]:
    if not entries["TEMP"]:
        return []
    card = entries["TEMP"][0][0]
    found = list(heating(card, actions.temperatures(entries["TEMP"], subcase.sets["TEMP"][0])))
    pairs = list(zip(job.sections, references, strict=False))
    expanding = [t for section, t in pairs if any("expansion" in law for law in section.laws)]
    if entries["INITIAL"]:
        job.stress_free = actions.temperatures(entries["INITIAL"], subcase.sets["INITIAL"][0])
    elif len(values := set(expanding)) <= 1:
        job.stress_free = np.full(len(job.draft.points), max(values, default=0.0))
    else:
        found += [
            Action(card.place, "heat", section.cells, 0, -t, TEMPERATURES, name=section.names)
            for section, t in pairs
        ]
    return found
