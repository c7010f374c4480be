"""Training EquiNO on stretches."""

import time

import numpy as np

from feol.mechanics.gradients import symmetric_gradients
from feol.models.finite.branch import Branch, measures
from feol.models.finite.domain import Domain
from feol.models.finite.fit import Samples, fit_branch, fit_head
from feol.models.finite.model import FiniteEquiNO, Trunk
from feol.models.finite.snapshots import SNAPSHOTS, solve_rays
from feol.models.stand_in import Provenance
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.tasks import Tasks
from feol.rve.cell import Rve
from feol.rve.solver import CellSolver

_MODES = {2: 40, 3: 80}  # of each field
_MOST_FIELD_VALUES = 3e7  # in the stress fields from which the modes are made
_SMALL = 1e-6  # a strain at which the laws are linear, and F still has ten digits of it


def train_finite_equino(rve: Rve, solver: CellSolver, tasks: Tasks) -> FiniteEquiNO:
    """Collective."""
    start, settings, n = time.perf_counter(), rve.training, rve.dimension
    if not solver.stiffness.any():
        raise InputError(f"{solver.mesh.source}: the cell has no stiffness. Join its parts.")
    domain = Domain.of(solver.stiffness, n, settings.stretch)
    count = settings.snapshots or SNAPSHOTS[n]
    samples, u = solve_rays(solver, domain, count, settings.seed, tasks)
    pairs = zip(symmetric_gradients(n), solver.linear[1], strict=True)
    linear = np.array([_linear_stress(solver, *pair) for pair in pairs])
    # The strain of the thickness is a mean over the solid alone.
    across = (solver.weights @ linear)[:, n * n :] / [solver.volume, solver.weights.sum()][
        : 6 - 2 * n
    ]
    # The fit's large factors would let round-off differ between processors.
    branch, error = tasks.comm.bcast(
        fit_branch(samples, solver.stiffness, across, n, settings.seed)
    )
    trunk = _trunk(rve, solver, branch, samples, u, linear)
    record = settings.model_dump() | {"held_back_error": error, "solved": len(u)}
    provenance = Provenance.of(rve, record | {"seconds": time.perf_counter() - start})
    return FiniteEquiNO(provenance, rve, branch, trunk, domain, samples)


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
