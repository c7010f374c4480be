"""Square and hexagonal arrays of round fibres, in mapped blocks that keep the mirror symmetries."""

import math
from collections.abc import Iterator

import numpy as np

from feol.mesh import Mesh
from feol.meshing.inclusions import check_coating
from feol.meshing.lattice import lattice
from feol.meshing.patches import Patch, from_quadrant
from feol.meshing.sizing import element_size
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError

# A fibre has this many nearest neighbours, at a distance of 1.
_NEIGHBOURS = {"square": 4, "hexagonal": 6}
_SIZE = 0.06  # gives the stiffness to about four digits
_LEAST_GAP = 1e-3  # between fibres, as a share of their distance; a thinner one meshes badly
_LEAST_FRACTION = 1e-4


def fibre_array(
    pattern: str,
    fraction: float,
    *,
    coating: float = 0.0,
    size: float | None = None,
    kind: str | None = None,
    holes: bool = False,
) -> Mesh:
    """The cell of a "square" or "hexagonal" array whose fibres fill `fraction` of it.

    It is centred on a fibre, 1 wide, and 1 or √3 high. The regions are "matrix", "fibre" and
    "coating", whose thickness is `coating` radii. The other arguments are `periodic_cell`'s,
    but `size` is 0.06 by default.
    """
    if pattern not in _NEIGHBOURS:
        raise InputError(f"There is no {pattern!r} array. Choose {' or '.join(_NEIGHBOURS)}.")
    kind = kind or "quad8"
    if kind not in ("quad8", "tri6"):
        raise InputError(f"An array of fibres cannot be made of {kind}. Use quad8 or tri6.")
    check_coating(coating)
    neighbours = _NEIGHBOURS[pattern]
    least, most = fraction_limits(pattern, coating)
    if not least <= fraction <= most:
        raise InputError(
            f"A {pattern} array{' with this coating' * bool(coating)} cannot have the volume "
            f"fraction {fraction:g}. Give one from {least:g} to {most:g}, where the "
            "fibres all but touch."
        )
    size = _SIZE if size is None else element_size(size, 2)
    radius = math.sqrt(fraction * _area(pattern) / math.pi)
    patches = list(_quadrant(kind, neighbours, radius, coating, size))
    patches = [patch for patch in patches if not (holes and patch[0] == "fibre")]
    if pattern == "hexagonal":  # add a quarter of the fibre at the corner
        patches += [(name, np.exp(1j * np.pi / 3) - z, nodes) for name, z, nodes in patches]
    return from_quadrant(kind, patches, ("matrix", "fibre", "coating"))


def _area(pattern: str) -> float:
    """What belongs to one fibre."""
    return _NEIGHBOURS[pattern] / 4 * math.tan(math.pi / _NEIGHBOURS[pattern])


def fraction_limits(pattern: str, coating: float = 0.0) -> tuple[float, float]:
    """The least and the largest fraction that an array can have."""
    radius = (1 - _LEAST_GAP) / (2 + 2 * coating)
    return _LEAST_FRACTION, math.floor(1e3 * math.pi / _area(pattern) * radius**2) / 1e3


def _quadrant(
    kind: str, neighbours: int, radius: float, coating: float, size: float
) -> Iterator[Patch]:
    """A quarter of all that is nearest to one fibre: a core, and rings around it."""
    outer = radius * (1 + coating)
    # Fields in the gap between two fibres vary over the length sqrt(gap × radius).
    arc = min(size / outer, 4 * size, 8 * size * math.sqrt((1 - 2 * outer) / outer))
    count = 3 * math.ceil(math.pi / 12 / arc)  # in 45°; a hexagon's corner, at 30°, needs a node
    arc = math.pi / 4 / count

    def core(u: Floats, v: Floats) -> np.ndarray:
        return 0.55 * radius * (u + 1j * v) - 0.1 * radius * (1 + 1j) * u * v

    def rim(t: Floats) -> np.ndarray:
        return core(np.minimum(2 - 2 * t, 1), np.minimum(2 * t, 1))

    square = lattice(kind, (count, count))
    yield "fibre", core(*square.points.T), square.nodes

    def ring(thickness: float) -> tuple[Floats, Floats, Ints]:
        unit = lattice(kind, (math.ceil(thickness / arc), 2 * count))
        return unit.points[:, 0], unit.points[:, 1], unit.nodes

    u, t, nodes = ring(0.25)
    yield "fibre", (1 - u) * rim(t) + u * radius * np.exp(0.5j * np.pi * t), nodes
    if coating:
        u, t, nodes = ring(math.log1p(coating))
        yield "coating", radius * (1 + coating) ** u * np.exp(0.5j * np.pi * t), nodes
    sector = 2 * math.pi / neighbours
    u, t, nodes = ring(max(math.log(0.5 / math.cos(sector / 2) / outer), 1.5 * arc))
    angle = np.pi / 2 * t
    reach = 0.5 / np.cos(angle - sector * np.round(angle / sector))
    yield "matrix", outer * (reach / outer) ** u * np.exp(1j * angle), nodes
