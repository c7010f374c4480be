"""Shells from decks: on several ranks, after a restart, and to their limit load."""

import meshio
import numpy as np
import pytest

import feol
from interruptions import forbid_starting, stopped
from shell_support import KINDS, assembled, held, patch, solve, surface
from support import feol_json, relative

DECK = """mesh = "part.msh"
steps = {count = 4}
tie = [{on = "part2", to = ["part0", "part1"]}]
coupling = [{name = "tip", on = {x = 4}, kind = "distributing"}]
displacement = [{on = {x = 0}, x = 0, y = 0, z = 0, rx = 0, ry = 0, rz = 0}]
force = [{on = "tip", z = -0.2, mx = 0.02}]
pressure = [{on = "part0", value = 0.01}]
temperature = [{value = 20}]

[[material]]
law = "plastic"
young = 2e5
poisson = 0.3
yield_stress = 60
hardening = 5e3
expansion = 1e-5
thickness = 0.03
"""


def test_a_plastic_tied_shell_is_the_same_on_ranks_and_after_a_restart(tmp_path, monkeypatch):
    def skin(side):
        return lambda s, t: (4 * s, (t + side) / 2, -0.2 * (t + side) ** 2)

    parts = [
        ("quad8", *patch("quad8", 6, 2, skin(-1))),
        ("tri6", *patch("tri6", 6, 2, skin(0))),
        ("quad9", *patch("quad9", 5, 1, lambda s, t: (4 * s, 0, 0.2 * t))),
    ]
    monkeypatch.chdir(tmp_path)
    feol.write_mesh("part.msh", assembled(*parts))
    (tmp_path / "case.toml").write_text(DECK)
    whole = feol.run(feol.read_case("case.toml"))
    assert whole.summary["dissipated_work"] > 0
    with stopped(monkeypatch, lambda record: len(record.history) > 3):
        feol.run(feol.read_case("case.toml"), out="out")
    summary = feol_json("run", "case.toml", "--out", "out", ranks=2)
    resumed = feol.read_result("out")
    assert summary["steps"] == 4
    for name in ("displacement", "rotation", "membrane_force", "bending_moment", "von_mises"):
        assert relative(resumed.nodes[name], whole.nodes[name]) < 1e-6
    assert relative(resumed.moments["x=0"], whole.moments["x=0"]) < 1e-6
    assert np.allclose(resumed.elements["normal"], whole.elements["normal"])
    grid = meshio.read(sorted(tmp_path.glob("out/*.vtu"))[-1])
    assert {"rotation", "bending_moment", "shear_force"} <= set(grid.point_data)
    assert {"normal", "direction", "thickness"} <= set(grid.cell_data)


def test_a_checkpoint_is_taken_up(tmp_path, monkeypatch):
    mesh = surface("quad4", 3, 1, lambda s, t: (s, t, s * t))
    material = feol.Material(law=feol.LinearElastic(young=1e5, poisson=0.3), thickness=0.1)
    loads = [held("s0"), feol.Pressure(on="all", value=0.01)]
    case = feol.Case(mesh=mesh, materials=[material], loads=loads, steps=feol.Steps(count=3))
    with stopped(monkeypatch, lambda record: len(record.history) > 1):
        feol.run(case, out=tmp_path)
    whole = feol.run(case)
    forbid_starting(monkeypatch)
    assert relative(feol.run(case, out=tmp_path).displacement, whole.displacement) < 1e-9


@pytest.mark.parametrize("kind", [pytest.param(k, marks=pytest.mark.verify) for k in KINDS])
def test_a_round_plate_reaches_its_limit_load(kind):
    """Simply supported and under a force at its centre, it carries 2π times the plastic moment.
    The highest terms of a tri6 stay elastic, and the manual gives what they add here."""

    def place(s, t):
        return (r := 0.02 + 0.98 * s) * np.cos(np.pi / 2 * t), r * np.sin(np.pi / 2 * t), 0

    count = 12 if kind in ("tri3", "quad4") else 6
    law = feol.Plastic(young=2e5, poisson=0.3, yield_stress=200)
    material = feol.Material(law=law, layup=[0], ply_thickness=0.02)
    supports = held("t0", "y rx"), held("t1", "x ry"), held("s1", "z")
    push = feol.Displacement(on="s0", z=-0.3)
    result = solve(
        surface(kind, count, count, place), material, *supports, push, steps=feol.Steps(count=10)
    )
    share = -4 * result.reactions["s0"][2] / (2 * np.pi * 200 * 0.02**2 / 4)
    assert share == pytest.approx(1, abs=0.11 if kind == "tri6" else 0.03)
