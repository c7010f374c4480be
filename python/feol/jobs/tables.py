"""From a job to the tables of its deck."""

import math

import numpy as np

from feol.jobs import naming
from feol.jobs.couplings import Couplings
from feol.jobs.job import TABLES, Job, Keys, Section
from feol.jobs.laws import behaviour_of_keys
from feol.jobs.layers import Layers
from feol.jobs.load_tables import LoadTables
from feol.jobs.targets import Targets
from feol.jobs.timing import Timing
from feol.jobs.toml_text import DeckTable
from feol.laws.base import Behaviour
from feol.laws.formulation import is_mixed, poisson_ratio
from feol.mechanics.hypothesis import Hypothesis
from feol.mesh.formats.place import Refusals
from feol.mesh.topology import distinct, join
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.structure.loads import LOADS


def job_tables(job: Job, one_step: bool, refusals: Refusals) -> list[DeckTable]:
    """The first table has the keys at the top. With `one_step`, the user has asked for the job's
    last step, which stands alone if the way there cannot be followed and does not matter."""
    behaviours = [behaviour_of_keys(section.law) for section in job.sections]
    of_all = [behaviour_of_keys(law) for section in job.sections for law in section.laws]
    has_history = any(behaviour.has_history for behaviour in of_all)
    times = [time for behaviour in of_all for time in behaviour.relaxation_times or ()]
    for step in job.steps if has_history else ():
        if step.linear:
            cause = "this step leaves out the materials' history. Make it a general step."
            refusals.add(step.place.error(cause))
    if job.mesh.mechanics.ties:
        job.notices.append(
            "Where the meshes of a tie differ, feol joins them by a mortar method, and the results "
            "near it differ from those of a program that ties node by node."
        )
    timing = Timing(job.steps, min(times, default=None))
    couplings = Couplings(job, refusals)
    loads = _loads(job, couplings, timing, one_step, has_history, refusals)
    unstated = ["expansion"] * any(table.name == "temperature" for table in loads)
    unstated += ["density"] * ("frequencies" in job.settings)
    if "density" in unstated and not any(section.density for section in job.sections):
        cause = "frequencies need a mass, and no material has a density. Give them one."
        refusals.add(InputError(f"{job.mesh.source}: {cause}"))
    if "density" in unstated and (mass := job.mesh.mechanics.further_mass):
        cause = "has a mass of its own, which the frequencies would lack. Put it into a density."
        refusals.add(InputError(f"{mass} {cause}"))
    top = _section_keys(job) | ({"duration": timing.duration} if timing.duration != 1 else {})
    tables = [
        DeckTable("", top | {k: v for k, v in job.settings.items() if not isinstance(v, dict)})
    ]
    for section, behaviour in zip(job.sections, behaviours, strict=True):
        with refusals.gathering():
            keys = _material(job, section, behaviour)
            tables.append(DeckTable("material", keys | _lacking(keys, unstated), section.title))
            tables += [DeckTable("material.ply", x | _lacking(x, unstated)) for x in section.plies]
    with refusals.gathering():
        _check_sections(job)
    tables += [DeckTable("coupling", keys) for keys in couplings.tables]
    more = (
        {"steps": {"count": count}} if has_history and not times and (count := _count(job)) else {}
    )
    more |= {key: value for key, value in job.settings.items() if isinstance(value, dict)}
    return [*tables, *loads, *(DeckTable(name, keys, repeats=False) for name, keys in more.items())]


def _lacking(keys: Keys, needed: list[str]) -> Keys:
    """What a job leaves out of a law is zero."""
    return {key: 0.0 for key in needed if "law" in keys and key not in keys}


def _section_keys(job: Job) -> Keys:
    given = job.mesh.mechanics
    if job.mesh.dimension == 3:
        return {}
    keys: Keys = {"plane": given.plane or "strain"}
    if given.thickness is not None and np.ptp(given.thickness) == 0 and given.thickness[0] != 1:
        keys["thickness"] = float(given.thickness[0])
    return keys


def _material(job: Job, section: Section, behaviour: Behaviour) -> Keys:
    mesh, keys = job.mesh, dict[str, object]()
    if len(job.sections) > 1:
        elements = job.finished.elements[section.cells]
        keys["region"] = naming.region(mesh, distinct(elements[elements >= 0]), section.names)
    if mesh.is_shell:
        return keys | section.shell | section.law
    hypothesis = Hypothesis.of(mesh.dimension, mesh.mechanics.plane)
    mixed = is_mixed(None, hypothesis, behaviour.has_history, poisson_ratio(behaviour.stiffness, 3))
    if mixed or section.formulation != "standard":
        keys["formulation"] = section.formulation
    return keys | section.law


def _check_sections(job: Job) -> None:
    elements = job.finished.elements[join(section.cells for section in job.sections)]
    counts = np.bincount(elements[elements >= 0], minlength=job.mesh.element_count)
    for element in np.flatnonzero(counts != 1)[:1]:
        raise InputError(
            f"{job.mesh.source}: element {job.mesh.element_label(element)} has {counts[element]} "
            "sections with a material. Give it one."
        )


def _loads(
    job: Job,
    couplings: Couplings,
    timing: Timing,
    one_step: bool,
    has_history: bool,
    refusals: Refusals,
) -> list[DeckTable]:
    steps = Targets(job, couplings, refusals).steps()
    stress_free: Floats = np.zeros(len(job.mesh.points))
    if len(job.stress_free):
        stress_free = job.stress_free[job.finished.nodes >= 0]
    layers = Layers(steps, timing, stress_free, refusals)
    if layers.changes and one_step and not has_history:
        job.notices.append(
            "The supports change between the steps. As no material has history, the deck goes "
            "straight to the end of the last one."
        )
    else:
        advice = "Hold it in all steps, or end the job before the change, with --subcase."
        if not has_history:
            advice = "No material has history, so convert one step at a time, with --subcase."
        for action in dict.fromkeys(layers.changes):
            cause = "holds something in only some of the steps, and a deck's supports stay."
            refusals.add(action.place.error(f"{action.family} {cause} {advice}"))
    scaled = any(a.amplitude for step in steps for a in step.actions if a.kind == "temperature")
    maker = LoadTables(
        job, couplings, 0.0 if scaled or np.ptp(stress_free) else float(stress_free[0])
    )
    tables = [
        DeckTable(TABLES.get(layer.kind, layer.kind), keys)
        for layer in layers.layers(at_end=bool(layers.changes))
        for keys in maker.of(layer)
    ]
    for table in tables:
        if table.name == "temperature" and "on" in table.keys:
            table.keys.update(job.temperature_keys)
    return sorted(tables, key=lambda table: list(LOADS).index(table.name))


def _count(job: Job) -> int | None:
    """The number of equal increments that the file fixes, if it does."""
    size = job.steps[0].increment
    if not size or any(step.increment != size for step in job.steps):
        return None
    counts = [step.period / size for step in job.steps]
    whole = all(math.isclose(count, round(count), rel_tol=1e-6) for count in counts)
    return round(sum(counts)) if whole and sum(counts) <= 1e6 else None
