"""What the studies share: cells, data, trained models and results, all kept on disk."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import feol
import feol.meshing
from feol.baselines import OperatorModel, Schedule, Solutions, fit
from feol.baselines.recipes import SNAPSHOTS
from feol.runtime.arrays import Floats
from feol.runtime.files import prepare_folder, write_text
from feol.runtime.ranks import communicator
from feol.runtime.tasks import Tasks
from feol.rve.cell import identity_of
from feol.rve.snapshots import latin_hypercube
from studies.models import MODELS, OURS, Entry

ROOT = Path(__file__).parents[1]
RVES = ("rve1", "rve2", "rve3")
# The paper's: 1000 epochs of Adam at 1e-3, and L-BFGS until it makes no more progress.
_FULL = {"epochs": 1000, "lbfgs": 20_000, "optimizer": "adam", "rate": 1e-3}
_STREAMS = {"labelled": 1, "unlabelled": 2, "test": 3}
_ROUNDS = 9  # of which a time is the median
log = logging.getLogger("studies")


@dataclass(frozen=True, eq=False)
class Bench:
    """Budgets are seconds of processor time. `full` replaces them by the paper's schedule."""

    out: Path
    refinement: float
    seconds: float
    sweep_seconds: float
    single_seconds: float
    tests: int
    full: bool = False
    _rves: dict[str, feol.Rve] = field(default_factory=dict)

    def rve(self, name: str) -> feol.Rve:
        if name not in self._rves:
            rve = feol.read_rve(ROOT / "cases" / f"{name}.toml")
            if name in RVES and self.refinement != 1:
                rve = feol.Rve(getattr(feol.meshing, name)(self.refinement), rve.phases)
            self._rves[name] = rve
        return self._rves[name]

    def strains(self, name: str, purpose: str, count: int) -> Floats:
        return latin_hypercube(self.rve(name), count, np.random.default_rng(_STREAMS[purpose]))

    def solutions(self, name: str, purpose: str, count: int) -> Solutions:
        rve = self.rve(name)
        tasks = Tasks(communicator(None), self.path("solutions", name, purpose, count))
        return Solutions.solve(rve, self.strains(name, purpose, count), tasks)

    def test_set(self, name: str) -> Solutions:
        return self.solutions(name, "test", self.tests)

    def labels(self, name: str, count: int = SNAPSHOTS) -> Solutions | None:
        return self.solutions(name, "labelled", count) if count else None

    def schedule(self, schedule: Schedule, seconds: float | None) -> Schedule:
        """Without `seconds`, the schedule stays as it is."""
        if seconds is None:
            return schedule
        return schedule.replace(**_FULL) if self.full else schedule.replace(seconds=seconds)

    def path(self, kind: str, name: str, *facts: object) -> Path:
        """A place for something that depends on an RVE and on the facts, and on nothing else."""
        key = hashlib.sha256(repr((identity_of(self.rve(name)), facts)).encode()).hexdigest()
        return prepare_folder(self.out / kind) / f"{name}-{key[:16]}"

    def model_path(self, name: str, entry: Entry, seconds: float | None) -> Path:
        return self.path("models", name, entry, self.schedule(entry.schedule, seconds))

    def trained(self, name: str, entry: Entry, seconds: float | None) -> feol.Model:
        rve, path = self.rve(name), self.model_path(name, entry, seconds).with_suffix(".npz")
        if not path.exists():
            log.info("Training %s on %s", entry.operator, name)
            uniform = self.strains(name, "unlabelled", entry.samples) if entry.samples else None
            fit(
                entry.operator,
                rve,
                self.schedule(entry.schedule, seconds),
                strains=None if uniform is None else entry.spread(uniform),
                solutions=self.labels(name, entry.solutions),
                supervised=entry.supervised,
                energy=entry.energy,
            ).save(path)
        return feol.load_model(path, rve)

    def model(self, name: str, label: str) -> feol.Model:
        """One of `MODELS` with the main budget, or feol's own."""
        if label == OURS:
            return feol.train(self.rve(name))
        return self.trained(name, MODELS[label], self.seconds)

    def remember(self, name: str, facts: object, work: Callable[[], Any]) -> Any:
        """The JSON that `work` returns, computed once."""
        path = self.path("results", name, facts).with_suffix(".json")
        if not path.exists():
            write_text(path, json.dumps(work(), indent=1))
            log.info("%s: %s", name, " ".join(path.read_text().split())[:400])
        return json.loads(path.read_text())

    def identity(self, name: str, label: str) -> str:
        return label if label == OURS else self.model_path(name, MODELS[label], self.seconds).name

    def score(self, name: str, label: str) -> dict[str, float]:
        facts = (self.identity(name, label), self.tests)
        return self.remember(name, facts, lambda: self._score(name, self.model(name, label)))

    def sweep_score(self, name: str, entry: Entry) -> dict[str, float]:
        seconds = self.sweep_seconds
        facts = (self.model_path(name, entry, seconds).name, self.tests)
        return self.remember(
            name, facts, lambda: self._score(name, self.trained(name, entry, seconds))
        )

    def _score(self, name: str, model: feol.Model) -> dict[str, float]:
        errors = self.test_set(name).errors(model)
        score = {column: float(values.mean()) for column, values in errors.items()}
        if isinstance(model, OperatorModel):
            score |= {"parameters": model.parameter_count, **model.effort}
        return score

    def inference_seconds(self, name: str, labels: Sequence[str]) -> dict[str, float]:
        """For the displacement and stress fields of 100 strains. The models take turns, so that a
        change in the machine's speed reaches them all. The first round compiles, and is dropped."""

        def work() -> dict[str, float]:
            models = [self.model(name, label) for label in labels]
            strains = self.strains(name, "test", 100)
            rounds = [
                [_time_fields(model, strains) for model in models] for _ in range(_ROUNDS + 1)
            ]
            return dict(zip(labels, np.median(rounds[1:], axis=0).tolist(), strict=True))

        identities = [self.identity(name, label) for label in labels]
        return self.remember(name, (identities, "inference"), work)

    def describe(self, seconds: float) -> str:
        budget = "the paper's schedule" if self.full else f"{seconds:g} s of processor time"
        meshes = ", ".join(str(self.rve(name).mesh.element_count) for name in RVES)
        return f"Each model has {budget}. The RVEs have {meshes} elements. Errors are in percent."


def _time_fields(model: feol.Model, strains: Floats) -> float:
    start = time.process_time()
    if isinstance(model, OperatorModel):
        for batch in np.split(strains, 5):
            u, stress = model.predict(batch)
            for i, strain in enumerate(batch):
                model.solver.fields(strain, u[i], None if stress is None else stress[i])
    else:
        for strain in strains:
            model.fields(strain)
    return time.process_time() - start
