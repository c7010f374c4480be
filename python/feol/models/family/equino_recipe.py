"""Training EquiNO for a family: as for one cell, with members drawn from the ranges.

Members come in groups that share a geometry, since a geometry costs a factorization.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np

from feol.models.equino import sizing
from feol.models.equino.bases import Bases, orthonormalizer
from feol.models.equino.branch import Branch
from feol.models.equino.fit import fit_branch, linear_branch
from feol.models.equino.labels import linear_states, minimize_energy
from feol.models.equino.model import BRANCHES
from feol.models.equino.recipe import SMALL_SAMPLES, SMALL_SNAPSHOTS, Strains, require_stiffness
from feol.models.family.energies import MemberEnergies
from feol.models.family.equino import AtRest, EquinoFamily
from feol.models.family.geometry import Geometries, Geometry
from feol.models.family.interpolation import Interpolant, interpolate
from feol.models.family.ranges import Ranges
from feol.models.stand_in import Provenance
from feol.runtime.arrays import Floats
from feol.runtime.clock import Clock
from feol.runtime.memory import require_memory
from feol.runtime.ranks import on_first, together, warn
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.cell import Rve, solver_of
from feol.rve.family import member_of, moves_nodes
from feol.rve.snapshots import shrink_some

# Like those of one cell's recipe, these numbers decide how good a model gets for its time.
_GROUP = 8  # members
_GEOMETRIES = 11  # for each fraction, at most; groups that follow each other share them
_SNAPSHOTS, _SAMPLES = 4, 32  # of each member
_MORE_SAMPLES, _MORE_ITERATIONS, _WIDER = 4, 1.5, 1.5  # than one cell has
_LINEAR_WEIGHT = 0.5  # of a member's solutions at rest, against one of its snapshots
_SOLVED = 1e-7  # the tolerance of the snapshots
_INTERPOLATED = 3e-5  # the tolerance of the tangent at rest
_TINY = 1e-9  # of the trained range: a strain at which every law is linear
_MANY = 4096  # samples, from which the fields' hidden layers need only a part


def train_family(centre: Rve, ranges: Ranges, tasks: Tasks) -> EquinoFamily:
    """Collective."""
    return _Training(centre, ranges, tasks).run()


class _Training:
    def __init__(self, centre: Rve, ranges: Ranges, tasks: Tasks) -> None:
        self._centre, self._ranges, self._tasks, self._comm = centre, ranges, tasks, tasks.comm
        self._cell, self._clock = solver_of(centre), Clock()
        require_stiffness(centre, self._cell)
        self._moving = [name for name in ranges.names if moves_nodes(centre, name)]
        self._moves = np.isin(ranges.names, self._moving)
        self._rng = np.random.default_rng(centre.training.seed)
        self._strains = Strains(centre, self._cell.linear[0], None)
        self._geometries = Geometries(centre, ranges, self._moving, {})
        self._modes: dict[str, Floats] = {}
        self._modal: tuple[Geometry, MemberEnergies, Floats, Floats] | None = None
        self._recipe = _recipe(centre, level=1 + (bool(self._moving) and centre.dimension == 2))

    def run(self) -> EquinoFamily:
        centre, clock = self._centre, self._clock
        needed = 2 * sizing.bytes_to_build(self._cell, self._recipe)
        advice = "Use a coarser cell, or fewer snapshots in [training]."
        require_memory(self._comm, needed, "The snapshots of the family", advice)
        with clock.phase("snapshots"):
            solved = self._snapshots()
        with clock.phase("bases"):
            self._modes = vars(on_first(self._comm, self._bases, *solved))
            del solved
        with clock.phase("interpolation"):
            polynomials = self._polynomials()
        networks = self._networks(polynomials)
        record = centre.training.model_dump() | vars(self._recipe) | {"linear": False}
        parts = self._modes, networks, polynomials, self._moving
        family = EquinoFamily(Provenance.of(centre, record), self._ranges, centre, *parts)
        self._modal = None
        if all(law.behaviour.convex for law in self._cell.laws):
            with clock.phase("validation"):
                record |= self._validated(family)
        record["seconds"] = dict(clock.seconds)
        return family

    def _groups(self, members: int) -> Floats:
        """Coordinates (groups, members, parameters). The geometries reach both ends."""
        count = max(2, -(-members // _GROUP))
        groups = self._ranges.draw(count * _GROUP, self._rng).reshape(count, _GROUP, -1)
        geometries = min(count, _GEOMETRIES * len(self._moving))
        for axis in np.flatnonzero(self._moves):
            levels = self._rng.permutation(np.linspace(-1, 1, geometries))
            groups[..., axis] = levels[np.arange(count) * geometries // count, None]
        return groups

    def _drawn(self, groups: Floats, each: int, small: tuple[float, float]) -> Floats:
        """Strains (groups, members, each, components)."""
        count = len(groups) * _GROUP * each
        strains = shrink_some(self._strains.for_training(count, self._rng), *small, self._rng)
        return self._rng.permutation(strains).reshape(len(groups), _GROUP, each, -1)

    def _snapshots(self) -> tuple[Floats, Floats]:
        """Fluctuations, and stresses without their means. Each counts by its own energy."""
        groups = self._groups(self._recipe.snapshots // _SNAPSHOTS)
        strains = self._drawn(groups, _SNAPSHOTS, SMALL_SNAPSHOTS)

        def work(number: int) -> Arrays:
            fluctuations, stresses = [], []
            for coordinates, own in zip(groups[number], strains[number], strict=True):
                values = self._ranges.at(coordinates)
                geometry, member = self._geometries.of(values), member_of(self._centre, values)
                self._geometries.check(member)
                for u, stress in _solutions(member, own):
                    fluctuations.append(u)
                    mean = np.tensordot(geometry.product.mean(stress), geometry.carriers, 1)
                    stresses.append((stress - mean).astype(np.float32))
            return {"fluctuations": np.array(fluctuations), "stresses": np.array(stresses)}

        parts = self._tasks.run("Snapshots", len(groups), work)
        fluctuations = np.concatenate([part["fluctuations"] for part in parts])
        return fluctuations, np.concatenate([part["stresses"] for part in parts], dtype=float)

    def _bases(self, fluctuations: Floats, stresses: Floats) -> Bases:
        """The centre's solutions at rest come first, since the mean stress is tested with them."""
        centre, recipe = Geometry(self._centre), self._recipe
        product, noise = centre.product, 2e-6 * np.sqrt(len(stresses))
        first = self._cell.linear[1]
        floor = 1e-9 * np.sqrt(np.trace(self._cell.linear[0]))
        first = orthonormalizer(product.whiten_fluctuations(first), len(first), floor) @ first
        white = product.whiten_fluctuations(fluctuations)
        overlap = white @ (white_first := product.whiten_fluctuations(first)).T
        white -= overlap @ white_first
        mixing = orthonormalizer(white, recipe.displacement_modes, noise)
        displacement = np.concatenate([first, mixing @ (fluctuations - overlap @ first)])
        white = product.whiten_stresses(stresses)
        higher = np.tensordot(orthonormalizer(white, recipe.stress_modes, noise), stresses, 1)
        modes = {"displacement": displacement, "stress": np.concatenate([centre.carriers, higher])}
        return Bases(**modes) if self._moving else centre.balanced(modes)

    def _energies(self, coordinates: Floats) -> MemberEnergies:
        values = self._ranges.at(coordinates)
        geometry = self._geometries.of(values)
        if self._modal is None or self._modal[0] is not geometry:
            bases, means = geometry.with_modes(self._modes), len(geometry.carriers)
            white = geometry.product.whiten_stresses(bases.stress)
            products = white[means:] @ white.T
            inverse = np.linalg.inv(products[:, means:])
            modal = MemberEnergies(geometry.cell, bases, _SAMPLES)
            self._modal = geometry, modal, products[:, :means].T, inverse
        self._modal[1].use(geometry.laws(values))
        return self._modal[1]

    def _coefficients(self, x: Floats) -> Floats:
        """Those of all branches, side by side, for states of the member last asked for. The stress
        modes are orthonormal only in the centre, so their products are solved for."""
        assert self._modal is not None
        _, modal, with_carriers, inverse = self._modal
        mean, rest = np.hsplit(modal.project_stress(x), [len(with_carriers)])
        return np.hstack([mean, (rest - mean @ with_carriers) @ inverse, x[:, modal.components :]])

    def _at_rest(self, coordinates: Floats) -> Floats:
        """A row of `AtRest`, whose whitening has any size."""
        modal, tiny = self._energies(coordinates), _TINY * self._centre.training.max_strain
        states = linear_states(modal)
        squares, axes = np.linalg.eigh(modal.nonlinear_metric(states))
        # The symmetric root is smooth in the parameters, which the axes are not.
        whitening = axes * np.sqrt(np.maximum(squares, 0)) @ axes.T
        energy = np.trace(states @ modal.nonlinear_stiffness @ states.T)
        scale = 1.0 if self._cell.is_linear else energy / np.linalg.norm(whitening)
        matrices = np.hstack([self._coefficients(tiny * states) / tiny, whitening])
        return np.r_[matrices.ravel(), np.log(scale)]

    def _polynomials(self) -> Interpolant:
        n = self._cell.hypothesis.strains

        def solve(points: Floats, name: str) -> Floats:
            _, geometries = np.unique(points * self._moves, axis=0, return_inverse=True)
            groups = [np.flatnonzero(geometries == k) for k in range(geometries.max() + 1)]
            parts = self._tasks.run(
                name,
                len(groups),
                lambda k: {"rows": np.array([self._at_rest(q) for q in points[groups[k]]])},
            )
            rows = np.concatenate([part["rows"] for part in parts])
            return rows[np.argsort(np.concatenate(groups))]

        def size(error: Floats, row: Floats) -> float:
            wrong, tangent = (one[:-1].reshape(n, -1)[:, :n] for one in (error, row))
            return float(abs(np.linalg.eigvals(np.linalg.solve(tangent, wrong))).max())

        found = interpolate(solve, len(self._moves), size, _INTERPOLATED)
        # As for one cell, y has a mean square of 1 over the trained range.
        coefficients, spread = found.coefficients.copy(), self._strains.for_training(512, self._rng)
        matrices = coefficients[:, :-1].reshape(len(coefficients), n, -1)
        y = shrink_some(spread, *SMALL_SAMPLES, self._rng) @ matrices[0, :, -n:]
        matrices[..., -n:] /= np.sqrt(np.mean(np.sum(y**2, axis=1))) or 1
        coefficients[:, :-1] = matrices.reshape(len(coefficients), -1)
        return self._comm.bcast(dataclasses.replace(found, coefficients=coefficients))

    def _networks(self, polynomials: Interpolant) -> dict[str, Branch]:
        cell, recipe, n = self._cell, self._recipe, self._cell.hypothesis.strains
        means, even = cell.hypothesis.stresses, all(law.behaviour.even for law in cell.laws)
        counts = means, len(self._modes["stress"]) - means, len(self._modes["displacement"])
        starts = {
            name: linear_branch(np.zeros((n, count)), np.eye(n), even, len(self._moves))
            for name, count in zip(BRANCHES, counts, strict=True)
        }
        if cell.is_linear:
            return starts
        groups = self._groups(recipe.samples // _SAMPLES)
        strains = self._drawn(groups, _SAMPLES, SMALL_SAMPLES)

        def label(number: int) -> Arrays:
            pairs = zip(groups[number], strains[number], strict=True)
            found = [self._coefficients(minimize_energy(self._energies(q), e)) for q, e in pairs]
            return {"labels": np.array(found)}

        with self._clock.phase("physics"):
            parts = self._tasks.run("Physics", len(groups), label)
        members, strains = np.concatenate(groups), np.concatenate(strains)
        labels = np.split(np.concatenate([p["labels"] for p in parts]), np.cumsum(counts)[:2], 2)
        rest = AtRest.unpacked(polynomials(members), n, counts)
        y = np.concatenate(strains @ rest.whitening)
        compliance = self._energies(np.zeros(len(self._moves))).mean_compliance

        def fit(number: int) -> Arrays:
            name = BRANCHES[number]
            metric: Floats = np.eye(counts[number])
            beyond = labels[number] - strains @ rest.linear[name]
            targets = np.concatenate(beyond / rest.scale_of(name)[:, None, None])
            widths, iterations = recipe.field_widths, recipe.iterations // 8
            stride = 2 if len(y) > _MANY else 1
            if name == "mean":
                metric = np.linalg.cholesky(compliance)
                widths, iterations, stride = recipe.mean_widths, recipe.iterations, 1
            rng = np.random.default_rng([self._centre.training.seed, number])
            given = y, targets, metric, widths, iterations, rng, stride, members.T
            return fit_branch(starts[name], *given).arrays(name)

        with self._clock.phase("fit"):
            found = self._tasks.run("Networks", len(BRANCHES), fit)
        return {k: Branch.from_arrays(k, one, even) for k, one in zip(BRANCHES, found, strict=True)}

    def _validated(self, family: EquinoFamily) -> dict[str, float]:
        settings, groups = self._centre.training, self._groups(2 * _GROUP)
        groups[..., self._moves] *= 0.9  # the ends have been seen
        rows = self._ranges.values(np.concatenate(groups))
        chosen = np.repeat(np.arange(len(rows)), 8)
        strains = self._strains.over_the_range(len(chosen), self._rng)
        with together(self._comm):
            error = sizing.mean_bound(*family.gaps(strains, rows, chosen, ()))
        tolerance = settings.tolerance or max(sizing.TOLERANCE.values())
        if (error := self._comm.bcast(error)) > tolerance:
            warn(
                f"The model of the family on {self._centre.mesh.source} has a mean error bound of "
                f"{100 * error:.2g}%, over the training tolerance of {100 * tolerance:g}%. Give it "
                "more snapshots, modes and iterations in [training], or narrower ranges. A run "
                "still bounds its own error."
            )
        return {"tolerance": tolerance, "validation_error": error}


def _recipe(centre: Rve, level: int) -> sizing.Recipe:
    """What the deck gives holds, and the rest is larger than for one cell."""
    recipe, given = sizing.recipe_for(centre.training, centre.dimension, level), centre.training
    return dataclasses.replace(
        recipe,
        samples=given.samples or _MORE_SAMPLES * recipe.samples,
        iterations=int(recipe.iterations * (_MORE_ITERATIONS if given.iterations is None else 1)),
        mean_widths=tuple(int(_WIDER * width) for width in recipe.mean_widths),
    )


def _solutions(member: Rve, strains: Iterable[Floats]) -> Iterable[tuple[Floats, Floats]]:
    """Fluctuations and stress fields at these strains, and then at rest in the same directions."""
    cell = solver_of(member)
    stiffness, sensitivity = cell.linear
    tiny = _TINY * member.training.max_strain
    for number, strain in enumerate(strains):
        size = np.sqrt(strain @ stiffness @ strain)
        if not cell.is_linear:
            cell.solve(strain, _SOLVED)
            u = cell.last_fluctuation()
            yield u / size, cell.fields(strain, u).stress / size
        if cell.is_linear or number % 2:
            small = tiny * strain / np.linalg.norm(strain)
            factor = _LINEAR_WEIGHT / np.sqrt(small @ stiffness @ small)
            u = small @ sensitivity
            yield factor * u, factor * cell.fields(small, u).stress
