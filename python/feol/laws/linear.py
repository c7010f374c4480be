"""Linear elasticity, from isotropic to fully anisotropic; and the void."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from feol.backend import materials
from feol.laws.base import Behaviour, Hyperelastic, Law
from feol.laws.isotropic import ELASTIC_KEYS, IsotropicLaw, isotropic_stiffness
from feol.laws.split import Split
from feol.mechanics.components import AXES, PLACES, STRAINS
from feol.mechanics.kinematics import Kinematics
from feol.mechanics.rotations import about_z, strain_rotation
from feol.runtime.arrays import Floats
from feol.runtime.ranks import warn
from feol.runtime.values import AnyCase, Positive, Real

_ORTHOTROPIC_KEYS = (
    *("young_x", "young_y", "young_z", "poisson_xy", "poisson_yz", "poisson_xz"),
    *("shear_xy", "shear_yz", "shear_xz", "angle"),
)
_TRANSVERSE_KEYS = (
    *("young_axial", "young_transverse", "poisson_axial", "shear_axial"),
    *("poisson_transverse", "shear_transverse", "axis"),
)


class Linear(Hyperelastic):
    linear = True

    def __init__(self, form: list[Any], stiffness: Floats, isotropic: bool = False) -> None:
        super().__init__(form, stiffness)
        self.isotropic = isotropic

    def native(self, dimension: int) -> materials.NativeMaterial:
        places = PLACES[dimension]
        kinematics = Kinematics.small_strain(dimension)
        stiffness = self.stiffness[np.ix_(places, places[: kinematics.strains])]
        return materials.linear(stiffness, kinematics)

    def split(self, dimension: int, rotation: Floats | None = None) -> Split:
        stiffness = self.stiffness if rotation is None else rotation.T @ self.stiffness @ rotation
        stiffness = stiffness[np.ix_(PLACES[dimension], PLACES[dimension])]
        return Split(stiffness, np.linalg.inv(stiffness))


class LinearElastic(IsotropicLaw):
    """σ = K tr(ε) I + 2G e. Give `bulk` and `shear`, or `young` and `poisson`."""

    def _describe(self) -> Behaviour:
        form = self._form("LinearElastic", *ELASTIC_KEYS)
        return Linear(form, isotropic_stiffness(*self._moduli()), isotropic=True)


class OrthotropicElastic(Law):
    """Linear elasticity with three planes of symmetry, turned by `angle` degrees about z.

    `poisson_xy` is the contraction along y under a stress along x. An `angle`, even of zero,
    replaces the axes of the mesh file.
    """

    young_x: Positive
    young_y: Positive
    young_z: Positive
    poisson_xy: Real
    poisson_yz: Real
    poisson_xz: Real
    shear_xy: Positive
    shear_yz: Positive
    shear_xz: Positive
    angle: Real | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.linalg.eigvalsh(self._compliance())[0] <= 0:
            raise ValueError(
                "these Poisson's ratios are not physical: some strain would have negative energy. "
                "Check their order: poisson_xy is the contraction along y under a stress along x"
            )
        return self

    def _places_itself(self) -> bool:
        return self.angle is not None

    def _compliance(self) -> Floats:
        return _compliance(
            (self.young_x, self.young_y, self.young_z),
            (self.poisson_xy, self.poisson_yz, self.poisson_xz),
            (self.shear_xy, self.shear_yz, self.shear_xz),
        )

    def _describe(self) -> Behaviour:
        form = self._form("OrthotropicElastic", *_ORTHOTROPIC_KEYS)
        form[1].setdefault("angle", 0.0)  # as released hashes have it
        return _with_axes(form, self._compliance(), about_z(self.angle or 0.0))


class TransverselyIsotropic(Law):
    """A fibre along `axis`, by the five constants of its data sheet.

    `poisson_axial` is the contraction across the fibre under a stress along it. Give either
    `poisson_transverse` or `shear_transverse`, which belong to the plane across the fibre.
    """

    young_axial: Positive
    young_transverse: Positive
    poisson_axial: Real
    shear_axial: Positive
    poisson_transverse: Real | None = None
    shear_transverse: Positive | None = None
    axis: Annotated[Literal["x", "y", "z"], AnyCase] = "z"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.poisson_transverse is None) == (self.shear_transverse is None):
            raise ValueError("give either poisson_transverse or shear_transverse")
        across = self._poisson_across()
        if across <= -1 or np.linalg.eigvalsh(self._compliance())[0] <= 0:
            raise ValueError(
                f"these constants, with a Poisson's ratio of {across:.3g} across the fibre, are "
                "not physical: some strain would have negative energy. Check them: poisson_axial "
                "is the contraction across the fibre under a stress along it"
            )
        self._warn_of_the_order()
        return self

    def _poisson_across(self) -> float:
        if self.shear_transverse is None:
            return self.poisson_transverse or 0.0
        return self.young_transverse / (2 * self.shear_transverse) - 1

    def _compliance(self) -> Floats:
        """The compliance with the fibre along x."""
        young, poisson = self.young_transverse, self._poisson_across()
        return _compliance(
            (self.young_axial, young, young),
            (self.poisson_axial, poisson, self.poisson_axial),
            (self.shear_axial, young / (2 + 2 * poisson), self.shear_axial),
        )

    def _describe(self) -> Behaviour:
        rotation = strain_rotation(np.roll(np.eye(3), AXES.index(self.axis), axis=0))
        stiffness = rotation.T @ np.linalg.inv(self._compliance()) @ rotation
        behaviour = Linear(self._form("TransverselyIsotropic", *_TRANSVERSE_KEYS), stiffness)
        behaviour.fibre_axis = AXES.index(self.axis)
        return behaviour

    def _warn_of_the_order(self) -> None:
        """A data sheet lists the axial value first, wherever the law has its axis."""
        for key in ("expansion", "conductivity"):
            if not (values := getattr(self, key)):
                continue
            axial, *across = np.roll(values, -AXES.index(self.axis))
            if across[0] != across[1] and axial in across:
                warn(
                    f"A transversely isotropic law has its fibres along {self.axis}, but its {key} "
                    f"{list(values)} differs in the two directions across them. The three values "
                    f"are along x, y and z, so give the axial one for {self.axis}."
                )


def _six_by_six(value: object) -> object:
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if (
        not isinstance(rows, Sequence)
        or [isinstance(r, Sequence) and len(r) for r in rows] != [6] * 6
    ):
        raise ValueError(f"give six rows of six numbers, in the order {', '.join(STRAINS[3])}")
    return rows


class AnisotropicElastic(Law):
    """Linear elasticity by its 6×6 `stiffness`: xx, yy, zz, xy, yz, xz, with engineering shears."""

    stiffness: Annotated[tuple[tuple[Real, ...], ...], BeforeValidator(_six_by_six)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        matrix = np.array(self.stiffness)
        skew = abs(matrix - matrix.T)
        if skew.max() > 1e-5 * abs(matrix).max():  # printed digits may differ
            i, j = sorted(divmod(int(skew.argmax()), 6))
            raise ValueError(
                f"the stiffness is not symmetric: row {i + 1} has {matrix[i, j]:g} in column "
                f"{j + 1}, and row {j + 1} has {matrix[j, i]:g} in column {i + 1}. Make them equal"
            )
        if np.linalg.eigvalsh(matrix + matrix.T)[0] <= 1e-14 * abs(matrix).max():
            raise ValueError(
                "the stiffness is not positive definite: some strain would have no energy, or a "
                f"negative one. Check its entries, and their order, {', '.join(STRAINS[3])}"
            )
        return self

    def _describe(self) -> Behaviour:
        matrix = np.array(self.stiffness)
        return Linear(self._form("AnisotropicElastic", "stiffness"), (matrix + matrix.T) / 2)


class Void(Law):
    """A pore in a cell. Its elements count for the cell's volume, and for nothing else."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(self.conductivity or ()) or self.density or any(self.expansion or ()):
            raise ValueError("a void neither conducts, weighs nor expands. Remove these keys")
        return self

    def _describe(self) -> Behaviour:
        return Linear(["Void"], np.zeros((6, 6)), isotropic=True)


def _compliance(young: Sequence[float], poisson: Sequence[float], shear: Sequence[float]) -> Floats:
    """The ratios and the shear moduli are those of xy, yz and xz."""
    compliance = np.diag(1 / np.array([*young, *shear]))
    for (i, j), ratio in zip(((0, 1), (1, 2), (0, 2)), poisson, strict=True):
        compliance[i, j] = compliance[j, i] = -ratio / young[i]
    return compliance


def _with_axes(form: list[Any], compliance: Floats, axes: Floats) -> Linear:
    rotation = strain_rotation(axes)
    behaviour = Linear(form, rotation.T @ np.linalg.inv(compliance) @ rotation)
    behaviour.axes = axes
    return behaviour
