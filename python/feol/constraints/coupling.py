"""A coupling, as a deck or a script gives it."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError, field_validator, model_validator

from feol.mechanics.components import AXES
from feol.runtime.values import AnyCase, Positive, Real, Selection, Values

COMPONENTS = (*AXES, "rx", "ry", "rz")  # Only the nodes of a shell have the last three.


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _point(value: Any) -> object:
    if value is None:
        return None
    try:
        if not _is_list(value):
            return TypeAdapter(Selection).validate_python(value)
        return TypeAdapter(tuple[Real, Real] | tuple[Real, Real, Real]).validate_python(list(value))
    except ValidationError:
        raise ValueError(
            "give the point's coordinates, as in [1.0, 0.5], or one node, as in {nodes = [5]}"
        ) from None


def _axes(value: Any) -> tuple[str, ...]:
    axes = tuple(str(axis).strip().lower() for axis in value) if _is_list(value) else ()
    if not axes or set(axes) - set(COMPONENTS):
        raise ValueError('list some of the axes, as in ["x", "z"]')
    return axes


def _components(value: Any) -> object:
    if _is_list(value) and len(value) and all(map(_is_list, value)):
        return tuple(map(_axes, value))
    return None if value is None else _axes(value)


def _weights(value: Any) -> object:
    word = value.strip().lower() if isinstance(value, str) else value
    if word is None or (isinstance(word, str) and word in ("area", "equal")):
        return word
    try:
        return TypeAdapter(tuple[Positive, ...]).validate_python(list(value))
    except (ValidationError, TypeError):
        raise ValueError(
            'give "area", "equal", or a list with a positive number for each entry of on'
        ) from None


class Coupling(Values):
    """Joins the nodes `on` to a reference point, which can move and rotate. A `Displacement` or a
    `Force` acts on that point if its `on` is the coupling's `name`.

    With the `kind` "rigid", the nodes move with the point as one rigid body. With "distributing",
    they may deform, and the point has the rigid motion that fits theirs best.

    `at` is the point's coordinates or one node of the mesh, and by default the nodes' centre.
    `components` are the axes along which the nodes take part, and in a shell also "rx", "ry" and
    "rz". `weights` are those of the fit: "area", "equal", or numbers. Numbers, and lists of
    components, run through the list `on`.
    """

    name: str
    on: Selection
    kind: Annotated[Literal["rigid", "distributing"], AnyCase]
    at: Annotated[Any, PlainValidator(_point)] = None
    components: Annotated[Any, PlainValidator(_components)] = None
    weights: Annotated[Any, PlainValidator(_weights)] = None

    @field_validator("name")
    @classmethod
    def _a_word(cls, name: str) -> str:
        if not name.isprintable() or not any(map(str.isalpha, name)):
            raise ValueError("give a name with a letter in it, on one line")
        return name.strip()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "rigid" and self.weights is not None:
            raise ValueError('a rigid coupling has no weights. Remove them, or give "distributing"')
        count = len(self.on) if isinstance(self.on, tuple) else 1
        nested = self.components and isinstance(self.components[0], tuple)
        for key, listed in (("weights", isinstance(self.weights, tuple)), ("components", nested)):
            if listed and (given := len(getattr(self, key))) != count:
                raise ValueError(
                    f"{key} has {given} entries, and on has {count}. Give one for each"
                )
        return self
