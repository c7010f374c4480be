"""A reduced cell that is cut down for one structure. The cases are small, so it is forced."""

import math
import sys
from pathlib import Path

import pytest
from mpi4py import MPI

import feol
from feol.models.reduced import tailoring
from feol.structure.control import tailor
from interruptions import stopped
from reduced_support import by_fe2, cyclic_case, epoxy_cell, reaction_error, start_afresh
from support import call


def finely_trained(**settings):
    return cyclic_case(epoxy_cell(tolerance=0.0007), **settings)


def modes(result):
    return result.summary["materials"][0]["modes"]


def untailored(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tailoring, "_WORTH", math.inf)
        return feol.run(case)


@pytest.fixture(autouse=True)
def forced(monkeypatch):
    monkeypatch.setattr(tailoring, "_WORTH", 0)


def test_fewer_modes_meet_the_tolerance(tmp_path):
    case = finely_trained()
    result, whole = feol.run(case, out=tmp_path), feol.run(case.replace(repair=False))
    assert modes(result) <= modes(whole)  # although its check has enriched it by half
    assert "tailoring" not in whole.summary["seconds"]
    assert result.summary["repairs"] == [] and not list(tmp_path.glob("feol-*"))
    assert reaction_error(result, by_fe2(case)) / 2 < result.error_estimate < case.tolerance
    assert result.summary["iterations"] == sum(result.history["iterations"])


def test_a_named_model_is_used_as_it_is():
    case = finely_trained()
    (material,) = case.materials
    named = case.replace(materials=[material.replace(model=feol.train(material.rve))])
    result = feol.run(named)
    assert "tailoring" not in result.summary["seconds"]
    assert reaction_error(result, untailored(case)) == 0


def test_a_tight_tolerance_keeps_the_trained_model(monkeypatch):
    monkeypatch.setattr(tailor, "_AIM", 1e-5)
    start_afresh(monkeypatch)
    case = finely_trained()
    assert reaction_error(feol.run(case), untailored(case)) < 1e-9


def test_each_load_case_starts_from_the_trained_model():
    case = finely_trained()
    pulled = [case.loads[0], case.loads[1].replace(y=-0.5, amplitude=[[0, 0], [1, 1]])]
    with feol.Structure(case) as structure:
        structure.solve(pulled)
        assert reaction_error(structure.solve(), feol.run(case)) < 1e-7


def test_a_stopped_run_goes_on_with_the_same_model(tmp_path, monkeypatch):
    case = finely_trained()
    whole = feol.run(case)
    with stopped(monkeypatch, lambda record: record.plan.reported and record.time > 0.5):
        feol.run(case, out=tmp_path)
    monkeypatch.delattr(tailor.Tailor, "give_drafts")
    assert reaction_error(feol.run(case, out=tmp_path), whole) < 1e-7


def test_the_ranks_do_not_matter():
    feol.train(finely_trained().materials[0].rve)
    paths = {"PYTHONPATH": str(Path(__file__).parents[1])}
    done = call([sys.executable, "-m", "mpi4py", __file__], 2, paths)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    tailoring._WORTH = 0
    spread, alone = (feol.run(finely_trained(), comm=c) for c in (MPI.COMM_WORLD, MPI.COMM_SELF))
    assert "tailoring" in spread.summary["seconds"]
    assert reaction_error(spread, alone) < 1e-7
