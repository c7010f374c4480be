"""`feol mesh`: make a periodic cell and a deck to start from."""

import functools
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from feol.cli.common import VectorCommand, choice
from feol.cli.mesh_fabrics import chosen_kind, fabric_options, make_fabric
from feol.runtime.errors import InputError

_Shapes = tuple[tuple[float, ...], ...]


@click.command(cls=VectorCommand)
@click.argument("deck", metavar="NAME.toml", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--circle", "circles", type=float, nargs=3, multiple=True, metavar="X Y R", help="Add a circle."
)
@click.option(
    "--ellipse",
    "ellipses",
    type=float,
    nargs=5,
    multiple=True,
    metavar="X Y A B ANGLE",
    help="Add an ellipse whose semi-axis A is ANGLE degrees from the x axis.",
)
@click.option(
    "--sphere",
    "spheres",
    type=float,
    nargs=4,
    multiple=True,
    metavar="X Y Z R",
    help="Add a sphere.",
)
@click.option(
    "--random",
    "count",
    type=int,
    metavar="N",
    help="Place N equal circles at random, or spheres with --element tet10, or short fibres.",
)
@click.option(
    "--array",
    "pattern",
    type=choice("square", "hexagonal"),
    help="Make a regular array of long fibres, with a deck for its 3D properties.",
)
@click.option(
    "--fraction", type=float, metavar="F", help="The volume fraction of all inclusions or fibres."
)
@click.option(
    "--coating", default=0.0, metavar="T", help="Coat each inclusion, T times its radius thick."
)
@click.option("--seed", default=0, metavar="S", show_default=True, help="The seed of --random.")
@click.option(
    "--gap",
    default=0.1,
    metavar="G",
    help="Its least gap, in radii.  [default: 0.1, or 0.4 for short fibres]",
)
@click.option(
    "--size",
    type=float,
    metavar="H",
    help="Element size on the interfaces.  [default: 0.03 in 2D, 0.06 in arrays, 0.12 in 3D]",
)
@click.option(
    "--element",
    type=click.Choice(["quad8", "tri6", "tet10"]),
    help="[default: quad8 in 2D, tet10 in 3D]",
)
@click.option("--holes", is_flag=True, help="Leave the inclusions empty.")
@fabric_options
@click.option("--force", is_flag=True, help="Overwrite NAME.toml and the files that go with it.")
def mesh(
    deck: Path,
    circles: _Shapes,
    ellipses: _Shapes,
    spheres: _Shapes,
    count: int | None,
    pattern: str | None,
    fraction: float | None,
    coating: float,
    seed: int,
    gap: float,
    size: float | None,
    element: str | None,
    holes: bool,
    force: bool,
    **fabric: Any,
) -> None:
    """Make a periodic cell, NAME.msh or NAME.npz, and an RVE deck for it.

    A cell of inclusions spans -0.5 to 0.5 on every axis, but a hexagonal array is √3 high. An
    inclusion that crosses a face re-enters at the opposite one. Repeat --circle, --ellipse or
    --sphere for several inclusions. These and --random need Gmsh.

    \b
    Examples:
      feol mesh ply.toml --array hexagonal --fraction 0.6
      feol mesh cell.toml --circle 0 0 0.3
      feol mesh cell.toml --random 20 --fraction 0.6 --seed 1
      feol mesh fabric.toml --weave twill --spacing 2 --width 1.9 --thickness 0.12 --fraction 0.5
      feol mesh core.toml --honeycomb --spacing 6.4 --thickness 0.05 --double
      feol mesh foam.toml --lattice kelvin --fraction 0.1
      feol mesh moulded.toml --aspect 20 --fraction 0.16 --tensor 0.8 0.15 0.05
    """
    from feol import meshing
    from feol.mesh import write_mesh
    from feol.meshing.starter_deck import starter_deck
    from feol.runtime.files import prepare_folder, write_text

    if kind := chosen_kind(fabric):
        _beside(deck, force, ".toml")
        beside = functools.partial(_beside, deck, force)
        shared = {"fraction": fraction, "count": count, "seed": seed, "gap": gap}
        make_fabric(kind, deck, beside, fabric | shared)
        return
    mesh_file = _beside(deck, force, ".msh")
    inclusions = [
        *(meshing.circle(*values) for values in circles),
        *(meshing.ellipse(*values) for values in ellipses),
        *(meshing.sphere(*values) for values in spheres),
    ]
    _check_choice(bool(inclusions), count is not None, pattern is not None, fraction is not None)
    prepare_folder(deck.parent)
    noun, origin = "hole" if holes else "fibre" if pattern else "inclusion", ""
    if pattern and fraction is not None:
        cell = meshing.fibre_array(
            pattern, fraction, coating=coating, size=size, kind=element, holes=holes
        )
        content = f"a {pattern} array of {noun}s, volume fraction {fraction:.4g}"
    else:
        if count is not None and fraction is not None:
            inclusions = meshing.random_inclusions(
                count, fraction, seed, dimension=2 + (element == "tet10"), gap=gap, coating=coating
            )
            origin = f" (random: seed {seed}, gap {gap:g})"
        cell = meshing.periodic_cell(
            inclusions, size=size, kind=element, holes=holes, coating=coating
        )
        noun += "s" * (len(inclusions) > 1)
        fraction = meshing.volume_fraction(inclusions)
        content = f"{len(inclusions)} {noun}, volume fraction {fraction:.4g}"
    content += f", coated {coating:g} radii thick" * bool(coating)
    text = starter_deck(
        mesh_file.name,
        f"A periodic cell with {content}{origin}.",
        holes=holes,
        coated=bool(coating),
        ply=pattern is not None,
    )
    write_mesh(mesh_file, cell)
    write_text(deck, text)
    elements = f"{cell.element_count} {cell.blocks[0].kind} elements"
    click.echo(f"{mesh_file}: {elements}, {len(cell.points)} nodes, {content}")
    materials = "typical" if pattern else "the paper's"
    click.echo(f"{deck}: a deck with {materials} materials; edit it to give your own")


def _beside(deck: Path, force: bool, ending: str) -> Path:
    if deck.suffix != ".toml":
        raise InputError(f"{deck} is not the name of a deck. Give a name that ends in .toml.")
    file = deck.with_name(deck.stem + ending)
    for path in (deck, file):
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or overwrite it with --force.")
    return file


def _check_choice(shapes: bool, random: bool, array: bool, fraction: bool) -> None:
    """The inclusions come from one source, and each option belongs to that source."""
    context, option = click.get_current_context(), "--array" if array else "--random"
    for name in ("seed", "gap"):
        if not random and context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise InputError(f"--{name} applies only to random inclusions. Add --random N.")
    if random and array:
        raise InputError("--random and --array each place all inclusions. Drop one of them.")
    if random or array:
        if shapes:
            raise InputError(f"{option} places all inclusions. Drop it, or drop the given shapes.")
        if not fraction:
            raise InputError(f"{option} needs a volume fraction. Add, for example, --fraction 0.4.")
    elif fraction:
        raise InputError(
            "--fraction applies only to random inclusions and arrays. Add --random N, or --array "
            "square or hexagonal."
        )
    elif not shapes:
        raise InputError(
            "The cell has no inclusions. Give --circle X Y R, --ellipse X Y A B ANGLE, --sphere "
            "X Y Z R, or --fraction F with --random N or --array hexagonal; or --weave, "
            "--honeycomb, --lattice or --aspect."
        )
