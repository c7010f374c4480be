"""Plane meshes from mapped blocks, whose nodes are complex numbers."""

import itertools
from collections.abc import Sequence

import numpy as np

from feol.mesh import Mesh, make_mesh
from feol.mesh.kinds import KINDS
from feol.runtime.arrays import Ints

# A block's region, its nodes, and its elements.
Patch = tuple[str, np.ndarray, Ints]


def from_quadrant(kind: str, patches: list[Patch], regions: Sequence[str]) -> Mesh:
    """The blocks and their mirror images in both axes, joined. `regions` gives their order."""
    from scipy.spatial import KDTree  # slow to import

    flip = list(KINDS[kind].mirror)
    patches = patches + [(name, z.conj(), nodes[:, flip]) for name, z, nodes in patches]
    patches = patches + [(name, -z, nodes) for name, z, nodes in patches]
    names, places, blocks = zip(*patches, strict=True)
    z = np.concatenate(places)
    points = np.column_stack([z.real, z.imag])
    first = np.arange(len(points))
    pairs = KDTree(points).query_pairs(1e-11, output_type="ndarray")
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    starts = itertools.accumulate(map(len, places), initial=0)
    nodes = np.concatenate([first[block + at] for block, at in zip(blocks, starts, strict=False)])
    owners = np.repeat(names, [len(block) for block in blocks])
    members = {name: owners == name for name in regions if name in names}
    used, nodes = np.unique(nodes, return_inverse=True)
    return make_mesh(points[used], {kind: nodes.reshape(len(owners), -1)}, regions=members)
