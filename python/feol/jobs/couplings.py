"""A job's couplings as the deck's tables, and the reference nodes that stand for their points."""

from dataclasses import replace

import numpy as np

from feol.constraints.coupling import COMPONENTS
from feol.jobs import naming
from feol.jobs.faces import corner_rows, find_faces
from feol.jobs.job import Job, Keys, Kind
from feol.mesh import Selector
from feol.mesh.couplings import Coupled, FileCoupling
from feol.mesh.formats.place import Refusals
from feol.mesh.topology import distinct, join
from feol.runtime.arrays import Ints


class Couplings:
    """`tables` and `given` run through the couplings. `points` has, for each of the file's nodes
    that stands for a point, its coupling and the component of that point which its x is."""

    def __init__(self, job: Job, refusals: Refusals) -> None:
        self._job, self._rows = job, job.finished.nodes
        self._taken = {(group.name or "").strip().casefold() for group in job.mesh.groups}
        self.given = _merged(job.draft.couplings)
        self.tables: list[Keys] = []
        self.points: dict[int, tuple[int, int]] = {}
        # Nodes that no element has, but that something else binds to the mesh.
        self.bound = np.zeros(len(job.draft.points), bool)
        self.bound[join(e.nodes for e in job.draft.mechanics.equations)] = True
        self._curved = np.zeros(len(job.draft.points), bool)
        for nodes, system in job.systems:
            self._curved[nodes] = len(system) == 1
        for coupling in self.given:
            own = [coupling.reference, coupling.rotation]
            self.bound[np.setdiff1d(coupling.nodes, [node for node in own if node is not None])] = (
                True
            )
        for number, coupling in enumerate(self.given):
            self.tables.append({"name": self._name(coupling, number)})
            with refusals.gathering():
                self._add_points(coupling, number)
                self.tables[-1] |= self._keys(coupling)

    def _name(self, coupling: FileCoupling, number: int) -> str:
        name = coupling.name.replace("\xa0", " ")
        if not (name.isprintable() and any(map(str.isalpha, name))):
            name = f"coupling{number + 1}"
        while name.casefold() in self._taken:
            name += "_"
        self._taken.add(name.casefold())
        return name

    def _add_points(self, coupling: FileCoupling, number: int) -> None:
        for node, first in ((coupling.reference, 0), (coupling.rotation, 3)):
            if node is None:
                continue
            free = self._rows[node] < 0
            whole = not first and not coupling.centred and {0, 1, 2} <= set(coupling.freedoms)
            if node in self.points or (self.bound[node] if free else not whole):
                raise coupling.error(
                    f"shares its node {self._job.draft.node_numbering.label(node)} "
                    "with an element, an equation or another coupling, in a way that is not "
                    "supported. Give it a node of its own."
                )
            if (first or coupling.centred) and self._curved[node]:
                raise coupling.error("has a node in a curved system. Give it a rectangular one.")
            self.points[node] = number, first

    def _keys(self, coupling: FileCoupling) -> Keys:
        n, parts = self._job.mesh.dimension, []
        width = 6 if self._job.mesh.is_shell else n
        for part in coupling.parts:
            rows = self._rows[part.nodes]
            components = tuple(k for k in part.components if k < width)
            if coupling.kind == "distributing" and (
                rows.min(initial=0) < 0 or part.weight <= 0 or len(distinct(rows)) < len(rows)
            ):
                raise coupling.error(
                    "has a node that no element uses, that it lists twice, or "
                    "whose weight is not positive. Correct it."
                )
            if components and rows.max(initial=-1) >= 0:
                parts.append(part._replace(nodes=distinct(rows[rows >= 0]), components=components))
        if not parts:
            raise coupling.error("joins no displacement of an element's node. Remove it.")
        entries = [(on, part) for part in parts for on in self._selectors(coupling, part)]
        keys: Keys = {"kind": coupling.kind, "on": naming.union([on for on, _ in entries])}
        if coupling.reference is not None and not coupling.centred:
            keys["at"] = self._job.draft.points[coupling.reference, :n].tolist()
            if (row := self._rows[[coupling.reference]])[0] >= 0:
                keys["at"] = naming.listed(self._job.mesh, "force", row)
        axes = [[COMPONENTS[k] for k in part.components] for _, part in entries]
        if any(len(own) < width for own in axes):
            keys["components"] = axes[0] if axes.count(axes[0]) == len(axes) else axes
        if coupling.kind == "distributing" and not coupling.facets:
            keys["weights"] = [part.weight for _, part in entries] if len(parts) > 1 else "equal"
        return keys

    def _selectors(self, coupling: FileCoupling, part: Coupled) -> list[Selector]:
        mesh, items, by_area = self._job.mesh, part.nodes, bool(coupling.facets)
        if by_area:
            corners: Ints = np.concatenate([corner_rows(block) for block in coupling.facets])
            if (items := distinct(find_faces(mesh, self._rows[corners])))[0] < 0:
                raise coupling.error("needs faces of solids. Give those.")
        kind: Kind = "pressure" if by_area else "force"
        if part.name and naming.means(mesh, part.name, kind, items):
            return [part.name]
        return [selector for selector, _ in naming.by_number(mesh, kind, items)]


def _merged(couplings: list[FileCoupling]) -> list[FileCoupling]:
    """Rigid couplings on one node are one."""
    found: dict[object, FileCoupling] = {}
    for own in couplings:
        joins = own.kind == "rigid" and own.reference is not None
        key = (own.reference, own.rotation) if joins else own
        found[key] = (
            replace(found[key], parts=found[key].parts + own.parts) if key in found else own
        )
    return list(found.values())
