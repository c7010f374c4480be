"""What `feol homogenize` prints for a plate cell, as JSON or as text."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from feol.mechanics.components import RESULTANTS, SHELL_STRAINS
from feol.results.data_sheet import fraction_rows, matrix_rows, row, size_of
from feol.runtime.arrays import Floats
from feol.runtime.wording import without_noise
from feol.rve.cell import Rve, homogenizer_of, source_of
from feol.rve.plate.cell import PlateProperties, inverse

_ROUND_OFF = 1e-8  # of an entry, against its two diagonal ones
_rows = functools.partial(matrix_rows, clean=False)


def plate_constants(found: PlateProperties) -> dict[str, dict[str, float]]:
    """Those of the uniform sheet of its thickness that stretches, or that bends, as much."""
    compliance, thickness = inverse(found.abd), found.thickness
    parts = {"membrane": compliance[:3, :3] * thickness}
    parts["bending"] = compliance[3:, 3:] * thickness**3 / 12
    names = "young_x", "young_y", "shear_xy", "poisson_xy"
    return {
        kind: dict(zip(names, [*(1 / s.diagonal()).tolist(), -s[0, 1] / s[0, 0]], strict=True))
        for kind, s in parts.items()
    }


def plate_entry(found: PlateProperties) -> dict[str, Any]:
    constants = plate_constants(found)
    entry = {
        "abd": found.abd.tolist(),
        "shear_stiffness": found.shear_stiffness.tolist(),
        "thickness": found.thickness,
        "constants": constants["membrane"],
        "bending_constants": constants["bending"],
        "volume_fractions": found.fractions,
    }
    if found.thermal_resultants is not None and found.expansion is not None:
        entry["thermal_resultants"] = found.thermal_resultants.tolist()
        entry["expansion"] = found.expansion.tolist()
    return entry if found.mass is None else entry | {"mass_per_area": float(found.mass[0])}


def cleaned(stiffness: Floats) -> Floats:
    """Without the round-off in its zeros, although its rows have different units."""
    scales = np.sqrt(np.outer(stiffness.diagonal(), stiffness.diagonal()))
    return without_noise(stiffness, scales, _ROUND_OFF)


def cleaned_loads(found: PlateProperties, values: Floats, power: float) -> Floats:
    """The same for strains, with the `power` 1/2, or for resultants, with -1/2."""
    scales = found.stiffness.diagonal()[: len(values)] ** power
    return without_noise(values * scales, share=1e-6) / scales


def plate_sheet(rve: Rve, found: PlateProperties) -> str:
    source, strains = Path(rve.source or source_of(rve)).name, SHELL_STRAINS[:6]
    constants = plate_constants(found)
    sections = [
        [f"{source}: a plate cell of {size_of(rve)}, {found.thickness:.6g} thick"],
        fraction_rows(found.fractions),
        [row("Constants", constants)]
        + [
            row(f"  {name}", [float(without_noise(one[name], 1.0)) for one in constants.values()])
            for name in constants["membrane"]
        ],
        _rows("ABD", strains, RESULTANTS[:6], cleaned(found.abd)),
        _rows(
            "Transverse shear", SHELL_STRAINS[6:], RESULTANTS[6:], cleaned(found.shear_stiffness)
        ),
    ]
    if found.thermal_resultants is not None and found.expansion is not None:
        free = cleaned_loads(found, found.expansion, 0.5)
        held = cleaned_loads(found, found.thermal_resultants, -0.5)
        sections.append(_rows("Per degree", strains, ["free strain"], free[None]))
        sections.append(_rows("Per degree", RESULTANTS[:6], ["at no strain"], held[None]))
    if found.mass is not None:
        sections.append([row("Mass per area", found.mass[:1])])
    return "\n\n".join("\n".join(section) for section in (*sections, _notes(rve)))


def _notes(rve: Rve) -> Iterator[str]:
    yield "Forces and moments are per length, about the mid-plane of the cell's box."
    yield "The constants are those of a uniform sheet of that thickness."
    if not homogenizer_of(rve).is_linear:
        yield "The cell is not linear: this is its first, instantaneous response."


def load_text(found: PlateProperties, strain: Floats, resultants: Floats) -> str:
    count = len(strain)
    shown = cleaned_loads(found, strain, 0.5), cleaned_loads(found, resultants, -0.5)
    lines = [*_rows("", SHELL_STRAINS[:count], ["strain"], shown[0][None])]
    return "\n".join([*lines, *_rows("", RESULTANTS[:count], ["resultant"], shown[1][None])])
