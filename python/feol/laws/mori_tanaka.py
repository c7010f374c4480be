"""Mori and Tanaka's estimate for aligned spheroids in a matrix."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from feol.laws.base import Behaviour, Derived, Law, behaviour_of, form_of, tensor_of
from feol.laws.derived import DerivedLaw
from feol.laws.fibres import Fibres
from feol.laws.linear import Linear, Void
from feol.mechanics.components import AXES, TENSOR, as_strain, strain_tensor
from feol.runtime.arrays import Floats
from feol.runtime.values import Positive, Real

ASSUMPTION = "Mori-Tanaka's method is an estimate of the aligned composite, and no solve of a cell."
# The trapezoidal rule converges exponentially in the logarithm of a polar angle's tangent.
_LOG_TANGENTS = np.arange(-28, 32, 0.25)
_AZIMUTHS = np.linspace(0, 2 * np.pi, 48, endpoint=False)


class MoriTanaka(DerivedLaw):
    """Spheroids of the linear law `fibre`, all along z, in the linear law `matrix`.

    `fraction` is their share of the volume, and `aspect` their length over their diameter: 1 for
    spheres, and less for platelets. It is an estimate, whose error grows with the fraction.
    """

    matrix: Law
    fibre: Law
    fraction: Annotated[Real, Field(ge=0, lt=1)]
    aspect: Annotated[Positive, Field(ge=1e-4, le=1e6)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, law in (("matrix", self.matrix), ("fibre", self.fibre)):
            if not behaviour_of(law).linear:
                raise ValueError(
                    f"its {name} is not linear. For such a composite, make a cell of aligned "
                    "fibres with `feol mesh --aspect`, and give it as rve"
                )
        if isinstance(self.matrix, Void):
            raise ValueError("its matrix is a void. Give a law that carries load")
        if self.aspect > 1 and (axis := Fibres.of_law(self.fibre).stiffest()) in (0, 1):
            raise ValueError(
                f"its fibres are long along z, but their law has its axis along {AXES[axis]}. Give "
                'that law with its axis along z, as in axis = "z" or young_z, and turn the whole '
                "material with the key axes or orientation"
            )
        return self

    def _describe(self) -> Behaviour:
        laws = self.matrix, self.fibre
        stiffnesses = np.array([behaviour_of(law).stiffness for law in laws])
        normals, weights = _sphere(self.aspect)
        # The strain of a wave along each normal, for each direction of its displacement.
        waves = np.einsum("nj,ijk->nki", normals, np.eye(6)[TENSOR])
        shares = self._shares(stiffnesses, waves, weights)
        stiffness = (stiffnesses @ shares).sum(axis=0)
        stiffness, expansion, conductivity = (stiffness + stiffness.T) / 2, None, None
        if (free := _of_both(laws, "expansion")) is not None:  # by Levin's relation
            stress = np.matvec(shares.mT @ stiffnesses, as_strain(free)).sum(axis=0)
            expansion = strain_tensor(np.linalg.solve(stiffness, stress), 3)
        if (own := _of_both(laws, "conductivity")) is not None:
            own[0] += 1e-12 * (own.max() or 1e-100) * np.eye(3)  # an insulator has a field too
            conductivity = (own @ self._shares(own, normals[..., None], weights)).sum(axis=0)
            conductivity = (conductivity + conductivity.T) / 2
        densities = [0.0 if isinstance(law, Void) else law.density for law in laws]
        density = None
        if densities[0] is not None and densities[1] is not None:
            density = (1 - self.fraction) * densities[0] + self.fraction * densities[1]
        form = ["MoriTanaka", *map(form_of, laws), self.fraction, self.aspect]
        behaviour = Linear(form, stiffness)
        behaviour.derived, behaviour.fibre_axis = Derived(expansion, conductivity, density), 2
        inner = (sentence for law in laws for sentence in behaviour_of(law).assumptions)
        behaviour.assumptions = (*inner, ASSUMPTION)
        return behaviour

    def _shares(self, moduli: Floats, waves: Floats, weights: Floats) -> Floats:
        """What the matrix and the fibres add to the mean strain or gradient, per unit of it."""
        matrix, fibre = moduli
        hill = np.tensordot(
            weights, waves @ np.linalg.solve(waves.mT @ matrix @ waves, waves.mT), 1
        )
        unit = np.eye(len(matrix))
        alone = np.linalg.inv(
            unit + hill @ (fibre - matrix)
        )  # in one fibre, per that of the matrix
        parts = np.array([(1 - self.fraction) * unit, self.fraction * alone])
        return parts @ np.linalg.inv(parts.sum(axis=0))


def _sphere(aspect: float) -> tuple[Floats, Floats]:
    """Normals and weights whose mean of Green's operator is Hill's tensor of the spheroid."""
    tangent = np.exp(_LOG_TANGENTS)
    weights = tangent**2 / (1 + tangent**2) ** 1.5
    across = np.multiply.outer(aspect * tangent, np.exp(1j * _AZIMUTHS)).ravel()
    normals = np.column_stack([across.real, across.imag, np.ones(len(across))])
    weights = np.repeat(weights, len(_AZIMUTHS))
    return normals / np.linalg.norm(normals, axis=1, keepdims=True), weights / weights.sum()


def _of_both(laws: tuple[Law, Law], key: str) -> Floats | None:
    tensors = [np.zeros((3, 3)) if isinstance(law, Void) else tensor_of(law, key) for law in laws]
    return None if any(tensor is None for tensor in tensors) else np.array(tensors)
