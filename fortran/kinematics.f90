!> The kinematics say what a material's strains and stresses are. Sizes alone do not: a gradient
!> of the temperature has three components, and so has a strain in a plane.
module feol_kinematics
   use feol_error, only: bad_input, error_type, fail, not_converged
   implicit none(type, external)
   private
   public :: kinematics_type, find_kinematics, operator(==), operator(/=)
   public :: is_finite, refuse_inverted

   type :: kinematics_type
      character(24) :: name = ""
      integer :: strains = 0
      !> The first stresses do work on the strains. Any further ones are only reported.
      integer :: stresses = 0
   end type kinematics_type

   !> The strains xx, yy, xy, with the engineering shear. The stress has zz as a fourth component.
   type(kinematics_type), parameter, public :: plane_small_strain = &
      kinematics_type("plane small strain", 3, 4)
   !> The strains xx, yy, zz, xy, yz, xz, with engineering shears.
   type(kinematics_type), parameter, public :: solid_small_strain = &
      kinematics_type("solid small strain", 6, 6)
   !> The temperature's gradient takes the place of the strain, and the flux that of the stress.
   type(kinematics_type), parameter, public :: conduction = kinematics_type("conduction", 3, 3)
   !> A shell's membrane strains xx, yy, xy, its curvatures xx, yy, xy, and its transverse shears
   !> yz, xz, in axes whose z is the normal. The strain at z is the first plus z times the second.
   !> The stresses are the forces, the moments and the shear forces per length.
   type(kinematics_type), parameter, public :: shell = kinematics_type("shell", 8, 8)
   !> The displacement gradient xx, xy, yx, yy, and the first Piola stress. That has zz as a fifth
   !> component, and a sixth number reports the strain of the thickness.
   type(kinematics_type), parameter, public :: plane_finite_strain = &
      kinematics_type("plane finite strain", 4, 6)
   !> The displacement gradient and the first Piola stress, row by row.
   type(kinematics_type), parameter, public :: solid_finite_strain = &
      kinematics_type("solid finite strain", 9, 9)

   type(kinematics_type), parameter :: known(*) = [plane_small_strain, solid_small_strain, &
                                                   conduction, shell, plane_finite_strain, &
                                                   solid_finite_strain]
   !> For work arrays of a fixed size. It is the largest count of strains above.
   integer, parameter, public :: most_strains = 9

   interface operator(==)
      module procedure same
   end interface operator(==)

   interface operator(/=)
      module procedure differ
   end interface operator(/=)

contains

   pure subroutine find_kinematics(name, found, error)
      character(*), intent(in) :: name
      type(kinematics_type), intent(out) :: found
      type(error_type), allocatable, intent(out) :: error
      integer :: k

      do k = 1, size(known)
         found = known(k)
         if (found%name == name) return
      end do
      call fail(error, bad_input, "there are no kinematics called "//name)
   end subroutine find_kinematics

   pure logical function is_finite(kinematics)
      type(kinematics_type), intent(in) :: kinematics

      is_finite = kinematics == plane_finite_strain .or. kinematics == solid_finite_strain
   end function is_finite

   !> The error of a gradient whose determinant is not positive, at this point of a batch.
   pure subroutine refuse_inverted(point, error)
      integer, intent(in) :: point
      type(error_type), allocatable, intent(out) :: error

      call fail(error, not_converged, "it turns inside out")
      error%point = point
   end subroutine refuse_inverted

   pure logical function same(these, those)
      type(kinematics_type), intent(in) :: these, those

      same = these%name == those%name
   end function same

   pure logical function differ(these, those)
      type(kinematics_type), intent(in) :: these, those

      differ = .not. same(these, those)
   end function differ
end module feol_kinematics
