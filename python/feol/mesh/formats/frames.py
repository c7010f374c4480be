"""Local axes, as (..., 3, 3) arrays whose columns are the local x, y and z axes."""

from collections.abc import Iterable, Mapping

import numpy as np

from feol.mesh.formats.place import Place
from feol.mesh.mechanics import Equation
from feol.runtime.arrays import Floats

_PARALLEL = 1e-9  # the sine of an angle that is too small to span a plane


def from_x_and_y(x: Floats, y: Floats, place: Place) -> Floats:
    """`y` is any vector in the local xy plane, on the side of positive y."""
    with np.errstate(all="ignore"):
        x = _unit(x)
        z = np.cross(x, _unit(y))
        if not (np.linalg.norm(z, axis=-1) > _PARALLEL).all():
            raise place.error(
                "these directions define no axes, as one is zero or two are parallel. Give "
                "directions that span a plane."
            )
    x, z = np.broadcast_arrays(x, _unit(z))
    return np.stack([x, np.cross(z, x), z], axis=-1)


def from_z_and_x(z: Floats, x: Floats, place: Place) -> Floats:
    """The local x axis is the projection of `x` on the plane across `z`."""
    return from_x_and_y(z, x, place)[..., [1, 2, 0]]


def cylindrical(origin: Floats, axis: Floats, points: Floats, place: Place) -> Floats:
    """Radial, circumferential, axial. On the axis itself, any direction across it is radial."""
    radius = points - origin
    size = np.linalg.norm(radius, axis=-1) * np.linalg.norm(axis, axis=-1)
    on_axis = np.linalg.norm(np.cross(axis, radius), axis=-1) <= 10 * _PARALLEL * size
    across = np.eye(3)[np.abs(axis).argmin(axis=-1)]
    return from_z_and_x(axis, np.where(on_axis[..., None], across, radius), place)


def spherical(origin: Floats, axis: Floats, points: Floats, place: Place) -> Floats:
    """Radial, circumferential, and along the meridian towards the pole."""
    around = cylindrical(origin, axis, points, place)
    radius = points - origin
    radius = np.where(radius.any(axis=-1, keepdims=True), radius, around[..., 0])
    return from_x_and_y(radius, around[..., 1], place)


def rotated(frames: Floats, axis: int, degrees: float | Floats) -> Floats:
    """The frames, rotated about their own `axis`, by the right-hand rule."""
    angle = np.radians(degrees)[..., None]
    first, second = frames[..., (axis + 1) % 3], frames[..., (axis + 2) % 3]
    result = frames.copy()
    result[..., (axis + 1) % 3] = np.cos(angle) * first + np.sin(angle) * second
    result[..., (axis + 2) % 3] = np.cos(angle) * second - np.sin(angle) * first
    return result


def normals(corners: Floats) -> Floats:
    """Twice the area vectors of polygons, given as (polygons, corners, 3)."""
    spokes = corners - corners[:, :1]
    return np.cross(spokes[:, 1:-1], spokes[:, 2:]).sum(axis=1)


def equation_in_frames(
    terms: Iterable[tuple[int, int, float]], frames: Mapping[int, Floats], place: Place
) -> Equation:
    """From terms of node, axis and weight. The nodes in `frames` have axes of their own."""
    plain = []
    for node, axis, weight in terms:
        if axis < 6 and node in frames:
            shares = enumerate(frames[node][:, axis % 3].tolist(), axis - axis % 3)
            plain += [(node, i, weight * share) for i, share in shares if abs(share) > 1e-14]
        else:
            plain.append((node, axis, weight))
    nodes, axes, weights = map(np.array, zip(*plain, strict=True))
    return Equation(nodes, axes, weights, str(place))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
