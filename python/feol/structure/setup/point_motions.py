"""The couplings under their supports and loads."""

import numpy as np
from mpi4py import MPI

from feol.constraints.elimination import Rows
from feol.constraints.reference_point import NO_LEVER, ReferencePoint
from feol.mechanics.components import AXES, ROTATION_AXES
from feol.runtime.arrays import Bools, Floats
from feol.runtime.errors import InputError
from feol.runtime.memory import require_memory
from feol.structure.setup.nodal_loads import NodalLoads

_BYTES = 100  # for each pair of unknowns that a held fit couples, by benchmarks/couplings.py


def coupling_equations(loading: NodalLoads, linear_solver: str) -> list[Rows]:
    """The fits come last, so that no other equation has to take in their many terms."""
    points = sorted(loading.targets.points.values(), key=lambda point: point.weights is not None)
    equations: list[Rows] = []
    for point, held in zip(points, _held(loading, points), strict=True):
        is_dense = point.weights is not None and (len(held) or point.anchor is not None)
        if is_dense and linear_solver != "iterative":
            require_memory(
                MPI.COMM_SELF,
                _BYTES * float(len(point.nodes)) ** 2 / 2,
                f"{point.label}: a support on the mean of {len(point.nodes):,} displacements",
                'Use a coarser surface, a force, kind = "rigid", or linear_solver = "iterative".',
            )
        equations += point.equations(held)
    return equations


def check_point_loads(loading: NodalLoads) -> None:
    """Refuse a load on a motion that neither the nodes nor a support resist."""
    points = list(loading.targets.points.values())
    loose = [p.loose_motions(held) for p, held in zip(points, _held(loading, points), strict=True)]
    for time in loading.timeline.corners if any(map(len, loose)) else ():
        force = loading.at(time)[1]
        for point, motions in zip(points, loose, strict=True):
            load = force[point.unknowns]
            lost = load @ motions.T @ motions
            if np.linalg.norm(lost) > 10 * NO_LEVER * np.linalg.norm(load):
                n = len(point.position)
                words = [f"move along {axis}" for axis in AXES[:n]]
                words += [f"rotate about {axis}" for axis in ROTATION_AXES[n]]
                raise InputError(
                    f"{point.label} cannot carry its load: its point can "
                    f"{words[abs(lost).argmax()]} without moving any of its nodes. Couple more "
                    "nodes or components, or remove that part of the load."
                )


def rigid_nodes(loading: NodalLoads) -> Bools:
    """Which components of the mesh's nodes follow a rigid coupling: (nodes, axes)."""
    rigid = np.zeros((loading.targets.own_nodes, loading.unknowns.width), bool)
    for point in loading.targets.points.values():
        rigid[point.nodes, point.axes] |= point.weights is None
    return rigid


def _held(loading: NodalLoads, points: list[ReferencePoint]) -> list[Floats]:
    """For each point, the directions that supports prescribe, as rows like its unknowns."""
    n, places = loading.unknowns.width, loading.held_places()
    places = places[loading.turned.origins[places // n] >= loading.targets.own_nodes]
    own = n * loading.turned.origins[places // n, None] + np.arange(n)
    directions = loading.turned.directions(places)
    found = (np.einsum("pk,pkq->pq", directions, own[..., None] == p.unknowns) for p in points)
    return [rows[rows.any(axis=1)] for rows in found]
