"""`feol run`: solve a case."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from feol.cli.common import (
    PATH,
    choice,
    describe_image,
    json_option,
    model_option,
    on_first_rank,
    print_json,
    print_rows,
    set_option,
    with_settings,
)
from feol.models.kinds import CASE_METHODS
from feol.runtime.clock import Clock, duration
from feol.runtime.errors import InputError

if TYPE_CHECKING:
    from feol.results.result import Result
    from feol.runtime.arrays import Floats

_ACTIONS = {"refit": "trained again for", "enrich": "enriched from", "rve_solves": "RVE solves at"}
_NOISE = 1e-8  # of its scale in the structure: a smaller output is round-off
_NO_MESH_ERROR = 1e-7  # less is what round-off and Newton's method leave
_COARSE = 0.05  # the usual aim for the error in the energy norm, after Zienkiewicz and Zhu


@click.command()
@click.argument("deck", metavar="CASE.toml", type=PATH)
@click.option(
    "--out", type=PATH, metavar="DIR", help="The results' folder.  [default: results/CASE]"
)
@click.option("--method", type=choice(*CASE_METHODS), help="For every RVE material.")
@click.option("--rve", type=PATH, metavar="RVE.toml", help="For every RVE material.")
@model_option
@click.option("--start", type=choice("cold", "equino"), help="Start FE² from rest, or from FE-OL.")
@click.option("--tolerance", type=float, help="On the error bound or estimate, as a fraction.")
@click.option("--repair/--no-repair", default=None, help="Whether to mend a result over it.")
@click.option("--restart", is_flag=True, help="Discard the checkpoint of an unfinished run.")
@click.option("--picture", is_flag=True, help="Draw the result as result.png.")
@set_option
@json_option
def run(
    deck: Path,
    out: Path | None,
    method: str | None,
    rve: Path | None,
    model: Path | None,
    restart: bool,
    picture: bool,
    values: dict[str, float],
    as_json: bool,
    **settings: object,
) -> None:
    """Solve a case by FE-OL or FE². Options take the place of the deck's keys."""
    clock = Clock()
    with clock.phase("read"):
        from feol.deck.read import read_case
        from feol.structure.solver import Structure, count_time

        case = with_settings(lambda: read_case(deck, rve=rve, method=method, model=model), values)
        case = case.replace(**{key: value for key, value in settings.items() if value is not None})
    if settings["start"] == "equino" and all(
        one.method != "fe2" for m in case.materials for one in (m, *(m.plies or ()))
    ):
        raise InputError(f"--start is for FE², and {deck} does not use it. Add --method fe2.")
    for cell in dict.fromkeys(cell for material in case.materials for cell in material.cells):
        describe_image(cell)
    out = out or Path("results", deck.stem)
    with Structure(case) as structure:
        count_time(structure, clock)
        result = structure.solve(out=out, restart=restart)
    rows = _report(result)
    for number, material in enumerate(result.summary["materials"], 1):
        if material.get("exact"):
            rows[f"Material {number}"] = "its cell is linear, so its model is exact"
        if (error := material.get("interpolation_error")) is not None:
            rows[f"Material {number}"] = f"its cells are interpolated to {100 * error:.1g}%"
        if "improved_model" in material:
            rows[f"Material {number}"] = f"its improved model is {out / material['improved_model']}"
    rows["Results"] = str(out / "result.pvd")
    if picture:
        from feol.results.plots import plot

        on_first_rank(lambda: plot(result, out / "result.png"))
        rows["Picture"] = str(out / "result.png")
    rows |= _modes(result, out, picture)
    if "strength" in result.summary:
        from feol.results.strength_report import margin_line

        rows["Reserve factor"] = margin_line(result.summary["strength"])
    if as_json:
        print_json(result.summary)
    else:
        print_rows(rows)


def _report(result: "Result") -> dict[str, str]:
    from feol.runtime.wording import counted, without_noise

    summary, seconds = result.summary, result.summary["seconds"]
    effort = (
        f"{counted(summary['steps'], 'step')} and {counted(summary['iterations'], 'iteration')}"
    )
    rows = {"Status": f"{result.status}, in {effort}"}
    for group, force in result.reactions.items():
        shown = without_noise(force, summary["force_scale"], _NOISE)
        rows[f"Reaction on {group}"] = "  ".join(
            f"{a} {f:.7g}" for a, f in zip("xyz", shown, strict=False)
        )
    rows |= _couplings(result)
    if "dissipated_work" in summary:
        rows["Dissipated work"] = f"{summary['dissipated_work']:.7g}"
    for phase, peak in summary.get("peak_stress", {}).items():
        rows[f"Peak in {phase}"] = (
            f"von Mises {peak['von_mises']:.5g}, in element {peak['element']}"
        )
    if "tolerance" in summary:
        if result.error_estimate is not None or "error_estimate_reason" in summary:
            rows["Error estimate"] = _estimate(result)
        else:
            rows["Error bound"] = _bound(result)
        if result.error_estimate and summary.get("worst_output"):
            rows["Worst output"] = _worst_output(result)
        if result.error_bound is not None and any(
            map(math.isnan, result.history["error_bound"][1:])
        ):
            rows["Covers"] = 'the last step; certify = "all" in the deck bounds the others too'
    elif "error_estimate_reason" in summary:
        rows["Error estimate"] = _estimate(result)
    if summary.get("outer_error_estimate") is not None:
        rows["Outer level"] = f"{100 * summary['outer_error_estimate']:.2g}%, checked by RVE solves"
    for number, sentence in enumerate(summary.get("assumptions", []), 1):
        rows[f"Assumption {number}"] = f"{sentence} No stated error covers this."
    if lost := summary.get("cell_instability"):
        rows["Stability"] = (
            f"LOST by a cell of material {lost['material']} after t = {lost['stable_until']:.6g}"
        )
    rows["Mesh error"] = _mesh_error(result)
    if "tolerance" in summary:
        rows["Out of range"] = f"{summary['points_out_of_range']} of {summary['points']} points"
    for number, action in enumerate(summary.get("repairs", []), 1):
        done = _ACTIONS[action["action"]]
        rows[f"Repair {number}"] = (
            f"material {action['material']}: {done} {counted(action['points'], 'point')}"
        )
    phases = ", ".join(
        f"{name} {duration(value)}" for name, value in seconds.items() if name != "total"
    )
    return rows | {"Time": f"{duration(seconds['total'])} ({phases})"}


def _modes(result: "Result", out: Path, picture: bool) -> dict[str, str]:
    import feol
    from feol.results.modes import mode_rows, mode_titles

    rows = {}
    if mode_titles(result.summary):
        rows["Shapes"] = str(out / result.summary["modes"]["file"])
        if picture:
            on_first_rank(lambda: feol.plot(result, out / "modes.png", modes=True))
            rows["Shapes"] += f" and {out / 'modes.png'}"
    return rows | mode_rows(result.summary)


def _couplings(result: "Result") -> dict[str, str]:
    from feol.mechanics.components import AXES, ROTATION_AXES
    from feol.runtime.wording import without_noise

    def line(prefix: str, values: "Floats", scale: float) -> str:
        axes = ROTATION_AXES[result.mesh.dimension] if prefix else AXES
        shown = zip(axes, without_noise(values, scale, _NOISE), strict=False)
        return "  ".join(f"{prefix}{axis} {value:.7g}" for axis, value in shown)

    summary, largest = result.summary, abs(result.displacement).max()
    length = (result.mesh.points.max(axis=0) - result.mesh.points.min(axis=0)).max()
    rows = {
        f"Moment on {name}": line("m", moment, summary["force_scale"] * length)
        for name, moment in result.moments.items()
    }
    for name, point in result.couplings.items():
        rows[f"Displacement of {name}"] = line("", point["displacement"], largest)
        angle = max(summary["largest_strain"], *abs(point["rotation"]))
        rows[f"Rotation of {name}"] = line("r", point["rotation"], angle)
    return rows


def _estimate(result: "Result") -> str:
    summary, estimate = result.summary, result.error_estimate
    if estimate is None:
        return f"none, NOT CHECKED: {summary['error_estimate_reason']}"
    if "points_audited" in summary and summary["points_repaired"] and not estimate:
        return "0%: RVE solves have replaced every model that could be in error"
    if summary.get("points_audited") == 0:
        return "0%: no model that could be in error carries load"
    tolerance = f"the tolerance of {100 * summary['tolerance']:g}%"
    verdict = f"within {tolerance}"
    if estimate > summary["tolerance"]:
        verdict = f"OVER {tolerance}. --method fe2 has no model's error"
    source = "checked by RVE solves" if "points_audited" in summary else "from a sample"
    return f"{100 * estimate:.2g}%, {source}: {verdict}"


def _mesh_error(result: "Result") -> str:
    from feol.results.result import percent

    if result.mesh_error is None:
        reason = result.summary.get("mesh_error_reason")
        return reason or "not estimated for shells. Halve the elements, and compare"
    error, time = result.summary["mesh_error"], result.summary["mesh_error_time"]
    if error < _NO_MESH_ERROR:
        return "0%, by stress recovery"
    said = f"about {percent(error)}, by stress recovery"
    if time != result.summary["time"]:
        said += f" at t = {time:.6g}"
    for name, stated in (("bound", result.error_bound), ("estimate", result.error_estimate)):
        if stated is not None and error > stated:
            said += f": LARGER than the error {name}, which does not cover it"
    return said + ". Refine where the field mesh_error is high" * (error > _COARSE)


def _worst_output(result: "Result") -> str:
    summary = result.summary
    name, stress = summary["worst_output"], summary["stress_error"]
    worst = summary["output_errors"][name]
    return (
        f"{name}, {100 * worst['error']:.2g}% at t = {worst['time']:.6g}, after "
        f"{summary['passes']} passes; the cells' stresses, {100 * stress:.2g}%"
    )


def _bound(result: "Result") -> str:
    tolerance = f"the tolerance of {100 * result.summary['tolerance']:g}%"
    if result.error_bound is None:
        return f"none, NOT CERTIFIED: {result.summary['error_bound_reason']}"
    if not result.summary["certified"] and result.error_bound <= result.summary["tolerance"]:
        bounds = result.history["error_bound"]
        step = max(range(len(bounds)), key=lambda k: 0 if math.isnan(bounds[k]) else bounds[k])
        return (
            f"{100 * result.error_bound:.3g}% at the end, but {100 * bounds[step]:.3g}% in step "
            f"{step}, NOT CERTIFIED: over {tolerance}"
        )
    verdict = (
        f"certified within {tolerance}"
        if result.summary["certified"]
        else f"NOT CERTIFIED: over {tolerance}"
    )
    return f"{100 * result.error_bound:.3g}%, {verdict}"
