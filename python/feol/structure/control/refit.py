"""Training a network again, for the strains that a structure gives it."""

import copy
from collections.abc import Sequence

import numpy as np

from feol.models.stand_in import StandIn
from feol.runtime.arrays import Floats
from feol.runtime.ranks import one_thread
from feol.runtime.tasks import Tasks
from feol.rve.settings import Training
from feol.structure.solve.engine import Engine
from feol.structure.solve.regions import MaterialRegion

_FOCUS = 4000  # strains that a refit draws from; it takes about as many samples


def refitted_model(
    engine: Engine, regions: Sequence[MaterialRegion], strain: Floats, attempt: int = 0
) -> StandIn:
    """For regions that have one cell, with a strain for each of their points. Each further
    `attempt` has other samples and, unless the deck fixes its sizes, more modes. Collective."""
    from feol.models.equino.recipe import train_equino

    comm, model = engine.comm, regions[0].model
    assert model is not None
    # A sample that does not depend on the partition: whole elements, and each rank's extremes.
    stride = max(1, comm.allreduce(len(strain)) // _FOCUS)
    elements = engine.points.elements[np.concatenate([region.points for region in regions])]
    kept = elements % stride == 0
    if len(strain):
        kept[abs(strain).argmax(axis=0)] = True
    focus = np.concatenate(comm.allgather(strain[kept]))
    focus = focus[np.argsort(np.concatenate(comm.allgather(elements[kept])), kind="stable")]
    rve = copy.copy(regions[0].rve or model.rve)
    if rve.training.recipe != "feol" or regions[0].source.method != "equino":
        # The other settings are those of another kind of model.
        rve.training = Training(max_strain=rve.training.max_strain, seed=rve.training.seed)
    if attempt:
        rve.training = rve.training.replace(seed=(rve.training.seed + attempt) % 2**31)
    level = max(0, model.provenance.training.get("level", 0)) + bool(attempt)
    with one_thread():
        return train_equino(rve, regions[0].solver or model.solver, Tasks(comm), focus, level)
