"""The mass of a structure's elements."""

import numpy as np

from feol.laws.base import Law
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.values import within
from feol.rve.cell import Rve
from feol.structure.setup.layout import Layout


def inertia_of(layout: Layout) -> Floats:
    """(elements, 1): the density."""
    inertia = np.zeros((len(layout.owners), 1))
    for number, source in enumerate(layout.sources, 1):
        with within(f"material {number}"):
            own = layout.owners == number - 1
            inertia[own, 0] = _density(source.material.law, source.material.rve)
            if (variation := source.variation) is not None:
                inertia[own, 0] = variation.densities[variation.of_element[own]]
    if not inertia.any():
        raise InputError("every density is 0, so there are no frequencies. Give one its value.")
    return inertia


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
