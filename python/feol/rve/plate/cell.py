"""What a plate cell gives: its stiffness as a shell's section, and its micro fields."""

import functools
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from feol.mechanics.components import RESULTANTS, SHELL_STRAINS
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.rve.plate.meshed import MeshProblem
from feol.rve.plate.problem import LOADS, PlateProblem
from feol.rve.plate.voxels import VoxelProblem
from feol.rve.solver import CellSolver, MicroFields
from feol.rve.voxels.solver import VoxelSolver

_LEAST = 1e-13  # of a stiffness without any fluctuation: what is left below this is round-off
_NO_STIFFNESS = 1e-11
_SHEAR_TOLERANCE = 1e-8  # of the shear compliance, for an iterative solver


@dataclass(frozen=True, eq=False)
class PlateProperties:
    """Of the unloaded plate, about the mid-plane of its box. Strains are xx, yy, xy and then the
    curvatures, with ε = ε₀ + zκ. Each of the last three is None unless every phase has its key."""

    thickness: float
    abd: Floats  # (6, 6): the forces and the moments per length
    shear_stiffness: Floats  # (2, 2): the transverse forces per length, for the shears yz and xz
    fractions: dict[str, float]  # of the box, by phase; the rest is empty
    thermal_resultants: Floats | None  # per degree, with the six strains held at zero
    expansion: Floats | None  # the free strains and curvatures per degree
    mass: Floats | None  # by area: the integrals of the density times 1, z and z²

    @property
    def stiffness(self) -> Floats:
        """(8, 8), for all the strains of a shell."""
        matrix = np.zeros((8, 8))
        matrix[:6, :6], matrix[6:, 6:] = self.abd, self.shear_stiffness
        return matrix


def inverse(stiffness: Floats) -> Floats:
    """Of a matrix whose rows have different units."""
    scales = np.sqrt(np.outer(np.diag(stiffness), np.diag(stiffness)))
    return np.linalg.inv(stiffness / scales) / scales


def plate_strains(given: ArrayLike, single: bool = False) -> Floats:
    """Rows of six or eight numbers."""
    try:
        rows = np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        rows = np.zeros((1, 0))
    several = single and len(rows) != 1
    if rows.shape[1:] not in ((6,), (8,)) or not np.isfinite(rows).all() or several:
        raise InputError(
            f"A plate cell takes {', '.join(SHELL_STRAINS[:6])}, and optionally the transverse "
            f"shears yz and xz, or their resultants. Give {'one row of ' * single}finite numbers."
        )
    return rows


class PlateCell:
    """Solves are collective over `comm`, which is that of a large image."""

    def __init__(self, solver: CellSolver | VoxelSolver) -> None:
        self.solver, self.source = solver, solver.layout.source
        if isinstance(solver, VoxelSolver):
            layout, self.comm = solver.layout, solver.comm
            low, high = layout.origin[2], layout.origin[2] + layout.spacing[2] * layout.shape[2]
        else:
            (low, high), self.comm = solver.layout.boundary.heights, MPI.COMM_SELF
        self.thickness, self._middle = float(high - low), float(low + high) / 2
        self._area = solver.volume / self.thickness

    @functools.cached_property
    def _problem(self) -> PlateProblem:
        if isinstance(self.solver, VoxelSolver):
            return VoxelProblem(self.solver)
        return MeshProblem(self.solver, self._middle)

    @functools.cached_property
    def _solved(self) -> tuple[list[Floats], Floats]:
        """The fluctuation under each of the loads, and their stiffness per area. That is found in
        a form which is stationary in the fluctuations, and so has the square of their error."""
        problem, units, matrix, held = self._problem, [], np.zeros((LOADS, LOADS)), np.zeros(LOADS)
        for k, unit in enumerate(np.eye(LOADS)):
            force, totals = problem.respond(unit)
            held[k], label = totals[k], f"Stiffness {RESULTANTS[k]}" if k < 6 else "Expansion"
            if not held[k]:  # nothing expands
                units.append(0 * force)
                continue
            units.append(problem.balance(force, _LEAST * held[k], held[k], label))
            force, totals = problem.respond(unit, units[k])
            own = totals[: k + 1] + [problem.dot(u, force) for u in units]
            matrix[k, : k + 1] = matrix[: k + 1, k] = own
        self._check_stiffness(matrix[:6, :6] / np.sqrt(np.outer(held[:6], held[:6])))
        return units, matrix / self._area

    def _check_stiffness(self, shares: Floats) -> None:
        values, vectors = np.linalg.eigh(shares)
        if values[0] <= _NO_STIFFNESS:
            lacking = np.linalg.norm(vectors[:, values <= _NO_STIFFNESS], axis=1) > 0.3
            names = " or ".join(np.array(RESULTANTS[:6])[lacking])
            raise InputError(
                f"{self.source}: the plate has no stiffness under {names}, since its solid does "
                "not run on along both x and y. Join its parts, or fill the gaps with a soft phase."
            )

    @functools.cached_property
    def _sheared(self) -> tuple[list[Floats], Floats]:
        """The fluctuations under the unit transverse forces qyz and qxz, and their compliance.

        Such a force is the gradient of the moment myy along y, or of mxx along x. The stresses of
        that moment then grow from cell to cell, and leave a body force. The periodic stress field
        that balances it with the least complementary energy is that of a fluctuation."""
        problem, (units, matrix) = self._problem, self._solved
        compliance, forces = inverse(matrix[:6, :6]), []
        for moment, axis in ((4, 1), (3, 0)):
            loads = np.append(compliance[:, moment], 0)
            forces.append(problem.gradient_force(loads, _combined(loads, units), axis))
        stiffest = max(law.behaviour.stiffness.max() for law in self.solver.laws)
        enough = _SHEAR_TOLERANCE * self._area / (stiffest * self.thickness)
        found = [problem.balance(force, enough, 0.0, "Transverse shear") for force in forces]
        work = -np.array([[problem.dot(u, force) for force in forces] for u in found])
        return found, (work + work.T) / (2 * self._area)

    @functools.cached_property
    def properties(self) -> PlateProperties:
        matrix, names, laws = self._solved[1], self.solver.layout.names, self.solver.laws
        integrals = self._integrals() / self._area
        solids = [k for k, volume in enumerate(integrals[:, 0]) if volume]
        densities = [laws[k].law.density for k in solids]
        heat = matrix[:6, -1] if all(laws[k].expansions is not None for k in solids) else None
        return PlateProperties(
            thickness=self.thickness,
            abd=matrix[:6, :6],
            shear_stiffness=inverse(self._sheared[1]),
            fractions={names[k]: float(integrals[k, 0] / self.thickness) for k in solids},
            thermal_resultants=heat,
            expansion=None if heat is None else -inverse(matrix[:6, :6]) @ heat,
            mass=None if None in densities else np.array(densities) @ integrals[solids],
        )

    def _integrals(self) -> Floats:
        """By phase, those of 1, z and z²."""
        found = np.zeros((len(self.solver.laws), 3))
        for part in self._problem.parts():
            for power, column in enumerate(found.T):
                own = np.vecdot(part.weights, part.heights**power)
                column += np.bincount(part.phases, own, len(found))
        return self._problem.summed(found)

    def require_linear(self, purpose: str) -> None:
        for name, law in zip(self.solver.layout.names, self.solver.laws, strict=True):
            if not law.linear:
                raise InputError(
                    f"{self.source}: the phase '{name}' is not linear, and a plate cell must be "
                    f"for {purpose}. Give it a linear law, or make plies of a solid cell."
                )

    def homogenize(self, strains: Floats) -> tuple[Floats, Floats]:
        """The resultants and the tangents for rows of six or eight strains."""
        if strains.any():
            self.require_linear("a load")
        count = strains.shape[1]
        stiffness = self.properties.stiffness[:count, :count]
        return strains @ stiffness, np.tile(stiffness, (len(strains), 1, 1))

    def under(
        self, strain: Floats, resultants: Floats, temperature: float = 0.0
    ) -> tuple[Floats, Floats]:
        """Both in full, for six or eight components, of which each is NaN in one of the two."""
        self.require_linear("a load")
        found, count, free = self.properties, len(strain), np.isnan(strain)
        stiffness, held = found.stiffness[:count, :count], np.zeros(count)
        if not np.isfinite(temperature):
            raise InputError(f"The temperature is {temperature}. Give a finite one.")
        if temperature:
            self.solver.layout.require_expansion()
            held[:6] = temperature * np.asarray(found.thermal_resultants)
        strain = np.where(free, 0, strain)
        lacking = (resultants - held - stiffness @ strain)[free]
        strain[free] = inverse(stiffness[np.ix_(free, free)]) @ lacking
        return strain, np.where(free, resultants, stiffness @ strain + held)

    def fields(self, strain: Floats, temperature: float = 0.0) -> MicroFields:
        """Under a shell's six or eight strains. Of a large image, only the first rank gets any
        rows."""
        self.require_linear("its fields")
        loads = np.append(strain[:6], temperature)
        u = _combined(loads, self._solved[0])
        if strain[6:].any():
            u += _combined(self.properties.shear_stiffness @ strain[6:], self._sheared[0])
        if (found := self._problem.fields(loads, u)) is None:
            return MicroFields(*np.zeros((4, 0, 0)))
        places, nodal, local, stress = found
        centre = [*(places.min(axis=0) + places.max(axis=0))[:2] / 2, self._middle]
        return MicroFields(nodal, nodal + _bent(places - centre, strain), local, stress)


def _combined(factors: Floats, units: list[Floats]) -> Floats:
    return np.asarray(sum(factor * unit for factor, unit in zip(factors, units, strict=True)))


def _bent(places: Floats, strain: Floats) -> Floats:
    """The displacement of Kirchhoff's plate."""
    stretch, curvature = (
        places[:, :2] @ [[xx, xy / 2], [xy / 2, yy]] for xx, yy, xy in (strain[:3], strain[3:6])
    )
    deflection = -np.vecdot(places[:, :2], curvature) / 2
    return np.column_stack([stretch + places[:, 2:] * curvature, deflection])
