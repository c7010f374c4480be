!> Elements of one kind with their geometry worked out, and the interface of the kernel on them.
module feol_fe_block
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: mapped_block, kernel

   !> What a block of shells has besides. Its elements list their nodes' displacements, and then
   !> their rotations, which are multiplied by `rotation_length` to weigh like displacements.
   type :: shell_operators
      real(dp) :: rotation_length = 1
      real(dp), allocatable :: directors(:, :, :)  !< (3, nodes of the kind, ne), of length 1
      real(dp), allocatable :: axes(:, :, :, :)  !< (3, 3, nq, ne): columns, with the normal last
      !> (the kind's nodes, the same, ne): the integrals of the products of shape functions.
      real(dp), allocatable :: products(:, :, :)
      real(dp), allocatable :: strains(:, :, :)  !< (3 nn, 8 nq, ne): the transpose of B
      !> (3 nn, any, ne): the energy that no point sees is half the sum of these forms, squared.
      real(dp), allocatable :: stabilizers(:, :, :)
   end type shell_operators

   type :: mapped_block
      integer :: nn = 0, nq = 0, ne = 0  !< nodes and points per element; elements
      integer :: modes = 0  !< The last so many of an element's nodes hold incompatible modes.
      integer, allocatable :: before(:)  !< per element, the rank's points before its own
      integer, allocatable :: nodes(:, :)  !< (nn, ne): any nodes of the table of unknowns
      real(dp), allocatable :: shapes(:, :)  !< (the kind's nodes, nq)
      real(dp), allocatable :: gradients(:, :, :, :)  !< (dim, nn, nq, ne)
      real(dp), allocatable :: weights(:, :)  !< (nq, ne)
      !> Per element, 0 if it is standard, or else its place in `volume_modes`.
      integer, allocatable :: mixed(:)
      !> (nq, modes, mixed elements): the functions on which the volume strain is projected.
      !> They are orthonormal under the weights.
      real(dp), allocatable :: volume_modes(:, :, :)
      type(shell_operators), allocatable :: shell
   end type mapped_block

   abstract interface
      !> strain = B u
      pure subroutine strain_operator(block, u, strain)
         import :: dp, mapped_block
         implicit none(type, external)
         type(mapped_block), intent(in) :: block
         real(dp), contiguous, intent(in) :: u(:)
         real(dp), contiguous, intent(inout) :: strain(:, :)
      end subroutine strain_operator

      !> force += the integral of B^T stress
      pure subroutine force_operator(block, stress, force)
         import :: dp, mapped_block
         implicit none(type, external)
         type(mapped_block), intent(in) :: block
         real(dp), contiguous, intent(in) :: stress(:, :)
         real(dp), contiguous, intent(inout) :: force(:)
      end subroutine force_operator

      !> With the stress s = C (uniform + B u): force += the integral of B^T s, total += that of s.
      pure subroutine product_operator(block, tangent, uniform, u, force, total)
         import :: dp, mapped_block
         implicit none(type, external)
         type(mapped_block), intent(in) :: block
         real(dp), contiguous, intent(in) :: tangent(:, :, :), uniform(:), u(:)
         real(dp), contiguous, intent(inout) :: force(:), total(:)
      end subroutine product_operator

      !> Add the element matrices, the integrals of B^T C B, to `values`. `slots` gives each
      !> entry's place there; entries that are not kept go to place 0.
      pure subroutine stiffness_operator(block, tangent, symmetric, slots, values)
         import :: dp, mapped_block
         implicit none(type, external)
         type(mapped_block), intent(in) :: block
         real(dp), contiguous, intent(in) :: tangent(:, :, :)
         logical, intent(in) :: symmetric
         integer, contiguous, intent(in) :: slots(:)
         real(dp), contiguous, intent(inout) :: values(0:)
      end subroutine stiffness_operator
   end interface

   !> The four operators on a block's elements. They are all that the solver knows of elements.
   !> Their fields run through all points of the rank, and they touch only the block's.
   type :: kernel
      procedure(strain_operator), pointer, nopass :: strain => null()
      procedure(force_operator), pointer, nopass :: force => null()
      procedure(product_operator), pointer, nopass :: product => null()
      procedure(stiffness_operator), pointer, nopass :: stiffness => null()
   end type kernel
end module feol_fe_block
