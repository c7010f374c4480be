"""Every law under every hypothesis, at both scales, turned and heated, on one rank and on several.

A block on rollers deforms uniformly, whatever its mesh. So it must follow one material point, which
is driven in 3D, with the stresses prescribed and the axes turned here.
"""

import itertools
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import feol
from feol import meshing
from inelastic import EPOXY, PRONY, RESIN, YIELDING, polymer
from support import MATRIX, ROOT, call, relative

FIBRE = {"young_axial": 9e3, "young_transverse": 3e3, "poisson_axial": 0.25, "shear_axial": 1.5e3}
ALPHA = 6e-5


def quartic(strain):
    return 900 * jnp.trace(strain) ** 2 + 700 * jnp.sum(strain**2) + 4e4 * jnp.sum(strain**2) ** 2


LAWS = {
    "linear": lambda: feol.LinearElastic(**EPOXY, expansion=ALPHA),
    "fibre": lambda: feol.TransverselyIsotropic(
        **FIBRE, poisson_transverse=0.4, axis="y", expansion=[ALPHA, -1e-6, ALPHA]
    ),
    "estimate": lambda: feol.MoriTanaka(
        matrix=LAWS["linear"](),
        fibre=feol.TransverselyIsotropic(
            **FIBRE, poisson_transverse=0.4, expansion=[ALPHA, ALPHA, -1e-6]
        ),
        fraction=0.3,
        aspect=10,
    ),
    "nonlinear": lambda: feol.NonlinearElastic(**MATRIX, expansion=ALPHA),
    "energy": lambda: feol.EnergyLaw(energy=quartic, convex=True, expansion=ALPHA),
    "plastic": lambda: feol.Plastic(**EPOXY, **YIELDING, kinematic=200, expansion=ALPHA),
    "paraboloid": lambda: feol.Plastic(**RESIN, expansion=ALPHA),
    "viscous": lambda: feol.Viscoelastic(**EPOXY, prony=PRONY, expansion=ALPHA),
    "written": lambda: polymer(expansion=ALPHA),
}
# The structure's plane and its element, the cell's plane, and any formulation for both scales.
# "law" stands for no cell.
SETTINGS = [
    ("strain", "quad8", "law"),
    ("stress", "tri6", "law"),
    (None, "hex8", "law"),
    ("strain", "quad4", "strain"),
    ("stress", "quad4", "stress"),
    ("stress", "quad4", "generalized"),
    ("strain", "quad4", None),
    (None, "hex8", "generalized"),
    ("stress", "quad4", "law", "incompatible"),
    (None, "hex8", "generalized", "incompatible"),
    ("strain", "quad8", "strain", "reduced-integration"),
    (None, "hex20", "law", "reduced-integration"),
    ("shell", "quad4", "law"),
    ("shell", "quad4", "generalized"),
]
STRENGTH = feol.Strength(criterion="paraboloid", tension=400, compression=600)
TIMES = np.array([0.5, 1, 1.5, 2])
STRETCH, HEAT = np.array([0.015, 0.03, 0.01, -0.01]), np.array([-20, -40, -60, -80.0])


def block(name, plane, kind, cell_plane, formulation=None):
    """The material is turned by a right angle: its y axis lies along the pull."""
    dimension, law = 2 if plane else 3, LAWS[name]()
    material = feol.Material(law=law, angle=90, strength=STRENGTH, formulation=formulation)
    if cell_plane != "law":
        square = "quad8" if formulation == "reduced-integration" else "quad4"
        grid = meshing.grid(square, (2, 2)) if cell_plane else meshing.grid("hex8", (2, 1, 1))
        cell = feol.Rve(
            grid,
            [feol.Phase(law=law, strength=STRENGTH, formulation=formulation)],
            plane=cell_plane,
        )
        material = feol.Material(rve=cell, method="fe2", angle=90, formulation=formulation)
    counts = (3, 2, 1) if kind == "hex20" else (3, 1, 1)[:dimension]  # a row would hourglass
    counts = (1, 1) if (plane, cell_plane) == ("shell", "generalized") else counts  # for speed
    mesh = meshing.grid(kind, counts, mapping=lambda x: x * (1 + 0.2 * (1 - x) * x[:, ::-1]))
    sides = zip(("left", "bottom", "back"), "xyz"[:dimension], strict=False)
    loads = [feol.Displacement(on=side, **{axis: 0}) for side, axis in sides]
    loads.append(feol.Displacement(on="right", x=0.03, amplitude=[[0, 0], [1, 1], [2, -1 / 3]]))
    loads.append(feol.Temperature(value=-80))
    if plane == "shell":  # of two plies, which lie across the pull as the others do
        layup = {"layup": "[90/-90]", "ply_thickness": 0.5, "axes": "xyz", "angle": None}
        material, plane = material.replace(**layup), None
        loads.append(feol.Displacement(on="left", z=0, rx=0, ry=0))
    steps = feol.Steps(count=4)
    return feol.Case(
        mesh=mesh, materials=[material], loads=loads, plane=plane, duration=2, steps=steps
    )


def one_point(name, plane, stretch=STRETCH):
    strains = np.full((4, 6), np.nan)
    strains[:, 1] = stretch
    if plane == "strain":
        strains[:, 2] = 0
    return feol.follow_path(LAWS[name](), strains, time=TIMES, temperature=HEAT)


def by_element(case):
    """Each element is a member of its own, though they hardly differ."""
    (material,) = case.materials
    field = ALPHA * (1 + 1e-12 * np.arange(case.mesh.element_count))
    name = next(name for name in feol.parameters_of(case) if name.endswith("expansion.x"))
    return case.replace(materials=[material.replace(parameters={name: field})])


def check(name, setting, change=lambda case: case):
    result, point = feol.run(change(block(name, *setting))).gather(), one_point(name, setting[0])
    assert relative(result.history["reaction_right_x"][1:], point.stress[:, 1]) < 1e-6
    assert abs(result.points["strain"][:, 1] - point.strain[-1, 0]).max() < 1e-7
    if result.summary["strength"]["scaled"] == "stresses":
        least = STRENGTH.reserve_factor(point.stress).min()
    else:  # the cooling is held
        held = one_point(name, setting[0], 0 * STRETCH).stress
        least = STRENGTH.reserve_factor(point.stress - held, held).min()
    assert result.reserve_factor == pytest.approx(least, rel=1e-5)
    if point.dissipated_work.any():
        assert result.summary["dissipated_work"] == pytest.approx(
            point.dissipated_work[-1], rel=1e-5
        )


@pytest.mark.parametrize("setting", SETTINGS, ids=str)
@pytest.mark.parametrize("name", LAWS)
def test_a_block_follows_one_point(name, setting):
    check(name, setting)


@pytest.mark.verify
@pytest.mark.parametrize("setting", [SETTINGS[1], SETTINGS[5]], ids=str)
@pytest.mark.parametrize("name", LAWS)
def test_the_same_with_parameters_by_element(name, setting):
    check(name, setting, by_element)


def check_levels(way, plane):
    """The inner cell is two layers, one of which flows."""
    layers = meshing.grid("quad4", (2, 1), regions=lambda x: np.where(x[:, 0] < 0.5, "a", "b"))
    phases = [
        feol.Phase(region="a", law=LAWS["plastic"]()),
        feol.Phase(region="b", law=LAWS["fibre"]()),
    ]
    keys = {"rve": feol.Rve(layers, phases, plane="generalized")}
    if way != "phase":
        keys |= {"orientation_tensor": [0.6, 0.3, 0.1, 0, 0, 0], "axes": "yzx"}
    outer = feol.Rve(meshing.grid("quad4", (1, 1)), [feol.Phase(**keys)], plane="generalized")
    material = feol.Material(
        **(keys if way == "averaged material" else {"rve": outer}), method="fe2"
    )
    case = block("linear", plane, "quad4" if plane else "hex8", "law")
    strains = np.full((4, 6), np.nan)
    strains[:, 0], strains[:, 2] = STRETCH, 0 if plane == "strain" else np.nan
    point = feol.follow_path(outer, strains, time=TIMES, temperature=HEAT)
    result = feol.run(case.replace(materials=[material]))
    assert relative(result.history["reaction_right_x"][1:], point.stress[:, 0]) < 1e-5
    assert result.summary["dissipated_work"] == pytest.approx(point.dissipated_work[-1], rel=1e-4)


@pytest.mark.verify
@pytest.mark.parametrize("plane", ["strain", "stress", None])
@pytest.mark.parametrize("way", ["phase", "averaged phase", "averaged material"])
def test_cells_within_cells_and_averages_follow_one_point(way, plane):
    check_levels(way, plane)


def test_the_manual_shows_the_table():
    materials = {"law": "a law", "generalized": "a generalized cell", None: "a 3D cell"}
    structures = {None: "3D", "shell": "a shell of plies"}
    rows = [
        f"| {structures.get(plane, f'plane {plane}')} | `{kind}` | "
        f"{materials.get(cell, f'a cell in plane {cell}')} | {(*formulation, 'default')[0]} |"
        for plane, kind, cell, *formulation in SETTINGS
    ]
    assert "\n".join(["---|", *rows, "\n"]) in (ROOT / "docs/verification.md").read_text()


def test_the_same_on_real_ranks():
    done = call(
        [sys.executable, "-m", "mpi4py", __file__],
        2,
        {"PYTHONPATH": str(Path(__file__).parents[1])},
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"method": "equino"}, r'material 1: .* has a law with history.*method = "reduced"'),
        ({"angle": None, "orientation": {"x": [0, 0, 1], "y": [0, 1, 0]}}, "out of the plane"),
    ],
)
def test_what_cannot_combine_is_refused_by_name(change, words):
    case = block("plastic", "strain", "quad4", "strain")
    with pytest.raises(feol.InputError, match=words):
        feol.run(case.replace(materials=[case.materials[0].replace(**change)]))
    with pytest.raises(
        feol.InputError, match=r'plane = "stress", but the RVE .* is in plane strain'
    ):
        feol.run(case.replace(plane="stress"))


if __name__ == "__main__":
    for pair in zip(itertools.cycle(["written", "plastic", "viscous", "fibre"]), SETTINGS):
        check(*pair)
    check("plastic", SETTINGS[5], by_element)
    for setting in SETTINGS[1::3]:
        check("paraboloid", setting)
    check_levels("phase", "stress")
    check_levels("averaged material", "strain")
