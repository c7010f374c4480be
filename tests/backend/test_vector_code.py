"""The builds for different processors give one answer."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from feol.backend import vector_code

PROGRAM = """
import json, numpy, feol
from feol.backend import native
law = feol.Plastic(young=3e3, poisson=0.3, yield_stress=30, saturation=30, saturation_strain=0.01)
stress = feol.follow_path(law, [[0.03, 0, 0, 0.02, 0, 0], [-0.02, 0, 0, 0, 0.01, 0]]).stress
loaded = feol._native._bindings.__file__
print(json.dumps([native.VECTORS, loaded, stress.tolist()]))
"""


def run_with(name):
    variables = os.environ | {"FEOL_VECTORS": name}
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.run(command, env=variables, capture_output=True, text=True)


def test_every_build_that_runs_here_is_loaded_on_request_and_agrees():
    stresses = []
    for name, path in vector_code.usable().items():
        chosen, loaded, stress = json.loads(run_with(name).stdout)
        assert (chosen, loaded) == (name, str(path))
        stresses.append(stress)
    assert np.array(stresses) == pytest.approx(np.array([stresses[-1]] * len(stresses)), abs=1e-10)


def test_an_unknown_build_is_refused(monkeypatch):
    monkeypatch.setenv("FEOL_VECTORS", "neon")
    with pytest.raises(vector_code.InputError, match=r"have only .*plain"):
        vector_code.load()
