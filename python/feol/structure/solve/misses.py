"""A pass starts each step where the pass before it ended that step.

Both predict a step from their own last ones, and miss by nearly the same. So the earlier miss is
added to the prediction. It only shortens Newton's method, and no checkpoint keeps it.
"""

import numpy as np

from feol.backend.native import api
from feol.runtime.arrays import Floats

_structures = api("structures")
_DIGITS = 12  # to which the times of two passes agree


class Misses:
    """Kept for this rank's nodes, by the time at which each step starts, with the step's size."""

    def __init__(self, handle: int) -> None:
        self._handle, self._noting = handle, False
        self._earlier: dict[float, tuple[Floats, float]] = {}
        self._present: dict[float, tuple[Floats, float]] = {}

    def new_pass(self, noting: bool, follows: bool) -> None:
        """`noting` says that another pass may follow this one."""
        self._noting, self._earlier, self._present = noting, self._present if follows else {}, {}

    def expect(self, start: float) -> None:
        if (found := self._earlier.pop(round(start, _DIGITS), None)) is not None:
            _structures.structure_expect_miss(self._handle, *found)

    def note(self, start: float, end: float) -> None:
        if self._noting:
            miss = np.zeros(_structures.structure_held_count(self._handle))
            _structures.structure_get_miss(self._handle, miss)
            self._present[round(start, _DIGITS)] = miss, end - start
