"""What FE solves along paths have shown of a cell, compressed by POD."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from feol.backend.materials import NativeMaterial
from feol.models.reduced.parts import Parts
from feol.runtime.arrays import Floats
from feol.runtime.tasks import Arrays
from feol.rve.path import LoadPath, follow_together
from feol.rve.stepping import Goal, Guess, step_along, trend

TOLERANCE = 1e-5  # of the FE solves; looser ones train models that are worse near first yield
# A guided step may end once its residual has fallen by this factor. At a quarter, the solves' own
# error shows in the audit of an enriched model, and saves little time.
_FALL = 0.1
_DAMPING = 0.8  # of the trend of a guide's error, part of which is only what earlier steps left
_STRAIGHT = 0.95  # the cosine between two steps of a path that goes straight on
_STILL = 1e-5  # a change below this share of the largest value is what Newton's method has left
# These two bound the memory and the file. They leave room to enrich the largest trained model.
MOST_MODES = 320
_MOST_STRESSES = 200
_MOST_STEPS = 48  # about so many steps of one path have their fields kept
_LINEAR_WEIGHT = 0.25  # the cubature needs only the other part of the stress; the fields need both
_BATCH = 8  # paths that are merged at once
_CHUNK = 4096  # points


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Orthogonal fields of falling size, which span what the solves found, with its weights.

    The fluctuations are those beyond the elastic solution, and are orthogonal in the energy.
    """

    fluctuations: Floats  # (fields, field size)
    stresses: Floats  # (fields, points, 4 or 6), in single precision

    @classmethod
    def none(cls, parts: Parts) -> Self:
        stresses = np.zeros((0, len(parts.shares), parts.stresses), np.float32)
        return cls(np.zeros((0, parts.cell.field_size)), stresses)

    def joined(self, parts: Parts, solves: Sequence[Arrays], weight: float = 1.0) -> "Snapshots":
        """These snapshots, together with the results of `solve_path`."""
        found = [weight * solve["fluctuations"] for solve in solves]
        fluctuations = np.concatenate([self.fluctuations, *found])
        stresses = self.stresses
        for first in range(0, len(solves), _BATCH):
            more = [weight * solve["stresses"] for solve in solves[first : first + _BATCH]]
            stresses = _compress_stresses(parts, np.concatenate([stresses, *more]), 1e-4)
        products = fluctuations @ parts.forces(fluctuations).T
        return Snapshots(_leading_fluctuations(parts, products, 1e-5) @ fluctuations, stresses)


class Guide(NamedTuple):
    """A reduced cell's answer along a path."""

    modes: Floats  # (modes, field size)
    coefficients: Floats  # (steps, modes)
    sensitivities: Floats  # (steps, strains, modes): their derivatives by the strain
    aim: float  # for its error; no step leaves a larger residual


def solve_path(parts: Parts, path: LoadPath, guide: Guide | None = None) -> Arrays:
    """By FE, each step's `stress` and the `dissipated_work` so far, and the path's compressed
    `fluctuations` and `stresses`. Each path counts alike, whatever its size and its steps.

    Steps that start from a `guide` leave a small part of its error, however small that is.
    """
    cell, loads = parts.cell, np.column_stack([path.strain, path.temperature])
    elastic = parts.elastic_fluctuations  # found by solves of the cell, so not between its steps
    goal = (
        Goal(TOLERANCE) if guide is None else Goal(min(TOLERANCE, guide.aim / 10), _FALL, guide.aim)
    )
    kept, rows, fluctuations, stresses = _kept_steps(parts, loads), [], [], []
    guesses = _guesses(parts, elastic, loads, guide)
    for step, solved in enumerate(step_along(cell, path, guesses, goal)):
        if guide is not None:
            # The forces that are left work on the fluctuation's derivative by the strain.
            correction = elastic[:-1] @ solved.unbalanced
            correction += guide.sensitivities[step] @ (guide.modes @ solved.unbalanced)
            solved.stress[: parts.strains] += correction
        rows.append((solved.stress, solved.dissipated_work))
        if step in kept:
            fluctuations.append(solved.fluctuation)
            stresses.append(cell.body.point_state()[1].astype(np.float32))
    loads = loads[sorted(kept)]
    beyond = np.array(fluctuations) - loads @ elastic
    weighing = per_unit_strain(parts, np.eye(len(loads)), loads)
    products = weighing @ (beyond @ parts.forces(beyond).T) @ weighing.T
    fields = np.array(stresses)
    overlaps = _stress_products(parts, fields)
    size = np.sqrt(np.trace(overlaps)) or 1.0
    combinations = leading(overlaps / size**2, 100 * goal.tolerance, _MOST_STRESSES)[1]
    return {
        "stress": np.array([stress for stress, _ in rows]),
        "dissipated_work": np.array([work for _, work in rows]),
        "fluctuations": _leading_fluctuations(parts, products, 10 * goal.tolerance)
        @ weighing
        @ beyond,
        "stresses": np.tensordot((combinations / size).astype(np.float32), fields, 1),
    }


def _guesses(parts: Parts, elastic: Floats, loads: Floats, guide: Guide | None) -> Iterator[Guess]:
    """Without a guide, the elastic solution's error goes on as long as the path goes straight on.
    A guide's goes on as its coefficients do, which stand still while the cell is elastic."""
    courses = _as_strains(parts, loads) if guide is None else guide.coefficients
    changes = np.diff(courses, axis=0, prepend=np.zeros((2, courses.shape[1])))
    changes[np.linalg.norm(changes, axis=1) <= _STILL * abs(courses).max(initial=0)] = 0
    for step, (last, change) in enumerate(itertools.pairwise(changes)):
        fluctuation, factor = loads[step] @ elastic, trend(change, last)
        if guide is not None:
            fluctuation += guide.coefficients[step] @ guide.modes
            factor *= _DAMPING
        elif change @ last < _STRAIGHT * np.linalg.norm(change) * np.linalg.norm(last):
            factor = 0.0
        yield Guess(fluctuation, factor)


def _kept_steps(parts: Parts, loads: Floats) -> set[int]:
    """Of a long path, steps that are evenly spread in their number and along its length, and the
    extremes of each component. So neither a short peak nor a long hold is missed."""
    if len(loads) <= _MOST_STEPS:
        return set(range(len(loads)))
    increments = np.diff(_as_strains(parts, loads), axis=0, prepend=0)
    lengths = np.cumsum(np.linalg.norm(increments, axis=1))
    shares = np.linspace(0, 1, _MOST_STEPS // 2)
    spread = np.searchsorted(lengths, shares * lengths[-1]), shares * (len(loads) - 1)
    return set(np.r_[*spread, loads.argmax(axis=0), loads.argmin(axis=0)].astype(int).tolist())


def _as_strains(parts: Parts, loads: Floats) -> Floats:
    return np.column_stack([loads[:, :-1], parts.cell.largest_expansion * loads[:, -1]])


def per_unit_strain(parts: Parts, fields: Floats, loads: Floats) -> Floats:
    """A path's fields and their increments, scaled so that each path counts alike. `loads` are the
    strain and the temperature of each step."""
    loads = _as_strains(parts, loads)
    steps = np.linalg.norm(np.diff(loads, axis=0, prepend=0), axis=1)
    increments = np.diff(fields, axis=0, prepend=0) / _sizes(steps)[:, None]
    whole = fields / _sizes(np.linalg.norm(loads, axis=1))[:, None]
    return np.concatenate([whole, increments]) / np.sqrt(len(fields))


def stresses_along(material: NativeMaterial, paths: Sequence[LoadPath]) -> list[Floats]:
    found: list[Floats] = []
    for _, alike in itertools.groupby(paths, lambda path: path.time.tobytes()):
        steps = [step.stress for step in follow_together(material, list(alike))]
        found += list(np.stack(steps, axis=1))
    return found


def leading(products: Floats, floor: float, most: int) -> tuple[Floats, Floats]:
    """The method of snapshots: the singular values above `floor`, and their combinations."""
    squares, vectors = np.linalg.eigh((products + products.T) / 2)
    kept = np.flatnonzero(squares > max(floor**2, 1e-13 * squares.max(initial=0)))[::-1][:most]
    return np.sqrt(squares[kept]), vectors[:, kept].T


def _sizes(norms: Floats) -> Floats:
    return np.maximum(norms, norms.mean() / 2 or 1.0)


def _leading_fluctuations(parts: Parts, products: Floats, floor: float) -> Floats:
    """The fields are per unit strain, so the floor is relative to the softest phase's energy."""
    softest = np.sqrt(parts.stiffness[:, 0, 0].min())
    return leading(products, floor * softest / 10, MOST_MODES)[1]


def _compress_stresses(parts: Parts, fields: Floats, floor: float) -> Floats:
    combinations = leading(_stress_products(parts, fields), floor, _MOST_STRESSES)[1]
    return np.tensordot(combinations.astype(np.float32), fields, 1)


def _stress_products(parts: Parts, fields: Floats) -> Floats:
    weigh = (1 - _LINEAR_WEIGHT) * parts.projectors + _LINEAR_WEIGHT * np.eye(parts.stresses)
    products = np.zeros((len(fields), len(fields)))
    for matrix, points in zip(weigh, parts.cell.phase_points, strict=True):
        for some in (points[first : first + _CHUNK] for first in range(0, len(points), _CHUNK)):
            rows = fields[:, some] @ matrix * np.sqrt(parts.shares[some])[:, None]
            rows = rows.reshape(len(fields), len(some) * parts.stresses)
            products += rows @ rows.T
    return products
