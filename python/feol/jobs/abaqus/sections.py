"""The materials and the formulations of an Abaqus or CalculiX model's elements."""

import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from feol.jobs.abaqus.materials import Material
from feol.jobs.job import Job, Section, runs
from feol.jobs.shells import shell_sections
from feol.mechanics.formulation import Formulation
from feol.mesh import Selector
from feol.mesh.formats.abaqus.cards import Card
from feol.mesh.formats.abaqus.geometry import element_type
from feol.mesh.formats.abaqus.keywords import spelled_out, tight
from feol.mesh.formats.abaqus.reader import Assembly
from feol.mesh.formats.abaqus.scopes import Scope
from feol.mesh.kinds import KINDS
from feol.mesh.topology import join, take
from feol.runtime.arrays import Ints

_BRICK, _SERENDIPITY = "(C3D8|CP[ES]4|M3D4|S4)", "(C3D20|CP[ES]8|M3D8|S8)"
# By element type: feol's formulation, and whether that is the same element or only stands in.
_FORMULATIONS = {
    rf"{_BRICK}I|S4": ("incompatible", True),
    rf"{_BRICK}(R|RH|IH|R5|RT|RSW)": ("incompatible", False),
    rf"{_SERENDIPITY}RT?": ("reduced-integration", True),
    rf"{_SERENDIPITY}(RH|R5)": ("reduced-integration", False),
    r".*\d(H|M|MH|HT|MT|HS|I)": ("mixed", False),
    r"C3D6T?": ("standard", False),
    r".*\dT?": ("standard", True),
    r".*": ("standard", False),
}
_ROUNDED = 1e-5  # of an element's size: what a file's digits may leave


def formulation_of(name: str, abaqus: bool) -> tuple[str, bool]:
    if abaqus and re.fullmatch("(C3D8|CPE4)T?", name):
        return "mixed", True
    return next(found for pattern, found in _FORMULATIONS.items() if re.fullmatch(pattern, name))


def add_sections(
    job: Job, assembly: Assembly, materials: Mapping[str, Material], abaqus: bool
) -> None:
    """`abaqus` says that the file is that program's, and not CalculiX's."""
    model = assembly.model
    parts: dict[tuple[str, str], list[tuple[Card, Selector, Ints]]] = defaultdict(list)
    types: dict[str, None] = {}
    for _, card, used, _ in assembly.sections.given:
        for name in (name for name in used if tight(name) not in materials):
            raise card.place.error(f"there is no *MATERIAL named '{name}'. Define it.")
    if job.mesh.is_shell:
        _add_shells(job, assembly, materials)
        if not abaqus and any(layup.offset for layup in job.mesh.mechanics.layups):
            job.notices.append(
                "With an OFFSET, supports and point loads act at the nodes, as in Abaqus. CalculiX "
                "moves them to the mid-surface, so its results differ."
            )
        return
    for scope, card, (name,), cells in assembly.sections.given:
        for number, rows in runs(model.type_of_cell[cells]):
            types[model.types[number]] = None
            key = tight(name), formulation_of(model.types[number], abaqus)[0]
            parts[key].append((card, _qualified(scope, card.require("ELSET")), cells[rows]))
    by_type = defaultdict(list)
    for scope in model.scopes.values():
        for card in scope.each("ELEMENT"):
            if name := card.parameters.get("ELSET", ""):
                by_type[formulation_of(element_type(card), abaqus)[0]].append(
                    _qualified(scope, name)
                )
    for (name, formulation), found in parts.items():
        material, place = materials[name], found[0][0].place
        if material.plane_stress_only and job.mesh.mechanics.plane != "stress":
            raise place.error(
                f"the material {material.name} is a LAMINA, which serves only in plane stress. "
                "Give ENGINEERING CONSTANTS."
            )
        names = [material.name, *(name for _, name, _ in found), *by_type[formulation]]
        cells = join(cells for _, _, cells in found)
        assert material.law is not None
        job.sections.append(Section(place, material.name, cells, names, material.law, formulation))
        job.notices += material.notices
    job.notices += [notice for name in types for notice in _notices(name, abaqus)]
    if not abaqus and _has_distorted_modes(job):
        job.notices.append(
            "Some incompatible-mode elements are no parallelepipeds. In those, CalculiX's element "
            "fails the patch test, and feol's passes it, so the results differ slightly."
        )
    if any(_is_curved(card) for s in model.scopes.values() for card in s.each("ORIENTATION")):
        job.notices.append(
            "A cylindrical or spherical *ORIENTATION is taken at each element's centre, and not "
            "at each of its points."
        )


def _add_shells(job: Job, assembly: Assembly, materials: Mapping[str, Material]) -> None:
    parts: dict[tuple[str, ...], list[tuple[Card, Selector, Ints]]] = defaultdict(list)
    for scope, card, names, cells in assembly.sections.given:
        parts[tuple(names)].append((card, _qualified(scope, card.require("ELSET")), cells))
    for used, found in parts.items():
        own = {name: materials[tight(name)] for name in used}
        laws = {name: material.law or {} for name, material in own.items()}
        for material in own.values():
            job.notices += material.notices
            if material.lacks_transverse_shear:
                raise found[0][0].place.error(
                    f"the LAMINA {material.name} has no G13 or G23, which a shell needs. Give them."
                )
        title = " and ".join(material.name for material in own.values())
        groups: list[Selector] = [title, *(name for _, name, _ in found)]
        cells = join(cells for _, _, cells in found)
        whole = Section(found[0][0].place, title, cells, groups, laws[used[0]], "standard")
        job.sections += shell_sections(job, whole, laws)
    job.notices.append(
        "feol's shells stand in for the file's, so the results differ by the error of the mesh."
    )


def _notices(name: str, abaqus: bool) -> list[str]:
    formulation, same = formulation_of(name, abaqus)
    notices = []
    if re.match("S", name):
        notices.append(
            f"The {name} shells are solved in their plane, as all their loads lie in it."
        )
    if re.match("CPS|M3D|S", name) and not abaqus:
        notices.append(
            f"CalculiX solves {name} as a layer of solids, and feol in plane stress, so the "
            "results differ by the error of the mesh."
        )
    if not same:
        notices.append(
            f'feol has no {name}. The formulation "{formulation}" stands in for it, so the '
            "results differ by the error of the mesh."
        )
    elif formulation == "mixed":
        notices.append(
            f'{name} is "mixed", as in Abaqus. For CalculiX\'s element, give "standard".'
        )
    return notices


def _has_distorted_modes(job: Job) -> bool:
    """In a parallelogram, the two diagonals have the same middle."""
    mesh, given = job.mesh, job.mesh.mechanics.formulations
    if given is None:
        return False
    for block in take(mesh.blocks, np.flatnonzero(given == Formulation.INCOMPATIBLE)):
        if block.kind in ("quad4", "hex8"):
            x = mesh.points[block.nodes]
            faces = x[:, KINDS["hex8"].faces] if block.kind == "hex8" else x[:, None]
            apart = abs(np.array([1, -1, 1, -1]) @ faces).max(axis=(1, 2))
            if (apart > _ROUNDED * np.ptp(x, axis=1).max(axis=1)).any():
                return True
    return False


def _qualified(scope: Scope, name: str) -> str:
    return (f"{scope.name}.{name}" if scope.name else name).replace("\xa0", " ")


def _is_curved(card: Card) -> bool:
    system = card.parameters.get("SYSTEM") or "R"
    return bool(spelled_out(system, ("CYLINDRICAL", "SPHERICAL")))
