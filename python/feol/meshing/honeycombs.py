"""Regular hexagonal honeycombs, as a cross-section or as the core of a sandwich."""

import math
from dataclasses import replace

import numpy as np

from feol.mesh import Mesh, make_mesh
from feol.meshing.lattice import lattice
from feol.meshing.patches import Patch, from_quadrant
from feol.meshing.structured import extrude
from feol.meshing.voxel_grid import lengths
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

_THINNEST, _THICKEST = 1e-4, 0.4  # of the cell size
# The elements along half of a wall, and across half of its thickness: in 2D, and in 3D.
_COUNTS = {2: (8, 2), 3: (3, 1)}
_CORE_LAYERS = 6


def honeycomb(
    spacing: float,
    thickness: float,
    *,
    double: bool = False,
    height: float | None = None,
    faces: float = 0.0,
    refinement: int = 1,
) -> Mesh:
    """Hexagons that are `spacing` wide between the middles of opposite walls, open along z.

    The walls have this `thickness`; with `double`, those along x have twice as much, as where the
    ribbons of a foil are glued. Without a `height` it is the cross-section, in quad8. With one it
    is of hex20, and may have `faces` of that thickness below and above. The regions are "wall" and
    "face". `refinement` multiplies the elements in each direction.
    """
    (size,), (wall,) = lengths("spacing", spacing), lengths("thickness", thickness)
    if not _THINNEST <= wall / size <= _THICKEST:
        raise InputError(
            f"A honeycomb with the spacing {size:g} cannot have walls of {wall:g}. Give a "
            f"thickness from {_THINNEST * size:g} to {_THICKEST * size:g}."
        )
    if faces and height is None:
        raise InputError("Faces need a core between them. Give its height.")
    if refinement not in range(1, 9):
        raise InputError(f"The refinement cannot be {refinement}. Give a whole number, 1 to 8.")
    along, across = (refinement * count for count in _COUNTS[2 if height is None else 3])
    patches = _quadrant(wall / size, 1 + double, along, across)
    kept = [patch for patch in patches if faces or patch[0] == "wall"]
    section = from_quadrant("quad8", kept, ("wall", "hole"))
    section = replace(section, points=size * section.points)
    if height is None:
        return section
    levels = lengths("height", height)[0] * (_graded(_CORE_LAYERS * refinement) - 0.5)
    if faces:
        sheet = lengths("faces' thickness", faces)[0] * np.arange(1, refinement + 1) / refinement
        levels = np.concatenate([levels[0] - sheet[::-1], levels, levels[-1] + sheet])
    return _swept(section, levels, refinement * bool(faces))


def _graded(count: int) -> Floats:
    """The ends of elements from 0 to 1, which are smaller at both ends."""
    return (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2


def _quadrant(wall: float, plies: int, along: int, across: int) -> list[Patch]:
    """A quarter of a hexagon, and the same turned about the middle of its inclined wall."""
    side, sine = 1 / math.sqrt(3), math.sqrt(3) / 2
    foot, corner, tip, centre = 0j, side / 2 + 0j, side + 0.5j, 0.5j
    inner_foot, inner_tip = 0.5j * plies * wall, tip - wall / 2 / sine
    inner_corner = inner_tip - (0.5 - inner_foot.imag) * (0.5 / sine + 1j)
    whole, even = _graded(2 * along), np.linspace(0, 1, across + 1)
    half = 2 * whole[along:] - 1
    patches = [
        _block("wall", (foot, corner, inner_corner, inner_foot), half, even),
        _block("wall", (corner, tip, inner_tip, inner_corner), whole, even),
        _block("hole", (inner_foot, inner_corner, inner_tip, centre), half, whole),
    ]
    return patches + [(name, corner + tip - z, nodes) for name, z, nodes in patches]


def _block(name: str, corners: tuple[complex, ...], first: Floats, second: Floats) -> Patch:
    """A quadrilateral, cut at these shares of its first and its second side."""
    unit = lattice("quad8", (len(first) - 1, len(second) - 1))
    u, v = (
        np.interp(x, np.linspace(0, 1, len(cuts)), cuts)
        for x, cuts in zip(unit.points.T, (first, second), strict=True)
    )
    a, b, c, d = corners
    return name, (1 - v) * (a + u * (b - a)) + v * (d + u * (c - d)), unit.nodes


def _swept(section: Mesh, levels: Floats, face_layers: int) -> Mesh:
    """The holes are filled only in the faces."""
    count = len(levels) - 1
    solid = extrude(section, count, count)
    (block,), points = solid.blocks, solid.points.copy()
    in_face = abs(points[block.nodes, 2].mean(axis=1) - count / 2) > count / 2 - face_layers
    (walls,) = (group.elements for group in solid.groups if group.name == "wall")
    kept = in_face | np.isin(np.arange(len(in_face)), walls)
    points[:, 2] = np.interp(points[:, 2], np.arange(count + 1), levels)
    regions = {"wall": ~in_face[kept]} | ({"face": in_face[kept]} if face_layers else {})
    used, nodes = np.unique(block.nodes[kept], return_inverse=True)
    return make_mesh(points[used], {"hex20": nodes.reshape(-1, 20)}, regions=regions)
