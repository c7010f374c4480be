"""A laminate as JSON, and as text."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from feol.laminates.stack import LEVELS
from feol.mechanics.components import MATERIAL_COMPONENTS
from feol.runtime.arrays import Floats
from feol.runtime.wording import without_noise
from feol.study.laminate import Laminate, LaminateResponse, PlyFailure

_NAMES = {"young_x": "Ex", "young_y": "Ey", "shear_xy": "Gxy", "poisson_xy": "νxy"}


def laminate_entry(
    number: int, laminate: Laminate, response: LaminateResponse | None
) -> dict[str, Any]:
    """`number` is that of its material."""
    plies: list[dict[str, Any]] = [
        {"ply": k + 1, "angle": angle, "thickness": laminate.ply_thicknesses[k]}
        for k, angle in enumerate(laminate.angles)
    ]
    entry: dict[str, Any] = {"material": number}
    for key in (
        *("thickness", "offset", "abd", "shear_stiffness", "constants", "bending_constants"),
        *("expansion", "thermal_resultants", "mass_per_area", "linear"),
    ):
        if (value := getattr(laminate, key)) is not None:
            entry[key] = value.tolist() if isinstance(value, np.ndarray) else value
    if response is not None:
        entry |= {"load": response.load.tolist(), "temperature": response.temperature}
        entry |= {"strain": response.strain.tolist(), "reserve_factor": response.reserve_factor}
        entry["strength"] = response.first_failure and dataclasses.asdict(response.first_failure)
        for k, (ply, failure) in enumerate(zip(plies, response.failures, strict=True)):
            ply["stress"] = dict(zip(LEVELS, response.ply_stress[k].tolist(), strict=True))
            ply["strain"] = dict(zip(LEVELS, response.ply_strain[k].tolist(), strict=True))
            ply |= dataclasses.asdict(failure) if failure else {"reserve_factor": None}
    return entry | {"plies": plies}


def angles_text(angles: Sequence[float]) -> str:
    symmetric = len(angles) > 1 and not len(angles) % 2 and tuple(angles) == tuple(angles[::-1])
    shown = angles[: len(angles) // 2] if symmetric else angles
    text = "/".join(f"{angle:g}" for angle in shown[:24]) + "/…" * (len(shown) > 24)
    return f"[{text}]{'s' * symmetric}"


def failure_text(failure: PlyFailure, laminate: Laminate) -> str:
    phase = f", phase {failure.phase}" if failure.phase else ""
    angle = laminate.angles[failure.ply - 1]
    return f"{failure.mode} in ply {failure.ply} ({angle:g}°, {failure.level}){phase}"


def _row(label: str, values: Floats | Sequence[str]) -> str:
    cells = (f"{one:>13}" if isinstance(one, str) else f"{one + 0.0:>13.6g}" for one in values)
    return f"{label:<22}{''.join(cells)}".rstrip()


def laminate_lines(
    number: int, laminate: Laminate, response: LaminateResponse | None
) -> Iterator[str]:
    count, thickness = len(laminate.angles), laminate.thickness
    plies = f"{angles_text(laminate.angles)}, {count} plies, " if count > 1 else ""
    offset = f", its middle {laminate.offset:g} above the nodes" if laminate.offset else ""
    yield f"Material {number}: {plies}{thickness:.6g} thick{offset}"
    yield _row("ABD", ["xx", "yy", "xy", "kxx", "kyy", "kxy"])
    sizes = np.sqrt(np.diag(laminate.abd))
    shown = without_noise(laminate.abd, np.outer(sizes, sizes))
    for name, row in zip(("Nx", "Ny", "Nxy", "Mx", "My", "Mxy"), shown, strict=True):
        yield _row(f"  {name}", row)
    yield _row("Transverse shear", ["yz", "xz"])
    for name, row in zip(("Qy", "Qx"), without_noise(laminate.shear_stiffness), strict=True):
        yield _row(f"  {name}", row)
    yield _row("Constants", list(_NAMES.values()))
    for name, found in (("stretched", laminate.constants), ("bent", laminate.bending_constants)):
        yield _row(f"  {name}", np.array([found[key] for key in _NAMES]))
    if laminate.expansion is not None:
        yield from _strain_lines("Per degree", laminate.expansion, thickness)
    if laminate.mass_per_area is not None:
        yield _row("Mass per area", np.array([laminate.mass_per_area]))
    if response is not None:
        yield from _response_lines(laminate, response)
    if not laminate.linear:
        yield "Some plies are not linear. All this is by their first, instantaneous response."


def _strain_lines(title: str, strain: Floats, thickness: float) -> Iterator[str]:
    size = abs(strain[:6] * np.repeat([1, thickness], 3)).max()
    yield _row(title, ["xx", "yy", "xy"])
    yield _row("  strain", without_noise(strain[:3], size))
    yield _row("  curvature", without_noise(strain[3:6], size / thickness))


def _response_lines(laminate: Laminate, response: LaminateResponse) -> Iterator[str]:
    heat = f"{response.temperature:g} degrees"
    title = "Under the load" if response.load.any() or not response.temperature else f"At {heat}"
    yield from _strain_lines(title, response.strain, laminate.thickness)
    stresses = without_noise(response.ply_stress)
    columns = [0, 1, 3] + [4, 5] * bool(stresses[..., 4:].any())
    yield _row("Ply, from the top", [*(f"σ{MATERIAL_COMPONENTS[k]}" for k in columns), "reserve"])
    for k, failure in reversed(list(enumerate(response.failures))):
        for level in (2, 1, 0) if len(columns) > 3 else (2, 0):
            label = f"{k + 1:>3} {laminate.angles[k]:>6g}°" if level == 2 else ""
            line = _row(f"{label:<12} {LEVELS[level]}", stresses[k, level, columns])
            if failure is not None and failure.level == LEVELS[level]:
                line += f"{failure.reserve_factor:>13.5g}  {failure.mode}"
                line += f" in {failure.phase}" * bool(failure.phase)
            yield line
    if (first := response.first_failure) is None:
        yield "Reserve factor        none: no ply has a strength that this load brings nearer"
    elif not first.reserve_factor:
        yield f"Reserve factor        0, FAILS at {heat} alone: {failure_text(first, laminate)}"
    else:
        scaled = "the load" if response.load.any() else "the temperature"
        scaled += f", with {heat} held" * bool(response.load.any() and response.temperature)
        verdict = f"{first.reserve_factor:.5g} on {scaled}{', FAILS' * (first.reserve_factor < 1)}"
        yield f"Reserve factor        {verdict}: {failure_text(first, laminate)}"
