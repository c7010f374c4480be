"""The part of `feol homogenize` that is for plate cells."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import click
from click.core import ParameterSource

import feol
from feol.cli.cell_strength import StrengthReport
from feol.cli.common import on_first_rank, print_json
from feol.export import write_card
from feol.results import plate_report as report
from feol.results.cell_fields import check_fields_file
from feol.results.response_report import Entry, add_image
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.rve.cell import Rve, plate_of
from feol.rve.solver import MicroFields
from feol.rve.voxels.solver import VoxelSolver
from feol.strength.phases import has_strength

_FOR_SOLIDS = ("table", "path", "steps", "method", "model", "card_axes", "at_step")


def homogenize_plate(
    rve: Rve,
    tests: list[tuple[Floats, Floats]],
    temperature: float | None,
    envelope: tuple[str, str] | None,
    files: dict[str, Path | None],
    as_json: bool,
) -> None:
    """`tests` are pairs of strains and resultants, each NaN where the other is prescribed."""
    plate, heat = plate_of(rve), temperature or 0.0
    assert plate is not None
    _check_options()
    if (fields_file := files["fields"]) is not None:
        check_fields_file(fields_file, rve, isinstance(plate.solver, VoxelSolver))
    if (files["picture"] or fields_file) and len(tests) > 1:
        raise InputError("--picture and --fields are for one load. Give only one.")
    if fields_file and not tests:
        raise InputError("--fields needs a load. Give --strain or --stress.")
    found, strength = rve.plate_properties(), None
    states = [plate.under(*test, heat) for test in tests]
    entries: list[Entry] = [
        {"strain": strain.tolist(), "resultants": resultants.tolist()} | report.plate_entry(found)
        for strain, resultants in states
    ] or [report.plate_entry(found)]
    add_image(entries, rve)
    rated = has_strength(rve) and plate.solver.is_linear
    if not tests and (rated or envelope or temperature is not None):
        strength = StrengthReport(rve, heat, envelope)
        entries[0] |= strength.entries()
    if as_json:
        print_json(entries)
    elif tests:
        click.echo("\n\n".join(report.load_text(found, *state) for state in states))
    else:
        click.echo(report.plate_sheet(rve, found) + (f"\n{strength.text()}" if strength else ""))
    fields = (
        plate.fields(states[0][0], heat) if tests and (fields_file or files["picture"]) else None
    )
    with contextlib.ExitStack() as later:

        def write(action: Callable[[], object]) -> None:
            later.callback(on_first_rank, action)

        if fields_file is not None and fields is not None:
            write(lambda: feol.write_fields(fields_file, rve, fields))
        if (picture := files["picture"]) is not None and envelope and strength is not None:
            later.callback(strength.draw, picture)
        elif picture is not None:
            write(lambda: _draw(picture, rve, fields))
        if (card := files["card"]) is not None:
            write(lambda: write_card(card, rve))


def _check_options() -> None:
    context = click.get_current_context()
    for option in context.command.params:
        name = option.name or ""
        given = context.get_parameter_source(name) is not ParameterSource.DEFAULT
        if given and name in _FOR_SOLIDS and context.params[name] != "fe":
            raise InputError(
                f'{option.opts[0]} is not for a cell with boundary = "plate", which is linear and '
                "has the axes of its shell. Load it with --strain, --stress and --temperature."
            )


def _draw(path: Path, rve: Rve, fields: MicroFields | None) -> None:
    from feol.results.plate_plot import plate_fields_figure, plate_figure
    from feol.results.plots import save_figure

    if fields is None:
        save_figure(plate_figure(rve, rve.plate_properties()), path)
    else:
        save_figure(plate_fields_figure(rve, fields, "The deformed cell, in part cut open"), path)
