"""The axes of a law or cell in each element, from the deck or else from the mesh file."""

from dataclasses import dataclass

import numpy as np

from feol.criteria.strength import has_fibres
from feol.laws.averaged import Averaged
from feol.laws.base import Law, places_itself
from feol.laws.fibres import Fibres
from feol.laws.orientation_fields import (
    angles_of_elements,
    axes_of_angles,
    element_field,
    is_orientation_tensor,
)
from feol.laws.placement import ANGLES, Placement, axes_given
from feol.laws.tensor_mapping import Report, mapping_line, tensors_of
from feol.mechanics.closure import principal
from feol.mechanics.components import AXES
from feol.mechanics.rotations import about_z, along, from_directions
from feol.mesh import Mesh, describe
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import communicator, say, warn

# Between a tensor's two largest principal values. With less, it has no main direction to speak of.
_LEAST_LEAD = 0.1


@dataclass(frozen=True, eq=False)
class Orientations:
    """The distinct axes (k, 3, 3) of a region, and which of them each element of the mesh has."""

    axes: Floats
    of_element: Ints  # 0 outside the region
    # For short fibres: the tensors whose principal axes those are, and how a table was mapped.
    tensors: Floats | None = None
    mapping: Report | None = None

    @property
    def given(self) -> Floats:
        """What a `PlacedLaw` takes."""
        return self.axes if self.tensors is None else self.tensors


def find_orientations(
    mesh: Mesh, elements: Ints, placement: Placement, oriented: Law | Fibres
) -> Orientations | None:
    """None if the axes of the law, or of the cell that has these `Fibres`, are the mesh's."""
    if isinstance(oriented, Averaged):
        tensors, report = tensors_of(mesh, elements, placement.orientation_tensor)
        if report is not None:
            say(communicator(None), mapping_line(report))
        if has_fibres(placement.strength):
            _warn_of_no_main_direction(tensors, len(elements))
        tensors, of_element = _distinct(mesh, elements, tensors)
        return Orientations(principal(tensors)[1], of_element, tensors, report)
    axes = _Region(mesh, elements, placement, oriented).axes()
    if np.allclose(axes, np.eye(3), rtol=0, atol=1e-14):
        return None
    return Orientations(*_distinct(mesh, elements, axes))


def _warn_of_no_main_direction(tensors: Floats, count: int) -> None:
    leads = np.broadcast_to(np.diff(np.linalg.eigvalsh(tensors))[:, 1], count)
    if unclear := int((leads < _LEAST_LEAD).sum()):
        warn(
            f"In {unclear:,} of {count:,} elements the fibres have no clear main direction, yet "
            "the strength takes xt and xc along one. The reserve factor there is arbitrary, and "
            "can be too high: give those elements the strengths of random fibres, by von-mises, "
            "max-principal or paraboloid."
        )


def _distinct(mesh: Mesh, elements: Ints, axes: Floats) -> tuple[Floats, Ints]:
    _, first, which = np.unique(
        axes.round(12).reshape(-1, 9) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    of_element = np.zeros(mesh.element_count, np.int64)
    of_element[elements] = which.ravel()
    return axes[first], of_element


def axes_in_a_ply(letters: str | None, fibres: Fibres) -> Floats:
    """A law's or a cell's axes in a ply's: by the key `axes`, or else with its fibres along 1."""
    return _permutation(letters or _starting_with(fibres.axis or 0))


def _permutation(letters: str) -> Floats:
    """The law's axes in the material's. The third is reversed if that keeps them right-handed."""
    matrix = np.eye(3)[[AXES.index(letter) for letter in letters]]
    matrix[2] *= np.linalg.det(matrix)
    return matrix


def _starting_with(axis: int) -> str:
    return "xyzxy"[axis : axis + 3]


class _Region:
    """Its methods give the axes (one or elements, 3, 3) of the law or cell in the mesh's."""

    def __init__(
        self, mesh: Mesh, elements: Ints, placement: Placement, oriented: Law | Fibres
    ) -> None:
        self._mesh, self._elements, self._placement = mesh, elements, placement
        self._fibres = oriented if isinstance(oriented, Fibres) else Fibres.of_law(oriented)
        self._law_is_turned = isinstance(oriented, Law) and places_itself(oriented)
        self._letters = placement.axes or "xyz"
        self._permutation = _permutation(self._letters)

    def axes(self) -> Floats:
        given, angle = self._placement.orientation, self._placement.angle
        if angle is not None:
            if self._fibres.axis == 2:
                self._notice(2, "angle only spins the material about its fibres, which stay on z")
            return about_z([angle]) @ self._permutation
        if given is None:
            return self._permutation[None] if self._law_is_turned else self._of_file()
        if isinstance(given, str):
            return self._complete(self._of_field(given), f"the field '{given}'")
        if isinstance(given, tuple):
            return self._along(np.array([given]), None)
        if any(kind in given for kind in ANGLES):
            axes = axes_of_angles(given, angles_of_elements(self._mesh, self._elements, given))
            return self._complete(axes @ self._permutation, "the field of angles")
        if len(given) > 1:
            return axes_given(given)[None] @ self._permutation
        ((name, direction),) = given.items()
        if not isinstance(direction, str):
            return self._along(np.array([direction]), name)
        values = self._values(direction)
        if values.shape[1] not in (2, 3):
            raise InputError(
                f"{self._mesh.source}: the element field '{direction}' has {values.shape[1]} "
                "value(s) for each element. Name a field of directions."
            )
        values = np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
        return self._complete(self._along(values, name), f"the field '{direction}'")

    def _along(self, directions: Floats, name: str | None) -> Floats:
        """The material's axis `name`, or else its fibres, lie along the directions."""
        if name is None and self._placement.axes is not None:
            name = "x"
        wanted = None if name is None else AXES.index(self._letters[AXES.index(name)])
        axis = self._fibres.axis_of_symmetry(wanted)
        return along(directions) @ _permutation(_starting_with(axis))

    def _of_file(self) -> Floats:
        """Where the file orients a material that is stiffest along 1, the fibres go along 1."""
        given, count = self._mesh.mechanics, len(self._elements)
        if given.axes is None and given.stiffest_axis is None:
            return self._permutation[None]
        axes, stiffest = np.full((count, 3, 3), np.nan), np.full(count, np.nan)
        if given.axes is not None:
            axes = given.axes[self._elements]
        if given.stiffest_axis is not None:
            stiffest = given.stiffest_axis[self._elements]
        oriented = ~np.isnan(axes).any(axis=(1, 2))
        axes = np.where(oriented[:, None, None], axes, np.eye(3))
        if self._placement.axes is not None:
            return axes @ self._permutation
        if (declared := self._fibres.axis) is not None:
            plies = oriented & (stiffest == 0)
            axes[plies] = axes[plies] @ _permutation(_starting_with(declared))
            stiffest[plies] = declared
        known, source = ~np.isnan(stiffest), self._mesh.source
        own = self._fibres.stiffest() if known.any() else declared
        if own is not None and len(others := stiffest[known & (stiffest != own)]):
            self._notice(
                own,
                f"the material in {source} is stiffest along its axis {others[0] + 1:.0f}, but "
                f"the deck's has its fibres along the axis {own + 1}",
                int(others[0]),
            )
        elif declared and (oriented & ~known).any():
            self._notice(declared, f"the fibres lie along the axis {declared + 1} of {source}")
        return axes

    def _values(self, name: str) -> Floats:
        values = element_field(self._mesh, name)[self._elements]
        if is_orientation_tensor(values):
            raise InputError(
                f"{self._mesh.source}: the element field '{name}' is an orientation tensor, "
                "symmetric and with a trace of 1. It describes fibres in many directions, and "
                f'gives no axes. Give orientation_tensor = "{name}" instead.'
            )
        return values

    def _of_field(self, name: str) -> Floats:
        values = self._values(name)
        count = values.shape[1]
        if count == 3 and self._holds_fibres(name, values):
            lengths = np.linalg.norm(values, axis=1)
            if (abs(lengths[lengths > 0] - 1) > 0.01).any():
                raise InputError(
                    f"{self._mesh.source}: the 3 values of the element field '{name}' do not fix "
                    f"three axes, and are no unit vectors. Say what they are: "
                    f'{{euler = "{name}"}}, '
                    f'{{rodrigues = "{name}"}}, or the direction of an axis, {{x = "{name}"}}.'
                )
            return self._along(values, None)
        if count == 1:
            axes = about_z(values[:, 0])
        elif count in (6, 9):
            axes = from_directions(values[:, :3], values[:, 3:6])
        elif count in (2, 3):
            x = np.pad(values[:, :2], ((0, 0), (0, 1)))
            axes = from_directions(x, np.cross([0, 0, 1.0], x))
        else:
            raise InputError(
                f"{self._mesh.source}: the {count} values of the element field '{name}' do not fix "
                "three axes. Give an angle about z, a direction, or the x and the y axis."
            )
        if self._letters[0] != "x" and self._fibres.axis is None and self._fibres.stiffest() == 0:
            warn(
                f'The material is stiffest along its own x, and axes = "{self._letters}" lays that '
                f"across the x axis that the field '{name}' gives. If those are its fibres, "
                "remove the key axes."
            )
        if axis := self._fibres.axis:
            self._notice(axis, f"the fibres lie across the x axis that the field '{name}' gives")
        return axes @ self._permutation

    def _holds_fibres(self, name: str, values: Floats) -> bool:
        """A field that stays in the xy plane is the x axis. Any other is the fibres' direction,
        even in the flat yarns of a weave."""
        if self._fibres.axis is not None:
            values = element_field(self._mesh, name)
        return bool(np.nan_to_num(values[:, 2]).any())

    def _complete(self, axes: Floats, what: str) -> Floats:
        for bad in np.flatnonzero(~np.isfinite(axes).all(axis=(1, 2)))[:1]:
            raise InputError(
                f"{self._mesh.source}: in element {self._mesh.element_label(self._elements[bad])}, "
                f"{what} is missing, or its axes are parallel or zero. Give a value that fixes "
                "the axes there, or leave the element out of this region."
            )
        return axes

    def _notice(self, axis: int, cause: str, target: int = 0) -> None:
        """Warn of a likely slip, unless the key `axes` shows that the user has thought of it."""
        if self._placement.axes is None:
            region = self._placement.region
            where = "" if region is None else f"in '{describe(region)}', "
            warn(
                f"{where}{cause}. To lay the fibres along the material's axis {target + 1}, give "
                f'axes = "{_starting_with((axis - target) % 3)}"; axes = "xyz" keeps them there.'
            )
