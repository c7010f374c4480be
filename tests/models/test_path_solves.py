"""The FE solves that models learn from, which stop early, against those that do not."""

import numpy as np
import pytest

import feol
from feol.backend.native import NotConverged
from feol.models.reduced.snapshots import solve_path
from feol.rve import stepping
from feol.rve.path import LoadPath, follow, follow_together
from reduced_support import (
    EPOXY,
    GLASS,
    cyclic_case,
    distance,
    epoxy_cell,
    reaction_error,
    start_afresh,
)

CORNERS = np.array([[0, 0, 0], [0.012, -0.008, 0.02], [-0.01, 0.004, -0.004], [0, 0.01, 0.01]])
STRAINS = np.transpose([np.interp(np.arange(1, 16) / 5, range(4), c) for c in CORNERS.T])
RELAXING = feol.Viscoelastic(young=3130.0, poisson=0.37, prony=[[0.99, 0, 0.3]], expansion=6e-5)
CELLS = {
    "plastic": (epoxy_cell, 0.0),
    "relaxing and cooled": (
        lambda: epoxy_cell(RELAXING, feol.LinearElastic(**GLASS, expansion=5e-6)),
        -100.0,
    ),
}


def course(degrees=0.0, scale=1.0):
    times = np.arange(1, 16) / 5
    return LoadPath.checked(2, scale * STRAINS, None, times, degrees * times / 3)


def counted(model, work):
    before = model.solver.body.statistics()["substitutions"]
    return work(), model.solver.body.statistics()["substitutions"] - before


def exactly(material, path):
    return feol.follow_path(material, path.strain, time=path.time, temperature=path.temperature)


@pytest.mark.parametrize("name", CELLS)
def test_a_guided_solve_leaves_little_of_the_models_error(name):
    rve, path = CELLS[name][0](), course(CELLS[name][1])
    model = feol.train(rve)
    true, full = counted(model, lambda: exactly(rve, path))
    guided, effort = counted(model, lambda: model.solve_path(path, 0.01))
    ours = exactly(model, path)
    assert distance(guided["stress"], true.stress) < distance(ours.stress, true.stress) / 4
    assert distance(guided["dissipated_work"], true.dissipated_work) < 1e-3
    assert effort < full
    assert distance(solve_path(model.parts, path)["stress"], true.stress) < 1e-5


def test_a_cell_that_hardly_yields_is_trained():
    """Its few modes give the cubature fewer independent integrands than points."""
    rve, strains = epoxy_cell(max_strain=0.004, tolerance=0.01), STRAINS / 5
    ours, true = (feol.follow_path(one, strains).stress for one in (feol.train(rve), rve))
    assert distance(ours, true) < 0.01


def test_a_solve_does_not_depend_on_those_before_it():
    model = feol.train(epoxy_cell())
    first, _, again = (model.solve_path(course(scale=s), 0.01) for s in (1.0, -2.0, 1.0))
    assert (first["stress"] == again["stress"]).all()


def test_a_step_that_fails_is_approached_by_shorter_ones(monkeypatch):
    model, calls = feol.train(epoxy_cell()), []

    def fail_some(status):
        calls.append(status)
        if len(calls) in (4, 5, 20):
            raise NotConverged("on purpose")

    monkeypatch.setattr(stepping, "check", fail_some)
    solved = solve_path(model.parts, course())
    assert (
        len(calls) > 20 and distance(solved["stress"], exactly(model.rve, course()).stress) < 1e-5
    )


@pytest.mark.parametrize("failing", [False, True])
def test_paths_in_a_batch_are_followed_as_alone(failing, monkeypatch):
    material = feol.train(epoxy_cell(feol.Plastic(**EPOXY))).native()
    paths, advance = [course(scale=s) for s in (1.0, -0.5, 2.0)], material.advance
    alone = [[point.stress for point in follow(material, path)] for path in paths]

    def one_at_a_time(old, *others):
        if len(old) > 1:
            raise NotConverged("on purpose")
        return advance(old, *others)

    monkeypatch.setattr(material, "advance", one_at_a_time if failing else advance)
    together = np.stack([step.stress for step in follow_together(material, paths)], axis=1)
    assert distance(together, alone) < 1e-6


def test_a_later_pass_starts_from_the_one_before(monkeypatch):
    case = cyclic_case(epoxy_cell())
    started = feol.run(case)
    start_afresh(monkeypatch)
    afresh = feol.run(case)
    assert started.summary["iterations"] < 0.8 * afresh.summary["iterations"]
    assert reaction_error(started, afresh) < 1e-7
