!> The identity tensor in the components of a stress, from which isotropic laws build the rest.
module feol_material_laws_isotropy
   use feol_kinds, only: dp
   use feol_kinematics, only: kinematics_type, operator(==), plane_small_strain, solid_small_strain
   implicit none(type, external)
   private
   public :: identity_of

   real(dp), parameter, public :: plane_identity(4) = [1, 1, 0, 1]
   real(dp), parameter, public :: solid_identity(6) = [1, 1, 1, 0, 0, 0]

contains

   !> It is zero for kinematics whose stress is not a tensor of the second order.
   pure function identity_of(kinematics) result(identity)
      type(kinematics_type), intent(in) :: kinematics
      real(dp) :: identity(kinematics%stresses)

      ! Not as copies of the constants, which GCC 12.2 gets wrong with AVX-512. An exported file may
      ! be compiled that way.
      identity = 0
      if (kinematics == plane_small_strain) identity([1, 2, 4]) = 1
      if (kinematics == solid_small_strain) identity(:3) = 1
   end function identity_of
end module feol_material_laws_isotropy
