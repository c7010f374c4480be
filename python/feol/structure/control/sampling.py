"""Which points of a structure an audit looks at, and what each of them stands for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feol.backend.description import DISSIPATED_WORK
from feol.mechanics.gradients import material_strain
from feol.runtime.arrays import Floats, Ints
from feol.rve.path import LoadPath
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine
from feol.structure.solve.regions import MaterialRegion
from feol.structure.solve.strain_paths import StrainPaths, strains_in, temperatures_in

# A step whose strains have less than this share of the largest energy is as good as unloaded.
_UNLOADED = 1e-8


class Drawn(NamedTuple):
    material: int  # counted from 0
    key: int
    volume: float  # that the point stands for
    path: LoadPath
    own_volume: float
    member: int = 0  # of a material whose parameters vary


class Sampler:
    """Chooses the points to audit, in the pass that the engine has just made. Every method is
    collective.

    `importance` sums to 1 over the points of each material that has a model. Equal parts of it go
    to the strains, with each step counting alike; to the strains next to each support, from which
    its reaction comes; and to the dissipated work.
    """

    def __init__(self, engine: Engine, loading: NodalLoads, paths: StrainPaths) -> None:
        self._engine, self._paths, self._comm = engine, paths, engine.comm
        self._keys, volumes = engine.point_keys(), engine.points.weights
        self.importance, self._peaks = np.zeros((2, len(volumes)))
        supports = [self._touching(nodes) for nodes in loading.supports.values()]
        for number, region in enumerate(engine.regions):
            if not region.approximate:
                continue
            points = region.points
            strained = self._strain_shares(number)
            dissipating = self._shares(volumes[points] * abs(region.outputs().get(DISSIPATED_WORK)))
            supporting = sum(self._shares(strained * near[points]) for near in supports)
            parts = self._shares(strained) + self._shares(supporting + 0 * strained) + dissipating
            self.importance[points] = self._shares(parts)

    def _shares(self, values: Floats) -> Floats:
        return values / (self._comm.allreduce(float(values.sum())) or 1)

    def _touching(self, nodes: Ints) -> np.ndarray:
        """Whether the element of each point has one of these nodes."""
        blocks = self._engine.case.mesh.blocks
        touches = np.concatenate([np.isin(block.nodes, nodes).any(axis=1) for block in blocks])
        return touches[self._engine.points.elements]

    def _strain_shares(self, number: int) -> Floats:
        """The points' shares, by the elastic energy of the strains. Its root counts as much, since
        the stress of a material that flows grows far less than its strain."""
        region, stiffness = self._engine.regions[number], self._engine.tangents_at_rest[number]
        assert region.solver is not None
        stiffness = stiffness / (stiffness.diagonal().mean() or 1)
        solver, dimension = region.solver, region.solver.hypothesis.dimension
        expansion = solver.largest_expansion

        def energies(step: Floats) -> Floats:
            rows = step[region.points]
            strain, heat = strains_in(rows, len(stiffness)), temperatures_in(rows)
            if solver.finite:
                strain = material_strain(strains_in(rows, solver.kinematics.strains), dimension)
            return abs(np.vecdot(strain @ stiffness, strain)) + (expansion * heat) ** 2

        volumes, steps = self._engine.points.weights[region.points], self._paths.steps
        sums = [(volumes @ (e := energies(step)), volumes @ np.sqrt(e)) for step in steps]
        totals = self._comm.allreduce(np.array(sums))
        totals = np.maximum(totals, totals.max(axis=0) * [_UNLOADED, _UNLOADED**0.5])
        shares, peaks = np.zeros((2, len(volumes)))
        for step, (energy, root) in zip(steps if totals.all() else (), totals, strict=False):
            present = energies(step)
            shares += volumes * (present / energy + np.sqrt(present) / root)
            peaks = np.maximum(peaks, present)
        self._peaks[region.points] = peaks
        return shares

    def draw(
        self, regions: Sequence[MaterialRegion], count: int, stream: int, seen: Sequence[int] = ()
    ) -> list[Drawn]:
        """Among the loaded points that these regions' models answer. The most strained of them is
        always taken, since it is the first to yield. The others are drawn by priority sampling,
        and are not among those `seen` while enough others are left."""
        points = np.concatenate([region.points[~region.exact] for region in regions])
        points = points[self.importance[points] > 0]
        # A little noise decides between points that differ by round-off, whatever the partition.
        noise = _uniform(self._keys[points], stream)
        first = self._best(points, self._peaks[points] * (1 + 1e-4 * noise), 1)
        others = ~np.isin(self._keys[points], [point.key for _, _, point in first])
        fresh = others & ~np.isin(self._keys[points], seen)
        others = fresh if self._comm.allreduce(int(fresh.sum())) >= count - 1 else others
        points, priorities = points[others], (self.importance[points] / noise)[others]
        best = self._best(points, priorities, count)
        threshold = best[-1][0] if len(best) == count else 0.0
        return [point for _, _, point in first] + [
            point._replace(volume=point.volume * max(1.0, threshold / importance))
            for _, importance, point in best[: count - 1]
        ]

    def _best(self, points: Ints, values: Floats, count: int) -> list[tuple[float, float, Drawn]]:
        """Of all ranks' points, those of the highest values, with the value and the importance."""
        engine, order = self._engine, np.argsort(-values)[:count]
        best, times, mine = points[order], self._paths.times, []
        for point, value, rows in zip(best, values[order], self._paths.of(best), strict=True):
            material = engine.region_of(point)
            solver = engine.regions[material].solver
            assert solver is not None
            strain, heat = strains_in(rows, solver.kinematics.strains), temperatures_in(rows)
            path = LoadPath.checked(solver.kinematics, strain, None, times, heat)
            volume, region = engine.points.weights[point], engine.regions[material]
            member = int(region.members[np.searchsorted(region.points, point)])
            drawn = Drawn(material, int(self._keys[point]), volume, path, volume, member)
            mine.append((value, self.importance[point], drawn))
        everyone = (entry for some in self._comm.allgather(mine) for entry in some)
        return sorted(everyone, key=lambda entry: -entry[0])[:count]


def _uniform(keys: Ints, stream: int) -> Floats:
    """A number in (0, 1] for each key: the SplitMix64 generator's at that place. So the numbers do
    not depend on the partition."""
    x = (keys.astype(np.uint64) + np.uint64(stream << 48)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
    return ((x >> np.uint64(11)) + 1.0) / 2.0**53
