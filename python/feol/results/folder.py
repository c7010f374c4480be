"""The folder of results.

The large files of a run have its number in their names, so they never replace those of an earlier
run. Only when all are written do result.pvd, history.csv and summary.json turn to them, and then
the earlier run's files go. `.feol` lists the runs whose files are ours to delete.
"""

import contextlib
import csv
import errno
import fcntl
import io
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from feol.mesh import Block, Mesh
from feol.results.result import Fields, Result, join_points, repeated_nodes
from feol.results.vtu import collection
from feol.runtime.errors import InputError
from feol.runtime.files import Archive, StrPath, cannot_write, prepare_folder, replacing
from feol.runtime.text import read_text

RESULT_FILE = Archive("result", 2, "Run the case again.")
_INDEXES = ("result.pvd", "history.csv", "summary.json")
# Not the models of repairs: a deck may have come to name one.
_NUMBERED = re.compile(
    r"run(\d+)_(?:(step_\d+)(?:_\d+)?\.p?vtu|modes\.vtu|(?:state|points_\d+)\.npz)"
)


class Folder:
    """Held, and locked, by the first rank while a run lasts."""

    def __init__(self, path: StrPath, room: int) -> None:
        self.path = prepare_folder(path, room)
        marker = self.path / ".feol"
        taken = [name for name in _INDEXES if (self.path / name).exists()]
        if taken and not marker.exists() and not _has_our_summary(self.path):
            raise InputError(
                f"{self.path / taken[0]} is not a result of feol, and would be overwritten. Choose "
                "another folder."
            )
        try:
            self._marker = marker.open("a+")
        except OSError as error:
            raise cannot_write(marker, error) from None
        try:
            fcntl.flock(self._marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some cluster file systems have no locks
            if error.errno == errno.EWOULDBLOCK:
                self.close()
                raise InputError(
                    f"{self.path}: another run is writing here. Choose another folder, or wait."
                ) from None

    def new_run(self) -> int:
        names = [path.name for path in self.path.iterdir()]
        run = next(
            n for n in itertools.count(1) if not any(x.startswith(f"run{n}_") for x in names)
        )
        try:
            print(run, file=self._marker, flush=True)
        except OSError as error:
            raise cannot_write(self.path, error) from None
        return run

    def publish(self, result: Result, run: int, steps: Sequence[tuple[float, str]]) -> None:
        """The ranks have written their points already."""
        _write_state(self.path / f"run{run}_state.npz", result)
        summary = {"format": "feol result", "version": RESULT_FILE.version, **result.summary}
        text = json.dumps(summary | {"run": run}, indent=2, allow_nan=False)
        texts = collection(steps), _table(result.history), text + "\n"
        with contextlib.ExitStack() as stack:  # none is replaced unless all could be written
            for name, content in reversed(list(zip(_INDEXES, texts, strict=True))):
                partial = stack.enter_context(replacing(self.path / name))
                partial.write_text(content, encoding="utf-8", newline="\n")
        self._marker.seek(0)
        ours, listed = self._marker.read().split(), {Path(name).stem for _, name in steps}
        for path in self.path.iterdir():
            if (match := _NUMBERED.fullmatch(path.name)) and match[1] in ours:
                if int(match[1]) != run or (match[2] and f"run{run}_{match[2]}" not in listed):
                    path.unlink(missing_ok=True)
            elif re.fullmatch(r"\.feol-[0-9a-f]{32}\.partial", path.name):
                path.unlink(missing_ok=True)
        self._marker.truncate(0)
        print(run, file=self._marker, flush=True)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._marker.close()


def _has_our_summary(folder: Path) -> bool:
    try:
        read_summary(folder)
    except InputError:
        return False
    return True


def _table(history: Fields) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(history)
    for row in zip(*history.values(), strict=True):
        writer.writerow("" if np.isnan(value) else f"{value:.15g}" for value in row)
    return text.getvalue()


def write_points(folder: Path, run: int, rank: int, points: Fields) -> None:
    _write_groups(folder / f"run{run}_points_{rank}.npz", {"points": points})


def _write_state(path: Path, result: Result) -> None:
    mesh: dict[str, np.ndarray] = {"points": result.mesh.points}
    mesh |= {f"{k} {block.kind}": block.nodes for k, block in enumerate(result.mesh.blocks)}
    groups = {"nodes": result.nodes, "elements": result.elements, "history": result.history}
    _write_groups(path, {"mesh": mesh, **groups, "repeated": repeated_nodes(result) or {}})


def _write_groups(path: Path, groups: Mapping[str, Fields]) -> None:
    """Names come from users, so they stand in the JSON and the arrays are numbered."""
    arrays = {f"{g}.{k}": a for g, fields in groups.items() for k, a in enumerate(fields.values())}
    RESULT_FILE.write(path, {"names": {g: list(fields) for g, fields in groups.items()}}, arrays)


def _read_groups(path: Path) -> dict[str, dict[str, np.ndarray]]:
    header, arrays = RESULT_FILE.read(path)
    with RESULT_FILE.understanding(path):
        return {
            group: {name: arrays[f"{group}.{k}"] for k, name in enumerate(names)}
            for group, names in header["names"].items()
        }


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    text = read_text(path, "summary", 2**26)
    with RESULT_FILE.understanding(path):
        summary: dict[str, Any] = json.loads(text)
        RESULT_FILE.check(path, summary)
    return summary


def read_result(folder: StrPath) -> Result:
    """The result that a run wrote into `folder`, with the points of all its ranks."""
    folder = Path(folder)
    if folder.name in _INDEXES and not folder.is_dir():
        folder = folder.parent
    summary = read_summary(folder)
    with RESULT_FILE.understanding(folder):
        prefix = f"run{int(summary['run'])}"
        state = _read_groups(folder / f"{prefix}_state.npz")
        pieces = [
            _read_groups(folder / f"{prefix}_points_{r}.npz") for r in range(summary["ranks"])
        ]
        coordinates = state["mesh"].pop("points")
        blocks = tuple(Block(name.split()[1], nodes) for name, nodes in state["mesh"].items())
        points = join_points([piece["points"] for piece in pieces])
        mesh = Mesh(coordinates, blocks, source=str(folder))
        fields = state["history"], state["nodes"], state["elements"], points
        return Result(mesh, summary, *fields, None, state.get("repeated") or None)
