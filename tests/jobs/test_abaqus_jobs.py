"""Converting Abaqus and CalculiX jobs: against closed forms, and what is refused."""

import re
import shutil
import tomllib

import numpy as np
import pytest
from job_support import CLAMP, SECTION, STEEL, convert, inp_mesh, solve, step, tables

import feol
from support import ROOT, feol_command

MESH = inp_mesh()
ROLLERS = "*BOUNDARY\nLEFT, XSYMM\nBOTTOM, YSYMM\nBACK, ZSYMM\n"
MODEL = MESH + STEEL + SECTION + CLAMP
WAVE = "*AMPLITUDE, NAME=WAVE\n0., 0.5, 0.5, 2., 1., 1.\n"
PUSH = step("*CLOAD\nRIGHT, 2, 3.")


def stretch(strain, **options):
    return step(f"*BOUNDARY\nRIGHT, 1, 1, {4 * strain}", **options)


def test_the_command_and_the_shipped_deck(tmp_path):
    shutil.copy(ROOT / "cases/hanger.inp", tmp_path)
    done = feol_command("convert", "hanger.inp", cwd=tmp_path, ranks=2)
    assert done.stdout.count("feol run hanger.toml") == 1, done.stderr
    ours, shipped = ((x / "hanger.toml").read_text() for x in (tmp_path, ROOT / "cases"))
    assert ours.splitlines()[1:] == shipped.splitlines()[1:]
    again = feol_command("convert", "hanger.inp", cwd=tmp_path)
    assert again.returncode == 2
    assert "name it with --out" in again.stderr


def test_one_line_puts_a_cell_behind_a_material(tmp_path, caplog):
    deck = convert(tmp_path, MODEL + PUSH)
    text = deck.read_text().replace('law = "linear-elastic"', f'rve = "{ROOT}/cases/ply.toml"')
    deck.write_text(text)
    assert feol.read_case(deck).materials[0].rve is not None
    assert "the cell takes the place of young, poisson" in caplog.text
    deck.write_text(re.sub(r"young.*\npoisson.*", f"stiffness = {np.eye(6).tolist()}", text))
    assert feol.read_case(deck).materials[0].rve is not None
    deck.write_text(text.replace("poisson = 0.3", "expansion = 0.1"))
    with pytest.raises(feol.InputError, match="there is no key 'young'"):
        feol.read_case(deck)


def test_the_deck_finds_its_job_from_another_folder(tmp_path):
    (tmp_path / "job.inp").write_text(MODEL + PUSH)
    deck = feol.convert(tmp_path / "job.inp", tmp_path / "decks" / "a.toml")
    assert tomllib.loads(deck.read_text())["mesh"] == "../job.inp"
    with pytest.raises(feol.InputError, match=r"ends in \.toml"):
        feol.convert(tmp_path / "job.inp", tmp_path / "job.inp")
    with pytest.raises(feol.InputError, match="no job of"):
        feol.convert(ROOT / "cases/cook.msh", deck)


def test_loads_come_and_go_with_the_steps(tmp_path):
    steps = [
        step("*CLOAD\nRIGHT, 2, 1.\nRIGHT, 2, 1."),
        step("*CLOAD, AMPLITUDE=WAVE\nRIGHT, 2, 4.", procedure="*STATIC\n0.1, 2."),
        step("*CLOAD\nRIGHT, 2, -8."),
        step("*CLOAD, OP=NEW"),
    ]
    deck = tables(tmp_path, MODEL + WAVE + "".join(steps))
    (force,) = deck["force"]
    assert (deck["duration"], force["on"]) == (5, "RIGHT")
    history = np.array(force["amplitude"]) * [1, force["y"]]
    assert history == pytest.approx(
        np.array([[0, 0], [1, 2], [1.5, 8], [2, 4], [3, 4], [4, -8], [5, 0]])
    )
    assert tables(tmp_path, MODEL + WAVE + "".join(steps), subcase=1)["force"] == [
        {"on": "RIGHT", "y": 2}
    ]


def test_an_amplitude_may_jump(tmp_path):
    heat = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 20.\n" + PUSH
    heat += step("*TEMPERATURE, AMPLITUDE=WAVE\nALL, 100.")
    (load,) = tables(tmp_path, MODEL + WAVE + heat)["temperature"]
    changes = np.interp([1, 1.000001, 1.5, 2], *np.transpose(load["amplitude"])) * load["value"]
    assert changes == pytest.approx([0, 30, 180, 80], abs=1e-3)


@pytest.mark.parametrize("abaqus", [False, True])
@pytest.mark.parametrize(
    ("sets", "load", "once", "each_time"),
    [
        ("*NSET, NSET=U\n45, 44, 45", "*CLOAD\nU, 1, -1.", 2, 3),
        ("*NSET, NSET=U\nRIGHT, RIGHT\n*NSET, NSET=U\n45", "*CLOAD\nU, 1, -1.", 9, 19),
        ("*NSET, NSET=U, GENERATE" + "\n6, 45" * 4, "*CLOAD\nU, 1, -1.", 40, 160),
        ("*NSET, NSET=U, UNSORTED\n45, 44, 45", "*CLOAD\nU, 1, -1.", 3, 3),
        ("*ELSET, ELSET=U\n15, 16, 16", "*DLOAD\nU, P4, 4.", 2, 3),
        ("*ELSET, ELSET=E\n15, 16, 16\n*SURFACE, NAME=U\nE, S4\n16, S4", "*DSLOAD\nU, P, 4.", 2, 4),
    ],
)
def test_repeated_members_count_as_in_the_files_program(
    tmp_path, caplog, abaqus, sets, load, once, each_time
):
    job = "*PREPRINT\n" * abaqus + f"{MODEL}{sets}\n{step(load)}"
    reaction = solve(tmp_path, job).history["reaction_LEFT_x"][-1]
    assert reaction == pytest.approx(once if abaqus else each_time)
    assert f"'U', loaded on line {len(job.splitlines()) - 1} of job.inp" in caplog.text


def test_a_lone_perturbation_step_is_a_general_one(tmp_path):
    loads = "*CLOAD\nRIGHT, 2, 3.\n*BOUNDARY\nRIGHT, 1, 1, 0.1"
    job = "*PREPRINT\n" + MODEL
    general = tables(tmp_path, job + step(loads))
    assert tables(tmp_path, job + step(loads, ", PERTURBATION")) == general
    with pytest.raises(feol.InputError, match="CalculiX moves that node alone"):
        convert(tmp_path, MODEL + step(loads, ", PERTURBATION"))


def test_kinematic_hardening(tmp_path):
    plastic = "*PLASTIC, HARDENING=KINEMATIC\n100., 0.\n300., 0.1\n"
    job = MESH + STEEL + plastic + SECTION + ROLLERS + stretch(0.0106) + stretch(-0.0106)
    history = solve(tmp_path, job).history
    assert history["reaction_RIGHT_x"][np.isin(history["time"], [1, 2])] == pytest.approx(
        [120, -120]
    )


@pytest.mark.parametrize(("moduli", "first"), [("", 400), (", MODULI=INSTANTANEOUS", 200)])
def test_a_prony_series_relaxes_only_in_a_visco_step(tmp_path, moduli, first):
    material = STEEL.replace("*ELASTIC", f"*ELASTIC{moduli}")
    material += "*VISCOELASTIC, TIME=PRONY\n0.5, 0.5, 2.\n"
    wait = step("", procedure="*VISCO, CETOL=0.01\n0.1, 3.")
    result = solve(tmp_path, MESH + material + SECTION + ROLLERS + stretch(0.001) + wait)
    forces = result.history["reaction_RIGHT_x"]
    assert [forces.max(), forces[-1]] == pytest.approx([first, first * (1 + np.exp(-1.5)) / 2])


def test_instances_as_abaqus_writes_them(tmp_path):
    part = f"*Part, name=Bar\n{MESH}{SECTION}*End Part\n*Assembly, name=A\n"
    part += '*Instance, name="Bar 1", part=Bar\n*End Instance\n'
    part += "*Instance, name=Up, part=Bar\n9., 0., 0.\n9., 0., 0., 9., 0., 1., 90.\n*End Instance\n"
    part += "*Elset, elset=_E, internal, instance=Up\n13, 14, 15, 16\n"
    part += "*Surface, name=End\nUp.BODY, S4\nUp.BODY, S6\n*End Assembly\n"
    loads = '*Boundary\n"Bar 1.LEFT", ENCASTRE\nUp.LEFT, PINNED\n*Cload\n"Bar 1.45", 3, 2.\n'
    loads += (
        "*Dsload\nEnd, TRVEC, 0., 1., 0., 0.\n*Dload\n, BX, 0.5\nUp.FAR, TRVEC2, 3., 0., 2., 0."
    )
    text = part + STEEL + step(loads, ", name=Step-1, nlgeom=NO")
    deck = tables(tmp_path, text)
    assert deck["material"][0]["formulation"] == "mixed"
    assert deck["force"] == [{"on": {"nodes": [45], "instance": "Bar 1"}, "z": 2}]
    reactions = solve(tmp_path, text).reactions
    assert reactions["Bar 1.LEFT"] == pytest.approx([-2, 0, -2], abs=1e-6)
    assert reactions["Up.LEFT"] == pytest.approx([-2, -12, 0], abs=1e-6)


def test_a_clockwise_element_is_pressed_on_the_files_face(tmp_path):
    mesh = "*NODE\n1, 0, 0\n2, 0, 1\n3, 2, 1\n4, 2, 0\n*ELEMENT, TYPE=CPS4, ELSET=BODY\n"
    job = f"{mesh}1, 1, 2, 3, 4\n{STEEL}{SECTION}0.5\n*BOUNDARY\n1, 1, 3\n2, 1, 2\n"
    result = solve(tmp_path, job + step("*DLOAD\nBODY, P2, 3."))
    assert sum(result.reactions.values()) == pytest.approx([0, 3], abs=1e-9)


def test_all_that_is_refused_is_said_at_once(tmp_path):
    job = MESH + "*ELEMENT, TYPE=SPRINGA, ELSET=S\n99, 1, 2\n*SPRING, ELSET=S\n\n10.\n"
    job += STEEL + "*CREEP\n1., 2., 3.\n" + SECTION + CLAMP + "*MATERIAL, NAME=SPARE\n*EOS\n"
    job += step(
        "*DLOAD\n1, P1NU, 1.\n2, P1NU, 1.\n*CLOAD, USER\nTOP, 1\n*CFLUX\n1, 11, 1.",
        ", NLGEOM=PERHAPS",
    )
    job += step("", procedure="*MODAL DYNAMIC\n1., 1.")
    with pytest.raises(feol.InputError, match="for 8 reasons") as error:
        convert(tmp_path, job)
    said = dict(re.findall(r"line (\d+): (.*)", str(error.value)))
    lines = [line.upper() for line in job.splitlines()]
    words = "SPRINGA", "*SPRING", "CREEP", "NLGEOM", "P1NU", "USER", "CFLUX", "MODAL DYNAMIC"
    for word, (number, cause) in zip(words, said.items(), strict=True):
        assert word in cause
        assert word in lines[int(number) - 1]
    assert "also on line" in str(error.value)
    assert not (tmp_path / "job.toml").exists()


@pytest.mark.parametrize(
    ("material", "rest", "message"),
    [
        ("", "", "no .STEP"),
        ("", "*STEP\n*END STEP", "needs one .STATIC"),
        ("", "*CLOAD\n1, 1, 1.\n" + PUSH, "outside a step"),
        ("", PUSH + "*BOUNDARY\nTOP, 1", "outside a step"),
        ("", PUSH + step("*BOUNDARY\nTOP, 1"), "only some of the steps.*one step at a time"),
        ("*PLASTIC\n1., 0.\n", PUSH + step("*BOUNDARY, OP=NEW"), "only some of the steps.*Hold it"),
        ("*PLASTIC\n1., 0.\n", step("", ", PERTURBATION"), "leaves out the materials' history"),
        ("", PUSH + step("", ", PERTURBATION"), "PERTURBATION"),
        ("", step("*TEMPERATURE\nALL, 9.", ", PERTURBATION"), r"line \d+: .TEMPERATURE in a PERT"),
        ("", WAVE + step("*CLOAD, AMPLITUDE=WAVE\n9, 1, 1.", ", PERTURBATION"), "AMPLITUDE in a"),
        ("", "*BOUNDARY\nRIGHT, 1, 1, 1.\n" + step("", ", PERTURBATION"), "before a PERTURB"),
        ("", step("", ", PERTURBATION", "*VISCO"), "PERTURBATION needs .STATIC"),
        ("", step("", procedure="*STATIC, TIME RESET"), "first give the amplitudes"),
        ("", step("", procedure="*Static, long term"), "first make this a .VISCO step"),
        ("", step("", procedure="*STATIC, RIKS"), "Deleting it may change the answer"),
        (
            "",
            "*AMPLITUDE, NAME=A, SHIFTX=1., SHIFTY=1.\n0., 1.\n" + step("*CLOAD, AMPLITUDE=A"),
            "first add SHIFTX to the table's times and add SHIFTY",
        ),
        (
            "",
            "*NODE\n99, 5, 0, 0\n*SURFACE, NAME=S\n16, S4\n16, S4\n"
            "*COUPLING, REF NODE=99, SURFACE=S\n*DISTRIBUTING\n" + PUSH,
            r"line \d+: 'S' lists a face more than once",
        ),
        (
            "",
            "*NODE\n99, 5, 0, 0\n*NSET, NSET=U\nRIGHT, TOP\n*ELEMENT, TYPE=DCOUP3D, ELSET=E\n"
            "99, 99\n*DISTRIBUTING COUPLING, ELSET=E\nU, 1.\n" + PUSH,
            r"line \d+: 'U' lists a node more than once",
        ),
        ("", step("*CLOAD\nRIGHT, 4, 1."), "turns a node of a solid"),
        ("", step("*BOUNDARY\nRIGHT, 11, 11, 1."), "degree of freedom 11"),
        ("", step("*BOUNDARY, TYPE=VELOCITY\nRIGHT, 1, 1, 1."), "TYPE=VELOCITY"),
        ("", step("*CLOAD\nNOWHERE, 1, 1."), "no node set 'NOWHERE'"),
        ("", step("*CLOAD\nRIGHT, 1, <f>"), "expected a number"),
        ("", "*NODE\n99, 9, 9, 9\n" + step("*CLOAD\n99, 1, 1."), "node 99, which no element"),
        ("", step("*CLOAD, AMPLITUDE=A\nRIGHT, 1, 1."), "no .AMPLITUDE named"),
        ("", WAVE + step("*CLOAD, AMPLITUDE=WAVE\n9, 1, 1.\n*CLOAD\n9, 1, 1."), "two amplitudes"),
        (
            "",
            "*AMPLITUDE, NAME=A, DEFINITION=SMOOTH STEP\n" + step("*CLOAD, AMPLITUDE=A"),
            "SMOOTH STEP",
        ),
        ("", step("*DLOAD\nBODY, GRAV, 1., 0., 0., 1."), "without a .DENSITY"),
        ("", step("*DLOAD\nBODY, CENTRIF, 1."), "CENTRIF"),
        ("", step("*EQUATION\n2\n1, 1, 1., 2, 1, 1."), "EQUATION is not supported here"),
        ("", "*RESTART, READ\n" + PUSH, "RESTART, READ"),
        ("", SECTION + PUSH, "has 2 sections"),
        ("*DENSITY\n1., 0.\n2., 9.\n", step("*TEMPERATURE\nALL, 5."), "depends on the temp"),
        (
            "*DENSITY\n1., 0.\n2., 9.\n",
            "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nTOP, 5.\n" + PUSH,
            "depends on the temp",
        ),
        ("*PLASTIC\n9., 0.\n8., 1.\n", PUSH, "in the material STEEL, .*softens"),
        ("*PLASTIC, HARDENING=COMBINED\n9., 0.\n", PUSH, "HARDENING=COMBINED"),
        ("*PLASTIC, HARDENING=KINEMATIC\n1., 0.\n3., 1.\n4., 2.\n", PUSH, "not linear"),
        ("*PLASTIC\n9., 0.\n*VISCOELASTIC, TIME=PRONY\n.1, 0., 1.\n", PUSH, "Keep one"),
        ("*EXPANSION, TYPE=ANISO\n1., 1., 1., 1.\n", PUSH, "shear terms"),
    ],
)
def test_refusals(tmp_path, material, rest, message):
    with pytest.raises(feol.InputError, match=message):
        convert(tmp_path, MESH + STEEL + material + SECTION + CLAMP + rest)


def test_a_flat_shell_stays_plane_until_it_is_bent(tmp_path):
    job = inp_mesh("S4") + STEEL + "*SHELL SECTION, ELSET=BODY, MATERIAL=STEEL\n0.1\n" + CLAMP
    assert tables(tmp_path, job + step("*CLOAD\nRIGHT, 2, 1."))["plane"] == "stress"
    for load in ("*CLOAD\nRIGHT, 3, 1.", "*DLOAD\nBODY, P, 1."):
        assert tables(tmp_path, job + step(load))["material"][0]["layup"] == "[0]"
    with pytest.raises(feol.InputError, match="numbered face of a shell"):
        convert(tmp_path, job + step("*DLOAD\n1, P1, 1."))
