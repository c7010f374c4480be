"""`feol laminate`."""

from pathlib import Path

import click

from feol.cli.common import PATH, Vector, VectorCommand, json_option, on_first_rank, print_json


@click.command(cls=VectorCommand)
@click.argument("deck", metavar="CASE.toml", type=PATH)
@click.option(
    "--load",
    type=Vector(),
    metavar="NX NY NXY MX MY MXY",
    help="Forces and moments per length; the shear forces QY and QX may follow. It adds the plies' "
    "stresses, and the reserve factor.",
)
@click.option(
    "--temperature",
    type=float,
    help="The change from the stress-free temperature, as after a cure. A reserve factor holds it.",
)
@click.option("--picture", type=PATH, metavar="FILE.png", help="Draw the plies and their stresses.")
@json_option
def laminate(
    deck: Path,
    load: list[float] | None,
    temperature: float | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    """Give the stiffness, warpage and first-ply failure of a deck's layups, with no mesh."""
    from feol.deck.read import read_materials
    from feol.runtime.errors import InputError
    from feol.runtime.values import within
    from feol.study.laminate import Laminate
    from feol.study.laminate_report import laminate_entry, laminate_lines

    rows = []
    for number, material in enumerate(read_materials(deck), 1):
        if material.has_section or material.thickness:
            with within(f"{deck}: material {number}"):
                one, loaded = Laminate(material), load is not None or temperature is not None
                response = one.under(load or [0] * 6, temperature or 0.0) if loaded else None
            rows.append((number, one, response))
    if not rows:
        raise InputError(
            f'{deck}: no material has plies. Give one layup = "[0/90]s" and ply_thickness, or '
            "tables [[material.ply]]."
        )
    if picture is not None:
        from feol.study.laminate_plot import plot_laminates

        on_first_rank(lambda: plot_laminates(rows, picture))
    if as_json:
        print_json([laminate_entry(*row) for row in rows])
    else:
        click.echo("\n\n".join("\n".join(laminate_lines(*row)) for row in rows))
