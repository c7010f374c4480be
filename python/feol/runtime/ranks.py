"""Working together across MPI ranks, so that an error on one ends the work on all."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

from mpi4py import MPI
from mpi4py.util import pkl5

from feol.runtime.errors import FeolError, SolveError

Comm = MPI.Intracomm
_S = TypeVar("_S")
_T = TypeVar("_T")
log = logging.getLogger("feol")
_keeping: list[list[str]] = []  # by open block of `kept_notices`


def communicator(comm: Comm | None) -> Comm:
    """The caller's ranks, or else all. Its `bcast` and gathers pass arrays of any size, where those
    of a plain communicator pickle them into one message, which fails above 2 GiB."""
    return pkl5.Intracomm(MPI.COMM_WORLD if comm is None else comm)


def warn(message: str) -> None:
    """Say once what every rank has noticed."""
    if MPI.COMM_WORLD.rank == 0 or _keeping:
        log.warning(message)


_gathering: list[dict[str, str]] = []  # by open block, the notices by their subject


class Notice:
    """A warning about what a rank may find alone, and many times. It is given once in each block
    of `gathered_notices`, and only once outside them."""

    def __init__(self, subject: str) -> None:
        self._subject, self._given = subject, False

    def is_due(self) -> bool:
        return self._subject not in _gathering[0] if _gathering else not self._given

    def give(self, message: str) -> None:
        if _gathering:
            _gathering[0].setdefault(self._subject, message)
        elif not self._given:
            log.warning(message)
        self._given = True


@contextlib.contextmanager
def gathered_notices(comm: Comm) -> Iterator[None]:
    """At the end of the block, the first rank gives the notices of all. Collective."""
    own: dict[str, str] = {}
    _gathering.append(own)
    in_step = False  # after other errors than these, the ranks may be at different places
    try:
        yield
        in_step = True
    except SolveError:
        in_step = True
        raise
    finally:
        _gathering.pop()
        if in_step and not _gathering:
            everyones = reversed(comm.gather(own) or [])
            for message in {k: text for one in everyones for k, text in one.items()}.values():
                log.warning(message)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence work whose notices have been given before."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


@contextlib.contextmanager
def each_notice_once() -> Iterator[None]:
    """For work that builds a cell or a case again and again."""
    given: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in given
        given.add(record.getMessage())
        return new

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


@contextlib.contextmanager
def kept_notices() -> Iterator[list[str]]:
    """For work that a rank does alone: its notices go into the list, and nothing is shown."""
    kept, level = list[str](), log.level

    def keep(record: logging.LogRecord) -> bool:
        if record.getMessage() not in kept:
            kept.append(record.getMessage())
        return False

    _keeping.append(kept)
    log.setLevel(logging.WARNING)
    log.addFilter(keep)
    try:
        yield kept
    finally:
        log.removeFilter(keep)
        log.setLevel(level)
        _keeping.pop()


def say(comm: Comm, message: str) -> None:
    if comm.rank == 0:
        log.info(message)


@contextlib.contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block itself must not communicate."""
    caught = None
    try:
        yield
    except Exception as error:
        if comm.size == 1:
            raise
        caught = error
    if comm.size == 1 or not comm.allreduce(caught is not None, MPI.LOR):
        return
    shared = caught
    if caught is not None and not isinstance(caught, FeolError):
        shared = SolveError(f"On rank {comm.rank}: {type(caught).__name__}: {caught}")
    raise next(error for error in comm.allgather(shared) if error is not None) from caught


def on_first(comm: Comm, work: Callable[..., _T], *arguments: Any) -> _T:
    """The first rank does the work for all, as it must where choices follow the round-off."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work(*arguments)
    return comm.bcast(result)


def led_by_first(comm: Comm, shared: _S, work: Callable[[_S], _T]) -> _T:
    """As `on_first`, for work that calls collective methods of an object that all ranks have. The
    others make each call with it, so a library may drive the loop."""
    if comm.size == 1:
        return work(shared)
    result = None
    with together(comm):
        if comm.rank == 0:
            try:
                result = work(cast(_S, _Leader(comm, shared)))
            finally:
                comm.bcast(None)
        while comm.rank != 0 and (call := comm.bcast(None)) is not None:
            with contextlib.suppress(FeolError):  # the first rank has it too, and decides
                getattr(shared, call[0])(*call[1])
    return comm.bcast(result)


class _Leader:
    def __init__(self, comm: Comm, shared: object) -> None:
        self._comm, self._shared = comm, shared

    def __getattr__(self, name: str) -> Any:
        def announced(*arguments: Any) -> Any:
            self._comm.bcast((name, arguments))
            return found(*arguments)

        found = getattr(self._shared, name)
        return announced if callable(found) else found


class Alarm:
    """Lets a rank that has failed stop the others in the middle of long, independent work."""

    def __init__(self, comm: Comm) -> None:
        self._comm = MPI.Intracomm(comm).Dup()  # plain, for its single requests
        self._sent: list[MPI.Request] = []
        self._heard: list[str] = []

    def sound(self, message: str) -> None:
        if not self._sent:
            others = (rank for rank in range(self._comm.size) if rank != self._comm.rank)
            self._sent = [self._comm.isend(message, rank) for rank in others]

    def heard(self) -> str | None:
        if not self._heard and self._comm.iprobe():
            self._heard.append(self._comm.recv())
        return self._heard[0] if self._heard else None

    def reset(self) -> None:
        """Collective."""
        senders = self._comm.allreduce(int(bool(self._sent))) - bool(self._sent)
        for _ in range(senders - len(self._heard)):
            self._comm.recv()
        MPI.Request.waitall(self._sent)
        self._sent, self._heard = [], []

    def close(self) -> None:
        """Collective."""
        self.reset()
        self._comm.Free()


def progress_bar(comm: Comm, label: str, total: float, **options: Any) -> Any:
    """A tqdm bar on the first rank, shown if the logger "feol" lets information through."""
    from tqdm import tqdm

    return tqdm(
        desc=label,
        total=total,
        disable=comm.rank != 0 or not log.isEnabledFor(logging.INFO),
        mininterval=0.2 if sys.stderr.isatty() else 5,
        bar_format="{desc:<22}{percentage:3.0f}%|{bar:24}| {elapsed}, {remaining} left{postfix}",
        **options,
    )


def one_thread() -> contextlib.AbstractContextManager[Any]:
    """Keep BLAS to one thread, as the command does. Ranks would fight for the cores, and on one
    rank so would the threads of NumPy's BLAS and of the solver's."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
