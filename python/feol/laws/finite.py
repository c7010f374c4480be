"""Any law at finite strain: one of the gradient as it is, and every other on the logarithmic
strain."""

import numpy as np

from feol.backend import materials
from feol.laws.base import Law, behaviour_of
from feol.laws.derived import CellLaw
from feol.laws.placed import PlacedLaw
from feol.laws.placement import Placement
from feol.laws.rubber import NEEDS_FINITE_STRAIN, OfGradient
from feol.mechanics.hypothesis import Hypothesis
from feol.runtime.arrays import Ints
from feol.runtime.errors import InputError


def finite_native(placed: PlacedLaw, chosen: Ints | None = None) -> materials.NativeMaterial:
    """What `placed.native` is at small strain."""
    behaviour, hypothesis, expansion = placed.behaviour, placed.hypothesis, placed.law.expansion
    if not isinstance(behaviour, OfGradient):
        solid = PlacedLaw(placed.law, Hypothesis.SOLID, placed.orientations).native(chosen)
        return materials.placed(materials.Adapter("logarithmic", solid), hypothesis)
    heated = any(expansion or ())
    if not heated and placed.axes is None and hypothesis is not Hypothesis.PLANE_STRESS:
        return behaviour.finite_native(hypothesis.dimension)
    material = behaviour.finite_native(3)
    if heated:
        material = materials.Adapter("finite_thermal", material, expansion=np.array(expansion))
    return materials.placed(material, hypothesis, placed.axes, chosen)


def not_at_finite_strain(feature: str, remedy: str = "Remove it") -> InputError:
    return InputError(
        f'{feature} is not available with kinematics = "finite". {remedy}, or use small strain.'
    )


def check_kinematics(placement: Placement, law: Law | None, finite: bool) -> None:
    """Refuse what a phase or a material has, and its kinematics do not take."""
    if not finite:
        if law is not None and isinstance(behaviour_of(law), OfGradient):
            raise InputError(NEEDS_FINITE_STRAIN)
        return
    if placement.strength is not None:
        raise not_at_finite_strain("strength")
    if placement.orientation_tensor is not None:
        raise not_at_finite_strain("orientation_tensor")
    if isinstance(law, CellLaw):
        raise not_at_finite_strain("a cell as a phase", "Give the phase a law")
