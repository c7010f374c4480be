"""The fields that the result of a shell has in place of a solid's."""

import numpy as np

from feol.results.piece import Piece
from feol.results.recovery import element_sums
from feol.results.shell_recovery import ShellRecovery
from feol.runtime.arrays import Floats, Ints
from feol.structure.solve.engine import Engine

_Fields = dict[str, np.ndarray]
_STRAINS = ("membrane_strain", "curvature", "shear_strain")
_RESULTANTS = ("membrane_force", "bending_moment", "shear_force")


def shell_nodes(engine: Engine, origins: Ints, recovery: ShellRecovery) -> _Fields:
    """At the nodes of a piece, whose `origins` are the mesh's. Collective."""
    assert engine.layout.surface is not None
    turned = engine.body.held_state()[0][len(engine.case.mesh.points) + origins]
    nodes = {"rotation": turned / engine.layout.surface.rotation_length}
    strain, stress = engine.body.point_state()
    for names, values, shear in ((_RESULTANTS, stress, 1), (_STRAINS, strain, 2)):
        found = recovery.tensors([values[:, :3], values[:, 3:6]], shear)
        nodes |= dict(zip(names, [*found, recovery.transverse(values[:, 6:])], strict=True))
    return nodes | {"first_axis": recovery.first_axis}


def shell_elements(engine: Engine, piece: Piece, axes: Floats) -> _Fields:
    """`axes` are those of this rank's points."""
    assert engine.layout.surface is not None
    own, elements = np.searchsorted(piece.elements, engine.body.elements), {}
    for name, column in (("direction", 0), ("normal", 2)):
        sums = np.transpose([element_sums(piece.mesh, own, x) for x in axes[:, :, column].T])
        elements[name] = sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)
    elements["thickness"] = engine.layout.thickness[piece.elements]
    elements["sheet"] = engine.layout.surface.sheets[piece.elements] + 1
    return elements
