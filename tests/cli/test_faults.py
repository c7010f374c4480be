"""Kills, full disks, damaged files and failing ranks, on real processes."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest

import feol
from feol import meshing
from feol.training import cache_path
from support import CASE_DECK, CELL_DECK, FEOL, call, feol_command, launcher, relative

SLOW_FE2 = CASE_DECK + "[steps]\nfirst = 0.05\nlargest = 0.05\n"
# mpirun holds a signal back for a second, in which a short run would finish.
AT_ONCE = {f"{prefix}_MCA_odls_base_sigkill_timeout": "0" for prefix in ("OMPI", "PRTE")}
SOFT = 'law = "nonlinear-elastic"\nbulk = 4780\nalpha1 = 50\nalpha2 = 0.06'


def _hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a job in the background inherits it as ignored


def start(*arguments, ranks=0, env=None, program=FEOL):
    command = [*launcher(ranks), program, *arguments]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        command, env=os.environ | (env or {}), text=True, preexec_fn=_hear_ctrl_c, **pipes
    )


def stop_when(process, folder, pattern, how):
    deadline = time.monotonic() + 200
    while not list(folder.glob(pattern)):
        assert process.poll() is None and time.monotonic() < deadline, process.communicate()
        time.sleep(0.01)
    process.send_signal(how)
    errors = process.communicate(timeout=30)[1]
    assert process.returncode != 0
    assert "Traceback" not in errors


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".feol"}


@pytest.mark.parametrize(
    ("how", "before", "after"),
    [(signal.SIGKILL, 0, 2), (signal.SIGTERM, 2, 0), (signal.SIGINT, 0, 3)],
)
def test_killed_fe2_goes_on_from_its_checkpoint(decks, how, before, after):
    (decks / "cook.toml").write_text(SLOW_FE2)
    arguments = "run", "cook.toml", "--method", "fe2", "--out", "out"
    stop_when(start(*arguments, ranks=before, env=AT_ONCE), decks, "out/feol-checkpoint.npz", how)
    done = feol_command(*arguments, ranks=after)
    assert "Going on from the checkpoint" in done.stderr
    resumed, whole = feol.read_result("out"), feol.run(feol.read_case("cook.toml", method="fe2"))
    assert resumed.history["time"] == pytest.approx(whole.history["time"])
    assert relative(resumed.history["reaction_right_y"], whole.history["reaction_right_y"]) < 1e-7
    assert len(list(decks.glob("out/*.vtu"))) == 21
    assert not (decks / "out/feol-checkpoint.npz").exists()


def test_a_killed_run_spares_earlier_results_and_a_changed_deck_is_refused(decks, model):
    feol.run(feol.read_case("cook.toml"), out="out")
    (decks / "out/run2_notes.txt").write_text("mine")
    (decks / "out/run7_step_0001.vtu").write_text("mine too")
    earlier = contents(decks / "out")
    (decks / "cook.toml").write_text(SLOW_FE2)
    process = start("run", "cook.toml", "--method", "fe2", "--out", "out")
    stop_when(process, decks, "out/feol-checkpoint.npz", signal.SIGKILL)
    assert earlier.items() <= contents(decks / "out").items()

    (decks / "cook.toml").write_text(SLOW_FE2.replace("2.0", "1.0"))
    with pytest.raises(feol.InputError, match=r"checkpoint.*the deck has changed.*--restart"):
        feol.run(feol.read_case("cook.toml", method="fe2"), out="out")
    feol.run(feol.read_case("cook.toml"), out="out", restart=True)
    runs = {name.split("_")[0] for name in contents(decks / "out") if name.startswith("run")}
    assert runs == {"run2", "run7", "run4"}


@pytest.mark.verify
def test_killed_training_goes_on_and_two_jobs_share_a_cache(decks, model):
    env = {"FEOL_CACHE": str(decks / "cache")}
    stop_when(
        start("train", "cell.toml", env=env), decks, "cache/*.parts/physics-1*", signal.SIGKILL
    )
    # A sound part is kept as it is, and one that is cut short is made again.
    (parts,) = decks.glob("cache/*.parts")
    (parts / "snapshots-3.part.npz").write_bytes(b"PK")
    stamp = (parts / "snapshots-4.part.npz").stat().st_mtime_ns
    tasks = [start("train", "cell.toml", "--out", f"{n}.npz", ranks=n, env=env) for n in (0, 2)]
    while not list(parts.glob("networks-*")):
        time.sleep(0.01)
    assert (parts / "snapshots-4.part.npz").stat().st_mtime_ns == stamp
    strains = np.random.default_rng(0).uniform(-0.04, 0.04, (9, 3))
    for ranks, job in zip((0, 2), tasks, strict=True):
        errors = job.communicate(timeout=200)[1]
        assert job.returncode == 0, errors
        assert (
            relative(
                feol.load_model(f"{ranks}.npz").homogenize(strains)[0], model.homogenize(strains)[0]
            )
            < 1e-12
        )
    assert not list(decks.glob("cache/*.parts"))


def test_a_damaged_cache_entry_is_rebuilt(decks):
    (decks / "cell.toml").write_text(CELL_DECK.replace("= 40", "= 2").replace("= 600", "= 0"))
    rve = feol.read_rve("cell.toml")
    expected = feol.train(rve).homogenize([0.01, 0, 0.02])[0]
    whole = cache_path(rve).read_bytes()
    cache_path(rve).write_bytes(whole[:5000] + bytes(8) + whole[5008:])
    assert np.array_equal(feol.train(rve).homogenize([0.01, 0, 0.02])[0], expected)
    feol.load_model(cache_path(rve), rve)


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:9000]), "damaged"),
        (
            lambda p: rewrite(
                p, "header.json", lambda b: b.replace(b'"version": 2', b'"version": 3')
            ),
            "version 3.*Upgrade",
        ),
        (
            lambda p: rewrite(p, "header.json", lambda b: b.replace(b'hash": "', b'hash": "0')),
            "another RVE",
        ),
        (lambda p: rewrite(p, "header.json", lambda b: b"[" * 10**5), "damaged"),
        (
            lambda p: rewrite(p, "mean.linear.npy", lambda b: b + bytes(2 * 10**8)),
            "would unpack to",
        ),
        (
            lambda p: rewrite(
                p,
                "mean.linear.npy",
                lambda b: b.replace(b"4), }" + b" " * 12, b"4000000000000), }"),
            ),
            "not a whole array",
        ),
        (
            lambda p: rewrite(p, "mean.linear.npy", lambda b: b.replace(b"(3, 4)", b"(4, 3)")),
            "do not fit",
        ),
        (
            lambda p: rewrite(p, "mean.linear.npy", lambda b: b[:-8] + np.float64("nan").tobytes()),
            "not finite",
        ),
    ],
)
def test_a_bad_model_file_is_refused_by_name(tmp_path, model, damage, words):
    model.save(tmp_path / "mine.npz")
    damage(tmp_path / "mine.npz")
    with pytest.raises(feol.InputError, match=rf"mine.npz: .*{words}"):
        feol.load_model(tmp_path / "mine.npz", model.rve)


def test_a_folder_that_cannot_be_written_is_reported_before_training(decks):
    for arguments, env in ((["--out", "/proc/out"], {}), ([], {"FEOL_CACHE": "/proc/cache"})):
        done = feol_command(
            "run", "cook.toml", *arguments, ranks=2, env={"FEOL_CACHE": "new"} | env
        )
        assert done.returncode == 2
        assert done.stderr.count("cannot write here") == 1
        assert "Training" not in done.stderr


def test_a_disk_that_fills_up_spares_earlier_results(decks, model, monkeypatch):
    case = feol.read_case("cook.toml")
    feol.run(case, out="out")
    earlier, limits = contents(decks / "out"), resource.getrlimit(resource.RLIMIT_FSIZE)
    monkeypatch.setattr(os, "posix_fallocate", lambda *_: None)  # there is room at the start
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        with pytest.raises(feol.InputError, match="cannot write here"):
            feol.run(case, out="out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(decks / "out") == earlier


def test_files_of_others_are_not_overwritten(decks):
    (decks / "history.csv").write_text("my measurements")
    with pytest.raises(feol.InputError, match=r"history.csv is not a result of feol"):
        feol.run(feol.read_case("cook.toml"), out=".")
    assert (decks / "history.csv").read_text() == "my measurements"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise ZeroDivisionError('on purpose')", "ZeroDivisionError: on purpose"),
        ("stress = stress * float('nan')", "with the strain"),
    ],
)
def test_a_fault_in_one_ranks_server_ends_all_with_one_message(decks, model, fault, words):
    script = f"""
import sys
from feol.__main__ import main
from feol.models.equino.model import EquiNO
from mpi4py import MPI
sound = EquiNO.respond
def respond(self, strain):
    stress, tangent = sound(self, strain)
    if MPI.COMM_WORLD.rank == 1 and abs(strain).max() > 0.04:
        {fault}
    return stress, tangent
EquiNO.respond = respond
sys.exit(main())
"""
    done = call(
        [sys.executable, "-c", script, "run", "cook.toml", "--no-repair"], ranks=2, timeout=90
    )
    assert done.returncode == 1
    assert done.stderr.count(words) == done.stderr.count("Error: cook.toml") == 1
    assert "Traceback" not in done.stderr
    kept = feol.read_result("results/cook")
    assert kept.status == "failed"
    assert 0.25 <= kept.summary["time"] < 1


def test_an_error_on_one_rank_outside_the_solver_ends_all(decks):
    script = """
import sys
from feol.__main__ import main
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    sys.argv[2] = "elsewhere.toml"
sys.exit(main())
"""
    done = call([sys.executable, "-c", script, "run", "cook.toml"], ranks=2, timeout=60)
    assert done.returncode == 2
    assert done.stderr.count("elsewhere.toml") == 1


@pytest.mark.parametrize(
    "material", [SOFT, 'rve = "cell.toml"', 'rve = "cell.toml"\nmethod = "fe2"']
)
def test_a_load_beyond_the_strength_keeps_the_converged_steps(decks, model, material):
    feol.write_mesh("bar.msh", meshing.grid("quad4", (2, 1)))
    (decks / "bar.toml").write_text(
        f"""mesh = "bar.msh"
        displacement = [{{on = "left", x = 0}}, {{on = "bottom", y = 0}}]
        traction = [{{on = "right", x = 150}}]
        [[material]]
        {material}"""
    )
    done = feol_command("run", "bar.toml", ranks=2)
    assert done.returncode == 1, done.stderr
    assert done.stderr.count("more than the structure can carry") == 1
    summary = json.loads((decks / "results/bar/summary.json").read_text())
    assert summary["status"] == "failed"
    assert summary["reactions"]["left"][0] == pytest.approx(-150 * summary["time"], rel=1e-6)
    if material == SOFT:  # the deviator's norm stays below alpha1, and σzz is half of σxx
        assert 150 * summary["time"] == pytest.approx(50 * np.sqrt(2), rel=0.02)


def test_bad_input_under_mpirun_gives_one_message(decks):
    (decks / "cook.toml").write_text(CASE_DECK.replace("x = 0.0", ""))
    done = feol_command("run", "cook.toml", ranks=3)
    assert (done.returncode, done.stderr.count("not constrained")) == (2, 1)
    assert not (decks / "results").exists()


def test_ctrl_c_inside_fortran_is_a_keyboard_interrupt_and_the_api_goes_on(decks):
    script = """
import feol
case = feol.read_case("cook.toml", method="fe2").replace(steps=feol.Steps(first=1))
with feol.Structure(case) as structure:
    print(structure.solve().reactions["right"][1], flush=True)
    for _ in range(6):
        try:
            print(flush=True)
            while True:
                structure.solve()
        except KeyboardInterrupt:
            pass
    print(structure.solve().reactions["right"][1])
"""
    process = start("-c", script, program=sys.executable)
    try:
        before = float(process.stdout.readline())
        for delay in np.random.default_rng(0).uniform(0.02, 0.2, 6):
            assert process.stdout.readline() == "\n", process.stderr.read()
            time.sleep(delay)
            process.send_signal(signal.SIGINT)
        after, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert "Traceback" not in errors
    assert float(after) == pytest.approx(before, rel=1e-7)
