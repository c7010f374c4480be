"""Strength in words, in tables and as JSON."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from feol.strength.first_failure import Failure
from feol.strength.ramp import LARGEST_STRAIN

_CORNER = (
    "* is at a corner of the phase, where a finer mesh fails earlier. Round the corner, or give",
    "  the phase's strength a quantile, such as 0.99.",
)


def margin_line(found: Mapping[str, Any]) -> str:
    """For the summary's `strength`."""
    if (factor := found["reserve_factor"]) is None:
        return "none: no load brings any strength nearer"
    phase = f", phase {found['phase']}" if found["phase"] is not None else ""
    if found.get("ply") is not None:
        phase = f", ply {found['ply']} ({found['ply_angle']:g}°, {found['ply_level']}){phase}"
    at = ", ".join(f"{x:.5g}" for x in found["position"])
    where = f"{found['mode']} in material {found['material']}{phase}, element {found['element']} "
    where += f"at ({at}), t = {found['time']:.6g}"
    if not factor:
        return f"0, FAILS under the temperature alone: {where}"
    line = f"{factor:.4g} on the {found['scaled']}{', FAILS' * (factor < 1)}: {where}"
    if found.get("first_failure_time") is not None:
        line += f"; first failure at about t = {found['first_failure_time']:.4g}, between the "
        line += "steps at {:.4g} and {:.4g}".format(*found["first_failure_between"])
    return line + "; NOT CONFIRMED" * (not found["confirmed"])


def failure_line(failure: Failure) -> str:
    if failure.position is None:
        return "none: no load brings any strength nearer"
    at = ", ".join(f"{x:.4g}" for x in failure.position)
    corner = ", which is a corner" * failure.at_corner
    return f"{failure.factor:.4g}: {failure.mode} in {failure.phase}, at ({at}) in the cell{corner}"


def failure_entry(failure: Failure) -> dict[str, Any]:
    return {"reserve_factor": _finite(failure.factor)} | _how(failure)


def strength_entries(failures: Mapping[str, Sequence[Failure]]) -> dict[str, Any]:
    """JSON has no infinity, so a stress at which nothing fails is None."""
    return {
        "strength": {name: [_finite(one.factor) for one in two] for name, two in failures.items()},
        "first_failures": {name: [_how(one) for one in two] for name, two in failures.items()},
    }


def envelope_entries(failures: Sequence[Failure], names: Mapping[str, int]) -> list[dict[str, Any]]:
    """`names` are the two components, with their places."""
    return [
        {
            name: _finite(one.stress[k]) if math.isfinite(one.factor) else None
            for name, k in names.items()
        }
        | _how(one)
        for one in failures
    ]


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


def _how(failure: Failure) -> dict[str, Any]:
    position = None if failure.position is None else failure.position.tolist()
    return {
        "phase": failure.phase,
        "mode": failure.mode,
        "position": position,
        "at_corner": failure.at_corner,
    }


def _words(failure: Failure) -> str:
    if failure.phase is None:
        return "never" if failure.factor else "carries no such stress"
    alone = ", by the temperature alone" * (not failure.factor)
    return f"{failure.phase}: {failure.mode}{alone}{' *' * failure.at_corner}"


def _number(value: float) -> str:
    return f"{value + 0.0:>12.5g}" if math.isfinite(value) else f"{'-':>12}"


def _footnotes(failures: Sequence[Failure], temperature: float) -> Iterator[str]:
    if temperature:
        yield f"The cell is free to deform by {temperature:g} degrees first, which are then held."
    if any(one.at_corner for one in failures):
        yield from _CORNER
    if any(math.isinf(one.factor) for one in failures):
        yield f"never: no phase fails, or none before a strain of {100 * LARGEST_STRAIN:g}%."


def strength_table(failures: Mapping[str, Sequence[Failure]], temperature: float) -> Iterator[str]:
    width = max(len(_words(two[0])) for two in failures.values())
    yield f"{'First failure':<13}{'positive':>12}  {'':<{width}}{'negative':>12}"
    for name, (up, down) in failures.items():
        positive = f"{_number(up.factor)}  {_words(up):<{width}}"
        yield f"  {name:<11}{positive}{_number(down.factor)}  {_words(down)}"
    load = "force or moment per length" if "nxx" in failures else "mean stress"
    yield f"Each is the size of a {load} that acts alone. A real ply may carry more or less."
    yield from _footnotes([one for two in failures.values() for one in two], temperature)


def envelope_table(
    failures: Sequence[Failure], names: Mapping[str, int], temperature: float
) -> Iterator[str]:
    yield f"{'Envelope':<9}" + "".join(f"{name:>12}" for name in names)
    for one in failures:
        stresses = (
            one.stress[k] if math.isfinite(one.factor) else math.inf for k in names.values()
        )
        yield f"{'':<9}{''.join(map(_number, stresses))}  {_words(one)}"
    yield from _footnotes(failures, temperature)
