"""The first failure of cells, against closed forms and an independent code."""

import numpy as np
import pytest

import feol
from feol import meshing
from feol.models.reduced.parts import Parts
from feol.rve.cell import solver_of
from feol.strength.phases import CellStrength
from feol.strength.screening import Screen
from strength_support import (
    BRITTLE,
    GLASS,
    PARABOLOID,
    RESIN,
    layers,
    paraboloid_factor,
    resin_stress,
    strong_cell,
)

NORMAL = [[1, 0, 0], [0, -1, 0], [1, 2, -0.5]]


def factors(rve, stress, **options):
    return [one.factor for one in feol.first_failure(rve, stress, **options)]


def wide(normal):
    return np.pad(normal, ((0, 0), (0, 3)))


@pytest.mark.parametrize(
    ("pattern", "components", "expected"),
    [
        ("hexagonal", [1, -1, 2, -2, 6, 5], [51.20, 113.7, 65.18, 105.9, 40.35, 46.32]),
        ("square", [1, -1, 6], [48.3, 159, 30.9]),
    ],
)
def test_glass_in_epoxy_as_an_independent_code_has_it(pattern, components, expected):
    rve = strong_cell(meshing.fibre_array(pattern, 0.6), plane="generalized")
    found = feol.first_failure(rve, [np.sign(k) * np.eye(6)[abs(k) - 1] for k in components])
    assert [one.factor for one in found] == pytest.approx(expected, rel=0.02)
    assert {(one.phase, one.at_corner) for one in found} == {("matrix", False)}


@pytest.mark.parametrize("temperature", [0, -100])
@pytest.mark.parametrize("matrix", [None, feol.Plastic(**RESIN, yield_stress=1e4)])
def test_layers(temperature, matrix):
    held = resin_stress([0, 0, 0], temperature)
    expected = [paraboloid_factor(resin_stress(mean), held) for mean in NORMAL]
    found = factors(layers(matrix), wide(NORMAL), temperature=temperature)
    assert found == pytest.approx(expected, rel=3e-5 if matrix else 1e-7)


def test_a_cure_that_breaks_the_resin_leaves_no_strength():
    (found,) = feol.first_failure(layers(), np.eye(6)[0], temperature=-400)
    assert (found.factor, found.phase, found.mode) == (0, "matrix", "tension")


def test_layers_that_yield_before_they_fail():
    """In shear across the layers, the resin has the mean stress, however far it has flowed."""
    hardening = feol.Plastic(**RESIN, yield_stress=30, hardening=2000)
    assert factors(layers(hardening), np.eye(6)[3]) == pytest.approx([3200**0.5], rel=3e-5)
    at_its_strength = feol.Plastic(**RESIN, yield_stress=9600**0.5)
    assert factors(layers(at_its_strength), np.eye(6)[3]) == pytest.approx([3200**0.5], rel=3e-5)
    (found,) = feol.first_failure(
        layers(feol.Plastic(**RESIN, yield_stress=80), strength=PARABOLOID.replace(compression=80)),
        np.eye(6)[0],
    )
    assert found.factor == pytest.approx(
        paraboloid_factor(resin_stress([1, 0, 0]), compression=80), rel=3e-5
    )
    assert factors(layers(feol.Plastic(**RESIN, yield_stress=30)), np.eye(6)[3]) == [np.inf]


@pytest.mark.parametrize("solver", ["mesh", "fft"])
def test_an_image_of_layers_with_a_few_weak_voxels_spared(solver):
    values = np.zeros((40, 20), np.uint8)
    values[:, :10] = 1

    def cell(**more):
        phases = [
            feol.Phase(
                region=0, law=feol.LinearElastic(**RESIN), strength=PARABOLOID.replace(**more)
            ),
            feol.Phase(region=1, law=feol.LinearElastic(**GLASS), strength=BRITTLE),
        ]
        return feol.Rve(feol.Image(values), phases, plane="generalized", solver=solver)

    held = resin_stress([0, 0, 0], -100)
    expected = [paraboloid_factor(resin_stress(mean), held) for mean in NORMAL]
    assert factors(cell(), wide(NORMAL), temperature=-100) == pytest.approx(expected, rel=1e-4)
    values[5, 10] = 1  # a step in the interface
    (spared,), (peak,) = (
        feol.first_failure(one, np.eye(6)[0]) for one in (cell(), cell(quantile=1))
    )
    assert peak.at_corner and not spared.at_corner and spared.factor > 1.05 * peak.factor
    assert abs(peak.position - [5.5, 10.5]).max() <= 1


def test_a_corner_is_named_and_a_flat_interface_is_none():
    assert feol.first_failure(strong_cell(), [1, 0, 0])[0].at_corner
    assert not feol.first_failure(layers(), np.eye(6)[0])[0].at_corner


def test_a_phase_is_rated_in_its_own_axes():
    """A uniform cell, whose fibres lie at 30° to the load."""
    ply = feol.Strength(criterion="tsai-hill", xt=1000, xc=1000, yt=40, yc=40, s=70)
    cos, sin = np.cos(np.pi / 6), np.sin(np.pi / 6)
    expected = (cos**2 * (cos**2 - sin**2) / 1e6 + sin**4 / 1600 + (sin * cos / 70) ** 2) ** -0.5
    fibre = feol.TransverselyIsotropic(
        young_axial=1e5,
        young_transverse=1e4,
        poisson_axial=0.3,
        shear_axial=5e3,
        poisson_transverse=0.4,
    )
    for law in (fibre, feol.LinearElastic(**RESIN)):
        phase = feol.Phase(law=law, orientation=[cos, sin, 0], strength=ply)
        rve = feol.Rve(meshing.grid("quad4", (2, 2)), [phase], plane="generalized")
        assert factors(rve, np.eye(6)[0]) == pytest.approx([expected])
    with pytest.raises(feol.InputError, match="isotropic and has no axes"):
        feol.Rve(rve.mesh, [feol.Phase(law=law, strength=ply)])
    with pytest.raises(feol.InputError, match="lean out of the plane"):
        feol.Rve(rve.mesh, [feol.Phase(law=fibre, orientation=[1, 0, 1], strength=ply)])


def test_the_envelope_of_a_uniform_cell_is_its_criterion():
    phase = feol.Phase(law=feol.LinearElastic(**RESIN), strength=PARABOLOID)
    rve = feol.Rve(meshing.grid("quad4", (2, 2)), [phase], plane="stress")
    xx, _, xy = np.transpose(
        [one.stress for one in feol.failure_envelope(rve, "xx", "xy", count=24)]
    )
    assert xx**2 + 3 * xy**2 + 40 * xx == pytest.approx(9600)
    assert (np.diff(np.unwrap(np.arctan2(xy, xx))) > 0).all() and len(xx) == 24


@pytest.mark.parametrize("strength", [PARABOLOID, PARABOLOID.replace(quantile=0.99), BRITTLE])
@pytest.mark.parametrize("cure", [0, -60])
def test_the_screen_of_many_cells_misses_little(strength, cure):
    rve = strong_cell(
        meshing.fibre_array("square", 0.6, size=0.06), strength=strength, plane="generalized"
    )
    cell = CellStrength(rve, solver_of(rve))
    fields = cell.sampled(Parts(solver_of(rve)).unit_stresses(), 0.0)
    loads = np.random.default_rng(0).normal(size=(3000, 7)) * [*[1e-3] * 6, 10]
    held = np.outer(np.linspace(0, cure, 3000), np.eye(7)[6]) / 10
    found = Screen(cell, fields).rate(loads, held if cure else None).value

    def fully(*both):
        values = [phase.values(*both) for phase in cell.phases]
        return max(v[p.deciding(v[None])[0]] for p, v in zip(cell.phases, values, strict=True))

    some = np.r_[0:3000:150, np.argsort(-found)[:5]]
    true = np.array([fully(*np.tensordot([loads[k], held[k]], fields, 1)) for k in some])
    assert (found[some] <= true * (1 + 1e-7)).all()
    assert found[some] == pytest.approx(true, rel=0.02)
    assert found[some[-5:]] == pytest.approx(true[-5:], rel=2e-3)
