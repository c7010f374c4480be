!> The FE kernel for shells, on the operators that `feol_fe_shell_mapping` has kept.
!> `feol_fe_block` says what its four operators do.
module feol_fe_kernels_shell
   use feol_fe_block, only: kernel, mapped_block
   use feol_kinds, only: dp
   use feol_numerics_lapack, only: dgemm
   implicit none(type, external)
   private
   public :: compiled_kernel, add_stabilizing_force

   integer, parameter :: ns = 8

contains

   function compiled_kernel() result(operators)
      type(kernel) :: operators

      operators%strain => block_strain
      operators%force => block_force
      operators%product => block_product
      operators%stiffness => block_stiffness
   end function compiled_kernel

   pure subroutine block_strain(block, u, strain)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: u(:)
      real(dp), contiguous, intent(inout) :: strain(:, :)
      integer :: e

      do e = 1, block%ne
         call apply(block%nn, ns*block%nq, block%nodes(:, e), block%shell%strains(:, :, e), u, &
                    strain(:, block%before(e) + 1:block%before(e) + block%nq))
      end do
   end subroutine block_strain

   pure subroutine block_force(block, stress, force)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: stress(:, :)
      real(dp), contiguous, intent(inout) :: force(:)
      real(dp) :: weighted(ns, block%nq)
      integer :: e, q

      do e = 1, block%ne
         do q = 1, block%nq
            weighted(:, q) = block%weights(q, e)*stress(:ns, block%before(e) + q)
         end do
         call add_transposed(block%nn, ns*block%nq, block%nodes(:, e), &
                             block%shell%strains(:, :, e), weighted, force)
      end do
   end subroutine block_force

   !> force += that of the energy which the materials' points do not see
   pure subroutine add_stabilizing_force(block, u, force)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: u(:)
      real(dp), contiguous, intent(inout) :: force(:)
      real(dp) :: values(size(block%shell%stabilizers, 2))
      integer :: e

      do e = 1, block%ne
         associate (rows => block%shell%stabilizers(:, :, e))
            call apply(block%nn, size(values), block%nodes(:, e), rows, u, values)
            call add_transposed(block%nn, size(values), block%nodes(:, e), rows, values, force)
         end associate
      end do
   end subroutine add_stabilizing_force

   pure subroutine block_product(block, tangent, uniform, u, force, total)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: tangent(:, :, :), uniform(:), u(:)
      real(dp), contiguous, intent(inout) :: force(:), total(:)
      real(dp) :: values(ns, block%nq)
      integer :: e, q

      do e = 1, block%ne
         call apply(block%nn, ns*block%nq, block%nodes(:, e), block%shell%strains(:, :, e), u, &
                    values)
         do q = 1, block%nq
            values(:, q) = block%weights(q, e) &
               *matmul(tangent(:ns, :ns, block%before(e) + q), uniform(:ns) + values(:, q))
            total = total + values(:, q)
         end do
         call add_transposed(block%nn, ns*block%nq, block%nodes(:, e), &
                             block%shell%strains(:, :, e), values, force)
      end do
      call add_stabilizing_force(block, u, force)
   end subroutine block_product

   pure subroutine block_stiffness(block, tangent, symmetric, slots, values)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      logical, intent(in) :: symmetric
      integer, contiguous, intent(in) :: slots(:)
      real(dp), contiguous, intent(inout) :: values(0:)
      real(dp) :: forces(3*block%nn, ns*block%nq), matrix(3*block%nn, 3*block%nn)
      integer :: e, q, i, j, n

      n = 3*block%nn
      do e = 1, block%ne
         associate (strains => block%shell%strains(:, :, e), &
                    rows => block%shell%stabilizers(:, :, e))
            forces = 0
            do q = 0, block%nq - 1
               associate (own => tangent(:, :, block%before(e) + q + 1))
                  do j = 1, ns
                     do i = 1, ns
                        if (abs(own(i, j)) <= 0) cycle  ! Most sections couple few of their strains.
                        forces(:, ns*q + j) = forces(:, ns*q + j) &
                           + strains(:, ns*q + i)*(own(i, j)*block%weights(q + 1, e))
                     end do
                  end do
               end associate
            end do
            call dgemm("N", "T", n, n, size(forces, 2), 1.0_dp, forces, n, strains, n, 0.0_dp, &
                       matrix, n)
            call dgemm("N", "T", n, n, size(rows, 2), 1.0_dp, rows, n, rows, n, 1.0_dp, matrix, n)
         end associate
         call add_matrix(block%nn, matrix, slots((e - 1)*n*n + 1:e*n*n), values)
      end do
   end subroutine block_stiffness

   pure subroutine add_matrix(nn, matrix, slots, values)
      integer, intent(in) :: nn, slots(3, 3, nn, nn)
      real(dp), intent(in) :: matrix(3, nn, 3, nn)
      real(dp), contiguous, intent(inout) :: values(0:)
      integer :: a, b, i, j

      do b = 1, nn
         do a = 1, nn
            do j = 1, 3
               do i = 1, 3
                  values(slots(i, j, a, b)) = values(slots(i, j, a, b)) + matrix(i, a, j, b)
               end do
            end do
         end do
      end do
   end subroutine add_matrix

   !> The values of an element's `rows` at the nodal field u. They are blind to a translation, so
   !> that of the first node is taken off: the strains of a thin shell then keep more digits.
   pure subroutine apply(nn, count, nodes, rows, u, values)
      integer, intent(in) :: nn, count, nodes(nn)
      real(dp), intent(in) :: rows(3*nn, count)
      real(dp), contiguous, intent(in) :: u(:)
      real(dp), intent(out) :: values(count)
      real(dp) :: local(3*nn), sums(6)
      integer :: a, k

      do a = 1, nn
         local(3*a - 2:3*a) = u(3*nodes(a) - 2:3*nodes(a))
      end do
      do a = nn/2, 1, -1
         local(3*a - 2:3*a) = local(3*a - 2:3*a) - local(:3)
      end do
      do k = 1, count
         sums = 0
         do a = 1, 3*nn, 6
            sums = sums + rows(a:a + 5, k)*local(a:a + 5)
         end do
         values(k) = sum(sums)
      end do
   end subroutine apply

   pure subroutine add_transposed(nn, count, nodes, rows, values, force)
      integer, intent(in) :: nn, count, nodes(nn)
      real(dp), intent(in) :: rows(3*nn, count), values(count)
      real(dp), contiguous, intent(inout) :: force(:)
      real(dp) :: local(3*nn)
      integer :: a, k

      local = 0
      do k = 1, count
         local = local + rows(:, k)*values(k)
      end do
      do a = 1, nn
         associate (own => force(3*nodes(a) - 2:3*nodes(a)))
            own = own + local(3*a - 2:3*a)
         end associate
      end do
   end subroutine add_transposed
end module feol_fe_kernels_shell
