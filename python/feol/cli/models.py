"""`feol train` and `feol evaluate`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

import feol
from feol.cli.common import (
    PATH,
    choice,
    describe_image,
    json_option,
    model_option,
    on_first_rank,
    percentages,
    print_json,
    print_rows,
)
from feol.models.kinds import METHODS
from feol.runtime.clock import duration

if TYPE_CHECKING:
    from feol.models.model import Model
    from feol.rve.cell import Rve

_method_option = click.option(
    "--method",
    type=choice(*METHODS),
    help="[default: equino; with history, reduced]",
)


def model_of(rve: "Rve", path: Path | None, method: str | None, heated: bool = False) -> "Model":
    from feol.training import check_method, default_method

    if path is not None:
        return feol.load_model(path, rve)
    check_method(rve, method := method or default_method(rve, heated), heated)
    return feol.train(rve, method=method)


@click.command()
@click.argument("deck", metavar="RVE.toml", type=PATH)
@click.option("--out", type=PATH, metavar="MODEL", help="Write the model to this file too.")
@_method_option
def train(deck: Path, out: Path | None, method: str | None) -> None:
    """Train an RVE's model, unless the cache has it."""
    from feol.models.stand_in import MODEL_FILE
    from feol.runtime.files import prepare_file
    from feol.training import cache_path

    start, rve = time.perf_counter(), describe_image(feol.read_rve(deck))
    if out is not None:
        on_first_rank(lambda: MODEL_FILE.spare_others(prepare_file(out)))
    model = feol.train(rve, method=method)
    if out is not None:
        on_first_rank(lambda: model.save(out))
    print_rows(
        {
            "Model": str(out or cache_path(rve, method)),
            "Time": duration(time.perf_counter() - start),
        }
    )


@click.command()
@click.argument("deck", metavar="RVE.toml", type=PATH)
@model_option
@_method_option
@click.option(
    "--samples",
    type=click.IntRange(1, 10**6),
    help="[default: 100 strains; with history, 20 paths]",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--scale", type=click.FloatRange(1e-9, 100), default=1.0, help="Multiply the strains by this."
)
@click.option(
    "--corrections",
    type=click.IntRange(0, 1000),
    default=0,
    help="Correct the micro fields this often with the cell's matrix at rest.",
)
@json_option
def evaluate(
    deck: Path,
    model: Path | None,
    method: str | None,
    samples: int | None,
    seed: int,
    scale: float,
    corrections: int,
    as_json: bool,
) -> None:
    """Measure a model's errors, in percent, against FE on fresh strains or paths."""
    from feol.models import evaluation
    from feol.models.stand_in import INFINITE_BOUND, check_corrections

    trained = model_of(describe_image(feol.read_rve(deck)), model, method)
    check_corrections(trained, corrections)
    if trained.rve.has_history:
        samples = samples or evaluation.PATHS
        paths = evaluation.fresh_paths(trained, samples, seed, scale)
        errors = evaluation.evaluate_paths(trained, paths)
    else:
        samples = samples or evaluation.STRAIN_SAMPLES
        strains = evaluation.fresh_strains(trained, samples, seed, scale)
        errors = feol.evaluate(trained, strains, corrections=corrections)
    if as_json:
        print_json(errors)
    else:
        rows, infinite = (
            percentages(errors) | {"samples": f"{errors['samples']:.0f}"},
            errors["infinite_bounds"],
        )
        del rows["infinite_bounds"]
        if trained.no_bound:
            rows["error_bound"] += f": {trained.no_bound}"
        elif infinite:
            rows["error_bound"] += f", but at {infinite:g} of the strains {INFINITE_BOUND}"
        print_rows(rows)
