"""The description of a structural problem."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, PlainValidator, StrictBool, field_validator, model_validator

from feol.backend.solvers import SolverName
from feol.constraints.coupling import Coupling
from feol.constraints.tie import Tie
from feol.laws.base import Law
from feol.laws.linear import Void
from feol.laws.placement import Placement
from feol.mesh import Mesh
from feol.mesh.surfaces import NOT_A_SHELL, as_shell, why_a_shell
from feol.models.kinds import CASE_METHODS
from feol.models.model import Model
from feol.runtime.errors import InputError
from feol.runtime.values import AnyCase, Positive, Real, Values, Whole
from feol.rve.cell import Rve, plate_of
from feol.rve.settings import KinematicsName, region_name
from feol.structure.loads import Load
from feol.structure.material_parameters import given_parameters, keys_of, with_numbers
from feol.structure.ply import Layup, Ply

_Step = Annotated[Positive, Field(ge=1e-9, le=1)]
_Modes = Annotated[Whole, Field(ge=1, le=1000)]
FIRST_STEP = 0.25  # most elastic cases converge in it, and the steps after it double


class Material(Placement):
    """A law or an RVE for a region; with no region, for the whole structure.

    `model` is a trained model or its file. Without it, one is trained or taken from the cache.
    Without `method`, a cell with history or under a temperature is "reduced", and any other
    "equino". `parameters` give the law or the cell other values: each a number, the name of an
    element field, or an array with a number for each of the mesh's elements.

    A shell has a `thickness`, or plies from the bottom up: a `layup` of its own law or RVE, such as
    "[0/45/-45/90]s" or a list of angles, with `ply_thickness`; or `plies`. The projection of
    `direction` is 0°, and `offset` is the height of the mid-surface above the nodes. A plate cell
    is a whole section, with its own thickness and with its x at 0°.
    """

    law: Law | None = None
    rve: Rve | None = None
    method: Annotated[str, AnyCase] | None = None
    model: Path | Model | None = None
    thickness: Positive | None = None
    layup: Layup = None
    ply_thickness: Positive | None = None
    plies: Annotated[tuple[Ply, ...], Field(min_length=1)] | None = None
    direction: tuple[Real, Real, Real] | None = None
    offset: Real | None = None
    parameters: Annotated[dict[str, Any], PlainValidator(given_parameters)] = Field(
        default_factory=dict
    )

    @property
    def parameter_keys(self) -> dict[str, str]:
        """For each of its `parameters`, the key in its law or the name in its cell."""
        if not self.parameters:
            return {}
        return keys_of(list(self.parameters), region_name(self), self.law or self.rve)

    @property
    def has_plies(self) -> bool:
        return self.layup is not None or self.plies is not None

    @property
    def has_section(self) -> bool:
        """Whether it gives a shell's whole section: by plies, or by a plate cell."""
        return self.has_plies or plate_of(self.rve) is not None

    @property
    def cells(self) -> tuple[Rve, ...]:
        """Its own RVE, and those of its plies."""
        found = [self.rve, *(ply.rve for ply in self.plies or ())]
        return tuple(dict.fromkeys(rve for rve in found if rve is not None))

    def listed_plies(self) -> tuple[Ply, ...]:
        """Those of `layup` or of `plies`, each with its thickness."""
        if self.layup is not None:
            return tuple(Ply(thickness=self.ply_thickness, angle=angle) for angle in self.layup)
        usual = {"thickness": self.ply_thickness}
        return tuple(ply if ply.thickness else ply.replace(**usual) for ply in self.plies or ())

    @field_validator("direction")
    @classmethod
    def _has_length(cls, direction: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if direction is not None and not any(direction):
            raise ValueError("give a vector that has a length, such as [0, 1, 0]")
        return direction

    @model_validator(mode="after")
    def _check_plies(self) -> Self:
        if self.layup is not None and self.plies is not None:
            raise ValueError("give either a layup or single plies")
        if self.has_plies and self.thickness is not None:
            raise ValueError(
                "its plies sum to its thickness. Remove thickness; ply_thickness is that of one ply"
            )
        if not self.has_plies and self.ply_thickness is not None:
            raise ValueError('ply_thickness needs plies. Add some, as in layup = "[0/90]s"')
        if self.layup is not None and self.ply_thickness is None:
            raise ValueError("a layup needs the thickness of one ply. Add ply_thickness")
        for number, ply in enumerate(self.plies or (), 1):
            if not (ply.thickness or self.ply_thickness):
                raise ValueError(f"ply {number} has no thickness. Add one, or ply_thickness")
            if not (ply.law or ply.rve or self.law or self.rve):
                raise ValueError(f"ply {number} has neither a law nor an RVE. Give it rve or law")
        if self.plies and all(ply.law or ply.rve for ply in self.plies):
            for key in ("strength", "axes"):
                if getattr(self, key) is not None:
                    raise ValueError(
                        f"no ply takes its {key}, since each has a law or an RVE of its own. Move "
                        "it into the plies"
                    )
        return self

    @field_validator("method")
    @classmethod
    def _known(cls, method: str | None) -> str | None:
        if method not in (None, *CASE_METHODS):
            raise ValueError(f"it must be one of {', '.join(map(repr, CASE_METHODS))}")
        return method

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.law and self.rve) or not (self.law or self.rve or self.plies):
            raise ValueError("give either rve or law")
        if self.rve is None and (self.model is not None or self.method is not None):
            raise ValueError("method and model belong to an RVE. Remove them, or give rve")
        if isinstance(self.law, Void):
            raise ValueError("a void is a phase of a cell. In a structure, leave it unmeshed")
        if self.strength is not None and self.strength.quantile is not None:
            raise ValueError("quantile belongs to the strength of a cell's phase. Remove it")
        return self

    @model_validator(mode="after")
    def _take_numbers(self) -> Self:
        key = "rve" if self.law is None else "law"
        if self.parameters and vars(self)[key] is None:
            raise ValueError("parameters are for its own law or rve, and it has none. Remove them")
        if self.parameters:
            try:
                vars(self)[key] = with_numbers(vars(self)[key], self.parameters, region_name(self))
            except InputError as error:
                raise ValueError(f"in parameters, {str(error).removesuffix('.')}") from None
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


def mesh_for(mesh: Mesh, materials: Iterable[Material]) -> Mesh:
    """A flat mesh stays plane, unless it has plies or a plate cell."""
    return as_shell(mesh) if any(material.has_section for material in materials) else mesh


def _thickness(given: dict[str, Any]) -> float | None:
    mesh = given.get("mesh")
    return None if mesh and (mesh.is_shell or mesh.mechanics.thickness is not None) else 1.0


class Case(Values):
    """A mesh with materials and loads. `tolerance` is on the error bound or estimate of a model.

    Time runs from 0 to `duration`. `coincident` is "merge" or "apart", for separate nodes in one
    place. `linear_solver` is "direct", "iterative" or, to choose by size, "auto". `thickness` is
    1 by default, or None for a shell and if the mesh file gives thicknesses, which then hold. A 2D
    mesh becomes a shell if a material has plies or a plate cell. Without `kinematics`, the strains
    are "small" unless those of an RVE are "finite".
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
    kinematics: KinematicsName | None = None
    steps: Steps = Field(default_factory=Steps)
    output: Output = Field(default_factory=Output)
    buckling: Buckling | None = None
    frequencies: Frequencies | None = None
    source: Path | None = None  # the deck, for messages

    @model_validator(mode="before")
    @classmethod
    def _as_shell(cls, given: dict[str, Any]) -> dict[str, Any]:
        mesh, materials = given.get("mesh"), given.get("materials")
        if isinstance(mesh, Mesh) and isinstance(materials, Sequence):
            return given | {
                "mesh": mesh_for(mesh, [m for m in materials if isinstance(m, Material)])
            }
        return given

    @property
    def finite(self) -> bool:
        if self.kinematics is not None:
            return self.kinematics == "finite"
        return any(material.rve is not None and material.rve.finite for material in self.materials)

    @model_validator(mode="after")
    def _check_modes(self) -> Self:
        if (self.buckling or self.frequencies) and self.linear_solver == "iterative":
            raise ValueError(
                'modes need the pivots of a factorization. Remove linear_solver = "iterative"'
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mesh.is_shell:
            return self._check_shell()
        for number, material in enumerate(self.materials, 1):
            if material.has_plies:
                raise ValueError(
                    f"material {number} has plies, which are for shells, but the mesh has solid "
                    "elements. Shells cannot be joined to solids: mesh surfaces only"
                )
            for key in ("direction", "offset"):
                if getattr(material, key) is not None:
                    raise ValueError(
                        f"material {number} has {key}, which is for shells. Remove it, or give a "
                        "flat mesh a layup"
                    )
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

    def _check_shell(self) -> Self:
        thick = self.thickness or self.mesh.mechanics.thickness is not None
        if not (thick or any(m.thickness or m.has_section for m in self.materials)):
            raise ValueError(
                f"{why_a_shell(self.mesh)} For a shell, give its material a thickness or a layup. "
                f"Otherwise: {NOT_A_SHELL.rstrip('.')}"
            )
        if self.plane is not None:
            raise ValueError(
                f"{why_a_shell(self.mesh)} So it is a shell, and plane is for 2D. Remove plane, or "
                "put the mesh in a plane of constant z, without plies"
            )
        for number, material in enumerate(self.materials, 1):
            if material.formulation not in (None, "standard"):
                raise ValueError(
                    f"material {number} has a formulation, but shells have only one, which does "
                    "not lock. Remove it"
                )
        return self
