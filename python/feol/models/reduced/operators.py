"""From snapshots to the arrays of the online solve."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feol.mechanics.hypothesis import Hypothesis
from feol.models.reduced.cubature import Cubature, Integrands
from feol.models.reduced.parts import Parts
from feol.models.reduced.snapshots import Snapshots, leading
from feol.runtime.arrays import Floats, Ints

# These numbers decide how few points reach an accuracy, which is then measured on unseen paths.
# They are choices, and none is derived.
_CANDIDATES = 8000  # the cubature's time and memory grow with them
# Fields count by these powers of their singular values: the small ones matter more on unseen paths.
_STRESS_POWER, _MODE_POWER = 0.75, 0.4
_ELASTIC_MODES = 0.02  # the weight of the modes' own stiffness, so that none is left without
# The stress fields that are integrated: twice the modes, since a rule must balance more stresses
# than the modes can show, and a dozen for the loads.
_STRESSES_PER_MODE, _MORE_STRESSES = 2, 12
# The weights of each phase's volume, which scales all its stresses, and of the stress across a
# plane, which does no work.
_VOLUMES, _ACROSS = 3.0, 0.3


@dataclass(frozen=True, eq=False)
class Operators:
    """The coordinates z are the coefficients of the modes, the mean strain and the temperature.

    The strain at cubature point p is `strain_map[p] @ z`, and its law turns that into a stress.
    The forces are `linear @ z`, plus the sum of `weights[p] * stress[p] @ strain_map[p]` without
    the temperature's column. In a plane a last force follows, for zz: the weighted sum of that
    stress. The forces of the modes vanish in equilibrium, and the others are the mean stress.
    """

    strain_map: Floats  # (points, strains, coordinates)
    weights: Floats  # shares of the cell's volume
    linear: Floats  # (modes + stresses, coordinates)
    phases: Ints  # of the points, in rising order
    axes: Floats  # (points, 3, 3): of each point's law
    points: Ints  # their numbers in the cell
    modes: Floats  # (modes, field size); only the fields need these two

    def moments(self) -> Floats:
        """A few numbers for each coordinate, which change with any mode, point or weight."""
        factors = self.weights * np.arange(1, len(self.weights) + 1)
        return np.tensordot(factors, self.strain_map, 1)

    def check(self, hypothesis: Hypothesis, phases: int) -> None:
        """Fortran trusts the shapes, so those from a file are checked."""
        points, modes, n = len(self.weights), len(self.modes), hypothesis.strains
        shapes = (points, n, modes + n + 1), (points,), (modes + hypothesis.stresses, modes + n + 1)
        wanted = [*shapes, (points,), (points, 3, 3), (points,)]
        if [array.shape for array in vars(self).values()][:-1] != wanted or (modes and not points):
            raise ValueError("its arrays do not fit together")
        if (np.diff(self.phases, prepend=0, append=phases - 1) < 0).any():
            raise ValueError("its points are not in the order of its phases")


class Rule(NamedTuple):
    """The integration that a cubature imitates, and the stresses that it must integrate."""

    points: Ints  # of the cell, phase by phase
    weights: Floats
    stresses: Floats  # (fields, points, 4 or 6)


class Projection:
    """The cell on its first modes, for which cubature rules of rising size can be asked."""

    def __init__(
        self, parts: Parts, snapshots: Snapshots, count: int, rule: Rule | None = None
    ) -> None:
        """By default the `rule` is the cell's own, with the snapshots' stresses."""
        self._parts, points = parts, parts.sampled
        self._rule = rule or Rule(points, parts.shares[points], snapshots.stresses[:, points])
        modes = snapshots.fluctuations[:count]
        self._sizes = np.sqrt(np.vecdot(modes, parts.forces(modes)))
        self._modes = modes / self._sizes[:, None]
        self._strains = parts.strain_map(self._modes)
        self._exact = self._linear_forces(np.arange(len(parts.shares)), parts.shares)

    def operators(self, count: int) -> Operators:
        """The operators for a cubature with at most this many points."""
        points = self._rule.points
        weights: Floats = np.zeros(0)
        if len(points):
            chosen, weights = self._cubature.rule(count)
            points = points[chosen]
        return self.at_points(points, weights)

    def at_points(self, points: Ints, weights: Floats) -> Operators:
        """The operators for this cubature."""
        parts = self._parts
        # The laws at the points give the linear part of their stress too, which is taken back.
        linear = self._exact - self._linear_forces(points, weights)
        axes = np.tile(np.eye(3), (len(points), 1, 1))
        for number, law in enumerate(parts.cell.laws):
            if law.orientations is not None:
                own = parts.phases[points] == number
                axes[own] = law.orientations[parts.orientations[points[own]]]
        arrays = self._strains[points], weights, linear
        return Operators(*arrays, parts.phases[points], axes, points, self._modes)

    def _linear_forces(self, points: Ints, weights: Floats) -> Floats:
        parts, n = self._parts, self._parts.strains
        forces = np.zeros((len(self._modes) + parts.stresses, self._strains.shape[2]))
        for first in range(0, len(points), 4096):
            some = points[first : first + 4096]
            stress = parts.elastic_stress(self._strains[some], some)
            stress -= parts.nonlinear(stress, some)
            stress *= weights[first : first + 4096, None, None]
            works = np.tensordot(self._strains[some, :, :-1], stress[:, :n], ((0, 1), (0, 1)))
            forces += np.vstack([works, stress[:, n:].sum(axis=0)])
        return forces

    @functools.cached_property
    def _cubature(self) -> Cubature:
        """The rule is fitted to the work of the stresses that were seen, and of the elastic ones,
        on the strains of all coordinates, and to the volume of each phase."""
        parts, points, m = self._parts, self._rule.points, len(self._modes)
        shares = self._rule.weights / self._rule.weights.sum()

        def scaled(fields: Floats, sizes: Floats) -> Floats:
            norms = np.sqrt(np.einsum("p,pik,pik->k", shares, fields, fields))
            return fields * (sizes / np.where(norms > 0, norms, 1))

        seen = parts.nonlinear(self._rule.stresses.transpose(1, 2, 0), points)
        white = (seen * np.sqrt(shares)[:, None, None]).reshape(len(points) * parts.stresses, -1)
        most = _STRESSES_PER_MODE * m + _MORE_STRESSES
        values, combinations = leading(white.T @ white, 0.0, most)
        del white
        seen = scaled(seen @ combinations.T, _unit(values**_STRESS_POWER))
        elastic = parts.nonlinear(parts.elastic_stress(self._strains[points], points), points)
        loads = parts.strains + 1
        sizes = np.r_[_ELASTIC_MODES * _unit(np.ones(m)), _unit(np.ones(loads))]
        stresses = np.dstack([seen, scaled(elastic, sizes)])
        del seen, elastic
        sizes = np.r_[_unit(self._sizes**_MODE_POWER), _unit(np.ones(parts.strains))]
        strains = scaled(self._strains[points, :, :-1], sizes)
        phases = parts.phases[points][:, None] == np.unique(parts.phases[points])
        across = stresses[:, parts.strains :].reshape(len(points), -1)
        plain = np.hstack([_VOLUMES * phases, _ACROSS * across])
        integrands = Integrands(stresses[:, : parts.strains], strains, plain)
        return Cubature(integrands, self._rule.weights, _CANDIDATES)


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1.0)
