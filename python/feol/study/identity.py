"""Telling whether the finished members of an interrupted sweep belong to this one."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from feol.laws.base import Law, behaviour_of
from feol.runtime.values import Values
from feol.rve.cell import Rve, geometry_of, settings_of


def identity(*things: object) -> str:
    """A hash of all that they hold. What it cannot look into counts by its address, so that a sweep
    then starts afresh."""
    digest = hashlib.sha256()
    for part in _parts(things):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:24]


def _parts(thing: object) -> Iterator[bytes]:
    inner: list[object] = []
    if isinstance(thing, Rve):
        inner = [
            geometry_of(thing),
            thing.phases,
            thing.training,
            settings_of(thing),
            thing.parameters,
        ]
    elif isinstance(thing, Law) and behaviour_of(thing).source:  # a program
        inner = [behaviour_of(thing).source, [v for _, v in thing if not callable(v)]]
    elif isinstance(thing, Values):
        inner = [pair for pair in thing if pair[0] != "source"]
    elif dataclasses.is_dataclass(thing):
        inner = [getattr(thing, field.name) for field in dataclasses.fields(thing)]
    elif isinstance(thing, Mapping):
        inner = list(thing.items())
    elif isinstance(thing, list | tuple):
        inner = list(thing)
    elif isinstance(thing, np.ndarray):
        yield repr((thing.shape, thing.dtype)).encode() + hashlib.sha256(thing.tobytes()).digest()
    elif isinstance(thing, Path) and thing.is_file():  # a model
        yield repr((thing, thing.stat().st_size, thing.stat().st_mtime_ns)).encode()
    else:
        yield repr(thing).encode()
    yield f"{type(thing).__name__} {len(inner)}".encode()
    for one in inner:
        yield from _parts(one)
