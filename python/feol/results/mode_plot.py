"""Drawing the shapes of modes."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from feol.results.drawing import draw
from feol.results.modes import BUCKLING, VIBRATION, mode_titles
from feol.results.result import Result
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

_AMPLITUDE = 0.08  # of the structure's size
_MOST, _COLUMNS = 9, 3  # modes of each kind; panels in a row


def draw_mode(axes: Any, result: Result, name: str, view: Floats) -> None:
    mesh, shape = result.mesh, result.nodes[name]
    moved = mesh.points + _AMPLITUDE * np.ptp(mesh.points, axis=0).max() * shape
    title = mode_titles(result.summary)[name]
    draw(axes, mesh, moved, np.linalg.norm(shape, axis=1), title, view=view, vmin=0, vmax=1)


def modes_figure(result: Result, view: Floats) -> Figure:
    """The lowest modes of each kind. Rigid motions are left out, unless there are no others."""
    elastic = np.flatnonzero(result.frequencies) if result.frequencies.any() else None
    names = [f"{BUCKLING}_{k + 1}" for k in range(len(result.buckling_factors))][:_MOST]
    numbers = range(len(result.frequencies)) if elastic is None else elastic
    names += [f"{VIBRATION}_{k + 1}" for k in numbers][:_MOST]
    if not names:
        raise InputError(
            f"{result.mesh.source}: the result has no modes. Run it with [buckling] and a load "
            "that compresses it, or with [frequencies]."
        )
    rows, columns = math.ceil(len(names) / _COLUMNS), min(len(names), _COLUMNS)
    figure = Figure(figsize=(4.2 * columns, 3.4 * rows), layout="constrained")
    for place, name in enumerate(names, 1):
        draw_mode(figure.add_subplot(rows, columns, place), result, name, view)
    return figure
