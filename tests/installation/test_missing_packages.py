"""A build on a machine that lacks a library, or has an unfit one, stops and names it."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from support import ROOT, call, succeed

BIN = Path(sys.executable).parent
MESON = shutil.which("meson", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")
# A compiler that knows no folder of libraries, and fails on a file or option with a word in it.
BLIND = """#!/bin/sh
for argument; do
    case $argument in
    *print-search-dirs | *{word}*) exit 1 ;;
    *.c | *.f90) grep -qs -e '{word}' -- "$argument" && exit 1 ;;
    esac
done
exec {compiler} "$@"
"""


def failed_setup(folder, *options, **env):
    env = {"PATH": os.pathsep.join(map(str, [folder, BIN, os.environ["PATH"]])), **env}
    done = call([MESON, "setup", folder / "build", ROOT, *options], env=env)
    assert done.returncode != 0
    return next(line for line in done.stdout.splitlines() if "ERROR" in line)


@pytest.mark.parametrize(
    ("variable", "compiler", "word", "package"),
    [
        ("FC", "gfortran", "-", "gfortran"),
        ("CC", "gcc", "Python.h", "python3-dev"),
        ("FC", "gfortran", "-ldmumps", "libmumps-dev"),
        ("FC", "gfortran", "-lmetis", "libmetis-dev"),
        ("FC", "gfortran", "-llapack", "libopenblas-dev"),
    ],
)
def test_a_missing_library_is_named(tmp_path, variable, compiler, word, package):
    script = tmp_path / compiler
    script.write_text(BLIND.format(word=word, compiler=shutil.which(compiler)))
    script.chmod(0o755)
    assert f"install {package}" in failed_setup(tmp_path, **{variable: str(script)})


def test_a_missing_mpi_is_named(tmp_path):
    for wrapper in ("mpifort", "mpif90", "mpif77"):
        (tmp_path / wrapper).symlink_to(shutil.which("false"))
    assert "install libopenmpi-dev" in failed_setup(tmp_path, PKG_CONFIG_LIBDIR=str(tmp_path))


def test_a_forpy_dir_without_the_library_is_refused(tmp_path):
    (tmp_path / "forpy_mod.mod").touch()
    assert "libforpy.a" in failed_setup(tmp_path, f"-Dforpy_dir={tmp_path}")


# Enough of MUMPS and METIS for the build's questions.
OTHER_LIBRARIES = """
#include <string.h>
void mumps_set_version_(char *text, size_t n) { memset(text, ' ', n); memcpy(text, "5.99.0", 6); }
void mumps_seti8toi4_(long long *wide, MUMPS_INT *native) { *native = *wide; }
int METIS_SetDefaultOptions(METIS_INT *options) { memset(options, -1, 40 * sizeof *options); }
"""


def other_prefix(prefix, mumps="int", metis="int"):
    """The variables that link a second MUMPS and METIS, beside the system's."""
    (prefix / "lib").mkdir(parents=True)
    (prefix / "other.c").write_text(OTHER_LIBRARIES)
    widths = [f"-DMUMPS_INT={mumps}", f"-DMETIS_INT={metis}"]
    succeed(["gcc", "-shared", "-fPIC", *widths, "other.c", "-o", "lib/libdmumps.so"], cwd=prefix)
    for name in ("mumps_common", "metis"):
        shutil.copy(prefix / "lib/libdmumps.so", prefix / f"lib/lib{name}.so")
    return {"LDFLAGS": f"-L{prefix}/lib", "FFLAGS": "-I/usr/include/."}


@pytest.mark.parametrize(("library", "name"), [("mumps", "dmumps"), ("metis", "metis")])
def test_64_bit_integers_are_refused(tmp_path, library, name):
    flags = other_prefix(tmp_path, **{library: "long long"})
    assert f"{name} in {tmp_path}/lib has 64-bit integers" in failed_setup(tmp_path, **flags)


def test_the_header_of_another_mumps_is_refused(tmp_path):
    message = failed_setup(tmp_path, **other_prefix(tmp_path))
    assert f"takes MUMPS 5.99.0 from {tmp_path}/lib" in message
    assert "/usr/include has that of 5." in message


def test_the_header_comes_from_the_prefix_of_the_library(tmp_path):
    flags = other_prefix(tmp_path) | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    (tmp_path / "include").mkdir()
    (tmp_path / "include/dmumps_struc.h").write_text(
        "! This file is part of MUMPS 5.99.0, released"
    )
    succeed([MESON, "setup", tmp_path / "build", ROOT], env=flags)
    commands = json.loads((tmp_path / "build/compile_commands.json").read_text())
    found = [x["command"] for x in commands if x["file"].endswith("linear/mumps.f90")]
    assert found
    for command in found:  # one for each kind of vector code
        assert command.index(f"-I{tmp_path}/include") < command.index("-I/usr/include")
