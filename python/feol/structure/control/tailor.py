"""Before a large structure is solved, its models are cut down to what its paths need."""

from collections.abc import Callable

from feol.models.abilities import CanBeTailored
from feol.runtime.ranks import one_thread, say
from feol.runtime.tasks import Arrays, Tasks
from feol.rve.cell import identity_of
from feol.structure.control.audit import Sample, model_groups
from feol.structure.control.sampling import Sampler
from feol.structure.control.store import Store
from feol.structure.solve.engine import Engine

_STEPS = 20  # are expected where the steps adapt
_PATHS = 64  # of the structure, on which a cut is made and tried
_AIM = 1 / 2  # of the case's tolerance, for the distance from the trained model


class Tailor:
    """Every method is collective."""

    def __init__(self, engine: Engine, store: Store) -> None:
        self._engine, self._store, self._comm = engine, store, engine.comm
        self._groups: list[tuple[Sample, CanBeTailored]] = []
        for group in model_groups(engine) if engine.case.repair and not engine.has_fe2 else ():
            regions = [engine.regions[number] for number in group.materials]
            points = self._comm.allreduce(sum(len(region.points) for region in regions))
            model, steps = group.model, engine.case.steps.count or _STEPS
            if regions[0].source.variation:
                continue
            if isinstance(model, CanBeTailored) and model.tailoring_pays(points * steps):
                self._groups += [(group, model)] * (regions[0].source.material.model is None)

    @property
    def has_work(self) -> bool:
        return bool(self._groups)

    def take_kept_cuts(self) -> bool:
        """Take the cuts of a run that was killed. False if one is missing."""
        if not self._store.resuming:
            return False
        found = [self._tasks(group).kept("Tailored", 0) for group, _ in self._groups]
        if any(arrays is None for arrays in found):
            return False
        for (group, model), arrays in zip(self._groups, found, strict=True):
            self._give_final(group, model, arrays or {})
        return True

    def give_drafts(self) -> None:
        say(self._comm, "Solving with a draft model, to find the structure's strain paths.")
        for group, model in self._groups:
            self._give(group, model, _once(Tasks(self._comm), "Draft", model.draft))

    def cut_to(self, sampler: Sampler | None) -> None:
        """To the paths of the drafts' pass. Without one, the materials get their trained models."""
        aim = _AIM * self._engine.case.tolerance
        for group, model in self._groups:
            regions = [self._engine.regions[number] for number in group.materials]
            paths = [point.path for point in sampler.draw(regions, _PATHS, 0)] if sampler else []
            (tasks := self._tasks(group)).discard()
            self._give_final(group, model, _once(tasks, "Tailored", model.tailor, paths, aim))

    def _tasks(self, group: Sample) -> Tasks:
        rve = group.model.rve
        return self._store.tasks(f"{identity_of(rve)} {rve.training} {group.model.sizes}".encode())

    def _give(self, group: Sample, model: CanBeTailored, arrays: Arrays) -> dict[str, int]:
        cut = model.cut(arrays)
        for number in group.materials:
            self._engine.regions[number].model = cut
        return cut.sizes

    def _give_final(self, group: Sample, model: CanBeTailored, arrays: Arrays) -> None:
        sizes, source = self._give(group, model, arrays), group.model.rve.mesh.source
        if arrays:
            told = f"{sizes['modes']} modes and {sizes['cubature']} points"
            say(self._comm, f"The model of {source} is tailored to this structure: {told}.")


def _once(tasks: Tasks, name: str, work: Callable[..., Arrays], *arguments: object) -> Arrays:
    """One task, whose result is kept."""
    with one_thread():
        return tasks.run(name, 1, lambda _: work(*arguments))[0]
