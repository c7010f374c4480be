!> The modelling hypothesis, which fixes a mesh's dimension and the kinematics of its materials.
module feol_hypothesis
   use feol_error, only: bad_input, error_type, fail
   use feol_kinematics, only: conduction, kinematics_type, plane_finite_strain, &
      plane_small_strain, shell, solid_finite_strain, solid_small_strain
   implicit none(type, external)
   private
   public :: hypothesis, find_hypothesis

   type :: hypothesis
      character(24) :: name = ""
      integer :: dim = 0  !< coordinates of a node
      integer :: components = 0  !< unknowns of a node
      type(kinematics_type) :: kinematics
   end type hypothesis

   type(hypothesis), parameter :: known(*) = [ &
      hypothesis("plane strain", 2, 2, plane_small_strain), &
      hypothesis("plane stress", 2, 2, plane_small_strain), &
      hypothesis("generalized", 2, 3, solid_small_strain), &
      hypothesis("solid", 3, 3, solid_small_strain), &
      hypothesis("shell", 3, 3, shell), &
      hypothesis("finite plane strain", 2, 2, plane_finite_strain), &
      hypothesis("finite plane stress", 2, 2, plane_finite_strain), &
      hypothesis("finite generalized", 2, 3, solid_finite_strain), &
      hypothesis("finite solid", 3, 3, solid_finite_strain), &
      hypothesis("plane conduction", 2, 1, conduction), &
      hypothesis("solid conduction", 3, 1, conduction)]

contains

   pure subroutine find_hypothesis(name, found, error)
      character(*), intent(in) :: name
      type(hypothesis), intent(out) :: found
      type(error_type), allocatable, intent(out) :: error
      integer :: k

      do k = 1, size(known)
         found = known(k)
         if (found%name == name) return
      end do
      call fail(error, bad_input, "there is no hypothesis called "//name)
   end subroutine find_hypothesis
end module feol_hypothesis
