"""What Nastran's properties give their elements: a plane, a thickness, plies and material axes."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from feol.mechanics.constants import stiffest_axis
from feol.mesh.formats import frames
from feol.mesh.formats.nastran.cards import Card
from feol.mesh.formats.nastran.elements import LAYOUTS, Entries
from feol.mesh.formats.nastran.grids import Grids
from feol.mesh.formats.place import Place
from feol.mesh.kinds import KINDS
from feol.mesh.layups import FileLayup, FilePly, Layups, is_flat
from feol.mesh.topology import corners
from feol.runtime.arrays import Bools, Floats, Ints

_BEAMS = ("PBAR", "PBARL", "PBEAM", "PBEAML", "PBCOMP", "PBRSECT", "PBMSECT", "PROD")
COMPOSITES = ("PCOMP", "PCOMPG")
_CENTRED = 1e-4  # of the thickness: a smaller offset is what the digits of Z0 leave
PROPERTIES = {"PSHELL", *COMPOSITES, "PPLANE", "PSOLID", "PLSOLID", *_BEAMS}
# The fields of each that hold its moduli along the axes.
ANISOTROPIC: dict[str, tuple[int, ...]] = {"MAT2": (1, 4), "MAT8": (1, 2), "MAT9": (1, 7, 12)}
ANISOTROPIC |= dict.fromkeys(("MAT3", "MAT11", "MAT12", "MATORT", "MAT9ORT"), (1, 2, 3))


@dataclass(frozen=True)
class _Section:
    dimension: int
    materials: tuple[int, ...] = (0,)
    plane: str = ""
    thickness: float = np.nan
    angle: float = 0.0
    system: int = 0
    layup: FileLayup = field(default_factory=FileLayup)

    @property
    def material(self) -> int:
        return self.materials[0]


class Properties:
    """Gathers, kind by kind, arrays through the cells that hold NaN where the file is silent."""

    def __init__(
        self, cards: dict[int, Card], anisotropic: dict[int, Card], grids: Grids, dimension: int
    ) -> None:
        self._cards, self._anisotropic = cards, anisotropic
        self._grids, self._dimension = grids, dimension
        self._planes: dict[str, str] = {}  # each with an entry that asks for it
        self.covered: list[Bools] = []
        self.thickness: list[Floats] = []
        self.axes: list[Floats] = []
        self.stiffest_axis: list[Floats] = []
        self.layups, self.layup_of = Layups(), list[Floats]()
        self._flat = is_flat(grids.points)

    @property
    def plane(self) -> Literal["strain", "stress"] | None:
        return "strain" if "strain" in self._planes else "stress" if self._planes else None

    def add(self, part: Entries) -> None:
        count, dimension = len(part.numbers), KINDS[part.kind].dimension
        covered, thickness = np.zeros(count, bool), part.thickness.copy()
        axes, stiffest = np.full((count, 3, 3), np.nan), np.full(count, np.nan)
        layup_of = np.full(count, np.nan)
        order = np.argsort(part.properties, kind="stable")
        known = np.isin(part.properties[order], list(self._cards))
        runs = np.split(order[known], np.flatnonzero(np.diff(part.properties[order[known]])) + 1)
        for rows, given in [(order[~known], False), *((run, True) for run in runs)]:
            if not len(rows):
                continue
            place, name = part.places[rows[0]], f"{part.names[rows[0]]} {part.numbers[rows[0]]}"
            section = _section(self._cards[part.properties[rows[0]]]) if given else None
            if section is not None and self._flat:
                section = _as_one_layer(section)
            if section is None or section.dimension != dimension:
                section = _Section(dimension)
            elif dimension == self._dimension:
                covered[rows] = True
                stiffest[rows] = _stiffest_axis(self._anisotropic.get(section.material))
            else:
                raise place.error(
                    f"{name} has a property, which gives it stiffness in a {self._dimension}D "
                    "mesh. Shells and beams cannot be joined to others: remove these elements."
                )
            if dimension == self._dimension == 2:
                for entry, row in {part.names[row]: row for row in rows.tolist()}.items():
                    self._add_plane(LAYOUTS[entry].plane or section.plane, entry, part.places[row])
                scaled = section.thickness * np.nan_to_num(part.factor[rows], nan=1.0)
                thickness[rows] = np.where(np.isnan(thickness[rows]), scaled, thickness[rows])
                if (thickness[rows] <= 0).any():
                    raise place.error(
                        f"the property of {name} has no positive thickness. Give one."
                    )
                axes[rows] = self._shell_axes(part, rows, section, place)
                layup_of[rows] = self._layups(part, rows, section, thickness[rows])
            elif dimension == self._dimension:
                axes[rows] = self._solid_axes(part, rows, section, place)
        self.covered.append(covered)
        self.thickness.append(thickness)
        self.axes.append(axes)
        self.stiffest_axis.append(stiffest)
        self.layup_of.append(layup_of)

    def _layups(self, part: Entries, rows: Ints, section: _Section, thickness: Floats) -> Floats:
        layup = section.layup
        if layup.plies and (abs(thickness - section.thickness) > _CENTRED * thickness).any():
            raise self._cards[part.properties[rows[0]]].error(
                "has elements with thicknesses of their own, which its plies do not sum to. "
                "Remove those."
            )
        offsets, kinds = np.unique(np.nan_to_num(part.offset[rows]), return_inverse=True)
        found = [replace(layup, offset=layup.offset + own) for own in offsets.tolist()]
        return np.take([self.layups.number(one) for one in found], kinds)

    def _add_plane(self, plane: str, entry: str, place: Place) -> None:
        if plane:
            self._planes.setdefault(plane, entry)
        if len(self._planes) > 1:
            raise place.error(
                f"{self._planes['stress']} elements are in plane stress, but "
                f"{self._planes['strain']} elements are in plane strain. Use one of the two for "
                "the whole mesh."
            )

    def _shell_axes(self, part: Entries, rows: Ints, section: _Section, place: Place) -> Floats:
        """THETA counts from the first edge, which is arbitrary in most meshes. So that edge is
        used only where the file shows that directions matter: by an angle, or by its material."""
        x = self._grids.points[corners(part.block)[rows]]
        theta, systems = np.nan_to_num(part.theta[rows]), part.system[rows]
        matters = theta.any() or section.angle or set(section.materials) & set(self._anisotropic)
        matters = bool(matters or section.layup.plies)
        if LAYOUTS[part.names[rows[0]]].plane:
            matters = False  # the material axes of plane solids are the mesh's
        axes = np.full((len(rows), 3, 3), np.nan)
        normals = frames.normals(x)
        own = np.isnan(systems) & matters & normals.any(axis=1)
        axes[own] = frames.from_z_and_x(normals[own], x[own, 1] - x[own, 0], place)
        for number in np.unique(systems[~np.isnan(systems)]):
            inside = systems == number
            local = self._grids.system(int(number), place).axes_at(x[inside].mean(axis=1), place)
            axes[inside] = frames.from_z_and_x(normals[inside], local[..., 0], place)
        return frames.rotated(axes, 2, theta + section.angle)

    def _solid_axes(self, part: Entries, rows: Ints, section: _Section, place: Place) -> Floats:
        if section.system > 0 or (not section.system and section.material in self._anisotropic):
            centres = self._grids.points[corners(part.block)[rows]].mean(axis=1)
            return self._grids.system(section.system, place).axes_at(centres, place)
        if section.system < 0 and section.material in self._anisotropic:
            raise self._cards[part.properties[rows[0]]].error(
                "takes its material axes from each element's shape, which is not supported. Give "
                "a coordinate system as CORDM."
            )
        return np.full((len(rows), 3, 3), np.nan)


def materials_of(card: Card) -> tuple[int, ...]:
    """The numbers of a property's material, or of its plies' materials."""
    return _section(card).materials


def _stiffest_axis(material: Card | None) -> float:
    if material is None:
        return np.nan
    axis = stiffest_axis([material.real(index) for index in ANISOTROPIC[material.name]])
    return np.nan if axis is None else axis


def _section(card: Card) -> _Section:
    if card.name in _BEAMS:
        return _Section(1)
    if card.name in ("PSOLID", "PLSOLID"):
        if "FLUID" in card.text(6):
            raise card.error("is a fluid. Remove its elements.")
        system = card.integer(2, 0) if card.name == "PSOLID" else 0
        return _Section(3, (card.integer(1, 0),), system=system)
    if card.name in COMPOSITES:
        return _composite(card)
    if card.name == "PSHELL" and (not card.text(1) or card.text(10)):
        raise card.error(
            "has no membrane material MID1, or couples it to bending by MID4, which is not "
            "supported. Give its plies as a PCOMP."
        )
    plane = "" if card.name == "PPLANE" else "strain" if card.text(3) == "-1" else "stress"
    lacking = ""
    if card.name != "PSHELL" or card.integer(3, 0) != card.integer(1) or card.real(4, 1.0) != 1:
        lacking = (
            "does not bend as a sheet of its one material does. Give a PSHELL with MID2 = MID1 "
            "and no 12I/T³, or a PCOMP."
        )
    layup = FileLayup(unsupported=lacking, place=str(card.place))
    return _Section(2, (card.integer(1, 0),), plane, card.real(2, np.nan), layup=layup)


def _composite(card: Card) -> _Section:
    plies, material, thickness = list[FilePly](), 0, 0.0
    first, step = (9, 8) if card.name == "PCOMPG" else (8, 4)  # a PCOMPG's plies have numbers
    for at in range(first, len(card.fields), step):
        if any(card.fields[at - step // 8 : at + 4]):
            material, thickness = card.integer(at, material), card.real(at + 1, thickness)
            plies.append(FilePly(str(material), thickness, card.real(at + 2)))
    option, lacking = card.text(7), ""
    plies = [ply for ply in plies + plies[::-1] * option.startswith("SYM") if ply.thickness]
    if not plies or min(ply.thickness for ply in plies) < 0:
        raise card.error("needs plies with positive thicknesses. Give them.")
    if option not in ("", "SYM"):
        lacking = f"has the option {option[:8]}, which is not supported. Leave LAM blank, or SYM."
    total = math.fsum(ply.thickness for ply in plies)
    offset = card.real(1, -total / 2) + total / 2
    layup = FileLayup(
        tuple(plies), offset * (abs(offset) > _CENTRED * total), lacking, str(card.place)
    )
    return _Section(2, tuple(map(int, layup.materials)), "stress", total, layup=layup)


def _as_one_layer(section: _Section) -> _Section:
    """Plies that are all alike make one layer in a flat mesh, which may stay plane."""
    layup = section.layup
    if len({(ply.material, ply.angle) for ply in layup.plies}) != 1 or layup.offset:
        return section
    return replace(section, angle=layup.plies[0].angle, layup=replace(layup, plies=()))
