"""The points at which a shell's materials are asked, as if they were the points of a solid.

The first are the body's own, where the linear plies are summed. After them come the stations of
each ply material that is not linear, point by point. A region there sees six strains in the ply's
axes and a volume, as in any solid. So models, their bound and their check need not know of shells.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from feol.backend.body import Body
from feol.backend.description import Outputs
from feol.backend.layups import PlyGroup, free_along_the_normal, layup, ply_state
from feol.backend.materials import NativeMaterial, innermost
from feol.laminates.stack import Stations
from feol.mechanics.hypothesis import Hypothesis
from feol.runtime.arrays import Bools, Floats, Ints
from feol.structure.setup.sections import SectionSource, ShellSections


class Run(NamedTuple):
    """The points of one ply material in one section."""

    material: int  # of the case, counted from 0
    stations: Stations
    points: Ints  # (points of the body, stations)


class _Part(NamedTuple):
    """Some of a batch's points, as a group of one of the body's layups."""

    batch: int  # of the body
    group: int
    places: Ints  # (points of the body's batch, stations), within our batch
    state: slice  # of the layup's


class PlyPoints:
    """It has the methods by which regions use a `Body`, for batches of its own.

    `runs` follow the sources of the plies that are not linear, and `hosts` are the body's points
    that these points lie over.
    """

    hypothesis = Hypothesis.SOLID
    kinematics = hypothesis.kinematics

    def __init__(self, body: Body, shells: ShellSections, owners: Ints) -> None:
        self._body, self.sources = body, shells.sources
        self.scales, self.runs = shells.scales[body.elements], list[Run]()
        self.scaled = bool((shells.scales != 1).any())  # on any rank
        count, self._owners = len(body.weights), owners[body.elements]
        hosts, weights, levels = [np.arange(count)], [body.weights], [np.zeros(count, np.int64)]
        for number, source in enumerate(self.sources):
            own, level = np.flatnonzero(self._owners == number), 1
            for stations in _stations(source):
                size = len(stations.weights)
                points = count + np.arange(len(own) * size).reshape(-1, size)
                self.runs.append(Run(number, stations, points))
                hosts.append(np.repeat(own, size))
                weights.append(
                    np.outer((body.weights * self.scales)[own], stations.weights).ravel()
                )
                levels.append(np.tile(level + np.arange(size), len(own)))
                count, level = count + points.size, level + size
        self.hosts, self.weights = np.concatenate(hosts), np.concatenate(weights)
        self.levels = np.concatenate(levels)  # tell apart the points over one host
        self.elements = body.elements[self.hosts]
        self.batches: list[tuple[NativeMaterial, Ints]] = []
        self._parts: list[list[_Part]] = []

    def assign(self, regions: Sequence[Mapping[int, tuple[NativeMaterial, Bools]]]) -> None:
        """Give the body its layups, from the batches of all regions. A section has one for each
        way in which its plies' materials can be chosen, if only with no points."""
        count = len(self.sources)
        self.batches = [
            (batches[number][0], np.flatnonzero(self._owners == number))
            for number, batches in enumerate(regions[:count])
        ]
        for run, batches in zip(self.runs, regions[count:], strict=True):
            self.batches += [
                (free_along_the_normal(made), run.points.ravel()[members])
                for made, members in batches.values()
            ]
        self._parts, layups = [[] for _ in self.batches], list[tuple[NativeMaterial, Ints]]()
        for number in range(count):
            own = [k for k, run in enumerate(self.runs) if run.material == number]
            for choice in itertools.product(*(regions[count + k] for k in own)):
                runs = dict(zip(choice, (self.runs[k] for k in own), strict=True))
                layups.append(self._layup(number, runs, len(layups)))
        self._body.assign(layups)

    def _layup(self, number: int, runs: dict[int, Run], batch: int) -> tuple[NativeMaterial, Ints]:
        """`runs` are by the batch that answers them."""
        source, own = self.sources[number], self.batches[number][1]
        chosen = np.ones(len(own), bool)
        for ours, run in runs.items():
            chosen &= np.isin(run.points[:, 0], self.batches[ours][1])
        self._parts[number].append(_Part(batch, -1, np.flatnonzero(chosen)[:, None], slice(0)))
        groups, first = [], 0
        for group, (ours, (_, at, points)) in enumerate(runs.items()):
            assert source.section.stack is not None
            made, strains = self.batches[ours][0], source.section.stack.strains(*at[:2])
            groups.append(PlyGroup(made, strains, at.weights, at.layers))
            state = slice(first, first := first + made.state_size * len(at.weights))
            places = np.searchsorted(self.batches[ours][1], points[chosen])
            self._parts[ours].append(_Part(batch, group, places, state))
        return section_material(source, self.scales[own[chosen]], groups), own[chosen]

    def point_state(self) -> tuple[Floats, Floats]:
        """A station has its six strains and stresses in the first of the eight columns."""
        if not self.runs:
            return self._body.point_state()
        more = (0, len(self.weights) - len(self._body.weights)), (0, 0)
        strain, stress = (np.pad(values, more) for values in self._body.point_state())
        for batch in range(len(self.sources), len(self.batches)):
            for part in self._parts[batch]:
                points = self.batches[batch][1][part.places.ravel()]
                found = ply_state(self._body, part.batch, part.group, len(points))
                strain[points, :6], stress[points, :6] = found
        return strain, stress

    def _spans(self, batch: int, first: int, end: int) -> Iterator[tuple[_Part, int, Ints]]:
        """For each part, the first of its body points with places in this range, and the places of
        all that have some."""
        for part in self._parts[batch]:
            low = int(np.searchsorted(part.places[:, -1], first))
            if len(places := part.places[low : np.searchsorted(part.places[:, 0], end)]):
                yield part, low, places

    def states(self, batch: int, first: int = 0, count: int | None = None) -> Floats:
        material, points = self.batches[batch]
        states = material.at_rest(len(points[first:][:count]))
        for part, low, places in self._spans(batch, first, first + len(states) * bool(states.size)):
            own = self._body.states(part.batch, low, len(places))[:, part.state]
            wanted = (places >= first) & (places < first + len(states))
            states[places[wanted] - first] = own.reshape(*places.shape, -1)[wanted]
        return states

    def set_states(self, batch: int, places: Ints, states: Floats) -> None:
        if not states.size:
            return
        for part, low, held in self._spans(batch, places.min(), places.max() + 1):
            whole = self._body.states(part.batch, low, len(held))
            own = whole[:, part.state].reshape(held.size, -1)
            _, ours, theirs = np.intersect1d(held, places, True, return_indices=True)
            own[ours] = states[theirs]
            whole[:, part.state] = own.reshape(len(held), -1)
            self._body.set_states(part.batch, low + np.arange(len(held)), whole)

    def outputs(self, batch: int) -> Outputs:
        """At the body's points, they are those of the whole section."""
        material, points = self.batches[batch]
        if batch >= len(self.sources):
            step = max(1, 2**22 // max(material.state_size, 1))  # since states are copied
            starts = range(0, max(len(points), 1), step)
            found = [material.outputs(self.states(batch, first, step)) for first in starts]
            return Outputs(found[0].rows, np.concatenate([some.values for some in found]))
        found = [self._body.outputs(part.batch) for part in self._parts[batch]]
        values = np.zeros((len(points), found[0].rows.size))
        for part, some in zip(self._parts[batch], found, strict=True):
            values[part.places[:, 0]] = some.values
        return Outputs(found[0].rows, values)

    def innermost_strain(self, batch: int) -> Floats:
        material, points = self.batches[batch]
        strain = np.zeros((len(points), innermost(material).kinematics.strains))
        for part in self._parts[batch]:
            shape = part.places.size, strain.shape[1]
            strain[part.places.ravel()] = self._body.passed_strain(part.batch, part.group, shape)
        return strain

    def seed(self, batch: int, strain: Floats, modes: Floats, coefficients: Floats) -> None:
        for part in (part for part in self._parts[batch] if part.places.size):
            own = part.places.ravel()
            self._body.seed(part.batch, strain[own], modes, coefficients[own], part.group)

    def cell_fluctuation(self, batch: int, place: int, size: int) -> Floats:
        for part, low, places in self._spans(batch, place, place + 1):
            within = low * places.shape[1] + place - int(places[0, 0])
            return self._body.cell_fluctuation(part.batch, within, size, part.group)
        raise IndexError(place)


def _stations(source: SectionSource) -> Iterator[Stations]:
    if (stack := source.section.stack) is not None:
        yield from (stack.stations(k) for k, one in enumerate(stack.materials) if not one.linear)


def section_material(
    source: SectionSource, scales: Floats, groups: Sequence[PlyGroup] = ()
) -> NativeMaterial:
    """The linear plies summed, and these `groups` for the others."""
    section, stack = source.section, source.section.stack
    stiffness, thermal = section.mid_stiffness, section.mid_thermal
    if stack is not None and not all(material.linear for material in stack.materials):
        stiffness, thermal = stack.summed(stack.linear_layers)
    thermal = np.zeros(8) if thermal is None else thermal
    return layup(stiffness, thermal, section.offset, scales, groups)
