"""`feol compare`, `feol plot` and `feol localize`."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
    percentages,
    print_json,
    print_rows,
    with_settings,
)
from feol.cli.models import model_of
from feol.laminates.stack import LEVELS
from feol.models.kinds import METHODS
from feol.runtime.errors import InputError


@click.command()
@click.argument("reference", type=PATH)
@click.argument("prediction", type=PATH)
@click.option("--picture", type=PATH, metavar="FILE.png", help="Draw both, and their difference.")
@json_option
def compare(reference: Path, prediction: Path, picture: Path | None, as_json: bool) -> None:
    """Print the errors of one folder of results against another, in percent, and the ratio of
    their solve times."""
    results = feol.read_result(reference), feol.read_result(prediction)
    errors = feol.compare(*results)
    if picture is not None:
        from feol.results.plots import plot_comparison

        on_first_rank(lambda: plot_comparison(*results, picture))
    if as_json:
        print_json(errors)
    else:
        print_rows(percentages(errors) | {"speedup": f"{errors['speedup']:.4g}×"})


@click.command()
@click.argument("folder", metavar="RESULTS", type=PATH)
@click.option(
    "--field",
    "fields",
    multiple=True,
    help="Such as von_mises, stress_xx or displacement_y. Repeat it for several.",
)
@click.option("--scale", type=click.FloatRange(0, 1e12), help="Magnify the deformation by this.")
@click.option("--modes", is_flag=True, help="Draw the lowest modes instead, as modes.png.")
@click.option("--ply", type=int, help="Draw this ply of a shell, counted from 1 at the bottom.")
@click.option(
    "--view",
    metavar="AXIS",
    help="Look from x, -z or the like, or from a direction such as 1,-1,1.",
)
@click.option("--out", type=PATH, metavar="FILE.png", help="[default: RESULTS/result.png]")
def plot(
    folder: Path,
    fields: tuple[str, ...],
    scale: float | None,
    modes: bool,
    ply: int | None,
    view: str | None,
    out: Path | None,
) -> None:
    """Draw fields on the deformed mesh, the load-displacement curve and the step sizes."""
    result = feol.read_result(folder)
    name = "modes" if modes else "result" if ply is None else f"ply_{ply}"
    path = out or Path(result.mesh.source, f"{name}.png")
    options: dict[str, Any] = {"scale": scale, "modes": modes, "view": view, "ply": ply}
    if ply is not None and "strength" in result.summary:
        options["rve"] = _cells_of_ply(result, ply)
    on_first_rank(lambda: feol.plot(result, path, fields=fields or None, **options))
    print_rows({"Picture": str(path)})


@click.command(cls=VectorCommand)
@click.argument("folder", metavar="RESULTS", type=PATH)
@click.option(
    "--at",
    type=Vector(),
    metavar="X Y [Z]",
    help="[default: where the reserve factor is least, or else the most stressed point]",
)
@click.option("--phase", help="Go to the peak stress of this phase, which the run must have given.")
@click.option("--time", type=float, help="[default: that of the reserve factor, or else the end]")
@click.option("--ply", type=int, help="In a shell, from 1 at the bottom.  [default: the worst]")
@click.option("--level", type=choice(*LEVELS), help="Within that ply.  [default: the worst]")
@click.option("--method", type=choice("fe", *METHODS), help="[default: fe, which is exact]")
@model_option
@click.option("--rve", type=PATH, metavar="RVE.toml", help="[default: the deck that the run used]")
@click.option(
    "--out",
    type=PATH,
    metavar="NAME",
    help="Write NAME.vtu and NAME.png.  [default: RESULTS/micro]",
)
@json_option
def localize(
    folder: Path,
    at: list[float] | None,
    phase: str | None,
    time: float | None,
    ply: int | None,
    level: str | float | None,
    method: str | None,
    model: Path | None,
    rve: Path | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Recover the micro displacement, strain and stress under one point of a result."""
    from feol.results.plies import ply_entries
    from feol.results.plots import plot_localization
    from feol.results.strength_report import failure_line
    from feol.runtime.files import prepare_file

    result = feol.read_result(folder)
    if phase is not None:
        peak = _peak_of(result, phase, alone=(at, time, ply, level) == (None,) * 4)
        at, ply, level = peak["position"], peak.get("ply"), peak.get("height_in_ply")
    in_ply = any("rve_hash" in entry for entry in ply_entries(result))
    in_ply = ply is not None or (in_ply and not _is_in_a_plate(result, at))
    cell = _cell_in_ply(result, at, ply, rve) if in_ply else _cell_at(result, at, rve)
    describe_image(cell)
    predicted = method != "fe" and (method is not None or model is not None)
    local = feol.localize(
        result,
        model_of(cell, model, method) if predicted else cell,
        at,
        time=time,
        ply=ply,
        level=level,
    )
    name = str(out or Path(result.mesh.source, "micro")).removesuffix(".vtu").removesuffix(".png")
    levels = local.levels()
    stems = {key: f"{name}.{re.sub(r'[^A-Za-z0-9_.+-]', '_', key)}" for key in levels}

    def write() -> None:
        for stem, one in [(name, local), *zip(stems.values(), levels.values(), strict=True)]:
            one.save(prepare_file(_fields_file(stem, one)))
            plot_localization(one, f"{stem}.png")

    on_first_rank(write)
    bound = local.error_bound if local.error_bound != float("inf") else None
    if as_json:
        print_json(_entry(local) | {"error_bound": bound})
        return
    rows = {"Position": local.position, "Gradient" if cell.finite else "Strain": local.strain}
    print_rows(
        {label: "  ".join(f"{x:.6g}" for x in vector) for label, vector in rows.items()}
        | {f"Peak von Mises in {phase}": f"{peak:.6g}" for phase, peak in local.peak_stress.items()}
        | {"Time": f"{local.time:.6g}"}
        | ({"Ply": f"{local.ply}, at {local.height_in_ply:.0%} of it"} if local.ply else {})
        | ({"Reserve factor": failure_line(local.failure)} if local.failure else {})
        | (percentages({"Error bound": bound and 100 * bound}) if predicted else {})
        | {"Fields": _fields_file(name, local), "Picture": f"{name}.png"}
        | {
            label: text
            for key, one in levels.items()
            for label, text in _inner_rows(key, one, stems[key]).items()
        }
    )


def _fields_file(stem: str, local: "feol.Localization") -> str:
    from feol.results.cell_fields import are_by_fft

    return f"{stem}.vti" if are_by_fft(local.rve, local.fields) else f"{stem}.vtu"


def _entry(local: "feol.Localization") -> dict[str, object]:
    from feol.results.strength_report import failure_entry

    entry: dict[str, object] = {"position": local.position.tolist()}
    entry |= {"strain": local.strain.tolist(), "time": local.time}
    entry |= {"ply": local.ply, "height_in_ply": local.height_in_ply} if local.ply else {}
    entry |= {"strength": failure_entry(local.failure)} if local.failure else {}
    entry |= {"inner": {k: _entry(one) for k, one in local.inner.items()}} if local.inner else {}
    return entry | {"peak_von_mises": local.peak_stress}


def _inner_rows(name: str, local: "feol.Localization", stem: str) -> dict[str, str]:
    place = ", ".join(f"{x:.4g}" for x in local.position)
    rows = {
        f"Cell of {name}": f"at its worst point, ({place}): {_fields_file(stem, local)}, {stem}.png"
    }
    return rows | {f"  von Mises in {name}.{k}": f"{v:.6g}" for k, v in local.peak_stress.items()}


def _peak_of(result: "feol.Result", phase: str, alone: bool) -> dict[str, Any]:
    from feol.runtime.values import nearest

    peaks = result.summary.get("peak_stress", {})
    if not alone:
        raise InputError("--phase chooses the place and the time. Remove --at, --time and --ply.")
    if phase not in peaks:
        advice = (
            nearest(phase, peaks) if peaks else "Run it with peak_stress = true under [output]."
        )
        raise InputError(f"{result.mesh.source} has no peak stress of a phase '{phase}'. {advice}")
    return dict(peaks[phase])


def _is_in_a_plate(result: "feol.Result", at: list[float] | None) -> bool:
    """Whether the point to look at is of a plate cell, in a shell that has plies too."""
    from feol.results.localize import choose_point

    materials = result.summary["materials"]
    point = choose_point(result, list(range(1, len(materials) + 1)), at)
    return "plate" in materials[result.elements["material"][result.points["element"][point]] - 1]


def _cell_at(result: "feol.Result", at: list[float] | None, deck: Path | None) -> "feol.Rve":
    """The run's cell, with the parameters that the run has set. `deck` says where it is now."""
    from feol.results.localize import choose_point

    read = functools.partial(feol.read_rve, kinematics=result.summary.get("kinematics"))
    materials = result.summary["materials"]
    numbers = [number for number, material in enumerate(materials, 1) if material.get("rve")]
    if deck is not None and not any("parameters" in material for material in materials):
        return read(deck)
    numbers = numbers or [k for k, one in enumerate(materials, 1) if deck and "rve_hash" in one]
    if not numbers:
        raise InputError(f"{result.mesh.source}: this run read no RVE deck. Give one with --rve.")
    element = result.points["element"][choose_point(result, numbers, at)]
    material = materials[result.elements["material"][element] - 1]
    return with_settings(lambda: read(deck or material["rve"]), material.get("parameters", {}))


def _read_cell(entry: Mapping[str, Any], deck: Path | None = None) -> "feol.Rve":
    return with_settings(lambda: feol.read_rve(deck or entry["rve"]), entry.get("parameters", {}))


def _cell_in_ply(
    result: "feol.Result", at: list[float] | None, ply: int | None, deck: Path | None
) -> "feol.Rve":
    from feol.results.ply_paths import find_spot

    entry = find_spot(result, lambda one: "rve_hash" in one, at, ply, None).entry
    if not (deck or entry["rve"]):
        raise InputError(f"{result.mesh.source}: this run read no RVE deck. Give one with --rve.")
    return _read_cell(entry, deck)


def _cells_of_ply(result: "feol.Result", ply: int) -> list["feol.Rve"]:
    """Those that were summed, and whose decks can still be read."""
    from feol.results.plies import sections_of
    from feol.runtime.ranks import warn

    sections = (one for one in sections_of(result) if 0 < ply <= len(one.stack.layers))
    entries = (one.entries[one.stack.owners[ply - 1]] for one in sections)
    try:
        summed = {one["rve_hash"]: one for one in entries if one["linear"] and one.get("rve")}
        return [_read_cell(entry) for entry in summed.values()]
    except InputError as error:
        warn(f"The strengths of the phases of ply {ply} are left out. {error}")
        return []
