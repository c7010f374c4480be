"""All that joins a shell besides its shared nodes: ties, hanging nodes and merged nodes.

A node that follows others takes their rotation, and their displacement carried rigidly across any
gap. An edge follows in the mean, by dual multipliers, so that a uniform force passes exactly.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from feol.backend.elements import shapes_at
from feol.constraints.elimination import Rows
from feol.constraints.facets import Facets, Landing, skin_and_solids
from feol.constraints.joints import coincident_nodes, representatives, unjoined_notices
from feol.constraints.mortar import interpolation
from feol.constraints.nearby import equal_pairs, overlapping_boxes, partners
from feol.constraints.surface_ties import TiedSurfaces, nodes_in
from feol.mesh import Block, Mesh
from feol.mesh.core import locate_node
from feol.mesh.kinds import KINDS
from feol.mesh.mechanics import SurfaceTie
from feol.mesh.surfaces import node_table, rotation_length
from feol.mesh.topology import by_kind, connected, distinct, faces, join, once_each
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError

_REACH = 0.1  # of an element's length. The thicknesses are added to it.
_ON_ELEMENT = 1e-3  # of its width
_SAME_PLACE = 1e-6  # of the mesh's size
_PIECES = 4  # An edge is integrated in at least so many.
_GAUSS = np.polynomial.legendre.leggauss(3)


class ShellJoints:
    """It has what `Joints` has for a structure. Elements that share one node make one solid."""

    def __init__(
        self, mesh: Mesh, thickness: Floats, ties: Sequence[SurfaceTie], coincident: str | None
    ) -> None:
        self.mesh, self._thickness, count = mesh, thickness, len(mesh.points)
        kinds = np.concatenate([np.full(len(block.nodes), block.kind) for block in mesh.blocks])
        self._sheet = Facets(mesh.points, kinds, node_table(mesh), np.arange(len(kinds)))
        self._tied = tied = TiedSurfaces(mesh, self._sheet.elements)
        for tie in ties:
            self._tie(tie)
        twins = coincident_nodes(mesh)
        links = [*tied.pairs, twins] if coincident == "merge" else tied.pairs
        self.master = representatives(links, np.arange(count))
        self.blocks = tuple(Block(b.kind, self.master[b.nodes]) for b in mesh.blocks)
        bodies = connected(count, [block.nodes.T for block in self.blocks])
        first_nodes = bodies[self.master[self._sheet.nodes[:, 0]]]
        self.solids = np.unique(first_nodes, return_inverse=True)[1]
        self.notices = tied.notices

        meant = np.zeros(count, bool)  # nodes that the user has bound in some way
        meant[join(nodes_in(s) for tie in ties for s in (tie.on, tie.to))] = True
        resting = self._hang(meant)
        named = join(equation.nodes for equation in mesh.mechanics.equations)
        meant[named[named >= 0]] = True
        twins = twins[:, (np.diff(self.master[twins], axis=0)[0] != 0) & ~meant[twins].all(axis=0)]
        if coincident != "apart":
            self.notices += unjoined_notices(mesh, twins, resting[~meant[resting]])

    def equations(self, nodes: int) -> Iterator[Rows]:
        """The file's, and those of the joints. The table of unknowns has so many `nodes`."""
        mesh, count, length = self.mesh, len(self.mesh.points), rotation_length(self.mesh)
        yield Rows.of_equations(
            [
                replace(
                    given,
                    nodes=given.nodes + count * (given.axes > 2),
                    axes=given.axes % 3,
                    weights=given.weights / np.where(given.axes > 2, length, 1),
                )
                for given in mesh.mechanics.equations
            ],
            3,
            nodes,
        )
        for rows in self._tied.rows:
            turning = replace(rows, unknowns=count + rows.unknowns, pivots=count + rows.pivots)
            offsets = mesh.points[rows.unknowns] - mesh.points[rows.pivots[rows.rows]]
            gaps = np.transpose([np.bincount(rows.rows, rows.weights * x) for x in offsets.T])
            for axis in range(3):
                yield turning.for_component(axis, 3)
            for axis in range(3):
                plain, levers = rows.for_component(axis, 3), np.cross(gaps, np.eye(3)[axis])
                about = 3 * turning.pivots[:, None] + np.arange(3)
                yield replace(
                    plain,
                    rows=join([plain.rows, np.arange(len(gaps)).repeat(3)]),
                    unknowns=join([plain.unknowns, about]),
                    weights=np.concatenate([plain.weights, -levers.ravel() / length]),
                )

    def _tie(self, tie: SurfaceTie) -> None:
        x, sheet = self.mesh.points, self._sheet
        sides = self._sides(tie)
        # A line follows a surface, and else the finer side follows, whose nodes would open gaps.
        on, to = sorted(sides, key=self._coarseness)
        nodes = np.flatnonzero(on & ~to)
        twin = partners(x[nodes], x[to], _SAME_PLACE * np.ptp(x, axis=0).max())
        if (twin >= 0).all():
            self._tied.pairs.append(np.array([nodes, np.flatnonzero(to)[twin]]))
            return
        whole, touched = sheet.within(to), ~sheet.within(~to)
        leader = sheet.take(whole if whole.any() else touched & ~sheet.within(on))
        thickest = self._thickness[(on | to)[sheet.nodes].any(axis=1)].max()
        reach = _REACH * leader.lengths + thickest
        reach = reach if tie.reach is None else np.full(len(leader), tie.reach)

        def land(targets: Floats) -> Landing:
            found = leader.locate(targets, reach)
            astray = (abs(found.shapes) * ~to[leader.nodes[found.facets]]).sum(axis=1)
            return found.take(astray < 2 * _REACH).nearest()

        found = land(x[nodes])
        self._tied.count(tie, nodes, found.points)
        for edges in () if sheet.within(on).any() else self._edges(on):
            rows = _mortar(x, edges, to, leader, land, tie.place)
            self._tied.rows.append(rows)
            found = found.take(~np.isin(nodes[found.points], rows.pivots))
        self._tied.rows.append(interpolation(nodes, leader, found, tie.place))
        self._tied.rows[:] = [rows for rows in self._tied.rows if len(rows.pivots)]

    def _sides(self, tie: SurfaceTie) -> tuple[Bools, Bools]:
        """A selection by coordinates takes both sides of a joint. Their edges tell them apart."""
        every = np.arange(len(self.mesh.points))
        on, to = (np.isin(every, nodes_in(side)) for side in (tie.on, tie.to))
        if not np.array_equal(on, to):
            return (on if (to & ~on).any() else on & ~to), (to if (on & ~to).any() else to & ~on)
        parts = connected(len(on), [block.nodes.T for block in self._edges(on)])
        if len(distinct(parts[on])) != 2:
            raise InputError(
                f"{tie.place}: both sides of this tie have the same nodes, such as "
                f"{locate_node(self.mesh, int(on.argmax()))}, and those are not two separate "
                "edges. Name each side by a group of its own."
            )
        first = parts == parts[on.argmax()]
        return on & first, on & ~first

    def _edges(self, chosen: Bools) -> list[Block]:
        found = (block for block, _ in faces(self.mesh.blocks, chosen))
        whole = (Block(b.kind, b.nodes[chosen[b.nodes].all(axis=1)]) for b in found)
        return [once_each(block) for block in by_kind(whole)]

    def _coarseness(self, side: Bools) -> tuple[bool, float]:
        x = self.mesh.points
        gaps = [
            np.linalg.norm(x[b.nodes[:, 0]] - x[b.nodes[:, -1]], axis=1) for b in self._edges(side)
        ]
        return bool(self._sheet.within(side).any()), np.concatenate(gaps).mean() if gaps else 0.0

    def _hang(self, meant: Bools) -> Ints:
        """Let the hanging nodes follow. Returns the other nodes that lie on foreign elements."""
        mesh, x = self.mesh, self.mesh.points
        sheet = replace(self._sheet, nodes=self.master[self._sheet.nodes])
        rim = skin_and_solids(x, self.blocks)[0]
        if not len(rim):
            return rim.used
        found = sheet.locate(x[rim.used], _ON_ELEMENT * sheet.widths, rim.used)
        found = found._replace(points=rim.used[found.points])
        offsets = abs(x[sheet.nodes[found.facets]] - x[found.points, None]).max(axis=2).min(axis=1)
        found = found.take(offsets > 2 * _ON_ELEMENT * sheet.widths[found.facets])
        found = found.take(~meant[found.points])
        if mesh.mechanics.unlike_neighbours:
            # A quadratic element would lock if its edge had to follow that of a linear one.
            middles = join(block.nodes[:, KINDS[block.kind].corners :] for block in mesh.blocks)
            on_linear = np.isin(sheet.kinds[found.facets], ("tri3", "quad4"))
            found = found.take(~(on_linear & np.isin(found.points, middles)))
        hanging = found.take(_hangs(sheet, rim, found)).nearest()
        if len(hanging.points):
            place = f"{mesh.source}, at a hanging node"
            self._tied.rows.insert(0, interpolation(np.arange(len(x)), sheet, hanging, place))
            self.notices.append(
                f"{mesh.source}: {len(hanging.points)} hanging node(s) follow the larger elements "
                f"on which they lie, first {locate_node(mesh, hanging.points[0])}."
            )
        return np.setdiff1d(found.points, hanging.points)


def _hangs(sheet: Facets, rim: Facets, found: Landing) -> Bools:
    """A node hangs on a free edge if the shorter edges that lie on it share both its corners."""
    hangs = np.zeros(len(found.points), bool)
    if not len(hangs):
        return hangs
    landings, edges = equal_pairs(found.facets, rim.elements)
    of_edge = (sheet.nodes[found.facets[landings], :, None] == rim.nodes[edges, None]).any(axis=2)
    on_edge = (abs(found.shapes[landings]) * ~of_edge).sum(axis=1) < 10 * _ON_ELEMENT
    landings, edges = landings[on_edge], edges[on_edge]
    pairs, entries = equal_pairs(found.points[landings], rim.nodes.ravel())
    shorter = rim.nodes[entries // rim.nodes.shape[1]]
    shared = np.zeros((len(rim), 2), bool)
    meets = (rim.nodes[edges[pairs], :2, None] == shorter[:, None]).any(axis=2)
    np.logical_or.at(shared, edges[pairs], meets)
    hangs[landings[shared[edges].all(axis=1)]] = True
    return hangs


def _mortar(
    x: Floats,
    edges: Block,
    to: Bools,
    leader: Facets,
    land: Callable[[Floats], Landing],
    place: str,
) -> Rows:
    """The equations for the nodes of those edges that lie on the leader as a whole."""
    edge, local, weights = _edge_rule(x, edges, x[to])
    shapes, slopes = shapes_at(edges.kind, local[:, None])
    own = x[edges.nodes[edge]]
    weights = weights * np.linalg.norm(np.einsum("pa,pai->pi", slopes[..., 0], own), axis=1)
    found = land(np.einsum("pa,pai->pi", shapes, own))
    covered = np.bincount(edge[found.points], None, len(edges.nodes)) == np.bincount(edge)
    found = found.take(covered[edge[found.points]])
    size = KINDS[edges.kind].size
    mass = np.zeros((len(edges.nodes), size, size))
    np.add.at(mass, edge, weights[:, None, None] * shapes[:, :, None] * shapes[:, None])
    duals = mass.sum(axis=2)[..., None] * np.linalg.inv(mass)
    edge, shapes, weights = edge[found.points], shapes[found.points], weights[found.points]
    multipliers = weights[:, None] * np.einsum("pab,pb->pa", duals[edge], shapes)
    point, column = np.nonzero(~to[edges.nodes[edge]])
    nodes, row = np.unique(edges.nodes[edge[point], column], return_inverse=True)
    shares = multipliers[point, column]
    shares = shares / np.bincount(row, shares, len(nodes))[row]
    return Rows(
        join([np.arange(len(nodes)), row.repeat(leader.nodes.shape[1])]),
        join([nodes, leader.nodes[found.facets[point]]]),
        np.r_[np.ones(len(nodes)), -(shares[:, None] * found.shapes[point]).ravel()],
        nodes,
        [place] * len(nodes),
        _ON_ELEMENT,
    )


def _edge_rule(x: Floats, edges: Block, kinks: Floats) -> tuple[Ints, Floats, Floats]:
    """Gauss points with their edges and weights, in pieces that end beside each of the `kinks`."""
    ends, count = x[edges.nodes[:, :2]], len(edges.nodes)
    chords = ends[:, 1] - ends[:, 0]
    margin = np.linalg.norm(chords, axis=1, keepdims=True) / 2
    boxes = np.array([ends.min(axis=1) - margin, ends.max(axis=1) + margin])
    edge, kink = overlapping_boxes(boxes, np.array([kinks, kinks]))
    along = np.vecdot(kinks[kink] - ends[edge, 0], chords[edge]) / (2 * margin[edge, 0]) ** 2
    edge = np.r_[edge, np.arange(count).repeat(_PIECES + 1)]
    cuts = np.r_[np.clip(2 * along - 1, -1, 1), np.tile(np.linspace(-1, 1, _PIECES + 1), count)]
    order = np.lexsort((cuts, edge))
    edge, cuts = edge[order], cuts[order]
    pieces = np.flatnonzero(np.diff(cuts) > 1e-12)
    half = np.diff(cuts)[pieces, None] / 2
    local = cuts[pieces, None] + half * (1 + _GAUSS[0])
    return edge[pieces].repeat(len(_GAUSS[0])), local.ravel(), (half * _GAUSS[1]).ravel()
