"""The mass of a structure's elements."""

import numpy as np

from feol.laws.base import Law
from feol.mesh import Mesh
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.values import within
from feol.rve.cell import Rve
from feol.structure.setup.layout import Layout


def inertia_of(mesh: Mesh, layout: Layout) -> Floats:
    """(elements, 1): the density. A shell has its integrals times 1, z and z²."""
    if (further := mesh.mechanics.further_mass) is not None:
        raise InputError(
            f"{further} has a mass of its own, which the frequencies would lack. Put "
            "it into a density, and remove it there."
        )
    inertia = layout.shells.mass() if layout.shells else _densities(layout)[:, None]
    if not inertia.any():
        raise InputError("every density is 0, so there are no frequencies. Give one its value.")
    return inertia


def _densities(layout: Layout) -> Floats:
    densities = np.zeros(len(layout.owners))
    for number, source in enumerate(layout.sources, 1):
        with within(f"material {number}"):
            own = layout.owners == number - 1
            densities[own] = _density(source.material.law, source.material.rve)
            if (variation := source.variation) is not None:
                densities[own] = variation.densities[variation.of_element[own]]
    return densities


def _density(law: Law | None, cell: Rve | None) -> float:
    if law is not None and law.density is not None:
        return law.density
    if cell is not None and (density := cell.properties().density) is not None:
        return density
    lacking = "its law" if cell is None else f"a phase of its cell, {cell.source},"
    raise InputError(
        f"frequencies need a mass, but {lacking} has no density. Add one, in consistent units: "
        "with N and mm, steel has 7.85e-9."
    )
