"""Where each material's response comes from: its law, its cell, or a model of that cell."""

from dataclasses import dataclass

import numpy as np

from feol.laws.averaged import averaged_if_asked
from feol.laws.base import Behaviour, behaviour_of
from feol.laws.derived import INNER_METHODS, CellLaw
from feol.models.kinds import KINDS, METHODS
from feol.models.model import Model
from feol.models.stand_in import StandIn, stand_in
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm, together, warn
from feol.rve.cell import Rve, homogenizer_of, solver_for_models, solver_of, source_of
from feol.rve.solver import CellSolver
from feol.server import fit_to_cell, load_model
from feol.strength.phases import has_strength
from feol.structure.case import Material
from feol.training import check_method, default_method, train

# Of the duration. It stands for the times of a written law, which does not declare them, and is a
# hundredth of a second in 30 years.
_QUICKEST = 1e-11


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

    @classmethod
    def checked(cls, material: Material, heated: bool) -> "Source":
        """The source of a material that suits its loads. `find_model` adds the model later."""
        material = _as_averaged(material, heated)
        if (rve := material.rve) is None:
            if heated and material.law is not None and material.law.expansion is None:
                raise InputError(
                    "it is under a temperature, but its law has no expansion. Add one; it may be 0."
                )
            return cls(material, heated, "law", None)
        solver = solver_of(rve)
        if heated:
            solver.layout.require_expansion()
        method = material.method or default_method(rve, heated)
        check_method(rve, method, heated)
        solver = solver if method == "fe2" else solver_for_models(rve)
        return cls(material, heated, method, rve, solver)

    @property
    def behaviours(self) -> list[Behaviour]:
        """Of its law, or of its cell's phases."""
        if self.material.law is not None:
            return [behaviour_of(self.material.law)]
        cells = [self.solver, self.model.solver if self.model and self.approximate else None]
        return list(dict.fromkeys(law.behaviour for cell in cells if cell for law in cell.laws))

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
        given = self.material.model
        if given is None:
            given = train(self.rve, method=self.method if self.approximate else None, comm=comm)
        with together(comm):
            if isinstance(given, Model):
                model = stand_in(given)
                fit_to_cell(model, self.rve)
            else:
                model = stand_in(load_model(given, self.rve))
            if self.heated and not model.takes_temperature:
                raise InputError(
                    "the material is under a temperature, which its model does not take. Train "
                    "one with the method reduced."
                )
        self.model = model
        if model.rve.hash != self.rve.hash:
            self.rve, self.solver = model.rve, model.solver
        kind = KINDS[model.kind]
        if self.approximate and kind.takes_history != METHODS[self.method].takes_history:
            self.method = kind.method if kind.takes_history else "equino"  # the given model decides

    def tangent_at_rest(self) -> Floats:
        """In the material's own axes: 6×6, or 3×3 for a cell in a plane."""
        if self.material.law is not None:
            return behaviour_of(self.material.law).stiffness
        if self.model is not None:
            return self.model.respond(np.zeros((1, len(self.model.max_strain))))[1][0]
        assert self.solver is not None
        return self.solver.linear[0]


def _as_averaged(material: Material, heated: bool) -> Material:
    """Under an orientation tensor, a cell is the aligned law of an average."""
    if material.orientation_tensor is None:
        return material
    law = material.law
    if (rve := material.rve) is not None:
        if heated:
            homogenizer_of(rve).layout.require_expansion()
        if has_strength(rve) and material.strength is None:
            warn(
                f"The strengths of the cell on {source_of(rve)} are NOT RATED under an orientation "
                "tensor. Give the material a strength of its own."
            )
        if homogenizer_of(rve).is_linear:
            law = CellLaw(rve=rve)
        elif material.method in (None, *INNER_METHODS):
            model = None if material.method == "fe2" else material.model
            law = CellLaw(rve=rve, method=material.method or "reduced", model=model)
        else:
            raise InputError(
                f'the method "{material.method}" does not go with an orientation tensor. Use '
                '"reduced" or "fe2".'
            )
    assert law is not None
    law = averaged_if_asked(material, law)
    averaged: Material = material.replace(law=law, rve=None, method=None, model=None)
    return averaged
