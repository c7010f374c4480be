"""Finite strain through decks, commands and checkpoints."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import feol
from feol import meshing
from feol.cli.homogenize import homogenize
from finite_support import LAWS, filled_cell, finite_case
from interruptions import forbid_starting, stopped
from support import cell_mesh, coloured_share, relative

CELL = """mesh = "cell.msh"
kinematics = "finite"
[[phase]]
region = "matrix"
law = "neo-hooke"
shear = 1.0
bulk = 10.0
[[phase]]
region = "fibre"
law = "mooney-rivlin"
c10 = 10.0
c01 = 0.0
bulk = 60.0
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    feol.write_mesh("cell.msh", cell_mesh("quad4"))
    (tmp_path / "cell.toml").write_text(CELL)

    def entries(words):
        done = CliRunner().invoke(homogenize, f"cell.toml {words}", catch_exceptions=False)
        return json.loads(done.stdout) if "--json" in words else done.stdout

    return entries


def test_gradients_repeat(command):
    first, second = command("--gradient 1.1 0.2 -0.1 0.9 --gradient 1 0 0 1 --json")
    piola, tangent = filled_cell().homogenize([1.1, 0.2, -0.1, 0.9])
    assert relative(np.append(first["piola"], first["piola_zz"]), piola[0]) < 1e-9
    assert relative(first["tangent"], tangent[0]) < 1e-8
    assert first["stable_over_two_periods"]
    assert not np.any(second["piola"])
    assert "first Piola" in command("--gradient 1.1 0.2 -0.1 0.9")
    assert command("--json")[0]["constants"]["young_x"] > 0


def test_a_table_mixes_stretches_and_stresses(command, tmp_path):
    (tmp_path / "path.csv").write_text("F11,P_xx,F12\n1.2,,0\n1.4,,0.1\n,0,0\n")
    steps = command("--path path.csv --json")
    (alone,) = command("--gradient 1.4 0.1 0 _ --json --picture cell.png --fields cell.vtu")
    assert relative(steps[1]["gradient"], alone["gradient"]) < 1e-8
    assert abs(alone["piola"][1][1]) < 1e-8
    assert relative(steps[2]["gradient"], np.eye(2)) < 1e-8
    assert coloured_share(tmp_path / "cell.png") > 0.1
    assert "P_xx" in command("--path path.csv")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--strain 0.1 0 0", "Give F with --gradient"),
        ("--gradient 1 0 0", "has 3 numbers"),
        ("--gradient 1 0 0 -1", "inside out"),
        ("--gradient 1 _ _ 1 --stress _ 0.1 0.1 _", "nothing holds the rotation"),
        ("--path strains.csv", "line 1: 'xx' cannot be prescribed"),
    ],
)
def test_bad_loads_are_refused(command, tmp_path, words, message):
    (tmp_path / "strains.csv").write_text("xx,yy,xy\n0.1,0,0\n")
    with pytest.raises(feol.InputError, match=message):
        command(words)


def test_a_run_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    cell = filled_cell(cell_mesh("quad4", (3, 3)), LAWS["plastic"](), LAWS["fibre"]())
    loads = [feol.Displacement(on="left", x=0, y=0), feol.Pressure(on="top", value=25)]
    mesh, material = meshing.grid("quad4", (2, 1)), feol.Material(rve=cell, method="fe2")
    case = finite_case(mesh, material, loads, steps=feol.Steps(count=4))
    whole = feol.run(case)
    assert whole.summary["dissipated_work"] > 0
    with stopped(monkeypatch, lambda record: record.time >= 0.75):
        feol.run(case, out=tmp_path)
    other = case.replace(loads=[loads[0], loads[1].replace(value=26)])
    with pytest.raises(feol.InputError, match="checkpoint"):
        feol.run(other, out=tmp_path)
    forbid_starting(monkeypatch)
    assert relative(feol.run(case, out=tmp_path).displacement, whole.displacement) < 1e-7
