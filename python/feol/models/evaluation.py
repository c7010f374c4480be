"""A model's errors against finite elements, on strains that it has not seen."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from feol.backend.materials import NativeMaterial
from feol.backend.native import NotConverged
from feol.mechanics import gradients
from feol.mechanics.components import AXES, STRAINS, as_strains
from feol.models.model import Model
from feol.models.stand_in import check_corrections, stand_in
from feol.runtime.arrays import Floats
from feol.runtime.errors import SolveError
from feol.runtime.ranks import Comm, communicator, one_thread
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.path import LoadPath, follow
from feol.rve.snapshots import latin_hypercube
from feol.rve.solver import MicroFields

STRAIN_SAMPLES, PATHS = 100, 20  # fewer paths, since each is 32 solves of the cell
# The tolerances of the true solves are far below any model's error, and a path has many of them.
_STRAIN_TOLERANCE, _PATH_TOLERANCE = 1e-7, 1e-6
_VANISHING = 0.01  # a component below this share of the largest has no size of its own
_STREAM = 2**31  # no training seed reaches it, so test strains are always fresh


def relative_error(value: Floats, reference: Floats, axis: int | None = 0) -> Floats:
    """In percent, in the L2 norm along `axis`.

    A component that all but vanishes has no size of its own, and is measured against the largest.
    """
    size = np.linalg.norm(reference, axis=axis)
    size = np.where(size > _VANISHING * size.max(), size, max(size.max(), 1e-300))
    return 100 * np.linalg.norm(value - reference, axis=axis) / size


def paper_columns(
    displacement: Iterable[float], stress: Iterable[float], dimension: int
) -> dict[str, float]:
    """The paper's error columns. Its μσ, the mean over the stress components, is `field_error`."""
    columns = {f"u_{axis}": float(error) for axis, error in zip(AXES, displacement, strict=False)}
    stresses = {f"sigma_{n}": float(e) for n, e in zip(STRAINS[dimension], stress, strict=False)}
    return columns | stresses | {"field_error": float(np.mean(list(stresses.values())))}


def fresh_strains(model: Model, samples: int, seed: int = 0, scale: float = 1.0) -> Floats:
    """At finite strain they are gradients, and `scale` multiplies their logarithms."""
    rng, n = np.random.default_rng([_STREAM, seed]), model.dimension
    if not model.rve.finite:
        return scale * latin_hypercube(model.rve, samples, rng)
    from feol.models.finite.domain import Domain

    ends = Domain.of(stand_in(model).solver.stiffness, n, model.rve.training.stretch)
    strains = scale * rng.random((samples, 1)) * ends.boundary(samples, rng)
    return gradients.stretch_of(strains, n) + gradients.at_rest(n)


def fresh_paths(model: Model, samples: int, seed: int = 0, scale: float = 1.0) -> list[LoadPath]:
    """Random paths with reversals, which have one leg more than those of the training."""
    from feol.models.reduced.loading import RandomPaths
    from feol.models.reduced.parts import Parts

    random = RandomPaths(Parts(stand_in(model).solver), model.rve.training.max_strain)
    return [random.draw(_STREAM, seed, k, legs=4, scale=scale) for k in range(samples)]


def evaluate(
    model: Model,
    strains: ArrayLike | None = None,
    *,
    comm: Comm | None = None,
    corrections: int = 0,
) -> dict[str, float | None]:
    """Errors in percent, averaged over `strains`: by default 100 fresh ones in the trained range.

    `field_error` and the columns `u_*` and `sigma_*` are the paper's: relative L2 errors of the
    fields, after the `corrections` of `Model.fields`. `stress_error` and `tangent_error` are those
    of the homogenized response. `error_bound` is the mean of the finite bounds, and
    `infinite_bounds` counts the others.

    A model with history goes from rest to each strain along a line, or by default along 20 fresh
    paths with reversals. Its response is compared over the whole path, and its fields at the end.
    Collective.
    """
    rve, comm = model.rve, communicator(comm)
    check_corrections(model, corrections)
    if rve.has_history and strains is None:
        return evaluate_paths(model, fresh_paths(model, PATHS), comm)
    if rve.finite:
        given = fresh_strains(model, STRAIN_SAMPLES) if strains is None else strains
        return _evaluate_gradients(model, given, corrections, comm)
    tests = (
        fresh_strains(model, STRAIN_SAMPLES)
        if strains is None
        else as_strains(strains, rve.dimension)
    )
    if rve.has_history:
        return evaluate_paths(model, [LoadPath.straight(rve.dimension, e) for e in tests], comm)
    n, solver = tests.shape[1], stand_in(model).solver
    stresses, tangents = model.respond(tests)

    def work(i: int) -> Arrays:
        tangent = np.zeros((n, n))
        stress = solver.solve(tests[i], _STRAIN_TOLERANCE, tangent)
        true = _Answer(stress[:n], tangent, solver.last_fields(tests[i]))
        fields = model.fields(tests[i], corrections=corrections)
        return _errors(_Answer(stresses[i, :n], tangents[i], fields), true)

    report = _averages(model, "Test strains", len(tests), work, comm)
    bounds = np.zeros(0) if model.no_bound else 100 * model.error_bound(tests)
    finite = bounds[np.isfinite(bounds)]
    report["error_bound"] = float(finite.mean()) if len(finite) else None
    return report | {"infinite_bounds": len(bounds) - len(finite), "samples": len(tests)}


def _evaluate_gradients(
    model: Model, given: ArrayLike, corrections: int, comm: Comm
) -> dict[str, float | None]:
    """`samples` counts those at which the cell is stable, and can be solved."""
    tests, solver = gradients.displacement_gradients(given, model.dimension), stand_in(model).solver
    n, (stresses, tangents) = tests.shape[1], model.respond(tests)

    def work(i: int) -> Arrays:
        fields = model.fields(
            tests[i] + gradients.at_rest(model.dimension), corrections=corrections
        )
        try:
            stress = solver.solve(tests[i], _STRAIN_TOLERANCE, tangent := np.zeros((n, n)))
        except NotConverged:
            return {}
        true = _Answer(stress[:n], tangent, solver.last_fields(tests[i]))
        return _errors(_Answer(stresses[i, :n], tangents[i], fields), true)

    report = _averages(model, "Test gradients", len(tests), work, comm)
    return report | {"error_bound": None, "infinite_bounds": 0}


def evaluate_paths(
    model: Model, paths: Sequence[LoadPath], comm: Comm | None = None
) -> dict[str, float | None]:
    """`evaluate` along paths. Collective."""
    ours = stand_in(model)
    solver = ours.solver

    def along(material: NativeMaterial, path: LoadPath) -> tuple[Floats, Floats]:
        steps = [(p.stress[: len(p.strain)], p.tangent) for p in follow(material, path)]
        return np.array([step[0] for step in steps]), np.array([step[1] for step in steps])

    def work(i: int) -> Arrays:
        path = paths[i]
        true = _Answer(
            *along(solver.material(_PATH_TOLERANCE), path), solver.last_fields(path.strain[-1])
        )
        return _errors(_Answer(*along(ours.native(), path), ours.fields_after(path)), true)

    report = _averages(model, "Test paths", len(paths), work, communicator(comm))
    return report | {"error_bound": None, "infinite_bounds": 0, "samples": len(paths)}


class _Answer(NamedTuple):
    stress: Floats
    tangent: Floats
    fields: MicroFields


def _errors(ours: _Answer, true: _Answer) -> Arrays:
    return {
        "displacement": relative_error(ours.fields.displacement, true.fields.displacement),
        "stress": relative_error(ours.fields.stress, true.fields.stress),
        "stress_error": relative_error(ours.stress, true.stress, axis=None),
        "tangent_error": relative_error(ours.tangent, true.tangent, axis=None),
    }


def _averages(
    model: Model, name: str, count: int, work: Callable[[int], Arrays], comm: Comm
) -> dict[str, float | None]:
    with one_thread():
        results = [found for found in Tasks(comm).run(name, count, work) if found]
    if not results:
        raise SolveError("The cell could be solved under none of these loads. Give smaller ones.")
    errors = {key: np.array([result[key] for result in results]) for key in results[0]}
    report: dict[str, float | None] = {}
    report |= paper_columns(
        errors["displacement"].mean(0), errors["stress"].mean(0), model.dimension
    )
    for key in ("stress_error", "tangent_error"):
        report |= {key: float(errors[key].mean()), f"{key}_max": float(errors[key].max())}
    return report | {"samples": len(results)}
