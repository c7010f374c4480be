"""One model for a family, against finite elements on members that it has not seen."""

import numpy as np
import pytest
from family_support import (
    CONSTANTS,
    EPOXY,
    FRACTION,
    beam,
    by_columns,
    cell,
    in_pieces,
    lifting_force,
    nonlinear_family,
)

import feol
from feol import server
from feol.models.family.interpolation import interpolate
from feol.runtime.cache import cache_folder
from support import relative

MEMBER = {"matrix.alpha1": 83.0, "fibre.shear": 21000.0}
STRAINS = np.random.default_rng(3).uniform(-0.015, 0.015, (4, 3))
PLASTIC = feol.Plastic(**EPOXY, yield_stress=30.0, hardening=300.0)
YIELDS = {"matrix.yield_stress": [20, 45]} | FRACTION


def energy_distance(ours, true):
    """A measure that the bound is above: the work of the differences, against the whole work."""
    strain, stress = (ours.points[k] - true.points[k] for k in ("strain", "stress"))
    whole = np.vecdot(true.points["strain"], true.points["stress"][:, :3]) @ true.points["volume"]
    return np.sqrt(abs(np.vecdot(strain, stress[:, :3]) @ true.points["volume"]) / whole)


def by_fe2(case):
    return feol.run(case.replace(materials=[m.replace(method="fe2") for m in case.materials]))


def test_interpolation_meets_its_tolerance_with_few_points():
    def function(x, name=""):
        return (np.exp(x[:, 0]) / (3 + x[:, 1]) + 0.01 * x[:, 2] ** 2)[:, None]

    found = interpolate(function, 3, lambda error, value: abs(error / value).max(), 1e-6)
    points = np.random.default_rng(1).uniform(-1, 1, (200, 3))
    assert abs(found(points) / function(points) - 1).max() < 1e-5
    assert found.error < 1e-6 and len(found.degrees) < 150


def test_members_share_one_model_and_keep_their_hashes(tmp_path):
    family = nonlinear_family()
    assert family.hash == cell().hash
    model, files = feol.train(family), set(cache_folder().glob("*.npz"))
    member = feol.with_parameters(family, MEMBER)
    other = feol.train(member)
    assert set(cache_folder().glob("*.npz")) == files
    assert relative(other.homogenize(STRAINS)[0], member.homogenize(STRAINS)[0]) < 2e-3
    assert (other.error_bound(STRAINS) < 0.05).all()

    model.save(path := tmp_path / "family.npz")
    alone = feol.load_model(path)
    assert feol.parameters_of(alone)["matrix.alpha1"] == 50
    for same in (feol.load_model(path, member), feol.with_parameters(alone, MEMBER)):
        assert same.homogenize(STRAINS)[0] == pytest.approx(other.homogenize(STRAINS)[0])
    with pytest.raises(feol.InputError, match="another RVE"):
        feol.load_model(path, feol.with_parameters(family, {"matrix.alpha2": 0.05}))
    with pytest.raises(feol.InputError, match="outside its range of 25 to 100"):
        feol.with_parameters(alone, {"matrix.alpha1": 200})


def test_constants_by_element_are_certified():
    values, keys = [30, 55, 90], {"rve": nonlinear_family()}
    case = beam(feol.Material(parameters={"matrix.alpha1": by_columns(values)}, **keys))
    ours = feol.run(case.replace(tolerance=0.05))
    pieces = feol.run(beam(*in_pieces("matrix.alpha1", values, **keys), tolerance=0.05))
    assert ours.summary["certified"] and not ours.summary["repairs"]
    assert ours.error_bound == pytest.approx(pieces.error_bound, rel=0.02)
    assert relative(ours.points["stress"], pieces.points["stress"]) < 1e-6
    assert energy_distance(ours, by_fe2(case)) < ours.error_bound


@pytest.mark.parametrize("value", [300.0, by_columns([50, 50, 300])], ids=["number", "field"])
def test_a_value_outside_its_range_is_said_and_repaired(value, caplog):
    material = feol.Material(rve=nonlinear_family(), parameters={"matrix.alpha1": value})
    case = beam(material, tolerance=0.05, steps=feol.Steps(count=1))
    assert feol.run(case.replace(repair=False)).summary["points_out_of_range"] >= 8
    ours = feol.run(case)
    assert "300, outside its range of 25 to 100" in caplog.text
    assert ours.summary["repairs"] and ours.summary["certified"]
    assert lifting_force(ours) == pytest.approx(lifting_force(by_fe2(case)), rel=2e-3)


def test_the_server_takes_parameters_by_point(tmp_path):
    model, number = feol.train(nonlinear_family()), np.zeros((1, 1))
    model.save(path := tmp_path / "family.npz")
    assert not server.attach(str(path), number)
    name, stress, tangent = f"<model {int(number[0, 0])}>", np.zeros((4, 4)), np.zeros((3, 3, 4))
    values = np.array([[30, 50, 83, 30], [2e4, 3e4, 4e4, 2e4]])
    assert not server.set_parameters(name, values)
    assert not server.evaluate(name, STRAINS.T, stress, tangent)
    for k, row in enumerate(values.T):
        own = feol.with_parameters(model, dict(zip(CONSTANTS, row, strict=True)))
        true = own.homogenize(STRAINS[k])
        assert stress[:, k] == pytest.approx(true[0][0]) and tangent[..., k] == pytest.approx(
            true[1][0]
        )
    assert "Set them for this batch" in server.evaluate(
        name, STRAINS[:2].T, stress[:, :2], tangent[..., :2]
    )
    assert "matrix.alpha1, fibre.shear in this order" in server.set_parameters(name, values[:1])
    assert "outside its range" in server.set_parameters(name, 3 * values)
    server.detach(name)


@pytest.mark.verify
def test_a_fraction_is_certified_as_a_number_and_checked_as_a_field():
    family = nonlinear_family({"matrix.alpha1": [25, 100]} | FRACTION)
    for value, proved in [(0.57, True), (by_columns([0.43, 0.5, 0.58]), False)]:
        case = beam(feol.Material(rve=family, parameters={"fibre.fraction": value}), tolerance=0.05)
        ours = feol.run(case)
        assert ours.summary["certified"] == proved and not ours.summary["repairs"]
        assert (
            energy_distance(ours, by_fe2(case)) < (ours.error_bound or ours.error_estimate) < 0.05
        )
    member = feol.with_parameters(family, {"fibre.fraction": 0.57})
    stress = feol.train(member).fields(STRAINS[0]).stress
    from feol.rve.cell import solver_of

    solver = solver_of(member)
    assert abs(solver.relax(stress[None])).max() < 1e-12  # it is in equilibrium on the moved mesh


@pytest.mark.verify
def test_the_reduced_cell_keeps_its_modes(tmp_path):
    family = cell(PLASTIC, YIELDS, max_strain=0.02, snapshots=10)
    fields = {
        "matrix.yield_stress": by_columns([22, 30, 43]),
        "fibre.fraction": by_columns([0.58, 0.43, 0.5]),
    }
    numbers = {"matrix.yield_stress": 24.0, "fibre.fraction": 0.57}
    for parameters in (numbers, fields):
        case = beam(
            feol.Material(rve=family, parameters=parameters), lift=0.02, steps=feol.Steps(count=4)
        )
        ours, true = feol.run(case, out=tmp_path), by_fe2(case)
        assert ours.status == "converged" and ours.summary["points_audited"]
        assert abs(lifting_force(ours) / lifting_force(true) - 1) < max(
            2 * ours.error_estimate, 1e-3
        )
    model = feol.train(family)
    model.save(path := tmp_path / "family.npz")
    alone, own = (feol.with_parameters(m, numbers) for m in (feol.load_model(path), model))
    assert relative(alone.homogenize(STRAINS)[0], own.homogenize(STRAINS)[0]) < 1e-3


@pytest.mark.verify
def test_sweeps_and_calibrations_use_the_model():
    family = nonlinear_family()
    feol.train(family)
    files = set(cache_folder().glob("*.npz"))
    found = feol.sweep(beam(feol.Material(rve=family), tolerance=0.05), {"matrix.alpha1": [30, 90]})
    assert found.status == ["converged"] * 2 and set(cache_folder().glob("*.npz")) == files
    shear = np.linspace(0.002, 0.018, 5)
    path = np.column_stack([np.full((5, 2), np.nan), shear])
    true = feol.follow_path(feol.with_parameters(family, {"matrix.alpha1": 71.0}), path)
    fit = feol.calibrate(
        family, ["matrix.alpha1"], curves=[{"strain_xy": shear, "stress_xy": true.stress[:, 2]}]
    )
    assert fit.parameters["matrix.alpha1"] == pytest.approx(71, rel=1e-4)
    assert any("model of the cell's family" in note for note in fit.notes)


@pytest.mark.verify
def test_a_family_in_plane_stress():
    family = nonlinear_family({"matrix.bulk": [3000, 6000]}, plane="stress")
    member = feol.with_parameters(family, {"matrix.bulk": 5500})
    model = feol.train(member)
    assert relative(model.homogenize(STRAINS)[0], member.homogenize(STRAINS)[0]) < 2e-3
    assert (model.error_bound(STRAINS) < 0.05).all()
