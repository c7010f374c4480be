"""The reduced cell as a model."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from feol.backend.callbacks import ServedHistory
from feol.backend.materials import NativeMaterial, Step
from feol.backend.native import NotConverged
from feol.laws.base import Law
from feol.laws.builtin import LAWS
from feol.mechanics.components import von_mises
from feol.mechanics.hypothesis import Hypothesis
from feol.models.abilities import CanBeTailored, Fingerprint, HasStates, LearnsFromPaths
from feol.models.reduced import tailoring
from feol.models.reduced.enrichment import enrich
from feol.models.reduced.fields import PlasticStrain, StressFit
from feol.models.reduced.online import point_laws, reduced_material
from feol.models.reduced.operators import Operators
from feol.models.reduced.parts import Parts, takes_temperature
from feol.models.reduced.snapshots import Guide, Snapshots, solve_path
from feol.models.stand_in import BoundsItsError, HasStressModes, Provenance, StandIn
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm, on_first
from feol.runtime.tasks import Arrays
from feol.rve.cell import Rve
from feol.rve.path import LoadPath, follow, path_end
from feol.rve.solver import CellSolver, MicroFields

_STRESS_MODES = 120  # only the micro fields use them; more cost memory, and the ridge damps them
_TANGENT_LAG = 0.01  # in a structure, where a tangent only steers Newton's method
_FIELD_VALUES = 2**22  # numbers in the stress fields that are made at once: 32 MB


class ReducedCell(
    StandIn, ServedHistory, LearnsFromPaths, CanBeTailored, HasStates, HasStressModes
):
    """`cell` says what the online solve must know of the RVE, as JSON: its hypothesis, its
    abilities, and by phase the name and constants of a built-in law, or else None."""

    kind = "reduced"

    def __init__(
        self,
        provenance: Provenance,
        rve: Rve | None,
        cell: Mapping[str, Any],
        operators: Operators,
        snapshots: Snapshots,
    ) -> None:
        super().__init__(provenance, rve)
        self._cell, self.operators, self.snapshots = cell, operators, snapshots
        self.hypothesis = Hypothesis(cell["hypothesis"])
        self.has_history, self.viscous = bool(cell["has_history"]), bool(cell["viscous"])
        self.takes_temperature = bool(cell["takes_temperature"])
        self._built_in = [law and LAWS[law[0]](**law[1]) for law in cell["laws"]]

    @staticmethod
    def of(
        rve: Rve,
        solver: CellSolver,
        provenance: Provenance,
        operators: Operators,
        snapshots: Snapshots,
    ) -> "ReducedCell":
        names = {kind: name for name, kind in LAWS.items()}
        laws = [
            [names[type(p.law)], p.law.model_dump(mode="json", exclude_defaults=True)]
            if type(p.law) in names and not p.linear
            else None
            for p in solver.laws
        ]
        cell = {"hypothesis": solver.hypothesis.value, "laws": laws, "viscous": solver.viscous}
        cell |= {"has_history": solver.has_history, "takes_temperature": takes_temperature(solver)}
        return _kind(operators)(provenance, rve, cell, operators, snapshots)

    @property
    def laws(self) -> list[Law | None]:
        """The law of each phase. A phase without cubature points may have None."""
        if self._rve is not None:
            return [placed.law for placed in self.solver.laws]
        if any(self._built_in[phase] is None for phase in np.unique(self.operators.phases)):
            raise InputError(
                "This model's cell has a law written in JAX, an inner cell or an average over "
                "orientations, which a model file cannot hold. Load it in Python with "
                "load_model(path, rve), or use built-in laws."
            )
        return self._built_in

    @property
    def no_bound(self) -> str | None:
        return None if self.exact else "a reduced cell has none; `feol evaluate` measures its error"

    @property
    def sizes(self) -> dict[str, int]:
        return {"modes": len(self.operators.modes), "cubature": len(self.operators.weights)}

    def native(self, exact_tangent: bool = True) -> NativeMaterial:
        lag = 0.0 if exact_tangent else _TANGENT_LAG
        return reduced_material(self.operators, self.hypothesis, self.laws, lag)

    @functools.cached_property
    def _material(self) -> NativeMaterial:
        return self.native()

    @property
    def state_size(self) -> int:
        return int(self._material.state_size)

    def coefficients(self, state: Floats) -> Floats:
        """The coefficients of the modes, in one state or many."""
        return self._material.description.state.part(state, "coefficients")

    def advance(
        self, old: Floats, strain: Floats, time_step: float, temperature: ArrayLike, guess: Floats
    ) -> Step:
        """One step from states that the caller owns."""
        return self._material.advance(old, strain, time_step, temperature, guess)

    def respond(self, strain: Floats) -> tuple[Floats, Floats]:
        if not self.has_history or not len(strain):
            return self._material.evaluate(strain)
        ends = [path_end(self._material, self._straight(one)) for one in strain]
        return np.array([end.stress for end in ends]), np.array([end.tangent for end in ends])

    def _straight(self, strain: Floats) -> LoadPath:
        path = LoadPath.straight(self.dimension, strain)
        return path if self.has_history else path.last()

    @functools.cached_property
    def parts(self) -> Parts:
        return Parts(self.solver)

    @functools.cached_property
    def _fit(self) -> StressFit:
        most = self.rve.training.stress_modes or _STRESS_MODES
        return StressFit(self.parts, self.operators, self.snapshots, most)

    def fields_at(self, strain: Floats) -> MicroFields:
        return self.fields_after(self._straight(strain))

    def fields_after(self, path: LoadPath) -> MicroFields:
        path = path if self.has_history else path.last()
        solver, plastic = self.solver, PlasticStrain(self.parts)
        shapes = np.concatenate([self.operators.modes, self.parts.elastic_fluctuations])
        conditions = zip(np.diff(path.time, prepend=0), path.temperature, strict=True)
        for point, (time_step, heat) in zip(follow(self._material, path), conditions, strict=True):
            u = np.r_[self.coefficients(point.state), point.strain, heat] @ shapes
            plastic.advance(point.strain + solver.strain_of(u), time_step, heat)
        (stress,) = self._stress_fields(point.strain[None], point.state[None], np.array([heat]))
        return solver.fields(point.strain, u, stress, plastic.field())

    def peak_stresses(self, strain: Floats, state: Floats, temperature: Floats) -> Floats:
        peaks = np.zeros((len(strain), len(self.rve.phases)))
        chunk = max(1, _FIELD_VALUES // self.parts.thermal.size)
        for some in (slice(first, first + chunk) for first in range(0, len(strain), chunk)):
            fields = self._stress_fields(strain[some], state[some], temperature[some])
            equivalent = von_mises(fields, self.dimension)
            for phase, points in enumerate(self.solver.phase_points):
                peaks[some, phase] = equivalent[:, points].max(axis=1, initial=0)
        return peaks

    def _stress_fields(self, strain: Floats, state: Floats, temperature: Floats) -> Floats:
        coefficients = self.stress_coefficients(strain, state, temperature)
        return np.tensordot(coefficients, self.stress_modes, 1)

    @property
    def stress_modes(self) -> Floats:
        return self._fit.modes

    def stress_coefficients(self, strain: Floats, state: Floats, temperature: Floats) -> Floats:
        z = np.column_stack([self.coefficients(state), strain, temperature])
        mean = self._material.advance(state, strain, 0.0, temperature).stress
        return self._fit.coefficients(mean, z, self.point_stresses(strain, state, temperature))

    def point_stresses(self, strain: Floats, state: Floats, temperature: Floats) -> Floats:
        """The cubature points' stresses at the end of a step, by an instant step from there."""
        operators, cells = self.operators, len(strain)
        z = np.column_stack([self.coefficients(state), strain, temperature])
        local = np.tensordot(z, operators.strain_map, (1, 2))
        stress = np.zeros((*local.shape[:2], self.hypothesis.stresses))
        states = self._material.description.state.parts(state, "phase")
        for phase, law in enumerate(self._point_laws):
            if not (count := int((own := operators.phases == phase).sum())):
                continue
            old = states[phase].reshape(cells * count, law.state_size)
            heat = np.repeat(temperature, count)
            step = law.advance(old, local[:, own].reshape(cells * count, -1), 0.0, heat)
            stress[:, own] = step.stress.reshape(cells, count, -1)
        return stress

    @functools.cached_property
    def _point_laws(self) -> list[NativeMaterial]:
        return point_laws(self.operators, self.hypothesis, self.laws)

    def solve_path(self, path: LoadPath, aim: float) -> Arrays:
        material, count = self.native(False), len(self.operators.modes)
        try:
            states = [point.state for point in follow(material, path)]
        except NotConverged:
            return solve_path(self.parts, path)
        rows = material.description.state
        coefficients, sensitivities = (
            np.array([rows.part(state, name) for state in states])
            for name in ("coefficients", "sensitivity")
        )
        by_strain = sensitivities.reshape(len(path), self.hypothesis.strains, count)
        guide = Guide(self.operators.modes, coefficients, by_strain, aim)
        return solve_path(self.parts, path, guide)

    def enriched(
        self, paths: Sequence[LoadPath], solves: Sequence[Arrays], aim: float, comm: Comm
    ) -> "ReducedCell":
        reach = np.max([self.max_strain, *(abs(path.strain).max(axis=0) for path in paths)], axis=0)
        record = dict(self.provenance.training)
        record["audit_paths"] = record.get("audit_paths", 0) + len(paths)
        provenance = dataclasses.replace(
            self.provenance, max_strain=tuple(reach.tolist()), training=record
        )
        solved = list(zip(paths, solves, strict=True))
        made = on_first(comm, enrich, self.parts, self.operators, self.snapshots, solved, aim)
        return self.of(self.rve, self.solver, provenance, *made)

    def tailoring_pays(self, evaluations: int) -> bool:
        chosen = self.rve.training.displacement_modes is not None
        return not chosen and tailoring.pays(self.operators, evaluations)

    def draft(self) -> Arrays:
        return tailoring.draft(self)

    def tailor(self, paths: Sequence[LoadPath], aim: float) -> Arrays:
        return tailoring.tailor(self, paths, aim)

    def cut(self, arrays: Arrays) -> "ReducedCell":
        return (
            self.of(self.rve, self.solver, self.provenance, *tailoring.cut(self, arrays))
            if arrays
            else self
        )

    def fingerprint(self) -> Fingerprint:
        return Fingerprint(self.operators.points, self.operators.moments())

    def content(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        return {"cell": self._cell}, vars(self.operators) | vars(self.snapshots)

    @classmethod
    def restore(
        cls,
        provenance: Provenance,
        rve: Rve | None,
        header: Mapping[str, Any],
        arrays: Mapping[str, Any],
    ) -> Self:
        given = dict(arrays)
        snapshots = Snapshots(given.pop("fluctuations"), given.pop("stresses"))
        operators, cell = Operators(**given), header["cell"]
        operators.check(Hypothesis(cell["hypothesis"]), len(cell["laws"]))
        return _kind(operators)(provenance, rve, cell, operators, snapshots)  # type: ignore[return-value]


class LinearCell(ReducedCell, BoundsItsError):
    """It has no modes and no points: the elastic solutions are exact."""

    exact = True

    def gaps(self, strain: Floats, slack: float = 0.0) -> tuple[Floats, Floats]:
        stress = self.respond(strain)[0][:, : strain.shape[1]]
        return np.zeros(len(strain)), np.vecdot(strain, stress) / 2

    @functools.cached_property
    def stress_modes(self) -> Floats:
        return self.parts.unit_stresses()

    def stress_coefficients(self, strain: Floats, state: Floats, temperature: Floats) -> Floats:
        return np.column_stack([strain, temperature])


def _kind(operators: Operators) -> type[ReducedCell]:
    return ReducedCell if len(operators.weights) else LinearCell
