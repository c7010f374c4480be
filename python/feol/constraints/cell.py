"""The boundary conditions of a cell, as constraints on its fluctuation."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feol.constraints.cell_equations import equation_rows, inner_equations, restates_periods
from feol.constraints.elimination import eliminate
from feol.constraints.joints import Joints, representatives
from feol.constraints.lattice import given_lattice
from feol.constraints.map import ConstraintMap
from feol.constraints.mechanisms import Linkage
from feol.constraints.mortar import mortar_rows
from feol.constraints.outline import periodic_outline, uniform_outline
from feol.constraints.plate import plate_lattice, plate_outline, require_one_body
from feol.constraints.surface_ties import nodes_in
from feol.mesh import Mesh
from feol.mesh.core import locate_node
from feol.mesh.topology import connected, distinct, join, with_offsets
from feol.runtime.arrays import Bools, Ints
from feol.runtime.errors import InputError


class CellBoundary:
    """`owners` is each element's phase, and `whole` the mesh before voids were removed.

    `periods` are the lattice vectors as rows, or None if the cell is not periodic. `form` holds
    what differs from release 1, and so enters the cell's hash.
    """

    def __init__(
        self,
        mesh: Mesh,
        owners: Ints,
        periods: ArrayLike | None = None,
        boundary: str = "periodic",
        coincident: str | None = None,
        whole: Mesh | None = None,
    ) -> None:
        self.mesh, whole, periodic = mesh, whole or mesh, boundary == "periodic"
        self._is_plate = boundary == "plate"
        if periods is not None and not periodic and not self._is_plate:
            raise InputError(f'a cell with boundary = "{boundary}" has no periods. Remove one key.')
        basis = np.diag(np.ptp(whole.points, axis=0))
        if self._is_plate:
            basis = plate_lattice(whole, periods)
        elif periods is not None:
            basis = given_lattice(periods, mesh.dimension, mesh.source)
        self._ties = [t for t in mesh.mechanics.ties if not restates_periods(mesh, t, basis)]
        self._joints = joints = Joints(mesh, owners, self._ties, coincident)
        if coincident is None:
            _check_interfaces(joints, owners)
        # Release 1 paired nodes without a look at the facets. Its cells are restored by these keys.
        by_nodes = periods is not None and coincident == "apart"
        if periodic:
            outline = periodic_outline(joints, whole, owners, periods, by_nodes)
        elif self._is_plate:
            outline = plate_outline(joints, whole, owners, basis)
        else:
            outline = uniform_outline(joints, whole, boundary)
        self._outline = outline
        self.heights = whole.points[:, -1].min(), whole.points[:, -1].max()
        self.volume, self.periods = outline.volume, outline.basis if periodic else None
        self.notices = (*joints.notices, *outline.notices)
        self._nodes = self._bind_nodes()
        unlike = None
        if outline.faces.mortars or not periodic:
            unlike = np.isin(joints.master, joints.skin.used)
        self._equations = inner_equations(mesh, outline.basis, self._nodes, unlike)
        self.form = self._form(boundary)
        self.is_box, self.joined_blocks = outline.is_box, joints.blocks

    def twins(self) -> Ints:
        """A number for each node, shared by those that must move alike if the cell is to keep
        its joints and its periodicity when its shape changes."""
        joints, own = self._joints, np.arange(len(self.mesh.points))
        points, size = self.mesh.points, np.ptp(self.mesh.points, axis=0).max()
        resting = abs(np.subtract(*points[joints.unjoined])).max(initial=0) > 1e-5 * size
        if joints.rows or joints.mortars or self._equations or resting:
            raise InputError(
                f"the nodes of {self.mesh.source} cannot be moved, since it has unlike meshes "
                "that meet, hanging nodes or equations. Mesh the cell again at that fraction."
            )
        links = [np.array([own, joints.master]), joints.unjoined, *self._outline.faces.pairs]
        return connected(len(own), links)

    def _bind_nodes(self) -> ConstraintMap:
        joints, outline, own = self._joints, self._outline, np.arange(len(self.mesh.points))
        links = [np.array([own, joints.master])[:, own != joints.master], *outline.faces.pairs]
        height = (self.mesh.points @ np.linalg.inv(outline.basis)).sum(axis=1)
        master = representatives(links, np.where(outline.held, -np.inf, height))
        mortars = [*joints.mortars, *outline.faces.mortars]
        rows = (*joints.rows, *mortar_rows(mortars, master, outline.held, joints.bound))
        base = ConstraintMap.following(np.where(outline.held, own, master))
        return eliminate(base, outline.held, (*rows, *outline.rows))[0]

    def _form(self, boundary: str) -> dict[str, Any]:
        joints, outline, form = self._joints, self._outline, dict[str, Any]()
        if boundary != "periodic":
            form["boundary"] = boundary
        if self._is_plate:
            form["heights"] = [f"{height:.7e}" for height in self.heights]
        if boundary in ("periodic", "plate") and not outline.is_box:
            size = abs(outline.basis).max()
            form["periods"] = np.rint(1e7 * outline.basis / size).astype(int).tolist()
            form["longest period"] = f"{size:.7e}"
        if outline.faces.mortars:
            form["faces"] = "mortar"
        merged = np.flatnonzero(joints.master != np.arange(len(joints.master)))
        parts = [merged, joints.master[merged], joints.hanging]
        for tie in self._ties:
            reach = np.rint([1e6 * (tie.reach or 0) / abs(outline.basis).max()])
            parts += [nodes_in(tie.on), nodes_in(tie.to), reach.astype(np.int64)]
        for e in self._equations:
            parts += [e.nodes, e.axes, np.rint(1e7 * e.weights / abs(e.weights).max()).astype(int)]
        if len(numbers := join(parts)):
            numbers = join([numbers, np.array([len(part) for part in parts])])
            form["joints"] = hashlib.sha256(numbers.astype("<i8").tobytes()).hexdigest()
        return form

    def constraints(self, components: int) -> tuple[ConstraintMap, Bools]:
        """The map, and which unknowns are held at zero, for so many unknowns at each node."""
        held = np.repeat(self._outline.held, components)
        rows = equation_rows(self.mesh, self._equations, components)
        constraints = eliminate(self._nodes.for_components(components), held, rows)[0]
        linkage = Linkage(self._joints, constraints, components)
        _hold_rigid_motions(self.mesh, linkage, constraints, held)
        if self._is_plate:
            require_one_body(self.mesh.source, len(distinct(linkage.bodies())))
        return constraints, held

    def alternating(self, components: int, signs: Ints) -> tuple[ConstraintMap, Bools] | None:
        """The same for motions that are multiplied by `signs` from one period to the next, or None
        if that changes nothing. No rigid motion does so, and none is held."""
        if self.periods is None:
            return None
        periodic = self.constraints(components)[0]
        near, far = (self.mesh.points[k // components] for k in (periodic.masters, periodic.rows))
        periods = np.rint((far - near) @ np.linalg.inv(self.periods)).astype(int)
        factors = np.prod(signs ** abs(periods), axis=1)
        if (factors > 0).all():
            return None
        changed = dataclasses.replace(periodic, weights=periodic.weights * factors)
        return changed, np.repeat(self._outline.held, components)


def _hold_rigid_motions(
    mesh: Mesh, linkage: Linkage, constraints: ConstraintMap, held: Bools
) -> None:
    """Hold what strains nothing: each body's translation, and the rotation of one that spans the
    cell in too few directions. Refuse hinges, and loose bodies that span it in none."""
    body, count = linkage.bodies(), len(mesh.points)
    free = ~np.isin(np.arange(len(held)), constraints.dependent).reshape(count, -1)
    single = np.diff(constraints.starts) == 1
    first = np.arange(len(held))
    first[constraints.dependent[single]] = constraints.masters[constraints.starts[:-1][single]]
    anchored = distinct(body[held.reshape(count, -1).any(axis=1)])
    for unknowns in first.reshape(count, -1).T:
        usable = np.flatnonzero(free.ravel()[unknowns] & ~np.isin(body, anchored))
        held[unknowns[usable[np.unique(body[usable], return_index=True)[1]]]] = True
    sizes = np.bincount(body)
    rotation_count, main = np.zeros(len(sizes), int), sizes.argmax()
    while (motion := linkage.free_motion(held)) is not None:
        if hinge := linkage.hinge(motion):
            raise InputError(
                f"{mesh.source}: the cell is a mechanism: {hinge}. Join the parts along "
                f"{'an edge' if mesh.dimension == 2 else 'a face'}, or remove this one."
            )
        moves = abs(motion.displacement) * free
        own = body[moves.max(axis=1) > 1e-6 * moves.max()].max()
        held[(moves * (body == own)[:, None]).argmax()] = True
        rotation_count[own] += 1
        if rotation_count[own] >= linkage.rotations and (own != main or len(anchored)):
            loose = np.flatnonzero(body == own)
            raise InputError(
                f"{mesh.source}: a part of the cell floats: {locate_node(mesh, loose[0])} and "
                f"{len(loose) - 1} more are not joined to the rest. Make the phases share their "
                'nodes, or give coincident = "merge" if they have separate ones in one place.'
            )


def _check_interfaces(joints: Joints, owners: Ints) -> None:
    """Refuse two phases that touch, but are joined nowhere."""
    if not joints.unjoined.size or not np.ptp(owners):
        return
    from scipy.sparse import csr_array

    mesh, count = joints.mesh, len(joints.master)
    phases = join(
        np.repeat(owners[i : i + len(b.nodes)], b.nodes.shape[1])
        for i, b in with_offsets(mesh.blocks)
    )
    nodes = join(block.nodes for block in joints.blocks)
    member = csr_array((np.ones(len(nodes)), (nodes, phases)), shape=(count, phases.max() + 1))
    first, second = (member[side] for side in joints.master[joints.unjoined])
    touching = (first.T @ second).tocoo()
    joined = (member.T @ member).tocsr()[touching.row, touching.col]
    for k in np.flatnonzero(joined == 0)[:1]:
        a, b = int(touching.row[k]), int(touching.col[k])
        node = joints.unjoined[0, first[:, [a]].multiply(second[:, [b]]).nonzero()[0][0]]
        raise InputError(
            f"{mesh.source}: phases {min(a, b) + 1} and {max(a, b) + 1} meet only in coincident "
            f"but separate nodes, such as {locate_node(mesh, node)}, and pass no force. "
            'Give coincident = "merge" to bond them, or "apart" if they are debonded. Unlike '
            "meshes need a tie in the mesh file."
        )
