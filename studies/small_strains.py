"""Why the published models do worse in a structure than on their test strains."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import least_squares

from feol.baselines import Schedule
from feol.baselines.cell import cell_of
from feol.runtime.arrays import Floats, Traced
from feol.runtime.compiled import float64
from studies import paper
from studies.bench import RVES, Bench
from studies.models import MODELS, OURS, Entry, equino_with
from studies.multiscale import error_against_ours, structure_error
from studies.report import table

_SCALES = (1, 0.1, 0.01)
_HEADINGS = [f"Strains × {scale}" for scale in _SCALES]
_EQUINO = MODELS["EquiNO"]
_AUTHORS = Schedule(
    epochs=1000, lbfgs=4000, batch=100, rate=1e-3, optimizer="adam", precision="double"
)


@dataclass(frozen=True)
class _SmallSamples(Entry):
    def spread(self, strains: Floats) -> Floats:
        """Every second one is scaled by a factor between 0 and 1."""
        factors = np.ones((len(strains), 1))
        factors[::2] = np.random.default_rng(0).uniform(0, 1, factors[::2].shape)
        return factors * strains


def small_strains(bench: Bench) -> None:
    """The error of the mean stress as the test strains shrink to those of the structures."""
    rows = []
    for name, label in itertools.product(RVES, ("EquiNO", "VIONet", OURS)):
        model = bench.model(name, label)
        found = _errors(bench, name, bench.identity(name, label), model.homogenize)
        rows.append([name[-1], label, *found])
    table(bench, "small-strains", bench.describe(bench.seconds), ["RVE", "Model", *_HEADINGS], rows)


def cause(bench: Bench) -> None:
    """EquiNO's error at small strains on RVE 1, with one part of the recipe changed at a time."""
    entries = {
        "EquiNO": _EQUINO,
        "with small samples too": _SmallSamples(**vars(_EQUINO)),
        "with the trend": equino_with(detrend=True),
    }
    rows = []
    for label, entry in entries.items():
        model = bench.trained("rve1", entry, bench.sweep_seconds)
        identity = bench.model_path("rve1", entry, bench.sweep_seconds).name
        row = [label, *_errors(bench, "rve1", identity, model.homogenize)]
        for case in paper.MULTISCALE:
            row.append(structure_error(bench, case, "rve1", identity, model))
        rows.append(row)
    exact = _errors(bench, "rve1", f"{_EQUINO} without networks", _without_networks(bench))
    rows.append(["without networks", *exact, *[""] * len(paper.MULTISCALE)])
    headings = ["Model", *_HEADINGS, *(f"μσ of {case}" for case in paper.MULTISCALE)]
    table(bench, "cause", bench.describe(bench.sweep_seconds), headings, rows)


def authors(bench: Bench) -> None:
    """EquiNO on RVE 1 with its authors' precision, scaling and schedule, in the structures."""
    entry = replace(equino_with(shared_scale=True), schedule=_AUTHORS)
    model = bench.trained("rve1", entry, None)
    identity = bench.model_path("rve1", entry, None).name
    row = [f"{model.effort['lbfgs']:.0f}", *_errors(bench, "rve1", identity, model.homogenize)]
    row += [error_against_ours(bench, case, "rve1", identity, model) for case in paper.MULTISCALE]
    headings = ["L-BFGS", *_HEADINGS, *(f"μσ of {case}" for case in paper.MULTISCALE)]
    table(bench, "authors", "Errors are in percent.", headings, [row])


def _errors(
    bench: Bench, name: str, identity: str, homogenize: Callable[[Floats], tuple[Floats, ...]]
) -> list[float]:
    def error(scale: float) -> float:
        strains = scale * bench.strains(name, "test", min(20, bench.tests))
        ours, true = homogenize(strains)[0], bench.rve(name).homogenize(strains)[0]
        gaps = np.linalg.norm(ours - true, axis=1) / np.linalg.norm(true, axis=1)
        return 100 * float(gaps.mean())

    return bench.remember(name, (identity, _SCALES), lambda: list(map(error, _SCALES)))


def _without_networks(bench: Bench) -> Callable[[Floats], tuple[Floats]]:
    """The mean stresses that perfect networks would give: those of the least loss on EquiNO's
    modes, which is found strain by strain."""
    cell = cell_of(bench.rve("rve1"))
    n, labels = cell.components, bench.labels("rve1")
    modes = _EQUINO.operator.initialize(cell, labels, np.random.default_rng(0))
    points = np.concatenate([patch.members for patch in cell.patches])
    basis, triangle = np.linalg.qr(np.concatenate(modes["fixed.stress"][:n, points]))
    count = len(modes["fixed.displacement"])

    def law_stress(coefficients: Traced, strain: Traced) -> Traced:
        u = jnp.tensordot(coefficients, modes["fixed.displacement"], 1)[None]
        parts = [patch.stress(patch.strain(strain[None], u))[:n] for patch in cell.patches]
        return jnp.hstack([jnp.stack(part) for part in parts]).ravel()

    @jax.jit
    def misfit(coefficients: Traced, strain: Traced) -> Traced:
        stress = law_stress(coefficients, strain)
        return stress - basis @ (basis.T @ stress)

    def mean_stress(strain: Floats) -> Floats:
        with float64():
            best = least_squares(misfit, np.zeros(count), args=(strain,), method="lm").x
            stress = np.asarray(law_stress(best, strain))
        return modes["fixed.mean"] @ np.linalg.solve(triangle, basis.T @ stress)

    return lambda strains: (np.array(list(map(mean_stress, strains))),)
