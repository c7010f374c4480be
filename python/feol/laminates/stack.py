"""Plies from the bottom up, and the strain that a shell's strains give them at any height.

The strains in the plane are linear in the height z. The transverse shear stresses are those that
keep them in equilibrium where each shear force is the gradient of one bending moment, Qx of Mxx and
Qy of Myy. So they vanish on both faces, and are continuous from ply to ply. The shear stiffness is
the one that gives the section the energy of these stresses.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from feol.mechanics.components import in_plane_stress
from feol.mechanics.rotations import about_z, strain_rotation
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError

WITHIN, ACROSS = [0, 1, 3], [2, 4, 5]
LEVELS = ("bottom", "middle", "top")
# Three points integrate the square of a ply's shear stress exactly.
_GAUSS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
# Simpson's rule takes a ply that is not linear in panels of at most this share of the section. Then
# a plate of one perfectly plastic ply has its moment to 0.6% at any curvature.
_PANEL = 1 / 8
_SINGULAR = 1e-13


@dataclass(frozen=True, eq=False)
class PlyMaterial:
    """At rest, in the ply's axes: 1 is at its angle, and 3 is the normal."""

    stiffness: Floats  # 6×6
    expansion: Floats | None = None  # the six free strains per degree
    density: float | None = None
    linear: bool = True

    def described(self) -> dict[str, Any]:
        expansion = None if self.expansion is None else self.expansion.tolist()
        known = {"stiffness": self.stiffness.tolist(), "expansion": expansion}
        return known | {"density": self.density, "linear": self.linear}

    @classmethod
    def from_description(cls, described: dict[str, Any]) -> Self:
        expansion = None if described["expansion"] is None else np.array(described["expansion"])
        return cls(
            np.array(described["stiffness"]), expansion, described["density"], described["linear"]
        )


class Layer(NamedTuple):
    material: int  # counted from 0
    thickness: float
    angle: float  # in degrees, from the shell's axis 1 towards its axis 2


class Stations(NamedTuple):
    """Places through the thickness, by ply and from the bottom up."""

    layers: Ints
    heights: Floats  # above the mid-surface
    weights: Floats


class Stack:
    """A load here has nine numbers: the strains of the mid-surface, and the temperature."""

    def __init__(self, materials: Sequence[PlyMaterial], layers: Sequence[Layer]) -> None:
        self.materials, self.layers = tuple(materials), tuple(layers)
        self.owners = np.array([layer.material for layer in layers])
        self.linear_layers = np.flatnonzero([materials[k].linear for k in self.owners])
        self._thicknesses = np.array([layer.thickness for layer in layers])
        self.thickness = math.fsum(self._thicknesses)
        self.faces = np.r_[0, np.cumsum(self._thicknesses)] - self.thickness / 2
        # From the shell's axes to each ply's. The arrays after it are in the shell's.
        self.rotations = strain_rotation(about_z([layer.angle for layer in layers]))
        own = np.array([material.stiffness for material in materials])[self.owners]
        self._stiffnesses = self.rotations.mT @ own @ self.rotations
        free = [np.zeros(6) if m.expansion is None else m.expansion for m in materials]
        self._expansions = np.matvec(np.linalg.inv(self.rotations), np.array(free)[self.owners])
        self._in_plane = in_plane_stress(self._stiffnesses)
        self._compliances_across = self._invert_across()
        self._under_moments = self._stresses_under_moments()
        every = np.arange(len(layers))
        steps = self._shear_within(every, self.faces[1:])
        self._shear_at_bottoms = np.cumsum(steps, axis=0) - steps
        at = self._gauss(every)
        shear, compliance = self.shear_stresses(*at[:2]), self._compliances_across[at.layers]
        self.shear_stiffness = np.linalg.inv(
            np.tensordot(at.weights, shear.mT @ compliance[:, 1:, 1:] @ shear, 1)
        )

    def _invert_across(self) -> Floats:
        across = self._stiffnesses[:, ACROSS][:, :, ACROSS]
        for weak in np.flatnonzero(~_is_definite(across))[:1]:
            raise InputError(
                f"ply {weak + 1} has no stiffness across its thickness, in tension or in shear, "
                "so it would not hold the shell together. Check the axes of its cell, or make "
                'the whole section one cell with boundary = "plate".'
            )
        return np.linalg.inv(across)

    def _stresses_under_moments(self) -> Floats:
        """(plies, 2, 3, 2): the stress in the plane is the first plus z times the second, for a
        unit of Mxx and of Myy, with no other resultant."""
        powers = np.diff(self.faces[:, None] ** [1, 2, 3], axis=0) / [1, 2, 3]
        a, b, d = np.tensordot(powers.T, self._in_plane, 1)
        if not _is_definite(abd := np.block([[a, b], [b, d]])):
            raise InputError(
                "its plies together have no stiffness against some strain in their plane. Check "
                "their cells, or add a ply at another angle."
            )
        return self._in_plane[:, None] @ np.linalg.inv(abd)[:, 3:5].reshape(2, 3, 2)

    def _shear_within(self, layers: Ints, heights: Floats) -> Floats:
        bottoms, stresses = self.faces[layers, None, None], self._under_moments[layers]
        z = heights[:, None, None]
        lost = (z - bottoms) * (stresses[:, 0] + (z + bottoms) / 2 * stresses[:, 1])
        return -lost[:, [[1, 2], [2, 0]], [[1, 0], [1, 0]]]

    def shear_stresses(self, layers: Ints, heights: Floats) -> Floats:
        """(places, 2, 2): the stresses yz and xz in the shell's axes, per unit of Qy and Qx."""
        return self._shear_at_bottoms[layers] + self._shear_within(layers, heights)

    def strains(self, layers: Ints, heights: Floats) -> Floats:
        """(places, 6, 9): an elastic ply's strains in its axes, per unit of each load."""
        return self.rotations[layers] @ self._strains(layers, heights)

    def _strains(self, layers: Ints, heights: Floats) -> Floats:
        maps, stress = np.zeros((len(layers), 6, 9)), np.zeros((len(layers), 3, 9))
        maps[:, WITHIN, [0, 1, 2]], maps[:, WITHIN, [3, 4, 5]] = 1, heights[:, None]
        elastic = maps[:, WITHIN]
        elastic[:, :, 8] = -self._expansions[layers][:, WITHIN]
        stress[:, 1:, 6:8] = self.shear_stresses(layers, heights) @ self.shear_stiffness
        coupling = self._stiffnesses[layers][:, ACROSS][:, :, WITHIN]
        maps[:, ACROSS] = self._compliances_across[layers] @ (stress - coupling @ elastic)
        maps[:, ACROSS, 8] += self._expansions[layers][:, ACROSS]
        return maps

    def stresses(self, layers: Ints, heights: Floats) -> Floats:
        """(places, 6, 9): an elastic ply's stresses in its axes, per unit of each load."""
        back = np.linalg.inv(self.rotations[layers]).mT
        stress = back @ self._stresses(layers, heights)
        stress[:, 2] = 0  # but for round-off
        return stress

    def _stresses(self, layers: Ints, heights: Floats) -> Floats:
        elastic = self._strains(layers, heights)
        elastic[:, :, 8] -= self._expansions[layers]
        return self._stiffnesses[layers] @ elastic

    def summed(self, layers: Iterable[int]) -> tuple[Floats, Floats]:
        """Of these plies at rest: the 8×8 stiffness, and the resultants of one degree."""
        at = self._gauss(np.array(list(layers), np.int64))
        parts = self._strains(*at[:2])[..., :8].mT @ self._stresses(*at[:2])
        total = np.tensordot(at.weights, parts, 1)
        # What is far below the sum of its parts' sizes has cancelled, as B does by symmetry.
        total[abs(total) <= 1e-14 * np.tensordot(at.weights, abs(parts), 1)] = 0
        return total[:, :8], total[:, 8]

    def mass(self) -> Floats | None:
        """The integrals of the density times 1, z and z², if all plies have one."""
        densities = [material.density for material in self.materials]
        if None in densities:
            return None
        powers = np.diff(self.faces[:, None] ** [1, 2, 3], axis=0) / [1, 2, 3]
        return np.array(densities)[self.owners] @ powers

    def _gauss(self, layers: Ints) -> Stations:
        half = self._thicknesses[layers, None] / 2
        heights = self.faces[layers, None] + half * (1 + _GAUSS)
        return Stations(np.repeat(layers, 3), heights.ravel(), (half * _GAUSS_WEIGHTS).ravel())

    def stations(self, material: int) -> Stations:
        """Where the plies of a material that is not linear are asked. Each has a station at its
        bottom, its middle and its top."""
        parts = []
        for layer in np.flatnonzero(self.owners == material):
            thickness = self._thicknesses[layer]
            panels = math.ceil(thickness / self.thickness / _PANEL * (1 - 1e-9))
            weights = np.r_[1, np.tile([4, 2], panels)[:-1], 1] * thickness / (6 * panels)
            heights = np.linspace(self.faces[layer], self.faces[layer + 1], len(weights))
            parts.append((np.full(len(weights), layer), heights, weights))
        return Stations(*map(np.concatenate, zip(*parts, strict=True)))

    def places(self, numbers: Ints) -> tuple[Ints, Floats]:
        """The plies and the heights of places that count through the `LEVELS` of all plies."""
        layers, levels = np.divmod(numbers, 3)
        return layers, self.faces[layers] + levels / 2 * self._thicknesses[layers]


def _is_definite(matrices: Floats) -> np.ndarray:
    """Whatever the units of their rows."""
    diagonal = np.diagonal(matrices, axis1=-2, axis2=-1)
    size = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scaled = matrices / size[..., None] / size[..., None, :]
    return np.linalg.eigvalsh(scaled + scaled.mT).min(axis=-1) > _SINGULAR
