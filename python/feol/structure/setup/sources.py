"""Where each material's response comes from: its law, its cell, or a model of that cell."""

from dataclasses import dataclass

import numpy as np

from feol.laws.base import Behaviour, behaviour_of
from feol.models.family.base import membership_of, require_family
from feol.models.kinds import KINDS, METHODS
from feol.models.model import Model
from feol.models.stand_in import StandIn, stand_in
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm, together
from feol.rve.cell import Rve, solver_for_models, solver_of
from feol.rve.family import ranges_of, with_ranges
from feol.rve.solver import CellSolver
from feol.server import load_model, model_for
from feol.strength.phases import has_strength
from feol.structure.case import Material
from feol.structure.setup.averaging import as_averaged, modelled_cell
from feol.structure.setup.variation import Variation
from feol.training import check_method, default_method, family_ranges, train, warn_of_outside

# Of the duration. It stands for the times of a written law, which does not declare them, and is a
# hundredth of a second in 30 years.
_QUICKEST = 1e-11


def _span(least: float, largest: float) -> tuple[float, float]:
    """A field of one value still needs a range."""
    margin = 0.0 if largest > least else 1e-3 * (abs(least) or 1)
    return float(least - margin), float(largest + margin)


@dataclass(eq=False)
class Source:
    """`method` is "law", "fe2", or the kind of a model. `rve` may differ from the material's,
    since a model of release 1 brings back that release's choices for its cell. `solver` is the
    solver of `rve`: the rest of the structure takes it from here."""

    material: Material
    heated: bool
    method: str
    rve: Rve | None
    solver: CellSolver | None = None
    model: StandIn | None = None
    variation: Variation | None = None
    before_averaging: Material | None = None

    @classmethod
    def checked(cls, material: Material, heated: bool) -> "Source":
        """The source of a material that suits its loads. `find_model` adds the model later."""
        given, material = material, as_averaged(material, heated)
        if (rve := material.rve) is None:
            if heated and material.law is not None and material.law.expansion is None:
                raise InputError(
                    "it is under a temperature, but its law has no expansion. Add one; it may be 0."
                )
            if (cell := modelled_cell(given)) is not None:  # its law only describes the average
                material = material.model_copy(update={"model": given.model})
                solver = solver_for_models(cell)
                return cls(material, heated, "reduced", cell, solver, before_averaging=given)
            return cls(material, heated, "law", None, before_averaging=given)
        solver = solver_of(rve)
        if heated:
            solver.layout.require_expansion()
        method = material.method or default_method(rve, heated)
        check_method(rve, method, heated)
        solver = solver if method == "fe2" else solver_for_models(rve)
        return cls(material, heated, method, rve, solver)

    @property
    def given(self) -> Material:
        """As the case has it, which names its parameters."""
        return self.before_averaging or self.material

    @property
    def averages_a_model(self) -> bool:
        """Whether its model answers for several directions of fibres at each point."""
        return self.rve is not None and self.material.orientation_tensor is not None

    @property
    def behaviours(self) -> list[Behaviour]:
        """Of its law, or of its cell's phases."""
        own = [behaviour_of(self.material.law)] if self.material.law else []
        cells = [self.solver, self.model.solver if self.model and self.approximate else None]
        return [*own, *dict.fromkeys(law.behaviour for cell in cells if cell for law in cell.laws)]

    @property
    def approximate(self) -> bool:
        """The answer is meant to come from a model."""
        return self.method not in ("law", "fe2")

    @property
    def has_history(self) -> bool:
        law = self.material.law
        return behaviour_of(law).has_history if law else bool(self.rve and self.rve.has_history)

    @property
    def linear(self) -> bool:
        law = self.material.law
        return behaviour_of(law).linear if law else bool(self.solver and self.solver.is_linear)

    @property
    def has_strength(self) -> bool:
        return self.material.strength is not None or has_strength(self.rve)

    @property
    def viscous(self) -> bool:
        law = self.material.law
        return behaviour_of(law).viscous if law else bool(self.solver and self.solver.viscous)

    @property
    def symmetric(self) -> bool:
        law = self.material.law
        return self.solver.symmetric if self.solver else not law or behaviour_of(law).symmetric

    def quickest_relaxation(self, duration: float) -> float:
        """The shortest time in which one of its laws relaxes, as a share of the duration."""
        laws = [phase.law for phase in self.rve.phases] if self.rve else [self.material.law]
        viscous = (behaviour_of(law) for law in laws if law and behaviour_of(law).viscous)
        times = (min(one.relaxation_times or [0]) / duration for one in viscous)
        return max(min(times, default=1.0), _QUICKEST)

    def find_model(self, comm: Comm) -> None:
        """The one that the material names, or else one from the cache or a new one. Collective."""
        assert self.rve is not None
        given, trained = self.material.model, None
        if given is None:
            trained = train(
                self._to_train(), method=self.method if self.approximate else None, comm=comm
            )
        with together(comm):
            if isinstance(given, Model):
                model = model_for(stand_in(given), self.rve)
            else:
                model = stand_in(trained or load_model(given or "", self.rve))
            self._check_members(model, trained is None)
            if self.heated and not model.takes_temperature:
                raise InputError(
                    "the material is under a temperature, which its model does not take. Train "
                    "one with the method reduced."
                )
            if self.averages_a_model and not KINDS[model.kind].takes_history:
                raise InputError(
                    "under an orientation tensor, the model must be a reduced cell. Train one "
                    "with the method reduced."
                )
        self.model = model
        if model.rve.hash != self.rve.hash:
            self.rve, self.solver = model.rve, model.solver
        kind = KINDS[model.kind]
        if self.approximate and kind.takes_history != METHODS[self.method].takes_history:
            self.method = kind.method if kind.takes_history else "equino"  # the given model decides

    def vary(self, variation: Variation | None) -> None:
        """Give it the parameters that vary by element. A linear cell is then interpolated."""
        self.variation = variation
        if variation is not None and self.averages_a_model:
            raise InputError(
                "under an orientation tensor, the model of a cell that is not linear takes no "
                'parameters by element. Give numbers, or use method = "fe2".'
            )
        if variation is None or self.rve is None or not self.approximate:
            return
        if self.material.model is not None:
            return
        if self.linear:
            self.method = "reduced"
        ranges = family_ranges(self._to_train(), self.method)
        if self.rve.parameters and not ranges:
            raise InputError(
                "its parameters vary by element, and one model serves a family only with the "
                'methods "equino" and "reduced", by feol\'s own recipe, and if all inner cells are '
                'linear. Change that, or use method = "fe2".'
            )
        for name, values in zip(variation.names, variation.values.T, strict=True):
            if not ranges or name not in ranges.names:
                raise InputError(
                    f"{name} varies by element, and the cell's model has no range for it. Add "
                    f'"{name}" = [{values.min():g}, {values.max():g}] under [parameters] in the '
                    'cell\'s deck, or use method = "fe2".'
                )

    def _to_train(self) -> Rve:
        """One linear solve is better than any family. A field needs no range there but its own."""
        assert self.rve is not None
        if not self.linear:
            return self.rve
        if (variation := self.variation) is None:
            return with_ranges(self.rve, {})
        ends = zip(variation.values.min(axis=0), variation.values.max(axis=0), strict=True)
        spans = {name: _span(*own) for name, own in zip(variation.names, ends, strict=True)}
        return with_ranges(self.rve, spans | ranges_of(self.rve))

    def _check_members(self, model: StandIn, was_given: bool) -> None:
        if self.variation is None:
            if was_given and not model.exact and (own := membership_of(model)):
                warn_of_outside(own.family.ranges, own.values)
            return
        found = require_family(model)
        for name in (n for n in self.variation.names if n not in found.family.ranges.names):
            raise InputError(
                f"{name} varies by element, and the material's model has no range for it. Add one "
                "under [parameters] in the cell's deck, and train it again."
            )
        warn_of_outside(
            found.family.ranges, found.rows(self.variation.names, self.variation.values)
        )

    def tangent_at_rest(self) -> Floats:
        """In the material's own axes: 6×6, or 3×3 for a cell in a plane."""
        if self.material.law is not None and self.variation is not None:
            return self.variation.least_compressible()
        if self.material.law is not None and self.rve is None:
            return behaviour_of(self.material.law).stiffness
        if self.model is not None and not self.model.rve.finite:
            return self.model.respond(np.zeros((1, len(self.model.max_strain))))[1][0]
        assert self.solver is not None
        return self.solver.linear[0]
