"""The outputs of the groups and the couplings: reactions, applied loads and motions."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from feol.mechanics.components import AXES, ROTATION_AXES
from feol.mesh.topology import join
from feol.runtime.arrays import Floats
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine


class Groups:
    """Each output is a vector along the axes. That of a coupling, or of any group in a shell, goes
    on with a second one about them. `columns` names all their components. Every method is
    collective."""

    def __init__(self, engine: Engine, loading: NodalLoads) -> None:
        self._engine, self._loading, self._points = engine, loading, loading.targets.points
        self._shell = engine.case.mesh.is_shell
        self._n = n = engine.case.mesh.dimension
        moving = loading.supports | loading.loaded
        moving |= {name: point.unknowns[:1] // n for name, point in self._points.items()}
        self._moving, self._nodes = list(moving), join(moving.values())
        self._sizes = np.array([len(nodes) for nodes in moving.values()], int)
        self._names: dict[str, Iterable[str]] = {
            "reaction": loading.supports,
            "force": loading.loaded,
            "displacement": self._moving,
        }
        self.columns = [
            f"{quantity}_{name}_{key}"
            for quantity, names in self._names.items()
            for name in names
            for key in self._keys(quantity, name)
        ]

    def _keys(self, quantity: str, name: str) -> Iterator[str]:
        yield from AXES[: self._n]
        if self._turns(name):
            prefix = "r" if quantity == "displacement" else "m"
            yield from (prefix + axis for axis in ROTATION_AXES[self._n])

    def _turns(self, name: str) -> bool:
        return self._shell or name in self._points

    def values(self) -> dict[str, float]:
        """The present value of each column."""
        vectors = (v for found in self._vectors().values() for v in found.values())
        return dict(zip(self.columns, np.concatenate([[], *vectors]).tolist(), strict=True))

    def derivative(self, column: str) -> tuple[Floats, Floats]:
        """Of a column: by the displacements, and by the forces at the prescribed unknowns. Both are
        flat nodal fields. This one is not collective."""
        quantity, number, name, place = next(
            (quantity, number, name, place)
            for quantity, names in self._names.items()
            for number, name in enumerate(names)
            for place, key in enumerate(self._keys(quantity, name))
            if f"{quantity}_{name}_{key}" == column
        )
        (turns, axis), (by_motion, by_force) = (
            divmod(place, self._n),
            np.zeros((2, self._loading.fixed.size)),
        )
        factor = self._vector(quantity, name, np.ones(self._n), np.ones(self._n))[place]
        if quantity == "reaction":
            by_force[:] = self._loading.reaction_weights(number, turns, axis)
        elif quantity == "displacement":
            nodes = np.split(self._nodes, np.cumsum(self._sizes))[number]
            nodes = self._points[name].unknowns[-1:] // self._n if turns else nodes
            np.add.at(by_motion, self._n * nodes + axis, 1 / len(nodes))
        return factor * by_motion, factor * by_force

    def summary(self) -> dict[str, Any]:
        """The present reactions and couplings, as summary.json has them."""
        vectors, n = self._vectors(), self._n
        reactions, motions = vectors["reaction"], vectors["displacement"]
        keys = {"reactions": {name: vector[:n].tolist() for name, vector in reactions.items()}}
        if not (self._points or self._shell):
            return keys
        moments = {name: v[n:].tolist() for name, v in reactions.items() if self._turns(name)}
        couplings = {
            name: {
                "at": point.position.tolist(),
                "displacement": motions[name][:n].tolist(),
                "rotation": motions[name][n:].tolist(),
            }
            for name, point in self._points.items()
        }
        return keys | {"moments": moments, "couplings": couplings}

    def _vectors(self) -> dict[str, dict[str, Floats]]:
        engine, sizes, n = self._engine, self._sizes, self._n
        u, unbalanced = (
            f[: len(self._loading.fixed)] for f in engine.body.held_state(ghosts=False)
        )
        motions = np.zeros((len(sizes), 2, n))
        for k in range(1 + self._shell):
            rows = np.minimum(self._nodes + k * len(engine.case.mesh.points), len(u) - 1)
            motions[:, k] = np.add.reduceat(u[rows], np.cumsum(sizes) - sizes) / sizes[:, None]
        for k, name in enumerate(self._moving):
            if name in self._points:
                motions[k, 1] = u[self._points[name].unknowns[-1] // n]
        reactions = self._loading.reactions(engine.layout.constraints.restrict(unbalanced.ravel()))
        totals = engine.comm.allreduce(np.concatenate([reactions, motions]))
        found = (
            totals[: len(reactions)],
            self._loading.forces(engine.time) + engine.pressures.forces(self._loading),
            totals[len(reactions) :],
        )
        return {
            quantity: {
                name: self._vector(quantity, name, *pair)
                for name, pair in zip(names, pairs, strict=True)
            }
            for (quantity, names), pairs in zip(self._names.items(), found, strict=True)
        }

    def _vector(self, quantity: str, name: str, along: Floats, about: Floats) -> Floats:
        if not self._turns(name):
            return along
        scale = self._loading.targets.length(name) ** (-1 if quantity == "displacement" else 1)
        return np.r_[along, scale * about[: len(ROTATION_AXES[self._n])]]
