"""Loading paths at finite strain: in each row, F or the first Piola stress for every component."""

import os
import re

import numpy as np

from feol.deck import csv_table
from feol.deck.csv_table import Row
from feol.deck.path_table import (
    PathTable,
    check_columns,
    check_times,
    mention_unused,
    path_columns,
    plain_value,
)
from feol.deck.strain_columns import Column
from feol.mechanics.gradients import GRADIENTS
from feol.runtime.errors import InputError

_COMPONENT = re.compile(r"(f|gradient|p|piola)([xyz]{2}|[123]{2})")
_AXES = str.maketrans("123", "xyz")


def read_gradient_path(path: str | os.PathLike[str], dimension: int) -> PathTable:
    """Columns are headed as in F_xy or F12, and P_yy or P22. A shear without a column has F = 0,
    and a normal component without one is free of stress. Without a header, they are F by rows."""
    rows, names = csv_table.read_rows(path, "path"), GRADIENTS[dimension]
    header = csv_table.find_header(rows, lambda row: sum(map(len, _columns(row))), least=1)
    if header is None:
        columns = [Column(index, f"F_{name}") for index, name in enumerate(names)]
        data = csv_table.after_titles(rows, [column.name for column in columns], "a gradient")
    else:
        columns, data = _checked_columns(header, names), csv_table.below(header, rows)
    if not data:
        raise InputError(f"{path}: the table holds no steps. Give one F per row.")
    named = {column.name: column for column in columns}
    gradient, stress = np.full((2, len(data), len(names)), np.nan)
    for i, row in enumerate(data):
        row.check_width(0 if header else len(names), header.cells if header else list(named))
        for j, name in enumerate(names):
            gradient[i, j], stress[i, j] = _prescribed(row, name, named)
    time, temperature = (
        np.array([plain_value(row, named[key]) for row in data]) if key in named else None
        for key in ("time", "temperature")
    )
    if time is not None:
        check_times(time, data)
    if header:
        mention_unused(header, data[0], {column.index for column in columns})
    return PathTable(gradient, stress, time, temperature)


def _columns(row: Row) -> tuple[list[Column], list[Column]]:
    """Those of F and P, and those that a path at small strain would have."""
    own = []
    for index, cell in csv_table.headings(row):
        name, unit = csv_table.split_heading(cell)
        if match := _COMPONENT.fullmatch(name):
            letter = "P" if match[1].startswith("p") else "F"
            own.append(Column(index, f"{letter}_{match[2].translate(_AXES)}", unit))
    strains, others = path_columns(row)
    return own, strains + others


def _checked_columns(header: Row, names: tuple[str, ...]) -> list[Column]:
    own, others = _columns(header)
    check_columns(header, own, others)
    for column in (*own, *others):
        if column.name not in ("time", "temperature") and not (
            column in own and column.name[2:] in names
        ):
            raise header.error(
                f"'{header.cells[column.index][:80]}' cannot be prescribed. At finite strain this "
                f"cell takes the gradient F or the first Piola stress P, in {', '.join(names)}. "
                "Head the columns as in F_xx and P_yy."
            )
    return own + others


def _prescribed(row: Row, name: str, columns: dict[str, Column]) -> tuple[float, float]:
    found = [columns[key] for key in (f"F_{name}", f"P_{name}") if key in columns]
    if not found:
        return (np.nan, 0.0) if name[0] == name[1] else (0.0, np.nan)
    if len(filled := [column for column in found if row.cell(column.index)]) == 2:
        raise row.error(f"{name} is given both in F and in P. Leave one of the two empty.")
    column = (filled or found)[0]
    value = plain_value(row, column)
    return (value, np.nan) if column.name.startswith("F") else (np.nan, value)
