!> The kinematics say what a material's strains and stresses are. Sizes alone do not: a gradient
!> of the temperature has three components, and so has a strain in a plane.
module feol_kinematics
   use feol_error, only: bad_input, error_type, fail
   implicit none(type, external)
   private
   public :: kinematics_type, find_kinematics, operator(==), operator(/=)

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

   type(kinematics_type), parameter :: known(*) = [plane_small_strain, solid_small_strain, &
                                                   conduction, shell]
   !> For work arrays of a fixed size. It is the largest count of strains above.
   integer, parameter, public :: most_strains = 8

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

   pure logical function same(these, those)
      type(kinematics_type), intent(in) :: these, those

      same = these%name == those%name
   end function same

   pure logical function differ(these, those)
      type(kinematics_type), intent(in) :: these, those

      differ = .not. same(these, those)
   end function differ
end module feol_kinematics
