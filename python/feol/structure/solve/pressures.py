"""Follower pressures in the Fortran structure. Every method is collective."""

import numpy as np

from feol.backend.body import Body
from feol.backend.native import api, check, from_one
from feol.runtime.arrays import Floats
from feol.runtime.ranks import Comm
from feol.structure.setup.nodal_loads import NodalLoads

_structures = api("structures")


class FollowerPressures:
    def __init__(self, body: Body, comm: Comm) -> None:
        self._body, self._comm = body, comm
        self._loading: NodalLoads | None = None

    def aim(self, loading: NodalLoads, time: float | None) -> None:
        """Let the next solve go to the pressures at this time or, without one, to none."""
        handle, mesh = self._body.handle, self._body.mesh
        if loading is not self._loading:
            self._loading = loading
            _structures.structure_clear_faces(handle)
            for some in loading.pressed:
                elements, places = map(from_one, some.in_elements(mesh))
                where = elements, places.T, mesh.points[some.block.nodes].T
                check(_structures.structure_add_faces(handle, some.block.kind, *where))
        factors = loading.timeline.factors_at(time or 0) * (time is not None)
        values = [factors[some.load] * some.values for some in loading.pressed]
        _structures.structure_aim_pressure(handle, np.concatenate([np.zeros(0), *values]))

    def forces(self, loading: NodalLoads) -> Floats:
        """Their present sums, arranged like `loading.forces`."""
        totals = np.zeros((len(loading.loaded), 2, self._body.mesh.dimension))
        if loading.pressed:
            names = list(loading.loaded)
            groups = [
                np.full(len(some.values), names.index(some.group)) for some in loading.pressed
            ]
            sums = np.zeros((sum(map(len, groups)), totals.shape[2]))
            _structures.structure_face_forces(self._body.handle, sums.T)
            np.add.at(totals[:, 0], np.concatenate(groups), sums)
            totals = self._comm.allreduce(totals)
        return totals
