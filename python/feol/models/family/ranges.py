"""The ranges of a family's parameters, and their map to coordinates from −1 to 1."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from feol.runtime.arrays import Bools, Floats

_WIDE = 2.0  # from this ratio of its ends, a range is taken on a logarithmic scale
MARGIN = 1e-3  # of the coordinate: a value that is rounded, or shifted for a derivative, is inside
REACH = 1.2  # of the coordinate; beyond it, networks and polynomials would run wild


class Ranges:
    """Values and coordinates have the parameters along their last axis."""

    def __init__(self, ends: Mapping[str, Sequence[float]]) -> None:
        self.ends = {name: (float(low), float(high)) for name, (low, high) in ends.items()}
        self.names = list(self.ends)
        self.low, self.high = np.array(list(self.ends.values())).T
        if not (self.low < self.high).all():
            raise ValueError("a range of its parameters is empty")
        self.logarithmic: Bools = (self.low > 0) & (self.high >= _WIDE * self.low)
        low, high = self._scaled(self.low), self._scaled(self.high)
        self.middle, self.half = (low + high) / 2, (high - low) / 2

    def _scaled(self, values: Floats) -> Floats:
        return np.where(self.logarithmic, np.log(np.maximum(values, 1e-300)), values)

    def _coordinates(self, values: Floats) -> Floats:
        return (self._scaled(values) - self.middle) / self.half

    def coordinates(self, values: Floats) -> Floats:
        """As a model takes them: those far outside are drawn in."""
        return self._coordinates(values).clip(-REACH, REACH)

    def outside(self, values: Floats, factor: float = 1.0) -> Bools:
        """By parameter, whether it is beyond `factor` times its range."""
        return abs(self._coordinates(values)) > factor + MARGIN

    def strays(self, rows: Floats, factor: float = 1.0) -> Bools:
        """By member, whether any of its parameters is `outside`."""
        return np.asarray(self.outside(rows, factor).any(axis=1))

    def values(self, coordinates: Floats) -> Floats:
        scaled = self.middle + self.half * coordinates
        values = np.where(self.logarithmic, np.exp(scaled * self.logarithmic), scaled)
        return values.clip(self.low, self.high)

    def named(self, values: Iterable[float]) -> dict[str, float]:
        return dict(zip(self.names, map(float, values), strict=True))

    def at(self, coordinates: Floats) -> dict[str, float]:
        return self.named(self.values(coordinates))

    @property
    def centre(self) -> dict[str, float]:
        """Rounded, so that it is the same on every processor."""
        values = self.values(np.zeros(len(self.names)))
        return self.named(float(f"{value:.12g}") for value in values)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Coordinates of a Latin hypercube. They crowd a little at the ends, where a fit is
        worst."""
        from scipy.stats import qmc

        even = 2 * qmc.LatinHypercube(len(self.names), rng=rng).random(count) - 1
        return (even + np.sin(np.pi / 2 * even)) / 2

    def beyond(self, values: Floats) -> list[str]:
        """For each parameter of which some of these members' values are outside, a clause."""
        found, rows = [], np.atleast_2d(values)
        for name, own, out in zip(self.names, rows.T, self.outside(rows).T, strict=True):
            if out.any():
                span = " to ".join(f"{x:g}" for x in dict.fromkeys([own.min(), own.max()]))
                low, high = self.ends[name]
                found.append(f"{name} is {span}, outside its range of {low:g} to {high:g}")
        return found
