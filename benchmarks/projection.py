"""The time of cold-start FE², projected from a sample of its RVE solves.

FE-OL with the same step control visits nearly the strains that FE² would. Those of some runs of
neighbouring elements are replayed through the real FE² material, in order and with its warm
starts, on all ranks at once, and the time is scaled to all points.
"""

import time
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

import feol
from feol.runtime.arrays import Floats

_SEGMENT = 2  # elements in a row, between which a factorization is reused as in the full run


class _Recorder:
    def __init__(self, model: feol.Model) -> None:
        self._respond, model.respond = model.respond, self.respond
        self.strains: list[Floats] = []

    def respond(self, strain: Floats) -> tuple[Floats, Floats]:
        # FE²'s exact tangent saves the last, tiny Newton step that a network's needs.
        change = np.linalg.norm(strain - self.strains[-1]) if self.strains else np.inf
        if change > 1e-7 * np.linalg.norm(strain):
            self.strains.append(strain.copy())
        return self._respond(strain)


def project_fe2(
    case: feol.Case,
    elements: int,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
    clock: Callable[[], float] = time.perf_counter,
) -> float:
    """Seconds on the ranks of `comm`, from a sample of about that many elements. Collective."""
    if case.materials[0].model is None:
        feol.train(case.materials[0].rve, comm=comm)
    with feol.Structure(case.replace(certify="none"), comm=MPI.COMM_SELF) as structure:
        structure.solve()
        engine = structure._engine
        (region,) = engine.regions
        recorder = _Recorder(region.model)
        structure.solve()

        segments = max(elements // _SEGMENT // comm.size, 1) * comm.size
        stride = case.mesh.element_count / segments
        # Offsets by the golden ratio, so that a structured mesh is not sampled along one line.
        starts = (np.arange(segments) + np.arange(1, segments + 1) * 0.618 % 1) * stride
        chosen = starts.astype(int)[comm.rank :: comm.size, None] + np.arange(_SEGMENT)
        sample = np.isin(engine.body.elements, chosen)
        region.arrange(0, sample, engine.sweeps)
        solves = region.batches[max(region.batches)][0]
        comm.Barrier()
        start = clock()
        for strain in recorder.strains:
            solves.evaluate(strain[sample])
        seconds = comm.allreduce(clock() - start)
    return seconds / comm.allreduce(int(sample.sum())) * len(sample) / comm.size
