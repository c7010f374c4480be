"""A nonlinear energy in plane stress: the least that any strain across the plane gives it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from feol.laws.split import Remainder, Split
from feol.mechanics.components import PLACES
from feol.runtime.arrays import Floats, Traced

_WITHIN = np.eye(6)[:, PLACES[2][:3]]
_TOLERANCE = 1e-11  # of the stress across the plane, relative to the whole stress
_ITERATIONS = 60  # only ends a search that fails: Newton's method needs a few
_OFF_ZERO = 1e-100  # where the derivative of a norm is not a number


class Condensed(Remainder):
    """All of the energy, with y the three strains in the plane.

    The bound does not rest on the iteration here: any strain across the plane gives an energy
    from above, and the conjugate is that of the solid at a stress with nothing across the plane.
    """

    def __init__(self, solid: Split, stiffness: Floats, isotropic: bool) -> None:
        """`solid` and `stiffness`, which is the tangent at rest, have all six components."""
        assert solid.remainder is not None
        self.strain_map = self.stress_map = np.eye(3, 4)
        self._stiffness, self._compliance = solid.stiffness, solid.compliance
        self._part = solid.remainder
        self._across = across = np.eye(6)[:, [2] if isotropic else [2, 4, 5]]
        freed = np.linalg.solve(across.T @ stiffness @ across, across.T @ stiffness @ _WITHIN)
        self._linear_guess = _WITHIN - across @ freed

    def parted(self) -> tuple[Callable[..., Remainder], tuple[float, ...]]:
        make, constants = self._part.parted()
        matrices = np.hstack([self._stiffness, self._compliance, self._linear_guess])
        form = _Form(make, tuple(np.flatnonzero(matrices).tolist()), self._across.shape[1], self)
        return form, (*matrices[matrices != 0].tolist(), *constants)

    def with_constants(self, matrices: Floats, part: Remainder) -> "Condensed":
        other = copy.copy(self)
        own = dict(
            zip(
                ("_stiffness", "_compliance", "_linear_guess"),
                np.hsplit(matrices, [6, 12]),
                strict=True,
            )
        )
        vars(other).update(own, _part=part)
        return other

    def energy(self, y: Traced) -> Traced:
        strain = self._strain(y)
        quadratic = jnp.sum(strain * _times(self._stiffness, strain), axis=0) / 2
        return quadratic + self._part.energy(_times(self._part.strain_map, strain))

    def force(self, y: Traced) -> Traced:
        return _times(_WITHIN.T, self._stress(self._strain(y)))

    def conjugate(self, f: Traced, y: Traced) -> Traced:
        stress, guess = _times(_WITHIN, f), _times(self._linear_guess, y)
        quadratic = jnp.sum(stress * _times(self._compliance, stress), axis=0) / 2
        return quadratic + self._part.conjugate(
            _times(self._part.stress_map, stress), _times(self._part.strain_map, guess)
        )

    def _stress(self, strain: Traced) -> Traced:
        force = self._part.force(_times(self._part.strain_map, strain) + _OFF_ZERO)
        return _times(self._stiffness, strain) + _times(self._part.strain_map.T, force)

    def _strain(self, y: Traced) -> Traced:
        """All six, by Newton's method with a step that each point shortens on failure."""

        def examine(strain: Traced) -> tuple[Traced, ...]:
            stress, slope = jax.linearize(self._stress, strain)
            units = (jnp.zeros_like(strain).at[k].set(1) for k in self._across.argmax(axis=0))
            columns = [_times(self._across.T, slope(unit)) for unit in units]
            rest = _times(self._across.T, stress)
            size = jnp.sum(rest**2, axis=0)
            done = size <= _TOLERANCE**2 * jnp.sum(stress**2, axis=0) + _OFF_ZERO
            step = _times(self._across, -_eliminate(columns, rest))
            return strain, jnp.where(done[None], 0.0, step), size, done

        def iterate(carried: Traced) -> Traced:
            (strain, step, size, done), length, count = carried
            trial = examine(strain + length[None] * step)
            better = trial[2] < size
            masks = better[None], better[None], better, better
            point = tuple(map(jnp.where, masks, trial, (strain, step, size, done)))
            return point, jnp.where(better, 1.0, length / 2), count + 1

        first = examine(_times(self._linear_guess, y)), jnp.ones(y.shape[1:]), 0
        last = jax.lax.while_loop(lambda c: ~c[0][3].all() & (c[2] < _ITERATIONS), iterate, first)
        return last[0][0]


@dataclass(frozen=True)
class _Form:
    """What compiled code has in common for all constants: above all, which entries are zero."""

    make_part: Callable[..., Remainder]
    entries: tuple[int, ...]
    across: int
    example: Condensed = field(compare=False)

    def __call__(self, *constants: Traced) -> Condensed:
        matrices = np.zeros((6, 15), object)
        for place, value in zip(self.entries, constants, strict=False):
            matrices[divmod(place, 15)] = value
        return self.example.with_constants(
            matrices, self.make_part(*constants[len(self.entries) :])
        )


def _times(matrix: Floats, vectors: Traced) -> Traced:
    """Along the first axis, written out so that XLA fuses it and the zeros cost nothing."""
    zero = jnp.zeros_like(vectors[0])
    terms = (
        (a * vectors[k] for k, a in enumerate(row) if isinstance(a, jax.Array) or a)
        for row in matrix.tolist()
    )
    return jnp.stack([sum(row, zero) for row in terms])


def _eliminate(columns: list[Traced], right: Traced) -> Traced:
    """Solve small positive definite systems, with the coordinates first."""
    rows = list(jnp.stack([*columns, right], axis=1))
    for k in range(len(rows)):
        pivot = rows[k] / rows[k][k][None]
        rows = [pivot if i == k else row - row[k][None] * pivot for i, row in enumerate(rows)]
    return jnp.stack([row[-1] for row in rows])
