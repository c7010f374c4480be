"""A shell's section: its plies through the thickness, and what they sum to.

Strains here are a shell's eight: membrane strains, curvatures, and the transverse shears yz and xz.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from feol.laminates.stack import Layer, PlyMaterial, Stack
from feol.runtime.arrays import Floats


@dataclass(frozen=True, eq=False)
class Section:
    """The `mid_` values are about the mid-surface, which is `offset` above the nodes.

    `thermal` is the resultants of one degree at zero strain, and `mass` the integrals of the
    density times 1, z and z². Each is None unless all plies have what it takes. A section that was
    not summed from plies has no `stack`.
    """

    thickness: float
    offset: float
    mid_stiffness: Floats  # 8×8, at rest
    mid_thermal: Floats | None
    mid_mass: Floats | None
    stack: Stack | None = None

    @classmethod
    def of_plies(
        cls, materials: Sequence[PlyMaterial], layers: Sequence[Layer], offset: float = 0.0
    ) -> Self:
        stack = Stack(materials, layers)
        stiffness, thermal = stack.summed(range(len(layers)))
        expands = all(material.expansion is not None for material in materials)
        thermal_or_none = thermal if expands else None
        return cls(stack.thickness, offset, stiffness, thermal_or_none, stack.mass(), stack)

    @property
    def stiffness(self) -> Floats:
        """About the nodes, like `thermal` and `mass`."""
        return self.stiffnesses(np.ones(1))[0]

    def stiffnesses(self, scales: Floats) -> Floats:
        """(scales, 8, 8), for sections that are so many times as thick, at the same offset."""
        shifts = self.at_mid_surface(np.tile(np.eye(8), (len(scales), 1, 1)), scales[:, None])
        return scales[:, None, None] * shifts @ self.mid_stiffness @ shifts.mT

    @property
    def thermal(self) -> Floats | None:
        given = self.mid_thermal
        return None if given is None else self.at_mid_surface(np.eye(8)) @ given

    @property
    def mass(self) -> Floats | None:
        return self.masses(np.ones(()))

    def masses(self, scales: Floats) -> Floats | None:
        """(..., 3), for sections that are `scales` times as thick."""
        if self.mid_mass is None:
            return None
        whole, first, second = (scales ** (k + 1) * self.mid_mass[k] for k in range(3))
        moment = first + self.offset * whole
        return np.stack([whole, moment, second + self.offset * (first + moment)], axis=-1)

    def at_mid_surface(self, strain: Floats, scales: Floats | None = None) -> Floats:
        """From strains (..., 8) at the nodes; further columns stay as they are. A section that is
        `scales` times as thick gives its plies the strains of a larger curvature."""
        middle = np.array(strain, float)
        middle[..., :3] += self.offset * middle[..., 3:6]
        if scales is not None:
            middle[..., 3:6] *= scales[..., None]
        return middle

    def described(self) -> dict[str, Any]:
        """As JSON, for a section of plies."""
        assert self.stack is not None
        return {
            "thickness": self.thickness,
            "offset": self.offset,
            "plies": [
                {"material": one.material + 1, "thickness": one.thickness, "angle": one.angle}
                for one in self.stack.layers
            ],
            "ply_materials": [material.described() for material in self.stack.materials],
        }

    @classmethod
    def from_description(cls, described: dict[str, Any]) -> Self:
        return cls.of_plies(
            [PlyMaterial.from_description(one) for one in described["ply_materials"]],
            [Layer(p["material"] - 1, p["thickness"], p["angle"]) for p in described["plies"]],
            described["offset"],
        )
