"""The mass of a structure's elements."""

import numpy as np

from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.values import within
from feol.structure.setup.layout import Layout
from feol.structure.setup.sources import Source


def inertia_of(layout: Layout) -> Floats:
    """(elements, 1): the density."""
    densities = []
    for number, source in enumerate(layout.sources, 1):
        with within(f"material {number}"):
            densities.append(_density(source))
    inertia = np.array(densities)[layout.owners, None]
    if not inertia.any():
        raise InputError("every density is 0, so there are no frequencies. Give one its value.")
    return inertia


def _density(source: Source) -> float:
    law, cell = source.material.law, source.material.rve
    if law is not None and law.density is not None:
        return law.density
    if cell is not None and (density := cell.properties().density) is not None:
        return density
    lacking = "its law" if cell is None else f"a phase of its cell, {cell.source},"
    raise InputError(
        f"frequencies need a mass, but {lacking} has no density. Add one, in consistent units: "
        "with N and mm, steel has 7.85e-9."
    )
