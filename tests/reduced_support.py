"""Small cells with history, and cyclic cases, for the tests of the reduced cell."""

import numpy as np

import feol
from feol import meshing
from feol.structure.solve.misses import Misses
from support import cell_mesh

EPOXY = {"young": 3130.0, "poisson": 0.37, "yield_stress": 31.2}
EPOXY |= {"saturation": 33.6, "saturation_strain": 0.0034}
GLASS = {"young": 74000.0, "poisson": 0.2}
CYCLE = [[0, 0], [0.25, 1], [0.75, -0.5], [1, 0.25]]


def epoxy_cell(matrix=None, fibre=None, mesh=None, plane=None, axes=None, **training):
    """`axes` are the matrix's keys for an orientation."""
    phases = [
        feol.Phase(region="matrix", law=matrix or feol.Plastic(**EPOXY), **axes or {}),
        feol.Phase(region="fibre", law=fibre or feol.LinearElastic(**GLASS)),
    ]
    mesh = mesh or cell_mesh("quad4", (7, 7))
    return feol.Rve(mesh, phases, feol.Training(**training), plane=plane)


def cyclic_case(rve, lift=3.0, count=12, refinement=0.1, material=None, **settings):
    loads = [
        feol.Displacement(on="left", x=0, y=0),
        feol.Displacement(on="right", y=lift, amplitude=CYCLE),
    ]
    return feol.Case(
        mesh=meshing.cook(refinement),
        materials=[feol.Material(rve=rve, **material or {})],
        loads=loads,
        steps=feol.Steps(count=count),
        **settings,
    )


def start_afresh(monkeypatch):
    """No pass starts from the one before it, so passes with one model take the same iterations."""
    monkeypatch.setattr(Misses, "expect", lambda *_: None)


def by_fe2(case):
    materials = [m.replace(method="fe2", model=None) if m.rve else m for m in case.materials]
    return feol.run(case.replace(materials=materials))


def distance(values, reference):
    return np.linalg.norm(np.subtract(values, reference)) / np.linalg.norm(reference)


def reaction_error(result, reference):
    """The relative L2 error of all reactions over the whole history."""
    names = [name for name in reference.history if name.startswith("reaction_")]
    return distance(*([one.history[name] for name in names] for one in (result, reference)))
