"""A family in the user's own program: exported, or through the bridge."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from family_support import EPOXY, FRACTION, cell, nonlinear_family

import feol
from feol.export import export_fortran
from support import FEOL, ROOT, outside, relative, succeed

HERE = Path(__file__).parent
STRAIN = [0.01, 0.0, 0.01]


def exported(model, folder):
    export_fortran(model, folder / "model.f90")
    flags = "-std=f2008", "-Wall", "-Wextra", "-Werror", "-fcheck=all", "-finit-real=snan"
    succeed(["gfortran", *flags, "model.f90", HERE / "props_driver.f90", "-o", "umat"], cwd=folder)

    def answer(*props):
        line = " ".join(map(str, [len(props), *props, 0.01, 0, 0, 0.01])) + "\n"
        done = subprocess.run([folder / "umat"], input=line, capture_output=True, text=True)
        return done.stderr or np.array(done.stdout.split(), float)[[0, 1, 3, 2]]

    return answer


def stress_of(model, values):
    member = feol.with_parameters(model, dict(zip(feol.parameters_of(model), values, strict=True)))
    return member.homogenize(STRAIN)[0][0]


def test_the_umat_takes_the_parameters_as_props(tmp_path):
    answer = exported(model := feol.train(nonlinear_family()), tmp_path)
    assert relative(answer(), model.homogenize(STRAIN)[0][0]) < 1e-10
    assert relative(answer(83.0, 21000.0), stress_of(model, [83, 21000])) < 1e-10
    assert "must be the model's 2 parameters" in answer(83.0)
    assert "outside the range" in answer(200.0, 21000.0)


@pytest.mark.verify
def test_a_linear_family_is_exported_too(tmp_path):
    family = cell(feol.LinearElastic(**EPOXY), FRACTION)
    true = feol.with_parameters(family, {"fibre.fraction": 0.43}).homogenize(STRAIN)[0][0]
    assert relative(exported(feol.train(family), tmp_path)(0.43), true) < 1e-4


@pytest.mark.verify
def test_the_bridge_takes_them_by_point(tmp_path):
    sys.path.append(str(ROOT / "tests/installation"))
    from install_support import build_host

    (model := feol.train(nonlinear_family())).save(tmp_path / "family.npz")
    printed = succeed(outside([build_host(FEOL, tmp_path, HERE / "family_host.f90")]), cwd=tmp_path)
    true = [stress_of(model, values) for values in ([30, 20000], [83, 21000])]
    assert relative(np.array(printed.split(), float), np.ravel(true)) < 1e-10


@pytest.mark.verify
def test_the_grading_example(tmp_path):
    succeed([FEOL, "example", "graded"], cwd=tmp_path)
    printed = succeed([sys.executable, ROOT / "examples/grade_bracket.py"], cwd=tmp_path)
    for line in printed.splitlines():
        assert line.partition(", which")[0] in (ROOT / "docs/families.md").read_text()
