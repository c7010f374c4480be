"""The paper's structures with operators at their integration points, against FE²."""

import functools
import itertools
import time

from benchmarks.projection import project_fe2

import feol
from studies import paper
from studies.bench import ROOT, RVES, Bench
from studies.models import OURS
from studies.report import HEADINGS, canvas, errors, nodal_columns, save, save_fields, table

_LABELS = ("EquiNO", "VIONet")
_SAMPLE = 8  # elements behind a projected time


def multiscale(bench: Bench) -> None:
    """Nine cases with repair off, against FE² on the same meshes."""
    rows = []
    for case, (number, name) in itertools.product(paper.MULTISCALE, enumerate(RVES)):
        ours = _case(bench, case, name, bench.model(name, OURS))
        project = functools.partial(project_fe2, ours, _SAMPLE)
        slow = bench.remember(name, (case, "projected"), project)
        for label in (*_LABELS, OURS):
            row = [case, number + 1, label]
            try:
                result = _with_model(bench, case, name, label)
            except feol.SolveError as error:
                rows.append([*row, str(error)])
                continue
            row += errors(feol.compare(_reference(bench, case, name), result))
            row += [paper.MULTISCALE[case].get(label, [""] * 3)[number]]
            row += [f"{slow / result.summary['seconds']['solve']:,.0f}"]
            rows.append([*row, paper.SPEEDUP[case].get(label, [""] * 3)[number]])
    headings = ["Case", "RVE", "Model", *HEADINGS, "Paper's μσ", "Speed-up, projected", "Paper's"]
    table(bench, "multiscale", bench.describe(bench.seconds), headings, rows)


def structure_fields(bench: Bench) -> None:
    """The fields of three of the nine cases, and their absolute errors."""
    for case, name in (("l_profile", "rve3"), ("plate", "rve2"), ("cook", "rve1")):
        true = _reference(bench, case, name)
        results = {label: _with_model(bench, case, name, label) for label in _LABELS}
        fields = {
            label: nodal_columns(result.displacement, result.nodes["stress"])
            for label, result in ({"FE²": true} | results).items()
        }
        save_fields(bench, case.replace("_", "-"), true.mesh, fields)


def step_sizes(bench: Bench) -> None:
    """The adaptive steps of the plate, by FE-OL and by FE² from rest."""
    figure, rows = canvas(9, 2.8), []
    for axes, name in zip(figure.subplots(1, 3, sharey=True), RVES, strict=True):
        for label, style in (("FE²", "bo-"), ("EquiNO", "m+--")):
            facts = ("steps", label if label == "FE²" else bench.identity(name, label))
            run = bench.remember(name, facts, functools.partial(_steps, bench, name, label))
            axes.semilogy(run["step_size"], style, fillstyle="none", label=label)
            rows.append([name[-1], label, len(run["step_size"]), run["iterations"], run["seconds"]])
        axes.set(title=f"RVE {name[-1]}", xlabel="step")
    figure.axes[0].set_ylabel("step size")
    figure.axes[0].legend()
    save(bench, "step-sizes", figure)
    headings = ["RVE", "Material", "Steps", "Iterations", "Processor time (s)"]
    table(bench, "step-sizes", bench.describe(bench.seconds), headings, rows)


def structure_error(bench: Bench, case: str, name: str, identity: str, model: feol.Model) -> float:
    """μσ against FE². The result is kept under the model's `identity`."""
    result = _solved(bench, case, name, identity, model)
    return feol.compare(_reference(bench, case, name), result)["field_error"]


def error_against_ours(
    bench: Bench, case: str, name: str, identity: str, model: feol.Model
) -> float:
    """μσ against feol's own model, which is within 0.005% of FE² and far quicker."""
    result = _solved(bench, case, name, identity, model)
    return feol.compare(_with_model(bench, case, name, OURS), result)["field_error"]


def _case(bench: Bench, case: str, name: str, model: feol.Model | None) -> feol.Case:
    """By FE² if there is no model. The laws are elastic, so the final state does not need the
    decks' many small steps."""
    rve = bench.rve(name)
    material = (
        feol.Material(rve=rve, model=model) if model else feol.Material(rve=rve, method="fe2")
    )
    deck = feol.read_case(ROOT / "cases" / f"{case}.toml")
    return deck.replace(materials=[material], repair=False, certify="none", steps=feol.Steps())


def _kept(bench: Bench, name: str, facts: object, case: feol.Case) -> feol.Result:
    folder = bench.path("structures", name, facts)
    if not (folder / "summary.json").exists() or feol.read_result(folder).status != "converged":
        feol.run(case, out=folder)
    return feol.read_result(folder)


def _reference(bench: Bench, case: str, name: str) -> feol.Result:
    """FE², started from feol's own model and converged to 1e-6 in the energy norm."""
    exact = _case(bench, case, name, None).replace(start="equino", steps=feol.Steps(residual=1e-6))
    return _kept(bench, name, (case, "FE²"), exact)


def _with_model(bench: Bench, case: str, name: str, label: str) -> feol.Result:
    return _solved(bench, case, name, bench.identity(name, label), bench.model(name, label))


def _solved(bench: Bench, case: str, name: str, identity: str, model: feol.Model) -> feol.Result:
    return _kept(bench, name, (case, identity), _case(bench, case, name, model))


def _steps(bench: Bench, name: str, label: str) -> dict[str, object]:
    steps = feol.read_case(ROOT / "cases" / "plate.toml").steps
    model = None if label == "FE²" else bench.model(name, label)
    case, start = _case(bench, "plate", name, model).replace(steps=steps), time.process_time()
    result = feol.run(case)
    return {
        "step_size": result.history["step_size"][1:].tolist(),
        "iterations": result.summary["iterations"],
        "seconds": time.process_time() - start,
    }
