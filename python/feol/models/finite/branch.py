"""The branch network of a cell at finite strain, and the stress that its energy gives.

Its input is the measure x = (J − 1)/d I + dev(J^(−2/d) FᵀF)/2, which no rotation changes. For small
strains that is the strain, and it keeps the stiff change of volume apart at any stretch. The mean
energy is x·Cx/2 with the cell's own stiffness at rest, plus one hidden layer that starts with the
third order. So the tangent is symmetric, and small loads have the answer of the linear cell.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from feol.mechanics.gradients import symmetric_gradients
from feol.runtime.arrays import Floats, Traced
from feol.runtime.compiled import in_chunks

_CHUNK = 256


class Layer(NamedTuple):
    """Its units are tanh(bias + x · weights)."""

    weights: Floats  # (strains, units)
    at_rest: Floats  # (units,): their values at x = 0

    def units(self, x: Floats) -> tuple[Floats, Floats]:
        """Their values and slopes, less the first order. The addition theorem keeps the digits of
        a small strain. It serves NumPy's arrays and JAX's."""
        inner, rest = x @ self.weights, self.at_rest
        turned = (np if isinstance(inner, np.ndarray) else jnp).tanh(inner)
        change = (1 - rest**2) * turned / (1 + rest * turned)
        return change - (1 - rest**2) * inner, -change * (2 * rest + change)


class Head(NamedTuple):
    """Outputs that are x · linear, plus a sum of the layer's units."""

    linear: Floats  # (strains, outputs)
    output: Floats  # (units, outputs)


class Branch(NamedTuple):
    layer: Layer
    stiffness: Floats
    energy: Floats  # (units,): the factor on each unit's integral
    across: Head  # in a plane: the stress zz, and the strain of the thickness


def _measure(gradient: Traced, dimension: int) -> Traced:
    h, one = gradient.reshape(dimension, dimension), np.eye(dimension)
    trace, square = jnp.trace(h), h @ h
    swelling = trace + (trace**2 - jnp.trace(square)) / 2  # J − 1, with the digits of a small one
    if dimension == 3:
        swelling += h[0] @ jnp.cross(h[1], h[2])
    green = (h + h.T + h.T @ h) / 2
    deviator = (green - jnp.trace(green) / dimension * one) * (1 + swelling) ** (-2 / dimension)
    return (symmetric_gradients(dimension) > 0) @ (deviator + swelling / dimension * one).ravel()


def _derivatives(gradient: Traced, dimension: int) -> tuple[Traced, Traced, Traced]:
    measure = functools.partial(_measure, dimension=dimension)
    first = jax.jacfwd(measure)
    return measure(gradient), first(gradient), jax.jacfwd(first)(gradient)


@functools.partial(jax.jit, static_argnums=1)
def _measures(gradient: Traced, dimension: int) -> tuple[Traced, Traced, Traced]:
    return jax.vmap(functools.partial(_derivatives, dimension=dimension))(gradient)


def measures(gradient: Floats, dimension: int) -> tuple[Floats, Floats, Floats]:
    """For displacement gradients, x and its first two derivatives."""
    found: tuple[Floats, Floats, Floats] = in_chunks(
        lambda some: _measures(some, dimension), _CHUNK, gradient
    )
    return found


@functools.partial(jax.jit, static_argnums=2)
def _respond(branch: Branch, gradient: Traced, dimension: int) -> tuple[Traced, Traced]:
    x, first, second = _measures(gradient, dimension)
    (values, slopes), weights = branch.layer.units(x), branch.layer.weights
    stress = x @ branch.stiffness + values @ (branch.energy * weights).T
    squares = jnp.einsum("k,ik,jk->kij", branch.energy, weights, weights)
    moduli = branch.stiffness + jnp.tensordot(slopes, squares, 1)
    across = x @ branch.across.linear + values @ branch.across.output
    piola = jnp.concatenate([(stress[..., None] * first).sum(axis=1), across], axis=1)
    return piola, first.mT @ moduli @ first + (stress[..., None, None] * second).sum(axis=1)


def respond(branch: Branch, gradient: Floats, dimension: int) -> tuple[Floats, Floats]:
    """The stresses and tangents of the seam, for displacement gradients."""
    found: tuple[Floats, Floats] = in_chunks(
        lambda some: _respond(branch, some, dimension), _CHUNK, gradient
    )
    return found
