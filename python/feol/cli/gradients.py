"""`feol homogenize` for a cell at finite strain."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

import click

import feol
from feol.cli.common import on_first_rank, print_json
from feol.cli.models import model_of
from feol.deck.gradient_table import read_gradient_path
from feol.mechanics.gradients import GRADIENTS, at_rest
from feol.models.model import Model
from feol.models.paths import PathResponse
from feol.results.gradient_report import Entry, gradient_entries, gradient_text
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.rve.cell import Rve, homogenizer_of
from feol.rve.gradient_path import gradient_path, ramp_to
from feol.rve.path import STEPS, LoadPath

_Vectors = tuple[list[float], ...]


@dataclass(frozen=True)
class GradientCommand:
    """The command's options, under their own names."""

    deck: Path
    gradients: _Vectors
    stresses: _Vectors
    path: Path | None
    steps: int | None
    method: str | None
    model: Path | None
    picture: Path | None
    fields: Path | None
    at_step: int | None
    as_json: bool

    def run(self, rve: Rve) -> None:
        table = self.path and read_gradient_path(self.path, rve.dimension)
        tests = [] if table else self._tests(rve.dimension)
        if (self.picture or self.fields) and len(tests) > 1:
            raise InputError("--picture and --fields are for one F or one path. Give only one.")
        material: Rve | Model = rve
        if self.model is not None or self.method not in (None, "fe"):
            with within(self.deck):
                material = model_of(rve, self.model, self.method)
        if homogenizer_of(rve).viscous and not table:
            warn("No time passes without --path, so this is the instantaneous response.")
        entries: list[Entry] = []
        if table:
            with within(self.path):
                response = feol.follow_path(material, **vars(table))
            keys = [key for key in ("time", "temperature") if getattr(table, key) is not None]
            entries = gradient_entries(response, keys)
        for test in tests:
            stepwise = rve.has_history or self.picture or self.at_step
            line = ramp_to(test, (self.steps or STEPS) if stepwise else 1)
            given = line.strain + at_rest(rve.dimension)
            response = feol.follow_path(material, given, line.stress, time=line.time)
            entries.append(gradient_entries(response, [])[-1])
        for one in entries if isinstance(material, Model) else ():
            assert isinstance(material, Model)
            one["out_of_range"] = bool(material.out_of_range(one["gradient"])[0])
            one |= {"error_bound": None, "error_bound_reason": material.no_bound}
        if self.as_json:
            print_json(entries)
        else:
            click.echo(gradient_text(entries, bool(table)))
        self._write(rve, response)

    def _tests(self, dimension: int) -> list[LoadPath]:
        names = GRADIENTS[dimension]
        for option, vectors in (("--gradient", self.gradients), ("--stress", self.stresses)):
            if wrong := [len(vector) for vector in vectors if len(vector) != len(names)]:
                raise InputError(
                    f"{option} has {wrong[0]} numbers. At finite strain, give {' '.join(names)}."
                )
        if self.gradients and len(self.stresses) not in (0, 1, len(self.gradients)):
            raise InputError("Give one --stress for each --gradient, or one for all.")
        count = max(len(self.gradients), len(self.stresses), 1)
        gradients = self.gradients or [None if self.stresses else at_rest(dimension)] * count
        stresses = (self.stresses or (None,)) * count
        return [gradient_path(dimension, *pair) for pair in zip(gradients, stresses, strict=False)]

    def _write(self, rve: Rve, response: PathResponse) -> None:
        """One file that cannot be written does not cost the other."""
        if not (self.picture or self.fields):
            return
        from feol.results.deformed_cell import plot_deformed_cell

        found = response.fields((self.at_step or 0) - 1)
        with contextlib.ExitStack() as files:
            if (fields := self.fields) is not None:
                files.callback(on_first_rank, lambda: feol.write_fields(fields, rve, found))
            if (path := self.picture) is not None:
                files.callback(
                    on_first_rank, lambda: plot_deformed_cell(rve, response, found, path)
                )
