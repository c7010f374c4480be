"""Regenerate the meshes in this folder: all of them, or those named as arguments.

Only rve_sphere needs Gmsh, and another version of it may give a slightly different mesh.
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from feol.mesh import Mesh, make_mesh, select_elements, write_mesh
from feol.meshing import (
    cook,
    extrude,
    fibre_array,
    grid,
    l_profile,
    periodic_cell,
    plate,
    rve1,
    rve2,
    rve3,
    sphere,
)
from feol.meshing.lattice import lattice


def rve_sphere() -> Mesh:
    radius = (0.2 * 3 / (4 * math.pi)) ** (1 / 3)
    return periodic_cell([sphere(0, 0, 0, radius)], size=0.088)


def bracket() -> Mesh:
    return extrude(l_profile(refinement=0.75), thickness=4.0, layers=3)


def glass_epoxy() -> Mesh:
    return rve3(refinement=0.34)


def hysteresis() -> Mesh:
    return cook(refinement=0.3)


def ply() -> Mesh:
    return fibre_array("hexagonal", 0.6, size=0.12)


def filled_rubber() -> Mesh:
    return fibre_array("square", 0.2, size=0.25)


def rubber_block() -> Mesh:
    return grid("quad8", (12, 4), lambda unit: unit * [40, 10])


def laminate() -> Mesh:
    """An eighth of a [0/90]s plate, 36 square and 1 thick, with a hole of diameter 6."""

    def mapping(unit: np.ndarray) -> np.ndarray:
        outward, around, up = unit.T
        edge = 18 * (np.minimum(2 - 2 * around, 1) + 1j * np.minimum(2 * around, 1))
        share = (7**outward - 1) / 6
        z = (1 - share) * 3 * np.exp(0.5j * np.pi * around) + share * edge
        return np.column_stack([z.real, z.imag, up / 2])

    def plies(centres: np.ndarray) -> np.ndarray:
        return np.where(centres[:, 2] < 0.5, "ply90", "ply0")

    mesh = grid("hex20", (8, 12, 2), mapping, plies)
    x, y, z = mesh.points.T
    sides = {"x0": x < 1e-9, "y0": y < 1e-9, "z0": z < 1e-9, "grip": (x > 18 - 1e-9) & (z > 0.249)}
    regions = {name: select_elements(mesh, name) for name in ("ply0", "ply90")}
    return make_mesh(
        mesh.points, {"hex20": mesh.blocks[0].nodes}, regions=regions, boundaries=sides
    )


def lug() -> Mesh:
    """A strap, 22 wide, with a round end about a bore of diameter 10."""
    unit = lattice("quad8", (8, 72), ring=True)
    outward, around = unit.points.T
    turn = np.exp(2j * np.pi * around)
    half = np.minimum(around, 1 - around) * 72  # in elements, from the tip
    edge = np.interp(half, [18, 31, 36], [11j, -30 + 11j, -30])
    edge = np.where(half <= 18, 11 * turn, np.where(around < 0.5, edge, edge.conj()))
    share = (3**outward - 1) / 2
    z = (1 - share) * 5 * turn + share * edge
    sides = {"root": z.real < 1e-9 - 30, "pin": (outward == 0) & (half < 9.1)}
    return make_mesh(
        np.column_stack([z.real, z.imag]),
        {"quad8": unit.nodes},
        regions={"body": np.arange(len(unit.nodes))},
        boundaries={name: np.flatnonzero(nodes) for name, nodes in sides.items()},
    )


def panel() -> Mesh:
    """A piece of a cylinder about x, of radius 1000: 400 long and 360 wide, with a hole of diameter
    50 between two blades that stand 25 high on its inside."""

    def box(x: tuple[float, float], y: tuple[float, float], counts: tuple[int, int]) -> tuple:
        return counts, lambda s, t: (np.interp(s, (0, 1), x), np.interp(t, (0, 1), y), 0 * s)

    def beside_hole(side: complex) -> tuple:
        def place(s: np.ndarray, t: np.ndarray) -> tuple:
            share, rim = (4**s - 1) / 3, 25 * np.exp(0.5j * np.pi * (t - 0.5))
            z = side * ((1 - share) * rim + share * (60 + 120j * (t - 0.5)))
            return z.real, z.imag, 0 * s

        return (5, 6), place

    def blade(x: tuple[float, float], y: float, count: int) -> tuple:
        return (count, 2), lambda s, t: (np.interp(s, (0, 1), x), y + 0 * s, -25 * t)

    along = {(-200, -60): 7, (-60, 60): 6, (60, 200): 7}
    across = {(-180, -60): 6, (-60, 60): 6, (60, 180): 6}
    skin = [box(x, y, (m, n)) for x, m in along.items() for y, n in across.items()]
    skin[4:5] = map(beside_hole, (1, 1j, -1, -1j))
    blades = [blade(x, y, m) for x, m in along.items() for y in (-60, 60)]
    places, elements = np.zeros((0, 3)), []
    for counts, place in skin + blades:
        unit = grid("quad8", counts)
        elements.append(len(places) + unit.blocks[0].nodes)
        places = np.vstack([places, np.column_stack(place(*unit.points.T))])
    places, rows = np.unique(places.round(6) + 0.0, return_inverse=True, axis=0)
    x, arc, height = places.T
    radius, angle = 1000 + height, arc / 1000
    points = np.column_stack([x, radius * np.sin(angle), radius * np.cos(angle) - 1000]).round(6)
    nodes = rows[np.vstack(elements)]
    in_skin = (height[nodes] == 0).all(axis=1)
    return make_mesh(
        points,
        {"quad8": nodes},
        regions={"skin": in_skin, "blades": ~in_skin},
        boundaries={"foot": x == -200, "head": x == 200, "sides": abs(arc) == 180},
    )


MESHES: dict[str, Callable[[], Mesh]] = {
    make.__name__: make
    for make in (
        *(cook, l_profile, plate, bracket, hysteresis, laminate, lug, panel),
        *(filled_rubber, rubber_block),
        *(rve1, rve2, rve3, rve_sphere, glass_epoxy, ply),
    )
}


def main(names: list[str]) -> None:
    if unknown := sorted(set(names) - set(MESHES)):
        sys.exit(f"There is no mesh named {', '.join(unknown)}. Choose from {', '.join(MESHES)}.")
    for name in names or MESHES:
        mesh = MESHES[name]()
        write_mesh(Path(__file__).with_name(f"{name}.msh"), mesh)
        print(f"{name}.msh: {mesh.element_count} elements, {mesh.points.size} unknowns")


if __name__ == "__main__":
    main(sys.argv[1:])
