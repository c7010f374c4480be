"""Buckling factors and frequencies of shells, against Navier's solutions and NAFEMS."""

import sys
from pathlib import Path

import numpy as np
import pytest

import feol
from shell_support import KINDS, held, solve, surface
from support import call, coloured_share

PLY = {"young_x": 40.0, "young_y": 1.0, "young_z": 1.0, "density": 1.0}
PLY |= {"shear_xy": 0.6, "shear_xz": 0.6, "shear_yz": 0.5}
PLY |= {f"poisson_{pair}": 0.25 for pair in ("xy", "xz", "yz")}
CELLS = {"tri3": 32, "tri6": 8, "quad4": 24, "quad8": 6, "quad9": 5}
LOWEST = {"buckling": feol.Buckling(modes=1), "frequencies": feol.Frequencies(modes=1)}


def sheet(thickness, young=1.0, poisson=0.3, density=1.0, **keys):
    law = feol.LinearElastic(young=young, poisson=poisson, density=density)
    return feol.Material(law=law, layup=[0], ply_thickness=thickness, **keys)


def square(kind, cells, **groups):
    return surface(kind, cells, cells, lambda s, t: (s, t, 0), **groups)


def simply_supported(kind, material, thickness, tangential=True):
    """A unit square under a unit force per length along x. Its edges are held along their length,
    as in Navier's solution, and so the sides move as a uniform strain would move them."""
    mesh = square(kind, CELLS[kind], middle=(0.5, 0.5), across=lambda s, t: s == 0.5)
    loads = [held(["s0", "s1"], "z rx"), held(["t0", "t1"], "z ry")]
    if tangential:
        loads += [held(["s0", "s1"], "y"), held(["t0", "t1"], "x")]
        return solve(mesh, material, *loads, frequencies=LOWEST["frequencies"])
    loads += [held("middle", "y"), held("across", "x")]
    loads += [feol.Traction(on=side, x=x / thickness) for side, x in (("s0", 1), ("s1", -1))]
    return solve(mesh, material, *loads, **LOWEST)


def cross_ply(kind):
    layup = feol.Material(law=feol.OrthotropicElastic(**PLY), layup="[0/90]s", ply_thickness=0.0025)
    result = simply_supported(kind, layup, 0.01, tangential=False)
    assert result.buckling_factors / 0.01**3 == pytest.approx([35.955], 5e-3)
    assert 2 * np.pi * result.frequencies / 0.01 == pytest.approx([18.8362], 5e-3)
    x, y = np.pi * result.mesh.points[:, :2].T
    assert abs(result.nodes["buckling_mode_1"][:, 2] - np.sin(x) * np.sin(y)).max() < 5e-3
    return result


@pytest.mark.parametrize("kind", KINDS)
def test_a_cross_ply_plate_has_naviers_load_and_frequency(kind):
    cross_ply(kind)


def test_an_unsymmetric_plate_has_naviers_frequency():
    layup = feol.Material(law=feol.OrthotropicElastic(**PLY), layup="[0/90]", ply_thickness=0.005)
    found = simply_supported("quad8", layup, 0.01).frequencies
    assert 2 * np.pi * found / 0.01 == pytest.approx([11.2990], 2e-3)


def test_a_thick_plate_has_mindlins_shear_and_rotary_inertia():
    h, waves = 0.2, 2 * np.pi**2
    bending, shear = h**3 / (12 * 0.91), 5 / 6 * h / 2.6
    stiffness = [[shear * waves, shear * waves**0.5], [shear * waves**0.5, shear + bending * waves]]
    squares = np.linalg.eigvals(np.array(stiffness) / [[h], [h**3 / 12]])
    assert 2 * np.pi * simply_supported("quad8", sheet(h), h).frequencies == pytest.approx(
        [squares.min() ** 0.5], 5e-4
    )


def test_a_very_thin_plate():
    result = simply_supported("quad8", sheet(1e-4), 1e-4, tangential=False)
    bending = 1e-12 / (12 * 0.91)
    assert result.buckling_factors == pytest.approx([4 * np.pi**2 * bending], 2e-3)
    assert result.frequencies == pytest.approx([np.pi * np.sqrt(bending / 1e-4)], 2e-3)


def free_plate(kind="quad8", cells=8, **keys):
    mesh = surface(kind, cells, cells, lambda s, t: (10 * s, 6 * t, 8 * t))
    steel = sheet(0.05, 2e11, 0.3, 8000, **keys)
    return solve(mesh, steel, frequencies=feol.Frequencies(modes=14))


def nafems_fv12(kind="quad8", cells=8):
    found = free_plate(kind, cells).frequencies
    assert not found[:6].any()
    assert found[6:9] == pytest.approx([1.622, 2.360, 2.922], 0.01)
    assert found[9:] == pytest.approx([4.190, 4.190, 7.356, 7.356, 7.668], 0.03)


@pytest.mark.parametrize(("kind", "cells"), [("quad8", 8), ("tri6", 8), ("quad4", 20)])
def test_nafems_fv12(kind, cells):
    nafems_fv12(kind, cells)


def test_an_offset_does_not_change_a_free_plate():
    centred, moved = (free_plate("quad4", 8, offset=x).frequencies for x in (None, 0.4))
    assert moved == pytest.approx(centred, 1e-5)


def test_a_strip_buckles_in_its_plane_and_sideways():
    strip = surface("quad8", 24, 2, lambda s, t: (40 * s, t, 0))
    clamp, thickness = held("s0"), 0.02
    push, shear = (feol.Traction(on="s1", **{axis: -1 / thickness}) for axis in "xy")
    one = {"buckling": LOWEST["buckling"]}
    in_plane = solve(strip, sheet(thickness, poisson=0), clamp, held("all", "z"), push, **one)
    assert in_plane.buckling_factors == pytest.approx([np.pi**2 * thickness / 12 / 80**2], 2e-3)
    sideways = solve(strip, sheet(thickness, poisson=0), clamp, shear, **one)
    prandtl = 4.013 * thickness**3 * np.sqrt(1 / 12 * 1 / 6) / 40**2
    assert sideways.buckling_factors == pytest.approx([prandtl], 0.02)


@pytest.mark.verify
def test_a_cylinder_has_sanderss_crowded_modes():
    def exact(k, n):
        """For so many waves per length and around it, from the amplitudes of u, v and w."""
        stretch = np.array([[-k, 0, 0], [0, n, 1], [-n, k, 0]])
        bending = np.array([[0, 0, k * k], [0, n, n * n], [n / 2, 3 * k / 2, 2 * k * n]])
        moduli, turns = np.array([1, 1, 0.5]), np.array([[0, 0, k], [n / 2, k / 2, 0]])
        stiffness = stretch.T * moduli @ stretch + bending.T * moduli @ bending * 0.02**2 / 12
        return 1 / np.linalg.eigvals(np.linalg.solve(stiffness, turns.T @ turns)).real.max()

    def place(s, t):
        return s, np.cos(np.pi * t / 2), np.sin(np.pi * t / 2)

    mesh = surface("quad8", 14, 16, place)
    loads = [held("t0", "z rx ry"), held("t1", "y rx rz"), held("s0", "x ry rz")]
    loads += [held("s1", "y z"), feol.Traction(on="s1", x=-1)]
    found = solve(mesh, sheet(0.02, poisson=0), *loads, buckling=feol.Buckling(modes=6))
    lowest = sorted(exact(m * np.pi / 2, n) for m in range(1, 13, 2) for n in range(2, 12, 2))
    assert found.buckling_factors[:3] == pytest.approx(lowest[:3], 0.01)


def test_a_pressed_flat_plate_cannot_buckle(caplog):
    mesh = surface("quad8", 4, 4, lambda s, t: (s, 0.6 * t, 0.8 * t))
    loads = held(["s0", "s1", "t0", "t1"]), feol.Pressure(on="all", value=1e-7)
    assert not solve(mesh, sheet(0.01), *loads, buckling=LOWEST["buckling"]).buckling_factors.size
    assert "No positive factor" in caplog.text


def on_a_lever():
    strip = surface("quad8", 10, 1, lambda s, t: (40 * s, t, 0))
    tip = feol.Coupling(name="tip", on="s1", at=[80, 0.5, 0], kind="rigid")
    loads = held("s0"), feol.Force(on="tip", x=-1)
    result = solve(strip, sheet(0.1, poisson=0), *loads, couplings=[tip], **LOWEST)
    assert result.buckling_factors == pytest.approx([0.1**3 / 12 * (0.8603336 / 40) ** 2], 1e-3)


def test_a_load_on_a_couplings_lever():
    on_a_lever()


def test_plastic_plies_give_their_tangent_at_rest():
    law = feol.Plastic(young=1.0, poisson=0.3, density=1.0, yield_stress=200, hardening=0.1)
    layup = feol.Material(law=law, layup="[0/90]", ply_thickness=0.005)
    plastic, elastic = (simply_supported("quad9", x, 1e3, False) for x in (layup, sheet(0.01)))
    assert plastic.buckling_factors == pytest.approx(elastic.buckling_factors, 1e-5)
    assert plastic.frequencies == pytest.approx(elastic.frequencies, 1e-5)


def test_the_picture_of_a_shells_modes(tmp_path):
    feol.plot(free_plate("quad4", 4), tmp_path / "modes.png")
    assert coloured_share(tmp_path / "modes.png") > 0.05


@pytest.mark.verify
def test_the_same_on_real_ranks():
    folders = f"{Path(__file__).parents[1]}"
    done = call([sys.executable, "-m", "mpi4py", __file__], 3, {"PYTHONPATH": folders})
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    cross_ply("quad4")
    nafems_fv12()
    on_a_lever()
