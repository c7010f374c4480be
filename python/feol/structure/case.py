"""The description of a structural problem."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, StrictBool, field_validator, model_validator

from feol.backend.solvers import SolverName
from feol.constraints.coupling import Coupling
from feol.constraints.tie import Tie
from feol.laws.base import Law
from feol.laws.linear import Void
from feol.laws.placement import Placement
from feol.mesh import Mesh
from feol.models.kinds import CASE_METHODS
from feol.models.model import Model
from feol.runtime.values import AnyCase, Positive, Values, Whole
from feol.rve.cell import Rve
from feol.structure.loads import Load

_Step = Annotated[Positive, Field(ge=1e-9, le=1)]
_Modes = Annotated[Whole, Field(ge=1, le=1000)]
FIRST_STEP = 0.25  # most elastic cases converge in it, and the steps after it double


class Material(Placement):
    """A law or an RVE for a region; with no region, for the whole structure.

    `model` is a trained model or its file. Without it, one is trained or taken from the cache.
    Without `method`, a cell with history or under a temperature is "reduced", and any other
    "equino".
    """

    law: Law | None = None
    rve: Rve | None = None
    method: Annotated[str, AnyCase] | None = None
    model: Path | Model | None = None
    thickness: Positive | None = None

    @field_validator("method")
    @classmethod
    def _known(cls, method: str | None) -> str | None:
        if method not in (None, *CASE_METHODS):
            raise ValueError(f"it must be one of {', '.join(map(repr, CASE_METHODS))}")
        return method

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.law is None) == (self.rve is None):
            raise ValueError("give either rve or law")
        if self.rve is None and (self.model is not None or self.method is not None):
            raise ValueError("method and model belong to an RVE. Remove them, or give rve")
        if isinstance(self.law, Void):
            raise ValueError("a void is a phase of a cell. In a structure, leave it unmeshed")
        if self.strength is not None and self.strength.quantile is not None:
            raise ValueError("quantile belongs to the strength of a cell's phase. Remove it")
        return self


def _first_step(given: dict[str, Any]) -> float:
    return 1 / given["count"] if given.get("count") else FIRST_STEP


class Steps(Values):
    """Load steps, as fractions of the duration, and Newton's method within each.

    `count` asks for that many equal steps. Otherwise they adapt: with history, so that the load
    curve is within 0.2% of the converged one.
    """

    count: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None
    first: _Step = Field(default_factory=_first_step)
    smallest: _Step = 1e-5
    largest: _Step = 1.0
    iterations: Annotated[Whole, Field(ge=1, le=1000)] = 20
    residual: Annotated[Positive, Field(ge=1e-13, le=1e-4)] = 1e-8

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count is not None and (self.first != 1 / self.count or self.largest != 1):
            other = "first" if self.first != 1 / self.count else "largest"
            raise ValueError(f"count fixes the size of the steps. Remove it, or {other}")
        return self


class Output(Values):
    steps: Annotated[Literal["all", "last"], AnyCase] = "all"
    peak_stress: StrictBool = False


class Buckling(Values):
    """Asks for the least positive factors on the loads at which the structure buckles."""

    modes: _Modes = 3


class Frequencies(Values):
    """Asks for the lowest natural frequencies: unloaded or, with `prestress`, as the stress of the
    loads changes them. A structure without loads may be free."""

    modes: _Modes = 10
    prestress: StrictBool = False


def _thickness(given: dict[str, Any]) -> float | None:
    return None if "mesh" in given and given["mesh"].mechanics.thickness is not None else 1.0


class Case(Values):
    """A mesh with materials and loads. `tolerance` is on the error bound or estimate of a model.

    Time runs from 0 to `duration`. `coincident` is "merge" or "apart", for separate nodes in one
    place. `linear_solver` is "direct", "iterative" or, to choose by size, "auto". `thickness` is
    1 by default, or None if the mesh file gives thicknesses, which then hold.
    """

    mesh: InstanceOf[Mesh]
    materials: tuple[Material, ...]
    loads: tuple[Load, ...]
    ties: tuple[Tie, ...] = ()
    couplings: tuple[Coupling, ...] = ()
    plane: Annotated[Literal["strain", "stress"], AnyCase] | None = None
    thickness: Positive | None = Field(default_factory=_thickness)
    coincident: Annotated[Literal["merge", "apart"], AnyCase] | None = None
    duration: Positive = 1.0
    tolerance: Annotated[Positive, Field(ge=1e-6)] = 0.01
    repair: StrictBool = True
    certify: Annotated[Literal["last", "all", "estimate", "none"], AnyCase] = "last"
    start: Annotated[Literal["cold", "equino"], AnyCase] = "cold"
    linear_solver: SolverName = "auto"
    steps: Steps = Field(default_factory=Steps)
    output: Output = Field(default_factory=Output)
    buckling: Buckling | None = None
    frequencies: Frequencies | None = None
    source: Path | None = None  # the deck, for messages

    @model_validator(mode="after")
    def _check_modes(self) -> Self:
        if (self.buckling or self.frequencies) and self.linear_solver == "iterative":
            raise ValueError(
                'modes need the pivots of a factorization. Remove linear_solver = "iterative"'
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mesh.dimension == 2:
            return self
        if {self.thickness, *(m.thickness for m in self.materials)} - {None, 1}:
            raise ValueError("thickness is for 2D, and the mesh is 3D. Remove it")
        if self.plane is not None:
            raise ValueError("plane is for 2D, and the mesh is 3D. Remove it")
        for number, material in enumerate(self.materials, 1):
            if material.rve is not None and material.rve.dimension == 2:
                raise ValueError(
                    f"the mesh is 3D, but the RVE of material {number}, on "
                    f"{material.rve.mesh.source}, is not. Use a 3D RVE, or give its deck "
                    'plane = "generalized"'
                )
        return self
