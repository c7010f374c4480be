"""The layup behind the seam, with plies that are asked through their thickness."""

import numpy as np
import pytest
from laminate_support import as4

import feol
from composites import triclinic
from feol.backend.layups import PlyGroup, free_along_the_normal, layup
from feol.laws.placed import PlacedLaw
from feol.mechanics.hypothesis import Hypothesis
from feol.structure.setup.sections import section_of
from feol.structure.solve.ply_points import section_material

STEEL = feol.Plastic(young=200e3, poisson=0.3, yield_stress=200.0)


def group(stack, number, law):
    at = stack.stations(number)
    inner = free_along_the_normal(PlacedLaw(law, Hypothesis.SOLID).native())
    return PlyGroup(inner, stack.strains(*at[:2]), at.weights, at.layers)


def test_asked_plies_sum_as_linear_ones_do():
    """Even a ply with no plane of symmetry, at an offset, scaled and under a temperature."""
    law = feol.AnisotropicElastic(
        stiffness=triclinic().properties().stiffness, expansion=[1e-3, 2e-3, 4e-3]
    )
    source = section_of(
        feol.Material(law=law, layup="[0/30/-70]4", ply_thickness=0.1, axes="xyz"), None
    )
    asked = layup(
        np.zeros((8, 8)), np.zeros(8), 0.4, np.array([2.0]), [group(source.section.stack, 0, law)]
    )
    twice = section_of(source.material.replace(ply_thickness=0.2, offset=0.4), None).section
    strain = np.random.default_rng(0).normal(size=(3, 8))
    stress, tangent = asked.evaluate(strain, 50.0)
    assert tangent[1] == pytest.approx(twice.stiffness, rel=1e-4, abs=1e-6)
    assert stress[:, :6] == pytest.approx((strain @ twice.stiffness + 50 * twice.thermal)[:, :6])


def test_one_plastic_ply_bends_as_a_beam_does():
    """If it keeps its volume, and has no moment across, its stress is uniaxial at every height."""
    law = STEEL.replace(poisson=0.4999)
    source = section_of(feol.Material(law=law), 2.0)
    material = section_material(source, np.ones(1), [group(source.section.stack, 0, law)])
    state, strain, worst = material.at_rest(1), np.zeros((1, 8)), 0.0
    for ratio in np.geomspace(1, 30, 60):  # of the curvature to that of first yield
        strain[0, 3] = ratio * 1e-3
        for _ in range(6):
            step = material.advance(state, strain)
            strain[0, 4] -= step.stress[0, 4] / step.tangent[0, 4, 4]
        state = step.state
        worst = max(worst, abs(step.stress[0, 3] / (200 * (1 - 1 / (3 * ratio**2))) - 1))
    assert worst < 6e-3
    assert material.outputs(state).get("equivalent_plastic_strain") == pytest.approx(
        0.029, rel=1e-2
    )


def test_the_tangent_of_two_plastic_metals_around_a_linear_ply():
    soft = feol.Plastic(young=70e3, poisson=0.33, yield_stress=90.0, hardening=500.0)
    plies = [feol.Ply(law=law, thickness=0.5, angle=20.0) for law in (STEEL, as4(), soft)]
    source = section_of(feol.Material(plies=plies, offset=-0.3), None)
    groups = [group(source.section.stack, k, law) for k, law in ((0, STEEL), (2, soft))]
    material = section_material(source, np.array([1.5]), groups)
    strain = 3e-3 * np.random.default_rng(1).normal(size=(1, 8))
    old = material.advance(material.at_rest(1), strain / 2).state
    nearby = strain + 1e-7 * np.r_[np.eye(8), -np.eye(8)]
    ahead, behind = np.split(material.advance(old.repeat(16, 0), nearby).stress, 2)
    tangent = material.advance(old, strain).tangent[0]
    assert abs((ahead - behind).T / 2e-7 - tangent).max() < 1e-6 * abs(tangent).max()
