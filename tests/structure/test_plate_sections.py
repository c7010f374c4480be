"""Shells whose section is a plate cell, against layups and closed forms."""

import numpy as np
import pytest

import feol
from feol import meshing
from plate_support import PLY, STEEL, layered
from shell_support import held, motion, solve, surface
from support import relative

STRENGTH = {"criterion": "max-stress", "xt": 0.3, "xc": 0.2, "yt": 0.02, "yc": 0.05, "s": 0.03}
THICKNESSES, ANGLES = (0.1, 0.3, 0.2), (0, 30, 90)


def panel():
    return surface("quad9", 3, 2, lambda s, t: (10 * s, 6 * t, s**2))


@pytest.mark.parametrize("keys", [{}, {"offset": 0.2, "direction": (1, 1, 0)}])
def test_a_layered_cell_is_its_layup(keys):
    cell = layered([PLY] * 3, THICKNESSES, ANGLES, layers=6, strength=STRENGTH)
    plies = [feol.Ply(thickness=t, angle=a) for t, a in zip(THICKNESSES, ANGLES, strict=True)]
    materials = (
        feol.Material(law=PLY, plies=plies, strength=STRENGTH, **keys),
        feol.Material(rve=cell, **keys),
    )
    loads = held("s0"), feol.Pressure(on="all", value=1e-5), feol.Temperature(value=-100)
    right, found = (solve(panel(), material, *loads) for material in materials)
    assert relative(found.displacement, right.displacement) < 1e-4
    assert found.reserve_factor == pytest.approx(right.reserve_factor, rel=1e-3)
    worst, in_ply = found.summary["strength"], right.summary["strength"]
    assert (worst["ply"], worst["phase"]) == (None, str(in_ply["ply"] - 1))
    assert worst["mode"] == in_ply["mode"]
    assert not found.elements["critical_ply"].any()
    local = feol.localize(found, cell)
    assert local.failure.factor == pytest.approx(found.reserve_factor, rel=1e-8)
    assert local.failure.position[2] == pytest.approx(worst["position_in_cell"][2])


def test_a_layered_cell_buckles_and_vibrates_as_its_layup():
    cell = layered([PLY] * 3, THICKNESSES, ANGLES, layers=6)
    plies = [feol.Ply(thickness=t, angle=a) for t, a in zip(THICKNESSES, ANGLES, strict=True)]
    keys = {"buckling": feol.Buckling(modes=2), "frequencies": feol.Frequencies(modes=2)}
    right, found = (
        solve(panel(), material, held("s0"), feol.Traction(on="s1", x=-1e-5), **keys).summary
        for material in (feol.Material(law=PLY, plies=plies), feol.Material(rve=cell))
    )
    for key in ("buckling_factors", "frequencies"):
        assert found[key] == pytest.approx(right[key], rel=1e-4)


def test_a_flat_mesh_becomes_a_shell_with_the_nominal_stresses():
    mesh = meshing.grid("quad8", (4, 1), lambda unit: unit * [10, 1])
    cell = layered([STEEL.replace(poisson=0)], [0.5], layers=12)
    result = solve(mesh, feol.Material(rve=cell), held("left"), feol.Traction(on="right", z=2e-3))
    right = 1e-3 * (10**3 / (3 * 210 * 0.5**3 / 12) + 10 / (5 / 6 * 105 * 0.5))
    assert motion(result, "right", "z") == pytest.approx(right, rel=1e-6)
    assert result.nodes["stress_bottom"][:, 0].max() == pytest.approx(6e-2 / 0.5**2, rel=1e-6)


@pytest.mark.verify
def test_a_large_image_is_a_ply_without_a_mesh():
    image = feol.Image(np.zeros((64, 64, 16), np.uint8), 1 / 32)
    phases = [feol.Phase(law=STEEL, strength={"criterion": "von-mises", "tension": 2})]
    loads = held("s0", "x z rx ry rz"), held("t0", "y"), feol.Traction(on="s1", x=1)
    mesh = surface("quad4", 2, 2, lambda s, t: (s, 6 * t, 0 * s))
    ply = feol.Material(rve=feol.Rve(image, phases), layup=[0, 45], ply_thickness=0.25)
    result = solve(mesh, ply, *loads)
    assert result.reserve_factor == pytest.approx(2, rel=1e-6)
    assert feol.localize(result, ply.rve).peak_stress == pytest.approx({"all": 1}, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thickness": 2}, "is 1 thick, and not 2"),
        ({"method": "equino"}, "method is not for a plate cell"),
        ({"axes": "zxy"}, "axes is not for a plate cell"),
        ({"strength": STRENGTH}, "strengths to its phases"),
        ({"layup": [0], "ply_thickness": 1}, "cannot be a ply"),
        ({"rve": layered([feol.Plastic(young=1, poisson=0, yield_stress=1)], [1])}, "not linear"),
        ({"rve": layered([STEEL.replace(expansion=None)], [1])}, "'0' has no expansion"),
    ],
)
def test_what_does_not_suit_a_plate_cell_is_refused(keys, message):
    material = feol.Material(**{"rve": layered([STEEL], [1])} | keys)
    with pytest.raises(feol.InputError, match=message):
        solve(panel(), material, held("s0"), feol.Temperature(value=1))
