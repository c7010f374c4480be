"""A material's `parameters`: values for its law or its cell, as numbers or by element."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from feol.laws.named import flattened, known_name, listed, places_of, values_of, with_values
from feol.runtime.errors import InputError
from feol.runtime.values import within
from feol.rve.cell import Rve, changes_of
from feol.rve.family import varying_name
from feol.rve.parameters import cell_keys, changed_cell

_FORMS = "give each parameter a number or the name of an element field"


def given_parameters(table: Any) -> dict[str, Any]:
    """Each is a float, a field's name, or an array that has a number for each element."""
    if not isinstance(table, Mapping):
        raise ValueError(f'{_FORMS}, as in {{"fibre.fraction" = 0.5}}')
    found: dict[str, Any] = {}
    for name, value in flattened(table):
        if name in found:
            raise ValueError(f"{name} is given twice. Remove one")
        if isinstance(value, str):
            found[name] = value
            continue
        numbers = np.array(value)
        if numbers.dtype.kind not in "fiu" or numbers.ndim > 1:
            raise ValueError(_FORMS)
        if not numbers.ndim and not np.isfinite(numbers):
            raise ValueError(f"give {name} a finite number")
        found[name] = numbers.astype(float) if numbers.ndim else float(numbers)
    return found


def keys_of(names: list[str], region: str, subject: Any) -> dict[str, str]:
    """For each name, its key in the law or its name in the cell. It may start with the region."""
    keys = cell_keys(subject) if isinstance(subject, Rve) else places_of(subject)
    found: dict[str, str] = {}
    for name in names:
        known = name.lower() in map(str.lower, keys)
        prefixed = not known and name.lower().startswith(f"{region.lower()}.")
        key = known_name(name[len(region) + 1 :] if prefixed else name, keys)
        if key in found.values():
            raise InputError(f"{key} is given twice. Remove one.")
        found[name] = key
    return found


def with_numbers(subject: Any, parameters: Mapping[str, Any], region: str) -> Any:
    """The law or the cell with those parameters that are numbers, unless it has them already."""
    keys, is_cell = keys_of(list(parameters), region, subject), isinstance(subject, Rve)
    numbers = {keys[name]: value for name, value in parameters.items() if isinstance(value, float)}
    for key in (key for key in keys.values() if is_cell and key not in numbers):
        varying_name(subject, key)
    present = changes_of(subject) if is_cell else values_of(subject)
    if all(present.get(key) == value for key, value in numbers.items()):
        return subject
    if is_cell:
        return changed_cell(subject, numbers)
    with within(listed(numbers)):
        return with_values(subject, numbers)
