"""The commands. Each imports what it needs when it runs, so that all start quickly."""

import click

from feol.backend.build import FORPY_PROVIDER, VERSION
from feol.cli.calibrate import calibrate
from feol.cli.config import config
from feol.cli.convert import convert
from feol.cli.example import example
from feol.cli.export import export
from feol.cli.homogenize import homogenize
from feol.cli.laminate import laminate
from feol.cli.mesh import mesh
from feol.cli.models import evaluate, train
from feol.cli.results import compare, localize, plot
from feol.cli.run import run
from feol.cli.sweep import sweep


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Summaries are wrapped, where click would cut them short."""
        commands = sorted(self.commands.items())
        with formatter.section("Commands"):
            formatter.write_dl([(name, one.get_short_help_str(1000)) for name, one in commands])


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(f"{VERSION}, linked with {FORPY_PROVIDER}", message="feol %(version)s")
def commands() -> None:
    """Two-scale solid mechanics: FE² accuracy in seconds, with a guaranteed error bound.

    Every command also works under mpirun. Exit status: 0 done, 1 the solve failed, 2 bad input.
    """


for _command in (
    run,
    homogenize,
    laminate,
    calibrate,
    sweep,
    train,
    evaluate,
    compare,
    localize,
    plot,
    mesh,
    convert,
    example,
    export,
    config,
):
    commands.add_command(_command)
