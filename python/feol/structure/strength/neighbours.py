"""How a shell's loading rises to its nodes, where its elements are too simple to show that."""

import numpy as np
from mpi4py import MPI

from feol.runtime.arrays import Floats
from feol.structure.solve.engine import Engine

_TRIED = 8  # of the worst elements
_ACROSS = 0.2  # neighbours that spread less than this across their row give no slope across it


def at_nodes_by_neighbours(engine: Engine, values: Floats) -> float:
    """The largest of the points' `values`, carried to the nodes along the slope that an element
    has to its neighbours. A tri3 has one stress, and a quad4's moment hardly varies along its own
    direction. It is 0 for other elements. Collective."""
    surface, mesh = engine.layout.surface, engine.case.mesh
    if surface is None:
        return 0.0
    linear = np.concatenate(
        [np.full(len(block.nodes), block.kind in ("tri3", "quad4")) for block in mesh.blocks]
    )
    if not linear.any():
        return 0.0
    means, largest = _element_means(engine, values), 0.0
    rows = [block.nodes for block in mesh.blocks]
    centres = np.concatenate([mesh.points[nodes].mean(1) for nodes in rows])
    starts = np.cumsum([0, *map(len, rows)])
    for worst in np.argsort(-(means * linear).astype(np.float32), stable=True)[:_TRIED]:
        if not (linear[worst] and means[worst]):
            break
        block = np.searchsorted(starts, worst, "right") - 1
        own = rows[block][worst - starts[block]]
        near = np.concatenate([np.isin(nodes, own).any(1) for nodes in rows])
        for kind in (surface.sheets, engine.layout.owners, engine.layout.thickness):
            near &= kind == kind[worst]
        corners = mesh.points[own] - centres[worst]
        _, sizes, axes = np.linalg.svd(corners)
        local = axes[:2].T / sizes[:2]
        places = (centres[near] - centres[worst]) @ local
        slope = np.linalg.lstsq(places, means[near] - means[worst], _ACROSS)[0]
        largest = max(largest, means[worst] + (corners @ local @ slope).max())
    return float(largest)


def _element_means(engine: Engine, values: Floats) -> Floats:
    """For all the mesh's elements. A point counts with the worst of the stations over it."""
    hosts, count = engine.hosts(), engine.case.mesh.element_count
    _, first, host = np.unique(hosts, return_index=True, return_inverse=True)
    worst, elements = np.zeros(len(first)), engine.points.elements[first]
    np.maximum.at(worst, host, values)
    sums = np.array([np.bincount(elements, one, count) for one in (worst, None)], float)
    engine.comm.Allreduce(MPI.IN_PLACE, sums)
    return sums[0] / np.maximum(sums[1], 1)
