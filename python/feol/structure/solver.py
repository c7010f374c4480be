"""Solving a case, once or for many loads."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Self

from feol.results.result import Result
from feol.runtime.clock import Clock
from feol.runtime.errors import FeolError, InputError
from feol.runtime.files import StrPath
from feol.runtime.ranks import Comm, communicator, gathered_notices, quietly
from feol.runtime.values import within
from feol.structure.analysis import Analysis
from feol.structure.case import Case
from feol.structure.control.choice import choose_control
from feol.structure.gradient import Solution, gradient, why_no_gradient
from feol.structure.loads import Load
from feol.structure.modes.inertia import inertia_of
from feol.structure.record.journal import Journal
from feol.structure.setup.file_layups import with_file_layups
from feol.structure.setup.layout import Layout
from feol.structure.solve.engine import Engine
from feol.structure.strength.stepping import for_a_margin


class Structure:
    """A case that keeps its models, partition and matrix analysis between solves.

    Making it, solving and closing are collective. Use it in a `with` block, or call `close`.
    """

    def __init__(self, case: Case, *, comm: Comm | None = None) -> None:
        self._clock = Clock()
        self._comm, self._closed = communicator(comm), False
        self._engine: Engine | None = None  # its elements depend on the models
        self._solution: Solution | None = None  # at which the engine stands
        with self._clock.phase("setup"), within(case.source):
            self.case = case = with_file_layups(case)
            self._layout = Layout(case)
            if case.frequencies is not None:
                inertia_of(case.mesh, self._layout)  # which fails before any model is trained

    def solve(
        self,
        loads: Sequence[Load] | None = None,
        *,
        out: StrPath | None = None,
        restart: bool = False,
    ) -> Result:
        """Solve from rest, under the case's loads or under others that hold the same components.

        With `out`, the results are written into that folder, and a checkpoint there is taken up
        unless `restart` discards it. Raises `SolveError` if the end is not reached.
        """
        clock, self._clock = self._clock, Clock()
        if self._closed:
            raise InputError("This structure is closed. Make a new one.")
        with clock.phase("setup"):
            loading = self._layout.loading if loads is None else self._layout.other_loading(loads)
        journal = Journal(self.case.mesh, self._comm, out)
        with contextlib.closing(journal), gathered_notices(self._comm):
            if self._engine is None:
                with clock.phase("model"):
                    self._layout.find_models(self._comm)
                with clock.phase("setup"), within(self.case.source):
                    case = for_a_margin(self.case, self._layout)
                    self._engine = Engine(case, self._layout, self._comm)
            control = choose_control(self._engine, loading, clock, journal.path, restart)
            self._solution = None
            result = Analysis(self._engine, loading, control, journal, clock).run(restart)
        if obstacle := why_no_gradient(self._layout, loading):
            return dataclasses.replace(result, _gradient=functools.partial(_refuse, obstacle))
        self._solution = solution = Solution.of(self._engine, loading)
        return dataclasses.replace(result, _gradient=functools.partial(self._gradient, solution))

    def _gradient(self, solution: Solution, column: str) -> dict[str, Any]:
        """Once the structure is closed, an engine is made just for this."""
        with within(self.case.source), contextlib.ExitStack() as stack:
            if (engine := self._engine) is None:
                with quietly():
                    engine = Engine(self.case, self._layout, self._comm)
                stack.push(functools.partial(_close_in_step, engine))
            if solution is not self._solution:
                self._solution = None
                solution.restore(engine)
            return gradient(engine, solution.loading, column)

    def close(self) -> None:
        if self._engine is not None:
            self._engine.close()
        self._engine, self._solution, self._closed = None, None, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: object) -> None:
        _close_in_step(self, kind, error, traceback)


def _close_in_step(
    owner: Structure | Engine, kind: type | None, error: BaseException | None, traceback: object
) -> None:
    """After any other error the ranks may be at different places, and must not wait here."""
    if error is None or isinstance(error, FeolError):
        owner.close()


def _refuse(obstacle: str, column: str) -> dict[str, Any]:
    raise InputError(f"There is no gradient of {column}. {obstacle}")


def run(
    case: Case, *, out: StrPath | None = None, restart: bool = False, comm: Comm | None = None
) -> Result:
    """Solve a case once. See `Structure.solve`. Collective."""
    with Structure(case, comm=comm) as structure:
        return structure.solve(out=out, restart=restart)


def count_time(structure: Structure, earlier: Clock) -> None:
    """Let the next solve's summary include these phases, such as reading the deck."""
    structure._clock.include(earlier)  # noqa: SLF001
