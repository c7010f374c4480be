import numpy as np
import pytest
from test_rve import laminate_mesh, laminate_stress

import feol
from feol import meshing
from support import MATRIX, cell_mesh, coloured_share, cook_case, make_cell, relative


@pytest.fixture(scope="module")
def exact(cell):
    return feol.run(cook_case(feol.Material(rve=cell, method="fe2"), steps=feol.Steps(first=1)))


def test_one_phase_gives_the_single_scale_answer():
    law = feol.NonlinearElastic(**MATRIX)
    rve = feol.Rve(cell_mesh(counts=(2, 2)), [feol.Phase(law=law)])
    two, one = (
        feol.run(cook_case(m))
        for m in (feol.Material(rve=rve, method="fe2"), feol.Material(law=law))
    )
    assert relative(two.points["stress"], one.points["stress"]) < 1e-7


def test_a_laminate_gives_its_closed_form():
    loads = [feol.Displacement(on="left", x=0), feol.Displacement(on="right", x=0.03)]
    loads += [feol.Displacement(on="bottom", y=0), feol.Displacement(on="top", y=-0.02)]
    material = feol.Material(rve=make_cell(laminate_mesh()), method="fe2")
    result = feol.run(
        feol.Case(mesh=meshing.grid("quad8", (2, 1)), materials=[material], loads=loads)
    )
    assert (
        relative(result.points["stress"][:, :3], laminate_stress(np.array([0.03, -0.02, 0]))[:3])
        < 1e-8
    )


def test_newton_converges_quadratically(exact):
    residuals = np.array(exact.summary["last_residuals"])
    assert len(residuals) >= 3
    assert (residuals[1:] < np.maximum(2 * residuals[:-1] ** 2, 1e-8)).all()


def test_a_start_from_fe_ol_needs_few_sweeps(exact, model):
    warm = feol.run(cook_case(feol.Material(rve=model.rve, method="fe2"), start="equino"))
    assert warm.summary["rve_solves"] <= 3 * warm.summary["points"]
    assert relative(warm.reactions["right"], exact.reactions["right"]) < 1e-7
    assert "error_bound" not in warm.summary


def test_fe_ol_is_close_to_fe2(exact, model):
    result = feol.run(cook_case(feol.Material(rve=model.rve)))
    assert feol.compare(exact, result)["field_error"] < 0.03
    assert relative(result.reactions["right"], exact.reactions["right"]) < 2e-4
    assert result.summary["certified"]
    assert not result.summary["repairs"]


def test_a_law_a_model_and_fe2_in_one_structure(model):
    def case(method):
        materials = [
            feol.Material(region={"x": [0, 20]}, rve=model.rve, method=method),
            feol.Material(region={"x": [20, 35]}, rve=make_cell(laminate_mesh()), method="fe2"),
            feol.Material(region={"x": [35, 48]}, law=feol.NonlinearElastic(**MATRIX)),
        ]
        return cook_case(materials[0]).replace(materials=materials)

    mixed, exact = feol.run(case("equino")), feol.run(case("fe2"))
    assert feol.compare(exact, mixed)["field_error"] < 0.03
    assert 0 < mixed.error_bound < 0.01
    assert set(mixed.elements["material"]) == {1, 2, 3}


@pytest.mark.verify
def test_three_dimensions(tmp_path):
    rve = make_cell(cell_mesh("hex8", (3, 3, 3)), snapshots=60, samples=1536, iterations=240)
    mesh = meshing.grid("hex8", (3, 1, 1), lambda x: x * [3, 1, 1])
    loads = [
        feol.Displacement(on="left", x=0, y=0, z=0),
        feol.Displacement(on="right", y=0.1, z=0.04),
    ]
    ours, exact = (
        feol.run(
            feol.Case(mesh=mesh, materials=[feol.Material(rve=rve, method=method)], loads=loads)
        )
        for method in ("equino", "fe2")
    )
    assert relative(ours.reactions["right"], exact.reactions["right"]) < 1e-3
    assert ours.summary["certified"]
    predicted, solved = (feol.localize(ours, material) for material in (feol.train(rve), rve))
    assert predicted.peak_stress == pytest.approx(solved.peak_stress, rel=0.01)
    feol.plot(ours, tmp_path / "a.png")
    assert coloured_share(tmp_path / "a.png") > 0.05
    pressure = feol.evaluate(feol.train(rve), [[0.02, 0.02, 0.02, 0, 0, 0]])
    assert pressure["stress_error"] < 0.05
