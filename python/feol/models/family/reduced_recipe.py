"""Training the reduced cell for a family, and enriching it: each path is of another member."""

import time
from collections.abc import Sequence

import numpy as np

from feol.backend.native import NotConverged
from feol.models.family.base import require_family
from feol.models.family.interpolation import interpolate
from feol.models.family.ranges import Ranges
from feol.models.family.reduced import Key, ReducedFamily, carried_over, packed, unpacked
from feol.models.reduced.loading import RandomPaths
from feol.models.reduced.model import ReducedCell
from feol.models.reduced.online import reduced_material
from feol.models.reduced.operators import Operators, Projection
from feol.models.reduced.parts import Parts
from feol.models.reduced.recipe import PATHS, TOLERANCE, training_solve
from feol.models.reduced.sizing import GROWTH
from feol.models.reduced.snapshots import Snapshots, stresses_along
from feol.models.stand_in import Provenance, StandIn
from feol.runtime.arrays import Floats
from feol.runtime.errors import SolveError
from feol.runtime.ranks import on_first, say, together, warn
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.cell import Rve, solver_of
from feol.rve.family import member_of
from feol.rve.parameters import cell_keys, motion_of
from feol.rve.path import LoadPath

_MORE_PATHS, _VALIDATION = 2, 8  # times those of one cell; and further ones
_FEWEST_MODES, _MOST_MODES = 16, 200
_POINTS_PER_MODE = 8  # more than for one cell, since a rule is fitted to the centre alone
_STALL = 0.85  # if half as many modes again leave more of the error, it is paths that are lacking
_AT_REST = 0.3  # the weight of a member's solutions at rest, against its path
_WEIGHT = 3.0  # of a structure's path, against one of the training
# The tolerances of the interpolation. A linear cell has no other error, and its members are cheap.
_LINEAR, _NONLINEAR, _POOR = 2e-6, 2e-4, 1e-3


def train_family(centre: Rve, ranges: Ranges, tasks: Tasks) -> ReducedFamily:
    """Collective."""
    comm, settings, start = tasks.comm, centre.training, time.perf_counter()
    with together(comm):
        parts = Parts(solver_of(centre))
        snapshots = Snapshots.none(parts)
    if not len(parts.sampled):
        exact = on_first(comm, lambda: Projection(parts, snapshots, 0).operators(0))
        provenance = Provenance.of(centre, {"linear": True})
        return _family(
            ReducedCell.of(centre, parts.cell, provenance, exact, snapshots), ranges, tasks
        )

    count = settings.snapshots or _MORE_PATHS * PATHS[centre.dimension]
    rng = np.random.default_rng(settings.seed)
    members = np.vstack([ranges.draw(count, rng), ranges.draw(_VALIDATION, rng)])

    def drawn(number: int) -> tuple[Parts, LoadPath]:
        member = _member(centre, ranges, members[number])
        return member, RandomPaths(member, settings.max_strain).draw(settings.seed, 1, number)

    def work(number: int) -> Arrays:
        member, path = drawn(number)
        solve = training_solve(member, path)
        # The cubature must also serve the strains by which the member differs at rest.
        apart = _AT_REST * (member.elastic_fluctuations - parts.elastic_fluctuations)[:-1]
        return solve | {"fluctuations": np.concatenate([solve["fluctuations"], apart])}

    solves = tasks.run("Paths", len(members), work)
    snapshots = on_first(comm, snapshots.joined, parts, solves[:count])
    tolerance = settings.tolerance or TOLERANCE

    def search() -> tuple[Operators, float]:
        tests = [(*drawn(k), solves[k]["stress"]) for k in range(count, len(members))]
        return _smallest(parts, snapshots, tests, tolerance, settings.displacement_modes)

    operators, error = on_first(comm, search)
    if not np.isfinite(error):
        raise SolveError(
            f"{centre.mesh.source}: the family's reduced cell does not converge on its validation "
            'paths. Narrow the ranges under [parameters], or use the method "fe2".'
        )
    say(
        comm,
        f"From {count} members: {len(operators.modes)} modes and {len(operators.weights)} points, "
        f"with an error of {100 * error:.2g}% on {_VALIDATION} others.",
    )
    if error > tolerance:
        warn(
            f"The model of the family on {centre.mesh.source} has an error of {100 * error:.2g}%, "
            f"over the training tolerance of {100 * tolerance:g}%. A run checks it on its own "
            "paths, and improves it there."
        )
    record = {"linear": False, "paths": count, "validation_error": error, "tolerance": tolerance}
    record["seconds"] = comm.bcast(time.perf_counter() - start)
    model = ReducedCell.of(centre, parts.cell, Provenance.of(centre, record), operators, snapshots)
    return _family(model, ranges, tasks)


def enriched_member(member: StandIn, solves: Sequence[Arrays], tasks: Tasks) -> StandIn:
    """The same member of a larger family, which has also seen these solves of any members.
    Collective."""
    family = require_family(member).family
    assert isinstance(family, ReducedFamily)
    model = family.model

    def grown() -> tuple[Operators, Snapshots]:
        snapshots = model.snapshots.joined(model.parts, solves, _WEIGHT)
        modes = min(round(GROWTH * len(model.operators.modes)), len(snapshots.fluctuations))
        points = round(GROWTH * len(model.operators.weights))
        return Projection(model.parts, snapshots, modes).operators(points), snapshots

    centre = ReducedCell.of(model.rve, model.solver, model.provenance, *on_first(tasks.comm, grown))
    return _family(centre, family.ranges, tasks).member(member.rve)


def _member(centre: Rve, ranges: Ranges, coordinates: Floats) -> Parts:
    return Parts(solver_of(member_of(centre, ranges.at(coordinates))))


def _smallest(
    centre: Parts,
    snapshots: Snapshots,
    tests: Sequence[tuple[Parts, LoadPath, Floats]],
    aim: float,
    given: int | None,
) -> tuple[Operators, float]:
    """With as many modes as the `aim` needs, or as are `given`; and its mean error."""

    def error_of(operators: Operators, member: Parts, path: LoadPath, true: Floats) -> float:
        cell, own = member.cell, carried_over(operators, centre, member)
        material = reduced_material(own, cell.hypothesis, [p.law for p in cell.laws], 0.03)
        try:
            (found,) = stresses_along(material, [path])
        except NotConverged:
            return np.inf
        return float(np.linalg.norm(found - true) / (np.linalg.norm(true) or 1))

    most = min(given or _MOST_MODES, len(snapshots.fluctuations))
    modes, trials = min(given or _FEWEST_MODES, most), list[tuple[Operators, float]]()
    while True:
        points = _POINTS_PER_MODE * max(modes, _FEWEST_MODES)
        operators = Projection(centre, snapshots, modes).operators(points)
        error = float(np.mean([error_of(operators, *test) for test in tests]))
        stalled = len(trials) > 1 and error > _STALL * trials[-1][1]
        trials.append((operators, error))
        if error <= aim or stalled or modes == most:
            return min(trials, key=lambda trial: trial[1])
        modes = min(round(GROWTH * modes), most)


def _family(model: ReducedCell, ranges: Ranges, tasks: Tasks) -> ReducedFamily:
    from scipy.linalg import block_diag

    centre, like, n = model.rve, model.operators, model.hypothesis.strains

    def solve(points: Floats, name: str) -> Floats:
        def work(number: int) -> Arrays:
            member = _member(centre, ranges, points[number])
            return {"row": packed(carried_over(like, model.parts, member))}

        return np.array([one["row"] for one in tasks.run(name, len(points), work)])

    modes, stiffness = len(like.modes), model.solver.linear[0]
    heat = 1 / (model.solver.largest_expansion or 1)

    def size(error: Floats, row: Floats) -> float:
        """Coordinates and forces are scaled to unit energy at rest, as the modes are."""
        wrong, own = unpacked(error, like), unpacked(row, like)
        values, axes = np.linalg.eigh(stiffness if modes else own.linear[:n, :n])
        stiff = values > 1e-9 * values[-1]
        root, mean = axes[:, stiff] / np.sqrt(values[stiff]), values.mean() ** -0.5
        columns = block_diag(np.eye(modes), root, heat * mean)
        rows = block_diag(np.eye(modes), root, mean * np.eye(model.hypothesis.stresses - n))
        sizes = [np.linalg.norm(rows.T @ wrong.linear @ columns, 2)]
        if len(own.weights):
            maps = (np.linalg.norm(one.strain_map @ columns, axis=(0, 1)) for one in (wrong, own))
            errors, norms = maps
            sizes += [(errors / (norms + 0.1 * norms.mean())).max()]
            sizes += [abs(wrong.weights).sum() / own.weights.sum()]
        return float(max(sizes))

    tolerance = _NONLINEAR if len(like.weights) else _LINEAR
    polynomials = tasks.comm.bcast(interpolate(solve, len(ranges.names), size, tolerance))
    if polynomials.error > _POOR:
        warn(
            f"The members of the family on {centre.mesh.source} are interpolated only to "
            f"{100 * polynomials.error:.2g}%. Give [parameters] fewer or narrower ranges."
        )
    places = cell_keys(centre)
    keys = [
        Key(places[name][0], None if motion_of(centre, name) else places[name][1])
        for name in ranges.names
    ]
    return ReducedFamily(model, ranges, keys, polynomials)
