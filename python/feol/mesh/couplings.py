"""The couplings of a mesh file. A deck must restate them, since only it can hold or load them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from feol.mesh.core import Block
from feol.mesh.topology import distinct, join
from feol.runtime.arrays import Ints
from feol.runtime.errors import InputError

ADVICE = (
    "A case takes it as a [[coupling]], which `feol convert` writes. For a cell, remove it or "
    "write it as equations."
)
ALL = (0, 1, 2, 3, 4, 5)


class Coupled(NamedTuple):
    """Some nodes, with the components by which they take part, of which only shells have 3 to 5.
    `name` may stand for them."""

    nodes: Ints
    components: tuple[int, ...] = (0, 1, 2)
    weight: float = 1.0
    name: str | None = None


@dataclass(frozen=True, eq=False)
class FileCoupling:
    """Nodes are rows of a draft's points.

    The `reference` node has the point's `freedoms`, of which 3 to 5 are rotations. A `rotation`
    node has those as its displacements. `facets` weigh the nodes by area. With `centred`, the
    point lies at the nodes' centre, wherever its node is.
    """

    place: str  # the file and the line, for messages
    card: str
    name: str
    kind: Literal["rigid", "distributing"]
    parts: list[Coupled]
    reference: int | None
    rotation: int | None = None
    freedoms: tuple[int, ...] = ALL
    facets: tuple[Block, ...] = ()
    centred: bool = False

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {self.card} {cause}")

    @property
    def nodes(self) -> Ints:
        return distinct(join(part.nodes for part in self.parts))
