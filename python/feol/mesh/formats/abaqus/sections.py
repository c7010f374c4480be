"""What section cards give their elements: a plane, a thickness, plies, axes and a region."""

import itertools
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from feol.mesh.core import Block
from feol.mesh.formats import frames
from feol.mesh.formats.abaqus.cards import Card, is_number, number
from feol.mesh.formats.abaqus.keywords import tight
from feol.mesh.formats.abaqus.orientations import Definitions
from feol.mesh.formats.abaqus.scopes import Model, Scope
from feol.mesh.formats.place import Place
from feol.mesh.kinds import KINDS
from feol.mesh.layups import FileLayup, FilePly, Layups, is_flat
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError

SECTIONS = ("SOLID SECTION", "SHELL SECTION", "SHELL GENERAL SECTION", "MEMBRANE SECTION")
_IN_PLANE = 1e-3  # the sine of an axis against a shell in which it lies
_ALONG_NORMAL = np.sin(np.radians(0.1))  # There, a shell's default axis is z in place of x.
_ANGLE_DIGITS, _MOST_LAYUPS, _COARSE_ANGLE = 3, 50, 0.5  # Each layup becomes a material.
_PLANES: dict[str, Literal["strain", "stress"]] = {"CPE": "strain", "CPS|M3D|S": "stress"}


@dataclass(frozen=True)
class _Layer:
    place: Place
    thickness: float | str  # or the name of a distribution
    material: str
    rotation: str = ""  # an angle, or the name of an orientation or of a distribution of angles


class Sections:
    """The arrays run through the model's cells, and hold NaN where no section says anything."""

    def __init__(self, model: Model, cards: list[Card]) -> None:
        self._model, self._definitions = model, Definitions(model)
        self._spellings: dict[str, str] = {}
        self._first_type = ""
        self.plane: Literal["strain", "stress"] | None = None
        self.covered = np.zeros(len(model.cells), bool)
        self.thickness = np.full(len(model.cells), np.nan)
        self.axes: Floats | None = None
        self.materials: dict[str, list[Ints]] = {}
        self.given: list[tuple[Scope, Card, list[str], Ints]] = []  # with materials and cells
        self.layups, self.layup_of = Layups(), np.full(len(model.cells), np.nan)
        self._flat = is_flat(model.points)
        pairs = itertools.pairwise(cards)
        self._own_shear = {a for a, b in pairs if b.keyword == "TRANSVERSE SHEAR STIFFNESS"}
        for scope in model.scopes.values():
            for card in scope.each(*SECTIONS):
                self._add(scope, card)
        self.bends = any(layup.bends for layup in self.layups.found)

    def _add(self, scope: Scope, card: Card) -> None:
        model = self._model
        cells = model.find(scope, "element", card.require("ELSET"), card.place)
        points = np.array([name.startswith("DCOUP") for name in model.types])
        cells = cells[~points[model.type_of_cell[cells]]]  # a section gives them nothing
        parts = list(model.cells.split(cells))
        for block, _ in parts:
            if KINDS[block.kind].dimension < model.dimension:
                raise card.place.error(
                    f"this section gives stiffness to {block.kind} elements in a "
                    f"{model.dimension}D mesh. Shells and beams cannot be joined to elements of "
                    "another dimension: remove these elements."
                )
        layers = _layers(card, model.dimension)
        names = list(dict.fromkeys(self._spelled(one.material) for one in layers))
        self.covered[cells] = True
        self.given.append((scope, card, names, cells))
        if len(names) == 1 and names[0]:
            self.materials.setdefault(names[0], []).append(cells)
        if not len(cells):
            return
        if model.dimension == 2:
            self._add_plane(card, cells)
            self._add_surface(scope, card, layers, cells)
        elif names[1:] or len({tight(one.rotation) for one in layers}) > 1:
            raise _unlike_plies(card)
        elif card.parameters.get("ORIENTATION") or layers[0].rotation:
            self._set_axes(cells, self._axes_of(scope, card, layers[0], cells))

    def _add_plane(self, card: Card, cells: Ints) -> None:
        for name in (self._model.types[i] for i in np.unique(self._model.type_of_cell[cells])):
            plane = next((p for start, p in _PLANES.items() if re.match(start, name)), None)
            if plane and self.plane and plane != self.plane:
                raise card.place.error(
                    f"{name} elements are in plane {plane}, but {self._first_type} elements are in "
                    f"plane {self.plane}. Use one of the two for the whole mesh."
                )
            if plane and not self.plane:
                self.plane, self._first_type = plane, name

    def _thickness(self, scope: Scope, card: Card, layers: list[_Layer], cells: Ints) -> Floats:
        """(cells, layers)"""
        columns = [
            self._definitions.values(scope, one.thickness, cells, 1, one.place)[:, 0]
            if isinstance(one.thickness, str)
            else np.full(len(cells), one.thickness)
            for one in layers
        ]
        thickness, parameters = np.column_stack(columns), card.parameters
        if name := parameters.get("SHELL THICKNESS") or parameters.get("MEMBRANE THICKNESS"):
            shares = thickness / thickness.sum(axis=1, keepdims=True) if layers[1:] else 1.0
            thickness = shares * self._definitions.values(scope, name, cells, 1, card.place)
        if not (thickness >= 0).all() or not thickness.any(axis=1).all():
            raise layers[0].place.error(
                "the section's thickness is missing or not positive. Give one."
            )
        return thickness

    def _offset(self, scope: Scope, card: Card, cells: Ints) -> Floats:
        """The height of the nodes above the mid-surface, as a share of the thickness."""
        text = card.parameters.get("OFFSET", "")
        share = {"SPOS": 0.5, "SNEG": -0.5}.get(tight(text))
        if share is None:
            return np.zeros(len(cells)) + self._definitions.angle(scope, text, cells, card.place)
        return np.full(len(cells), share)

    def _add_surface(self, scope: Scope, card: Card, layers: list[_Layer], cells: Ints) -> None:
        """Plies that are all alike make one layer in a flat mesh, which may stay plane."""
        thickness = self._thickness(scope, card, layers, cells)
        self.thickness[cells] = total = thickness.sum(axis=1)
        offset = -total * self._offset(scope, card, cells) + 0.0
        alike = len({(tight(one.material), tight(one.rotation)) for one in layers}) == 1
        stacked = "COMPOSITE" in card.parameters and not (alike and self._flat and not offset.any())
        if card.keyword == "SOLID SECTION" and (offset.any() or not alike):
            raise _unlike_plies(card)
        rows = offset[:, None]
        if stacked:
            angles = self._ply_angles(scope, card, layers, cells)
            rows = np.column_stack([offset, thickness, angles])
        elif card.parameters.get("ORIENTATION") or layers[0].rotation or not self._flat:
            self._set_axes(cells, self._axes_of(scope, card, layers[0], cells))
        unlike, kinds = np.unique(rows, axis=0, return_inverse=True)
        lacking, numbers = self._unsupported(card, cells), []
        for height, *values in unlike.tolist():
            given = zip(layers, values, values[len(layers) :], strict=False)
            plies = tuple(FilePly(self._spelled(one.material), t, a) for one, t, a in given if t)
            numbers.append(self.layups.number(FileLayup(plies, height, lacking, str(card.place))))
        self.layup_of[cells] = np.take(numbers, kinds.ravel())

    def _ply_angles(self, scope: Scope, card: Card, layers: list[_Layer], cells: Ints) -> Floats:
        """(cells, layers). They count from the section's own axes, unless they vary less when
        they count from those of its first ply."""
        distinct = {tight(one.rotation): one for one in layers}
        axes = {key: self._axes_of(scope, card, one, cells) for key, one in distinct.items()}
        fibres = np.stack([axes[tight(one.rotation)][..., 0] for one in layers], axis=1)
        own = self._axes_of(scope, card, _Layer(card.place, 0.0, ""), cells)
        choices = [(base, _angles(fibres @ base)) for base in (own, *list(axes.values())[:1])]
        base, angles = min(choices, key=lambda one: len(np.unique(one[1], axis=0)))
        if len(np.unique(angles, axis=0)) > _MOST_LAYUPS:
            angles = np.round(angles / _COARSE_ANGLE) * _COARSE_ANGLE + 0.0
            self._model.notices.append(
                f"the angles between the plies of the section on line {card.place.line} vary "
                f"from element to element, and are rounded to {_COARSE_ANGLE:g}°."
            )
        self._set_axes(cells, base)
        return angles

    def _unsupported(self, card: Card, cells: Ints) -> str:
        types = [self._model.types[k] for k in np.unique(self._model.type_of_cell[cells])]
        if other := [name for name in types if not name.startswith("S")]:
            return f"has {other[0]} elements, which do not bend as a shell does. Use S elements."
        for option in ("MEMBRANE ONLY", "SMEAR ALL LAYERS"):
            if option in card.parameters:
                return f"has {option}, which is not supported. Remove it."
        if card in self._own_shear:
            return (
                "has a *TRANSVERSE SHEAR STIFFNESS, and feol takes that from the plies. Remove it, "
                "and give them their shear moduli."
            )
        return ""

    def _set_axes(self, cells: Ints, axes: Floats) -> None:
        if self.axes is None:
            self.axes = np.full((len(self._model.cells), 3, 3), np.nan)
        self.axes[cells] = axes

    def _axes_of(self, scope: Scope, card: Card, layer: _Layer, cells: Ints) -> Floats:
        axes = np.zeros((len(cells), 3, 3))
        for block, rows in self._model.cells.split(cells):
            axes[rows] = self._axes(scope, card, layer, block, cells[rows])
        return axes

    def _spelled(self, material: str) -> str:
        return self._spellings.setdefault(tight(material), material)

    def _axes(self, scope: Scope, card: Card, layer: _Layer, block: Block, cells: Ints) -> Floats:
        name, rotation = card.parameters.get("ORIENTATION"), layer.rotation
        if rotation and self._definitions.has_orientation(scope, rotation):
            name, rotation = rotation, ""
        axes: Floats = np.tile(np.eye(3), (len(cells), 1, 1))
        about = 2
        if name:
            axes, about = self._definitions.axes(scope, name, block, cells, card.place)
        if card.keyword != "SOLID SECTION" and self._model.dimension == 2:
            corners = self._model.points[block.nodes[:, : KINDS[block.kind].corners]]
            normals = frames.normals(corners)
            if not name:
                across = np.linalg.norm(normals[:, 1:], axis=1)
                axes[across < _ALONG_NORMAL * abs(normals[:, 0])] = np.eye(3)[:, [2, 0, 1]]
            axes, about = self._in_shell(axes, about, normals, card.place), 2
        return frames.rotated(
            axes, about, self._definitions.angle(scope, rotation, cells, layer.place)
        )

    def _in_shell(self, axes: Floats, about: int, normals: Floats, place: Place) -> Floats:
        """Abaqus projects the axis after that of the rotation, and refuses a rotation about one
        that lies in the shell. CalculiX projects the first axis."""
        sines = abs(np.vecdot(axes[..., about], normals)) / np.linalg.norm(normals, axis=1)
        if about != 2 and ((sines > _IN_PLANE) & (sines < 1 - _IN_PLANE)).any():
            self._model.notices.append(
                f"the orientation of the section on line {place.line} turns about an axis that is "
                f"oblique to its shells, so its axis {(about + 1) % 3 + 1} is their first, as in "
                "Abaqus. CalculiX takes its axis 1."
            )
        first = np.where(sines[:, None] > _IN_PLANE, axes[..., (about + 1) % 3], axes[..., 0])
        return frames.from_z_and_x(normals, first, place)


def _angles(directions: Floats) -> Floats:
    """Of lines in the plane of the first two components: in degrees, over −90 and up to 90."""
    degrees = np.degrees(np.arctan2(directions[..., 1], directions[..., 0])).round(_ANGLE_DIGITS)
    return (90 - (90 - degrees) % 180).round(_ANGLE_DIGITS) + 0.0


def _unlike_plies(card: Card) -> InputError:
    return card.place.error(
        "this solid section has an offset, or plies of different materials or angles, and a solid "
        "element has one material. Mesh each ply with solids of its own, or use shells."
    )


def _layers(card: Card, dimension: int) -> list[_Layer]:
    """From the bottom up."""
    lines = [(place, [*fields, "", "", ""]) for place, fields in card.lines()]
    if "COMPOSITE" in card.parameters and lines:
        layers = [
            _Layer(place, number(f[0], place) if is_number(f[0]) or not f[0] else f[0], *f[2:4])
            for place, f in lines
        ]
        return layers + layers[::-1] * ("SYMMETRIC" in card.parameters)
    if card.keyword == "SHELL GENERAL SECTION":
        card.require("MATERIAL")  # without one, the lines hold a stiffness
    place, fields = lines[0] if lines else (card.place, [""])
    thickness = number(fields[0], place, 0) if dimension == 2 else 0
    if card.keyword == "SOLID SECTION":
        thickness = thickness or 1.0
    return [_Layer(place, thickness, card.parameters.get("MATERIAL", ""))]
