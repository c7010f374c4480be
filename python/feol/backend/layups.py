"""The layup of fortran/material/adapters/layup.f90, and the state of its plies in a body."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feol.backend.body import Body
from feol.backend.materials import Adapter, NativeMaterial
from feol.backend.native import api, check, from_one
from feol.runtime.arrays import Floats, Ints

_layups = api("layups")


class PlyGroup(NamedTuple):
    """The stations that one material answers. It comes from `free_along_the_normal`."""

    material: NativeMaterial
    strains: Floats  # (stations, 6, 9): per strain of the mid-surface, and per degree
    weights: Floats
    plies: Ints  # counted from 0


def free_along_the_normal(inner: NativeMaterial) -> Adapter:
    """`inner`, with the strain zz at which it has no stress zz."""
    return Adapter("shell_stress", inner)


def layup(
    stiffness: Floats,
    thermal: Floats,
    offset: float,
    scales: Floats,
    groups: Sequence[PlyGroup] = (),
) -> NativeMaterial:
    """`stiffness` and `thermal` are those of the linear plies, about the mid-surface. `scales` are
    the points' factors on the thickness."""
    if (scales == 1).all():
        scales = np.ones(1)
    handle = _layups.new_layup(np.asfortranarray(stiffness), np.array(thermal), offset, scales)
    for inner, strains, weights, plies in groups:
        by_column = np.asfortranarray(strains.transpose(1, 2, 0))
        maps, free = np.asfortranarray(by_column[:, :8]), np.asfortranarray(by_column[:, 8])
        check(_layups.layup_add_plies(handle, inner.handle, maps, free, weights, from_one(plies)))
    return NativeMaterial(handle, *groups)


def ply_state(body: Body, batch: int, group: int, count: int) -> tuple[Floats, Floats]:
    """The strains and the stresses at the `count` stations of a group, in the plies' axes."""
    strain, stress = np.zeros((2, count, 6))
    if count:
        _layups.batch_ply_state(body.handle, batch + 1, group + 1, strain.T, stress.T)
    return strain, stress
