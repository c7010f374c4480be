"""A pass's strength, as fields and in the summary. All is collective."""

import dataclasses
from typing import Any

import numpy as np

from feol.mechanics.components import von_mises
from feol.mechanics.gradients import turned_back
from feol.results.recovery import worst_points
from feol.runtime.arrays import Floats
from feol.runtime.ranks import warn
from feol.rve.cell import homogenizer_of
from feol.structure.case import Case
from feol.structure.record.outputs import StepFields
from feol.structure.record.passes import Pass
from feol.structure.record.plies import ratings_by_ply
from feol.structure.solve.strain_paths import strains_in
from feol.structure.strength.layups import plies_of
from feol.structure.strength.margin import Margin
from feol.structure.strength.ratings import MODE, PHASE, VALUE, Ratings

_NAMES = (
    *("material_stress", "inverse_reserve_factor"),
    *("failure_mode", "failure_phase", "critical_ply"),
)
_NOTABLE = 1.05  # a larger rise from the integration points to the nodes gets a notice


def with_strength(fields: StepFields, ratings: Ratings) -> StepFields:
    """An element has the values of its worst point."""
    points, elements, rater = dict(fields.points), dict(fields.elements), ratings.rater
    if rater.in_axes:
        stress = points["stress"]
        if rater.engine.finite:
            stress = turned_back(points["gradient"], stress, rater.engine.hypothesis.dimension)
        points["material_stress"] = rater.material_stress(stress)
    if rater.wanted:
        rows = ratings.worst()
        if rater.engine.plies is not None:
            points |= ratings_by_ply(rater.engine, rows[:, VALUE])
            hosts = rater.engine.hosts()
            worst = worst_points(np.sort(hosts), rows[(order := hosts.argsort(stable=True)), VALUE])
            plies, rows = plies_of(rater.engine, ratings.places[:, 0])[0], rows[order[worst]]
            points["critical_ply"] = (plies[order[worst]] + 1) * (rows[:, VALUE] > 0)
        points["inverse_reserve_factor"] = rows[:, VALUE]
        points["failure_mode"] = rows[:, MODE].astype(np.int64)
        points["failure_phase"] = (rows[:, PHASE].astype(np.int64) + 1) * (rows[:, VALUE] > 0)
    if names := [name for name in _NAMES if name in points]:
        values = von_mises(points["stress"][:, :6], rater.engine.hypothesis.dimension)
        if rater.wanted:  # the stress decides only among points that have no strength
            values = np.where(rows[:, VALUE] > 0, rows[:, VALUE], -1 / (1 + values))
        worst = worst_points(points["element"], values)
        elements |= {name: points[name][worst] for name in names}
    return dataclasses.replace(fields, points=points, elements=elements)


def confirm(record: Pass, history: dict[str, Floats]) -> dict[str, Any]:
    """The summary's keys. The last fields and the `history` take on what true solves show."""
    assert record.last is not None
    rater, points, keys = record.ratings.rater, record.last.points, {}
    margin = Margin(record.ratings, record.paths, history, points["position"])
    if rater.wanted:
        keys["strength"] = margin.strength()
        history["inverse_reserve_factor"] = margin.largest
        record.last = with_strength(record.last, record.ratings)
        _warn_of_the_meshes(keys["strength"])
    if rater.engine.case.output.peak_stress and record.failure is None:
        keys["peak_stress"] = margin.peaks(record.last.peaks)
        _warn_of_missing_peaks(rater.engine.case, rater.engine.plies is not None)
    return keys


def _warn_of_missing_peaks(case: Case, is_shell: bool) -> None:
    has_cells = False
    for number, material in enumerate(case.materials, 1):
        given = [material.rve, *(ply.rve for ply in material.plies or ())]
        cells = [rve for rve in given if rve is not None]
        has_cells |= bool(cells)
        if cells and material.orientation_tensor is not None:
            cause = "under an orientation tensor, no single cell lies under a point."
        elif is_shell and any(homogenizer_of(cell).is_linear for cell in cells):
            cause = (
                "a shell's linear cells are summed once. `feol localize` gives the peaks under a "
                "point, and a strength in the phases finds the worst point."
            )
        else:
            continue
        warn(f"peak_stress LEAVES OUT the phases of material {number}: {cause}")
    if not has_cells:
        warn("peak_stress lists nothing, since no material is a cell. See the field von_mises.")


def held_paths(record: Pass) -> dict[str, Floats]:
    """The part of the cells' `strain_path` that a reserve factor holds, if it holds any. A shell
    without cells has that part of its last strains."""
    rater = record.ratings.rater
    if rater.thermal is None:
        return {}
    thermal, count = rater.thermal, len(rater.engine.body.weights)

    def held(time: float) -> Floats:
        rows = thermal.at(time / rater.engine.case.duration).cells[:count]
        return strains_in(rows, record.paths.components)

    if record.paths.kept:
        return {"held_strain_path": np.stack([held(time) for time in record.paths.times], 1)}
    return {"held_strain": held(record.time)} if rater.engine.plies else {}


def _warn_of_the_meshes(found: dict[str, Any]) -> None:
    if found.get("rise_to_nodes", 1) > _NOTABLE:
        there = f"the loading is {100 * (found['rise_to_nodes'] - 1):.0f}% higher"
        if "reserve_factor_at_nodes" in found:
            there = f"it is about {found['reserve_factor_at_nodes']:.3g}"
        warn(
            f"The reserve factor of {found['reserve_factor']:.3g} holds at the integration points. "
            f"Extrapolated to the nodes {there}. Refine the mesh where the field "
            "inverse_reserve_factor is high; at a sharp corner it never settles."
        )
    if found.get("at_corner"):
        warn(
            f"The cell first fails at a corner of the phase '{found['phase']}', where the stress "
            "grows with every refinement of its mesh. Round the corner, or give the phase's "
            "strength a quantile, such as 0.99."
        )
