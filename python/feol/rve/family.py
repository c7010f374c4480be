"""A family of cells: one mesh, and ranges for some parameters. Each set of values is a member."""

import copy
from collections import deque
from collections.abc import Mapping

from mpi4py import MPI

from feol.laws.named import known_name, places_of
from feol.runtime.errors import InputError
from feol.runtime.ranks import quietly
from feol.rve.cell import Rve, geometry_of, settings_of
from feol.rve.parameters import cell_targets, changed_cell, changed_phases, motion_of

Range = tuple[float, float]
_recent = deque[Rve](maxlen=2)  # a sweep asks for the same centre with every member


def ranges_of(rve: Rve) -> dict[str, Range]:
    """The cell's `parameters`, checked, under their known names."""
    ranges = dict[str, Range]()
    for given, ends in rve.parameters.items():
        if (name := varying_name(rve, given)) in ranges:
            raise InputError(f"{name} is given twice. Remove one.")
        ranges[name] = ends
        for end in ends:
            check_values(rve, {name: end})
    return ranges


def varying_name(rve: Rve, given: str) -> str:
    """The known name of a constant of a law, or of a fraction."""
    targets = cell_targets(rve)
    number, key, inner = targets[name := known_name(given, targets)][0]
    if inner:
        varying_name(rve.phases[number].rve, key)
    elif key != "fraction" and key not in places_of(rve.phases[number].law):
        raise InputError(
            f"{name} is neither a constant of a law nor a fraction, and only those can vary within "
            "one model or one material. Give it one number."
        )
    return name


def moves_nodes(rve: Rve, name: str) -> bool:
    """Whether it is a fraction of this very cell. To it, that of an inner cell is a constant."""
    return not cell_targets(rve)[name][0].inner and motion_of(rve, name) is not None


def check_values(rve: Rve, values: Mapping[str, float]) -> None:
    """Refuse values that no member can have, without making one."""
    changed_phases(rve, values)
    for name, value in values.items():
        if (motion := motion_of(rve, name)) is not None:
            try:
                motion.check(value)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None


def member_of(rve: Rve, values: Mapping[str, float]) -> Rve:
    """It belongs to this rank alone, and repeats no notice of the cell's."""
    with quietly():
        return changed_cell(rve, values, MPI.COMM_SELF)


def centre_of(rve: Rve, values: Mapping[str, float]) -> Rve:
    """`member_of`, for the one member by which a model knows its family."""
    wanted = tuple(changed_phases(rve, values)), settings_of(rve), rve.training, rve.parameters
    for known in _recent:
        found = known.phases, settings_of(known), known.training, known.parameters
        if geometry_of(known) is geometry_of(rve) and found == wanted:
            return known
    _recent.append(member_of(rve, values))
    return _recent[-1]


def with_ranges(rve: Rve, ranges: Mapping[str, Range]) -> Rve:
    """The same cell in another family or, with no ranges, on its own."""
    other = copy.copy(rve)
    other.parameters = dict(ranges)
    return other
