"""What the exported EquiNO of a family has more: its parameters, which a UMAT takes as PROPS."""

import re
from string import Template

import numpy as np

from feol.export.source import comment, literal, template
from feol.models.family.equino import EquinoFamily
from feol.models.family.interpolation import leja_points
from feol.models.family.ranges import MARGIN, REACH
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError

IMPORTS = "outside_family, own_parameters, parameter_count"


def arrays(family: EquinoFamily, values: Floats, plain: dict[str, Floats]) -> dict[str, np.ndarray]:
    """From those of a plain model, whose own member's are taken out."""
    ranges, network, n = family.ranges, family.networks["mean"], family.strains
    degrees, coefficients = family.polynomials.degrees, family.polynomials.coefficients
    matrices = coefficients[:, :-1].reshape(len(degrees), n, -1)
    parts = matrices[..., : family.counts[0]], matrices[..., -n:], coefficients[:, -1:]
    # The Fortran multiplies the factors q − node, and leaves their normalization to these.
    nodes = leja_points()[: degrees.max() + 1]
    norms = np.array([np.prod(nodes[d] - nodes[:d]) for d in range(len(nodes))])
    rows = np.hstack([part.reshape(len(degrees), -1) for part in parts])
    weights, biases = network.hidden[0]
    kept = {k: v for k, v in plain.items() if k not in ("linear", "whitening", "biases1", "rest")}
    return kept | {
        "own_parameters": values,
        "logarithmic": ranges.logarithmic.astype(int),
        "middle": ranges.middle,
        "half": ranges.half,
        "nodes": nodes,
        "degrees": degrees.T,
        "coefficients": rows.T / norms[degrees].prod(axis=1),
        "weights1": weights[: -len(values)],
        "parameter_weights": weights[-len(values) :],
        "first_biases": biases,
    }


def places(family: EquinoFamily, name: str, layers: str, last: str) -> dict[str, str]:
    """For the module's template. `layers` evaluates the network into the array `last`."""
    network = family.networks["mean"]
    code = Template(template("family")).substitute(margin=literal(MARGIN), reach=literal(REACH))
    if name.lower() in re.findall(r"\w+", re.sub(r"!.*", "", code)):
        raise InputError(f"The code of a family uses the name {name!r}. Choose another.")
    listing = (
        f"   !>   {comment(key)}, from {low:g} to {high:g}\n"
        for key, (low, high) in family.ranges.ends.items()
    )
    widths = len(network.hidden[0][1]), len(network.hidden[-1][1])
    at_rest = f"      h0 = 0\n{layers}\n      rest = {last}(:, 0)\n"
    return {
        "parameters": f"   public :: {IMPORTS}\n\n"
        "   !> Without them, `homogenize` takes `own_parameters`. In this order, they are\n"
        f"{''.join(listing)}"
        f"   integer, parameter :: parameter_count = {len(family.ranges.names)}\n",
        "argument": ", parameters",
        "member": "      real(dp), optional, intent(in) :: parameters(parameter_count)\n"
        "      real(dp) :: linear(stresses, strains), whitening(strains, strains), magnitude\n"
        f"      real(dp) :: biases1({widths[0]}), rest({widths[1]})\n\n"
        "      call choose_member(linear, whitening, magnitude, biases1, parameters)\n"
        + (at_rest if network.even else "      rest = 0\n"),
        "scaling": "      matrix = magnitude*matrix\n",
        "procedures": code,
    }


def umat(plain: str, family: EquinoFamily) -> str:
    """From the text of a plain model's."""
    checks = Template(template("family_umat")).substitute(count=len(family.ranges.names))
    for old, new in {
        "No PROPS are read, and no temperature.": "PROPS are the parameters; no temperature.",
        "   character(*), parameter :: complaint": "   real(dp) :: parameters(parameter_count)\n"
        "   character(*), parameter :: complaint",
        "   drpldt = 0\n": f"   drpldt = 0\n{checks}",
        "homogenize(strain, sigma, tangent)": "homogenize(strain, sigma, tangent, parameters)",
    }.items():
        assert plain.count(old) == 1
        plain = plain.replace(old, new)
    return plain
