"""Solves of a cell at finite strain: along rays from rest, and along a structure's paths."""

import contextlib
from collections.abc import Sequence

import numpy as np

from feol.backend.native import NotConverged
from feol.mechanics.gradients import material_strain, stretch_of
from feol.models.finite.domain import Domain
from feol.models.finite.fit import Samples
from feol.runtime.arrays import Floats
from feol.runtime.errors import SolveError
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.finite import FiniteCellSolver, peak_steps
from feol.rve.path import LoadPath, follow
from feol.rve.solver import CellSolver

_TOLERANCE = 1e-4  # of the solves: the error of a mean stress is about its square
SNAPSHOTS = {2: 180, 3: 480}  # by default
_ON_A_RAY = 3
# On each solve of an audit, since it lies where the structure's other points do too.
_AUDITED_WEIGHT = 5.0
_MOST_AUDITED = 8  # steps of one path
_UNLOADED = 1e-6  # a smaller strain teaches nothing: the model is exact there


def solve_rays(
    solver: CellSolver, domain: Domain, count: int, seed: int, tasks: Tasks
) -> tuple[Samples, Floats]:
    """About `count` solves, with their fluctuations. A ray ends where the cell turns inside out or
    loses its stability. Collective."""
    rng, rays = np.random.default_rng(seed), -(-count // _ON_A_RAY)
    ends = domain.boundary(rays, rng)
    shares = np.minimum((np.arange(_ON_A_RAY) + rng.uniform(0.3, 1.3, (rays, 1))) / _ON_A_RAY, 1)

    # Most points of a structure lie well within the range, and its rim is the hardest to fit.
    weights = 1 / (1 + (2 * shares) ** 4)

    def work(ray: int) -> Arrays:
        material, rows = solver.material(_TOLERANCE), []
        with contextlib.suppress(NotConverged):
            gradients = stretch_of(shares[ray, :, None] * ends[ray], domain.dimension)
            for gradient, weight in zip(gradients, weights[ray], strict=True):
                (piola,), (tangent,) = material.evaluate(gradient[None])
                rows.append((gradient, piola, tangent, weight, ray, solver.last_fluctuation()))
        columns = map(np.array, zip(*rows, strict=True))
        return dict(zip((*Samples._fields, "u"), columns, strict=False))

    if not (found := [ray for ray in tasks.run("Snapshots", rays, work) if ray]):
        raise SolveError(
            f"{solver.mesh.source}: the cell could be solved at none of the stretches of its "
            "training. Give [training] a narrower stretch."
        )
    *columns, u = (np.concatenate([ray[key] for ray in found]) for key in (*Samples._fields, "u"))
    return Samples(*columns), u


def solve_path(solver: CellSolver, path: LoadPath) -> Arrays:
    """Each step's stress and tangent. `buckled` says whether the cell has lost its stability over
    two periods, at any peak of the path."""
    assert isinstance(solver, FiniteCellSolver)
    rows, buckled, peaks = [], False, peak_steps(path, solver.hypothesis.dimension)
    for step, point in enumerate(follow(solver.material(_TOLERANCE), path)):
        rows.append((point.stress, point.tangent))
        buckled = buckled or (step in peaks and solver.buckles_over_two_periods())
    stress, tangent = map(np.array, zip(*rows, strict=True))
    found = {"stress": stress, "tangent": tangent, "buckled": np.array(buckled)}
    return found | {"dissipated_work": np.zeros(len(stress))}


def audited_samples(paths: Sequence[LoadPath], solves: Sequence[Arrays], dimension: int) -> Samples:
    """Some of the loaded steps of each path, among them the last."""
    parts = []
    for number, (path, solve) in enumerate(zip(paths, solves, strict=True)):
        (steps,) = np.nonzero(abs(material_strain(path.strain, dimension)).max(axis=1) > _UNLOADED)
        steps = steps[:: -max(1, -(-len(steps) // _MOST_AUDITED))]
        own = path.strain[steps], solve["stress"][steps], solve["tangent"][steps]
        parts.append((*own, np.full(len(steps), _AUDITED_WEIGHT), np.full(len(steps), number)))
    return Samples(*map(np.concatenate, zip(*parts, strict=True)))
