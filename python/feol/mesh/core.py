"""The mesh as the solver sees it: checked, compactly numbered and positively oriented."""

import functools
import hashlib
from dataclasses import dataclass, field

import numpy as np

from feol.mesh.kinds import KINDS
from feol.mesh.lookup import Lookup
from feol.mesh.mechanics import FileMechanics
from feol.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Block:
    """Elements, or facets, of one kind.

    The kinds are those of `kinds.KINDS`, such as tri3, quad8, tet10, wedge6 and hex20.
    `nodes` is (elements, nodes per element): rows of `Mesh.points`, in VTK's order.
    """

    kind: str
    nodes: Ints


@dataclass(frozen=True, eq=False)
class Group:
    """A set from the mesh file, with a name, a number or both. Groups may overlap."""

    name: str | None
    number: int | None
    nodes: Ints
    elements: Ints
    facets: tuple[Block, ...] = ()


@dataclass(frozen=True, eq=False)
class Numbering:
    """The file's own numbers of nodes or elements. Without `numbers`, they count from zero.

    Where each instance has its own numbers, `owners` holds positions in `instances`.
    """

    numbers: Ints | None = None
    owners: Ints | None = None
    instances: tuple[str, ...] = ()

    def label(self, i: int) -> str:
        number = str(i if self.numbers is None else self.numbers[i])
        instance = "" if self.owners is None else self.instances[self.owners[i]]
        return f"{number} (instance {instance})" if instance else number

    def rows(self, numbers: Ints, owner: int, count: int) -> Ints:
        """The rows of numbers of the instance `owner`, among `count` rows; or -1."""
        if self.numbers is None:
            return np.where((numbers >= 0) & (numbers < count), numbers, -1)
        if owner not in self._lookups:
            own = np.arange(count) if self.owners is None else np.flatnonzero(self.owners == owner)
            self._lookups[owner] = Lookup(self.numbers[own]), np.append(own, -1)
        lookup, rows = self._lookups[owner]
        return rows[lookup.rows(numbers)]

    @functools.cached_property
    def _lookups(self) -> dict[int, tuple[Lookup, Ints]]:
        return {}

    def take(self, rows: Ints) -> "Numbering":
        numbers = rows if self.numbers is None else self.numbers[rows]
        owners = None if self.owners is None else self.owners[rows]
        return Numbering(numbers, owners, self.instances)


@dataclass(frozen=True, eq=False)
class Flat:
    """What a 2D mesh has left behind of its file, and needs to become a shell."""

    z: float = 0.0
    reversed: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # elements
    notice: str | None = None  # the one that tells of these
    mechanics: FileMechanics | None = None  # if its equations leave the plane


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes, elements and groups. Elements are counted through the blocks in order."""

    points: Floats
    blocks: tuple[Block, ...]
    groups: tuple[Group, ...] = ()
    source: str = "the mesh"
    notices: tuple[str, ...] = field(default=())
    node_numbering: Numbering = Numbering()
    element_numbering: Numbering = Numbering()
    mechanics: FileMechanics = field(default_factory=FileMechanics)
    flat: Flat = field(default_factory=Flat)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def element_dimension(self) -> int:
        return KINDS[self.blocks[0].kind].dimension if self.blocks else self.dimension

    @property
    def is_shell(self) -> bool:
        """Whether it has surface elements in space."""
        return self.element_dimension < self.dimension

    @property
    def element_count(self) -> int:
        return sum(len(block.nodes) for block in self.blocks)

    def node_label(self, i: int) -> str:
        """Row `i` of `points` as the file numbers it: "12", or "12 (instance Plate-1)"."""
        return self.node_numbering.label(i)

    def element_label(self, i: int) -> str:
        """Element `i`, counted through the blocks, as the file numbers it."""
        return self.element_numbering.label(i)


def locate_node(mesh: Mesh, row: int) -> str:
    """A node's number in the file and its coordinates, for messages."""
    return f"node {mesh.node_label(row)} at ({', '.join(f'{x:.6g}' for x in mesh.points[row])})"


def mesh_digest(mesh: Mesh) -> bytes:
    """A hash of the nodes and elements. Stored models and checkpoints depend on it."""
    digest = hashlib.sha256(mesh.points.astype("<f8").tobytes())
    for block in mesh.blocks:
        digest.update(block.kind.encode() + block.nodes.astype("<i8").tobytes())
    return digest.digest()
