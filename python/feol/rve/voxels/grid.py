"""An image's grid in Fortran, with its planes shared out among the ranks."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from feol.backend import callbacks
from feol.backend.materials import NativeMaterial
from feol.backend.native import NotConverged, api, check, from_one
from feol.mechanics.hypothesis import Hypothesis
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.memory import require_memory
from feol.runtime.ranks import Comm, progress_bar
from feol.rve.voxels.element import reference_matrix, strain_map, strain_terms, voxel_matrices
from feol.rve.voxels.layout import SMALLER, ImageLayout

ENERGY_TOLERANCE = 1e-10  # of each diagonal entry of a stiffness or a conductivity
_BOUNDARIES = {"periodic": 1, "displacement": 2, "traction": 3, "plate": 1}
_GAPS = {"traction": [1, 1, 1], "plate": [0, 0, 1]}  # layers of void that part opposite faces
_MOST_MATRICES = 48  # A phase with more orientations keeps a stiffness for each voxel instead.
_STATES_AT_ONCE = 7  # that following a path keeps
_voxels = api("voxels")


class VoxelGrid(NativeMaterial):
    """Everything here is collective.

    `stiffness` is (pieces, loads, loads) at rest; the loads are the stress's components and the
    temperature. The phases whose numbers are in `nonlinear` follow their laws instead.
    """

    def __init__(
        self,
        layout: ImageLayout,
        hypothesis: Hypothesis,
        stiffness: Floats,
        comm: Comm,
        nonlinear: Sequence[int] = (),
    ) -> None:
        self._layout, self._hypothesis, self._comm = layout, hypothesis, comm
        boundary, n = layout.settings.boundary, hypothesis.strains
        gaps = _GAPS.get(boundary, [0, 0, 0])
        self._shape = [side + gap for side, gap in zip(layout.shape, gaps, strict=False)]
        self._before = self._shape[-1] * np.arange(comm.size + 1, dtype=np.int32) // comm.size
        self.pieces, first = self._own_pieces(), layout.first_pieces
        laws = {phase: self._law(phase) for phase in nonlinear}
        many = np.flatnonzero(np.diff(first) > _MOST_MATRICES).tolist()
        turned = [phase for phase in many if phase not in laws]
        self._check_memory(laws, turned)
        volume = float(np.prod(layout.spacing))
        forms = [law.mixed and not hypothesis.conducts for law in layout.laws]
        maps = {mixed: strain_map(layout.voxel, hypothesis, mixed) for mixed in set(forms)}
        by_phase = np.split(stiffness, first[1:-1])
        # Of many orientations, some stand for all in the preconditioner.
        some = [own[:: -(-len(own) // _MOST_MATRICES)] for own in by_phase]
        pairs = zip(forms, some, strict=True)
        matrices = [voxel_matrices(maps[form], own[:, :n, :n], volume) for form, own in pairs]
        solids = np.flatnonzero(~layout.is_void & (layout.counts > 0))
        reference, lowest = reference_matrix(np.concatenate([matrices[k] for k in solids]))
        if layout.porous or boundary != "periodic":  # no bound then, but a cautious first estimate
            lowest /= 30
        moduli = np.concatenate([abs(some[k][:, :n, :n]).max(axis=(1, 2)) for k in solids])
        self._softest, self._heat = moduli.min(), layout.piece_counts @ stiffness[:, -1, -1]

        # A phase that keeps its voxels' stiffnesses or tangents has one matrix, of zeros.
        for phase in (*laws, *turned):
            some[phase], matrices[phase] = 0 * some[phase][:1], 0 * matrices[phase][:1]
        starts = np.cumsum([1, *map(len, some)])
        numbers = [starts[k] + np.arange(len(own)) % len(some[k]) for k, own in enumerate(by_phase)]
        numbered = np.concatenate([*numbers, starts[-1:]]).astype(np.int32)[self.pieces.T].T
        plain = comm.py2f(), self._before, hypothesis.unknowns
        handle = _voxels.new_voxels(*plain, numbered, len(laws), len(turned))
        with_void = (np.concatenate([*x, 0 * x[0][:1]]).T for x in (some, matrices))
        _voxels.voxels_set_linear(handle, volume, maps[forms[0]].mean(axis=1).T, *with_void)
        for number, phase in enumerate(turned, 1):
            own = from_one(self._orientations(phase)), by_phase[phase].T
            terms = strain_terms(layout.voxel, maps[forms[phase]])
            _voxels.voxels_set_turned(handle, number, int(starts[phase]), *own, terms.T)
        for batch, (phase, law) in enumerate(laws.items(), 1):
            piece = int(starts[phase])
            _voxels.voxels_set_law(handle, batch, piece, law.handle, maps[forms[phase]].T)
        check(_voxels.voxels_describe(handle, hypothesis.kinematics.value))
        self._progress = _Progress()
        scales = lowest, np.array([moduli.min(), moduli.max()]), layout.volume
        with callbacks.serving():
            name = callbacks.register(self._progress)
            status = _voxels.voxels_prepare(
                handle, _BOUNDARIES[boundary], reference.T, *scales, name
            )
            super().__init__(handle, laws)
            check(status)

    def _own_pieces(self) -> np.ndarray:
        """(nx, ny, planes). The gaps have the piece after the last."""
        layout, (start, end) = self._layout, self._before[self._comm.rank : self._comm.rank + 2]
        if self._comm.size > self._shape[-1]:
            raise InputError(
                f"{layout.source}: each rank takes whole layers of its {layout.title} along the "
                f"last axis. Use at most {self._shape[-1]} ranks."
            )
        own = layout.pieces(slice(start, end)).astype(np.int32, order="F")
        sides = zip((*self._shape[:-1], end - start), own.shape, strict=True)
        own = np.pad(own, [(0, a - b) for a, b in sides], constant_values=layout.first_pieces[-1])
        return np.asfortranarray(own if own.ndim == 3 else own[:, None])

    def _orientations(self, phase: int) -> np.ndarray:
        """Those of this rank's voxels of a phase, with x fastest."""
        (first, end), pieces = self._layout.first_pieces[phase : phase + 2], self.pieces.T
        return pieces[(first <= pieces) & (pieces < end)] - first

    def _law(self, phase: int) -> NativeMaterial:
        """It turns each of its points itself."""
        law, chosen = self._layout.laws[phase], self._orientations(phase)
        if law.orientation_count == 1 or not len(chosen):
            return law.native()
        return law.native(np.repeat(chosen, 2 ** len(self._shape)))

    def _check_memory(self, laws: Mapping[int, NativeMaterial], turned: list[int]) -> None:
        hypothesis, layout, voxels = self._hypothesis, self._layout, self.pieces.size
        n, unknowns, points = hypothesis.strains, hypothesis.unknowns, 2 ** len(layout.shape)
        # Three for conjugate gradients, the spectrum and its inverses, and then the solutions.
        fields = 5 + (self._comm.size > 1) + (2 * n + 3 if laws else hypothesis.stresses + 1)
        fields += 5 * any(not law.description.symmetric for law in laws.values())  # for BiCGStab
        numbers, state = (fields * unknowns + 1.5) * voxels, unknowns * voxels
        for phase, law in laws.items():
            own = points * len(self._orientations(phase))
            adapted = 48 * (layout.laws[phase].axes is not None or hypothesis.plane == "stress")
            numbers += own * (n * n + 2 * n + 2 + adapted)
            state += own * law.state_size
        triangle = (hypothesis.stresses + 1) * (hypothesis.stresses + 2) // 2
        numbers += sum((triangle + 1) * len(self._orientations(phase)) for phase in turned)
        what = f"{layout.source}: solving {layout.title}"
        numbers += _STATES_AT_ONCE * state * any(law.state_size for law in laws.values())
        require_memory(self._comm, 8 * numbers, what, SMALLER)
        if laws and max(self._comm.allgather(max(state, points * voxels))) >= 2**31:
            raise InputError(f"{what} takes over 2³¹ numbers on one rank. Use more ranks.")

    def condense(self, count: int, label: str) -> Floats:
        """For linear phases: the cell's stiffness under the first `count` loads."""
        matrix, enough = np.zeros((count, count), order="F"), np.full(count, 1e-13 * self._softest)
        enough[self._hypothesis.stresses :] = 1e-13 * self._heat / self._layout.phases.size
        with self._solving(label):
            check(_voxels.voxels_condense(self.handle, ENERGY_TOLERANCE, enough, matrix))
        return np.ascontiguousarray(matrix)

    def solve(self, loads: Floats) -> None:
        """For linear phases: find the fluctuation under these loads."""
        with self._solving("Fields"):
            check(_voxels.voxels_solve(self.handle, loads))

    @property
    def first_plane(self) -> int:
        """Of this rank."""
        return int(self._before[self._comm.rank])

    def balance(self, force: Floats, enough: float, energy: float, label: str) -> Floats:
        """For linear phases: the fluctuation whose forces cancel `force`. Both are (this rank's
        planes + 1, unknowns, ny, nx), with a last plane that is the next rank's first. The error's
        energy is `enough`, or a small share of what the fluctuation leaves of `energy`."""
        u = np.zeros(force.shape)
        given, found = (x.reshape(len(x), -1).T for x in (force, u))
        with self._solving(label):
            tolerances = enough, ENERGY_TOLERANCE, energy
            check(_voxels.voxels_balance(self.handle, given, *tolerances, found))
        return u

    @contextlib.contextmanager
    def _solving(self, label: str) -> Iterator[None]:
        try:
            with progress_bar(self._comm, label, 1, delay=2) as bar, callbacks.serving():
                self._progress.bar = bar
                yield
                bar.update(1 - bar.n)
        except NotConverged as error:
            raise NotConverged(
                f"{self._layout.source}: the FFT solver failed: {error}. Lower the contrast of the "
                'phases, make the softest one void, or give solver = "mesh".'
            ) from None
        finally:
            self._progress.bar = None

    def fields(self, state: Floats) -> list[Floats] | None:
        """On the first rank, those of the last solve, indexed [z, y, x, component] or [y, x, ...]:
        the fluctuation at all nodes, and each voxel's mean strain, stress and plastic strain."""
        hypothesis, layout, (nx, ny, planes) = self._hypothesis, self._layout, self.pieces.shape
        sizes = hypothesis.strains, hypothesis.stresses, 1
        voxels = self.pieces.size + 2.5 * layout.phases.size * (self._comm.rank == 0)
        what = f"{layout.source}: the fields of {layout.title}"
        require_memory(self._comm, 8 * voxels * (sum(sizes) + hypothesis.unknowns), what, SMALLER)
        u = np.zeros((planes, hypothesis.unknowns * ny * nx))
        means = [np.zeros((self.pieces.size, size)) for size in sizes]
        _voxels.voxels_fields(self.handle, state, u.T, means[0].T, means[1].T, means[2][:, 0])
        whole = []
        for own in (u.reshape(planes, -1, ny * nx).mT, *means):
            parts = [own] if self._comm.size == 1 else self._comm.gather(own)
            if parts is not None:
                whole.append(np.concatenate(parts).reshape(*self._shape[::-1], -1))
        if not whole:
            return None
        if math.prod(self._shape) == layout.phases.size:
            return [np.pad(whole[0], [(0, 1)] * len(self._shape) + [(0, 0)], "wrap"), *whole[1:]]
        return [whole[0], *(values[(slice(-1),) * len(self._shape)] for values in whole[1:])]

    def statistics(self) -> tuple[int, float, float]:
        """The iterations so far, their seconds, and the FFTs' part of those."""
        iterations, seconds, transforms = _voxels.voxels_statistics(self.handle)
        return iterations, seconds, transforms


class _Progress:
    bar: Any = None

    def report(self, done: int, total: int) -> None:
        """Being called also lets Python act on a Ctrl-C."""
        if self.bar is not None:
            self.bar.update(max(done / total - self.bar.n, 0))
