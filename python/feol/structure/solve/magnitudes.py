"""How large a structure's strains, forces, displacements and energies have been."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from feol.runtime.arrays import Floats
from feol.structure.solve.engine import Engine

# Newton's method measures its residual against the stress, and against this share of the elastic
# stress of the strain. So a part that expands freely has a scale of forces too.
_OF_ELASTIC = 1e-3
_OF_STRAIN = 0.2  # In a plate, the ratio of the two is about its deflection in thicknesses.


class Magnitudes(NamedTuple):
    """The largest values so far. An output far below its scale here is round-off."""

    strain: float = 0.0  # the largest component at any point
    force: float = 0.0  # that the mean stress has on a cut through the structure
    displacement: float = 0.0  # that the mean strain makes across it
    work: float = 0.0  # of the stresses on the strains
    moment: float = 0.0  # of that force, with the structure's length as its lever
    rotation: float = 0.0  # the mean strain
    deflection: float = 0.0  # of a shell, in thicknesses, where its slopes would stretch it

    def with_present(self, engine: Engine) -> "Magnitudes":
        """Collective."""
        comm, weights = engine.comm, engine.body.weights
        strain, stress = engine.body.reported_state()
        moduli: Floats = np.zeros(len(weights))
        if engine.case.mesh.is_shell:  # as a solid that has its faces' strains and stresses
            t, bends = engine.layout.thickness[engine.body.elements, None], np.arange(8) // 3 == 1
            strain, stress = (
                strain * np.where(bends, t / 2, 1),
                stress * np.where(bends, 6 / t, 1) / t,
            )
            weights, moduli = weights * t[:, 0], _shell_moduli(engine)
        else:
            for region, tangent in zip(engine.regions, engine.tangents_at_rest, strict=True):
                moduli[region.points] = tangent.diagonal().mean()
        strains = np.sqrt(np.vecdot(strain, strain))
        stresses = np.sqrt(np.vecdot(stress, stress)) + _OF_ELASTIC * moduli * strains
        integrands = np.ones(len(weights)), strains, stresses, stresses * strains
        volume, strained, stressed, work = comm.allreduce(np.array(integrands) @ weights)
        largest = comm.allreduce(abs(strain).max(initial=0), MPI.MAX)
        present = largest, stressed / engine.length, engine.length * strained / volume, work
        further = stressed, strained / volume, _deflection(engine, largest)
        return Magnitudes(*np.maximum(self, [*present, *further]).tolist())


def _shell_moduli(engine: Engine) -> Floats:
    layout, elements = engine.layout, engine.body.elements
    membranes = np.array([tangent.diagonal()[:3].mean() for tangent in engine.tangents_at_rest])
    return membranes[layout.owners[elements]] / layout.thickness[elements]


def _deflection(engine: Engine, strain: float) -> float:
    """Linear theory leaves out a stretch of half the slope, squared. This is 0 while that is far
    below the largest `strain`, as in a vessel that only grows. Collective."""
    if (surface := engine.layout.surface) is None:
        return 0.0
    count, field = len(engine.case.mesh.points), engine.body.whole_field()
    u, turns = field[:count], field[count : 2 * count] / surface.rotation_length
    nodes, normals = surface.nodes[:, :3], surface.directors[:, :3]
    squared = np.vecdot(turns, turns)[nodes] - np.vecdot(turns[nodes], normals) ** 2
    if squared.max() / 2 <= _OF_STRAIN * strain:
        return 0.0
    still = u[np.vecdot(u, u).argmin()]  # A translation of the whole is no deflection.
    return float(
        (abs(np.vecdot(u[nodes] - still, normals)) / engine.layout.thickness[:, None]).max()
    )
