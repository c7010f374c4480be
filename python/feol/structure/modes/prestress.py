"""The linear response to the loads at the end, and the geometric stiffness that it brings."""

from typing import NamedTuple

import numpy as np

from feol.backend.pencil import Pencil
from feol.constraints.reference_point import ReferencePoint
from feol.runtime.arrays import Floats
from feol.structure.modes.eigenproblem import Matrix
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine

_SLIGHT = 1e-6  # At this share of a temperature, every material still has its tangent at rest.
_FARTHEST = 100  # sizes of the structure. A displacement beyond that is as absurd as a strain of 1.
_NO_LEVER = 1e-9  # of a coupling's forces times its length


class Prestress(NamedTuple):
    """`limit` is the factor at which the strains are about 100%, or infinite without any."""

    stiffness: Matrix
    limit: float


def prestresses(
    engine: Engine, loading: NodalLoads, pencil: Pencil
) -> tuple[Prestress | None, Prestress | None]:
    """That of the forces and displacements, and that of the temperatures, if there are such. The
    engine is left at rest. Collective."""
    body, (u, force) = engine.body, loading.at(1.0)
    temperature = loading.temperature(1.0, body.elements)
    unstressed, thermal = np.zeros((len(body.weights), engine.hypothesis.stresses)), None
    if engine.comm.allreduce(int(temperature.any())):
        engine.rest(0.0, _SLIGHT * temperature)
        thermal = body.point_state()[1] / _SLIGHT
    engine.rest(0.0)
    loaded = u.any() or force.any()
    return (
        _prestress(engine, loading, pencil, u, force, unstressed) if loaded else None,
        None if thermal is None else _prestress(engine, loading, pencil, 0 * u, 0 * u, thermal),
    )


def _prestress(
    engine: Engine, loading: NodalLoads, pencil: Pencil, u: Floats, force: Floats, stress: Floats
) -> Prestress:
    u, unbalanced, stress = engine.respond(u, force, stress)
    vectors, weights = [np.zeros((pencil.size, 0))], [np.zeros(0)]
    for point in loading.targets.points.values():
        turning = point.unknowns[len(point.position) :]
        for weight, angles in _lever_stiffness(point, unbalanced, loading.fixed):
            moment = np.bincount(turning, angles, u.size).astype(float)
            vectors.append(pencil.restrict(moment)[:, None])
            weights.append(np.array([weight]))
    stiffness = Matrix(pencil.geometric(stress), np.hstack(vectors), np.concatenate(weights))
    weights_of_points = engine.body.weights
    acting = 3 if engine.case.mesh.is_shell else engine.hypothesis.strains  # its membrane forces
    squares = np.sum(stress[:, :acting] ** 2, axis=1), engine.moduli() ** 2
    stressed, stiff = engine.comm.allreduce(np.array(squares) @ weights_of_points)
    moved = abs(u[: len(engine.case.mesh.points)]).max() / (_FARTHEST * engine.length)
    strain = max(np.sqrt(stressed / stiff), moved)
    return Prestress(stiffness, 1 / float(strain) if strain else np.inf)


def _lever_stiffness(
    point: ReferencePoint, unbalanced: Floats, fixed: np.ndarray
) -> list[tuple[float, Floats]]:
    """The principal stiffnesses against the point's rotation, each with its axis.

    A rotation θ moves a node at the lever r by θ × r + θ × (θ × r) / 2. The force f that the node
    takes works on the second term, so the stiffness is the symmetric part of f rᵀ, less f · r. A
    distributing coupling is rigid only from its point to the centre of its nodes.
    """
    moving, levers, n = point.turns == 0, point.levers, len(point.position)
    forces = unbalanced[point.nodes, point.axes] * moving
    if point.weights is not None and moving.any():
        forces = np.where(fixed[point.nodes, point.axes], 0.0, forces)
        levers = np.broadcast_to(np.average(levers, 0, point.weights * moving), levers.shape)
    dyad = np.eye(n)[point.axes].T @ (forces[:, None] * levers)
    matrix = (dyad + dyad.T) / 2 if n == 3 else np.zeros((1, 1))
    # The unknowns and the levers both hold the point's length.
    sizes, axes = np.linalg.eigh(matrix - np.trace(dyad) * np.eye(len(matrix)))
    felt = abs(sizes) > _NO_LEVER * abs(forces).sum()
    return list(zip(sizes[felt] / point.length, axes.T[felt], strict=True))
