"""Getting an RVE's model: from the cache, or by training it."""

import contextlib
import hashlib
import json
import os
from pathlib import Path

import numpy as np
from mpi4py import MPI

from feol.laws.base import Hyperelastic, behaviour_of
from feol.laws.finite import not_at_finite_strain
from feol.models.family.base import Family, membership_of, require_family
from feol.models.family.ranges import Ranges
from feol.models.kinds import METHODS, kind_for, load
from feol.models.model import Model
from feol.models.stand_in import StandIn, stand_in
from feol.runtime.arrays import Floats
from feol.runtime.cache import cache_folder
from feol.runtime.errors import InputError
from feol.runtime.files import prepare_folder
from feol.runtime.ranks import Comm, communicator, gathered_notices, one_thread, say, together, warn
from feol.runtime.tasks import Tasks
from feol.rve.cell import Rve, homogenizer_of, solver_for_models
from feol.rve.family import centre_of, ranges_of
from feol.rve.parameters import cell_parameters
from feol.rve.settings import Training
from feol.server import load_model, model_for

# The revisions of the oldest file format that still serves, and of the training. Raise one to
# replace the cache.
_REVISION = (1, 1)
_last_family: dict[Path, Family] = {}  # a sweep asks for it with every member


def _has_energy(rve: Rve) -> bool:
    return all(isinstance(law.behaviour, Hyperelastic) for law in homogenizer_of(rve).laws)


def default_method(rve: Rve, heated: bool = False) -> str:
    if rve.finite:
        return "equino"
    return "reduced" if heated or not _has_energy(rve) else "equino"


def check_method(rve: Rve, method: str, heated: bool = False) -> None:
    """A network maps a strain to a stress, and knows of nothing else."""
    if rve.finite:
        _check_at_finite_strain(rve, method, heated)
        return
    if "stretch" in rve.training.model_fields_set and method in METHODS:
        raise InputError(
            f"the cell on {rve.mesh.source} is at small strain, and stretch in its [training] is "
            'for finite strain. Give max_strain, or kinematics = "finite".'
        )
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


def _check_at_finite_strain(rve: Rve, method: str, heated: bool) -> None:
    if method not in METHODS:
        return
    by_elements = 'Use finite elements: method = "fe2" in a case'
    if rve.has_history or heated:
        cause = "with history" if rve.has_history else "under a temperature"
        raise not_at_finite_strain(f"a model of a cell {cause}", by_elements)
    if not kind_for(method, finite=True).finite:
        raise not_at_finite_strain(f'the method "{method}"', 'Use "equino" or "fe2"')
    training, usual = rve.training, Training()
    for key in ("max_strain", "tolerance", "samples", "iterations", "recipe"):
        if getattr(training, key) != getattr(usual, key):
            raise not_at_finite_strain(f"{key} in [training]", "Give stretch and snapshots")


def family_ranges(rve: Rve, method: str) -> Ranges | None:
    """None if the method trains this cell on its own, as it does one whose inner cells need models
    too."""
    if not rve.parameters or rve.training.recipe != "feol" or not METHODS[method].family:
        return None
    derived = (phase for phase in rve.phases if phase.rve or phase.orientation_tensor is not None)
    inner = not all(behaviour_of(phase.law).linear for phase in derived)
    return None if inner else Ranges(ranges_of(rve))


def cache_path(rve: Rve, method: str | None = None) -> Path:
    method = method or default_method(rve)
    if ranges := family_ranges(rve, method):
        rve = centre_of(rve, ranges.centre)
    sources = [behaviour_of(phase.law).source for phase in rve.phases]
    settings = rve.training.model_dump(exclude_defaults=True)
    facts = [rve.hash, sources, method, settings, *_REVISION]
    if any(inner := [law.behaviour.modelled for law in solver_for_models(rve).laws]):
        facts.append(inner)
    facts += [list(ranges.ends.items())] if ranges else []
    key = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
    return cache_folder() / f"{key[:24]}.npz"


def train(
    rve: Rve, *, method: str | None = None, cache: bool = True, comm: Comm | None = None
) -> Model:
    """The model of an RVE, trained with its `training` settings. Collective.

    `method` is "equino", "vionet" or, as the default for a cell with history, "reduced".
    With `cache`, a model that was trained before is loaded instead, a new one is kept, and
    training that was interrupted goes on where it stopped.

    For a cell that has `parameters`, its whole family is trained. The model is that of the cell's
    own values; `with_parameters` gives others, and `save` writes the family.
    """
    comm, method = communicator(comm), method or default_method(rve)
    if method not in METHODS:
        raise InputError(
            f"There is no model for the method '{method}'. Choose {' or '.join(METHODS)}."
        )
    check_method(rve, method)
    for law in solver_for_models(rve).laws:
        law.behaviour.models(comm)
    if (ranges := family_ranges(rve, method)) and not solver_for_models(rve).is_linear:
        own = cell_parameters(rve)
        warn_of_outside(ranges, np.array([own[name] for name in ranges.names]))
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
    is_linear = not (ranges or rve.finite) and all(
        behaviour_of(phase.law).linear for phase in rve.phases
    )
    if not (is_linear and METHODS[method].exact_if_linear and rve.training.recipe == "feol"):
        say(comm, f"Training a model for {rve.mesh.source}; it is kept in {path.parent}.")
    tasks = Tasks(comm, path.with_suffix(".parts"))
    model = _remembered(path, _train(rve, method, tasks))
    with together(comm):
        if comm.rank == 0:
            _keep(model, path)
    tasks.discard()
    _keep_on_every_host(model, path, comm)
    return model


def kept_family(rve: Rve, method: str, comm: Comm) -> Family | None:
    """The cell's family, if the cache has it. Collective."""
    if not family_ranges(rve, method):
        return None
    model = _cached(cache_path(rve, method), rve, comm)
    return None if model is None else require_family(stand_in(model)).family


def inner_model(rve: Rve, given: Model | Path | None, comm: Comm) -> StandIn:
    """The reduced cell that stands in for a cell within another material. Collective."""
    if given is None:
        return stand_in(train(rve, method="reduced", comm=comm))
    with together(comm):
        model = stand_in(given if isinstance(given, Model) else load_model(given, rve))
        model = model_for(model, rve)
        if model.kind != "reduced":
            raise InputError(
                f"The model of the inner cell on {rve.mesh.source} is no reduced cell. Train one "
                "with the method reduced."
            )
    return model


def _keep(model: Model, path: Path) -> None:
    """A family is kept for all its members alike."""
    found = membership_of(stand_in(model))
    (model if found is None else found.family).save(path)


def _keep_on_every_host(model: Model, path: Path, comm: Comm) -> None:
    """Hosts may have caches of their own, and one that lacks the model has it trained again."""
    host = comm.Split_type(MPI.COMM_TYPE_SHARED)
    if host.rank == 0:
        with contextlib.suppress(InputError, OSError):
            if not path.exists():
                prepare_folder(path.parent)
                _keep(model, path)
    host.Free()


def warn_of_outside(ranges: Ranges, rows: Floats) -> None:
    for clause in ranges.beyond(rows):
        warn(
            f"{clause} under [parameters]. A run measures the model's error there, and repairs it."
        )


def _remembered(path: Path, model: Model) -> Model:
    if (found := membership_of(stand_in(model))) is not None:
        _last_family.clear()
        _last_family[path] = found.family
    return model


def _cached(path: Path, rve: Rve, comm: Comm) -> Model | None:
    model: Model | None = None
    with together(comm):
        _ = rve.weights  # a fault of the mesh is not one of the cache
        try:
            if path in _last_family and path.exists():
                model = _last_family[path].member(rve)
            else:
                model = _remembered(path, load_model(path, rve))
        except InputError:
            if os.path.isfile(path):  # noqa: PTH113, which raises on a folder that is closed to us
                say(comm, f"The cached model {path} is damaged, and is trained again.")
    return model if all(comm.allgather(model is not None)) else None


def _train(rve: Rve, method: str, tasks: Tasks) -> Model:
    kind, as_published = kind_for(method, rve.finite), rve.training.recipe == "paper"
    if ranges := family_ranges(rve, method):
        with one_thread(), gathered_notices(tasks.comm):
            centre = centre_of(rve, ranges.centre)
            family: Family = load(kind.family_trainer or "")(centre, ranges, tasks)
            with together(tasks.comm):
                return family.member(rve)
    trainer = load((kind.paper_trainer or kind.trainer) if as_published else kind.trainer)
    with one_thread(), gathered_notices(tasks.comm):
        return trainer(rve, solver_for_models(rve), tasks)
