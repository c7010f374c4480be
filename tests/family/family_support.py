"""Small families, and structures whose parameters vary."""

import dataclasses
import functools

import numpy as np

import feol
from feol import meshing
from support import FIBRE, MATRIX

CONSTANTS = {"matrix.alpha1": [25, 100], "fibre.shear": [15000, 60000]}
FRACTION = {"fibre.fraction": [0.4, 0.6]}
SMALL = {"snapshots": 64, "displacement_modes": 20, "stress_modes": 28, "samples": 1024}
EPOXY = {"young": 3130.0, "poisson": 0.37}


@functools.cache
def cell_mesh():
    return meshing.rve1(0.15)


def cell(matrix=None, parameters=None, fibre=None, plane=None, strength=None, **training):
    phases = [
        feol.Phase(
            region="matrix", law=matrix or feol.NonlinearElastic(**MATRIX), strength=strength
        ),
        feol.Phase(region="fibre", law=fibre or feol.LinearElastic(**FIBRE)),
    ]
    settings = feol.Training(**training)
    return feol.Rve(cell_mesh(), phases, settings, plane=plane, parameters=parameters)


def nonlinear_family(parameters=CONSTANTS, **more):
    return cell(parameters=parameters, **SMALL, iterations=300, max_strain=0.02, **more)


def with_fields(mesh, **fields):
    mechanics = dataclasses.replace(mesh.mechanics, element_fields=fields)
    return dataclasses.replace(mesh, mechanics=mechanics)


def beam(*materials, counts=(3, 2), kind="quad4", lift=0.01, loads=(), **settings):
    """Clamped on the left, raised on the right and pressed on top. Its columns are regions."""
    mesh = meshing.grid(
        kind, counts, regions=lambda x: np.array([f"c{int(counts[0] * k)}" for k in x[:, 0]])
    )
    held = dict.fromkeys("xyz"[: len(counts)], 0)
    loads = [
        feol.Displacement(on="left", **held),
        feol.Displacement(on="right", y=lift),
        feol.Traction(on="top", x=2.0),
        *loads,
    ]
    return feol.Case(mesh=mesh, materials=materials, loads=loads, **settings)


def by_columns(values, rows=2):
    """For `beam`: a field that has one value in each column."""
    mesh = meshing.grid("quad4", (len(values), rows))
    x = mesh.points[mesh.blocks[0].nodes].mean(axis=1)[:, 0]
    return np.array(values, float)[(len(values) * x).astype(int)]


def in_pieces(name, values, **keys):
    """The materials that have those values column by column, each as its own law or cell."""
    return [
        feol.Material(region=f"c{k}", parameters={name: value}, **keys)
        for k, value in enumerate(values)
    ]


def lifting_force(result):
    return result.history["reaction_right_y"][-1]
