"""`feol homogenize`: an RVE's stress and tangent."""

import contextlib
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import feol
from feol.cli.common import (
    PATH,
    Vector,
    VectorCommand,
    choice,
    describe_image,
    json_option,
    model_option,
    on_first_rank,
    print_json,
    set_option,
    with_settings,
)
from feol.cli.models import model_of
from feol.models.kinds import METHODS
from feol.runtime.errors import InputError

if TYPE_CHECKING:
    from feol.models.model import Model
    from feol.models.paths import PathResponse
    from feol.runtime.arrays import Floats
    from feol.rve.cell import Rve

_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
_RESULTANTS = ("nxx", "nyy", "nxy", "mxx", "myy", "mxy", "qyz", "qxz")
_Vectors = tuple[list[float], ...]


@click.command(cls=VectorCommand)
@click.argument("deck", metavar="RVE.toml", type=PATH)
@click.option(
    "--strain",
    "strains",
    type=Vector(),
    multiple=True,
    metavar="XX YY XY",
    help="Or XX YY ZZ XY YZ XZ, with engineering shears; for a plate cell, XX YY XY KXX KYY KXY. "
    "Repeat it for several.",
)
@click.option(
    "--gradient",
    "gradients",
    type=Vector(),
    multiple=True,
    metavar="XX XY YX YY",
    help="At finite strain, F by rows, with 9 numbers in 3D. --stress is then the first Piola's.",
)
@click.option(
    "--stress",
    "stresses",
    type=Vector(),
    multiple=True,
    metavar="XX YY XY",
    help="Stresses for the components that --strain leaves open with _.  [default: 0]",
)
@click.option("--strains", "table", type=PATH, metavar="FILE.csv", help="A table of strains.")
@click.option(
    "--path",
    type=PATH,
    metavar="FILE.csv",
    help="A table of successive strains or stresses from rest, with times and temperatures.",
)
@click.option(
    "--steps",
    type=click.IntRange(1, 10**6),
    help="With history, those from rest to each --strain.  [default: 20]",
)
@click.option("--method", type=choice("fe", *METHODS), help="[default: fe]")
@model_option
@click.option(
    "--picture",
    type=PATH,
    metavar="FILE.png",
    help="Draw the stress-strain curves; with no load, the modulus by direction. For an image, "
    "also its slices and phases.",
)
@click.option(
    "--card",
    type=PATH,
    metavar="FILE",
    help="Write the linear material for Abaqus or CalculiX (.inp), Nastran (.bdf) or Ansys (.mac).",
)
@click.option(
    "--card-axes",
    type=choice("xyz", "yzx", "zxy"),
    help="The cell's axes that are the card's 1, 2 and 3.  [default: xyz]",
)
@click.option(
    "--fields",
    type=PATH,
    metavar="FILE.vtu",
    help="Write the micro fields; for an image, also as .vti.",
)
@click.option(
    "--at-step", type=click.IntRange(1), help="The step of --fields.  [default: the last]"
)
@click.option(
    "--envelope",
    type=choice(*_COMPONENTS, *_RESULTANTS),
    nargs=2,
    metavar="XX YY",
    help="List the first failures all around the plane of two stresses; --picture draws them.",
)
@click.option(
    "--temperature",
    type=float,
    help="A change that is held during first failure, such as the cooling from the cure.",
)
@set_option
@json_option
def homogenize(
    deck: Path,
    strains: _Vectors,
    gradients: _Vectors,
    stresses: _Vectors,
    table: Path | None,
    path: Path | None,
    steps: int | None,
    method: str | None,
    model: Path | None,
    picture: Path | None,
    card: Path | None,
    card_axes: str | None,
    fields: Path | None,
    at_step: int | None,
    envelope: tuple[str, str] | None,
    temperature: float | None,
    values: dict[str, float],
    as_json: bool,
) -> None:
    """Print an RVE's properties or, under a load, its mean stress and tangent.

    \b
    Examples:
      feol homogenize ply.toml --card ply.inp --picture ply.png
      feol homogenize ply.toml --set fibre.fraction=0.55 --set matrix.young=4200
      feol homogenize ply.toml --temperature -100 --envelope xx xz
      feol homogenize rve1.toml --strain 0.01 0 -1e-3
      feol homogenize rve1.toml --strain 0.01 _ _      (uniaxial stress)
      feol homogenize rve1.toml --stress 20 0 0
      feol homogenize rubber.toml --gradient 1.5 0 0 _ --picture cell.png
      feol homogenize epoxy.toml --path cycle.csv --picture cycle.png
    """
    from feol.cli.cell_strength import StrengthReport
    from feol.mechanics.components import SHELL_STRAINS, STRAINS
    from feol.results import response_report as report
    from feol.results.cell_fields import check_fields_file
    from feol.results.data_sheet import data_sheet
    from feol.runtime.ranks import communicator, warn
    from feol.runtime.values import within
    from feol.rve.cell import homogenizer_of, plate_of
    from feol.rve.path import STEPS
    from feol.rve.voxels.solver import VoxelSolver
    from feol.strength.phases import has_strength

    if model is not None and method == "fe":
        raise InputError("--model is not for --method fe. Remove one of the two.")
    if path is not None and (strains or gradients or stresses or table or steps):
        raise InputError(
            "--path gives all the steps. Remove --strain, --stress, --strains and --steps"
            + ", and --gradient" * bool(gradients)
            + "."
        )
    if at_step is not None and fields is None:
        raise InputError("--at-step says which fields to write. Add --fields FILE.vtu.")
    if card_axes is not None and card is None:
        raise InputError("--card-axes gives the axes of a card. Add --card FILE.")
    loaded, asks_strength = (
        bool(strains or gradients or stresses or table or path),
        envelope or temperature is not None,
    )
    rve = with_settings(lambda: feol.read_rve(deck, comm=communicator(None)), values)
    if loaded and (envelope or (asks_strength and not plate_of(rve))):
        raise InputError(
            "--envelope and --temperature are for a cell's strength, and take no other load. To "
            "load a cell under a temperature, give --path a table with that column."
        )
    describe_image(rve, err=as_json)
    if plate_of(rve):
        from feol.cli.plate_cell import homogenize_plate

        names = SHELL_STRAINS[: 8 if 8 in map(len, strains + stresses) else 6]
        tests = _tests(strains, stresses, None, names) if strains or stresses else []
        wanted = {"picture": picture, "card": card, "fields": fields}
        homogenize_plate(rve, tests, temperature, envelope, wanted, as_json)
        return
    by_fft = isinstance(homogenizer_of(rve), VoxelSolver) and not model and method in (None, "fe")
    if fields is not None:
        check_fields_file(fields, rve, by_fft)
    if gradients and not rve.finite:
        raise InputError(
            f'{deck}: --gradient is for finite strain. Put kinematics = "finite" above the '
            "deck's first table, or give --strain."
        )
    if rve.finite and (loaded or fields or model or method not in (None, "fe")):
        from feol.cli.gradients import GradientCommand

        if strains or table or card:
            raise InputError(
                f"{deck} is at finite strain, where --strain and --strains are not available, and "
                "--card takes no load. Give F with --gradient, or a table of it with --path."
            )
        loads, how = (gradients, stresses, path, steps), (method, model)
        GradientCommand(deck, *loads, *how, picture, fields, at_step, as_json).run(rve)
        return
    names = STRAINS[rve.dimension]
    steps_of_path = None if path is None else feol.read_path(path, names)
    tests = _tests(strains, stresses, table, names)
    if (picture or fields) and len(tests) > 1:
        raise InputError("--picture and --fields are for one strain or one path. Give only one.")
    heated = steps_of_path is not None and steps_of_path.temperature is not None
    material: Rve | Model = rve
    if model is not None or method not in (None, "fe"):
        with within(deck):
            material = model_of(rve, model, method, heated)
        rve = material.rve
    if homogenizer_of(rve).viscous and path is None:
        warn("No time passes without --path, so this is the instantaneous response.")

    response = None
    if steps_of_path is not None:
        with within(path):
            response = feol.follow_path(material, **vars(steps_of_path))
        entries = report.path_entries(response, steps_of_path.time is not None, heated)
    elif (picture and loaded) or fields:
        response = _ramp(material, *tests[0], steps or STEPS)
        entries = report.path_entries(response)[-1:]
    elif rve.finite:
        zeros = tests[0][0]
        entries = [report.entry(zeros, zeros.repeat(2), rve.properties().stiffness)]
    else:
        entries = _respond(material, tests, steps or STEPS, by_fft)
    report.add_properties(entries, rve)
    if isinstance(material, feol.Model):
        report.add_bounds(entries, material)
    report.add_image(entries, rve)
    report.add_assumptions(entries, rve)
    strength = None
    if not loaded:
        report.add_data_sheet(entries[0], rve)
    if not loaded and (has_strength(rve) or asks_strength):
        strength = StrengthReport(rve, temperature or 0.0, envelope)
        entries[0] |= strength.entries()
    if as_json:
        print_json(entries)
    elif not loaded and material is rve:
        click.echo(data_sheet(rve, rve.properties()))
    else:
        click.echo(report.as_text(entries, rve, path is not None))
    if strength is not None and not as_json:
        click.echo(strength.text())
    # The files come last, so that one that cannot be written costs neither the report nor another.
    with contextlib.ExitStack() as files:
        if fields is not None:
            files.callback(_write_fields, fields, rve, response, at_step)
        if picture is not None and envelope and strength is not None:
            files.callback(strength.draw, picture)
        elif picture is not None:
            files.callback(_draw, picture, rve, response if loaded else None)
        if card is not None:
            files.callback(_write_card, card, rve, card_axes or "xyz", temperature or 0.0)


def _tests(
    strains: _Vectors, stresses: _Vectors, table: Path | None, names: tuple[str, ...]
) -> list[tuple["Floats", "Floats"]]:
    """Pairs of a strain and a stress, each of which is NaN where the other is prescribed."""
    import numpy as np

    for option, vectors in (("--strain", strains), ("--stress", stresses)):
        if wrong := [len(vector) for vector in vectors if len(vector) != len(names)]:
            raise InputError(
                f"{option} has {wrong[0]} numbers. For this RVE, give {' '.join(names)}."
            )
    if strains and len(stresses) not in (0, 1, len(strains)):
        raise InputError("Give one --stress for each --strain, or one for all.")
    given = np.array(strains or [[math.nan] * len(names)] * len(stresses)).reshape(-1, len(names))
    others = (
        np.broadcast_to(stresses, given.shape) if stresses else np.where(np.isnan(given), 0, np.nan)
    )
    tests, unknown = list(zip(given, others, strict=True)), np.full(len(names), np.nan)
    if any((np.isnan(strain) == np.isnan(stress)).any() for strain, stress in tests):
        raise InputError(f"Prescribe each of {', '.join(names)} once, as a strain or as a stress.")
    if table is not None:
        tests += [(row, unknown) for row in feol.read_strains(table, names)]
    return tests or [(np.zeros(len(names)), unknown)]


def _ramp(
    material: "Rve | Model", strain: "Floats", stress: "Floats", steps: int
) -> "PathResponse":
    from feol.rve.path import LoadPath

    line = LoadPath.straight(material.dimension, strain, stress, steps)
    return feol.follow_path(material, line.strain, line.stress, time=line.time)


def _respond(
    material: "Rve | Model", tests: list[tuple["Floats", "Floats"]], steps: int, by_fft: bool
) -> list[dict[str, Any]]:
    """Each test starts from rest. The ranks share the tests or, by FFT, each test."""
    import numpy as np

    from feol.results.response_report import entry
    from feol.runtime.ranks import communicator
    from feol.runtime.tasks import Arrays, Tasks

    rve = material.rve if isinstance(material, feol.Model) else material

    def strain_of(strain: "Floats", stress: "Floats") -> "Floats":
        return strain if np.isnan(stress).all() else feol.solve_mixed(material, strain, stress)

    if rve is not material and not rve.has_history:
        strains = np.array([strain_of(*test) for test in tests])
        return [entry(*parts) for parts in zip(strains, *material.homogenize(strains), strict=True)]

    def work(number: int) -> Arrays:
        if rve.has_history and np.nan_to_num(tests[number]).any():
            found = _ramp(material, *tests[number], steps)
            return {key: getattr(found, key)[-1] for key in ("strain", "stress", "tangent")}
        strain = np.nan_to_num(tests[number][0]) if rve.has_history else strain_of(*tests[number])
        (stress,), (tangent,) = material.homogenize(strain)
        return {"strain": strain, "stress": stress, "tangent": tangent}

    if by_fft:
        return [entry(**work(number)) for number in range(len(tests))]
    results = Tasks(communicator(None)).run("RVE solves", len(tests), work)
    return [entry(**result) for result in results]


def _write_card(path: Path, rve: "Rve", axes: str, temperature: float) -> None:
    from feol.export import write_card

    rve.properties()  # on all ranks, which a large image needs
    on_first_rank(lambda: write_card(path, rve, axes=axes, temperature=temperature))


def _draw(path: Path, rve: "Rve", response: "PathResponse | None") -> None:
    from feol.results.modulus_plot import plot_modulus
    from feol.results.plots import plot_path
    from feol.rve.cell import image_of

    if response is None:
        on_first_rank(lambda: plot_modulus(rve.properties(), path, image_of(rve)))
    else:
        on_first_rank(lambda: plot_path(response, path, image_of(rve)))


def _write_fields(
    path: Path, rve: "Rve", response: "PathResponse | None", step: int | None
) -> None:
    assert response is not None
    found = response.fields((step or 0) - 1)  # on all ranks, which a large image needs
    on_first_rank(lambda: feol.write_fields(path, rve, found))
