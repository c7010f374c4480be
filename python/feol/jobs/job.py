"""A job as any reader leaves it: no longer in its program's words, and not yet in a deck's."""

import functools
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from feol.mesh import Mesh, Selector
from feol.mesh.draft import Draft, Finished
from feol.mesh.formats.place import Place
from feol.runtime.arrays import Floats, Ints

Keys = dict[str, Any]  # of a deck's table
# Each is the deck's table of that name, but for those of `TABLES`, which act on whole elements.
Kind = Literal[
    "displacement",
    "force",
    "temperature",
    "pressure",
    "traction",
    "body_force",
    "heat",
    "shell_pressure",
    "shell_traction",
]
TABLES = {"heat": "temperature", "shell_pressure": "pressure", "shell_traction": "traction"}
AT_NODES = ("displacement", "force", "temperature")
ON_FACES = ("pressure", "traction")


@dataclass(frozen=True, eq=False)
class Section:
    """Cells of one material and formulation. `names` are groups that may make up its region.

    `shell` has the deck's keys for a shell's section, and `plies` the tables of any single plies.
    """

    place: Place
    title: str
    cells: Ints
    names: list[Selector]
    law: Keys
    formulation: str
    shell: Keys = field(default_factory=dict)
    plies: tuple[Keys, ...] = ()

    @property
    def laws(self) -> list[Keys]:
        """Its own, and those of its plies."""
        return [self.law, *(ply for ply in self.plies if "law" in ply)]

    @property
    def density(self) -> float:
        """The mean through the thickness."""
        plies = self.plies or ({},)
        densities = [(ply if "law" in ply else self.law).get("density", 0.0) for ply in plies]
        usual = self.shell.get("ply_thickness", 1.0)
        shares = np.array([ply.get("thickness", usual) for ply in plies])
        return float(np.average(densities, weights=shares))


@dataclass(frozen=True, eq=False)
class Amplitude:
    """Factors over the time of their step or, if `total`, over that of the job."""

    times: Floats
    factors: Floats
    total: bool = False


@dataclass(frozen=True, eq=False)
class Action:
    """One component of a support or a load, as one line of the file gives it.

    `items` are the file's nodes or cells, or rows with the four corners of outward faces, of which
    an edge or a triangle repeats its last. The components count x, y, z and then the rotations.
    An action replaces those of earlier steps that have its `family` and `variant`. Within a step,
    loads add up, and of displacements or temperatures the last one holds.
    """

    place: Place
    kind: Kind
    items: Ints
    component: int
    value: float
    family: str  # the card, for messages too
    variant: str = ""
    name: Selector | None = None  # a group that may stand for the items
    amplitude: Amplitude | None = None
    local: bool = True  # its components are those of each node's own system


@dataclass(eq=False)
class Step:
    """`cleared` are the families whose earlier actions end here. Without an amplitude, a change
    takes the whole step, except that of a load in a `sudden` one. A step is `timeless` if nothing
    relaxes during it, and `linear` if its program leaves out all history."""

    place: Place
    period: float = 1.0
    actions: list[Action] = field(default_factory=list)
    cleared: set[str] = field(default_factory=set)
    sudden: bool = False
    timeless: bool = True
    linear: bool = False
    increment: float | None = None  # if the file fixes it
    modes: tuple[str, int] | None = None  # the deck's table for those it seeks, and their number
    limits_modes: bool = False  # to a range


@dataclass(eq=False)
class Job:
    """`settings` are further keys and tables of the deck. `systems` are nodes with the deck's key
    for their axes, and `stress_free` has each node's temperature at rest. A mesh that
    `needs_plies` is flat, and a shell only if the deck gives it some."""

    draft: Draft
    finished: Finished
    sections: list[Section] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    systems: list[tuple[Ints, Keys]] = field(default_factory=list)
    stress_free: Floats = field(default_factory=lambda: np.zeros(0))
    temperature_keys: Keys = field(default_factory=dict)  # for those that vary from node to node
    settings: Keys = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    needs_plies: bool = False

    @property
    def mesh(self) -> Mesh:
        return self.finished.mesh

    def by_section(self, cells: Ints) -> list[tuple[Section, Ints]]:
        """Those of the cells that have a section, sorted by it."""
        found = runs(self._owners[cells])
        return [(self.sections[number], cells[rows]) for number, rows in found if number >= 0]

    @functools.cached_property
    def _owners(self) -> Ints:
        owners = np.full(len(self.finished.elements), -1)
        for number, section in enumerate(self.sections):
            owners[section.cells] = number
        return owners


def runs(keys: Ints) -> list[tuple[int, Ints]]:
    """Each distinct key, with the places that have it."""
    order = np.argsort(keys, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [(int(keys[rows[0]]), rows) for rows in parts if len(rows)]
