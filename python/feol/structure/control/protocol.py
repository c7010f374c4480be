"""What the step loop asks of an error control."""

import enum
from abc import ABC, abstractmethod

from feol.structure.control.sampling import Drawn
from feol.structure.record.passes import Pass, Plan
from feol.structure.record.statement import Statement, StepError


class Next(enum.Enum):
    GO_ON = enum.auto()
    RESTART = enum.auto()  # the materials have changed, and this pass starts again from rest
    GIVE_UP = enum.auto()


class ErrorControl(ABC):
    """One is chosen for each solve. It alone replaces a region's model, or hands its points to RVE
    solves. Every method is collective. The defaults are those of a control that never interferes.
    """

    @abstractmethod
    def plan(self) -> Plan:
        """Prepare the next pass."""

    def before_step(self) -> Next:
        return Next.GO_ON

    def after_step(self) -> Next:
        """A step has converged, and is not recorded yet."""
        return Next.GO_ON

    def after_failure(self) -> Next:
        """A step has failed, however it was cut. `GO_ON` tries it again."""
        return Next.GIVE_UP

    def after_pass(self, done: Pass) -> Pass | None:
        """The pass to report, or None to make another."""
        return done

    @property
    def resumable(self) -> bool:
        """Whether the materials are still as planned, so that a checkpoint would describe them."""
        return True

    @abstractmethod
    def step_error(self) -> StepError:
        """What is known of the error of the engine's present state."""

    @abstractmethod
    def report(self, reported: Pass) -> Statement: ...

    def suspects(self) -> list[Drawn]:
        """The audited points whose cells have buckled, or could not be solved."""
        return []

    def tidy(self) -> None:  # noqa: B027, since most controls keep nothing
        """The result is safe, so what was kept for a run that is killed can go."""
