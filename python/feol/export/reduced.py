"""A reduced cell as Fortran: the solver's own sources, the cell's tables, and a UMAT.

The laws, the adapters and Newton's method are not written a second time. Their sources are
installed with feol, and are copied with new module names, so that several files fit in one program.
"""

import re
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feol.backend.materials import Adapter, NativeMaterial, placed
from feol.export.source import literal, prefix_of, tables, template, umat_head
from feol.laws.builtin import LAWS
from feol.laws.derived import DerivedLaw
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.kinematics import Kinematics
from feol.models.reduced.model import ReducedCell
from feol.models.reduced.online import TOLERANCE, point_laws
from feol.models.reduced.operators import Operators
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.rve.cell import Rve, solver_of

JAX_LAW = (
    "the cell has a law written in JAX, which cannot be exported as part of a reduced cell. Use "
    "built-in laws. A cell without history can also be exported as an EquiNO: --method equino."
)
DERIVED_LAW = (
    "the cell has a phase that is not linear, and is a cell or an average over orientations. That "
    "cannot be exported. Export the inner cell, or serve this one through the bridge."
)
_PUBLIC = "advance, max_strain, out_of_range, state_size, strains, stresses"
_OUTPUTS = 4  # state variables of the UMAT before those of the cell


def obstacle(rve: Rve) -> str | None:
    laws = [placed.law for placed in solver_of(rve).laws if not placed.linear]
    if any(isinstance(law, DerivedLaw) for law in laws):
        return DERIVED_LAW
    return None if all(isinstance(law, tuple(LAWS.values())) for law in laws) else JAX_LAW


def module(model: ReducedCell, common: dict[str, str], subject: str) -> str:
    name, operators = common["name"], model.operators
    if name.lower() in _PUBLIC.split(", "):
        raise InputError(f"{subject}: the code in the file uses the name {name!r}. Choose another.")
    try:
        laws = point_laws(operators, model.hypothesis, model.laws)
        phases = _Phases(laws, operators)
    except InputError:
        raise InputError(f"{subject}: {JAX_LAW}") from None
    arrays = phases.arrays | {
        "max_strain": model.max_strain,
        "strain_map": operators.strain_map.T,
        "weights": operators.weights,
        "linear": operators.linear,
        "at_rest": _matrix_at_rest(laws, operators),
    }
    places: dict[str, Any] = common | {
        "public": _PUBLIC,
        "hypothesis": model.hypothesis.value,
        "kinematics": _kinematics(model.hypothesis.kinematics),
        "modes": len(operators.modes),
        "points": len(operators.weights),
        "state_size": _state_size(model),
        "variables": state_variables(model),
        "exact": _logical(model.exact),
        "takes_temperature": _logical(model.takes_temperature),
        "plane_stress": _logical(model.hypothesis is Hypothesis.PLANE_STRESS),
        "tolerance": literal(TOLERANCE),
        "uses": "\n".join(sorted(phases.uses)),
        "laws": "\n".join(phases.declarations),
        "phases": "\n".join(phases.statements),
    }
    own = Template(template("reduced/module")).safe_substitute(places)
    parts = [Template(template("reduced/head")).substitute(places), *_kernels(own, {}).values()]
    parts += [own, template("reduced/public")]
    code = re.sub(r"\b(module|use) feol_", rf"\1 {prefix_of(name)}", "\n".join(parts))
    return Template(code).substitute(places, tables=tables(arrays))


def umat(model: ReducedCell, common: dict[str, str], stress_free: float | None) -> str:
    if not model.native().description.symmetric:
        warn(
            f"The tangent of {common['name']} is not symmetric, and the host converges slowly "
            "unless it knows. In Abaqus, give *USER MATERIAL, UNSYMM."
        )
    imports = "advance, out_of_range, plane_stress, state_size, strains, stresses, &\n"
    inner = f"{prefix_of(common['name'])}model"
    return Template(template("reduced/umat")).substitute(
        umat_head=umat_head(inner, f"{imports}      takes_temperature"),
        hypothesis=model.hypothesis.value,
        variables=state_variables(model),
        absolute=_logical(stress_free is not None and model.takes_temperature),
        stress_free=literal(float(stress_free or 0)),
    )


def state_variables(model: ReducedCell) -> int:
    """How many the UMAT needs."""
    size = _state_size(model)
    return _OUTPUTS + size if size or model.takes_temperature else 0


def _state_size(model: ReducedCell) -> int:
    """A 3D model may be asked for plane stress, whose adapter adds to the state."""
    return placed(model.native(), Hypothesis.PLANE_STRESS).state_size


class _Phases:
    """The Fortran that makes the laws of the cubature points, and gives them to the cell."""

    def __init__(self, laws: list[NativeMaterial], operators: Operators) -> None:
        self.uses: set[str] = set()
        self.declarations: list[str] = []
        self.statements: list[str] = []
        self.arrays: dict[str, NDArray] = {}
        for phase, count in zip(*np.unique(operators.phases, return_counts=True), strict=True):
            self._make(laws[phase])
            self.statements.append(f"      call cell%add_phase(last, {count})")

    def _make(self, material: NativeMaterial) -> None:
        """Leave the pointer `last` at it."""
        if material.definition is None:
            raise InputError(JAX_LAW)
        if isinstance(material, Adapter):
            self._make(material.inner)
        kind, constants = material.definition
        name = f"law{len(self.declarations) + 1}"
        if isinstance(material, Adapter):
            module, made = f"adapters_{kind.partition('_')[0]}", f"{kind}_adapter"
            given = "".join(f"{key}={self._table(value)}, " for key, value in constants.items())
            lines = [f"call {name}%setup(last, {given}error=error)"]
        else:
            module, made = f"laws_{kind}", f"{kind}_law"
            lines = ["constants = law_constants()"]
            lines += [f'call constants%add("{k}", {self._flat(v)})' for k, v in constants.items()]
            lines.append(f"call {name}%setup({_kinematics(material.kinematics)}, constants, error)")
        self.uses.add(f"   use feol_material_{module}, only: {made}")
        self.declarations.append(f"      type({made}), target :: {name}")
        self.statements += [f"      {line}" for line in (*lines, f"last => {name}")]

    def _flat(self, constant: Any) -> str:
        values = np.array(constant, float)
        return self._table(values.ravel()) if values.ndim else f"[{literal(float(values))}]"

    def _table(self, values: NDArray) -> str:
        self.arrays[name := f"table{len(self.arrays) + 1}"] = values
        return name


def _kinematics(kinematics: Kinematics) -> str:
    """The name of its constant in Fortran."""
    return kinematics.value.replace(" ", "_")


def _matrix_at_rest(laws: list[NativeMaterial], operators: Operators) -> Floats:
    """The derivative of the forces by the modes and the mean strain, before any load."""
    n = operators.linear.shape[1] - 1
    matrix = operators.linear[:n, :n].copy()
    for phase in np.unique(operators.phases):
        own = operators.phases == phase
        strains = operators.strain_map[own, :, :n]
        tangents = laws[phase].evaluate(np.zeros(strains.shape[:2]))[1]
        stresses = operators.weights[own, None, None] * tangents @ strains
        matrix += np.tensordot(strains, stresses, ((0, 1), (0, 1)))
    return matrix


def _kernels(code: str, found: dict[str, str]) -> dict[str, str]:
    """The modules that `code` uses, each after those that it uses."""
    for name in re.findall(r"^ *use feol_(\w+)", code, re.MULTILINE):
        if name in found:
            continue
        text = template("reduced/lapack") if name == "numerics_lapack" else _source_of(name)
        _kernels(text, found)
        text = text.replace("implicit none(type, external)", "implicit none")  # Fortran 2008
        found[name] = text.replace("$", "$$")  # A directive is no placeholder.
    return found


def _source_of(module: str) -> str:
    """A module's name gives its path: material_laws_plastic is in material/laws/plastic.f90."""
    folder, words = files("feol") / "_native" / "kernels", module.split("_")
    while len(words) > 1 and (folder / words[0]).is_dir():
        folder = folder / words.pop(0)
    return (folder / f"{'_'.join(words)}.f90").read_text("ascii")


def _logical(value: bool) -> str:
    return ".true." if value else ".false."
