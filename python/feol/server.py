"""Opening a model file, and serving it or a registered material to the bridge.

Every entry returns a message, empty on success, and raises nothing.
"""

import gc
import itertools
from typing import TYPE_CHECKING

import numpy as np

from feol import compat
from feol.backend import callbacks
from feol.backend.callbacks import ServedHistory, ServedMaterial, entry
from feol.models import kinds
from feol.models.family.base import Family, membership_of, require_family
from feol.models.family.ranges import Ranges
from feol.models.model import Model
from feol.models.stand_in import MODEL_FILE, Provenance, StandIn
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath

if TYPE_CHECKING:  # serving a model needs neither MPI nor the solver
    from feol.rve.cell import Rve

_loaded: dict[str, StandIn] = {}
# By the name of a family's model, the members that its host has chosen.
_chosen: dict[str, ServedMaterial | ServedHistory] = {}
_numbers = itertools.count(1)


def load_model(path: StrPath, rve: "Rve | None" = None) -> Model:
    """Read a model file. With `rve`, refuse one that was trained on another mesh or other laws.

    A model of release 1 brings back that release's choices for its cell, which is `model.rve`.
    """
    return _load(path, rve, for_a_host=False)


def _load(path: StrPath, rve: "Rve | None", for_a_host: bool) -> StandIn:
    header, arrays = MODEL_FILE.read(path)
    with MODEL_FILE.understanding(path):
        header = compat.model_header(header)
        provenance = Provenance.from_header(header)
        ranges = Ranges(dict(header["parameters"])) if "parameters" in header else None
        member = rve
        if rve is not None and ranges is not None:
            rve = _centre(provenance, ranges, rve, f"{path}: this")
        if rve is not None:
            rve = _cell_of_model(provenance, rve, f"{path}: this", header["version"] == 1)
            _compare_programs(provenance, rve, f"{path}: this")
        if not all(np.isfinite(array.sum()) for array in arrays.values()):
            raise ValueError("it holds numbers that are not finite")
        kind = kinds.KINDS[header["kind"]]
    if for_a_host and kind.runs_in_fortran:
        import mpi4py  # it needs feol's Fortran, but MPI is for the host to start

        mpi4py.rc.initialize = False
    if ranges is not None:
        with MODEL_FILE.understanding(path):
            family: Family = kinds.load(kind.family or "").restore(
                provenance, ranges, rve, header, arrays
            )
            values = header["values"] and np.reshape(header["values"], len(ranges.names)).astype(
                float
            )
        return _saved_member(path, family, values) if member is None else family.member(member)
    model: type[StandIn] = kinds.load(kind.model)
    with MODEL_FILE.understanding(path):
        return model.restore(provenance, rve, header, arrays)


def _saved_member(path: StrPath, family: Family, values: Floats | None) -> StandIn:
    if values is None:
        raise InputError(
            f"{path}: this is a family from the cache, which does not say which member is meant. "
            "Give its cell too, or write a model with `feol train --out`."
        )
    family.require_inside(values)
    return family.at(values)


def _centre(provenance: Provenance, ranges: Ranges, rve: "Rve", subject: str) -> "Rve":
    """The cell by which a family knows its members, if `rve` is one of them."""
    from feol.rve.family import centre_of

    try:
        centre = centre_of(rve, ranges.centre)
    except InputError as error:
        raise InputError(f"{subject} model is of a family of other cells: {error}") from None
    return _cell_of_model(provenance, centre, subject, False)


def model_for(model: StandIn, rve: "Rve") -> StandIn:
    """`model`, fitted to the cell; or, if it is of a family, that cell's own model."""
    if (found := membership_of(model)) is None:
        fit_to_cell(model, rve)
        return model
    family = found.family
    centre = _centre(family.provenance, family.ranges, rve, "The")
    _compare_programs(family.provenance, centre, "The")
    if family.centre is None:
        family = family.restore(family.provenance, family.ranges, centre, *family.content())
    return family.member(rve)


def fit_to_cell(model: StandIn, rve: "Rve") -> None:
    """Refuse a model of another cell, and give `rve` to one that was loaded without its cell."""
    from feol.rve.cell import law_digests

    rve = _cell_of_model(model.provenance, rve, "The", compat.may_be_of_release_1(model.provenance))
    if not model.has_rve:
        _compare_programs(model.provenance, rve, "The")
        model.attach(rve)
    elif law_digests(model.rve) != law_digests(rve):
        raise InputError(
            f"The model belongs to another RVE than the one on {rve.mesh.source}: a law written in "
            "JAX differs, if not at small strains. Train one for this RVE, or give `model.rve`."
        )


def _compare_programs(provenance: Provenance, rve: "Rve", subject: str) -> None:
    """For a model from a file, which may be older than the installed JAX."""
    from feol.runtime.ranks import warn
    from feol.rve.cell import law_digests

    if provenance.law_digests and provenance.law_digests != law_digests(rve):
        warn(
            f"{subject} model was trained with another program for a law of the cell on "
            f"{rve.mesh.source}, though the two agree at small strains. The law was edited, or JAX "
            "has changed. The model is checked against the laws that the cell has now. If the law "
            "was edited, train it again."
        )


def _cell_of_model(provenance: Provenance, rve: "Rve", subject: str, released: bool) -> "Rve":
    """`rve`, if the model belongs to it. `released` says that the model may be of release 1."""
    if provenance.rve_hash == rve.hash:
        return rve
    if released and (earlier := compat.cell_of_release_1(rve, [provenance.rve_hash])):
        compat.warn_of_release_1(subject, rve)
        return earlier
    raise InputError(
        f"{subject} model was trained on another RVE than the one on {rve.mesh.source}: the "
        "mesh, a law or a setting differs. Train it again, or name the RVE that it belongs to."
    )


def _served(name: str) -> ServedMaterial | ServedHistory:
    return callbacks.find(name) or _chosen.get(name) or _loaded[name]


@entry
def attach(name: str, number: Floats) -> None:
    """Load a file for one server alone, which gets a number and goes by "<model number>" then."""
    if callbacks.find(name) is None:
        model, mine = _load(name, None, for_a_host=True), next(_numbers)
        _loaded[f"<model {mine}>"] = model.for_a_host()
        number[...] = mine


@entry
def detach(name: str) -> None:
    _loaded.pop(name, None)
    _chosen.pop(name, None)
    gc.collect()  # a model and its compiled functions refer to each other


@entry
def state_size(name: str, size: Floats) -> None:
    material = _served(name)
    size[...] = material.state_size if isinstance(material, ServedHistory) else 0


@entry
def parameter_count(name: str, count: Floats) -> None:
    found = membership_of(_loaded.get(name))
    count[...] = 0 if found is None else len(found.values)


@entry
def set_parameters(name: str, values: Floats) -> None:
    """(parameters, one or the points of each later batch)."""
    family = require_family(_loaded.get(name)).family
    if len(values) != len(names := family.ranges.names) or not np.isfinite(values).all():
        raise InputError(
            f"Give finite values in {len(names)} rows, for {', '.join(names)} in this order."
        )
    rows, chosen = np.unique(values.T, axis=0, return_inverse=True)
    family.require_inside(rows)
    _chosen[name] = family.at(rows[0]) if len(chosen) == 1 else family.served(rows, chosen.ravel())


@entry
def evaluate(name: str, strain: Floats, stress: Floats, tangent: Floats) -> None:
    """Fill Fortran's own arrays, whose last axis counts the points."""
    _check_shapes(strain, stress, tangent)
    material = _served(name)
    if not isinstance(material, ServedMaterial) or material.has_history:
        raise InputError(
            "This model has history, so a strain alone does not decide its stress. Call "
            "advance, with states of the size that state_size gives."
        )
    stresses, tangents = material.respond(strain.T)
    stress[...] = stresses.T[: len(stress)]
    tangent[...] = tangents.transpose(1, 2, 0)


@entry
def advance(
    name: str,
    old: Floats,
    strain: Floats,
    conditions: Floats,
    stress: Floats,
    tangent: Floats,
    new: Floats,
) -> None:
    """One step of a material with history. `conditions` are the time step and the temperatures."""
    material = _served(name)
    _check_shapes(strain, stress, tangent)
    model = _loaded.get(name, material)
    if isinstance(model, StandIn) and conditions[1:].any() and not model.takes_temperature:
        raise InputError(
            "This model takes no temperature. Give zeros, or train a reduced cell with an "
            "expansion in every phase."
        )
    if isinstance(material, ServedHistory):
        size, count = material.state_size, strain.shape[1]
        one_for_each_point = old.shape[1] == count == len(conditions) - 1
        if old.shape != new.shape or len(old) < size or not one_for_each_point:
            raise InputError(
                f"For {count} points, give as many temperatures, and two states of shape "
                f"{(size, count)}, not {old.shape} and {new.shape}."
            )
        time_step, temperature = float(conditions[0, 0]), conditions[1:, 0]
        step = material.advance(old[:size].T, strain.T, time_step, temperature, new[:size].T)
        stresses, tangents, new[:size].T[...] = step
    else:
        stresses, tangents = material.respond(strain.T)
    stress[...] = stresses.T[: len(stress)]
    tangent[...] = tangents.transpose(1, 2, 0)


def _check_shapes(strain: Floats, stress: Floats, tangent: Floats) -> None:
    components, count = strain.shape
    # In a plane, zz may follow. At finite strain, so may the strain of the thickness.
    rows = {3: (3, 4), 4: (4, 5, 6)}.get(components, (components, components))
    allowed = [(some, count) for some in rows]
    if stress.shape not in allowed or tangent.shape != (components, components, count):
        raise InputError(
            f"For a strain of shape {strain.shape}, give a stress of shape {allowed[1]} and a "
            f"tangent of shape {(components, components, count)}, not {stress.shape} and "
            f"{tangent.shape}."
        )


@entry
def report(name: str, counts: Floats) -> None:
    observer = callbacks.find(name)
    assert observer is not None
    observer.report(int(counts[0, 0]), int(counts[1, 0]))
