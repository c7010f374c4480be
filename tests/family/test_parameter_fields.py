"""Parameters that vary by element, against one material for each value."""

import numpy as np
import pytest
from family_support import (
    EPOXY,
    FRACTION,
    beam,
    by_columns,
    cell,
    in_pieces,
    lifting_force,
    with_fields,
)
from mpi4py import MPI

import feol
from composites import carbon
from feol import meshing
from support import MATRIX, relative

LINEAR = feol.LinearElastic(**EPOXY, expansion=6e-5, density=1e-9)
PLASTIC = feol.Plastic(**EPOXY, yield_stress=10.0, hardening=300.0)
GLASS = feol.LinearElastic(young=74000.0, poisson=0.2, expansion=5e-6, density=2.5e-9)
STRENGTH = feol.Strength(criterion="von-mises", tension=60.0)
FRACTIONS = [0.42, 0.5, 0.58]
HELD = feol.Displacement(on="left", x=0, y=0, z=0, rx=0, ry=0, rz=0)


def pair(name, values, keys, exact=None, **settings):
    varied = feol.Material(parameters={name: by_columns(values)}, **keys)
    pieces = in_pieces(name, values, **keys | (exact or {}))
    return feol.run(beam(varied, **settings)), feol.run(beam(*pieces, **settings))


def test_bars_in_series_by_a_field_of_the_mesh_file(tmp_path):
    moduli = np.array([1000.0, 4000.0, 2000.0, 500.0])
    feol.write_mesh(tmp_path / "bar.msh", with_fields(meshing.grid("quad4", (4, 1)), E=moduli))
    (tmp_path / "bar.toml").write_text(
        'mesh = "bar.msh"\n[[material]]\nlaw = "linear-elastic"\nyoung = 1.0\npoisson = 0.3\n'
        'parameters = {young = "E", all.poisson = 0.0}\n'
        '[[displacement]]\non = "left"\nx = 0.0\ny = 0.0\n[[traction]]\non = "right"\nx = 10.0\n'
    )
    case = feol.read_case(tmp_path / "bar.toml")
    result = feol.run(case)
    assert result.history["displacement_right_x"][-1] == pytest.approx(np.mean(10 / moduli))
    assert result.elements["young"] == pytest.approx(moduli)
    assert result.gradient("displacement_right_x")["young"] == pytest.approx(-2.5 / moduli**2)
    assert "all.young" not in feol.parameters_of(case)
    uniform = feol.run(feol.with_parameters(case, {"all.young": 100.0}))
    assert uniform.history["displacement_right_x"][-1] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("law", "name", "values", "keys", "settings"),
    [
        (LINEAR, "expansion", [0, 1e-4, 3e-5], {}, {"loads": [feol.Temperature(value=50)]}),
        (LINEAR, "density", [1e-9, 3e-9, 2e-9], {}, {"frequencies": feol.Frequencies(modes=2)}),
        (feol.NonlinearElastic(**MATRIX), "alpha1", [30, 50, 90], {"angle": 20}, {}),
        (PLASTIC, "yield_stress", [5, 10, 20], {}, {"plane": "stress"}),
    ],
)
def test_a_law(law, name, values, keys, settings):
    ours, true = pair(name, values, {"law": law, **keys}, steps=feol.Steps(count=3), **settings)
    assert relative(ours.points["stress"], true.points["stress"]) < 1e-7
    assert ours.frequencies == pytest.approx(true.frequencies)
    if law is PLASTIC:
        assert ours.summary["dissipated_work"] == pytest.approx(true.summary["dissipated_work"])


@pytest.mark.parametrize("matrix", [None, PLASTIC])
def test_fe2(matrix):
    keys = {"rve": cell(matrix), "method": "fe2"}
    settings = {"steps": feol.Steps(count=1), "output": feol.Output(peak_stress=True)}
    ours, true = pair("fibre.fraction", FRACTIONS, keys, lift=0.004, **settings)
    assert relative(ours.points["stress"], true.points["stress"]) < 1e-6
    assert relative(*(r.points["peak_von_mises_matrix"] for r in (ours, true))) < 1e-4


def test_a_linear_cell_is_interpolated_and_states_its_error():
    rve = cell(LINEAR, FRACTION, GLASS, "generalized", STRENGTH)
    settings = {"loads": [feol.Temperature(value=-20)], "frequencies": feol.Frequencies(modes=1)}
    ours, true = pair("fibre.fraction", FRACTIONS, {"rve": rve}, plane="stress", **settings)
    stated = ours.summary["materials"][0]["interpolation_error"]
    assert relative(ours.points["stress"], true.points["stress"]) < 3 * stated < 1e-5
    assert ours.error_bound is None and 0 < ours.error_estimate < 1e-5
    assert ours.frequencies == pytest.approx(true.frequencies, rel=1e-5)
    assert ours.reserve_factor == pytest.approx(true.reserve_factor, rel=1e-4)
    local = feol.localize(ours, rve, [0.9, 0.9])
    assert feol.parameters_of(local.rve)["fibre.fraction"] == 0.58


@pytest.mark.parametrize("ranges", [None, {"fibre.fraction": [0.45, 0.6]}])
def test_a_linear_cell_without_a_range_or_beyond_it(ranges, caplog):
    ours, true = pair("fibre.fraction", FRACTIONS, {"rve": cell(LINEAR, ranges)})
    assert lifting_force(ours) == pytest.approx(lifting_force(true), rel=1e-5)
    assert ours.summary["points_out_of_range"] == (8 if ranges else 0)
    assert ("outside its range of 0.45 to 0.6" in caplog.text) == bool(ranges)


@pytest.mark.parametrize(
    ("keys", "parameters", "words"),
    [
        ({"law": LINEAR}, {"yung": 1.0}, "no parameter 'yung'. Did you mean 'young'"),
        ({"law": LINEAR}, {"young": -1.0}, "young = -1"),
        ({"law": LINEAR}, {"young": True}, "a number or the name of an element field"),
        ({"law": LINEAR}, {"young": 1, "all.young": 2}, "given twice"),
        ({"law": LINEAR}, {"young": "E"}, "names the element field 'E'"),
        ({"law": LINEAR}, {"young": [1, 2]}, "has 2 values"),
        ({"law": LINEAR}, {"young": [1, 1, np.nan, 1, 1, 1]}, "no value in element"),
        ({"law": LINEAR}, {"poisson": [0.1] * 5 + [0.7]}, "element .*poisson = 0.7"),
        ({}, {"fibre.fraction": [0.5] * 5 + [0.95]}, "would spoil elements"),
        ({}, {"matrix.alpha1": [40] * 5 + [60]}, r'Add "matrix.alpha1" = \[40, 60\]'),
        ({}, {"matrix.strength.tension": [1] * 6}, "neither a constant of a law nor a fraction"),
    ],
)
def test_bad_parameters(keys, parameters, words):
    with pytest.raises(feol.InputError, match=words):
        keys = keys or {"rve": cell(strength=STRENGTH)}
        feol.Structure(beam(feol.Material(parameters=parameters, **keys)))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('"matrix.alpha" = [1, 2]', "line .*choices are matrix.bulk"),
        ("matrix.alpha1 = [100, 25]", "is no range"),
        ("matrix.alpha1 = 50", "is no range"),
        ("matrix.alpha1 = [-1, 25]", "matrix.alpha1 = -1"),
        ("fibre.fraction = [0.3, 0.99]", "would spoil elements"),
    ],
)
def test_bad_ranges(decks, line, words):
    with open("cell.toml", "a") as deck:  # noqa: PTH123
        deck.write(f"\n[parameters]\n{line}\n")
    with pytest.raises(feol.InputError, match=words):
        feol.read_rve("cell.toml")


def test_a_material_has_the_thickness_of_its_case():
    case = beam(*in_pieces("young", [1000, 2000, 3000], law=LINEAR), thickness=2.0)
    assert feol.parameters_of(case)["c1.thickness"] == 2
    thicker = feol.with_parameters(case, {"c1.thickness": 5})
    assert [material.thickness for material in thicker.materials] == [None, 5, None]


@pytest.mark.parametrize("of_cell", [False, True])
def test_under_an_orientation_tensor(of_cell):
    keys = {"orientation_tensor": [0.7, 0.2, 0.1, 0.1, 0, 0]}
    if of_cell:
        keys["rve"], varied = cell(LINEAR, plane="generalized"), ("fibre.fraction", FRACTIONS)
    else:
        keys["law"], varied = carbon(), ("young_axial", [1e5, 2e5, 3e5])
    ours, true = pair(*varied, keys, plane="stress")
    assert relative(ours.points["stress"], true.points["stress"]) < 1e-7
    slopes = [one.gradient("reaction_right_y")[varied[0]] for one in (ours, true)]
    assert slopes[0].sum() == pytest.approx(slopes[1], rel=1e-6)


def test_a_run_goes_on_only_with_the_same_field():
    from feol.structure.record.digest import case_digest
    from feol.structure.setup.layout import Layout
    from feol.structure.solve.engine import Engine

    def digest(values):
        case = beam(feol.Material(law=PLASTIC, parameters={"yield_stress": by_columns(values)}))
        layout = Layout(case)
        return case_digest(Engine(case, layout, MPI.COMM_SELF), layout.loading)

    assert digest([5, 6, 7]) == digest([5, 6, 7]) != digest([5, 7, 6])


def test_a_shell_takes_numbers_and_refuses_fields():
    def plate(young):
        material = feol.Material(
            law=LINEAR, layup="[0]", ply_thickness=0.1, parameters={"young": young}
        )
        return feol.run(beam(material).replace(loads=[HELD, feol.Force(on="right", z=1e-4)]))

    soft, stiff = (plate(young).history["displacement_right_z"][-1] for young in (1e3, 4e3))
    assert soft == pytest.approx(4 * stiff)
    with pytest.raises(feol.InputError, match="young varies by element, which the plies"):
        plate([1e3] * 6)
