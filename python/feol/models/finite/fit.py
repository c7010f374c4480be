"""Fitting the branch to solves of the cell.

The hidden layer is drawn at random, and only the output layer is fitted. That is a linear least
squares problem, so a fit takes a second and can be repeated within a run. Solves that are held
back choose the layer's steepness and the penalty on large factors.
"""

from typing import NamedTuple

import numpy as np

from feol.models.finite.branch import Branch, Head, Layer, measures
from feol.runtime.arrays import Bools, Floats

_UNITS = {2: 300, 3: 1200}
_STEEPNESS = (0.7, 2.0)  # of a unit, over the reach of the samples
_PENALTIES = 10.0 ** np.arange(-15, -3)  # of the largest eigenvalue of the normal equations
# A tangent's relative error counts this much beside a stress's. It is the less accurate of the two,
# and only steers Newton's method.
_TANGENT = 0.2
_HELD_BACK = 6  # one in so many groups of samples


class Samples(NamedTuple):
    """Solves of the cell, as behind the seam. Those on one path share a `group`."""

    gradient: Floats
    piola: Floats
    tangent: Floats
    weight: Floats
    group: Floats

    def plus(self, other: "Samples") -> "Samples":
        other = other._replace(group=other.group + self.group.max() + 1)
        return Samples(*map(np.concatenate, zip(self, other, strict=True)))

    @property
    def held_back(self) -> Bools:
        return self.group % _HELD_BACK == _HELD_BACK - 1


def fit_branch(
    samples: Samples, stiffness: Floats, across: Floats, dimension: int, seed: int
) -> tuple[Branch, float]:
    """`across` is the linear part of that head. Also returns the relative error of the stresses
    that were held back, as a geometric mean."""
    x, first, second = measures(samples.gradient, dimension)
    back, n = np.linalg.pinv(first), x.shape[1]
    stress = np.vecmat(samples.piola[:, : dimension**2], back)
    moduli = back.mT @ (samples.tangent - np.einsum("pi,piab->pab", stress, second)) @ back
    # In these coordinates the norm is the complementary energy, so no stiff mode hides a soft one.
    values, modes = np.linalg.eigh(stiffness)
    whitening = modes / np.sqrt(np.maximum(values, 1e-6 * values[-1]))
    scales = samples.weight / np.linalg.norm(stress @ whitening, axis=1)
    rows, columns = np.triu_indices(n)
    per_tangent = (
        _TANGENT * samples.weight / np.linalg.norm(whitening.T @ moduli @ whitening, 2, (1, 2))
    )
    misfit = (whitening.T @ (moduli - stiffness) @ whitening)[:, rows, columns]
    target = np.hstack(
        [scales[:, None] * ((stress - x @ stiffness) @ whitening), per_tangent[:, None] * misfit]
    )
    best = None
    for steepness in _STEEPNESS:
        layer = _layer(x, _UNITS[dimension], steepness, seed)
        (units, slopes), w = layer.units(x), whitening.T @ layer.weights
        design = np.hstack(
            [
                (scales[:, None] * units)[:, None] * w,
                (per_tangent[:, None] * slopes)[:, None] * (w[rows] * w[columns]),
            ]
        )
        factors, error = _least_squares(design, target[..., None], samples.held_back, n)
        if best is None or error < best[0]:
            best = error, layer, factors[:, 0]
    assert best is not None
    error, layer, energy = best
    head = fit_head(layer, x, samples.piola[:, dimension**2 :], across, samples.held_back)
    return Branch(layer, stiffness, energy, head), error


def fit_head(layer: Layer, x: Floats, outputs: Floats, linear: Floats, held_back: Bools) -> Head:
    """Outputs whose first order, `linear`, is known."""
    if not outputs.shape[1]:
        return Head(linear, np.zeros((len(layer.at_rest), 0)))
    scales = 1 / np.linalg.norm(x @ layer.weights, axis=1, keepdims=True)
    design, target = scales * layer.units(x)[0], scales * (outputs - x @ linear)
    return Head(linear, _least_squares(design[:, None], target[:, None], held_back, 1)[0])


def _layer(x: Floats, units: int, steepness: float, seed: int) -> Layer:
    """Each unit bends somewhere within the samples, along a direction of its own."""
    rng = np.random.default_rng(seed)
    spreads, axes = np.linalg.eigh(x.T @ x)
    spreads = np.maximum(spreads, 1e-12 * spreads[-1])
    weights = axes / np.sqrt(spreads) @ rng.normal(size=(x.shape[1], units))
    inner = x @ weights
    weights *= (factors := 2 * steepness * rng.uniform(0.3, 1, units) / np.ptp(inner, axis=0))
    bends = factors * rng.uniform(inner.min(axis=0), inner.max(axis=0))
    return Layer(weights, np.tanh(-bends))


def _least_squares(
    design: Floats, target: Floats, held_back: Bools, judged: int
) -> tuple[Floats, float]:
    """Both are (samples, rows, columns). The first `judged` rows of the samples that are held back
    choose the penalty, and give the error. Its mean is geometric, or the few samples at the
    rim of the range would decide. Then all samples are fitted."""

    def normal(chosen: Bools) -> tuple[Floats, Floats]:
        a, b = (np.reshape(m[chosen], (-1, m.shape[2])) for m in (design, target))
        return a.T @ a, a.T @ b

    (gram, right), (more, further) = normal(~held_back), normal(held_back)
    values, vectors = np.linalg.eigh(gram)
    penalties, projected, errors = _PENALTIES * values[-1], vectors.T @ right, []
    tested = design[held_back, :judged] @ vectors
    for penalty in penalties:
        misfit = (
            tested @ (projected / (abs(values) + penalty)[:, None]) - target[held_back, :judged]
        )
        sizes = np.linalg.norm(misfit, axis=(1, 2)) + np.finfo(float).tiny
        errors.append(np.exp(np.log(sizes).sum() / max(len(sizes), 1)))
    best = int(np.argmin(errors)) if held_back.any() else len(penalties) // 2
    whole = gram + more + penalties[best] * np.eye(len(gram))
    return np.linalg.solve(whole, right + further), float(errors[best])
