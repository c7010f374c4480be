"""Shells whose plies flow, creep, or are cells and their models."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import pytest
from laminate_support import as4, cantilever

import feol
from interruptions import forbid_starting, stopped
from reduced_support import epoxy_cell
from strength_support import PARABOLOID
from support import FIBRE, MATRIX, call, cell_mesh, relative

METAL = feol.Plastic(young=70e3, poisson=0.3, yield_stress=100.0, hardening=700.0)
BEND = feol.Displacement(on="right", z=0.8, x=0.05)


def test_a_plastic_strip_springs_back():
    """Bent to four times its first yield, and then freed of the moment."""
    law = feol.Plastic(young=1e5, poisson=0.4999, yield_stress=100.0)
    loads = [
        feol.Displacement(on="left", x=0, ry=0),
        feol.Displacement(on={"x": 0, "y": 0}, y=0, z=0, rx=0),
        feol.Force(on="right", my=2 * 100 * (1 - 1 / 48), amplitude=[[0, 0], [0.5, 1], [1, 0]]),
    ]
    material = feol.Material(law=law, layup="[0]", ply_thickness=2.0)
    case = cantilever(material, counts=(1, 1), steps=feol.Steps(count=8)).replace(loads=loads)
    result = feol.run(case)
    elastic = 100 * (1 - 1 / 48) / (1e5 * 8 / 12)
    assert result.points["strain"][:, 3] == pytest.approx(4e-3 - elastic, rel=2e-3)
    residual = feol.ply_result(result, 1).stress[0, :, 0]
    assert residual == pytest.approx(np.array([-1, 0, 1]) * (100 - 1e5 * elastic), abs=0.1)
    assert result.summary["dissipated_work"] == pytest.approx(
        48 * 2 * 100 * 4e-3 * 9 / 32, rel=2e-3
    )


def test_a_viscous_core_creeps_in_shear():
    face = feol.Ply(law=feol.LinearElastic(young=1e9, poisson=0.0), thickness=0.01)
    foam = feol.Viscoelastic(young=20.0, poisson=0.0, prony=[[0.75, 0.75, 0.01]])
    material = feol.Material(plies=[face, feol.Ply(law=foam, thickness=1.0), face])
    load = feol.Traction(on="right", z=0.01, amplitude=[[0, 1], [1, 1]])
    result = feol.run(cantilever(material, load, counts=(1, 1), steps=feol.Steps(count=10)))
    tip = result.history["displacement_right_z"]
    assert tip[[0, -1]] == pytest.approx(np.array([1, 4]) * 0.0102 * 12 / (10 * 1.01**2), rel=1e-3)


@pytest.mark.parametrize("law", [as4(), METAL], ids=["linear", "plastic"])
def test_the_mesh_files_thicknesses_are_like_materials_of_their_own(law):
    case = cantilever(feol.Material(law=law, layup=[0], ply_thickness=1.0), BEND, counts=(2, 1))
    given = dataclasses.replace(case.mesh.mechanics, thickness=np.array([1.0, 0.6]))
    one = feol.Material(law=law, offset=0.2, strength={"criterion": "von-mises", "tension": 200.0})
    two = [one.replace(region={"elements": [k]}, thickness=given.thickness[k]) for k in range(2)]
    mesh, steps = dataclasses.replace(case.mesh, mechanics=given), feol.Steps(count=2)
    first, second = (
        feol.run(feol.Case(mesh=mesh, materials=materials, loads=case.loads, steps=steps))
        for materials in ([one], two)
    )
    for name in ("reaction_right_z", "inverse_reserve_factor"):
        assert relative(first.history[name], second.history[name]) < 1e-6
    assert relative(*(feol.ply_result(result, 1).stress for result in (first, second))) < 1e-6


def soft_cell(matrix, **training):
    phases = [
        feol.Phase(region="matrix", law=matrix, strength=PARABOLOID),
        feol.Phase(region="fibre", law=feol.LinearElastic(**FIBRE)),
    ]
    mesh = cell_mesh("quad4", (3, 3))
    return feol.Rve(mesh, phases, feol.Training(**training), plane="generalized")


def hybrid(cell, method=None, **settings):
    """Two plies of a cell on a linear one."""
    plies = [feol.Ply(angle=45), feol.Ply(law=as4(), angle=90), feol.Ply(angle=-20)]
    material = feol.Material(rve=cell, method=method, plies=plies, ply_thickness=0.3, offset=0.1)
    return cantilever(material, BEND, counts=(2, 1), **settings)


def energy_distance(result, true):
    """Of the plies' stresses, relative, in the norm of their complementary energy at rest."""
    squares = np.zeros(2)
    for number, ply in enumerate(true.summary["materials"][0]["section"]["plies"], 1):
        made = true.summary["materials"][0]["section"]["ply_materials"][ply["material"] - 1]
        found, exact = (feol.ply_result(one, number).stress for one in (result, true))
        both = np.array([found - exact, exact])
        squares += np.vecdot(both @ np.linalg.inv(made["stiffness"]), both).sum(axis=1) @ [1, 4, 1]
    return np.sqrt(squares[0] / squares[1])


@pytest.mark.verify
def test_the_bound_holds_and_repair_meets_the_tolerance():
    few = {"displacement_modes": 8, "stress_modes": 8, "samples": 128, "iterations": 30}
    cell = soft_cell(feol.NonlinearElastic(**MATRIX), snapshots=20, **few)
    true, rough = feol.run(hybrid(cell, "fe2")), feol.run(hybrid(cell, repair=False))
    assert 0 < energy_distance(rough, true) <= rough.error_bound
    repaired = feol.run(hybrid(cell, tolerance=rough.error_bound / 1.5))
    assert repaired.summary["certified"] and repaired.summary["points_repaired"]
    assert energy_distance(repaired, true) <= repaired.error_bound
    assert repaired.reserve_factor == pytest.approx(true.reserve_factor, rel=0.02)


@pytest.mark.verify
def test_a_reduced_cell_is_checked():
    cell = soft_cell(epoxy_cell().phases[0].law)
    settings = {"steps": feol.Steps(count=4), "output": feol.Output(peak_stress=True)}
    true, result = (feol.run(hybrid(cell, method, **settings)) for method in ("fe2", None))
    assert result.status == "converged" and true.summary["dissipated_work"] > 0
    for name in ("reaction_right_z", "dissipated_work"):
        assert relative(result.history[name], true.history[name]) < 0.01
    assert result.reserve_factor == pytest.approx(true.reserve_factor, rel=0.01)
    assert result.summary["strength"]["ply"] == true.summary["strength"]["ply"]
    local, peak = feol.localize(true, cell), true.summary["peak_stress"]["matrix"]
    assert local.failure.factor == pytest.approx(true.reserve_factor, rel=1e-4)
    local = feol.localize(
        true, cell, peak["position"], ply=peak["ply"], level=peak["height_in_ply"]
    )
    assert local.peak_stress["matrix"] == pytest.approx(peak["von_mises"], rel=1e-4)


def clad():
    """Two metals with history, in one state, and a linear ply with a strength between them."""
    strength = {"criterion": "von-mises", "tension": 300.0}
    plies = [
        feol.Ply(law=law, thickness=0.2, strength=strength)
        for law in (METAL, as4(), METAL.replace(yield_stress=200.0))
    ]
    return cantilever(feol.Material(plies=plies), BEND, counts=(4, 1), steps=feol.Steps(count=4))


def same(result, other):
    for name in ("reaction_right_z", "dissipated_work", "inverse_reserve_factor"):
        assert relative(result.history[name], other.history[name]) < 1e-6
    assert (result.elements["critical_ply"] == other.elements["critical_ply"]).all()
    for ply in (1, 2, 3):
        assert relative(*(feol.ply_result(one, ply).stress for one in (result, other))) < 1e-5


def test_a_run_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    whole = feol.run(clad())
    with stopped(monkeypatch, lambda record: record.time >= 0.5):
        feol.run(clad(), out=tmp_path)
    (turned,) = clad().materials
    with pytest.raises(feol.InputError, match="another case"):
        feol.run(clad().replace(materials=[turned.replace(plies=turned.plies[::-1])]), out=tmp_path)
    forbid_starting(monkeypatch)
    same(feol.run(clad(), out=tmp_path), whole)


def test_the_same_on_real_ranks():
    paths = f"{Path(__file__).parents[1]}:{Path(__file__).parent}"
    done = call([sys.executable, "-m", "mpi4py", __file__], 2, {"PYTHONPATH": paths})
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    from mpi4py import MPI

    same(feol.run(clad()).gather(), feol.run(clad(), comm=MPI.COMM_SELF))
