"""What some models can do for a structure's error control, which asks for no kind by name."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from feol.models.stand_in import StandIn
from feol.runtime.arrays import Floats, Ints
from feol.runtime.ranks import Comm
from feol.runtime.tasks import Arrays
from feol.rve.path import LoadPath


class LearnsFromPaths(ABC):
    """A model that can be enriched with true solves of its cell."""

    @abstractmethod
    def solve_path(self, path: LoadPath, aim: float) -> Arrays:
        """A true solve, which shows this model's error if that is to be within `aim`: each step's
        `stress` and the `dissipated_work` so far, and the fields that `enriched` needs."""

    @abstractmethod
    def enriched(
        self, paths: Sequence[LoadPath], solves: Sequence[Arrays], aim: float, comm: Comm
    ) -> StandIn:
        """A larger model that has also seen these solves, and follows them within `aim` if it can.
        Collective."""


class CanBeTailored(ABC):
    """A model that can be cut down to the strain paths of one structure, with no true solve.

    A cut is described by arrays, so that it can be kept in a file. No arrays stand for no cut.
    """

    @abstractmethod
    def tailoring_pays(self, evaluations: int) -> bool:
        """Whether it saves time in a solve with so many points times steps."""

    @abstractmethod
    def draft(self) -> Arrays:
        """A rough cut, which is good enough to show what strain paths a structure takes."""

    @abstractmethod
    def tailor(self, paths: Sequence[LoadPath], aim: float) -> Arrays:
        """The smallest cut that follows this model along such paths within `aim`."""

    @abstractmethod
    def cut(self, arrays: Arrays) -> StandIn: ...


class Fingerprint(NamedTuple):
    points: Ints  # equal in equal models
    moments: Floats  # equal to within round-off


class HasStates(ABC):
    """A model whose states would mean something else in another model of the same cell."""

    @abstractmethod
    def fingerprint(self) -> Fingerprint: ...
