"""Buckling modes and vibration modes, as results hold and print them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from feol.runtime.arrays import Floats

BUCKLING, VIBRATION = "buckling_mode", "vibration_mode"  # each goes on with _1, _2 and so on
_LISTED = 12  # values in a report


class Modes(NamedTuple):
    summary: dict[str, Any]  # keys of summary.json
    shapes: dict[str, Floats]  # by the name of its field, the displacements of the mesh's nodes


def mode_titles(summary: Mapping[str, Any]) -> dict[str, str]:
    """By the name of each shape's field."""
    factors = enumerate(summary.get("buckling_factors", ()), 1)
    frequencies = enumerate(summary.get("frequencies", ()), 1)
    titles = {f"{BUCKLING}_{k}": f"buckling mode {k}: factor {x:.5g}" for k, x in factors}
    return titles | {f"{VIBRATION}_{k}": f"mode {k}: frequency {x:.5g}" for k, x in frequencies}


def mode_rows(summary: Mapping[str, Any]) -> dict[str, str]:
    """The rows of a run's report."""
    if (facts := summary.get("modes")) is None:
        return {}
    rows = {}
    if (factors := summary.get("buckling_factors")) is not None:
        rows["Buckling factors"] = f"{_listed(factors)}, on the {facts['scaled']} at the end"
    if (frequencies := summary.get("frequencies")) is not None:
        state = "under the loads' stress" if facts["prestress"] else "unloaded"
        rows["Frequencies"] = f"{_listed(frequencies)}, in cycles per time, {state}"
    plane = ", and in the plane only" if summary.get("plane") else ""
    rows["Modes"] = f"linear{plane}, with the tangent at rest. No stated error covers them"
    return rows


def _listed(values: list[float]) -> str:
    more = f" and {len(values) - _LISTED} more" if values[_LISTED:] else ""
    return "  ".join(f"{x:.6g}" for x in values[:_LISTED]) + more or "none"
