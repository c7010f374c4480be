"""Pieces of Fortran source: templates, comments, and arrays as DATA statements."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from string import Template
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

TEMPLATES = Path(__file__).with_name("templates")
_PER_LINE = 3
_PER_STATEMENT = 600  # the standard allows 255 continuation lines


def template(name: str) -> str:
    return (TEMPLATES / f"{name}.f90.in").read_text("ascii")


def umat_head(module: str, imports: str) -> str:
    """The arguments of a UMAT, which takes `imports` from `module`."""
    return Template(template("umat_head")).substitute(module=module, imports=imports).rstrip()


def prefix_of(name: str) -> str:
    """What starts the names of a material's inner modules, so that several fit in one program."""
    return f"feol_{hashlib.sha256(name.lower().encode()).hexdigest()[:8]}_"


def comment(text: object) -> str:
    """Text that can neither end a comment nor mean anything to a preprocessor."""
    return quote(str(text), safe="", errors="backslashreplace")[:80]


def literal(value: float) -> str:
    """A number in Fortran, with digits that give back the same number."""
    if isinstance(value, int):
        return str(value)
    return f"{value if abs(value) >= 1e-307 else 0.0:.16e}_dp"


def tables(arrays: dict[str, NDArray]) -> str:
    """Module variables with the arrays' shapes and values. Only the protected may be public."""
    declarations = [_declaration(*item) for item in arrays.items()]
    return "\n".join([*declarations, "", *(x for item in arrays.items() for x in _data(*item))])


def _declaration(name: str, array: NDArray) -> str:
    kind = "integer" if array.dtype.kind == "i" else "real(dp)"
    protected = ", protected" if name in ("max_strain", "own_parameters") else ""
    return f"   {kind}{protected} :: {name}({', '.join(map(str, array.shape))})"


def _data(name: str, array: NDArray) -> Iterator[str]:
    for backwards in np.ndindex(array.T.shape[:-1]):
        column = array.T[backwards].tolist()
        others = "".join(f", {k + 1}" for k in reversed(backwards))
        for start in range(0, len(column), _PER_STATEMENT):
            words = [literal(value) for value in column[start : start + _PER_STATEMENT]]
            place = f"{start + 1}:{start + len(words)}{others}"
            lines = (", ".join(words[k : k + _PER_LINE]) for k in range(0, len(words), _PER_LINE))
            yield f"   data {name}({place}) / &\n      " + ", &\n      ".join(lines) + " /"
