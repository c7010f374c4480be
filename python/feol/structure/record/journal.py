"""The files of a run, as all ranks write them together."""

from collections.abc import Mapping
from pathlib import Path

from feol.mesh import Mesh
from feol.models.stand_in import StandIn
from feol.results.folder import Folder, write_points
from feol.results.result import Fields, Result
from feol.results.vtu import write_pvtu, write_vtu
from feol.runtime.files import StrPath
from feol.runtime.ranks import Comm, together
from feol.structure.record.passes import Pass

PIECES_FROM_NODES = 50_000  # from here on, each rank writes its own piece of a step


class Journal:
    """Without a folder it writes nothing. Every method is collective."""

    def __init__(self, mesh: Mesh, comm: Comm, out: StrPath | None) -> None:
        self._comm = comm
        self.path = None if out is None else Path(out)
        self._folder: Folder | None = None
        with together(comm):
            if self.path is not None and comm.rank == 0:
                self._folder = Folder(self.path, room=600 * len(mesh.points) + 2**14)

    def new_run(self) -> int:
        """A number for the names of a pass's files, which no other files in the folder have."""
        with together(self._comm):
            run = self._folder.new_run() if self._folder is not None else 0
        return int(self._comm.bcast(run))

    def write_step(self, record: Pass) -> None:
        """The fields of its last step."""
        assert self.path is not None and record.last is not None
        number, comm, fields = len(record.history) - 1, self._comm, record.last
        in_pieces = comm.size > 1 and fields.own_nodes >= PIECES_FROM_NODES
        path, piece = self.path / _step_file(record.run, number, in_pieces), fields.piece
        if in_pieces:
            own = f"{path.stem}_{comm.rank}.vtu" if len(piece.elements) else None
            with together(comm):
                if own:
                    write_vtu(self.path / own, piece.mesh, fields.nodes, fields.elements)
            pieces = list(filter(None, comm.gather(own) or ()))
            with together(comm):
                if pieces:
                    write_pvtu(path, pieces, fields.nodes, fields.elements)
        else:
            whole = fields.whole
            with together(comm):
                if self._folder is not None:
                    write_vtu(path, piece.whole, *whole)
        record.files[number] = in_pieces

    def write_points(
        self, run: int, points: Fields, models: Mapping[int, StandIn]
    ) -> dict[int, str]:
        """`models` are those that the run has improved, by the number of their material. Returns
        the names of their files."""
        if self.path is None:
            return {}
        firsts = {id(model): number for number, model in reversed(list(models.items()))}
        names = {k: f"run{run}_model_{firsts[id(model)]}.npz" for k, model in models.items()}
        with together(self._comm):
            write_points(self.path, run, self._comm.rank, points)
            for number in firsts.values() if self._folder is not None else ():
                models[number].save(self.path / names[number])
        return names

    def write_modes(self, run: int, mesh: Mesh, shapes: Fields) -> str | None:
        """Returns the name of their file, if there is one."""
        name = f"run{run}_modes.vtu" if self.path is not None and shapes else None
        with together(self._comm):
            if self._folder is not None and name:
                write_vtu(self._folder.path / name, mesh, shapes, {})
        return name

    def publish(self, result: Result, record: Pass) -> None:
        times = result.history["time"].tolist()
        steps = [(times[k], _step_file(record.run, k, split)) for k, split in record.files.items()]
        with together(self._comm):
            if self._folder is not None:
                self._folder.publish(result, record.run, steps)

    def close(self) -> None:
        if self._folder is not None:
            self._folder.close()


def _step_file(run: int, number: int, in_pieces: bool) -> str:
    return f"run{run}_step_{number:04d}.{'pvtu' if in_pieces else 'vtu'}"
