"""The kinematics: what a material's strains and stresses are. Their sizes alone do not say it."""

import enum


class Kinematics(enum.Enum):
    """The values are the names in fortran/kinematics.f90.

    In conduction, the temperature's gradient takes the place of the strain, and the flux that of
    the stress. A shell has membrane strains, curvatures and transverse shears, and its stresses
    are the forces, the moments and the shear forces per length.
    """

    PLANE_SMALL_STRAIN = "plane small strain"
    SOLID_SMALL_STRAIN = "solid small strain"
    CONDUCTION = "conduction"
    SHELL = "shell"
    # The strain is the displacement gradient, and the stress the first Piola stress.
    PLANE_FINITE_STRAIN = "plane finite strain"
    SOLID_FINITE_STRAIN = "solid finite strain"

    @classmethod
    def small_strain(cls, dimension: int) -> "Kinematics":
        return {2: cls.PLANE_SMALL_STRAIN, 3: cls.SOLID_SMALL_STRAIN}[dimension]

    @classmethod
    def finite_strain(cls, dimension: int) -> "Kinematics":
        return {2: cls.PLANE_FINITE_STRAIN, 3: cls.SOLID_FINITE_STRAIN}[dimension]

    @property
    def finite(self) -> bool:
        return self in (Kinematics.PLANE_FINITE_STRAIN, Kinematics.SOLID_FINITE_STRAIN)

    @property
    def dimension(self) -> int:
        """The key by which `components` lists the names of the strains."""
        return _SIZES[self][0]

    @property
    def strains(self) -> int:
        return _SIZES[self][1]

    @property
    def stresses(self) -> int:
        """In a plane, the stress has zz as a fourth component."""
        return _SIZES[self][2]


# The dimension, and the numbers of strains and of stresses.
_SIZES = {
    Kinematics.PLANE_SMALL_STRAIN: (2, 3, 4),
    Kinematics.SOLID_SMALL_STRAIN: (3, 6, 6),
    Kinematics.CONDUCTION: (3, 3, 3),
    Kinematics.SHELL: (3, 8, 8),
    Kinematics.PLANE_FINITE_STRAIN: (2, 4, 6),
    Kinematics.SOLID_FINITE_STRAIN: (3, 9, 9),
}
