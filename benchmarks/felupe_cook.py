"""Cook's membrane of neo-Hooke rubber in FElupe, for finite.py. It needs only FElupe's environment.

The argument is a file with the mesh's points and cells. It prints the reaction.
"""

import sys

import felupe as fem
import numpy as np

given = np.load(sys.argv[1])
mesh = fem.Mesh(given["points"], given["cells"], "quad8")
field = fem.FieldContainer([fem.FieldPlaneStrain(fem.RegionQuadraticQuad(mesh), dim=2)])
boundaries = {
    "left": fem.Boundary(field[0], fx=0),
    "right": fem.Boundary(field[0], fx=48, skip=(1, 0)),
}
solid = fem.SolidBody(fem.NeoHooke(mu=1, bulk=10), field)
step = fem.Step([solid], {boundaries["right"]: np.linspace(3, 15, 5)}, boundaries)
fem.Job([step]).evaluate(verbose=0)
print(fem.tools.force(field, solid.results.force, boundaries["right"])[1])
