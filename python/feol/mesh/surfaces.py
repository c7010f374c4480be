"""Meshes of shells: surface elements whose nodes have three coordinates."""

from dataclasses import replace

import numpy as np

from feol.mesh.core import Block, Mesh
from feol.mesh.kinds import KINDS
from feol.mesh.topology import corners, with_offsets
from feol.runtime.arrays import Floats, Ints

NOT_A_SHELL = (
    "Put a 2D mesh in a plane of constant z. For a 3D mesh, save the volume elements too (in Gmsh, "
    "add a Physical Volume)."
)


def why_a_shell(mesh: Mesh) -> str:
    """For a user who may not have meant one."""
    z = mesh.points[:, 2]
    low, high = (
        f"node {mesh.node_label(int(i))} has z = {z[i]:g}" for i in (z.argmin(), z.argmax())
    )
    where = f", but {low} and {high}" if np.ptp(z) else ", which are shells"
    return f"{mesh.source}: the mesh has only surface elements{where}."


def as_shell(mesh: Mesh) -> Mesh:
    """A 2D mesh as its file has it: with its z, and with the node order that gives the normals.
    Any other mesh stays as it is."""
    if mesh.dimension == 3:
        return mesh
    flat, blocks = mesh.flat, []
    for first, block in with_offsets(mesh.blocks):
        own = np.isin(first + np.arange(len(block.nodes)), flat.reversed)
        mirrored = block.nodes[:, KINDS[block.kind].mirror]
        blocks.append(Block(block.kind, np.where(own[:, None], mirrored, block.nodes)))
    return replace(
        mesh,
        points=np.column_stack([mesh.points, np.full(len(mesh.points), flat.z)]),
        blocks=tuple(blocks),
        notices=tuple(notice for notice in mesh.notices if notice != flat.notice),
        mechanics=replace(flat.mechanics or mesh.mechanics, plane=None),
    )


def area_vectors(points: Floats, block: Block) -> Floats:
    """For each element, the normal of its corners' outline times the area within that."""
    x = points[corners(block)]
    return np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1]) / 2


def rotation_length(mesh: Mesh) -> float:
    """About an element's size. A shell's unknowns are its rotations times this, so that they weigh
    like displacements in the solver's norms, whatever the units."""
    areas = sum(np.linalg.norm(area_vectors(mesh.points, b), axis=1).sum() for b in mesh.blocks)
    return float(np.sqrt(areas / mesh.element_count))


def node_table(mesh: Mesh) -> Ints:
    """(elements, the most nodes of a kind), with shorter rows filled up by their first node."""
    width = np.arange(max(block.nodes.shape[1] for block in mesh.blocks))
    return np.concatenate([b.nodes[:, width * (width < b.nodes.shape[1])] for b in mesh.blocks])
