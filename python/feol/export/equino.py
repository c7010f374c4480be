"""An EquiNO's homogenized response as Fortran: its templates, and its weights."""

import dataclasses
from string import Template
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

import feol.export.equino_family as equino_family
from feol.export.fortran import ONLY_OUR_MODELS
from feol.export.source import tables, template, umat_head
from feol.models.equino.branch import Branch
from feol.models.equino.model import EquiNO
from feol.models.family.base import membership_of
from feol.models.family.equino import EquinoFamily
from feol.runtime.arrays import Floats
from feol.runtime.values import within

if TYPE_CHECKING:
    from feol.rve.cell import Rve


def obstacle(rve: "Rve") -> str | None:
    return None if rve.training.recipe == "feol" else ONLY_OUR_MODELS


def state_variables(model: EquiNO) -> None:
    return None


def module(model: EquiNO, common: dict[str, str], subject: str) -> str:
    branch, found = model.branches["mean"], _family_of(model)
    widths = [len(branch.hidden[0][0]), *(len(biases) for _, biases in branch.hidden)]
    layers = "\n".join(
        f"      call layer(weights{k}, biases{k}, h{k - 1}, h{k})" for k in range(1, len(widths))
    )
    arrays, last = _arrays(branch), f"h{len(branch.hidden)}"
    places = dict.fromkeys(("parameters", "argument", "member", "scaling", "procedures"), "")
    if found is not None:
        family, values = found
        unscaled = dataclasses.replace(branch, output=family.networks["mean"].output)
        with within(subject):
            family.require_inside(values)
            places = equino_family.places(family, common["name"], layers, last)
        arrays = equino_family.arrays(family, values, _arrays(unscaled))
    return Template(template("equino/module")).substitute(
        common | places,
        factors=branch.output.shape[1],
        tables=tables(arrays | {"max_strain": model.max_strain}),
        activations=", ".join(f"h{k}({n}, 0:strains)" for k, n in enumerate(widths)),
        layers=layers,
        last=last,
        inputs=template("equino/even" if branch.even else "equino/general").rstrip(),
    )


def umat(model: EquiNO, common: dict[str, str], stress_free: float | None) -> str:
    kind = "plane_stress" if model.provenance.plane == "stress" else f"{model.dimension}d"
    found, imports = _family_of(model), "homogenize, out_of_range, strains, stresses"
    head = umat_head(common["name"], f"{imports}, {equino_family.IMPORTS}" if found else imports)
    plain = Template(template(f"equino/umat_{kind}")).substitute(umat_head=head).lstrip()
    return equino_family.umat(plain, found[0]) if found else plain


def _family_of(model: EquiNO) -> tuple[EquinoFamily, Floats] | None:
    """With the values of the model's own member."""
    found = membership_of(model)
    return (
        (found.family, found.values) if found and isinstance(found.family, EquinoFamily) else None
    )


def _arrays(branch: Branch) -> dict[str, Floats]:
    """Both forms of the network as one: the matrix on the factors is offset + output (h − rest)."""
    arrays = {"linear": branch.linear.T, "whitening": branch.whitening.T}
    rest = np.zeros(len(branch.hidden[0][0]))
    for number, (weights, biases) in enumerate(branch.hidden, 1):
        arrays |= {f"weights{number}": weights, f"biases{number}": biases}
        rest = rest @ weights + biases
        rest = rest * expit(rest)
    output = branch.output.reshape(len(branch.output), -1)  # the stresses of each factor in turn
    if branch.even:
        return arrays | {"rest": rest, "output": output, "offset": np.zeros(output.shape[1])}
    return arrays | {"rest": np.zeros_like(rest), "output": output[:-1], "offset": output[-1]}
