"""The strains that reach an inner cell under one point of the outer one."""

import numpy as np

from feol.laws.placed import PlacedLaw
from feol.mechanics.components import PLACES, widen
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.rotations import strain_rotation
from feol.models.model import Model
from feol.models.stand_in import stand_in
from feol.runtime.arrays import Floats
from feol.rve.cell import Rve, solver_of, source_of
from feol.rve.path import LoadPath, follow
from feol.rve.solver import CellSolver


def strain_fields(material: Rve | Model, path: LoadPath) -> Floats:
    """(steps, points, strains)."""
    if isinstance(material, Model):
        fields = (stand_in(material).fields_after(path.until(k)) for k in range(len(path)))
        return np.array([one.strain for one in fields])
    solver = solver_of(material)
    steps = follow(solver.material(), path, source_of(material))
    return np.array([step.strain + solver.strain_of(solver.last_fluctuation()) for step in steps])


def inner_path(solver: CellSolver, point: int, strains: Floats, outer: LoadPath) -> LoadPath:
    """In the inner cell's axes, from the point's `strains` along the `outer` path."""
    element = solver.body.elements[point]
    law = solver.laws[solver.layout.owners[element]]
    axes = np.eye(3) if law.axes is None else law.axes[solver.layout.orientations[element]]
    whole = widen(strains, solver.hypothesis.dimension)
    if solver.hypothesis is Hypothesis.PLANE_STRESS:  # the other strains are free
        whole[:, np.delete(np.arange(6), PLACES[2][:3])] = np.nan
        free = LoadPath.checked(3, whole, None, outer.time, outer.temperature)
        solid = PlacedLaw(law.law, Hypothesis.SOLID, axes[None]).native()
        whole = np.array([step.strain for step in follow(solid, free)])
    return LoadPath.checked(3, whole @ strain_rotation(axes).T, None, outer.time, outer.temperature)
