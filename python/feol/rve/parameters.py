"""A cell's parameters, named REGION.KEY, and the cell with other values for them.

Those of a cell within a phase are PHASE.REGION.KEY. Without PHASE, they reach every inner cell that
has them, unless the outer cell has a region of that name.
"""

from collections.abc import Mapping
from typing import NamedTuple

from feol.laws.named import known_name, listed, named_numbers, places_of, values_of, with_values
from feol.mesh import Mesh
from feol.mesh.regions import assign_regions
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm
from feol.runtime.values import within
from feol.rve.cell import Rve, geometry_of, settings_of, variant_of
from feol.rve.fraction import FractionMotion, fraction_motion, volume_of, with_fractions
from feol.rve.settings import NO_FRACTION, Phase, region_name


class Target(NamedTuple):
    phase: int
    key: str  # of the phase, or the parameter's name in its cell
    inner: bool


def cell_targets(rve: Rve) -> dict[str, list[Target]]:
    regions, found = [region_name(phase) for phase in rve.phases], dict[str, list[Target]]()
    for number, (region, phase) in enumerate(zip(regions, rve.phases, strict=True)):
        for key in (*places_of(phase), "fraction"):
            found[f"{region}.{key}"] = [Target(number, key, False)]
    for number, (region, phase) in enumerate(zip(regions, rve.phases, strict=True)):
        for key in cell_targets(phase.rve) if phase.rve else ():
            found.setdefault(f"{region}.{key}", [Target(number, key, True)])
            if not key.startswith(tuple(f"{one}." for one in regions)):
                found.setdefault(key, []).append(Target(number, key, True))
    return found


def cell_keys(rve: Rve) -> dict[str, tuple[int, str]]:
    """For each parameter, the number of its first phase and its key there."""
    return {name: targets[0][:2] for name, targets in cell_targets(rve).items()}


def cell_parameters(rve: Rve) -> dict[str, float]:
    """The fractions of an image are no parameters. A name is left out if it reaches several values
    that differ."""
    values, mesh = [values_of(phase) for phase in rve.phases], geometry_of(rve)
    if isinstance(mesh, Mesh):
        mesh = with_fractions(mesh, rve.phases, settings_of(rve))
        owners = assign_regions(mesh, [phase.region for phase in rve.phases], "phase")
        for number, own in enumerate(values):
            own.setdefault(
                "fraction", volume_of(mesh, (owners == number).nonzero()[0]) / rve.volume
            )
    inner, found = [cell_parameters(p.rve) if p.rve else {} for p in rve.phases], {}
    for name, targets in cell_targets(rve).items():
        value, *others = {(inner if t.inner else values)[t.phase].get(t.key) for t in targets}
        if value is not None and not others:
            found[name] = value
    return found


def changed_phases(rve: Rve, values: Mapping[str, float]) -> list[Phase]:
    """Phases that share a cell still do, if they take the same values."""
    targets, phases, cells = cell_targets(rve), [], dict[object, Rve]()
    values = named_numbers(values, targets)
    reached = {target: name for name in sorted(values, key=len) for target in targets[name]}
    for number, phase in enumerate(rve.phases):
        own = {t: name for t, name in reached.items() if t.phase == number}
        if inner := {t.key: values[name] for t, name in own.items() if t.inner}:
            if (key := (phase.rve, frozenset(inner.items()))) not in cells:
                with within(f"the phase '{region_name(phase)}'"):
                    cells[key] = changed_cell(phase.rve, inner)
            phase = phase.replace(rve=cells[key])
        own = {t: name for t, name in own.items() if not t.inner}
        with within(listed({name: values[name] for name in own.values()})):
            phases.append(with_values(phase, {t.key: values[name] for t, name in own.items()}))
    return phases


def changed_cell(rve: Rve, values: Mapping[str, float], comm: Comm | None = None) -> Rve:
    """A fraction moves the mesh that the cell was first given, whatever has changed since.

    `comm` takes the place of the ranks over which the cell spreads an image.
    """
    values = named_numbers(values, cell_keys(rve))
    return variant_of(rve, changed_phases(rve, values), values, comm)


def motion_of(rve: Rve, name: str) -> FractionMotion | None:
    """How the nodes move with a parameter, if it is a fraction."""
    targets, mesh = cell_targets(rve), geometry_of(rve)
    number, key, inner = targets[known_name(name, targets)][0]
    if inner:
        return motion_of(rve.phases[number].rve, key)
    if key != "fraction" or key in places_of(rve.phases[number].law):
        return None
    with within(name):
        if not isinstance(mesh, Mesh):
            raise InputError(NO_FRACTION)
        return fraction_motion(mesh, rve.phases, settings_of(rve), number)
