"""The axes of each voxel: from a phase's `orientation`, or else from the image's file.

Voxels that agree in all that decides their axes are one grain. A mesh with an element for each
grain then lets `find_orientations` treat an image just as it treats a mesh.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from feol.laws.averaged import Averaged
from feol.laws.base import places_itself
from feol.laws.fibres import Fibres
from feol.laws.linear import Void
from feol.laws.orientation import find_orientations
from feol.laws.placement import ANGLES
from feol.laws.tensor_input import as_tensors
from feol.laws.tensor_mapping import tensors_of
from feol.mesh.core import Block, Mesh
from feol.mesh.images.image import Image, full_name, voxel_mesh
from feol.mesh.mechanics import FileMechanics
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import nearest
from feol.rve.settings import Phase
from feol.rve.voxels.phases import region_name

_OF_ORIENTATIONS = re.compile(r"euler|rodrig|quat|orient|phi1|fib(re|er).?dir", re.IGNORECASE)
_OF_GRAINS = re.compile(r"grain|feature|material|korn", re.IGNORECASE)
_ONE_CRYSTAL = "angle = 0 gives all its voxels the axes of the image."


@dataclass(frozen=True, eq=False)
class _GrainMesh(Mesh):
    """Messages name a grain by one of its voxels."""

    voxels: Ints = field(kw_only=True)

    def element_label(self, element: int) -> str:
        return f"[{', '.join(map(str, self.voxels[element]))}]"


def voxel_axes(image: Image, phase: Phase, members: Bools) -> tuple[Floats | None, Ints | None]:
    """A phase's distinct axes (k, 3, 3), and which of them each of its `members` has, in the
    order of the voxels with x fastest. The second is None unless there are several."""
    given, inside = phase.orientation, members.ravel(order="F")
    if isinstance(phase.law, Void) or not inside.any():
        return None, None
    if isinstance(phase.law, Averaged):
        return _voxel_tensors(image, phase, inside)
    isotropic, own = Fibres.of_law(phase.law).isotropic, image.reading.grains
    placed = given is not None or phase.angle is not None or places_itself(phase.law)
    if not placed and not isotropic and own is None:
        _check_one_crystal(image, phase, members)
    if placed or isotropic:
        own = None
    name, given = _array_of(image, given)
    if name is None and own is None:
        grains, first, rows = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros((1, 0))
    else:
        values = _values(image, own.array if own else name or "")
        grains, first = _distinct(values)
        rows, grains = values[first].astype(float), grains[inside]
        # A message should name a voxel of this phase.
        first[grains[::-1]] = np.flatnonzero(inside)[::-1]
    present = np.flatnonzero(np.bincount(grains))
    mesh = _grain_mesh(image, first, {} if name is None else {name: rows}, own and own.axes(rows))
    if mesh.mechanics.axes is not None:
        for grain in present[~np.isfinite(mesh.mechanics.axes[present]).all(axis=(1, 2))][:1]:
            raise InputError(
                f"{image.source} gives no orientation to the voxel {mesh.element_label(grain)} of "
                f"the phase '{region_name(phase.region)}'. Give such voxels a phase of their own."
            )
    found = find_orientations(mesh, present, phase.replace(orientation=given), phase.law)
    if found is None:
        return None, None
    return found.axes, found.of_element[grains] if len(found.axes) > 1 else None


def _voxel_tensors(image: Image, phase: Phase, inside: Bools) -> tuple[Floats, Ints | None]:
    """`voxel_axes` for a phase with orientation tensors."""
    given = phase.orientation_tensor
    if given.values is not None:
        if len(given.values) > 1:
            raise InputError(
                f"{image.source} is an image, whose orientation tensors are six numbers or an "
                "array of its file. Give one of those in place of the table."
            )
        return as_tensors(given.values, given.order, lambda _: given.source), None
    voxels = np.flatnonzero(inside)
    values = np.hstack([_values(image, _find(image, name))[voxels] for name in given.fields])
    chosen, first = _distinct(values)
    name = ", ".join(given.fields)
    mesh = _grain_mesh(image, voxels[first], {name: values[first]}, None)
    tensors = tensors_of(mesh, np.arange(len(first)), replace(given, fields=(name,)))[0]
    return tensors, chosen if len(first) > 1 else None


def _array_of(image: Image, given: Any) -> tuple[str | None, Any]:
    """The array that an orientation needs, and the orientation with that array's full name."""
    if isinstance(given, str):
        if (name := _find(image, given)) in image.reading.radians:
            return name, {"euler": name, "radians": True}
        return name, name
    if not isinstance(given, Mapping):
        return None, given
    if any(isinstance(given.get(kind), Mapping) for kind in ANGLES):
        if (by := given.get("by", "grain")) == "element":
            raise InputError(
                'by = "element" is for meshes. In an image, a table goes by the voxels\' values, '
                "or by the array that by names."
            )
        name = _grain_numbers(image) if by == "grain" else _find(image, by)
        return name, {**given, "by": name}
    for key, value in given.items():
        if isinstance(value, str):
            name = _find(image, value)
            radians = {"radians": True} if key == "euler" and name in image.reading.radians else {}
            return name, radians | {**given, key: name}
    return None, given


def _grain_numbers(image: Image) -> str:
    """The array in which the format keeps them, or else the image's own values."""
    names = (full_name(name, image.arrays) for name in ("FeatureIds", "GrainIds", "grain"))
    return next(filter(None, names), "values")


def _find(image: Image, name: str) -> str:
    if (found := full_name(name, [*image.arrays, "values"])) is None:
        advice = nearest(name, list(image.arrays)[:30]) if image.arrays else "It has only values."
        raise InputError(f"{image.source} has no array '{name}' for its voxels. {advice}")
    return found


def _values(image: Image, name: str) -> np.ndarray:
    """(voxels, components), with x fastest."""
    values = image.array(name) if name in image.arrays else image.values
    return values.reshape(image.values.size, -1, order="F")


def _distinct(rows: np.ndarray) -> tuple[Ints, Ints]:
    """Each row's number among the distinct rows, and a place of each of those. Only rows that
    differ from the one before are sorted."""
    keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    _, first, which = np.unique(keys[starts], return_index=True, return_inverse=True)
    return np.repeat(which, np.diff(starts, append=len(keys))), starts[first]


def _grain_mesh(image: Image, first: Ints, fields: dict[str, Floats], axes: Floats | None) -> Mesh:
    one = voxel_mesh((1,) * image.dimension, image.spacing, image.origin, image.source)
    (block,) = one.blocks
    return _GrainMesh(
        one.points,
        (Block(block.kind, np.repeat(block.nodes, len(first), axis=0)),),
        source=image.source,
        mechanics=FileMechanics(axes=axes, element_fields=fields),
        voxels=np.transpose(np.unravel_index(first, image.values.shape, order="F")),
    )


def _check_one_crystal(image: Image, phase: Phase, members: Bools) -> None:
    """A law that depends on the direction has no orientation. Is that meant?"""
    what = f"the phase '{region_name(phase.region)}' has no orientation"
    for name in filter(_OF_ORIENTATIONS.search, image.arrays):
        raise InputError(
            f"{image.source} has the array '{name}', but {what}. Say what the array holds, as in "
            f'orientation = {{euler = "{name}"}}, {{rodrigues = "{name}"}} or {{x = "{name}"}}. '
            f"{_ONE_CRYSTAL}"
        )
    values = image.values[members]
    if values.min() < values.max() or any(map(_OF_GRAINS.search, _others(image))):
        warn(
            f"{image.source}: {what}, so it is one crystal. If it consists of grains, give their "
            f'angles, as in orientation = {{euler = "grains.csv"}}. {_ONE_CRYSTAL}'
        )


def _others(image: Image) -> list[str]:
    return [name for name in image.arrays if name != image.reading.dataset]
