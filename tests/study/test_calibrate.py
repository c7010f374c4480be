"""Calibration, against closed forms and against the constants that made a test."""

import numpy as np
import pytest
from study_support import LAYERS, in_parallel, in_series, layer_mesh, two_phases, write_layers

import feol
from support import ROOT, coloured_share, feol_command, feol_json

TRUE = {"matrix.young": 4500.0, "fibre.young": 90000.0}
MEASURED = {"E1": in_parallel(0.5, 4500, 90000), "E2": in_series(0.5, 4500, 90000)}


@pytest.fixture
def layers(tmp_path):
    return feol.read_rve(write_layers(tmp_path))


def plastic_layers(**constants):
    """Under a shear across the layers, both have the same uniform stress."""
    law = feol.Plastic(young=3000.0, poisson=0.0, **constants)
    return two_phases(layer_mesh(counts=(4, 1)), law, plane="generalized")


def shear_test(stress, yield_stress=40.0, saturation=30.0, saturation_strain=0.01):
    """The strain of `plastic_layers` at each shear stress."""
    share = np.maximum(np.sqrt(3) * stress - yield_stress, 0) / saturation
    plastic = -saturation_strain * np.log1p(-share)
    return stress / (in_series(0.5) / 2) + 0.5 * np.sqrt(3) * plastic


def test_the_constants_of_a_closed_form_come_back(layers, tmp_path):
    found = feol.calibrate(layers, list(TRUE), MEASURED)
    assert found.parameters == pytest.approx(TRUE, rel=1e-6)
    assert found.reached
    assert not found.undetermined
    assert found.before["E2"] == pytest.approx(in_series(0.5))
    found.save(tmp_path / "fitted.toml")
    expected = LAYERS.replace("3000.0", "4500.0").replace("70000.0", "90000.0")
    assert (tmp_path / "fitted.toml").read_text() == expected


def test_a_search_that_starts_where_a_phase_gets_mixed_elements():
    points = [[i, j] for j in range(4) for i in range(4)]
    quads = [[k, k + 1, k + 5, k + 4] for k in (0, 1, 2, 4, 5, 6, 8, 9, 10)]
    regions = {"matrix": [0, 1, 2, 3, 5, 6, 7, 8], "fibre": [4]}
    mesh = feol.make_mesh(points, {"quad4": quads}, regions=regions)
    phases = [
        feol.Phase(region="matrix", law=feol.LinearElastic(young=3e3, poisson=0.49)),
        feol.Phase(region="fibre", law=feol.LinearElastic(young=70000.0, poisson=0.2)),
    ]
    rve = feol.Rve(mesh, phases, plane="generalized")
    stiffness = feol.with_parameters(rve, {"matrix.poisson": 0.495}).properties().stiffness
    measured = {"young_x": feol.engineering_constants(stiffness)["young_x"]}
    found = feol.calibrate(rve, ["matrix.poisson"], measured)
    assert found.parameters["matrix.poisson"] == pytest.approx(0.495, rel=1e-5)


def test_a_fraction_a_strength_and_an_expansion_reach_a_deck_elsewhere(layers, tmp_path):
    vary = ["fibre.fraction", "matrix.strength.tension", "fibre.expansion.z"]
    along = (0.6 * 70000 * -1e-6 + 0.4 * 3000 * 6e-5) / in_parallel(0.6)
    found = feol.calibrate(layers, vary, {"young_x": in_series(0.6), "Yt": 45, "α1": along})
    assert list(found.parameters.values()) == pytest.approx([0.6, 45, -1e-6], rel=1e-5)
    found.save(tmp_path / "other/fitted.toml")
    again = feol.read_rve(tmp_path / "other/fitted.toml")
    assert again.hash == found.rve.hash
    assert again.phases == found.rve.phases


def test_rows_that_were_read_with_other_moduli_stay(tmp_path):
    deck = write_layers(tmp_path)
    (tmp_path / "test.csv").write_text("strain,stress\n0,0\n0.01,30\n0.02,45\n0.04,55\n0.08,60\n")
    deck.write_text(LAYERS.replace('"linear-elastic"', '"plastic"\ntensile_test = "test.csv"', 1))
    found = feol.calibrate(feol.read_rve(deck), ["matrix.young"], {"E2": in_series(0.5, 3300)})
    found.save(deck)
    assert feol.read_rve(deck).phases == found.rve.phases


def test_a_target_beyond_a_limit_is_not_reached(layers):
    found = feol.calibrate(layers, ["fibre.young"], {"E2": 7000})  # rigid fibres give 6000
    assert not found.reached
    assert found.residuals["E2"] == pytest.approx(6000 / 7000 - 1, abs=1e-3)
    assert any(note.startswith("NOT REACHED") for note in found.notes)
    found = feol.calibrate(layers, {"matrix.young": (None, 4000)}, {"E2": 9000})
    assert found.parameters == pytest.approx({"matrix.young": 4000})
    assert found.at_limit == ["matrix.young"]


def test_a_limit_of_several_constants_stops_only_those():
    fibre = feol.TransverselyIsotropic(
        young_axial=7e4,
        young_transverse=1e4,
        poisson_axial=0,
        shear_axial=1e4,
        shear_transverse=5e3,
    )
    rve = feol.Rve(layer_mesh(), [feol.Phase(law=fibre)], plane="generalized")
    vary = ["all.young_transverse", "all.shear_axial"]
    found = feol.calibrate(rve, vary, {"E2": 3e4, "G12": 3e4})  # E2 must stay under 4 G23
    assert list(found.parameters.values()) == pytest.approx([2e4, 3e4], rel=1e-3)
    assert found.at_limit == vary[:1]


def test_what_the_data_leave_open_is_named(layers):
    vary = [*TRUE, "matrix.expansion", "matrix.strength.tension"]
    found = feol.calibrate(layers, vary, {"E2": 7000, "Yt": 50})
    assert found.reached
    assert found.undetermined == vary[:3]
    assert found.parameters["matrix.expansion"] == pytest.approx(6e-5)
    assert found.sensitivities[vary[3]] == pytest.approx(0.01, rel=0.01)


def test_hardening_comes_back_from_a_long_noisy_shear_test(tmp_path):
    stress = np.linspace(0, 40, 300)
    strain, noise = shear_test(stress), np.random.default_rng(0).normal(0, 0.03, 300)
    rows = (f"{100 * x};{y}\n" for x, y in zip(strain, stress + noise, strict=True))
    (tmp_path / "shear.csv").write_text("gamma_12 (%);tau_12 (MPa)\n" + "".join(rows))
    rve = plastic_layers(yield_stress=30.0, saturation=50.0, saturation_strain=0.02)
    vary = ["matrix.yield_stress", "matrix.saturation", "matrix.saturation_strain"]
    found = feol.calibrate(rve, vary, curves=[tmp_path / "shear.csv"])
    assert list(found.parameters.values()) == pytest.approx([40, 30, 0.01], rel=0.01)
    assert found.reached
    assert "measures stress_xz" in found.notes[0]


def test_a_constant_may_start_from_zero():
    stress = np.array([10, 25, 30, 35.0])
    strain = stress / (in_series(0.5) / 2) + 1.5 * np.maximum(stress - 20, 0) / 500
    curve = {"strain_xy": strain, "stress_xy": stress}
    rve = plastic_layers(yield_stress=20 * np.sqrt(3))
    found = feol.calibrate(rve, ["matrix.hardening"], curves=[curve])
    assert found.parameters["matrix.hardening"] == pytest.approx(500, rel=1e-4)


def test_a_constant_that_the_law_cannot_take_is_refused():
    rve = plastic_layers(flow_curve=[[0, 30], [0.1, 50]])
    with pytest.raises(feol.InputError, match="flow_curve takes the place of hardening"):
        feol.calibrate(rve, ["matrix.hardening"], {"E2": 6000})


def test_a_creep_test_measures_the_strain():
    """A standard solid creeps with its relaxation time over the share that stays."""
    time = np.r_[0, np.linspace(0.02, 12, 100)]
    strain = 10 / 500 * (1 - 0.5 * np.exp(-time / 4))
    law = feol.Viscoelastic(bulk=3000.0, shear=1000.0, prony=[[0.3, 0, 1.0]])
    curve = {"time": time, "stress_xy": 10 + 0 * time, "measured_strain_xy": strain}
    rve = feol.Rve(layer_mesh(counts=(1, 1)), [feol.Phase(law=law)])
    found = feol.calibrate(rve, ["all.prony.1.g", "all.prony.1.tau"], curves=[curve])
    assert list(found.parameters.values()) == pytest.approx([0.5, 2], rel=0.01)


@pytest.mark.parametrize(
    ("vary", "measured", "message"),
    [
        (["matrix.yung"], MEASURED, "Did you mean 'matrix.young'"),
        ([], MEASURED, "no parameter is varied"),
        (TRUE.keys(), {}, "Nothing is measured"),
        (TRUE.keys(), {"E4": 1}, "The choices are E1, E2"),
        (TRUE.keys(), {"Yc": -200}, "above zero"),
        (TRUE.keys(), {"density": 1}, "not every phase has"),
        ({"matrix.young": (2, 1)}, MEASURED, "lower one first"),
        ({"matrix.poisson": (0.6, 0.7)}, MEASURED, "no physical value"),
        ({"fibre.fraction": (0.01, 0.6)}, MEASURED, "can be moved to fractions from"),
    ],
)
def test_bad_input_is_refused(layers, vary, measured, message):
    with pytest.raises(feol.InputError, match=message):
        feol.calibrate(layers, vary, measured)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("0,0\n0.01,30\n", "no header says"),
        ("strain_xx,stress_yy\n0.01,0\n", "no column is measured"),
        ("strain_xx,stress_xx\n0.01,3\n0.02,x\n", r"line 3: stress_xx is 'x'"),
        ("eps_12,tau_12\n0.01,30\n", "tensor shear or the engineering shear"),
        ("strain_xx,measured_stress_yy\n0.01,30\n", "Add strain_yy"),
    ],
)
def test_a_bad_curve_is_refused(layers, tmp_path, table, message):
    (tmp_path / "test.csv").write_text(table)
    with pytest.raises(feol.InputError, match=rf"test\.csv.*{message}"):
        feol.calibrate(layers, ["matrix.young"], curves=[tmp_path / "test.csv"])


@pytest.mark.verify
def test_the_command_on_two_ranks(tmp_path):
    write_layers(tmp_path)
    words = ["calibrate", "layers.toml", "--vary", "matrix.young=1000:", "--vary", "fibre.young"]
    words += [f"--measured={key}={value}" for key, value in MEASURED.items()]
    found = feol_json(*words, "--out", "a.toml", "--picture", "a.png", cwd=tmp_path, ranks=2)
    assert found["parameters"] == pytest.approx(TRUE, rel=1e-6)
    assert found["reached"] is True
    assert coloured_share(tmp_path / "a.png") > 0.001
    done = feol_command(*words, "--vary", "matrix.yung", cwd=tmp_path, ranks=2)
    assert (done.returncode, done.stderr.count("Did you mean")) == (2, 1)


@pytest.mark.verify
def test_three_plastic_constants_of_a_fibre_cell_come_back():
    rve = feol.read_rve(ROOT / "cases/glass_epoxy.toml")
    strain = np.linspace(0, 0.04, 101)
    path = np.column_stack([np.nan * strain, np.nan * strain, strain])
    curve = {"strain_xy": strain, "stress_xy": feol.follow_path(rve, path).stress[:, 2]}
    guess = {"matrix.yield_stress": 45, "matrix.saturation": 15, "matrix.saturation_strain": 0.01}
    found = feol.calibrate(feol.with_parameters(rve, guess), list(guess), curves=[curve])
    assert list(found.parameters.values()) == pytest.approx([31.2, 33.6, 0.0034], rel=0.01)
