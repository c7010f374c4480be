"""A picture of a cell at finite strain."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from feol.mechanics.gradients import GRADIENTS
from feol.models.paths import PathResponse
from feol.results.cell_fields import at_cell_nodes
from feol.results.drawing import draw
from feol.results.plots import save_figure
from feol.runtime.files import StrPath
from feol.rve.cell import Rve
from feol.rve.solver import MicroFields


def plot_deformed_cell(
    rve: Rve, response: PathResponse, fields: MicroFields, path: StrPath
) -> None:
    """The cell at rest and as it is deformed, to scale, and the curves of its mean stresses."""
    mesh, nodes, elements = at_cell_nodes(rve, fields)
    deformed = mesh.points + nodes["displacement"][:, : mesh.dimension]
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    rest, loaded, curves = figure.subplots(1, 3, width_ratios=(0.8, 1.2, 1))
    phases: dict[str, Any] = {"per_element": True, "cmap": "Blues", "vmin": 0}
    draw(rest, mesh, mesh.points, elements["phase"], "phase, at rest", **phases)
    draw(loaded, mesh, deformed, nodes["von_mises"], "von_mises, deformed")
    assert response.gradient is not None
    assert response.piola is not None
    gradient = np.vstack([np.eye(rve.dimension).ravel(), response.gradient])
    piola, names = np.pad(response.piola, ((1, 0), (0, 0))), GRADIENTS[rve.dimension]
    driving = np.ptp(gradient, axis=0).argmax()
    for name, stress in zip((*names, "zz"), piola.T, strict=False):
        if abs(stress).max() > 1e-7 * abs(piola).max():
            curves.plot(gradient[:, driving], stress, "o-", ms=2.5, label=name)
    curves.set(xlabel=f"F_{names[driving]}", ylabel="first Piola stress")
    curves.grid(alpha=0.3)
    if curves.lines:
        curves.legend()
    save_figure(figure, path)
