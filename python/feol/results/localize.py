"""The micro fields under one point of a solved structure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feol import compat
from feol.backend.materials import NativeMaterial
from feol.mechanics.components import von_mises
from feol.mechanics.gradients import at_rest
from feol.mechanics.kinematics import Kinematics
from feol.models.model import Model
from feol.models.stand_in import stand_in
from feol.results.cell_fields import write_rated_fields
from feol.results.inner_paths import inner_path, strain_fields
from feol.results.plies import ply_entries
from feol.results.ply_paths import find_spot, ply_paths
from feol.results.recovery import at_points
from feol.results.result import Result, nearest_point
from feol.results.summed_cells import inner_loads, is_summed, plate_loads, rows_of_phases
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath
from feol.runtime.ranks import warn
from feol.rve.cell import (
    Rve,
    fields_after,
    homogenizer_of,
    kinematics_of,
    law_digests,
    linear_fields,
    plate_of,
    solid_of,
    solver_of,
    source_of,
)
from feol.rve.family import member_of
from feol.rve.path import LoadPath
from feol.rve.solver import MicroFields
from feol.server import model_for
from feol.strength.first_failure import Failure, rate_field
from feol.strength.phases import has_strength


@dataclass(frozen=True, eq=False)
class Localization:
    position: Floats  # of the integration point
    strain: Floats  # the macro strain there, as the cell takes it; at finite strain, F
    rve: Rve
    fields: MicroFields
    error_bound: float | None  # of a model's fields
    time: float | None = None
    # Where the cell's phases have strengths: at each of its points, and how it first fails.
    inverse_reserve_factor: Floats | None = None
    failure: Failure | None = None
    # By phase that is a cell: that cell under the phase's worst point, which is its `position`.
    inner: dict[str, "Localization"] = field(default_factory=dict)
    # In a shell: the ply, counted from 1, and the share of its thickness that is under the cell.
    ply: int | None = None
    height_in_ply: float | None = None

    def levels(self) -> dict[str, "Localization"]:
        """The inner cells at any depth, by names such as "fabric.warp"."""
        found: dict[str, Localization] = {}
        for name, one in self.inner.items():
            found |= {name: one} | {f"{name}.{key}": part for key, part in one.levels().items()}
        return found

    @property
    def peak_stress(self) -> dict[str, float]:
        """Each phase's largest von Mises stress."""
        if is_summed(self.rve):
            values, owners = von_mises(self.fields.stress, 3), rows_of_phases(self.rve)[0]
            names = enumerate(self.rve.phase_names)
            return {name: float(values[owners == k].max(initial=0)) for k, name in names}
        peaks = solver_of(self.rve).peak_stress(self.fields.stress).tolist()
        return dict(zip(self.rve.phase_names, peaks, strict=True))

    def save(self, path: StrPath) -> None:
        """Write a VTU file or, for an image, a VTI file. The FFT solver's fields need that."""
        write_rated_fields(path, self.rve, self.fields, self.inverse_reserve_factor)


def localize(
    result: Result,
    material: Rve | Model,
    at: ArrayLike | None = None,
    *,
    time: float | None = None,
    ply: int | None = None,
    level: str | float | None = None,
) -> Localization:
    """The fields at the integration point nearest to `at`, among the points of that RVE, and at the
    step nearest to `time`, or else the last. An `Rve` solves them, a `Model` predicts them. With
    history, the point's path is replayed. The fields are in the cell's own axes.

    Without `at`, it is the point and the step of the reserve factor or, in a result that has none
    for this RVE, the point of the largest von Mises stress. In a shell, `ply` counts from 1 at the
    bottom, and `level` is "bottom", "middle", "top" or a share of the ply's thickness. Where these
    are left open, they are the worst too.
    """
    rve = material if isinstance(material, Rve) else material.rve
    result = result.gather()
    if ply is not None or level is not None or any(map(_is_of(rve), ply_entries(result))):
        return _in_a_ply(result, material, at, time, ply, level)
    hashes = [entry.get("rve_hash") for entry in result.summary["materials"]]
    if rve.hash not in hashes and rve is material:
        rve = compat.cell_of_release_1(rve, hashes) or rve
    if not (numbers := [k for k, one in enumerate(hashes, 1) if one == rve.hash]):
        raise InputError(
            f"The RVE on {source_of(rve)} is not one of this result, or has changed since. Give "
            "the RVE that the case was solved with. A cell under an orientation tensor has no "
            "micro fields."
        )
    point = choose_point(result, _with_these_laws(result, numbers, rve), at)
    material = _member_at(result, point, material, rve)
    rve = material if isinstance(material, Rve) else material.rve
    worst = result.summary.get("strength", {})
    if (
        time is None
        and at is None
        and worst.get("position") == result.points["position"][point].tolist()
    ):
        time = worst["time"]
    step = _step_at(result, time)
    if plate_of(rve):
        time = (result.summary.get("path_times") or [result.summary["time"]])[step]
        loads = plate_loads(result, point, step)
        return _in_a_summed_cell(rve, *loads, result.points["position"][point], time)
    path, held = _path_of(result, point, kinematics_of(rve)).until(step), None
    model = material if isinstance(material, Model) else None
    if has_strength(rve) and "held_strain_path" in result.points:
        part = result.points["held_strain_path"][point, step, : path.strain.shape[1]]
        held = LoadPath.checked(rve.dimension, part, temperature=path.temperature[-1])
    time = (result.summary.get("path_times") or [result.summary["time"]])[step]
    return _localized(rve, model, path, held, result.points["position"][point], time)


def _is_of(rve: Rve) -> Callable[[Mapping[str, Any]], bool]:
    return lambda entry: entry.get("rve_hash") == rve.hash


def _in_a_ply(
    result: Result,
    material: Rve | Model,
    at: ArrayLike | None,
    time: float | None,
    ply: int | None,
    level: str | float | None,
) -> Localization:
    rve, model = (material, None) if isinstance(material, Rve) else (material.rve, material)
    spot = find_spot(result, _is_of(rve), at, ply, level, [rve])
    step = _step_at(result, spot.time if time is None else time)

    def native() -> NativeMaterial:
        return stand_in(model).native(False) if model else solver_of(rve).material()

    path, held = ply_paths(result, spot, step, native)
    time = (result.summary.get("path_times") or [result.summary["time"]])[step]
    position = result.points["position"][spot.point]
    found = _localized(rve, model, path, held if has_strength(rve) else None, position, time)
    return replace(found, ply=spot.layer + 1, height_in_ply=spot.share)


def _in_a_summed_cell(
    rve: Rve, loads: Floats, held: Floats | None, at: Floats, time: float
) -> Localization:
    fields, fixed = linear_fields(rve, loads), None if held is None else linear_fields(rve, held)
    rated: tuple[Floats, Failure] | tuple[()] = ()
    if has_strength(rve):
        stiffness = (
            plate.properties.stiffness
            if (plate := plate_of(rve))
            else homogenizer_of(rve).stiffness
        )
        mean = stiffness @ (loads if held is None else loads - held)[:-1]
        rated = rate_field(
            rve, fields.stress, None if fixed is None else fixed.stress, loads[-1], mean
        )
    found = Localization(at, loads[:-1], rve, fields, None, time, *rated)
    for one in inner_loads(rve, fields, fixed, loads[-1], found.inverse_reserve_factor):
        found.inner[one.name] = _localized(one.rve, None, one.path, one.held, one.position, time)
    return found


def _localized(
    rve: Rve, model: Model | None, path: LoadPath, held: LoadPath | None, at: Floats, time: float
) -> Localization:
    """`held` is the part of the load that a reserve factor does not scale."""
    if model and path.temperature.any() and not stand_in(model).takes_temperature:
        raise InputError("This model takes no temperature. Localize with the RVE itself.")
    if model is None and is_summed(rve):
        both = [np.append(one.strain[-1], one.temperature[-1]) for one in (path, held) if one]
        return _in_a_summed_cell(rve, both[0], both[1] if held else None, at, time)
    strain, bound, solver = path.strain[-1], None, solver_of(rve)
    if model is not None:
        fields = stand_in(model).fields_after(path)
        bound = None if model.no_bound else float(model.error_bound(strain)[0])
    else:
        fields = fields_after(rve, path, meshed=True)
    fixed = None if held is None else fields_after(rve, held, meshed=True)
    rated: tuple[Floats, Failure] | tuple[()] = ()
    if has_strength(rve):
        kept = None if fixed is None else fixed.stress
        rated = rate_field(rve, fields.stress, kept, path.temperature[-1])
    load = strain + at_rest(rve.dimension) if rve.finite else strain
    found = Localization(at, load, rve, fields, bound, time, *rated)
    cells = [
        (name, solid_of(phase.rve), points)
        for name, phase, law, points in zip(
            rve.phase_names, rve.phases, solver.laws, rve.phase_points, strict=True
        )
        if phase.rve is not None and law.law is phase.law and len(points)
    ]
    strains = fields.strain[None]
    if any(cell.has_history for _, cell, _ in cells):
        strains = strain_fields(model or rve, path)
    else:
        path = path.last()
    for name, cell, points in cells:
        try:
            solver_of(cell)
        except InputError as error:
            warn(f"The cell of the phase '{name}' is left out. {error}")
            continue
        values = rated[0][points] if rated else np.zeros(1)
        values = values if values.any() else von_mises(fields.stress[points], rve.dimension)
        point = int(points[values.argmax()])
        own = inner_path(solver, point, strains[:, point], path)
        part = held and fixed and inner_path(solver, point, fixed.strain[None, point], held)
        place = at_points(solver.mesh, solver.body.elements, solver.mesh.points)[point]
        found.inner[name] = _localized(cell, None, own, part or None, place, time)
    return found


def _member_at(result: Result, point: int, given: Rve | Model, rve: Rve) -> Rve | Model:
    """With the parameters of the point's element, if they vary."""
    element = result.points["element"][point]
    names = result.summary["materials"][result.elements["material"][element] - 1].get(
        "parameter_fields"
    )
    if not names:
        return rve if isinstance(given, Rve) else given
    member = member_of(rve, {name: float(result.elements[name][element]) for name in names})
    return member if isinstance(given, Rve) else model_for(stand_in(given), member)


def _step_at(result: Result, time: float | None) -> int:
    """Its place in the points' paths. Of several at one time, it is the last."""
    end, times = result.summary["time"], result.summary.get("path_times")
    if time is None or time == end:
        return -1
    if not times or not 0 <= time <= end:
        raise InputError(
            f"This result has no cells at the time {time:g}. "
            + (f"Give one from 0 to {end:g}." if times else "It keeps only its last step.")
        )
    return -1 - int(abs(np.array(times[::-1]) - time).argmin())


def _with_these_laws(result: Result, numbers: list[int], rve: Rve) -> list[int]:
    """Of the materials that have the cell's hash, those whose laws in JAX are the cell's too.
    A result of release 2 does not say, and one of another version of JAX may not say it alike."""
    own, entries = list(law_digests(rve)), result.summary["materials"]
    stored = {k: entries[k - 1].get("law_digests", own) for k in numbers}
    if same := [k for k in numbers if stored[k] == own]:
        return same
    if any(digests != stored[numbers[0]] for digests in stored.values()):
        raise InputError(
            f"The RVE on {rve.mesh.source} has a law in JAX that none of this result's materials "
            "has. Give the RVE that the case was solved with."
        )
    warn(
        f"The case was solved with another program for a law of the cell on {rve.mesh.source}, "
        "though the two agree at small strains. The law was edited, or JAX has changed. The fields "
        "are those of the laws that the cell has now."
    )
    return numbers


def _path_of(result: Result, point: int, kinematics: Kinematics) -> LoadPath:
    points, count = result.points, kinematics.strains
    if not (times := result.summary.get("path_times")):
        strain = points.get("cell_strain", points["strain"])[point, :count]
        return LoadPath.checked(kinematics, strain)
    heat = points["temperature_path"][point] if "temperature_path" in points else None
    return LoadPath.checked(kinematics, points["strain_path"][point, :, :count], None, times, heat)


def choose_point(result: Result, materials: list[int], at: ArrayLike | None) -> int:
    points = result.points
    members = np.flatnonzero(np.isin(result.elements["material"][points["element"]], materials))
    if at is None and (values := points.get("inverse_reserve_factor")) is not None:
        worst = result.summary["strength"]
        if worst["material"] in materials:
            at = worst["position"]
            members = members[values[members] >= (1 - 1e-7) * values.max()]
        elif values[members].any():
            return int(members[values[members].argmax()])
    if at is None:
        if result.mesh.is_shell:
            return int(members[points["von_mises"][members].argmax()])
        return int(members[von_mises(points["stress"][members], result.mesh.dimension).argmax()])
    return nearest_point(result, members, at)
