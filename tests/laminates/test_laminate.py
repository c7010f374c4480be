"""Lamination theory, against closed forms and published figures."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from laminate_support import STRENGTHS, as4, cantilever, ply_law, reduced_stiffness, sandwich

import feol
from composites import small_ply
from feol.cli import commands
from feol.results import ply_strength
from feol.structure.setup.sections import section_of
from support import ROOT, coloured_share


def laminate(law, layup, ply_thickness, **more):
    return feol.Laminate(feol.Material(law=law, layup=layup, ply_thickness=ply_thickness, **more))


def test_abd_of_swiftcomp():
    pairs = zip([45, 0, 45, 0, 45], [0.0072, 0.0288, 0.0144, 0.0288, 0.0072], strict=True)
    plies = [feol.Ply(angle=angle, thickness=thickness) for angle, thickness in pairs]
    abd = feol.Laminate(
        feol.Material(law=ply_law(18.83e6, 1.317e6, 0.32, 0.7672e6), plies=plies)
    ).abd
    places = [0, 0, 1, 0, 2], [0, 1, 1, 2, 2]
    a = [1266744.7, 154572.01, 250719.10, 127003.20, 184183.01]
    assert abd[:3, :3][places] == pytest.approx(a, rel=1e-6)
    d = [723.75165, 116.52875, 179.48706, 100.95230, 134.94916]
    assert abd[3:, 3:][places] == pytest.approx(d, rel=1e-6)
    assert not abd[:3, 3:].any()


def test_an_unsymmetric_layup_is_listed_from_the_bottom_and_lies_at_its_offset():
    found = laminate(as4(density=2.0), "[0/30/-60]", 0.2, offset=0.7)
    faces, abd = np.array([0.4, 0.6, 0.8, 1.0]), np.zeros((6, 6))
    for angle, low, high in zip([0, 30, -60], faces, faces[1:], strict=False):
        a, b, d = ((high**k - low**k) / k for k in (1, 2, 3))
        abd += np.kron([[a, b], [b, d]], reduced_stiffness(126e3, 11e3, 0.28, 6.6e3, angle))
    assert found.abd == pytest.approx(abd, rel=1e-12)
    assert found.mass_per_area == pytest.approx(1.2)
    assert found.constants == pytest.approx(laminate(as4(), "[0/30/-60]", 0.2).constants)


@pytest.mark.parametrize(
    ("load", "factors"),
    [
        ([1, 0, 0], (240.96, 226.59)),
        ([-1, 0, 0], (473.23, 587.45)),
        ([1, 1, 0], (244.02, 273.98)),
        ([0, 0, 1], (236.61, 175.25)),
    ],
)
def test_first_ply_failure(load, factors):
    for criterion, factor in zip(("max-stress", "tsai-wu"), factors, strict=True):
        one = laminate(
            as4(), "[0/45/-45/90]s", 0.125, strength={"criterion": criterion, **STRENGTHS}
        )
        assert one.under([*load, 0, 0, 0]).reserve_factor == pytest.approx(factor, rel=1e-4)


def test_shear_stiffness_from_equilibrium():
    plain = laminate(feol.LinearElastic(young=260.0, poisson=0.3), "[0/17/90]", 1.0)
    assert plain.shear_stiffness == pytest.approx(5 / 6 * 300 * np.eye(2), abs=1e-9)
    assert np.diag(feol.Laminate(sandwich()).shear_stiffness) == pytest.approx(
        [9691, 24222], rel=1e-3
    )
    pagano = laminate(ply_law(25.0, 1.0, 0.25, 0.5, g23=0.2), "[0/90]s", 0.25)
    assert np.diag(pagano.shear_stiffness) / 0.35 == pytest.approx([0.7205, 0.5952], rel=1e-3)


def test_interlaminar_shear_of_an_unsymmetric_beam():
    """Two layers with no Poisson's ratio, by Jourawski's formula about the neutral axis."""
    laws = (feol.LinearElastic(young=young, poisson=0.0) for young in (3.0, 1.0))
    one = feol.Laminate(feol.Material(plies=[feol.Ply(law=law, thickness=1.0) for law in laws]))
    shear = one.under([0] * 7 + [1]).ply_stress[..., 5]
    rigidity = 3 * (1 / 12 + 0.25**2) + 1 / 12 + 0.75**2
    assert shear[:, [0, 2]].ravel() == pytest.approx(np.array([0, 0.75, 0.75, 0]) / rigidity)


def test_a_bimetal_warps_as_timoshenko_found():
    laws = (feol.LinearElastic(young=1.0, poisson=0.3, expansion=a) for a in (1e-5, 3e-5))
    one = feol.Laminate(feol.Material(plies=[feol.Ply(law=law, thickness=0.5) for law in laws]))
    assert one.expansion == pytest.approx([2e-5, 2e-5, 0, 3e-5, 3e-5, 0], abs=1e-18)


def test_a_cure_stress_is_held():
    strength = {"criterion": "max-stress", **STRENGTHS}
    one = laminate(as4(expansion=[-1e-6, 26e-6, 26e-6]), "[0/90]s", 0.25, strength=strength)
    cure, pull = one.under(temperature=-100).ply_stress, one.under([1, 0, 0, 0, 0, 0]).ply_stress
    assert cure[0, 0, 0] == pytest.approx(-cure[1, 0, 1]) and cure[1, 0, 1] > 20
    first = one.under([1, 0, 0, 0, 0, 0], -100).first_failure
    assert first.reserve_factor == pytest.approx((48 - cure[1, 0, 1]) / pull[1, 0, 1])
    assert (first.ply, first.mode) == (2, "matrix tension")
    with pytest.raises(feol.InputError, match="no expansion"):
        laminate(as4(), "[0]", 1.0).under(temperature=1.0)


def test_fibres_lie_along_the_angle():
    cell = small_ply()
    along = feol.engineering_constants(cell.properties().stiffness)["young_z"]
    for axes, key in ((None, "young_y"), ("xzy", "young_x")):
        material = feol.Material(rve=cell, layup="[90]", ply_thickness=1.0, axes=axes)
        assert feol.Laminate(material).constants[key] == pytest.approx(along)


def test_a_ply_of_a_cell_fails_as_the_cell_does():
    cell = feol.read_rve(ROOT / "cases/ply.toml")
    one = feol.Laminate(feol.Material(rve=cell, layup="[90]", ply_thickness=2.0))
    first = one.under([2, 0, 0, 0, 0, 0], -100).first_failure
    (own,) = feol.first_failure(cell, [1, 0, 0, 0, 0, 0], temperature=-100)
    assert (first.reserve_factor, first.phase) == (pytest.approx(own.factor), own.phase)


def test_the_command(tmp_path):
    (deck := tmp_path / "case.toml").write_text(
        f'[[material]]\nrve = "{ROOT}/cases/ply.toml"\nlayup = "[0/90]"\nply_thickness = 0.5\n'
    )
    words = ["laminate", str(deck), "--load", "1", "-2", "0", "0", "0", "0", "--temperature", "-50"]
    text = CliRunner().invoke(commands, [*words, "--picture", str(tmp_path / "plies.png")]).stdout
    assert "with -50 degrees held" in text and coloured_share(tmp_path / "plies.png") > 0.01
    (entry,) = json.loads(CliRunner().invoke(commands, [*words, "--json"]).stdout)
    assert np.array(entry["abd"]) @ entry["strain"][:6] - 50 * np.array(
        entry["thermal_resultants"]
    ) == pytest.approx([1, -2, 0, 0, 0, 0], abs=1e-9)
    assert entry["reserve_factor"] == min(ply["reserve_factor"] for ply in entry["plies"])


def test_many_points_are_first_rated_in_a_few_plies(monkeypatch):
    strength = {"criterion": "hashin", **STRENGTHS}
    material = feol.Material(
        law=as4(), layup="[0/±45/90]4s", ply_thickness=0.125, strength=strength
    )
    source = section_of(material, None)
    given = source.section.stack, [ply.strengths for ply in source.plies]
    loads = np.random.default_rng(0).normal(size=(2000, 9)) * ([1e-3] * 8 + [0])
    full = ply_strength.rate_plies(*given, loads).rating.value
    monkeypatch.setattr(ply_strength, "MOST_IN_FULL", 64 * 50)
    quick = ply_strength.rate_plies(*given, loads).rating.value
    assert quick.max() == full.max()
    assert np.mean(quick / full) > 0.999


def test_parameters_reach_single_plies_and_their_cells():
    cell = small_ply()
    plies = [feol.Ply(rve=cell, angle=30), feol.Ply(law=as4()), feol.Ply(rve=cell)]
    case = cantilever(feol.Material(region="body", plies=plies, ply_thickness=0.1))
    values = {"body.ply1.angle": 60.0, "body.ply2.young_x": 1e5, "matrix.young": 1234.0}
    changed = feol.with_parameters(case, values)
    assert values.items() <= feol.parameters_of(changed).items()
    first, second, third = changed.materials[0].plies
    assert (first.angle, second.law.young_x, first.rve.phases[0].law.young) == (60, 1e5, 1234)
    assert first.rve is third.rve
    with pytest.raises(feol.InputError, match="parameters"):
        case.materials[0].replace(parameters={"matrix.young": 1.0})
