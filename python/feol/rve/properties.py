"""A cell's linear properties: what a data sheet of the composite would list."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from feol.backend import materials
from feol.laws.linear import Void
from feol.laws.placed import PlacedLaw
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.kinematics import Kinematics
from feol.runtime.arrays import Floats
from feol.rve.solver import CellSolver

# An insulator keeps this share of the best conductivity, so that its temperatures are defined.
INSULATOR = 1e-12


@dataclass(frozen=True, eq=False)
class Properties:
    """The properties of the unloaded cell. Each of the last three is None unless every phase has
    it."""

    stiffness: Floats
    voigt: Floats  # the stiffness under a uniform strain, which bounds it from above
    reuss: Floats  # and under a uniform stress, from below
    fractions: dict[str, float]  # of the cell's volume, by phase; the rest is holes
    expansion: Floats | None  # the free strain per degree
    conductivity: Floats | None  # 2×2 in plane strain and plane stress, and else 3×3
    density: float | None


def cell_properties(solver: CellSolver) -> Properties:
    n, weights = solver.hypothesis.strains, solver.weights / solver.volume
    shares = np.array([weights[piece.points].sum() for piece in solver.pieces])
    stiffnesses = np.array([piece.stiffness[:n, :n] for piece in solver.pieces])
    return gather_properties(
        solver.stiffness,
        solver.layout.names,
        solver.laws,
        [float(weights[points].sum()) for points in solver.phase_points],
        (shares, stiffnesses),
        lambda: _thermal_stress(solver),
        lambda: _conductivity(solver),
    )


def gather_properties(
    stiffness: Floats,
    names: Sequence[str],
    laws: Sequence[PlacedLaw],
    fractions: list[float],
    pieces: tuple[Floats, Floats],
    thermal_stress: Callable[[], Floats],
    conductivity: Callable[[], Floats],
) -> Properties:
    """`fractions` are the phases', with zero for voids. `pieces` are the volume shares and the
    stiffnesses of the solid's uniform parts. The last two are asked if every phase has them."""
    shares, stiffnesses = pieces
    porous = shares.sum() < 1 - 1e-6
    reuss = np.linalg.inv(np.tensordot(shares, np.linalg.inv(stiffnesses), 1))
    solids = [(f, p.law) for f, p in zip(fractions, laws, strict=True) if f]
    voids = [k for k, placed in enumerate(laws) if isinstance(placed.law, Void)]
    if len(voids) == 1 and porous:
        fractions[voids[0]] = 1 - sum(fractions)

    def known(key: str) -> bool:
        return all(getattr(law, key) is not None for _, law in solids)

    compliance = np.linalg.pinv(stiffness, rtol=1e-9)
    return Properties(
        stiffness=stiffness,
        voigt=np.tensordot(shares, stiffnesses, 1),
        reuss=np.zeros_like(reuss) if porous else reuss,
        fractions={name: f for name, f in zip(names, fractions, strict=True) if f},
        expansion=-compliance @ thermal_stress() if known("expansion") else None,
        conductivity=conductivity() if known("conductivity") else None,
        density=sum(f * (law.density or 0) for f, law in solids) if known("density") else None,
    )


def thermal_stress_field(solver: CellSolver) -> Floats:
    """The stress per degree at each point, with all strains held at zero."""
    field = np.zeros((len(solver.weights), solver.hypothesis.stresses))
    for piece in solver.pieces:
        if (stresses := piece.law.thermal_stresses) is not None:
            field[piece.points] = stresses[piece.orientation]
    return field


def _thermal_stress(solver: CellSolver) -> Floats:
    """By reciprocity, the mean thermal stress follows from the solutions for the mean strains."""
    (tangent, sensitivity), field = solver.linear, thermal_stress_field(solver)
    held = solver.weights @ field[:, : len(tangent)] + sensitivity @ solver.force_of(field).ravel()
    return held / solver.volume


def _conductivity(solver: CellSolver) -> Floats:
    plane = solver.mesh.dimension == 2
    body = solver.new_body(Hypothesis.PLANE_CONDUCTION if plane else Hypothesis.SOLID_CONDUCTION)
    best = max(max(placed.law.conductivity or [0]) for placed in solver.laws)
    count, batches = solver.hypothesis.dimension, []
    if not best:
        return np.zeros((count, count))
    for placed, points in zip(solver.laws, solver.phase_points, strict=True):
        own, chosen = placed.conductivities, solver.layout.orientations[body.elements[points]]
        values, axes = np.linalg.eigh(
            np.zeros((placed.orientation_count, 3, 3)) if own is None else own
        )
        tensors = axes * np.maximum(values, INSULATOR * best)[:, None] @ axes.mT
        matrices = np.pad(tensors, ((0, 0), (0, 0), (0, 1)))
        batches.append((materials.linear_table(matrices, chosen, Kinematics.CONDUCTION), points))
    body.assign(batches)
    return solver.linearize(body)[0][:count, :count]
