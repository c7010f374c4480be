"""What supports and point loads act on: the mesh's nodes, and the couplings' reference points."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from feol.backend.unknowns import (
    DISPLACEMENT,
    REFERENCE_DISPLACEMENT,
    REFERENCE_ROTATION,
    ROTATION,
    Unknowns,
)
from feol.constraints.coupling import Coupling
from feol.constraints.reference_point import ReferencePoint
from feol.mechanics.components import AXES, ROTATION_AXES
from feol.mesh import Mesh, Selector, describe, select_nodes
from feol.mesh.core import locate_node
from feol.mesh.surfaces import rotation_length
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.values import within
from feol.structure.loads import Displacement, Force, Load
from feol.structure.setup.coupled_nodes import reference_point
from feol.structure.systems import axes_at

_LISTED = 30  # names in a message
AS_PLATE = ' A plate that bends needs plies, as in layup = "[0]".'


class Action(NamedTuple):
    """The components of a support or a point load at some nodes of the table of unknowns."""

    rows: Ints
    values: dict[int, float]  # by component
    system: dict | None


class Targets:
    """`points` has the reference point of each coupling, by its name. `unknowns` has the mesh's
    nodes and those of a shell's rotations, then a node for each point's displacement, and then one
    for each point's rotation. `rotations` are the rows of both kinds of rotation."""

    def __init__(self, mesh: Mesh, couplings: Sequence[Coupling], thickness: Floats) -> None:
        self.mesh, self._couplings, n = mesh, couplings, mesh.dimension
        self.unknowns = Unknowns(n, {DISPLACEMENT: mesh.points})
        self.rotation_length = rotation_length(mesh) if mesh.is_shell else 1.0
        if mesh.is_shell:
            self.unknowns = self.unknowns.plus(ROTATION, mesh.points)
        self.own_nodes = count = self.unknowns.shape[0]
        self.points: dict[str, ReferencePoint] = {}
        for k, coupling in enumerate(couplings):
            with within(f"coupling {k + 1}"):
                check_name(mesh, coupling, couplings[:k])
                moving, turning = n * (count + k), n * (count + len(couplings) + k)
                own = np.r_[moving + np.arange(n), turning + np.arange(len(ROTATION_AXES[n]))]
                self.points[coupling.name] = reference_point(mesh, coupling, thickness, own)
        if couplings:
            at = np.array([point.position for point in self.points.values()])
            self.unknowns = self.unknowns.plus(REFERENCE_DISPLACEMENT, at)
            self.unknowns = self.unknowns.plus(REFERENCE_ROTATION, at)
        self.positions = np.concatenate(list(self.unknowns.positions.values()))
        self.rotations = np.r_[
            self.unknowns.nodes(ROTATION), self.unknowns.nodes(REFERENCE_ROTATION)
        ]

    def group(self, load: Load, on: Selector) -> tuple[str, Ints]:
        """The name under which the outputs list a load, and the mesh's nodes that take it."""
        if (name := coupling_named(self._couplings, load, on)) is None:
            return describe(on), self._nodes(on)
        return name, np.unique(self.points[name].nodes % len(self.mesh.points))

    def actions(self, load: Displacement | Force) -> Iterator[Action]:
        n, name = self.mesh.dimension, coupling_named(self._couplings, load, load.on)
        prefix = "r" if isinstance(load, Displacement) else "m"
        for key in ("z", f"{prefix}x", f"{prefix}y"):
            if n == 2 and getattr(load, key) is not None:
                raise InputError(
                    f"{key} is given, but {self.mesh.source} is 2D. Remove {key}.{AS_PLATE}"
                )
        along = _given(load, AXES[:n])
        about = _given(load, [prefix + axis for axis in ROTATION_AXES[n]])
        if name is None and self.mesh.is_shell:
            nodes, scale = (
                self._nodes(load.on),
                self.rotation_length ** (1 if prefix == "r" else -1),
            )
            turned = {k: scale * value for k, value in about.items()}
            for rows, values in ((nodes, along), (len(self.mesh.points) + nodes, turned)):
                if values:
                    yield Action(rows, values, load.system)
            return
        if name is None:
            if about:
                raise InputError(
                    f"{prefix}{ROTATION_AXES[n][min(about)]} is given, but the nodes of "
                    f"'{describe(load.on)}' have no rotations. Join them by a [[coupling]], and "
                    "give its name as on."
                )
            yield Action(self._nodes(load.on), along, load.system)
            return
        point = self.points[name]
        if along:
            yield Action(point.unknowns[:1] // n, along, load.system)
        if about:
            scale, system = point.length ** (1 if prefix == "r" else -1), load.system
            if n == 2:  # the system's z is the mesh's, or the opposite
                axes = axes_at(system, point.position[None])[0]
                scale, system = scale * np.sign(np.linalg.det(axes)), None
            yield Action(point.unknowns[-1:] // n, {k: scale * v for k, v in about.items()}, system)

    def _nodes(self, on: Selector) -> Ints:
        with naming(self._couplings):
            return select_nodes(self.mesh, on)

    def is_rotation(self, rows: Ints) -> np.ndarray:
        turns = np.zeros(len(self.positions), bool)
        turns[self.rotations] = True
        return turns[rows]

    def length(self, group: str) -> float:
        """The one by which the unknowns have multiplied a group's rotations."""
        return self.points[group].length if group in self.points else self.rotation_length

    def locate(self, row: int) -> str:
        """A node of the table, for messages."""
        if row < self.own_nodes:
            return locate_node(self.mesh, row % len(self.mesh.points))
        return self._point(row).label

    def equation(self, row: int, axis: int, value: float) -> str:
        """A prescribed value as the deck gives it."""
        if row not in self.rotations:
            return f"{AXES[axis]} = {value:g}"
        length = self.rotation_length if row < self.own_nodes else self._point(row).length
        return f"r{ROTATION_AXES[self.mesh.dimension][axis]} = {value / length:g}"

    def _point(self, row: int) -> ReferencePoint:
        return list(self.points.values())[(row - self.own_nodes) % len(self.points)]


def _given(load: Load, keys: Sequence[str]) -> dict[int, float]:
    return {k: value for k, key in enumerate(keys) if (value := getattr(load, key)) is not None}


def _fold(name: object) -> str | None:
    return name.strip().casefold() if isinstance(name, str) else None


def coupling_named(couplings: Sequence[Coupling], load: Load, on: Selector) -> str | None:
    """The coupling that a load's `on` names, if any."""
    listed = {_fold(entry) for entry in (on if isinstance(on, tuple) else [on])}
    for coupling in couplings:
        if _fold(coupling.name) not in listed:
            continue
        if isinstance(on, tuple):
            raise InputError(
                f"'{coupling.name}' is a coupling, which cannot stand in a list. Give it a table "
                "of its own."
            )
        if not isinstance(load, Displacement | Force):
            raise InputError(
                f"'{coupling.name}' is a coupling, whose point takes only a displacement or a "
                "force. Name a group of the mesh that no coupling is named after."
            )
        return coupling.name
    return None


@contextlib.contextmanager
def naming(couplings: Sequence[Coupling]) -> Iterator[None]:
    """Where a load selects nothing, it may have meant a coupling."""
    try:
        yield
    except InputError as error:
        if not couplings:
            raise
        names = ", ".join(f"'{coupling.name}'" for coupling in couplings[:_LISTED])
        raise InputError(
            f"{error} The couplings {'include' if couplings[_LISTED:] else 'are'} {names}."
        ) from None


def check_name(mesh: Mesh, coupling: Coupling, earlier: Sequence[Coupling]) -> None:
    """A coupling may take the name of the group that it is on, and then stands for it."""
    name = _fold(coupling.name)
    if any(name == _fold(other.name) for other in earlier):
        raise InputError(f"another coupling has the name '{coupling.name}'. Rename one.")
    if name != _fold(coupling.on) and any(name == _fold(group.name) for group in mesh.groups):
        raise InputError(
            f"'{coupling.name}' is also the name of a group of {mesh.source}. Rename the coupling."
        )
