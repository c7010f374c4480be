"""EquiNO at finite strain, against finite elements: alone, in a run, and in other programs."""

import sys
from pathlib import Path

import numpy as np
import pytest

import feol
from feol import meshing
from feol.export import export_fortran
from finite_support import GENERAL, LAWS, filled_cell, finite_case, lattice_cell, rollers, rotation
from support import call, cell_mesh, cook_case, differences, relative, succeed

QUICK = feol.Training(snapshots=90, stretch=(0.8, 1.3))


@pytest.fixture(scope="module")
def model():
    return feol.train(filled_cell(training=QUICK))


def test_it_has_the_cells_stress_and_fields(model):
    errors = feol.evaluate(model, [GENERAL[2], [[0.9, 0.1], [0, 1.1]], rotation(60) @ GENERAL[2]])
    assert errors["stress_error_max"] < 0.01
    assert errors["tangent_error_max"] < 0.1
    assert max(errors[key] for key in ("field_error", "u_x", "u_y")) < 0.5
    assert errors["error_bound"] is None
    assert model.out_of_range([GENERAL[2], np.diag([1.35, 1])]).tolist() == [False, True]


def test_it_is_objective_consistent_and_exact_at_rest(model):
    turn, (piola, tangent) = rotation(140), model.homogenize(GENERAL[2])
    turned = model.homogenize(turn @ GENERAL[2])[0][0]
    assert relative(turned, np.append(turn @ piola[0, :4].reshape(2, 2), piola[0, 4])) < 1e-9
    expected = differences(lambda f: model.homogenize(f)[0][0, :4], GENERAL[2].ravel(), 1e-5)
    assert relative(tangent[0], expected) < 1e-6
    small = np.eye(2) + 1e-6 * GENERAL[2]
    assert relative(model.homogenize(small)[0], model.rve.homogenize(small)[0]) < 1e-7


def check_run(model, lift, **keys):
    def solve(**how):
        material = feol.Material(rve=model.rve, angle=30, **how)
        return feol.run(cook_case(material, lift, 0.1, steps=feol.Steps(count=3), **keys))

    ours, true = solve(model=model), solve(method="fe2")
    error = relative(ours.reactions["right"], true.reactions["right"])
    assert ours.status == "converged"
    assert error < ours.error_estimate < keys.get("tolerance", 0.01)
    assert not ours.summary["certified"]
    assert ours.error_bound is None
    assert ours.summary["cell_instability"] is true.summary["cell_instability"] is None
    return ours


def test_a_run_is_checked_and_localized(model):
    result = check_run(model, 12)
    predicted, solved = (feol.localize(result, one).fields for one in (model, model.rve))
    assert relative(predicted.stress, solved.stress) < 0.01


@pytest.mark.verify
def test_a_run_beyond_the_range_is_repaired():
    narrow = feol.train(filled_cell(training=feol.Training(snapshots=30, stretch=(0.98, 1.02))))
    assert check_run(narrow, 20, tolerance=1e-3).summary["repairs"][0]["action"] == "enrich"


@pytest.mark.parametrize("method", ["fe2", pytest.param("equino", marks=pytest.mark.verify)])
def test_a_run_says_when_its_cells_buckle(method, caplog):
    cell = lattice_cell(training=feol.Training(snapshots=60, stretch=(0.9, 1.1)))
    pressed = [feol.Displacement(on="right", x=-0.08), feol.Displacement(on="top", y=-0.08)]
    material, mesh = feol.Material(rve=cell, method=method), meshing.grid("quad4", (1, 1))
    result = feol.run(finite_case(mesh, material, rollers(2) + pressed, steps=feol.Steps(count=4)))
    expected = {"material": 1, "periods": 2, "stable_until": 0.75, "time": 1}
    assert result.summary["cell_instability"] == expected
    assert "lost its stability over two periods" in caplog.text
    assert result.error_estimate is None
    assert (result.status == "converged") == (method == "fe2")


def test_cells_with_history_have_no_model():
    cell = filled_cell(matrix=LAWS["plastic"]())
    with pytest.raises(feol.InputError, match=r'with history is not available.*"fe2"'):
        feol.run(cook_case(feol.Material(rve=cell)))


def test_the_bridge_takes_f(model, tmp_path):
    from feol import server

    model.save(tmp_path / "model.npz")
    number, stress, tangent = np.zeros(1), np.zeros((5, 1)), np.zeros((4, 4, 1))
    assert server.attach(str(tmp_path / "model.npz"), number) == ""
    name = f"<model {number[0]:.0f}>"
    assert server.evaluate(name, GENERAL[2].reshape(4, 1), stress, tangent) == ""
    assert relative(stress.T, model.homogenize(GENERAL[2])[0]) < 1e-12
    assert "gradient F" in server.evaluate(name, np.zeros((3, 1)), stress[:4], tangent[:3, :3])
    server.detach(name)


def check_umat(model, folder):
    """DDSDDE is the change of Kirchhoff's stress under a small stretch on top of F, over J."""
    n, driver = model.dimension, Path(__file__).with_name("gradient_driver.f90")
    order = [0, 1, 3, 2] if n == 2 else [0, 1, 2, 3, 5, 4]
    export_fortran(model, folder / "model.f90")
    flags = ["-std=f2008", "-Wall", "-Werror", "-fcheck=all"]
    succeed(["gfortran", *flags, "model.f90", driver, "-o", "umat"], cwd=folder)

    def umat(gradient):
        whole = np.eye(3)
        whole[:n, :n] = gradient
        (folder / "given").write_text(" ".join(map(str, [len(order), *whole.T.ravel()])))
        printed = np.array(succeed(["sh", "-c", "./umat < given"], cwd=folder).split(), float)
        return printed[0], printed[1 : 1 + len(order)], printed[1 + len(order) :]

    def kirchhoff(strain):
        places = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
        rate = (np.pad(strain, (0, 2))[places] * (1 + np.eye(3)) / 2)[:n, :n]
        f = (np.eye(n) + rate) @ GENERAL[n]
        return np.linalg.det(f) * feol.follow_path(model, f).stress[0, order]

    outside, stress, moduli = umat(GENERAL[n])
    volume, known = np.linalg.det(GENERAL[n]), [0, 1, 3] if n == 2 else slice(None)
    assert relative(volume * stress, kirchhoff(np.zeros(len(order)))) < 1e-9
    expected = differences(kirchhoff, np.zeros(len(order)), 1e-5)[:, known] / volume
    assert relative(moduli.reshape(len(order), -1)[:, known], expected) < 1e-6
    assert outside == model.out_of_range(GENERAL[n])[0]
    assert umat(rotation(30, n) @ np.diag([1.5, 0.9, 1][:n]))[0] == 1


def test_the_umat_takes_f(model, tmp_path):
    check_umat(model, tmp_path)


@pytest.mark.verify
def test_in_3d(tmp_path):
    cell = filled_cell(cell_mesh("hex8", (3, 3, 3)))
    model = feol.train(cell)
    assert feol.evaluate(model, GENERAL[3])["stress_error"] < 0.2
    check_umat(model, tmp_path)


@pytest.mark.verify
def test_in_plane_stress_and_on_real_ranks():
    done = call(
        [sys.executable, "-m", "mpi4py", __file__],
        2,
        {"PYTHONPATH": str(Path(__file__).parents[1])},
    )
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    check_run(feol.train(filled_cell(training=QUICK, plane="stress")), 6)
