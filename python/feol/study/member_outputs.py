"""Solving one member of a sweep, on one rank, for the numbers of its row."""

import itertools
import math

import numpy as np
from mpi4py import MPI

from feol.mechanics.components import STRAINS
from feol.models.paths import follow_path
from feol.runtime.arrays import Floats
from feol.runtime.ranks import warn
from feol.rve.cell import Rve
from feol.rve.path import STEPS, LoadPath
from feol.strength.ramp import LARGEST_STRAIN
from feol.structure.case import Case
from feol.structure.solver import run
from feol.study.quantities import measure

_OF_GROUPS = ("reaction_", "force_", "displacement_", "dissipated_work")
_STATED = ("reserve_factor", "error_bound", "error_estimate", "mesh_error")
Row = dict[str, float | str]


def cell_row(rve: Rve, names: list[str], temperature: float) -> Row:
    found = measure(rve, names, temperature)
    if never := [name for name, value in found.items() if math.isinf(value)]:
        warn(
            f"{', '.join(never)}: inf says that no phase fails, or none before a strain of "
            f"{100 * LARGEST_STRAIN:g}%."
        )
    return {"status": "converged", **found}


def plate_row(rve: Rve) -> Row:
    found = rve.plate_properties()
    row: Row = {"status": "converged"}
    blocks = {"A": found.abd[:3, :3], "B": found.abd[:3, 3:], "D": found.abd[3:, 3:]}
    for (letter, block), i, j in itertools.product(blocks.items(), range(3), range(3)):
        if i <= j or letter == "B":  # which need not be symmetric in a cell
            row[f"{letter}{'126'[i]}{'126'[j]}"] = block[i, j]
    row |= {"shear_yz": found.shear_stiffness[0, 0], "shear_xz": found.shear_stiffness[1, 1]}
    return row if found.mass is None else row | {"mass_per_area": found.mass[0]}


def loaded_cell_row(rve: Rve, strain: Floats) -> Row:
    """Where the strain is NaN, the stress is zero."""
    path = LoadPath.straight(rve.dimension, strain, steps=STEPS if rve.has_history else 1)
    response, names = follow_path(rve, path.strain, time=path.time), STRAINS[rve.dimension]
    row: Row = {"status": "converged"}
    row |= {
        f"stress_{name}": x for name, x in zip(names, response.stress[-1].tolist(), strict=False)
    }
    row |= {f"strain_{names[k]}": response.strain[-1, k] for k in np.flatnonzero(np.isnan(strain))}
    if rve.has_history:
        row["dissipated_work"] = response.dissipated_work[-1]
    return row


def case_row(case: Case) -> Row:
    result = run(case, comm=MPI.COMM_SELF)
    row: Row = {"status": result.status}
    row |= {name: v[-1] for name, v in result.history.items() if name.startswith(_OF_GROUPS)}
    for phase, peak in result.summary.get("peak_stress", {}).items():
        row[f"peak_von_mises_{phase}"] = peak["von_mises"]
    row |= {f"buckling_factor_{k}": x for k, x in enumerate(result.buckling_factors.tolist(), 1)}
    row |= {f"frequency_{k}": x for k, x in enumerate(result.frequencies.tolist(), 1)}
    for name in _STATED:
        if name in result.summary or getattr(result, name) is not None:
            row[name] = math.nan if getattr(result, name) is None else getattr(result, name)
    return row
