"""The paper's errors of one result against another."""

import numpy as np

from feol.mechanics.components import RESULTANTS
from feol.models.evaluation import paper_columns, relative_error
from feol.results.result import Result
from feol.runtime.errors import InputError


def compare(reference: Result, prediction: Result) -> dict[str, float]:
    """Relative L2 errors in percent: `u_*` over the nodes, `sigma_*` over the integration points,
    and their mean `field_error`. `speedup` is the ratio of the solve times. A shell has its
    resultants in place of the stresses. Collective."""
    reference, prediction = reference.gather(), prediction.gather()
    first, second = reference.mesh.points, prediction.mesh.points
    if (
        first.shape != second.shape
        or not np.allclose(first, second, rtol=0, atol=1e-9 * np.ptp(first))
        or not np.array_equal(reference.points["element"], prediction.points["element"])
    ):
        raise InputError(
            f"{reference.mesh.source} and {prediction.mesh.source} are on different meshes. "
            "Compare two runs of one case."
        )
    if (times := (reference.summary["time"], prediction.summary["time"]))[0] != times[1]:
        raise InputError(
            f"The results end at the times {times[0]:g} and {times[1]:g}. Compare finished runs."
        )
    columns = paper_columns(
        relative_error(prediction.displacement, reference.displacement),
        relative_error(prediction.points["stress"], reference.points["stress"]),
        reference.mesh.dimension,
    )
    if reference.mesh.is_shell:
        columns = {name: columns[name] for name in ("u_x", "u_y", "u_z")}
        columns |= _resultant_errors(reference, prediction)
    seconds = [result.summary["seconds"]["solve"] for result in (reference, prediction)]
    return columns | {"speedup": seconds[0] / seconds[1]}


def _resultant_errors(reference: Result, prediction: Result) -> dict[str, float]:
    """Each is against all of them, with the moments over a sixth of the thickness, since a plate
    that is only bent has no forces to compare."""
    levers = reference.elements["thickness"][reference.points["element"], None] / 6
    true, found = (one.points["stress"].copy() for one in (reference, prediction))
    for values in (true, found):
        values[:, 3:6] /= levers
    errors = 100 * np.linalg.norm(found - true, axis=0) / (np.linalg.norm(true) or 1)
    columns = dict(zip(RESULTANTS, errors.tolist(), strict=True))
    return columns | {"field_error": float(np.linalg.norm(errors))}
