"""A shell's stresses and margins are right, or the run says why they may not be."""

import numpy as np
import pytest

import feol
from shell_support import held, plain, solve, surface

STEEL = feol.LinearElastic(young=2e5, poisson=0.3, density=7.8e-9)
SIDES = ["s0", "s1", "t0", "t1"]


def square(kind, count, distortion=0.0):
    return surface(kind, count, count, lambda s, t: (s, t, 0), distortion)


@pytest.mark.parametrize("distortion", [0, 0.25])
@pytest.mark.parametrize("thickness", [1e-2, 1e-4])
def test_a_clamped_plate_of_quad4_has_timoshenkos_forces_however_thin(thickness, distortion):
    material, load = plain(1e14, 0.3, thickness), feol.Pressure(on="all", value=1)
    result = solve(square("quad4", 24, distortion), material, held(SIDES), load)
    assert abs(result.nodes["shear_force"]).max() == pytest.approx(0.441, rel=0.2)
    assert abs(result.nodes["bending_moment"]).max() == pytest.approx(0.0513, rel=0.08)


@pytest.mark.parametrize("kind", ["tri3", "quad4"])
def test_a_coarse_cantilever_is_told_its_margin_at_the_root(kind, caplog):
    strength = feol.Strength(criterion="von-mises", tension=300)
    mesh = surface(kind, 4, 1, lambda s, t: (100 * s, 10 * t, 0))
    material = plain(2e5, 0, 2, strength=strength)
    result = solve(mesh, material, held("s0"), feol.Traction(on="s1", z=0.1))
    assert result.reserve_factor > 11
    # Beam theory gives 10. The triangles scatter across the strip, which errs on the safe side.
    assert 8.5 < result.summary["strength"]["reserve_factor_at_nodes"] < 10.1
    assert "Extrapolated to the nodes" in caplog.text


@pytest.mark.parametrize(
    ("thickness", "said"), [(0.1, None), (0.25, "0.25 of its radius"), (2, "the same unit")]
)
def test_a_thick_shell_gets_a_notice(thickness, said, caplog):
    arc = surface("quad8", 4, 1, lambda s, t: (np.cos(s), np.sin(s), t))
    solve(arc, plain(2e5, 0.3, thickness), held("s0"), feol.Pressure(on="all", value=1e-3))
    assert said in caplog.text if said else not caplog.text


def test_a_plate_without_plies_is_told_that_it_stays_plane(caplog):
    mesh, sheet = square("quad8", 2), feol.Material(law=STEEL, thickness=0.01)
    solve(mesh, sheet, held("s0", "x y"), feol.Pressure(on="s1", value=1))
    assert "A plate that bends" not in caplog.text
    solve(mesh, sheet, held("s0", "x y"), feol.Pressure(on="all", value=1))
    assert "pressure 1 is on a region of a 2D mesh" in caplog.text
    solve(mesh, sheet, held("s0", "x y"), frequencies=feol.Frequencies(modes=1))
    assert "the modes lie in its plane" in caplog.text


def test_buckling_says_that_it_misses_an_earlier_peak(caplog):
    mesh, material = square("quad8", 2), plain(2e5, 0.3, 0.01)
    for last, warned in ((1, False), (0.2, True)):
        load = feol.Pressure(on="s1", value=1, amplitude=[[0, 0], [0.5, 1], [1, last]])
        solve(mesh, material, held("s0"), load, buckling=feol.Buckling(modes=1))
        assert ("may buckle on the way" in caplog.text) == warned
