"""Plate cells, and lamination theory to compare them with."""

import numpy as np

import feol
from composites import IN_PLANE, axes_of, turned
from feol import meshing

PLY = feol.OrthotropicElastic(
    young_x=25.0,
    young_y=1.0,
    young_z=1.0,
    poisson_xy=0.25,
    poisson_xz=0.25,
    poisson_yz=0.25,
    shear_xy=0.5,
    shear_xz=0.5,
    shear_yz=0.2,
    expansion=(1e-6, 3e-5, 3e-5),
    density=2.0,
)
STEEL = feol.LinearElastic(young=210.0, poisson=0.3, expansion=1e-5, density=8.0)


def layered(laws, thicknesses, angles=None, layers=1, strength=None, **keys):
    """A plate cell of hex20, with a phase for each layer, from z = 3 upwards."""
    ends = 3 + np.cumsum([0, *thicknesses])

    def mapping(unit):
        z = np.interp(unit[:, 2], np.linspace(0, 1, len(ends)), ends)
        return np.column_stack([unit[:, :2] * (ends[-1] - 3), z])

    def regions(centres):
        return (centres[:, 2] * len(laws)).astype(int).astype(str)

    mesh = meshing.grid("hex20", (1, 1, layers * len(laws)), mapping, regions)
    phases = [
        feol.Phase(region=str(k), law=law, angle=angle, strength=strength)
        for k, (law, angle) in enumerate(zip(laws, angles or [None] * len(laws), strict=True))
    ]
    return feol.Rve(mesh, phases, boundary="plate", **keys)


def lamination_theory(law, thicknesses, angles):
    """ABD, and the resultants per degree at zero strain, for an orthotropic law."""
    compliance = np.diag(1 / np.array([law.young_x, law.young_y, law.shear_xy]))
    compliance[0, 1] = compliance[1, 0] = -law.poisson_xy / law.young_x
    own = np.zeros((6, 6))
    own[np.ix_(IN_PLANE, IN_PLANE)] = np.linalg.inv(compliance)
    ends = np.cumsum([0, *thicknesses]) - sum(thicknesses) / 2
    abd, heat, (first, second, _) = np.zeros((6, 6)), np.zeros(6), law.expansion or (0, 0, 0)
    for low, high, angle in zip(ends, ends[1:], np.radians(angles), strict=False):
        c, s = np.cos(angle), np.sin(angle)
        q = turned(own, axes_of([c, s, 0], [-s, c, 0]))[np.ix_(IN_PLANE, IN_PLANE)]
        free = first * np.array([c * c, s * s, 2 * c * s])
        free += second * np.array([s * s, c * c, -2 * c * s])
        a, b, d = ((high**n - low**n) / n for n in (1, 2, 3))
        abd += np.kron([[a, b], [b, d]], q)
        heat -= np.kron([a, b], q @ free)
    return abd, heat


def scaled_error(found, right):
    """The largest error of an entry, against its two diagonal ones."""
    return abs((found - right) / np.sqrt(np.outer(np.diag(right), np.diag(right)))).max()
