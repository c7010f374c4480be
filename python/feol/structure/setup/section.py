"""The hypothesis and the thickness of a structure, from its deck, its cells and its mesh file."""

from collections.abc import Sequence

import numpy as np

from feol.mechanics.hypothesis import Hypothesis
from feol.mesh import Block, Mesh
from feol.mesh.topology import faces, join
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.rve.cell import Rve
from feol.structure.case import Case


def hypothesis_of(case: Case, cells: Sequence[Rve | None]) -> Hypothesis:
    """The deck decides, or else the cells that are in a plane, or else the mesh file."""
    mesh, file_plane = case.mesh, case.mesh.mechanics.plane
    if mesh.is_shell:
        return Hypothesis.SHELL
    planes = {rve.plane: k for k, rve in enumerate(cells, 1) if rve and rve.dimension == 2}
    if len(planes) > 1:
        raise InputError(
            f"the RVE of material {planes['strain']} is in plane strain, and that of material "
            f"{planes['stress']} in plane stress. Give both decks the same key plane."
        )
    plane: str | None = case.plane or [*planes, file_plane][0]
    if planes and plane not in planes:
        ((other, number),) = planes.items()
        raise InputError(
            f'the case has plane = "{plane}", but the RVE of material {number} is in plane '
            f'{other}. Give its deck plane = "{plane}" or "generalized".'
        )
    if case.plane is None and planes and file_plane not in (None, plane):
        warn(
            f"{mesh.source} has plane-{file_plane} elements, but the case follows its RVE, which "
            f'is in plane {plane}. For plane {file_plane}, put plane = "{file_plane}" into the '
            f"RVE's deck; plane = \"{plane}\" in the case's deck keeps it as it is."
        )
    elif case.plane is None and not planes and plane == "stress":
        warn(
            f"{mesh.source} has plane-stress elements, so the case is in plane stress. The key "
            'plane = "strain" or "stress" in its deck would decide instead.'
        )
    return Hypothesis.of(mesh.dimension, plane)


def thickness_of(case: Case, owners: Ints) -> Floats:
    """Per element: that of its material, or else the case's, or else the mesh file's, or 1."""
    thickness = np.full(len(owners), case.thickness or 1.0)
    own = np.array([material.thickness or np.nan for material in case.materials])[owners]
    from_file = case.mesh.mechanics.thickness
    if from_file is not None and case.thickness is None:
        used = np.isfinite(from_file) & np.isnan(own)
        thickness[used] = from_file[used]
        if len(values := np.unique(from_file[used])) and (values != 1).any():
            span = " to ".join(f"{x:g}" for x in dict.fromkeys([values[0], values[-1]]))
            warn(
                f"{case.mesh.source}: the thickness is that of its sections, {span}. The key "
                "thickness in the deck would decide instead."
            )
    return np.where(np.isnan(own), thickness, own)


def edge_thickness(mesh: Mesh, thickness: Floats, edges: Block) -> Floats:
    """The thickness of the element on the left of each edge, out of which the edge points."""
    if not np.ptp(thickness):
        return np.full(len(edges.nodes), thickness[0])
    return thickness[edge_elements(mesh, edges)]


def edge_elements(mesh: Mesh, edges: Block) -> Ints:
    """The element on the left of each edge."""
    count = len(mesh.points)
    found = faces(mesh.blocks, np.isin(np.arange(count), edges.nodes))
    keys = join(count * block.nodes[:, 0] + block.nodes[:, 1] for block, _ in found)
    order = np.argsort(keys)
    places = order[np.searchsorted(keys, edges.nodes[:, :2] @ [count, 1], sorter=order)]
    return join(elements for _, elements in found)[places]
