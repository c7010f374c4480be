"""Drawing orientation tensors: how aligned the fibres are, and along which direction."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from feol.mechanics.closure import principal
from feol.mechanics.components import STRAINS, TENSOR
from feol.mesh import Mesh
from feol.mesh.topology import corners
from feol.runtime.arrays import Floats

_MOST_DASHES = 2500


def tensor_fields(tensors: Floats) -> dict[str, Floats]:
    """The components, and the largest principal value: 1 for aligned fibres, ⅓ for random ones."""
    fields = {f"orientation_tensor_{k}": v for k, v in zip(STRAINS[3], tensors.T, strict=True)}
    return {"orientation_tensor": principal(tensors[:, TENSOR])[0][:, 0]} | fields


def draw_fibres(axes: Any, mesh: Mesh, points: Floats, tensors: Floats) -> None:
    """In 2D, a dash along the main direction of each element."""
    if mesh.dimension != 2:
        return
    shapes = [points[corners(block)] for block in mesh.blocks]
    centres = np.concatenate([shape.mean(axis=1) for shape in shapes])
    sides = (np.linalg.norm(shape - np.roll(shape, 1, axis=1), axis=2) for shape in shapes)
    sizes = np.concatenate([side.mean(axis=1) for side in sides])
    step = 1 + len(centres) // _MOST_DASHES
    some = np.flatnonzero(tensors.any(axis=1))[::step]
    half = 0.35 * step**0.5 * sizes[some, None] * principal(tensors[some][:, TENSOR])[1][:, :2, 0]
    dashes = np.stack([centres[some] - half, centres[some] + half], axis=1)
    axes.add_collection(LineCollection(list(dashes), colors="k", linewidths=0.7))
