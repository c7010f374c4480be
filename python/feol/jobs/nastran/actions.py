"""Nastran's entries for supports, loads and temperatures, on its points and elements."""

from collections.abc import Iterator

import numpy as np

from feol.jobs.job import Action, Job, Kind, runs
from feol.jobs.nastran.sets import Entries
from feol.mesh import Selector
from feol.mesh.formats import frames
from feol.mesh.formats.nastran.cards import Card
from feol.mesh.formats.nastran.grids import Grids
from feol.mesh.kinds import KINDS
from feol.mesh.lookup import Lookup
from feol.mesh.topology import CellTable, corners
from feol.runtime.arrays import Floats, Ints

SUPPORTS, LOADS, TEMPERATURES = "an SPC", "a load", "a temperature"  # the families of actions


class Actions:
    """`mass` is the factor from a density to a mass, and `masses` has other entries with one."""

    def __init__(self, job: Job, grids: Grids, mass: float, masses: list[Card]) -> None:
        self._job, self._grids, self._mass, self._masses = job, grids, mass, masses
        self._cells, numbers = CellTable(job.draft.cells), job.draft.cell_numbering.numbers
        assert numbers is not None
        self._solid = np.flatnonzero(job.finished.elements >= 0)
        self._elements = Lookup(numbers[self._solid])
        self._spherical = np.zeros(len(grids.points), bool)
        for rows, system in job.systems:
            self._spherical[rows] = "spherical" in system

    def of(self, card: Card, factor: float) -> Iterator[Action]:
        if card.name in ("SPC", "SPCD"):
            for at in (k for k in (1, 4) if card.text(k)):
                yield from self.held(card, self._grids.rows(card, at), at + 1, card.real(at + 2))
        elif card.name == "SPC1":
            yield from self.held(card, self._grids.listed(card, range(2, len(card.fields))), 1)
        elif card.name in ("PLOAD2", "PLOAD4") and self._job.mesh.element_dimension == 2:
            yield from self._on_shells(card, factor)
        elif card.name in ("PLOAD2", "PLOAD4"):
            yield from self._pressure(card, factor)
        elif card.name == "GRAV":
            yield from self._gravity(card, factor)
        else:
            row = self._grids.rows(card, 1)
            vector = factor * self._point_load(card, row)
            yield from _components(card, "force", row, vector, 3 * card.name.startswith("MOMENT"))

    def held(self, card: Card, rows: Ints, field: int, value: float = 0.0) -> Iterator[Action]:
        """The components are the digits in a field. In a spherical system, θ is feol's −z, and φ
        its y."""
        spherical = self._spherical[rows]
        for k in card.components(field):
            turned, sign = 3 * (k // 3) + (0, 2, 1)[k % 3], -1 if k % 3 == 1 else 1
            for own, component, size in ((~spherical, k, value), (spherical, turned, sign * value)):
                if own.any():
                    yield Action(card.place, "displacement", rows[own], component, size, SUPPORTS)

    def _point_load(self, card: Card, row: Ints) -> Floats:
        points = self._grids.points
        if card.name[-1] not in "12":
            return card.real(3) * self._vector(card, 2, 4, points[row])
        ends = points[self._grids.rows(card, *range(3, 5 if card.name[-1] == "1" else 7))]
        direction = ends[1] - ends[0]
        if len(ends) == 4:
            direction = np.cross(direction, ends[3] - ends[2])
        if not direction.any():
            raise card.error("has points that give no direction. Move them apart.")
        return card.real(2) * direction / np.linalg.norm(direction)

    def _vector(self, card: Card, system: int, first: int, point: Floats | None) -> Floats:
        """Three fields, in the system of another one. A curved system needs the `point`."""
        axes = self._grids.system(card.integer(system, 0), card.place)
        if point is None and axes.shape != "R":
            raise card.error("has its direction in a curved system. Give a rectangular one.")
        at = np.zeros((1, 3)) if point is None else point
        return axes.axes_at(at, card.place)[0] @ [card.real(first + k) for k in range(3)]

    def _gravity(self, card: Card, factor: float) -> Iterator[Action]:
        for other in self._masses[:1]:
            raise other.error(
                "has a mass that GRAV would load, which is not supported. Give a FORCE."
            )
        vector = factor * self._mass * card.real(2) * self._vector(card, 1, 3, None)
        for section in self._job.sections:
            weight, names = vector * section.density, section.names
            yield from _components(card, "body_force", section.cells, weight, 0, names)

    def _pressure(self, card: Card, factor: float) -> Iterator[Action]:
        value = card.real(2)
        if card.name == "PLOAD2" or card.text(6) == "THRU":
            raise card.error("loads shells, and the mesh has solids. Give a PLOAD4 for each face.")
        face = self._face(card)
        if any(card.real(k, value) != value for k in range(3, 2 + len(set(face[0].tolist())))):
            raise card.error("varies over its face, which is not supported. Give one pressure.")
        if (direction := self._direction(card)) is None:
            yield Action(card.place, "pressure", face, 0, factor * value, LOADS)
        else:
            yield from _components(card, "traction", face, factor * value * direction)

    def _direction(self, card: Card) -> Floats | None:
        """That of a PLOAD4 which does not act along the normal."""
        given = card.name == "PLOAD4" and any(card.fields[9:12])
        vector = self._vector(card, 8, 9, None) if given else np.zeros(3)
        return vector / np.linalg.norm(vector) if vector.any() else None

    def _on_shells(self, card: Card, factor: float) -> Iterator[Action]:
        """A positive pressure acts along the normal."""
        if card.name == "PLOAD2":
            value, listed = card.real(1), [k for k in range(2, len(card.fields)) if card.text(k)]
        else:
            value, listed = card.real(2), [1, 6, 7] if card.text(6) == "THRU" else [1]
            if any(card.real(k, value) != value for k in (3, 4, 5)) or card.text(12) == "LINE":
                raise card.error(
                    "varies over its element or loads an edge, which is not supported. Give one "
                    "pressure on the surface, or FORCE entries."
                )
        if len(listed) == 3 and card.text(listed[1]) == "THRU":
            rows = self._elements.between(card.integer(listed[0]), card.integer(listed[2]), 1)
        else:
            rows = self._elements.rows(np.array([card.integer(k) for k in listed], np.int64))
        if not len(rows) or rows.min() < 0:
            raise card.error("loads an element that is not defined. Correct it.")
        if value and not self._job.mesh.is_shell:
            raise card.error("loads plane elements across their plane. Give them a PSHELL.")
        if (direction := self._direction(card)) is not None:
            yield from _components(
                card, "shell_traction", self._solid[rows], factor * value * direction
            )
        elif value:
            yield Action(card.place, "shell_pressure", self._solid[rows], 0, -factor * value, LOADS)

    def _face(self, card: Card) -> Ints:
        """(1, 4): the outward face that the entry's two points pick."""
        if (row := self._elements.rows(np.array([card.integer(1)]))[0]) < 0:
            raise card.error(f"loads element {card.text(1)}, which is no solid. Correct it.")
        (block,) = self._cells.take(self._solid[[row]])
        kind, nodes = KINDS[block.kind], corners(block)[0]
        first, *other = self._grids.rows(
            card, *(k for k in (6, 7) if k == 6 or card.text(k))
        ).tolist()
        rings = [nodes[[k for k in face if k < kind.corners]].tolist() for face in kind.faces]
        rings = [ring for ring in rings if first in ring]
        if kind.corners == 4:
            rings = [ring for ring in rings if other and other[0] in nodes and other[0] not in ring]
        elif other:
            rings = [r for r in rings if len(r) == 4 and r[r.index(first) - 2] == other[0]]
        else:
            rings = [ring for ring in rings if len(ring) == 3]
        if len(rings) != 1:
            raise card.error(
                f"has points that pick no face of element {card.text(1)}. Correct them."
            )
        x = self._grids.points[ring := rings[0]]
        inward = frames.normals(x[None])[0] @ (
            self._grids.points[nodes].mean(axis=0) - x.mean(axis=0)
        )
        ring = ring[::-1] if inward > 0 else ring
        return np.array([[*ring, ring[-1]][:4]])

    def temperatures(self, entries: Entries, number: int) -> Floats:
        """At all points, from the entries of one set."""
        values = np.full(len(self._grids.points), np.nan)
        for card, _ in sorted(entries, key=lambda entry: entry[0].name != "TEMPD"):
            for at in range(0, 8, 2) if card.name == "TEMPD" else (1, 3, 5):
                if card.name == "TEMP" and card.text(at):
                    values[self._grids.rows(card, at)] = card.real(at + 1)
                elif card.text(at) and card.integer(at) == number:
                    values[:] = card.real(at + 1)
        for row in np.flatnonzero(np.isnan(values) & (self._job.finished.nodes >= 0))[:1]:
            raise entries[0][0].error(
                f"leaves GRID {self._grids.numbers[row]} without a temperature. Add a TEMPD."
            )
        return np.nan_to_num(values)


def heating(card: Card, values: Floats) -> Iterator[Action]:
    distinct_values, keys = np.unique(values, return_inverse=True)
    for key, rows in runs(keys):
        yield Action(card.place, "temperature", rows, 0, float(distinct_values[key]), TEMPERATURES)


def _components(
    card: Card,
    kind: Kind,
    items: Ints,
    vector: Floats,
    first: int = 0,
    name: Selector | None = None,
) -> Iterator[Action]:
    """Those of a vector in the basic system, without its round-off."""
    for axis in np.flatnonzero(abs(vector) > 1e-13 * abs(vector).max()).tolist():
        value, family = float(vector[axis]), LOADS
        yield Action(card.place, kind, items, first + axis, value, family, "", name, local=False)
