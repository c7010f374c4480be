"""Drawing one field on a mesh, in 2D or as a view of a shell or of a 3D body's surface."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from feol.mesh import Block, Mesh
from feol.mesh.kinds import KINDS
from feol.mesh.topology import corners, faces, set_keys, with_offsets
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError

# Rows: right, up, and towards the viewer.
_VIEW = np.array([[0.819, 0.0, -0.574], [-0.242, 0.906, -0.346], [0.520, 0.423, 0.742]])
_MOST_OUTLINES = 1500  # the edges of more elements would hide the colours


def view_of(mesh: Mesh, towards: str | ArrayLike | None = None) -> Floats:
    """From an axis such as "z" or "-x", or the direction towards the viewer. By default it is
    oblique, and a shell is seen from the side that shows most of it."""
    if towards is None:
        if not mesh.is_shell:
            return _VIEW
        a, b, c = mesh.points[np.concatenate([block.nodes[:, :3] for block in mesh.blocks]).T]
        views, areas = [np.roll(_VIEW, k, axis=1) for k in range(3)], np.cross(b - a, c - a)
        return max(views, key=lambda view: round(abs(areas @ view[2]).sum() / abs(areas).sum(), 2))
    if mesh.dimension == 2:
        raise InputError(f"{mesh.source} is plane, and has only one view. Leave out the view.")
    front = _direction(towards)
    up = np.eye(3)[1 if abs(front[2]) > 0.99 else 2]
    right = np.cross(up, front) / np.linalg.norm(np.cross(up, front))
    return np.array([right, np.cross(front, right), front])


def _direction(given: str | ArrayLike) -> Floats:
    words = given.lower().replace(",", " ").split() if isinstance(given, str) else given
    axes = {f"{sign}{axis}": k for k, axis in enumerate("xyz") for sign in ("", "+", "-")}
    if isinstance(given, str) and (name := given.strip().lower()) in axes:
        return np.eye(3)[axes[name]] * (-1 if name[0] == "-" else 1)
    try:
        vector = np.array(words, float)
    except (TypeError, ValueError):
        vector = np.zeros(0)
    if vector.shape != (3,) or not 0 < (length := float(np.linalg.norm(vector))) < np.inf:
        raise InputError(
            f"The view {str(given)[:40]!r} is not valid. Give an axis, such as z or -x, or the "
            "direction towards the viewer, such as 1,-1,1."
        )
    return vector / length


def draw(
    axes: Any,
    mesh: Mesh,
    points: Floats,
    values: Floats,
    title: str,
    *,
    per_element: bool = False,
    view: Floats | None = None,
    bar: bool = True,
    **style: Any,
) -> None:
    """`points` are the nodes where they are to be shown. `style` goes to Matplotlib."""
    style.setdefault("cmap", "viridis")
    values = np.asarray(values, float)
    finite = values[np.isfinite(values)]
    values = np.minimum(values, finite.max() if len(finite) else 1.0)
    seen = projected(points, view_of(mesh) if view is None else view)
    patches = [(_outline(block), owners) for block, owners in _surface(mesh, points)]
    triangles = np.concatenate([_fan(ring) for ring, _ in patches])
    owners = np.concatenate([np.tile(own, ring.shape[1] - 2) for ring, own in patches])
    if mesh.dimension == 3:  # paint from back to front
        a, b, c = seen[triangles.T]
        order = np.argsort((a + b + c)[:, 2])
        if not mesh.is_shell:
            order = order[np.cross(b - a, c - a)[order, 2] > 0]  # those that face the viewer
        triangles, owners = triangles[order], owners[order]
    grid = Triangulation(seen[:, 0], seen[:, 1], triangles)
    if per_element:
        image = axes.tripcolor(grid, facecolors=values[owners], **style)
    elif mesh.dimension == 2:
        low, high = style.pop("vmin", values.min()), style.pop("vmax", values.max())
        high = max(high, low + 1e-9 * abs(low), low + 1e-100)
        levels = MaxNLocator(40).tick_values(low, high)
        image = axes.tricontourf(grid, values.clip(levels[0], levels[-1]), levels, **style)
    else:
        image = axes.tripcolor(grid, values, shading="gouraud", **style)
    if mesh.dimension == 2 and mesh.element_count <= _MOST_OUTLINES:
        for ring, _ in patches:
            axes.add_collection(
                PolyCollection(list(seen[ring]), fc="none", ec="k", lw=0.15, alpha=0.5)
            )
    if mesh.is_shell:  # its edges and folds, hidden or not
        edges = np.concatenate([np.c_[r.ravel(), np.roll(r, 1, 1).ravel()] for r, _ in patches])
        _, first, count = np.unique(set_keys(edges), return_index=True, return_counts=True)
        lines = list(seen[edges[first[count != 2]], :2])
        axes.add_collection(LineCollection(lines, color="k", lw=0.4, alpha=0.6))
    axes.set(aspect="equal")
    axes.set_title(title, parse_math=False)
    axes.set_axis_off()
    if bar:
        axes.figure.colorbar(image, ax=axes, shrink=0.8)


def projected(points: Floats, view: Floats = _VIEW) -> Floats:
    """Right, up and, in 3D, towards the viewer."""
    return points if points.shape[-1] == 2 else points @ view.T


def mark(axes: Any, position: Floats, view: Floats = _VIEW) -> None:
    """Ring a place in a drawing."""
    axes.plot(
        *projected(position, view)[:2], "o", ms=11, mfc="none", mec="red", mew=1.8, clip_on=False
    )


def _surface(mesh: Mesh, points: Floats) -> Iterator[tuple[Block, Ints]]:
    """Flat cells, with the element of each."""
    if mesh.dimension == 2 or mesh.is_shell:
        for offset, block in with_offsets(mesh.blocks):
            yield block, offset + np.arange(len(block.nodes))
        return
    places = np.unique(points, axis=0, return_inverse=True)[1]  # interfaces repeat their nodes
    for block, owners in faces(mesh.blocks, np.ones(len(mesh.points), bool)):
        keys = set_keys(places[corners(block)])
        _, first, count = np.unique(keys, return_index=True, return_counts=True)
        yield Block(block.kind, block.nodes[first[count == 1]]), owners[first[count == 1]]


def _outline(block: Block) -> Ints:
    """The nodes around each cell, from a mid-side node if there are such."""
    kind = KINDS[block.kind]
    around = np.arange(kind.corners)
    if kind.quadratic:
        around = np.column_stack([kind.corners + around, np.roll(around, -1)]).ravel()
    return block.nodes[:, around]


def _fan(ring: Ints) -> Ints:
    return np.concatenate([ring[:, [0, k, k + 1]] for k in range(1, ring.shape[1] - 1)])
