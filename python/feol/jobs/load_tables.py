"""The deck's tables for the values of a layer: few, and by name where the file has one."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from feol.jobs import naming
from feol.jobs.couplings import Couplings
from feol.jobs.job import AT_NODES, Job, Keys
from feol.jobs.layers import Channel, Layer
from feol.jobs.timing import rounded
from feol.mechanics.components import AXES
from feol.mesh import Selector
from feol.runtime.arrays import Ints

_COMPONENTS = {"displacement": (*AXES, "rx", "ry", "rz"), "force": (*AXES, "mx", "my", "mz")}
_COMPONENTS |= dict.fromkeys(("traction", "shell_traction", "body_force"), tuple(AXES))
_TAKE_FACTORS = ("displacement", "force", "temperature", "pressure", "shell_pressure")
_OF_REGIONS = ("body_force", "heat")
_FEW = 8  # tables of numbers, above which the values are listed as factors
_Values = dict[int, float]  # by component


class LoadTables:
    """`stress_free` is the temperature that the deck's temperatures are to count from."""

    def __init__(self, job: Job, couplings: Couplings, stress_free: float) -> None:
        self._mesh, self._stress_free = job.mesh, stress_free
        self._systems: list[Keys | None] = [None]
        system_of = np.zeros(len(job.draft.points), np.int64)
        numbers: dict[str, int] = {}
        for nodes, system in job.systems:
            if (number := numbers.setdefault(repr(system), len(self._systems))) == len(
                self._systems
            ):
                self._systems.append(system)
            system_of[nodes] = number
        own = system_of[job.finished.nodes >= 0]
        # For each node, that of its displacement and that of its rotation.
        both = np.zeros((len(own) + len(couplings.given), 2), np.int64)
        both[: len(own)] = own[:, None]
        for node, (number, first) in couplings.points.items():
            both[len(own) + number, first // 3 :] = system_of[node]
        self._system_of: list[list[int]] = both.tolist()

    def of(self, layer: Layer) -> Iterator[Keys]:
        left = dict(layer.values)
        for (_, system), (name, values) in self._named(layer, left).items():
            yield self._table(layer, name, system, values)
        by_item: dict[tuple[int, int], _Values] = defaultdict(dict)
        for channel, value in left.items():
            by_item[channel[0], self._system(layer, channel)][channel[2]] = value
        alike: dict[tuple[int, tuple[tuple[int, float], ...]], list[int]] = defaultdict(list)
        for (item, system), values in by_item.items():
            alike[self._needed(system, values), tuple(sorted(values.items()))].append(item)
        if len(alike) > _FEW and layer.kind in _TAKE_FACTORS:
            yield from self._with_factors(layer, left)
            return
        for (system, pairs), items in alike.items():
            yield self._table(layer, self._listed(layer, np.array(items)), system, dict(pairs))

    def _named(
        self, layer: Layer, left: dict[Channel, float]
    ) -> dict[tuple[str, int], tuple[Selector | None, _Values]]:
        """The groups that have one value throughout. Their channels leave `left`; supports alone
        may overlap."""
        found: dict[tuple[str, int], tuple[Selector | None, _Values]] = {}
        source, tried = layer.values if layer.kind == "displacement" else left, set()
        for action in layer.named:
            name, component, items = action.name, action.component, action.items
            if name is None or (key := (repr(name), action.local, component, len(items))) in tried:
                continue
            tried.add(key)
            channels = [(item, action.local, component) for item in items.tolist()]
            values = {source.get(channel) for channel in channels}
            systems = {self._system(layer, channel) for channel in channels}
            value = values.pop()
            if values or value is None or len(systems) > 1:
                continue
            everywhere = self._is_all(layer, items)
            point = layer.kind in AT_NODES and items[0] >= len(self._mesh.points)
            if everywhere or point or naming.means(self._mesh, name, layer.kind, items):
                name = None if everywhere else name
                own = found.setdefault((repr(name), systems.pop()), (name, {}))[1]
                own[component] = own.get(component, 0.0) * (source is left) + value
                for channel in channels:
                    left.pop(channel, None)
        return found

    def _with_factors(self, layer: Layer, left: dict[Channel, float]) -> Iterator[Keys]:
        parts: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
        for channel, value in left.items():
            parts[self._system(layer, channel), channel[2]][channel[0]] = value
        for (system, component), given in parts.items():
            items, values = np.array(list(given)), np.array(list(given.values()))
            for selector, rows in naming.by_number(self._mesh, layer.kind, items):
                table = self._table(layer, selector, system, {component: float(values[rows[0]])})
                if np.ptp(values[rows]):
                    table[self._key(layer, component)] = 1.0
                    table["factors"] = [self._shown(layer, x) for x in values[rows].tolist()]
                yield table

    def _table(self, layer: Layer, on: Selector | None, system: int, values: _Values) -> Keys:
        table: Keys = {}
        if on is not None:
            table["region" if layer.kind in _OF_REGIONS else "on"] = on
        if self._needed(system, values):
            table["system"] = self._systems[system]
        table |= {self._key(layer, k): self._shown(layer, values[k]) for k in sorted(values)}
        if layer.kind == "temperature" and self._stress_free:
            table["stress_free"] = self._stress_free
        if layer.amplitude is not None:
            table["amplitude"] = layer.amplitude
        return table

    def _listed(self, layer: Layer, items: Ints) -> Selector | None:
        return None if self._is_all(layer, items) else naming.listed(self._mesh, layer.kind, items)

    def _is_all(self, layer: Layer, items: Ints) -> bool:
        """Whether the table can do without a selector."""
        if layer.kind == "temperature":
            return len(items) == len(self._mesh.points)
        return layer.kind in _OF_REGIONS and len(items) == self._mesh.element_count

    def _system(self, layer: Layer, channel: Channel) -> int:
        item, local, component = channel
        turned = local and layer.kind in ("displacement", "force")
        return self._system_of[item][component // 3] if turned else 0

    def _needed(self, system: int, values: _Values) -> int:
        """A node that is held fast is so in any axes."""
        fast = [dict.fromkeys(range(count), 0.0) for count in (self._mesh.dimension, 6)]
        return 0 if values in fast else system

    def _key(self, layer: Layer, component: int) -> str:
        return _COMPONENTS.get(layer.kind, ("value",))[component]

    def _shown(self, layer: Layer, value: float) -> float:
        return rounded(value + self._stress_free) if layer.kind == "temperature" else value
