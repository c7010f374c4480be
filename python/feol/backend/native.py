"""The compiled Fortran, and its errors as exceptions.

Python's arrays are (points, components); their transposes are what Fortran expects. Fortran's
objects are known by integer handles, and its indices count from 1.
"""

import importlib
from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401, which starts MPI for the Fortran side
from numpy.typing import ArrayLike, NDArray

from feol.backend import vector_code
from feol.mesh import Mesh
from feol.runtime.errors import InputError, SolveError

_NOT_CONVERGED, _BAD_INPUT = 1, 2
VECTORS = vector_code.load()
bindings = importlib.import_module("feol._native.bindings")


class NotConverged(SolveError):
    """A failure that other loads or materials might not have met."""


def api(name: str) -> Any:
    """The routines of fortran/api/NAME.f90."""
    return getattr(bindings, f"feol_api_{name}")


def check(returned: Any, mesh: Mesh | None = None) -> None:
    """Raise the error of a call. f90wrap returns the status after the arrays that were filled."""
    status = returned[-1] if isinstance(returned, tuple) else returned
    if status == 0:
        return
    padded, element = api("errors").last_error()
    message = text(padded)
    if mesh is not None and element:
        message = f"element {mesh.element_label(element - 1)} {message}"
    if status == _BAD_INPUT:
        raise InputError(f"{mesh.source}: {message}." if mesh else message)
    raise (NotConverged if status == _NOT_CONVERGED else SolveError)(message)


def text(padded: bytes | str) -> str:
    """A string that Fortran has returned."""
    return (padded.decode(errors="replace") if isinstance(padded, bytes) else padded).strip()


def from_one(indices: ArrayLike) -> NDArray[np.int32]:
    """Python's indices as Fortran's."""
    return np.asarray(np.add(indices, 1), np.int32)
