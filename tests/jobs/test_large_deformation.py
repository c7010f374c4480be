"""Jobs with NLGEOM and *HYPERELASTIC."""

import pytest
from job_support import CLAMP, SECTION, STEEL, calculix, convert, inp_mesh, solve, step, tables

import feol
from support import relative

NEO = "*MATERIAL, NAME=STEEL\n*HYPERELASTIC, NEO HOOKE\n0.5, 0.2\n"
MOONEY = "*MATERIAL, NAME=STEEL\n*HYPERELASTIC, MOONEY-RIVLIN\n0.4, 0.1, 0.2\n"
TIGHT = "*STATIC\n0.1, 1.\n*CONTROLS, PARAMETERS=FIELD\n1.E-8, 1.E-8, , , 1.E-8, , 1.E-8, 1.E-8"
PUSH = "*CLOAD\nRIGHT, 2, 0.001"


def test_the_deck_is_at_finite_strain(tmp_path):
    deck = tables(tmp_path, inp_mesh() + NEO + SECTION + CLAMP + step(PUSH))
    assert deck["kinematics"] == "finite"
    assert deck["material"] == [{"law": "neo-hooke", "shear": 1, "bulk": 10}]
    later = step(PUSH, ", NLGEOM") + step(PUSH)
    assert tables(tmp_path, inp_mesh() + STEEL + SECTION + CLAMP + later)["kinematics"] == "finite"


@pytest.mark.parametrize(
    ("material", "steps", "words"),
    [
        (STEEL, step(PUSH) + step(PUSH, ", NLGEOM"), "this \\*STEP is for small deformation"),
        (STEEL, step(PUSH.replace("LOAD", "LOAD, FOLLOWER"), ", NLGEOM"), "and FOLLOWER"),
        (NEO, step("*DLOAD\nFAR, TRVEC2, 1., 0., 1., 0."), "traction that follows its face"),
        (NEO, step("*DLOAD\nFAR, BX, 1."), "per deformed volume"),
        (NEO.replace("0.2", "0."), step(PUSH), "D1 = 0"),
        (NEO.replace("NEO HOOKE", "OGDEN"), step(PUSH), "OGDEN is not supported"),
        (NEO.replace("NEO HOOKE", "POLYNOMIAL, N=2"), step(PUSH), "higher order"),
        (NEO + "*PLASTIC\n1., 0.\n", step(PUSH), "HYPERELASTIC with \\*PLASTIC"),
    ],
)
def test_what_would_mean_something_else_is_refused(tmp_path, material, steps, words):
    with pytest.raises(feol.InputError, match=words):
        convert(tmp_path, inp_mesh() + material + SECTION + CLAMP + steps)


@pytest.mark.verify
@pytest.mark.parametrize(("element", "material"), [("C3D20", NEO), ("C3D10", MOONEY)])
def test_against_calculix(tmp_path, element, material):
    """CalculiX takes a force below 1e-6 for none, so the moduli are a million times larger."""
    material = material.replace("0.5, 0.2", "5.E5, 2.E-7")
    face = "P5" if element == "C3D20" else None
    loads = f"*DLOAD\nFAR, {face}, 1.E4" if face else "*BOUNDARY\nRIGHT, 2, 2, 1.5"
    text = inp_mesh(element, counts=(4, 1, 1)) + material + SECTION + CLAMP
    text += step(loads, ", NLGEOM", TIGHT)
    (theirs,) = calculix(tmp_path, text)
    assert abs(theirs).max() > 0.5
    assert relative(solve(tmp_path, text).displacement, theirs) < 1e-5
