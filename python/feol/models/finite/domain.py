"""The stretches that a model is trained for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from feol.mechanics.components import PLACES, SHARE, strain_tensor
from feol.mechanics.gradients import material_strain
from feol.runtime.arrays import Bools, Floats

# A mode that is stiffer than most, such as the volume of rubber, is strained only until its energy
# or its stress is so many times theirs. No structure strains it as far as the soft ones.
_MOST_ENERGY, _MOST_STRESS = 4.0, 6.0
_MARGIN = 1.3  # on the logarithmic strains that a range is widened to hold


@dataclass(frozen=True, eq=False)
class Domain:
    """The principal stretches lie within `stretch`, and the logarithmic strain's coordinates along
    the modes of the stiffness within `limits`."""

    dimension: int
    stretch: Floats  # the least and the largest
    modes: Floats  # (strains, modes): takes a strain to those coordinates
    limits: Floats

    @classmethod
    def of(cls, stiffness: Floats, dimension: int, stretch: tuple[float, float]) -> Self:
        root = np.sqrt(SHARE[PLACES[dimension][: len(stiffness)]])
        moduli, modes = np.linalg.eigh(stiffness / root / root[:, None])
        usual = np.median(moduli)
        ratios = usual / np.maximum(moduli, usual)
        shares = np.minimum(np.sqrt(_MOST_ENERGY * ratios), _MOST_STRESS * ratios).clip(max=1)
        reach = np.sqrt(dimension) * abs(np.log(stretch)).max()
        return cls(dimension, np.array(stretch), root[:, None] * modes, reach * shares)

    def _sizes(self, strain: Floats) -> Floats:
        """For logarithmic strains: 1 on the boundary, and proportional to the strain."""
        principal = np.linalg.eigvalsh(strain_tensor(strain, self.dimension))[:, [0, -1]]
        shares = np.hstack(
            [principal / np.log(self.stretch), abs(strain @ self.modes) / self.limits]
        )
        return shares.max(axis=1)

    def excludes(self, gradient: Floats) -> Bools:
        return self._sizes(material_strain(gradient, self.dimension)) > 1 + 1e-9

    def boundary(self, count: int, rng: np.random.Generator) -> Floats:
        """Logarithmic strains on the boundary, evenly spread over the directions."""
        from scipy.special import ndtri
        from scipy.stats import qmc

        spread = ndtri(qmc.Halton(len(self.limits), rng=rng).random(count).clip(1e-9, 1 - 1e-9))
        strain = spread * self.limits @ np.linalg.inv(self.modes)
        return strain / self._sizes(strain)[:, None]

    def widened(self, gradient: Floats) -> "Domain":
        """To hold these displacement gradients, with a margin."""
        strain = _MARGIN * material_strain(gradient, self.dimension)
        stretches = np.exp(np.linalg.eigvalsh(strain_tensor(strain, self.dimension)))
        ends = min(self.stretch[0], stretches.min()), max(self.stretch[1], stretches.max())
        limits = np.maximum(self.limits, abs(strain @ self.modes).max(axis=0))
        return Domain(self.dimension, np.array(ends), self.modes, limits)
