"""What a case may not have at finite strain. Nothing is answered with small-strain formulas."""

import numpy as np

from feol.constraints.map import ConstraintMap
from feol.laws.finite import check_kinematics, not_at_finite_strain
from feol.mesh.core import locate_node
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.structure.case import Case


def check_case_kinematics(case: Case) -> None:
    for number, material in enumerate(case.materials, 1):
        with within(f"material {number}"):
            check_kinematics(material, material.law, case.finite)
            if (rve := material.rve) is not None and rve.finite != case.finite:
                names = ("small", "finite")
                raise InputError(
                    f"the case is at {names[case.finite]} strain, and its RVE at "
                    f"{names[rve.finite]} strain. Give both the same kinematics."
                )
    if not case.finite:
        return
    features = {
        "a shell or a layup": case.mesh.is_shell,
        "a parameter by element": any(
            not isinstance(value, int | float)
            for material in case.materials
            for value in material.parameters.values()
        ),
        "a coupling": case.couplings,
        "[buckling]": case.buckling,
        "[frequencies]": case.frequencies,
        "peak_stress": case.output.peak_stress,
        'start = "equino"': case.start == "equino",
    }
    for feature, given in features.items():
        if given:
            raise not_at_finite_strain(feature)


def warn_of_tied_gaps(case: Case, constraints: ConstraintMap) -> None:
    """A rotation leaves a tie unstrained only if each node lies at the place that it follows."""
    mesh = case.mesh
    if not (case.finite and (case.ties or mesh.mechanics.ties)):
        return
    places, matrix = np.zeros(constraints.size), constraints.matrix()
    places[: mesh.points.size] = mesh.points.ravel()
    follows = np.isclose(matrix @ np.ones(len(places)), 1)  # a turned support does not
    gaps = np.where(follows, matrix @ places - places, 0)[: mesh.points.size]
    sizes = np.linalg.norm(gaps.reshape(mesh.points.shape), axis=1)
    if sizes.max() > 1e-5 * np.ptp(mesh.points, axis=0).max():
        warn(
            f"{mesh.source}: {locate_node(mesh, int(sizes.argmax()))} is {sizes.max():.3g} away "
            "from the place that it follows, and such a gap does not turn with the part. Where a "
            "tie turns, the stresses beside it are wrong, by a strain of about the angle times the "
            "gap over an element's size. Close the gap, and give curved ties matching meshes."
        )
