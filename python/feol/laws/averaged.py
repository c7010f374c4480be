"""An aligned law or cell, averaged over the orientation tensors of short fibres.

All directions have one strain, as in Advani and Tucker's average of the stiffness.
"""

import functools
from typing import Any

import numpy as np

from feol.backend import materials
from feol.laws.base import Behaviour, Derived, Law, behaviour_of, form_of, tensor_of
from feol.laws.derived import DerivedLaw
from feol.laws.fibres import Fibres
from feol.laws.linear import Linear
from feol.laws.placement import Placement
from feol.mechanics import closure
from feol.mechanics.components import AXES, as_strain, strain_tensor
from feol.mechanics.rotations import about_z, strain_rotation
from feol.runtime.arrays import Floats, Ints
from feol.runtime.ranks import Comm, warn

ASSUMPTION = (
    "The fibres' directions are averaged under one strain, with the closure ORW3 for what their "
    "orientation tensor leaves open."
)
# Five turns about x give the mean of a tensor of fourth order over all turns.
_SPINS = np.roll(about_z(72 * np.arange(5)), (1, 1), axis=(1, 2))


class Averaged(DerivedLaw):
    """`axis` is that of the `aligned` law's fibres. Its own lie along x. It is placed with
    orientation tensors, where another law has axes."""

    aligned: Law
    axis: int

    def _describe(self) -> Behaviour:
        own, turn = behaviour_of(self.aligned), fibres_along_x(self.axis)
        form, rotation = ["Averaged", form_of(self.aligned), self.axis], strain_rotation(turn)
        stiffness = rotation.T @ own.stiffness @ rotation
        behaviour = Linear(form, stiffness) if own.linear else _NotLinear(form, stiffness, own)
        tensors = (tensor_of(self.aligned, key) for key in ("expansion", "conductivity"))
        expansion, conductivity = (t if t is None else turn @ t @ turn.T for t in tensors)
        behaviour.derived = Derived(expansion, conductivity, self.aligned.density)
        behaviour.fibre_axis, behaviour.assumptions = 0, (*own.assumptions, ASSUMPTION)
        return behaviour


class _NotLinear(Behaviour):
    elastic_in_bulk = False

    def __init__(self, form: list[Any], stiffness: Floats, aligned: Behaviour) -> None:
        super().__init__(form, stiffness)
        self._aligned, self.source, self.modelled = aligned, aligned.source, aligned.modelled
        self.has_history, self.viscous = aligned.has_history, aligned.viscous
        self.symmetric, self.convex = aligned.symmetric, aligned.convex
        self.relaxation_times = aligned.relaxation_times

    def native(self, dimension: int) -> materials.NativeMaterial:
        """The aligned material, which is only probed. `Averaging` has the average."""
        return self._aligned.native(dimension)

    def models(self, comm: Comm) -> list[Any]:
        return self._aligned.models(comm)


def fibres_along_x(axis: int) -> Floats:
    """The axes of a law whose fibres lie along its `axis`."""
    return np.roll(np.eye(3), axis, axis=1)


def averaged_if_asked(placement: Placement, law: Law) -> Law:
    """The law of a phase or a material, as it is to be placed."""
    if placement.orientation_tensor is None or isinstance(law, Averaged):
        return law
    fibres = Fibres.of_law(law)
    if fibres.isotropic:
        warn(
            "orientation_tensor changes nothing in an isotropic law. Give the aligned composite: "
            'an rve, law = "mori-tanaka" or law = "transversely-isotropic".'
        )
        return law
    wanted = None if placement.axes is None else AXES.index(placement.axes[0])
    return Averaged(aligned=law, axis=fibres.axis_of_fibres(wanted, behaviour_of(law).linear))


class Averaging:
    """A law under some tensors (k, 3, 3). Arrays are in the principal `axes` of each."""

    def __init__(self, law: Averaged, tensors: Floats) -> None:
        self._law, self._turn = law, fibres_along_x(law.axis)
        self._values, self.axes = closure.principal(tensors)

    @functools.cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """Axes (..., 9, spins, 3, 3) of the fibres, and their weights (k, 9). A linear law is also
        averaged over the turns about its fibres, and needs only one set of axes."""
        if behaviour_of(self._law).linear:
            axes = closure.nine_directions(np.ones((1, 3)))[0]
            return axes[:, None] @ _SPINS, closure.diagonal_weights(self._values)
        axes, weights = closure.weighted_directions(self._values)
        return axes[:, :, None], weights

    def _mean(self, values: Floats) -> Floats:
        """Of matrices (..., 9, spins, rows, columns)."""
        weights, values = self._directions[1], values.mean(axis=-3)
        if values.ndim == 3:
            return np.tensordot(weights, values, 1)
        return np.einsum("kd,kdij->kij", weights, values)

    @functools.cached_property
    def stiffnesses(self) -> Floats:
        rotations = strain_rotation(self._directions[0])
        return self._mean(rotations.mT @ behaviour_of(self._law).stiffness @ rotations)

    def tensors(self, key: str) -> Floats | None:
        """The conductivity, or the expansion at which the directions' thermal stresses cancel."""
        own, axes = tensor_of(self._law, key), self._directions[0]
        if own is None or key == "conductivity":
            return None if own is None else self._mean(axes @ own @ axes.mT)
        stress = behaviour_of(self._law).stiffness @ as_strain(own)
        mean = self._mean(strain_rotation(axes).mT @ stress[:, None])
        return strain_tensor(np.linalg.solve(self.stiffnesses, mean)[..., 0], 3)

    @functools.cached_property
    def parts(self) -> tuple[Floats, Floats]:
        """Of a law that is not linear: its axes (k, parts, 3, 3) in the mesh's, and the weights.
        Directions that no tensor needs are left out."""
        axes, weights = self._directions
        needed = weights.max(axis=0) > 1e-12
        return self.axes[:, None] @ axes[:, needed, 0] @ self._turn, weights[:, needed]

    def native(self, aligned: materials.NativeMaterial, chosen: Ints) -> materials.NativeMaterial:
        """For all six strains, in the mesh's axes. Point p has the tensor chosen[p]."""
        used, chosen = np.unique(chosen if len(chosen) else np.zeros(1, int), return_inverse=True)
        axes, weights = (values[used] for values in self.parts)
        count = weights.shape[1]
        parts = (count * chosen[:, None] + np.arange(count)).ravel()
        turned = materials.rotated(aligned, strain_rotation(axes.reshape(-1, 3, 3)), parts)
        return materials.averaged(turned, weights, chosen)
