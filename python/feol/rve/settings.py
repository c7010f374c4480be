"""What an RVE deck says besides its mesh."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from feol.backend.solvers import SolverName
from feol.laws.base import Law
from feol.laws.derived import CellLaw
from feol.laws.linear import Void
from feol.laws.named import flattened
from feol.laws.placement import Placement
from feol.mesh import describe
from feol.runtime.errors import InputError
from feol.runtime.values import AnyCase, BadValue, OneOrMore, Positive, Real, Values, Whole

NO_FRACTION = "a fraction moves the nodes of a mesh, and this cell is an image. Remove it."
INNER_KEYS = ("rve", "method", "model")
KinematicsName = Annotated[Literal["small", "finite"], AnyCase]
_Factor = Annotated[Whole, Field(ge=1, le=64)]


class Phase(Placement):
    """The law of a region of the cell; with no region, of the whole cell.

    With a `fraction`, the mesh's nodes are moved until the phase has that share of the volume.

    An `rve` takes the place of the law. If that cell is not linear, `method` is "fe2" or "reduced",
    for which `model` may name a model. Without them it is solved wherever the outer cell is, and
    its model serves the outer cell's model.
    """

    law: Law
    fraction: Annotated[Positive, Field(lt=1)] | None = None

    def __init__(self, **values: Any) -> None:
        inner = {key: values.pop(key) for key in INNER_KEYS if key in values}
        if isinstance(law := values.get("law"), CellLaw):
            values["law"] = law.replace(**inner) if inner else law
        elif inner.get("rve") is not None:
            if law is not None:
                raise BadValue("law", "there is both a law and an RVE. Remove one.", "Phase")
            values["law"] = CellLaw(**inner)
        elif given := [key for key, value in inner.items() if value is not None]:
            raise BadValue(given[0], f"{given[0]} belongs to an RVE. Remove it, or give rve.")
        super().__init__(**values)

    @property
    def rve(self) -> Any:
        """The `Rve` that is this phase, or None."""
        return self.law.rve if isinstance(self.law, CellLaw) else None

    @model_validator(mode="after")
    def _check_strength(self) -> Self:
        if self.strength is not None and isinstance(self.law, Void):
            raise ValueError("a void has no strength. Remove it")
        return self


def region_name(placement: Placement) -> str:
    return "all" if placement.region is None else describe(placement.region)


class CellSettings(Values):
    """The keys at the top of the deck. `Rve` explains them."""

    plane: Annotated[Literal["strain", "stress", "generalized"], AnyCase] | None = None
    periods: tuple[tuple[Real, ...], ...] | None = None
    boundary: Annotated[Literal["periodic", "displacement", "traction", "plate"], AnyCase] = (
        "periodic"
    )
    coincident: Annotated[Literal["merge", "apart"], AnyCase] | None = None
    coarsen: Annotated[tuple[_Factor, ...], OneOrMore] | None = None
    solver: Annotated[Literal["mesh", "fft"], AnyCase] | None = None
    linear_solver: SolverName = "auto"
    kinematics: KinematicsName = "small"


def require_solid(source: str, settings: CellSettings) -> None:
    if settings.boundary == "plate":
        raise InputError(
            f'the cell on {source} has boundary = "plate". Such a cell is the whole section of a '
            "shell, and has no stiffness as a solid: it cannot be a ply, a phase, or the material "
            "of solid elements, and has no models or paths. Give it to shells, or remove that key."
        )


def given_ranges(table: Mapping[str, Any] | None) -> dict[str, tuple[float, float]]:
    """The table [parameters], whose names only the cell can check."""
    if not isinstance(table, Mapping | None):
        raise InputError('give the parameters by name, as in {"matrix.young": [2000, 5000]}.')
    ranges = dict[str, tuple[float, float]]()
    for name, ends in flattened(table or {}):
        try:
            low, high = TypeAdapter(tuple[Real, Real]).validate_python(ends)
        except ValidationError:
            low = high = 0.0
        if name in ranges:
            raise InputError(f"{name} is given twice. Remove one.")
        if not low < high:
            raise InputError(
                f"{name} = {str(ends)[:40]} is no range. Give the least and then the largest "
                "value, as in [25, 100]."
            )
        ranges[name] = low, high
    return ranges


class Training(Values):
    """How a model is trained. What is not given takes the default of the recipe and dimension."""

    max_strain: Annotated[Positive, Field(ge=1e-9, le=10)] = 0.04
    # At finite strain, in place of that: the least and the largest principal stretch.
    stretch: tuple[
        Annotated[Positive, Field(ge=0.05, le=0.999)], Annotated[Positive, Field(ge=1.001, le=20)]
    ] = (0.7, 1.4)
    tolerance: Annotated[Positive, Field(ge=1e-6, le=0.5)] | None = None
    snapshots: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    displacement_modes: Annotated[Whole, Field(ge=1, le=2_000)] | None = None
    stress_modes: Annotated[Whole, Field(ge=1, le=2_000)] | None = None
    samples: Annotated[Whole, Field(ge=10, le=1_000_000)] | None = None
    iterations: Annotated[Whole, Field(ge=0, le=10_000_000)] | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**31)] = 0
    recipe: Annotated[Literal["feol", "paper"], AnyCase] = "feol"
