"""The sections of a job's shells, and whether a flat mesh needs shells at all."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from feol.jobs.job import Job, Keys, Section, runs
from feol.jobs.laws import behaviour_of_keys
from feol.mesh.draft import Draft, finish_with_rows
from feol.mesh.layups import FileLayup, is_flat
from feol.runtime.errors import InputError

_DIGITS = 7  # of a thickness that the file gives by element


def as_shells_if_needed(draft: Draft, shells: bool, fill: Callable[[Job, bool], None]) -> Job:
    """`shells` says that the draft's elements are such. A flat mesh of them is solved in its plane
    if it has no plies and nothing moves it out. `fill` gives a job its sections and its steps; its
    second argument says that the job is only a trial, whose refusals do not count."""
    if shells and not draft.shell and is_flat(draft.points):
        trial = Job(forced := replace(draft, shell=True), finish_with_rows(forced))
        fill(trial, True)
        shells = _bends(trial)
    own = replace(draft, shell=True) if shells else draft
    job = Job(own, finish_with_rows(own), needs_plies=not draft.shell and is_flat(draft.points))
    fill(job, False)
    return job


def _bends(job: Job) -> bool:
    actions = [action for step in job.steps for action in step.actions if action.value]
    turning = {2, 3, 4} if job.draft.couplings else {2, 3, 4, 5}  # a coupling may turn in a plane
    return bool({"buckling", "frequencies"} & set(job.settings)) or any(
        a.kind == "shell_pressure" or a.kind == "shell_traction" or a.component in turning
        for a in actions
    )


def shell_sections(job: Job, whole: Section, laws: Mapping[str, Keys]) -> Iterator[Section]:
    """The parts of a section that have one layup and one thickness. `laws` has those of the plies,
    by the file's names."""
    given, cells = job.draft.mechanics, whole.cells
    assert given.thickness is not None
    numbers = np.full(len(cells), -1.0) if given.layup_of is None else given.layup_of[cells]
    for number, rows in runs(np.nan_to_num(numbers, nan=-1).astype(np.int64)):
        layup, own = given.layups[number] if number >= 0 else FileLayup(), cells[rows]
        if layup.unsupported:
            raise InputError(f"{layup.place}: this section {layup.unsupported}")
        part = replace(whole, cells=own, formulation="standard", shell={})
        if layup.offset:
            part.shell["offset"] = layup.offset
        if layup.plies:
            yield _with_plies(part, layup, laws)
            continue
        if not np.isfinite(given.thickness[own]).all():
            raise whole.place.error("this section's shells have no thickness. Give one.")
        rounded = [float(f"{t:.{_DIGITS}g}") for t in given.thickness[own].tolist()]
        sizes, keys = np.unique(rounded, return_inverse=True)
        if len(sizes) > 1 and not job.needs_plies:  # the deck takes them from the file
            yield part
            continue
        for key, some in runs(keys):
            size = float(sizes[key])
            shell = (
                {"layup": "[0]", "ply_thickness": size} if job.needs_plies else {"thickness": size}
            )
            yield replace(part, cells=own[some], shell=shell | part.shell, law=_along_x(part.law))


def _with_plies(section: Section, layup: FileLayup, laws: Mapping[str, Keys]) -> Section:
    """The material has the law and the thickness of most plies, and the others their own."""
    main = Counter(ply.material for ply in layup.plies).most_common(1)[0][0]
    usual = Counter(ply.thickness for ply in layup.plies).most_common(1)[0][0]
    section = replace(
        section, law=_along_x(laws[main]), shell={"ply_thickness": usual} | section.shell
    )
    if all(ply[:2] == (main, usual) for ply in layup.plies):
        angles = [f"{ply.angle:.10g}" for ply in layup.plies]
        half = angles[: len(angles) // 2]
        text = f"[{'/'.join(half)}]s" if angles == half + half[::-1] else f"[{'/'.join(angles)}]"
        return replace(section, shell={"layup": text} | section.shell)
    plies = [
        {"angle": ply.angle}
        | ({"thickness": ply.thickness} if ply.thickness != usual else {})
        | (_along_x(laws[ply.material]) if ply.material != main else {})
        for ply in layup.plies
    ]
    return replace(section, plies=tuple(plies))


def _along_x(law: Keys) -> Keys:
    """A ply's angle is that of the file's axis 1, wherever the material is stiffest."""
    moduli = np.diagonal(behaviour_of_keys(law).stiffness)[:3]
    return law | ({"axes": "xyz"} if moduli[1:].max() > moduli[0] * (1 + 1e-9) else {})
