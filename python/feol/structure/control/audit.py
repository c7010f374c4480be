"""The audit: true solves of the cells along the strain paths of some of a structure's points.

They show the error of the models' stresses and dissipation at the strains that were found, and
they are what a better model learns from.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from feol.backend.native import NotConverged
from feol.mechanics.gradients import material_stress
from feol.models.abilities import LearnsFromPaths
from feol.models.stand_in import StandIn
from feol.runtime.arrays import Floats
from feol.runtime.ranks import one_thread
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.cell import identity_of
from feol.rve.path import LoadPath
from feol.rve.responses import responses_along
from feol.structure.control.output_errors import (
    OutputError,
    corner_rows,
    reference_sizes,
    round_off,
    worst,
)
from feol.structure.control.sampling import Drawn, Sampler
from feol.structure.control.store import Store
from feol.structure.record.passes import Pass
from feol.structure.solve.engine import Engine

POINTS = 12  # of each cell, in one audit; materials that have the same cell share them
_FEWEST_POINTS = 3  # of one material
_TOLERANCE = 1e-5  # of true solves that no model guides, at most
# A stress that equilibrium has made zero, as after unloading or in a free expansion, has no size of
# its own. Its error shows as one of the strain, so it is measured against the tangent times the
# strain. Only this share of that counts, so that a stress that does have a size is judged by it.
_OF_TANGENT_STRESS = 1 / 3


@dataclass(eq=False)
class Sample:
    """The audited points of the materials that have one model."""

    materials: list[int]  # counted from 0
    model: StandIn
    drawn: list[Drawn] = field(default_factory=list)
    solves: list[Arrays] = field(default_factory=list)  # empty where one has failed


@dataclass(frozen=True)
class Finding:
    """The errors are infinite if a cell or a model could not follow a path."""

    stress_error: float  # the largest of any material, at any step
    dissipation: OutputError | None  # the error of the structure's dissipated work


def model_groups(engine: Engine) -> list[Sample]:
    """The materials whose models could be in error, grouped where they have one model."""
    groups: dict[Hashable, Sample] = {}
    for number, region in enumerate(engine.regions):
        if region.approximate and region.rve and region.model and not region.model.exact:
            named = region.source.variation or region.source.material.model
            key = identity_of(region.rve), region.rve.training, region.source.method, named
            groups.setdefault(key, Sample([], region.model)).materials.append(number)
    return list(groups.values())


class Auditor:
    """Every method is collective."""

    def __init__(self, engine: Engine, store: Store) -> None:
        self._engine, self._store, self._comm = engine, store, engine.comm
        self._seen: list[int] = []  # a point that has enriched a model says little of its error
        self._earlier: dict[int, tuple[Drawn, Arrays]] = {}  # by key, each with its true solve
        self._audits, self.points = 0, 0
        self.suspects: list[Drawn] = []  # of the last audit: they have buckled, or failed

    def solve(self, sampler: Sampler) -> list[Sample]:
        """Draw points and solve their cells. A model that answers no loaded point has no sample."""
        engine, self._audits = self._engine, self._audits + 1
        samples, self.suspects = model_groups(engine), []
        for sample in samples:
            count = max(_FEWEST_POINTS, math.ceil(POINTS / len(sample.materials)))
            for region in (engine.regions[number] for number in sample.materials):
                sample.drawn += sampler.draw([region], count, self._audits, self._seen)
            if sample.drawn:
                self._solve(sample)
            self._seen += [point.key for point in sample.drawn]
            pairs = zip(sample.drawn, sample.solves, strict=True)
            self._earlier |= {point.key: (point, solve) for point, solve in pairs if solve}
            pairs = zip(sample.drawn, sample.solves, strict=True)
            self.suspects += [point for point, solve in pairs if solve.get("buckled", not solve)]
            self.points += len(sample.drawn)
        return [sample for sample in samples if sample.drawn]

    def _solve(self, sample: Sample) -> None:
        model, paths = sample.model, [point.path for point in sample.drawn]
        tolerance = self._engine.case.tolerance
        settings = (
            f"outputs {identity_of(model.rve)} {model.kind} {model.sizes} {tolerance}".encode()
        )
        loads = (np.c_[path.strain, path.time, path.temperature].tobytes() for path in paths)
        with one_thread():
            sample.solves = self._store.tasks(settings, *loads).run(
                "Audit",
                len(paths),
                lambda k: _true_solve(self._model(sample, k), paths[k], tolerance),
            )

    def _model(self, sample: Sample, number: int) -> StandIn:
        """That of one drawn point, which has its own where the parameters vary."""
        region = self._engine.regions[(point := sample.drawn[number]).material]
        return region.model_of(point.member) if region.source.variation else sample.model

    def compare(self, samples: list[Sample], sampler: Sampler, record: Pass) -> Finding:
        """Take the models along the same paths, for a pass that has reached its end."""
        engine, history = self._engine, record.history.columns()
        corners, times = corner_rows(record, engine.case.duration), history["time"]
        stress_error, missed = 0.0, np.zeros(len(times))
        for sample in map(self._with_earlier, samples):
            found = self._misfits(sample)
            if not all(found):
                return Finding(math.inf, None)
            for number in sample.materials:
                sums = {key: np.zeros(len(times)) for key in found[0]}
                for point, misfits in zip(sample.drawn, found, strict=True):
                    for key in misfits if point.material == number else ():
                        # A path has no row for a state of rest, and several for an instant load.
                        sums[key] += point.volume * np.r_[0, misfits[key]][-len(times) :]
                reference = reference_sizes(np.sqrt(sums["size"]), corners)
                error = worst(np.sqrt(sums["stress"]), reference, times, reference > 0).error
                region = engine.regions[number]  # whose exact points have no error
                share = float(sampler.importance[region.points[~region.exact]].sum())
                stress_error = max(stress_error, error * math.sqrt(self._comm.allreduce(share)))
                missed += sums["dissipation"]
        if "dissipated_work" not in history:
            return Finding(stress_error, None)
        ours = history["dissipated_work"]
        sizes = np.maximum(abs(ours), abs(ours + missed))
        counted = sizes > round_off(engine.case.steps.residual) * record.magnitudes.work
        dissipation = worst(abs(missed), reference_sizes(sizes, corners), times, counted)
        return Finding(stress_error, dissipation if counted.any() else None)

    def _with_earlier(self, sample: Sample) -> Sample:
        """The points of earlier audits were not drawn again, and so stand for themselves. They may
        be all that yield. Their paths have hardly changed, so their solves still serve."""
        drawn, solves = list(sample.drawn), list(sample.solves)
        keys, times, regions = (
            {point.key for point in drawn},
            drawn[0].path.time,
            self._engine.regions,
        )
        if self._comm.allreduce(sum(regions[number].exact.sum() for number in sample.materials)):
            return sample
        for key, (point, solve) in self._earlier.items():
            same_steps = len(point.path) == len(times)
            if point.material in sample.materials and key not in keys and same_steps:
                drawn.append(point._replace(volume=point.own_volume))
                solves.append(solve)
        return Sample(sample.materials, sample.model, drawn, solves)

    def _misfits(self, sample: Sample) -> list[Arrays]:
        def replay(number: int) -> Arrays:
            return _misfits(
                self._model(sample, number), sample.drawn[number].path, sample.solves[number]
            )

        with one_thread():
            return Tasks(self._comm).run("Replays", len(sample.drawn), replay)


def _true_solve(model: StandIn, path: LoadPath, tolerance: float) -> Arrays:
    try:
        if isinstance(model, LearnsFromPaths):
            return model.solve_path(path, tolerance)
        return responses_along(model.solver.material(min(_TOLERANCE, tolerance / 10)), path)
    except NotConverged:
        return {}


def _misfits(model: StandIn, path: LoadPath, true: Arrays) -> Arrays:
    """For each step, the squares of the model's `stress` error and of the stress's `size`, and the
    `dissipation` that the model misses. Stresses are measured by the complementary energy, so that
    neither a pressure nor the stress along a fibre hides an error in a soft direction."""
    try:
        ours = responses_along(model.native(False), path) if true else {}
    except NotConverged:
        ours = {}
    if not ours:
        return {}
    compliance = np.linalg.pinv(model.solver.linear[0], rtol=1e-6)

    def squares(stress: Floats) -> Floats:
        if model.solver.finite:
            stress = material_stress(path.strain, stress, model.dimension)
        stress = stress[:, : len(compliance)]
        return abs(np.vecdot(stress @ compliance, stress))

    # The tangent times a gradient is no stress of the material, since it holds the rotation too.
    least = 0.0 if model.solver.finite else squares(_OF_TANGENT_STRESS * ours["tangent_stress"])
    return {
        "stress": squares(ours["stress"] - true["stress"]),
        "size": np.maximum(squares(true["stress"]), least),
        "dissipation": true["dissipated_work"] - ours["dissipated_work"],
    }
