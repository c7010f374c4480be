"""Rating many cells at once, whose stress fields are sums of the same few modes.

Most places in a cell are never the worst. A few of the cells are rated at all places, and the
others only where those were worst. These candidates grow until a fresh sample finds none missing.
"""

from typing import Protocol

import numpy as np

from feol.runtime.arrays import Floats, Ints
from feol.strength.rated import RatedPhase, Rating

_VALUES_AT_ONCE = 2**14  # of a component, so that a criterion's arrays stay in the cache
_FEW = 2**20  # cells × places that are rated in full, in under a tenth of a second
_SAMPLE = 32  # cells at random, and as many again of the worst and of the most loaded
_NEW = 2e-3  # a place becomes a candidate if it is this much worse than those that are
_ENOUGH = 1e-2  # the sampling ends when no cell of a sample is missed by more


class _Cell(Protocol):
    phases: list[RatedPhase]


class Screen:
    """`modes` are sampled stress fields. A cell is given by its coefficients of them."""

    def __init__(self, cell: _Cell, modes: Floats) -> None:
        self._phases = [PhaseScreen(phase, phase.stresses(modes)) for phase in cell.phases]

    def rate(self, loads: Floats, held: Floats | None = None) -> Rating:
        worst = Rating.unloaded(len(loads))
        for phase in self._phases if len(loads) else ():
            worst = worst.or_worse(phase.rate(worst.value, loads, held))
        return worst


class PhaseScreen:
    """A cell's `floor` is what other phases reach in it. A value below it need not be exact."""

    def __init__(self, phase: RatedPhase, modes: Floats) -> None:
        self._phase, self._modes = phase, modes
        self._candidates: Ints = np.zeros(0, np.int64)
        self._random = np.random.default_rng(0)

    def rate(self, floor: Floats, loads: Floats, held: Floats | None) -> Rating:
        both = [loads] if held is None else [loads, held]
        count, places = len(loads), self._modes.shape[2]
        if count * places <= _FEW or count <= 6 * _SAMPLE:
            value, place = self._worst(floor, both, np.arange(places))
        else:
            value, place = self._pruned(floor, both)
        mode, some = np.zeros(count, np.int64), np.flatnonzero(value > floor)
        for part in np.array_split(some, 1 + len(some) // _VALUES_AT_ONCE):
            modes = self._modes[..., place[part]]
            stresses = (np.einsum("kmc,cm->kc", modes, one[part]) for one in both)
            mode[part] = self._phase.criterion.mode_at(value[part], *stresses)
        return Rating(value, mode, np.full(count, self._phase.number), self._phase.samples[place])

    def _pruned(self, floor: Floats, both: list[Floats]) -> tuple[Floats, Ints]:
        count, missed = len(floor), np.inf
        first = np.argpartition(-np.vecdot(both[0], both[0]), _SAMPLE)[:_SAMPLE]
        while missed > _ENOUGH:
            missed = self._learn(
                floor, both, np.r_[first, self._random.integers(count, size=_SAMPLE)]
            )
            first = self._random.integers(count, size=_SAMPLE)
        value, place = self._worst(floor, both, self._candidates)
        # The worst cells matter most. What they add is tried on all cells that come near them.
        while True:
            known, worst = len(self._candidates), np.argpartition(-value, _SAMPLE)[:_SAMPLE]
            self._learn(floor, both, worst)
            if len(self._candidates) == known:
                return value, place
            near = np.flatnonzero(value >= value.max() / 2)
            loads = [one[near] for one in both]
            value[near], place[near] = self._worst(floor[near], loads, self._candidates)

    def _learn(self, floor: Floats, both: list[Floats], cells: Ints) -> float:
        """Rate these cells in full. Returns the largest share by which the candidates missed."""
        phase, missed = self._phase, 0.0
        # A cell that comes near its floor stands for others that pass theirs.
        floor, stresses = floor[cells] / 2, [one[cells] @ self._modes for one in both]
        rows = phase.contenders(floor, *stresses)
        for values, place, least in zip(rows, phase.deciding(rows), floor, strict=True):
            true, found, among = values[place], 0.0, self._candidates
            if len(among):
                found = values[among[phase.deciding(values[None, among], among)[0]]]
            if not len(among) or (true > least and found < (1 - _NEW) * true):
                worse = np.flatnonzero(values >= true) if phase.spared else place
                self._candidates = np.union1d(among, worse)
                missed = max(missed, 1 - found / true if true else 0.0)
        return missed

    def _worst(self, floor: Floats, both: list[Floats], among: Ints) -> tuple[Floats, Ints]:
        modes, count = self._modes[..., among], len(floor)
        value, place = np.zeros(count), np.zeros(count, np.int64)
        # With many modes, the product is quick only for many cells at once.
        step = max(modes.shape[1], _VALUES_AT_ONCE // len(among))
        for some in (slice(first, first + step) for first in range(0, count, step)):
            values = self._phase.contenders(floor[some], *(one[some] @ modes for one in both))
            worst = self._phase.deciding(values, among)
            value[some], place[some] = values[np.arange(len(values)), worst], among[worst]
        return value, place
