"""Choosing, among the builds of the Fortran, that with the widest vectors this processor has."""

import importlib.machinery
import importlib.util
import os
import re
import sys
from pathlib import Path

from feol.runtime.errors import InputError

_PACKAGE = importlib.import_module("feol._native")
_MODULE = f"{_PACKAGE.__name__}._bindings"
_AVX2 = {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}
_AVX512 = _AVX2 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}
# The widest first, each with what it needs of a processor, by Linux's names.
_NEEDS = {"avx512": _AVX512, "avx2": _AVX2, "plain": set()}


def usable() -> dict[str, Path]:
    """The builds that are installed and that run here, the widest first."""
    try:
        listed = re.search(r"^flags\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    except OSError:
        listed = None
    flags = set(listed[1].split()) if listed else set()
    folder, suffix = Path(next(iter(_PACKAGE.__path__))), importlib.machinery.EXTENSION_SUFFIXES[0]
    paths = {name: folder / f"_bindings_{name}{suffix}" for name in _NEEDS}
    paths["plain"] = folder / f"_bindings{suffix}"
    return {name: path for name, path in paths.items() if _NEEDS[name] <= flags and path.is_file()}


def load() -> str:
    """Make the chosen build the module that the bindings import, and return its name."""
    builds = usable()
    name = os.environ.get("FEOL_VECTORS") or next(iter(builds), "plain")
    if name not in (*builds, "plain"):
        raise InputError(
            f"FEOL_VECTORS is '{name}', but this installation and this processor have only "
            f"{', '.join(builds)}. Choose one of these, or unset it."
        )
    if name != "plain":
        spec = importlib.util.spec_from_file_location(_MODULE, builds[name])
        assert spec is not None
        assert spec.loader is not None
        sys.modules[_MODULE] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(_PACKAGE, _MODULE.rpartition(".")[2], module)
    return name
