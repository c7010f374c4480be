"""The geometry of a shell beyond its nodes: its directors, its folds, and its 0° directions."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from feol.backend.discretization import Shells
from feol.backend.elements import element, surface_normals
from feol.constraints.joints import coincident_nodes, representatives
from feol.laminates.section import Section
from feol.mesh.core import locate_node
from feol.mesh.kinds import KINDS
from feol.mesh.surfaces import node_table, rotation_length
from feol.mesh.topology import connected, join, with_offsets
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.structure.case import Case, Material

_FOLD = np.cos(np.radians(25))  # Neighbours that meet at a larger angle make a fold.
_OPPOSITE = -np.cos(np.radians(45))  # At a sharper fold, either side may be the top.
_ALONG = np.sin(np.radians(0.1))  # A direction so near to the normal has no projection.
_DIGITS = 1e-6  # of a section that is the same in all directions
# A turn by an angle that is no symmetry of any layup, as it acts on strains xx, yy, xy and yz, xz.
_C, _S = np.cos(1.0), np.sin(1.0)
_TURN = np.zeros((8, 8))
_TURN[:3, :3] = _TURN[3:6, 3:6] = [
    [_C * _C, _S * _S, _C * _S],
    [_S * _S, _C * _C, -_C * _S],
    [-2 * _C * _S, 2 * _C * _S, _C * _C - _S * _S],
]
_TURN[6:, 6:] = [[_C, -_S], [_S, _C]]


class Surface:
    """Arrays run through the elements. `directors` and `nodes` have a column for each of their
    nodes. A director is the mean normal of the elements that meet there smoothly, and `sheets`
    numbers the parts between the folds."""

    def __init__(self, case: Case, owners: Ints) -> None:
        self._case, self._mesh, self._owners = case, case.mesh, owners
        mesh = case.mesh
        self.rotation_length, self.nodes = rotation_length(mesh), node_table(mesh)
        self._normals = np.zeros((*self.nodes.shape, 3))
        for first, block in with_offsets(mesh.blocks):
            found = surface_normals(mesh, block, element(block.kind).nodes)
            self._normals[first : first + len(found), : found.shape[1]] = found
        joined = [coincident_nodes(mesh)] if case.ties or case.coincident == "merge" else []
        self._master = representatives(joined, np.arange(len(mesh.points)))
        links = self._smooth_links()
        groups = connected(self.nodes.size, [links])
        sums = [np.bincount(groups, one) for one in self._normals.reshape(-1, 3).T]
        means = _unit(np.transpose(sums))[groups].reshape(self._normals.shape)
        at_a_tip = np.vecdot(means, self._normals) < _FOLD  # as of a cone
        self.directors = np.where(at_a_tip[..., None], self._normals, means)
        self.sheets = connected(len(self.nodes), [links // self.nodes.shape[1]])
        self.directions = np.zeros((len(self.nodes), 3))
        for number, material in enumerate(case.materials):
            with within(f"material {number + 1}"):
                self.directions[owners == number] = self._given(material, owners == number)

    def shells(self, sections: Sequence[Section], scales: Floats) -> Shells:
        """`sections` are the materials', and each element is `scales` times as thick. A material
        that is isotropic needs no direction, and gets any that is no normal."""
        values, scale = np.unique(scales, return_inverse=True)
        kinds, of = np.unique(self._owners * len(values) + scale, return_inverse=True)
        owners, chosen = np.divmod(kinds, len(values))
        scaled = np.concatenate(
            [one.stiffnesses(values[chosen[owners == k]]) for k, one in enumerate(sections)]
        )
        directions = self.directions.copy()
        lacking = np.isnan(directions[:, 0])
        directions[lacking] = [1, 0, 0]
        free = lacking & np.array([_is_isotropic(one.stiffness) for one in sections])[self._owners]
        if (self._along_normal(directions) & free).any():
            directions[free] = self._any_direction()[free]
        for place in np.flatnonzero(self._along_normal(directions) & ~free)[:1]:
            vector = ", ".join(f"{x:.4g}" for x in directions[place])
            given = "the default direction" if lacking[place] else "its direction"
            raise InputError(
                f"material {self._owners[place] + 1}: {given}, [{vector}], is along the normal of "
                f"element {self._mesh.element_label(place)}, near "
                f"{locate_node(self._mesh, self.nodes[place, 0])}, so its projection gives no 0° "
                "there. Give a direction that lies along the shell, or split the region."
            )
        angles = np.radians([one.angle or 0.0 for one in self._case.materials])[self._owners, None]
        if angles.any():
            normals = _unit(self._normals.sum(axis=1))
            across = np.cross(normals, directions)
            turned = np.cos(angles) * np.cross(across, normals) + np.sin(angles) * across
            directions = np.where(angles != 0, _unit(turned), directions)
        return Shells(self.rotation_length, self.directors, directions, scaled, of)

    def _any_direction(self) -> Floats:
        """The first of x, z and y that is no normal of an element's sheet, or else of itself."""
        axes = np.eye(3)[[0, 2, 1]]
        along = [self._along_normal(np.tile(axis, (len(self.nodes), 1))) for axis in axes]
        in_sheet = [np.bincount(self.sheets, one)[self.sheets] > 0 for one in along]
        return axes[np.argmin(in_sheet + along, axis=0) % 3]

    def _given(self, material: Material, own: np.ndarray) -> Floats:
        """NaN where neither the deck nor the mesh file gives a direction."""
        mesh, field = self._mesh, material.orientation
        if not isinstance(field, str | None):
            raise InputError(
                "this orientation is fixed in space, but a shell's material follows its surface. "
                "Give direction = [x, y, z], whose projection is 0°."
            )
        if material.direction is not None and field is not None:
            raise InputError("give either direction or orientation.")
        if material.direction is not None:
            return _unit(np.array(material.direction, float))
        if field is None:
            axes = mesh.mechanics.axes
            return np.full(3, np.nan) if axes is None else axes[own, :, 0]
        values = mesh.mechanics.element_fields.get(field, np.zeros(len(own)))[own]
        if values.shape[1:] != (3,) or not (np.linalg.norm(values, axis=1) > 0).all():
            raise InputError(
                f"{mesh.source} has no element field '{field}' with a direction x, y, z for each "
                "element of the material. Name one, or give direction."
            )
        return _unit(values)

    def _along_normal(self, directions: Floats) -> np.ndarray:
        """Whether each is a normal within its element, or along an edge. One node may be a pole."""
        found = []
        for first, block in with_offsets(self._mesh.blocks):
            own, size = slice(first, first + len(block.nodes)), block.nodes.shape[1]
            normals, direction = self.directors[own, :size], directions[own, None]
            projected = direction - normals * np.vecdot(normals, direction)[..., None]
            vanishes = np.linalg.norm(projected, axis=2) < _ALONG
            ends = _unit(np.where(vanishes[..., None], 0, projected))[
                :, : KINDS[block.kind].corners
            ]
            turns_round = (ends @ ends.mT).min(axis=(1, 2)) < -0.49
            found.append((vanishes.sum(axis=1) > 1) | turns_round)
        return np.concatenate(found)

    def _smooth_links(self) -> Ints:
        """(2, links): the entries of `nodes` that are one node on a smooth edge."""
        nodes, normals = self._master[self.nodes.ravel()], self._normals.reshape(-1, 3)
        edges = np.concatenate(list(self._edges()))
        backward = nodes[edges[:, 0]] > nodes[edges[:, 1]]
        linear = edges[:, 2] == edges[:, 1]
        edges[backward, :2] = edges[backward, 1::-1]
        edges[linear, 2] = edges[linear, 1]
        keys = len(self._master) * nodes[edges[:, 0]] + nodes[edges[:, 1]]
        order = np.argsort(keys, kind="stable")
        keys, edges, backward = keys[order], edges[order], backward[order]
        sides, links = _unit(normals[edges[:, 0]] + normals[edges[:, 1]]), []
        opposite: list[str] = []
        for step in itertools.count(1):  # Any number of elements may share an edge.
            if not len(one := np.flatnonzero(keys[step:] == keys[:-step])):
                break
            other = one + step
            cosines, alike = np.vecdot(sides[one], sides[other]), backward[one] == backward[other]
            for k in one[alike & (cosines < _OPPOSITE)][:1]:
                opposite.append(self._opposite(edges[k, 0], edges[k + step, 0]))
            smooth = ~alike & (cosines > _FOLD)
            links.append([edges[one[smooth]].ravel(), edges[other[smooth]].ravel()])
        if opposite and not self._mesh.mechanics.unlike_neighbours:
            raise InputError(
                f"{opposite[0]} Reverse the node order on one side (in Gmsh, with ReverseMesh)."
            )
        if opposite:
            warn(f"{opposite[0]} As in the file's program, each has its plies from its own bottom.")
        return np.array([join(pair[side] for pair in links) for side in (0, 1)])

    def _edges(self) -> Iterator[Ints]:
        """Each as the entries of `nodes` at its ends and its middle, or its ends and an end."""
        for first, block in with_offsets(self._mesh.blocks):
            rows = self.nodes.shape[1] * (first + np.arange(len(block.nodes)))
            for face in KINDS[block.kind].faces:
                yield rows[:, None] + [face[0], face[1], face[-1]]

    def _opposite(self, entry: int, other: int) -> str:
        mesh, width = self._mesh, self.nodes.shape[1]
        a, b = (mesh.element_label(k // width) for k in (entry, other))
        return (
            f"{mesh.source}: elements {a} and {b} meet at "
            f"{locate_node(mesh, int(self.nodes.flat[entry]))} with opposite normals, so the top "
            "of one goes on as the bottom of the other."
        )


def _is_isotropic(section: Floats) -> bool:
    """Whether a stiffness (8, 8) is the same in all directions of its plane."""
    roots = np.sqrt(section.diagonal())
    return bool(
        (abs(_TURN.T @ section @ _TURN - section) <= _DIGITS * np.outer(roots, roots)).all()
    )


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
