"""What a run says when it has failed, or has left the range in which its theory holds."""

import numpy as np

from feol.backend.native import NotConverged
from feol.mesh.topology import with_offsets
from feol.runtime.ranks import warn
from feol.structure.case import Case
from feol.structure.record.passes import Pass
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine

# At this strain, the linear measure and the logarithmic one differ by a tenth.
LARGE_STRAIN = 0.2
# In thicknesses. A plate whose edges are held is then stiffer by a tenth, or more.
LARGE_DEFLECTION = 0.5
# A shell's thickness over its radius. Its theory errs by about as much, and a laminate may peel.
_THICK = 0.15
_CRUSHED = 0.4  # of its volume: an element with less is named when a run fails


def failure_message(engine: Engine, loading: NodalLoads, record: Pass) -> str:
    message = f"the solve failed after t = {record.time:.6g}: {str(record.failure).rstrip('.')}."
    if isinstance(record.failure, NotConverged):
        message += f" {_advice(engine, loading, record)}"
    return f"{engine.case.source}: {message}" if engine.case.source else message


def _advice(engine: Engine, loading: NodalLoads, record: Pass) -> str:
    if engine.finite and (advice := _advice_at_finite_strain(engine, record)):
        return advice
    if engine.has_history and loading.has_forces and record.time > 0:
        return (
            "The load seems to have reached the limit load, and the structure can carry no "
            "more. Lower it, or prescribe a displacement to go further."
        )
    extrapolates = engine.approximate and not record.plan.audited
    more = ", or raise max_strain of the RVE's training" if extrapolates else ""
    advice = f"check its size and the supports{more}"
    return f"The load may be more than the structure can carry: {advice}."


def _advice_at_finite_strain(engine: Engine, record: Pass) -> str:
    """Collective."""
    crushed = (_CRUSHED, "")
    if record.last is not None and len(gradients := record.last.points["gradient"]):
        points, dimension = record.last.points, engine.hypothesis.dimension
        volumes = np.linalg.det(gradients.reshape(-1, dimension, dimension))
        worst = volumes.argmin()
        place = ", ".join(f"{x:.6g}" for x in points["position"][worst])
        label = engine.case.mesh.element_label(points["element"][worst])
        crushed = min(crushed, (volumes[worst], f"Element {label}, at ({place}),"))
    volume, where = min(engine.comm.allgather(crushed))
    said = []
    if "lost its stability" in str(record.failure):
        said.append(
            "That time marks the critical load, and nothing beyond it is computed. To go on, give "
            "the mesh an imperfection, or prescribe a displacement in place of a force."
        )
    if where:
        said.append(
            f"{where} is crushed to {100 * volume:.2g}% of its size, and is about to turn inside "
            "out. Lower the load, or change the mesh there."
        )
    return " ".join(said)


def warn_of_thick_shells(engine: Engine) -> None:
    case, surface, thickness = engine.case, engine.layout.surface, engine.layout.thickness
    if surface is None:
        return
    mesh, curvatures = case.mesh, np.zeros(len(thickness))
    for first, block in with_offsets(mesh.blocks):
        own = slice(first, first + len(block.nodes))
        corners = 3 if block.kind.startswith("tri") else 4
        turns, sides = (
            np.linalg.norm(one[:, :corners] - np.roll(one[:, :corners], 1, 1), axis=2)
            for one in (surface.directors[own], mesh.points[block.nodes])
        )
        curvatures[own] = (turns / np.where(sides > 0, sides, np.inf)).max(1)
    size, place = np.ptp(mesh.points, axis=0).max(), f"{case.source}: " if case.source else ""
    if thickness.max() > size:
        warn(
            f"{place}The shell is {thickness.max():.3g} thick, and the whole mesh is only "
            f"{size:.3g} long. Check that both have the same unit."
        )
    elif (ratios := thickness * curvatures).max() > _THICK:
        worst = int(ratios.argmax())
        warn(
            f"{place}In element {mesh.element_label(worst)}, the shell's thickness is "
            f"{ratios[worst]:.2g} of its radius. The stresses there err by about that share, and "
            "lack the one along the normal, which peels plies apart. Use solids, or check units."
        )


def warn_of_large_strains(case: Case, record: Pass) -> None:
    if (strain := record.magnitudes.strain) > LARGE_STRAIN and not case.finite:
        warn(
            f"{f'{case.source}: ' if case.source else ''}The strains reach {100 * strain:.0f}%, "
            "and this run is for small strains. Neither a bound nor an estimate covers that error. "
            "Check the loads and their units; a part under forces may be near collapse. "
            'kinematics = "finite" takes large strains.'
        )
    if (deflection := record.magnitudes.deflection) > LARGE_DEFLECTION:
        warn(
            f"{f'{case.source}: ' if case.source else ''}The shell deflects by {deflection:.3g} "
            "times its thickness, which is too large for linear theory: it leaves out the "
            "stretching that comes with such a deflection. Unless the part bends freely, as a "
            "cantilever does, the true deflection and stresses differ."
        )
