"""An EquiNO of finite strain as Fortran: its templates, and its weights."""

import re
from string import Template
from typing import TYPE_CHECKING

import numpy as np

from feol.export.source import tables, template, umat_head
from feol.models.finite.model import FiniteEquiNO
from feol.runtime.errors import InputError

if TYPE_CHECKING:
    from feol.rve.cell import Rve

_PLANE_STRESS = (
    "a cell in plane stress cannot be exported at finite strain. Give its deck plane = "
    '"generalized", or "strain".'
)


def obstacle(rve: "Rve") -> str | None:
    return _PLANE_STRESS if rve.plane == "stress" else None


def state_variables(model: FiniteEquiNO) -> None:
    return None


def module(model: FiniteEquiNO, common: dict[str, str], subject: str) -> str:
    if model.provenance.plane == "stress":
        raise InputError(f"{subject}: {_PLANE_STRESS}")
    code = re.sub(r"!.*|\$\w+", "", template("finite/module") + template("finite/umat"))
    if common["name"].lower() in re.findall(r"\w+", code):
        raise InputError(f"{subject}: its code uses the name {common['name']!r}. Choose another.")
    branch, domain = model.branch, model.domain
    zz = (np.pad(matrix, ((0, 0), (0, 1)))[:, 0] for matrix in branch.across)
    arrays = branch.layer._asdict() | {"stiffness": branch.stiffness, "energy": branch.energy}
    arrays |= dict(zip(("zz_linear", "zz_output"), zz, strict=True))
    arrays |= {"stretch": domain.stretch, "modes": domain.modes, "limits": domain.limits}
    return Template(template("finite/module")).substitute(
        common, dimension=model.dimension, tables=tables(arrays)
    )


def umat(model: FiniteEquiNO, common: dict[str, str], stress_free: float | None) -> str:
    head = umat_head(common["name"], "cauchy_response, dims, out_of_range, strains, stresses")
    return Template(template("finite/umat")).substitute(umat_head=head).lstrip()
