"""A case's parameters: those of its materials, and those of their cells."""

from collections.abc import Mapping
from typing import NamedTuple

from feol.laws.named import listed, named_numbers, values_of, with_values
from feol.runtime.ranks import Comm
from feol.runtime.values import within
from feol.rve.cell import Rve
from feol.rve.parameters import cell_keys, cell_parameters, changed_cell
from feol.rve.settings import region_name
from feol.structure.case import Case, Material


class Target(NamedTuple):
    material: int
    in_cell: bool
    key: str  # of the material, or the parameter's name in the cell


def _own_values(case: Case, material: Material) -> dict[str, float]:
    """In 2D, a material that gives no thickness has the case's."""
    inherits = case.mesh.dimension == 2 and case.thickness is not None and not material.has_plies
    return ({"thickness": case.thickness or 1.0} if inherits else {}) | values_of(material)


def case_targets(case: Case) -> dict[str, list[Target]]:
    """`matrix.young` reaches every cell with that phase, and `ply0.matrix.young` only one."""
    found: dict[str, list[Target]] = {}
    several = sum(material.rve is not None for material in case.materials) > 1
    for number, material in enumerate(case.materials):
        region = region_name(material)
        for key in _own_values(case, material):
            found.setdefault(f"{region}.{key}", []).append(Target(number, False, key))
        for key in cell_keys(material.rve) if material.rve else ():
            for name in (key, f"{region}.{key}") if several else (key,):
                found.setdefault(name, []).append(Target(number, True, key))
    return found


def case_parameters(case: Case) -> dict[str, float]:
    """A name is left out if it reaches several values that differ."""
    own = [
        (_own_values(case, material), cell_parameters(material.rve) if material.rve else {})
        for material in case.materials
    ]
    for material, values in zip(case.materials, own, strict=True):
        for name, key in material.parameter_keys.items():
            if not isinstance(material.parameters[name], float):
                del values[material.rve is not None][key]
    found = {}
    for name, targets in case_targets(case).items():
        value, *others = {own[number][in_cell].get(key) for number, in_cell, key in targets}
        if value is not None and not others:
            found[name] = value
    return found


def changed_case(case: Case, values: Mapping[str, float], comm: Comm | None = None) -> Case:
    """Materials that share a cell still do, if they take the same values. See `changed_cell`."""
    targets = case_targets(case)
    values = named_numbers(values, targets)
    reached = {t: values[name] for name in sorted(values, key=len) for t in targets[name]}
    cells: dict[object, Rve] = {}
    materials = []
    for number, material in enumerate(case.materials):
        own, of_cell = (
            {t.key: value for t, value in reached.items() if t[:2] == (number, in_cell)}
            for in_cell in (False, True)
        )
        # A value also takes the place of the material's own number or field.
        changes, parameters = of_cell if material.rve else own, material.parameters
        if again := {
            n: changes[key] for n, key in material.parameter_keys.items() if key in changes
        }:
            material = material.replace(parameters={})
        with within(listed({f"{region_name(material)}.{key}": own[key] for key in own})):
            material = with_values(material, own)
        if material.rve is not None and (of_cell or comm is not None):
            if (key := (material.rve, frozenset(of_cell.items()))) not in cells:
                cells[key] = changed_cell(material.rve, of_cell, comm)
            material = material.replace(rve=cells[key])
        materials.append(material.replace(parameters=parameters | again) if again else material)
    changed: Case = case.replace(materials=materials)
    return changed
