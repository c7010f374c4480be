"""A cell, a model or a law under prescribed strains and stresses, as in a testing machine."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from feol.backend.description import DISSIPATED_WORK, PLASTIC_STRAIN
from feol.backend.materials import NativeMaterial
from feol.backend.native import NotConverged
from feol.laws.base import Law, behaviour_of
from feol.laws.finite import finite_native, not_at_finite_strain
from feol.laws.linear import Void
from feol.laws.placed import PlacedLaw
from feol.laws.rubber import OfGradient
from feol.mechanics.components import STRAINS, dimension_of
from feol.mechanics.gradients import as_reported, at_rest
from feol.mechanics.hypothesis import Hypothesis
from feol.models.model import Model
from feol.models.stand_in import StandIn, stand_in
from feol.runtime.arrays import Bools, Floats
from feol.runtime.errors import InputError, SolveError
from feol.runtime.ranks import communicator, progress_bar
from feol.runtime.wording import counted
from feol.rve.cell import Rve, fields_after, homogenizer_of, source_of
from feol.rve.finite import FiniteCellSolver
from feol.rve.gradient_path import gradient_path
from feol.rve.path import STEPS, LoadPath, follow, path_end
from feol.rve.solver import MicroFields


@dataclass(frozen=True, eq=False)
class PathResponse:
    """Arrays have a row for each step. For a cell, they hold the means.

    At finite strain, `strain` is logarithmic and `stress` is Cauchy's. `tangent` is then the
    derivative of `piola` by `gradient`, which both run by rows.
    """

    strain: Floats
    stress: Floats  # with zz as a fourth component in a plane
    tangent: Floats  # consistent with the step
    time: Floats
    temperature: Floats
    equivalent_plastic_strain: Floats
    dissipated_work: Floats  # per volume, since the start
    _fields: Callable[[LoadPath], MicroFields] | None = field(repr=False)
    gradient: Floats | None = None
    piola: Floats | None = None  # with zz as a fifth component in a plane
    stable_over_two_periods: Bools | None = None  # of a periodic cell at finite strain

    def fields(self, step: int = -1) -> MicroFields:
        """The micro fields at the end of a row, for which the path is followed again."""
        if self._fields is None:
            raise InputError("A law has no micro fields. Follow the path with an RVE or a model.")
        if not -len(self.time) <= step < len(self.time):
            raise InputError(f"The path has {counted(len(self.time), 'step')}. Choose one of them.")
        strain = self.strain
        if self.gradient is not None:
            strain = self.gradient - at_rest(dimension_of(strain))
        path = LoadPath(strain, np.nan * strain, self.time, self.temperature)
        return self._fields(path.until(step))


def follow_path(
    material: Rve | Model | Law,
    strain: ArrayLike | None,
    stress: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
    plane: str | None = None,
    kinematics: str | None = None,
) -> PathResponse:
    """Take a material from rest through rows of total strains, one step each.

    Where `strain` is NaN, the stress is prescribed instead: that of `stress`, or else zero. Viscous
    laws need the `time` of each row. `temperature` is the change from the stress-free state.
    A law takes six strains, or three if `plane` is "strain" or "stress".

    At finite strain, `strain` has the deformation gradient F of each step, and `stress` the first
    Piola stress. A law of small strain goes there with the `kinematics` "finite".
    """
    specimen = _specimen(material, plane, kinematics == "finite")
    native, dimension = specimen.native, specimen.native.kinematics.dimension
    if kinematics not in (None, own := "finite" if native.kinematics.finite else "small"):
        raise InputError(f'The kinematics of this material are "{own}". Leave the argument out.')
    if native.kinematics.finite:
        path = gradient_path(dimension, strain, stress, time, temperature)
    else:
        path = LoadPath.checked(dimension, strain, stress, time, temperature)
    if path.temperature.any():
        specimen.check_heat()
    if native.description.viscous and time is None:
        raise InputError("A law is viscous, so each step of the path needs its time. Add them.")
    rows, stable = [], []
    with progress_bar(communicator(None), "Steps", len(path), delay=2, leave=False) as bar:
        for point in follow(native, path, specimen.source):
            outputs = native.outputs(point.state[None])
            rows.append((*point[:3], *outputs.get(PLASTIC_STRAIN), *outputs.get(DISSIPATED_WORK)))
            if specimen.is_stable and (verdict := specimen.is_stable(point.strain)) is not None:
                stable.append(verdict)
            bar.update()
    strains, stresses, tangents, plastic, work = map(np.array, zip(*rows, strict=True))
    response = PathResponse(
        strains, stresses, tangents, path.time, path.temperature, plastic, work, specimen.fields
    )
    if not native.kinematics.finite:
        return response
    logarithmic, cauchy = as_reported(strains, stresses, dimension)
    return replace(
        response,
        strain=logarithmic,
        stress=cauchy,
        gradient=strains + at_rest(dimension),
        piola=stresses[:, : dimension**2 + 1],
        stable_over_two_periods=np.array(stable) if stable else None,
    )


def solve_mixed(
    material: Rve | Model, strain: ArrayLike, stress: ArrayLike, *, steps: int = STEPS
) -> Floats:
    """The strain at which a material meets a prescribed strain or stress in each component.

    Give each component in exactly one of the two, and NaN or None in the other. With history, the
    prescribed values rise from rest in proportion, in `steps`.
    """
    names, native = STRAINS[material.dimension], _specimen(material, None).native
    if native.kinematics.finite:
        raise not_at_finite_strain("solve_mixed", "Give follow_path a gradient")
    strain, stress = np.array(strain, float), np.array(stress, float)
    if (
        not strain.shape == stress.shape == (len(names),)
        or (np.isnan(strain) == np.isnan(stress)).any()
    ):
        raise InputError(f"Prescribe each of {', '.join(names)} once, as a strain or as a stress.")
    path = LoadPath.straight(material.dimension, strain, stress, steps if native.state_size else 1)
    try:
        return path_end(native, path).strain
    except NotConverged:
        raise SolveError(
            "No strain gives the prescribed stress. It may be more than the cell can carry."
        ) from None


@dataclass(frozen=True)
class _Specimen:
    """What a path needs of a law, a cell or a model."""

    native: NativeMaterial
    check_heat: Callable[[], None]  # raises `InputError` unless it takes a temperature
    fields: Callable[[LoadPath], MicroFields] | None = None
    source: str = ""  # for messages
    # Over two periods, as it was last solved. A cell without periods only warns of closed pores.
    is_stable: Callable[[Floats], bool | None] | None = None


def _specimen(material: Rve | Model | Law, plane: str | None, finite: bool = False) -> _Specimen:
    if isinstance(material, Law):
        return _of_law(material, plane, finite)
    if plane is not None:
        raise InputError("plane is for a law; a cell has its own. Give it to the Rve.")
    return _of_cell(material) if isinstance(material, Rve) else _of_model(stand_in(material))


def _of_law(law: Law, plane: str | None, finite: bool) -> _Specimen:
    if plane not in (None, "strain", "stress") or isinstance(law, Void):
        raise InputError('Give a law that carries load, and plane = "strain" or "stress".')

    def check_heat() -> None:
        if law.expansion is None:
            raise InputError("The path has a temperature, but the law has no expansion. Add one.")

    placed = PlacedLaw(law, Hypothesis.of(2 if plane else 3, plane))
    finite |= isinstance(behaviour_of(law), OfGradient)
    return _Specimen(finite_native(placed) if finite else placed.native(), check_heat)


def _of_cell(rve: Rve) -> _Specimen:
    solver, fields = homogenizer_of(rve), functools.partial(fields_after, rve)
    check_heat = solver.layout.require_expansion
    is_stable = None
    if isinstance(solver, FiniteCellSolver):
        periodic = solver.layout.boundary.periods is not None
        is_stable = solver.is_stable_or_warn if periodic else solver.warn_of_closed_pores
    return _Specimen(solver.material(), check_heat, fields, source_of(rve), is_stable)


def _of_model(model: StandIn) -> _Specimen:
    def check_heat() -> None:
        if not model.takes_temperature:
            raise InputError(
                'This model takes no temperature. Use the method "fe", or the method "reduced" '
                "with an expansion in every phase."
            )

    return _Specimen(model.native(), check_heat, model.fields_after)
