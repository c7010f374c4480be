"""The RVE deck that goes with a new cell."""

import json
from collections.abc import Iterable

_MATRIX = """
# The materials are the paper's, in N/mm². Replace them with your own.

[[phase]]
region = "matrix"
law = "nonlinear-elastic"  # stress = bulk tr(ε) I + alpha1 e / (alpha2 + ‖e‖), for the deviator e
bulk = 4780.0
alpha1 = 50.0
alpha2 = 0.06
"""

_FIBRE = """
[[phase]]
region = "fibre"
law = "linear-elastic"
bulk = 43500.0  # or give young and poisson in place of bulk and shear
shear = 29900.0
"""

_TRAINING = """
[training]
max_strain = 0.04  # EquiNO is trained on strains up to this, in each component
"""


_RESIN = """law = "linear-elastic"
young = 3500.0
poisson = 0.35
expansion = 55e-6
conductivity = 0.2
density = 1.2e-9
"""

_EPOXY = f"""plane = "generalized"  # long fibres along z, under all six strains

# Typical of a carbon-epoxy, in MPa, 1/K, W/(m K) and t/mm³. Replace them with your data sheets'.

[[phase]]
region = "matrix"
{_RESIN}"""

_CARBON = """
[[phase]]
region = "fibre"
law = "transversely-isotropic"
young_axial = 230000.0
young_transverse = 15000.0
poisson_axial = 0.2
shear_axial = 15000.0
shear_transverse = 7000.0
expansion = [12e-6, 12e-6, -0.5e-6]  # along x, y and z
conductivity = [2.0, 2.0, 10.0]
density = 1.8e-9
"""

_COATING = """
[[phase]]
region = "coating"
law = "linear-elastic"
young = 7000.0
poisson = 0.3
"""
_COATING_OF_CARBON = "expansion = 30e-6\nconductivity = 0.3\ndensity = 1.3e-9\n"

_YARN = """
[[phase]]
region = {region}  # the {name}
rve = {deck}
orientation = "orientation"  # each voxel's direction of the yarn, and its level axis
axes = "zxy"  # The yarn's cell has its fibres along z.
"""

_ALUMINIUM = """law = "linear-elastic"  # an aluminium, in MPa, 1/K and t/mm³
young = 70000.0
poisson = 0.33
expansion = 23e-6
density = 2.7e-9
"""

_PLATE = 'boundary = "plate"  # periodic in x and y, with free faces\n'


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)  # TOML reads JSON's escapes


_SHORT_FIBRES = """
# Typical of glass in a dry polyamide, in MPa, 1/K, W/(m K) and t/mm³. Replace them with your own.

[[phase]]
region = 0  # the matrix
law = "linear-elastic"
young = 3000.0
poisson = 0.38
expansion = 85e-6
conductivity = 0.27
density = 1.14e-9

[[phase]]
region = 1  # the fibres; a law that has an axis needs orientation = {z = "direction"}
law = "linear-elastic"
young = 72000.0
poisson = 0.22
expansion = 5e-6
conductivity = 1.1
density = 2.55e-9
"""


def short_fibre_deck(image_name: str, spacing: Iterable[float], description: str) -> str:
    return _image_head(image_name, spacing, description, plate=False) + _SHORT_FIBRES


def _image_head(name: str, spacing: Iterable[float], description: str, plate: bool) -> str:
    sides = [float(f"{side:.12g}") for side in spacing]
    return f"# {description}\nimage = {_quoted(name)}\nspacing = {sides}\n{_PLATE * plate}"


def weave_deck(
    image_name: str, spacing: Iterable[float], description: str, yarn_deck: str, plate: bool
) -> str:
    text = _image_head(image_name, spacing, description, plate)
    text += f"\n[[phase]]\nregion = 0  # the resin between the yarns\n{_RESIN}"
    for region, name in enumerate(("warp, along x", "weft, along y"), 1):
        text += _YARN.format(region=region, name=name, deck=_quoted(yarn_deck))
    return text


def honeycomb_deck(mesh_name: str, description: str, plate: bool, faces: bool) -> str:
    setting = _PLATE if plate else 'plane = "generalized"  # constant along z, under six strains\n'
    regions = ("wall", "face")[: 1 + faces]
    phases = "".join(f'\n[[phase]]\nregion = "{name}"\n{_ALUMINIUM}' for name in regions)
    return f"# {description}\nmesh = {_quoted(mesh_name)}\n{setting}{phases}"


def lattice_deck(
    image_name: str, spacing: Iterable[float], description: str, plate: bool, faces: bool
) -> str:
    text = _image_head(image_name, spacing, description, plate)
    text += '\n[[phase]]\nregion = 0\nlaw = "void"\n'
    for region, name in enumerate(("struts", "faces")[: 1 + bool(faces)], 1):
        text += f"\n[[phase]]\nregion = {region}  # the {name}\n{_ALUMINIUM}"
    return text


def starter_deck(
    mesh_name: str, description: str, *, holes: bool, coated: bool = False, ply: bool = False
) -> str:
    """The deck's text, for a mesh file in the same folder. A `ply` is of carbon and epoxy."""
    matrix, fibre, coating, rest = (
        (_EPOXY, _CARBON, _COATING + _COATING_OF_CARBON, "")
        if ply
        else (_MATRIX, _FIBRE, _COATING, _TRAINING)
    )
    phases = matrix + fibre * (not holes) + coating * coated
    return f"# {description}\nmesh = {_quoted(mesh_name)}\n{phases}{rest}"
