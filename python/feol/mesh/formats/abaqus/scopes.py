"""Instances, and finding their nodes and elements by number or by the name of a set."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from feol.mesh.core import Block
from feol.mesh.formats.abaqus import geometry
from feol.mesh.formats.abaqus.cards import Card
from feol.mesh.formats.abaqus.keywords import tight
from feol.mesh.formats.place import Place
from feol.mesh.lookup import Lookup
from feol.mesh.topology import CellTable, distinct, join
from feol.runtime.arrays import Floats, Ints

INTEGER = re.compile(r"\+?[0-9]{1,15}")
_MOST_TIMES = 2**40  # sets that list each other can double a count with every line


class Tally(NamedTuple):
    """Nodes or elements, and how many times each row stands for."""

    rows: Ints
    times: Ints

    @classmethod
    def once(cls, rows: Ints) -> "Tally":
        return cls(rows, np.ones(len(rows), np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        return cls(join(part.rows for part in parts), join(part.times for part in parts))

    def summed(self) -> "Tally":
        """With each row once, in rising order."""
        rows, places = np.unique(self.rows, return_inverse=True)
        return Tally(rows, np.bincount(places, self.times).clip(max=_MOST_TIMES).astype(np.int64))

    def by_times(self) -> list[tuple[int, Ints]]:
        return [(times, self.rows[self.times == times]) for times in distinct(self.times).tolist()]


@dataclass(eq=False)
class Items:
    """The nodes, or the elements, of one scope. They are rows from `offset` on in the model."""

    offset: int
    lookup: Lookup
    sets: dict[str, list[Ints]] = field(default_factory=dict)  # as they were listed
    times: dict[str, list[Ints]] = field(default_factory=dict)  # that each of those stands for
    unsorted: set[str] = field(default_factory=set)

    def rows(self, numbers: Ints) -> Ints:
        rows = self.lookup.rows(numbers)
        return np.where(rows < 0, -1, rows + self.offset)

    def members(self, key: str) -> Ints:
        rows = join(self.sets[key])
        return rows if key in self.unsorted else distinct(rows)


@dataclass(eq=False)
class Scope:
    """A part, an instance or, without a name, what is defined outside of both."""

    name: str
    cards: list[Card] = field(default_factory=list)
    placement: Card | None = None
    items: dict[str, Items] = field(default_factory=dict)  # under "node" and "element"
    facets: dict[str, tuple[Block, ...]] = field(default_factory=dict)  # of element surfaces
    # The same faces, with how many times the surface's sets list them.
    listed_facets: dict[str, list[tuple[int, Block]]] = field(default_factory=dict)
    # The sides of shells: cells, with how many times their top is listed, less their bottom.
    sides: dict[str, list[tuple[int, Ints]]] = field(default_factory=dict)
    surface_nodes: dict[str, Ints] = field(default_factory=dict)  # of node surfaces
    spellings: dict[str, str] = field(default_factory=dict)  # of the names, which are kept tight

    def key(self, name: str) -> str:
        self.spellings.setdefault(tight(name), name.replace("\xa0", " "))
        return tight(name)

    def add(self, noun: str, name: str, listed: Tally) -> None:
        self.items[noun].sets.setdefault(self.key(name), []).append(listed.rows)
        self.items[noun].times.setdefault(self.key(name), []).append(listed.times)

    def each(self, *keywords: str) -> list[Card]:
        return [card for card in self.cards if card.keyword in keywords]

    def placed(self, points: Floats) -> Floats:
        """From the part's coordinates to the assembly's."""
        return geometry.place_instance(self.placement, points) if self.placement else points


@dataclass(eq=False)
class Model:
    """All instances as one mesh. The outer scope comes last, as it uses the others."""

    scopes: dict[str, Scope]
    points: Floats
    cells: CellTable
    dimension: int
    types: list[str]
    type_of_cell: Ints  # positions in `types`
    node_order: Ints  # each node's rank by its instance and its number
    notices: list[str]

    def owner(self, scope: Scope, name: str) -> tuple[Scope, str]:
        """The scope and the key that `Instance.Name`, or else a plain name, stands for."""
        key = tight(name)
        instance, _, rest = key.partition(".")
        if key not in scope.spellings and instance and instance in self.scopes and rest:
            return self.scopes[instance], rest
        return scope, key

    def find(self, scope: Scope, noun: str, entry: str, place: Place) -> Ints:
        """The rows meant by a number or a set's name. A set of nodes is in Abaqus's order."""
        scope, key = self.owner(scope, entry)
        items = scope.items[noun]
        if INTEGER.fullmatch(key) and (rows := items.rows(np.array([int(key)])))[0] >= 0:
            return rows
        if key in items.sets:
            rows = items.members(key)
            in_order = noun == "element" or key in items.unsorted
            return rows if in_order else rows[np.argsort(self.node_order[rows])]
        what = f"{noun} {key}" if INTEGER.fullmatch(key) else f"{noun} set '{entry}'"
        where = f" in instance {scope.name}" if scope.name else ""
        raise place.error(f"there is no {what}{where}. Define it first, or remove it here.")

    def tally(self, scope: Scope, noun: str, entry: str, place: Place) -> Tally:
        """The rows that `find` gives, with how many times their set lists them."""
        rows = self.find(scope, noun, entry, place)
        owner, key = self.owner(scope, entry)
        items = owner.items[noun]
        if key not in items.sets or (
            INTEGER.fullmatch(key) and items.rows(np.array([int(key)])) >= 0
        ):
            return Tally.once(rows)
        listed = Tally(join(items.sets[key]), join(items.times[key])).summed()
        if key in items.unsorted:  # whose rows repeat, and so share their count
            places = np.searchsorted(listed.rows, rows)
            return Tally(rows, listed.times[places] // np.bincount(places)[places])
        return Tally(rows, listed.times[np.searchsorted(listed.rows, rows)])
