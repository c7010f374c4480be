"""What a cell's outline is: its volume, its lattice, and what binds its boundary."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from feol.constraints import lattice
from feol.constraints.cell_equations import stated_lattice
from feol.constraints.elimination import Rows
from feol.constraints.facets import Facets, skin_and_solids
from feol.constraints.joints import Joints
from feol.constraints.periodic import PeriodicFaces, box_faces, lattice_faces
from feol.constraints.uniform import box_sides, outer_skin, traction_rows
from feol.mesh import Mesh
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError

_LEAST_GAP = 0.02  # of a period. A narrower one is more likely a period with too few digits.


@dataclass(eq=False)
class Outline:
    """`basis` is the lattice, or the box of a piece that has none."""

    basis: Floats
    volume: float
    is_box: bool
    held: Bools
    faces: PeriodicFaces = field(default_factory=PeriodicFaces)
    rows: list[Rows] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def periodic_outline(
    joints: Joints, whole: Mesh, owners: Ints, periods: ArrayLike | None, by_nodes: bool
) -> Outline:
    """`whole` still has the elements of voids."""
    source, box = whole.source, np.array([whole.points.min(axis=0), whole.points.max(axis=0)])
    sides, held = box[1] - box[0], np.zeros(len(joints.master), bool)
    basis, notices = np.diag(sides), []
    skin = joints.skin if whole is joints.mesh else skin_of(whole)
    if periods is not None:
        basis = lattice.given_lattice(periods, whole.dimension, source)
    elif not lattice.fills_box(skin, box):
        if (found := lattice.outline_lattice(skin)) is None:
            raise InputError(
                f"{source}: the cell is not periodic: opposite faces of its box do not all share "
                "solid, and its outline does not tile space. Give its lattice vectors as periods, "
                'or boundary = "displacement" or "traction".'
            )
        basis = found
        notices.append(
            f"{source}: the cell is no box, and its outline tiles space with periods = "
            f"{lattice.describe_lattice(basis)}. Give periods to confirm or change them."
        )
    elif (found := stated_lattice(whole, basis)) is not None:
        basis = found
        notices.append(
            f"{source}: its equations join the cell to its neighbours with periods = "
            f"{lattice.describe_lattice(basis)}. Give periods to confirm or change them."
        )
    if all(
        lattice.generates(a, b, 2e-4).all()
        for a, b in ((basis, np.diag(sides)), (np.diag(sides), basis))
    ):
        faces = box_faces(joints.skin, box, owners, by_nodes)
        return Outline(np.diag(sides), float(sides.prod()), True, held, faces)
    volume, faces = abs(float(np.linalg.det(basis))), lattice_faces(joints.skin, basis, owners)
    if periods is not None:
        plain = (
            faces
            if whole is joints.mesh
            else lattice_faces(skin, basis, np.zeros(whole.element_count, np.int64))
        )
        notices += _check_periods(source, skin, basis, plain.shifts)
    return Outline(basis, volume, False, held, faces, notices=notices)


def uniform_outline(joints: Joints, whole: Mesh, boundary: str) -> Outline:
    mesh, box = joints.mesh, np.array([whole.points.min(axis=0), whole.points.max(axis=0)])
    sides, skin = box[1] - box[0], joints.skin
    outer = skin if whole is mesh else skin_of(whole)
    on_faces, notices = box_sides(outer, box), []
    # A box with pores in its faces has them all, and a round piece next to none of any.
    if is_box := bool((on_faces @ outer.areas > 0.15 * np.tile(sides.prod() / sides, 2)).all()):
        volume, area = float(sides.prod()), float(2 * np.sum(sides.prod() / sides))
        outside = np.asarray(box_sides(skin, box).any(axis=0))
        held = np.asarray(lattice.on_box(mesh.points, box).any(axis=(0, 1)))
    else:
        if whole is mesh:  # the two sides of an inner joint are no boundary
            outer = outer.take(~_inner(joints))
        outer = outer_skin(outer)
        volume, area = lattice.enclosed(outer), float(outer.areas.sum())
        found = outer.locate(skin.centres, 1e-6 * outer.widths)
        outside = np.isin(np.arange(len(skin)), found.points)
        held = np.isin(joints.master, skin.take(outside).used)
        notices.append(
            f"{mesh.source}: the piece is no box, so the {boundary} acts on its whole outer "
            f"surface, which encloses a volume of {volume:.6g}."
        )
    if not held.any():
        raise InputError(f"{mesh.source}: no solid reaches the boundary. Check the void phases.")
    rows = [traction_rows(mesh, skin, outside, area)] if boundary == "traction" else []
    return Outline(np.diag(sides), volume, is_box, held & (not rows), rows=rows, notices=notices)


def skin_of(mesh: Mesh) -> Facets:
    return skin_and_solids(mesh.points, mesh.blocks)[0]


def _inner(joints: Joints) -> Bools:
    """The facets that lie on others."""
    skin = joints.skin
    reach = (0.1 if joints.mortars else 1e-3) * skin.widths
    found = skin.locate(skin.centres, reach)
    facing = (skin.normals[found.points] * skin.normals[found.facets]).sum(axis=1) < -0.9
    return np.isin(np.arange(len(skin)), found.points[facing])


def _check_periods(source: str, skin: Facets, basis: Floats, shifts: list[Floats]) -> list[str]:
    start = f"{source}: with periods = {lattice.describe_lattice(basis)}"
    fix = "Give the shifts that take the cell to its neighbours, to 5 digits or more."
    if (solid := lattice.enclosed(skin)) > (1 + 1e-3) * (volume := abs(np.linalg.det(basis))):
        raise InputError(
            f"{start} the cell overlaps its neighbours: its volume is {solid:.6g}, and theirs "
            f"{volume:.6g}. {fix}"
        )
    met = np.reshape(shifts, (-1, len(basis))) @ np.linalg.inv(basis)
    if (rank := np.linalg.matrix_rank(np.rint(met)) if shifts else 0) < len(basis):
        start += f" the cell meets its neighbours in {rank} of {len(basis)} directions."
        filled = np.ptp(skin.points[skin.used] @ np.linalg.inv(basis), axis=0)
        along = basis / np.linalg.norm(basis, axis=1, keepdims=True)
        square = (abs(met @ basis @ along.T) < 1e-3 * abs(basis).max()).all(axis=0)
        gaps = square & (filled < 1 - _LEAST_GAP)
        if not rank or gaps.sum() < len(basis) - rank:
            raise InputError(f"{start} {fix} If a gap is meant, mesh it as a void.")
        return [f"{start} The gap between them counts as a pore, and passes no force."]
    if (place := lattice.open_outline(skin, basis)) is None:
        return []
    return [
        f"{start} a part of the outline meets no neighbour, as at "
        f"({', '.join(f'{x:.6g}' for x in place)}). The space between them counts as a pore."
    ]
