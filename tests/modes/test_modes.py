"""Buckling factors and frequencies of solids and plane bodies, against closed forms."""

import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
import scipy.sparse.linalg
from click.testing import CliRunner
from columns import BENDING, DENSITY, EULER, FREE_ROOTS, LENGTH, ROOTS, STEEL, YOUNG, column
from columns import frequencies as beam_frequencies
from scipy.optimize import brentq

import feol
from feol import meshing
from feol.cli.run import run
from support import call, coloured_share

ONE, TWO = feol.Buckling(modes=1), feol.Buckling(modes=2)
BOTH = {"buckling": TWO, "frequencies": feol.Frequencies(modes=2)}
HELD_END = feol.Displacement(on="right", x=0, y=0)
CLAMPED = 16 * EULER  # at both ends


def push(force):
    return [feol.Traction(on="right", x=-force)]


@pytest.mark.parametrize(
    ("kind", "counts", "formulation"),
    [
        ("quad8", (20, 1), None),
        ("quad9", (20, 1), None),
        ("tri6", (40, 1), None),
        ("quad4", (60, 1), "incompatible"),
        ("quad8", (20, 2), "reduced-integration"),
        ("hex20", (20, 1, 1), None),
        ("hex8", (60, 1, 1), "incompatible"),
        ("tet10", (40, 1, 1), None),
        ("wedge15", (40, 1, 1), None),
    ],
)
def test_a_column_has_eulers_loads_and_bernoullis_frequencies(kind, counts, formulation):
    copies = len(counts) - 1  # a square section bends in two directions alike
    result = feol.run(
        column(
            kind,
            counts,
            material=feol.Material(law=feol.LinearElastic(**STEEL), formulation=formulation),
            buckling=feol.Buckling(modes=2 * copies),
            frequencies=feol.Frequencies(modes=2 * copies),
        )
    )
    assert result.buckling_factors == pytest.approx(np.repeat([EULER, 9 * EULER], copies), 5e-3)
    assert result.frequencies == pytest.approx(np.repeat(beam_frequencies(ROOTS), copies), 5e-3)
    deflection = np.linalg.norm(result.nodes["buckling_mode_1"][:, 1:], axis=1)
    exact = 1 - np.cos(np.pi * result.mesh.points[:, 0] / (2 * LENGTH))
    assert abs(deflection - exact).max() < 1e-3


@pytest.mark.parametrize("force", [1e-9, 1e-3 * EULER, 1e3 * EULER, 1e9])
def test_the_size_of_the_load_does_not_matter(force):
    result = feol.run(column(counts=(30, 1), loads=push(force), buckling=TWO))
    assert force * result.buckling_factors == pytest.approx([EULER, 9 * EULER], 1e-3)


def test_a_load_that_cannot_buckle_says_so(caplog):
    result = feol.run(column(counts=(30, 1), loads=push(-1), buckling=TWO))
    assert result.summary["buckling_factors"] == []
    assert "No positive factor on the loads" in caplog.text
    assert f"Reversed, they do so at {EULER:.3f}" in caplog.text


def test_a_slight_compression_beside_a_large_tension():
    """Two columns, of which the pulled one has all the eigenvalues that are small in size."""
    one = column(counts=(30, 1)).mesh
    (block,) = one.blocks
    cells = {"quad8": np.r_[block.nodes, block.nodes + len(one.points)]}
    mesh = feol.make_mesh(np.r_[one.points, one.points + np.array([0, 5])], cells)
    loads = [feol.Displacement(on={"x": 0}, x=0, y=0)]
    for y, force in ((0.5, -0.1), (5.5, 100)):
        loads.append(feol.Force(on={"x": LENGTH, "y": y}, x=force))
    result = feol.run(column(buckling=TWO).replace(mesh=mesh, loads=loads))
    assert 0.1 * result.buckling_factors == pytest.approx([EULER, 9 * EULER], 1e-3)


def test_a_temperature_is_held_beside_loads_and_scaled_alone():
    degree = YOUNG * STEEL["expansion"]  # the force of one
    heat = feol.Temperature(value=0.25 * CLAMPED / degree)
    alone = feol.run(column(counts=(30, 1), loads=[HELD_END, heat], buckling=ONE))
    assert alone.buckling_factors == pytest.approx([4], 2e-3)
    assert alone.summary["modes"]["scaled"] == "temperatures"
    shortened = HELD_END.replace(x=-LENGTH / YOUNG)  # by a unit force
    both = column(counts=(30, 1), loads=[shortened, heat], buckling=ONE)
    assert feol.run(both).buckling_factors == pytest.approx([0.75 * CLAMPED], 2e-3)
    hot = heat.replace(value=5 * heat.value)
    with pytest.raises(feol.InputError, match="the temperature alone buckles the structure"):
        feol.run(both.replace(loads=[*both.loads[:2], hot]))
    rollers = [feol.Displacement(on="left", x=0), feol.Displacement(on="bottom", y=0)]
    assert not feol.run(both.replace(loads=[*rollers, heat])).buckling_factors.size


def test_a_compression_lowers_a_frequency_only_with_prestress():
    pins = [feol.Displacement(on="left", y=0), feol.Displacement(on="right", y=0)]
    pins.append(feol.Displacement(on={"x": 0, "y": 0.5}, x=0))
    critical, unloaded = 4 * EULER, beam_frequencies(np.array([np.pi]))

    def lowest(share, prestress):
        loads = [*pins, *push(share * critical), feol.Traction(on="left", x=share * critical)]
        wanted = feol.Frequencies(modes=1, prestress=prestress)
        return feol.run(column(counts=(30, 1), frequencies=wanted).replace(loads=loads)).frequencies

    assert lowest(0.75, False) == pytest.approx(unloaded, 1e-3)
    assert lowest(0.75, True) == pytest.approx(unloaded / 2, 2e-3)
    with pytest.raises(feol.InputError, match="has buckled under its loads"):
        lowest(1.1, True)


@pytest.mark.parametrize(
    ("kind", "counts", "zeros"), [("quad8", (24, 1), 3), ("hex20", (24, 1, 1), 6)]
)
def test_a_free_body_has_its_zero_frequencies(kind, counts, zeros):
    elastic = np.repeat(beam_frequencies(FREE_ROOTS), len(counts) - 1)
    wanted = feol.Frequencies(modes=zeros + len(elastic))
    case = column(kind, counts, frequencies=wanted).replace(loads=[])
    found = feol.run(case).frequencies
    assert not found[:zeros].any()
    assert found[zeros:] == pytest.approx(elastic, 3e-3)
    with pytest.raises(feol.InputError, match=r"not constrained|no displacement"):
        feol.run(case.replace(loads=push(1)))


def test_the_pivots_find_what_lanczos_has_missed(monkeypatch):
    true, asked = scipy.sparse.linalg.eigsh, []

    def forgetful(operator, count, *arguments, **options):
        asked.append(count)
        values, vectors = true(operator, count + (len(asked) == 1), *arguments, **options)
        return values[:count], vectors[:, :count]  # at first, without the lowest mode

    monkeypatch.setattr(scipy.sparse.linalg, "eigsh", forgetful)
    found = feol.run(column("hex20", (20, 1, 1), buckling=feol.Buckling(modes=4))).buckling_factors
    assert asked[0] == 4 and len(asked) > 1
    assert found == pytest.approx(np.repeat([EULER, 9 * EULER], 2), 5e-3)


def test_every_copy_of_a_repeated_mode_is_found():
    one, copies = column(counts=(8, 1)).mesh, 7
    points = np.concatenate([one.points + np.array([0, 2 * k]) for k in range(copies)])
    cells = np.concatenate([one.blocks[0].nodes + k * len(one.points) for k in range(copies)])
    case = column(frequencies=feol.Frequencies(modes=copies + 1)).replace(
        mesh=feol.make_mesh(points, {"quad8": cells}),
        loads=[feol.Displacement(on={"x": 0}, x=0, y=0)],
    )
    result = feol.run(case)
    assert result.frequencies == pytest.approx(np.repeat(beam_frequencies(ROOTS), [7, 1]), 0.02)
    shapes = [result.nodes[f"vibration_mode_{k + 1}"].ravel() for k in range(copies)]
    assert np.linalg.matrix_rank(shapes, 0.1) == copies


def test_a_mesh_has_no_more_modes_than_unknowns(caplog):
    case = column("quad4", (1, 1), [feol.Displacement(on="right", y=0)])
    found = feol.run(case.replace(frequencies=feol.Frequencies(modes=5))).frequencies
    assert len(found) == 2 and "only 2 modes" in caplog.text
    assert 2 * np.pi * found[0] == pytest.approx(np.sqrt(3 * YOUNG / DENSITY) / LENGTH)


def on_a_lever(kind, counts):
    """The load acts at the end of a rigid arm, so that kL tan kL = L / arm."""
    arm = 30.0
    at = [LENGTH + arm, 0.5, 0.5][: len(counts)]
    tip = feol.Coupling(name="tip", on="right", at=at, kind=kind)
    element = "quad8" if len(counts) == 2 else "hex20"
    case = column(element, counts, [feol.Force(on="tip", x=-1)], couplings=[tip], buckling=ONE)
    root = brentq(lambda x: x * np.tan(x) - LENGTH / arm, 0.1, 1.5)
    assert feol.run(case).buckling_factors == pytest.approx([BENDING * (root / LENGTH) ** 2], 1e-3)


@pytest.mark.parametrize("kind", ["rigid", "distributing"])
@pytest.mark.parametrize("counts", [(10, 1), (30, 1), (12, 1, 1)])
def test_a_load_on_a_couplings_lever(kind, counts):
    on_a_lever(kind, counts)


def tied():
    half = np.array([LENGTH / 2, 1])
    parts = [
        meshing.grid("quad8", (15, 1), mapping=lambda x: x * half),
        meshing.grid("quad8", (11, 2), mapping=lambda x: (x + np.array([1, 0])) * half),
    ]
    count = len(parts[0].points)
    cells = np.r_[parts[0].blocks[0].nodes, parts[1].blocks[0].nodes + count]
    mesh = feol.make_mesh(np.r_[parts[0].points, parts[1].points], {"quad8": cells})
    loads = [feol.Displacement(on={"x": 0}, x=0, y=0), feol.Traction(on={"x": LENGTH}, x=-1)]
    at_the_joint = np.flatnonzero(abs(mesh.points[:, 0] - LENGTH / 2) < 1e-9)
    on, to = ({"nodes": at_the_joint[(at_the_joint < count) == k].tolist()} for k in (0, 1))
    result = feol.run(column(**BOTH).replace(mesh=mesh, loads=loads, ties=[feol.Tie(on=on, to=to)]))
    assert result.buckling_factors == pytest.approx([EULER, 9 * EULER], 2e-3)
    assert result.frequencies == pytest.approx(beam_frequencies(ROOTS), 2e-3)


def test_tied_parts_are_one_column():
    tied()


def layered_cell(matrix):
    """Layers along x, of which three quarters have a fifth of the stiffness and of the density."""
    grid = meshing.grid("quad4", (2, 4), regions=lambda x: np.where(x[:, 1] < 0.25, "hard", "soft"))
    hard = STEEL | {"young": 2.5 * YOUNG, "density": 2.5 * DENSITY}
    phases = [
        feol.Phase(region="hard", law=feol.LinearElastic(**hard)),
        feol.Phase(region="soft", law=matrix(STEEL | {"young": YOUNG / 2, "density": DENSITY / 2})),
    ]
    return feol.Rve(grid, phases)


def plastic(keys):
    return feol.Plastic(**keys, yield_stress=0.4, hardening=2e4)


MATERIALS = {
    "a plastic law": lambda: feol.Material(law=plastic(STEEL)),
    "a viscous law": lambda: feol.Material(law=feol.Viscoelastic(**STEEL, prony=[[0.5, 0.5, 1]])),
    "a law that is not symmetric": lambda: feol.Material(
        law=plastic(STEEL | {"compression": {"yield_stress": 2.0}, "plastic_poisson": 0.3})
    ),
    "a linear cell's model": lambda: feol.Material(
        rve=layered_cell(lambda keys: feol.LinearElastic(**keys))
    ),
    "a plastic cell, by FE²": lambda: feol.Material(rve=layered_cell(plastic), method="fe2"),
    "a plastic cell's model": lambda: feol.Material(rve=layered_cell(plastic)),
}


def of_any_material(name):
    case = column(counts=(16, 1), material=MATERIALS[name](), steps=feol.Steps(count=1), **BOTH)
    result = feol.run(case.replace(certify="none"))
    assert result.buckling_factors == pytest.approx([EULER, 9 * EULER], 0.01)
    assert result.frequencies == pytest.approx(beam_frequencies(ROOTS), 0.01)
    assert result.reactions["left"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.verify] * ("model" in x)) for x in MATERIALS]
)
def test_every_material_gives_its_tangent_at_rest(name, caplog):
    of_any_material(name)
    assert ("tangent at rest" in caplog.text) == ("linear" not in name)


def test_the_same_on_real_ranks():
    folders = f"{Path(__file__).parents[1]}"
    done = call([sys.executable, "-m", "mpi4py", __file__], 2, {"PYTHONPATH": folders})
    assert done.returncode == 0, done.stderr


DECK = """mesh = "column.msh"

[[material]]
law = "linear-elastic"
young = 2e5
poisson = 0.0
density = 8e-9

[frequencies]
modes = 5
"""


def test_a_deck_gives_shapes_and_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    feol.write_mesh("column.msh", column().mesh)
    Path("free.toml").write_text(DECK)
    done = CliRunner().invoke(run, ["free.toml", "--picture"], catch_exceptions=False)
    assert "0  0  0  514" in done.stdout and "No stated error covers" in done.stdout
    result = feol.read_result("results/free")
    shapes = meshio.read(Path("results/free", result.summary["modes"]["file"])).point_data
    assert np.array_equal(shapes["vibration_mode_4"][:, :2], result.nodes["vibration_mode_4"])
    assert coloured_share("results/free/modes.png") > 0.01
    feol.plot(result, "one.png", fields=["vibration_mode_5"])
    feol.run(column(), out="results/free")
    assert not list(Path("results/free").glob("*modes.vtu"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"materials": [feol.Material(law=feol.LinearElastic(young=1, poisson=0))]}, "no density"),
        ({"loads": [feol.Displacement(on="left", x=0, y=0)]}, "all of them are zero"),
        ({"linear_solver": "iterative"}, "pivots of a factorization"),
    ],
)
def test_what_has_no_modes_is_refused(change, words):
    with pytest.raises(feol.InputError, match=words):
        feol.run(column(**BOTH).replace(**change))


if __name__ == "__main__":
    tied()
    on_a_lever("distributing", (12, 1, 1))
    on_a_lever("rigid", (10, 1))
    of_any_material("a law that is not symmetric")
    of_any_material("a plastic cell, by FE²")
    test_a_free_body_has_its_zero_frequencies("hex20", (24, 1, 1), 6)
    test_a_temperature_is_held_beside_loads_and_scaled_alone()
