"""What `feol homogenize` prints: an entry for each strain, as JSON or as text."""

import math
from typing import Any

import numpy as np

from feol.mechanics.components import STRAINS
from feol.mechanics.constants import engineering_constants, without_stiffness
from feol.models.model import Model
from feol.models.paths import PathResponse
from feol.models.stand_in import INFINITE_BOUND
from feol.results.data_sheet import moduli, shown_constants
from feol.runtime.arrays import Floats
from feol.runtime.ranks import warn
from feol.runtime.wording import without_noise
from feol.rve.cell import Rve, assumptions_of, image_of, source_of

Entry = dict[str, Any]
_NOISE = 2e-9  # of the largest strain or stress: a prescribed stress is met no closer


def entry(strain: Floats, stress: Floats, tangent: Floats) -> Entry:
    made = {
        "strain": strain.tolist(),
        "stress": stress[: len(strain)].tolist(),
        "tangent": tangent.tolist(),
    }
    if len(strain) == 3:
        made["stress_zz"] = float(stress[3])
    made["constants"] = engineering_constants(tangent)
    if lacking := without_stiffness(tangent):
        made["without_stiffness"] = lacking
    return made


def path_entries(response: PathResponse, timed: bool = False, heated: bool = False) -> list[Entry]:
    keys = ["time"] * timed + ["temperature"] * heated
    if response.dissipated_work.any():
        keys += ["equivalent_plastic_strain", "dissipated_work"]
    return [
        entry(response.strain[k], response.stress[k], response.tangent[k])
        | {key: float(getattr(response, key)[k]) for key in keys}
        for k in range(len(response.time))
    ]


def add_properties(entries: list[Entry], rve: Rve) -> None:
    """Add the properties that every phase has. Also say where the unloaded cell has no
    stiffness."""
    keys = ("expansion", "conductivity", "density")
    given = any(getattr(phase.law, key) is not None for phase in rve.phases for key in keys)
    if not given and not any("without_stiffness" in one for one in entries):
        return
    properties = rve.properties()
    if lacking := without_stiffness(properties.stiffness):
        warn(
            f"{source_of(rve)}: the solid does not span the cell in every direction, so the cell "
            f"has no stiffness under a stress {' or '.join(lacking)}. Those moduli are zero."
        )
    for key in keys:
        if (value := getattr(properties, key)) is not None:
            for one in entries:
                one[key] = np.asarray(value).tolist()


def add_data_sheet(one: Entry, rve: Rve) -> None:
    """What only the report on the unloaded cell has."""
    found = rve.properties()
    one["volume_fractions"] = found.fractions
    one["reuss"], one["voigt"] = moduli(found.reuss), moduli(found.voigt)


def add_assumptions(entries: list[Entry], rve: Rve) -> None:
    if sentences := assumptions_of(rve):
        entries[0]["assumptions"] = sentences


def add_image(entries: list[Entry], rve: Rve) -> None:
    if (image := image_of(rve)) is not None:
        entries[0]["image"] = {
            "shape": list(image.shape),
            "spacing": image.spacing.tolist(),
            "description": image.description(),
        }


def add_bounds(entries: list[Entry], model: Model) -> None:
    strains = np.array([one["strain"] for one in entries])
    bounds = [math.inf] * len(entries) if model.no_bound else model.error_bound(strains).tolist()
    for one, bound, outside in zip(entries, bounds, model.out_of_range(strains), strict=True):
        one["out_of_range"] = bool(outside)
        one["error_bound"] = bound if math.isfinite(bound) else None
        if one["error_bound"] is None:
            one["error_bound_reason"] = model.no_bound or INFINITE_BOUND


def as_text(entries: list[Entry], rve: Rve, is_path: bool) -> str:
    if is_path:
        return "\n".join([_path_text(entries, STRAINS[rve.dimension]), *assumptions_of(rve)])
    return "\n\n".join([*(_text(one, rve) for one in entries), *assumptions_of(rve)])


def _row(label: str, values: Floats) -> str:
    return f"{label:<13}" + "".join(f"{value:15.7g}" for value in values)


def _text(one: Entry, rve: Rve) -> str:
    across = [one["stress_zz"]] if rve.plane == "strain" else []
    names = STRAINS[rve.dimension] + ("zz",) * len(across)
    lines = [" " * 13 + "".join(f"{name:>15}" for name in names)]
    lines.append(_row("strain", without_noise(one["strain"] + [0] * len(across), share=_NOISE)))
    lines.append(_row("stress", without_noise(one["stress"] + across, share=_NOISE)))
    tangent, shown = without_noise(one["tangent"]), shown_constants(one["constants"])
    lines += [_row("" if k else "tangent", values) for k, values in enumerate(tangent)]
    constants = ", ".join(f"{name} {value:.6g}" for name, value in shown.items())
    under = f" (under plane {rve.plane})" if rve.dimension == 2 else ""
    lines.append(f"{'constants':<13}{constants}{under}")
    for key in ("expansion", "conductivity", "density"):
        rows = list(without_noise(np.atleast_2d(one[key]))) if key in one else []
        lines += [_row("" if k else key, values) for k, values in enumerate(rows)]
    if "error_bound" in one:
        bound = one["error_bound"]
        text = f"none: {one['error_bound_reason']}" if bound is None else f"{100 * bound:.3g}%"
        lines.append(f"error bound {text}{', outside the trained range' * one['out_of_range']}")
    return "\n".join(lines)


def _path_text(entries: list[Entry], names: tuple[str, ...]) -> str:
    """One row for each step."""
    columns: dict[str, list[float]] = {
        key: [e[key] for e in entries] for key in ("time", "temperature") if key in entries[0]
    }
    strains = np.array([e["strain"] for e in entries])
    stresses = np.array([e["stress"] + [e.get("stress_zz", 0)] for e in entries])
    # Strains that are free of stress, as under a temperature, give the stresses their scale too.
    held = 1e-3 * np.array([abs(np.array(e["tangent"])).max() for e in entries])
    for quantity, values, least in (("strain", strains, 0), ("stress", stresses, held)):
        sizes = np.maximum(abs(values).max(axis=1), least * abs(strains).max(axis=1))
        shown = without_noise(values, np.maximum.accumulate(sizes)[:, None], _NOISE).T.tolist()
        own = (*names, "zz") if quantity == "stress" and len(names) == 3 else names
        columns |= {f"{quantity}_{name}": shown[k] for k, name in enumerate(own)}
    for key in ("equivalent_plastic_strain", "error_bound"):
        if entries[0].get(key) is not None:
            columns[key] = [math.inf if e[key] is None else e[key] for e in entries]
    widths = [max(14, len(name) + 2) for name in columns]
    lines = ["step" + "".join(f"{n:>{w}}" for n, w in zip(columns, widths, strict=True))]
    for step, row in enumerate(zip(*columns.values(), strict=True), 1):
        lines.append(
            f"{step:4d}" + "".join(f"{x:{w}.6g}" for x, w in zip(row, widths, strict=True))
        )
    if any(one.get("out_of_range") for one in entries):
        lines.append("Some of these strains are outside the trained range.")
    return "\n".join(lines)
