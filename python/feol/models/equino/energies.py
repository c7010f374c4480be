"""The cell's energies as functions of mode coefficients, integrated over all its points.

A kinematic state x holds the mean strain and then the displacement coefficients; a static state
b holds the stress coefficients. Quadratic terms are precomputed as matrices.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from feol.laws.split import Remainder, compiled
from feol.models.equino.bases import Bases, EnergyProduct
from feol.runtime.arrays import Floats, Ints, Traced
from feol.runtime.compiled import in_chunks, on_device, padded
from feol.rve.solver import CellSolver

# Micro points by states in one pass: this much stays in a processor's cache.
POINTS, STATES = 512, 128


@dataclass(frozen=True, eq=False)
class NonlinearPhase:
    remainder: Remainder
    members: Ints
    weights: Floats  # (blocks, points), as fractions of the cell


class ModalEnergies:
    _states = STATES

    def __init__(self, cell: CellSolver, bases: Bases) -> None:
        self._bases, self._product = bases, EnergyProduct(cell)
        self._splits = [piece.split for piece in cell.pieces]
        self._members = [piece.points for piece in cell.pieces]
        self.components = n = self._product.components
        self._weights = cell.weights / cell.volume
        self._strains = np.empty((n + len(bases.displacement), len(self._weights), n))
        self._strains[:n] = np.eye(n)[:, None]
        self._strains[n:] = self._product.strains(bases.displacement)
        self.phases = [
            NonlinearPhase(s.remainder, members, in_rows(self._weights[members]))
            for s, members in zip(self._splits, self._members, strict=True)
            if s.remainder is not None
        ]
        self._stiffness = self._form(self._strains, [s.stiffness[:n, :n] for s in self._splits])

    def _form(self, fields: Floats, matrices: Sequence[Floats]) -> Floats:
        """The mean of field_i · matrix · field_j, for matrices that are positive semidefinite."""
        form = np.zeros((len(fields), len(fields)))
        for members, matrix in zip(self._members, matrices, strict=True):
            values, vectors = np.linalg.eigh(matrix)
            kept = values > 1e-14 * values[-1]
            root = vectors[:, kept] * np.sqrt(values[kept])
            for start in range(0, len(members), 1024):
                some = members[start : start + 1024]
                white = fields.take(some, axis=1) @ root * np.sqrt(self._weights[some])[:, None]
                white = white.reshape(len(fields), len(some) * root.shape[1])
                form += white @ white.T
        return form

    @functools.cached_property
    def linear_stiffness(self) -> Floats:
        """The second derivative of the mean energy by x, at zero strain."""
        n = self.components
        return self._form(self._strains, [matrix[:n, :n] for matrix in self._product.stiffness])

    def nonlinear_metric(self, linear_states: Floats) -> Floats:
        """How much a mean strain loads the nonlinear terms, as a quadratic form in it."""
        maps = [
            np.zeros((1, self.components)) if s.remainder is None else s.remainder.strain_map
            for s in self._splits
        ]
        squares = [m[:, : self.components].T @ m[:, : self.components] for m in maps]
        return self._form(np.tensordot(linear_states, self._strains, 1), squares)

    @functools.cached_property
    def mean_compliance(self) -> Floats:
        """The homogenized compliance at zero strain, with zz in 2D too."""
        carriers = self._bases.stress[: self._bases.stress.shape[2]]
        return self._form(carriers, [np.linalg.inv(matrix) for matrix in self._product.stiffness])

    def gradient(self, x: Floats) -> Floats:
        """The derivative of the mean energy by x, to six digits."""
        return x @ self._stiffness + self._tested_forces(x, self._rough_blocks, self._rough_blocks)

    @functools.cached_property
    def _rough_blocks(self) -> list[Traced]:
        kinds = [np.float32 if p.remainder.safe_in_float32 else float for p in self.phases]
        return [
            on_device(self.strains_of(p).astype(k)) for p, k in zip(self.phases, kinds, strict=True)
        ]

    def project_stress(self, x: Floats) -> Floats:
        """The static state nearest to the laws' stress, in the compliance at zero strain."""
        quadratic, duals = self._projection
        return x @ quadratic + self._tested_forces(x, self._strain_blocks, duals)

    def _tested_forces(
        self, x: Floats, strains: list[Traced], duals: list[Traced]
    ) -> Floats | float:
        return sum(
            in_chunks(
                functools.partial(_test_forces, p.remainder, p.weights, y, dual), self._states, x
            )
            for p, y, dual in zip(self.phases, strains, duals, strict=True)
        )

    def _tests(self) -> tuple[Floats, list[Traced]]:
        """The fields whose work on a stress gives its static state, and their blocks."""
        stress, product = self._bases.stress, self._product
        compliances = [np.linalg.inv(matrix) for matrix in product.stiffness]
        tests = product.per_piece(stress, compliances)
        carriers = tests[: stress.shape[2]]  # the only modes that are not orthonormal
        carriers[:] = np.tensordot(np.linalg.inv(self.mean_compliance), carriers, 1)
        duals = [on_device(_blocks(tests, p.members, p.remainder.strain_map)) for p in self.phases]
        return tests, duals

    @functools.cached_property
    def _projection(self) -> tuple[Floats, list[Traced]]:
        tests, duals = self._tests()
        linear = self._product.per_piece(self._strains, [s.stiffness for s in self._splits])
        linear *= self._weights[:, None]
        return np.tensordot(linear, tests, ((1, 2), (1, 2))), duals

    def quadratic_energies(self, x: Floats, b: Floats) -> tuple[Floats, Floats]:
        """`energies` without the remainders."""
        return 0.5 * np.vecdot(x @ self._stiffness, x), 0.5 * np.vecdot(b @ self._compliance, b)

    def energies(self, x: Floats, b: Floats) -> tuple[Floats, Floats]:
        """The mean energy of the kinematic fields, and the complementary one of the static."""
        energy, complementary = self.quadratic_energies(x, b)
        for p, y, f in zip(self.phases, self._strain_blocks, self._force_blocks, strict=True):
            integrate = functools.partial(_integrate, p.remainder, p.weights, y, f)
            more = in_chunks(integrate, self._states, x, b)
            energy += more[0]
            complementary += more[1]
        return energy, complementary

    def strains_of(self, phase: NonlinearPhase) -> Floats:
        """The remainder's y per unit of each part of x: (blocks, coordinates × points, x)."""
        strain_map = phase.remainder.strain_map[:, : self.components]
        return _blocks(self._strains, phase.members, strain_map)

    def forces_of(self, phase: NonlinearPhase) -> Floats:
        """Likewise its f, per unit of each part of b."""
        return _blocks(self._bases.stress, phase.members, phase.remainder.stress_map)

    @functools.cached_property
    def _strain_blocks(self) -> list[Traced]:
        return [on_device(self.strains_of(phase)) for phase in self.phases]

    @functools.cached_property
    def _force_blocks(self) -> list[Traced]:
        return [on_device(self.forces_of(phase)) for phase in self.phases]

    @functools.cached_property
    def _compliance(self) -> Floats:
        return self._form(self._bases.stress, [split.compliance for split in self._splits])


def in_rows(weights: Floats) -> Floats:
    return padded(weights, POINTS).reshape(-1, POINTS)


def mean_products(weights: Floats, first: Floats, second: Floats) -> Floats:
    """The integrals of the dot products of two sets of fields, which are given in blocks."""
    total = np.zeros((first.shape[2], second.shape[2]))
    for w, one, other in zip(weights, first, second, strict=True):
        total += (one.T * np.tile(w, len(one) // POINTS)) @ other
    return total


def _blocks(fields: Floats, members: Ints, coordinates: Floats) -> Floats:
    """The fields' coordinates at some points, as (blocks, coordinates × points, fields)."""
    starts = range(0, len(members), POINTS)
    blocks = np.zeros((len(starts), len(coordinates), POINTS, len(fields)))
    for block, start in zip(blocks, starts, strict=True):
        some = members[start : start + POINTS]
        block[:, : len(some)] = (fields.take(some, axis=1) @ coordinates.T).T
    return blocks.reshape(len(starts), len(coordinates) * POINTS, len(fields))


def at_points(block: Traced, states: Traced) -> Traced:
    return (block @ states).reshape(-1, POINTS, states.shape[1])


@compiled
def _test_forces(
    remainder: Remainder, weights: Traced, strains: Traced, duals: Traced, x: Traced
) -> Traced:
    def add(total: Traced, block: tuple[Traced, ...]) -> tuple[Traced, None]:
        w, strain, dual = block
        force = remainder.force(at_points(strain, states)) * w.astype(strain.dtype)[None, :, None]
        return total + (dual.T @ force.reshape(-1, len(x))).astype(total.dtype), None

    states = x.T.astype(strains.dtype)
    return jax.lax.scan(add, jnp.zeros((duals.shape[2], len(x))), (weights, strains, duals))[0].T


@compiled
def _integrate(
    remainder: Remainder, weights: Traced, strains: Traced, forces: Traced, x: Traced, b: Traced
) -> Traced:
    def add(totals: Traced, block: tuple[Traced, ...]) -> tuple[Traced, None]:
        w, y, f = block[0], at_points(block[1], x.T), at_points(block[2], b.T)
        return (
            totals[0] + w @ remainder.energy(y),
            totals[1] + w @ remainder.conjugate(f, y),
        ), None

    zero = jnp.zeros(len(x))
    return jax.lax.scan(add, (zero, zero), (weights, strains, forces))[0]
