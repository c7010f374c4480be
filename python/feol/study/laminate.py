"""A layup by itself, in lamination theory: its stiffness, its warpage and its first-ply failure."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from feol.criteria.criterion import Mode
from feol.laminates.stack import LEVELS, Stack
from feol.mechanics.constants import engineering_constants
from feol.results.ply_strength import rate_plies
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.structure.case import Material
from feol.structure.setup.sections import heated_section, section_of


@dataclass(frozen=True)
class PlyFailure:
    """How one ply first fails. `ply` counts from 1, and `level` is "bottom", "middle" or "top"."""

    reserve_factor: float
    ply: int
    level: str
    mode: str
    phase: str | None  # of its cell, unless its own strength decides


@dataclass(frozen=True, eq=False)
class LaminateResponse:
    """Arrays by ply have its bottom, middle and top, and then 11, 22, 33, 12, 23, 13 in its axes.

    `failures` has None for a ply that has no strength, or that the load brings no nearer to it.
    """

    load: Floats  # Nx, Ny, Nxy, Mx, My, Mxy, Qy, Qx
    temperature: float
    strain: Floats  # the membrane strains, the curvatures and the transverse shears
    ply_strain: Floats
    ply_stress: Floats
    failures: tuple[PlyFailure | None, ...]

    @property
    def first_failure(self) -> PlyFailure | None:
        """Of plies that fail together, it is the lowest."""
        known = [one for one in self.failures if one is not None]
        least = min((one.reserve_factor for one in known), default=0)
        return next((one for one in known if one.reserve_factor <= least * (1 + 1e-9)), None)

    @property
    def reserve_factor(self) -> float | None:
        """It multiplies the load with the temperature held or, without a load, the temperature."""
        return None if self.first_failure is None else self.first_failure.reserve_factor


class Laminate:
    """The section of a shell's material. A ply that is not linear has its stiffness at rest.

    `abd` takes the membrane strains and the curvatures, each xx, yy, xy, to the forces and the
    moments. It is about the nodes' surface, which is the mid-surface unless there is an `offset`.
    `shear_stiffness` takes the transverse shears yz, xz to their forces.
    """

    def __init__(self, material: Material) -> None:
        self.material, self._source = material, section_of(material, material.thickness)
        self._section = section = self._source.section
        self.thickness, self.offset = section.thickness, section.offset
        self.abd, self.shear_stiffness = section.stiffness[:6, :6], section.stiffness[6:, 6:]
        self.linear = all(ply.source.linear for ply in self._source.plies)
        self.mass_per_area = None if section.mass is None else float(section.mass[0])
        layers = section.stack.layers if section.stack else ()
        self.angles = tuple(layer.angle for layer in layers)
        self.ply_thicknesses = tuple(layer.thickness for layer in layers)

    @property
    def constants(self) -> dict[str, float]:
        """Of a plain sheet that stretches alike under the same forces. It is free to curve."""
        compliance = np.linalg.inv(self._section.mid_stiffness[:6, :6])[:3, :3]
        return engineering_constants(np.linalg.inv(compliance) / self.thickness)

    @property
    def bending_constants(self) -> dict[str, float]:
        """Of a plain sheet that bends alike under the same moments. It is free to stretch."""
        compliance = np.linalg.inv(self._section.mid_stiffness[:6, :6])[3:, 3:]
        return engineering_constants(np.linalg.inv(compliance) * 12 / self.thickness**3)

    @property
    def thermal_resultants(self) -> Floats | None:
        """The forces and the moments of one degree, with all strains held at zero."""
        return None if self._section.thermal is None else self._section.thermal[:6]

    @property
    def expansion(self) -> Floats | None:
        """The free strains of the mid-surface per degree, and then the curvatures: its warpage."""
        if (thermal := self._section.mid_thermal) is None:
            return None
        return -np.linalg.solve(self._section.mid_stiffness, thermal)[:6] + 0.0

    def under(self, load: ArrayLike = (0,) * 6, temperature: float = 0.0) -> LaminateResponse:
        """`load` is Nx, Ny, Nxy, Mx, My, Mxy per length, and then optionally Qy and Qx.
        `temperature` is the change from that at which the plies are free of stress."""
        section, load = self._section, _checked(load, temperature)
        if section.stack is None:
            raise InputError("its section is a plate cell. Load that with feol homogenize.")
        heat = np.zeros(9)
        if temperature:
            thermal = heated_section(self._source).section.thermal
            assert thermal is not None
            heat = temperature * np.r_[-np.linalg.solve(section.stiffness, thermal), 1]
        parts = [np.r_[np.linalg.solve(section.stiffness, load), 0], heat]
        at_rest = [dataclasses.replace(one, linear=True) for one in section.stack.materials]
        stack, whole = Stack(at_rest, section.stack.layers), section.at_mid_surface(parts[0] + heat)
        places = stack.places(np.arange(3 * len(stack.layers)))
        rated = [section.at_mid_surface(part[None]) for part in parts if part.any()]
        return LaminateResponse(
            load,
            temperature,
            (parts[0] + heat)[:8],
            (stack.strains(*places) @ whole).reshape(-1, 3, 6),
            (stack.stresses(*places) @ whole).reshape(-1, 3, 6),
            tuple(self._failure(stack, ply, rated) for ply in range(len(stack.layers))),
        )

    def _failure(self, stack: Stack, ply: int, loads: list[Floats]) -> PlyFailure | None:
        if not loads:
            return None
        strengths = [one.strengths for one in self._source.plies]
        rating, (place,) = rate_plies(stack, strengths, *loads, places=3 * ply + np.arange(3))
        value, mode, phase = float(rating.value[0]), int(rating.mode[0]), int(rating.phase[0])
        if not value:
            return None
        cell = strengths[stack.owners[ply]].cell
        name = cell.names[phase] if cell and phase >= 0 else None
        return PlyFailure(1 / value, ply + 1, LEVELS[place % 3], Mode(mode).words, name)


def _checked(load: ArrayLike, temperature: float) -> Floats:
    try:
        given = np.array(load, float)
    except (TypeError, ValueError):
        given = np.zeros(0)
    if given.shape not in ((6,), (8,)) or not np.isfinite(given).all():
        raise InputError(
            "a load is six numbers, Nx Ny Nxy Mx My Mxy, or eight with Qy and Qx. Give them all."
        )
    if not math.isfinite(temperature):
        raise InputError("the temperature is not finite. Give a number.")
    return np.pad(given, (0, 8 - len(given)))
