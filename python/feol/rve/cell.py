"""The RVE, as users make it and ask it."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from feol.laws.base import Behaviour, behaviour_of
from feol.laws.derived import CellLaw, Nestable
from feol.laws.fibres import Fibres
from feol.laws.finite import check_kinematics, not_at_finite_strain
from feol.mechanics.components import as_strains
from feol.mechanics.gradients import displacement_gradients
from feol.mechanics.kinematics import Kinematics
from feol.mesh import Mesh
from feol.mesh.images import Image
from feol.mesh.surfaces import NOT_A_SHELL, why_a_shell
from feol.runtime.arrays import Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm, communicator, kept_notices, warn
from feol.runtime.values import within
from feol.rve import nested
from feol.rve.finite import FiniteCellSolver
from feol.rve.fraction import with_fractions
from feol.rve.gradient_path import ramp_to
from feol.rve.layout import CellLayout
from feol.rve.path import STEPS, LoadPath, path_end
from feol.rve.plate.cell import PlateCell, PlateProperties, plate_strains
from feol.rve.properties import Properties, cell_properties
from feol.rve.settings import NO_FRACTION, CellSettings, Phase, Training, given_ranges, region_name
from feol.rve.solver import CellSolver, MicroFields
from feol.rve.voxels.layout import ImageLayout
from feol.rve.voxels.solver import VoxelSolver


class Rve(Nestable):
    """A cell with a law for each phase. Averages divide by its whole volume, holes included.

    `plane` is "strain", "stress" or "generalized": a 2D mesh, constant along z, that takes all six
    strains. `periods` are the lattice vectors of a cell that is no box. `boundary` is "periodic",
    a uniform "displacement" or "traction", or "plate". `coincident` is "merge" or "apart", for
    separate nodes in one place. `linear_solver` is "direct", "iterative" or, to choose by size,
    "auto". `source` is the deck, which results name. `parameters` has the ranges for which one
    model is trained, as in {"matrix.young": [2000, 5000]}.

    A plate cell is periodic in x and y, and free in z. Its strains are the membrane strains and the
    curvatures, and its stresses the forces and the moments per length.

    With the `kinematics` "finite", loads are deformation gradients F, as matrices or by rows. Mean
    stresses are first Piola stresses by rows, and fields have logarithmic strains and Cauchy's
    stresses.

    In place of a mesh it takes an `Image`, whose phases' regions are grey values. `coarsen` merges
    so many voxels along each axis. `solver` is "mesh" or "fft", and by default follows the size.
    The FFT solver spreads over the ranks of `comm`, if given, and its solves are then collective.
    """

    def __init__(
        self,
        mesh: Mesh | Image,
        phases: Sequence[Phase],
        training: Training | None = None,
        *,
        plane: str | None = None,
        periods: ArrayLike | None = None,
        boundary: str = "periodic",
        coincident: str | None = None,
        source: str | None = None,
        coarsen: int | Sequence[int] | None = None,
        solver: str | None = None,
        linear_solver: str = "auto",
        parameters: Mapping[str, Sequence[float]] | None = None,
        kinematics: str = "small",
        comm: Comm | None = None,
    ) -> None:
        given: dict[str, Any] = {"plane": plane, "boundary": boundary, "coincident": coincident}
        given["periods"] = periods.tolist() if isinstance(periods, np.ndarray) else periods
        given |= {"coarsen": coarsen, "solver": solver, "linear_solver": linear_solver}
        given["kinematics"] = kinematics
        self._settings = CellSettings(**given)
        self.finite = self._settings.kinematics == "finite"
        for phase in phases:
            with within(f"the phase '{region_name(phase)}'"):
                check_kinematics(phase, phase.law, self.finite)
        if self.finite and self._settings.boundary == "plate":
            raise not_at_finite_strain('boundary = "plate"')
        if self.finite and parameters:
            raise not_at_finite_strain("[parameters]")
        meshed = FiniteCellSolver if self.finite else CellSolver
        self.phases, self.training, self.source = tuple(phases), training or Training(), source
        self._geometry, self._comm, self._changes = mesh, comm, dict[str, float]()
        self.parameters = given_ranges(parameters)
        self._image: ImageLayout | None = None
        self._own: CellSolver | VoxelSolver
        if isinstance(mesh, Mesh) and mesh.is_shell:
            raise InputError(f"{why_a_shell(mesh)} A cell cannot be a shell. {NOT_A_SHELL}")
        if isinstance(mesh, Image):
            if any(phase.fraction for phase in self.phases):
                raise InputError(NO_FRACTION)
            self._image = image = ImageLayout(mesh, self.phases, self._settings)
            ranks = communicator(MPI.COMM_SELF if comm is None else comm)
            if self.finite and self._settings.solver == "fft":
                raise not_at_finite_strain("the FFT solver", 'Give solver = "mesh"')
            fft = not self.finite and image.takes_fft()
            self._own = VoxelSolver(image, ranks) if fft else meshed(image.meshed())
        elif coarsen is not None or solver is not None:
            key = "solver" if coarsen is None else "coarsen"
            raise InputError(f"{key} is for images, and {mesh.source} is a mesh. Remove it.")
        else:
            mesh = with_fractions(mesh, self.phases, self._settings)
            self._own = meshed(CellLayout(mesh, self.phases, self._settings))
        self.volume, self.plane = self._own.volume, self._own.hypothesis.plane
        self.dimension = self._own.hypothesis.dimension  # of its strains
        self.has_history = self._own.has_history
        self._plate = PlateCell(self._own) if self._settings.boundary == "plate" else None
        _warn_of_unrated(self)

    @functools.cached_property
    def _solver(self) -> CellSolver:
        own = self._own
        return own if isinstance(own, CellSolver) else CellSolver(own.layout.meshed())

    @property
    def mesh(self) -> Mesh:
        """It has no voids. An image has an element for each voxel."""
        return self._solver.mesh

    @property
    def phase_names(self) -> list[str]:
        return list(self._own.layout.names)

    @property
    def weights(self) -> Floats:
        """The volume of each integration point. Points run element by element."""
        return self._solver.weights

    @functools.cached_property
    def phase_points(self) -> list[Ints]:
        return self._solver.phase_points

    @functools.cached_property
    def hash(self) -> str:
        """Identifies all that decides the cell's stress."""
        if self._image is not None and (self._plate or self._image.too_large_for_a_mesh):
            return nested.image_digest(self._image)
        return self._solver.layout.digest()

    def homogenize(self, strain: ArrayLike, *, steps: int = STEPS) -> tuple[Floats, Floats]:
        """Mean stresses (n, 4 or 6) and consistent tangents (n, i, j) for strains (n, 3 or 6).

        A cell with history goes from rest to each strain along a line, in `steps` and in no time.
        """
        if self._plate is not None:
            return self._plate.homogenize(plate_strains(strain))
        solver, strains = self._own, self._loads(strain)
        count, components = strains.shape
        stress = np.zeros((count, kinematics_of(self).stresses))
        tangent = np.zeros((count, components, components))
        for i, one in enumerate(strains):
            if not (one.any() or self.finite):
                tangent[i] = solver.stiffness
            elif self.has_history:
                path = self._ramp(one, steps)
                _, stress[i], tangent[i], _ = path_end(solver.material(), path, source_of(self))
            else:
                stress[i] = solver.solve(one, tangent=tangent[i])
            if isinstance(solver, FiniteCellSolver):
                solver.is_stable_or_warn(one)
        return stress[:, : components + 1], tangent

    def _loads(self, given: ArrayLike, single: bool = False) -> Floats:
        return (displacement_gradients if self.finite else as_strains)(
            given, self.dimension, single
        )

    def _ramp(self, strain: Floats, steps: int) -> LoadPath:
        if self.finite:
            return ramp_to(LoadPath.checked(kinematics_of(self), strain), steps)
        return LoadPath.straight(self.dimension, strain, steps=steps)

    def fields(self, strain: ArrayLike, *, steps: int = STEPS) -> MicroFields:
        """The micro fields under one mean strain. A plate cell also takes transverse shears."""
        if self._plate is not None:
            return self._plate.fields(*plate_strains(strain, single=True))
        (one,) = self._loads(strain, single=True)
        if self.has_history:
            return fields_after(self, self._ramp(one, steps))
        self._own.solve(one)
        return self._own.last_fields(one)

    def properties(self) -> Properties:
        """The stiffness at rest with its bounds, and the expansion, conductivity and density."""
        return self._properties

    def plate_properties(self) -> PlateProperties:
        """Of a plate cell at rest: its stiffness, thermal resultants and mass, all by area."""
        if self._plate is None:
            raise InputError(f'the cell on {source_of(self)} is no plate. Give boundary = "plate".')
        return self._plate.properties

    @functools.cached_property
    def _properties(self) -> Properties:
        own = self._own
        return own.properties() if isinstance(own, VoxelSolver) else cell_properties(own)

    @functools.cached_property
    def _solid(self) -> "Rve":
        if self.plane != "strain":
            return self
        settings = self._settings.model_dump()
        settings["plane"], settings["comm"] = "generalized", self._comm
        with kept_notices():
            return Rve(self._geometry, self.phases, self.training, source=self.source, **settings)

    @functools.cached_property
    def _for_models(self) -> "Rve":
        phases = [
            phase.replace(method="reduced") if _follows(phase) else phase for phase in self.phases
        ]
        with kept_notices():  # this cell has given them
            return variant_of(self, phases, {}) if any(map(_follows, self.phases)) else self

    def _as_behaviour(self, method: str | None, model: Any) -> Behaviour:
        if self.finite:
            raise not_at_finite_strain("a cell as a phase", "Give the phase a law")
        rve = solid_of(self)
        own, image = homogenizer_of(rve), image_of(rve)
        nested.check_nestable(own)
        digest = rve.hash if image is None else nested.image_digest(image)
        if own.is_linear:
            behaviour = nested.linear_cell(digest, rve.properties())
        elif method == "reduced" or model is not None:
            behaviour = nested.ModelledCell(digest, solver_of(rve), rve, model)
        else:
            behaviour = nested.InnerCell(digest, solver_of(rve))
        return nested.described(behaviour, own, rve.properties())


def _follows(phase: Phase) -> bool:
    """Whether it is a cell that is solved or modelled as the outer cell is."""
    law = phase.law
    if not isinstance(law, CellLaw) or behaviour_of(law).linear:
        return False
    return law.method is None and law.model is None


def solid_of(rve: Rve) -> Rve:
    """The cell as a phase has it: one in plane strain takes all six strains then."""
    return rve._solid  # noqa: SLF001


def solver_for_models(rve: Rve) -> CellSolver:
    """What a model of the cell is made of and compared with in a run: `solver_of(rve)`, but that
    models stand in for the inner cells that are not linear and do not ask for FE²."""
    return solver_of(rve._for_models)  # noqa: SLF001


def solver_of(rve: Rve) -> CellSolver:
    """The side of a cell that is not public. A large image is meshed for it, or refused.

    Call this where an `Rve` comes in from the user, and hand the solver on.
    """
    return rve._solver  # noqa: SLF001


def homogenizer_of(rve: Rve) -> CellSolver | VoxelSolver:
    """What gives the cell's own response: `solver_of(rve)`, unless it is a large image."""
    return rve._own  # noqa: SLF001


def summed_solver(rve: Rve) -> CellSolver | VoxelSolver:
    """What a shell's section is summed from: a linear image needs no mesh for that."""
    own = homogenizer_of(rve)
    return own if own.is_linear or plate_of(rve) else solver_of(rve)


def plate_of(rve: Rve | None) -> PlateCell | None:
    """What answers for a plate cell. Its solvers refuse to answer as a solid's."""
    return None if rve is None else rve._plate  # noqa: SLF001


def kinematics_of(rve: Rve) -> Kinematics:
    """Of the cell behind the seam."""
    return (Kinematics.finite_strain if rve.finite else Kinematics.small_strain)(rve.dimension)


def identity_of(rve: Rve) -> str:
    """Tells any two cells apart. `rve.hash` knows a law in JAX only by its answers at some strains,
    so that stored files outlive a version of JAX. This adds the digest of each such program."""
    return "-".join([rve.hash, *law_digests(rve)])


def image_of(rve: Rve) -> ImageLayout | None:
    return rve._image  # noqa: SLF001


def settings_of(rve: Rve) -> CellSettings:
    return rve._settings  # noqa: SLF001


def geometry_of(rve: Rve) -> Mesh | Image:
    """As it was given: with its voids, and before a fraction moved its nodes."""
    return rve._geometry  # noqa: SLF001


def changes_of(rve: Rve) -> dict[str, float]:
    """The parameters that have been set since the cell was made or read from its deck."""
    return rve._changes  # noqa: SLF001


def variant_of(
    rve: Rve, phases: Sequence[Phase], changes: Mapping[str, float], comm: Comm | None = None
) -> Rve:
    """The cell with other phases, which have come of these `changes`."""
    settings = settings_of(rve).model_dump()
    settings["comm"] = rve._comm if comm is None else comm  # noqa: SLF001
    variant = Rve(geometry_of(rve), phases, rve.training, source=rve.source, **settings)
    variant.parameters = rve.parameters
    # A value for all three axes replaces the earlier ones for single axes.
    kept = {k: v for k, v in changes_of(rve).items() if k.rpartition(".")[0] not in changes}
    changes_of(variant).update(kept, **changes)
    return variant


def source_of(rve: Rve) -> str:
    """The file of the mesh or of the image, for messages."""
    return homogenizer_of(rve).layout.source


def law_digests(rve: Rve) -> tuple[str, ...]:
    """The digests of the cell's laws in JAX. Unlike `rve.hash` they tell any two programs apart,
    but they may change with the version of JAX."""
    return tuple(filter(None, (behaviour_of(phase.law).source for phase in rve.phases)))


def described_cell(rve: Rve) -> dict[str, Any]:
    """What a result keeps, so that the cell can be found again and known."""
    found: dict[str, Any] = {"rve": rve.source, "rve_hash": rve.hash}
    found |= {"parameters": changes_of(rve)} if changes_of(rve) else {}
    return found | ({"law_digests": list(digests)} if (digests := law_digests(rve)) else {})


def fields_after(rve: Rve, path: LoadPath, *, meshed: bool = False) -> MicroFields:
    """`meshed` solves an image on its mesh, as a structure does, and never by FFT."""
    solver = solver_of(rve) if meshed else homogenizer_of(rve)
    end = path_end(solver.material(), path if rve.has_history else path.last(), source_of(rve))
    return solver.last_fields(end.strain, end.state)


def linear_fields(rve: Rve, loads: Floats) -> MicroFields:
    """Of a plate cell or a large linear image, under its strains and then a temperature. Every rank
    of the cell gets them."""
    own, strain, heat = homogenizer_of(rve), loads[:-1], loads[-1:]
    plate = plate_of(rve)
    fields = plate.fields(strain, heat[0]) if plate else own.last_fields(strain, heat)
    return own.comm.bcast(fields) if isinstance(own, VoxelSolver) and own.comm.size > 1 else fields


def fibres_of(rve: Rve | None) -> Fibres:
    """A generalized cell has its fibres along z."""
    assert rve is not None
    axis = 2 if rve.plane == "generalized" else None
    return Fibres(axis, lambda: summed_solver(rve).stiffness, dimension=rve.dimension)


def assumptions_of(rve: Rve) -> list[str]:
    """Sentences on what its phases only estimate."""
    phases = [law.behaviour for law in homogenizer_of(rve).laws]
    said = list(dict.fromkeys(sentence for phase in phases for sentence in phase.assumptions))
    return said + ["A model stands in for an inner cell."] * any(p.modelled for p in phases)


def inner_strengths(rve: Rve) -> dict[int, Rve]:
    """By phase, the inner cells whose own phases are rated. Their stress fields must follow from
    the stress and the temperature of a point."""
    laws = homogenizer_of(rve).laws
    return {
        number: solid_of(phase.rve)
        for number, phase in enumerate(rve.phases)
        if has_strength(phase.rve) and laws[number].linear and laws[number].law is phase.law
    }


def has_strength(rve: Rve | None) -> bool:
    if rve is None:
        return False
    return any(phase.strength for phase in rve.phases) or bool(inner_strengths(rve))


def without_strengths(rve: Rve) -> Rve:
    if not has_strength(rve):
        return rve
    phases = [p.replace(strength=None, rve=p.rve and without_strengths(p.rve)) for p in rve.phases]
    with kept_notices():
        return variant_of(rve, phases, {})


def _warn_of_unrated(rve: Rve) -> None:
    for number, (name, phase) in enumerate(zip(rve.phase_names, rve.phases, strict=True)):
        if not phase.strength and has_strength(phase.rve) and number not in inner_strengths(rve):
            warn(
                f"{source_of(rve)}: the strengths within the phase '{name}' are NOT RATED, since "
                "its cell is not linear or is averaged over orientations. Give the phase a "
                "strength of its own."
            )
