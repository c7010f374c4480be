"""A branch network: from the mean strain to mode coefficients.

    coefficients = linear · ε + output · Φ(y),      y = whitening · ε,  r = ‖y‖

`linear` is exact at small strain. y measures how far the strain drives the nonlinear phases.
With h the last hidden layer of a swish network, and t = r/(1 + r):

- for laws that are even in ε, Φ = (h(z) − h(0)) ⊗ y, where z holds the products t yᵢyⱼ/r²,
  i ≤ j, and then t. The response is exactly odd, and its tangent at zero is `linear`;
- otherwise Φ = (h(z), 1) ⊗ (y, r), where z holds y/r and then t.

Either way the response at zero strain is exactly zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from feol.runtime.arrays import Floats, Traced

Layers = Sequence[tuple[Traced, Traced]]  # weights (inputs, outputs) and biases


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Branch:
    linear: Floats  # (strain components, coefficients)
    whitening: Floats  # (strain components, y)
    hidden: Layers
    output: Floats  # (h, y, coefficients)
    even: bool = field(metadata={"static": True})

    def __call__(self, strain: Traced, members: Traced | None = None) -> Traced:
        """For strains (components, n), traced by JAX or in NumPy, which needs no compiling.

        Points come last here and below, so that every operation runs along them in vectors.
        """
        z, factor = inputs(self.whitening.T @ strain, self.even)
        h = last_layer(self.hidden, z, self.even, members)
        width, factors, outputs = self.output.shape
        matrix = self.output.reshape(width, factors * outputs).T @ h
        parts = matrix.reshape(factors, outputs, strain.shape[1])
        return self.linear.T @ strain + sum(parts[k] * factor[k : k + 1] for k in range(factors))

    def check(self, components: int, outputs: int) -> None:
        """Raise `ValueError` unless the arrays fit each other and these sizes."""
        width = components * (components + 1) // 2 + 1 if self.even else components + 1
        fits = self.linear.shape == (components, outputs)
        fits &= self.whitening.shape == (components, components)
        for weights, biases in self.hidden:
            fits &= biases.ndim == 1 and weights.shape == (width, len(biases))
            width = len(biases)
        extra = int(not self.even)
        if not fits or self.output.shape != (width + extra, components + extra, outputs):
            raise ValueError("the arrays of a network do not fit each other")

    def arrays(self, name: str) -> dict[str, Floats]:
        named = {"linear": self.linear, "whitening": self.whitening, "output": self.output}
        for number, (weights, biases) in enumerate(self.hidden):
            named |= {f"weights{number}": weights, f"biases{number}": biases}
        return {f"{name}.{key}": np.asarray(array) for key, array in named.items()}

    @classmethod
    def from_arrays(cls, name: str, arrays: Mapping[str, Floats], even: bool) -> "Branch":
        depth = sum(key.startswith(f"{name}.weights") for key in arrays)
        hidden = [(arrays[f"{name}.weights{k}"], arrays[f"{name}.biases{k}"]) for k in range(depth)]
        linear, whitening, output = (
            arrays[f"{name}.{k}"] for k in ("linear", "whitening", "output")
        )
        return cls(linear, whitening, hidden, output, even)


def inputs(y: Traced, even: bool) -> tuple[Traced, Traced]:
    """The network's input z, and the factor that its output multiplies."""
    square = sum(y[k : k + 1] ** 2 for k in range(len(y)))
    loaded, xp = square > 1e-200, _library(y)
    safe = xp.where(loaded, square, 1.0)
    inverse = xp.where(loaded, safe**-0.5 if xp is np else jax.lax.rsqrt(safe), 0.0)
    r, direction = square * inverse, y * inverse
    t = r / (1 + r)
    if not even:
        return xp.vstack([direction, t]), xp.vstack([xp.where(loaded, y, 0.0), r])
    scaled = t * direction
    return xp.vstack([*(scaled[k : k + 1] * direction[k:] for k in range(len(y))), t]), y


def last_layer(hidden: Layers, z: Traced, even: bool, members: Traced | None = None) -> Traced:
    """A family's `members` (parameters, m) are further inputs, each for an equal run of points."""
    xp = _library(z)
    h, rest = z, xp.zeros((len(z), 1 if members is None else members.shape[1]))
    if members is not None:
        each = z.shape[1] // members.shape[1]
        h, rest = xp.vstack([z, xp.repeat(members, each, axis=1)]), xp.vstack([rest, members])
    for weights, biases in hidden:
        h, rest = (_swish(weights.T @ a + biases[:, None]) for a in (h, rest))
    if members is not None:
        rest = xp.repeat(rest, each, axis=1)
    return h - rest if even else xp.vstack([h, xp.ones_like(h[:1])])


def _library(array: Traced) -> Any:
    return np if isinstance(array, np.ndarray) else jnp


def _swish(x: Traced) -> Traced:
    if isinstance(x, np.ndarray):
        return x / (1 + np.exp(-np.maximum(x, -700)))
    return jax.nn.swish(x)
