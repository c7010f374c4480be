"""Geometric checks that every mesh passes, whatever it was read from."""

from dataclasses import replace

import numpy as np

from feol.mesh.collapse import is_sound, patterns, repeats_corners, simplified
from feol.mesh.core import Block, Flat, Mesh
from feol.mesh.kinds import KINDS
from feol.mesh.surfaces import area_vectors
from feol.mesh.topology import corners, faces, join, sense, set_keys, with_offsets
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError

_LARGEST_COORDINATE = 1e100  # its cube, a volume, still fits double precision
_FLATNESS = 1e-6  # of the mesh's size; files often hold single precision
_NO_VOLUME = 1e-13  # of the element's size to the power of the dimension


def check_geometry(mesh: Mesh, shell: bool = False, unlike: bool = False) -> Mesh:
    """The mesh with one coordinate per dimension and all elements positively oriented. A surface
    that is curved, or meant as a `shell`, keeps three coordinates and the order of its nodes.
    With `unlike`, its linear elements may touch quadratic ones."""
    _check_finite(mesh)
    mesh = _drop_constant_z(mesh, shell)
    if gap := _gap_between_orders(mesh):
        if not (unlike and mesh.is_shell):
            raise InputError(f"{gap} Use one order for elements that touch.")
        mesh = replace(mesh, notices=(*mesh.notices, f"{gap} So it does in the file's program."))
    if mesh.is_shell:
        _check_areas(mesh)
        _check_collapsed(mesh)
        return mesh
    mesh = _orient(mesh)
    _check_collapsed(mesh)
    _check_folds(mesh)
    return mesh


def _check_finite(mesh: Mesh) -> None:
    bad = np.flatnonzero(~(np.abs(mesh.points) < _LARGEST_COORDINATE).all(axis=1))
    if len(bad):
        raise InputError(
            f"{mesh.source}: node {mesh.node_label(bad[0])} is at "
            f"{tuple(mesh.points[bad[0]].tolist())}. Give it finite coordinates, "
            f"below {_LARGEST_COORDINATE:g}."
        )


def _drop_constant_z(mesh: Mesh, shell: bool) -> Mesh:
    dimension = KINDS[mesh.blocks[0].kind].dimension
    if mesh.dimension < dimension:
        raise InputError(
            f"{mesh.source}: {mesh.blocks[0].kind} elements are three-dimensional, but the nodes "
            "have two coordinates. Give x, y and z."
        )
    if mesh.dimension == dimension:
        return mesh
    extent = np.ptp(mesh.points, axis=0)
    if shell or extent[2] > _FLATNESS * extent.max():
        return mesh
    flat = Flat(float(mesh.points[0, 2]))
    return replace(mesh, points=np.ascontiguousarray(mesh.points[:, :2]), flat=flat)


def _check_areas(mesh: Mesh) -> None:
    for offset, block in with_offsets(mesh.blocks):
        sizes = np.ptp(mesh.points[corners(block)], axis=1).max(axis=1)
        areas = np.linalg.norm(area_vectors(mesh.points, block), axis=1)
        for row in np.flatnonzero(areas <= _NO_VOLUME * sizes**2)[:1]:
            raise _no_measure(mesh, offset + row, block.nodes[row])


def _no_measure(mesh: Mesh, element: int, nodes: Ints) -> InputError:
    return InputError(
        f"{mesh.source}: element {mesh.element_label(element)} (nodes "
        f"{', '.join(map(mesh.node_label, nodes))}) has no "
        f"{'area' if mesh.element_dimension == 2 else 'volume'}: it is flat or twisted. Check its "
        "nodes and their order, or mesh again."
    )


def _gap_between_orders(mesh: Mesh) -> str | None:
    """In words, where a linear element shares an edge, or half of one, with a quadratic element."""
    if len({KINDS[block.kind].quadratic for block in mesh.blocks}) == 1:
        return None
    edges: dict[bool, list[Ints]] = {False: [], True: []}
    owners: dict[bool, list[Ints]] = {False: [], True: []}
    for offset, block in with_offsets(mesh.blocks):
        kind = KINDS[block.kind]
        pairs = list(kind.edges)
        if kind.quadratic:
            pairs += [(end, kind.corners + i) for i, edge in enumerate(kind.edges) for end in edge]
        ends = np.sort(block.nodes[:, pairs], axis=2)
        edges[kind.quadratic].append(ends[..., 0] * len(mesh.points) + ends[..., 1])
        owners[kind.quadratic].append(offset + np.repeat(np.arange(len(block.nodes)), len(pairs)))
    shared, i, j = np.intersect1d(join(edges[False]), join(edges[True]), return_indices=True)
    if len(shared):
        a, b = divmod(int(shared[0]), len(mesh.points))
        return (
            f"{mesh.source}: linear element {mesh.element_label(join(owners[False])[i[0]])} meets "
            f"quadratic element {mesh.element_label(join(owners[True])[j[0]])} between nodes "
            f"{mesh.node_label(a)} and {mesh.node_label(b)}, where a gap would open."
        )
    return None


def _orient(mesh: Mesh) -> Mesh:
    blocks, negatives = [], []
    for offset, block in with_offsets(mesh.blocks):
        measure = _relative_measure(mesh.points, block)
        for row in np.flatnonzero(np.abs(measure) <= _NO_VOLUME)[:1]:
            raise _no_measure(mesh, offset + row, block.nodes[row])
        negative = measure < 0
        oriented = block.nodes.copy()
        oriented[negative] = oriented[negative][:, KINDS[block.kind].mirror]
        blocks.append(Block(block.kind, oriented))
        negatives.append(offset + np.flatnonzero(negative))
    if not (flipped := len(join(negatives))):
        return mesh
    notice = (
        f"{mesh.source}: reversed the node order of {flipped} of {mesh.element_count} elements, "
        f"which were {'clockwise' if mesh.dimension == 2 else 'inside out'}."
    )
    flat = replace(mesh.flat, reversed=join(negatives), notice=notice)
    return replace(mesh, blocks=tuple(blocks), notices=(*mesh.notices, notice), flat=flat)


def _relative_measure(points: Floats, block: Block) -> Floats:
    """Signed area or volume of each element, up to a factor, once it is scaled to unit size."""
    kind = KINDS[block.kind]
    if kind.dimension == 2 and kind.quadratic:  # the outline, which may be strongly curved
        nodes = block.nodes[:, [k for i in range(kind.corners) for k in (i, kind.corners + i)]]
    else:
        nodes = corners(block)
    x = points.T[:, nodes.T]  # (coordinate, node, element)
    x = x - x[:, :1]
    size = np.abs(x).max(axis=(0, 1))
    x /= np.where(size > 0, size, 1.0)
    if kind.dimension == 2:
        return (x[0, :-1] * x[1, 1:] - x[1, :-1] * x[0, 1:]).sum(axis=0)
    if kind.corners == 4:
        a, b, c = x[:, 1], x[:, 2], x[:, 3]
    elif kind.corners == 6:  # the Jacobian at the centre
        middle = x[:, :3] + x[:, 3:]
        a, b = middle[:, 1] - middle[:, 0], middle[:, 2] - middle[:, 0]
        c = (x[:, 3:] - x[:, :3]).sum(axis=1)
    else:  # the Jacobian at the centre, from pairs of opposite faces
        sums = [x[:, face[:4]].sum(axis=1) for face in kind.faces]
        a, b, c = sums[3] - sums[5], sums[4] - sums[2], sums[1] - sums[0]
    return (np.cross(a, b, axis=0) * c).sum(axis=0)


def _check_collapsed(mesh: Mesh) -> None:
    """Refuse what still repeats nodes, unless it is a sound solid that fits its neighbours."""
    quadratic = False
    for offset, block in with_offsets(mesh.blocks):
        for pattern, rows in patterns(block):
            quadratic |= KINDS[block.kind].quadratic
            if mesh.element_dimension == 2 or not is_sound(KINDS[block.kind], pattern):
                nodes = ", ".join(mesh.node_label(node) for node in block.nodes[rows[0]])
                raise InputError(
                    f"{mesh.source}: element {mesh.element_label(offset + rows[0])} (nodes {nodes})"
                    " repeats nodes, but is no collapsed triangle, tetrahedron, pyramid or wedge. "
                    "Write it as an element of its own shape."
                )
    if quadratic:
        _check_quadratic_pyramids(mesh)


def _check_quadratic_pyramids(mesh: Mesh) -> None:
    """A collapsed quad8 face deforms like another with the same apex, but unlike a tri6."""
    triangles, apexes, owners = [], [], []
    for block, elements in faces(mesh.blocks, np.ones(len(mesh.points), bool)):
        for part, rows in simplified(block):
            if part.kind == "tri6":
                triangles.append(corners(part))
                apexes.append(corners(block)[rows].sum(axis=1) - corners(part).sum(axis=1))
                apexes[-1] -= block.kind == "tri6"
                owners.append(elements[rows])
    keys = set_keys(np.concatenate(triangles))
    order = np.argsort(keys)
    for i in np.flatnonzero((np.diff(keys[order]) == 0) & (np.diff(join(apexes)[order]) != 0))[:1]:
        a, b = (mesh.element_label(element) for element in sorted(join(owners)[order[i : i + 2]]))
        raise InputError(
            f"{mesh.source}: elements {a} and {b} meet in a triangle on which a gap would open, "
            "as one is a pyramid stored as a collapsed quadratic brick. Mesh without pyramids, "
            "or with linear elements."
        )


def _check_folds(mesh: Mesh) -> None:
    """Once oriented, each element must lie across each of its faces from its neighbour."""
    for block, elements in faces(mesh.blocks, np.ones(len(mesh.points), bool)):
        rows = corners(block)
        whole = ~repeats_corners(block)
        rows, elements = rows[whole], elements[whole]
        keys, side = set_keys(rows), sense(rows)
        order = np.lexsort((side, keys))
        same = np.flatnonzero((np.diff(keys[order]) == 0) & ~np.diff(side[order]))
        if len(same):
            a, b = sorted(elements[order[same[0] : same[0] + 2]])
            nodes = ", ".join(mesh.node_label(node) for node in rows[order[same[0]]])
            raise InputError(
                f"{mesh.source}: elements {mesh.element_label(a)} and {mesh.element_label(b)} "
                f"overlap at nodes {nodes}: the mesh is tangled there. Move these nodes back, or "
                "mesh again."
            )
