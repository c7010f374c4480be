"""Paths at finite strain, as users prescribe them: by F and the first Piola stress."""

import numpy as np
from numpy.typing import ArrayLike

from feol.mechanics import gradients
from feol.mechanics.kinematics import Kinematics
from feol.runtime.errors import InputError
from feol.rve.path import LoadPath


def gradient_path(
    dimension: int,
    gradient: ArrayLike | None,
    piola: ArrayLike | None = None,
    time: ArrayLike | None = None,
    temperature: ArrayLike | None = None,
) -> LoadPath:
    """Where both shears of a pair are free of stress, nothing holds the rotation. The one below
    the diagonal of F is then held at zero, as a testing machine's axis is."""
    rest, names = gradients.at_rest(dimension), gradients.GRADIENTS[dimension]
    strain, stress = (
        None if values is None else gradients.as_rows(values, dimension)
        for values in (gradient, piola)
    )
    kinematics, strain = (
        Kinematics.finite_strain(dimension),
        None if strain is None else strain - rest,
    )
    path = LoadPath.checked(kinematics, strain, stress, time, temperature)
    strain, stress = np.array(path.strain), np.array(path.stress)
    for i, j in zip(*np.triu_indices(dimension, 1), strict=True):
        upper, lower = dimension * i + j, dimension * j + i
        loose = np.isnan(strain[:, [upper, lower]]).all(axis=1)
        if stress[loose][:, [upper, lower]].any():
            raise InputError(
                f"The stresses {names[upper]} and {names[lower]} are both prescribed, so nothing "
                f"holds the rotation. Prescribe {names[lower]} in the gradient instead, as 0."
            )
        strain[loose, lower], stress[loose, lower] = 0, np.nan
    whole = np.isfinite(strain).all(axis=1)
    gradients.displacement_gradients(strain[whole] + rest, dimension)
    return LoadPath(strain, stress, path.time, path.temperature)


def ramp_to(path: LoadPath, steps: int) -> LoadPath:
    """From rest to the path's last row, in no time. A straight line to a large rotation would
    crush the material. So a whole gradient is split into a rotation and an upper triangular matrix,
    such as a simple shear, and both grow in proportion."""
    if not 1 <= steps <= 10**6:
        raise InputError(f"steps = {steps} is not valid. Give 1 or more.")
    strain, share = path.strain[-1], np.arange(1, steps + 1)[:, None] / steps
    strains, zeros = share * strain, np.zeros(steps)
    if np.isfinite(strain).all():
        from scipy.spatial.transform import Rotation

        dimension = round(len(strain) ** 0.5)
        whole = np.eye(3)
        whole[:dimension, :dimension] = gradients.matrices(strain, dimension)
        rotation, stretch = np.linalg.qr(whole)
        signs = np.sign(stretch.diagonal())
        rotation, stretch = rotation * signs, signs[:, None] * stretch
        turns = Rotation.from_rotvec(share * Rotation.from_matrix(rotation).as_rotvec())
        along = turns.as_matrix() @ (np.eye(3) + share[..., None] * (stretch - np.eye(3)))
        strains[:-1] = (along - np.eye(3))[:-1, :dimension, :dimension].reshape(-1, len(strain))
    return LoadPath(strains, share * path.stress[-1], zeros, zeros)
