"""Looking into a linear cell that a shell has only summed: a plate cell, or a large image.

Its `loads` are its strains, and then the temperature.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feol.laminates.section import Section
from feol.mechanics.components import von_mises
from feol.mechanics.rotations import strain_rotation
from feol.results.recovery import at_points
from feol.results.result import Result
from feol.runtime.arrays import Floats, Ints
from feol.rve.cell import Rve, homogenizer_of, image_of, plate_of, solid_of
from feol.rve.path import LoadPath
from feol.rve.solver import CellSolver, MicroFields
from feol.strength.samples import VoxelMeans


class InnerLoad(NamedTuple):
    """A phase that is a cell, under that phase's worst point."""

    name: str
    rve: Rve
    path: LoadPath
    held: LoadPath | None
    position: Floats


def is_summed(rve: Rve) -> bool:
    """Whether its fields are found without the solver that structures of solids use."""
    image = image_of(rve)
    large = image is not None and len(image.shape) == 3 and image.too_large_for_a_mesh
    return (large and homogenizer_of(rve).is_linear) or plate_of(rve) is not None


def plate_loads(result: Result, point: int, step: int) -> tuple[Floats, Floats | None]:
    """At a point of a plate cell's shell: all, and any part that a reserve factor holds."""
    points = result.points
    entry = result.summary["materials"][result.elements["material"][points["element"][point]] - 1]
    section = Section(entry["plate"]["thickness"], entry["plate"]["offset"], np.eye(8), None, None)
    heat = points["temperature_path"][point, step] if "temperature_path" in points else 0.0
    whole = (
        points["strain_path"][point, step] if "strain_path" in points else points["strain"][point]
    )
    held = points["held_strain_path"][point, step] if "held_strain_path" in points else None
    return (
        section.at_mid_surface(np.append(whole, heat)),
        None if held is None else section.at_mid_surface(np.append(held, heat)),
    )


def rows_of_phases(rve: Rve) -> tuple[Ints, Ints]:
    """For each row of the cell's own fields, its phase and which of that phase's axes it has."""
    solver = homogenizer_of(rve)
    if isinstance(solver, CellSolver):
        elements = solver.body.elements
        return solver.layout.owners[elements], solver.layout.orientations[elements]
    voxels = VoxelMeans(solver.layout, None)
    return voxels.owners, voxels.orientations


def _position(rve: Rve, row: int) -> Floats:
    solver = homogenizer_of(rve)
    if isinstance(solver, CellSolver):
        return at_points(solver.mesh, solver.body.elements, solver.mesh.points)[row]
    return VoxelMeans(solver.layout, None).position(row)


def inner_loads(
    rve: Rve, fields: MicroFields, fixed: MicroFields | None, heat: float, rated: Floats | None
) -> Iterator[InnerLoad]:
    """`fixed` are the fields of the part that is held, and `rated` the inverse reserve factors."""
    (owners, orientations), laws = rows_of_phases(rve), homogenizer_of(rve).laws
    for number, (name, phase, law) in enumerate(
        zip(rve.phase_names, rve.phases, laws, strict=True)
    ):
        rows = np.flatnonzero(owners == number)
        if phase.rve is None or law.law is not phase.law or not len(rows):
            continue
        known = rated is not None and rated[rows].any()
        values = rated[rows] if rated is not None and known else von_mises(fields.stress[rows], 3)
        row = int(rows[values.argmax()])
        turn = strain_rotation(np.eye(3) if law.axes is None else law.axes[orientations[row]])
        path = LoadPath.checked(3, turn @ fields.strain[row], temperature=heat)
        held = None
        if fixed is not None:
            held = LoadPath.checked(3, turn @ fixed.strain[row], temperature=heat)
        yield InnerLoad(name, solid_of(phase.rve), path, held, _position(rve, row))
