"""Shells of linear plies: their stresses by ply, their margins and their pictures."""

import numpy as np
import pytest
from click.testing import CliRunner
from laminate_support import (
    QUARTER,
    STRENGTHS,
    as4,
    at_a_node,
    cantilever,
    node_at,
    plate,
    ply_law,
    sandwich,
)

import feol
from feol.cli import commands
from support import ROOT, coloured_share


def test_nafems_strip_in_three_point_bending():
    """R0031/1, as one half."""
    thicknesses = zip([0, 90, 0, 90, 0, 90, 0], [0.1] * 3 + [0.4] + [0.1] * 3, strict=True)
    plies = [feol.Ply(angle=angle, thickness=thickness) for angle, thickness in thicknesses]
    material = feol.Material(law=ply_law(100e3, 5e3, 0.4, 3e3, 2e3, 2e3), plies=plies)
    loads = [
        feol.Displacement(on={"x": 10}, z=0),
        feol.Displacement(on="right", x=0, ry=0),
        feol.Displacement(on="top", y=0, rx=0),
        feol.Traction(on="right", z=-5),
    ]
    result = feol.run(feol.Case(mesh=plate(25, 5, (10, 2)), materials=[material], loads=loads))
    centre, lowest = node_at(result, 25, 5), feol.ply_result(result, 1).stress
    assert result.displacement[centre, 2] == pytest.approx(-1.06, rel=0.01)
    assert result.nodes["stress_bottom"][centre, 0] == pytest.approx(684, rel=0.01)
    assert at_a_node(result, lowest[:, 0, 0], 25, 5) == pytest.approx(684, rel=0.01)
    assert at_a_node(result, lowest[:, 2, 5], 22.5, 5) == pytest.approx(-4.1, rel=0.03)


def test_nafems_sandwich():
    """R0031/3, against Navier's series in the middle of the lower face."""
    loads = [*QUARTER, feol.Pressure(on="body", value=100)]
    result = feol.run(feol.Case(mesh=plate(5, 5, (8, 8)), materials=[sandwich()], loads=loads))
    face = feol.ply_result(result, 1).stress[:, 1]
    assert result.displacement[node_at(result, 5, 5), 2] == pytest.approx(-0.1222, rel=0.005)
    found = [at_a_node(result, face[:, k], at, at) for k, at in ((0, 5), (1, 5), (3, 2.5))]
    assert found == pytest.approx([34345, 13412, -5079], rel=0.01)


@pytest.mark.parametrize(("ratio", "deflection"), [(4, 2.0889), (10, 0.7447), (100, 0.4347)])
def test_paganos_plate(ratio, deflection):
    mesh, count = plate(ratio / 2, ratio / 2, (8, 8)), 64
    centres = mesh.points[mesh.blocks[0].nodes[:, :4]].mean(axis=1)
    # Steps through the sine's values have a first harmonic that is a little lower.
    factors = np.sin(np.pi * centres / ratio).prod(axis=1) / np.sinc(1 / 32) ** 2
    every = {"elements": list(range(count))}
    loads = [*QUARTER, feol.Pressure(on=every, value=1.0, factors=factors.tolist())]
    law = ply_law(25.0, 1.0, 0.25, 0.5, g23=0.2)
    material = feol.Material(law=law, layup="[0/90]s", ply_thickness=0.25)
    result = feol.run(feol.Case(mesh=mesh, materials=[material], loads=loads))
    assert -100 * result.displacement[:, 2].min() / ratio**4 == pytest.approx(deflection, rel=0.002)
    if ratio == 100:
        top, inner = (feol.ply_result(result, ply).stress[:, 2] for ply in (4, 3))
        found = [-at_a_node(result, stress[:, 0], 50, 50) / 1e4 for stress in (top, inner)]
        assert found == pytest.approx([0.5382, 0.2705], rel=0.005)
        x, y = np.pi * result.points["position"][:, :2].T / ratio
        shape = np.cos(x) * np.sin(y)
        weights, shear = result.points["volume"] * shape, feol.ply_result(result, 2).stress[:, 2, 4]
        assert weights @ shear / (weights @ shape) / 100 == pytest.approx(0.3390, rel=0.01)


def free_sheet(material, pull, *loads):
    """Under the force `pull` per length along x, and held only against rigid motions."""
    thickness = feol.Laminate(material).thickness
    loads += (
        feol.Displacement(on={"x": 0, "y": 0}, x=0, y=0, z=0),
        feol.Displacement(on={"x": 2, "y": 0}, y=0, z=0),
        feol.Displacement(on={"x": 0, "y": 2}, z=0),
        feol.Traction(on="left", x=-pull / thickness),
        feol.Traction(on="right", x=pull / thickness),
    )
    return feol.Case(mesh=plate(2, 2, (2, 2)), materials=[material], loads=loads)


@pytest.mark.parametrize("criterion", ["tsai-wu", "hashin", "puck"])
def test_a_warped_sheet_fails_as_its_laminate_does(criterion):
    law, strength = as4(expansion=[-1e-6, 26e-6, 26e-6]), {"criterion": criterion, **STRENGTHS}
    material = feol.Material(law=law, layup="[0/60/-45]", ply_thickness=0.2, strength=strength)
    result = feol.run(free_sheet(material, 10, feol.Temperature(value=-60)))
    alone = feol.Laminate(material).under([10, 0, 0, 0, 0, 0], -60)
    first, found = alone.first_failure, result.summary["strength"]
    assert found["reserve_factor"] == pytest.approx(first.reserve_factor, rel=1e-6)
    assert (found["ply"], found["ply_level"], found["mode"]) == (first.ply, first.level, first.mode)
    assert (result.elements["critical_ply"] == first.ply).all()
    for number, failure in enumerate(alone.failures):
        ply = feol.ply_result(result, number + 1)
        assert ply.stress[7] == pytest.approx(alone.ply_stress[number], abs=1e-5)
        assert ply.inverse_reserve_factor == pytest.approx(1 / failure.reserve_factor, rel=1e-6)


def test_a_core_fails_in_shear():
    face, core = (feol.LinearElastic(young=young, poisson=0.0) for young in (70e3, 70.0))
    foam = {"criterion": "von-mises", "tension": 3**0.5}
    plies = [feol.Ply(law=face, thickness=0.1), feol.Ply(law=core, thickness=1.9, strength=foam)]
    case = cantilever(feol.Material(plies=[*plies, plies[0]]), feol.Traction(on="right", z=0.1))
    result = feol.run(case)
    assert result.summary["strength"]["ply"] == 2
    assert result.reserve_factor == pytest.approx(2.0 / 0.21, rel=0.005)
    assert result.nodes["interlaminar_shear"] == pytest.approx(0.21 / 2.0, rel=0.005)


def test_from_the_deck_to_the_matrix_between_two_fibres(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    feol.write_mesh("strip.msh", plate(12, 4, (3, 2)))
    (tmp_path / "strip.toml").write_text(
        f'mesh = "strip.msh"\n[[material]]\nply_thickness = 0.2\nrve = "{ROOT}/cases/ply.toml"\n'
        "ply = [{angle = 0}, {angle = 90}, {angle = 45}]\n"
        '[[displacement]]\non = "left"\nx = 0\ny = 0\nz = 0\nrx = 0\nry = 0\nrz = 0\n'
        '[[traction]]\non = "right"\nx = 20\nz = 0.3\n[[temperature]]\nvalue = -50\n'
    )

    def command(line):
        done = CliRunner().invoke(commands, line.split(), catch_exceptions=False)
        return done.stdout

    assert "phase matrix" in command("run strip.toml")
    result, cell = feol.read_result("results/strip"), feol.read_rve(ROOT / "cases/ply.toml")
    worst, local = result.summary["strength"], feol.localize(result, cell)
    assert (local.ply, local.failure.phase) == (worst["ply"], worst["phase"])
    assert local.failure.factor == pytest.approx(result.reserve_factor, rel=1e-6)
    # The cell's z is the ply's 1.
    local = feol.localize(result, cell, result.points["position"][3], ply=3, level="bottom")
    mean = cell.weights @ local.fields.stress / cell.volume
    ply = feol.ply_result(result, 3, cell)
    assert mean[[2, 0, 1, 5, 3, 4]] == pytest.approx(ply.stress[3, 0], abs=1e-6)
    assert 1 / local.failure.factor <= ply.inverse_reserve_factor[3] * (1 + 1e-9)
    command("plot results/strip --ply 2 --view -z --field inverse_reserve_factor --field axes")
    assert coloured_share("results/strip/ply_2.png") > 0.01
    for options, message in (({"ply": 4}, "no ply 4"), ({"view": "up"}, "Give an axis")):
        with pytest.raises(feol.InputError, match=message):
            feol.plot(result, "wrong.png", **options)
