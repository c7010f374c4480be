"""The numbers of a phase or a material by name, such as `young` and `strength.tension`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from feol.mechanics.components import AXES, STRAINS
from feol.runtime.errors import InputError
from feol.runtime.values import BadValue, Values, nearest

# The keys and positions that lead from a phase or a material to one number.
Place = tuple[str | int, ...]
_V = TypeVar("_V", bound=Values)
_BY_AXIS = ("expansion", "conductivity")
_COLUMNS = {"prony": ("g", "k", "tau"), "flow_curve": ("strain", "stress")}


def places_of(owner: Values) -> dict[str, list[Place]]:
    """Most names have one place. `expansion` has three, if they hold the same number."""
    found: dict[str, list[Place]] = {}
    for key in sorted(type(owner).model_fields, key=lambda key: key != "law"):
        value = getattr(owner, key)
        if type(owner).model_fields[key].exclude:  # it follows from other values
            continue
        if isinstance(value, float):
            found[key] = [(key,)]
        elif isinstance(value, Values):
            for name, places in places_of(value).items():
                found[name if key == "law" else f"{key}.{name}"] = [(key, *p) for p in places]
        elif isinstance(value, tuple):
            found |= _entries(key, value)
    return found


def _entries(key: str, values: tuple[Any, ...]) -> dict[str, list[Place]]:
    found: dict[str, list[Place]] = {}
    if key in _BY_AXIS:
        if len(set(values)) == 1:
            found[key] = [(key, k) for k in range(3)]
        found |= {f"{key}.{axis}": [(key, k)] for k, axis in enumerate(AXES)}
    for k, column in enumerate(_COLUMNS.get(key, ())):
        found |= {f"{key}.{row + 1}.{column}": [(key, row, k)] for row in range(len(values))}
    if key == "stiffness":
        for i, j in np.transpose(np.triu_indices(6)).tolist():
            found[f"{key}.{STRAINS[3][i]}.{STRAINS[3][j]}"] = [(key, i, j), (key, j, i)]
    return found


def value_at(owner: Any, place: Place) -> Any:
    for step in place:
        owner = getattr(owner, step) if isinstance(step, str) else owner[step]
    return owner


def values_of(owner: Values) -> dict[str, float]:
    return {name: value_at(owner, places[0]) for name, places in places_of(owner).items()}


def with_values(owner: _V, values: Mapping[str, float]) -> _V:
    """All change at once, so that only the outcome has to be physical. A name that has no place
    is a key of the owner itself. Where two names share a place, the longer one holds."""
    places, names = places_of(owner), sorted(values, key=len)
    changes = {place: values[name] for name in names for place in places.get(name, [(name,)])}
    changed: _V = _replaced(owner, changes) if changes else owner
    return changed


def _replaced(owner: Any, changes: Mapping[Place, float]) -> Any:
    if () in changes:
        return changes[()]
    parts: dict[Any, Any] = {}
    for step in dict.fromkeys(place[0] for place in changes):
        inner = {place[1:]: value for place, value in changes.items() if place[0] == step}
        parts[step] = _replaced(value_at(owner, (step,)), inner)
    if isinstance(owner, tuple):
        return tuple(parts.get(k, entry) for k, entry in enumerate(owner))
    try:
        return owner.replace(**parts)
    except BadValue as error:
        raise InputError(error.cause) from None


def known_name(name: str, names: Iterable[str]) -> str:
    """The parameter's name as `names` spell it."""
    names, given = list(names), str(name).strip()
    alike = [one for one in names if one.lower() == given.lower()]
    if given in alike or len(alike) == 1:
        return given if given in alike else alike[0]
    advice = nearest(given[:80], names) if names else "This has none."
    raise InputError(f"there is no parameter '{given[:80]}'. {advice}")


def named_numbers(values: Mapping[str, float], names: Iterable[str]) -> dict[str, float]:
    """The values under their known names."""
    names, found = list(names), dict[str, float]()
    for given, value in values.items():
        if (name := known_name(given, names)) in found:
            raise InputError(f"{name} is given twice. Remove one.")
        if isinstance(value, bool) or not isinstance(value, int | float | np.number):
            raise InputError(f"{name} = {str(value)[:40]!r} is not valid. Give a number.")
        found[name] = float(value)
    return found


def flattened(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A table's entries by their whole names. TOML makes inner tables of names without quotes."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{str(key).strip()}.")
        else:
            yield prefix + str(key).strip(), value


def listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in values.items())
