"""From the orientation tensor of short fibres, a = ⟨p p⟩, to distributions that have it.

A stiffness needs the fourth moments ⟨p p p p⟩ too, which a closure estimates. Along the tensor's
principal axes only six of them remain: the symmetric matrix Mᵢⱼ = ⟨pᵢ² pⱼ²⟩, whose rows sum to the
principal values.
"""

import numpy as np

from feol.mechanics.rotations import along
from feol.runtime.arrays import Floats

# The fitted closure ORW3 of Chung and Kwon (2001): M₁₁, M₂₂ and M₃₃ as cubic polynomials in the two
# largest principal values. A row has the powers of those two, and then the three coefficients.
_ORW3 = np.array(
    [
        [0, 0, -0.1480648093, -0.2106349673, 0.4868019601],
        [1, 0, 0.8084618453, 0.9092350296, 0.5776328438],
        [2, 0, 0.3722003446, -1.2840654776, -2.2462007509],
        [0, 1, 0.7765597096, 1.1104441966, 0.4605743789],
        [0, 2, -1.3431772379, 0.1260059291, -1.9088154281],
        [1, 1, -1.7366749542, -2.5375632310, -4.8900459209],
        [2, 1, 0.8895946393, 1.9988098293, 4.0544348937],
        [1, 2, 1.7367571741, 1.4863151577, 3.8542602127],
        [3, 0, -0.0324756095, 0.5856304774, 1.1817992322],
        [0, 3, 0.6631716575, -0.0756740034, 0.9512305286],
    ]
)
# Aligned, random in a plane, and random: the principal values, and the exact M₁₁, M₂₂ and M₃₃.
_CORNERS = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [1 / 3, 1 / 3, 1 / 3]])
_EXACT = np.array([[1, 0, 0], [3 / 8, 3 / 8, 0], [1 / 5, 1 / 5, 1 / 5]])
FIRST, SECOND = np.array([[0, 1, 0], [1, 2, 2]])  # the axes of the three planes
_IN_PLANE = np.eye(3)[FIRST] + np.eye(3)[SECOND]  # (planes, axes)


def principal(tensors: Floats) -> tuple[Floats, Floats]:
    """The principal values (k, 3), the largest first, and their right-handed axes (k, 3, 3)."""
    values, axes = np.linalg.eigh(-tensors)
    axes[..., 2] = np.cross(axes[..., 0], axes[..., 1])
    return np.maximum(-values, 0), axes


def _fitted(values: Floats) -> Floats:
    return values[:, :1] ** _ORW3[:, 0] * values[:, 1:2] ** _ORW3[:, 1] @ _ORW3[:, 2:]


def fourth_moments(values: Floats) -> tuple[Floats, Floats]:
    """The diagonal of M, and its entries for the three planes.

    The fit misses the three states that need no closure by up to 3e-4, which a linear term takes
    away. Where a principal value is as small as that, the moments are lowered until fibres with
    positive weights can have them.
    """
    diagonal = _fitted(values) + values @ np.linalg.solve(_CORNERS, _EXACT - _fitted(_CORNERS))
    mixed = np.clip((values - diagonal) @ np.linalg.inv(_IN_PLANE), 0, values[:, SECOND] / 1.5)
    some = np.arange(len(values))
    while len(some):
        short = _axis_weights(values[some] - mixed[some] @ _IN_PLANE, mixed[some]) < 0
        mixed[some] *= np.where(short[:, FIRST] | short[:, SECOND], 0.9, 1)
        some = some[short.any(axis=1)]
    return values - mixed @ _IN_PLANE, mixed


def _tangents(diagonal: Floats) -> Floats:
    """For each plane, the squared tangent of the angle between its fibres and its first axis."""
    roots = np.sqrt(np.maximum(diagonal, 1e-30))
    return roots[:, SECOND] / roots[:, FIRST]


def _axis_weights(diagonal: Floats, mixed: Floats) -> Floats:
    """What the fibres in the planes leave of the diagonal."""
    tangents = _tangents(diagonal)
    return diagonal - (mixed / tangents) @ np.eye(3)[FIRST] - (mixed * tangents) @ np.eye(3)[SECOND]


def nine_directions(tangents: Floats) -> Floats:
    """Axes (k, 9, 3, 3) with x along the fibres: the principal axes, and a pair in each plane."""
    first, second = np.eye(3)[FIRST], np.sqrt(tangents)[..., None] * np.eye(3)[SECOND]
    principal_axes = np.broadcast_to(np.eye(3), second.shape)
    directions = np.concatenate([principal_axes, first + second, first - second], axis=1)
    return along(directions.reshape(-1, 3)).reshape(-1, 9, 3, 3)


def weighted_directions(values: Floats) -> tuple[Floats, Floats]:
    """`nine_directions`, and weights (k, 9) that are never negative. Together they have the
    tensor and the closure's fourth moments exactly."""
    diagonal, mixed = fourth_moments(values)
    tangents = _tangents(diagonal)
    pairs = mixed * (1 + tangents) ** 2 / tangents / 2
    return nine_directions(tangents), np.hstack([_axis_weights(diagonal, mixed), pairs, pairs])


def diagonal_weights(values: Floats) -> Floats:
    """Weights (k, 9) with the same moments, for pairs that all lie at 45°. Some may be negative,
    which does no harm to a linear property."""
    diagonal, mixed = fourth_moments(values)
    return np.hstack([diagonal - mixed @ _IN_PLANE, 2 * mixed, 2 * mixed])
