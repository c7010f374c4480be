"""`feol export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import feol
from feol.cli.common import (
    PATH,
    choice,
    describe_image,
    model_option,
    on_first_rank,
    print_rows,
    set_option,
    with_settings,
)
from feol.cli.models import model_of
from feol.models.kinds import KINDS, METHODS, kind_for
from feol.runtime.errors import InputError

if TYPE_CHECKING:
    from feol.models.model import Model
    from feol.rve.cell import Rve


@click.command()
@click.argument("source", metavar="MODEL|DECK.toml...", type=PATH, nargs=-1, required=True)
@model_option
@click.option(
    "--method",
    type=choice(*(method for method, kind in METHODS.items() if kind.exporter)),
    help="With a deck. [default: equino; with history or expansion, reduced]",
)
@click.option(
    "--out", type=PATH, metavar="FILE.f90", required=True, help="Or a card: FILE.inp, .bdf or .mac."
)
@click.option("--general", is_flag=True, help="Write layups as general sections, by their ABD.")
@click.option(
    "--name",
    multiple=True,
    help="The module's name; for several models, repeat it. [default: feol_material; for several, "
    "their files' names]",
)
@click.option("--umat/--no-umat", default=True, help="A program can hold only one UMAT.")
@click.option(
    "--stress-free",
    type=float,
    metavar="TEMPERATURE",
    help="The UMAT's, which CalculiX needs. [default: the host's initial temperature]",
)
@set_option
def export(
    source: tuple[Path, ...],
    model: Path | None,
    method: str | None,
    out: Path,
    general: bool,
    name: tuple[str, ...],
    umat: bool,
    stress_free: float | None,
    values: dict[str, float],
) -> None:
    """Write models as one Fortran file, with a UMAT, that needs no Python; or write a card.

    Among several models, the UMAT picks the one that has the name of the host's material.

    A card has the linear material of a cell, with its fibres along 1; the section of a plate cell;
    or the sections of a case's shells.
    """
    from feol.export.cards import is_card
    from feol.export.fortran import check_target, export_fortran, exporter_of
    from feol.laws.named import listed
    from feol.models.family.base import membership_of
    from feol.models.stand_in import stand_in

    if is_card(out):
        on_first_rank(lambda: _write_card(source, out, general))
        print_rows({"File": str(out)})
        return
    if general:
        raise InputError("--general is for the card of a layup. Give --out FILE.inp or FILE.bdf.")
    several = len(source) > 1
    if several and (model is not None or len(name) not in (0, len(source))):
        raise InputError(
            f"There are {len(source)} models. Give --name once for each or not at all, and name "
            "model files in place of --model."
        )
    stems = [path.stem.replace("-", "_") for path in source]
    names = (name or stems) if several else (name[-1:] or ["feol_material"])
    on_first_rank(lambda: check_target(out, *names))
    models = {
        key: _model(path, model, method, values) for key, path in zip(names, source, strict=True)
    }
    origins = {key: model or path for key, path in zip(names, source, strict=True)}
    given = models if several else models[names[0]]
    on_first_rank(
        lambda: export_fortran(
            given, out, name=names[0], umat=umat, source=origins, stress_free=stress_free
        )
    )
    rows = {"File": str(out), "Modules" if several else "Module": ", ".join(names)}
    for key, one in models.items():
        states = exporter_of(KINDS[stand_in(one).kind]).state_variables(one)
        if umat and states is not None:
            rows["State variables" + f" of {key}" * several] = str(states)
        if (member := membership_of(stand_in(one))) is not None:
            own = member.family.ranges.named(member.values)
            taken = (
                ("PROPS", ", ".join(own))
                if stand_in(one).kind == "equino"
                else ("Fixed", listed(own))
            )
            rows[taken[0] + f" of {key}" * several] = taken[1]
    print_rows(rows)


def _write_card(sources: tuple[Path, ...], out: Path, general: bool) -> None:
    from feol.deck.read import read_materials
    from feol.deck.toml_table import read_deck
    from feol.export import write_card
    from feol.runtime.values import within
    from feol.rve.cell import plate_of
    from feol.study.quantities import ply_axes

    given = click.get_current_context().params
    others = given["model"] or given["method"] or given["name"] or not given["umat"]
    if others or given["stress_free"] is not None or [p.suffix for p in sources] != [".toml"]:
        raise InputError(
            f"{out} is a card, which is made of one deck (.toml) and takes no option but "
            "--general and --set. For a model, give --out FILE.f90."
        )
    (deck,) = sources
    if "material" in (keys := read_deck(deck).values):
        if (deck.parent / str(keys.get("mesh"))).resolve() == out.resolve():
            raise InputError(f"{out} is the mesh of {deck}. Give the card another name.")
        if given["values"]:
            raise InputError("--set is for the card of a cell. Change the case's deck instead.")
        materials = read_materials(deck)
        with within(deck):
            feol.write_sections(out, materials, general=general)
        return
    rve = describe_image(with_settings(lambda: feol.read_rve(deck), given["values"]))
    solid = rve.plane in (None, "generalized") and not plate_of(rve)
    write_card(out, rve, axes=ply_axes(rve) if solid else "xyz")


def _model(
    source: Path, model: Path | None, method: str | None, values: dict[str, float]
) -> "Model":
    from feol.runtime.values import within

    is_deck = source.suffix.lower() == ".toml"
    if model is not None and not is_deck:
        raise InputError(f"{source}: --model goes with an RVE deck (.toml). Name only one model.")
    if method is not None and (model is not None or not is_deck):
        raise InputError(f"{model or source}: a model file has its method. Leave out --method.")
    if not is_deck:
        loaded = feol.load_model(source)
        with within(source):
            return feol.with_parameters(loaded, values) if values else loaded
    rve = describe_image(with_settings(lambda: feol.read_rve(source), values))
    return model_of(rve, model, None if model else _method(rve, method, source))


def _method(rve: "Rve", method: str | None, deck: Path) -> str:
    """The method to train with. What could not be exported afterwards is refused."""
    from feol.export.fortran import exporter_of
    from feol.training import default_method

    laws = [phase.law for phase in rve.phases]
    heated = not rve.finite and any(any(law.expansion or ()) for law in laws)
    method = method or default_method(rve, heated=heated)
    if obstacle := exporter_of(kind_for(method, rve.finite)).obstacle(rve):
        raise InputError(f"{deck}: {obstacle}")
    return method
