"""A case's parameters: those of its materials and their plies, and those of their cells."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from feol.laws.named import listed, named_numbers, values_of, with_values
from feol.runtime.ranks import Comm
from feol.runtime.values import within
from feol.rve.cell import Rve
from feol.rve.parameters import cell_keys, cell_parameters, changed_cell
from feol.rve.settings import region_name
from feol.structure.case import Case, Material
from feol.structure.ply import Ply

_Owner = TypeVar("_Owner", Material, Ply)


class Target(NamedTuple):
    material: int
    in_cell: bool
    key: str  # of the material, or the parameter's name in the cell
    ply: int | None = None  # where it is one of the material's `plies` that has it

    def owner(self, case: Case) -> Material | Ply:
        material = case.materials[self.material]
        return material if self.ply is None else (material.plies or ())[self.ply]


def _own_values(case: Case, material: Material) -> dict[str, float]:
    """In 2D, a material that gives no thickness has the case's."""
    inherits = case.mesh.dimension == 2 and case.thickness is not None and not material.has_plies
    return ({"thickness": case.thickness or 1.0} if inherits else {}) | values_of(material)


def case_targets(case: Case) -> dict[str, list[Target]]:
    """`matrix.young` reaches every cell with that phase, and `ply0.matrix.young` only one."""
    found: dict[str, list[Target]] = {}
    several = sum(len(material.cells) for material in case.materials) > 1
    for number, material in enumerate(case.materials):
        region = region_name(material)
        for key in _own_values(case, material):
            found.setdefault(f"{region}.{key}", []).append(Target(number, False, key))
        for key in cell_keys(material.rve) if material.rve else ():
            for name in (key, f"{region}.{key}") if several else (key,):
                found.setdefault(name, []).append(Target(number, True, key))
        for k, ply in enumerate(material.plies or ()):
            for key in values_of(ply):
                found[f"{region}.ply{k + 1}.{key}"] = [Target(number, False, key, k)]
            for key in cell_keys(ply.rve) if ply.rve else ():
                for name in (key, f"{region}.{key}") if several else (key,):
                    found.setdefault(name, []).append(Target(number, True, key, k))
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

    def value_of(target: Target) -> float | None:
        if target.ply is None:
            return own[target.material][target.in_cell].get(target.key)
        ply = target.owner(case)
        return (cell_parameters(ply.rve) if target.in_cell and ply.rve else values_of(ply)).get(
            target.key
        )

    found = {}
    for name, targets in case_targets(case).items():
        value, *others = set(map(value_of, targets))
        if value is not None and not others:
            found[name] = value
    return found


def changed_case(case: Case, values: Mapping[str, float], comm: Comm | None = None) -> Case:
    """Materials that share a cell still do, if they take the same values. See `changed_cell`."""
    targets = case_targets(case)
    values = named_numbers(values, targets)
    reached = {t: values[name] for name in sorted(values, key=len) for t in targets[name]}
    cells: dict[object, Rve] = {}

    def values_for(number: int, ply: int | None, in_cell: bool) -> dict[str, float]:
        return {t.key: v for t, v in reached.items() if t == (number, in_cell, t.key, ply)}

    def with_cell(owner: _Owner, of_cell: dict[str, float]) -> _Owner:
        if owner.rve is not None and (of_cell or comm is not None):
            if (key := (owner.rve, frozenset(of_cell.items()))) not in cells:
                cells[key] = changed_cell(owner.rve, of_cell, comm)
            owner = owner.replace(rve=cells[key])
        return owner

    materials = []
    for number, material in enumerate(case.materials):
        own, of_cell = values_for(number, None, False), values_for(number, None, True)
        # A value also takes the place of the material's own number or field.
        changes, parameters = of_cell if material.rve else own, material.parameters
        if again := {
            n: changes[key] for n, key in material.parameter_keys.items() if key in changes
        }:
            material = material.replace(parameters={})
        with within(listed({f"{region_name(material)}.{key}": own[key] for key in own})):
            material = with_values(material, own)
        material, plies = with_cell(material, of_cell), []
        for k, ply in enumerate(material.plies or ()):
            with within(f"{region_name(material)}.ply{k + 1}"):
                ply = with_values(ply, values_for(number, k, False))
            plies.append(with_cell(ply, values_for(number, k, True)))
        material = material.replace(plies=plies) if plies else material
        materials.append(material.replace(parameters=parameters | again) if again else material)
    changed: Case = case.replace(materials=materials)
    return changed
