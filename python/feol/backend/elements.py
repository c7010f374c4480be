"""The tables and the integrals of Fortran's elements."""

import functools
from dataclasses import dataclass

import numpy as np

from feol.backend.native import api, check
from feol.mesh import Block, Mesh
from feol.runtime.arrays import Floats

_elements = api("elements")


@dataclass(frozen=True, eq=False)
class Element:
    nodes: Floats  # (nodes, dimension) in the reference element
    shapes: Floats  # (points, nodes)


@functools.cache
def element(kind: str, reduced: bool = False) -> Element:
    points, nodes, dimension, status = _elements.element_points(kind, int(reduced))
    check(status)
    table = Element(np.zeros((nodes, dimension)), np.zeros((points, nodes)))
    _elements.element_tables(kind, int(reduced), table.nodes.T, table.shapes.T)
    return table


@functools.cache
def extrapolation(kind: str, reduced: bool = False) -> Floats:
    """(nodes, points): a fit by the shape functions. With too few points for that, it is linear
    or, under reduced integration, linear along each axis."""
    table = element(kind, reduced)
    if len(table.shapes) >= len(table.nodes):
        return np.linalg.pinv(table.shapes)
    points = table.shapes @ table.nodes
    if reduced:
        return np.prod(1 + table.nodes[:, None] / points, axis=2) / len(points)
    centre = points.mean(axis=0)
    at_points, at_nodes = (
        np.column_stack([np.ones(len(x)), x - centre]) for x in (points, table.nodes)
    )
    return at_nodes @ np.linalg.pinv(at_points)


def shapes_at(kind: str, points: Floats) -> tuple[Floats, Floats]:
    """At reference coordinates, the shape functions (points, nodes) and their gradients."""
    size, dimension = element(kind).nodes.shape
    shapes, slopes = np.zeros((len(points), size)), np.zeros((len(points), size, dimension))
    if len(points):
        _elements.element_shapes(kind, np.ascontiguousarray(points).T, shapes.T, slopes.T)
    return shapes, slopes


def surface_normals(mesh: Mesh, block: Block, points: Floats) -> Floats:
    """(elements, points, 3): the unit normals of surface elements at reference coordinates. Where
    an element has none, as in a straight corner, its centre's stands in."""
    x = mesh.points[block.nodes] - mesh.points[block.nodes[:, :1]]
    slopes = shapes_at(block.kind, np.vstack([points, element(block.kind).nodes.mean(axis=0)]))[1]
    normals = np.cross(slopes[..., 0] @ x, slopes[..., 1] @ x)
    normals, centre = normals[:, :-1], normals[:, -1:]
    lacking = np.vecdot(normals, centre) < 1e-3 * np.vecdot(centre, centre)
    normals = np.where(lacking[..., None], centre, normals)
    return normals / np.maximum(np.sqrt(np.vecdot(normals, normals)), 1e-300)[..., None]


def shape_integrals(mesh: Mesh, block: Block) -> tuple[Floats, Floats]:
    """Per element or facet and node, the integral of the shape function, and times the normal.
    The edge of a shell has its tangent in place of that."""
    coordinates = mesh.points[block.nodes]
    measures, normals = np.zeros(block.nodes.shape), np.zeros(coordinates.shape)
    check(_elements.element_integrals(block.kind, coordinates.T, measures.T, normals.T))
    return measures, normals
