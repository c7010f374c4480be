"""The part of `feol homogenize` that reports when a cell first fails."""

from pathlib import Path
from typing import Any

from feol.cli.common import on_first_rank
from feol.results import strength_report as report
from feol.runtime.ranks import communicator
from feol.rve.cell import Rve
from feol.strength.first_failure import failure_envelope, stress_names, uniaxial_failures


class StrengthReport:
    """`envelope` names two components, if one is wanted. Collective."""

    def __init__(self, rve: Rve, temperature: float, envelope: tuple[str, str] | None) -> None:
        options: dict[str, Any] = {"temperature": temperature, "comm": communicator(None)}
        self._temperature = temperature
        self._envelope = failure_envelope(rve, *envelope, **options) if envelope else []
        self._names = {name: stress_names(rve).index(name) for name in envelope or ()}
        self._uniaxial = uniaxial_failures(rve, **options)

    def entries(self) -> dict[str, Any]:
        entries = report.strength_entries(self._uniaxial)
        if self._envelope:
            entries["envelope"] = report.envelope_entries(self._envelope, self._names)
        return entries

    def text(self) -> str:
        lines = ["", *report.strength_table(self._uniaxial, self._temperature)]
        if self._envelope:
            lines += ["", *report.envelope_table(self._envelope, self._names, self._temperature)]
        return "\n".join(lines)

    def draw(self, path: Path) -> None:
        from feol.results.envelope_plot import plot_envelope

        on_first_rank(lambda: plot_envelope(self._envelope, self._names, self._temperature, path))
