"""Structures at finite strain, against closed forms and against one material point."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import feol
from feol import meshing
from finite_support import LAWS, RUBBER, filled_cell, finite_case, follow, rollers, rotation
from support import ROOT, call, cook_case, relative

N = np.nan
# The structure's plane and its element, the cell's plane, and any formulation for both scales.
SETTINGS = [
    ("strain", "quad8", "law"),
    ("stress", "tri6", "law"),
    (None, "hex8", "law", "mixed"),
    ("strain", "quad4", "strain", "mixed"),
    ("stress", "quad4", "stress"),
    ("stress", "quad4", "generalized"),
    ("strain", "quad4", None),
    ("stress", "quad4", "law", "incompatible"),
    (None, "hex20", "law", "reduced-integration"),
]
CLAMPED = feol.Displacement(on="left", x=0, y=0)
MODULUS = 4 * 31 / 34  # of the rubber in plane strain


def check_block(name, setting):
    """On rollers it deforms uniformly. Its material is turned by a right angle, and heated."""
    plane, kind, cell_plane, formulation = (*setting, None)[:4]
    dimension, law = 2 if plane else 3, LAWS[name]()
    material = feol.Material(law=law, angle=90, formulation=formulation)
    if cell_plane != "law":
        grid = meshing.grid("quad4", (2, 2)) if cell_plane else meshing.grid("hex8", (2, 1, 1))
        phases = [feol.Phase(law=law, formulation=formulation)]
        cell = feol.Rve(grid, phases, plane=cell_plane, kinematics="finite")
        material = feol.Material(rve=cell, method="fe2", angle=90, formulation=formulation)
    counts = (2, 2, 1) if kind == "hex20" else (2, 1, 1)[:dimension]
    mesh = meshing.grid(kind, counts, mapping=lambda x: x * (1 + 0.2 * (1 - x) * x[:, ::-1]))
    pull = 0.4 if name in ("neo-hooke", "mooney-rivlin", "energy of F", "fibre") else 0.02
    loads = [*rollers(dimension), feol.Displacement(on="right", x=pull), feol.Temperature(value=8)]
    case = finite_case(mesh, material, loads, plane=plane, steps=feol.Steps(count=2))
    result = feol.run(case).gather()
    times = result.history["time"][1:]
    gradient = np.full((len(times), 9), N)
    gradient[:, 4], gradient[:, 8] = 1 + pull * times, 1 if plane == "strain" else N
    point = follow(law, gradient, time=times, temperature=8 * times)
    assert relative(result.history["reaction_right_x"][1:], point.piola[:, 4]) < 1e-6
    assert relative(result.points["stress"][:, 0], point.stress[-1, 1]) < 1e-6
    assert abs(result.points["strain"][:, 1] - point.strain[-1, 0]).max() < 1e-7


@pytest.mark.parametrize(
    ("name", "setting"), list(zip(LAWS, SETTINGS[1:] + SETTINGS[:1], strict=True)), ids=str
)
def test_a_block_follows_one_point(name, setting):
    check_block(name, setting)


@pytest.mark.verify
@pytest.mark.parametrize("name", LAWS)
def test_it_does_so_in_every_setting(name):
    for setting in SETTINGS:
        check_block(name, setting)


def test_the_manual_shows_the_table():
    materials = {"law": "a law", "generalized": "a generalized cell", None: "a 3D cell"}
    rows = [
        f"| {f'plane {plane}' if plane else '3D'} | `{kind}` | "
        f"{materials.get(cell, f'a cell in plane {cell}')} | {(*formulation, 'default')[0]} |"
        for plane, kind, cell, *formulation in SETTINGS
    ]
    assert "\n".join(["---|", *rows, "\n"]) in (ROOT / "docs/verification.md").read_text()


@pytest.mark.parametrize("formulation", ["standard", "mixed", "incompatible"])
def test_small_loads_give_the_results_of_small_strain(formulation):
    mesh, pressure = meshing.grid("quad4", (4, 3)), feol.Pressure(on="top", value=1e-7)
    material = feol.Material(law=feol.LinearElastic(shear=1, bulk=10), formulation=formulation)
    small = feol.run(feol.Case(mesh=mesh, materials=[material], loads=[CLAMPED, pressure]))
    finite = feol.run(finite_case(mesh, material.replace(law=RUBBER), [CLAMPED, pressure]))
    for name in ("displacement", "strain", "stress"):
        assert relative(finite.nodes[name], small.nodes[name]) < 5e-6


def strip(counts=(25, 1)):
    return meshing.grid("quad8", counts, mapping=lambda x: x * [100, 1])


def test_the_elastica():
    load = 5.0  # P L² / EI

    def integral(weight, tip):
        """Along the beam, with the angle as the variable, and its singularity taken out."""

        def integrand(s):
            angle = tip * (1 - s * s)
            return weight(angle) * 2 * tip * s / np.sqrt(2 * load * (np.sin(tip) - np.sin(angle)))

        return quad(integrand, 0, 1)[0]

    tip = brentq(lambda tip: integral(np.ones_like, tip) - 1, 0.1, 1.5)
    traction = feol.Traction(on="right", y=load * MODULUS / 12e4)
    history = feol.run(finite_case(strip((50, 2)), RUBBER, [CLAMPED, traction])).history
    moved = [history[f"displacement_right_{axis}"][-1] / 100 for axis in "xy"]
    assert moved == pytest.approx([integral(np.cos, tip) - 1, integral(np.sin, tip)], rel=0.02)


def check_column(**keys):
    """It ends at Euler's load."""
    loads = [CLAMPED, feol.Traction(on="right", x=-2 * np.pi**2 * MODULUS / 48e4)]
    with pytest.raises(feol.SolveError, match=r"after t = 0\.50.*lost its stability"):
        feol.run(finite_case(strip(), RUBBER, loads, **keys))


def test_a_column_says_where_it_buckles():
    check_column()
    check_column(linear_solver="iterative")


def ring(kind="quad8", counts=(1, 16), radii=(1, 1.02)):
    def mapping(x):
        radius, angle = radii[0] + np.ptp(radii) * x[:, 0], np.pi / 2 * x[:, 1]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), *x.T[2:]])

    held = [feol.Displacement(on="bottom", y=0), feol.Displacement(on="top", x=0)]
    held += [feol.Displacement(on=["back", "front"], z=0)] * (len(counts) == 3)
    return meshing.grid(kind, counts, mapping), held


def test_a_ring_buckles_under_the_pressure_that_follows_it():
    """At 3 EI/R³, where a dead one would take 4."""
    (mesh, held), critical = ring(), 3 * MODULUS * 0.02**3 / 12 / 1.01**3
    with pytest.raises(feol.SolveError, match=r"after t = 0\.5[01].*lost its stability"):
        feol.run(finite_case(mesh, RUBBER, [*held, feol.Pressure(on="right", value=2 * critical)]))


def check_tube(kind, counts, tolerance):
    """Nearly incompressible, and inflated to 1.5 times its bore."""
    mesh, held = ring(kind, counts, (1, 2))
    squares = 1.5**2, (4 + 1.5**2 - 1) / 4  # of the hoop stretch, inside and outside
    pressure = (np.log(squares[0] / squares[1]) + 1 / squares[1] - 1 / squares[0]) / 2
    loads = [*held, feol.Pressure(on="left", value=pressure)]
    result = feol.run(finite_case(mesh, feol.NeoHooke(shear=1, bulk=1e5), loads)).gather()
    assert result.displacement[:, 0].max() == pytest.approx(0.5, rel=tolerance)
    force = pressure * (1 + result.displacement[:, 0].max())
    assert result.history["force_left_x"][-1] == pytest.approx(force, rel=1e-6)
    assert result.reactions["top"][0] == pytest.approx(-force, rel=1e-6)


@pytest.mark.parametrize(
    "mesh", [("quad4", (8, 12), 0.01), ("quad8", (4, 6), 1e-3), ("hex20", (3, 4, 1), 3e-3)], ids=str
)
def test_a_rubber_tube_does_not_lock(mesh):
    check_tube(*mesh)


@pytest.mark.parametrize(
    ("plane", "kind"), [("strain", "quad4"), ("stress", "tri6"), (None, "tet10")]
)
def test_a_pressure_acts_on_the_deformed_area(plane, kind):
    n = 2 if plane else 3
    loads = [*rollers(n), feol.Pressure(on="right", value=-0.8, amplitude=[[0, 0.5], [1, 1]])]
    stress = feol.run(finite_case(meshing.grid(kind, (1,) * n), RUBBER, loads, plane=plane)).points[
        "stress"
    ]
    assert abs(stress[:, :2] - [0.8, 0]).max() < 1e-7


def test_a_rotation_of_the_supports_changes_nothing():
    mesh, turn, stresses = meshing.grid("quad4", (3, 3)), rotation(90), []
    numbers = np.flatnonzero(np.isin(mesh.points[:, 0], (0, 1)))
    ends = mesh.points[numbers]
    for moved in (ends @ [[1.2, 0.3], [0, 1]], ends @ [[1.2, 0.3], [0, 1]] @ turn.T):
        loads = [
            feol.Displacement(on={"nodes": numbers.tolist()}, factors=values, **{axis: 1})
            for axis, values in zip("xy", (moved - ends).T.tolist(), strict=True)
        ]
        material = feol.Material(law=feol.LinearElastic(bulk=1, shear=1), formulation="mixed")
        stresses.append(feol.run(finite_case(mesh, material, loads)).points["stress"])
    assert relative(stresses[1], stresses[0][:, [1, 0, 2, 3]] * [1, 1, -1, 1]) < 1e-7


def test_an_arch_does_not_snap_through_in_silence():
    mesh = meshing.grid("quad8", (10, 1), lambda x: x * [20, 0.3] + np.outer(x[:, 0], [0, 1]))
    held = [CLAMPED, feol.Displacement(on="right", x=0)]
    for size in (1e-4, 6e-4):
        with pytest.raises(feol.SolveError, match=r"lost its stability|more than the structure"):
            feol.run(finite_case(mesh, RUBBER, [*held, feol.Traction(on="right", y=-size)]))


def test_a_crushed_element_ends_the_run_with_its_place(tmp_path):
    held = [feol.Displacement(on=side, x=0, y=-1.5 * (side == "top")) for side in ("top", "bottom")]
    case = finite_case(meshing.grid("quad4", (1, 1)), feol.NeoHooke(shear=1, bulk=1), held)
    with pytest.raises(feol.SolveError, match=r"t = 0\.666.*element 0 .*inside out.*at \(0\.2"):
        feol.run(case, out=tmp_path)
    assert feol.read_result(tmp_path).summary["time"] == pytest.approx(2 / 3, abs=1e-4)


def test_the_same_on_real_ranks():
    done = call(
        [sys.executable, "-m", "mpi4py", __file__],
        2,
        {"PYTHONPATH": str(Path(__file__).parents[1])},
    )
    assert done.returncode == 0, done.stderr


STRONG = feol.Strength(criterion="von-mises", tension=1)
REFUSED = {
    "strength": lambda: {"materials": [feol.Material(law=RUBBER, strength=STRONG)]},
    "a coupling": lambda: {"couplings": [feol.Coupling(name="pin", on="right", kind="rigid")]},
    "buckling": lambda: {"buckling": {"modes": 1}},
    "frequencies": lambda: {"frequencies": {"modes": 1}},
    "peak_stress": lambda: {"output": feol.Output(peak_stress=True)},
    'start = "equino"': lambda: {"start": "equino"},
    'the method "reduced"': lambda: {
        "materials": [feol.Material(rve=filled_cell(), method="reduced")]
    },
    "a shell or a layup": lambda: {
        "materials": [feol.Material(law=RUBBER, layup="[0/90]", ply_thickness=1)]
    },
    "orientation_tensor": lambda: {
        "materials": [feol.Material(law=RUBBER, orientation_tensor=[1, 0, 0, 0, 0, 0])]
    },
    'boundary = "plate"': lambda: filled_cell(boundary="plate"),
    "parameters": lambda: filled_cell(parameters={"matrix.shear": [1, 2]}),
    "a parameter by element": lambda: {
        "materials": [feol.Material(law=RUBBER, parameters={"shear": "field"})]
    },
    "a cell as a phase": lambda: feol.Phase(rve=filled_cell()),
    "the FFT solver": lambda: feol.Rve(
        feol.Image(np.zeros((4, 4), int)),
        [feol.Phase(law=RUBBER)],
        solver="fft",
        kinematics="finite",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_has_no_finite_strain_is_refused_by_name(name):
    case = cook_case(feol.Material(law=RUBBER), kinematics="finite")
    with pytest.raises(feol.InputError, match=f'{name}.* not available with kinematics = "finite"'):
        feol.run(case.replace(**REFUSED[name]()))


def test_so_is_the_gradient_of_a_result():
    material = feol.Material(law=RUBBER, parameters={"shear": 2})
    with pytest.raises(feol.InputError, match="not available at finite strain"):
        feol.run(cook_case(material, kinematics="finite")).gradient("reaction_right_y")


def test_rubber_is_refused_at_small_strain():
    with pytest.raises(feol.InputError, match=r'material 1: .* kinematics = "finite"'):
        feol.run(cook_case(feol.Material(law=RUBBER)))
    with pytest.raises(feol.InputError, match="Give both the same kinematics"):
        feol.run(cook_case(feol.Material(rve=filled_cell()), kinematics="small"))


if __name__ == "__main__":
    for pair in zip(itertools.cycle(["plastic", "neo-hooke", "paraboloid"]), SETTINGS[2:5]):
        check_block(*pair)
    check_tube("quad8", (4, 6), 1e-3)
    check_column()
