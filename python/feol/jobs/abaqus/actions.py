"""Finding the nodes, faces and elements on which the lines of a step act."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from feol.jobs.abaqus.loads import Line
from feol.jobs.abaqus.repeats import face_tally, loaded
from feol.jobs.faces import FACES, find_faces
from feol.jobs.job import AT_NODES, ON_FACES, Action, Job, runs
from feol.mesh import Block, Selector
from feol.mesh.formats.abaqus.keywords import tight
from feol.mesh.formats.abaqus.scopes import INTEGER, Model
from feol.mesh.kinds import KINDS
from feol.runtime.arrays import Ints


def actions_of(line: Line, job: Job, model: Model, abaqus: bool) -> Iterator[Action]:
    outer, target = model.scopes[""], line.target
    name: Selector | None = target.replace("\xa0", " ")
    if not target or INTEGER.fullmatch(model.owner(outer, target)[1]):
        name = None

    def action(items: Ints, name: Selector | None, value: float, variant: str = "") -> Action:
        own = line.component, value, line.family, variant, name, line.amplitude
        return Action(line.place, line.kind, items, *own)

    if line.kind == "force":
        listed = model.tally(outer, "node", target, line.place)
        for times, nodes in loaded(line, listed, job, abaqus):
            yield action(nodes, name, times * line.value)
    elif line.kind in AT_NODES:
        yield action(model.find(outer, "node", target, line.place), name, line.value)
    elif line.kind in ON_FACES and (sides := _sides(line, model)) is not None:
        for times, cells in sides if job.mesh.is_shell else ():  # or else its value is zero
            pressed = line.kind == "pressure"
            made = action(cells, name, (times if pressed else abs(times)) * line.value)
            yield replace(made, kind="shell_pressure" if pressed else "shell_traction")
    elif line.label == "EDNOR":
        for thickness, corners in _edges(line, job, model):
            yield action(corners, name if not line.face else None, line.value / thickness)
    elif line.kind in ON_FACES:
        corners, listed = face_tally(_facets(line, model))
        name = {"elements": name, "face": line.face} if name and line.face else name
        for times, rows in loaded(line, listed, job, abaqus):
            yield action(corners[rows], name, times * line.value)
    else:
        cells = np.flatnonzero(job.finished.elements >= 0)
        cells = model.find(outer, "element", target, line.place) if target else cells
        if not line.per_mass:
            yield action(cells, name, line.value)
            return
        # CalculiX keeps gravities of other sets or directions, and Abaqus replaces them.
        variant, parts = (
            "GRAV" if abaqus else f"{tight(target)} {line.label}",
            job.by_section(cells),
        )
        if not any(section.density for section, _ in parts):
            raise line.place.error("GRAV acts on materials without a *DENSITY. Add it.")
        for section, own in parts:
            value = line.value * section.density
            yield action(own, name if len(parts) == 1 else section.names[0], value, variant)


def _sides(line: Line, model: Model) -> list[tuple[int, Ints]] | None:
    """The shells whose surface the line loads, each after the factor that makes its pressure one
    on their top. Given by elements, a pressure acts along their normal."""
    outer = model.scopes[""]
    owner, key = model.owner(outer, line.target)
    if line.face or line.label == "EDNOR" or model.dimension != 2:
        return None
    if key in owner.facets:
        if key in owner.sides:
            raise line.place.error(f"'{line.target}' has both sides and edges. Load each apart.")
        return None
    if key in owner.sides:
        return owner.sides[key]
    listed = model.tally(outer, "element", line.target, line.place)
    types = set(model.type_of_cell[listed.rows].tolist())
    if not all(model.types[k].startswith("S") for k in types):
        return None
    return [(-times, cells) for times, cells in listed.summed().by_times()]


def _edges(line: Line, job: Job, model: Model) -> Iterator[tuple[float, Ints]]:
    """The corners of the loaded edges, by the thickness of their shells."""
    if model.dimension != 2 or job.mesh.mechanics.thickness is None:
        raise line.place.error("EDNOR is for the edges of shells. Give P1 to P6.")
    corners, _ = face_tally(_facets(line, model))
    elements = find_faces(job.mesh, job.finished.nodes[corners]) // FACES
    sizes, keys = np.unique(job.mesh.mechanics.thickness[elements], return_inverse=True)
    for key, rows in runs(keys):
        yield float(sizes[key]), corners[rows]


def _facets(line: Line, model: Model) -> Iterator[tuple[int, Block]]:
    """Each block after the number of times that its faces are listed."""
    outer, place = model.scopes[""], line.place
    if not line.face:
        owner, key = model.owner(outer, line.target)
        if key not in owner.facets:
            raise place.error(
                f"'{line.target}' is no surface of faces or of edges, and no set of shells. For "
                "other elements, give the face's number."
            )
        yield from owner.listed_facets[key]
        return
    listed = model.tally(outer, "element", line.target, place)
    types = set(model.type_of_cell[listed.rows].tolist())
    if line.label != "EDNOR" and any(model.types[k].startswith(("S", "M")) for k in types):
        raise place.error(
            "a load on a numbered face of a shell or membrane is not supported. Give P for a "
            "shell's surface, or EDNOR1 to EDNOR4 for its edges."
        )
    blocks = [(k, block) for k, cells in listed.by_times() for block in model.cells.take(cells)]
    for times, block in blocks:
        kind = KINDS[block.kind]
        if line.face > len(kind.faces):
            raise place.error(f"a {block.kind} has no face {line.face}. Correct the load's type.")
        yield times, Block(kind.facets[line.face - 1], block.nodes[:, kind.faces[line.face - 1]])
