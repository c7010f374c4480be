"""Likely slips with fibres' axes and tables of tensors are refused, or get a notice."""

import numpy as np
import pytest

import feol
from composites import EPOXY, block, carbon, small_ply
from feol import meshing

RESIN = feol.LinearElastic(**EPOXY)
PLY = feol.OrthotropicElastic(
    young_x=160e3,
    young_y=9e3,
    young_z=9e3,
    shear_xy=5e3,
    shear_xz=5e3,
    shear_yz=3e3,
    poisson_xy=0.3,
    poisson_xz=0.3,
    poisson_yz=0.4,
)
MOULDED = feol.MoriTanaka(matrix=RESIN, fibre=carbon(), fraction=0.2, aspect=20)
TENSOR = [0.8, 0.15, 0.05, 0, 0, 0]
PEAKS = feol.Output(peak_stress=True)


def pulled(material, held=(), **keys):
    loads = [
        feol.Displacement(on="left", x=0, y=0, **dict.fromkeys(held, 0)),
        feol.Displacement(on="right", x=1e-3),
    ]
    return feol.run(feol.Case(mesh=block(2, 2), materials=[material], loads=loads, **keys))


def test_a_long_fibre_has_its_axis_along_its_length():
    keys = {"matrix": RESIN, "fraction": 0.2, "aspect": 1e5}
    law = feol.MoriTanaka(fibre=carbon(), **keys)
    found = feol.engineering_constants(
        feol.Rve(block(3), [feol.Phase(law=law)]).properties().stiffness
    )
    assert found["young_z"] == pytest.approx(0.2 * 230e3 + 0.8 * EPOXY["young"], rel=2e-3)
    for fibre in (PLY, carbon().replace(axis="y", expansion=0, conductivity=1)):
        with pytest.raises(feol.InputError, match="long along z, but their law has its axis"):
            feol.MoriTanaka(fibre=fibre, **keys)


@pytest.mark.parametrize("key", ["expansion", "conductivity"])
def test_the_axial_value_in_the_wrong_place(key, caplog):
    carbon().replace(**{key: [2, 2, 1]})
    assert not caplog.text
    carbon().replace(**{key: [1, 2, 2]})
    assert f"its {key} [1.0, 2.0, 2.0] differs" in caplog.text


def rows(size, heights):
    side = np.linspace(0, size, 21)
    return np.stack(np.meshgrid(side, side, heights), axis=-1).reshape(-1, 3)


@pytest.mark.parametrize(
    ("places", "confirmation", "notice"),
    [
        ({"elements": np.arange(4)}, {}, None),
        ({"elements": np.arange(5)}, {"by": "element"}, "lacks, such as 4"),
        ({"elements": np.arange(49)}, {"by": "element"}, "45 of its 49 rows"),
        ({"positions": rows(1, [0])}, {}, None),
        ({"positions": rows(2.54, [0])}, {"distance": 1}, "If their units differ"),
        ({"positions": rows(1, [0, 0.05, 0.1])}, {"distance": 1}, "ONLY those nearest to z = 0"),
    ],
)
def test_a_table_that_reaches_beyond_the_mesh(places, confirmation, notice, caplog):
    table = places | {"values": [TENSOR] * len(*places.values())}
    pulled(feol.Material(law=MOULDED, orientation_tensor=table | confirmation), plane="stress")
    assert not caplog.text
    if notice:
        pulled(feol.Material(law=MOULDED, orientation_tensor=table), plane="stress")
        assert notice in caplog.text


@pytest.mark.parametrize("tensor", [TENSOR, [0.49, 0.48, 0.03, 0, 0, 0]])
def test_a_strength_without_a_main_direction(tensor, caplog):
    strength = feol.Strength(criterion="tsai-hill", xt=185, xc=220, yt=75, yc=160, s=65)
    pulled(feol.Material(law=MOULDED, orientation_tensor=tensor, strength=strength), plane="stress")
    assert ("In 4 of 4 elements the fibres have no clear" in caplog.text) == (tensor != TENSOR)


def test_a_generalized_ply_without_long_fibres(caplog):
    def sheet(rve, **keys):
        caplog.clear()
        return feol.Laminate(feol.Material(rve=rve, layup="[0]", ply_thickness=1, **keys))

    phases = [feol.Phase(law=MOULDED, orientation_tensor=[1, 0, 0, 0, 0, 0])]
    moulded = feol.Rve(block(2), phases, plane="generalized")
    core = feol.Rve(meshing.honeycomb(6, 0.1), [feol.Phase(law=RESIN)], plane="generalized")
    for rve, cause in ((moulded, "stiffer across its z"), (core, "mostly empty")):
        sheet(rve)
        assert cause in caplog.text
        young = sheet(rve, axes="xyz").constants["young_x"]
        assert young == pytest.approx(1 / np.linalg.inv(rve.properties().stiffness)[0, 0])
        assert not caplog.text
    sheet(small_ply())
    assert not caplog.text


@pytest.mark.parametrize("axes", [None, "zxy"])
def test_a_yarns_law_under_the_axes_of_its_cell(axes, caplog):
    image = meshing.weave("plain", 2, 1.8, 0.2, voxels=(8, 8, 6))
    yarns = feol.Phase(region=[1, 2], law=PLY, orientation="orientation", axes=axes)
    feol.Rve(image, [feol.Phase(region=0, law=RESIN), yarns]).properties()
    assert ("remove the key axes" in caplog.text) == bool(axes)


def test_peak_stress_says_what_it_leaves_out(caplog):
    plate = feol.Rve(block(3, 2), [feol.Phase(law=RESIN)], boundary="plate")
    turns, plane = ("z", "rx", "ry", "rz"), {"plane": "stress"}
    for keys, held, more, notice in [
        ({"rve": plate}, turns, {}, "summed once"),
        ({"rve": small_ply(), "layup": "[0]", "ply_thickness": 1}, turns, {}, "summed once"),
        ({"rve": small_ply(), "orientation_tensor": TENSOR}, (), plane, "no single cell"),
        ({"law": RESIN}, (), plane, "no material is a cell"),
    ]:
        caplog.clear()
        assert not pulled(feol.Material(**keys), held, output=PEAKS, **more).summary["peak_stress"]
        assert notice in caplog.text
