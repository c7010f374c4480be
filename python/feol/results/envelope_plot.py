"""The picture of a cell's failure envelope."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from feol.mechanics.components import RESULTANTS
from feol.results.plots import save_figure
from feol.runtime.files import StrPath
from feol.strength.first_failure import Failure


def plot_envelope(
    failures: Sequence[Failure], names: Mapping[str, int], temperature: float, path: StrPath
) -> None:
    """`names` are the two components, with their places. The curve is open where nothing fails."""
    points = np.array([one.stress[list(names.values())] for one in failures])
    points[~np.isfinite(points).all(axis=1)] = np.nan
    figure = Figure(figsize=(7, 5.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(*np.vstack([points, points[:1]]).T, color="0.3", lw=1)
    labels = [f"{one.phase}: {one.mode}" if one.phase else "" for one in failures]
    for label in filter(None, dict.fromkeys(labels)):
        axes.plot(*points[np.array(labels) == label].T, "o", ms=4, label=label.replace("$", r"\$"))
    for line in (axes.axhline, axes.axvline):
        line(0, color="0.6", lw=0.6)
    first, second = names
    held = f", with {temperature:g} degrees held" if temperature else ""
    load = "resultant" if first in RESULTANTS else "mean stress"
    axes.set(xlabel=f"{load} {first}", ylabel=f"{load} {second}", title=f"First failure{held}")
    axes.grid(alpha=0.3)
    if any(labels):
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save_figure(figure, path)
