"""The five shell elements: patch tests, spurious modes, locking, and the usual benchmarks."""

import functools

import numpy as np
import pytest

import feol
import shell_cases as cases
from feol.backend.body import Body
from feol.mesh.surfaces import rotation_length
from feol.runtime.ranks import communicator
from feol.structure.setup.layout import Layout
from feol.structure.solve.engine import Engine
from shell_support import KINDS, assembled, held, motion, patch, plain, solve, surface

YOUNG, POISSON, THICKNESS = 1e4, 0.3, 0.02
TURN = np.linalg.qr(np.array([[3.0, 1, -2], [1, 2, 2], [2, -3, 1]]))[0]
TURN[:, 2] = np.cross(TURN[:, 0], TURN[:, 1])


def saddle(s, t):
    return s + 0.2 * t, t, 0.4 * s * s - 0.3 * t * t + 0.3 * s * t


@pytest.mark.parametrize(
    "kinds", [*zip(KINDS, KINDS, strict=True), ("tri3", "quad4"), ("tri6", "quad8")]
)
def test_patch_of_distorted_elements_in_an_oblique_plane(kinds):
    """The rim has the motion of a uniform strain and curvature."""
    strain, curvature = np.array([[3, 1], [1, -2]]) * 1e-4, np.array([[2, -3], [-3, 1]]) * 1e-3
    halves = [
        (kind, *patch(kind, 2, 3, lambda s, t, k=k: TURN @ [s + k, t, 0 * s], 0.3))
        for k, kind in enumerate(kinds)
    ]
    mesh = assembled(*halves)
    x = (mesh.points @ TURN)[:, :2]
    slopes = x @ curvature
    u = np.column_stack([x @ strain, -np.vecdot(x, slopes) / 2]) @ TURN.T
    turns = np.column_stack([-slopes[:, 1], slopes[:, 0], 0 * slopes[:, 0]]) @ TURN.T
    rim = np.flatnonzero((abs(abs(x - [1, 0.5]) - [1, 0.5]) < 1e-9).any(axis=1))
    loads = [
        feol.Displacement(on={"nodes": rim.tolist()}, factors=values[rim].tolist(), **{key: 1.0})
        for key, values in zip(
            ("x", "y", "z", "rx", "ry", "rz"), np.hstack([u, turns]).T, strict=True
        )
    ]
    result = solve(mesh, plain(YOUNG, POISSON, THICKNESS, direction=TURN[:, 0].tolist()), *loads)
    expected = [3e-4, -2e-4, 2e-4, 2e-3, 1e-3, -6e-3, 0, 0]
    assert abs(result.points["strain"] - expected).max() < 1e-12
    assert abs(result.displacement - u).max() < 1e-12
    assert abs(result.nodes["rotation"] - turns).max() < 1e-11
    assert np.allclose(result.points["axes"], TURN)
    assert result.points["volume"].sum() == pytest.approx(2)


@pytest.mark.parametrize("kind", KINDS)
def test_tension_and_moments_on_an_edge_give_a_uniform_state(kind):
    mesh = surface(kind, 3, 2, lambda s, t: (2 * s, t, 0), 0.3, corner=(0, 0))
    supports = held("s0", "x ry"), held("corner", "y z rx")
    tip = feol.Coupling(name="tip", on="s1", kind="distributing")
    loads = feol.Traction(on="s1", x=5.0), feol.Force(on="tip", my=1e-5)
    result = solve(mesh, plain(YOUNG, 0.0, THICKNESS), *supports, *loads, couplings=[tip])
    assert abs(result.points["stress"] - [5 * THICKNESS, 0, 0, 1e-5, 0, 0, 0, 0]).max() < 1e-11


def body_of(mesh) -> Body:
    case = feol.Case(mesh=mesh, materials=[plain(YOUNG, POISSON, THICKNESS)], loads=[held("all")])
    return Engine(case, Layout(case), communicator(None)).body


@pytest.mark.parametrize("kind", KINDS)
def test_rigid_motions_strain_nothing_on_a_curved_mesh(kind):
    mesh = surface(kind, 2, 2, saddle, 0.3)
    body, length = body_of(mesh), rotation_length(mesh)
    for axis in np.eye(3):
        turned = np.vstack([np.cross(axis, mesh.points) + axis, length * axis + 0 * mesh.points])
        assert abs(body.strain_of(turned)).max() < 1e-13


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 1), (3, 3)])
@pytest.mark.parametrize("place", [saddle, lambda s, t: (s, t, 0)])
def test_no_spurious_modes(kind, m, n, place):
    """A mode would move without bound under forces that follow no pattern."""
    mesh = surface(kind, m, n, place, 0.2, corner=(0, 0), other=(1, 0))
    nodes, generator = list(range(len(mesh.points))), np.random.default_rng(0)
    loads = [
        feol.Force(on={"nodes": nodes}, factors=generator.normal(size=len(nodes)), **{key: 1e-9})
        for key in ("x", "y", "z", "mx", "my", "mz")
    ]
    result = solve(
        mesh, plain(YOUNG, POISSON, THICKNESS), held("corner"), held("other", "y"), *loads
    )
    bending = 1e-9 * len(nodes) / (YOUNG * THICKNESS**3 / 12)
    assert abs(result.displacement).max() < 1e3 * bending
    assert abs(result.nodes["rotation"]).max() < 1e4 * bending


@pytest.mark.parametrize("kind", KINDS)
def test_a_curved_shell_expands_free_of_stress(kind):
    mesh = surface(kind, 3, 3, saddle, 0.3, corner=(0, 0))
    material = plain(YOUNG, POISSON, THICKNESS, expansion=1e-5)
    result = solve(mesh, material, held("corner"), feol.Temperature(value=100.0))
    assert abs(result.displacement - 1e-3 * mesh.points).max() < 1e-9
    assert abs(result.points["stress"]).max() < 1e-9 * YOUNG * THICKNESS * 1e-3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("slenderness", [10, 1e4])
def test_a_clamped_plate_converges_alike_thick_and_thin(kind, slenderness):
    sizes = (4, 16) if kind in ("tri3", "quad4") else (2, 8)
    coarse, fine = (abs(cases.clamped_plate(kind, n, 0.25, slenderness) - 1) for n in sizes)
    assert coarse < 0.04
    assert fine < min(0.002, coarse / 4)


# By kind, in the order of KINDS, the elements along a side that reach the tolerance.
BENCHMARKS = {
    "roof": (cases.roof, 0.01, (48, 12, 12, 4, 4)),
    "pinched cylinder": (cases.pinched_cylinder, 0.02, (48, 16, 24, 12, 8)),
    "hemisphere": (cases.hemisphere, 0.015, (32, 16, 12, 8, 8)),
    "closed hemisphere": (cases.closed_hemisphere, 0.015, (32, 16, 12, 8, 8)),
    "twisted beam": (cases.twisted_beam, 0.01, (32, 8, 8, 4, 4)),
    "twisted beam, across": (
        functools.partial(cases.twisted_beam, along="y"),
        0.01,
        (80, 8, 16, 4, 4),
    ),
    "thin twisted beam": (
        functools.partial(cases.twisted_beam, thin=True),
        0.01,
        (32, 16, 8, 4, 4),
    ),
    "thin twisted beam, across": (
        functools.partial(cases.twisted_beam, thin=True, along="y"),
        0.01,
        (32, 16, 16, 4, 4),
    ),
    "z section": (cases.z_section, 0.03, (64, 8, 8, 4, 4)),
}


@pytest.mark.parametrize("name", BENCHMARKS)
@pytest.mark.parametrize("kind", [pytest.param("tri3", marks=pytest.mark.verify), *KINDS[1:]])
def test_benchmark(name, kind):
    ratio, tolerance, sizes = BENCHMARKS[name]
    assert ratio(kind, sizes[KINDS.index(kind)]) == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("kind", KINDS)
def test_a_very_thin_hemisphere_does_not_lock(kind):
    """At a radius of 10,000 thicknesses, an element that locks gives under a tenth."""
    assert cases.hemisphere(kind, 8, thinner=40) > 0.9
    assert cases.hemisphere(kind, 8, 0.25, thinner=40) > 0.7


def test_one_row_of_quad4_bends_in_its_plane():
    mesh = surface("quad4", 6, 1, lambda s, t: (6 * s, 0.2 * t, 0), corner=(0, 0))
    tip = feol.Coupling(name="tip", on="s1", kind="distributing", components=["x", "y"])
    supports = held("s0", "x z rx ry"), held("corner", "y")
    result = solve(
        mesh, plain(1e7, 0.3, 0.1), *supports, feol.Force(on="tip", mz=1.0), couplings=[tip]
    )
    assert motion(result, "tip", "y") == pytest.approx(18 / (1e7 * 0.1 * 0.2**3 / 12), rel=1e-3)
