"""Where a law or a cell has its fibres, and whether one direction suffices to orient it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from feol.laws.base import Law, behaviour_of, tensor_of
from feol.mechanics.components import AXES
from feol.mechanics.constants import stiffest_axis
from feol.mechanics.rotations import about_z, strain_rotation
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn

# How far a rotation about the fibres may change a stiffness: unmentioned, and at all. The second
# admits a small cell of random fibres, and no square array of stiff ones.
_SAME, _NEARLY_SAME = 1e-3, 0.15


@dataclass(frozen=True, eq=False)
class Fibres:
    """`axis` is the axis that a law or cell declares for its fibres, if it does.

    `find_stiffness` gives the tangent at rest, and is called only where needed, since a cell must
    be solved for it. `tensors` are further properties (3, 3) that rotate with the material.
    """

    axis: int | None
    find_stiffness: Callable[[], Floats]
    tensors: tuple[Floats, ...] = ()
    isotropic: bool = False
    dimension: int = 3  # of its strains

    @classmethod
    def of_law(cls, law: Law) -> "Fibres":
        behaviour = behaviour_of(law)
        given = [values for values in (law.expansion, law.conductivity) if values and any(values)]
        tensors = (tensor_of(law, key) for key in ("expansion", "conductivity"))
        return cls(
            behaviour.fibre_axis,
            lambda: behaviour.stiffness,
            tuple(tensor for tensor in tensors if tensor is not None and tensor.any()),
            behaviour.isotropic and all(len(set(values)) == 1 for values in given),
        )

    @functools.cached_property
    def _stiffness(self) -> Floats:
        return self.find_stiffness()

    def stiffest(self) -> int | None:
        """The declared axis, or else the one along which the material is clearly stiffest."""
        if self.axis is not None or self.isotropic or self.dimension == 2:
            return self.axis
        return stiffest_axis(np.diag(self._stiffness)[:3])

    def axis_of_symmetry(self, wanted: int | None) -> int:
        """The axis that one direction orients: `wanted`, or else that of the fibres."""
        if self.isotropic:
            return wanted or 0
        advice = "Give two axes, as in {x = [0, 1, 0], y = [-1, 0, 0]}, or Euler angles."
        axis = self.axis if wanted is None else wanted
        if self.dimension == 2:
            raise InputError(f"one direction does not orient a cell in a plane. {advice}")
        spreads = [self._spread(about) for about in range(3)]
        if axis is None and max(spreads) <= _SAME:
            raise InputError(
                "one direction does not fix three axes, and the stiffness of this material does "
                f"not show where its fibres are. Name their axis, as in {{z = [0, 1, 0]}}. {advice}"
            )
        axis = int(np.argmin(spreads)) if axis is None else axis
        change = f"changes by {100 * spreads[axis]:.2g}% when it is turned about its {AXES[axis]}"
        if not spreads[axis] <= _NEARLY_SAME:
            raise InputError(
                f"one direction does not fix three axes, as this material {change} axis. {advice}"
            )
        if spreads[axis] > _SAME:
            warn(f"one direction orients a material that {change} axis. {advice}")
        return axis

    def axis_of_fibres(self, wanted: int | None, linear: bool) -> int:
        """For an average over their directions. That of a `linear` material takes in the turns
        about the fibres too, so it need not be the same all around them."""
        axis = self.stiffest() if wanted is None else wanted
        spreads = [self._spread(about) for about in range(3)]
        if axis is None and (min(spreads) > _NEARLY_SAME or max(spreads) <= _SAME):
            raise InputError(
                "orientation_tensor needs aligned fibres, and the stiffness of this material does "
                'not show their axis. Name it first in the key axes, as in axes = "zxy".'
            )
        axis = int(np.argmin(spreads)) if axis is None else axis
        if spreads[axis] > _NEARLY_SAME:
            warn(
                f"The aligned material changes by {100 * spreads[axis]:.2g}% when it is turned "
                f"about its fibres, along {AXES[axis]}. The average over the orientation tensor "
                f"takes {'the mean of all turns' if linear else 'one turn for each direction'}."
            )
        return axis

    def _spread(self, about: int) -> float:
        """The largest relative change of an energy or a tensor under a rotation about an axis."""
        axes = np.roll(about_z([22.5, 45, 67.5, 90]), (about + 1, about + 1), axis=(1, 2))
        strains, stiffness = strain_rotation(axes), self._stiffness
        change = np.linalg.pinv(stiffness) @ (strains.mT @ stiffness @ strains - stiffness)
        others = [abs(axes @ t @ axes.mT - t).max() / abs(t).max() for t in self.tensors]
        return float(max([abs(np.linalg.eigvals(change)).max(), *others]))
