"""What a mesh file says about the mechanics, beyond its nodes, elements and groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from feol.mesh.layups import FileLayup
from feol.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Equation:
    """The sum of weights[k] times the displacement of nodes[k] along axes[k] is zero.

    Nodes are rows of `Mesh.points`. A node that no element uses, such as the reference node of a
    periodic cell, is given as a negative number: -1 for the first such node, -2 for the second.
    """

    nodes: Ints
    axes: Ints
    weights: Floats
    place: str  # the file and the line, for messages


@dataclass(frozen=True, eq=False)
class Surface:
    """Some nodes and, if the file lists faces, the nodes of each by the kind of the facet."""

    nodes: Ints
    facets: Mapping[str, Ints] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SurfaceTie:
    """The surface `on` moves with the surface `to`, wherever it is within `reach` of it."""

    on: Surface
    to: Surface
    place: str
    reach: float | None = None  # by default, a small share of the facets' size


@dataclass(frozen=True, eq=False)
class FileMechanics:
    """Arrays run through the mesh's elements or nodes, and hold NaN where the file is silent."""

    # The plane of the element types, where section cards cover the elements.
    plane: Literal["strain", "stress"] | None = None
    thickness: Floats | None = None  # (elements,)
    axes: Floats | None = None  # (elements, 3, 3): the material's x, y and z axes as columns
    equations: tuple[Equation, ...] = ()
    ties: tuple[SurfaceTie, ...] = ()
    # Data that a deck may name, such as orientations and temperatures: (count,) or (count, values).
    element_fields: Mapping[str, Floats] = field(default_factory=dict)
    node_fields: Mapping[str, Floats] = field(default_factory=dict)
    # The file's numbers of the equations' nodes -1, -2, ..., for messages.
    reference_nodes: tuple[str, ...] = ()
    # (elements,): the axis, from 0, along which the file's own material is clearly stiffest.
    stiffest_axis: Floats | None = None
    formulations: Floats | None = None  # (elements,): any `Formulation` that their types stand for
    layups: tuple[FileLayup, ...] = ()
    layup_of: Floats | None = None  # (elements,): its place among those
    further_mass: str | None = None  # the place and the name of a card with mass of its own
    # Its program lets neighbouring shells differ in their order and in the side that is their top.
    unlike_neighbours: bool = False
