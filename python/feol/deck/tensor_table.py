"""Tables of orientation tensors, with a row for each element or position."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from feol.deck.csv_table import Row, is_number, rows_in, split_heading
from feol.laws.tensor_input import component_named, order_given
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath
from feol.runtime.text import read_text

_MOST_BYTES = 2**29
_HEAD = 200  # lines, within which the numbers start
_ELEMENT = re.compile(r"(element|elem|el|e|cell)?(ids?|number|no\.?|label)?")
_POSITION = re.compile(r"(?:centroid|centre|center|position|coord|c)?([xyz])")
# What stands before the components in a table without a header, by the number of its columns.
_LEADING = {1: ["element"], 2: ["x", "y"], 3: ["x", "y", "z"], 4: ["element", "x", "y", "z"]}


def read_tensors(path: StrPath, order: str | Sequence[str] | None = None) -> dict[str, Any]:
    """A table of orientation tensors, as the `orientation_tensor` of a material or a phase.

    A header names the columns: element, or x, y and z, and components such as axx or a12. Where it
    names none, they are the last columns, in the `order`, such as "xx yy zz xy xz yz".
    """
    try:
        stated = None if order is None else order_given(order)
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    text = read_text(path, "table of orientation tensors", _MOST_BYTES)
    lines = text.split("\n")
    rows = rows_in("\n".join(lines[:_HEAD]), path)
    start = next((k for k, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        raise InputError(f"{path}: no row holds a tensor. Give one for each element or position.")
    width = len(rows[start].cells)
    header = [split_heading(cell)[0] for cell in rows[start - 1].cells] if start else []
    names = _columns(rows[start], header if len(header) == width else [], stated)
    places = {name: names.index(name) for name in names if name}  # a12 stands for a21 too
    if (plain := _plain_numbers(lines[rows[start].line - 1 :], width)) is not None:
        columns = {name: plain[:, k] for name, k in places.items()}
    else:
        rows = [row for row in rows_in(text, path)[start:] if not row.comment]
        labels = [name or f"column {k + 1}" for k, name in enumerate(names)]
        for row in rows:
            row.check_width(width, labels)
        columns = {key: np.array([row.number(k, key) for row in rows]) for key, k in places.items()}
    found = tuple(name for name in columns if len(name) == 2)
    table = {"source": str(path), "order": found}
    given: dict[str, Any] = table | {"values": np.column_stack([columns[name] for name in found])}
    if "element" in columns:
        given["elements"] = columns["element"]
    if axes := [axis for axis in "xyz" if axis in columns]:
        given["positions"] = np.column_stack([columns[axis] for axis in axes])
    return given


def _is_data(row: Row) -> bool:
    return not row.comment and len(row.cells) >= 3 and all(map(is_number, row.cells[:3]))


def _columns(first: Row, header: list[str], stated: tuple[str, ...] | None) -> list[str | None]:
    """What each column holds."""
    width = len(first.cells)
    names = [component_named(name) or _place_named(name) for name in header] or [None] * width
    if named := tuple(dict.fromkeys(name for name in names if name and len(name) == 2)):
        if stated not in (None, named):
            raise InputError(
                f"{first.source}: its header has the order {', '.join(named)}, and the key order "
                f"has {', '.join(stated or ())}. Correct one, or remove the key."
            )
        if not _is_whole(named, named == stated or all(names)):
            raise InputError(
                f"{first.source}: its header names only the components {', '.join(named)}. Name "
                "all of them, as in axx, ayy, azz, axy, ayz, axz."
            )
    elif stated is None or len(stated) >= width:
        raise first.error(
            "no header names the components, and programs differ in their order. State it, as in "
            '{table = "...", order = "xx yy zz xy xz yz"}, and start each row with an element\'s '
            "number or with x, y and z."
        )
    else:
        names[-len(stated) :] = stated
        if not any(names[: -len(stated)]) and not header:
            names[: -len(stated)] = _LEADING.get(width - len(stated), names[: -len(stated)])
    axes = {name for name in names if name in ("x", "y", "z")}
    if not ({"x", "y"} <= axes if axes else "element" in names):
        raise first.error(
            "no column says where a tensor is. Name one element, or three x, y and z."
        )
    return names


def _is_whole(components: tuple[str, ...], no_others: bool) -> bool:
    """Some may be left out, unless a column that is not understood could be one of those."""
    return {"xx", "yy"} <= set(components) and (no_others or len(components) == 6)


def _place_named(name: str) -> str | None:
    if match := _POSITION.fullmatch(name):
        return match[1]
    return "element" if name and _ELEMENT.fullmatch(name) else None


def _plain_numbers(lines: list[str], width: int) -> Floats | None:
    """The quick way for what a program has written. None for anything else, or for any fault."""
    delimiter = next((mark for mark in ";," if mark in lines[0]), None)
    try:
        values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape[1] == width and np.isfinite(values).all() else None
