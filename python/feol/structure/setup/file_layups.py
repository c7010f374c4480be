"""Giving a shell's materials the layups and the offsets of its mesh file."""

from dataclasses import replace

import numpy as np

from feol.mesh import Mesh
from feol.mesh.core import Group
from feol.mesh.layups import FileLayup
from feol.mesh.regions import assign_regions
from feol.mesh.topology import nodes_of
from feol.runtime.arrays import Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.runtime.wording import counted
from feol.structure.case import Case, Material
from feol.structure.ply import Ply


def with_file_layups(case: Case) -> Case:
    """A material with no thickness and no plies takes the file's plies, each of its own law or
    cell. One with no offset takes the file's. Where its elements differ in these, further
    materials follow the case's own."""
    mesh = case.mesh
    if not mesh.is_shell or mesh.mechanics.layup_of is None:
        return case
    owners = assign_regions(mesh, [material.region for material in case.materials], "material")
    numbers = np.nan_to_num(mesh.mechanics.layup_of, nan=-1).astype(np.int64)
    materials, further, groups = list(case.materials), list[Material](), list[Group]()
    for owner, material in enumerate(case.materials):
        parts: dict[FileLayup, list[int]] = {}
        for number in dict.fromkeys(numbers[owners == owner].tolist()):
            layup = mesh.mechanics.layups[number] if number >= 0 else FileLayup()
            with within(f"material {owner + 1}"):
                parts.setdefault(_left_to_the_file(case, material, layup), []).append(number)
        made = [_with_layup(material, layup) for layup in parts]
        for k, chosen in enumerate(parts.values() if len(parts) > 1 else ()):
            name = f"layup {k + 1} of material {owner + 1}"
            groups.append(
                _group(mesh, name, np.flatnonzero((owners == owner) & np.isin(numbers, chosen)))
            )
            made[k] = made[k].replace(region=name)
        if any(layup.bends for layup in parts):
            _tell(mesh, owner, list(parts), len(materials) + len(further))
            materials[owner], further = made[0], further + made[1:]
    if not further and all(a is b for a, b in zip(materials, case.materials, strict=True)):
        return case
    mesh = replace(mesh, groups=(*mesh.groups, *groups))
    changed: Case = case.replace(mesh=mesh, materials=materials + further)
    return changed


def _left_to_the_file(case: Case, material: Material, layup: FileLayup) -> FileLayup:
    offset = layup.offset if material.offset is None else 0.0
    if material.has_plies or material.thickness or case.thickness:
        return FileLayup(offset=offset)
    if layup.unsupported:
        raise InputError(
            f"its section, in {layup.place}, {layup.unsupported} Or give the material a thickness "
            "or plies, which then decide."
        )
    if len(names := layup.materials) > 1:
        raise InputError(
            f"its section, in {layup.place}, has plies of the materials {' and '.join(names)}, "
            "and the deck gives one. List them as [[material.ply]], as `feol convert` does."
        )
    plies = tuple(ply._replace(material="") for ply in layup.plies)
    return FileLayup(plies, offset)


def _with_layup(material: Material, layup: FileLayup) -> Material:
    keys: dict[str, object] = {"offset": layup.offset} if layup.offset else {}
    if layup.plies:
        keys["plies"] = [Ply(thickness=ply.thickness, angle=ply.angle) for ply in layup.plies]
    return material.replace(**keys) if keys else material


def _group(mesh: Mesh, name: str, elements: Ints) -> Group:
    return Group(name, None, nodes_of(mesh.blocks, elements), elements, ())


def _tell(mesh: Mesh, owner: int, layups: list[FileLayup], before: int) -> None:
    taken = ["plies"] * any(one.plies for one in layups) + ["offset"] * any(
        one.offset for one in layups
    )
    split = ""
    if more := len(layups) - 1:
        numbers = f"{before + 1}" + f" to {before + more}" * (more > 1)
        split = f" They make {counted(more, 'further material')} of it: {numbers}."
    warn(
        f"{mesh.source}: material {owner + 1} takes its {' and '.join(taken)} from the file's "
        f"sections.{split} Keys in the deck would decide instead."
    )
