"""The material seam: what a material declares, what it refuses, and cells inside cells."""

import types

import numpy as np
import pytest

import feol
from feol import meshing
from feol.backend import description, materials
from feol.backend.body import Body
from feol.backend.discretization import Discretization
from feol.backend.line_search import search_line
from feol.backend.native import api
from feol.laws.placed import PlacedLaw
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.kinematics import Kinematics
from feol.rve.cell import solver_of
from reduced_support import EPOXY, GLASS, epoxy_cell
from support import MATRIX, relative

PLANE = Kinematics.PLANE_SMALL_STRAIN
PLASTIC = feol.Plastic(**EPOXY, expansion=6e-5)
VISCOUS = feol.Viscoelastic(young=5e3, poisson=0.3, prony=[[0.5, 0.2, 1.0]], expansion=3e-5)
ELASTIC = feol.LinearElastic(**GLASS, expansion=5e-6)
NONLINEAR = feol.NonlinearElastic(**MATRIX, expansion=6e-5)
# Two points, each with a path that turns back: (steps, points, strains).
PATHS = np.array([[[8, -4, 20], [2, 9, -3]], [[15, -5, 35], [9, 14, 8]], [[-4, 3, 5], [0, 2, 25]]])


def laminate(*laws):
    """The solver of a cell with equal layers across x."""

    def regions(centres):
        return np.array([f"layer{int(x * len(laws))}" for x in centres[:, 0]])

    mesh = meshing.grid("quad4", (2 * len(laws), 2), regions=regions)
    phases = [feol.Phase(region=f"layer{k}", law=law) for k, law in enumerate(laws)]
    return solver_of(feol.Rve(mesh, phases))


def beside(inner, law):
    """A laminate of which one half is any material, and the other a law."""
    outer = laminate(PLASTIC, law)
    (_, points), other = outer.body.batches
    outer.body.assign([(inner, points), other])
    return outer.material()


def follow(material):
    """The stresses and tangents along both paths, with cooling, and the last outputs."""
    state, stresses, tangents = material.at_rest(2), [], []
    for step, strain in enumerate(PATHS / 1e3, 1):
        stress, tangent, state = material.advance(state, strain, 0.4, [-10 * step, 5 * step])
        stresses.append(stress)
        tangents.append(tangent)
    return np.array(stresses), np.array(tangents), material.outputs(state)


@pytest.mark.parametrize(
    ("first", "second", "third"),
    [(PLASTIC, VISCOUS, ELASTIC), (NONLINEAR, ELASTIC, PLASTIC), (NONLINEAR, ELASTIC, NONLINEAR)],
    ids=["history inside", "history outside", "no history"],
)
def test_a_laminate_of_laminates_is_the_laminate_of_all_their_layers(first, second, third):
    nested = beside(laminate(first, second).material(), third)
    flat = laminate(first, second, third, third).material()
    (stress, tangent, outputs), expected = follow(nested), follow(flat)
    assert relative(stress, expected[0]) < 1e-8
    assert relative(tangent, expected[1]) < 1e-6
    for name in (description.PLASTIC_STRAIN, description.DISSIPATED_WORK):
        assert outputs.get(name) == pytest.approx(expected[2].get(name), rel=1e-7)
        assert outputs.get(name).all() == (PLASTIC in (first, third))
    assert nested.description.viscous == (second is VISCOUS)


def test_one_cell_stands_on_two_levels_of_three():
    inner = laminate(PLASTIC, ELASTIC).material()
    outer = laminate(PLASTIC, PLASTIC)
    halves = [points for _, points in outer.body.batches]
    outer.body.assign(list(zip([beside(inner, VISCOUS), inner], halves, strict=True)))
    flat = laminate(*[PLASTIC] * 3, *[ELASTIC] * 3, *[VISCOUS] * 2).material()
    assert relative(follow(outer.material())[0], follow(flat)[0]) < 1e-8


def test_a_reduced_cell_stands_inside_a_cell():
    """A cell that is all of one material is that material."""
    model = feol.train(epoxy_cell(PLASTIC, ELASTIC, snapshots=6, tolerance=0.05))
    outer = laminate(PLASTIC)
    outer.body.assign([(model.native(exact_tangent=False), outer.phase_points[0])])
    assert relative(follow(outer.material())[0], follow(model.native())[0]) < 1e-5


def test_an_adapter_adds_to_the_description_of_its_law():
    found = PlacedLaw(VISCOUS, Hypothesis.PLANE_STRESS).native().description
    assert (found.kinematics, found.inputs.names) == (PLANE, ("temperature",))
    assert found.outputs.names == ("dissipated_work",)
    assert dict(zip(found.state.names, found.state.sizes, strict=True)) == {
        "dissipated_work": 1,
        "strain": 6,
        "elastic_strain_of_branch": 6,
        "strain_across_the_plane": 3,
    }
    assert found.viscous and found.symmetric and found.convex


def test_a_named_part_of_the_state_holds_what_its_name_says():
    law = feol.Plastic(young=260.0, poisson=0.3, yield_stress=3**0.5)  # It yields at a shear of 1%.
    material = PlacedLaw(law, Hypothesis.PLANE_STRAIN).native()
    state = material.advance(material.at_rest(1), np.array([[0, 0, 0.05]])).state[0]
    assert material.description.state.part(state, "plastic_strain") == pytest.approx(
        [0, 0, 0.02, 0]
    )


@pytest.mark.parametrize("kinematics", Kinematics)
def test_both_languages_know_the_same_kinematics(kinematics):
    stiffness = np.arange(1.0, 82).reshape(9, 9)[: kinematics.stresses, : kinematics.strains]
    material = materials.linear(stiffness, kinematics)
    assert material.kinematics is kinematics
    assert np.array_equal(material.evaluate(np.eye(kinematics.strains))[0].T, stiffness)


def test_kinematics_are_not_mistaken_for_others_of_the_same_size():
    conductor, cell = materials.linear(np.eye(3), Kinematics.CONDUCTION), laminate(ELASTIC)
    with pytest.raises(feol.InputError, match=r"for plane small strain, but .* for conduction"):
        cell.body.assign([(conductor, cell.phase_points[0])])
    with pytest.raises(feol.InputError, match="thermal expansion needs a material for solid"):
        materials.expanding(conductor, np.zeros(6))
    with pytest.raises(feol.InputError, match="not written for conduction"):
        materials.law("nonlinear", Kinematics.CONDUCTION, **MATRIX)


def test_what_fortran_does_not_know_is_refused_by_name():
    with pytest.raises(feol.InputError, match="no built-in law called putty"):
        materials.law("putty", PLANE)
    with pytest.raises(feol.InputError, match="constant alpha2 is missing"):
        materials.law("nonlinear", PLANE, bulk=1.0, alpha1=1.0)
    cell = laminate(ELASTIC)
    unknown = types.SimpleNamespace(value="axisymmetric", unknowns=2, kinematics=PLANE)
    grid, held = Discretization(cell.mesh, unknown), cell.layout.boundary.constraints(2)
    with pytest.raises(feol.InputError, match="no hypothesis called axisymmetric"):
        Body(api("cells").new_rve(1.0), grid, *held)


@pytest.mark.parametrize(
    ("minimum", "tried"), [(0.7, [1]), (0.25, [1, 0.25]), (0.02, [1, 0.1, 0.02])]
)
def test_the_line_search_backs_off_to_the_minimum_of_a_parabola(minimum, tried):
    lengths = []
    search_line(-minimum, lambda length: lengths.append(length) or length - minimum)
    assert lengths == pytest.approx(tried)
