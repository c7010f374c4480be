"""The structure's own discretization error, in the step in which it is stressed most."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from feol.mechanics.components import PLACES, dimension_of, in_plane_stress
from feol.mechanics.formulation import Formulation
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.rotations import strain_rotation
from feol.results.mesh_error.indicator import Boundary, energies
from feol.results.mesh_error.stacks import times
from feol.results.mesh_error.zones import ZonedPiece, Zones
from feol.results.recovery import at_full_rules, element_sums
from feol.runtime.arrays import Floats, Ints
from feol.runtime.clock import Clock
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.setup.point_motions import rigid_nodes
from feol.structure.solve.engine import Engine

# A later step is judged in place of the most stressed one if it has this share of its energy. So a
# load that is held, or a cycle that repeats, is judged at its end and not where round-off has it.
_NEARLY_AS_STRESSED = 0.99
# A stress whose energy is less than this share of the strain's is what Newton's method leaves of a
# free expansion.
_ROUND_OFF = 1e-12
# The recovered stress may vanish. The error is then this many times the stress, and not infinite.
_LARGEST = 100.0


@dataclass(frozen=True, eq=False)
class _Step:
    time: float  # the engine's
    scaled: Floats  # the scaled stress, (components, this rank's points)
    u: Floats  # zero but at the nodes that this rank owns


@dataclass(frozen=True, eq=False)
class _Judged:
    time: float
    field: Floats


class MeshError:
    """It sees every step, and recovers the stress of one only. Every method is collective."""

    def __init__(self, engine: Engine, loading: NodalLoads, clock: Clock) -> None:
        self._engine, self._loading, self._clock = engine, loading, clock
        self.forget()

    @functools.cached_property
    def _piece(self) -> ZonedPiece:
        engine, zones = self._engine, _zones(self._engine, self._loading)
        return ZonedPiece(engine.case.mesh, zones, engine.body.elements, engine.comm)

    def forget(self) -> None:
        """The loading starts anew. A structure that has had no stress has no error."""
        self._largest = 0.0  # of the energies so far
        self._chosen: _Step | _Judged = _Judged(0.0, np.zeros(self._engine.case.mesh.element_count))

    def see(self) -> None:
        """Take note of the engine's present step."""
        engine, body = self._engine, self._engine.body
        if engine.finite or engine.case.mesh.is_shell or body.only_round_off():
            return
        with self._clock.phase("mesh_error"):
            (strain, stress), piece = body.point_state(), self._piece
            zone = piece.zones.of_element[body.elements]
            scaled = times(piece.inverse_roots, zone, stress[:, : strain.shape[1]])
            own = np.array([body.weights @ np.einsum("cp,cp->p", scaled, scaled), 0.0])
            if engine.heated:
                own[1] = body.weights @ (times(piece.roots.mT, zone, strain) ** 2).sum(axis=0)
            energy, of_strain = engine.comm.allreduce(own)
            if energy > _ROUND_OFF * of_strain and energy >= _NEARLY_AS_STRESSED * self._largest:
                self._largest = max(self._largest, energy)
                self._chosen = _Step(engine.time, scaled, body.held_state(ghosts=False)[0])

    def field(self) -> Floats:
        """Through the whole mesh's elements. Its squares sum to the square of the error."""
        if isinstance(self._chosen, _Step):
            with self._clock.phase("mesh_error"):
                self._chosen = _Judged(self._chosen.time, self._judge(self._chosen))
        return self._chosen.field

    def summary(self) -> dict[str, float | str | None]:
        """The keys for summary.json. A shell has none."""
        if self._engine.finite:
            return {"mesh_error": None, "mesh_error_reason": "not estimated at finite strain"}
        if self._engine.case.mesh.is_shell:
            return {}
        error, time = float(np.linalg.norm(self.field())), self._chosen.time
        return {"mesh_error": error, "mesh_error_time": time * self._engine.case.duration}

    def saved(self) -> dict[str, Floats]:
        """What a checkpoint must keep. The present step is seen again when it is restored."""
        arrays = {"most_stressed": np.array([self._largest, self._chosen.time])}
        if self._largest and self._chosen.time != self._engine.time:
            arrays["mesh_error"] = self.field()
        return arrays

    def restore(self, arrays: Mapping[str, Floats]) -> None:
        """The engine is at the checkpoint. An earlier release's has none of these arrays."""
        self._largest, time = map(float, arrays.get("most_stressed", (0, 0)))
        if "mesh_error" in arrays:
            self._chosen = _Judged(time, arrays["mesh_error"])
        else:
            largest, self._largest = self._largest, 0.0
            self.see()
            self._largest = max(self._largest, largest)

    def _judge(self, step: _Step) -> Floats:
        """The error is relative to the true stress, whose size depends on what drives the loading.

        Under given displacements, stiff elements store the error's energy on top of the true one,
        so the recovered stress gives the scale. Under given forces they deform too little, and the
        recovered error falls short of the true one as the computed stress does, so that one gives
        the scale. Between the two, the share of the work that the forces do decides.
        """
        engine, piece, loading = self._engine, self._piece, self._loading
        other_forces, ties = loading.point_loaded(), engine.layout.constraints
        other_forces.flat[ties.dependent] = other_forces.flat[ties.masters] = True
        held = loading.held_nodes() | rigid_nodes(loading)
        of_mesh = slice(len(held))
        boundary = Boundary(loading.tractions(step.time)[of_mesh], held, other_forces[of_mesh])
        volumes = element_sums(engine.case.mesh, engine.body.elements, engine.body.weights)
        scaled = at_full_rules(engine.case.mesh, engine.body.elements, step.scaled)
        enhanced = engine.formulations == Formulation.INCOMPATIBLE
        found = energies(piece, volumes[piece.apart.elements], scaled, boundary, enhanced)
        computed, recovered, error = engine.comm.allreduce(found.sum(axis=1))
        by_forces = np.clip(self._work_of_forces(step) / computed, 0, 1)
        scale = max(by_forces * computed + (1 - by_forces) * recovered, error / _LARGEST**2)
        return piece.apart.in_all_elements(np.sqrt(found[2] / scale))

    def _work_of_forces(self, step: _Step) -> float:
        """Without their work on the supports' mean translation, which strains nothing."""
        force = self._loading.at(step.time)[1].reshape(step.u.shape)
        work = self._engine.comm.allreduce(np.vdot(force, step.u))
        force[self._loading.targets.rotations] = 0
        return float(work - force.sum(axis=0) @ self._loading.translation(step.time))


def _zones(engine: Engine, loading: NodalLoads) -> Zones:
    """The stress may jump with the material, its axes, the thickness and the temperature."""
    layout = engine.layout
    kind = np.zeros(len(layout.owners), np.int64)  # which of the stiffnesses each element has
    stiffnesses: list[Floats] = []
    for number, (region, axes) in enumerate(zip(engine.regions, layout.axes, strict=True)):
        if region.law is not None and region.law.axes is None:  # its axes change nothing
            axes = None
        own = layout.owners == number
        kind[own] = sum(map(len, stiffnesses)) + (axes.of_element[own] if axes else 0)
        rotations = strain_rotation(axes.axes) if axes else np.eye(6)[None]
        tangent = engine.tangents_at_rest[number]
        if axes and axes.tensors is not None and region.law is not None:
            tangent, rotations = region.law.solid_stiffnesses, np.eye(6)[None]
        stiffnesses.append(_stiffnesses(tangent, rotations, engine.hypothesis))
    zone = kind
    for values in (layout.thickness, *(field.elements for field in loading.temperatures)):
        if (values != values[0]).any():
            zone = _numbered(_numbered(values) * len(zone) + _numbered(zone))
    example = np.zeros(zone.max() + 1, np.int64)
    example[zone] = np.arange(len(zone))
    return Zones(zone, np.concatenate(stiffnesses)[kind[example]], layout.thickness[example])


def _numbered(values: np.ndarray) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def _stiffnesses(tangent: Floats, rotations: Floats, hypothesis: Hypothesis) -> Floats:
    """The tangent at rest for each orientation, between the structure's strains and stresses."""
    within = PLACES[hypothesis.dimension][: hypothesis.strains]
    if dimension_of(tangent) == 2:  # a cell in the plane, which rotates about z alone
        rotations = rotations[:, within][:, :, within]
        return rotations.mT @ tangent @ rotations
    rotated = rotations.mT @ tangent @ rotations
    if hypothesis is Hypothesis.PLANE_STRESS:
        return in_plane_stress(rotated)
    return rotated[:, within][:, :, within]
