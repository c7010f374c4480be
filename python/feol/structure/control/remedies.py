"""Preparing a better pass: better models, or RVE solves in place of them.

Every model changes from one pass to the next. One that stayed as it is would add nothing to the
change of the outputs, whatever its error.
"""

from collections import Counter
from typing import Any

import numpy as np

from feol.models.abilities import LearnsFromPaths
from feol.models.family.reduced_recipe import enriched_member
from feol.runtime.arrays import Bools
from feol.runtime.ranks import one_thread, say
from feol.runtime.tasks import Tasks
from feol.runtime.wording import counted
from feol.structure.control.audit import Sample
from feol.structure.control.refit import refitted_model
from feol.structure.control.repair import above_share
from feol.structure.control.sampling import Sampler
from feol.structure.solve.engine import Engine
from feol.structure.solve.regions import MaterialRegion
from feol.structure.solve.strain_paths import StrainPaths, strains_in

# The first is the check itself. After the last, a model has five times its modes and points.
_IMPROVEMENTS = 4
_AIM = 1 / 4  # of the tolerance, for an enriched model on the paths that it has seen
# Where FE² at all points would take too long: the shares of the importance that stay with a model.
# Each is under a third of the one before, so that the change of the outputs exceeds what is left.
_LEFT = (0.3, 0.08)
# FE² takes over only where points × unknowns of the cell × steps are fewer: some ten CPU minutes.
_MOST_SOLVED = 5e7
_SIZES = {"cubature": "points"}  # as messages call them

Action = dict[str, Any]


class Remedies:
    """`exact` are the points that the next pass solves by FE². Every method is collective, and
    returns what it has done: nothing, if it has no remedy left."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._comm = engine, engine.comm
        self._tried = Counter[str]()
        self.exact: dict[MaterialRegion, Bools] = {}

    def improve_models(self, samples: list[Sample], paths: StrainPaths) -> list[Action]:
        if self.exact or self._tried["improve"] == _IMPROVEMENTS:
            return []
        if not all(any(sample.solves) for sample in samples):
            return []
        if any(self._varies(s) and not isinstance(s.model, LearnsFromPaths) for s in samples):
            return []  # a family's networks would take too long to train again
        actions = []
        for sample in samples:
            if isinstance(sample.model, LearnsFromPaths):
                action = self._enrich(sample, sample.model)
            else:
                action = self._refit(sample, paths)
            actions.append({"material": self._number(sample)} | action)
        self._tried["improve"] += 1
        return actions

    def _number(self, sample: Sample) -> int:
        """Of its first material, as the user counts them."""
        return self._engine.layout.materials[sample.materials[0]] + 1

    def _regions(self, sample: Sample) -> list[MaterialRegion]:
        return [self._engine.regions[number] for number in sample.materials]

    def _varies(self, sample: Sample) -> bool:
        return self._regions(sample)[0].source.variation is not None

    def _enrich(self, sample: Sample, model: LearnsFromPaths) -> Action:
        pairs = zip(sample.drawn, sample.solves, strict=True)
        paths, solves = zip(*((point.path, solve) for point, solve in pairs if solve), strict=True)
        with one_thread():
            if self._varies(sample):
                better = enriched_member(sample.model, solves, Tasks(self._comm))
            else:
                better = model.enriched(
                    paths, solves, _AIM * self._engine.case.tolerance, self._comm
                )
        for region in self._regions(sample):
            region.model = better
        sizes = " and ".join(f"{n} {_SIZES.get(key, key)}" for key, n in better.sizes.items())
        say(
            self._comm,
            f"The model of material {self._number(sample)} has learnt from {len(solves)} RVE "
            f"solves, and has {sizes}.",
        )
        return {"action": "enrich", "points": len(solves), **better.sizes}

    def _refit(self, sample: Sample, paths: StrainPaths) -> Action:
        """A network is trained again, for the largest strain of each point."""
        regions = self._regions(sample)
        say(self._comm, f"Training material {self._number(sample)} again, for its own strains.")
        points = np.concatenate([region.points for region in regions])
        strains = strains_in(paths.of(points), len(sample.model.max_strain))
        largest = strains[np.arange(len(points)), np.linalg.norm(strains, axis=2).argmax(axis=1)]
        better = refitted_model(self._engine, regions, largest, self._tried["improve"])
        for region in regions:
            region.model = better
        return {"action": "refit", "points": self._comm.allreduce(len(points))}

    def solve_points(self, samples: list[Sample], sampler: Sampler, steps: int) -> list[Action]:
        """All points if that is affordable, and else the most important ones."""
        regions = [region for sample in samples for region in self._regions(sample)]
        for left in (0.0, *_LEFT[self._tried["solve"] :][:1]):
            exact = {
                region: region.exact | self._chosen(region, sampler, left) for region in regions
            }
            counts = {r: self._comm.allreduce(int(some.sum())) for r, some in exact.items()}
            unknowns = sum(n * r.solver.field_size for r, n in counts.items() if r.solver)
            if unknowns * steps <= _MOST_SOLVED:
                break
        else:
            total = sum(counts.values())
            say(self._comm, f"RVE solves at {total} points would take long, and are not begun.")
            return []
        self.exact |= exact
        self._tried["solve"] += 1
        actions = []
        for sample in samples:
            number, count = self._number(sample), sum(counts[r] for r in self._regions(sample))
            points = counted(count, "point")
            say(self._comm, f"Repair: solving the RVE of material {number} at {points}.")
            actions.append({"material": number, "action": "rve_solves", "points": count})
        return actions

    def _chosen(self, region: MaterialRegion, sampler: Sampler, left: float) -> Bools:
        importance = np.where(region.exact, 0, sampler.importance[region.points])
        return above_share(self._comm, importance, left) if left else np.ones(len(importance), bool)
