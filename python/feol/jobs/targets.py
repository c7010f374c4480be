"""Moving a job's actions from the file's nodes, faces and cells to the mesh's."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from feol.jobs.couplings import Couplings
from feol.jobs.faces import find_faces
from feol.jobs.job import AT_NODES, ON_FACES, Action, Job, Step
from feol.mesh.formats.place import Refusals
from feol.mesh.topology import distinct
from feol.runtime.arrays import Ints


class Targets:
    """What has no effect on the mesh is dropped, and what the mesh cannot take is refused. The
    couplings' points count as nodes after the mesh's."""

    def __init__(self, job: Job, couplings: Couplings, refusals: Refusals) -> None:
        self._job, self._refusals, self._dimension = job, refusals, job.mesh.dimension
        self._couplings, self._is_point = couplings, np.zeros(len(job.draft.points), bool)
        self._is_point[list(couplings.points)] = True
        on_faces = [a for step in job.steps for a in step.actions if a.kind in ON_FACES]
        rows = np.concatenate([np.empty((0, 4), np.int64), *(a.items for a in on_faces)])
        found = find_faces(job.mesh, job.finished.nodes[rows])
        ends = np.cumsum([len(action.items) for action in on_faces], dtype=int)
        self._faces = dict(zip(on_faces, np.split(found, ends), strict=False))

    def steps(self) -> list[Step]:
        return [replace(step, actions=list(self._moved(step))) for step in self._job.steps]

    def _moved(self, step: Step) -> Iterator[Action]:
        for action in step.actions:
            with self._refusals.gathering():
                if action.kind in ("displacement", "force"):
                    on_point = self._is_point[action.items]
                    turns_a_solid = action.component > 2 and not self._job.mesh.is_shell
                    on_point &= (self._job.finished.nodes[action.items] < 0) | turns_a_solid
                    for node in action.items[on_point].tolist():
                        yield from self._on_point(action, node)
                    items = self._nodes(replace(action, items=action.items[~on_point]))
                elif action.kind in AT_NODES:
                    items = self._nodes(action)
                else:
                    items = self._elements_or_faces(action)
                if len(items) and self._exists(action):
                    yield replace(action, items=items)

    def _on_point(self, action: Action, node: int) -> Iterator[Action]:
        number, first = self._couplings.points[node]
        coupling, component = self._couplings.given[number], first + action.component
        if component in coupling.freedoms and (self._dimension == 3 or component in (0, 1, 5)):
            items = np.array([len(self._job.mesh.points) + number])
            name = self._couplings.tables[number]["name"]
            yield replace(action, items=items, component=component, name=name)
        elif action.value:
            raise action.place.error(
                f"{action.family} acts on a degree of freedom that {coupling.card} does not join "
                "to the mesh. Join it, or remove it here."
            )

    def _elements_or_faces(self, action: Action) -> Ints:
        on_faces = action.kind in ON_FACES
        items = self._faces[action] if on_faces else self._job.finished.elements[action.items]
        if on_faces and action.value and (items < 0).any():
            raise action.place.error(
                f"{action.family} acts on something that is no face of a solid or edge of a "
                "shell. Remove that part."
            )
        return distinct(items[items >= 0])

    def _nodes(self, action: Action) -> Ints:
        rows = self._job.finished.nodes[action.items]
        for node in action.items[rows < 0].tolist() if action.kind != "temperature" else ():
            label = self._job.draft.node_numbering.label(node)
            if self._couplings.bound[node] and (action.kind == "displacement" or action.value):
                raise action.place.error(
                    f"{action.family} acts on node {label}, which no element uses, but an "
                    "equation or a coupling. Move it to a node of an element, or to a coupling's "
                    "reference node."
                )
            if action.kind == "force" and action.value:
                raise action.place.error(
                    f"{action.family} loads node {label}, which no element uses. Remove it."
                )
        return rows[rows >= 0]

    def _exists(self, action: Action) -> bool:
        """Whether the mesh has the action's component. Holding one that it lacks is harmless."""
        if action.component < self._dimension or self._job.mesh.is_shell:
            return True
        if not action.value:
            return False
        if self._dimension == 2:
            raise action.place.error(
                f"{action.family} acts out of the plane, or turns a node, and the mesh's "
                "elements are plane, without bending. Mesh the part with shells or solids."
            )
        raise action.place.error(
            f"{action.family} turns a node of a solid, which has no rotations. Remove it, or "
            "apply it through a coupling."
        )
