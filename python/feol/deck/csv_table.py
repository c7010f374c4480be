"""Tables of numbers, as people and spreadsheets save them: rows, headers, units and values."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from feol.runtime.errors import InputError
from feol.runtime.text import read_text

MAX_TABLE_BYTES = 64 * 2**20

_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[ed]([+-]?\d+))? ?(%?)", re.IGNORECASE)
_UNIT = re.compile(r"(.*?)(?:[(\[](.*)[)\]]|(%))?")
# Spreadsheet errors, such as #DIV/0!, #N/A and the ### of a narrow column, are not comments.
_COMMENT = re.compile(r"#(?![A-ZÀ-Þ/0]+[!?]|N/[AD]|NV\b|#{2,}\s*[,;|\t\d.-])")
_QUOTED = re.compile(r'(?:^|(?<=[,;\t|]))[ ]?"(?:[^"]|"")*+"(?=[ ]*(?:[,;\t|]|$))', re.MULTILINE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sums?|summe|gesamt|somme|suma|mean|average|avg|mittelwert|moyenne|σ):?"
)
_INDICES = {"11", "22", "33", "12", "23", "13"}
_SMALL = ("0", "0.", "0,", "-0")  # how a strain starts, and a title does not


@dataclass(frozen=True)
class Row:
    """`marks` are the decimal marks that the table's numbers use."""

    source: str
    line: int
    cells: list[str]
    comment: bool
    marks: set[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {cause}")

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def number(self, index: int, name: str, scale: float = 1.0) -> float:
        """The value in a column called `name`, times `scale` unless it has its own % sign."""
        cell = self.cell(index)
        match = _NUMBER.fullmatch(cell)
        value = float(f"{match[1].replace(',', '.')}e{match[2] or 0}") if match else math.nan
        if match is None or not math.isfinite(value):
            found = repr(cell[:40]) if cell else "empty"
            raise self.error(f"{name} is {found}. Give a finite number, such as 0.01.")
        if re.fullmatch(r"[+-]?0\d+", cell):
            raise self.error(
                f"'{cell}' looks like the digits after a decimal comma. Use decimal points, or "
                "separate the columns by semicolons."
            )
        if (grouped := _THOUSANDS.fullmatch(cell)) and self.marks - {grouped[1]}:
            raise self.error(
                f"'{cell}' could hold a decimal mark or a separator of thousands, as other "
                "numbers have another decimal mark. Write all numbers alike, without separators."
            )
        return value * (0.01 if match[3] else scale)

    def check_width(self, least: int, names: Sequence[str]) -> None:
        if not least <= len(self.cells) <= len(names):
            raise self.error(
                f"expected {len(names)} values ({', '.join(names)[:300]}), found "
                f"{len(self.cells)}. Give one per column; with decimal commas, separate them by "
                "semicolons."
            )


def read_rows(path: str | os.PathLike[str], what: str) -> list[Row]:
    """The rows that hold anything. `what` names the file in messages."""
    return rows_in(read_text(path, what, MAX_TABLE_BYTES), path)


def rows_in(text: str, path: str | os.PathLike[str]) -> list[Row]:
    lines = [
        (number, line.strip(" "))
        for number, line in _records(_plain(text))
        if line.strip(' \t,;|"') and not line.lower().lstrip('"').startswith(("sep=", "```"))
    ]
    last = next((line for _, line in reversed(lines) if not _COMMENT.match(line)), "")
    delimiter = _delimiter(last)
    rows, marks = [], set[str]()
    for number, line in lines:
        comment = bool(_COMMENT.match(line))
        content = line[comment:]
        try:
            cells = (
                next(csv.reader([content], delimiter=delimiter, skipinitialspace=True), [])
                if delimiter
                else re.sub(r"\s(?=[(\[%])", "", content).replace('"', "").split()
            )
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Save the table as CSV.") from None
        cells = [_ungrouped(cell.strip().strip("'")) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(str(path), number, cells, comment, marks))
        if not comment:
            marks.update(mark for c in cells for mark in ".," if mark in c and is_number(c))
    return rows


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def split_heading(cell: str) -> tuple[str, str]:
    """A heading's name and its unit, in lower case and without blanks or TeX's markup."""
    match = _UNIT.fullmatch(re.sub(r"[\s_{}\\$*]", "", cell.lower()[:200]))
    assert match is not None
    return match[1], match[2] or match[3] or ""


def headings(row: Row) -> list[tuple[int, str]]:
    """The cells that may name a column, after their positions."""
    return [
        (i, cell) for i, cell in enumerate(row.cells) if not is_number(cell) or _is_indices(row)
    ]


def find_header(rows: list[Row], count: Callable[[Row], int], least: int = 2) -> Row | None:
    """Of the rows above the data, the last of those with the highest `count` of known names."""
    header = None
    for row in rows:
        if not row.comment and _is_data(row):
            break
        if (found := count(row)) >= least:
            header, least = row, found
    return header


def below(header: Row, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.line > header.line and not row.comment]


def units_row(row: Row, columns: Sequence[int]) -> list[str] | None:
    """The units of some columns, if the row holds words only."""
    if any(map(is_number, row.cells)):
        return None
    return [row.cell(index).strip("()[] ").lower() for index in columns]


def after_titles(rows: list[Row], names: Sequence[str], noun: str) -> list[Row]:
    """The data of a table without a header, whose columns should be `names`."""
    rows = [row for row in rows if not row.comment]
    start = next((i for i, row in enumerate(rows) if _is_data(row)), len(rows))
    for row in rows[:start]:
        if re.fullmatch(r"[\d\s.,;eEdD+-]*", "".join(row.cells)):
            return rows[rows.index(row) :]  # numbers, though too few or oddly separated
    if start and len(rows[start - 1].cells) >= len(names):
        raise rows[start - 1].error(
            f"'{', '.join(rows[start - 1].cells)[:80]}' is neither {noun} nor a known header. "
            f"Name the columns {', '.join(names)}, or start the line with #."
        )
    return rows[start:]


def without_summaries(data: list[Row]) -> list[Row]:
    """Leave out, with a notice, the last rows if they are labelled as totals or means."""
    end = len(data)
    while end > 1 and (
        labels := [cell for cell in data[end - 1].cells if _SUMMARY.fullmatch(cell.lower())]
    ):
        end -= 1
        notify(data[end], f"passed over the row '{labels[0]}'. To use it, give it another label.")
    return data[:end]


def notify(row: Row, text: str) -> None:
    from feol.runtime.ranks import warn

    warn(f"{row.source}, line {row.line}: {text}")


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Each record after the line on which it starts. A quoted cell may hold line breaks."""
    number = 1
    for record in _QUOTED.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n"):
        yield number, record.replace("\0", " ")
        number += 1 + record.count("\0")


def _ungrouped(cell: str) -> str:
    """Without separators of thousands, where a decimal mark leaves no doubt about them."""
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell


def _plain(text: str) -> str:
    """Without typographic spaces, minus signs and quotes, subscripts or full-width digits."""
    return unicodedata.normalize("NFKC", text).translate(str.maketrans("−–“”", '--""', "\u200b"))


def _delimiter(line: str) -> str | None:
    """The separator of a data line, or None for blanks."""
    unquoted = re.sub(r'"[^"]*"', "0", line).strip()
    for mark in ";|":
        if mark in unquoted:
            return mark
    if "\t" in unquoted and not re.search(r",\s|\s,", unquoted):
        return "\t"
    words = unquoted.split()
    blanks = len(words) > 1 and all(_NUMBER.fullmatch(w) and w == w.strip(",") for w in words)
    return "," if "," in unquoted and not blanks else None


def _is_indices(row: Row) -> bool:
    """A header such as 11, 22, 12. No small strain has these values."""
    return {"11", "22", "12"} <= set(row.cells) <= _INDICES


def _is_data(row: Row) -> bool:
    """Mostly numbers: a row of values, perhaps mistyped, and never a title to pass over."""
    filled = [cell for cell in row.cells if cell]
    numbers = [cell for cell in filled if _NUMBER.fullmatch(cell)]
    if len(filled) < 2 or _is_indices(row):
        return False
    return 2 * len(numbers) > len(filled) or (filled[0] in numbers and filled[0][:2] in _SMALL)
