"""The lattice on which a cell repeats: its box, the deck's periods, or that of its outline."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from feol.constraints.facets import OBLIQUE, Facets
from feol.constraints.overlap import matching_nodes
from feol.runtime.arrays import Bools, Floats
from feol.runtime.errors import InputError

SLACK = 1e-5  # the round-off that a face may have, as a share of the box
REACH = 2e-4  # the same for periods, which are typed with few digits
_PATCHES, _TRIED, _COMBINED = 200, 60, 12  # the largest patches, and the best of their shifts


def on_box(points: Floats, box: Floats) -> Bools:
    """(2, axes, nodes): the nodes on the box's lower and upper faces."""
    unit = ((points - box[0]) / (box[1] - box[0])).T
    return np.array([unit <= SLACK, unit >= 1 - SLACK])


def fills_box(skin: Facets, box: Floats, axes: int = 3) -> bool:
    """Whether on each of the first `axes` the opposite faces share solid of some length or area."""
    sides = box[1] - box[0]
    for lower, upper, step in zip(*on_box(skin.points, box), np.diag(sides)[:axes], strict=False):
        near, far = skin.take(skin.within(lower)).moved(step), skin.take(skin.within(upper))
        pairs = matching_nodes(far, near, 2 * SLACK * sides.min(), 2 * SLACK * sides.max())
        if pairs is not None and not pairs.size:
            return False
    return True


def enclosed(skin: Facets) -> float:
    x = skin.points[skin.nodes] - skin.points.mean(axis=0)
    return float(np.sum(x * skin.nodal_normals)) / x.shape[2]


def generates(basis: Floats, vectors: Floats, slack: float = 1e-3) -> Bools:
    """Which vectors are whole multiples of the basis."""
    counts = vectors @ np.linalg.inv(basis)
    return np.asarray(abs(counts - np.rint(counts)).max(axis=1) <= slack)


def given_lattice(periods: ArrayLike, dimension: int, source: str) -> Floats:
    """A basis among the deck's vectors, of which there may be more than are needed."""
    try:
        vectors = np.array(periods, float)
    except ValueError:
        vectors = np.empty(0)
    if vectors.ndim != 2 or vectors.shape[1] != dimension or not dimension <= len(vectors) <= 13:
        raise InputError(
            f"periods must be {dimension} vectors of {dimension} numbers, as {source} is "
            f"{dimension}D. Give the shifts that take the cell to its neighbours."
        )
    for basis in map(np.array, itertools.combinations(vectors, dimension)):
        flat = abs(np.linalg.det(basis)) <= 1e-6 * np.linalg.norm(basis, axis=1).prod()
        if not flat and generates(basis, vectors).all():
            return basis
    raise InputError(
        f"periods {describe_lattice(vectors)} are no lattice: {dimension} of them must be "
        "independent, and any others whole multiples of those. Correct them."
    )


def describe_lattice(basis: Floats) -> str:
    tidy = np.where(abs(basis) < 1e-9 * abs(basis).max(), 0, basis)
    return "[" + ", ".join(f"[{', '.join(f'{x:.8g}' for x in row)}]" for row in tidy) + "]"


def neighbours(basis: Floats, sides: Floats) -> Floats:
    """The shifts of the lattice by which a cell of this extent can touch itself, in one sense."""
    basis = basis.copy()
    for _, (i, j) in itertools.product(range(20), itertools.permutations(range(len(basis)), 2)):
        basis[i] -= np.rint(0.999 * basis[i] @ basis[j] / (basis[j] @ basis[j])) * basis[j]
    limits = np.minimum(1.01 * sides @ abs(np.linalg.inv(basis)), 4).astype(int)
    counts = np.array(list(itertools.product(*(range(-k, k + 1) for k in limits))))
    shifts = counts[len(counts) // 2 + 1 :] @ basis
    return shifts[(abs(shifts) <= sides + 2 * REACH * sides.max()).all(axis=1)]


def meeting(skin: Facets, shift: Floats) -> Bools:
    """Which facets have their centres on the skin of the neighbour at this shift."""
    reach = REACH * np.ptp(skin.points, axis=0).max()
    found = skin.locate(skin.centres - shift, np.full(len(skin), reach))
    facing = (skin.normals[found.points] * skin.normals[found.facets]).sum(axis=1) < -0.9
    return np.isin(np.arange(len(skin)), found.points[facing])


def open_outline(skin: Facets, basis: Floats) -> Floats | None:
    """A place where the outside of the cell meets no neighbour, unless there is next to none.
    Pores are no part of the outside: they lie within the convex hull."""
    from scipy.spatial import ConvexHull

    sides = np.ptp(skin.points, axis=0)
    planes = np.unique(ConvexHull(skin.points[skin.used]).equations.round(9), axis=0)
    outside = np.zeros(len(skin), bool)
    for plane in planes:
        outside |= skin.centres @ plane[:-1] + plane[-1] > -SLACK * sides.max()
    bare = outside.copy()
    for shift in neighbours(basis, sides):
        bare &= ~meeting(skin, shift) & ~meeting(skin, -shift)
    return skin.centres[bare][0] if skin.areas @ bare > 0.05 * skin.areas @ outside else None


def outline_lattice(skin: Facets) -> Floats | None:
    """The lattice on which the outline tiles space, if there is one."""
    shifts, dimension = _likely_shifts(skin), skin.points.shape[1]
    areas = np.array([skin.areas @ meeting(skin, shift) for shift in shifts])
    best = np.argsort(-areas.round(9), kind="stable")[: min(_COMBINED, np.count_nonzero(areas))]
    least = (1 - 1e-4) * enclosed(skin)
    choices: list[tuple[float, float, int, Floats]] = []
    for basis in map(np.array, itertools.combinations(shifts[best], dimension)):
        if (volume := abs(np.linalg.det(basis))) >= least:
            share = areas @ generates(basis, shifts) / skin.areas.sum()
            choices.append((-round(share, 6), round(volume / least, 6), len(choices), basis))
    return min(choices)[-1] if choices and open_outline(skin, min(choices)[-1]) is None else None


def _likely_shifts(skin: Facets) -> Floats:
    """Those that take an end of a flat patch to that of an opposite one, the best borne first."""
    patch, dimension = skin.patches(1 - 1e-6), skin.points.shape[1]
    areas = np.bincount(patch, skin.areas)
    large = np.argsort(-areas, kind="stable")[:_PATCHES]
    normals = skin.normals[np.unique(patch, return_index=True)[1][large]]
    x, owner = skin.points[skin.nodes.ravel()], np.repeat(patch, skin.nodes.shape[1])
    order = np.lexsort((x @ OBLIQUE[:dimension], owner))
    places = np.searchsorted(owner[order], [large, large + 1]) - np.array([[0], [1]])
    ends = x[order[places]]
    i, j = np.nonzero(np.triu(normals @ normals.T < -1 + 1e-6))
    shifts = np.concatenate(ends[:, i] - ends[:, j])
    votes = np.tile(np.minimum(areas[large[i]], areas[large[j]]), 2)
    shifts *= np.where(shifts @ OBLIQUE[:dimension] < 0, -1, 1)[:, None]
    tolerance = REACH * np.ptp(skin.points, axis=0).max()
    found: list[tuple[float, int, Floats]] = []
    while len(shifts) and len(found) < 50 * _TRIED:
        same = abs(shifts - shifts[votes.argmax()]).max(axis=1) <= tolerance
        found.append((-votes[same].sum(), len(found), shifts[votes.argmax()]))
        shifts, votes = shifts[~same], votes[~same]
    return np.reshape([shift for _, _, shift in sorted(found)[:_TRIED]], (-1, dimension))
