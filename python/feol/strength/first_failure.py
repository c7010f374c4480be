"""The mean stresses at which a cell first fails."""

import math
import weakref
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from feol.criteria.criterion import Mode
from feol.mechanics.components import RESULTANTS, STRAINS
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm, communicator, on_first
from feol.runtime.tasks import Arrays, Tasks
from feol.runtime.values import nearest
from feol.rve.cell import Rve, homogenizer_of, plate_of, solver_of, source_of
from feol.rve.path import LoadPath, path_end
from feol.rve.plate.cell import PlateCell, inverse, plate_strains
from feol.rve.solver import CellSolver
from feol.strength.phases import CellStrength, Rating, has_strength
from feol.strength.ramp import ramp_to_failure


@dataclass(frozen=True, eq=False)
class Failure:
    """`factor` times the given stress is where the cell first fails. It is 0 if the temperature
    alone breaks the cell, or if the cell cannot carry that stress at all. It is infinite if no
    phase fails, or none before a strain of 20%. Where none fails, `phase`, `mode` and `position`
    are None."""

    factor: float
    stress: Floats
    phase: str | None = None
    mode: str | None = None
    position: Floats | None = None  # in the cell
    at_corner: bool = False  # of its phase, where a finer mesh would fail earlier


# By cell and temperature, so that a report and a card share their solves.
_UNIAXIAL = weakref.WeakKeyDictionary[Rve, dict[float, list[Failure]]]()


def stress_names(rve: Rve) -> tuple[str, ...]:
    """A plate cell is loaded by a shell's resultants."""
    return RESULTANTS if plate_of(rve) else STRAINS[rve.dimension]


def first_failure(
    rve: Rve, stress: ArrayLike, *, temperature: float = 0.0, comm: Comm | None = None
) -> list[Failure]:
    """For each mean stress (3 or 6 components), its multiple at which a phase first fails. For a
    plate cell, the stresses are its six or eight resultants.

    The free cell first takes the `temperature`, such as the cooling from its cure, which is then
    held. A cell that is not linear is loaded in no time. Collective over `comm`, if one is given.
    """
    names, source = stress_names(rve), rve.source or source_of(rve)
    if not has_strength(rve):
        raise InputError(
            f"{source}: no phase has a strength. Give one, as in "
            'strength = {criterion = "von-mises", tension = 80}.'
        )
    if plate := plate_of(rve):
        plate.require_linear("its strength")
        stress = np.pad(plate_strains(stress), ((0, 0), (0, 2)))[:, :8]
    try:
        directions = np.atleast_2d(np.asarray(stress, float))
    except (TypeError, ValueError):
        directions = np.zeros((1, 0))
    finite = np.isfinite(directions).all() and math.isfinite(temperature)
    if directions.shape[1:] != (len(names),) or not finite or not directions.any(axis=1).all():
        raise InputError(
            f"A stress on this cell is {', '.join(names)}. Give finite numbers, not all zero, and "
            "a finite temperature."
        )
    if temperature:
        homogenizer_of(rve).layout.require_expansion()
    loading = _PlateLoading(rve, plate, temperature) if plate else _Loading(rve, temperature)
    found = loading.to_failure(directions, communicator(MPI.COMM_SELF if comm is None else comm))
    return [_failure(rve, loading.cell, *pair) for pair in zip(directions, found, strict=True)]


def uniaxial_failures(
    rve: Rve, temperature: float = 0.0, comm: Comm | None = None
) -> dict[str, list[Failure]]:
    """By component, under a positive and a negative stress of size 1."""
    names, known = stress_names(rve), _UNIAXIAL.setdefault(rve, {})
    if temperature not in known:
        stresses = np.kron(np.eye(len(names)), [[1], [-1]])
        known[temperature] = first_failure(rve, stresses, temperature=temperature, comm=comm)
    found = known[temperature]
    return {name: found[2 * k : 2 * k + 2] for k, name in enumerate(names)}


def failure_envelope(
    rve: Rve,
    first: str,
    second: str,
    *,
    count: int = 72,
    temperature: float = 0.0,
    comm: Comm | None = None,
) -> list[Failure]:
    """The first failures all around the plane of two components, such as "xx" and "yy".

    The `count` directions, a multiple of 4, are spread evenly once each quadrant is scaled by its
    own two strengths.
    """
    names = stress_names(rve)
    for name in (first, second):
        if name not in names:
            raise InputError(f"This cell has no stress '{name}'. {nearest(str(name), names)}")
    if first == second or count < 4 or count % 4:
        raise InputError("An envelope needs two different components, and 4, 8, 12, ... points.")
    plane = np.eye(len(names))[[names.index(first), names.index(second)]]
    ends = np.vstack([plane, -plane])
    on_axes = first_failure(rve, ends, temperature=temperature, comm=comm)
    sizes = np.array([one.factor for one in on_axes])
    usable = (sizes > 0) & np.isfinite(sizes)
    ends *= np.where(usable, sizes, sizes[usable].max(initial=0) or 1)[:, None]
    angles = np.linspace(0, np.pi / 2, count // 4, endpoint=False)[1:, None]
    between = [np.cos(angles) * ends[k] + np.sin(angles) * ends[(k + 1) % 4] for k in range(4)]
    others = (
        first_failure(rve, np.vstack(between), temperature=temperature, comm=comm)
        if len(angles)
        else []
    )
    step = len(angles)
    return [one for k in range(4) for one in (on_axes[k], *others[k * step : (k + 1) * step])]


def rate_field(
    rve: Rve, stress: Floats, held: Floats | None, temperature: float, mean: Floats | None = None
) -> tuple[Floats, Failure]:
    """For a stress field on the cell's mesh, of which a part is `held`: the inverse reserve factor
    at each of its points, and the failure under a multiple of the rest. The `temperature` goes
    with the part that is held, if there is one. Given the `mean` of that rest, the field is that of
    the cell's own solver."""
    solver = solver_of(rve) if mean is None else homogenizer_of(rve)
    cell, scaled = CellStrength(rve, solver), stress if held is None else stress - held
    parts = [cell.sampled(scaled, temperature * (held is None))]
    parts += [] if held is None else [cell.sampled(held, temperature)]
    rating, mean = cell.rate(*parts), rve.weights @ scaled / rve.volume if mean is None else mean
    found = _entry(1 / rating.value[0] if rating.value[0] else np.inf, rating)
    return cell.values(*parts), _failure(rve, cell, mean[: len(stress_names(rve))], found)


class _Loading:
    """The FFT solver spreads each solve over its ranks, and gives the fields to the first."""

    def __init__(self, rve: Rve, temperature: float) -> None:
        self._rve, self._solver, self._temperature = rve, homogenizer_of(rve), temperature
        self.cell, self._material = CellStrength(rve, self._solver), self._solver.material()
        self._ranks = MPI.COMM_SELF if isinstance(self._solver, CellSolver) else self._solver.comm
        self._compliance = np.linalg.pinv(self._solver.stiffness, rtol=1e-9)

    def to_failure(self, directions: Floats, comm: Comm) -> list[Arrays]:
        if self._solver.is_linear:
            return self._linear(directions)
        tasks = Tasks(comm if self._ranks.size == 1 else MPI.COMM_SELF)
        return tasks.run("First failure", len(directions), lambda k: self._ramp(directions[k]))

    def _carries(self, direction: Floats) -> bool:
        reached = self._solver.stiffness @ self._compliance @ direction
        return bool(abs(reached - direction).max() <= 1e-6 * abs(direction).max())

    def _field(self, strain: Floats, state: Floats, temperature: float) -> Floats:
        return self.cell.sampled(self._solver.last_fields(strain, state).stress, temperature)

    def _solved(self, strain: Floats, temperature: float = 0.0) -> Floats:
        path = LoadPath.checked(self._rve.dimension, strain, temperature=temperature)
        end = path_end(self._material, path, source_of(self._rve))
        return self._field(end.strain, end.state, temperature)

    def _linear(self, directions: Floats) -> list[Arrays]:
        """The fields of the components add up. Those that a direction does not need are dropped,
        since an image's may be large."""
        held, units, found = None, dict[int, Floats](), []
        if self._temperature:
            free = np.full(directions.shape[1], np.nan)
            held = self._solved(free, self._temperature)
        for direction in directions:
            if not self._carries(direction):
                found.append(_entry(0.0, Rating.unloaded(1)))
                continue
            needed = np.flatnonzero(direction).tolist()
            units = {k: units[k] for k in needed if k in units}
            units |= {k: self._solved(self._compliance[:, k]) for k in needed if k not in units}
            field = sum(direction[k] * units[k] for k in needed)
            rating = on_first(self._ranks, self.cell.rate, field, held)
            found.append(_entry(1 / rating.value[0] if rating.value[0] else np.inf, rating))
        return found

    def _ramp(self, direction: Floats) -> Arrays:
        def rate(strain: Floats, state: Floats, temperature: float) -> Rating:
            return on_first(self._ranks, self.cell.rate, self._field(strain, state, temperature))

        if not self._carries(direction):
            return _entry(0.0, Rating.unloaded(1))
        strain = self._compliance @ direction
        strain *= 1e-6 / abs(strain).max()  # at which any cell is still linear
        small = on_first(self._ranks, self.cell.rate, self._solved(strain)).value[0]
        guess = strain @ direction / np.linalg.norm(direction) / small if small else np.inf
        return _entry(*ramp_to_failure(self._material, rate, direction, self._temperature, guess))


class _PlateLoading(_Loading):
    def __init__(self, rve: Rve, plate: PlateCell, temperature: float) -> None:
        self._plate, self._solver, self._temperature = plate, plate.solver, temperature
        self.cell, self._ranks = CellStrength(rve, plate.solver), plate.comm
        self._compliance = inverse(plate.properties.stiffness)

    def _carries(self, direction: Floats) -> bool:
        return True

    def _solved(self, strain: Floats, temperature: float = 0.0) -> Floats:
        strain, _ = self._plate.under(strain, np.zeros(len(strain)), temperature)
        return self.cell.sampled(self._plate.fields(strain, temperature).stress, temperature)


def _failure(rve: Rve, cell: CellStrength, direction: Floats, found: Arrays) -> Failure:
    factor, spot = float(found["factor"]), int(found["spot"][0])
    stress = np.where(direction == 0, 0, factor * np.where(direction == 0, 1, direction))
    if not found["value"][0]:
        return Failure(factor, stress)
    phase, mode = cell.names[found["phase"][0]], Mode(found["mode"][0]).words
    return Failure(factor, stress, phase, mode, *cell.place(spot))


def _entry(factor: float, rating: Rating) -> Arrays:
    return {"factor": np.array(factor), **rating._asdict()}
