"""The table of a body's unknowns, as fortran/fe/unknowns.f90 has it."""

from dataclasses import dataclass

import numpy as np

from feol.mechanics.hypothesis import Hypothesis
from feol.mesh import Mesh
from feol.runtime.arrays import Bools, Floats

# The displacements of the mesh's nodes. In conduction, the temperatures take their place.
DISPLACEMENT = "displacement"
# The displacements of points that no element has, such as a coupling's.
REFERENCE_DISPLACEMENT = "reference_displacement"
# Small angles about x, y and z. In a plane, the first component is the angle about z. Each node
# of a shell has them, times the mesh's `rotation_length`.
ROTATION = "rotation"
# The rotations of such points in the same order, each times a length of its own. So they weigh like
# displacements in the solver's norms, whatever the units.
REFERENCE_ROTATION = "reference_rotation"
# The amplitudes of displacements inside one element, which only that element feels.
INCOMPATIBLE_MODE = "incompatible_mode"
# The displacements of supported nodes along turned axes. All are prescribed.
SUPPORT = "support"


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The unknowns come in nodes of one width, so a nodal field has the shape (nodes, width).

    The mesh's own nodes are first. Further nodes hold whatever else is sought, and the table names
    each run of them. Constraints, supports and loads treat them as they treat any node.
    """

    width: int
    positions: dict[str, Floats]  # by name, where its nodes are

    @classmethod
    def of(cls, mesh: Mesh, hypothesis: Hypothesis) -> "Unknowns":
        own = cls(hypothesis.unknowns, {DISPLACEMENT: mesh.points})
        return own.plus(ROTATION, mesh.points) if hypothesis is Hypothesis.SHELL else own

    def plus(self, name: str, positions: Floats) -> "Unknowns":
        """The table with further nodes at its end, under a name that it does not have yet."""
        assert name not in self.positions
        return Unknowns(self.width, self.positions | {name: positions})

    @property
    def shape(self) -> tuple[int, int]:
        return sum(map(len, self.positions.values())), self.width

    @property
    def size(self) -> int:
        return self.shape[0] * self.width

    def nodes(self, name: str) -> slice:
        """The rows of a nodal field that have this name. There may be none."""
        first = 0
        for own, positions in self.positions.items():
            if own == name:
                return slice(first, first + len(positions))
            first += len(positions)
        return slice(first, first)

    def part(self, field: Floats, name: str) -> Floats:
        """The values (nodes, width) with this name, from a nodal field that may be flat."""
        return field.reshape(self.shape)[self.nodes(name)]

    @property
    def unused(self) -> Bools:
        """The components that only fill a node up to the width. A body holds them at zero."""
        unused = np.zeros(self.shape, bool)
        if self.width == 2:
            unused[self.nodes(ROTATION), 1] = unused[self.nodes(REFERENCE_ROTATION), 1] = True
        return unused
