"""A material at work whose parameters vary from element to element."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from feol.backend import materials
from feol.backend.body import Body
from feol.backend.materials import NativeMaterial
from feol.laws.placed import PlacedLaw
from feol.models.family.base import Family, by_member, require_family
from feol.models.stand_in import StandIn
from feol.runtime.arrays import Bools, Floats, Ints
from feol.rve.cell import Rve, solver_for_models, solver_of
from feol.rve.solver import CellSolver
from feol.structure.setup.sources import Source
from feol.structure.solve.regions import MaterialRegion
from feol.structure.solve.sweeps import Sweeps

# The bytes that a member's cell takes for each of its unknowns, with its factorization.
_BYTES_PER_UNKNOWN = 3000


class VariedRegion(MaterialRegion):
    """`members` has that of each point. `law`, `rve`, `solver` and `model` are those of the
    material's own values, and say only what all members have in common."""

    def __init__(self, source: Source, body: Body, points: Ints, *settings: Any) -> None:
        super().__init__(source, body, points, *settings)
        assert source.variation is not None
        self.variation = source.variation
        self.members = self.variation.of_element[body.elements[points]]
        self._solved: dict[int, Rve] = {}

    def cell_of(self, member: int) -> Rve:
        return self.variation.cell(member)

    def solver_of(self, member: int) -> CellSolver:
        return (solver_for_models if self.approximate else solver_of)(self.cell_of(member))

    def model_of(self, member: int) -> StandIn:
        return self._family()[0].member(self.cell_of(member))

    def _family(self) -> tuple[Family, Floats]:
        """With its values for each member."""
        assert self.model is not None
        found = require_family(self.model)
        return found.family, found.rows(self.variation.names, self.variation.values)

    def _laws(self) -> Iterator[tuple[int, Ints, PlacedLaw, Ints]]:
        """Each member, with its places, its law, and the orientation at each of these places."""
        for member, places in by_member(self.members) or [(0, self.members)]:
            used, chosen = np.unique(self._chosen[places], return_inverse=True)
            axes = None if self._axes is None else self._axes[used if len(used) else [0]]
            law = PlacedLaw(self.variation.law(member), self._body.hypothesis, axes)
            yield member, places, law, chosen

    def _of_law(self) -> NativeMaterial:
        made = {member: law.native(chosen) for member, _, law, chosen in self._laws()}
        return materials.by_member(made.__getitem__, self.members)

    def _of_model(self, exact_tangent: bool) -> NativeMaterial:
        family, rows = self._family()
        return family.native(rows, self.members[~self.exact], exact_tangent)

    def _of_solves(self, sweeps: Sweeps | None) -> NativeMaterial:
        chosen = self.members[self.exact]
        self._solved = {member: self.cell_of(member) for member in np.unique(chosen).tolist()}
        return materials.by_member(
            lambda member: self.solver_of(member).material(self._tolerance, sweeps), chosen
        )

    def bytes_to_add(self, exact: Bools | None) -> float:
        if exact is None or self.solver is None:
            return 0.0
        new = set(self.members[exact].tolist()) - set(self._solved)
        return _BYTES_PER_UNKNOWN * self.solver.field_size * len(new)

    def seed(self, strain: Floats) -> None:
        """Each member's solves start from its own solution at rest."""

    @property
    def proves(self) -> bool:
        return not self.approximate or self._family()[0].proves(self.variation.names)

    def out_of_range(self, strain: Floats, factor: float = 1.0) -> Bools:
        if not self.approximate:
            return np.zeros(len(strain), bool)
        assert self.model is not None
        family, rows = self._family()
        beyond = (abs(strain) > factor * self.model.max_strain).any(axis=1) & (not self.model.exact)
        return (beyond | family.ranges.strays(rows, factor)[self.members]) & ~self.exact

    def gaps(self, strain: Floats, stress: Floats, slack: float | None) -> tuple[Floats, Floats]:
        gap, energy = np.zeros((2, len(strain)))
        if self.approximate and (some := ~self.exact).any():
            family, rows = self._family()
            given = strain[some], rows, self.members[some], self.variation.names
            gap[some], energy[some] = family.gaps(*given)
        if self.source.heated:
            return gap, energy
        if self.law is None:
            self._add_solved(strain, gap, energy)
        elif self.law.linear:
            energy[:] = self._law_energy(self.law, strain, stress)
        else:
            for _, places, law, chosen in self._laws():
                energy[places] = self._law_energy(law, strain[places], stress[places], chosen)
        return gap, energy

    def modelled_states(self) -> Iterator[tuple[Ints, Floats]]:
        """Each time, they are of one member."""
        for some, states in super().modelled_states():
            for _, places in by_member(self.members[some]):
                yield some[places], states[places]
