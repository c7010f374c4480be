"""Training any operator on an RVE."""

from collections.abc import Callable
from typing import Any, get_args

import jax
import numpy as np
from numpy.typing import ArrayLike

from feol.baselines.cell import Cell, cast, cell_of
from feol.baselines.data import Solutions
from feol.baselines.loss import UNCERTAINTY, Energy, Loss
from feol.baselines.operator import FIXED, Operator
from feol.baselines.optimize import Optimizer, Schedule
from feol.baselines.served import OperatorModel
from feol.mechanics.components import as_strains
from feol.models.stand_in import Provenance
from feol.runtime.arrays import Floats, Traced
from feol.runtime.compiled import float64
from feol.runtime.errors import InputError
from feol.rve.cell import Rve, identity_of, solver_of


def fit(
    operator: Operator,
    rve: Rve,
    schedule: Schedule,
    *,
    strains: ArrayLike | None = None,
    solutions: Solutions | None = None,
    supervised: bool = False,
    energy: Energy = "potential",
    seed: int = 0,
    watch: Callable[[OperatorModel], None] | None = None,
) -> OperatorModel:
    """Train on the physics at unlabelled `strains`, on `solutions` if `supervised`, or on both.

    Both together, and physics with several terms, are weighted by learned uncertainties.
    `energy` is the laws' true potential, or the paper's ½σ:ε. `watch` sees the model about forty
    times on the way, at no cost to the budget. Not collective.
    """
    _check(rve, strains, solutions, supervised, energy)
    rng, cell, loss = np.random.default_rng(seed), cell_of(rve), Loss(operator, energy)
    sets, scales = _samples(rve, cell, strains, solutions if supervised else None)
    first = operator.initialize(cell, solutions, rng)
    fixed = {name: array for name, array in first.items() if name.startswith(FIXED)}
    settings = schedule.model_dump() | {"energy": energy, "seed": seed, "supervised": supervised}
    models: list[OperatorModel] = []

    def report(weights: Traced, record: dict[str, float]) -> None:
        trained = {k: np.asarray(v, np.float64) for k, v in weights.items() if k != UNCERTAINTY}
        provenance = Provenance.of(rve, {"settings": settings, "done": record})
        models[:] = [OperatorModel(provenance, rve, operator, fixed | trained)]
        if watch is not None:
            watch(models[0])

    dtype = schedule.dtype
    sets = [{k: v.astype(dtype) for k, v in samples.items()} for samples in sets]
    with float64():  # The laws' energies and the sums of L-BFGS always have double precision.
        context = cast((fixed, cell, scales), dtype)
        weights = cast({k: v for k, v in first.items() if k not in fixed}, dtype)
        batch = {name: array[:1] for samples in sets for name, array in samples.items()}
        _check_shape(operator, weights | context[0], context[1])
        terms = jax.eval_shape(loss.terms, weights | context[0], *context[1:], batch)
        if len(terms) > 1 and strains is not None:
            weights[UNCERTAINTY] = cast(np.zeros(len(terms)), dtype)
        Optimizer(loss, context, sets, schedule, report).run(weights, rng)
    return models[0]


def _check(
    rve: Rve, strains: Any, solutions: Solutions | None, supervised: bool, energy: str
) -> None:
    if energy not in get_args(Energy):
        raise InputError(f"There is no energy '{energy}'. Choose potential or half-work.")
    if supervised and solutions is None:
        raise InputError("Supervised training needs labels. Give `solutions`.")
    if strains is None and not supervised:
        raise InputError("There is nothing to learn from. Give `strains`, or supervised=True.")
    if solutions is not None and (
        identity_of(solutions.rve) != identity_of(rve) or not len(solutions)
    ):
        raise InputError("`solutions` holds no solution of this RVE. Solve some on it.")


def _check_shape(operator: Operator, parameters: Traced, cell: Cell) -> None:
    strain = np.zeros((7, cell.components), np.float32)
    shape = jax.eval_shape(operator.fluctuation, parameters, cell, strain).shape
    if shape != (7, *cell.points.shape):
        raise InputError(
            f"{type(operator).__name__}.fluctuation gives the shape {shape} for 7 strains. "
            f"Return (strains, nodes, dimension): {(7, *cell.points.shape)}."
        )


def _samples(
    rve: Rve, cell: Cell, strains: ArrayLike | None, labels: Solutions | None
) -> tuple[list[dict[str, Any]], dict[str, Floats]]:
    """The sets of samples, and the scales that bring their losses to about one."""
    sets, scales = [], {}
    if strains is not None:
        strain = as_strains(strains, rve.dimension)
        if not strain.any():
            raise InputError("There is nothing to learn at zero strain. Give other `strains`.")
        sets.append({"strain": strain})
        scales["energy"] = np.array(np.vecdot(strain @ solver_of(rve).linear[0], strain).mean() / 2)
    if labels is not None:
        fluctuation = labels.fluctuations[:, cell.independent]
        sets.append({"labelled": labels.strains, "fluctuation": fluctuation})
        squares = np.mean(labels.stresses()[..., : cell.components] ** 2, axis=(0, 1))
        scales["stress"] = np.maximum(squares, 1e-6 * squares.max())
    return sets, scales
