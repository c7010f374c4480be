"""Writing a changed cell as its own deck, with the user's comments and layout."""

import os
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

from feol.deck.orientation_table import SUFFIXES
from feol.deck.toml_table import MAX_DECK_BYTES
from feol.laws.isotropic import ELASTIC_KEYS
from feol.laws.named import Place, places_of, value_at
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath, prepare_file, write_text
from feol.runtime.text import read_text
from feol.runtime.values import Values
from feol.rve.cell import Rve, changes_of
from feol.rve.parameters import cell_targets
from feol.rve.settings import Phase

# The keys that may name a table's file, with the key that holds its rows.
_TABLES = {"flow_curve": "flow_curve", "tensile_test": "flow_curve", "prony": "prony"}
_Table = MutableMapping[str, Any]


def write_deck(rve: Rve, path: StrPath) -> None:
    import tomlkit

    if rve.source is None:
        raise InputError("This cell was read from no deck. Use the calibration's `rve` itself.")
    source, path = Path(rve.source), prepare_file(path)
    deck = tomlkit.parse(read_text(source, "deck", MAX_DECK_BYTES))
    groups = [deck[key] for key in deck if key.strip().lower() == "phase"]
    tables: list[Any] = [t for one in groups for t in (one if isinstance(one, list) else [one])]
    if len(tables) != len(rve.phases):
        raise InputError(f"{source} has changed since it was read. Calibrate it again.")
    targets, inner_cells = cell_targets(rve), dict[Rve, list[_Table]]()
    for number, key, inner in (target for name in changes_of(rve) for target in targets[name]):
        phase, table = rve.phases[number], tables[number]
        if inner:
            inner_cells.setdefault(phase.rve, []).append(table)
            continue
        for place in places_of(phase).get(key) or [("law", key)]:
            _put(table, phase, place)
        if key in ELASTIC_KEYS:
            _keep_rows(table, phase.law)
    if not source.parent.samefile(path.parent):
        for table in (deck, *tables):
            _move_paths(table, source.parent, path.parent)
    names: list[str] = []
    for cell, users in inner_cells.items():  # each gets a deck beside this one
        name = f"{path.stem}.{Path(cell.source or '').stem}"
        names.append(name)
        name += f".{names.count(name)}.toml" if names.count(name) > 1 else ".toml"
        write_deck(cell, path.with_name(name))
        for table in users:
            table[_spelled(table, "rve")] = name
    write_text(path, tomlkit.dumps(deck))


def _spelled(table: _Table, key: str) -> str:
    return next((own for own in table if own.strip().lower() == key), key)


def _put(table: _Table, phase: Phase, place: Place) -> None:
    """A list is written whole."""
    *inner, key = steps = [step for step in place if isinstance(step, str)]
    for step in inner:
        table = table if step == "law" else table[_spelled(table, step)]
    value = value_at(phase, tuple(steps))
    if key == "flow_curve":
        table.pop(_spelled(table, "tensile_test"), None)
    if isinstance(value, tuple) and isinstance(value[0], float) and len(set(value)) == 1:
        value = value[0]
    table[_spelled(table, key)] = _plain(value)


def _plain(value: Any) -> Any:
    return [_plain(entry) for entry in value] if isinstance(value, tuple) else value


def _keep_rows(table: _Table, owner: Values) -> None:
    """A measured table is read with the moduli. Under others, it would give other rows."""
    for given in list(table):
        key = given.strip().lower()
        if isinstance(table[given], MutableMapping) and isinstance(getattr(owner, key, 0), Values):
            _keep_rows(table[given], getattr(owner, key))
        elif key in ("tensile_test", "prony") and isinstance(table[given], str):
            del table[given]
            table[_TABLES[key]] = _plain(getattr(owner, _TABLES[key]))


def _move_paths(table: _Table, old: Path, new: Path, inner: bool = False) -> None:
    for given, value in list(table.items()):
        if isinstance(value, MutableMapping) and given.strip().lower() != "phase":
            _move_paths(value, old, new, inner=True)
        elif isinstance(value, str) and (
            given.strip().lower() in ("mesh", "image", "rve", "model", *_TABLES)
            or (
                (inner or given.strip().lower() == "orientation_tensor")
                and value.lower().endswith(SUFFIXES)
            )
        ):
            text = value if (old / value).exists() else value.strip().replace("\\", "/")
            if not text.startswith(("/", "~")):
                table[given] = os.path.relpath(old.resolve() / text, new.resolve())
