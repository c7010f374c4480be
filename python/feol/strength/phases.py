"""Rating a cell's stress fields by the strengths of its phases, and of those of inner cells."""

import weakref

import numpy as np
from numpy.typing import ArrayLike

from feol.criteria.criterion import Quadratic
from feol.criteria.strength import criterion_of
from feol.laws.material_axes import material_axes, stress_rotation
from feol.runtime.arrays import Floats
from feol.rve.cell import Rve, has_strength, homogenizer_of, image_of, inner_strengths, source_of
from feol.rve.path import LoadPath, path_end
from feol.rve.solver import CellSolver
from feol.rve.voxels.solver import VoxelSolver
from feol.strength.inner import InnerCriterion
from feol.strength.rated import FAILED, RatedPhase, Rating
from feol.strength.samples import MeshSamples, Samples, VoxelMeans

__all__ = ["FAILED", "CellStrength", "Rating", "has_strength"]

# The stress at a voxel's corner has no limit, so an image spares its most stressed hundredth.
_IMAGE_QUANTILE = 0.99


class CellStrength:
    """The phases that have a strength, and the cell's `samples`.

    `names` has those of the cell's phases, and then those of inner cells, as in "warp.fibre".
    """

    def __init__(self, rve: Rve, solver: CellSolver | VoxelSolver) -> None:
        default = 1.0 if (image := image_of(rve)) is None else _IMAGE_QUANTILE
        self._inner, self.names = inner_strengths(rve), rve.phase_names
        self._quantiles = quantiles = [
            (phase.strength.quantile or default) if phase.strength else default * (k in self._inner)
            for k, phase in enumerate(rve.phases)
        ]
        self.samples: Samples
        if image is not None:
            self.samples = VoxelMeans(
                image, len(solver.weights) if isinstance(solver, CellSolver) else None
            )
        else:
            assert isinstance(solver, CellSolver)
            # Extrapolation would take the stress of a law that flows beyond its yield surface.
            smooth = [law.linear or bool(law.behaviour.relaxation_times) for law in solver.laws]
            self.samples = MeshSamples(solver, np.array(smooth) & (np.array(quantiles) == 1))
        self.phases: list[RatedPhase] = []
        for number, (phase, law) in enumerate(zip(rve.phases, solver.laws, strict=True)):
            own = np.flatnonzero(self.samples.owners == number)
            if not quantiles[number] or not len(own):
                continue
            axes, volumes = np.eye(3)[None] if law.axes is None else law.axes, self.samples.volumes
            spared = (1 - quantiles[number]) * volumes[own].sum() * (1 + 1e-9)
            place = own, volumes[own], spared
            orientations = self.samples.orientations[own]
            if phase.strength is not None:
                criterion, turn = criterion_of(phase.strength), None
                if criterion.has_fibres:
                    turn = stress_rotation(axes @ material_axes(phase, law.law))
                self.phases.append(
                    RatedPhase(number, rve.dimension, criterion, *place, turn, orientations)
                )
            for name, within in _inner_criteria(self._inner.get(number)):
                self.phases.append(
                    RatedPhase(
                        len(self.names),
                        rve.dimension,
                        within,
                        *place,
                        stress_rotation(axes),
                        orientations,
                        inner=True,
                    )
                )
                self.names.append(f"{self.names[number]}.{name}")
        # The quickest come first, and spare the others what cannot be worse.
        self.phases.sort(key=lambda phase: not isinstance(phase.criterion, Quadratic))

    def sampled(self, fields: Floats, temperature: ArrayLike) -> Floats:
        """From the solver's stress fields (..., points, 4 or 6), and the temperature of each. Where
        inner cells are rated, that is a further component."""
        found = self.samples.of(fields)
        if not self._inner:
            return found
        heat = np.broadcast_to(np.asarray(temperature)[..., None, None], (*found.shape[:-1], 1))
        return np.concatenate([found, heat], axis=-1)

    def place(self, spot: int) -> tuple[Floats, bool]:
        """A sample's position, and whether a corner there decides the strength. A phase that spares
        its peaks has a strength that converges, corners or none."""
        whole = self._quantiles[self.samples.owners[spot]] == 1
        return self.samples.position(spot), whole and self.samples.at_corner(spot)

    def rate(self, field: Floats, held: Floats | None = None) -> Rating:
        """For one sampled field, beside one that is `held`."""
        worst = Rating.unloaded(1)
        for phase in self.phases:
            worst = worst.or_worse(phase.rate(field, held, worst.value[0]))
        return worst

    def values(self, field: Floats, held: Floats | None = None) -> Floats:
        """The inverse reserve factor at the solver's points; 0 in a phase with no strength."""
        values = np.zeros(len(field))
        for phase in self.phases:
            values[phase.samples] = np.maximum(values[phase.samples], phase.values(field, held))
        return self.samples.at_points(values)


# Several phases share one cell, as the yarns of a weave do.
_UNIT_FIELDS = weakref.WeakKeyDictionary[Rve, tuple[CellStrength, Floats]]()


def _inner_criteria(rve: Rve | None) -> list[tuple[str, InnerCriterion]]:
    """For each rated phase of a linear cell, with its name."""
    if rve is None:
        return []
    if rve not in _UNIT_FIELDS:
        solver = homogenizer_of(rve)
        cell, material, fields = CellStrength(rve, solver), solver.material(), []
        strains = [*np.linalg.inv(solver.stiffness).T, np.full(6, np.nan)]  # the last one is free
        for strain, heat in zip(strains, np.eye(7)[-1], strict=True):
            end = path_end(material, LoadPath.checked(3, strain, temperature=heat), source_of(rve))
            fields.append(cell.sampled(solver.last_fields(end.strain, end.state).stress, heat))
        _UNIT_FIELDS[rve] = cell, np.array(fields)
    cell, units = _UNIT_FIELDS[rve]
    phases = sorted(cell.phases, key=lambda phase: phase.number)
    return [(cell.names[phase.number], InnerCriterion(phase, units)) for phase in phases]
