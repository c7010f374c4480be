"""A cell as the phase of another cell."""

import numpy as np
import pytest

import feol
from composites import (
    EPOXY,
    GLASS,
    SKEW,
    YIELDING,
    as_tensor,
    axes_of,
    block,
    carbon,
    held_without_stress,
    turned_strain,
    two_phases,
)
from feol import meshing
from feol.mesh.images import Image
from support import cell_mesh, feol_json, relative

RESIN = feol.LinearElastic(**EPOXY, density=1.2)
MISES = {"criterion": "von-mises", "tension": 60.0}
YARN_DECK = """mesh = "cell.msh"
plane = "generalized"

[[phase]]
region = "matrix"
law = "linear-elastic"
young = 3500.0
poisson = 0.35
strength = {criterion = "von-mises", tension = 60.0}

[[phase]]
region = "fibre"
law = "linear-elastic"
young = 74000.0
poisson = 0.2
"""
FABRIC_DECK = """mesh = "cell.msh"
plane = "generalized"

[[phase]]
region = "matrix"
law = "linear-elastic"
young = 3000.0
poisson = 0.35

[[phase]]
region = "fibre"
rve = "yarn.toml"
orientation = {x = [0, 1, 0], y = [0, 0, 1]}
"""


def yarn(matrix=RESIN, plane="generalized", **keys):
    phases = [
        feol.Phase(region="matrix", law=matrix, **keys),
        feol.Phase(region="fibre", law=feol.LinearElastic(**GLASS, density=2.5)),
    ]
    training = feol.Training(max_strain=0.02)
    return feol.Rve(cell_mesh("quad4", (4, 4)), phases, training, plane=plane)


def filled(inner, plane=None, training=None, **keys):
    """A cell of one element, which is all that phase."""
    return feol.Rve(block(2 if plane else 3), [feol.Phase(rve=inner, **keys)], plane=plane)


def fabric(plane="generalized", counts=(3, 3), **keys):
    phases = [feol.Phase(region="matrix", law=RESIN), feol.Phase(region="fibre", **keys)]
    training = feol.Training(max_strain=0.01)
    return feol.Rve(cell_mesh("quad4", counts), phases, training, plane=plane)


def as_law(rve):
    found = rve.properties()
    return feol.AnisotropicElastic(stiffness=found.stiffness, density=found.density)


@pytest.mark.parametrize("plane", ["generalized", "strain", "stress"])
def test_a_linear_inner_cell_is_its_typed_constants(plane):
    inner = yarn()
    nested = fabric(plane, rve=inner, orientation=SKEW).properties()
    typed = fabric(plane, law=as_law(inner), orientation=SKEW).properties()
    assert relative(nested.stiffness, typed.stiffness) < 1e-12
    assert nested.density == pytest.approx(typed.density)


@pytest.mark.parametrize("solver", ["mesh", "fft"])
def test_an_image_is_an_outer_and_an_inner_cell(solver):
    values = (np.arange(64).reshape(4, 4, 4) % 5 < 2).astype(int)

    def image(**keys):
        phases = [feol.Phase(region=0, law=RESIN), feol.Phase(region=1, **keys)]
        return feol.Rve(Image(values), phases, solver=solver)

    inner = image(rve=yarn(), orientation=SKEW)
    typed = image(law=as_law(yarn()), orientation=SKEW).properties().stiffness
    assert relative(inner.properties().stiffness, typed) < 1e-7
    assert relative(filled(inner).properties().stiffness, typed) < 1e-7


def test_expansion_and_conductivity_pass_through_three_levels():
    """The two tensors of this cell have principal axes of their own."""
    inner, axes = (
        two_phases(cell_mesh(counts=(3, 3)), fibre=carbon(), orientation=SKEW),
        axes_of(**SKEW),
    )
    own, found = inner.properties(), filled(filled(inner, orientation=SKEW)).properties()
    assert relative(found.expansion, turned_strain(own.expansion, axes)) < 1e-9
    assert relative(found.conductivity, axes @ own.conductivity @ axes.T) < 1e-9


def test_an_inner_cell_in_plane_strain_is_a_section_of_a_solid():
    inner = yarn(plane="strain")
    found = filled(inner, "strain").properties().stiffness
    assert relative(found, inner.properties().stiffness) < 1e-10
    with pytest.raises(feol.InputError, match='plane = "generalized"'):
        feol.Phase(rve=yarn(plane="stress"))


@pytest.mark.parametrize("temperature", [0.0, -100.0])
def test_strength_reaches_the_inner_phases(temperature):
    """The free expansion of the outer cell leaves it no stress, but the inner one has its own."""
    inner, axes = yarn(strength=MISES), axes_of(**SKEW)
    stress = np.array([1, 0.2, -0.5, 0.3, 0, 0.4])
    tensor = axes.T @ as_tensor(stress * [1, 1, 1, 2, 2, 2]) @ axes
    own = tensor[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
    (right,) = feol.first_failure(inner, own, temperature=temperature)
    outer = filled(filled(inner), orientation=SKEW)
    (found,) = feol.first_failure(outer, stress, temperature=temperature)
    assert found.factor == pytest.approx(right.factor, rel=1e-7)
    assert (found.phase, found.mode) == ("all.all.matrix", right.mode)


def pulled(rve, stretch=0.01, dimension=3, more=(), steps=None, **keys):
    loads = [feol.Displacement(on={"x": 0.0}, x=0), feol.Displacement(on={"x": 1.0}, x=stretch)]
    loads += [
        feol.Displacement(on=load.on, y=load.y, z=load.z) for load in held_without_stress(dimension)
    ]
    material = feol.Material(rve=rve, **keys)
    steps = feol.Steps(count=steps)
    return feol.Case(
        mesh=block(dimension), materials=[material], loads=[*loads, *more], steps=steps
    )


def test_a_heated_structure_is_rated_and_localized_down_to_the_fibre():
    inner, cooled = yarn(strength=MISES), [feol.Temperature(value=-50.0)]
    outer = filled(inner, orientation=SKEW)
    direct = feol.run(pulled(inner, more=cooled, orientation=SKEW))
    nested = feol.run(pulled(outer, more=cooled))
    ours, theirs = nested.summary["strength"], direct.summary["strength"]
    assert ours["reserve_factor"] == pytest.approx(theirs["reserve_factor"], rel=1e-6)
    assert ours["phase"] == "all.matrix"
    found, right = feol.localize(nested, outer).inner["all"], feol.localize(direct, inner)
    assert relative(found.fields.stress, right.fields.stress) < 1e-6
    assert found.failure.factor == pytest.approx(right.failure.factor, rel=1e-6)


def plastic_yarn(**keys):
    return yarn(feol.Plastic(**EPOXY, **YIELDING), **keys)


def test_fe2_within_a_cell_is_the_inner_cell_along_a_heated_path():
    inner = plastic_yarn()
    strain = np.outer([0.5, 1, -0.3], [0.015, 0, 0.002, 0.01, 0, 0.004])
    right = feol.follow_path(inner, strain, temperature=[-20, -40, -40])
    found = feol.follow_path(filled(inner, "generalized"), strain, temperature=[-20, -40, -40])
    assert relative(found.stress, right.stress) < 1e-6
    assert relative(found.dissipated_work, right.dissipated_work) < 1e-5


def test_a_plastic_inner_cell_by_its_model_against_fe2_at_both_levels():
    inner, strain = plastic_yarn(), np.outer([0.5, 1, -0.3], [0.01, 0, 0.002, 0.01, 0, 0.004])
    right = feol.follow_path(fabric(rve=inner), strain)
    found = feol.follow_path(fabric(rve=inner, method="reduced"), strain)
    assert right.dissipated_work[-1] > 0
    assert 1e-9 < relative(found.stress, right.stress) < 0.005


@pytest.mark.parametrize("method", [None, "fe2"])
def test_an_unchecked_inner_model_is_never_called_checked(method):
    outer = filled(plastic_yarn(), "strain", method=None if method is None else "reduced")
    summary = feol.run(pulled(outer, dimension=2, steps=3, method=method)).summary
    assert (summary["error_estimate"], summary["certified"]) == (None, False)
    assert "nothing checks that model" in summary["error_estimate_reason"]
    right = feol.run(pulled(plastic_yarn(), dimension=2, steps=3).replace(certify="none"))
    assert summary["dissipated_work"] == pytest.approx(right.summary["dissipated_work"], rel=1e-4)


def test_the_path_of_a_plastic_inner_cell_is_replayed_in_plane_stress():
    inner = plastic_yarn()
    outer = filled(inner, "stress")
    nested = feol.run(pulled(outer, dimension=2, steps=2, method="fe2"))
    assert "outer_error_estimate" not in nested.summary
    direct = feol.run(pulled(inner, dimension=2, steps=2, method="fe2").replace(plane="stress"))
    found, right = feol.localize(nested, outer).inner["all"], feol.localize(direct, inner)
    assert relative(found.fields.stress, right.fields.stress) < 1e-4


def test_strengths_that_cannot_be_rated_get_a_notice(caplog):
    filled(plastic_yarn(strength=MISES))
    assert "NOT RATED" in caplog.text


def test_the_hash_knows_the_inner_cell():
    softer = feol.with_parameters(yarn(), {"fibre.young": 5e4})
    assert fabric(rve=yarn()).hash == fabric(rve=yarn()).hash != fabric(rve=softer).hash


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    feol.write_mesh("cell.msh", cell_mesh("quad4", (4, 4)))
    (tmp_path / "yarn.toml").write_text(YARN_DECK)
    (tmp_path / "fabric.toml").write_text(FABRIC_DECK)
    return tmp_path


def test_parameters_reach_the_inner_cell(folder):
    rve = feol.read_rve("fabric.toml")
    found = feol.parameters_of(rve)
    assert (found["matrix.young"], found["fibre.matrix.young"]) == (3000, 3500)
    changed = feol.with_parameters(rve, {"fibre.fibre.young": 5e4, "fibre.fibre.fraction": 0.3})
    (folder / "yarn.toml").write_text(YARN_DECK.replace("74000.0", "5e4\nfraction = 0.3"))
    assert changed.hash == feol.read_rve("fabric.toml").hash


def test_a_short_name_reaches_all_inner_cells():
    mesh = meshing.grid("quad4", (2, 1), regions=lambda x: np.where(x[:, 0] < 0.5, "warp", "weft"))
    phases = [feol.Phase(region=name, rve=yarn()) for name in ("warp", "weft")]
    changed = feol.with_parameters(
        feol.Rve(mesh, phases), {"fibre.young": 1e4, "weft.fibre.young": 2e4}
    )
    found = feol.parameters_of(changed)
    assert (found["warp.fibre.young"], found["weft.fibre.young"]) == (1e4, 2e4)
    assert "fibre.young" not in found


def test_a_calibration_writes_the_decks_of_both_levels(folder):
    right = feol.with_parameters(feol.read_rve("fabric.toml"), {"fibre.fibre.young": 6e4})
    young = 1 / np.linalg.inv(right.properties().stiffness)[0, 0]
    (folder / "out").mkdir()
    fit = "--vary", "fibre.fibre.young", "--measured", f"young_x={young}"
    feol_json("calibrate", "fabric.toml", *fit, "--out", "out/fitted.toml")
    found = feol.parameters_of(feol.read_rve("out/fitted.toml"))
    assert found["fibre.fibre.young"] == pytest.approx(6e4, rel=1e-3)
    assert (folder / "yarn.toml").read_text() == YARN_DECK


@pytest.mark.parametrize("name", ["fabric.toml", "yarn.toml", "./out/../yarn.toml"])
def test_a_cell_that_contains_itself_is_refused(folder, name):
    (folder / "out").mkdir()
    (folder / "yarn.toml").write_text(FABRIC_DECK.replace("yarn.toml", name))
    with pytest.raises(feol.InputError, match=r"yarn.toml, line 12, phase 2: .* contains itself"):
        feol.read_rve("fabric.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('law = "void"', "both a law and an RVE"),
        ("expansion = 1e-5", "no key 'expansion'"),
        ('method = "equino"', "'reduced' or 'fe2'"),
    ],
)
def test_keys_that_do_not_go_with_an_inner_cell_are_refused(folder, line, cause):
    (folder / "fabric.toml").write_text(FABRIC_DECK + line)
    with pytest.raises(feol.InputError, match=f"line 14, phase 2: .*{cause}"):
        feol.read_rve("fabric.toml")
