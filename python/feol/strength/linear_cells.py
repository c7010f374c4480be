"""Rating many points of one linear cell, whose stress fields are sums of a few."""

import numpy as np

from feol.rve.cell import Rve, linear_fields, plate_of
from feol.strength.phases import CellStrength
from feol.strength.screening import Screen


def voxel_or_plate_screen(rve: Rve, cell: CellStrength) -> Screen:
    """For a plate cell, whose loads are a shell's eight strains and then the temperature, or for a
    large image, with its six. Collective over the cell's ranks."""
    units = np.eye(9 if plate_of(rve) else 7)
    fields = [cell.sampled(linear_fields(rve, unit).stress, unit[-1]) for unit in units]
    return Screen(cell, np.array(fields))
