"""Pictures of results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import ArrayLike

from feol.mechanics.components import AXES, MATERIAL_COMPONENTS, RESULTANTS, STRAINS, STRESSES
from feol.mesh import Mesh
from feol.mesh.topology import take
from feol.models.paths import PathResponse
from feol.results.cell_fields import at_cell_nodes
from feol.results.compare import compare
from feol.results.coupling_plot import draw_couplings
from feol.results.drawing import draw, mark, view_of
from feol.results.fibre_plot import draw_fibres, tensor_fields
from feol.results.image_plot import figure_with_image
from feol.results.localize import Localization
from feol.results.mode_plot import draw_mode, modes_figure
from feol.results.modes import mode_titles
from feol.results.plate_plot import plate_fields_figure
from feol.results.result import Fields, Result, percent, separated
from feol.results.shell_plot import draw_axes, ply_elements
from feol.results.strength_report import failure_line
from feol.results.summed_cells import is_summed
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath, prepare_file, replacing
from feol.runtime.values import nearest
from feol.rve.cell import Rve
from feol.rve.voxels.layout import ImageLayout

_SHELL_FIELDS = (
    *("membrane_force", "bending_moment", "shear_force", "membrane_strain", "curvature"),
    *("shear_strain", "stress_bottom", "stress_top"),
)
_FORMATS = ("png", "pdf", "svg", "jpg")
_IN_PERCENT = {
    "error_bound": "error_bound of each element, %",
    "mesh_error": "mesh_error, %: refine where it is high",
}


def plot(
    result: Result,
    path: StrPath,
    *,
    fields: Sequence[str] | None = None,
    scale: float | None = None,
    modes: bool = False,
    view: str | ArrayLike | None = None,
    ply: int | None = None,
    rve: Rve | Sequence[Rve] = (),
) -> None:
    """Draw fields on the deformed mesh, the load-displacement curve and the step sizes.

    `scale` magnifies the deformation; by default it is shown at no less than 4% of the size. With
    `modes`, the picture has the shapes of the lowest modes instead, as it has without any load.
    `view` is an axis such as "-z", or the direction towards the viewer. With `ply`, the stresses
    and the reserve factor are that ply's; see `ply_result` for `rve`.
    """
    shapes, seen = mode_titles(result.summary), view_of(result.mesh, view)
    if modes or (shapes and not (fields or ply) and not _is_stressed(result)):
        save_figure(modes_figure(result, seen), path)
        return
    mesh, nodes = separated(result)
    nodal, angles = _scalars(nodes), None
    elements = {name: values for name, values in result.elements.items() if values.ndim == 1}
    if (turned := result.elements.get("material_stress")) is not None:
        names = (f"material_stress_{key}" for key in MATERIAL_COMPONENTS)
        elements |= dict(zip(names, turned.T, strict=True))
    if (tensors := result.elements.get("orientation_tensor")) is not None:
        elements |= tensor_fields(tensors)
    if ply is not None:
        elements, angles = ply_elements(result, ply, rve)
        nodal = {k: v for k, v in nodal.items() if k.startswith(("displacement", "rotation"))}
    known = [*nodal, *elements, *["axes"] * mesh.is_shell]
    fields = fields or _usual_fields(result, known, ply)
    for name in fields:
        if name not in known:
            raise InputError(f"There is no field '{name}'. {nearest(name, known)}")
    scale = _magnification(result.mesh.points, result.displacement) if scale is None else scale
    deformed = mesh.points + scale * nodes["displacement"]
    figure = Figure(figsize=(4.2 * (len(fields) + 1), 4.8), layout="constrained")
    grid = figure.add_gridspec(2, len(fields) + 1)
    for k, name in enumerate(fields):
        if name in shapes:
            draw_mode(figure.add_subplot(grid[:, k]), result, name, seen)
            continue
        if name == "axes":
            draw_axes(figure.add_subplot(grid[:, k]), result, mesh, seen, angles)
            continue
        values, title = nodal[name] if name in nodal else elements[name], name
        title += f", ply {ply}" * (ply is not None and name in elements)
        if name in _IN_PERCENT:
            values, title = 100 * values, _IN_PERCENT[name]
        style: dict[str, Any] = {"cmap": "YlOrRd", "vmin": 0} if name == "mesh_error" else {}
        if name == "orientation_tensor":
            style = {"cmap": "YlGn", "vmin": 1 / 3, "vmax": 1}
            title += ": largest principal value"
        if name == "critical_ply":
            count = int(values.max()) + 1
            style = {"cmap": colormaps["turbo"].resampled(count), "vmin": -0.5, "vmax": count - 0.5}
        draw(
            axes := figure.add_subplot(grid[:, k]),
            mesh,
            deformed,
            values,
            title,
            per_element=name not in nodal,
            view=seen,
            **style,
        )
        draw_couplings(axes, result, scale, seen)
        if name == "orientation_tensor" and tensors is not None:
            draw_fibres(axes, mesh, deformed, tensors)
        worst = result.summary.get("strength", {})
        rated = name == "inverse_reserve_factor" and result.reserve_factor is not None
        if rated and ply in (None, worst["ply"]):
            mark(axes, _moved(worst["position"], mesh.points, deformed), seen)
    _load_curve(figure.add_subplot(grid[0, -1]), result.history)
    steps = figure.add_subplot(grid[1, -1], xlabel="time", ylabel="step size", yscale="log")
    if len(sizes := result.history["step_size"][1:]):  # equal steps differ by round-off alone
        steps.set_ylim(sizes.min() / 2, sizes.max() * 2)
    steps.plot(result.history["time"][1:], sizes, "o-", ms=3)
    bound = "" if result.error_bound is None else f", error bound {100 * result.error_bound:.2g}%"
    if result.error_estimate is not None:
        bound = f", error estimate {100 * result.error_estimate:.2g}%"
    if result.mesh_error is not None:
        bound += f", mesh error {percent(result.mesh_error)}"
    if result.reserve_factor is not None:
        bound += f", reserve factor {result.reserve_factor:.3g}"
        if critical := result.summary["strength"]["ply"]:
            bound += f" in ply {critical}"
    figure.suptitle(f"{result.status}{bound}; deformation × {scale:.3g}")
    save_figure(figure, path)


def _is_stressed(result: Result) -> bool:
    names = ("stress", "membrane_force", "bending_moment")
    return any(result.nodes[name].any() for name in names if name in result.nodes)


def _usual_fields(result: Result, known: Sequence[str], ply: int | None) -> list[str]:
    rated = "inverse_reserve_factor"
    if ply is not None:
        return ["stress_11", "stress_22", rated if rated in known else "stress_12", "axes"]
    telling = (rated, "error_bound", "equivalent_plastic_strain", "displacement")
    fields = ["von_mises", next(name for name in telling if name in known)]
    if result.mesh.is_shell:
        layered = "critical_ply" in known and result.elements["critical_ply"].max() > 1
        return [*(["displacement", rated, "critical_ply"] if layered else fields), "axes"]
    return fields + ["mesh_error"] * (result.mesh_error is not None)


def plot_comparison(reference: Result, prediction: Result, path: StrPath) -> None:
    """Rows of reference, prediction and absolute error, for each displacement and stress."""
    errors, views = compare(reference, prediction), [separated(r) for r in (reference, prediction)]
    if len(views[0][0].points) != len(views[1][0].points):
        views = [(r.mesh, r.nodes) for r in (reference, prediction)]
    mesh = views[0][0]
    names = {f"displacement_{axis}": f"u_{axis}" for axis in AXES[: mesh.dimension]}
    if mesh.is_shell:
        parts = (f"{name}_{key}" for name in _SHELL_FIELDS[:2] for key in STRAINS[2])
        names |= dict(zip(parts, RESULTANTS, strict=False))
    else:
        names |= {f"stress_{name}": f"sigma_{name}" for name in STRAINS[mesh.dimension]}
    first, second = (_scalars(nodes) for _, nodes in views)
    figure = Figure(figsize=(3.2 * len(names), 8.5), layout="constrained")
    for column, (name, key) in zip(figure.subplots(3, len(names)).T, names.items(), strict=True):
        limits = {"vmin": first[name].min(), "vmax": first[name].max()}
        draw(column[0], mesh, mesh.points, first[name], f"{key}, reference", **limits)
        draw(column[1], mesh, mesh.points, second[name], f"{key}, prediction", **limits)
        error = abs(second[name] - first[name])
        draw(column[2], mesh, mesh.points, error, f"error ({errors[key]:.2g}%)", cmap="magma")
    save_figure(figure, path)


def plot_localization(local: Localization, path: StrPath) -> None:
    """The phases and fields of the deformed cell, which is cut open in 3D. Of the stress, it shows
    the two largest components at the failing spot or, without one, in the whole cell."""
    if is_summed(local.rve):
        title = f"The cell at ({', '.join(f'{x:.4g}' for x in local.position)})"
        rating = local.inverse_reserve_factor, local.failure
        save_figure(plate_fields_figure(local.rve, local.fields, title, *rating), path)
        return
    rated, spot = local.inverse_reserve_factor, local.failure.position if local.failure else None
    mesh, nodes, elements = at_cell_nodes(local.rve, local.fields, rated)
    nodal, stress = _scalars(nodes), abs(local.fields.stress)
    moved = nodes["displacement"][:, : mesh.dimension]
    deformed = mesh.points + _magnification(mesh.points, moved) * moved
    if mesh.dimension == 3:
        depth = np.concatenate([mesh.points[block.nodes, 2].mean(axis=1) for block in mesh.blocks])
        cut = (depth.min() + depth.max()) / 2 if spot is None else max(spot[2], depth.min())
        kept = np.flatnonzero(depth <= cut)
        mesh = Mesh(mesh.points, tuple(take(mesh.blocks, kept)))
        elements = {name: values[kept] for name, values in elements.items()}
    sizes = stress.max(axis=0) if rated is None else stress[rated.argmax()]
    largest = (STRESSES[local.rve.dimension][k] for k in np.argsort(-sizes, kind="stable")[:2])
    others = ["inverse_reserve_factor", "equivalent_plastic_strain", "fluctuation", "strain_xy"]
    others = [name for name in others if name in nodal or name in elements][:2]
    names = "phase", *others, *(f"stress_{name}" for name in largest), "von_mises"
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    for axes, name in zip(figure.subplots(2, 3).flat, names, strict=True):
        values = nodal[name] if name in nodal else elements[name]
        style: dict[str, Any] = {"cmap": "Blues", "vmin": 0} if name == "phase" else {}
        draw(axes, mesh, deformed, values, name, per_element=name not in nodal, **style)
        if spot is not None:
            mark(axes, _moved(spot, mesh.points, deformed))
    title = f"The cell at ({', '.join(f'{x:.4g}' for x in local.position)}), t = {local.time:.4g}"
    if local.ply is not None:
        title += f", in ply {local.ply} at {100 * (local.height_in_ply or 0):.0f}% of its thickness"
    if local.failure is not None and spot is not None:
        title += f"\nReserve factor {failure_line(local.failure)}"
    figure.suptitle(title, parse_math=False)
    save_figure(figure, path)


def _moved(position: Floats, points: Floats, deformed: Floats) -> Floats:
    """A place moves as its nearest node does."""
    node = np.linalg.norm(points - position, axis=1).argmin()
    return position + deformed[node] - points[node]


def plot_path(response: PathResponse, path: StrPath, image: ImageLayout | None = None) -> None:
    """Each stress against its strain, and both against the time or the step."""
    count = response.strain.shape[1]
    names = STRESSES[2 if count == 3 else 3]
    strain, stress = (np.pad(x, ((1, 0), (0, 0))) for x in (response.strain, response.stress))
    whole, figure = figure_with_image((13.5, 4.4), image)
    loops, stresses, strains = figure.subplots(1, 3)
    timed = response.time.any()
    along = np.concatenate([[0], response.time]) if timed else np.arange(len(strain))
    for k, name in enumerate(names):
        style = {"color": f"C{k}", "label": name, "marker": "o", "ms": 2.5}
        stressed, strained = (
            k < x.shape[1] and abs(x[:, k]).max() > 1e-7 * abs(x).max() for x in (stress, strain)
        )
        if stressed:
            stresses.plot(along, stress[:, k], **style)
        if strained:
            strains.plot(along, strain[:, k], **style)
        if stressed and strained:
            loops.plot(strain[:, k], stress[:, k], **style)
    loops.set(xlabel="strain", ylabel="stress")
    stresses.set(xlabel="time" if timed else "step", ylabel="stress")
    strains.set(xlabel="time" if timed else "step", ylabel="strain")
    # Creep and relaxation are measured over decades, of which a linear axis shows only the last.
    later = along[along > 0]
    if timed and len(later) > 2 and np.median(later) < later[-1] / 10:
        for axes in (stresses, strains):
            axes.set_xscale("log", nonpositive="mask")
    for axes in (loops, stresses, strains):
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend()
    save_figure(whole, path)


def _scalars(nodes: Fields) -> dict[str, Floats]:
    scalars, dimension = {}, nodes["displacement"].shape[1]
    for name, values in nodes.items():
        if values.ndim == 1:
            scalars[name] = values
            continue
        labels: Sequence[str] = STRESSES[dimension]
        if name in _SHELL_FIELDS:
            labels = STRAINS[2] if values.shape[1] == 3 else STRAINS[3][4:]
        elif values.shape[1] == dimension:
            scalars[name], labels = np.linalg.norm(values, axis=1), AXES
        scalars |= {f"{name}_{label}": v for label, v in zip(labels, values.T, strict=False)}
    return scalars


def _magnification(points: Floats, displacement: Floats) -> float:
    largest = abs(displacement).max()
    wanted = 0.04 * np.ptp(points, axis=0).max() / largest if largest else 1.0
    return max(1.0, float(f"{wanted:.0e}"))


def _load_curve(axes: Any, history: Fields) -> None:
    """Draw the curve of the group and direction in which most work is done. Creep and relaxation,
    where one of the two is mostly held while the other changes, are drawn against the time."""
    pairs = [
        (history[_motion(name)], force, name)
        for name, force in history.items()
        if name.startswith(("reaction_", "force_"))
    ]
    if not pairs:  # a free body
        axes.set_axis_off()
        return
    moved, force, name = max(
        pairs, key=lambda pair: (abs(pair[0] * pair[1]).max(), abs(pair[1]).max())
    )
    time = history["time"]
    x, y = ("rotation" if name[-2] == "m" else "displacement", moved), (name, force)
    if not moved.any() or _changes_alone(force, moved, time):
        x = "time", time
    elif name.startswith("force_") and _changes_alone(moved, force, time):
        x, y = ("time", time), (_motion(name), moved)
    axes.plot(x[1], y[1], "o-", ms=3)
    axes.set_xlabel(x[0])
    axes.set_ylabel(y[0], parse_math=False)


def _changes_alone(changing: Floats, held: Floats, time: Floats) -> bool:
    """Whether the one is held for over half of the time, and the other changes meanwhile."""
    still = abs(np.diff(held)) <= 1e-9 * abs(held).max()
    change = abs(np.diff(changing))[still].sum()
    return np.diff(time)[still].sum() > time[-1] / 2 and change > 1e-3 * abs(changing).max()


def _motion(load: str) -> str:
    """The column of the history on which that of a force or a moment does work."""
    group, _, key = load.partition("_")[2].rpartition("_")
    return f"displacement_{group}_{key.replace('m', 'r')}"


def _space_ticks(figure: Figure) -> None:
    """Matplotlib spaces the ticks of an x axis for short labels. Small numbers get a common factor,
    and the ticks as much room as a label of six digits takes."""
    for axes in figure.get_axes():
        if axes.name == "rectilinear" and axes.axison and axes.get_xscale() == "linear":
            if isinstance(axes.xaxis.get_major_formatter(), ScalarFormatter):
                axes.ticklabel_format(axis="x", scilimits=(-3, 5))
            if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
                locator.set_params(nbins=4)


def picture_format(path: StrPath) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(
            f"{path}: a picture's name must end in .{', .'.join(_FORMATS)}. Rename it."
        )
    return kind


def save_figure(figure: Figure, path: StrPath) -> None:
    kind = picture_format(path)
    _space_ticks(figure)
    with replacing(prepare_file(path)) as partial:
        figure.savefig(partial, format=kind, dpi=110)
