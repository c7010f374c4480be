"""Training EquiNO on stretches, and improving it with the solves of an audit."""

import time
from collections.abc import Sequence

import numpy as np

from feol.mechanics.gradients import material_strain, symmetric_gradients
from feol.models.finite.branch import Branch, measures
from feol.models.finite.domain import Domain
from feol.models.finite.fit import Samples, fit_branch, fit_head
from feol.models.finite.model import FiniteEquiNO, Trunk
from feol.models.finite.snapshots import solve_rays
from feol.models.stand_in import Provenance
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.cell import Rve
from feol.rve.path import LoadPath
from feol.rve.solver import CellSolver

_SNAPSHOTS = {2: 180, 3: 480}
_MODES = {2: 40, 3: 80}  # of each field
_MOST_FIELD_VALUES = 3e7  # in the stress fields from which the modes are made
_SMALL = 1e-6  # a strain at which the laws are linear, and F still has ten digits of it
# On each solve of an audit, since it lies where the structure's other points do too.
_AUDITED_WEIGHT = 5.0
_MOST_AUDITED = 8  # steps of one path


def train_finite_equino(rve: Rve, solver: CellSolver, tasks: Tasks) -> FiniteEquiNO:
    """Collective."""
    start, settings, n = time.perf_counter(), rve.training, rve.dimension
    if not solver.stiffness.any():
        raise InputError(f"{solver.mesh.source}: the cell has no stiffness. Join its parts.")
    domain = Domain.of(solver.stiffness, n, settings.stretch)
    count = settings.snapshots or _SNAPSHOTS[n]
    samples, u = solve_rays(solver, domain, count, settings.seed, tasks)
    pairs = zip(symmetric_gradients(n), solver.linear[1], strict=True)
    linear = np.array([_linear_stress(solver, *pair) for pair in pairs])
    # The strain of the thickness is a mean over the solid alone.
    across = (solver.weights @ linear)[:, n * n :] / [solver.volume, solver.weights.sum()][
        : 6 - 2 * n
    ]
    branch, error = _same_on_all(tasks.comm, samples, solver.stiffness, across, n, settings.seed)
    trunk = _trunk(rve, solver, branch, samples, u, linear)
    record = settings.model_dump() | {"held_back_error": error, "solved": len(u)}
    provenance = Provenance.of(rve, record | {"seconds": time.perf_counter() - start})
    return FiniteEquiNO(provenance, rve, branch, trunk, domain, samples)


def _same_on_all(
    comm: Comm, samples: Samples, stiffness: Floats, across: Floats, dimension: int, seed: int
) -> tuple[Branch, float]:
    """The fit's large factors would let round-off differ between processors."""
    found: tuple[Branch, float] = comm.bcast(
        fit_branch(samples, stiffness, across, dimension, seed)
    )
    return found


def _stress_field(solver: CellSolver, gradient: Floats, u: Floats) -> Floats:
    return solver.law_stress(solver.local_strain(gradient, u))


def _linear_stress(solver: CellSolver, gradient: Floats, u: Floats) -> Floats:
    ahead, behind = (_stress_field(solver, size * gradient, size * u) for size in (_SMALL, -_SMALL))
    return (ahead - behind) / (2 * _SMALL)


def _trunk(
    rve: Rve, solver: CellSolver, branch: Branch, samples: Samples, u: Floats, linear: Floats
) -> Trunk:
    """Sums of the snapshots are periodic and in equilibrium as they are, and so are the modes."""
    kept = slice(max(int(_MOST_FIELD_VALUES / linear[0].size), 30))
    gradient, u, settings = samples.gradient[kept], u[kept], rve.training
    x = measures(gradient, rve.dimension)[0]
    stress = np.array([_stress_field(solver, *pair) for pair in zip(gradient, u, strict=True)])
    # In plane stress the last component is a strain, which the modes only carry along.
    weights = solver.weights[:, None] * (np.arange(linear.shape[2]) <= rve.dimension**2)
    sizes, usual = np.linalg.norm(x, axis=1), _MODES[rve.dimension]
    moving = _pod(
        solver.linear[1], u, sizes, np.ones(u.shape[1]), settings.displacement_modes or usual
    )
    stressing = _pod(linear, stress, sizes, weights, settings.stress_modes or usual)
    at_rest, loaded = np.split(np.hstack([moving[1], stressing[1]]), [len(linear)])
    head = fit_head(branch.layer, x, loaded, at_rest, samples.held_back[kept])
    return Trunk(moving[0], stressing[0], branch.layer, head)


def _pod(
    linear: Floats, fields: Floats, sizes: Floats, weights: Floats, most: int
) -> tuple[Floats, Floats]:
    """Orthogonal modes, and the coefficients of the linear fields and of the others. Each field
    counts relative to its strain's size, and the linear ones a hundred times."""
    scales = np.r_[np.full(len(linear), 100.0), 1 / sizes]
    flat = np.concatenate([linear, fields]).reshape(len(scales), -1)
    flat *= scales[:, None]
    values, vectors = np.linalg.eigh((flat * weights.ravel()) @ flat.T)
    chosen = np.flatnonzero(values > 1e-14 * values[-1])[::-1][:most]
    modes = (vectors[:, chosen].T @ flat).reshape(-1, *fields.shape[1:])
    norms = np.sqrt(values[chosen] / values[-1]) if len(chosen) else np.ones(0)
    return (modes.T / norms).T, vectors[:, chosen] * norms / scales[:, None]


def enriched(
    model: FiniteEquiNO, paths: Sequence[LoadPath], solves: Sequence[Arrays], aim: float, comm: Comm
) -> FiniteEquiNO:
    """Fitted again, with another hidden layer and with these solves too. If the model misses
    the `aim` beyond its range, that is widened and sampled anew. Collective."""
    samples, domain, n = model.samples, model.domain, model.dimension
    seed = model.rve.training.seed + len(samples.weight)
    for path, solve in zip(paths, solves, strict=True):
        (steps,) = np.nonzero(abs(material_strain(path.strain, n)).max(axis=1) > _SMALL)
        steps = steps[:: -max(1, -(-len(steps) // _MOST_AUDITED))]
        own = path.strain[steps], solve["stress"][steps], solve["tangent"][steps]
        samples = samples.plus(Samples(*own, np.full(len(steps), _AUDITED_WEIGHT), 0.0 * steps))
    seen = np.concatenate([path.strain for path in paths])
    true = np.concatenate([solve["stress"] for solve in solves])[:, : n * n]
    misfit, size = (
        np.linalg.norm(x, axis=1) for x in (model.respond(seen)[0][:, : n * n] - true, true)
    )
    if (domain.excludes(seen) & (misfit > aim * size)).any():
        domain, count = domain.widened(seen), model.rve.training.snapshots or _SNAPSHOTS[n]
        samples = samples.plus(
            solve_rays(model.solver, domain, count // 2 + 1, seed, Tasks(comm))[0]
        )
    known = model.branch.stiffness, model.branch.across.linear
    branch = _same_on_all(comm, samples, *known, n, seed)[0]
    return FiniteEquiNO(model.provenance, model.rve, branch, model.trunk, domain, samples)
