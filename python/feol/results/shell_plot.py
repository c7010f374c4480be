"""Drawing a shell's axes, and the fields of one of its plies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from feol.backend.description import PLASTIC_STRAIN
from feol.laminates.stack import LEVELS
from feol.mechanics.components import MATERIAL_COMPONENTS, von_mises
from feol.mesh import Mesh
from feol.mesh.topology import corners
from feol.results.drawing import draw, projected
from feol.results.plies import ply_result
from feol.results.result import Result
from feol.runtime.arrays import Floats
from feol.rve.cell import Rve

_SIDES = {"top": "#cfe3f5", "bottom": "#f7c99b"}
_ACROSS = 13  # so many marks fit along the longest side


def draw_axes(axes: Any, result: Result, mesh: Mesh, view: Floats, angles: Floats | None) -> None:
    """Which side is seen, the normals, and the 0° direction or else these angles by element."""
    normal, along = result.elements["normal"], result.elements["direction"]
    if angles is not None:
        turn = np.radians(angles)[:, None]
        along = np.cos(turn) * along + np.sin(turn) * np.cross(normal, along)
    colours = ListedColormap(list(_SIDES.values()))
    style: dict[str, Any] = {"cmap": colours, "vmin": 0, "vmax": 1, "per_element": True}
    title = "axes, in the unloaded shell"
    draw(
        axes, mesh, mesh.points, 1.0 * (normal @ view[2] < 0), title, view=view, bar=False, **style
    )
    centres = np.concatenate([mesh.points[corners(block)].mean(axis=1) for block in mesh.blocks])
    size = np.ptp(mesh.points, axis=0).max() / _ACROSS
    marked = _spread(projected(centres, view), size)
    at, along, normal = (projected(one[marked], view)[:, :2] for one in (centres, along, normal))
    ends = np.stack([at - 0.33 * size * along, at + 0.33 * size * along], axis=1)
    axes.add_collection(LineCollection(list(ends), color="crimson", lw=1.3))
    arrows = {"angles": "xy", "scale_units": "xy", "scale": 1.6 / size, "width": 0.004}
    axes.quiver(*at.T, *normal.T, color="navy", **arrows)
    keys = [
        Line2D([], [], color="crimson", label="0°" if angles is None else "the ply's fibres"),
        Line2D([], [], color="navy", label="normal"),
        *(Patch(color=colour, label=f"{side} side") for side, colour in _SIDES.items()),
    ]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)


def _spread(seen: Floats, size: float) -> np.ndarray:
    """In each square of the picture, a place near its middle among those in front."""
    squares = np.floor(seen[:, :2] / size)
    off = np.linalg.norm(seen[:, :2] / size - squares - 0.5, axis=1)
    order = np.argsort(off - 0.15 * seen[:, 2] / size)
    return order[np.unique(squares[order], axis=0, return_index=True)[1]]


def ply_elements(
    result: Result, ply: int, rve: Rve | Sequence[Rve]
) -> tuple[dict[str, Floats], Floats]:
    """By name, the value of largest size in each element; and the ply's angle there. A name ends
    in a level, or else is of all three."""
    found, elements = ply_result(result, ply, rve), result.points["element"]
    starts = np.flatnonzero(np.diff(elements, prepend=-1))
    scalars = {"von_mises": von_mises(found.stress, 3)}
    for name, values in (("stress", found.stress), ("strain", found.strain)):
        scalars |= {f"{name}_{key}": values[..., k] for k, key in enumerate(MATERIAL_COMPONENTS)}
    if np.nan_to_num(found.equivalent_plastic_strain).any():
        scalars[PLASTIC_STRAIN] = found.equivalent_plastic_strain
    fields = {}
    for name, values in scalars.items():
        low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        fields[name] = _larger(low.min(axis=1), high.max(axis=1))
        by_level = zip(LEVELS, _larger(low, high).T, strict=True)
        fields |= {f"{name}_{level}": one for level, one in by_level}
    if (rated := found.inverse_reserve_factor) is not None:
        fields["inverse_reserve_factor"] = np.maximum.reduceat(rated, starts)
    return fields, found.angle[starts]


def _larger(low: Floats, high: Floats) -> Floats:
    return np.where(-low > high * (1 + 1e-6), low, high)
