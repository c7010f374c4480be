"""A cell's micro fields at its nodes, for viewing."""

from pathlib import Path

import numpy as np

from feol.mechanics.components import von_mises
from feol.mesh import Mesh
from feol.mesh.separate import separate
from feol.results.recovery import at_nodes, element_maxima
from feol.results.result import Fields
from feol.results.vti import write_vti
from feol.results.vtu import write_vtu
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath, prepare_file
from feol.rve.cell import Rve, image_of, solver_of
from feol.rve.solver import MicroFields


def at_cell_nodes(
    rve: Rve, fields: MicroFields, inverse_reserve: Floats | None = None
) -> tuple[Mesh, Fields, Fields]:
    """The mesh with each phase on nodes of its own, and the fields of its nodes and elements."""
    solver = solver_of(rve)
    apart, origins = separate(rve.mesh, solver.layout.owners)
    nodes = {name: getattr(fields, name)[origins] for name in ("displacement", "fluctuation")}
    for name in ("strain", "stress"):
        nodes[name] = at_nodes(apart, solver.body.elements, getattr(fields, name))
    nodes["von_mises"] = von_mises(nodes["stress"], rve.dimension)
    if (plastic := fields.equivalent_plastic_strain) is not None:
        nodal = at_nodes(apart, solver.body.elements, plastic[:, None])[:, 0]
        nodes["equivalent_plastic_strain"] = np.maximum(nodal, 0)
    elements: dict[str, np.ndarray] = {"phase": solver.layout.owners + 1}
    if inverse_reserve is not None:
        elements["inverse_reserve_factor"] = element_maxima(
            apart, solver.body.elements, inverse_reserve
        )
    return apart, nodes, elements


def check_fields_file(path: StrPath, rve: Rve, by_fft: bool) -> bool:
    """Whether the file is image data. `by_fft` says that the fields are the FFT solver's."""
    as_image = Path(path).suffix.lower() == ".vti"
    if as_image and image_of(rve) is None:
        raise InputError(f"{path}: .vti is for images, and this cell is a mesh. Give FILE.vtu.")
    if by_fft and not as_image:
        raise InputError(f"{path}: the FFT solver's fields are image data. Give FILE.vti.")
    return as_image


def are_by_fft(rve: Rve, fields: MicroFields) -> bool:
    image = image_of(rve)
    return image is not None and len(fields.stress) == image.counts[~image.is_void].sum()


def write_fields(path: StrPath, rve: Rve, fields: MicroFields) -> None:
    """Write a cell's micro fields as a VTU file or, for an image, also as a VTI file."""
    write_rated_fields(path, rve, fields, None)


def write_rated_fields(
    path: StrPath, rve: Rve, fields: MicroFields, inverse_reserve: Floats | None
) -> None:
    if check_fields_file(path, rve, are_by_fft(rve, fields)) and (image := image_of(rve)):
        write_vti(prepare_file(path), image, fields, inverse_reserve)
    else:
        write_vtu(prepare_file(path), *at_cell_nodes(rve, fields, inverse_reserve))
