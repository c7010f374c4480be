"""All that joins a mesh besides its shared nodes: ties, hanging nodes and merged nodes."""

from collections.abc import Sequence

import numpy as np

from feol.constraints.facets import Facets, Landing, skin_and_solids
from feol.constraints.mortar import interpolation
from feol.constraints.nearby import close_pairs
from feol.constraints.surface_ties import TiedSurfaces, nodes_in
from feol.mesh import Block, Mesh
from feol.mesh.core import locate_node
from feol.mesh.kinds import KINDS
from feol.mesh.mechanics import SurfaceTie
from feol.mesh.topology import connected, distinct, join
from feol.runtime.arrays import Bools, Floats, Ints

_SAME_PLACE = 1e-6  # of the mesh's size
_ON_FACET = 1e-3  # of the facet's width


def representatives(links: Sequence[Ints], preference: Floats | Ints) -> Ints:
    """For each node, the one with the lowest `preference` among those that are linked to it."""
    if not any(link.size for link in links):
        return np.arange(len(preference))
    group, order = connected(len(preference), links), np.argsort(preference, kind="stable")
    return order[np.unique(group[order], return_index=True)[1]][group]


class Joints:
    """Nodes with one `master` are one, and `blocks`, `skin` and `solids` take them so. `rows` and
    `mortars` bind others. `unjoined` holds pairs of nodes (2, pairs) where parts only touch."""

    def __init__(
        self, mesh: Mesh, owners: Ints, ties: Sequence[SurfaceTie], coincident: str | None
    ) -> None:
        self.mesh, count = mesh, len(mesh.points)
        tied = TiedSurfaces(mesh, owners)
        if ties:
            skin = skin_and_solids(mesh.points, mesh.blocks)[0]
            for tie in ties:
                tied.add(tie, skin)
        self.rows, self.mortars, self.notices = tied.rows, tied.mortars, tied.notices
        twins = coincident_nodes(mesh)
        links = [*tied.pairs, twins] if coincident == "merge" else tied.pairs
        self.master = representatives(links, np.arange(count))
        self.blocks = tuple(Block(b.kind, self.master[b.nodes]) for b in mesh.blocks)
        self.skin, self.solids = skin_and_solids(mesh.points, self.blocks)

        meant = np.zeros(count, bool)  # nodes that the user has bound in some way
        meant[join(nodes_in(s) for tie in ties for s in (tie.on, tie.to))] = True
        sheet, touching = _touching(self.skin)
        hangs = _hangs(sheet, touching) & ~(
            meant[touching.points] & sheet.within(meant)[touching.facets]
        )
        self._hang(sheet, touching.take(hangs).nearest())
        named = join(equation.nodes for equation in mesh.mechanics.equations)
        meant[named[named >= 0]] = meant[self.hanging] = True
        resting = touching.take(~meant[touching.points]).nearest()
        rests = np.array(
            [resting.points, sheet.nodes[resting.facets, resting.shapes.argmax(axis=1)]]
        )
        twins = twins[:, (np.diff(self.master[twins], axis=0)[0] != 0) & ~meant[twins].all(axis=0)]
        self.unjoined = np.concatenate([twins, rests], axis=1)
        if coincident != "apart":
            self.notices += unjoined_notices(mesh, twins, resting.points)

    @property
    def bound(self) -> Ints:
        """The nodes that `rows` determine."""
        return join(rows.pivots for rows in self.rows)

    def _hang(self, sheet: Facets, found: Landing) -> None:
        mesh, self.hanging = self.mesh, found.points
        if len(self.hanging):
            place = f"{mesh.source}, at a hanging node"
            self.rows.insert(0, interpolation(np.arange(len(mesh.points)), sheet, found, place))
            self.notices.append(
                f"{mesh.source}: {len(self.hanging)} hanging node(s) follow the larger elements on "
                f"which they lie, first {locate_node(mesh, self.hanging[0])}."
            )


def unjoined_notices(mesh: Mesh, twins: Ints, resting: Ints) -> list[str]:
    notices = []
    if twins.size:
        notices.append(
            f"{mesh.source}: {len(distinct(twins))} coincident nodes are not joined, first "
            f"{locate_node(mesh, twins[0, 0])} and node {mesh.node_label(twins[1, 0])}. Give "
            'coincident = "merge" to join them, or "apart" if this is a crack.'
        )
    if len(resting):
        notices.append(
            f"{mesh.source}: {len(resting)} node(s) lie on other elements without being joined "
            f"to them, first {locate_node(mesh, resting[0])}. Tie the surfaces, or give "
            'coincident = "apart" if this is a crack.'
        )
    return notices


def coincident_nodes(mesh: Mesh) -> Ints:
    pairs = close_pairs(mesh.points, _SAME_PLACE * np.ptp(mesh.points, axis=0).max())
    if len(pairs):  # where a mesh is graded finely, neighbours may be as close as that
        shortest = np.full(len(mesh.points), np.inf)
        for block in mesh.blocks:
            nodes = block.nodes[np.isin(block.nodes, pairs).any(axis=1)]
            ends = mesh.points[nodes[:, KINDS[block.kind].edges]]
            lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
            np.minimum.at(
                shortest, nodes, np.where(lengths > 0, lengths, np.inf).min(axis=1)[:, None]
            )
        distances = np.linalg.norm(np.subtract(*mesh.points[pairs.T]), axis=1)
        pairs = pairs[distances <= 0.05 * shortest[pairs].min(axis=1)]
    return pairs.T


def _touching(skin: Facets) -> tuple[Facets, Landing]:
    """Nodes that lie on a facet of the skin, but at none of its nodes."""
    x = skin.points
    low, high = x.min(axis=0), x.max(axis=0)
    outermost = np.hstack([x - low, high - x]) <= 1e-9 * (high - low).max()
    sheet = skin.take(~outermost[skin.nodes].all(axis=1).any(axis=1))
    found = sheet.locate(x[sheet.used], _ON_FACET * sheet.widths, sheet.used)
    found = found._replace(points=sheet.used[found.points])
    offsets = abs(x[sheet.nodes[found.facets]] - x[found.points, None]).max(axis=2).min(axis=1)
    return sheet, found.take(offsets > 2 * _ON_FACET * sheet.widths[found.facets])


def _hangs(sheet: Facets, touching: Landing) -> Bools:
    """A node hangs on a facet if the smaller facets that lie on it share its corners. Surfaces
    that merely touch, and the sides of a crack, share too few."""
    if not len(touching.points):
        return np.zeros(0, bool)
    from scipy.sparse import csr_array

    def incidence(facets: Ints, nodes: Ints) -> csr_array:
        shape = len(sheet), len(sheet.points)
        return csr_array((np.ones(len(nodes)), (facets, nodes)), shape=shape)

    corner_count = np.zeros(len(sheet), np.int64)
    for kind, rows in sheet.by_kind():
        corner_count[rows] = KINDS[kind].corners
    real = np.arange(sheet.nodes.shape[1]) < corner_count[:, None]
    corners = incidence(np.nonzero(real)[0], sheet.nodes[real])
    nodes = incidence(np.indices(real.shape)[0].ravel(), sheet.nodes.ravel())
    near = (incidence(touching.facets, touching.points) @ nodes.T).tocoo()
    near.data = 1.0 * ((sheet.normals[near.row] * sheet.normals[near.col]).sum(axis=1) < -0.9)
    shared = ((near.tocsr() @ corners).multiply(corners) > 0).sum(axis=1)
    return np.asarray(shared[touching.facets] >= sheet.points.shape[1])
