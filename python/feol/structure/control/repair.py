"""Where a model falls short: solve the RVE at the worst points, or train again at their strains.

Materials change only between Newton solves, so each solve sees a smooth response.
"""

import time
from typing import Any

import numpy as np
from mpi4py import MPI

from feol.runtime.arrays import Bools, Floats
from feol.runtime.ranks import Comm, say
from feol.runtime.wording import counted
from feol.rve.solver import CellSolver
from feol.structure.control.certificate import Certificate
from feol.structure.control.refit import refitted_model
from feol.structure.solve.engine import Engine

_AIMS = (0.7, 0.7, 0.5, 0.3, 0.1, 0.0)  # of the tolerance, for the points left with the model
ATTEMPTS = len(_AIMS)
# From benchmarks/repair.py: a switched point costs about three cold RVE solves. A refit costs
# some hundred of them, plus a fit that takes as long as solves with this many unknowns in all.
_SOLVES_PER_POINT = 3
_REFIT = {2: (300, 8.5e6), 3: (500, 6e6)}


def needs_repair(certificate: Certificate, tolerance: float) -> bool:
    """Far beyond its range, a model's error is mostly that of the mean stress, which goes straight
    into the reactions. Where much of a structure is there, it must be far below the tolerance."""
    extrapolates = certificate.far_share > 0.1 and certificate.far_bound > tolerance / 30
    return certificate.bound > tolerance or extrapolates


def worst_points(engine: Engine, certificate: Certificate, attempt: int) -> Bools:
    """Those out of range, and those of the largest gaps until the rest is within an aim. That
    falls from attempt to attempt, and the last takes all points, so that repair ends certified."""
    allowed = (_AIMS[attempt] * engine.case.tolerance) ** 2 * certificate.total_energy
    sure = certificate.out_of_range | ~np.isfinite(certificate.gap)
    return sure | above_share(engine.comm, np.where(sure, 0.0, certificate.gap), allowed)


def above_share(comm: Comm, values: Floats, allowed: float) -> Bools:
    """The largest values of all ranks, so that the others sum to no more than is `allowed`."""
    if comm.allreduce(values.sum()) <= allowed:
        return np.zeros(len(values), bool)
    low, high = 0.0, comm.allreduce(values.max(initial=0), MPI.MAX)
    for _ in range(50):  # bisection, so that no rank needs the others' points
        middle = (low + high) / 2
        enough = comm.allreduce(values[values <= middle].sum()) <= allowed
        low, high = (middle, high) if enough else (low, middle)
    return values > low


def repair(engine: Engine, chosen: Bools, reach: float = 1.0) -> list[dict[str, Any]]:
    """Mend the `chosen` points, whose strains may yet grow by the factor `reach`. Collective."""
    comm, strains = engine.comm, engine.cell_strains()
    exact = {r: r.exact for r in engine.regions if comm.allreduce(r.exact.any(), MPI.LOR)}
    actions = []
    for k, region in enumerate(engine.regions):
        number = engine.layout.materials[k] + 1
        new = chosen[region.points] & ~region.exact
        if not region.approximate or not (count := comm.allreduce(int(new.sum()))):
            continue
        assert region.solver is not None
        action = {"material": number, "time": engine.time * engine.case.duration, "points": count}
        refitted = region.model is not region.source.model
        if not (refitted or region.source.variation) and _SOLVES_PER_POINT * count > _refit_cost(
            region.solver
        ):
            say(comm, f"Repair: training material {number} again, for {count} of its points.")
            start = time.perf_counter()
            focus = reach * strains[k]
            region.model = refitted_model(engine, [region], focus)
            action |= {"action": "refit", "training_seconds": time.perf_counter() - start}
        else:
            points = counted(count, "point")
            say(comm, f"Repair: solving the RVE of material {number} at {points}.")
            exact[region] = region.exact | new
            action |= {"action": "rve_solves"}
        actions.append(action)
    if actions:
        engine.choose(exact, seeded=True)
    return actions


def _refit_cost(solver: CellSolver) -> float:
    solves, unknowns = _REFIT[solver.hypothesis.dimension]
    return solves + unknowns / solver.field_size
