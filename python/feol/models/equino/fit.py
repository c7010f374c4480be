"""Fitting a branch to coefficients: BFGS on the hidden layers, least squares for the last."""

import itertools
from collections.abc import Sequence

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from feol.models.equino.bfgs import minimize_bfgs
from feol.models.equino.branch import Branch, inputs, last_layer
from feol.runtime.arrays import Floats
from feol.runtime.compiled import float64

_FEW = 3000  # weights, up to which BFGS keeps its whole matrix
_RIDGE = 1e-12  # just enough for Cholesky's method, where features depend on each other
_ENOUGH = 1e-6  # relative error at which the fit ends early


def fit_branch(
    start: Branch,
    strains: Floats,
    coefficients: Floats,
    metric: Floats,
    widths: Sequence[int],
    iterations: int,
    rng: np.random.Generator,
    stride: int = 1,
    members: Floats | None = None,
) -> Branch:
    """Give `start` the layers that best add to its linear part.

    `metric` times an error has the energy norm as its length. Errors are relative to how far each
    strain drives the nonlinear phases, so that small strains count as much as large ones.
    The hidden layers learn from one in `stride` strains, and the last layer from all.
    `members` are those of `last_layer`.
    """
    with float64():
        y = strains @ start.whitening
        r = np.maximum(np.linalg.norm(y, axis=1, keepdims=True), 1e-100)
        targets = (coefficients - strains @ start.linear) @ metric / r
        scale = np.sqrt(np.mean(np.sum(targets**2, axis=1)))
        if scale == 0:
            return start
        z, factor = inputs(y.T, start.even)
        whole = z, factor / r.T, targets / scale
        first, unravel = ravel_pytree(_random_layers([len(start.hidden[0][0]), *widths], rng))
        vector = np.asarray(first)
        layers = jax.jit(lambda vector, z: last_layer(unravel(vector), z, start.even, members))
        backward = jax.jit(lambda vector, z, slope: jax.vjp(layers, vector, z)[1](slope)[0])
        taken = slice(None, None, stride)
        some = [np.ascontiguousarray(a) for a in (z[:, taken], whole[1][:, taken], whole[2][taken])]
        some_z = jax.device_put(some[0])

        def objective(vector: Floats) -> tuple[float, Floats]:
            _, loss, slope = _least_squares(np.asarray(layers(vector, some_z)), *some[1:])
            loss += _ENOUGH**2
            return np.log(loss), np.asarray(backward(vector, some_z, slope)) / loss

        if iterations and len(vector) <= _FEW:
            vector = minimize_bfgs(objective, vector, iterations)
        elif iterations:
            options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": 30}
            options |= {"ftol": 0, "gtol": 0}
            vector = minimize(objective, vector, jac=True, method="L-BFGS-B", options=options).x
        hidden = jax.tree.map(np.asarray, unravel(jax.device_put(vector)))
    output = _least_squares(last_layer(hidden, z, start.even, members), *whole[1:])[0]
    output = output * scale @ np.linalg.inv(metric)
    output = output.reshape(-1, len(factor), coefficients.shape[1])
    return Branch(start.linear, start.whitening, hidden, output, start.even)


def _least_squares(h: Floats, factor: Floats, targets: Floats) -> tuple[Floats, float, Floats]:
    """The best last layer, its loss, and the loss's derivative by h. At the optimum the loss does
    not change with the layer. NumPy forms the matrix, since it knows that it is symmetric."""
    count = len(targets)
    features = (h[:, None] * factor[None]).reshape(-1, count)
    gram = features @ features.T / count
    ridge = _RIDGE * max(1.0, gram.max())
    root = cho_factor(gram + ridge * np.eye(len(gram)), check_finite=False)
    output = cho_solve(root, features @ targets / count, check_finite=False)
    errors = output.T @ features - targets.T
    if targets.shape[1] < len(h):
        spread = (factor[:, None] * errors[None]).reshape(-1, count)
        slope = output.reshape(len(h), -1) @ spread
    else:
        slope = np.einsum("hkn,kn->hn", (output @ errors).reshape(len(h), -1, count), factor)
    loss = np.vdot(errors, errors) / count + ridge * np.vdot(output, output)
    return output, float(loss), slope * (2 / count)


def linear_branch(linear: Floats, whitening: Floats, even: bool, parameters: int = 0) -> Branch:
    """A branch that is its linear part alone."""
    extra = int(not even)
    count = len(linear) * (len(linear) + 1) // 2 + 1 if even else len(linear) + 1
    output = np.zeros((1 + extra, len(linear) + extra, linear.shape[1]))
    return Branch(
        linear, whitening, [(np.zeros((count + parameters, 1)), np.zeros(1))], output, even
    )


def _random_layers(sizes: Sequence[int], rng: np.random.Generator) -> list[tuple[Floats, Floats]]:
    """The inputs are below 1, so the first layer starts larger. The others have He's √2."""
    return [
        (rng.normal(0, (1.4 if k else 3) / np.sqrt(ins), (ins, outs)), rng.normal(0, 0.3, outs))
        for k, (ins, outs) in enumerate(itertools.pairwise(sizes))
    ]
