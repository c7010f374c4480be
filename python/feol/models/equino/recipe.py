"""From an RVE to a trained EquiNO: snapshots, bases, the physics loss, and the fit."""

import dataclasses

import numpy as np

from feol.mechanics.constants import without_stiffness
from feol.models.equino import sizing
from feol.models.equino.bases import Bases, build_bases
from feol.models.equino.branch import Branch
from feol.models.equino.energies import STATES, ModalEnergies
from feol.models.equino.fit import fit_branch, linear_branch
from feol.models.equino.labels import linear_states, minimize_energy
from feol.models.equino.model import EquiNO
from feol.models.equino.sizing import Recipe
from feol.models.stand_in import Provenance
from feol.runtime.arrays import Floats
from feol.runtime.clock import Clock
from feol.runtime.errors import InputError
from feol.runtime.memory import share_of_free_memory
from feol.runtime.ranks import say, together, warn
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.cell import Rve
from feol.rve.settings import Training
from feol.rve.snapshots import latin_hypercube, shrink_some, solve_snapshots
from feol.rve.solver import CellSolver

# The numbers here decide how good a model gets for its time, never what its bound says. Unless a
# reason fixes one, it is a choice, and `feol evaluate` measures the effect of another.
_BY_STRESS = 0.4  # the share of the strains that lean to the soft directions
# The share of the strains that is scaled down, and by at most what factor. Most points of a
# structure are strained little. Snapshots need less of that, since the linear solutions are modes.
SMALL_SAMPLES, SMALL_SNAPSHOTS = (0.3, 100), (0.2, 10)
_FOR_MODES = 0.85  # of the tolerance; the networks' error adds in squares, and has half of it
_STALLED = 0.95  # more modes that leave this share of the error are not worth their cost
_MANY = 3000  # samples, from which the fields' hidden layers need only a part
# The next solve has other strains than those that a refit focuses on. So these are scattered in
# direction and in size, and the trained range goes a little beyond them.
_SCATTER, _SIZES, _BEYOND_FOCUS = 0.15, (0.7, 1.4), 1.2


def train_equino(
    rve: Rve, cell: CellSolver, tasks: Tasks, focus: Floats | None = None, level: int = 0
) -> EquiNO:
    """Collective. With `focus`, most strains are drawn around those, and there are more modes than
    in a model of this `level` of growth."""
    comm, clock = tasks.comm, Clock()
    require_stiffness(rve, cell)
    tolerance = None if focus is not None else _tolerance(cell, rve.training)
    if tolerance and rve.training.tolerance and sizing.leaves_sizes_open(rve.training):
        level = sizing.LEVELS[rve.dimension][0] * (tolerance > sizing.TOLERANCE[rve.dimension])
    recipe = sizing.recipe_for(rve.training, rve.dimension, level)
    if focus is not None:
        more = {key: 3 * vars(recipe)[key] // 2 for key in sizing.MODES}
        recipe = dataclasses.replace(recipe, **more)
    rng = np.random.default_rng(rve.training.seed)
    draw = Strains(rve, cell.linear[0], focus)
    snapshots = _Snapshots(cell, draw, tasks, clock)
    bases = snapshots.bases(recipe, rng)
    strains = shrink_some(draw.for_training(recipe.samples, rng), *SMALL_SAMPLES, rng)
    tests = draw.over_the_range(STATES, rng)
    if tolerance and sizing.leaves_sizes_open(rve.training):
        level, bases = _grow(rve, snapshots, bases, level, tests, _FOR_MODES * tolerance, rng)
        recipe = sizing.recipe_for(rve.training, rve.dimension, level)

    modal = ModalEnergies(cell, bases)
    starts = _linear_branches(cell, modal, len(bases.stress), strains)
    record = rve.training.model_dump() | vars(recipe) | {"level": level, "linear": cell.is_linear}
    provenance = Provenance.of(rve, record)
    if focus is not None:
        limits = np.maximum(provenance.max_strain, _BEYOND_FOCUS * abs(focus).max(axis=0))
        provenance = dataclasses.replace(provenance, max_strain=tuple(limits.tolist()))
    branches = starts
    if not cell.is_linear:
        with clock.phase("physics"):
            labels = _label(modal, strains, tasks)
        with clock.phase("fit"):
            branches = _fit(rve, recipe, modal, starts, strains, labels, tasks)
    del modal
    model = EquiNO(provenance, rve, vars(bases), branches)
    if tolerance:
        with clock.phase("validation"), together(comm):
            error = sizing.mean_bound(*model.gaps(tests))
        record |= {"tolerance": tolerance, "validation_error": (error := comm.bcast(error))}
        if error > tolerance and (rve.training.tolerance or not _has_sizes(rve)):
            warn(
                f"The model of {rve.mesh.source} has a mean error bound of {100 * error:.2g}%, "
                f"over the training tolerance of {100 * tolerance:g}%. Give it more snapshots, "
                "modes and iterations in [training], or a lower max_strain. A run still bounds its "
                "own error."
            )
    record["seconds"] = dict(clock.seconds)
    return model


def require_stiffness(rve: Rve, cell: CellSolver) -> None:
    if lacking := without_stiffness(cell.linear[0]):
        raise InputError(
            f"the cell on {rve.mesh.source} has no stiffness in {', '.join(lacking)}, since its "
            "solid does not span it, and no model can be made of it. Join its parts."
        )


def _has_sizes(rve: Rve) -> bool:
    return any(getattr(rve.training, key, None) is not None for key in Recipe.__annotations__)


def _tolerance(cell: CellSolver, settings: Training) -> float | None:
    """None if the model is exact, or if no bound can measure it."""
    given = settings.tolerance
    if all(law.behaviour.convex for law in cell.laws):
        return None if cell.is_linear else given or sizing.TOLERANCE[cell.hypothesis.dimension]
    if given:
        warn(
            f"The training tolerance of {cell.mesh.source} is not used: it is one of the error "
            "bound, and a law is not declared convex. The model gets the default sizes."
        )
    return None


class _Snapshots:
    """The FE solutions so far, which more can join."""

    def __init__(self, cell: CellSolver, draw: "Strains", tasks: Tasks, clock: Clock) -> None:
        self.cell, self.tasks, self.clock, self._draw = cell, tasks, clock, draw
        self._strains = np.zeros((0, cell.hypothesis.strains))
        self._fluctuations = np.zeros((0, cell.field_size))

    def bases(self, recipe: Recipe, rng: np.random.Generator) -> Bases:
        known, cell = len(self._strains), self.cell
        if recipe.snapshots > known and not cell.is_linear:
            new = self._draw.for_training(recipe.snapshots - known, rng)
            new = shrink_some(new, *SMALL_SNAPSHOTS, rng)
            name = f"Snapshots from {known + 1}" if known else "Snapshots"
            with self.clock.phase("snapshots"):
                solved = solve_snapshots(cell, new, self.tasks, name)
            self._strains = np.vstack([self._strains, new])
            self._fluctuations = np.vstack([self._fluctuations, solved])
        with self.clock.phase("bases"), together(self.tasks.comm):
            sizes = recipe.displacement_modes, recipe.stress_modes
            bases = build_bases(cell, self._strains, self._fluctuations, *sizes)
        # Modes are unique only up to sign, so other processors might find other ones.
        return self.tasks.comm.bcast(bases)


def _grow(
    rve: Rve,
    snapshots: _Snapshots,
    bases: Bases,
    level: int,
    tests: Floats,
    aim: float,
    rng: np.random.Generator,
) -> tuple[int, Bases]:
    """Add snapshots and modes until the modes alone are within `aim`, or more do not help."""
    comm, before = snapshots.tasks.comm, np.inf
    while level + 1 in sizing.LEVELS[rve.dimension]:
        with snapshots.clock.phase("validation"), together(comm):
            error = sizing.error_of_modes(ModalEnergies(snapshots.cell, bases), tests)
        error = comm.bcast(error)
        larger = sizing.recipe_for(rve.training, rve.dimension, level + 1)
        fits = sizing.bytes_to_build(snapshots.cell, larger) < share_of_free_memory(comm)
        if error <= aim or (level > 0 and error > _STALLED * before) or not fits:
            break
        say(
            comm,
            f"With {len(bases.displacement)} and {len(bases.stress)} modes the mean error bound is "
            f"{100 * error:.2g}%, so more are added.",
        )
        level, before, bases = level + 1, error, snapshots.bases(larger, rng)
    return level, bases


@dataclasses.dataclass(frozen=True, eq=False)
class Strains:
    """Random strains for a cell, whose tangent at rest is `stiffness`."""

    rve: Rve
    stiffness: Floats
    focus: Floats | None

    def for_training(self, count: int, rng: np.random.Generator) -> Floats:
        """With a focus, a quarter still covers the range, so that the model stays good there."""
        if (focus := self.focus) is None:
            return self.over_the_range(count, rng)
        # Large strains are rare in a structure, and they are where the model failed.
        sizes = np.linalg.norm(focus, axis=1)
        near = focus[rng.choice(len(focus), count - count // 4, p=sizes / sizes.sum())]
        scatter = _SCATTER * np.linalg.norm(near, axis=1, keepdims=True)
        near = near + scatter * rng.normal(size=near.shape) / np.sqrt(near.shape[1])
        near = near * rng.uniform(*_SIZES, (len(near), 1))
        return rng.permutation(np.vstack([near, self.over_the_range(count // 4, rng)]))

    def over_the_range(self, count: int, rng: np.random.Generator) -> Floats:
        """Part of the hypercube is read as stresses. Structures bear stresses of like size in all
        directions, so their strains lie in the soft directions, a thin slice of the range."""
        strains = latin_hypercube(self.rve, count, rng)
        stresses = strains[: int(_BY_STRESS * count)]
        soft = np.linalg.solve(self.stiffness, stresses.T).T
        stresses[:] = soft * (abs(stresses).max(axis=1) / abs(soft).max(axis=1))[:, None]
        return rng.permutation(strains)


def _linear_branches(
    cell: CellSolver, modal: ModalEnergies, stress_modes: int, strains: Floats
) -> dict[str, Branch]:
    n, states = modal.components, linear_states(modal)
    squares, axes = np.linalg.eigh(modal.nonlinear_metric(states))
    whitening = axes * np.sqrt(np.maximum(squares, 0))
    if whitening.any():
        whitening /= np.sqrt(np.mean(np.sum((strains @ whitening) ** 2, axis=1)))
    stiffness = np.linalg.inv(modal.mean_compliance)
    parts = {
        "mean": stiffness[:n],
        "stress": np.zeros((n, stress_modes - len(stiffness))),
        "displacement": states[:, n:],
    }
    even = all(law.behaviour.even for law in cell.laws)
    return {name: linear_branch(linear, whitening, even) for name, linear in parts.items()}


def _label(modal: ModalEnergies, strains: Floats, tasks: Tasks) -> Arrays:
    """The coefficients that the physics asks of each branch."""
    means = len(modal.mean_compliance)
    # Strains of like size need like numbers of iterations.
    order = np.argsort(np.linalg.norm(strains, axis=1))

    def work(number: int) -> Arrays:
        x = minimize_energy(modal, strains[order[number * STATES : (number + 1) * STATES]])
        b = modal.project_stress(x)
        return {
            "mean": b[:, :means],
            "stress": b[:, means:],
            "displacement": x[:, strains.shape[1] :],
        }

    parts = tasks.run("Physics", -(-len(strains) // STATES), work)
    back = np.argsort(order)
    return {name: np.concatenate([part[name] for part in parts])[back] for name in parts[0]}


def _fit(
    rve: Rve,
    recipe: Recipe,
    modal: ModalEnergies,
    starts: dict[str, Branch],
    strains: Floats,
    labels: Arrays,
    tasks: Tasks,
) -> dict[str, Branch]:
    names = ("stress", "mean", "displacement")  # on two ranks, the longest fit has one to itself

    def work(number: int) -> Arrays:
        name = names[number]
        metric: Floats = np.eye(labels[name].shape[1])
        widths, iterations = recipe.field_widths, recipe.iterations // 8
        stride = max(1, len(strains) // _MANY)
        if name == "mean":
            metric = np.linalg.cholesky(modal.mean_compliance)
            widths, iterations, stride = recipe.mean_widths, recipe.iterations, 1
        rng = np.random.default_rng([rve.training.seed, number])
        branch = fit_branch(
            starts[name], strains, labels[name], metric, widths, iterations, rng, stride
        )
        return branch.arrays(name)

    results = dict(zip(names, tasks.run("Networks", len(names), work), strict=True))
    return {name: Branch.from_arrays(name, results[name], starts[name].even) for name in starts}
