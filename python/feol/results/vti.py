"""The micro fields of an image, as VTK image data."""

from collections.abc import Iterator

import numpy as np

from feol.mechanics.components import SHARE, von_mises, widen
from feol.runtime.arrays import Bools, Floats
from feol.runtime.files import StrPath, replacing
from feol.rve.solver import MicroFields
from feol.rve.voxels.layout import ImageLayout

_TYPES = {"f": "Float32", "i": "Int32"}


def write_vti(
    path: StrPath, layout: ImageLayout, fields: MicroFields, inverse_reserve: Floats | None = None
) -> None:
    """Voxels have their means, with tensor shears. Pores have zeros."""
    flat = 3 - len(layout.shape)
    extent = " ".join(f"0 {n}" for n in (*layout.shape, *[0] * flat))
    origin = " ".join(map(repr, layout.origin.tolist() + [0.0] * flat))
    spacing = " ".join(map(repr, layout.spacing.tolist() + [1.0] * flat))
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">',
        f'<Piece Extent="{extent}">',
    ]
    arrays: list[np.ndarray] = []
    for tag, named in (
        ("PointData", _nodes(layout, fields)),
        ("CellData", _voxels(layout, fields, inverse_reserve)),
    ):
        lines.append(f"<{tag}>")
        for name, values in named:
            lines.append(
                f'<DataArray type="{_TYPES[values.dtype.kind]}" Name="{name}" format="appended" '
                f'NumberOfComponents="{values.shape[1]}" '
                f'offset="{sum(8 + array.nbytes for array in arrays)}"/>'
            )
            arrays.append(values)
        lines.append(f"</{tag}>")
    lines += ["</Piece>", "</ImageData>", '<AppendedData encoding="raw">', "_"]
    with replacing(path) as partial, partial.open("wb") as file:
        file.write("\n".join(lines).encode())
        for array in arrays:
            file.write(array.nbytes.to_bytes(8, "little"))
            file.write(array.data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _on_grid(where: Bools, values: Floats) -> np.ndarray:
    whole = np.zeros((where.size, values.size // len(values)), "<f4")
    whole[where.ravel(order="F")] = values.reshape(len(values), -1)
    return whole


def _nodes(layout: ImageLayout, fields: MicroFields) -> Iterator[tuple[str, np.ndarray]]:
    used = layout.used_nodes()
    for name in ("displacement", "fluctuation"):
        values = getattr(fields, name)
        yield name, _on_grid(used, np.pad(values, ((0, 0), (0, 3 - values.shape[1]))))


def _voxels(
    layout: ImageLayout, fields: MicroFields, inverse_reserve: Floats | None
) -> Iterator[tuple[str, np.ndarray]]:
    solid, dimension = layout.solid(), layout.hypothesis.dimension
    count = np.count_nonzero(solid)

    def mean(values: Floats) -> Floats:
        return values.reshape(count, len(values) // count, *values.shape[1:]).mean(axis=1)

    yield "phase", layout.phases.ravel(order="F").astype("<i4")[:, None] + 1
    yield "strain", _on_grid(solid, widen(mean(fields.strain), dimension) * SHARE)
    yield "stress", _on_grid(solid, widen(mean(fields.stress), dimension))
    yield "von_mises", _on_grid(solid, von_mises(mean(fields.stress), dimension))
    if inverse_reserve is not None:
        yield "inverse_reserve_factor", _on_grid(solid, mean(inverse_reserve))
    if fields.equivalent_plastic_strain is not None:
        yield "equivalent_plastic_strain", _on_grid(solid, mean(fields.equivalent_plastic_strain))
