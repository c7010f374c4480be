"""The outline of a plate cell, which repeats in x and y and has free faces in z."""

from typing import Any

import numpy as np

from feol.constraints import lattice
from feol.constraints.joints import Joints
from feol.constraints.outline import Outline, skin_of
from feol.constraints.periodic import box_faces, lattice_faces
from feol.mesh import Mesh
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError

_PERIODS = "two shifts in the xy plane that take the cell to its neighbours"


def require_3d(source: str, dimension: int) -> None:
    if dimension != 3:
        raise InputError(
            f'boundary = "plate" needs a 3D cell with its thickness along z, and {source} is 2D. '
            "Extrude it: two voxels or one element suffice along an axis on which it is constant."
        )


def require_one_body(source: str, bodies: int) -> None:
    if bodies > 1:
        raise InputError(
            f"{source}: the plate has {bodies} parts that are not joined, so they would slide on "
            "each other and not bend as one. Join them, or fill the gap with a soft phase."
        )


def plate_lattice(whole: Mesh, periods: Any) -> Floats:
    """The two periods, and then the thickness along z."""
    require_3d(whole.source, whole.dimension)
    basis = np.diag(np.ptp(whole.points, axis=0))
    if periods is not None:
        rows = [[*row, 0][:3] if len(row) in (2, 3) else [0, 0, 1] for row in periods]
        if len(rows) < 2 or any(row[2] for row in rows):
            raise InputError(f"the periods of a plate cell must be {_PERIODS}. Correct them.")
        basis[:2, :2] = lattice.given_lattice(np.array(rows)[:, :2], 2, whole.source)
    return basis


def plate_outline(joints: Joints, whole: Mesh, owners: Ints, basis: Floats) -> Outline:
    """`whole` still has the elements of voids. The volume is the area times the thickness."""
    source, box = whole.source, np.array([whole.points.min(axis=0), whole.points.max(axis=0)])
    sides, held = np.diag(box[1] - box[0]), np.zeros(len(joints.master), bool)
    skin, volume = joints.skin if whole is joints.mesh else skin_of(whole), np.linalg.det(basis)
    if all(lattice.generates(a, b, 2e-4).all() for a, b in ((basis, sides), (sides, basis))):
        if not lattice.fills_box(skin, box, axes=2):
            raise InputError(
                f"{source}: the plate cell is not periodic: the opposite faces of its box across x "
                f"and y do not all share solid. Give periods, the {_PERIODS}."
            )
        faces = box_faces(joints.skin, box, owners, by_nodes=False, axes=2)
        return Outline(sides, float(sides.diagonal().prod()), True, held, faces)
    apart = basis * [[1], [1], [3]]  # so that the cell meets no neighbour along z
    faces = lattice_faces(joints.skin, apart, owners)
    met = np.rint(np.reshape(faces.shifts, (-1, 3)) @ np.linalg.inv(apart))
    overlaps = lattice.enclosed(skin) > (1 + 1e-3) * abs(volume)
    if overlaps or not len(met) or np.linalg.matrix_rank(met) < 2:
        fault = "overlaps its neighbours" if overlaps else "does not meet its neighbours both ways"
        raise InputError(
            f"{source}: with periods = {lattice.describe_lattice(basis[:2, :2])} the cell {fault}. "
            f"Give the {_PERIODS}, to 5 digits or more."
        )
    return Outline(basis, abs(float(volume)), False, held, faces)
