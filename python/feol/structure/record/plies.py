"""What a shell's result keeps of its plies. All is for this rank's points.

The stresses of a linear ply follow from the section's strains, so only other plies have fields by
point and ply.
"""

from typing import Any

import numpy as np

from feol.backend.description import PLASTIC_STRAIN
from feol.laminates.section import Section
from feol.laminates.stack import WITHIN, Stack
from feol.mechanics.components import von_mises
from feol.runtime.arrays import Floats, Ints
from feol.rve.cell import described_cell
from feol.structure.setup.layout import Layout
from feol.structure.setup.sections import PlateSource, PlySource
from feol.structure.solve.engine import Engine
from feol.structure.solve.ply_points import Run

_Fields = dict[str, np.ndarray]
_DIRECTIONS = np.radians(np.arange(0, 180, 2))  # of the shear force, to find where its stress peaks


def face_fields(engine: Engine, temperature: Floats | None) -> _Fields:
    """The stresses xx, yy, xy on both faces, and the largest transverse shear stress between."""
    plies, (strain, stress) = engine.plies, engine.points.point_state()
    assert plies is not None
    count = len(engine.body.weights)
    faces, shear = np.zeros((2, count, 3)), np.zeros(count)
    heat = np.zeros(count) if temperature is None else temperature
    for source, region in zip(plies.sources, engine.regions, strict=False):
        own = region.points
        if (stack := source.section.stack) is None:
            faces[:, own], shear[own] = _nominal_stresses(source.section, stress[own])
            continue
        loads = source.section.at_mid_surface(np.c_[strain[own], heat[own]], plies.scales[own])
        layers, heights = stack.places(np.array([0, 3 * len(stack.layers) - 1]))
        maps = stack.rotations[layers].mT @ stack.stresses(layers, heights)
        faces[:, own] = loads @ maps[:, WITHIN].mT
        shear[own] = _largest_shear(stack, loads[:, 6:8] @ stack.shear_stiffness)
    for run in plies.runs:
        stack, own = plies.sources[run.material].section.stack, plies.hosts[run.points[:, 0]]
        assert stack is not None
        for side, (station, layer) in enumerate([(0, 0), (-1, len(stack.layers) - 1)]):
            if run.stations.layers[station] == layer:
                turned = stress[run.points[:, station], :6] @ stack.rotations[layer]
                faces[side, own] = turned[:, WITHIN]
        sizes = np.hypot(stress[run.points, 4], stress[run.points, 5])
        shear[own] = np.maximum(shear[own], sizes.max(axis=1))
    return {"stress_bottom": faces[0], "stress_top": faces[1], "interlaminar_shear": shear}


def _nominal_stresses(section: Section, resultants: Floats) -> tuple[Floats, Floats]:
    """For a plate cell: those of a uniform sheet of its thickness, under its resultants."""
    force, height = resultants[:, :3], section.thickness
    bending = 6 * (resultants[:, 3:6] - section.offset * force) / height**2
    faces = force / height + np.array([-bending, bending])
    return faces, 1.5 * np.hypot(resultants[:, 6], resultants[:, 7]) / height


def on_the_faces(fields: _Fields) -> Floats:
    """The larger von Mises stress of the two."""
    return np.maximum(*(von_mises(fields[f"stress_{side}"], 2) for side in ("bottom", "top")))


def _largest_shear(stack: Stack, forces: Floats) -> Floats:
    """In the linear plies. Few heights can have the largest, whatever the force's direction."""
    if not len(layers := np.repeat(stack.linear_layers, 9)):
        return np.zeros(len(forces))
    shares = np.resize(np.linspace(0, 1, 9), len(layers))
    maps = stack.shear_stresses(layers, stack.faces[layers] + shares * np.diff(stack.faces)[layers])
    sizes = np.linalg.norm(maps @ [np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)], axis=1)
    largest = np.zeros(len(forces))
    for one in maps[np.unique(sizes.argmax(axis=0))]:
        largest = np.maximum(largest, np.hypot(*(one @ forces.T)))
    return largest


def ply_fields(engine: Engine) -> _Fields:
    """(points, plies, levels, ...) for the plies that are not linear, from the bottom up."""
    plies, count = engine.plies, len(engine.body.weights)
    assert plies is not None
    fields = {"thickness_scale": plies.scales} if plies.scaled else {}
    if not plies.runs:
        return fields
    strain, stress = engine.points.point_state()
    flow = np.zeros(len(strain))
    for region in engine.regions[len(plies.sources) :]:
        flow[region.points] = region.outputs().get(PLASTIC_STRAIN)
    places = [_levels(plies.sources[run.material].section.stack, run) for run in plies.runs]
    most = max(rows.max() for rows, _ in places) + 1
    given = {
        "ply_strain": strain[:, :6],
        "ply_stress": stress[:, :6],
        f"ply_{PLASTIC_STRAIN}": flow,
    }
    for name, values in given.items():
        fields[name] = np.zeros((count, most, 3, *values.shape[1:]))
        for run, (rows, stations) in zip(plies.runs, places, strict=True):
            fields[name][plies.hosts[run.points[:, :1]], rows] = values[run.points[:, stations]]
    return fields


def ratings_by_ply(engine: Engine, values: Floats) -> _Fields:
    """From the inverse reserve factors of the engine's points, each ply's largest, like those."""
    plies = engine.plies
    if plies is None or not plies.runs:
        return {}
    places = [_levels(plies.sources[run.material].section.stack, run) for run in plies.runs]
    found = np.zeros((len(engine.body.weights), max(rows.max() for rows, _ in places) + 1))
    for run, (rows, stations) in zip(plies.runs, places, strict=True):
        largest = np.maximum.reduceat(values[run.points], stations[:, 0], axis=1)
        found[plies.hosts[run.points[:, :1]], rows] = largest
    return {"ply_inverse_reserve_factor": found}


def _levels(stack: Stack | None, run: Run) -> tuple[Ints, Ints]:
    """The rows of a run's plies among all that are not linear, and their levels' stations."""
    assert stack is not None
    layers, first, count = np.unique(run.stations.layers, return_index=True, return_counts=True)
    rows = layers - np.searchsorted(stack.linear_layers, layers)
    return rows, np.column_stack([first, first + count // 2, first + count - 1])


def with_sections(entries: list[dict[str, Any]], layout: Layout) -> list[dict[str, Any]]:
    """The summary's materials. The `entries` of plies, which follow them, go into the sections."""
    if layout.shells is None:
        return entries
    own, asked = entries[: len(layout.shells.sources)], iter(entries[len(layout.shells.sources) :])
    for entry, source in zip(own, layout.shells.sources, strict=True):
        if isinstance(source, PlateSource):
            sizes = {"thickness": source.section.thickness, "offset": source.section.offset}
            entry |= described_cell(source.plate) | {"plate": sizes}
        if source.section.stack is not None:
            entry["section"] = section = source.section.described()
            for described, ply in zip(section["ply_materials"], source.plies, strict=True):
                described |= _entry(ply) | ({} if ply.source.linear else next(asked))
                described.pop("formulation", None)
    return own


def _entry(ply: PlySource) -> dict[str, Any]:
    rve, strength = ply.source.rve, ply.source.material.strength
    entry = {"method": "summed", "axes": ply.axes.tolist()} | (described_cell(rve) if rve else {})
    if strength is not None:
        entry["strength"] = strength.model_dump(exclude_none=True)
        entry["strength_axes"] = ply.strengths.strength_axes.tolist()
    return entry
