"""What a solve returns."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from feol.mesh import Mesh
from feol.mesh.separate import separate
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm

Fields = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Result:
    """The last converged state of a structure.

    `nodes` and `elements` hold fields of the whole mesh, by name. `points` holds those of this
    rank's integration points; `gather` collects them all. `history` has a row for each step.
    Nodal values are averaged within one material: where several meet, within the first.
    """

    mesh: Mesh
    summary: Mapping[str, Any]
    history: Mapping[str, Floats]
    nodes: Fields
    elements: Fields
    points: Fields
    _comm: Comm | None = None  # of the ranks that share the points
    _repeated: Fields | None = None  # the other materials' values at those nodes
    _gradient: Callable[[str], dict[str, Any]] | None = dataclasses.field(default=None, repr=False)

    @property
    def status(self) -> str:
        """Either "converged", or "over_tolerance" if the error's bound or estimate is over it."""
        return str(self.summary["status"])

    @property
    def reactions(self) -> dict[str, Floats]:
        return {name: np.array(force) for name, force in self.summary["reactions"].items()}

    @property
    def moments(self) -> dict[str, Floats]:
        """The reaction moment about the point of each coupling that is held, and in a shell about
        the centre of each held group's nodes. 2D has only z."""
        return {name: np.array(moment) for name, moment in self.summary.get("moments", {}).items()}

    @property
    def couplings(self) -> dict[str, dict[str, Floats]]:
        """For each coupling, its point's place `at`, its `displacement` and its `rotation`."""
        found = self.summary.get("couplings", {}).items()
        return {name: {key: np.array(v) for key, v in point.items()} for name, point in found}

    @property
    def error_bound(self) -> float | None:
        """None where there is none, with the reason in `summary["error_bound_reason"]`."""
        return self.summary.get("error_bound")

    @property
    def error_estimate(self) -> float | None:
        """From true solves of some cells, or with `certify="estimate"` from a sample of the micro
        points. It is not guaranteed."""
        return self.summary.get("error_estimate")

    @property
    def mesh_error(self) -> float | None:
        """An indicator of the structure's own discretization error, as a fraction in the energy
        norm. It is no part of the bound or the estimate. None for a shell, and in a result of an
        earlier release."""
        return self.summary.get("mesh_error")

    @property
    def reserve_factor(self) -> float | None:
        """None without a strength, or if no load brings one nearer. `summary["strength"]` says
        where and how it fails."""
        factor: float | None = self.summary.get("strength", {}).get("reserve_factor")
        return factor

    @property
    def buckling_factors(self) -> Floats:
        """The least positive first. Their shapes are the `nodes` buckling_mode_1, and so on."""
        return np.array(self.summary.get("buckling_factors", ()), float)

    @property
    def frequencies(self) -> Floats:
        """In cycles per time, rising. Their shapes are the `nodes` vibration_mode_1, and so on."""
        return np.array(self.summary.get("frequencies", ()), float)

    @property
    def displacement(self) -> Floats:
        return self.nodes["displacement"]

    def gradient(self, column: str) -> dict[str, Any]:
        """The derivatives of a column of the history, such as "reaction_right_y", at the last step.

        They are by each of the materials' `parameters`, and each that a cell has a range for: a
        number or, for a field, one for each element. For cases without history. Collective.
        """
        if self._gradient is None:
            raise InputError("Only the result that a solve returns has a gradient. Run the case.")
        return self._gradient(column)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_gradient": None}

    def gather(self) -> "Result":
        """The same result with all ranks' points, in the order of the elements. Collective."""
        if self._comm is None or self._comm.size == 1:
            return self
        points = join_points(self._comm.allgather(self.points))
        return dataclasses.replace(self, points=points, _comm=None)


def repeated_nodes(result: Result) -> Fields | None:
    return result._repeated  # noqa: SLF001


def separated(result: Result) -> tuple[Mesh, Fields]:
    """The mesh with each material on nodes of its own, and the fields at those."""
    if (repeated := repeated_nodes(result)) is None:  # version 1 averaged across materials
        return result.mesh, result.nodes
    nodes = {name: np.concatenate([own, repeated[name]]) for name, own in result.nodes.items()}
    return separate(result.mesh, result.elements["material"], result.elements.get("sheet"))[
        0
    ], nodes


def nearest_point(result: Result, members: Ints, at: ArrayLike) -> int:
    """Of these integration points."""
    points, nodes = result.points, result.mesh.points
    at = np.asarray(at, float)
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    margin = 0.01 * (high - low).max()
    if at.shape != low.shape or not ((low - margin <= at) & (at <= high + margin)).all():
        raise InputError(
            f"The location {at.tolist()} is not in the structure. Give {len(low)} coordinates "
            f"between {low.tolist()} and {high.tolist()}."
        )
    return int(members[np.linalg.norm(points["position"][members] - at, axis=1).argmin()])


def join_points(pieces: Sequence[Fields]) -> Fields:
    order = np.argsort(np.concatenate([piece["element"] for piece in pieces]), kind="stable")
    return {name: np.concatenate([piece[name] for piece in pieces])[order] for name in pieces[0]}


def percent(error: float) -> str:
    """To two digits, and without an exponent where it is over 100%."""
    return f"{float(f'{100 * error:.2g}'):g}%"
