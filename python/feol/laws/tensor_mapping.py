"""The orientation tensor of each element: from a field of the mesh, or mapped from a table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from feol.laws.orientation_fields import element_field
from feol.laws.tensor_input import TensorInput, as_tensors
from feol.mesh import Mesh
from feol.mesh.lookup import Lookup
from feol.mesh.topology import corners, take
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn

Report = dict[str, Any]
# A table's spacing is the distance from a row to this neighbour, which lies beyond the rows that
# are stacked through a thin wall.
_NEIGHBOUR = 24
# A table that is so many times as large as the mesh may have another unit: an inch has 2.54 cm.
_LARGER = 2.0


def tensors_of(mesh: Mesh, elements: Ints, given: TensorInput) -> tuple[Floats, Report | None]:
    """(one or elements, 3, 3), and how far they were moved if they go by position."""

    def named(source: str) -> Callable[[int], str]:
        return lambda k: f"{source}, in element {mesh.element_label(elements[k])},"

    if given.values is None:
        values = np.hstack([element_field(mesh, name)[elements] for name in given.fields])
        what = f"{mesh.source}: the field '{', '.join(given.fields)}'"
        if values.shape[1] not in ((6, 9) if given.order is None else (len(given.order),)):
            raise InputError(
                f"{what} has {values.shape[1]} value(s) for each element. An orientation tensor "
                'has 6 or 9, or as many as its order names: {field = "a", order = "xx yy xy"}.'
            )
        return as_tensors(values, given.order, named(what)), None
    rows, report = _rows(mesh, elements, given, len(given.values))
    return as_tensors(given.values[rows], given.order, named(given.source)), report


def _rows(mesh: Mesh, elements: Ints, given: TensorInput, count: int) -> tuple[Ints, Report | None]:
    if given.elements is None and given.positions is None:
        if count not in (1, mesh.element_count):
            raise InputError(
                f"{given.source} has {count:,} rows, and {mesh.source} has {mesh.element_count:,} "
                "elements. Give each row its element's number, or its position."
            )
        return np.zeros(1, np.int64) if count == 1 else elements, None
    if given.positions is None:
        rows = _by_number(mesh, elements, given)
        _warn_of_other_numbers(mesh, given)
        return rows, None
    centres, sizes = _centres(mesh, elements)
    if given.positions.shape[1] < centres.shape[1]:
        raise InputError(f"{given.source} has only x and y, and {mesh.source} is 3D. Add z.")
    centres = np.pad(centres, ((0, 0), (0, given.positions.shape[1] - centres.shape[1])))
    if given.elements is not None:  # the numbers may be those of another mesh
        try:
            rows = _by_number(mesh, elements, given)
            if (np.linalg.norm(given.positions[rows] - centres, axis=1) < sizes / 10).all():
                return rows, None
        except InputError:
            pass
        warn(
            f"{given.source}: its element numbers do not fit {mesh.source} and its own positions, "
            'so the rows go by position. by = "element" or "position" would decide.'
        )
    return _by_position(mesh, elements, given, centres, sizes)


def _by_number(mesh: Mesh, elements: Ints, given: TensorInput) -> Ints:
    numbers = mesh.element_numbering.take(elements).numbers
    assert numbers is not None and given.elements is not None
    if len(Lookup(numbers).repeated):
        raise InputError(
            f"{mesh.source}: several instances use the same element numbers, so a table cannot go "
            "by them. Give the positions of its rows."
        )
    table = Lookup(given.elements)
    if len(table.repeated):
        twice = np.flatnonzero(np.bincount(np.unique_inverse(given.elements).inverse_indices) > 1)
        number = np.unique(given.elements)[twice[0]]
        raise InputError(f"{given.source}: element {number} has several rows. Keep one.")
    rows = table.rows(numbers)
    if len(missing := np.flatnonzero(rows < 0)):
        raise InputError(
            f"{given.source} has no row for element {numbers[missing[0]]} of {mesh.source}"
            + f", nor for {len(missing) - 1:,} more" * (len(missing) > 1)
            + ". If it belongs to another mesh, give the positions of its rows."
        )
    return rows


def _warn_of_other_numbers(mesh: Mesh, given: TensorInput) -> None:
    """The table of a finer mesh has a row for every number of this one."""
    numbers = mesh.element_numbering.take(np.arange(mesh.element_count)).numbers
    assert numbers is not None and given.elements is not None
    if given.by is None and len(others := np.setdiff1d(given.elements, numbers)):
        warn(
            f"{given.source}: {len(others):,} of its {len(given.elements):,} rows name elements "
            f"that {mesh.source} lacks, such as {others[0]}. If the table belongs to another mesh "
            "or counts otherwise, the elements get WRONG tensors: give the positions of its rows. "
            'by = "element" confirms the numbers.'
        )


def _warn_of_unused_rows(mesh: Mesh, given: TensorInput, rows: Ints) -> None:
    """Every element has a row nearby, but the table reaches far beyond the mesh."""
    assert given.positions is not None
    dimension = mesh.points.shape[1]
    spans = np.ptp(given.positions, axis=0)
    extent = np.linalg.norm(np.ptp(mesh.points, axis=0))
    if np.linalg.norm(spans[:dimension]) > _LARGER * extent:
        warn(
            f"{given.source}: its rows span {_box(given.positions)}, and {mesh.source} only "
            f"{_box(mesh.points)}. If their units differ, the elements get WRONG tensors: give the "
            "key scale. The key distance confirms that the mesh is a piece of the table's part."
        )
    elif spans[dimension:].sum() > max(1e-6 * extent, 2 * np.ptp(given.positions[rows, -1])):
        warn(
            f"{given.source}: its rows span {_box(given.positions[:, 2:])} along z, and the plane "
            "mesh takes ONLY those nearest to z = 0. A wall's skin and core differ, so give a "
            "table of the means through the thickness. The key distance confirms this one layer."
        )


def _centres(mesh: Mesh, elements: Ints) -> tuple[Floats, Floats]:
    """The means of the elements' corners, and the diagonals of their boxes."""
    blocks = [mesh.points[corners(block)] for block in take(mesh.blocks, elements)]
    sizes = [np.linalg.norm(np.ptp(points, axis=1), axis=1) for points in blocks]
    return np.concatenate([points.mean(axis=1) for points in blocks]), np.concatenate(sizes)


def _by_position(
    mesh: Mesh, elements: Ints, given: TensorInput, centres: Floats, sizes: Floats
) -> tuple[Ints, Report]:
    """Each element takes the row that is nearest to its centre."""
    from scipy.spatial import KDTree  # slow to import

    assert given.positions is not None
    tree, count = KDTree(given.positions), len(given.positions)
    distances, rows = tree.query(centres)
    used = np.unique(rows)
    sample = given.positions[used[:: 1 + len(used) // 2000]]
    near, far = tree.query(sample, [min(2, count), min(_NEIGHBOUR, 1 + count // 2)])[0].T
    limits = given.distance or np.maximum(sizes, np.median(far))
    worst, extent = int(np.argmax(distances / limits)), np.linalg.norm(np.ptp(centres, axis=0))
    advice = (
        f"The rows span {_box(given.positions)}, and the elements {_box(centres)}. Give both the "
        "same axes and, by the key scale, the same unit. The key distance sets the limit."
    )
    if (beyond := distances > limits).any():
        raise InputError(
            f"{given.source}: {beyond.sum():,} of {len(elements):,} elements are far from any row; "
            f"element {mesh.element_label(elements[worst])} is {distances[worst]:.4g} from the "
            f"nearest. {advice}"
        )
    if given.distance is None and extent + sizes.max() < np.median(near) / 2:
        raise InputError(f"{given.source}: the whole region fits between two rows. {advice}")
    if given.distance is None:
        _warn_of_unused_rows(mesh, given, used)
    return rows, {
        "table": given.source,
        "rows": count,
        "rows_used": len(used),
        "mean_distance": float(distances.mean()),
        "largest_distance": float(distances.max()),
        "farthest_element": mesh.element_label(elements[distances.argmax()]),
        "mean_element_size": float(sizes.mean()),
    }


def _box(points: Floats) -> str:
    return " × ".join(f"[{x.min():.4g}, {x.max():.4g}]" for x in points.T)


def mapping_line(report: Report) -> str:
    return (
        f"{report['table']}: {report['rows_used']:,} of its {report['rows']:,} rows are mapped "
        f"over {report['mean_distance']:.3g} on average, and at most "
        f"{report['largest_distance']:.3g}, to element {report['farthest_element']}. The elements "
        f"measure {report['mean_element_size']:.3g}."
    )
