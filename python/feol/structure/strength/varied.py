"""Rating the cells of a region whose parameters vary: each member has fields of its own."""

import functools

from feol.models.family.base import by_member
from feol.runtime.arrays import Floats
from feol.strength.phases import Rating
from feol.structure.solve.regions import MaterialRegion
from feol.structure.strength.raters import CellRater, put

_KEPT = 64  # members, each with a factorization and its fields


class VariedRater(CellRater):
    def __init__(self, region: MaterialRegion) -> None:
        super().__init__(region)
        self._of = functools.lru_cache(_KEPT)(functools.partial(CellRater, region))

    def of(self, member: int) -> CellRater:
        return self._of(member)

    def _rate_all_linearly(self, *loads: Floats) -> Rating:
        found = Rating.unloaded(len(loads[0]))
        for member, places in by_member(self.region.members):
            put(found, places, self.of(member).rate_linearly(*(one[places] for one in loads)))
        return found
