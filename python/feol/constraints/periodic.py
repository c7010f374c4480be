"""Joining the faces of a cell to those of its neighbours."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from feol.constraints.facets import OBLIQUE, Facets
from feol.constraints.lattice import REACH, SLACK, neighbours, on_box
from feol.constraints.mortar import Mortar
from feol.constraints.nearby import overlapping_boxes, partners
from feol.constraints.overlap import matching_nodes
from feol.runtime.arrays import Floats, Ints


@dataclass(eq=False)
class PeriodicFaces:
    """`pairs` are arrays (2, pairs) of nodes on faces that match. `shifts` are the periods across
    which solid meets solid."""

    pairs: list[Ints] = field(default_factory=list)
    mortars: list[Mortar] = field(default_factory=list)
    shifts: list[Floats] = field(default_factory=list)


def box_faces(
    skin: Facets, box: Floats, owners: Ints, by_nodes: bool, axes: int = 3
) -> PeriodicFaces:
    """Across the first `axes`. With `by_nodes`, faces whose nodes pair off count as matching
    however they are cut."""
    faces, sides = PeriodicFaces(), box[1] - box[0]
    unit = (skin.points - box[0]) / sides
    scaled = Facets(unit, skin.kinds, skin.nodes, skin.elements)
    for lower, upper, step in zip(
        *on_box(skin.points, box), np.eye(len(sides))[:axes], strict=False
    ):
        near, far = skin.within(lower), skin.within(upper)
        pairs = matching_nodes(scaled.take(far), scaled.take(near).moved(step), 2 * SLACK, REACH)
        a, b = (skin.used[side[skin.used]] for side in (upper, lower))
        twin = partners(unit[a] - step, unit[b], 2 * SLACK)
        alike = np.array([a[twin >= 0], b[twin[twin >= 0]]])
        if pairs is not None:  # and also nodes that reach the faces with no facet
            faces.pairs += [pairs, alike[:, ~np.isin(alike, pairs).all(axis=0)]]
        elif by_nodes and len(a) == len(b) == alike.shape[1]:
            faces.pairs.append(alike)
        else:
            sheets = skin.take(far), skin.take(near).moved(step * sides)
            finer, coarser = sorted(sheets, key=lambda sheet: -len(sheet.used))
            faces.mortars.append(_mortar(finer, coarser, REACH * sides.max(), owners))
    return faces


def lattice_faces(skin: Facets, basis: Floats, owners: Ints) -> PeriodicFaces:
    faces, sides = PeriodicFaces(), np.ptp(skin.points, axis=0)
    reach, unlike = REACH * sides.max(), []
    boxes = skin.boxes(reach)
    for shift in neighbours(basis, sides):
        i, j = overlapping_boxes(boxes, boxes + shift)
        facing = (skin.normals[i] * skin.normals[j]).sum(axis=1) < -0.5
        far, near = skin.take(np.unique(i[facing])), skin.take(np.unique(j[facing])).moved(shift)
        pairs = matching_nodes(far, near, min(reach, 0.01 * skin.widths.min()), reach)
        if pairs is None:
            unlike.append((shift, far, near))
        else:
            faces.pairs.append(pairs)
        if pairs is None or pairs.size:
            faces.shifts.append(shift)
    # The faces that follow all look one way, so that no chain of them comes back to its start.
    ways = np.array(list(itertools.product((1, -1), repeat=len(sides)))) * OBLIQUE[: len(sides)]
    way = max(ways, key=lambda w: sum(len((a if w @ t > 0 else b).used) for t, a, b in unlike))
    for shift, far, near in unlike:
        follower, leader = (far, near) if way @ shift > 0 else (near, far)
        faces.mortars.append(_mortar(follower, leader, reach, owners))
    return faces


def _mortar(follower: Facets, leader: Facets, reach: float, owners: Ints) -> Mortar:
    # Two facetings of a curved outline lie apart.
    flat = abs(leader.normals @ leader.normals[leader.areas.argmax()]).min() > 1 - 1e-6
    reaches = [reach + (0 if flat else 0.05) * sheet.lengths for sheet in (follower, leader)]
    return Mortar(follower, leader, reaches, owners, "the periodic faces")
