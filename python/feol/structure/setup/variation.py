"""The parameters of a material that vary from element to element."""

import dataclasses
import functools
import weakref
from collections import deque
from collections.abc import Mapping
from typing import cast

import numpy as np

from feol.laws.base import Law, behaviour_of
from feol.laws.formulation import poisson_ratio
from feol.laws.named import listed, with_values
from feol.laws.orientation_fields import element_field
from feol.mesh import Mesh
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import quietly
from feol.runtime.values import within
from feol.rve.cell import Rve
from feol.rve.family import check_values, member_of
from feol.structure.case import Material
from feol.structure.setup.averaging import as_averaged

_KEPT = 16  # cells that nothing else holds


@dataclasses.dataclass(eq=False)
class Variation:
    """Elements that have the same values are of one member: the material's law or cell with these.

    `names` are the law's keys, or the names in the cell.
    """

    material: Material
    names: tuple[str, ...]
    values: Floats  # (members, names)
    of_element: Ints  # the member of each of the mesh's elements; −1 in other materials

    def __post_init__(self) -> None:
        self._cells, self._recent = (
            weakref.WeakValueDictionary[int, Rve](),
            deque[Rve](maxlen=_KEPT),
        )

    def named(self, member: int) -> dict[str, float]:
        return dict(zip(self.names, self.values[member].tolist(), strict=True))

    def law(self, member: int) -> Law:
        material = self.material
        if material.law is None:
            material = material.replace(rve=self.cell(member), parameters={})
        else:
            with within(listed(values := self.named(member))):
                law = with_values(material.law, values)
            if material.orientation_tensor is None:
                return law
            material = material.replace(law=law, parameters={})
        with quietly():
            return cast(Law, as_averaged(material, False).law)

    def cell(self, member: int) -> Rve:
        assert self.material.rve is not None
        if (found := self._cells.get(member)) is None:
            found = self._cells[member] = member_of(self.material.rve, self.named(member))
            self._recent.append(found)
        return found

    @property
    def extremes(self) -> list[int]:
        """The members that have the least or the largest value of a parameter."""
        return sorted({*self.values.argmin(axis=0).tolist(), *self.values.argmax(axis=0).tolist()})

    def least_compressible(self) -> Floats:
        """The stiffness of the law that decides whether the elements must be mixed."""
        stiffnesses = (behaviour_of(self.law(member)).stiffness for member in self.extremes)
        return max(stiffnesses, key=lambda stiffness: poisson_ratio(stiffness, 3))

    @functools.cached_property
    def densities(self) -> Floats:
        """By member, for a material that has one."""
        members = range(len(self.values))
        if self.material.rve is None:
            return np.array([self.law(member).density for member in members])
        return np.array([self.cell(member).properties().density for member in members])

    def fields(self) -> dict[str, Floats]:
        """By element, with NaN in other materials."""
        values = np.where(self.of_element[:, None] < 0, np.nan, self.values[self.of_element])
        return dict(zip(self.names, values.T, strict=True))


def variation_of(material: Material, mesh: Mesh, elements: Ints) -> Variation | None:
    given: Mapping[str, object] = material.parameters
    keys = material.parameter_keys
    fields = {
        keys[name]: _field(mesh, elements, name, value)
        for name, value in given.items()
        if not isinstance(value, float) and len(elements)
    }
    if not fields:
        return None
    values, chosen = np.unique(np.column_stack(list(fields.values())), axis=0, return_inverse=True)
    of_element = np.full(mesh.element_count, -1)
    of_element[elements] = chosen.ravel()
    found = Variation(material, tuple(fields), values, of_element)
    for member in found.extremes:
        with within(f"element {mesh.element_label(int(np.argmax(of_element == member)))}"):
            if material.rve is None:
                found.law(member)
            else:
                check_values(material.rve, found.named(member))
    return found


def _field(mesh: Mesh, elements: Ints, name: str, given: object) -> Floats:
    if isinstance(given, str):
        if not mesh.mechanics.element_fields:
            raise InputError(
                f"{name} names the element field '{given[:60]}', and {mesh.source} has none. Add "
                "it to the mesh, or give a number without quotes."
            )
        if (field := element_field(mesh, given)).shape[1] != 1:
            raise InputError(
                f"{mesh.source}: the element field '{given}' has {field.shape[1]} values for each "
                f"element. For {name}, name a field with one."
            )
        values = field[elements, 0]
    elif len(values := np.asarray(given)) == mesh.element_count:
        values = values[elements]
    else:
        raise InputError(
            f"{name} has {len(values)} values, and {mesh.source} has {mesh.element_count} "
            "elements. Give one for each; those of other materials are not read."
        )
    for missing in elements[~np.isfinite(values)][:1]:
        raise InputError(
            f"{mesh.source}: {name} has no value in element {mesh.element_label(missing)}. Give "
            "every element of the material one."
        )
    return values
