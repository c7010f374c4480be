"""Real installs: an sdist, a wheel in a new environment, and a build from conda-forge alone."""

import json
import os
import shutil
import sys
import venv
from pathlib import Path

import pytest
from install_support import (
    assert_host_answers,
    assert_main_job_runs,
    build_host,
    copy_project,
)

import feol
from reduced_support import epoxy_cell
from support import ROOT, outside, relative, succeed, write_decks

TOOLS = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-cache-dir"]


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    """Of the working tree. Meson packs only what is committed, so a copy is committed."""
    folder = tmp_path_factory.mktemp("sdist")
    copy_project(folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for action in (["init"], ["add", "."], [*author, "commit", "--message", "Copy"]):
        succeed(["git", *action], cwd=folder, env={"GIT_CONFIG_GLOBAL": os.devnull})
    pack = "import mesonpy; mesonpy.build_sdist('dist')"
    succeed([sys.executable, "-c", pack], cwd=folder, env=TOOLS)
    return next(folder.glob("dist/feol-*.tar.gz"))


def install(sdist, folder, *options):
    """Build a wheel and install it into a new environment, whose `feol` command is returned."""
    settings = [f"--config-settings=setup-args={option}" for option in options]
    succeed(
        [*PIP, "wheel", *OFFLINE, "--no-build-isolation", *settings, sdist], cwd=folder, env=TOOLS
    )
    venv.create(folder / "env", symlinks=True)
    python, wheel = folder / "env/bin/python", next(folder.glob("feol-*.whl"))
    succeed([*PIP, "--python", python, "install", *OFFLINE, wheel], cwd=folder)
    # JAX and the rest come from the running environment, whose own feol is later on the path.
    borrowed = [path for path in sys.path if path.endswith("site-packages")]
    (packages(folder) / "borrowed.pth").write_text("\n".join(borrowed))
    return folder / "env/bin/feol"


def packages(folder):
    return next(folder.glob("env/lib/python*/site-packages"))


def outside_forpy(forpy):
    """feol's own module, built as a user would build FORPy."""
    forpy.mkdir()
    sources = [ROOT / "bridge/forpy" / name for name in ("cpython.f90", "forpy_mod.f90")]
    succeed(["gfortran", "-fPIC", "-c", *sources], cwd=forpy)
    succeed(["ar", "rcs", "libforpy.a", "cpython.o", "forpy_mod.o"], cwd=forpy)
    for path in forpy.iterdir():
        if path.name not in ("libforpy.a", "forpy_mod.mod"):
            path.unlink()
    return forpy


@pytest.fixture(scope="module")
def reaction(model, tmp_path_factory):
    deck = write_decks(tmp_path_factory.mktemp("decks")) / "cook.toml"
    return feol.run(feol.read_case(deck)).reactions["right"][1]


# The tests themselves run in an install with the default options, so the other one comes first.
@pytest.mark.parametrize("forpy", ["outside", pytest.param("own", marks=pytest.mark.verify)])
def test_a_wheel_runs_and_has_its_data(sdist, reaction, decks, model_file, model, forpy):
    options, provider = [], "feol's own forpy_mod"
    if forpy == "outside":
        folder = outside_forpy(decks / "forpy")
        options = [f"-Dforpy_dir={folder}", "-Doptimization=0", "-Dvectors=false"]
        provider = f"linked with forpy_mod from {folder}"
    command = install(sdist, decks, *options)
    assert provider in succeed([command, "--version"])
    assert_main_job_runs(command, reaction)
    assert_host_answers(build_host(command, decks), model_file, model, ranks=1)

    package, empty = packages(decks) / "feol", decks / "empty"
    assert succeed([command, "config"]).startswith(f"-I{package}/lib {package}/lib/")
    assert (package / "py.typed").is_file()
    empty.mkdir()
    succeed([command, "example", "cook"], cwd=empty)
    assert (empty / "cook.msh").read_bytes() == (ROOT / "cases/cook.msh").read_bytes()
    succeed([command, "export", model_file, "--out", "model.f90"], cwd=empty)
    assert "subroutine umat" in (empty / "model.f90").read_text()
    # A reduced cell's file is made of sources that the wheel must hold.
    feol.train(epoxy_cell(snapshots=6, tolerance=0.05)).save(empty / "reduced.npz")
    succeed([command, "export", empty / "reduced.npz", "--out", "reduced.f90"], cwd=empty)
    succeed(["gfortran", "-fsyntax-only", "reduced.f90"], cwd=empty)


@pytest.mark.verify
def test_cook_and_the_tests_on_several_ranks_pass_in_the_conda_environment(reaction, decks):
    """With MPICH and conda-forge's MUMPS, while the system's Open MPI and MUMPS are there too."""
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda is None:
        pytest.skip("needs micromamba, mamba or conda")
    prefix, project = decks / "conda", decks / "project"
    copy_project(project)
    create = [conda, "env", "create", "--yes", "--prefix", prefix, "--file", "environment.yml"]
    succeed(outside(create), cwd=project, timeout=1800)
    inside = outside([conda, "run", "--prefix", prefix])
    succeed([*inside, "python", "-m", "pip", "install", f"{project}[mesh]", "pytest"], timeout=1800)
    (extension,) = prefix.glob("lib/python3.??/site-packages/feol/_native/_bindings.*.so")
    linked = succeed(["ldd", extension])
    for library in ("dmumps", "metis", "mpi"):
        assert f"=> {prefix}/lib/lib{library}.so" in linked
    assert list(extension.parents[1].rglob("*petsc*.so"))
    printed = succeed([*inside, "mpirun", "-n", "2", "feol", "run", "cook.toml", "--json"])
    summary = json.loads(printed)
    assert (summary["status"], summary["ranks"]) == ("converged", 2)
    assert relative(summary["reactions"]["right"][1], reaction) < 1e-9
    # The tests that are left out compile against the system's libraries.
    system = ["--ignore=tests/installation", "--ignore=tests/backend/test_libraries.py"]
    tests = ["python", "-m", "pytest", "-m", "ranks and not verify", *system]
    succeed([*inside, *tests], cwd=project, timeout=3600)
