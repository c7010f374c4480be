"""Supports, loads, joints and results of shells, and what is refused."""

import numpy as np
import pytest

import feol
from feol.mesh import make_mesh, read_mesh, write_mesh
from feol.meshing import grid
from shell_support import KINDS, assembled, held, motion, patch, plain, solve, surface

YOUNG, THICKNESS = 1e6, 0.05
BENDING = YOUNG * THICKNESS**3 / 12
STEEL = plain(YOUNG, 0.0, THICKNESS)
PLY = feol.TransverselyIsotropic(
    young_axial=1e5,
    young_transverse=1e4,
    poisson_axial=0.3,
    shear_axial=5e3,
    poisson_transverse=0.4,
)


def strip(kind="quad8", m=4, n=2):
    return surface(kind, m, n, lambda s, t: (2 * s, t, 0), middle=lambda s, t: s == 0.5)


def tube(kind, around=16):
    def place(s, t):
        return np.cos(np.pi / 2 * s), np.sin(np.pi / 2 * s), t

    return surface(kind, around, 2, place)


def test_a_cantilever_has_its_rotations_moments_and_resultants():
    result = solve(strip(), STEEL, held("s0"), feol.Traction(on="s1", z=0.01 / THICKNESS))
    shear = 0.01 * 2 / (5 / 6 * YOUNG / 2 * THICKNESS)
    assert motion(result, "s1", "z") == pytest.approx(0.01 * 8 / 3 / BENDING + shear)
    assert motion(result, "s1", "ry") == pytest.approx(-0.01 * 2 / BENDING)
    assert result.reactions["s0"] == pytest.approx([0, 0, -0.01], abs=1e-9)
    assert result.moments["s0"] == pytest.approx([0, 0.02, 0], abs=1e-9)
    x = result.mesh.points[:, 0]
    assert result.nodes["bending_moment"][:, 0] == pytest.approx(-0.01 * (2 - x), abs=1e-9)
    assert result.nodes["shear_force"][:, 1] == pytest.approx(0.01)
    assert result.summary["factorizations"] == result.summary["steps"] == 1


def test_a_reactions_moment_holds_the_levers_of_its_forces():
    result = solve(strip(), STEEL, held("s0"), feol.Force(on={"x": 2.0, "y": 1.0}, x=1.0, z=0.01))
    assert result.moments["s0"] == pytest.approx([-0.005, 0.02, 0.5])


def test_a_rotation_is_prescribed_in_a_system():
    turned = {"x": [0, 1, 0], "y": [-1, 0, 0]}
    result = solve(strip(), STEEL, held("s0"), feol.Displacement(on="s1", rx=1e-3, system=turned))
    assert result.moments["s1"] == pytest.approx([0, 1e-3 / 2 * BENDING, 0], abs=1e-9)


@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_tube_under_pressure_only_stretches(kind):
    """Not with tri3, whose diagonals load the corners of a quarter unevenly."""
    supports = (
        held("s0", "y rx rz"),
        held("s1", "x ry rz"),
        held("t0", "z rx ry"),
        held("t1", "rx ry"),
    )
    pressure = feol.Pressure(on="all", value=-10.0)  # from within, along the normal
    result = solve(
        tube(kind), plain(YOUNG, 0.0, THICKNESS, direction=[0, 0, 1]), *supports, pressure
    )
    assert result.points["stress"][:, 1] == pytest.approx(10, rel=5e-3)
    assert abs(result.points["stress"][:, 3:6]).max() < 0.02 * 10 * THICKNESS / 6


def test_nodal_values_do_not_depend_on_how_the_axes_spin():
    """A uniform state, in axes that are random by element."""
    points, cells, *_ = patch("quad8", 4, 4, lambda s, t: (s, t, 0))
    fields = {"draped": np.random.default_rng(0).normal(size=(16, 3)) * [1, 1, 0]}
    mesh = make_mesh(points, {"quad8": cells}, element_fields=fields)
    loads = feol.Traction(on={"x": 1.0}, x=20.0), feol.Traction(on={"x": 1.0}, z=0.002)
    nodes = solve(mesh, STEEL.replace(orientation="draped"), held({"x": 0.0}), *loads).nodes
    c, s, _ = nodes["first_axis"].T
    assert nodes["membrane_force"] == pytest.approx(np.c_[c * c, s * s, -c * s], abs=1e-9)
    assert 5e4 * nodes["membrane_strain"] == pytest.approx(
        np.c_[c * c, s * s, -2 * c * s], abs=1e-9
    )
    assert 1e4 * nodes["shear_force"] == pytest.approx(np.c_[-s, c], abs=1e-6)


def test_an_isotropic_tube_takes_its_axis_for_the_first():
    result = solve(tube("quad8"), STEEL, held("t0"), feol.BodyForce(z=1.0))
    assert np.allclose(result.nodes["first_axis"], [0, 0, 1])


def test_pressure_follows_the_node_order_of_a_flat_file(tmp_path):
    points, cells, *_ = patch("quad4", 4, 2, lambda s, t: (2 * s, t, 3.0))
    mesh = make_mesh(points, {"quad4": cells[:, ::-1]})
    assert mesh.dimension == 2
    result = solve(mesh, STEEL, held({"x": 0.0}), feol.Pressure(on={"z": 3.0}, value=0.01))
    assert result.reactions["x=0"] == pytest.approx([0, 0, -0.02])
    assert np.allclose(result.elements["normal"], [0, 0, -1])


@pytest.mark.parametrize(
    ("load", "force"),
    [
        (feol.Traction(on="all", z=0.01), [0, 0, 0.02]),
        (feol.Traction(on="middle", z=0.2), [0, 0, 0.01]),
        (feol.Traction(on=["s1", "t1"], z=0.2), [0, 0, 0.03]),
        (feol.Traction(on={"x": [1.0, 2.0]}, z=0.01), [0, 0, 0.01]),
        (feol.Pressure(on="s1", value=2.0), [-0.1, 0, 0]),
        (feol.Pressure(on={"elements": [7, 2]}, value=0.01, factors=[1, 3]), [0, 0, -0.01]),
        (feol.BodyForce(y=1.0), [0, 0.1, 0]),
    ],
)
def test_loads_on_regions_lines_and_edges(load, force):
    result = solve(strip(), STEEL, held("s0"), load)
    assert -result.reactions["s0"] == pytest.approx(force, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_plate_bends_alike_with_any_offset(kind):
    mesh = surface(kind, 3, 3, lambda s, t: (s, t, 0), 0.2, corner=(0, 0), other=(1, 0))
    supports = held(["s0", "s1", "t0"], "z"), held("corner", "x y"), held("other", "y")
    near, far = (
        solve(
            mesh, plain(YOUNG, 0.3, 0.01, offset=z), *supports, feol.Pressure(on="all", value=1e-3)
        )
        for z in (0.0, 0.08)
    )
    assert far.displacement[:, 2] == pytest.approx(near.displacement[:, 2], rel=2e-3)


def test_a_traction_acts_on_the_mid_surface_of_an_offset_section():
    material = plain(YOUNG, 0.0, THICKNESS, offset=0.1)
    result = solve(strip(), material, held("s0"), feol.Traction(on="s1", x=100.0))
    assert abs(result.points["strain"] - np.eye(8)[0] * 1e-4).max() < 1e-12


@pytest.mark.parametrize("kind", ["rigid", "distributing"])
def test_a_coupling_passes_a_moment_about_its_edge(kind):
    tip = feol.Coupling(name="tip", on="s1", kind=kind, at=[3.0, 0.5, 0.0])
    result = solve(strip(), STEEL, held("s0"), feol.Force(on="tip", z=0.01), couplings=[tip])
    assert result.couplings["tip"]["rotation"] == pytest.approx([0, -0.04 / BENDING, 0], abs=1e-9)
    assert result.moments["s0"] == pytest.approx([0, 0.03, 0], abs=1e-9)


def test_a_coupling_at_a_node_of_a_shell_takes_its_rotation():
    """A rigid link from the tip of one strip to the root of another."""
    parts = (("quad8", *patch("quad8", 2, 2, lambda s, t, k=k: (s + k, t, 0))) for k in (0, 2))
    links = [
        feol.Coupling(name="tip", on={"x": 1.0}, kind="rigid"),
        feol.Coupling(name="link", on={"x": 2.0}, kind="rigid", at={"x": 1.0, "y": 0.5}),
    ]
    load = feol.Traction(on={"x": 3.0}, z=0.02)
    result = solve(assembled(*parts), STEEL, held({"x": 0.0}), load, couplings=links)
    assert result.moments["x=0"] == pytest.approx([0, 0.003, 0], abs=1e-9)
    assert motion(result, "link", "ry") == pytest.approx(-0.0025 / BENDING)


def halves(kinds, counts, merged=False, gap=0.0):
    parts = (
        (kind, *patch(kind, 2, n, lambda s, t, k=k: (s + k, t, gap * k), 0.2))
        for k, (kind, n) in enumerate(zip(kinds, counts, strict=True))
    )
    return assembled(*parts, merged=merged)


@pytest.mark.parametrize(
    ("mesh", "keys"),
    [
        (halves(["quad4"] * 2, [2, 2]), {"coincident": "merge"}),
        (halves(["quad4"] * 2, [2, 2]), {"ties": [feol.Tie(on={"x": 1.0}, to={"x": 1.0})]}),
        (halves(["quad4", "tri3"], [2, 3]), {"ties": [feol.Tie(on={"x": 1.0}, to={"x": 1.0})]}),
        (halves(["quad8", "tri6"], [3, 2]), {"ties": [feol.Tie(on={"x": 1.0}, to={"x": 1.0})]}),
        (halves(["quad4"] * 2, [2, 4], True), {}),
        (halves(["quad8"] * 2, [2, 4], True), {}),
    ],
)
def test_joints_pass_a_uniform_force_and_moment(mesh, keys):
    tip = feol.Coupling(name="tip", on={"x": 2.0}, kind="rigid")
    load = feol.Force(on="tip", x=1.0, my=0.01)
    result = solve(mesh, STEEL, held({"x": 0.0}), load, couplings=[tip], **keys)
    assert abs(result.points["stress"] - [1, 0, 0, 0.01, 0, 0, 0, 0]).max() < 1e-7


def test_a_tie_carries_a_gap_rigidly():
    mesh = halves(["quad4"] * 2, [2, 3], gap=0.04)
    tie = feol.Tie(on={"x": 1.0, "z": 0.0}, to={"x": 1.0, "z": 0.04})
    result = solve(mesh, STEEL, held({"x": 0.0}), feol.Traction(on={"x": 2.0}, x=20.0), ties=[tie])
    left = result.points["position"][:, 0] < 1
    assert result.points["stress"][:, 3] == pytest.approx(0.04 * left, abs=1e-8)


def tee(n, merged):
    flange = "quad8", *patch("quad8", 20, 2, lambda s, t: (20 * s, t - 0.5, 0))
    web = "quad8", *patch("quad8", n, 2, lambda s, t: (20 * s, 0, t))
    return assembled(flange, web, merged=merged)


@pytest.mark.parametrize("tied", [False, True])
def test_a_branched_section_bends_as_a_beam(tied):
    ties = [feol.Tie(on="part1", to="part0")] * tied
    tip = feol.Coupling(name="tip", on={"x": 20.0}, kind="rigid", at=[20.0, 0.0, 0.25])
    load = feol.Force(on="tip", my=1.0)
    result = solve(
        tee(20 - 3 * tied, not tied), STEEL, held({"x": 0.0}), load, couplings=[tip], ties=ties
    )
    inertia = THICKNESS * (1 / 12 + 2 * 0.25**2) + THICKNESS**3 / 12
    assert motion(result, "tip", "ry") == pytest.approx(20 / (YOUNG * inertia), rel=1e-3)
    assert sorted(set(result.elements["sheet"])) == [1, 2]


def test_a_stiffener_that_only_rests_on_the_skin_gets_a_notice(caplog):
    solve(tee(17, False), STEEL, held({"x": 0.0}), feol.BodyForce(z=1e-3))
    assert "lie on other elements without being joined" in caplog.text


def test_direction_and_angle_give_the_first_axis():
    material = feol.Material(law=PLY, layup=[0], ply_thickness=0.1, direction=[1, 1, 5], angle=45)
    result = solve(strip(), material, held("s0"), feol.BodyForce(z=1e-3))
    assert np.allclose(result.elements["direction"], [0, 1, 0])


def test_a_large_deflection_gets_a_warning(caplog):
    for force, warned in ((0.01, False), (1.0, True)):
        solve(strip(), STEEL, held("s0"), feol.Traction(on="s1", z=force / THICKNESS))
        assert ("too large for linear theory" in caplog.text) == warned


def flipped():
    points, cells, *_ = patch("quad4", 2, 1, lambda s, t: (s, t, 0))
    return make_mesh(points, {"quad4": [cells[0], cells[1, ::-1]]}, boundaries={"s0": [0, 1]})


LAMINATE = feol.Material(law=PLY, layup="[0/90]", ply_thickness=0.1)
ELASTIC = feol.Material(law=feol.LinearElastic(young=1.0, poisson=0.3))


@pytest.mark.parametrize(
    ("mesh", "material", "keys", "message"),
    [
        (flipped(), STEEL, {}, r"elements 0 and 1 meet at node \d at \(0.5, .* opposite normals"),
        (
            strip(),
            LAMINATE.replace(direction=[0, 0, 2]),
            {},
            r"\[0, 0, 1\], is along the normal of element 0",
        ),
        (tube("quad8"), LAMINATE, {}, r"default direction, \[1, 0, 0\], is along the normal"),
        (
            tube("quad8"),
            ELASTIC,
            {},
            "only surface elements.* thickness or a layup.* Physical Volume",
        ),
        (strip(), STEEL, {"linear_solver": "iterative"}, "multigrid is for solids"),
        (strip(), STEEL, {"plane": "stress"}, "plane is for 2D"),
        (strip(), STEEL.replace(formulation="mixed"), {}, "shells have only one"),
        (strip(), LAMINATE.replace(orientation=[0, 1, 0]), {}, "Give direction"),
        (strip(), ELASTIC.replace(offset=0.1), {}, "offset, which is for shells"),
        (grid("hex8", (1, 1, 1)), STEEL, {}, "Shells cannot be joined to solids"),
    ],
)
def test_refusals(mesh, material, keys, message):
    with pytest.raises(feol.InputError, match=message):
        solve(mesh, material, held("s0"), **keys)


@pytest.mark.parametrize(
    ("components", "how"), [("x y z", "rotate"), ("x y rx ry", "move along z")]
)
def test_a_shell_that_can_move_is_refused(components, how):
    with pytest.raises(feol.InputError, match=f"let it {how} freely"):
        solve(strip(), STEEL, held("s0", components))


def test_a_curved_mesh_is_written_and_read_and_is_no_cell(tmp_path):
    write_mesh(tmp_path / "tube.msh", tube("tri6"))
    mesh = read_mesh(tmp_path / "tube.msh")
    assert mesh.is_shell
    assert np.array_equal(mesh.blocks[0].nodes, tube("tri6").blocks[0].nodes)
    with pytest.raises(feol.InputError, match=r"node \d+ has z = 1. A cell cannot be a shell"):
        feol.Rve(mesh, [feol.Phase(law=PLY)])
