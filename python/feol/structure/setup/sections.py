"""The sections of a shell's materials, with the sources of their plies."""

import dataclasses
import functools
from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from feol.export.cards.shell import plate_section
from feol.laminates.section import Section
from feol.laminates.stack import Layer, PlyMaterial
from feol.laws.base import Behaviour, Law
from feol.laws.fibres import Fibres
from feol.laws.material_axes import material_axes
from feol.laws.orientation import axes_in_a_ply
from feol.laws.placed import PlacedLaw
from feol.mechanics.constants import engineering_constants
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.rotations import strain_rotation
from feol.results.ply_strength import PlyStrength
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.rve.cell import Rve, fibres_of, homogenizer_of, plate_of, summed_solver
from feol.strength.phases import CellStrength, has_strength
from feol.structure.case import Case, Material
from feol.structure.ply import Ply
from feol.structure.setup.sources import Source

_CELL_KEYS = ("rve", "method", "model")
_SECTION_KEYS = ("thickness", "layup", "ply_thickness", "plies", "angle", "orientation")
_NOT_FOR_PLATES = {
    "strength": "Give strengths to its phases",
    "axes": "Turn it with direction or angle",
    **dict.fromkeys(("method", "model"), "It is linear, and so exact without a model. Remove it"),
}


@dataclass(frozen=True, eq=False)
class PlySource:
    """What some plies of a section are made of. `first` is the lowest of them, counted from 0."""

    source: Source
    axes: Floats  # of its law or cell, as columns in the ply's
    first: int

    @functools.cached_property
    def strengths(self) -> PlyStrength:
        material = self.source.material
        axes = self.axes @ material_axes(material, _oriented(material))
        return PlyStrength(material.strength, axes, self.source.rve, self.axes)


@dataclass(eq=False, kw_only=True)
class SectionSource(Source):
    """A shell's material, as far as it is summed. A ply that is not linear has its own source.

    `plies` run through the materials of the section's stack.
    """

    section: Section
    plies: tuple[PlySource, ...] = ()

    @property
    def behaviours(self) -> list[Behaviour]:
        return [one for ply in self.plies if ply.source.linear for one in ply.source.behaviours]

    @property
    def approximate(self) -> bool:
        return False

    @property
    def has_history(self) -> bool:
        return False

    @property
    def linear(self) -> bool:
        return True

    @property
    def has_strength(self) -> bool:
        return any(ply.source.has_strength for ply in self.plies)

    @property
    def viscous(self) -> bool:
        return False

    @property
    def symmetric(self) -> bool:
        return True

    def quickest_relaxation(self, duration: float) -> float:
        return 1.0

    def tangent_at_rest(self) -> Floats:
        return self.section.stiffness


@dataclass(eq=False, kw_only=True)
class PlateSource(SectionSource):
    """A shell's material whose whole section is one linear plate cell."""

    plate: Rve

    @property
    def behaviours(self) -> list[Behaviour]:
        return [law.behaviour for law in homogenizer_of(self.plate).laws]

    @property
    def has_strength(self) -> bool:
        return has_strength(self.plate)

    @functools.cached_property
    def cell(self) -> CellStrength:
        return CellStrength(self.plate, homogenizer_of(self.plate))


class _SummedCell(Source):
    """A ply's linear cell. It needs neither a model nor solves, and as an image no mesh."""

    @property
    def behaviours(self) -> list[Behaviour]:
        assert self.rve is not None
        return [law.behaviour for law in summed_solver(self.rve).laws]

    @property
    def linear(self) -> bool:
        return True

    def tangent_at_rest(self) -> Floats:
        assert self.rve is not None
        return summed_solver(self.rve).stiffness


class ShellSections:
    """`sources` run through the case's materials, and arrays through the elements.

    A material with no thickness of its own takes the mesh file's. Its section then has the mean of
    these, and `scales` says how many times as thick each element is.
    """

    def __init__(self, case: Case, owners: Ints) -> None:
        self._owners, self.scales = owners, np.ones(len(owners))
        self.sources: list[SectionSource] = []
        for number, material in enumerate(case.materials):
            with within(f"material {number + 1}"):
                thickness = None if material.has_section else self._thickness(case, number)
                self.sources.append(section_of(material, thickness))
        self.sections = [source.section for source in self.sources]
        self.thickness = self.scales * np.array([one.thickness for one in self.sections])[owners]
        self.offset = np.array([one.offset for one in self.sections])[owners]

    def _thickness(self, case: Case, number: int) -> float | None:
        material, given = case.materials[number], case.mesh.mechanics.thickness
        if material.thickness or (case.thickness and "thickness" in case.model_fields_set):
            return material.thickness or case.thickness
        own = self._owners == number
        if given is None or not np.isfinite(given[own]).all():
            return None
        usual = float(given[own].mean() if np.ptp(given[own]) else given[own][0])
        self.scales[own] = given[own] / usual
        return usual

    def heat(self, materials: Collection[int]) -> None:
        """These materials are under a temperature."""
        for number in set(materials):
            with within(f"material {number + 1}"):
                self.sources[number] = heated_section(self.sources[number])

    def asked(self) -> list[tuple[int, PlySource]]:
        """The plies' materials that are not summed, each with the number of its own."""
        sources = enumerate(self.sources)
        return [(k, ply) for k, one in sources for ply in one.plies if not ply.source.linear]

    def mass(self) -> Floats:
        """(elements, 3): the integrals of the density times 1, z and z², from the nodes."""
        masses = np.zeros((len(self._owners), 3))
        for number, source in enumerate(self.sources):
            own = self._owners == number
            if (found := source.section.masses(self.scales[own])) is None:
                stack = source.section.stack
                pairs = zip(source.plies, stack.materials if stack else (), strict=True)
                lacking = (ply.first for ply, made in pairs if made.density is None)
                with within(f"material {number + 1}"), _in_ply(source.material, next(lacking, 0)):
                    raise InputError(
                        "it has no density. Give one to its law, or to each phase of its cell."
                    )
            masses[own] = found
        return masses


def section_of(material: Material, thickness: float | None) -> SectionSource:
    """`thickness` is that of a material without plies."""
    if material.orientation_tensor is not None:
        raise InputError(
            "orientation_tensor is for solids and plane bodies, and this is a shell. Mesh the wall "
            "with solids, or give each ply a cell of one phase that has its tensor."
        )
    for name in (k for k, value in material.parameters.items() if not isinstance(value, float)):
        raise InputError(
            f"{name} varies by element, which the plies of a shell cannot. Give a number, and "
            "each value a material of its own."
        )
    if material.rve is not None and plate_of(material.rve) and not material.has_plies:
        return _plate_source(material, material.rve)
    if not material.has_plies and thickness is None:
        raise InputError(
            "its elements are shells, and have no thickness. Give thickness, or layup and "
            "ply_thickness."
        )
    plies = material.listed_plies() or (Ply(thickness=thickness),)
    known, sources, layers = list[dict[str, Any]](), list[PlySource](), []
    for number, ply in enumerate(plies):
        if (keys := _made_of(material, ply)) not in known:
            known.append(keys)
            with _in_ply(material, number):
                sources.append(_ply_source(material, ply, number))
        assert ply.thickness is not None
        layers.append(Layer(known.index(keys), ply.thickness, ply.angle))
    section = Section.of_plies([_at_rest(ply) for ply in sources], layers, material.offset or 0.0)
    return SectionSource(material, False, "layup", None, section=section, plies=tuple(sources))


def _plate_source(material: Material, rve: Rve) -> PlateSource:
    plate = plate_of(rve)
    assert plate is not None
    if material.thickness and abs(material.thickness - plate.thickness) > 1e-3 * plate.thickness:
        raise InputError(
            f"its plate cell is {plate.thickness:.6g} thick, and not {material.thickness:g}. "
            "Remove thickness, and check that the cell has the structure's unit of length."
        )
    for key, advice in _NOT_FOR_PLATES.items():
        if getattr(material, key) not in (None, "fe2"):
            raise InputError(f"{key} is not for a plate cell. {advice}.")
    plate.require_linear("a shell's material")
    section = plate_section(rve, material.offset or 0.0)
    return PlateSource(material, False, "plate", None, section=section, plate=rve)


def heated_section(source: SectionSource) -> SectionSource:
    """The same under a temperature, for which its cells may need another method."""
    plies = []
    if isinstance(source, PlateSource):
        homogenizer_of(source.plate).layout.require_expansion()
    for ply in source.plies:
        with _in_ply(source.material, ply.first):
            plies.append(dataclasses.replace(ply, source=_checked(ply.source.material, True)))
    if source.section.thermal is None:
        raise InputError("it is under a temperature, but has no expansion. Add one; it may be 0.")
    return dataclasses.replace(source, heated=True, plies=tuple(plies))


def _in_ply(material: Material, number: int) -> AbstractContextManager[None]:
    return within(f"ply {number + 1}" if material.plies else None)


def _made_of(material: Material, ply: Ply) -> dict[str, Any]:
    """A ply with a law or a cell of its own takes nothing from the material."""
    keys = ("law", *_CELL_KEYS, "axes", "strength")
    own = {key: getattr(ply, key) for key in keys}
    if ply.law is not None or ply.rve is not None:
        return own
    return {key: getattr(material, key) if value is None else value for key, value in own.items()}


def _ply_source(material: Material, ply: Ply, number: int) -> PlySource:
    keys = _made_of(material, ply)
    inherits = ply.law is None and ply.rve is None
    made = material.replace(**dict.fromkeys(_SECTION_KEYS), **keys) if inherits else None
    made = made or Material(**keys)
    if made.rve is not None and made.rve.dimension == 2:
        raise InputError(
            "a ply takes all six strains, and its cell only those in a plane. Give the cell's "
            'deck plane = "generalized".'
        )
    if material.strength is not None and not (made.strength or has_strength(made.rve)):
        warn(
            f"ply {number + 1} is NOT RATED: it has a law or a cell of its own, and so does not "
            "take the material's strength. Give it one."
        )
    source, oriented = _checked(made, False), _oriented(made)
    fibres = oriented if isinstance(oriented, Fibres) else Fibres.of_law(oriented)
    if made.axes is None and fibres.axis is None and (stiffest := fibres.stiffest()):
        letters = "xyzxy"[stiffest:][:3]
        warn(
            f"ply {number + 1} is stiffest along the {letters[0]} of its law or cell, but its "
            f'angle is that of x. To lay those fibres at its angle, give axes = "{letters}"; '
            'axes = "xyz" keeps them where they are.'
        )
    if made.axes is None and fibres.axis == 2 and made.rve is not None:
        _warn_of_no_fibres(made.rve, fibres, number)
    return PlySource(source, axes_in_a_ply(made.axes, fibres), number)


def _warn_of_no_fibres(rve: Rve, fibres: Fibres, number: int) -> None:
    """A generalized cell is laid with its z at the ply's angle, which suits only long fibres."""
    constants = engineering_constants(fibres.find_stiffness())
    along, across = constants["young_z"], max(constants["young_x"], constants["young_y"])
    if across > 1.1 * along:
        cause = "is stiffer across its z than along it"
    elif along > 3 * across and rve.weights.sum() < rve.volume / 2:
        cause = "is mostly empty, like a honeycomb"
    else:
        return
    warn(
        f"ply {number + 1} has the z of its generalized cell at its angle, as for long fibres, but "
        f'that cell {cause}. axes = "xyz" stands its z along the normal; axes = "zxy" keeps it.'
    )


def _checked(material: Material, heated: bool) -> Source:
    if (rve := material.rve) is not None and homogenizer_of(rve).is_linear:
        if heated:
            homogenizer_of(rve).layout.require_expansion()
        return _SummedCell(material.replace(method="fe2"), heated, "fe2", rve)
    return Source.checked(material, heated)


def _oriented(material: Material) -> Law | Fibres:
    return material.law or fibres_of(material.rve)


def _at_rest(ply: PlySource) -> PlyMaterial:
    source, rotation = ply.source, strain_rotation(ply.axes)
    if (law := source.material.law) is not None:
        expansions = PlacedLaw(law, Hypothesis.SOLID).expansions
        expansion, density = None if expansions is None else expansions[0], law.density
    else:
        assert source.rve is not None
        expansion, density = (found := source.rve.properties()).expansion, found.density
    return PlyMaterial(
        rotation.T @ source.tangent_at_rest() @ rotation,
        None if expansion is None else np.linalg.solve(rotation, expansion),
        density,
        source.linear,
    )
