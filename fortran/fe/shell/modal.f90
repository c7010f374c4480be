!> The mass and the geometric stiffness of a shell element. `slots` and `values` are those of its
!> stiffness, with the nodes of the displacements before those of the rotations.
module feol_fe_shell_modal
   use feol_fe_block, only: mapped_block
   use feol_fe_geometry, only: cross
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: add_shell_mass, add_shell_geometric

   real(dp), parameter :: identity(3, 3) = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])

contains

   !> At the height z, a node moves by u + z (rotation x director). So a drilling has no inertia.
   pure subroutine add_shell_mass(block, e, inertia, slots, values)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e, slots(3, 3, block%nn, block%nn)
      real(dp), intent(in) :: inertia(:)  !< the integrals of the density times 1, z and z^2
      real(dp), contiguous, intent(inout) :: values(0:)
      real(dp) :: tilts(3, 3, block%nn/2)  ! the motion at a unit height, by each rotation's unknown
      integer :: a, b, j, n

      n = block%nn/2
      do a = 1, n
         do j = 1, 3
            tilts(:, j, a) = cross(identity(:, j), block%shell%directors(:, a, e)) &
               /block%shell%rotation_length
         end do
      end do
      do b = 1, n
         do a = 1, n
            associate (mass => block%shell%products(a, b, e)*inertia)
               call add(mass(1)*identity, slots(:, :, a, b), values)
               call add(mass(2)*tilts(:, :, b), slots(:, :, a, n + b), values)
               call add(mass(2)*transpose(tilts(:, :, a)), slots(:, :, n + a, b), values)
               call add(mass(3)*matmul(transpose(tilts(:, :, a)), tilts(:, :, b)), &
                        slots(:, :, n + a, n + b), values)
            end associate
         end do
      end do
   end subroutine add_shell_mass

   !> The membrane forces work on the squares of the surface's rotations, after Sanders (1963): of
   !> its two slopes, and of its turn about the normal, by which a web buckles in its own plane.
   pure subroutine add_shell_geometric(block, e, stress, slots, values)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e, slots(3, 3, block%nn, block%nn)
      real(dp), intent(in) :: stress(:, :)
      real(dp), contiguous, intent(inout) :: values(0:)
      ! By each displacement, the three rotations at each point, and the moments that they bring.
      real(dp) :: turns(3*block%nn/2, 3*block%nq), moments(3*block%nn/2, 3*block%nq)
      real(dp) :: matrix(3*block%nn/2, 3*block%nn/2), slope(2), force(3)
      integer :: a, b, q, k

      do q = 1, block%nq
         k = 3*(q - 1)
         associate (axes => block%shell%axes(:, :, q, e))
            do a = 1, block%nn/2
               slope = matmul(block%gradients(:, a, q, e), axes(:, :2))
               turns(3*a - 2:3*a, k + 1) = slope(1)*axes(:, 3)
               turns(3*a - 2:3*a, k + 2) = slope(2)*axes(:, 3)
               turns(3*a - 2:3*a, k + 3) = (slope(1)*axes(:, 2) - slope(2)*axes(:, 1))/2
            end do
         end associate
         force = block%weights(q, e)*stress(:3, block%before(e) + q)
         moments(:, k + 1) = force(1)*turns(:, k + 1) + force(3)*turns(:, k + 2)
         moments(:, k + 2) = force(3)*turns(:, k + 1) + force(2)*turns(:, k + 2)
         moments(:, k + 3) = (force(1) + force(2))*turns(:, k + 3)
      end do
      matrix = matmul(turns, transpose(moments))
      do b = 1, block%nn/2
         do a = 1, block%nn/2
            call add(matrix(3*a - 2:3*a, 3*b - 2:3*b), slots(:, :, a, b), values)
         end do
      end do
   end subroutine add_shell_geometric

   pure subroutine add(matrix, slots, values)
      real(dp), intent(in) :: matrix(3, 3)
      integer, intent(in) :: slots(3, 3)
      real(dp), contiguous, intent(inout) :: values(0:)
      integer :: i, j

      do j = 1, 3
         do i = 1, 3
            values(slots(i, j)) = values(slots(i, j)) + matrix(i, j)
         end do
      end do
   end subroutine add
end module feol_fe_shell_modal
