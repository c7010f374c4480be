"""The modelling hypothesis: what a mesh's nodes and points hold."""

import enum

from feol.mechanics.kinematics import Kinematics


class Hypothesis(enum.Enum):
    """The values are the names that Fortran knows them by.

    A generalized cell is a 2D mesh, constant along z, that takes all six strains. In conduction
    the one unknown is the temperature, and its gradient takes the place of the strain. A shell
    has further nodes for its rotations.
    """

    PLANE_STRAIN = "plane strain"
    PLANE_STRESS = "plane stress"
    GENERALIZED = "generalized"
    SOLID = "solid"
    SHELL = "shell"
    PLANE_CONDUCTION = "plane conduction"
    SOLID_CONDUCTION = "solid conduction"

    @classmethod
    def of(cls, mesh_dimension: int, plane: str | None = None) -> "Hypothesis":
        """The hypothesis for a deck's key `plane`."""
        if mesh_dimension == 3:
            return cls.SOLID
        return cls.GENERALIZED if plane == "generalized" else cls(f"plane {plane or 'strain'}")

    @property
    def plane(self) -> str | None:
        """The value of a deck's key `plane`."""
        in_space = self in (Hypothesis.SOLID, Hypothesis.SHELL)
        return None if in_space else self.value.removeprefix("plane ")

    @property
    def kinematics(self) -> Kinematics:
        return _KINEMATICS[self]

    @property
    def dimension(self) -> int:
        """The dimension of the strains and the displacements, which may exceed the mesh's."""
        return self.kinematics.dimension

    @property
    def conducts(self) -> bool:
        return self.kinematics is Kinematics.CONDUCTION

    @property
    def unknowns(self) -> int:
        """How many a node has."""
        return 1 if self.conducts else self.dimension

    @property
    def strains(self) -> int:
        return self.kinematics.strains

    @property
    def stresses(self) -> int:
        return self.kinematics.stresses


_KINEMATICS = {
    Hypothesis.PLANE_STRAIN: Kinematics.PLANE_SMALL_STRAIN,
    Hypothesis.PLANE_STRESS: Kinematics.PLANE_SMALL_STRAIN,
    Hypothesis.GENERALIZED: Kinematics.SOLID_SMALL_STRAIN,
    Hypothesis.SOLID: Kinematics.SOLID_SMALL_STRAIN,
    Hypothesis.SHELL: Kinematics.SHELL,
    Hypothesis.PLANE_CONDUCTION: Kinematics.CONDUCTION,
    Hypothesis.SOLID_CONDUCTION: Kinematics.CONDUCTION,
}
