"""What phases and materials have in common: their region, axes, strength and formulation."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError, model_validator

from feol.criteria.strength import GivenStrength
from feol.laws.tensor_input import tensor_input
from feol.mechanics.components import AXES
from feol.mechanics.rotations import from_directions
from feol.runtime.arrays import Floats
from feol.runtime.values import AnyCase, Real, Region, Values

ANGLES = ("euler", "rodrigues")

_Triple = tuple[Real, Real, Real]
_FORMS = (
    "give two axes, as in {x = [0, 1, 0], y = [-1, 0, 0]}; the fibres' direction, as in [0, 1, 0]; "
    "angles, as in {euler = [30, 45, 0]}; or an element field's name"
)


def axes_given(directions: Mapping[str, Sequence[float]]) -> Floats:
    """The axis that comes first in the alphabet is kept, and the next made square to it."""
    first, second = (AXES.index(name) for name in sorted(directions)[:2])
    axes = from_directions(directions[AXES[first]], directions[AXES[second]])
    if second - first == 2:  # x and z
        return axes[:, [0, 2, 1]] * [1, -1, 1]
    return np.roll(axes, first, axis=1)


def _direction(value: Any) -> tuple[float, ...]:
    try:
        vector = TypeAdapter(list[Real]).validate_python(list(value))
    except (ValidationError, TypeError):
        raise ValueError(_FORMS) from None
    if len(vector) not in (2, 3):
        raise ValueError(_FORMS)
    if not any(vector):
        raise ValueError("its axes are parallel, or one is zero. Give directions with a length")
    return (*vector, 0.0)[:3]


def _directions(given: dict[str, Any]) -> dict[str, Any]:
    if not given or set(given) - set(AXES):
        raise ValueError(_FORMS)
    if len(given) == 1 and all(isinstance(field, str) for field in given.values()):
        return given
    directions = {name: _direction(vector) for name, vector in given.items()}
    if len(directions) == 1:
        return directions
    if not np.isfinite(axes := axes_given(directions)).all():
        raise ValueError("its axes are parallel, or one is zero. Give two that span a plane")
    if len(given) == 3 and axes[:, 2] @ directions["z"] <= 0.99 * np.linalg.norm(directions["z"]):
        raise ValueError("z is not the cross product of x and y. Give only two of the axes")
    return directions


def _angles(kind: str, given: dict[str, Any]) -> dict[str, Any]:
    values = given[kind]
    allowed = {kind, *["radians"] * (kind == "euler"), *["by"] * isinstance(values, Mapping)}
    for key in sorted(set(given) - allowed):
        raise ValueError(
            f"'{key}' does not go with these angles. Euler angles take radians = true, and a "
            'table takes by = "grain", "element" or the name of an element field'
        )
    if not isinstance(given.get("radians", False), bool) or not isinstance(
        given.get("by", ""), str
    ):
        raise ValueError('give radians as true or false, and by as a name, such as "grain"')
    try:
        if isinstance(values, Mapping):
            rows = {number: list(row) for number, row in values.items()}
            values = TypeAdapter(dict[int, _Triple]).validate_python(rows)
        elif not isinstance(values, str):
            values = TypeAdapter(_Triple).validate_python(list(values))
    except (ValidationError, TypeError):
        values = None
    if not values:
        raise ValueError(
            f"give {kind} as three numbers, as the name of an element field, or as a table of "
            "three numbers for each grain"
        )
    return given | {kind: values}


def _orientation(value: Any) -> object:
    if value is None or isinstance(value, str):
        return value
    if not isinstance(value, Mapping):
        return _direction(value)
    given = {str(key).strip().lower(): entry for key, entry in value.items()}
    kind = next((kind for kind in ANGLES if kind in given), None)
    return _directions(given) if kind is None else _angles(kind, given)


def _permutation(value: Any) -> str | None:
    if value is not None and sorted(str(value).strip().lower()) != list(AXES):
        raise ValueError(
            'name the axes of the law or cell that are the material\'s 1, 2 and 3, as in "zxy"'
        )
    return value and value.strip().lower()


Permutation = Annotated[str | None, PlainValidator(_permutation)]


class Placement(Values):
    """`angle`, in degrees about z, or `orientation` replaces the axes of the mesh file.

    `orientation` is two of the material's axes in the mesh's, as in {"x": [0, 1, 0], "y": [-1, 0,
    0]}; the fibres' direction; an element field's name; or {"euler": ...} or {"rodrigues": ...},
    with three numbers, a field's name, or three numbers for each grain's number.
    `axes = "zxy"` makes z, x and y of the law or cell the material's axes 1, 2 and 3.

    With an `orientation_tensor`, the law or cell has aligned fibres, and is averaged over their
    directions. It is six numbers, xx, yy, zz, xy, yz, xz, or a row of them for each element; an
    element field's name; or what `read_tensors` gives.
    """

    region: Region = None
    angle: Real | None = None
    orientation: Annotated[Any, PlainValidator(_orientation)] = None
    orientation_tensor: Annotated[Any, PlainValidator(tensor_input)] = None
    axes: Permutation = None
    strength: GivenStrength = None
    formulation: (
        Annotated[Literal["standard", "mixed", "incompatible", "reduced-integration"], AnyCase]
        | None
    ) = None

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        if self.angle is not None and self.orientation is not None:
            raise ValueError("give either angle or orientation")
        if self.orientation_tensor is not None and (self.angle, self.orientation) != (None, None):
            raise ValueError(
                "orientation_tensor is in the mesh's axes, and goes with neither angle nor "
                "orientation. Remove one"
            )
        return self
