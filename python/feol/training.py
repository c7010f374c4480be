"""Getting an RVE's model: from the cache, or by training it."""

import contextlib
import hashlib
import json
import os
from pathlib import Path

from mpi4py import MPI

from feol.laws.base import Hyperelastic, behaviour_of
from feol.models.kinds import METHODS, load
from feol.models.model import Model
from feol.models.stand_in import StandIn, stand_in
from feol.runtime.cache import cache_folder
from feol.runtime.errors import InputError
from feol.runtime.files import prepare_folder
from feol.runtime.ranks import Comm, communicator, gathered_notices, one_thread, say, together
from feol.runtime.tasks import Tasks
from feol.rve.cell import Rve, homogenizer_of, solver_for_models
from feol.server import fit_to_cell, load_model

# The revisions of the oldest file format that still serves, and of the training. Raise one to
# replace the cache.
_REVISION = (1, 1)


def _has_energy(rve: Rve) -> bool:
    return all(isinstance(law.behaviour, Hyperelastic) for law in homogenizer_of(rve).laws)


def default_method(rve: Rve, heated: bool = False) -> str:
    return "reduced" if heated or not _has_energy(rve) else "equino"


def check_method(rve: Rve, method: str, heated: bool = False) -> None:
    """A network maps a strain to a stress, and knows of nothing else."""
    if method in METHODS and not METHODS[method].takes_history and (rve.has_history or heated):
        cause = "has a law with history" if rve.has_history else "is under a temperature"
        raise InputError(
            f'the cell on {rve.mesh.source} {cause}, and the method "{method}" takes only a strain '
            'to a stress. Use method = "reduced", or finite elements: "fe2" in a case.'
        )
    if method in METHODS and not METHODS[method].takes_history and not _has_energy(rve):
        raise InputError(
            f"the cell on {rve.mesh.source} has a phase that is a cell or an average, and is not "
            f'linear. The method "{method}" needs its energy. Use method = "reduced" or "fe2".'
        )


def cache_path(rve: Rve, method: str | None = None) -> Path:
    method = method or default_method(rve)
    sources = [behaviour_of(phase.law).source for phase in rve.phases]
    settings = rve.training.model_dump(exclude_defaults=True)
    facts = [rve.hash, sources, method, settings, *_REVISION]
    if any(inner := [law.behaviour.modelled for law in solver_for_models(rve).laws]):
        facts.append(inner)
    key = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
    return cache_folder() / f"{key[:24]}.npz"


def train(
    rve: Rve, *, method: str | None = None, cache: bool = True, comm: Comm | None = None
) -> Model:
    """The model of an RVE, trained with its `training` settings. Collective.

    `method` is "equino", "vionet" or, as the default for a cell with history, "reduced".
    With `cache`, a model that was trained before is loaded instead, a new one is kept, and
    training that was interrupted goes on where it stopped.
    """
    comm, method = communicator(comm), method or default_method(rve)
    if method not in METHODS:
        raise InputError(
            f"There is no model for the method '{method}'. Choose {' or '.join(METHODS)}."
        )
    check_method(rve, method)
    for law in solver_for_models(rve).laws:
        law.behaviour.models(comm)
    if not cache:
        return _train(rve, method, Tasks(comm))
    path = cache_path(rve, method)
    if (model := _cached(path, rve, comm)) is not None:
        return model
    with together(comm):
        try:
            if comm.rank == 0:  # the stress modes are most of a model
                prepare_folder(
                    path.parent, 8 * len(rve.weights) * (160 if rve.dimension == 2 else 640)
                )
        except InputError as error:
            raise InputError(f"{error} This is the model cache; FEOL_CACHE moves it.") from None
    is_linear = all(behaviour_of(phase.law).linear for phase in rve.phases)
    if not (is_linear and METHODS[method].exact_if_linear and rve.training.recipe == "feol"):
        say(comm, f"Training a model for {rve.mesh.source}; it is kept in {path.parent}.")
    tasks = Tasks(comm, path.with_suffix(".parts"))
    model = _train(rve, method, tasks)
    with together(comm):
        if comm.rank == 0:
            model.save(path)
    tasks.discard()
    _keep_on_every_host(model, path, comm)
    return model


def inner_model(rve: Rve, given: Model | Path | None, comm: Comm) -> StandIn:
    """The reduced cell that stands in for a cell within another material. Collective."""
    if given is None:
        return stand_in(train(rve, method="reduced", comm=comm))
    with together(comm):
        model = stand_in(given if isinstance(given, Model) else load_model(given, rve))
        fit_to_cell(model, rve)
        if model.kind != "reduced":
            raise InputError(
                f"The model of the inner cell on {rve.mesh.source} is no reduced cell. Train one "
                "with the method reduced."
            )
    return model


def _keep_on_every_host(model: Model, path: Path, comm: Comm) -> None:
    """Hosts may have caches of their own, and one that lacks the model has it trained again."""
    host = comm.Split_type(MPI.COMM_TYPE_SHARED)
    if host.rank == 0:
        with contextlib.suppress(InputError, OSError):
            if not path.exists():
                prepare_folder(path.parent)
                model.save(path)
    host.Free()


def _cached(path: Path, rve: Rve, comm: Comm) -> Model | None:
    model = None
    with together(comm):
        _ = rve.weights  # a fault of the mesh is not one of the cache
        try:
            model = load_model(path, rve)
        except InputError:
            if os.path.isfile(path):  # noqa: PTH113, which raises on a folder that is closed to us
                say(comm, f"The cached model {path} is damaged, and is trained again.")
    return model if all(comm.allgather(model is not None)) else None


def _train(rve: Rve, method: str, tasks: Tasks) -> Model:
    kind, as_published = METHODS[method], rve.training.recipe == "paper"
    trainer = load((kind.paper_trainer or kind.trainer) if as_published else kind.trainer)
    with one_thread(), gathered_notices(tasks.comm):
        return trainer(rve, solver_for_models(rve), tasks)
