"""Couplings, against beams' closed forms, statics, and their own definitions."""

import logging
import sys

import numpy as np
import pytest

import feol
from feol import Coupling, Displacement, Force, meshing
from feol.results import plots
from feol.structure.setup import point_motions
from interruptions import forbid_starting, stopped
from reduced_support import EPOXY, by_fe2, epoxy_cell
from support import call, relative

YOUNG = 1000.0
ELASTIC = feol.Material(law=feol.LinearElastic(young=YOUNG, poisson=0.0))
KINDS = ("rigid", "distributing")


def beam(kind="quad8", unit=1.0):
    """4 long, 1 high and, in 3D, 0.5 deep. The nodes of its ends are not evenly spaced."""
    n = 2 if kind[:3] in ("qua", "tri") else 3
    mesh = meshing.grid(kind, (3, 2, 2)[:n])
    uneven = mesh.points.copy()
    uneven[:, 1] = np.interp(uneven[:, 1], [0, 0.5, 1], [0, 0.3, 1])
    return meshing.grid(kind, (3, 2, 2)[:n], lambda _: unit * uneven * [4, 1, 0.5][:n])


def clamp(mesh, on="left"):
    return Displacement(on=on, **dict.fromkeys("xyz"[: mesh.dimension], 0))


def case_of(mesh, couplings, *loads, material=ELASTIC, **settings):
    return feol.Case(mesh=mesh, materials=[material], couplings=couplings, loads=loads, **settings)


def tip(kind="rigid", **keys):
    return Coupling(**{"name": "tip", "on": "right", "kind": kind} | keys)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("element", "unit", "solver"),
    [
        ("quad8", 1, "direct"),
        ("tri6", 1e-7, "direct"),
        ("hex20", 1e5, "direct"),
        ("tet10", 1, "iterative"),
    ],
)
def test_pure_bending_by_a_moment_and_by_a_rotation(kind, element, unit, solver):
    mesh = beam(element, unit)
    n, angle = mesh.dimension, 0.01
    moment = YOUNG * (unit**3 / 12) * (0.5 * unit if n == 3 else 1) * angle / (4 * unit)
    coupling = tip(kind, at=unit * np.array([5, 0.5, 0.25][:n]))
    # On a quadratic face, nodal areas times a linear field are not quite the forces of that field.
    exact = kind == "rigid" or n == 2
    within = 1e-7 if exact else 1e-2
    for load in (Force(on="tip", mz=moment), Displacement(on="TIP", rz=angle)):
        result = feol.run(case_of(mesh, [coupling], clamp(mesh), load, linear_solver=solver))
        point = result.couplings["tip"]
        assert relative(point["rotation"], [0, 0, angle][2 * (n == 2) :]) < within
        assert relative(point["displacement"], [0, 3 * unit * angle, 0][:n]) < within
        assert result.history["displacement_tip_rz"][-1] == pytest.approx(angle, rel=within)
        assert result.mesh_error < 1e-5 or not exact
        assert result.summary["linear_solver"] == solver
    assert relative(result.moments["tip"], [0, 0, moment][2 * (n == 2) :]) < within
    assert result.history["reaction_tip_mz"][-1] == result.moments["tip"][-1]


@pytest.mark.parametrize("root", KINDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_held_coupling_alone_balances_the_loads(root, kind):
    force, moment, there, here = np.array([[1, 2, -3], [4, -5, 6], [5, 2, 1], [-1, 0, 0.3]])
    couplings = [tip(kind, at=there), Coupling(name="left", on="left", kind=root, at=here)]
    held = Displacement(on="left", **dict.fromkeys(["x", "y", "z", "rx", "ry", "rz"], 0))
    values = dict(zip(["x", "y", "z", "mx", "my", "mz"], [*force, *moment], strict=True))
    result = feol.run(case_of(beam("hex8"), couplings, held, Force(on="tip", **values)))
    assert relative(result.reactions["left"], -force) < 1e-9
    assert relative(result.moments["left"], -moment - np.cross(there - here, force)) < 1e-9
    assert [result.history[f"force_tip_{key}"][-1] for key in values] == pytest.approx(
        list(values.values())
    )


def test_a_distributed_force_is_a_uniform_traction_whatever_the_thickness():
    mesh = meshing.grid("quad8", (2, 2), regions=lambda x: np.where(x[:, 1] < 0.5, "a", "b"))
    materials = [ELASTIC.replace(region="a", thickness=3), ELASTIC.replace(region="b")]
    plain = feol.Case(
        mesh=mesh, materials=materials, loads=[clamp(mesh), feol.Traction(on="right", x=1, y=2)]
    )
    loads = [clamp(mesh), Force(on="tip", x=2, y=4)]
    result = feol.run(plain.replace(couplings=[tip("distributing")], loads=loads))
    assert relative(result.displacement, feol.run(plain).displacement) < 1e-10
    assert result.couplings["tip"]["at"] == pytest.approx([1, 0.375])


def test_weights_and_components_give_the_least_squares_fit():
    """As Nastran defines its RBE3. An unloaded coupling only measures."""
    mesh = beam("hex8")
    on, axes, weights = ["right", "top"], [["x", "y", "z"], ["y"]], [3, 0.5]
    gauge = tip("distributing", on=on, components=axes, weights=weights, at=[1, 2, 3])
    loads = clamp(mesh), Force(on={"x": 4, "y": 1}, x=1, y=1, z=1)
    result = feol.run(case_of(mesh, [gauge], *loads))
    assert relative(result.displacement, feol.run(case_of(mesh, [], *loads)).displacement) < 1e-10
    rows = [
        np.sqrt(weight)
        * np.r_[e, np.cross(mesh.points[k] - [1, 2, 3], e), result.displacement[k] @ e]
        for group, names, weight in zip(on, axes, weights, strict=True)
        for k in feol.select_nodes(mesh, group)
        for e in np.eye(3)[["xyz".index(name) for name in names]]
    ]
    fit, point = np.linalg.lstsq(*np.hsplit(np.array(rows), [6]))[0], result.couplings["tip"]
    assert relative(np.r_[point["displacement"], point["rotation"]], fit.ravel()) < 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_one_component_leaves_the_section_free_to_contract(kind):
    mesh, material = beam("hex20"), feol.Material(law=feol.LinearElastic(young=YOUNG, poisson=0.3))
    rollers = [
        Displacement(on=on, **{a: 0})
        for on, a in zip(("left", "bottom", "back"), "xyz", strict=True)
    ]
    coupling, pull = tip(kind, components=["x"]), Force(on="tip", x=5)
    if kind == "rigid":
        coupling = coupling.replace(at=[4, 0.5, 0.25])
    result = feol.run(case_of(mesh, [coupling], *rollers, pull, material=material))
    assert relative(result.displacement, 0.01 * mesh.points * [1, -0.3, -0.3]) < 1e-9
    assert relative(result.couplings["tip"]["displacement"], [0.04, 0, 0]) < 1e-9


def test_supports_on_its_nodes_hold_a_rigid_coupling():
    mesh = beam("hex8")
    loads = clamp(mesh), Displacement(on="back", z=0), Force(on="tip", y=1, z=2, mx=3)
    result = feol.run(case_of(mesh, [tip()], *loads))
    point, nodes = result.couplings["tip"], feol.select_nodes(mesh, "right")
    rigid = point["displacement"] + np.cross(point["rotation"], mesh.points[nodes] - point["at"])
    assert relative(result.displacement[nodes], rigid) < 1e-12 and abs(point["rotation"][0]) < 1e-14
    assert result.reactions["back"][2] == pytest.approx(-2)


@pytest.mark.parametrize("kind", KINDS)
def test_a_point_that_is_a_node_joins_two_parts(kind):
    """The corner of one beam rests on the end of another, as on a pin."""
    one = beam()
    points = np.vstack([one.points, one.points + np.array([4.5, 0])])
    nodes = one.blocks[0].nodes
    mesh = feol.make_mesh(points, {"quad8": np.vstack([nodes, nodes + len(one.points)])})
    pin = tip(kind, on={"x": 4}, at={"x": 4.5, "y": 0})
    loads = clamp(mesh, {"x": 0}), Force(on={"x": 8.5, "y": 1}, x=1)
    with pytest.raises(feol.InputError, match=r"rotate freely"):
        feol.run(case_of(mesh, [pin], *loads))
    result = feol.run(case_of(mesh, [pin], *loads, Displacement(on={"x": 8.5, "y": 0}, y=0)))
    assert result.reactions["x=0"] == pytest.approx([-1, -0.25])
    (corner,) = feol.select_nodes(mesh, pin.at)
    assert result.couplings["tip"]["displacement"] == pytest.approx(result.displacement[corner])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("element", ["quad4", "hex8"])
def test_turned_axes_give_the_turned_answer(kind, element):
    mesh = beam(element)
    n, c, s = mesh.dimension, np.cos(0.5), np.sin(0.5)
    turn = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]])
    turned = meshing.grid(element, (3, 2, 2)[:n], lambda _: mesh.points @ turn[:n, :n].T)
    results = []
    for one, system in ((mesh, None), (turned, {"x": turn[:, 0], "y": turn[:, 1]})):
        held = Displacement(on="tip", system=system, y=0.01, **{"rz" if n == 2 else "rx": 0.02})
        load = Force(on="tip", system=system, x=1, **{"my": 0.1} if n == 3 else {})
        results.append(feol.run(case_of(one, [tip(kind)], clamp(mesh), held, load)))
    plain, other = results
    assert relative(other.displacement, plain.displacement @ turn[:n, :n].T) < 1e-9
    assert relative(other.reactions["tip"], turn[:n, :n] @ plain.reactions["tip"]) < 1e-9
    about = turn if n == 3 else np.eye(1)
    assert relative(other.moments["tip"], about @ plain.moments["tip"]) < 1e-9


@pytest.mark.parametrize("kind", KINDS)
def test_a_skew_line_of_nodes_takes_any_load_but_a_spin(kind):
    mesh = beam("hex8")
    line = tip(kind, on=[{"x": 4, "y": 0, "z": 0}, {"x": 4, "y": 1, "z": 0.5}], at=[4, 0, 0])
    line = line.replace(weights="equal") if kind == "distributing" else line
    root = Coupling(name="left", on="left", kind="rigid", at=[4, 0, 0])
    held = Displacement(on="left", **dict.fromkeys(["x", "y", "z", "rx", "ry", "rz"], 0))
    with feol.Structure(case_of(mesh, [line, root], held, Force(on="tip", my=-1, mz=2))) as part:
        assert part.solve().moments["left"] == pytest.approx([0, 1, -2], abs=1e-9)
        with pytest.raises(feol.InputError, match=r"'tip' cannot carry .* rotate about y"):
            part.solve([held, Force(on="tip", my=2, mz=1)])


def test_the_steps_of_a_plastic_run_do_not_depend_on_the_units():
    material, histories = feol.Material(law=feol.Plastic(**EPOXY)), []
    for unit in (2.0**-20, 2.0**10):
        loads = clamp(beam()), Force(on="tip", mz=14 * unit**2)
        case = case_of(beam(unit=unit), [tip()], *loads, material=material)
        histories.append(feol.run(case).history["displacement_tip_rz"])
    assert len(histories[0]) > 8 and relative(*histories) < 1e-7


def bent(material, kind="distributing", element="quad4", **settings):
    """Bent by a rotation, which a rigid root resists."""
    mesh = beam(element)
    root = Coupling(name="root", on="left", kind="rigid")
    keys = ["x", "y", "rz"] if mesh.dimension == 2 else ["x", "y", "z", "rx", "ry", "rz"]
    loads = [Displacement(on="root", **dict.fromkeys(keys, 0)), Force(on="tip", y=0.2)]
    loads.append(Displacement(on="tip", rz=0.1))
    return case_of(mesh, [root, tip(kind)], *loads, material=material, **settings)


@pytest.mark.verify
def test_the_bound_holds(model):
    case = bent(feol.Material(rve=model.rve, model=model))
    ours, true = feol.run(case), by_fe2(case.replace(start="equino"))
    assert ours.summary["certified"]
    assert 0 < relative(ours.moments["tip"], true.moments["tip"]) < ours.error_bound


def test_the_check_covers_moments_and_rotations():
    case = bent(feol.Material(rve=epoxy_cell()), steps=feol.Steps(count=3), repair=False)
    case = case.replace(loads=[*case.loads[:2], Force(on="tip", mz=15)])
    ours, true = feol.run(case), by_fe2(case)
    errors = ours.summary["output_errors"]
    error = relative(*(one.couplings["tip"]["rotation"] for one in (ours, true)))
    assert error / 2 < errors["rotation_tip"]["error"] <= ours.error_estimate
    assert errors["moment_root"]["error"] < 1e-6 and "rotation_root" not in errors


def test_a_run_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    case = bent(feol.Material(law=feol.Plastic(**EPOXY)))
    whole = feol.run(case)
    with stopped(monkeypatch, lambda record: record.time > 0.5):
        feol.run(case, out=tmp_path)
    moved = [case.couplings[0], case.couplings[1].replace(at=[5, 0.5])]
    with pytest.raises(feol.InputError, match="another case"):
        feol.run(case.replace(couplings=moved), out=tmp_path)
    forbid_starting(monkeypatch)
    feol.run(case, out=tmp_path)
    again = feol.read_result(tmp_path)
    assert relative(again.history["reaction_tip_mz"], whole.history["reaction_tip_mz"]) < 1e-6
    assert (
        relative(again.couplings["tip"]["displacement"], whole.couplings["tip"]["displacement"])
        < 1e-6
    )


def compare_ranks():
    from mpi4py import MPI

    material, steps = feol.Material(law=feol.Plastic(**EPOXY)), feol.Steps(count=2)
    for kind, element, solver in (
        ("rigid", "hex8", "iterative"),
        ("distributing", "quad8", "direct"),
    ):
        case = bent(material, kind, element, steps=steps, linear_solver=solver)
        ours, alone = feol.run(case), feol.run(case, comm=MPI.COMM_SELF)
        assert relative(ours.displacement, alone.displacement) < 1e-7
        assert relative(ours.nodes["coupling"], alone.nodes["coupling"]) == 0
        for name in ("reaction_root_mz", "reaction_tip_mz", "displacement_tip_y"):
            assert relative(ours.history[name], alone.history[name]) < 1e-6


@pytest.mark.verify
def test_three_ranks_agree_with_one():
    script = f"import sys; sys.path[:0] = {sys.path}; import {__name__} as t; t.compare_ranks()"
    done = call([sys.executable, "-m", "mpi4py", "-c", script], ranks=3)
    assert done.returncode == 0, done.stderr


def test_nodes_without_faces_weigh_the_same_and_say_so(caplog):
    mesh = beam()
    with caplog.at_level(logging.WARNING, "feol"):
        result = feol.run(case_of(mesh, [tip("distributing", on={"x": 2})], clamp(mesh)))
    assert "all have the same weight" in caplog.text
    assert result.couplings["tip"]["at"] == pytest.approx([2, 1.3 / 3])


def test_multigrid_solves_a_part_that_only_a_mean_holds():
    held = Displacement(on="tip", **dict.fromkeys(["x", "y", "z", "rx", "ry", "rz"], 0))
    case = case_of(
        meshing.grid("hex8", (2, 14, 14)), [tip("distributing")], held, feol.BodyForce(y=1)
    )
    ours, true = (feol.run(case.replace(linear_solver=name)) for name in ("iterative", "direct"))
    assert ours.summary["linear_solver"] == "iterative"
    assert relative(ours.displacement, true.displacement) < 1e-6
    assert ours.moments["tip"] == pytest.approx([0, 0, 0.5], abs=1e-6)


def test_the_picture_shows_the_point_and_the_moment_over_the_rotation(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(plots, "save_figure", lambda figure, path: figures.append(figure))
    loads = clamp(beam()), Force(on="tip", mz=1)
    result = feol.run(case_of(beam(), [tip(at=[6, 1])], *loads))
    feol.plot(result, tmp_path / "a.png", fields=["von_mises"], scale=2)
    field, curve = (axes for axes in figures[0].axes if axes.lines and axes.get_yscale() != "log")
    moved = [6, 1] + 2 * result.couplings["tip"]["displacement"]
    assert field.lines[0].get_xydata()[0] == pytest.approx(moved)
    assert (curve.get_xlabel(), curve.get_ylabel()) == ("rotation", "force_tip_mz")


def test_a_held_fit_that_would_not_fit_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(point_motions, "_BYTES", 1e20)
    feol.Structure(case_of(beam(), [tip("distributing")], clamp(beam()), Force(on="tip", y=1)))
    with pytest.raises(feol.InputError, match="'tip': a support on the mean"):
        feol.Structure(bent(ELASTIC))


DECK = """mesh = "beam.msh"
[[material]]
law = "linear-elastic"
young = 1000.0
poisson = 0.0
[[coupling]]
name = "tip"
on = "right"
kind = "rigid"
[[displacement]]
on = "left"
x = 0.0
y = 0.0
[[force]]
on = "tip"
mz = 1.0
"""
TURNED = '[[displacement]]\non = "tip"\nrz = 1'
RIGID, LOADED = 'kind = "rigid"', '[[force]]\non = "tip"'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (RIGID, "", "coupling 1: the key 'kind' is missing"),
        (RIGID, 'kind = "soft"', "line 9.*'rigid' or 'distributing'"),
        (RIGID, f'{RIGID}\nweights = "area"', "rigid coupling has no weights"),
        (RIGID, 'kind = "distributing"\nweights = [1, 2]', "weights has 2 entries, and on has 1"),
        (RIGID, 'kind = "distributing"\nweights = [-1]', "line 10.*positive number"),
        (f'"right"\n{RIGID}', '"body"\nkind = "distributing"\nweights = "area"', "no areas"),
        (RIGID, f'{RIGID}\ncomponents = ["w"]', "line 10.*some of the axes"),
        (RIGID, f'{RIGID}\ncomponents = ["z"]', "coupling 1: its components have z"),
        (RIGID, f'{RIGID}\ncomponents = ["y"]', "cannot carry its load.*rotate about z"),
        (RIGID, f"{RIGID}\nat = [1, 2, 3]", "at has 3 coordinates"),
        (RIGID, f"{RIGID}\nat = [1, nan]", "line 10.*coordinates"),
        (RIGID, f"{RIGID}\nat = [4000, 0]", "Check at, and its unit"),
        (RIGID, f'{RIGID}\nat = "top"', "has 7 nodes. Select one"),
        ('name = "tip"', 'name = "Top"', "line 7.*also the name of a group"),
        ('name = "tip"', 'name = "7"', "line 7.*with a letter"),
        (
            RIGID,
            f'{RIGID}\n[[coupling]]\nname = "TIP"\non = 1\n{RIGID}',
            "line 11.*another coupling",
        ),
        ('on = "tip"', 'on = "tpi"', "line 15.*no group 'tpi'.*The couplings are 'tip'"),
        ('on = "tip"', 'on = ["tip", "top"]', "line 15.*cannot stand in a list"),
        ('on = "tip"', 'on = "top"', "mz is given, but the nodes of 'top' have no rotations"),
        ("mz =", "mx =", "mx is given, but .* is 2D"),
        (f"{LOADED}\nmz", '[[traction]]\non = "tip"\nx', "line 15.*only a displacement or a force"),
        ('"left"\nx = 0.0\ny = 0.0', '"tip"\nx = 0.0\ny = 0.0', "couplings let it rotate freely"),
        (
            LOADED,
            f'{TURNED}\n[[displacement]]\non = "tip"\nrz = 2\n{LOADED}',
            "conflict at coupling 'tip': they give rz = 1 and 2",
        ),
        (
            LOADED,
            f'{TURNED}\n[[displacement]]\non = "right"\nx = 0\n{LOADED}',
            "coupling 'tip': this constraint contradicts .*rz = 1 at coupling 'tip'",
        ),
    ],
)
def test_a_mistake_is_refused(tmp_path, old, new, words):
    feol.write_mesh(tmp_path / "beam.msh", beam())
    assert old in DECK
    (tmp_path / "case.toml").write_text(DECK.replace(old, new))
    with pytest.raises(feol.InputError, match=words):
        feol.Structure(feol.read_case(tmp_path / "case.toml"))
