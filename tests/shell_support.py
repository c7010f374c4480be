"""Meshes of shells, from a map of the unit square."""

import numpy as np

import feol
from feol.mesh import make_mesh

KINDS = ("tri3", "tri6", "quad4", "quad8", "quad9")
_SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
_HALVES = [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]


def patch(kind, m, n, place, distortion=0.0):
    """The points and the elements of m × n cells, with each point's s and t in the unit square.
    `distortion` moves the inner corners at random, by up to that share of a cell."""
    grid = np.stack(np.meshgrid(*(np.linspace(0, 1, 2 * k + 1) for k in (m, n)), indexing="ij"), -1)
    shifts = np.random.default_rng(1).uniform(-distortion, distortion, (m - 1, n - 1, 2))
    grid[2:-1:2, 2:-1:2] += shifts / [m, n]
    grid[1::2, ::2] = (grid[:-1:2, ::2] + grid[2::2, ::2]) / 2
    grid[:, 1::2] = (grid[:, :-1:2] + grid[:, 2::2]) / 2
    if kind == "tri6":
        grid[1::2, 1::2] = (grid[:-1:2, :-1:2] + grid[2::2, 2::2]) / 2
    numbers = np.arange(grid[..., 0].size).reshape(grid.shape[:2])
    cells = np.column_stack([numbers[i::2, j::2][:m, :n].ravel() for i, j in _SQUARE])
    if kind.startswith("tri"):
        cells = cells[:, _HALVES].reshape(-1, 6)
    used, cells = np.unique(cells[:, : int(kind[-1])], return_inverse=True)
    s, t = grid.reshape(-1, 2)[used].T
    return (
        np.column_stack(np.broadcast_arrays(*place(s, t))),
        cells.reshape(-1, int(kind[-1])),
        s,
        t,
    )


def surface(kind, m, n, place, distortion=0.0, **groups):
    """Its sides are s0, s1, t0 and t1. Further `groups` are points (s, t), or functions of both."""
    points, cells, s, t = patch(kind, m, n, place, distortion)
    sides = {"s0": s == 0, "s1": s == 1, "t0": t == 0, "t1": t == 1}
    for name, at in groups.items():
        sides[name] = at(s, t) if callable(at) else [np.hypot(s - at[0], t - at[1]).argmin()]
    return make_mesh(points, {kind: cells}, boundaries=sides, regions={"all": range(len(cells))})


def assembled(*patches, merged=True):
    """One mesh of (kind, points, elements), with the regions part0, part1 and so on."""
    points = np.vstack([own[1] for own in patches])
    rows = np.arange(len(points))
    if merged:
        _, first, rows = np.unique(points.round(9) + 0.0, True, True, axis=0)
        points = points[first]
    elements, starts = {}, np.cumsum([0] + [len(own[1]) for own in patches])
    for number, (kind, _, cells, *_) in enumerate(patches):
        elements.setdefault(kind, []).append((number, rows[cells + starts[number]]))
    owners = np.concatenate([[k] * len(c) for parts in elements.values() for k, c in parts])
    return make_mesh(
        points,
        {kind: np.vstack([cells for _, cells in parts]) for kind, parts in elements.items()},
        regions={f"part{k}": owners == k for k in range(len(patches))},
    )


def plain(young, poisson, thickness, expansion=None, **keys):
    law = feol.LinearElastic(young=young, poisson=poisson, expansion=expansion)
    return feol.Material(law=law, layup=[0], ply_thickness=thickness, **keys)


def held(on, components="x y z rx ry rz", **keys):
    return feol.Displacement(on=on, **dict.fromkeys(components.split(), 0.0), **keys)


def solve(mesh, material, *loads, **keys):
    materials = material if isinstance(material, list) else [material]
    return feol.run(feol.Case(mesh=mesh, materials=materials, loads=loads, **keys))


def motion(result, group, component):
    return result.history[f"displacement_{group}_{component}"][-1]
