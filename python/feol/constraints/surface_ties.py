"""From a tie's two surfaces to pairs of nodes, interpolations or a mortar."""

from dataclasses import dataclass, field

import numpy as np

from feol.constraints.elimination import Rows
from feol.constraints.facets import OBLIQUE, Facets
from feol.constraints.mortar import Mortar, interpolation
from feol.constraints.nearby import partners
from feol.constraints.overlap import matching_nodes
from feol.mesh import Mesh
from feol.mesh.core import locate_node
from feol.mesh.mechanics import Surface, SurfaceTie
from feol.mesh.topology import distinct, join
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError

_REACH = 0.1  # of a facet's length: enough for two facetings of one curved surface
_SAME = 1e-4  # of a facet's width


def nodes_in(surface: Surface) -> Ints:
    return distinct(join([surface.nodes, *surface.facets.values()]))


@dataclass(eq=False)
class TiedSurfaces:
    """What ties come to. `pairs` are arrays (2, pairs) of nodes that move as one."""

    mesh: Mesh
    owners: Ints
    pairs: list[Ints] = field(default_factory=list)
    rows: list[Rows] = field(default_factory=list)
    mortars: list[Mortar] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def add(self, tie: SurfaceTie, skin: Facets) -> None:
        nodes = nodes_in(tie.on), nodes_in(tie.to)
        chosen = (skin.within(np.isin(np.arange(len(skin.points)), own)) for own in nodes)
        on, to = _sides(skin, *chosen)
        if len(on) and len(to) and self._join_sheets(tie, on, to):
            return
        # One side is a line or single nodes.
        for own, sheet in ((nodes[0], to), (nodes[1], on)):
            if not (len(on) and len(to)) and len(sheet):
                found = sheet.locate(skin.points[own], _reach(tie, sheet)).nearest()
                self.rows.append(interpolation(own, sheet, found, tie.place))
                self.count(tie, own, found.points)
                return
        size = np.ptp(skin.points, axis=0).max()
        twin = partners(skin.points[nodes[0]], skin.points[nodes[1]], 1e-6 * size)
        self.pairs.append(np.array([nodes[0], nodes[1][twin]])[:, twin >= 0])
        self.count(tie, nodes[0], np.flatnonzero(twin >= 0))

    def _join_sheets(self, tie: SurfaceTie, on: Facets, to: Facets) -> bool:
        reaches = _reach(tie, on), _reach(tie, to)
        tolerance = _SAME * min(on.widths.min(), to.widths.min())
        pairs = matching_nodes(on, to, tolerance, float(max(map(np.min, reaches))))
        if pairs is not None and pairs.size:
            self.pairs.append(pairs)
            area = on.areas[np.isin(on.nodes, pairs[0]).all(axis=1)].sum()
        else:
            mortar = Mortar(on, to, reaches, self.owners, tie.place)
            if not (area := mortar.area):
                return False
            # The finer side must follow, or its extra nodes would be free to open gaps.
            if len(mortar.leader.used) > len(mortar.landed):
                reverse = Mortar(to, on, reaches[::-1], self.owners, tie.place)
                mortar = max(mortar, reverse, key=lambda m: len(m.landed))
            self.mortars.append(mortar)
            if mortar.gap > 0.05 * mortar.leader.lengths.max():
                self.notices.append(
                    f"{tie.place}: this tie bridges a gap of up to {mortar.gap:.3g}."
                )
        smaller = min(on, to, key=lambda sheet: sheet.areas.sum())
        whole_body = np.linalg.norm(smaller.areas @ smaller.normals) < 1e-6 * smaller.areas.sum()
        if (share := area / smaller.areas.sum()) < 0.95 and not whole_body:
            self.notices.append(
                f"{tie.place}: the surfaces face each other on {share:.0%} of the smaller one, and "
                "are tied only there."
            )
        return True

    def count(self, tie: SurfaceTie, nodes: Ints, tied: Ints) -> None:
        """Tell of the `nodes` that stay free. `tied` are the places of the others among them."""
        if not len(tied):
            raise InputError(
                f"{tie.place}: the surfaces of this tie do not touch; one has "
                f"{locate_node(self.mesh, nodes[0])}. Name two that face each other, or close the "
                "gap between them."
            )
        if len(loose := np.delete(nodes, tied)):
            self.notices.append(
                f"{tie.place}: {len(loose)} of {len(nodes)} nodes are not on the other surface and "
                f"stay free, first {locate_node(self.mesh, loose[0])}."
            )


def _reach(tie: SurfaceTie, sheet: Facets) -> Floats:
    return _REACH * sheet.lengths if tie.reach is None else np.full(len(sheet), tie.reach)


def _sides(skin: Facets, on: Bools, to: Bools) -> tuple[Facets, Facets]:
    """A selection by coordinates takes both sides of a joint. Their normals tell them apart."""
    if (both := on & to).any():
        forward = skin.normals @ OBLIQUE[: skin.points.shape[1]] > 0
        if (on & ~to).any() != (to & ~on).any():  # one of them is plain already
            on, to = (on & ~both, to) if (on & ~to).any() else (on, to & ~both)
        else:
            on, to = on & ~(both & forward), to & ~(both & ~forward)
    return skin.take(on), skin.take(to)
