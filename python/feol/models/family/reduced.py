"""The reduced cell for a family: all members have the same modes and the same cubature points.

A member's operators follow from these by one linear solve of its cell. They are interpolated over
the ranges, so that thousands of members cost no more. A linear cell has no modes and no points.
"""

import copy
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from feol.backend import materials
from feol.backend.callbacks import ServedHistory, ServedMaterial
from feol.backend.materials import NativeMaterial, Step
from feol.laws.base import Law
from feol.laws.named import with_values
from feol.models.family.base import Family
from feol.models.family.interpolation import Interpolant
from feol.models.family.ranges import Ranges
from feol.models.reduced.model import ReducedCell
from feol.models.reduced.online import reduced_material
from feol.models.reduced.operators import Operators, Projection
from feol.models.reduced.parts import Parts
from feol.models.reduced.snapshots import Snapshots
from feol.models.stand_in import Provenance
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.rve.cell import Rve, solver_of
from feol.rve.family import member_of

_VARYING = ("strain_map", "weights", "linear")  # of the operators
_TANGENT_LAG = 0.01


class Key(NamedTuple):
    """Where a parameter is, for a model that has no cell. A fraction is in no law."""

    phase: int
    of_law: str | None


def carried_over(operators: Operators, centre: Parts, member: Parts) -> Operators:
    """The member's operators for the modes and the points of the centre's."""
    points, weights = operators.points, operators.weights.copy()
    weights *= member.shares[points] / centre.shares[points]
    for phase in np.unique(operators.phases):
        own, volumes = (
            operators.phases == phase,
            [p.shares[p.phases == phase] for p in (member, centre)],
        )
        weights[own] *= (
            volumes[0].sum() / volumes[1].sum() * operators.weights[own].sum() / weights[own].sum()
        )
    modes = Snapshots(operators.modes, Snapshots.none(member).stresses)
    return Projection(member, modes, len(operators.modes)).at_points(points, weights)


def carried_model(model: ReducedCell, rve: Rve, provenance: Provenance) -> ReducedCell:
    """For a cell that differs from the model's only in its parameters."""
    operators = carried_over(model.operators, model.parts, Parts(solver := solver_of(rve)))
    return ReducedCell.of(rve, solver, provenance, operators, model.snapshots)


def packed(operators: Operators) -> Floats:
    return np.concatenate([getattr(operators, name).ravel() for name in _VARYING])


def unpacked(row: Floats, like: Operators) -> Operators:
    shapes = {name: getattr(like, name) for name in _VARYING}
    parts = np.split(row, np.cumsum([array.size for array in shapes.values()])[:-1])
    found: dict[str, Any] = {
        name: part.reshape(shapes[name].shape) for name, part in zip(shapes, parts, strict=True)
    }
    return dataclasses.replace(like, **found)


class ReducedFamily(Family):
    kind = "reduced"

    def __init__(
        self, model: ReducedCell, ranges: Ranges, keys: Sequence[Key], polynomials: Interpolant
    ) -> None:
        """`model` is the centre's."""
        super().__init__(model.provenance, ranges, model.rve if model.has_rve else None)
        self.model, self.keys, self.polynomials = model, list(keys), polynomials

    def _model(self, values: Floats, provenance: Provenance, rve: Rve | None) -> ReducedCell:
        model = self.model
        if rve is None and self.centre is not None:
            rve = member_of(self.centre, self.ranges.named(values))
        if rve is not None:
            return carried_model(model, rve, provenance)
        self.require_inside(values)
        header, arrays = model.content()
        header = copy.deepcopy(header)
        for stored, law in zip(header["cell"]["laws"], self._laws(values), strict=True):
            if stored is not None and law is not None:
                stored[1] = law.model_dump(mode="json", exclude_defaults=True)
        return ReducedCell.restore(provenance, None, header, arrays | vars(self._operators(values)))

    @property
    def interpolation_error(self) -> float:
        return self.polynomials.error

    def _operators(self, values: Floats) -> Operators:
        if not self.ranges.outside(values).any():
            (row,) = self.polynomials(self.ranges.coordinates(values[None]))
            return unpacked(row, self.model.operators)
        assert self.centre is not None
        member = Parts(solver_of(member_of(self.centre, self.ranges.named(values))))
        return carried_over(self.model.operators, self.model.parts, member)

    def _laws(self, values: Floats) -> list[Law | None]:
        """Only the laws of the cubature points matter."""
        laws = self.model.laws.copy()
        for phase in np.unique(self.model.operators.phases).tolist():
            pairs = zip(self.keys, values.tolist(), strict=True)
            own = {key.of_law: value for key, value in pairs if key.phase == phase and key.of_law}
            laws[phase] = (law := laws[phase]) and with_values(law, own)
        return laws

    def native(self, rows: Floats, chosen: Ints, exact_tangent: bool = True) -> NativeMaterial:
        if self.centre is None:
            self.require_inside(rows)
        lag, hypothesis = 0.0 if exact_tangent else _TANGENT_LAG, self.model.hypothesis

        def one(member: int) -> NativeMaterial:
            operators = self._operators(rows[member])
            if not len(operators.weights) and not operators.linear[:, -1].any():
                return materials.linear(operators.linear[:, :-1], hypothesis.kinematics)
            return reduced_material(operators, hypothesis, self._laws(rows[member]), lag)

        return materials.by_member(one, chosen)

    def served(self, rows: Floats, chosen: Ints) -> "_AtPoints":
        return _AtPoints(self.native(rows, chosen), len(chosen), self.model)

    def gaps(
        self, strain: Floats, rows: Floats, chosen: Ints, varied: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """Of a linear cell, by the interpolation's error. Members outside the ranges are solved."""
        like, n = self.model.operators.linear, strain.shape[1]
        stiffness = self.polynomials(self.ranges.coordinates(rows)).reshape(-1, *like.shape)
        energy = abs(np.vecdot(np.matvec(stiffness[chosen, :n, :n], strain), strain)) / 2
        inside = ~self.ranges.strays(rows)[chosen]
        return self.polynomials.error**2 * energy * inside, energy

    def content(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        header, arrays = self.model.content()
        arrays = {f"centre.{name}": array for name, array in arrays.items()}
        return header | {"keys": self.keys}, arrays | self.polynomials.arrays()

    @classmethod
    def restore(
        cls,
        provenance: Provenance,
        ranges: Ranges,
        centre: Rve | None,
        header: Mapping[str, Any],
        arrays: Mapping[str, Floats],
    ) -> Self:
        own = {k.removeprefix("centre."): v for k, v in arrays.items() if k.startswith("centre.")}
        model = ReducedCell.restore(provenance, centre, header, own)
        sizes = len(ranges.names), len(packed(model.operators))
        keys = [Key(*key) for key, _ in zip(header["keys"], ranges.names, strict=True)]
        return cls(model, ranges, keys, Interpolant.from_arrays(arrays, *sizes))


class _AtPoints(ServedHistory, ServedMaterial):
    def __init__(self, material: NativeMaterial, count: int, model: ReducedCell) -> None:
        self._material, self._count, self.has_history = material, count, model.has_history

    @functools.cached_property
    def state_size(self) -> int:
        return int(self._material.state_size)

    def advance(
        self, old: Floats, strain: Floats, time_step: float, temperature: Floats, guess: Floats
    ) -> Step:
        if len(strain) != self._count:
            raise InputError(
                f"The parameters are for {self._count} points, not {len(strain)}. Set them for "
                "this batch."
            )
        return self._material.advance(old, strain, time_step, temperature, guess)

    def respond(self, strain: Floats) -> tuple[Floats, Floats]:
        rest = self._material.at_rest(len(strain))
        return self.advance(rest, strain, 0.0, np.zeros(len(strain)), rest)[:2]
