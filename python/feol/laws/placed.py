"""A law as a phase or a region has it: under a hypothesis, and with its axes."""

import functools

import numpy as np

from feol.backend import materials
from feol.laws.averaged import Averaged, Averaging
from feol.laws.base import Hyperelastic, Law, behaviour_of, tensor_of
from feol.laws.formulation import is_mixed, poisson_ratio
from feol.laws.split import Split
from feol.mechanics.components import PLACES, as_strain, in_plane_stress
from feol.mechanics.hypothesis import Hypothesis
from feol.mechanics.rotations import strain_rotation
from feol.runtime.arrays import Floats, Ints


class PlacedLaw:
    """`axes` (k, 3, 3) are the law's distinct orientations, and arrays here run through them.

    Without axes, or where they change nothing, there is one orientation and `axes` is None.
    An `Averaged` law is given orientation tensors instead, and its `axes` are their principal axes.
    """

    def __init__(
        self,
        law: Law,
        hypothesis: Hypothesis,
        axes: Floats | None = None,
        formulation: str | None = None,
        keeps_axes: bool = False,
    ) -> None:
        """An isotropic law `keeps_axes` if its strength needs them."""
        self.law, self.hypothesis, self.behaviour = law, hypothesis, behaviour_of(law)
        same = all(len(set(values or [0])) == 1 for values in (law.expansion, law.conductivity))
        self.axes = None if self.behaviour.isotropic and same and not keeps_axes else axes
        self.orientations = self.axes  # as they were given, for another placing of the law
        self.averaging: Averaging | None = None
        if isinstance(law, Averaged) and axes is not None:
            self.averaging = Averaging(law, axes)
            self.axes = self.averaging.axes
        self.linear, self.has_history = self.behaviour.linear, self.behaviour.has_history
        self.formulation, self.poisson = formulation, poisson_ratio(self.behaviour.stiffness, 3)
        self.mixed = is_mixed(formulation, hypothesis, self.has_history, self.poisson)

    @property
    def orientation_count(self) -> int:
        return 1 if self.axes is None else len(self.axes)

    @functools.cached_property
    def _rotations(self) -> Floats:
        return np.eye(6)[None] if self.axes is None else strain_rotation(self.axes)

    @functools.cached_property
    def solid_stiffnesses(self) -> Floats:
        """(k, 6, 6): the tangents at rest in the mesh's axes, whatever the hypothesis."""
        own = self.behaviour.stiffness if self.averaging is None else self.averaging.stiffnesses
        return self._rotations.mT @ own @ self._rotations

    @functools.cached_property
    def stiffnesses(self) -> Floats:
        """(k, stresses, stresses): the tangents at rest. In a plane, zz is the fourth component.

        In plane stress that one is coupled with no other, so its stress is zero like its strain.
        """
        places = PLACES[self.hypothesis.dimension]
        stiffnesses = self.solid_stiffnesses[:, places][:, :, places]
        if self.hypothesis is Hypothesis.PLANE_STRESS:
            stiffnesses[:, :3, :3] = in_plane_stress(self.solid_stiffnesses)
            stiffnesses[:, 3, :3] = stiffnesses[:, :3, 3] = 0
        return stiffnesses

    @property
    def stiffness(self) -> Floats:
        """The tangent at rest of the first orientation."""
        return self.stiffnesses[0]

    def _tensors(self, key: str) -> Floats | None:
        """(k, 3, 3) in the mesh's axes."""
        axes, own = np.eye(3)[None] if self.axes is None else self.axes, tensor_of(self.law, key)
        if self.averaging is not None:
            own = self.averaging.tensors(key)
        return None if own is None else axes @ own @ axes.mT

    @property
    def conductivities(self) -> Floats | None:
        """(k, 3, 3)."""
        return self._tensors("conductivity")

    @property
    def expansions(self) -> Floats | None:
        """(k, 6): the free strain per degree."""
        return None if (free := self._tensors("expansion")) is None else as_strain(free)

    @property
    def thermal_stresses(self) -> Floats | None:
        """(k, stresses): the stress per degree at rest, with the strains held at zero."""
        if (free := self.expansions) is None:
            return None
        if self.hypothesis is Hypothesis.PLANE_STRESS:
            return -np.matvec(self.stiffnesses[:, :, :3], free[:, PLACES[2][:3]])
        return -np.matvec(self.solid_stiffnesses, free)[:, PLACES[self.hypothesis.dimension]]

    def with_temperature(self) -> Floats:
        """Each stiffness with a last row and column for the stress per degree. Their corner only
        sets the scale of that load's accuracy, and is such that a cell's stays positive."""
        stiffness, heat = self.stiffnesses, self.thermal_stresses
        if heat is None:
            return np.pad(stiffness, ((0, 0), (0, 1), (0, 1)))
        row = heat[:, None]
        some = slice(1 if self.hypothesis.dimension == 3 else None)  # no rotation changes it then
        corner = 2 * row[some] @ np.linalg.pinv(stiffness[some]) @ row[some].mT
        return np.block([[stiffness, row.mT], [row, np.broadcast_to(corner, (len(row), 1, 1))]])

    def native(self, chosen: Ints | None = None) -> materials.NativeMaterial:
        """The Fortran material. `chosen` is each point's orientation, and repeats as needed."""
        hypothesis, behaviour = self.hypothesis, self.behaviour
        if self.averaging is not None:
            return self._averaged(np.zeros(1, int) if chosen is None else chosen)
        heated = any(self.law.expansion or ()) and not behaviour.expands_itself
        if not heated and self.linear and len(self._rotations) == 1:
            return materials.linear(self.stiffness[:, : hypothesis.strains], hypothesis.kinematics)
        if not heated and self.axes is None and hypothesis is not Hypothesis.PLANE_STRESS:
            return behaviour.native(hypothesis.dimension)
        material = behaviour.native(3)
        if heated and (own := tensor_of(self.law, "expansion")) is not None:
            material = materials.expanding(material, as_strain(own))
        return materials.placed(material, hypothesis, self.axes, chosen)

    def _averaged(self, chosen: Ints) -> materials.NativeMaterial:
        assert isinstance(self.law, Averaged) and self.averaging is not None
        if not self.linear:
            aligned = PlacedLaw(self.law.aligned, Hypothesis.SOLID).native()
            return materials.placed(self.averaging.native(aligned, chosen), self.hypothesis)
        heat, own = self.thermal_stresses, self.stiffnesses[..., : self.hypothesis.strains]
        matrices = np.dstack([own, np.zeros(own.shape[:2]) if heat is None else heat])
        return materials.linear_table(matrices, chosen, self.hypothesis.kinematics)

    def split(self, orientation: int = 0) -> Split:
        """The energy of a law that has a potential."""
        behaviour = self.behaviour
        assert isinstance(behaviour, Hyperelastic)
        if self.linear:
            return Split(
                self.stiffnesses[orientation], np.linalg.inv(self.stiffnesses[orientation])
            )
        rotation = None if self.axes is None else self._rotations[orientation]
        if self.hypothesis is not Hypothesis.PLANE_STRESS:
            return behaviour.split(self.hypothesis.dimension, rotation)
        from feol.laws.condensed import Condensed  # needs JAX

        solid = behaviour.split(3, rotation), self.solid_stiffnesses[orientation]
        across = np.diag([0, 0, 0, self.stiffnesses[orientation, 3, 3]])
        return Split(across, np.linalg.pinv(across), Condensed(*solid, behaviour.isotropic))
