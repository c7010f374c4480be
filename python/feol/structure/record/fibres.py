"""The orientation tensors of a structure's elements, as a field of its result."""

import numpy as np

from feol.mechanics.components import SHARE, as_strain
from feol.runtime.arrays import Floats, Ints
from feol.structure.setup.layout import Layout


def orientation_tensors(layout: Layout, elements: Ints) -> dict[str, Floats]:
    """As they were mapped and mended, if a material has any. They are zero in the others."""
    found: dict[str, Floats] = {}
    for number, axes in enumerate(layout.axes):
        if axes is not None and axes.tensors is not None:
            field = found.setdefault("orientation_tensor", np.zeros((len(elements), 6)))
            own = layout.owners[elements] == number
            field[own] = as_strain(axes.tensors[axes.of_element[elements[own]]]) * SHARE
    return found
