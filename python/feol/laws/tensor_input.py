"""The forms in which a user gives orientation tensors, and the checks of their values."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from feol.mechanics.components import STRAINS, TENSOR
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.values import nearest

COMPONENTS = STRAINS[3]
# Programs print few digits, and interpolate. What is off by less than this is mended.
_TRACE, _NEGATIVE = 0.02, 0.01
_KEYS = ("field", "values", "order", "elements", "positions", "by", "scale", "distance", "source")
_FORMS = (
    "give six numbers, xx, yy, zz, xy, yz, xz; the name of an element field; or a table, as in "
    '{table = "tensors.csv", order = "xx yy zz xy xz yz"}'
)


@dataclass(frozen=True, eq=False)
class TensorInput:
    """Element `fields` of the mesh, or else rows of `values`: one for all elements, one for each,
    or any number with their `elements` or `positions`. `order` names the columns, if it is known.
    """

    fields: tuple[str, ...] = ()
    values: Floats | None = None
    order: tuple[str, ...] | None = None
    elements: Ints | None = None
    positions: Floats | None = None
    distance: float | None = None  # the farthest that a row may be from an element's centre
    by: str | None = None  # "element" or "position", if the user has chosen
    source: str = "the table of orientation tensors"


def component_named(name: object) -> str | None:
    """From spellings such as xy, yx, a12 and A_21."""
    match = re.fullmatch(
        r"(?:a|t|ot|aij|tensor)?([xyz]{2}|[123]{2})", str(name).lower().replace("_", "")
    )
    return match and "".join(sorted(match[1].translate(str.maketrans("123", "xyz"))))


def order_given(value: object) -> tuple[str, ...]:
    words = re.split(r"[\s,;]+", value.strip()) if isinstance(value, str) else value
    order = tuple(map(component_named, words)) if isinstance(words, Sequence) else ()
    if None in order or len(set(order)) < len(order) or not {"xx", "yy"} <= set(order):
        raise ValueError('order names each component once, as in "xx yy zz xy xz yz"')
    return tuple(map(str, order))


def _array(value: object, what: str) -> Floats:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array("")
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise ValueError(what)
    return array.astype(float)


def tensor_input(value: Any) -> TensorInput | None:
    if value is None or isinstance(value, TensorInput):
        return value
    if not isinstance(value, Mapping):
        value = {"field" if isinstance(value, str) else "values": value}
    given = {str(key).strip().lower(): entry for key, entry in value.items()}
    if "table" in given:  # a deck has read it by now
        raise ValueError("in Python, give a table as feol.read_tensors(path, order)")
    for key in given.keys() - set(_KEYS):
        raise ValueError(f"there is no key '{key}'. {nearest(key, ('table', *_KEYS[:-1]))[:-1]}")
    order = order_given(given["order"]) if "order" in given else None
    if ("field" in given) == ("values" in given):
        raise ValueError(_FORMS)
    if "values" in given:
        return _rows(given, order)
    for key in given.keys() - {"field", "order"}:
        raise ValueError(f"{key} belongs to a table, and not to a field")
    names = [given["field"]] if isinstance(given["field"], str) else given["field"]
    if not isinstance(names, Sequence) or not names or not all(isinstance(n, str) for n in names):
        raise ValueError(
            "field is the name of an element field, or a list with one for each component"
        )
    return TensorInput(fields=tuple(names), order=order)


def _rows(given: dict[str, Any], order: tuple[str, ...] | None) -> TensorInput:
    values = _array(given["values"], _FORMS)
    matrices = values.shape[-2:] == (3, 3) and order is None
    values = values.reshape(-1, 9) if matrices else np.atleast_2d(values)
    if values.ndim != 2 or values.shape[1] not in ((6, 9) if order is None else (len(order),)):
        raise ValueError(_FORMS)
    by = given.get("by")
    if by not in (None, "element", "position") or (by and f"{by}s" not in given):
        raise ValueError('by is "element" or "position", and the table must have those columns')
    places: dict[str, Any] = {"source": str(given.get("source", TensorInput.source))}
    if "elements" in given and by != "position":
        numbers = _array(given["elements"], advice := "give one whole element number for each row")
        if numbers.shape != (len(values),) or (numbers % 1).any() or abs(numbers).max() > 2**53:
            raise ValueError(advice)
        places["elements"] = numbers.astype(np.int64)
    sizes = {}
    for key in given.keys() & {"scale", "distance"}:
        size = _array(given[key], advice := f"{key} is a positive number, for rows with positions")
        if size.ndim or size <= 0 or "positions" not in given or by == "element":
            raise ValueError(advice)
        sizes[key] = float(size)
    if "positions" in given and by != "element":
        positions = _array(given["positions"], advice := "give x, y and z for each row")
        if positions.shape not in ((len(values), 2), (len(values), 3)):
            raise ValueError(advice)
        places["positions"] = sizes.get("scale", 1.0) * positions
    if len(values) == len(places) == 1:
        try:
            as_tensors(values, order, lambda _: "this")
        except InputError as error:
            raise ValueError(str(error).rstrip(".")) from None
    return TensorInput(values=values, order=order, distance=sizes.get("distance"), by=by, **places)


def as_tensors(rows: Floats, order: Sequence[str] | None, name: Callable[[int], str]) -> Floats:
    """Checked, (rows, 3, 3), with a trace of 1 and no negative principal value. Without zz in the
    `order`, that is what the trace leaves; any other component that it lacks is zero."""
    if order is None and rows.shape[1] == 9:
        tensors = rows.reshape(-1, 3, 3)
    else:
        six = np.zeros((len(rows), 6))
        six[:, [COMPONENTS.index(one) for one in order or COMPONENTS]] = rows
        if order is not None and "zz" not in order:
            six[:, 2] = 1 - six[:, 0] - six[:, 1]
        tensors = six[:, TENSOR]
    advice = (
        f"The components are taken as {', '.join(order or COMPONENTS)}; the key order names others."
    )

    def refuse(bad: Any, cause: Callable[[int], str]) -> None:
        for row in np.flatnonzero(bad)[:1]:
            more = f", and so it is with {bad.sum() - 1:,} more" * int(bad.sum() > 1)
            raise InputError(f"{name(row)} is no orientation tensor: {cause(row)}{more}. {advice}")

    refuse(~np.isfinite(tensors).all(axis=(1, 2)), lambda _: "a value is missing")
    refuse(abs(tensors - tensors.mT).max(axis=(1, 2)) > _NEGATIVE, lambda _: "it is not symmetric")
    traces = np.trace(tensors, axis1=1, axis2=2)
    refuse(abs(traces - 1) > _TRACE, lambda row: f"its trace is {traces[row]:.4g} and not 1")
    tensors = (tensors + tensors.mT) / 2
    least = np.linalg.eigvalsh(tensors)[:, 0]
    refuse(least < -_NEGATIVE, lambda row: f"it has the negative principal value {least[row]:.3g}")
    values, axes = np.linalg.eigh(tensors[mended := least < -1e-12])
    tensors[mended] = axes * np.maximum(values, 0)[:, None] @ axes.mT
    return tensors / np.trace(tensors, axis1=1, axis2=2)[:, None, None]
