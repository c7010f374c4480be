"""Giving each material nodes of its own, since stresses jump where materials meet."""

import numpy as np

from feol.mesh.core import Block, Mesh
from feol.mesh.topology import distinct, join, with_offsets
from feol.runtime.arrays import Ints


def separate(mesh: Mesh, owners: Ints, sheets: Ints | None = None) -> tuple[Mesh, Ints]:
    """The new mesh, and the old node of each of its nodes. `owners` is each element's material.

    The old nodes keep their places, and go to the first material that has them. Repeats follow.
    The `sheets` of a shell, whose axes jump at the folds between them, are separated too.
    """
    count = len(mesh.points)
    if sheets is not None:
        owners = np.unique(owners * (sheets.max() + 1) + sheets, return_inverse=True)[1]
    if not np.ptp(owners):
        return mesh, np.arange(count)
    keys = [
        block.nodes + count * owners[first : first + len(block.nodes), None].astype(np.int64)
        for first, block in with_offsets(mesh.blocks)
    ]
    used = distinct(join(keys))
    repeats = np.ones(len(used), bool)
    repeats[np.unique(used % count, return_index=True)[1]] = False
    rows = np.where(repeats, count + np.cumsum(repeats) - 1, used % count)
    origins = np.concatenate([np.arange(count), used[repeats] % count])
    blocks = (
        Block(block.kind, rows[np.searchsorted(used, key)])
        for block, key in zip(mesh.blocks, keys, strict=True)
    )
    return Mesh(mesh.points[origins], tuple(blocks), source=mesh.source), origins
