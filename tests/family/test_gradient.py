"""Gradients by the adjoint, against central differences of whole runs."""

import sys

import numpy as np
import pytest
from family_support import EPOXY, FRACTION, beam, cell, nonlinear_family

import feol
from support import MATRIX, ROOT, succeed

LINEAR = feol.LinearElastic(**EPOXY, expansion=6e-5)
HEAT = [feol.Temperature(value=30)]
TIGHT = feol.Steps(residual=1e-12, first=1)


def spread(value, count=6):
    return value * np.random.default_rng(1).uniform(0.85, 1.15, count)


def check(keys, parameters, make=beam, columns=("reaction_right_y", "displacement_top_x"), **more):
    def run(values):
        return feol.run(make(feol.Material(parameters=values, **keys), steps=TIGHT, **more))

    result, rng = run(parameters), np.random.default_rng(0)
    found = {column: result.gradient(column) for column in columns}
    for name, value in parameters.items():
        step = 1e-4 * value * rng.uniform(0.2, 1, np.shape(value))
        up, down = (run(parameters | {name: value + sign * step}).history for sign in (1, -1))
        for column in columns:
            assert np.shape(found[column][name]) == np.shape(value)
            change, terms = (up[column][-1] - down[column][-1]) / 2, found[column][name] * step
            assert abs(np.sum(terms) - change) < 1e-5 * np.sum(abs(terms)), (name, column)


@pytest.mark.parametrize(
    ("keys", "parameters", "settings"),
    [
        ({"law": LINEAR}, {"young": spread(3000), "expansion": 6e-5}, {"loads": HEAT}),
        (
            {"law": feol.NonlinearElastic(**MATRIX), "formulation": "incompatible"},
            {"alpha1": spread(50), "bulk": 4000.0},
            {"plane": "stress"},
        ),
        (
            {"law": LINEAR, "formulation": "mixed"},
            {"poisson": spread(0.4)},
            {"kind": "hex8", "counts": (3, 2, 1)},
        ),
    ],
)
def test_laws(keys, parameters, settings):
    check(keys, parameters, **settings)


def test_a_coupling_and_a_turned_support():
    def make(material, steps):
        loads = [
            feol.Displacement(on="wall", x=0, y=0, rz=0.001),
            feol.Force(on="pin", y=3.0, mz=1.0),
            feol.Displacement(
                on={"x": [0.6, 0.7], "y": 0}, y=0, system={"x": [2, 1, 0], "y": [-1, 2, 0]}
            ),
        ]
        couplings = [
            feol.Coupling(name="wall", on="left", at=[-0.2, 0.5], kind="rigid"),
            feol.Coupling(name="pin", on="right", at=[1.3, 0.5], kind="distributing"),
        ]
        return beam(material, steps=steps).replace(loads=loads, couplings=couplings)

    columns = (
        "reaction_wall_mz",
        "reaction_x=0.6..0.7,y=0_x",
        "displacement_pin_rz",
        "displacement_pin_y",
    )
    check({"law": LINEAR}, {"young": spread(3000)}, make, columns)


def test_linear_cells():
    check({"rve": cell(LINEAR, FRACTION), "angle": 15}, {"fibre.fraction": spread(0.5)})
    check({"rve": cell(LINEAR)}, {"fibre.fraction": 0.5})


def slope(keys, name, value, step, side=0, **more):
    """The gradient along `step`, and that of whole runs: central, or to the `side` 1 or −1."""

    def run(count):
        material = feol.Material(parameters={name: value + count * step}, **keys)
        return feol.run(beam(material, steps=TIGHT, **more))

    weights = {0: -3, 1: 4, 2: -1} if side else {1: 1, -1: -1}
    side, column = side or 1, "displacement_top_x"
    change = sum(w * run(side * count).history[column][-1] for count, w in weights.items())
    return np.sum(run(0).gradient(column)[name] * step), side * change / 2


PASCALS = feol.AnisotropicElastic(
    stiffness=(2e11 * np.eye(6) + np.pad(np.full((3, 3), 1e11), (0, 3))).tolist()
)
FOURTH = np.eye(6)[3]


@pytest.mark.parametrize(
    ("law", "name", "value", "step"),
    [
        (LINEAR, "poisson", 0.1 + 0.2 - 0.3, 1e-4),
        (LINEAR, "poisson", 0.4999, 1e-5),
        (LINEAR, "expansion", 1e-20, 1e-6),
        (LINEAR, "young", np.where(FOURTH, 1e-5, 3e3), 1e-3 * np.where(FOURTH, 1e-5, 3e3)),
        (PASCALS, "stiffness.xx.xy", 0.0, 1e7),
    ],
)
def test_values_near_zero_or_near_the_end_of_a_law(law, name, value, step):
    loads = HEAT if name == "expansion" else []
    found, expected = slope({"law": law}, name, value, step, loads=loads)
    assert found == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("method", "value", "side"),
    [(None, 0.49, 1), (None, 0.489999, -1), ("fe2", np.where(FOURTH, 0.49, 0.4), 1)],
)
def test_a_phase_that_just_gets_mixed_elements(method, value, side):
    keys = {"rve": cell(LINEAR), "method": method}
    found, expected = slope(keys, "matrix.poisson", value, 1e-6, side)
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.verify
def test_a_family_of_networks():
    keys = {"rve": nonlinear_family()}
    check(keys, {"matrix.alpha1": spread(50), "fibre.shear": 2e4}, certify="none")
    check(keys, {"matrix.alpha1": 70.0}, certify="none")


@pytest.mark.verify
def test_fe2():
    check({"rve": cell(), "method": "fe2"}, {"fibre.fraction": spread(0.5), "matrix.bulk": 4e3})


def test_an_open_structure_keeps_each_result_its_own_gradient():
    case = beam(feol.Material(law=feol.NonlinearElastic(**MATRIX), parameters={"alpha1": 40.0}))
    with feol.Structure(case) as structure:
        first = structure.solve()
        at_once = first.gradient("reaction_right_y")
        structure.solve(beam(*case.materials, lift=0.05).loads)
        assert first.gradient("reaction_right_y") == pytest.approx(at_once)
    assert first.gradient("reaction_right_y") == pytest.approx(at_once)


def test_what_has_no_gradient(tmp_path):
    plastic = feol.Plastic(**EPOXY, yield_stress=1e3)
    for material, column, words in [
        (feol.Material(law=plastic, parameters={"young": 3e3}), "reaction_right_y", "has history"),
        (feol.Material(law=LINEAR), "reaction_right_y", "No material has parameters"),
        (feol.Material(law=LINEAR, parameters={"young": 3e3}), "time", "choices are reaction_"),
        (
            feol.Material(rve=nonlinear_family(), parameters={"fibre.bulk": 43500.0}),
            "reaction_right_y",
            "fibre.bulk: .*Give it a range",
        ),
    ]:
        with pytest.raises(feol.InputError, match=words):
            feol.run(beam(material, certify="none"), out=tmp_path).gradient(column)["fibre.bulk"]
    with pytest.raises(feol.InputError, match="Run the case"):
        feol.read_result(tmp_path).gradient("reaction_right_y")


def test_on_ranks():
    succeed([sys.executable, __file__], ranks=3, env={"PYTHONPATH": str(ROOT / "tests")})


def one_law_and_one_cell():
    from mpi4py import MPI

    materials = [
        feol.Material(region="c0", law=LINEAR, parameters={"young": spread(3000)}),
        feol.Material(
            region=["c1", "c2"], rve=cell(LINEAR), parameters={"fibre.fraction": spread(0.5)}
        ),
    ]
    ours, alone = (
        feol.run(beam(*materials), comm=comm).gradient("reaction_right_y")
        for comm in (None, MPI.COMM_SELF)
    )
    for name, values in alone.items():
        assert values.any() and ours[name] == pytest.approx(values, rel=1e-7)


if __name__ == "__main__":
    one_law_and_one_cell()
