"""The part of `feol mesh` that makes weaves, honeycombs, strut lattices and short fibres."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from feol.cli.common import Vector, choice
from feol.runtime.errors import InputError

if TYPE_CHECKING:
    from feol.mesh.images import Image

_USUAL_PACKING = 0.7  # of the fibres in a yarn
_TIGHT_PACKING = 0.8
# The options that each kind of cell needs, and those that it may have.
_TAKES = {
    "weave": (("spacing", "width", "thickness"), ("fraction", "height", "voxels", "plate")),
    "honeycomb": (("spacing", "thickness"), ("double", "height", "faces", "plate")),
    "lattice": ((), ("spacing", "thickness", "fraction", "voxels", "faces", "plate")),
    "aspect": (("fraction",), ("tensor", "count", "seed", "gap", "voxels")),
}
_OPTIONS = (
    click.option(
        "--weave",
        metavar="PATTERN",
        help="Make a fabric: plain, twill, satin, or such as twill-3/1 or satin-8.",
    ),
    click.option("--honeycomb", is_flag=True, help="Make a hexagonal honeycomb, open along z."),
    click.option(
        "--lattice",
        type=choice("cubic", "bcc", "fcc", "octet", "kelvin"),
        help="Make a lattice of round struts.",
    ),
    click.option(
        "--aspect", type=float, metavar="A", help="Make short fibres, A times as long as thick."
    ),
    click.option(
        "--tensor",
        type=Vector(),
        metavar="XX YY ZZ [XY YZ XZ]",
        help="Their orientation tensor.  [default: all along z]",
    ),
    click.option(
        "--spacing",
        type=Vector(),
        metavar="S",
        help="Of the yarns, or of warp and weft; a honeycomb's cell size; a lattice's side.",
    ),
    click.option("--width", type=Vector(), metavar="W", help="Of a yarn, or of warp and weft."),
    click.option("--thickness", type=Vector(), metavar="T", help="Of one yarn, a wall or a strut."),
    click.option(
        "--height",
        type=float,
        metavar="H",
        help="Of a woven layer, or of a honeycomb core.  [default: 2.2 yarns]",
    ),
    click.option("--double", is_flag=True, help="Make a honeycomb's walls along x twice as thick."),
    click.option(
        "--faces", type=float, metavar="T", help="Make a sandwich with two faces, T thick."
    ),
    click.option(
        "--voxels", type=Vector(), metavar="NX NY NZ", help="An image's grid, or only its NX."
    ),
    click.option("--plate", is_flag=True, help="Write the deck of a plate cell, for shells."),
)


def fabric_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def chosen_kind(options: dict[str, Any]) -> str | None:
    """The one of these kinds that the command line names, once its options suit it."""
    context = click.get_current_context()
    given = {
        parameter.name or "": parameter.opts[0]
        for parameter in context.command.params
        if context.get_parameter_source(parameter.name or "") is not ParameterSource.DEFAULT
    }
    if (kind := next((kind for kind in _TAKES if kind in given), None)) is None:
        for name in (name for name in options if name in given):
            kinds = " or ".join(f"--{k}" for k, both in _TAKES.items() if name in sum(both, ()))
            raise InputError(f"{given[name]} goes with {kinds}. Add that, or remove the option.")
        return None
    needed, optional = _TAKES[kind]
    for name in (name for name in given if name not in (*needed, *optional, kind, "deck", "force")):
        raise InputError(f"{given[name]} does not go with --{kind}. Remove it.")
    if lacking := [f"--{name}" for name in needed if name not in given]:
        advice = "Add it." if kind == "aspect" else "Give it in your unit of length."
        raise InputError(f"--{kind} needs {' and '.join(lacking)}. {advice}")
    if "faces" in given and "plate" not in given:
        raise InputError("--faces makes a sandwich, which is a plate. Add --plate.")
    return kind


def make_fabric(
    kind: str, deck: Path, beside: Callable[[str], Path], options: dict[str, Any]
) -> None:
    """`beside` gives the file whose name is the deck's with another ending, if that is free."""
    from feol.runtime.files import prepare_folder

    prepare_folder(deck.parent)
    makers = {"weave": _weave, "honeycomb": _honeycomb, "lattice": _lattice, "aspect": _fibres}
    makers[kind](deck, beside, options)


def _weave(deck: Path, beside: Callable[[str], Path], options: dict[str, Any]) -> None:
    from feol import meshing
    from feol.mesh import write_mesh
    from feol.meshing.starter_deck import starter_deck, weave_deck
    from feol.meshing.weaves import fraction_in_yarns
    from feol.runtime.files import write_text
    from feol.runtime.ranks import warn

    file, yarn_deck, yarn_file = map(beside, (".npz", "_yarn.toml", "_yarn.msh"))
    sizes = (options[key] for key in ("spacing", "width", "thickness"))
    image = meshing.weave(
        options["weave"], *sizes, height=options["height"], voxels=options["voxels"]
    )
    share, fraction = float((image.values > 0).mean()), options["fraction"]
    packing = _USUAL_PACKING if fraction is None else fraction_in_yarns(image, fraction)
    yarn = meshing.fibre_array("hexagonal", packing)
    if packing > _TIGHT_PACKING:
        warn(f"the fibres fill {packing:.3g} of each yarn, which is very tight. Check its section.")
    content = f"fibre fraction {share * packing:.4g}"
    content += f": the yarns fill {share:.4g} of the cell, and the fibres {packing:.4g} of a yarn"
    _write_image(file, image, f"a {options['weave']} weave, {content}")
    write_mesh(yarn_file, yarn)
    said = f"A yarn of {deck.name}: a hexagonal array of fibres, volume fraction {packing:.4g}."
    write_text(yarn_deck, starter_deck(yarn_file.name, said, holes=False, ply=True))
    said = f"A {options['weave']} weave, fibre fraction {share * packing:.4g}."
    write_text(deck, weave_deck(file.name, image.spacing, said, yarn_deck.name, options["plate"]))
    click.echo(f"{yarn_deck}: the yarn's deck, with typical materials; edit it to give your own")
    click.echo(f"{deck}: the fabric's deck; give its matrix the same resin")


def _honeycomb(deck: Path, beside: Callable[[str], Path], options: dict[str, Any]) -> None:
    from feol import meshing
    from feol.mesh import write_mesh
    from feol.meshing.starter_deck import honeycomb_deck
    from feol.runtime.files import write_text

    if options["plate"] != (options["height"] is not None):
        raise InputError(
            "A honeycomb's --height and --plate go together. Give both for a plate, or neither for "
            "the core as a solid."
        )
    file, faces = beside(".msh"), options["faces"]
    cell = meshing.honeycomb(
        options["spacing"],
        options["thickness"],
        double=options["double"],
        height=options["height"],
        faces=faces or 0,
    )
    content = f"a honeycomb{' between two faces' * bool(faces)}"
    write_mesh(file, cell)
    write_text(deck, honeycomb_deck(file.name, f"A{content[1:]}.", options["plate"], bool(faces)))
    click.echo(f"{file}: {cell.element_count} {cell.blocks[0].kind} elements, {content}")
    click.echo(f"{deck}: a deck with aluminium; edit it to give your own material")


def _lattice(deck: Path, beside: Callable[[str], Path], options: dict[str, Any]) -> None:
    from feol import meshing
    from feol.meshing.starter_deck import lattice_deck
    from feol.meshing.struts import FACE, STRUT
    from feol.runtime.files import write_text

    file, keys = beside(".npz"), ("fraction", "thickness", "spacing", "voxels", "faces")
    given = {key: options[key] for key in keys if options[key] is not None}
    image = meshing.strut_lattice(options["lattice"], **given)
    in_face = image.values[0, 0] == FACE
    content = f"{options['lattice']} lattice, volume fraction "
    content += f"{(image.values[..., ~in_face] == STRUT).mean():.4g}"
    content += f", between faces of {image.spacing[2] * in_face.sum() / 2:.4g}" * bool(in_face[0])
    _write_image(file, image, content)
    said = f"A cell of the {content}."
    write_text(deck, lattice_deck(file.name, image.spacing, said, options["plate"], in_face[0]))
    click.echo(f"{deck}: a deck with aluminium; edit it to give your own material")


def _fibres(deck: Path, beside: Callable[[str], Path], options: dict[str, Any]) -> None:
    from feol import meshing
    from feol.mechanics.components import SHARE, as_strain
    from feol.meshing.starter_deck import short_fibre_deck
    from feol.runtime.files import write_text

    file, source = beside(".npz"), click.get_current_context().get_parameter_source
    keys = ("tensor", "count", "seed", "gap", "voxels")
    given = {key: options[key] for key in keys if source(key) is not ParameterSource.DEFAULT}
    image = meshing.short_fibres(options["aspect"], options["fraction"], **given)
    lines = image.array("direction")[image.values > 0].astype(float)
    tensor = (as_strain(lines.T @ lines) * SHARE / len(lines)).round(3) + 0.0
    content = f"short fibres of the aspect ratio {options['aspect']:g}, volume fraction "
    content += f"{image.values.mean():.4g}, orientation tensor {' '.join(f'{x:g}' for x in tensor)}"
    _write_image(file, image, content)
    write_text(deck, short_fibre_deck(file.name, image.spacing, f"A cell of {content}."))
    click.echo(f"{deck}: a deck with glass in polyamide; edit it to give your own materials")


def _write_image(path: Path, image: "Image", content: str) -> None:
    import numpy as np

    from feol.mesh.images.image import size_text
    from feol.runtime.files import replacing

    arrays: dict[str, Any] = {name: image.array(name) for name in image.arrays}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, phases=image.values, **arrays)
    click.echo(f"{path}: {size_text(image.values.shape)} voxels, {content}")
