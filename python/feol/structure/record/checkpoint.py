"""The checkpoint of an unfinished pass, from which any number of ranks can go on.

feol-checkpoint.npz has the displacements, the history so far and the trend of the steps. With
history, it also lists pieces: files with the states, strain paths and ratings of some points.
A point is known by its element and its place in it, so that the partition does not matter. The
pieces are written first, under new names, so a run that is killed keeps a whole checkpoint.

A later pass N has feol-checkpoint.N.npz, and the earlier ones stay. A run that goes on reads them
in turn, and so comes to the same models again.
"""

import functools
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from feol.compat import checkpoint_content
from feol.runtime.arrays import Ints
from feol.runtime.errors import InputError
from feol.runtime.files import MAX_ARCHIVE_BYTES, Archive
from feol.runtime.ranks import Comm, together
from feol.structure.record.digest import case_digest, law_programs, model_moments, same_models
from feol.structure.record.history import History
from feol.structure.record.passes import Pass
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine, Trend
from feol.structure.solve.magnitudes import Magnitudes

CHECKPOINT_FILE = Archive("checkpoint", 3, "Start again with --restart.")
_STEM = "feol-checkpoint"
# A piece is copied to be written. So that this takes little memory, a large batch has many.
_PIECE_BYTES, _MOST_PIECES = 2**21, 40
_Content = tuple[dict[str, Any], dict[str, np.ndarray]]


class Checkpoint:
    """Every method is collective."""

    def __init__(self, folder: Path, engine: Engine, loading: NodalLoads, record: Pass) -> None:
        self._stem = _STEM if record.plan.number == 1 else f"{_STEM}.{record.plan.number}"
        self._folder, self._path = folder, folder / f"{self._stem}.npz"
        self._engine, self._loading, self._record, self._comm = engine, loading, record, engine.comm

    @functools.cached_property
    def _digest(self) -> str:
        return case_digest(self._engine, self._loading)

    def _choices(self) -> list[Any]:
        """What a later pass depends on besides the case and its models."""
        engine, plan = self._engine, self._record.plan
        if plan.number == 1:
            return []
        keys = engine.point_keys()
        solved = sum(int(keys[region.points[some]].sum()) for region, some in plan.exact.items())
        return [engine.case.tolerance, plan.phase, self._comm.allreduce(solved)]

    def save(self, effort: dict[str, Any]) -> None:
        """`effort` is the seconds and the counts of the pass so far."""
        engine, comm, record = self._engine, self._comm, self._record
        stem = f"{self._stem}-{comm.bcast(uuid.uuid4().hex[:12])}"
        with together(comm):
            mine = self._write_pieces(f"{stem}-{comm.rank}")
        gathered, choices = comm.gather(mine) or [], self._choices()
        trend, rates = engine.trend()
        arrays = {"u": engine.body.whole_field(), "trend": np.array(trend), "rates": rates}
        arrays |= record.mesh_error.saved() | record.ratings.saved()
        with together(comm):
            if comm.rank != 0:
                return
            pieces = [piece for pieces in gathered for piece in pieces]
            header = effort | {"case": self._digest, "programs": law_programs(engine)}
            header |= {"choices": choices, "time": engine.time, "step": engine.step}
            header |= {"run": record.run, "magnitudes": record.magnitudes._asdict()}
            header |= {"columns": record.history.names, "pieces": [piece[:2] for piece in pieces]}
            arrays |= {
                "history": record.history.table(),
                "path_times": np.array(record.paths.times),
            }
            arrays["files"] = np.array(list(record.files.items()), int).reshape(-1, 2)
            arrays |= {f"points.{k}": piece[2] for k, piece in enumerate(pieces)}
            CHECKPOINT_FILE.write(self._path, header, arrays | model_moments(engine))
            for path in self._folder.glob(f"{self._stem}-*.npz"):
                if not path.name.startswith(stem):
                    path.unlink(missing_ok=True)

    def _write_pieces(self, stem: str) -> list[tuple[str, int, Ints]]:
        """For each piece, its name, its batch and its points."""
        body, keys, paths = self._engine.points, self._engine.point_keys(), self._record.paths
        pieces: list[tuple[str, int, Ints]] = []
        ratings, path_size = self._record.ratings, len(paths.steps) * paths.width
        for batch, (material, points) in enumerate(body.batches):
            if not (size := material.state_size + path_size + ratings.row_size):
                continue
            count = max(1, _PIECE_BYTES // (8 * size), len(points) // _MOST_PIECES)
            count = min(count, max(1, MAX_ARCHIVE_BYTES // (16 * size)))
            for first in range(0, len(points), count):
                name, some = f"{stem}-{len(pieces)}.npz", points[first : first + count]
                arrays = {"states": body.states(batch, first, count), "paths": paths.of(some)}
                arrays |= {"ratings": ratings.rows(some)} if ratings.row_size else {}
                CHECKPOINT_FILE.write(self._folder / name, {}, arrays)
                pieces.append((name, batch, keys[some]))
        return pieces

    def restore(self, group_columns: Sequence[str]) -> dict[str, Any] | None:
        """Bring the pass and the engine, whose points are at rest, to the folder's checkpoint.
        Returns the effort that `save` was given, or None if there is no checkpoint."""
        found, choices = None, self._choices()
        with together(self._comm):
            if self._comm.rank == 0 and self._path.exists():
                found = self._read(group_columns, choices)
        if (found := self._comm.bcast(found)) is None:
            return None
        (header, arrays), engine, record = found, self._engine, self._record
        record.run, record.history = header["run"], History(header["columns"], arrays["history"])
        record.files = {number: bool(in_pieces) for number, in_pieces in arrays["files"].tolist()}
        record.magnitudes = Magnitudes(**header["magnitudes"])
        self._restore_points(header, arrays)
        engine.control(header["step"])
        engine.settle(self._loading, header["time"], arrays["u"])
        if "trend" in arrays:
            engine.set_trend(Trend(*arrays["trend"].tolist()), arrays["rates"])
        record.mesh_error.restore(arrays)
        record.magnitudes = record.magnitudes.with_present(engine)
        return dict(header)

    def _read(self, group_columns: Sequence[str], choices: list[Any]) -> _Content | None:
        """A later pass that was planned otherwise is simply made again."""
        engine, (header, arrays) = self._engine, CHECKPOINT_FILE.read(self._path)
        with CHECKPOINT_FILE.understanding(self._path):
            header, arrays = checkpoint_content(header, arrays)
            history = History(header["columns"], arrays["history"])
            _ = [header[key] for key in ("run", "seconds", "time", "step", "magnitudes")]
            _ = arrays["files"], history.table()
            ours = header["case"] == self._digest and header["choices"] == choices
            ours = ours and header.get("programs", law_programs(engine)) == law_programs(engine)
            if ours and same_models(engine, arrays) and history.rename_groups(group_columns):
                _ = arrays["u"].reshape(engine.body.shape)
                return header | {"columns": history.names}, arrays
        if self._record.plan.number > 1:
            return None
        raise InputError(
            f"{self._path}: this is the checkpoint of an unfinished run of another case, or a "
            "model or the deck has changed since. Undo the change to go on, discard it with "
            "--restart, or choose another folder."
        )

    def _restore_points(self, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        body, paths, keys = self._engine.points, self._record.paths, self._engine.point_keys()
        paths.times, ratings = arrays["path_times"].tolist(), self._record.ratings
        ratings.restore(arrays)
        steps = np.zeros((len(paths.times), len(keys), paths.width))
        with together(self._comm), CHECKPOINT_FILE.understanding(self._path):
            for number, (name, batch) in enumerate(header["pieces"]):
                points, theirs = body.batches[batch][1], arrays[f"points.{number}"]
                _, mine, theirs = np.intersect1d(keys[points], theirs, True, return_indices=True)
                if len(mine):
                    piece = CHECKPOINT_FILE.read(self._folder / Path(name).name)[1]
                    body.set_states(batch, mine, piece["states"][theirs])
                    steps[:, points[mine]] = piece["paths"][theirs].transpose(1, 0, 2)
                    if ratings.row_size:
                        ratings.restore_rows(points[mine], piece["ratings"][theirs])
        paths.steps = list(steps)


def has_checkpoint(folder: Path | None, comm: Comm) -> bool:
    return bool(comm.bcast(folder is not None and (folder / f"{_STEM}.npz").exists()))


def remove_checkpoints(folder: Path | None, comm: Comm) -> None:
    with together(comm):
        if folder is not None and comm.rank == 0:
            # The first pass's comes first, since no run goes on without it.
            for pattern in (f"{_STEM}.npz", f"{_STEM}-*.npz", f"{_STEM}.*.npz"):
                for path in folder.glob(pattern):
                    path.unlink(missing_ok=True)
