"""Solving a cell or a case for many values of its parameters."""

import contextlib
import functools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from feol.backend.build import VERSION
from feol.laws.named import known_name
from feol.runtime.arrays import Floats
from feol.runtime.errors import FeolError, InputError
from feol.runtime.files import StrPath, prepare_file
from feol.runtime.ranks import Comm, communicator, kept_notices, on_first, one_thread, quietly
from feol.runtime.tasks import Arrays, Tasks
from feol.runtime.values import within
from feol.rve.cell import Rve, homogenizer_of, plate_of
from feol.rve.family import ranges_of
from feol.rve.parameters import cell_keys, changed_cell, motion_of
from feol.rve.path import LoadPath
from feol.structure.case import Case
from feol.structure.parameters import case_targets, changed_case
from feol.structure.setup.layout import Layout
from feol.study.identity import identity
from feol.study.member_outputs import Row, case_row, cell_row, loaded_cell_row, plate_row
from feol.study.members import ends, members
from feol.study.parameters import check_subject
from feol.study.quantities import Quantities, is_strength
from feol.study.sweep_table import Sweep


def sweep(
    subject: Rve | Case,
    vary: Mapping[str, Any],
    *,
    fixed: Mapping[str, float] | None = None,
    samples: int | None = None,
    seed: int = 0,
    strain: ArrayLike | None = None,
    temperature: float = 0.0,
    out: StrPath | None = None,
    restart: bool = False,
    comm: Comm | None = None,
) -> Sweep:
    """Solve every member, each on one rank. A member that fails keeps its row. Collective.

    `vary` gives each parameter its values, for a grid; or a frozen SciPy distribution, of which
    `samples` are drawn; or either as the command's text. A cell gives its constants and, with the
    `temperature` held, its strengths; or else its stress at a `strain`, in which NaN is free.
    Each member takes the `fixed` values at once with its own, so the more exact name holds.
    With `out`, the table is written as CSV, and an interrupted sweep goes on unless `restart`.
    """
    check_subject(subject)
    comm = communicator(comm)
    with within(subject.source):
        names = _names(subject, vary)
        fixed = dict(zip(_names(subject, fixed), fixed.values(), strict=True)) if fixed else {}
        for name in (name for name in names if name in fixed):
            raise InputError(f"{name} is both set and varied. Remove one of the two.")
    values = members(dict(zip(names, vary.values(), strict=True)), samples, seed)
    with within(subject.source):
        _check_fractions(subject, names, values, vary.values())
    solve, aliases = _solver(subject, strain, temperature)
    folder = None
    if out is not None:
        out = on_first(comm, prepare_file, out)
        facts = (
            VERSION,
            subject,
            list(fixed.items()),
            names,
            values,
            np.asarray(strain, float),
            temperature,
        )
        folder = out.with_name(f"{out.name}.parts") / on_first(comm, identity, *facts)
    tasks = Tasks(comm, folder)
    if restart:
        on_first(comm, tasks.discard)

    if isinstance(subject, Case):
        _train_families(subject, fixed, names, comm)

    def work(number: int) -> Arrays:
        try:
            with kept_notices() as notices:
                row = solve(fixed | dict(zip(names, values[number].tolist(), strict=True)))
            row["message"] = " ".join(notices)
        except FeolError as error:
            row = {"status": "failed", "message": str(error)}
        return {"row": np.frombuffer(json.dumps(row).encode(), np.uint8)}

    with one_thread():
        rows = [json.loads(one["row"].tobytes()) for one in tasks.run("Members", len(values), work)]
    found = _table(dict(zip(names, values.T, strict=True)), rows, aliases, samples is not None)
    if out is not None and folder is not None:
        on_first(comm, found.save, out)
        on_first(comm, _discard_all, folder.parent)
    return found


def _names(subject: Rve | Case, vary: Mapping[str, Any]) -> list[str]:
    known = list(cell_keys(subject) if isinstance(subject, Rve) else case_targets(subject))
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"no parameter is given values. Choose among {', '.join(known)}.")
    names = [known_name(name, known) for name in vary]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"{name} is given twice. Remove one.")
    return names


def _check_fractions(
    subject: Rve | Case, names: list[str], values: Floats, given: Iterable[Any]
) -> None:
    """A distribution without ends has tails that the mesh cannot follow. Those members fail."""
    for name, column, one in zip(names, values.T, given, strict=True):
        cells: list[tuple[Rve | None, str]] = [(subject, name)] if isinstance(subject, Rve) else []
        if isinstance(subject, Case):
            targets = (target for target in case_targets(subject)[name] if target.in_cell)
            cells = [(target.owner(subject).rve, target.key) for target in targets]
        for rve, key in cells:
            if rve is not None and (motion := motion_of(rve, key)) is not None:
                with within(name):
                    for end in ends(one, column):
                        motion.check(end)


def _train_families(case: Case, fixed: Mapping[str, float], names: list[str], comm: Comm) -> None:
    """All ranks train together what each would otherwise train for its first member."""
    targets = case_targets(case)
    for number, material in enumerate(case.materials):
        if material.rve is None or material.model is not None or material.method == "fe2":
            continue
        varied = {t.key for name in names for t in targets[name] if t[:2] == (number, True)}
        if not (ranges := ranges_of(material.rve)) or varied - set(ranges):
            continue
        with contextlib.suppress(InputError):  # each member will say what is wrong
            with quietly():
                source = Layout(changed_case(case, fixed)).sources[number]
            if not source.linear:
                source.find_model(comm)


def _solver(
    subject: Rve | Case, strain: ArrayLike | None, temperature: float
) -> tuple[Callable[[dict[str, float]], Row], dict[str, str]]:
    """What solves a member; and the columns that a ply has other names for, by those names."""
    if isinstance(subject, Case):
        if strain is not None or temperature:
            raise InputError("A strain and a temperature are for a cell. A case has its own loads.")
        return lambda values: case_row(changed_case(subject, values, MPI.COMM_SELF)), {}
    member = functools.partial(changed_cell, subject, comm=MPI.COMM_SELF)
    if plate_of(subject):
        if strain is not None or temperature:
            raise InputError(
                "A plate cell is swept at rest. Remove the strain and the temperature."
            )
        return lambda values: plate_row(member(values)), {}
    if strain is not None:
        if temperature:
            raise InputError("The temperature is for a cell's strength, and takes no strain.")
        end = LoadPath.checked(subject.dimension, strain).strain
        if len(end) > 1:
            raise InputError("A sweep takes one strain. Give only one.")
        return lambda values: loaded_cell_row(member(values), end[0]), {}
    quantities = Quantities(subject)
    if temperature:
        if not any(map(is_strength, quantities.own)) or not math.isfinite(temperature):
            raise InputError(
                "The temperature is held during first failure. Give a finite one, and the phases "
                "their strengths; or remove it."
            )
        homogenizer_of(subject).layout.require_expansion()
    aliases = quantities.of_ply if subject.plane == "generalized" else {}
    return lambda values: cell_row(member(values), quantities.own, temperature), aliases


def _table(
    parameters: dict[str, Floats], rows: list[Row], aliases: Mapping[str, str], drawn: bool
) -> Sweep:
    names = dict.fromkeys(name for row in rows for name in row if name not in ("status", "message"))
    outputs = {name: np.array([row.get(name, math.nan) for row in rows], float) for name in names}
    of_ply = {alias: outputs[name] for alias, name in aliases.items() if name in outputs}
    status, messages = ([str(row.get(key, "")) for row in rows] for key in ("status", "message"))
    return Sweep(parameters, of_ply | outputs, status, messages, drawn)


def _discard_all(parts: Path) -> None:
    """Also the members of other sweeps that were meant for this file."""
    with contextlib.suppress(OSError):
        for folder in parts.iterdir():
            Tasks(MPI.COMM_SELF, folder).discard()
        parts.rmdir()
