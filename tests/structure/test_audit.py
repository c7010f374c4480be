"""Structures with reduced cells against FE²: the estimate, and the remedies if it is too large."""

import dataclasses
import json

import numpy as np
import pytest
from estimate_cases import true_errors

import feol
from feol import meshing
from feol.structure.control import remedies
from interruptions import forbid_starting, stopped
from reduced_support import (
    CYCLE,
    EPOXY,
    GLASS,
    by_fe2,
    cyclic_case,
    epoxy_cell,
    reaction_error,
    start_afresh,
)
from support import cell_mesh, feol_command, feol_json, make_cell, relative, write_decks

WARM = feol.Plastic(**EPOXY, expansion=6e-5), feol.LinearElastic(**GLASS, expansion=5e-6)
CELL_DECK = f"""mesh = "cell.msh"
[[phase]]
region = "matrix"
law = "plastic"
{chr(10).join(f"{key} = {value}" for key, value in EPOXY.items())}
[[phase]]
region = "fibre"
law = "linear-elastic"
young = 74000.0
poisson = 0.2
[training]
max_strain = 0.004
"""


@pytest.fixture(scope="module")
def poor():
    """A case whose model has hardly seen its matrix yield."""
    return cyclic_case(epoxy_cell(max_strain=0.004, tolerance=0.01), tolerance=0.001)


@pytest.fixture(scope="module")
def true(poor):
    return by_fe2(poor)


def test_a_good_model_is_checked_and_needs_no_repair(true):
    result = feol.run(cyclic_case(epoxy_cell()))
    summary = result.summary
    assert summary["materials"][0]["method"] == "reduced"
    assert reaction_error(result, true) / 2 < result.error_estimate < 0.003
    assert (result.status, summary["certified"], result.error_bound) == ("converged", False, None)
    assert summary["repairs"] == [] and summary["points_audited"] == 24
    assert summary["passes"] == 2 and summary["seconds"]["check"] > 0
    assert summary["seconds"]["audit"] > 0 and "repair" not in summary["seconds"]


def test_a_poor_model_ends_over_tolerance_without_repair(poor, true):
    result = feol.run(poor.replace(repair=False))
    assert result.status == "over_tolerance"
    assert 0.001 < reaction_error(result, true) < 2 * result.error_estimate
    unchecked = feol.run(poor.replace(certify="none")).summary
    assert unchecked["error_estimate"] is None and "none" in unchecked["error_estimate_reason"]


def test_a_poor_model_is_enriched_and_kept(poor, true, tmp_path, monkeypatch):
    start_afresh(monkeypatch)
    result = feol.run(poor, out=tmp_path)
    assert result.status == "converged" and reaction_error(result, true) < 0.001
    assert {action["action"] for action in result.summary["repairs"]} == {"enrich"}
    assert len(list(tmp_path.glob("*.vtu"))) == 13 and not list(tmp_path.glob("feol-*"))
    kept = tmp_path / result.summary["materials"][0]["improved_model"]
    again = feol.run(poor.replace(materials=[poor.materials[0].replace(model=kept)], repair=False))
    assert again.status == "converged" and reaction_error(again, result) < 1e-9
    rve = poor.materials[0].rve
    ours, solved = (feol.localize(result, one) for one in (feol.load_model(kept, rve), rve))
    assert ours.peak_stress == pytest.approx(solved.peak_stress, rel=0.05)


def test_fe2_takes_over_where_enriching_does_not_suffice(poor, true, monkeypatch):
    monkeypatch.setattr(remedies, "_IMPROVEMENTS", 0)
    result = feol.run(poor)
    assert result.status == "converged" and reaction_error(result, true) < 1e-7
    assert result.summary["points_repaired"] == result.summary["points"]
    assert result.error_estimate == 0
    all_points = result.summary["points"] * poor.materials[0].rve.mesh.points.size * 12
    monkeypatch.setattr(remedies, "_MOST_SOLVED", 0.9 * all_points)
    result = feol.run(poor.replace(tolerance=0.1))
    assert result.status == "converged"
    assert max(true_errors(poor, result, true).values()) < 2 * result.error_estimate
    assert 0 < result.summary["points_repaired"] < result.summary["points"]
    monkeypatch.setattr(remedies, "_MOST_SOLVED", 1000)
    summary = feol.run(poor).summary
    assert summary["status"] == "over_tolerance" and summary["error_estimate"] is None
    assert "compared" in summary["error_estimate_reason"]


def test_a_run_that_is_stopped_goes_on_to_the_same_result(poor, tmp_path, monkeypatch):
    whole = feol.run(poor)
    with stopped(monkeypatch, lambda record: record.plan.number == 2 and record.time > 0.5):
        feol.run(poor, out=tmp_path)
    assert len(list(tmp_path.glob("feol-audit-*/*.npz"))) == 12
    forbid_starting(monkeypatch, (1, 2))
    resumed = feol.run(poor, out=tmp_path)
    assert reaction_error(resumed, whole) < 1e-7
    assert resumed.error_estimate == pytest.approx(whole.error_estimate, rel=1e-3)
    assert len(list(tmp_path.glob("*.vtu"))) == 13 and not list(tmp_path.glob("feol-*"))


@pytest.mark.parametrize("change", ["a mode", "the weights", "round-off"])
def test_a_checkpoint_belongs_to_its_model(poor, change, tmp_path, monkeypatch):
    """The two models have the same cubature points, so their states have the same size."""
    first = feol.train(poor.materials[0].rve)
    strain_map, weights = first.operators.strain_map.copy(), first.operators.weights
    strain_map[..., 2] *= -1 if change == "a mode" else 1 + 1e-10
    weights = weights[::-1].copy() if change == "the weights" else weights
    operators = dataclasses.replace(first.operators, strain_map=strain_map, weights=weights)
    second = first.of(first.rve, first.solver, first.provenance, operators, first.snapshots)

    def run(model):
        case = poor.replace(materials=[poor.materials[0].replace(model=model)], repair=False)
        return feol.run(case, out=tmp_path)

    with stopped(monkeypatch, lambda record: record.time == 1):
        run(first)
    forbid_starting(monkeypatch)
    if change == "round-off":
        assert run(second).summary["steps"] == 12
    else:
        with pytest.raises(feol.InputError, match="a model or the deck has changed"):
            run(second)


@pytest.mark.parametrize("ranks", [2, pytest.param(5, marks=pytest.mark.verify)])
def test_training_audit_and_repair_do_not_depend_on_the_ranks(ranks, tmp_path):
    write_decks(tmp_path)
    feol.write_mesh(tmp_path / "cell.msh", cell_mesh("quad4", (7, 7)))
    (tmp_path / "cell.toml").write_text(CELL_DECK)
    deck = tmp_path / "cook.toml"
    deck.write_text(f"{deck.read_text()}amplitude = {CYCLE}\n[steps]\ncount = 8\n")
    run = "run", deck, "--tolerance", "0.001"
    one, many = (
        feol_json(*run, ranks=n, cwd=tmp_path, env={"FEOL_CACHE": str(tmp_path / f"cache{n}")})
        for n in (0, ranks)
    )
    assert one["repairs"] and len(one["repairs"]) == len(many["repairs"])
    assert relative(many["reactions"]["right"], one["reactions"]["right"]) < 1e-7
    assert many["error_estimate"] == pytest.approx(one["error_estimate"], rel=1e-3)


def test_the_report_says_checked_and_never_bound(tmp_path):
    write_decks(tmp_path)
    (tmp_path / "cell.toml").write_text(CELL_DECK)
    printed = feol_command("run", "cook.toml", "--no-repair", "--tolerance", "1e-5", cwd=tmp_path)
    assert "checked by RVE solves: OVER the tolerance" in printed.stdout
    assert not {"bound", "certified"} & set(printed.stdout.lower().split())
    summary = json.loads((tmp_path / "results/cook/summary.json").read_text())
    assert summary["status"] == "over_tolerance"


def test_equino_beside_a_plastic_law_is_audited(model):
    mesh = meshing.grid("quad8", (4, 2), regions=lambda x: np.where(x[:, 0] < 0.5, "a", "b"))
    materials = [
        feol.Material(region="a", rve=make_cell()),
        feol.Material(region="b", law=feol.Plastic(**EPOXY, hardening=500.0)),
    ]
    loads = [
        feol.Displacement(on="left", x=0, y=0),
        feol.Displacement(on="right", x=0.03, amplitude=CYCLE),
    ]
    case = feol.Case(mesh=mesh, materials=materials, loads=loads, steps=feol.Steps(count=8))
    result, true = feol.run(case), by_fe2(case)
    assert result.summary["materials"][0]["method"] == "equino"
    assert 0 < reaction_error(result, true) < 2 * result.error_estimate < 0.01


def test_plies_share_one_audit_as_they_cool_and_are_pulled():
    rve = epoxy_cell(*WARM, plane="generalized", mesh=cell_mesh("quad4"))
    mesh = meshing.grid("quad4", (2, 2), regions=lambda x: np.where(x[:, 1] < 0.5, "a", "b"))
    materials = [
        feol.Material(region="a", rve=rve, orientation={"x": [0, 1, 0], "y": [0, 0, 1]}),
        feol.Material(region="b", rve=rve, angle=20),
    ]
    loads = [
        feol.Displacement(on="left", x=0, y=0),
        feol.Displacement(on="right", y=0.05, amplitude=[[0, 0], [0.5, 0], [1, 1]]),
        feol.Temperature(value=-150, amplitude=[[0, 0], [0.5, 1], [1, 1]]),
    ]
    settings = {"plane": "stress", "steps": feol.Steps(count=6), "output": {"peak_stress": True}}
    case = feol.Case(mesh=mesh, materials=materials, loads=loads, **settings)
    result, true = feol.run(case), by_fe2(case)
    assert result.summary["points_audited"] == 12 * result.summary["passes"]
    assert reaction_error(result, true) < 2 * result.error_estimate < 0.02
    peak = "peak_von_mises_matrix"
    assert relative(result.points[peak], true.points[peak]) < 0.01


@pytest.mark.parametrize("linear", [True, False])
def test_a_free_cell_shrinks_as_by_fe2(linear):
    matrix = feol.LinearElastic(young=3130.0, poisson=0.37, expansion=6e-5) if linear else WARM[0]
    loads = [
        feol.Displacement(on={"x": 0, "y": 0}, x=0, y=0),
        feol.Displacement(on={"x": 1, "y": 0}, y=0),
        feol.Temperature(value=-150),
    ]
    material = feol.Material(rve=epoxy_cell(matrix, WARM[1]))
    mesh = meshing.grid("quad4", (2, 2))
    case = feol.Case(mesh=mesh, materials=[material], loads=loads, steps=feol.Steps(count=4))
    result = feol.run(case)
    assert result.status == "converged" and result.summary.get("passes", 1) <= 3
    assert relative(result.displacement, by_fe2(case).displacement) < (1e-8 if linear else 0.005)
    assert result.summary["certified"] == linear == ("exact" in result.summary["materials"][0])


@pytest.mark.verify
def test_a_network_beside_a_plastic_law_is_trained_again_for_its_strains():
    rve = make_cell(max_strain=0.002, iterations=200)
    mesh = meshing.grid("quad4", (2, 2), regions=lambda x: np.where(x[:, 1] < 0.5, "a", "b"))
    materials = [
        feol.Material(region="a", rve=rve),
        feol.Material(region="b", law=feol.Plastic(**EPOXY)),
    ]
    loads = [feol.Displacement(on="left", x=0, y=0), feol.Displacement(on="right", y=0.05)]
    case = feol.Case(mesh=mesh, materials=materials, loads=loads, steps=feol.Steps(count=3))
    result = feol.run(case)
    true = feol.run(case.replace(materials=[materials[0].replace(method="fe2"), materials[1]]))
    assert result.summary["repairs"][0]["action"] == "refit" and result.status == "converged"
    assert reaction_error(result, true) < case.tolerance
    assert reaction_error(feol.run(case.replace(repair=False)), true) > case.tolerance
