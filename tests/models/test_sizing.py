"""The training tolerance, and the quicker ways in which training finds snapshots and weights."""

import numpy as np
import pytest
from mpi4py import MPI

import feol
from feol.models.equino.bfgs import minimize_bfgs
from feol.models.evaluation import fresh_strains
from feol.runtime.tasks import Tasks
from feol.rve import groups, snapshots
from feol.rve.cell import solver_of
from support import cell_mesh, make_cell, relative

SHORT = {"snapshots": None, "samples": 512, "iterations": 400}


@pytest.mark.verify
def test_the_tolerance_chooses_the_modes(caplog):
    models = {t: feol.train(make_cell(tolerance=t, **SHORT)) for t in (0.03, 0.004)}
    for tolerance, model in models.items():
        assert model.error_bound(fresh_strains(model, 100)).mean() < tolerance
    loose, tight = (len(model.modes["stress"]) for model in models.values())
    assert loose < 20 < tight
    assert "over the training tolerance" not in caplog.text


def test_given_modes_stay_and_a_missed_tolerance_is_named(caplog):
    sizes = {"snapshots": 8, "displacement_modes": 2, "stress_modes": 2, "iterations": 0}
    model = feol.train(make_cell(tolerance=1e-3, **sizes), cache=False)
    assert len(model.modes["stress"]) == 4 + 2
    assert "over the training tolerance of 0.1%" in caplog.text


@pytest.mark.parametrize("rounds", [80, 2])
def test_a_group_of_strains_has_newtons_solutions(monkeypatch, rounds):
    monkeypatch.setattr(groups, "_ROUNDS", rounds)
    cell = solver_of(make_cell(cell_mesh("hex8", (4, 4, 3))))
    strains = np.random.default_rng(0).uniform(-0.04, 0.04, (4, 6)) * [[1], [3], [1e-3], [0]]
    solve, calls = cell.solve, []
    monkeypatch.setattr(cell, "solve", lambda *given: calls.append(solve(*given)))
    found = np.vstack([groups.solve_group(cell, some, 1e-7) for some in np.split(strains, 2)])
    assert bool(calls) == (rounds == 2)
    assert not found[3].any()
    for strain, u in zip(strains[:3], found, strict=False):
        solve(strain, 1e-10)
        assert relative(u, cell.last_fluctuation()) < 1e-5


def test_the_snapshots_of_a_large_cell_do_not_depend_on_the_way(monkeypatch):
    cell, tasks = solver_of(make_cell(cell_mesh("hex8", (4, 4, 3)))), Tasks(MPI.COMM_SELF)
    strains = np.random.default_rng(0).uniform(-0.04, 0.04, (11, 6))
    singly = snapshots.solve_snapshots(cell, strains, tasks)
    monkeypatch.setattr(snapshots, "_LARGE", 0)
    assert 0 < relative(snapshots.solve_snapshots(cell, strains, tasks), singly) < 1e-5


def test_bfgs_finds_the_end_of_rosenbrocks_valley():
    from scipy.optimize import rosen, rosen_der

    found = minimize_bfgs(lambda x: (rosen(x), rosen_der(x)), np.zeros(10), 300)
    np.testing.assert_allclose(found, 1, atol=1e-6)
