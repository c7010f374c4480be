"""A picture of laminates: their plies, their moduli in all directions, and their stresses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from feol.laminates.stack import WITHIN
from feol.mechanics.rotations import about_z, strain_rotation
from feol.results.plots import save_figure
from feol.runtime.arrays import Floats
from feol.runtime.files import StrPath
from feol.runtime.wording import without_noise
from feol.study.laminate import Laminate, LaminateResponse
from feol.study.laminate_report import angles_text, failure_text

_MOST_ROWS, _MOST_LABELS = 8, 32
_STRESSES = {"σ11": 0, "σ22": 1, "σ12": 3, "σ23": 4, "σ13": 5}


def plot_laminates(
    rows: Sequence[tuple[int, Laminate, LaminateResponse | None]], path: StrPath
) -> None:
    """A row for each of the first few, which come with the numbers of their materials."""
    rows = rows[:_MOST_ROWS]
    columns = 2 if rows[0][2] is None else 5
    figure = Figure(figsize=(3.3 * columns + 1, 4 * len(rows)), layout="constrained")
    for part, (number, laminate, response) in zip(
        figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True
    ):
        faces = np.cumsum([0, *laminate.ply_thicknesses]) - laminate.thickness / 2 + laminate.offset
        _plies(stack := part.add_subplot(1, columns, 1), laminate, faces)
        _moduli(part.add_subplot(1, columns, 2, projection="polar"), laminate)
        title = f"Material {number}: {angles_text(laminate.angles)}"
        if response is not None:
            _response([part.add_subplot(1, 5, k, sharey=stack) for k in (3, 4, 5)], response, faces)
            if (first := response.first_failure) is not None:
                title += f"; reserve factor {first.reserve_factor:.4g}, "
                title += failure_text(first, laminate)
        part.suptitle(title, parse_math=False)
    save_figure(figure, path)


def _plies(axes: Any, laminate: Laminate, faces: Floats) -> None:
    colours = colormaps["hsv"](np.mod(laminate.angles, 180) / 180)
    axes.barh(
        faces[:-1], 1, np.diff(faces), align="edge", color=colours, alpha=0.45, ec="k", lw=0.4
    )
    for k, angle in enumerate(laminate.angles):
        if faces[k + 1] - faces[k] >= 0.999 * laminate.thickness / _MOST_LABELS:
            middle = faces[k : k + 2].mean()
            axes.text(0.5, middle, f"{k + 1}: {angle:g}°", ha="center", va="center", size=8)
    axes.set(xticks=[], xlim=(0, 1), ylabel="height above the nodes", title="plies")


def _moduli(axes: Any, laminate: Laminate) -> None:
    degrees, thickness = np.arange(361), laminate.thickness
    # The stress that acts along a direction alone is a row of the rotation of strains.
    stress = strain_rotation(about_z(degrees))[:, 0, WITHIN]
    shift = np.eye(6) + laminate.offset * np.eye(6, k=3)
    compliance = shift @ np.linalg.inv(laminate.abd) @ shift.T
    for label, part, size in (
        ("stretched", compliance[:3, :3], thickness),
        ("bent", compliance[3:, 3:], thickness**3 / 12),
    ):
        axes.plot(np.radians(degrees), 1 / (size * np.vecdot(stress @ part, stress)), label=label)
    axes.set(title="Young's modulus", rmin=0)
    axes.set_rticks(MaxNLocator(3).tick_values(0, axes.get_rmax())[1:])
    axes.tick_params(labelsize=8)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False)


def _response(axes: list[Any], response: LaminateResponse, faces: Floats) -> None:
    heights = np.linspace(faces[:-1], faces[1:], 3).T.ravel()
    stresses = without_noise(response.ply_stress).reshape(-1, 6)
    for k, (name, column) in enumerate(_STRESSES.items()):
        if column < 4 or stresses[:, column].any():
            axes[k > 0].plot(stresses[:, column], heights, color=f"C{k}", label=name)
    for one, title in zip(axes, ("along the fibres", "across them"), strict=False):
        one.set_title(f"stress {title}")
        one.legend()
    used = [1 / max(one.reserve_factor, 1e-3) if one else 0.0 for one in response.failures]
    colours = ["C3" if value > 1 else "C0" for value in used]
    axes[2].barh(faces[:-1], used, np.diff(faces), align="edge", color=colours, ec="w", lw=0.4)
    axes[2].set_title("inverse reserve factor")
    for one in axes:
        one.axvline(0, color="k", lw=0.5)
        one.tick_params(labelleft=False)
