!> The element matrices that modes need beside the stiffness: the mass, and the geometric stiffness
!> by which a stress resists or drives a rotation.
module feol_fe_modal
   use feol_fe_block, only: mapped_block
   use feol_fe_discretization, only: discretization
   use feol_fe_shell_modal, only: add_shell_geometric, add_shell_mass
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: assemble_mass, assemble_geometric

   !> The component of a stress that acts along axes i and j, in a plane and in a solid.
   integer, parameter :: plane_components(2, 2) = reshape([1, 3, 3, 2], [2, 2])
   integer, parameter :: solid_components(3, 3) = reshape([1, 4, 6, 4, 2, 5, 6, 5, 3], [3, 3])

contains

   !> The integrals of density N_a N_b, along each axis. A solid's are taken at the points of its
   !> stiffness, and its incompatible modes have no mass.
   !> `slots` and `values` are those of `discretization%assemble`.
   pure subroutine assemble_mass(grid, inertia, slots, values)
      type(discretization), intent(in) :: grid
      !> By point, the density. A shell has its integrals times 1, z and z^2.
      real(dp), contiguous, intent(in) :: inertia(:, :)
      integer, contiguous, intent(in) :: slots(:)
      real(dp), contiguous, intent(out) :: values(0:)
      integer :: b, e, before

      values = 0
      before = 0
      do b = 1, size(grid%blocks)
         do e = 1, grid%blocks(b)%ne
            if (allocated(grid%blocks(b)%shell)) then
               call add_shell_mass(grid%blocks(b), e, inertia(:, grid%blocks(b)%before(e) + 1), &
                                   slots(before + 1:), values)
            else
               call add_along_each_axis(grid%width, grid%blocks(b)%nn, &
                                        element_mass(grid%blocks(b), e, inertia), &
                                        slots(before + 1:), values)
            end if
            before = before + (grid%width*grid%blocks(b)%nn)**2
         end do
      end do
   end subroutine assemble_mass

   !> The integrals of grad N_a . stress . grad N_b, along each axis.
   pure subroutine assemble_geometric(grid, stress, slots, values)
      type(discretization), intent(in) :: grid
      real(dp), contiguous, intent(in) :: stress(:, :)
      integer, contiguous, intent(in) :: slots(:)
      real(dp), contiguous, intent(out) :: values(0:)
      integer :: b, e, before

      values = 0
      before = 0
      do b = 1, size(grid%blocks)
         do e = 1, grid%blocks(b)%ne
            if (allocated(grid%blocks(b)%shell)) then
               call add_shell_geometric(grid%blocks(b), e, stress, slots(before + 1:), values)
            else
               call add_along_each_axis(grid%width, grid%blocks(b)%nn, &
                                        element_geometric(grid%blocks(b), e, stress), &
                                        slots(before + 1:), values)
            end if
            before = before + (grid%width*grid%blocks(b)%nn)**2
         end do
      end do
   end subroutine assemble_geometric

   pure function element_mass(block, e, inertia) result(matrix)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e
      real(dp), intent(in) :: inertia(:, :)
      real(dp) :: matrix(block%nn, block%nn)
      integer :: q, b, own

      own = size(block%shapes, 1)
      matrix = 0
      do q = 1, block%nq
         do b = 1, own
            matrix(:own, b) = matrix(:own, b) + block%shapes(:, q) &
               *(block%shapes(b, q)*block%weights(q, e)*inertia(1, block%before(e) + q))
         end do
      end do
   end function element_mass

   pure function element_geometric(block, e, stress) result(matrix)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e
      real(dp), intent(in) :: stress(:, :)
      real(dp) :: matrix(block%nn, block%nn)
      real(dp) :: tensor(size(block%gradients, 1), size(block%gradients, 1))
      integer :: q, j

      matrix = 0
      do q = 1, block%nq
         do j = 1, size(tensor, 2)
            if (size(tensor, 2) == 2) then
               tensor(:, j) = stress(plane_components(:, j), block%before(e) + q)
            else
               tensor(:, j) = stress(solid_components(:, j), block%before(e) + q)
            end if
         end do
         associate (gradients => block%gradients(:, :, q, e))
            matrix = matrix &
               + matmul(transpose(gradients), matmul(block%weights(q, e)*tensor, gradients))
         end associate
      end do
   end function element_geometric

   pure subroutine add_along_each_axis(width, nn, matrix, slots, values)
      integer, intent(in) :: width, nn, slots(width, width, nn, nn)
      real(dp), intent(in) :: matrix(nn, nn)
      real(dp), contiguous, intent(inout) :: values(0:)
      integer :: a, b, i

      do b = 1, nn
         do a = 1, nn
            do i = 1, width
               values(slots(i, i, a, b)) = values(slots(i, i, a, b)) + matrix(a, b)
            end do
         end do
      end do
   end subroutine add_along_each_axis
end module feol_fe_modal
