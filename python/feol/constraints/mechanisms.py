"""Finding motions that strain no element, from the mesh and the constraints alone.

Elements that are joined through whole facets make one solid, which can only move rigidly. So the
unknowns are a few for each solid, and the equations are the joints, constraints and supports.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from feol.constraints.joints import Joints
from feol.constraints.map import ConstraintMap
from feol.constraints.shell_joints import ShellJoints
from feol.mesh.core import locate_node
from feol.mesh.surfaces import rotation_length
from feol.mesh.topology import connected, distinct, join, with_offsets
from feol.runtime.arrays import Bools, Floats, Ints

_FREE = 1e-6  # the resistance below which a motion of size one is free
_DENSE = 48  # unknowns
# How a shell's rx, ry and rz follow the translations, and the turns in the planes xy, xz and yz.
_ABOUT = np.array([[0, 0, 0, 0, 0, 1], [0, 0, 0, 0, -1, 0], [0, 0, 0, 1, 0, 0]])


@dataclass(frozen=True, eq=False)
class Motion:
    displacement: Floats  # (nodes, components)
    rotation: Floats  # (nodes, 1 or 3)

    @property
    def farthest(self) -> int:
        return int(np.linalg.norm(self.displacement, axis=1).argmax())


class Linkage:
    """A mesh as rigid solids, with so many unknowns at each node. The constraints may have further
    unknowns after the mesh's, which belong to no solid."""

    def __init__(
        self, joints: Joints | ShellJoints, constraints: ConstraintMap, components: int
    ) -> None:
        self._mesh, self._constraints, self._components = joints.mesh, constraints, components
        self._points, count = joints.mesh.points[joints.master], len(joints.master)
        solids = [joints.solids[i : i + len(b.nodes), None] for i, b in with_offsets(joints.blocks)]
        home = np.zeros(count, np.int64)
        for block, solid in zip(joints.blocks, solids, strict=True):
            home[block.nodes] = solid
        self._home, self._count = home[joints.master], int(joints.solids.max()) + 1
        shared = (
            (solid * count + block.nodes)[home[block.nodes] != solid]
            for block, solid in zip(joints.blocks, solids, strict=True)
        )
        self._guest, self._joint = np.divmod(distinct(join(shared)), count)
        members = np.concatenate([self._home, self._guest])
        x = np.concatenate([self._points, self._points[self._joint]])
        totals = [np.bincount(members, column) for column in x.T]
        self._centres = np.transpose(totals) / np.bincount(members)[:, None]
        self._sizes = np.zeros(self._count)
        np.maximum.at(self._sizes, members, abs(x - self._centres[members]).max(axis=1))
        self._planes = list(itertools.combinations(range(x.shape[1]), 2)) if components > 1 else []
        self.rotations = len(self._planes)
        if self._mesh.is_shell:  # The nodes of its rotations belong to the same solids.
            self._home, self._points = np.tile(self._home, 2), np.tile(self._points, (2, 1))

    def _links(self) -> Ints:
        """The pairs of the mesh's nodes that the constraints bind."""
        pairs = np.array([self._constraints.rows, self._constraints.masters]) // self._components
        return pairs[:, pairs.max(axis=0) < len(self._home)]

    def bodies(self) -> Ints:
        """The body of each node: solids that are joined in any way make one."""
        links = [self._home[self._links()], np.array([self._guest, self._home[self._joint]])]
        return connected(self._count, links)[self._home]

    def free_motion(self, held: Bools) -> Motion | None:
        """`held` is flat. Of several motions, this is a mixture."""
        n, bound = self._components, self._constraints
        own = np.concatenate([bound.dependent, np.flatnonzero(held)])
        shared = (n * self._joint[:, None] + np.arange(n)).ravel()
        more = len(own) + np.arange(len(shared))
        terms = np.repeat(np.arange(len(bound.dependent)), np.diff(bound.starts))
        rows = np.concatenate([np.arange(len(own)), terms, more, more])
        unknowns = np.concatenate([own, bound.masters, shared, shared])
        signs = np.ones(len(shared))
        weights = np.concatenate([np.ones(len(own)), -bound.weights, signs, -signs])
        further = unknowns - n * len(self._home)
        unknowns = np.where(further < 0, unknowns, 0)
        solids = self._home[unknowns // n]
        solids[len(solids) - len(shared) :] = np.repeat(self._guest, n)
        modes = n + self.rotations
        values = self._modes(unknowns, solids) * weights[:, None]
        columns = modes * solids[:, None] + np.arange(modes)
        # A further unknown is a mode of its own, after those of the solids.
        loose, first = further >= 0, modes * self._count
        values[loose] = weights[loose, None] * np.eye(modes)[0]
        columns[loose] = first + further[loose, None]
        shape = len(own) + len(shared), first + len(held) - n * len(self._home)
        found = _null_vector(np.repeat(rows, modes), columns.ravel(), values.ravel(), shape)
        if found is None:
            return None
        amounts, home = found[:first].reshape(-1, modes), np.repeat(self._home, n)
        u = (self._modes(np.arange(len(home)), home) * amounts[home]).sum(axis=1)
        moved = u.reshape(-1, n)[: len(self._mesh.points)]
        return Motion(moved, (amounts[:, n:] / self._sizes[:, None])[self._home])

    def _modes(self, unknowns: Ints, solids: Ints) -> Floats:
        """How some unknowns follow each translation and rotation of a solid."""
        nodes, axes = np.divmod(unknowns, self._components)
        x = (self._points[nodes] - self._centres[solids]) / self._sizes[solids, None]
        modes = [axes == k for k in range(self._components)]
        modes += [(axes == j) * x[:, i] - (axes == i) * x[:, j] for i, j in self._planes]
        values = np.column_stack(modes).astype(float)
        if len(turns := np.flatnonzero(nodes >= len(self._mesh.points))):
            scales = rotation_length(self._mesh) / self._sizes[solids[turns], None]
            values[turns] = scales * _ABOUT[axes[turns]]
        return values

    def hinge(self, motion: Motion) -> str:
        """In words, where solids turn against each other, if they do."""
        rotations = np.zeros((self._count, self.rotations))
        rotations[self._home] = motion.rotation
        links = self._links()
        nodes = np.concatenate([self._joint, links[0]])
        others = np.concatenate([self._guest, self._home[links[1]]])
        angles = np.linalg.norm(rotations[self._home[nodes]] - rotations[others], axis=1)
        scale = abs(motion.displacement).max() / np.ptp(self._points, axis=0).max()
        if angles.max(initial=0) <= 1e-4 * scale:
            return ""
        worst = angles.argmax()
        pair = (self._home[nodes] == self._home[nodes[worst]]) & (others == others[worst])
        ends = distinct(nodes[pair] % len(self._mesh.points))
        place = locate_node(self._mesh, ends[0])
        if len(ends) > 1:
            x = self._points[ends]
            end = ends[np.linalg.norm(x - x[0], axis=1).argmax()]
            place = f"the line from {place} to {locate_node(self._mesh, end)}"
        return (
            f"the part with {locate_node(self._mesh, motion.farthest)} can rotate freely, with a "
            f"hinge at {place}"
        )


def _null_vector(
    rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]
) -> Floats | None:
    size = shape[1]
    if size <= _DENSE:
        dense = np.bincount(rows * size + columns, values, (shape[0] + size) * size)
        _, resistances, vectors = np.linalg.svd(np.linalg.qr(dense.reshape(-1, size), mode="r"))
        return vectors[-1] if resistances[-1] < _FREE else None
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    # Inverse iteration. The shift is just above the round-off of the normal equations.
    matrix = csc_array((values, (rows, columns)), shape=shape)
    normal = matrix.T @ matrix
    shift = eye_array(size).multiply(1e-14 * (1 + normal.diagonal()))
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
    factors = splu(csc_array(normal + shift), options={"SymmetricMode": True}, **options)
    vector = np.random.default_rng(0).normal(size=size)
    for _ in range(4):
        vector = factors.solve(vector)
        vector /= np.linalg.norm(vector)
    return vector if np.linalg.norm(matrix @ vector) < _FREE else None
