"""The kinds of model: the one list that training, files, decks, commands and the export go by.

It names code instead of importing it, since each kind loads libraries that the others do not need.
"""

import pkgutil
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Kind:
    method: str  # its name in decks, in commands and for `train`
    model: str  # its subclass of `StandIn`
    trainer: str  # a collective function from an `Rve`, its `CellSolver` and `Tasks` to a model
    takes_history: bool = False  # it serves cells with history, and cells under a temperature
    exact_if_linear: bool = False  # a linear cell's model needs no training
    runs_in_fortran: bool = False  # so serving it loads feol's solver
    exporter: str | None = None  # a module like `feol.export.equino`
    paper_trainer: str | None = None  # in place of `trainer`, for a deck with recipe = "paper"
    family: str | None = None  # its subclass of `Family`, for a cell with [parameters]
    family_trainer: str | None = None  # from the centre's `Rve`, the `Ranges` and `Tasks` to that
    finite: bool = False  # it takes the place of its method's other kind at finite strain


# By the `kind` of their class, which their files keep, and which must therefore never change.
KINDS = {
    "equino": Kind(
        method="equino",
        model="feol.models.equino.model:EquiNO",
        trainer="feol.models.equino.recipe:train_equino",
        exact_if_linear=True,
        exporter="feol.export.equino",
        family="feol.models.family.equino:EquinoFamily",
        family_trainer="feol.models.family.equino_recipe:train_family",
        paper_trainer="feol.baselines.recipes:train_published_equino",
    ),
    "reduced": Kind(
        method="reduced",
        model="feol.models.reduced.model:ReducedCell",
        trainer="feol.models.reduced.recipe:train_reduced",
        takes_history=True,
        exact_if_linear=True,
        runs_in_fortran=True,
        exporter="feol.export.reduced",
        family="feol.models.family.reduced:ReducedFamily",
        family_trainer="feol.models.family.reduced_recipe:train_family",
    ),
    "finite equino": Kind(
        method="equino",
        model="feol.models.finite.model:FiniteEquiNO",
        trainer="feol.models.finite.recipe:train_finite_equino",
        exporter="feol.export.finite",
        finite=True,
    ),
    "operator": Kind(
        method="vionet",
        model="feol.baselines.served:OperatorModel",
        trainer="feol.baselines.recipes:train_vionet",
    ),
}
METHODS = {kind.method: kind for kind in KINDS.values() if not kind.finite}
CASE_METHODS = (*METHODS, "fe2")  # a structure can also solve the cell itself at every point


def kind_for(method: str, finite: bool) -> Kind:
    own = (kind for kind in KINDS.values() if finite and kind.finite and kind.method == method)
    return next(own, METHODS[method])


def load(name: str) -> Any:
    """The class, function or module that a field of `Kind` names."""
    return pkgutil.resolve_name(name)
