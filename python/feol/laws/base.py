"""What every law has: its constants as the user gives them, and its behaviour for the solver."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from feol.backend.materials import NativeMaterial
from feol.laws.split import Split
from feol.runtime.arrays import Floats
from feol.runtime.ranks import Comm
from feol.runtime.values import Real, Values


class Derived(NamedTuple):
    """What a composite has from its constituents, if each of them has it."""

    expansion: Floats | None  # 3×3, like the conductivity
    conductivity: Floats | None
    density: float | None


class Behaviour(ABC):
    """How a law responds, in its own axes. The defaults are those of a nonlinear elastic law."""

    linear = False
    isotropic = False
    has_history = False
    viscous = False  # its response depends on the time
    symmetric = True  # its tangent is symmetric
    convex = True  # its energy is convex or, with history, that of each step
    even = False  # it has an energy with W(−ε) = W(ε)
    # None where the law does not say, as one in JAX does not.
    elastic_in_bulk: bool | None = None  # its pressure is the bulk modulus times the volume strain
    relaxation_times: tuple[float, ...] | None = None
    # For a law that is a program: a hash that changes with any edit, however slight.
    source = ""
    # The law's own axes, along which it has its expansions and conductivities.
    axes: Floats = np.eye(3)
    fibre_axis: int | None = None  # if it declares one
    # The rest is for laws that are made of other materials.
    derived: Derived | None = None
    expands_itself = False  # its Fortran material takes the temperature
    modelled = False  # a model stands in for a cell within it
    assumptions: tuple[str, ...] = ()  # sentences on what it estimates, and no error covers

    def __init__(self, form: list[Any], stiffness: Floats) -> None:
        """`stiffness` is the 6×6 tangent at rest.

        `form` is JSON that changes whenever the response does. It enters the hashes by which
        stored models and checkpoints name their cells, so a released law's form never changes.
        """
        self.form, self.stiffness = form, stiffness

    @abstractmethod
    def native(self, dimension: int) -> NativeMaterial:
        """The Fortran material, for all six strains or, in 2D, for plane strain."""

    def models(self, comm: Comm) -> list[Any]:
        """Those that stand in for cells within it, trained if need be. Collective."""
        return []


class Hyperelastic(Behaviour):
    """The behaviour of a law that has a potential, and no stress at zero strain."""

    even = True

    @abstractmethod
    def split(self, dimension: int, rotation: Floats | None = None) -> Split:
        """Its energy as a function of the strain, which `rotation` takes to the law's axes."""


def _one_or_three(value: object) -> object:
    if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str):
        if len(value) != 3:
            raise ValueError("give one number, or three for the law's axes x, y and z")
        return tuple(value)
    return (value,) * 3


NotNegative = Annotated[Real, Field(ge=0)]


class Law(Values, ABC):
    """A material's law. At finite strain, one of small strain takes the logarithmic strain.

    `expansion` (the free strain per degree) and `conductivity` are one number, or three along the
    law's axes. No property depends on the temperature.
    """

    expansion: Annotated[tuple[Real, ...], BeforeValidator(_one_or_three)] | None = None
    conductivity: Annotated[tuple[NotNegative, ...], BeforeValidator(_one_or_three)] | None = None
    density: NotNegative | None = None

    @abstractmethod
    def _describe(self) -> Behaviour: ...

    @functools.cached_property
    def _behaviour(self) -> Behaviour:
        return self._describe()

    def _places_itself(self) -> bool:
        return False

    def _tensor(self, key: str) -> Floats | None:
        values, axes = getattr(self, key), self._behaviour.axes
        return None if values is None else axes * values @ axes.T

    def _form(self, name: str, *keys: str) -> list[Any]:
        """A `Behaviour.form`: a name that stays when the class's changes, and the given keys."""
        values = {key: getattr(self, key) for key in keys}
        return [name, {key: value for key, value in values.items() if value is not None}]


def behaviour_of(law: Law) -> Behaviour:
    """The side of a law that is not public."""
    return law._behaviour  # noqa: SLF001


def places_itself(law: Law) -> bool:
    """Whether the law's own keys say how it lies, in place of the axes of the mesh file."""
    return law._places_itself()  # noqa: SLF001


def tensor_of(law: Law, key: str) -> Floats | None:
    """Its "expansion" or its "conductivity", 3×3, in the axes of its stiffness."""
    return law._tensor(key)  # noqa: SLF001


def form_of(law: Law) -> list[Any]:
    """All that decides a law's stress, for hashes."""
    form, derived = behaviour_of(law).form, behaviour_of(law).derived
    return form if law.expansion is None or derived else [*form, law.expansion]
