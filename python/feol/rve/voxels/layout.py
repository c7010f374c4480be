"""What a cell from an image consists of, and which solver it is for."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from feol.backend.native import api
from feol.constraints.plate import require_3d
from feol.criteria.strength import has_fibres
from feol.laws.averaged import averaged_if_asked
from feol.laws.linear import Void
from feol.laws.material_axes import check_phase
from feol.laws.placed import PlacedLaw
from feol.mechanics.formulation import BENDING
from feol.mesh.images.image import Image, size_text, voxel_mesh
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.memory import require_memory
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.rve.layout import Assigned, CellLayout, cell_hypothesis, require_expansion
from feol.rve.settings import CellSettings, Phase
from feol.rve.voxels.grains import voxel_axes
from feol.rve.voxels.islands import find_islands
from feol.rve.voxels.phases import (
    as_regions_mean_it,
    assign_phases,
    central_values,
    coarsened,
    count_phases,
    region_name,
)

SMALLER = "Take a part of it with crop = {x = [0, 64], ...}, or merge voxels with coarsen = 2."
# In voxels, by dimension: up to where the mesh solver is the faster, and where it is bearable.
_SMALL = {2: 200**2, 3: 12**3}
_MOST_FOR_MESH = {2: 640**2, 3: 40**3}


class Slice(NamedTuple):
    """A cut through the middle of an image. `values` are from before any coarsening."""

    axes: tuple[int, int]
    place: str
    values: np.ndarray
    phases: np.ndarray
    orientations: np.ndarray


class ImageLayout:
    """`phases` holds each voxel's phase, after coarsening and with islands made void.

    `orientations` says which of its phase's axes each voxel has, unless all phases have only one.
    The pieces of the image are the phases in turn, each with its axes in turn.
    """

    def __init__(self, image: Image, phases: Sequence[Phase], settings: CellSettings) -> None:
        self.source, self.settings, self._given = image.source, settings, phases
        for key in ("periods", "coincident"):
            if getattr(settings, key) is not None:
                raise InputError(f"{key} is for meshes, and {self.source} is an image. Remove it.")
        if settings.boundary == "plate":
            require_3d(self.source, image.dimension)
        regions = [phase.region for phase in phases]
        image = as_regions_mean_it(image, regions)
        self.phases = assign_phases(image, regions)
        self.reading = replace(image.reading, indices=None, grains=None)
        self._as_read = image.values.shape, image.spacing
        self._cuts = [cut.copy() for cut in _middle_cuts(image.values)]
        self.names = [region_name(phase.region) for phase in phases]
        self.spacing, self.origin = image.spacing, image.origin
        self.is_void = np.array([isinstance(phase.law, Void) for phase in phases])
        self.counts = count_phases(self.phases, len(phases))
        for name in np.array(self.names)[self.counts == 0]:
            warn(f"{self.source}: no voxel belongs to the phase '{name}'.")
        self.orientations: np.ndarray | None = None
        phases = [
            p.replace(law=averaged_if_asked(p, p.law)) if p.orientation_tensor and count else p
            for p, count in zip(phases, self.counts, strict=True)
        ]
        axes = [self._orient(image, number, phase) for number, phase in enumerate(phases)]
        if settings.coarsen is not None:
            self._coarsen(settings.coarsen)
        self.shape = self.phases.shape
        self.volume = float(np.prod(self.spacing * self.shape))
        if not self.counts[~self.is_void].any():
            raise InputError(f"{self.source}: every voxel is void. Check the phases' regions.")
        self.voxel = voxel_mesh((1,) * image.dimension, self.spacing, 0 * self.origin, self.source)
        self.hypothesis = cell_hypothesis(self.voxel, settings.plane)
        if self.porous:
            self._drop_islands()
        self.laws = [self._place(k, phase, axes[k]) for k, phase in enumerate(phases)]
        self.first_pieces = np.cumsum([0, *(law.orientation_count for law in self.laws)])

    @property
    def porous(self) -> bool:
        return bool(self.counts[self.is_void].any())

    @property
    def too_large_for_a_mesh(self) -> bool:
        return self.phases.size > _MOST_FOR_MESH[len(self.shape)] and self.settings.solver != "mesh"

    @property
    def title(self) -> str:
        return f"{size_text(self.shape)} {'pixels' if len(self.shape) == 2 else 'voxels'}"

    def description(self) -> str:
        """What was read, for the user to check."""
        (shape, spacing), reading = self._as_read, self.reading
        noun, sides = self.title.split()[-1], " × ".join(f"{side:.6g}" for side in spacing)
        parts = [
            f"{self.source}: {size_text(shape)} {noun}, with {reading.values}",
            f"each measures {f'{sides} {reading.unit}'.strip()}, {reading.spacing_source}",
        ]
        parts += [f"coarsened to {self.title}"] * (shape != self.shape)
        parts += [
            f"the phase '{name}' has {law.orientation_count:,} orientations"
            for name, law in zip(self.names, self.laws, strict=True)
            if law.orientation_count > 1
        ]
        return "; ".join(parts)

    def slices(self) -> list[Slice]:
        solid, turned = len(self.shape) == 3, self.orientations
        turned = np.broadcast_to(0, self.shape) if turned is None else turned
        cuts = zip(self._cuts, _middle_cuts(self.phases), _middle_cuts(turned), strict=True)
        return [
            Slice(axes, f", across {name}" * solid, *cut)
            for axes, name, cut in zip(((0, 1), (0, 2), (1, 2)), "zyx", cuts, strict=False)
        ]

    def pieces(self, layers: slice = slice(None)) -> np.ndarray:
        """Each voxel's piece, in some layers along the last axis."""
        own = self.phases[..., layers]
        if self.orientations is None:
            return own
        return self.first_pieces.astype(np.int32)[own] + self.orientations[..., layers]

    @functools.cached_property
    def piece_counts(self) -> Ints:
        return count_phases(self.pieces(), self.first_pieces[-1])

    def of_pieces(self, by_phase: ArrayLike) -> np.ndarray:
        return np.repeat(by_phase, np.diff(self.first_pieces))

    def solid(self) -> Bools:
        return (~self.is_void)[self.phases.T].T

    def used_nodes(self) -> Bools:
        """The corners of solid voxels, on a grid that has one more along each axis."""
        used, solid = np.zeros(np.add(self.shape, 1), bool, order="F"), self.solid()
        for corner in itertools.product((slice(0, -1), slice(1, None)), repeat=solid.ndim):
            used[corner] |= solid
        return used

    def require_expansion(self) -> None:
        require_expansion(self.source, self.names, self.laws)

    def _orient(self, image: Image, number: int, phase: Phase) -> Floats | None:
        axes, chosen = voxel_axes(image, phase, members := self.phases == number)
        if chosen is not None:
            if self.orientations is None:
                self.orientations = np.zeros(members.shape, np.int32, order="F")
            self.orientations.T[members.T] = chosen
        return axes

    def _place(self, number: int, phase: Phase, axes: Floats | None) -> PlacedLaw:
        """With only those axes that still have a voxel, and that make a difference."""
        axes = axes if self.counts[number] else None
        options = phase.formulation, has_fibres(phase.strength)
        law = PlacedLaw(phase.law, self.hypothesis, axes, *options)
        with within(f"the phase '{self.names[number]}'"):
            check_phase(phase, law, has_axes=False)
        if self.orientations is None:
            return law
        members = self.phases == number
        if law.orientations is None:
            self.orientations[members] = 0
            return law
        used = np.bincount(chosen := self.orientations[members]) > 0
        self.orientations[members] = (np.cumsum(used) - 1)[chosen]
        kept = law.orientations[np.flatnonzero(used)]
        return PlacedLaw(phase.law, self.hypothesis, kept, *options)

    def _coarsen(self, given: tuple[int, ...]) -> None:
        if len(given) not in (1, self.phases.ndim):
            raise InputError(
                f"coarsen has {len(given)} numbers, and {self.source} is {self.phases.ndim}D. Give "
                "one, or one for each axis."
            )
        factors, before = np.resize(given, self.phases.ndim), self.counts / self.phases.size
        fine, self.phases = self.phases, coarsened(self.phases, factors, self.source)
        if self.orientations is not None:
            self.orientations = central_values(self.orientations, fine, self.phases)
        self.spacing, self.counts = self.spacing * factors, count_phases(self.phases, len(before))
        after = self.counts / self.phases.size
        worst = np.argmax(abs(after - before) / np.maximum(before, 1e-300))
        if abs(after - before)[worst] > 0.01 * before[worst]:
            warn(
                f"{self.source}: coarsening takes the phase '{self.names[worst]}' from "
                f"{100 * before[worst]:.3g}% of the volume to {100 * after[worst]:.3g}%."
            )

    def _drop_islands(self) -> None:
        what = f"{self.source}: finding the islands of {self.title}"
        require_memory(MPI.COMM_SELF, 7 * self.phases.size, what, SMALLER)
        loose, count = find_islands(self.solid(), self.settings.boundary, self.source)
        if count:
            voxels, solid = int(np.count_nonzero(loose)), self.counts[~self.is_void].sum()
            warn(
                f"{self.source}: dropped {count:,} loose island{'s' * (count > 1)} of {voxels:,} "
                f"voxel{'s' * (voxels > 1)}, {100 * voxels / solid:.2g}% of the solid. Islands "
                "carry no load, and count as pores."
            )
            self.phases[loose] = np.argmax(self.is_void * self.counts)
            self.counts = count_phases(self.phases, len(self.counts))

    def takes_fft(self) -> bool:
        """Whether the cell's own solves are the FFT solver's."""
        size, dimension, obstacle = self.phases.size, len(self.shape), None
        if not api("voxels").fftw_is_linked():
            obstacle = "this build of feol is without FFTW"
        elif bending := [f.key for f in BENDING if f.key in {w.formulation for w in self.laws}]:
            obstacle = f'a phase has formulation = "{bending[0]}"'
        elif self.settings.boundary == "displacement" and min(self.shape) < 2:
            obstacle = "a uniform displacement holds all its nodes"
        if self.settings.solver is None and (obstacle is None or size <= _MOST_FOR_MESH[dimension]):
            # A uniform traction couples all nodes of the boundary in a mesh's matrix.
            small = _SMALL[dimension] / (4 if self.settings.boundary == "traction" else 1)
            return obstacle is None and size > small
        if self.settings.solver != "mesh" and obstacle is not None:
            raise InputError(
                f"{self.source}: the FFT solver cannot take these {self.title}, since {obstacle}. "
                f'Give solver = "mesh" for a direct solve. {SMALLER}'
            )
        return self.settings.solver == "fft"

    def meshed(self) -> CellLayout:
        """The same cell with an element for each voxel."""
        size, dimension = self.phases.size, len(self.shape)
        if self.too_large_for_a_mesh:
            side = round(_MOST_FOR_MESH[dimension] ** (1 / dimension))
            raise InputError(
                f"{self.source}: its {self.title} are too many for a mesh, which models and FE² "
                f"need; the most is as many as {size_text((side,) * dimension)}. {SMALLER} "
                'solver = "mesh" lifts the limit, at the cost of a slow direct solve.'
            )
        # The matrix and the points, and factors that grow with the cuts through the grid.
        factors = 60 * math.log2(size + 1) if dimension == 2 else 1200 * size ** (1 / 3)
        needed = size * (self.hypothesis.unknowns / dimension) ** 2 * (4**dimension * 200 + factors)
        require_memory(MPI.COMM_SELF, needed, f"{self.source}: a mesh of {self.title}", SMALLER)
        mesh = voxel_mesh(self.shape, self.spacing, self.origin, self.source)
        owners = self.phases.ravel(order="F").astype(np.int64)
        turned = 0 * owners if self.orientations is None else self.orientations.ravel(order="F")
        assigned = Assigned(self.names, owners, self.laws, turned.astype(np.int64))
        return CellLayout(mesh, self._given, self.settings, assigned)


def _middle_cuts(values: np.ndarray) -> list[np.ndarray]:
    """Across z, y and x."""
    if values.ndim == 2:
        return [values]
    return [np.moveaxis(values, axis, 0)[values.shape[axis] // 2] for axis in (2, 1, 0)]
