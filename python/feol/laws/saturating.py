"""The deviatoric energy of the nonlinear elastic law, and its conjugate."""

import functools
import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from feol.laws.split import Limited
from feol.mechanics.components import PLACES, SHARE, deviator_basis
from feol.runtime.arrays import Floats, Traced

_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000


class Saturating(Limited):
    """φ = α₁α₂ g(‖e‖/α₂) and φ* = α₁α₂ g(−‖s‖/α₁), with g(x) = x − ln(1 + x)."""

    safe_in_float32 = True

    def __init__(self, alpha1: float, alpha2: float, dimension: int) -> None:
        self.alpha1, self.alpha2 = alpha1, alpha2
        self.limit, self._dimension = alpha1, dimension
        self.strain_map = deviator_basis(dimension)
        self.stress_map = self.strain_map / SHARE[PLACES[dimension]]

    def parted(self) -> tuple[Callable[..., "Saturating"], tuple[float, ...]]:
        return _MAKERS[self._dimension], (self.alpha1, self.alpha2)

    def energy(self, y: Traced) -> Traced:
        return self.alpha1 * self.alpha2 * _excess(_norm(y) / self.alpha2)

    def force(self, y: Traced) -> Traced:
        return y * (self.alpha1 / (self.alpha2 + _norm(y)))

    def force_norm(self, y_norm: Floats) -> Floats:
        return self.alpha1 * y_norm / (self.alpha2 + y_norm)

    def conjugate(self, f: Traced, y: Traced) -> Traced:
        x = _norm(f) / -self.alpha1
        return jnp.where(x > -1, self.alpha1 * self.alpha2 * _excess(x), jnp.inf)


_MAKERS = {n: functools.partial(Saturating, dimension=n) for n in (2, 3)}


def _norm(y: Traced) -> Traced:
    return jnp.sqrt(sum(y[k] * y[k] for k in range(len(y))))


def _excess(x: Traced) -> Traced:
    """x − ln(1 + x) to round-off, also for tiny x, and in vector instructions, unlike `jnp.log`.

    Write 1 + x = 2ⁿ(1 + d) with 1 + d between √½ and √2. With s = d/(2 + d),
    ln(1 + d) = 2 atanh s = d − d s + 2s³(1/3 + s²/5 + ...), and s² < 0.03.
    """
    bits = lax.bitcast_convert_type(1 + x, jnp.int64)
    biased = lax.shift_right_logical(bits + (_ONE - _ROOT_HALF), jnp.int64(52))
    n = lax.bitcast_convert_type(biased | _TWO_TO_52, jnp.float64) - (2.0**52 + 1023)
    reduced = lax.bitcast_convert_type(bits + _ONE - (biased << 52), jnp.float64)
    d = jnp.where(n == 0, x, reduced - 1)
    s = d / (2 + d)
    series: Traced = 1 / 21
    for k in range(19, 1, -2):
        series = series * (s * s) + 1 / k
    return (x - d - n * math.log(2)) + s * (d - 2 * s * s * series)
