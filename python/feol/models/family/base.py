"""What every kind of family does: it gives the model of one member, or serves many at once."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from feol.backend.callbacks import ServedHistory, ServedMaterial
from feol.models.family.ranges import Ranges
from feol.models.stand_in import MODEL_FILE, Provenance, StandIn
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath, prepare_file

if TYPE_CHECKING:  # serving a model needs neither MPI nor the solver
    from feol.backend.materials import NativeMaterial
    from feol.rve.cell import Rve


class Family(ABC):
    """`provenance` is that of the `centre`, the member in the middle of all ranges.

    Many members are given as `rows` of values, in the order of the ranges, with the row that is
    `chosen` at each point.
    """

    kind: ClassVar[str]  # that of its members' models

    def __init__(self, provenance: Provenance, ranges: Ranges, centre: "Rve | None") -> None:
        self.provenance, self.ranges, self.centre = provenance, ranges, centre

    def member(self, rve: "Rve") -> StandIn:
        """The model of a cell that is known to be of this family."""
        from feol.rve.parameters import cell_parameters

        own = cell_parameters(rve)
        values = np.array([own[name] for name in self.ranges.names])
        provenance = dataclasses.replace(self.provenance, rve_hash=rve.hash)
        return self._adopted(self._model(values, provenance, rve), values)

    def at(self, values: Floats) -> StandIn:
        """A member's model without its cell, which is enough for stresses and tangents."""
        return self._adopted(self._model(values, self.provenance, None), values)

    def require_inside(self, rows: Floats) -> None:
        """For users that can neither bound nor repair a member outside the ranges."""
        for clause in self.ranges.beyond(rows):
            raise InputError(
                f"{clause}, and without its cell a model cannot go there. Train it with a wider "
                "range under [parameters]."
            )

    def _adopted(self, model: StandIn, values: Floats) -> StandIn:
        model.membership = Membership(self, values)
        return model

    @abstractmethod
    def _model(self, values: Floats, provenance: Provenance, rve: "Rve | None") -> StandIn: ...

    @abstractmethod
    def native(self, rows: Floats, chosen: Ints, exact_tangent: bool = True) -> "NativeMaterial":
        """The members behind the seam, for batches of just these points."""

    @abstractmethod
    def served(self, rows: Floats, chosen: Ints) -> ServedMaterial | ServedHistory:
        """Likewise, for a host program."""

    @abstractmethod
    def gaps(
        self, strain: Floats, rows: Floats, chosen: Ints, varied: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """As `BoundsItsError.gaps`. Only the parameters `varied` differ between the rows."""

    @property
    def interpolation_error(self) -> float | None:
        """Of members that are interpolated as a whole, at some that were not solved for that."""
        return None

    def proves(self, varied: Sequence[str]) -> bool:
        """Whether those gaps are bounds, and no mere estimates."""
        return False

    def save(self, path: StrPath, values: Floats | None = None) -> None:
        """Loaded without a cell, it gives the member that has these `values`."""
        header, arrays = self.content()
        header = {"kind": self.kind, **vars(self.provenance), **header}
        header["parameters"] = list(self.ranges.ends.items())
        header["values"] = None if values is None else values.tolist()
        MODEL_FILE.write(prepare_file(path), header, arrays)

    @abstractmethod
    def content(self) -> tuple[dict[str, Any], dict[str, Floats]]: ...

    @classmethod
    @abstractmethod
    def restore(
        cls,
        provenance: Provenance,
        ranges: Ranges,
        centre: "Rve | None",
        header: Mapping[str, Any],
        arrays: Mapping[str, Floats],
    ) -> Self: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Membership:
    family: Family
    values: Floats

    @property
    def outside(self) -> bool:
        return bool(self.family.ranges.outside(self.values).any())

    def rows(self, names: Sequence[str], values: Floats) -> Floats:
        """For members that have other `values` for some `names`."""
        rows = np.tile(self.values, (len(values), 1))
        rows[:, [self.family.ranges.names.index(name) for name in names]] = values
        return rows

    def save(self, path: StrPath) -> None:
        self.family.save(path, self.values)


def membership_of(model: StandIn | None) -> Membership | None:
    found = None if model is None else model.membership
    return found if isinstance(found, Membership) else None


def require_family(model: StandIn | None) -> Membership:
    if (found := membership_of(model)) is None:
        raise InputError(
            "This model is of one cell, and takes no parameters. Give their ranges under "
            "[parameters] in the cell's deck, and train it again."
        )
    return found


def by_member(chosen: Ints) -> list[tuple[int, Ints]]:
    """Each member that is chosen, with the places at which it is."""
    order = np.argsort(chosen, kind="stable")
    members, starts = np.unique(chosen[order], return_index=True)
    return list(zip(members.tolist(), np.split(order, starts[1:]), strict=False))
