"""Telling whether a checkpoint belongs to a case, and to its models."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from feol.laws.base import behaviour_of, form_of
from feol.mechanics.formulation import BENDING
from feol.mesh.core import mesh_digest
from feol.models.abilities import Fingerprint, HasStates
from feol.runtime.arrays import Floats
from feol.structure.case import FIRST_STEP
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine


def case_digest(engine: Engine, loading: NodalLoads) -> str:
    """A hash of all that decides the answer, however the deck spells it. What version 1 did
    not have comes last, and only where the case has it."""
    case, layout = engine.case, engine.layout
    materials = [
        [s.rve.hash, s.method] if s.rve else [s.material.law and form_of(s.material.law)]
        for s in layout.sources
    ]
    first = FIRST_STEP if case.steps.count else case.steps.first  # as stored checkpoints have it
    steps = [first, case.steps.largest, case.steps.residual]
    corners, thickness = loading.timeline.corners, case.thickness or 1.0
    facts = [materials, steps, thickness, corners, list(loading.supports)]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode() + mesh_digest(case.mesh))
    digest.update(layout.owners.astype("<i8").tobytes() + layout.fixed.tobytes())
    # Single precision, since another processor may round the integrals otherwise.
    for time in corners:
        u, force = loading.at(time)
        digest.update(np.concatenate([u, force / thickness]).astype("<f4").tobytes())
    for name, values in _later_facts(engine, loading).items():
        digest.update(name.encode() + np.asarray(values, "<f4").tobytes())
    return digest.hexdigest()


def _later_facts(engine: Engine, loading: NodalLoads) -> dict[str, Any]:
    case, layout = engine.case, engine.layout
    facts: dict[str, Any] = {}
    if engine.hypothesis.plane == "stress":
        facts["plane stress"] = ()
    if engine.finite:
        facts["finite strain"] = ()
    for number, some in enumerate(loading.pressed):
        course = loading.timeline.factors[some.load]
        facts[f"pressure {number}"] = np.r_[some.block.nodes.ravel(), some.values, course]
    if engine.mixed.any():
        facts["mixed"] = engine.mixed
    if np.isin(engine.formulations, list(BENDING)).any():
        facts["formulations"] = engine.formulations
    if (layout.thickness != (case.thickness or 1.0)).any():
        facts["thickness"] = layout.thickness
    if case.duration != 1 or case.steps.count:
        facts["time"] = case.duration, case.steps.count or 0
    if len((ties := layout.constraints).dependent):
        facts["constraints"] = (
            np.concatenate([ties.rows, ties.masters, ties.weights.round(6)]) + 0.0
        )
    if layout.surface is not None:
        facts["directions"] = np.nan_to_num(layout.surface.directions).round(6) + 0.0
        facts["angles"] = [material.angle or 0.0 for material in case.materials]
    for number, axes in enumerate(layout.axes):
        if axes is not None:
            facts[f"axes {number}"] = axes.given[axes.of_element].round(6) + 0.0
    for number, field in enumerate(loading.temperatures):
        facts[f"temperature {number}"] = np.r_[field.nodal, field.elements, field.amplitude.ravel()]
        if field.lowered:
            facts[f"temperature {number} of lower order"] = ()
    for number, source in enumerate(layout.sources):
        owners = [source.material, *(source.rve.phases if source.rve else ())]
        for k, strength in enumerate(owner.strength for owner in owners):
            if strength is not None:
                facts[f"strength {number} {k} {strength.model_dump_json(exclude_none=True)}"] = ()
    for number, source in enumerate(layout.shells.sources if layout.shells else ()):
        section = source.section
        facts[f"section {number}"] = np.r_[np.diag(section.mid_stiffness), section.offset]
        if (plate := source.material.rve) is not None and section.stack is None:
            strengths = [phase.strength for phase in plate.phases]
            facts[f"plate {number} {plate.hash} {strengths!r}"] = ()
        for k, ply in enumerate(source.plies):
            made, rve = ply.source.material, ply.source.rve
            strengths = [one.strength for one in (made, *(rve.phases if rve else ()))]
            text = [rve.hash if rve else made.law and form_of(made.law), *map(repr, strengths)]
            facts[f"plies {number} {k} {json.dumps(text, sort_keys=True)}"] = ply.axes
        facts[f"layers {number}"] = section.stack.layers if section.stack else ()
    for number, source in enumerate(layout.sources):
        for key, values in (source.variation.fields() if source.variation else {}).items():
            facts[f"parameter {number} {key}"] = values[layout.owners == number]
    for name, fingerprint in _fingerprints(engine).items():
        facts[f"model {name}"] = fingerprint.points
    return facts


def law_programs(engine: Engine) -> list[str]:
    """The digests of the laws that are written in JAX. `case_digest` knows such a law only by its
    answers at some strains."""
    laws = [
        law
        for source in engine.layout.sources
        for law in ([p.law for p in source.rve.phases] if source.rve else [source.material.law])
    ]
    return [behaviour_of(law).source for law in laws if law and behaviour_of(law).source]


def _fingerprints(engine: Engine) -> dict[int | str, Fingerprint]:
    found: dict[int | str, Fingerprint] = {}
    for number, region in enumerate(engine.regions):
        if region.source.has_history and isinstance(region.model, HasStates):
            found[number] = region.model.fingerprint()
        inner = (model for one in region.source.behaviours for model in one.models(MPI.COMM_SELF))
        found |= {f"{number}.{k}": model.fingerprint() for k, model in enumerate(inner)}
    return found


def model_moments(engine: Engine) -> dict[str, Floats]:
    """A state holds coefficients of its model's modes, and means nothing in another model."""
    return {f"model.{number}": found.moments for number, found in _fingerprints(engine).items()}


def same_models(engine: Engine, arrays: Mapping[str, np.ndarray]) -> bool:
    """They may differ by round-off, as a model that is trained again does. The moments are an
    optional part of the format."""
    pairs = ((ours, arrays.get(name, ours)) for name, ours in model_moments(engine).items())
    return all(
        ours.shape == theirs.shape and abs(ours - theirs).max() <= 1e-6 * abs(ours).max()
        for ours, theirs in pairs
    )
