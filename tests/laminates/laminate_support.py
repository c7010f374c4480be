"""Plies and plates for the tests of layups."""

import numpy as np

import feol
from feol import meshing
from feol.results.recovery import at_nodes

STRENGTHS = {"xt": 1950.0, "xc": 1480.0, "yt": 48.0, "yc": 200.0, "s": 79.0}


def ply_law(e1, e2, nu12, g12, g13=None, g23=None, **more):
    return feol.OrthotropicElastic(
        **{"young_x": e1, "young_y": e2, "young_z": e2},
        **{"poisson_xy": nu12, "poisson_xz": nu12, "poisson_yz": 0.25},
        **{"shear_xy": g12, "shear_xz": g13 or g12, "shear_yz": g23 or g12},
        **more,
    )


def as4(**more):
    """The measured ply of the first World-Wide Failure Exercise."""
    return ply_law(126e3, 11e3, 0.28, 6.6e3, g23=3.9e3, **more)


def reduced_stiffness(e1, e2, nu12, g12, degrees=0.0):
    """By the textbook's powers of the sine and the cosine."""
    d = 1 - nu12**2 * e2 / e1
    q = np.array([[e1 / d, nu12 * e2 / d, 0], [nu12 * e2 / d, e2 / d, 0], [0, 0, g12]])
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    t = np.array(
        [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    )
    return t.T @ q @ t


def sandwich():
    """NAFEMS R0031/3, in inches and pounds."""
    face, core = ply_law(1e7, 4e6, 0.3, 1.875e6), ply_law(10.0, 10.0, 0.0, 10.0, 3e4, 1.2e4)
    plies = (face, 0.028), (core, 0.75), (face, 0.028)
    return feol.Material(plies=[feol.Ply(law=law, thickness=t) for law, t in plies])


def plate(length, width, counts, kind="quad8", **options):
    return meshing.grid(kind, counts, mapping=lambda x: x * [length, width], **options)


# A quarter of a simply supported plate, whose centre is at the right and the top.
QUARTER = (
    feol.Displacement(on="left", y=0, z=0, rx=0),
    feol.Displacement(on="bottom", x=0, z=0, ry=0),
    feol.Displacement(on="right", x=0, ry=0),
    feol.Displacement(on="top", y=0, rx=0),
)


def cantilever(material, *loads, counts=(3, 1), **settings):
    """It is 12 long and 4 wide, and clamped at the left."""
    clamp = feol.Displacement(on="left", x=0, y=0, z=0, rx=0, ry=0, rz=0)
    mesh = plate(12, 4, counts, "quad4")
    return feol.Case(mesh=mesh, materials=[material], loads=[clamp, *loads], **settings)


def node_at(result, *place):
    return np.linalg.norm(result.mesh.points[:, :2] - place, axis=1).argmin()


def at_a_node(result, values, *place):
    """Extrapolated from the points."""
    nodal = at_nodes(result.mesh, result.points["element"], values[:, None])
    return nodal[node_at(result, *place), 0]
