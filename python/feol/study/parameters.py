"""The named parameters of a cell or a case."""

from collections.abc import Mapping
from typing import TypeVar, cast

import numpy as np

from feol.laws.named import listed, named_numbers
from feol.models.family.base import require_family
from feol.models.model import Model
from feol.models.stand_in import StandIn, stand_in
from feol.runtime.errors import InputError
from feol.runtime.values import within
from feol.rve.cell import Rve
from feol.rve.parameters import cell_parameters, changed_cell
from feol.structure.case import Case
from feol.structure.parameters import case_parameters, changed_case
from feol.training import warn_of_outside

Subject = TypeVar("Subject", Rve, Case, Model)


def parameters_of(subject: Rve | Case | Model) -> dict[str, float]:
    """Every constant, strength and phase fraction, by its name REGION.KEY. Of a model, those that
    its family has ranges for."""
    if isinstance(subject, Model):
        found = require_family(stand_in(subject))
        return found.family.ranges.named(found.values)
    check_subject(subject)
    return cell_parameters(subject) if isinstance(subject, Rve) else case_parameters(subject)


def with_parameters(subject: Subject, values: Mapping[str, float]) -> Subject:
    """A copy with other values, as in {"matrix.young": 4200, "fibre.fraction": 0.55}.

    A model must be of a family, and gives that of another member.
    """
    if isinstance(subject, Model):
        other: Model = _other_member(stand_in(subject), values)
        return cast(Subject, other)
    check_subject(subject)
    if not values:
        return subject
    with within(subject.source):
        if isinstance(subject, Rve):
            return changed_cell(subject, values)
        return changed_case(subject, values)


def _other_member(model: StandIn, values: Mapping[str, float]) -> StandIn:
    found = require_family(model)
    values = named_numbers(values, found.family.ranges.names)
    (row,) = found.rows(list(values), np.array([list(values.values())]))
    if not np.isfinite(row).all():
        raise InputError(f"{listed(values)} is not valid. Give finite numbers.")
    if not model.has_rve:
        found.family.require_inside(row)
        return found.family.at(row)
    warn_of_outside(found.family.ranges, row)
    return found.family.member(changed_cell(model.rve, values))


def check_subject(subject: object) -> None:
    if not isinstance(subject, Rve | Case):
        raise InputError("Parameters belong to an Rve or a Case. Give one, as `read_rve` returns.")
