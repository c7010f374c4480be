"""A mesh with the formulations of its elements, and its way to Fortran."""

import functools
from dataclasses import dataclass

import numpy as np

from feol.backend.native import api, check, from_one
from feol.backend.unknowns import INCOMPATIBLE_MODE, Unknowns
from feol.mechanics.formulation import Formulation
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.kinematics import Kinematics
from feol.mesh import Mesh
from feol.mesh.kinds import KINDS
from feol.mesh.topology import take, with_offsets
from feol.runtime.arrays import Floats, Ints

_bodies = api("bodies")


@dataclass(frozen=True, eq=False)
class Shells:
    """What makes shells of surface elements. Arrays run through these."""

    rotation_length: float  # The unknowns are the rotations times this.
    directors: Floats  # (elements, the most nodes of a kind, 3)
    directions: Floats  # (elements, 3): its projection is the axis 1
    sections: Floats  # (sections, 8, 8): their stiffnesses at rest
    section: Ints


@dataclass(frozen=True, eq=False)
class Discretization:
    """A mesh, and what else decides its strain operator and its integration weights."""

    mesh: Mesh
    hypothesis: Hypothesis
    formulations: Ints | None = None  # per element; by default, all are standard
    thickness: Floats | None = None  # per element
    unknowns: Unknowns | None = None  # by default, the displacements of the mesh's nodes
    shells: Shells | None = None
    finite: bool = False  # the strain is the displacement gradient

    @property
    def kinematics(self) -> Kinematics:
        own = self.hypothesis.kinematics
        return Kinematics.finite_strain(own.dimension) if self.finite else own

    def _having(self, formulation: Formulation) -> Ints:
        if self.formulations is None:
            return np.zeros(0, np.int64)
        return np.flatnonzero(self.formulations == formulation)

    @functools.cached_property
    def outer_unknowns(self) -> Unknowns:
        """The unknowns that constraints, supports and loads can act on."""
        return self.unknowns or Unknowns.of(self.mesh, self.hypothesis)

    @functools.cached_property
    def all_unknowns(self) -> Unknowns:
        """The outer ones, and then a node for each axis of each element with incompatible modes."""
        mesh, elements = self.mesh, self._having(Formulation.INCOMPATIBLE)
        if not len(elements):
            return self.outer_unknowns
        centres = [mesh.points[block.nodes].mean(axis=1) for block in take(mesh.blocks, elements)]
        positions = np.repeat(np.concatenate(centres), mesh.dimension, axis=0)
        return self.outer_unknowns.plus(INCOMPATIBLE_MODE, positions)

    @property
    def may_hourglass(self) -> bool:
        """Whether an element with reduced integration lies outside of all patches that are known to
        have no spurious mode: two elements around a side in 2D, or four around an edge in 3D."""
        mesh, elements = self.mesh, self._having(Formulation.REDUCED_INTEGRATION)
        if not len(elements):
            return False
        uses = sum(np.bincount(b.nodes.ravel(), minlength=len(mesh.points)) for b in mesh.blocks)
        return any(
            (np.take(uses, block.nodes[:, KINDS[block.kind].corners :]) < 2 ** (mesh.dimension - 1))
            .all(axis=1)
            .any()
            for block in take(mesh.blocks, elements)
        )

    def native(self) -> int:
        """The handle of a new Fortran mesh, which the caller releases."""
        mesh, count = self.mesh, self.mesh.element_count
        handle, status = _bodies.new_mesh("finite " * self.finite + self.hypothesis.value)
        check(status)
        for name, positions in self.all_unknowns.positions.items():
            _bodies.mesh_add_nodes(handle, name, np.ascontiguousarray(positions).T)
        formulations = np.zeros(count, int) if self.formulations is None else self.formulations
        thickness = np.ones(count) if self.thickness is None else self.thickness
        mixed = formulations == Formulation.MIXED
        # Standard and mixed elements have the same nodes and points, and so share a block.
        families = np.where(mixed, Formulation.STANDARD, formulations)
        next_mode = self.all_unknowns.nodes(INCOMPATIBLE_MODE).start
        for first, block in with_offsets(mesh.blocks):
            own = families[first : first + len(block.nodes)]
            for family in np.flatnonzero(np.bincount(own, minlength=1)):
                elements, nodes = first + np.flatnonzero(own == family), block.nodes[own == family]
                shape = len(nodes), mesh.dimension * int(family == Formulation.INCOMPATIBLE)
                modes = next_mode + np.arange(np.prod(shape)).reshape(shape)
                next_mode += modes.size
                further = modes if self.shells is None else len(mesh.points) + nodes
                status = _bodies.mesh_add_block(
                    handle,
                    block.kind,
                    reduced=int(family == Formulation.REDUCED_INTEGRATION),
                    elements=from_one(elements),
                    nodes=from_one(np.hstack([nodes, further])).T,
                    mixed=mixed[elements].astype(np.int32),
                    thickness=thickness[elements],
                )
                check(status)
        if (shells := self.shells) is not None:
            arrays = map(
                np.ascontiguousarray, (shells.directors, shells.directions, shells.sections)
            )
            columns = *(array.T for array in arrays), from_one(shells.section)
            _bodies.mesh_make_shells(handle, shells.rotation_length, *columns)
        return int(handle)
