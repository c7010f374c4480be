"""A family's modes on the mesh of one member, which its fractions decide.

Equilibrium does not involve the laws. So all members of one geometry share their modes, and with
them the bound.
"""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from feol.laws.averaged import averaged_if_asked
from feol.laws.placed import PlacedLaw
from feol.models.equino.bases import Bases, EnergyProduct, linear_solutions
from feol.models.equino.gaps import gaps_in_full
from feol.models.family.energies import MemberEnergies
from feol.models.family.ranges import Ranges
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.rve.cell import Rve, solver_of
from feol.rve.family import member_of
from feol.rve.parameters import changed_phases

_STATES = 16  # at once, for the bound: a member has the points of one element, or of a few


class Geometry:
    """The cell with some fractions, and with the constants of the centre."""

    def __init__(self, rve: Rve) -> None:
        self.rve, self.cell = rve, solver_of(rve)
        self.product = EnergyProduct(self.cell)

    @functools.cached_property
    def carriers(self) -> Floats:
        """The stress modes that have the unit vectors as their means."""
        return linear_solutions(self.product)[1]

    def with_modes(self, modes: Mapping[str, Floats]) -> Bases:
        """With its own carriers. The other stress modes stay as they are."""
        carriers = self.carriers
        stress = np.concatenate([carriers, modes["stress"][len(carriers) :]])
        return Bases(modes["displacement"], stress)

    def balanced(self, modes: Mapping[str, Floats]) -> Bases:
        """Each stress mode is projected on the fields in equilibrium that have no mean. That takes
        no combination of them further from a true stress."""
        bases = self.with_modes(modes)
        higher = bases.stress[len(self.carriers) :]
        self.product.equilibrate(higher)
        self.product.equilibrate(higher)  # takes out the round-off; the bound rests on this
        higher -= np.tensordot(self.product.mean(higher), self.carriers, 1)
        return bases

    def laws(self, values: Mapping[str, float]) -> list[PlacedLaw]:
        """Those of a member, which has the same elements."""
        found = []
        for phase, own in zip(changed_phases(self.rve, values), self.cell.laws, strict=True):
            axes = own.hypothesis, own.orientations, own.formulation
            found.append(PlacedLaw(averaged_if_asked(phase, phase.law), *axes, keeps_axes=True))
        self.check(found)
        return found

    def check(self, laws: Sequence[PlacedLaw]) -> None:
        for name, own, other in zip(self.rve.phase_names, self.cell.laws, laws, strict=True):
            if own.mixed != other.mixed:
                raise InputError(
                    f"the phase '{name}' is nearly incompressible in some members of the family, "
                    "and would get other elements there. Give it a formulation."
                )


class Geometries:
    """Only the last is kept, since each holds a factorization and all the modes' fields."""

    def __init__(
        self, centre: Rve, ranges: Ranges, moving: Sequence[str], modes: Mapping[str, Floats]
    ) -> None:
        self._centre, self._moving, self._modes = Geometry(centre), moving, modes
        self._constants = {k: value for k, value in ranges.centre.items() if k not in moving}
        self._last: tuple[dict[str, float], Geometry] | None = None
        self._energies: tuple[Geometry, MemberEnergies] | None = None

    def of(self, values: Mapping[str, float], member: Rve | None = None) -> Geometry:
        """A `member` with these values has the very mesh, also if it leaves a fraction unsaid."""
        if not (fractions := {name: values[name] for name in self._moving}):
            return self._centre
        if member is not None:
            return Geometry(member_of(member, self._constants) if self._constants else member)
        if self._last is None or self._last[0] != fractions:
            self._last = fractions, Geometry(member_of(self._centre.rve, fractions))
        return self._last[1]

    def check(self, member: Rve) -> None:
        self._centre.check(solver_of(member).laws)

    def balanced(self, values: Mapping[str, float], member: Rve | None = None) -> Bases:
        return (
            self.of(values, member).balanced(self._modes) if self._moving else Bases(**self._modes)
        )

    def gaps(self, values: Mapping[str, float], x: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Of one member's states."""
        geometry = self.of(values)
        if self._energies is None or self._energies[0] is not geometry:
            self._energies = geometry, MemberEnergies(geometry.cell, self.balanced(values), _STATES)
        self._energies[1].use(geometry.laws(values))
        return gaps_in_full(self._energies[1], x, b)
