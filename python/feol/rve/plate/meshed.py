"""A plate cell's problem on a mesh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feol.backend.elements import element
from feol.backend.native import NotConverged
from feol.mechanics.formulation import Formulation
from feol.mesh.topology import with_offsets
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.rve.plate.problem import Part, PlateProblem
from feol.rve.solver import CellSolver

_AT_ONCE = 4096  # elements


class _Elements(NamedTuple):
    """They are of one kind, with one rule of integration."""

    kind: str
    numbers: Ints
    nodes: Ints
    points: Ints  # (elements, points), among the solver's
    shapes: Floats


class MeshProblem(PlateProblem):
    def __init__(self, solver: CellSolver, middle: float) -> None:
        self._solver, self._middle, self.shape = solver, middle, (solver.field_size,)
        layout, self._groups = solver.layout, list[_Elements]()
        first = np.cumsum([0, *(law.orientation_count for law in solver.laws)])
        self._pieces = first[layout.owners] + layout.orientations
        self._stiffness = np.concatenate([law.with_temperature() for law in solver.laws])
        is_reduced = layout.formulations == Formulation.REDUCED_INTEGRATION
        for offset, block in with_offsets(solver.mesh.blocks):
            for reduced in (False, True):
                chosen = np.flatnonzero(is_reduced[offset:][: len(block.nodes)] == reduced)
                for start in range(0, len(chosen), _AT_ONCE):
                    own, shapes = chosen[start:][:_AT_ONCE], element(block.kind, reduced).shapes
                    lowest = np.searchsorted(solver.body.elements, offset + own)
                    points = lowest[:, None] + np.arange(len(shapes))
                    self._groups.append(
                        _Elements(block.kind, offset + own, block.nodes[own], points, shapes)
                    )

    def parts(self) -> Iterator[Part]:
        solver = self._solver
        for group in self._groups:
            heights = solver.mesh.points[group.nodes, 2] @ group.shapes.T - self._middle
            weights = solver.weights[group.points]
            mixed = solver.layout.formulations[group.numbers] == Formulation.MIXED
            mean = np.vecdot(heights, weights) / weights.sum(axis=1)
            lags = (mean[:, None] - heights) * (mixed & (group.kind != "hex20"))[:, None]
            stiffness = self._stiffness[self._pieces[group.numbers]]
            yield Part(
                group, solver.layout.owners[group.numbers], heights, lags, weights, stiffness
            )

    def strains(self, u: Floats) -> Iterator[Floats]:
        strain = self._solver.strain_of(u)
        return (strain[group.points] for group in self._groups)

    def force_of(self, stresses: Iterator[tuple[Part, Floats]]) -> Floats:
        field = np.zeros((len(self._solver.weights), 6))
        for part, stress in stresses:
            field[part.name.points] = stress
        return self._solver.force_of(field).ravel()

    def force_of_body_force(self, densities: Iterator[tuple[Part, Floats]]) -> Floats:
        force = np.zeros(self._solver.body.shape)
        for part, density in densities:
            shares = part.name.shapes.T @ (part.weights[..., None] * density)
            np.add.at(force, part.name.nodes, shares)
        return force.ravel()

    def balance(self, force: Floats, enough: float, energy: float, label: str) -> Floats:
        try:
            (u,) = self._solver.balance(force[None])
        except NotConverged as error:
            raise InputError(
                f"{self._solver.mesh.source}: the plate cell cannot be solved: {error}. Look for "
                "parts that hang on a single node or edge, and check the laws."
            ) from None
        self._solver.body.warn_of_fallback()
        return u

    def fields(self, loads: Floats, u: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        both, places = np.zeros((2, len(self._solver.weights), 6)), self._solver.mesh.points
        for part, strain, stress in self.states(loads, u):
            both[:, part.name.points] = strain[..., :6], stress[..., :6]
        return places, u.reshape(-1, 3)[: len(places)], both[0], both[1]
