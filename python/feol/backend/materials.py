"""Fortran's materials, through the one seam, and the adapters around them."""

import functools
import weakref
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from feol.backend import callbacks
from feol.backend.description import Outputs, describe
from feol.backend.native import api, check, from_one
from feol.mechanics.components import PLACES
from feol.mechanics.gradients import gradient_rotation
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.kinematics import Kinematics
from feol.mechanics.rotations import strain_rotation
from feol.runtime.arrays import Floats, Ints

_laws, _materials = api("laws"), api("materials")


class Step(NamedTuple):
    """What a material gives for a batch of points, at the end of a step."""

    stress: Floats  # (points, stresses)
    tangent: Floats  # (points, i, j): the derivative of stress i by strain j
    state: Floats  # (points, state)


class Definition(NamedTuple):
    """A law or an adapter that is all Fortran: its name there, and its constants by their names.

    A law's constant is a number, or a table whose rows become the columns in Fortran.
    """

    kind: str
    constants: Mapping[str, Any]


class NativeMaterial:
    """A Fortran material. It keeps alive what it refers to."""

    definition: Definition | None = None

    def __init__(self, handle: int, *kept: object) -> None:
        self.handle, self._kept = handle, kept
        weakref.finalize(self, _materials.material_release, handle).atexit = False
        self.description = describe(handle)
        self.kinematics, self.state_size = self.description.kinematics, self.description.state.size

    @functools.cached_property
    def _cache(self) -> int:
        """The scratch arrays and first guesses of calls from Python. A body has its own."""
        handle = int(_materials.new_cache(self.handle))
        weakref.finalize(self, _materials.material_release, handle).atexit = False
        return handle

    def advance(
        self,
        old: Floats,
        strain: Floats,
        time_step: float = 0.0,
        temperature: ArrayLike = 0.0,
        guess: Floats | None = None,
    ) -> Step:
        """One step from the states `old`, which it leaves as they are. `guess` is a first guess
        of the new states."""
        count, strains = len(strain), self.kinematics.strains
        new = np.array(old if guess is None else guess, float, order="C")
        if strain.shape != (count, strains) or not (
            new.shape == old.shape and len(old) == count and old.shape[1] >= self.state_size
        ):
            raise ValueError(
                f"Strains of shape {strain.shape} and states of shape {old.shape} do not fit a "
                f"material for {self.kinematics.value} with {self.state_size} numbers of state."
            )
        stress = np.zeros((count, self.kinematics.stresses))
        tangent = np.zeros((count, strains, strains))
        if count:
            fields = self._fields(count, temperature=temperature)
            given = fields.T, np.ascontiguousarray(old).T, np.ascontiguousarray(strain, float).T
            with callbacks.serving():
                check(
                    _materials.material_evaluate(
                        self.handle, self._cache, time_step, *given, stress.T, tangent.T, new.T
                    )
                )
        return Step(stress, tangent.mT, new)

    def _fields(self, count: int, **known: ArrayLike) -> Floats:
        """(inputs, points), in the order of the description."""
        fields = np.empty((len(self.description.inputs.names), count))
        for row, name in zip(fields, self.description.inputs.names, strict=True):
            row[:] = known[name]
        return fields

    def at_rest(self, points: int) -> Floats:
        """The states of points that have never been loaded."""
        return np.zeros((points, self.state_size))

    def evaluate(self, strain: Floats, temperature: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        """Stresses and tangents after one instant step from rest."""
        return self.advance(self.at_rest(len(strain)), strain, 0.0, temperature)[:2]

    def outputs(self, state: Floats) -> Outputs:
        """The outputs of some points' states."""
        values = np.zeros((len(state), self.description.outputs.size))
        if values.size and self.state_size:
            _materials.material_outputs(self.handle, np.ascontiguousarray(state).T, values.T)
        return Outputs(self.description.outputs, values)


class Adapter(NativeMaterial):
    """A material that passes the strains, changed in some way, to another one."""

    def __init__(self, kind: str, inner: NativeMaterial, **constants: Any) -> None:
        handle, status = getattr(_laws, f"new_{kind}")(inner.handle, **constants)
        check(status)
        super().__init__(handle)
        self.inner, self.definition = inner, Definition(kind, constants)


def law(kind: str, kinematics: Kinematics, **constants: Any) -> NativeMaterial:
    """The built-in law of fortran/material/laws/KIND.f90."""
    given = _laws.new_constants()
    for name, values in constants.items():
        _laws.constants_add(given, name, np.array(values, float).ravel())
    handle, status = _laws.new_law(kind, kinematics.value, given)
    check(status)
    made = NativeMaterial(handle)
    made.definition = Definition(kind, constants)
    return made


def linear(stiffness: Floats, kinematics: Kinematics) -> NativeMaterial:
    """`stiffness` is (stresses, strains)."""
    return law("linear", kinematics, stiffness=stiffness.T)


def linear_table(matrices: Floats, chosen: Ints, kinematics: Kinematics) -> NativeMaterial:
    """Point p has matrices[chosen[p]]: (stresses, strains + 1), ending in the stress per degree."""
    used, chosen = np.unique(chosen if len(chosen) else np.zeros(1, int), return_inverse=True)
    return law("linear_table", kinematics, chosen=chosen + 1, table=matrices[used].mT)


def served(
    material: callbacks.ServedMaterial | callbacks.ServedHistory,
    kinematics: Kinematics,
    *,
    state: Mapping[str, int] | None = None,
    outputs: Collection[str] = (),
    symmetric: bool = True,
    convex: bool = True,
    viscous: bool = False,
) -> NativeMaterial:
    """One that the bridge asks Python for: a `ServedMaterial` or, with a state, a `ServedHistory`.

    `state` has the sizes of the state's parts by name. The `outputs` are some of those parts.
    """
    handle, status = _laws.new_served(kinematics.value, int(symmetric), int(convex), int(viscous))
    check(status)
    for name, size in (state or {}).items():
        _laws.served_add_state(handle, name, size, int(name in outputs))
    made = NativeMaterial(handle, material)
    with callbacks.serving():
        check(_laws.served_open(handle, callbacks.register(material)))
    return made


def expanding(inner: NativeMaterial, expansion: Floats) -> Adapter:
    """`inner` takes six strains, and gets them less `expansion` times the temperature."""
    return Adapter("thermal", inner, expansion=np.array(expansion, float))


def rotated(inner: NativeMaterial, rotations: Floats, chosen: Ints) -> Adapter:
    """Point p's strain reaches `inner` times rotations[chosen[p]]. `chosen` repeats as needed."""
    chosen = chosen if len(chosen) else np.zeros(1, int)
    by_column = np.asfortranarray(rotations.transpose(1, 2, 0))
    return Adapter("orientation", inner, rotations=by_column, chosen=from_one(chosen))


def averaged(inner: NativeMaterial, weights: Floats, chosen: Ints) -> Adapter:
    """Point p is the sum of as many points of `inner` as weights[chosen[p]] has."""
    return Adapter("average", inner, weights=np.asfortranarray(weights.T), chosen=from_one(chosen))


def placed(
    inner: NativeMaterial,
    hypothesis: Hypothesis,
    axes: Floats | None = None,
    chosen: Ints | None = None,
) -> NativeMaterial:
    """`inner` under a hypothesis, with the axes[chosen[p]] at point p; by default, the first.

    One for a plane has its hypothesis already, and can only be rotated about z.
    """
    material, kinematics = inner, inner.kinematics
    if axes is not None:
        if kinematics.finite:
            rotations = gradient_rotation(axes, kinematics.dimension)
        else:
            places = PLACES[kinematics.dimension][: kinematics.strains]
            rotations = strain_rotation(axes)[:, places][:, :, places]
        material = rotated(material, rotations, np.zeros(1, int) if chosen is None else chosen)
    if kinematics.finite and kinematics.dimension != hypothesis.dimension:
        free = int(hypothesis is Hypothesis.PLANE_STRESS)
        return Adapter("finite_plane", material, stress_free=free)
    if kinematics.finite or kinematics is hypothesis.kinematics:
        return material
    stress_free = hypothesis is Hypothesis.PLANE_STRESS
    return Adapter("plane_stress" if stress_free else "plane_strain", material)


def by_member(make: Callable[[int], NativeMaterial], chosen: Ints) -> NativeMaterial:
    """For batches of just these points, of which point p goes to the material make(chosen[p])."""
    used, places = np.unique(chosen, return_inverse=True)
    members = [make(member) for member in used.tolist() or [0]]
    handles = np.array([member.handle for member in members], np.int32)
    handle, status = api("parameters").new_members(handles, from_one(np.append(places, -1)))
    made = NativeMaterial(handle, members)
    check(status)
    return made


def innermost(material: NativeMaterial) -> NativeMaterial:
    """The law, the cell or the model that stands inside any adapters."""
    while isinstance(material, Adapter):
        material = material.inner
    return material
