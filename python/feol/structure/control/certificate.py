"""The error bound of a structure in equilibrium."""

from dataclasses import dataclass

import numpy as np

from feol.models.stand_in import relative_bound
from feol.runtime.arrays import Bools, Floats
from feol.runtime.ranks import together
from feol.structure.solve.engine import Engine

FAR = 1.5  # times the trained range
_SLACK = 0.01  # of the tolerance: what a faster evaluation may add to the bound


@dataclass(frozen=True, eq=False)
class Certificate:
    """Arrays hold this rank's points; numbers are for the whole structure.

    Unless it is `proved`, the gaps are from a sample, and `bound` is only an estimate of the bound.
    """

    proved: bool
    gap: Floats  # times the point's volume, like `energy`
    energy: Floats
    out_of_range: Bools
    total_energy: float
    bound: float
    # What the points far outside the trained range have of the energy, and of the bound.
    far_share: float
    far_bound: float


def no_bound(engine: Engine) -> str | None:
    return next((reason for region in engine.regions if (reason := region.no_bound())), None)


def is_estimated(engine: Engine) -> bool:
    """Whether the gaps only estimate the bound: as the case asks, or as a family's do."""
    return engine.case.certify == "estimate" or not all(r.proves for r in engine.regions)


def certify(engine: Engine) -> Certificate:
    """Collective."""
    stress, weights = engine.points.point_state()[1], engine.points.weights
    gap, energy = np.zeros(len(weights)), np.zeros(len(weights))
    proved = not is_estimated(engine)
    slack = _SLACK * engine.case.tolerance if engine.case.certify != "estimate" else None
    if engine.body.only_round_off():  # a rigid motion, for which any model is exact
        return Certificate(proved, gap, energy, engine.out_of_range(), 0.0, 0.0, 0.0, 0.0)
    with together(engine.comm):
        for region, strain in zip(engine.regions, engine.cell_strains(), strict=True):
            points = region.points
            gap[points], energy[points] = region.gaps(strain, stress[points], slack)
    gap, energy, far = gap * weights, energy * weights, engine.out_of_range(FAR)
    sums = np.array([gap.sum(), energy.sum(), gap[far].sum(), energy[far].sum()])
    all_gap, all_energy, far_gap, far_energy = engine.comm.allreduce(sums)
    # The bound supposes macro equilibrium, so the little that Newton's method left is added.
    bound = float(relative_bound(all_gap, all_energy)) + 2 * engine.residuals[-1]
    share = far_energy / all_energy if all_energy > 0 else 0.0
    far_bound = float(relative_bound(far_gap, all_energy))
    return Certificate(
        proved, gap, energy, engine.out_of_range(), all_energy, bound, share, far_bound
    )
