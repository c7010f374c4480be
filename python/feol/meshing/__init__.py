"""Mesh generators: structured grids, the paper's structures and RVEs, periodic cells and weaves.

Only `periodic_cell` needs Gmsh, which it loads when it is called.
"""

from feol.meshing.cells import periodic_cell
from feol.meshing.fibre_arrays import fibre_array
from feol.meshing.fibre_images import short_fibres
from feol.meshing.honeycombs import honeycomb
from feol.meshing.inclusions import Inclusion, circle, ellipse, sphere, volume_fraction
from feol.meshing.packing import random_inclusions
from feol.meshing.paper_cells import rve1, rve2, rve3
from feol.meshing.structured import extrude, grid
from feol.meshing.structures import cook, l_profile, plate
from feol.meshing.struts import strut_lattice
from feol.meshing.weaves import weave

__all__ = [
    "Inclusion",
    "circle",
    "cook",
    "ellipse",
    "extrude",
    "fibre_array",
    "grid",
    "honeycomb",
    "l_profile",
    "periodic_cell",
    "plate",
    "random_inclusions",
    "rve1",
    "rve2",
    "rve3",
    "short_fibres",
    "sphere",
    "strut_lattice",
    "volume_fraction",
    "weave",
]
