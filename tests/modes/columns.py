"""Slender columns along x, with Euler's loads and Bernoulli's frequencies."""

import numpy as np

import feol
from feol import meshing

YOUNG, DENSITY, LENGTH = 2e5, 8e-9, 100.0
STEEL = {"young": YOUNG, "poisson": 0.0, "density": DENSITY, "expansion": 1e-5}
BENDING = YOUNG / 12  # of the section, which is a unit square
EULER = np.pi**2 * BENDING / (2 * LENGTH) ** 2  # clamped at one end
ROOTS = np.array([1.875104, 4.694091])  # of a cantilever
FREE_ROOTS = np.array([4.730041, 7.853205])


def frequencies(roots):
    return (roots / LENGTH) ** 2 * np.sqrt(BENDING / DENSITY) / (2 * np.pi)


def column(kind="quad8", counts=(20, 1), loads=None, material=None, **settings):
    """By default it is clamped on the left, and pressed by a unit force on the right."""
    axes = "xyz"[: len(counts)]
    mesh = meshing.grid(kind, counts, mapping=lambda x: x * [LENGTH, 1, 1][: len(counts)])
    clamp = feol.Displacement(on="left", **dict.fromkeys(axes, 0))
    loads = [clamp, *([feol.Traction(on="right", x=-1)] if loads is None else loads)]
    material = material or feol.Material(law=feol.LinearElastic(**STEEL))
    return feol.Case(mesh=mesh, materials=[material], loads=loads, **settings)
