"""Laws, cells and closed forms for the tests of finite strain."""

import jax.numpy as jnp
import numpy as np

import feol
from feol import meshing
from inelastic import EPOXY, PRONY, RESIN, YIELDING, polymer
from support import MATRIX, cell_mesh

RUBBER, FILLER = feol.NeoHooke(shear=1, bulk=10), feol.NeoHooke(shear=20, bulk=60)
ALPHA = 6e-4
GENERAL = {
    2: np.array([[1.15, 0.25], [-0.1, 0.92]]),
    3: np.array([[1.2, 0.2, -0.1], [0.05, 0.9, 0.15], [0.1, -0.05, 0.97]]),
}


def mooney_energy(f, c10=0.4, c01=0.1, bulk=10.0):
    c, j = f.T @ f, jnp.linalg.det(f)
    first, second = jnp.trace(c), (jnp.trace(c) ** 2 - jnp.sum(c**2)) / 2
    isochoric = c10 * (j ** (-2 / 3) * first - 3) + c01 * (j ** (-4 / 3) * second - 3)
    return isochoric + bulk / 2 * (j - 1) ** 2


def reinforced(f):
    """Rubber with fibres along y."""
    return mooney_energy(f) + 0.5 * (jnp.sum(f[:, 1] ** 2) - 1) ** 2


LAWS = {
    "neo-hooke": lambda: feol.NeoHooke(shear=1, bulk=1000, expansion=ALPHA),
    "mooney-rivlin": lambda: feol.MooneyRivlin(c10=0.4, c01=0.1, bulk=10, expansion=ALPHA),
    "energy of F": lambda: feol.FiniteEnergyLaw(energy=reinforced, expansion=[ALPHA, 0, ALPHA]),
    "fibre": lambda: feol.TransverselyIsotropic(
        young_axial=9e3,
        young_transverse=3e3,
        poisson_axial=0.25,
        shear_axial=1.5e3,
        poisson_transverse=0.4,
        axis="y",
        expansion=[ALPHA, -1e-6, ALPHA],
    ),
    "nonlinear": lambda: feol.NonlinearElastic(**MATRIX, expansion=ALPHA),
    "plastic": lambda: feol.Plastic(**EPOXY, **YIELDING, kinematic=200, expansion=ALPHA),
    "paraboloid": lambda: feol.Plastic(**RESIN, expansion=ALPHA),
    "viscous": lambda: feol.Viscoelastic(**EPOXY, prony=PRONY, expansion=ALPHA),
    "written": lambda: polymer(expansion=ALPHA),
}


def follow(material, gradient, **keys):
    return feol.follow_path(material, gradient, kinematics="finite", **keys)


def rotation(degrees, dimension=2):
    """About z in a plane, and about an oblique axis in 3D."""
    from scipy.spatial.transform import Rotation

    axis = np.array([0, 0, 1] if dimension == 2 else [2, -1, 2]) / (1 if dimension == 2 else 3)
    return Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()[:dimension, :dimension]


def filled_cell(mesh=None, matrix=RUBBER, fibre=FILLER, training=None, formulation=None, **keys):
    phases = [
        feol.Phase(region="matrix", law=matrix, formulation=formulation),
        feol.Phase(region="fibre", law=fibre),
    ]
    return feol.Rve(mesh or cell_mesh("quad4"), phases, training, kinematics="finite", **keys)


def lattice_cell(count=6, training=None, **keys):
    """A square pore leaves thin walls, which buckle in turn from one period to the next."""
    mesh = meshing.grid(
        "quad8",
        (count, count),
        regions=lambda x: np.where((abs(x - 0.5) < 0.34).all(axis=1), "fibre", "matrix"),
    )
    return filled_cell(mesh, fibre=feol.Void(), training=training, **keys)


def finite_case(mesh, material, loads, **keys):
    material = material if isinstance(material, feol.Material) else feol.Material(law=material)
    return feol.Case(mesh=mesh, materials=[material], loads=loads, kinematics="finite", **keys)


def rollers(dimension):
    sides = zip(("left", "bottom", "back"), "xyz"[:dimension], strict=False)
    return [feol.Displacement(on=side, **{axis: 0}) for side, axis in sides]
