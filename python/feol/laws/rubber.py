"""Laws of the deformation gradient, for finite strain."""

from abc import abstractmethod
from typing import Any, Self

from pydantic import model_validator

from feol.backend.materials import NativeMaterial, law
from feol.laws.base import Behaviour, Law
from feol.laws.isotropic import isotropic_stiffness
from feol.mechanics.kinematics import Kinematics
from feol.runtime.errors import InputError
from feol.runtime.values import Positive, Real

NEEDS_FINITE_STRAIN = (
    'its law is one of finite strain. Put kinematics = "finite" above the first table of its deck.'
)


class OfGradient(Behaviour):
    """The behaviour of a law that has an energy of F. `stiffness` is that for small strains."""

    convex = False

    def native(self, dimension: int) -> NativeMaterial:
        raise InputError(f"A material is at small strain, but {NEEDS_FINITE_STRAIN}")

    @abstractmethod
    def finite_native(self, dimension: int) -> NativeMaterial:
        """The Fortran material, for all nine components or, in 2D, for plane strain."""


class NeoHooke(Law):
    """W = shear/2 (J^(−2/3) I₁ − 3) + bulk/2 (J − 1)², at finite strain."""

    shear: Positive
    bulk: Positive

    def _describe(self) -> Behaviour:
        return _Rubber(self._form("NeoHooke", "shear", "bulk"), self.shear / 2, 0.0, self.bulk)


class MooneyRivlin(Law):
    """W = c10 (J^(−2/3) I₁ − 3) + c01 (J^(−4/3) I₂ − 3) + bulk/2 (J − 1)², at finite strain."""

    c10: Real
    c01: Real
    bulk: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.c10 + self.c01 <= 0:
            raise ValueError("2 (c10 + c01) is the shear modulus. Give a positive sum")
        return self

    def _describe(self) -> Behaviour:
        form = self._form("MooneyRivlin", "c10", "c01", "bulk")
        return _Rubber(form, self.c10, self.c01, self.bulk)


class _Rubber(OfGradient):
    isotropic = True

    def __init__(self, form: list[Any], c10: float, c01: float, bulk: float) -> None:
        super().__init__(form, isotropic_stiffness(bulk, 2 * (c10 + c01)))
        self._constants = {"c10": c10, "c01": c01, "bulk": bulk}

    def finite_native(self, dimension: int) -> NativeMaterial:
        return law("rubber", Kinematics.finite_strain(dimension), **self._constants)
