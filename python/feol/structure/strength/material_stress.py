"""The stresses of a structure's points in their materials' own axes."""

import numpy as np

from feol.laws.material_axes import couples_shears, lacks_shears, material_axes, stress_rotation
from feol.mechanics.components import STRESSES, widen
from feol.mechanics.rotations import strain_rotation
from feol.runtime.arrays import Floats
from feol.rve.cell import fibres_of
from feol.structure.solve.engine import Engine
from feol.structure.solve.regions import MaterialRegion


class MaterialStress:
    """For one region. The components are 11, 22, 33, 12, 23, 13, with 1 along the fibres.

    They are right only if the solve's stress `is_whole`.
    """

    def __init__(self, engine: Engine, number: int) -> None:
        region, found = engine.regions[number], engine.layout.axes[number]
        material = region.source.material
        axes = material_axes(material, material.law or fibres_of(region.rve), _along_z(region))
        self.is_whole = not _lacks_shears(engine, number)
        self._dimension = engine.hypothesis.dimension
        self._points, self._chosen = region.points, None
        self._rotations = stress_rotation(axes[None] if found is None else found.axes @ axes)
        if found is not None and len(found.axes) > 1:
            self._chosen = found.of_element[engine.points.elements[region.points]]

    def __call__(self, stress: Floats) -> Floats:
        """From the stresses of all the rank's points."""
        own = widen(stress[self._points, :6], self._dimension)
        if self._chosen is None:
            return own @ self._rotations[0].T
        return np.einsum("pij,pj->pi", self._rotations[self._chosen], own)


def _along_z(region: MaterialRegion) -> float:
    """The mean stiffness along z of a cell in plane strain that has a ply's strength."""
    cell = region.solver
    if cell is None or cell.hypothesis.plane != "strain" or not region.source.material.strength:
        return 0.0
    zz = STRESSES[2].index("zz")
    parts = (cell.weights[piece.points].sum() * piece.stiffness[zz, zz] for piece in cell.pieces)
    return float(sum(parts)) / cell.volume


def _lacks_shears(engine: Engine, number: int) -> bool:
    region, found = engine.regions[number], engine.layout.axes[number]
    if region.law is not None:
        return lacks_shears(region.law)
    if engine.hypothesis.plane != "strain" or region.rve is None or region.rve.dimension == 2:
        return False
    rotations = strain_rotation(found.axes if found else np.eye(3)[None])
    return couples_shears(rotations.mT @ engine.tangents_at_rest[number] @ rotations)
