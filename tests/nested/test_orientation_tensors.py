"""Aligned composites, and their averages over orientation tensors."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import feol
from composites import (
    EPOXY,
    GLASS,
    PAIRS,
    SKEW,
    YIELDING,
    axes_of,
    block,
    carbon,
    isotropic,
    small_ply,
    turned,
    turned_strain,
)
from feol import meshing
from feol.mechanics import closure
from feol.mesh.images import Image
from feol.mesh.mechanics import FileMechanics
from interruptions import forbid_starting, stopped
from support import differences, feol_json, relative

TENSOR = [0.6, 0.3, 0.1, 0.1, -0.05, 0.12]
# Digimat's results, as the package fiberpy (MIT) records them: a11, a22, E1, E2, E3, G12 and ν12.
DIGIMAT = [
    (1, 0, 9470.02, 1316.77, 1316.77, 417.17, 0.400298),
    (0.5, 0.5, 3927.35, 3927.35, 1889.93, 1453.1, 0.351416),
    (1 / 3, 1 / 3, 2612.96, 2613.15, 2612.96, 961.87, 0.35823),
    (0.7, 0.3, 5646.5, 2663.48, 1795.17, 1287.9, 0.473286),
    (0.9, 0.1, 8018.47, 1709.61, 1517.95, 790.37, 0.504619),
    (0.6, 0.2, 4528.55, 2027.06, 2027.06, 957.17, 0.422578),
    (0.8, 0.1, 6705.93, 1648.8, 1648.8, 759.95, 0.432738),
]


def composite(matrix=EPOXY, fibre=GLASS, fraction=0.2, aspect=20.0):
    laws = feol.LinearElastic(**matrix), feol.LinearElastic(**fibre)
    return feol.MoriTanaka(matrix=laws[0], fibre=laws[1], fraction=fraction, aspect=aspect)


def point(tensor=None, **keys):
    return feol.Rve(block(3), [feol.Phase(orientation_tensor=tensor, **keys)])


def six(matrices):
    return np.stack([matrices[..., i, j] for i, j in PAIRS], axis=-1)


def tensors_of(count, seed=0):
    rng = np.random.default_rng(seed)
    axes, values = Rotation.random(count, rng).as_matrix(), rng.dirichlet([1] * 3, count)
    return six(axes * values[:, None] @ axes.mT)


@pytest.mark.parametrize(
    ("aspect", "young"), [(1, 1.4911), (4, 2.2916), (16, 4.8125), (48, 6.3366)]
)
def test_mori_tanaka_on_tucker_and_liangs_composite(aspect, young):
    law = composite({"young": 1, "poisson": 0.38}, {"young": 30, "poisson": 0.2}, 0.2, aspect)
    assert 1 / np.linalg.inv(point(law=law).properties().stiffness)[2, 2] == pytest.approx(
        young, 1e-4
    )


def test_mori_tanaka_for_spheres_has_the_closed_forms():
    """Hashin and Shtrikman's bulk modulus, Levin's expansion and Maxwell's conductivity."""
    found = point(law=composite(aspect=1.0)).properties()
    soft, stiff = (isotropic(**one)[:3, :3].sum() / 9 for one in (EPOXY, GLASS))
    bulk = soft + 0.2 / (1 / (stiff - soft) + 0.8 / (soft + 4 / 3 * isotropic(**EPOXY)[3, 3]))
    assert found.stiffness[:3, :3].sum() / 9 == pytest.approx(bulk, 1e-10)
    expansion = 55e-6 - 50e-6 * (1 / bulk - 1 / soft) / (1 / stiff - 1 / soft)
    assert found.expansion[:3] == pytest.approx(expansion, 1e-9)
    assert np.diag(found.conductivity) == pytest.approx(0.2 * 1.86 / 1.32, 1e-9)


def test_flat_spheroids_are_layers():
    found = point(law=composite(aspect=1e-4)).properties()
    across = 1 / (0.8 / isotropic(**EPOXY)[2, 2] + 0.2 / isotropic(**GLASS)[2, 2])
    assert found.stiffness[2, 2] == pytest.approx(across, 1e-3)


@pytest.mark.parametrize("row", range(len(DIGIMAT)))
def test_digimats_states(row):
    a11, a22, *right = DIGIMAT[row]
    matrix, glass = {"young": 631.66, "poisson": 0.42925}, {"young": 72000, "poisson": 0.22}
    rve = point([a11, a22, 1 - a11 - a22, 0, 0, 0], law=composite(matrix, glass, 0.308943, 17.983))
    compliance = np.linalg.inv(rve.properties().stiffness)
    found = [*1 / np.diag(compliance)[:4], -compliance[0, 1] / compliance[0, 0]]
    assert found == pytest.approx(right, 1e-4 if row < 3 else 0.02)


def test_nine_directions_have_any_tensor_with_positive_weights():
    rng = np.random.default_rng(1)
    values = np.vstack([rng.dirichlet([size] * 3, 3000) for size in (0.1, 1)] + [np.eye(3)])
    values = -np.sort(-values)
    axes, weights = closure.weighted_directions(values)
    squares = axes[..., 0] ** 2
    assert weights.min() >= 0
    assert abs(np.einsum("kd,kdi->ki", weights, squares) - values).max() < 1e-12
    fourth = np.einsum("kd,kdi->ki", weights, squares**2)
    assert abs(fourth - closure.fourth_moments(values)[0]).max() < 1e-12


def test_fibres_in_one_direction_are_that_orientation():
    direction = axes_of(**SKEW)[:, 0]
    found = point(six(np.outer(direction, direction)), law=carbon()).properties()
    right = point(law=carbon(), orientation=direction).properties()
    for key in ("stiffness", "expansion", "conductivity"):
        assert relative(getattr(found, key), getattr(right, key)) < 1e-9


def test_fibres_in_a_plane_are_the_mean_over_their_angles():
    """Also for a cell, which is turned about its fibres too."""
    rve, turn = small_ply(), axes_of(**SKEW)
    own, angles = rve.properties(), np.arange(5) * 72
    euler = [(first, 90, spin) for first, spin in itertools.product(angles, angles)]
    axes = turn @ Rotation.from_euler("ZXZ", euler, degrees=True).as_matrix()
    stiffness = np.array([turned(own.stiffness, one) for one in axes])
    stress = np.matvec(stiffness, [turned_strain(own.expansion, one) for one in axes]).mean(axis=0)
    found = point(six(turn * [0.5, 0.5, 0] @ turn.T), rve=rve).properties()
    assert relative(found.stiffness, stiffness.mean(axis=0)) < 1e-9
    assert relative(found.stiffness @ found.expansion, stress) < 1e-9
    assert relative(found.conductivity, (axes @ own.conductivity @ axes.mT).mean(axis=0)) < 1e-9


def with_field(mesh, **fields):
    return dataclasses.replace(mesh, mechanics=FileMechanics(element_fields=fields))


@pytest.mark.parametrize("solver", ["mesh", "fft"])
def test_a_field_in_an_image_is_that_of_its_mesh(solver):
    tensors, phase = tensors_of(27), feol.Phase(law=composite(), orientation_tensor="a")
    image = Image(np.zeros((3, 3, 3), int), arrays={"a": tensors.reshape(3, 3, 3, 6, order="F")})
    found = feol.Rve(image, [phase], solver=solver).properties()
    mesh = feol.Rve(image, [feol.Phase(law=composite(), angle=0)], solver="mesh").mesh
    right = feol.Rve(with_field(mesh, a=tensors), [phase]).properties()
    for key in ("stiffness", "expansion", "conductivity"):
        assert relative(getattr(found, key), getattr(right, key)) < 1e-4


def bar(mesh, materials, stretch=0.01, more=(), **settings):
    held = dict.fromkeys("xyz"[: mesh.dimension], 0.0)
    loads = [feol.Displacement(on={"x": 0.0}, **held), feol.Displacement(on={"x": 1.0}, x=stretch)]
    return feol.Case(mesh=mesh, materials=materials, loads=[*loads, *more], **settings)


@pytest.mark.parametrize("plane", [None, "strain", "stress"])
def test_each_element_has_its_own_tensor(plane):
    mesh = meshing.grid("quad4" if plane else "hex8", (2, 2) if plane else (2, 2, 1))
    tensors, heat = tensors_of(4), [feol.Temperature(value=60.0)]
    materials = [feol.Material(law=composite(), orientation_tensor="a")]
    found = feol.run(bar(with_field(mesh, a=tensors), materials, more=heat, plane=plane))
    materials = [
        feol.Material(region={"elements": [k]}, rve=point(one, law=composite()), method="fe2")
        for k, one in enumerate(tensors)
    ]
    right = feol.run(bar(mesh, materials, more=heat, plane=plane))
    assert relative(found.points["stress"], right.points["stress"]) < 1e-7
    assert relative(found.elements["orientation_tensor"], tensors) < 1e-12
    assert ["Mori-Tanaka" in one for one in found.summary["assumptions"]] == [True, False]


def yielding_ply():
    """Its section is square, so that each direction's turn about its fibres matters little."""
    mesh = meshing.grid(
        "quad4", (3, 3), regions=lambda x: np.where(abs(x - 0.5).max(1) < 0.2, "fibre", "matrix")
    )
    phases = [
        feol.Phase(region="matrix", law=feol.Plastic(**EPOXY, **YIELDING)),
        feol.Phase(region="fibre", law=feol.LinearElastic(**GLASS)),
    ]
    return feol.Rve(mesh, phases, feol.Training(max_strain=0.02), plane="generalized")


PATH = np.outer([0.5, 1, -0.3], [0.015, 0, 0.002, 0.01, 0, 0.004])


def test_with_history_the_directions_are_summed():
    """Fibres that are random in a plane lie at 0°, 90° and ±45°."""
    rve, heat = yielding_ply(), [-20, -40, -40]
    found = feol.follow_path(point([0.5, 0.5, 0, 0, 0, 0], rve=rve), PATH, temperature=heat)
    directions = [[1, 0, 0], [0, 1, 0], [1, 1, 0], [1, -1, 0]]
    axes = [{"z": one, "y": [0, 0, 1]} for one in directions]
    parts = [feol.follow_path(point(rve=rve, orientation=a), PATH, temperature=heat) for a in axes]
    assert relative(found.stress, np.mean([one.stress for one in parts], axis=0)) < 1e-6
    work = np.mean([one.dissipated_work for one in parts], axis=0)
    assert relative(found.dissipated_work, work) < 1e-5


def test_the_tangent_of_an_average_with_history():
    rve = point(TENSOR, rve=yielding_ply(), method="reduced")
    tangent = rve.homogenize(PATH[1], steps=1)[1][0]
    right = differences(lambda strain: rve.homogenize(strain, steps=1)[0][0], PATH[1], 1e-7)
    assert relative(tangent, right) < 1e-3


def test_a_plastic_part_by_its_model_against_fe2():
    mesh, results = with_field(meshing.grid("quad4", (2, 1)), a=tensors_of(2)), {}
    for method in ("fe2", None):
        material = feol.Material(rve=yielding_ply(), orientation_tensor="a", method=method)
        case = bar(mesh, [material], 0.015, plane="stress", steps=feol.Steps(count=3))
        results[method] = feol.run(case)
    assert results["fe2"].summary["dissipated_work"] > 0
    ours, true = results[None], results["fe2"]
    assert ours.error_estimate < 0.01
    assert relative(ours.points["stress"], true.points["stress"]) < 0.01
    assert ours.summary["dissipated_work"] == pytest.approx(true.summary["dissipated_work"], 0.01)


@pytest.mark.parametrize("way", ["averaged", "inner cell"])
def test_a_run_goes_on_from_its_checkpoint(way, tmp_path, monkeypatch):
    mesh = with_field(meshing.grid("quad4", (2, 1)), a=tensors_of(2))
    material = feol.Material(rve=yielding_ply(), orientation_tensor="a")
    if way == "inner cell":
        outer = feol.Rve(block(2), [feol.Phase(rve=yielding_ply(), method="reduced")])
        material = feol.Material(rve=outer, method="fe2")
    case = bar(mesh, [material], 0.015, steps=feol.Steps(count=3))
    right = feol.run(case)
    with stopped(monkeypatch, lambda record: record.plan.number == 1 and record.time > 0.5):
        feol.run(case, out=tmp_path)
    forbid_starting(monkeypatch)
    assert relative(feol.run(case, out=tmp_path).displacement, right.displacement) < 1e-5


@pytest.mark.verify
def test_the_model_of_a_cell_keeps_each_points_tensor():
    mesh = with_field(meshing.grid("quad4", (2, 1)), a=tensors_of(2))
    phase = feol.Phase(rve=yielding_ply(), orientation_tensor="a", method="reduced")
    rve = feol.Rve(mesh, [phase], feol.Training(max_strain=0.02, snapshots=4))
    right, found = (feol.follow_path(one, PATH[:, [0, 1, 3]]) for one in (rve, feol.train(rve)))
    assert relative(found.stress, right.stress) < 0.01


DECK = """mesh = "bar.msh"

[[material]]
law = "mori-tanaka"
matrix = {young = 3500.0, poisson = 0.35}
fibre = {law = "linear-elastic", young = 74000.0, poisson = 0.2}
fraction = 0.2
aspect = 20
orientation_tensor = TENSOR

[[displacement]]
on = {x = 0.0}
x = 0.0
y = 0.0
z = 0.0

[[displacement]]
on = {x = 1.0}
x = 0.01
"""
MESH = meshing.grid("hex8", (3, 2, 2))
CENTRES = MESH.points[MESH.blocks[0].nodes].mean(axis=1)
NUMBERS, TENSORS = np.arange(1, 13)[:, None], tensors_of(12)
SWAPPED = TENSORS[:, [0, 1, 2, 3, 5, 4]]


@pytest.fixture
def deck(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    feol.write_mesh("bar.msh", MESH)

    def write(tensor='"a.csv"', header="", *columns):
        if columns:
            np.savetxt("a.csv", np.hstack(columns)[::-1], "%.10g", ",", header=header, comments="")
        (tmp_path / "bar.toml").write_text(DECK.replace("TENSOR", tensor))
        return "bar.toml"

    return write


ORDERED = '{table = "a.csv", order = "11 22 33 12 13 23"}'


@pytest.mark.parametrize(
    "given",
    [
        ('"a.csv"', "element,axx,ayy,azz,axy,ayz,axz", NUMBERS, TENSORS),
        ('"a.csv"', "ID,A_11,A_22,A_12,A_31,A_23", NUMBERS, SWAPPED[:, [0, 1, 3, 4, 5]]),
        (ORDERED, "", NUMBERS, SWAPPED),
        (ORDERED, "", CENTRES + 0.01, 1.01 * SWAPPED),
        (ORDERED, "", NUMBERS, CENTRES, SWAPPED),
        (ORDERED, "", NUMBERS[::-1], CENTRES, SWAPPED),  # the numbers of another mesh
        (ORDERED.replace("}", ", scale = 1000}"), "", CENTRES / 1000, SWAPPED),
    ],
)
def test_tables(deck, given):
    found = feol.run(feol.read_case(deck(*given))).elements["orientation_tensor"]
    assert relative(found, TENSORS) < 1e-8


def test_a_run_on_two_ranks_reports_the_distances_and_the_assumptions(deck):
    path = deck(ORDERED, "", CENTRES + np.array([0.03, 0.04, 0]), SWAPPED)
    summary = feol_json("run", path, "--set", "all.fibre.young=5e4", ranks=2)
    (mapping,) = summary["tensor_mappings"]
    assert (mapping["largest_distance"], mapping["rows_used"]) == (pytest.approx(0.05), 12)
    assert len(summary["assumptions"]) == 2
    material = feol.Material(
        law=composite(fibre=GLASS | {"young": 5e4}), orientation_tensor=TENSORS
    )
    right = feol.run(bar(MESH, [material]))
    assert relative(feol.read_result("results/bar").displacement, right.displacement) < 1e-7


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (("[0.6, 0.3, 0.3, 0, 0, 0]",), "line 9.*its trace is 1.2"),
        (("[0.9, 0.1, 0, 0, 0.2, 0]",), "line 9.*negative principal value"),
        (("[1, 0, 0]",), "line 9.*give six numbers"),
        (("[1, 0, 0, 0, 0, 0]\nangle = 30",), "neither angle nor orientation"),
        (("[1, 0, 0, 0, 0, 0]\ndensity = 1.0",), "line 10.*follows from the constituents"),
        (('"flow"',), "no element field 'flow'"),
        (('{field = "a", order = "xx xx"}',), "each component once"),
        (('"a.csv"', "", NUMBERS, TENSORS), "programs differ in their order"),
        ((ORDERED, "element,xx,yy,zz,xy,yz,xz", NUMBERS, TENSORS), "its header has the order"),
        (('"a.csv"', "element,xx,yy,zz,xy,p,q", NUMBERS, TENSORS), "names only the components"),
        ((ORDERED, "", NUMBERS + 1, SWAPPED), "no row for element 1 "),
        ((ORDERED, "", NUMBERS // 2, SWAPPED), "element 1 has several rows"),
        ((ORDERED, "", NUMBERS, 100 * SWAPPED), "in element 1, .* trace is 100 .* 11 more"),
        ((ORDERED, "", CENTRES / 1000, SWAPPED), "far from any row.*scale"),
        ((ORDERED, "", CENTRES * 1000 - 170, SWAPPED), "fits between two rows"),
    ],
)
def test_bad_tensors_are_refused(deck, given, cause):
    with pytest.raises(feol.InputError, match=cause):
        feol.run(feol.read_case(deck(*given)))


def test_mori_tanaka_takes_only_linear_laws():
    with pytest.raises(feol.InputError, match="its matrix is not linear"):
        composite().replace(matrix=feol.Plastic(**EPOXY, **YIELDING))
