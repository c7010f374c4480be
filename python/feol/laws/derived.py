"""Laws that are made of other materials, and derive all their properties from those."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from feol.laws.base import Behaviour, Law, behaviour_of
from feol.runtime.arrays import Floats
from feol.runtime.values import AnyCase, BadValue

DERIVED_KEYS = ("expansion", "conductivity", "density")
INNER_METHODS = ("reduced", "fe2")


class DerivedLaw(Law):
    """Its behaviour has the tensors of expansion and conductivity, whose axes may differ. The
    fields of these names hold their principal values."""

    expansion: tuple[float, ...] | None = Field(default=None, exclude=True)
    conductivity: tuple[float, ...] | None = Field(default=None, exclude=True)
    density: float | None = Field(default=None, exclude=True)

    def __init__(self, **values: Any) -> None:
        for key in (key for key in DERIVED_KEYS if key in values):
            raise BadValue(key, f"the {key} follows from the constituents. Give it to those.")
        super().__init__(**values)
        derived = behaviour_of(self).derived
        assert derived is not None
        for key in ("expansion", "conductivity"):
            tensor = getattr(derived, key)
            vars(self)[key] = None if tensor is None else tuple(np.linalg.eigvalsh(tensor).tolist())
        vars(self)["density"] = derived.density

    def _tensor(self, key: str) -> Floats | None:
        tensor: Floats | None = getattr(behaviour_of(self).derived, key)
        return tensor


class Nestable(ABC):
    """What a law needs of an `Rve`."""

    @abstractmethod
    def _as_behaviour(self, method: str | None, model: Any) -> Behaviour: ...


class CellLaw(DerivedLaw):
    """A cell in the place of a law. A linear one is exact. Any other is solved at each point,
    unless its `method` is "reduced" or it has a `model`."""

    rve: Any
    method: Annotated[str, AnyCase] | None = None
    model: Any = None

    @field_validator("rve")
    @classmethod
    def _is_a_cell(cls, rve: object) -> object:
        if not isinstance(rve, Nestable):
            raise ValueError("give an Rve, as `read_rve` returns")
        return rve

    @field_validator("method")
    @classmethod
    def _known(cls, method: str | None) -> str | None:
        if method not in (None, *INNER_METHODS):
            raise ValueError(f"it must be {' or '.join(map(repr, INNER_METHODS))}")
        return method

    def _describe(self) -> Behaviour:
        if self.method == "fe2" and self.model is not None:
            raise BadValue("model", 'method = "fe2" uses no model. Remove one of the two.')
        model = Path(self.model) if isinstance(self.model, str) else self.model
        behaviour: Behaviour = self.rve._as_behaviour(self.method, model)  # noqa: SLF001
        return behaviour
