"""The report on an unloaded cell, as an engineer would paste it."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from feol.laws.linear import Void
from feol.mechanics.components import AXES, STRAINS
from feol.mechanics.constants import engineering_constants
from feol.runtime.arrays import Floats
from feol.runtime.wording import counted, without_noise
from feol.rve.cell import Rve, assumptions_of, homogenizer_of, image_of, source_of
from feol.rve.properties import Properties

_KINDS = {"young": "Young's modulus", "shear": "Shear modulus", "poisson": "Poisson's ratio"}
_HYPOTHESES = {
    None: "in 3D",
    "generalized": "constant along z",
    "stress": "in plane stress",
    "strain": "in plane strain",
}
_LABEL = 29


def moduli(stiffness: Floats) -> dict[str, float]:
    """Without the Poisson's ratios, since a bound on a stiffness does not bound those."""
    constants = engineering_constants(stiffness)
    return {name: value for name, value in constants.items() if not name.startswith("poisson")}


def shown_constants(constants: dict[str, float]) -> dict[str, float]:
    """A Poisson's ratio that is only round-off is zero."""
    return {
        name: float(without_noise(value, 1.0)) if name.startswith("poisson") else value
        for name, value in constants.items()
    }


def data_sheet(rve: Rve, found: Properties) -> str:
    names = STRAINS[rve.dimension]
    source = Path(rve.source or source_of(rve)).name
    sections: list[Iterable[str]] = [
        [f"{source}: a cell of {size_of(rve)}, {_HYPOTHESES[rve.plane]}"],
        fraction_rows(found.fractions),
        _constants(found),
        matrix_rows("Stiffness", names, names, found.stiffness),
    ]
    if found.expansion is not None:
        sections.append(
            matrix_rows("Expansion", names, ["strain per degree"], found.expansion[None])
        )
    if found.conductivity is not None:
        axes = AXES[: len(found.conductivity)]
        sections.append(matrix_rows("Conductivity", axes, axes, found.conductivity))
    if found.density is not None:
        sections.append([row("Density", [found.density])])
    sections.append(_notes(rve))
    return "\n\n".join("\n".join(section) for section in sections)


def size_of(rve: Rve) -> str:
    if (image := image_of(rve)) is not None:
        return image.title
    return counted(
        rve.mesh.element_count, f"{' and '.join(b.kind for b in rve.mesh.blocks)} element"
    )


def row(label: str, cells: Iterable[float | str], width: int = _LABEL) -> str:
    words = (cell if isinstance(cell, str) else f"{cell:.6g}" for cell in cells)
    return f"{label:<{width}}" + "".join(f"{word:>13}" for word in words)


def fraction_rows(fractions: dict[str, float]) -> Iterator[str]:
    yield "Volume fractions"
    for name, fraction in fractions.items():
        yield row(f"  {name}", [fraction])
    if (rest := 1 - sum(fractions.values())) > 1e-6:
        yield row("  (holes)", [rest])


def _constants(found: Properties) -> Iterator[str]:
    yield row("Constants", ["cell", "Reuss", "Voigt"])
    constants = shown_constants(engineering_constants(found.stiffness))
    bounds = [moduli(found.reuss), moduli(found.voigt)]
    for kind, words in _KINDS.items():
        for name in (name for name in constants if name.startswith(kind)):
            values = [constants[name], *(bound[name] for bound in bounds if name in bound)]
            yield row(f"  {words:<17}{name}", values)
    for axis in "xy":  # the major ratios, if there are fibres along z
        if (minor := constants.get(f"poisson_{axis}z")) is not None:
            major = minor * constants["young_z"] / constants[f"young_{axis}"]
            yield row(f"  {_KINDS['poisson']:<17}poisson_z{axis}", [major])


def matrix_rows(
    title: str, columns: Sequence[str], rows: Sequence[str], matrix: Floats, clean: bool = True
) -> Iterator[str]:
    width = 19
    yield row(title, columns, width)
    for name, values in zip(rows, without_noise(matrix) if clean else matrix, strict=True):
        yield row(f"  {name}", values, width)


def _notes(rve: Rve) -> Iterator[str]:
    yield "Units are those of the deck, and shear strains are engineering strains."
    yield "poisson_xy is the contraction along y under a stress along x."
    if rve.plane == "strain":
        yield 'All holds with no strain along z. For 3D constants, set plane = "generalized".'
    if not homogenizer_of(rve).is_linear:
        yield "The cell is not linear: this is its first, instantaneous response."
    yield from assumptions_of(rve)
    phases = zip(rve.phase_names, rve.phases, strict=True)
    solids = [(name, phase.law) for name, phase in phases if not isinstance(phase.law, Void)]
    for key in ("expansion", "conductivity", "density"):
        lacking = [name for name, law in solids if getattr(law, key) is None]
        if 0 < len(lacking) < len(solids):
            yield f"For the cell's {key}, give one to {' and '.join(lacking)} too."
    if any(law.expansion is not None for _, law in solids):
        yield "No property depends on the temperature."
