"""Training a reduced cell to a tolerance."""

import time

import numpy as np

from feol.backend.native import NotConverged
from feol.models.reduced.loading import RandomPaths
from feol.models.reduced.model import ReducedCell
from feol.models.reduced.operators import Projection
from feol.models.reduced.parts import Parts
from feol.models.reduced.sizing import FEWEST_MODES, GROWTH, Sizing
from feol.models.reduced.snapshots import Snapshots, solve_path
from feol.models.stand_in import Provenance
from feol.runtime.errors import SolveError
from feol.runtime.memory import require_memory
from feol.runtime.ranks import on_first, say, together, warn
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.cell import Rve
from feol.rve.path import LoadPath
from feol.rve.solver import CellSolver

TOLERANCE = 0.003  # under a third of a case's, since a structure amplifies its cells' errors
# These counts are choices that trade time for the chance to meet the tolerance, which is measured.
PATHS = {2: 16, 3: 24}  # at first, and in each further round
_VALIDATION = 8  # paths
_ROUNDS = 4
_MOST_MODES = 200  # a step's cost grows with the cube of the modes, and here nears that of FE
# Beyond so many modes, an error that stalls ends the search: in a round that more paths can follow,
# and in the last one.
_PATIENCE, _LAST_PATIENCE = 40, 90
# The bytes that the kept fields take, for each stress component of the points and for each unknown.
_PER_STRESS, _PER_UNKNOWN = 6000, 20000


def train_reduced(rve: Rve, solver: CellSolver, tasks: Tasks) -> ReducedCell:
    """Collective."""
    comm, settings, start = tasks.comm, rve.training, time.perf_counter()
    with together(comm):
        parts = Parts(solver)
        snapshots = Snapshots.none(parts)
    if not len(parts.sampled):
        say(comm, f"The cell on {rve.mesh.source} is linear, so its model is exact.")
        exact = on_first(comm, lambda: Projection(parts, snapshots, 0).operators(0))
        return ReducedCell.of(rve, solver, Provenance.of(rve, {"linear": True}), exact, snapshots)

    needed = _PER_STRESS * parts.thermal.size + _PER_UNKNOWN * parts.cell.field_size
    require_memory(comm, needed, "The fields of the training paths", "Use a coarser cell.")
    tolerance, count = settings.tolerance or TOLERANCE, settings.snapshots or PATHS[rve.dimension]
    with together(comm):
        random = RandomPaths(parts, settings.max_strain)
    fewest = settings.displacement_modes or FEWEST_MODES
    most = settings.displacement_modes or _MOST_MODES
    rounds, known = 1 if settings.snapshots else _ROUNDS, 0
    spare: list[Arrays] = []
    for number in range(1, rounds + 1):
        # The validation paths of one round are training paths of the next.
        paths = [
            random.draw(settings.seed, number, k) for k in range(count + _VALIDATION - len(spare))
        ]
        solves = _solve(parts, paths, tasks, "Paths" if number == 1 else f"More paths {number}")
        new, spare, known = spare + solves[:-_VALIDATION], solves[-_VALIDATION:], known + count
        snapshots = on_first(comm, snapshots.joined, parts, new)
        tests = [(p, s["stress"]) for p, s in zip(paths[-_VALIDATION:], spare, strict=True)]
        sizing = Sizing(parts, snapshots, tests, tolerance)
        patience = _LAST_PATIENCE if number == rounds else _PATIENCE
        best = on_first(comm, sizing.search, fewest, most, patience)
        modes, points = len(best.operators.modes), len(best.operators.weights)
        say(
            comm,
            f"From {known} paths: {modes} modes and {points} points, with an error of "
            f"{100 * best.error:.2g}% on {_VALIDATION} other paths.",
        )
        if best.error <= tolerance:
            break
        fewest = max(fewest, round(modes / GROWTH))
    if not np.isfinite(best.error):
        raise SolveError(
            f"{rve.mesh.source}: the reduced cell does not converge on its validation paths. Check "
            'that no law softens, lower max_strain in [training], or use the method "fe2".'
        )
    if best.error > tolerance:
        warn(
            f"The model of {rve.mesh.source} has an error of {100 * best.error:.2g}%, over the "
            f"training tolerance of {100 * tolerance:g}%. A run checks it on its own paths, and "
            "improves it there."
        )
    record = {"linear": False, "paths": known, "validation_error": best.error}
    record |= {"tolerance": tolerance, "seconds": comm.bcast(time.perf_counter() - start)}
    return ReducedCell.of(rve, solver, Provenance.of(rve, record), best.operators, snapshots)


def _solve(parts: Parts, paths: list[LoadPath], tasks: Tasks, name: str) -> list[Arrays]:
    return tasks.run(name, len(paths), lambda number: training_solve(parts, paths[number]))


def training_solve(parts: Parts, path: LoadPath) -> Arrays:
    try:
        return solve_path(parts, path)
    except NotConverged as error:
        raise SolveError(
            f"{error} This is a training path. Check the laws, or lower max_strain in [training]."
        ) from None
