"""A law that the user writes as an energy of the deformation gradient, in JAX."""

from collections.abc import Callable
from typing import Any, Self

import jax
import jax.extend.core
import numpy as np
from pydantic import model_validator

from feol.backend import materials
from feol.backend.callbacks import ServedMaterial
from feol.laws.base import Behaviour, Law
from feol.laws.rubber import OfGradient
from feol.laws.tracing import PROBES, program_digest, trace
from feol.mechanics.gradients import at_rest, matrices, symmetric_gradients
from feol.mechanics.kinematics import Kinematics
from feol.mechanics.rotations import from_euler
from feol.runtime.arrays import Floats, Traced
from feol.runtime.compiled import in_chunks

# Principal stretches have no derivatives where two of them meet, and a norm has none at rest. There
# the law is asked this far away, along a stretch that has no symmetry.
_NUDGE = 1e-7 * np.array([[1.0, 0.4, 0.2], [0.4, -0.7, 0.3], [0.2, 0.3, 0.1]])
_MEET = 1e-8
_IN_PLANE = [0, 1, 3, 4]
_ROUND_OFF = 1e-9  # of the stiffness at rest, in the checks of a new law


class FiniteEnergyLaw(Law):
    """`energy` takes the 3×3 deformation gradient F to the energy per volume at rest, with
    `jax.numpy`. It is traced once, here, with the constants that it has now."""

    energy: Callable[[Any], Any]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self._behaviour
        return self

    def _describe(self) -> Behaviour:
        return _Written(trace("energy", self.energy, np.eye(3)))


class _Written(OfGradient):
    def __init__(self, program: Any) -> None:
        """Raises `ValueError` for an energy that cannot serve."""
        if [value.shape for value in program.out_avals] != [()]:
            raise ValueError("the energy must return one number for a 3×3 gradient")
        self.source = program_digest(program)
        self._spectral = any(name in str(program) for name in ("eigh", "svd"))

        def energy(gradient: Traced) -> Traced:
            return jax.extend.core.jaxpr_as_fun(program)(gradient.reshape(3, 3) + np.eye(3))[0]

        def derivatives(gradient: Traced) -> tuple[Traced, Traced]:
            tangent, stress = jax.jacfwd(lambda h: (jax.grad(energy)(h),) * 2, has_aux=True)(
                gradient
            )
            return stress, tangent

        self._derivatives = jax.jit(jax.vmap(derivatives))
        units = symmetric_gradients(3)
        (stress,), (tangent,) = self.respond(np.zeros((1, 9)))
        stiffness = units @ tangent @ units.T
        if not np.isfinite(stiffness).all() or np.linalg.eigvalsh(stiffness)[0] <= 0:
            raise ValueError("the energy's stiffness at F = I must be positive definite")
        if abs(stress).max() > _ROUND_OFF * stiffness.max():
            raise ValueError("the stress must be zero at F = I")
        stretches = matrices(10 * PROBES @ units, 3)
        both = np.concatenate([stretches, from_euler(np.array([0.7, 1.1, -0.4])) @ stretches])
        probed, turned = np.split(
            in_chunks(jax.jit(jax.vmap(energy)), len(both), both.reshape(-1, 9) - at_rest(3)), 2
        )
        if (abs(probed - turned) > _ROUND_OFF * (stiffness.max() + abs(probed))).any():
            raise ValueError("a rigid rotation changes the energy. Write it in terms of F.T @ F")
        super().__init__(["FiniteEnergyLaw", [f"{value:.6e}" for value in probed[12:]]], stiffness)

    def respond(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Stresses and tangents, for all nine components."""
        stress, tangent = in_chunks(self._derivatives, 512, gradient)
        doubtful, f = ~np.isfinite(tangent.sum(axis=(1, 2))), matrices(gradient, 3)
        if self._spectral:
            doubtful |= np.diff(np.linalg.eigvalsh(f.mT @ f)).min(axis=1) < _MEET
        if doubtful.any():
            nudge = (f[doubtful] @ _NUDGE).reshape(-1, 9)
            near = in_chunks(self._derivatives, 512, gradient[doubtful] + nudge)
            stress[doubtful], tangent[doubtful] = near[0] - np.matvec(near[1], nudge), near[1]
        return stress, tangent

    def finite_native(self, dimension: int) -> materials.NativeMaterial:
        kinematics = Kinematics.finite_strain(dimension)
        return materials.served(_Served(self, dimension), kinematics, convex=False)


class _Served(ServedMaterial):
    """One use of the law, as the bridge calls it."""

    def __init__(self, law: _Written, dimension: int) -> None:
        self._law, self._dimension = law, dimension

    def respond(self, strain: Floats) -> tuple[Floats, Floats]:
        if self._dimension == 3:
            return self._law.respond(strain)
        wide = np.zeros((len(strain), 9))
        wide[:, _IN_PLANE] = strain
        stress, tangent = self._law.respond(wide)
        stress = np.pad(stress[:, [*_IN_PLANE, 8]], ((0, 0), (0, 1)))
        return stress, tangent[:, _IN_PLANE][:, :, _IN_PLANE]
