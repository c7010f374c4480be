"""The result of a run, with the content of summary.json."""

import math
from typing import Any

import numpy as np

from feol.mechanics.formulation import Formulation
from feol.mesh.separate import separate
from feol.models.family.base import require_family
from feol.models.stand_in import StandIn
from feol.results.modes import Modes
from feol.results.result import Fields, Result
from feol.runtime.clock import Clock
from feol.rve.cell import described_cell
from feol.structure.record.coverage import coverage
from feol.structure.record.journal import Journal
from feol.structure.record.passes import Pass
from feol.structure.record.plies import with_sections
from feol.structure.record.statement import Statement
from feol.structure.record.strength import confirm, held_paths
from feol.structure.solve.engine import Engine

_COUNTS = ("cuts", "iterations", "evaluations", "factorizations", "substitutions")


def publish(
    engine: Engine,
    record: Pass,
    statement: Statement,
    journal: Journal,
    clock: Clock,
    failure: str | None,
    modes: Modes | None,
) -> Result:
    """Make a pass the result, and write what is left of its files. Collective."""
    case, history, confirmed = engine.case, record.history.columns(), {}
    if record.ratings.rater.wanted or case.output.peak_stress:
        with clock.phase("strength"):
            confirmed = confirm(record, history)
    last = record.last
    assert last is not None
    with clock.phase("output"):
        points = last.points | record.paths.fields() | held_paths(record)
        (own, repeated), elements = last.nodes_apart(), last.whole[1]
        if not (case.mesh.is_shell or engine.finite):
            elements["mesh_error"] = record.mesh_error.field()  # which a failed pass still lacks
        if journal.path and (case.output.steps == "last" or "strength" in confirmed):
            journal.write_step(record)
        files = journal.write_points(record.run, points, statement.improved)
        if modes is not None:
            twins = separate(case.mesh, engine.layout.owners)[1][last.own_nodes :]
            repeated |= {name: shape[twins] for name, shape in modes.shapes.items()}
            own |= modes.shapes
            confirmed |= modes.summary
            confirmed["modes"]["file"] = journal.write_modes(record.run, case.mesh, modes.shapes)
    summary = _outcome(engine, record, statement, history, failure) | confirmed
    summary |= _effort(engine, record, clock) | _problem(engine, record)
    for number, name in files.items():
        summary["materials"][number - 1]["improved_model"] = name
    summary["materials"] = with_sections(summary["materials"], engine.layout)
    if record.paths.kept:
        summary["path_times"] = record.paths.times
    result = Result(case.mesh, summary, history, own, elements, points, engine.comm, repeated)
    journal.publish(result, record)
    return result


def _outcome(
    engine: Engine, record: Pass, statement: Statement, history: Fields, failure: str | None
) -> dict[str, Any]:
    assert record.last is not None
    status = "over_tolerance" if statement.over_tolerance else "converged"
    summary: dict[str, Any] = {"status": "failed" if failure else status, "time": record.time}
    summary |= record.last.groups
    if failure:
        summary["message"] = failure
    if engine.has_history:
        summary["dissipated_work"] = float(history["dissipated_work"][-1])
    summary["largest_strain"] = record.magnitudes.strain
    summary["force_scale"] = record.magnitudes.force
    summary |= statement.keys
    summary |= coverage(engine, statement)
    summary |= record.mesh_error.summary()
    if engine.approximate:
        summary["tolerance"] = engine.case.tolerance
        for name in ("out_of_range", "repaired"):
            summary[f"points_{name}"] = engine.comm.allreduce(int(record.last.points[name].sum()))
    return summary


def _effort(engine: Engine, record: Pass, clock: Clock) -> dict[str, Any]:
    comm, counts = engine.comm, record.counts
    seconds, peaks = comm.bcast(clock.seconds), comm.gather(clock.peak_megabytes) or []
    return {
        "steps": len(record.history) - 1,
        **{key: int(counts[key]) for key in _COUNTS},
        "rve_solves": int(counts["solves"]),
        "last_residuals": [r for r in record.residuals if math.isfinite(r)],
        "seconds": seconds | {"total": sum(seconds.values())},
        "seconds_within_solve": comm.bcast(
            {key: counts[f"{key}_seconds"] for key in ("material", "factorization", "substitution")}
        ),
        "peak_megabytes": comm.bcast(
            {k: max(peak[k] for peak in peaks) for k in peaks[0]} if peaks else None
        ),
    }


def _problem(engine: Engine, record: Pass) -> dict[str, Any]:
    comm, deck, sources = engine.comm, engine.case.source, engine.layout.sources
    return {
        "ranks": comm.size,
        "linear_solver": engine.body.solver_in_use(),
        "unknowns": engine.body.equation_count,
        "points": comm.allreduce(len(engine.body.weights)),
        "plane": engine.hypothesis.plane,
        "kinematics": "finite" if engine.finite else "small",
        "deck": deck and str(deck.absolute()),
        "materials": [
            {"method": s.method}
            | (described_cell(s.rve) if s.rve and not s.averages_a_model else {})
            | ({"parameter_fields": list(s.variation.names)} if s.variation else {})
            | (_model_keys(model, s.variation is not None) if s.approximate and model else {})
            | {"formulation": _main_formulation(engine, number)}
            for number, (s, model) in enumerate(zip(sources, record.models, strict=True))
        ],
    }


def _model_keys(model: StandIn, varied: bool) -> dict[str, Any]:
    if varied and (error := require_family(model).family.interpolation_error) is not None:
        return {"interpolation_error": error, **({} if model.exact else model.sizes)}
    return {"exact": True} if model.exact else model.sizes


def _main_formulation(engine: Engine, material: int) -> str:
    """The formulation that most of the material's elements have."""
    counts = np.bincount(engine.formulations[engine.layout.owners == material], minlength=1)
    return Formulation(int(counts.argmax())).key
