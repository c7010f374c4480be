"""The plies of a shell's material, as users give them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainValidator, TypeAdapter, ValidationError, model_validator

from feol.criteria.strength import GivenStrength
from feol.laminates.notation import MOST_PLIES, read_layup
from feol.laws.base import Law
from feol.laws.placement import Permutation
from feol.models.model import Model
from feol.runtime.values import AnyCase, Positive, Real, Values
from feol.rve.cell import Rve


class Ply(Values):
    """One ply. `angle` is in degrees from the 0° direction, anticlockwise as seen from the top.

    Without `thickness` it has the material's `ply_thickness`. Without `law` or `rve` it is of the
    material's, and also has its `axes` and its `strength`, unless it gives its own.
    """

    law: Law | None = None
    rve: Rve | None = None
    method: Annotated[str, AnyCase] | None = None
    model: Path | Model | None = None
    thickness: Positive | None = None
    angle: Real = 0.0
    axes: Permutation = None
    strength: GivenStrength = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.law is not None and self.rve is not None:
            raise ValueError("give either rve or law")
        return self


def _angles(value: Any) -> tuple[float, ...] | None:
    if value is None or isinstance(value, str):
        return value if value is None else read_layup(value)
    try:
        angles = TypeAdapter(tuple[Real, ...]).validate_python(list(value))
    except (ValidationError, TypeError):
        angles = ()
    if not isinstance(value, Iterable) or not 0 < len(angles) <= MOST_PLIES:
        raise ValueError('give text such as "[0/45/-45/90]s", or a list of angles')
    return angles


Layup = Annotated[Any, PlainValidator(_angles)]
