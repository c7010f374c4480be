"""Pictures of a plate cell, seen from above and in part cut open."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from feol.mechanics.components import PLACES, STRESSES, von_mises
from feol.mechanics.rotations import about_z, strain_rotation
from feol.mesh import Mesh
from feol.mesh.topology import take
from feol.results.cell_fields import at_cell_nodes
from feol.results.drawing import draw, mark, projected
from feol.results.strength_report import failure_line
from feol.runtime.arrays import Bools, Floats
from feol.rve.cell import Rve, image_of
from feol.rve.plate.cell import PlateProperties, inverse
from feol.rve.solver import MicroFields
from feol.rve.voxels.layout import ImageLayout
from feol.strength.first_failure import Failure

_UPRIGHT = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # takes z to where a drawing has y
_LIGHT = (0.8, 0.65, 1.0)  # of the faces across x, y and z


def plate_figure(rve: Rve, found: PlateProperties) -> Figure:
    """The phases, and the moduli by direction."""
    figure = Figure(figsize=(12, 5), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    _View(rve).draw(figure.add_subplot(grid[0]), "phase")
    axes: Any = figure.add_subplot(grid[1], projection="polar")
    degrees = np.linspace(0, 360, 361)
    along = strain_rotation(about_z(degrees))[:, 0, PLACES[2][:3]]
    compliance, thickness = inverse(found.abd), found.thickness
    for label, part, scale in (("membrane", 0, thickness), ("bending", 3, thickness**3 / 12)):
        own = compliance[part : part + 3, part : part + 3]
        axes.plot(np.radians(degrees), 1 / np.vecdot(along @ own, along) / scale, label=label)
    axes.set_xticks(np.radians(range(0, 360, 45)), ["x", "45°", "y", *[""] * 5])
    axes.set(title="Young's modulus of the equivalent sheet", ylim=(0, None))
    axes.set_rlabel_position(247.5)
    axes.yaxis.set_major_locator(MaxNLocator(3, prune="lower"))
    figure.legend(loc="outside lower right", ncols=2, frameon=False)
    return figure


def plate_fields_figure(
    rve: Rve,
    fields: MicroFields,
    title: str,
    rated: Floats | None = None,
    failure: Failure | None = None,
) -> Figure:
    """The phases, any inverse reserve factors, and the largest stresses, on the deformed cell."""
    view, spot = _View(rve, fields, rated), failure.position if failure else None
    sizes = abs(fields.stress).max(axis=0) if rated is None else abs(fields.stress[rated.argmax()])
    stresses = [f"stress_{STRESSES[3][k]}" for k in np.argsort(-sizes, kind="stable")]
    names = "phase", "von_mises", *["inverse_reserve_factor"] * (rated is not None), *stresses
    figure = Figure(figsize=(13, 7), layout="constrained")
    for axes, name in zip(figure.subplots(2, 2).flat, names, strict=False):
        view.draw(axes, name)
        if spot is not None:
            mark(axes, view.moved(spot))
    if failure is not None and spot is not None:
        title += f"\nReserve factor {failure_line(failure)}"
    figure.suptitle(title, parse_math=False)
    return figure


class _View:
    """Of several phases, the one that covers the cell is taken off over most of the upper half."""

    def __init__(
        self, rve: Rve, fields: MicroFields | None = None, rated: Floats | None = None
    ) -> None:
        self._names, self._image = rve.phase_names, image_of(rve)
        if self._image is None:
            self._of_mesh(rve, fields, rated)
        else:
            self._of_image(self._image, fields, rated)
        self._shown = self._places
        if fields is not None and (largest := abs(self._motion).max()):
            scale = 0.06 * np.ptp(self._places, axis=0).max() / largest
            self._shown = self._places + scale * self._motion
        self._shown = self._shown @ _UPRIGHT

    def moved(self, position: Floats) -> Floats:
        node = np.linalg.norm(self._places - position, axis=1).argmin()
        return self._shown[node] + (position - self._places[node]) @ _UPRIGHT

    def _of_mesh(self, rve: Rve, fields: MicroFields | None, rated: Floats | None) -> None:
        at_nodes, at_points = np.zeros(rve.mesh.points.shape), np.zeros((len(rve.weights), 6))
        given = fields or MicroFields(at_nodes, at_nodes, at_points, at_points)
        mesh, nodes, elements = at_cell_nodes(rve, given, rated)
        centres = np.concatenate([mesh.points[block.nodes].mean(axis=1) for block in mesh.blocks])
        kept = np.flatnonzero(_kept(centres, elements["phase"]))
        self._places, self._motion = mesh.points, nodes["displacement"]
        self._mesh = Mesh(mesh.points, tuple(take(mesh.blocks, kept)))
        self._nodal = _stresses(nodes["stress"])
        self._values = {name: values[kept] for name, values in elements.items()}

    def _of_image(
        self, image: ImageLayout, fields: MicroFields | None, rated: Floats | None
    ) -> None:
        solid, used = image.solid().T, image.used_nodes().T
        voxels, phases = np.argwhere(solid)[:, ::-1], image.phases.T[solid] + 1
        self._places = image.origin + np.argwhere(used)[:, ::-1] * image.spacing
        numbers, shown = np.zeros(used.shape, int), np.zeros(np.add(image.shape, 2), bool)
        numbers[used], kept = np.arange(len(self._places)), _kept(voxels, phases)
        shown[tuple(voxels[kept].T + 1)] = True
        quads, owners, light = [], [], []
        for axis, side in np.ndindex(3, 2):
            step, first, second = np.roll(np.eye(3, dtype=int), -axis, axis=0)
            own = np.flatnonzero(kept & ~shown[tuple((voxels + 1 + (2 * side - 1) * step).T)])
            corners = voxels[own, None] + side * step + [0 * first, first, first + second, second]
            quads.append(numbers[tuple(corners.T[::-1])].T)
            owners.append(own)
            light.append(np.full(len(own), _LIGHT[axis]))
        self._quads, faces, self._light = map(np.concatenate, (quads, owners, light))
        values = {"phase": phases}
        if fields is not None:
            values |= _stresses(fields.stress.reshape(len(voxels), -1, 6).mean(axis=1))
            self._motion = fields.displacement
        if rated is not None:
            values["inverse_reserve_factor"] = rated.reshape(len(voxels), -1).max(axis=1)
        self._values = {name: one[faces] for name, one in values.items()}

    def draw(self, axes: Any, name: str) -> None:
        style: dict[str, Any] = {}
        if name == "phase":
            count = len(self._names)
            colours = ListedColormap(colormaps["tab10"](np.arange(count) % 10))
            style = {"cmap": colours, "vmin": 0.5, "vmax": count + 0.5}
        if self._image is None:
            per_element = name in self._values
            values = self._values[name] if per_element else self._nodal[name]
            draw(axes, self._mesh, self._shown, values, name, per_element=per_element, **style)
        else:
            self._draw_voxels(axes, name, style)
        if name == "phase":
            (bar,) = (one.colorbar for one in axes.collections if one.colorbar)
            labels = [name[:20] for name in self._names]
            bar.set_ticks(range(1, len(labels) + 1), labels=labels, parse_math=False)

    def _draw_voxels(self, axes: Any, name: str, style: dict[str, Any]) -> None:
        corners, values = projected(self._shown)[self._quads], self._values[name]
        order = np.argsort(corners[..., 2].sum(axis=1))
        values = np.minimum(values, values[np.isfinite(values)].max(initial=0))
        key = axes.scatter([], [], c=[], **{"vmin": values.min(), "vmax": values.max()} | style)
        colours = key.to_rgba(values)[:, :3] * self._light[:, None]
        polygons: Any = corners[order, :, :2]
        axes.add_collection(PolyCollection(polygons, fc=colours[order], ec=colours[order], lw=0.3))
        axes.autoscale_view()
        axes.set(aspect="equal", title=name)
        axes.set_axis_off()
        axes.figure.colorbar(key, ax=axes, shrink=0.8)


def _stresses(stress: Floats) -> dict[str, Floats]:
    named = {f"stress_{name}": values for name, values in zip(STRESSES[3], stress.T, strict=True)}
    return named | {"von_mises": von_mises(stress, 3)}


def _kept(centres: np.ndarray, phases: np.ndarray) -> Bools:
    if not np.ptp(phases):
        return np.ones(len(phases), bool)
    unit = (centres - centres.min(axis=0)) / np.maximum(np.ptp(centres, axis=0), 1e-300)
    cover = np.bincount(phases[unit[:, 2] > 0.999]).argmax()
    return np.asarray((phases != cover) | (unit[:, 2] < 0.3) | (unit[:, 1] > 0.75))
