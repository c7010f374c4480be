"""A region of short fibres, in which a cell's model answers for each of their directions."""

from typing import Any

import numpy as np

from feol.backend import materials
from feol.backend.body import Body
from feol.backend.materials import NativeMaterial
from feol.runtime.arrays import Bools, Floats, Ints
from feol.structure.setup.sources import Source
from feol.structure.solve.regions import MaterialRegion

_STRIDE = 29  # more than the points of an element
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread most evenly over [0, 1)


class AveragedRegion(MaterialRegion):
    """One direction stands for each point, and is drawn by the directions' weights. An audit that
    draws points thus draws directions, without a bias. The passes that it compares have them all.
    """

    def __init__(self, source: Source, body: Body, points: Ints, *place: Any) -> None:
        super().__init__(source, body, points, *place)
        assert self.law is not None and self.law.averaging is not None
        self._averaging, self._own_body = self.law.averaging, body
        elements = body.elements[points]
        # These numbers do not depend on the partition.
        keys = 1 + _STRIDE * elements + points - np.searchsorted(body.elements, elements)
        reached = self._averaging.parts[1].cumsum(axis=1)[self._chosen]
        self._drawn = (reached[:, :-1] < (_GOLDEN * keys[:, None]) % 1).sum(axis=1)

    def _placed(self, inner: NativeMaterial, members: Bools) -> NativeMaterial:
        averaged = self._averaging.native(inner, self._chosen[members])
        return materials.placed(averaged, self._body.hypothesis)

    def cell_strain(self, strain: Floats) -> Floats:
        passed, count = np.zeros((len(self.points), 6)), self._averaging.parts[1].shape[1]
        for batch, (_, members) in self.batches.items():
            drawn = self._drawn[members]
            strains = self._own_body.passed_strain(batch, -1, (count * len(drawn), 6))
            passed[members] = strains[count * np.arange(len(drawn)) + drawn]
        return passed

    def phases_with_history(self) -> list[tuple[int, str]]:
        return []

    def peak_stresses(self, strain: Floats, temperature: Floats) -> dict[str, Floats]:
        return {}
