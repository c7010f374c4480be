"""A deck's tables, which know where in the file they and their keys stand."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from feol.runtime.errors import InputError
from feol.runtime.text import read_text
from feol.runtime.values import BadValue, Values, nearest

MAX_DECK_BYTES = 4 * 2**20
MAX_NESTING = 16

_V = TypeVar("_V", bound=Values)
_HEADER = re.compile(r"\s*\[\[?\s*[\"']?([\w-]+)[\"']?\s*\]\]?\s*(#.*)?")
_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*+"|\'[^\'\n]*+\'|#[^\n]*+')
# What people write and TOML forbids, by a pattern in the line.
_SLIPS = (
    (r"\d\.?[dD][+-]?\d", "TOML has no Fortran exponent: write 1.0e-3, not 1.0D-3."),
    (r"=\s*[+-]?\d+,\d", "TOML wants a decimal point: write 0.5, not 0,5."),
    (r"[=,\[]\s*[+-]?\.\d|\d\.(?!\d)", "TOML wants digits on both sides of the point: 0.5, 2.0."),
    (r"[“”‘’„]", 'These are typographic quotes: use plain ones, ".'),
    (r"[\u00a0\u2212\u2013]", "It has a no-break space or a typographic minus: retype them."),
    (r"(?i)=\s*(true|false)\b", "Write true and false in lower case."),
    (r"=\s*[^\W\d]", 'Put text in quotes, as in on = "left".'),
)


class Table:
    """Keys are folded to lower case. Each is taken once; `build` takes all that are left."""

    def __init__(
        self, path: Path, lines: list[str], values: dict[str, Any], name: str = "", number: int = 0
    ) -> None:
        """`number` counts the tables of an array from 1, and is 0 for a table on its own."""
        self.path, self._lines, self._name, self._number = path, lines, name, number
        self.values: dict[str, Any] = {}
        for key, value in values.items():
            folded = key.strip().lower()
            before = self.values.get(folded)
            if isinstance(before, list) and isinstance(value, list) and not name:
                value = before + value  # [[Phase]] and [[phase]]
            elif before is not None:
                raise self.error(folded, f"the key '{folded}' is given twice. Remove one.")
            self.values[folded] = value

    def place(self, key: str = "") -> str:
        """The file, the line of the key or else of the table, and the table's name."""
        found, current, seen = None, "", 0
        for number, line in enumerate(self._lines, 1):
            if header := _HEADER.fullmatch(line):
                current = header[1].lower()
                seen += current == self._name
            inside = current == self._name and (not self._name or seen == max(self._number, 1))
            starts = key and _starts_with(line, key)
            if (inside and starts) or (header and not self._name and current == key):
                found = number
                break
            if inside and header:
                found = number
        table = f", {self._name} {self._number}" if self._number else f", [{self._name}]"
        return f"{self.path}{f', line {found}' if found else ''}{table if self._name else ''}"

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.place(key)}: {cause}")

    def allow(self, keys: Iterable[str], on_top: Iterable[str] = ()) -> None:
        keys = list(keys)
        for key in self.values:
            if key in keys:
                continue
            if key in on_top:
                raise self.error(key, f"the key '{key}' belongs above the first table. Move it up.")
            raise self.error(key, f"there is no key '{key}'. {nearest(key, keys)}")

    def take_path(self, key: str) -> Path | None:
        """Relative to the deck, and with Windows's separators if the file is found that way."""
        if key not in self.values:
            return None
        text = self.values.pop(key)
        if not isinstance(text, str) or not text.strip() or not text.isprintable():
            raise self.error(key, f"{key} = {text!r} is not a path. Give one in quotes, with /.")
        # These functions, unlike pathlib's, raise neither for unknown users nor for closed folders.
        plain = os.path.expanduser(text.strip().replace("\\", "/"))  # noqa: PTH111
        given, other = self.path.parent / text, self.path.parent / plain
        return other if os.path.exists(other) and not os.path.exists(given) else given  # noqa: PTH110

    def take_table(self, key: str) -> "Table":
        values = self.values.pop(key, {})
        if not isinstance(values, dict):
            raise self.error(key, f"'{key}' is one table. Write it as [{key}].")
        return Table(self.path, self._lines, values, key)

    def inner(self, key: str) -> "Table":
        """The table that is this key's value."""
        return _Inner(self.path, f"{self.place(key)}, {key}", self.values[key])

    def take_tables(self, key: str) -> list["Table"]:
        tables = self.values.pop(key, [])
        tables = [tables] if isinstance(tables, dict) else tables
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise self.error(key, f"'{key}' is a list of tables. Start each with [[{key}]].")
        return [Table(self.path, self._lines, table, key, k) for k, table in enumerate(tables, 1)]

    def take_inner_tables(self, key: str) -> list["Table"]:
        """The tables [[NAME.key]] that follow this one."""
        tables = self.values.pop(key, [])
        tables = [tables] if isinstance(tables, dict) else tables
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise self.error(
                key, f"'{key}' is a list of tables. Start each with [[{self._name}.{key}]]."
            )
        starts, seen = [], 0
        own = re.compile(rf"\s*\[\[?\s*{self._name}\s*\.\s*{key}\s*\]", re.IGNORECASE)
        for number, line in enumerate(self._lines):
            seen += bool((header := _HEADER.fullmatch(line)) and header[1].lower() == self._name)
            starts += [number] * bool(seen == max(self._number, 1) and own.match(line))
        if len(starts) != len(tables):  # they are written in one line, or as a list
            places = (f"{self.place(key)}, {key} {k + 1}" for k in range(len(tables)))
            return [_Inner(self.path, *pair) for pair in zip(places, tables, strict=True)]
        name = f"{self._name} {self._number}, {key}"
        pairs = enumerate(zip(tables, starts, strict=True), 1)
        return [_Nested(self.path, self._lines, table, name, k, at) for k, (table, at) in pairs]

    def build(self, kind: type[_V], **more: Any) -> _V:
        values, self.values = self.values, {}
        try:
            return kind(**(values | more))
        except BadValue as error:
            raise self.error(error.key, error.cause) from None


class _Inner(Table):
    """All its keys have one place."""

    def __init__(self, path: Path, place: str, values: dict[str, Any]) -> None:
        self._place = place
        super().__init__(path, [], values, "inner")

    def place(self, key: str = "") -> str:
        return self._place


class _Nested(Table):
    """One of an array within a table. Its header is the line `start`, counted from 0."""

    def __init__(
        self, path: Path, lines: list[str], values: dict[str, Any], name: str, k: int, start: int
    ) -> None:
        self._start = start
        super().__init__(path, lines, values, name, k)

    def place(self, key: str = "") -> str:
        found = self._start
        for number, line in enumerate(self._lines[found + 1 :] if key else (), found + 1):
            if line.lstrip().startswith("[["):
                break
            if _starts_with(line, key):
                found = number
                break
        return f"{self.path}, line {found + 1}, {self._name} {self._number}"


def _starts_with(line: str, key: str) -> bool:
    pattern = rf"\s*(\[\s*(\w+\.)+)?[\"']?{re.escape(key)}[\"']?\s*[=.\]]"
    return bool(re.match(pattern, line, re.IGNORECASE))


def read_deck(path: Path) -> Table:
    text = read_text(path, "deck", MAX_DECK_BYTES)
    lines = text.split("\n")
    _check_nesting(path, text)
    try:
        return Table(path, lines, tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        where = re.search(r" \(at line (\d+), column \d+\)", str(error))
        if where is None:
            raise InputError(f"{path}: this is not valid TOML ({error}). Correct it.") from None
        line = lines[int(where[1]) - 1].strip()[:200]
        bare = _QUOTED.sub('""', line)
        slips = (advice for pattern, advice in _SLIPS if re.search(pattern, bare))
        usual = "Write paths with /, or in single quotes." if "\\" in line else "Correct it."
        cause = str(error).replace(where[0], "")
        raise InputError(
            f"{path}, line {where[1]}: `{line}` is not valid TOML ({cause}). {next(slips, usual)}"
        ) from None


def _check_nesting(path: Path, text: str) -> None:
    bare, depth = _QUOTED.sub("q", text), 0
    deep = re.search(rf"(?:\.\s*+[\w-]++\s*+){{{MAX_NESTING}}}", bare) is not None
    for bracket in re.findall(r"[][{}]", bare):
        depth += 1 if bracket in "[{" else -1
        deep |= depth > MAX_NESTING
    if deep:
        raise InputError(
            f"{path}: values are nested over {MAX_NESTING} deep. Check the brackets, and that this "
            "is the right file."
        )
