"""Structures of generalized cells, and structures under a temperature."""

from pathlib import Path

import meshio
import numpy as np
import pytest

import feol
from composites import (
    EPOXY,
    GLASS,
    IN_PLANE,
    SKEW,
    YIELDING,
    axes_of,
    block,
    carbon,
    held_without_stress,
    small_ply,
    turned,
    turned_strain,
    two_phases,
)
from feol import meshing
from support import MATRIX, QUICK, feol_command, feol_json, relative

ALONG_X = {"z": [1, 0, 0], "x": [0, 1, 0]}
ALONG_Y = {"z": [0, 1, 0], "x": [1, 0, 0]}
PLY_AXES = {"0": axes_of([0, 1, 0], [0, 0, 1]), "90": axes_of([1, 0, 0], [0, 0, -1])}


def cantilever(dimension, material, more=(), **settings):
    mesh = meshing.grid("hex8", (2, 1, 1)) if dimension == 3 else meshing.grid("quad4", (2, 2))
    held = dict.fromkeys("xyz"[:dimension], 0)
    loads = [feol.Displacement(on="left", **held), feol.Displacement(on="right", y=0.02), *more]
    return feol.run(feol.Case(mesh=mesh, materials=[material], loads=loads, **settings))


@pytest.mark.parametrize("method", ["fe2", "equino"])
@pytest.mark.parametrize(("dimension", "plane"), [(3, None), (2, "stress"), (2, "strain")])
def test_a_turned_linear_cell_is_its_turned_stiffness(dimension, plane, method):
    cell = small_ply(fibre=carbon())
    law = feol.AnisotropicElastic(stiffness=turned(cell.properties().stiffness, axes_of(**SKEW)))
    right = cantilever(dimension, feol.Material(law=law), plane=plane)
    found = cantilever(
        dimension, feol.Material(rve=cell, method=method, orientation=SKEW), plane=plane
    )
    assert relative(found.displacement, right.displacement) < 1e-8
    assert relative(found.points["stress"], right.points["stress"]) < 1e-8
    if method == "equino":
        assert found.error_bound < 1.01e-6  # its allowance for round-off


@pytest.fixture(scope="module")
def nonlinear_ply():
    settings = QUICK | {"max_strain": 0.03}
    return small_ply(feol.NonlinearElastic(**MATRIX), training=feol.Training(**settings))


@pytest.mark.parametrize(
    ("dimension", "plane"), [pytest.param(3, None, marks=pytest.mark.verify), (2, "stress")]
)
@pytest.mark.verify
def test_the_bound_of_a_turned_section_holds(nonlinear_ply, dimension, plane):
    found, right = (
        cantilever(
            dimension,
            feol.Material(rve=nonlinear_ply, method=method, orientation=SKEW),
            plane=plane,
            repair=False,
        )
        for method in ("equino", "fe2")
    )
    stress, strain = (right.points[key] for key in ("stress", "strain"))
    count = strain.shape[1]
    off = (found.points["stress"] - stress)[:, :count] * (found.points["strain"] - strain)
    error = np.sqrt(abs(off.sum()) / (stress[:, :count] * strain).sum())
    assert 0 < error < found.error_bound < 0.1
    assert relative(found.reactions["right"], right.reactions["right"]) < found.error_bound


def stack(plies, loads):
    """A 0/90/0 laminate across z, of which the middle ply is half."""
    mesh = meshing.grid(
        "hex8",
        (1, 1, 4),
        regions=lambda centres: np.where(abs(centres[:, 2] - 0.5) < 0.25, "90", "0"),
    )
    materials = [
        feol.Material(region=name, orientation=axes, **plies)
        for name, axes in (("0", ALONG_X), ("90", ALONG_Y))
    ]
    return feol.run(feol.Case(mesh=mesh, materials=materials, loads=loads))


@pytest.mark.parametrize("method", ["fe2", "reduced"])
def test_a_cooled_and_pulled_cross_ply_by_lamination_theory(method):
    cell = two_phases(meshing.fibre_array("square", 0.5, size=0.3), fibre=carbon())
    found, cooling, pull = cell.properties(), -120.0, 0.004
    plane = np.ix_(IN_PLANE, IN_PLANE)
    q = {
        n: np.linalg.inv(np.linalg.inv(turned(found.stiffness, a))[plane])
        for n, a in PLY_AXES.items()
    }
    free = {n: cooling * turned_strain(found.expansion, a)[IN_PLANE] for n, a in PLY_AXES.items()}
    stiffness, thermal = sum(q.values()), sum(q[n] @ free[n] for n in q)
    across = (thermal[1] - stiffness[1, 0] * pull) / stiffness[1, 1]  # with no force along y

    loads = [
        feol.Displacement(on="left", x=0),
        feol.Displacement(on="right", x=pull),
        feol.Displacement(on="bottom", y=0),
        feol.Displacement(on="top", y=across),
        feol.Displacement(on="back", z=0),
        feol.Temperature(value=cooling),
    ]
    result = stack({"rve": cell, "method": method}, loads)
    middle = abs(result.points["position"][:, 2] - 0.5) < 0.25
    for name, points in (("90", middle), ("0", ~middle)):
        right = q[name] @ ([pull, across, 0] - free[name])
        assert relative(result.points["stress"][points][:, IN_PLANE], right) < 1e-7
    assert abs(result.reactions["top"][1]) < 1e-7 * result.reactions["right"][0]


def materials_that_expand():
    epoxy = 55e-6 * np.repeat([1, 0], 3)
    yield {"law": feol.LinearElastic(**EPOXY)}, epoxy
    yield {"law": feol.Plastic(**EPOXY, **YIELDING)}, epoxy
    yield {"law": feol.Viscoelastic(**EPOXY, prony=[[0.3, 0.1, 0.5]])}, epoxy
    yield {"law": feol.NonlinearElastic(**MATRIX, expansion=55e-6)}, epoxy
    yield {"law": carbon()}, 1e-6 * np.array([12, 12, -0.5, 0, 0, 0])
    cell = small_ply(fibre=carbon())
    yield {"rve": cell, "method": "fe2"}, cell.properties().expansion


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_free_part_expands_without_stress(dimension):
    for keys, expansion in materials_that_expand():
        result = feol.run(
            feol.Case(
                mesh=block(dimension),
                materials=[feol.Material(**keys, orientation=SKEW)],
                loads=[*held_without_stress(dimension), feol.Temperature(value=-100)],
                plane="stress" if dimension == 2 else None,
            )
        )
        right = -100 * turned_strain(expansion, axes_of(**SKEW))
        assert (
            relative(result.points["strain"], right if dimension == 3 else right[IN_PLANE]) < 1e-7
        )
        assert abs(result.points["stress"]).max() < 1e-5


def test_a_run_may_start_away_from_the_stress_free_temperature():
    """A bar that is cold from the start yields in its first step, and is then released."""
    loads = [
        feol.Displacement(on="left", x=0),
        feol.Displacement(on="bottom", y=0),
        feol.Displacement(on="right", x=-0.006, amplitude=[[0, 0], [0.25, 0], [1, 1]]),
        feol.Temperature(value=-200, amplitude=[[0, 1]]),
    ]
    material = feol.Material(law=feol.Plastic(**EPOXY, **YIELDING))
    case = feol.Case(
        mesh=block(2), materials=[material], loads=loads, plane="stress", steps=feol.Steps(count=4)
    )
    cold = 30 + (200 * 55e-6 - 30 / 3500) * 3500 * 200 / 3700
    history = feol.run(case).history
    assert history["reaction_right_x"][-4:] == pytest.approx(cold - 7.0 * np.arange(4), rel=1e-7)


def test_a_cold_start_is_not_lost_when_the_load_takes_it_back():
    """The bar yields at the time 0, though the first step would end within the elastic range."""
    loads = [
        feol.Displacement(on="left", x=0),
        feol.Displacement(on="bottom", y=0),
        feol.Displacement(on="right", x=-0.006),
        feol.Temperature(value=-200, amplitude=[[0, 1]]),
    ]
    material = feol.Material(law=feol.Plastic(**EPOXY, **YIELDING))
    case = feol.Case(
        mesh=block(2), materials=[material], loads=loads, plane="stress", steps=feol.Steps(count=1)
    )
    cold = 30 + (200 * 55e-6 - 30 / 3500) * 3500 * 200 / 3700
    assert feol.run(case).reactions["right"][0] == pytest.approx(cold - 21, rel=1e-7)


HEATED = """mesh = "bar.msh"
plane = "stress"
[[material]]
law = "linear-elastic"
young = 1000.0
poisson = 0.3
expansion = 1e-5
[[displacement]]
on = {x = 0.0, y = 0.0}
x = 0.0
y = 0.0
[[displacement]]
on = {x = 1.0, y = 0.0}
y = 0.0
[[temperature]]
field = "T"
[[temperature]]
value = 10.0
"""


@pytest.fixture
def bar(tmp_path, monkeypatch):
    grid = meshing.grid("quad8", (4, 4))
    nodes, fields = {"quad8": grid.blocks[0].nodes}, {"T": 80 * grid.points[:, 1]}
    feol.write_mesh(tmp_path / "bar.msh", feol.make_mesh(grid.points, nodes, node_fields=fields))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "bar.toml"


def test_a_linear_field_of_temperature_bends_without_stress(bar):
    bar.write_text(HEATED)
    feol_json("run", bar, ranks=2)
    result = feol.read_result("results/bar")
    x, y = result.mesh.points.T
    right = 1e-4 * np.c_[x, y] + 8e-4 * np.c_[x * y - y / 2, (y * y - x * x + x) / 2]
    assert relative(result.displacement, right) < 1e-9
    assert relative(result.nodes["temperature"], 10 + 80 * y) < 1e-12
    assert abs(result.nodes["stress"]).max() < 1e-9


ISOTROPIC = 'law = "linear-elastic"\nyoung = 1000.0\npoisson = 0.3'
INDEFINITE = f'law = "anisotropic-elastic"\nstiffness = {(np.eye(6) - 0.5).tolist()}'
SWAPPED = """law = "transversely-isotropic"
young_axial = 15.0
young_transverse = 230.0
poisson_axial = 0.3
poisson_transverse = 0.3
shear_axial = 10.0"""


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("expansion = 1e-5", "", "has no expansion"),
        (ISOTROPIC, INDEFINITE, "not positive definite"),
        (ISOTROPIC, SWAPPED, "negative energy"),
        ("1e-5", "1e-5\norientation = {x = [1, 1, 0], y = [-2, -2, 0]}", "parallel"),
        ('field = "T"', 'field = "t1"', "The choices are T"),
    ],
    ids=["expansion", "stiffness", "fibre", "axes", "field"],
)
def test_bad_input_gets_one_message(bar, old, new, words):
    bar.write_text(HEATED.replace(old, new))
    done = feol_command("run", bar)
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert "bar.toml" in message
    assert words in message


def test_a_cell_under_a_temperature_says_what_it_needs():
    heat = [feol.Temperature(value=-100)]
    with pytest.raises(feol.InputError, match="phase 'fibre' has no expansion"):
        cell = small_ply(fibre=feol.LinearElastic(young=1e4, poisson=0.2))
        cantilever(3, feol.Material(rve=cell, method="fe2"), heat)
    with pytest.raises(feol.InputError, match=r"temperature.*reduced"):
        cantilever(3, feol.Material(rve=small_ply(), method="equino"), heat)


def test_the_residual_stress_in_the_layers_of_a_free_cell():
    """Both layers have the same strain along them, and no stress across."""
    mesh = meshing.grid(
        "quad4", (2, 1), regions=lambda c: np.where(c[:, 0] < 0.5, "fibre", "matrix")
    )
    cell = feol.Rve(mesh, small_ply().phases, plane="generalized")
    case = feol.Case(
        mesh=block(3),
        materials=[feol.Material(rve=cell, method="fe2", orientation=SKEW)],
        loads=[*held_without_stress(3), feol.Temperature(value=-100)],
        output=feol.Output(peak_stress=True),
    )
    right = 100 * 50e-6 / sum((1 - p["poisson"]) / p["young"] for p in (EPOXY, GLASS))
    assert feol.run(case).elements["peak_von_mises_matrix"] == pytest.approx([right], rel=1e-7)


def test_the_shipped_laminate(tmp_path, monkeypatch):
    """Far from the hole, the cooled plies have the stress of lamination theory."""
    monkeypatch.chdir(tmp_path)
    assert feol_command("example", "laminate").returncode == 0
    summary = feol_json("run", "laminate.toml", ranks=2)
    assert summary["reactions"]["x0"][0] == pytest.approx(-50 * 18 * 0.5)
    found = feol.read_rve("ply.toml").properties()
    q = np.linalg.inv(np.linalg.inv(found.stiffness)[np.ix_([2, 0], [2, 0])])
    free = -100 * found.expansion[[2, 0]]
    along, across = q @ ((q @ free).sum() / q.sum() - free)
    cooled = meshio.read(sorted(Path("results/laminate").rglob("*.vtu"))[-2])
    far = np.linalg.norm(cooled.points - [8, 8, 0.5], axis=1).argmin()
    assert cooled.point_data["stress"][far, :2] == pytest.approx([along, across], rel=0.02)
    assert cooled.cell_data["peak_von_mises_matrix"][0].min() > across > 10


@pytest.mark.parametrize("method", ["fe2", "reduced"])
@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_plane_cell_expands_by_its_own_coefficients(plane, method):
    cell = small_ply(plane=plane)
    material = feol.Material(rve=cell, method=method)
    loads = [*held_without_stress(2), feol.Temperature(value=50)]
    result = feol.run(feol.Case(mesh=block(2), materials=[material], loads=loads))
    assert relative(result.points["strain"], 50 * cell.properties().expansion) < 1e-8


@pytest.mark.verify
@pytest.mark.parametrize(("dimension", "plane"), [(3, None), (2, "stress")])
def test_a_cooled_plastic_section_by_its_reduced_cell(dimension, plane):
    cell = small_ply(feol.Plastic(**EPOXY, **YIELDING))
    found, right = (
        cantilever(
            dimension,
            feol.Material(rve=cell, method=method, orientation=SKEW),
            [feol.Temperature(value=-150)],
            plane=plane,
            steps=feol.Steps(count=4),
        )
        for method in ("reduced", "fe2")
    )
    assert right.points["equivalent_plastic_strain"].max() > 0.005
    assert relative(found.reactions["right"], right.reactions["right"]) < 0.01
