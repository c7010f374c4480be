"""The command line of the studies."""

import logging
from pathlib import Path

import click

import feol
from studies import convergence, fields, multiscale, small_strains, solid, sweeps, tables
from studies.bench import Bench

STUDIES = {
    study.__name__.replace("_", "-"): study
    for study in (
        tables.comparison,
        tables.rves,
        multiscale.multiscale,
        small_strains.small_strains,
        small_strains.cause,
        small_strains.authors,
        multiscale.structure_fields,
        multiscale.step_sizes,
        fields.profiles,
        fields.median,
        sweeps.data_efficiency,
        sweeps.ablations,
        sweeps.choices,
        convergence.convergence,
        solid.solid,
    )
}
_POSITIVE = click.FloatRange(0, min_open=True)
_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command(
    context_settings={"show_default": True},
    epilog="\b\n" + "\n".join(f"{name:16} {study.__doc__}" for name, study in STUDIES.items()),
)
@click.argument("names", nargs=-1, type=click.Choice(list(STUDIES)), metavar="[STUDY]...")
@click.option("--out", type=_FOLDER, default=Path("results/studies"), help="Where all is kept.")
@click.option("--seconds", type=_POSITIVE, default=600.0, help="Processor time for a model.")
@click.option("--sweep-seconds", type=_POSITIVE, default=120.0, help="For a point of a sweep.")
@click.option("--single-seconds", type=_POSITIVE, default=20.0, help="For a single strain.")
@click.option("--refinement", type=_POSITIVE, default=0.5, help="Of the 2D RVEs; the paper's is 1.")
@click.option("--tests", type=click.IntRange(1), default=100, help="Test strains.")
# Commands that were written for release 1 give this folder, which nothing needs any more.
@click.option("--references", type=_FOLDER, hidden=True, expose_value=False)
@click.option("--full", is_flag=True, help="The paper's meshes and schedule, with no budget.")
def main(names: tuple[str, ...], **settings: object) -> None:
    """Run the paper's studies: those named, or all. Finished models and results are reused."""
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("studies").setLevel(logging.INFO)
    if settings["full"]:
        settings["refinement"] = 1.0
    bench = Bench(**settings)  # type: ignore[arg-type]
    try:
        for name in names or STUDIES:
            STUDIES[name](bench)
    except feol.FeolError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
