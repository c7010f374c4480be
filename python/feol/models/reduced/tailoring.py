"""A small reduced cell for one structure, cut from a large one with no FE solve.

A trained model serves all strain paths, and a structure takes few of them. The large model is
taken along some of those, and the POD of its coefficients gives fewer modes that serve as well.
The new cubature points are chosen among the old ones.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from feol.backend.materials import NativeMaterial
from feol.backend.native import NotConverged
from feol.models.reduced.operators import Operators, Projection, Rule
from feol.models.reduced.parts import Parts
from feol.models.reduced.sizing import GROWTH, POINTS_PER_MODE, Sizing
from feol.models.reduced.snapshots import Snapshots, per_unit_strain
from feol.runtime.arrays import Floats
from feol.runtime.tasks import Arrays
from feol.rve.path import LoadPath, follow_together

DRAFT_MODES = 12  # a draft only has to show the shape of the structure's strain paths
_VALIDATION = 4  # one path in so many is kept for validation
# It pays from so many evaluations × cubature points × strains × modes²: half a CPU minute.
_WORTH = 1e12
_WEIGHT = 2.0  # of a structure's path in the modes, against one of the training
_TRAINING_STRESS = 0.3  # the weight of a training path in the cubature
_STRESS_STEPS = 20  # of a path, at most, whose stresses the cubature sees


class Trained(Protocol):
    """What is needed here of the large model."""

    operators: Operators
    snapshots: Snapshots

    @property
    def parts(self) -> Parts: ...
    def native(self, exact_tangent: bool) -> NativeMaterial: ...
    def coefficients(self, state: Floats) -> Floats: ...
    def point_stresses(self, strain: Floats, state: Floats, temperature: Floats) -> Floats: ...


def pays(operators: Operators, evaluations: int) -> bool:
    (cubature, strains, _), modes = operators.strain_map.shape, len(operators.modes)
    return evaluations * cubature * strains * modes**2 > _WORTH and modes > 2 * DRAFT_MODES


def draft(model: Trained) -> Arrays:
    own = model.operators
    rule = Rule(own.points, own.weights, model.snapshots.stresses[:, own.points])
    projection = Projection(model.parts, model.snapshots, DRAFT_MODES, rule)
    return vars(projection.operators(POINTS_PER_MODE * DRAFT_MODES))


def tailor(model: Trained, paths: Sequence[LoadPath], aim: float) -> Arrays:
    """The smallest model that follows `model` within `aim` along such paths, which have the same
    times. It is empty if that would be about as large as `model`."""
    own, taught = model.operators, [k for k in range(len(paths)) if k % _VALIDATION]
    if not taught:
        return {}
    try:
        means, courses, seen = _answers(model, paths, taught)
    except NotConverged:
        return {}
    tests = list(zip(paths[::_VALIDATION], means[::_VALIDATION], strict=True))
    coefficients = [
        per_unit_strain(model.parts, courses[k], np.c_[paths[k].strain, paths[k].temperature])
        for k in taught
    ]
    stresses = [_TRAINING_STRESS * model.snapshots.stresses[:, own.points]]
    stresses += [found / (np.sqrt(np.sum(own.weights @ found**2)) or 1) for found in seen]
    mixing = _principal_axes(model, _WEIGHT * np.concatenate(coefficients))
    rule = Rule(own.points, own.weights, np.concatenate(stresses))
    sizing = Sizing(model.parts, _mixed(model, mixing), tests, aim, rule=rule)
    best = sizing.search(DRAFT_MODES, round(len(own.modes) / GROWTH), len(own.modes))
    return vars(best.operators) | {"mixing": mixing} if best.error <= aim else {}


def _answers(
    model: Trained, paths: Sequence[LoadPath], taught: list[int]
) -> tuple[Floats, Floats, Floats]:
    """By path and step, the mean stresses and the coefficients; and for the paths that are `taught`
    and some of their steps, the stresses at the points."""
    count = len(paths[0])
    some = range(count - 1, -1, -math.ceil(count / _STRESS_STEPS))
    means, courses, seen = [], [], []
    for row, step in enumerate(follow_together(model.native(False), paths)):
        means.append(step.stress)
        courses.append(model.coefficients(step.state).copy())
        if row in some:
            strain = np.array([paths[k].strain[row] for k in taught])
            heat = np.array([paths[k].temperature[row] for k in taught])
            seen.append(model.point_stresses(strain, step.state[taught], heat))
    return np.stack(means, axis=1), np.stack(courses, axis=1), np.stack(seen, axis=1)


def cut(model: Trained, arrays: Arrays) -> tuple[Operators, Snapshots]:
    """The arrays of the model that `draft` or `tailor` has described."""
    given = dict(arrays)
    snapshots = _mixed(model, given.pop("mixing")) if "mixing" in given else model.snapshots
    return Operators(**given), snapshots


def _principal_axes(model: Trained, coefficients: Floats) -> Floats:
    """The POD of these rows and of the model's snapshots, as coefficients of its modes. The modes
    are orthonormal in the energy, and the first snapshots are multiples of them."""
    modes, known = model.operators.modes, model.snapshots.fluctuations
    sizes = np.linalg.norm(known[: len(modes)], axis=1) / np.linalg.norm(modes, axis=1)
    _, values, axes = np.linalg.svd(np.vstack([coefficients, np.diag(sizes)]), full_matrices=False)
    return values[:, None] * axes


def _mixed(model: Trained, mixing: Floats) -> Snapshots:
    beyond = model.snapshots.fluctuations[len(mixing) :]
    fluctuations = np.concatenate([mixing @ model.operators.modes, beyond])
    return Snapshots(fluctuations, model.snapshots.stresses)
