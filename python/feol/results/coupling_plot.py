"""Drawing a result's couplings, as spokes from each reference point to its nodes."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from feol.results.drawing import projected
from feol.results.result import Result
from feol.runtime.arrays import Floats

_SPOKES = 40  # more would hide the field


def draw_couplings(axes: Any, result: Result, scale: float, view: Floats) -> None:
    """Over a field on the mesh, whose deformation is magnified by `scale`."""
    for number, (name, point) in enumerate(result.couplings.items(), 1):
        nodes = np.flatnonzero(result.nodes["coupling"] == number)
        nodes = np.random.default_rng(0).permutation(nodes)[:_SPOKES]
        ends = projected(result.mesh.points[nodes] + scale * result.displacement[nodes], view)[
            :, :2
        ]
        hub = projected(point["at"] + scale * point["displacement"], view)[:2]
        axes.add_collection(LineCollection([[hub, end] for end in ends], color="crimson", lw=0.4))
        axes.plot(*hub, "o", color="crimson", ms=4)
        box = {"facecolor": "white", "alpha": 0.7, "pad": 1, "linewidth": 0}
        where = {"xytext": (0, -13), "textcoords": "offset points", "ha": "center"}
        axes.annotate(name, hub, color="crimson", bbox=box, parse_math=False, **where)
