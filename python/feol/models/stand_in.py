"""The side of a model that feol itself uses: what every kind has, and what only some can do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from feol.backend.callbacks import ServedMaterial
from feol.mechanics.components import STRAINS, as_strains
from feol.mechanics.kinematics import Kinematics
from feol.models.kinds import KINDS
from feol.models.model import Model
from feol.runtime.arrays import Bools, Floats
from feol.runtime.errors import InputError
from feol.runtime.files import Archive, StrPath, prepare_file

if TYPE_CHECKING:  # serving a model needs neither MPI nor the solver
    from feol.backend.materials import NativeMaterial
    from feol.rve.cell import Rve
    from feol.rve.path import LoadPath
    from feol.rve.solver import CellSolver, MicroFields

MODEL_FILE = Archive("model", 2, "Train it again with `feol train`.")
INFINITE_BOUND = "it is infinite: somewhere the model's stress is more than a law can carry"


@dataclass(frozen=True, eq=False)
class Provenance:
    """What a model was trained on."""

    rve_hash: str
    dimension: int
    max_strain: tuple[float, ...]  # per component
    training: Mapping[str, Any]  # settings and timings, for the record
    plane: str | None = None  # as the cell's
    law_digests: tuple[str, ...] = ()  # of the cell's laws in JAX

    @classmethod
    def of(cls, rve: "Rve", training: Mapping[str, Any]) -> Self:
        from feol.rve.cell import law_digests

        limits = (rve.training.max_strain,) * len(STRAINS[rve.dimension])
        return cls(rve.hash, rve.dimension, limits, training, rve.plane, law_digests(rve))

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> Self:
        limits, dimension = tuple(map(float, header["max_strain"])), header["dimension"]
        if len(limits) != len(STRAINS[dimension]):
            raise ValueError("its trained range does not fit its dimension")
        rest = header["training"], header["plane"], tuple(header["law_digests"])
        return cls(header["rve_hash"], dimension, limits, *rest)


class InFamily(Protocol):
    """A model's place in the family that it was taken from."""

    @property
    def outside(self) -> bool: ...
    def save(self, path: StrPath) -> None: ...


class StandIn(Model, ServedMaterial):
    """The defaults are those of a model without history, which JAX serves through the bridge."""

    kind: ClassVar[str]  # its key in `KINDS`
    viscous = False
    takes_temperature = False
    exact = False  # it is right at any strain, as the model of a linear cell is
    membership: InFamily | None = None

    def __init__(self, provenance: Provenance, rve: "Rve | None") -> None:
        self.provenance, self._rve = provenance, rve
        self.dimension = provenance.dimension
        self.max_strain = np.array(provenance.max_strain)

    @property
    def rve(self) -> "Rve":
        if self._rve is None:
            raise InputError("This needs the model's RVE. Load it with load_model(path, rve).")
        return self._rve

    @property
    def has_rve(self) -> bool:
        return self._rve is not None

    def attach(self, rve: "Rve") -> None:
        """Give a model that was loaded without its RVE the one that has its hash."""
        self._rve = self._rve or rve

    @property
    def solver(self) -> "CellSolver":
        from feol.rve.cell import solver_for_models

        return solver_for_models(self.rve)

    @property
    def no_bound(self) -> str | None:
        return "this kind of model has no equilibrated stress field"

    @property
    def sizes(self) -> dict[str, int]:
        """What a run's summary says of the model's size."""
        return {}

    def homogenize(self, strain: ArrayLike) -> tuple[Floats, Floats]:
        return self.respond(as_strains(strain, self.dimension))

    def fields(self, strain: ArrayLike, *, corrections: int = 0) -> "MicroFields":
        (mean,) = as_strains(strain, self.dimension, single=True)
        check_corrections(self, corrections)
        fields = self.fields_at(mean)
        if not corrections:
            return fields
        from feol.rve.groups import corrected

        return corrected(self.solver, mean, fields, corrections)

    def error_bound(self, strain: ArrayLike) -> Floats:
        if self.no_bound or not isinstance(self, BoundsItsError):
            raise InputError(f"There is no error bound: {self.no_bound}.")
        return relative_bound(*self.gaps(as_strains(strain, self.dimension)))

    def out_of_range(self, strain: ArrayLike) -> Bools:
        beyond = abs(as_strains(strain, self.dimension)) > self.max_strain
        outside = self.membership is not None and self.membership.outside
        return np.asarray((beyond.any(axis=1) | outside) & (not self.exact))

    def save(self, path: StrPath) -> None:
        if self.membership is not None:
            self.membership.save(path)
            return
        header, arrays = self.content()
        header = {"kind": self.kind, **vars(self.provenance), **header}
        MODEL_FILE.write(prepare_file(path), header, arrays)

    def native(self, exact_tangent: bool = True) -> "NativeMaterial":
        """The model behind the seam. Newton's method can do with a tangent that is not exact."""
        from feol.backend.materials import served

        return served(self, Kinematics.small_strain(self.dimension))

    def for_a_host(self) -> "StandIn":
        """The model as other programs call it through the bridge."""
        return self

    def with_true_tangent(self) -> "NativeMaterial":
        """`native`, but that a network's Jacobian is not made symmetric."""
        from feol.backend.materials import served

        if KINDS[self.kind].runs_in_fortran:
            return self.native()
        return served(self, Kinematics.small_strain(self.dimension), symmetric=False)

    @abstractmethod
    def fields_at(self, strain: Floats) -> "MicroFields":
        """`fields` without its checks."""

    def fields_after(self, path: "LoadPath") -> "MicroFields":
        """The fields at the end of a path on which all strains are prescribed."""
        return self.fields_at(path.strain[-1])

    def peak_stresses(self, strain: Floats, state: Floats, temperature: Floats) -> Floats:
        """The largest von Mises stress in each phase, for some points: (points, phases)."""
        peaks = [self.solver.peak_stress(self.fields_at(one).stress) for one in strain]
        return np.reshape(peaks, (len(strain), len(self.rve.phases)))

    @abstractmethod
    def content(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        """JSON and arrays for the file."""

    @classmethod
    @abstractmethod
    def restore(
        cls,
        provenance: Provenance,
        rve: "Rve | None",
        header: Mapping[str, Any],
        arrays: Mapping[str, Floats],
    ) -> Self: ...


class BoundsItsError(ABC):
    """A model with a displacement field that is periodic, and a stress field in equilibrium."""

    @abstractmethod
    def gaps(self, strain: Floats, slack: float = 0.0) -> tuple[Floats, Floats]:
        """Per strain, the duality gap and the mean energy. To save time, the relative bound that
        they give may be about `slack` too large, but never too small."""

    def estimated_gaps(self, strain: Floats) -> tuple[Floats, Floats]:
        """`gaps` with less work, where a model knows how, and without a guarantee."""
        return self.gaps(strain)


class HasStressModes(ABC):
    """A model whose stress field is a sum of fixed modes."""

    @property
    @abstractmethod
    def stress_modes(self) -> Floats:
        """(modes, points, 4 or 6)."""

    @abstractmethod
    def stress_coefficients(self, strain: Floats, state: Floats, temperature: Floats) -> Floats:
        """(cells, modes)."""


class StartsSolves(ABC):
    """A model whose displacement field is a good start for a solve of its cell."""

    @abstractmethod
    def first_guess(self, strain: Floats) -> tuple[Floats, Floats]:
        """Fluctuation modes (m, field size), and their coefficients (strains, m)."""


def stand_in(model: Model) -> StandIn:
    if not isinstance(model, StandIn):
        raise InputError("This is not one of feol's models. Get one from train or load_model.")
    return model


def relative_bound(gap: ArrayLike, energy: ArrayLike) -> Floats:
    """sqrt(gap / energy): zero where nothing is loaded, infinite where it is not known."""
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = np.sqrt(np.divide(gap, energy))
    return np.where(np.equal(gap, 0), 0.0, np.where(np.isfinite(bound), bound, np.inf))


def check_corrections(model: Model, corrections: int) -> None:
    if not isinstance(corrections, int | np.integer) or corrections < 0:
        raise InputError(f"corrections must be a whole number from 0, not {corrections!r}.")
    if corrections and model.rve.has_history:
        raise InputError(
            "The fields of a cell with history cannot be corrected, since they depend on the "
            "path. Leave the corrections out, or solve the cell by FE."
        )
