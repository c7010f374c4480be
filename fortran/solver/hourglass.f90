!> Finding hourglass modes: motions that strain no integration point, and that no support holds.
!>
!> A solver does not refuse such a matrix. It meets a pivot that is round-off, and adds any amount
!> of the mode to the displacements.
module feol_solver_hourglass
   use feol_error, only: bad_input, error_type, fail, not_converged
   use feol_kinds, only: dp
   use feol_numerics_tensors, only: as_matrix, by_rows, order_of
   use feol_ranks, only: agree, largest_over_ranks, sum_over_ranks
   use feol_solver_body, only: body
   implicit none(type, external)
   private
   public :: check_hourglass

   !> The least energy of a motion, as a share of the energy that its nodes would store if each
   !> moved alone. A mode has about the square of the round-off. A part that is softer than this has
   !> no correct digit in its displacements either.
   real(dp), parameter :: least_energy = 1e-17_dp

contains

   !> Fail if there is a mode, and name the element that moves most. Under arbitrary forces, a mode
   !> outweighs all else in the answer. The materials play no part. Collective.
   subroutine check_hourglass(solid, error)
      class(body), intent(inout) :: solid
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: unit(:, :, :), r(:, :), x(:, :), u(:), strain(:, :), moves(:)
      real(dp) :: sums(2), largest
      integer :: b, e, k

      if (solid%system%equations%unknown%total == 0) return
      allocate (unit, mold=solid%tangent)
      unit = 0
      do k = 1, size(unit, 1)
         unit(k, k, :) = 1
         if (solid%finite) call drop_rotations(unit(:, k, :))
      end do
      associate (equations => solid%system%equations, grid => solid%grid)
         ! These forces follow no pattern of a mesh, and are the same on any number of ranks.
         r = reshape(sin(real(equations%unknown%places, dp)**2), [equations%size, 1])
         allocate (x, mold=r)
         call solid%system%outdate(entirely=.true.)
         call solid%system%precondition(grid, unit, r, x, error)
         if (.not. allocated(error)) call solid%system%solve(grid, unit, 0.0_dp, r, x, error)
         call solid%system%outdate(entirely=.true.)
         if (allocated(error)) then  ! A pivot may be exactly zero.
            if (error%code == not_converged) call fail(error, bad_input, "the mesh "//explanation())
            return
         end if

         allocate (u, mold=solid%u)
         allocate (strain, mold=solid%strain)
         allocate (moves(grid%point_count))
         call equations%expand(x(:, 1), u)
         call grid%strain_of(u, strain)
         if (solid%finite) call drop_rotations(strain)
         u = sum(reshape(u, [grid%width, grid%node_count])**2, 1)
         do b = 1, size(grid%blocks)
            associate (block => grid%blocks(b))
               do e = 1, block%ne
                  moves(block%before(e) + 1:block%before(e) + block%nq) = &
                     sum(u(block%nodes(:, e)))/block%nn
               end do
            end associate
         end do
         sums = [sum(grid%weights*sum(strain**2, 1)), sum(grid%gradient_energy*moves)]
         call sum_over_ranks(sums, solid%system%comm)
         if (sums(1) >= least_energy*sums(2)) return
         largest = largest_over_ranks(maxval(moves), solid%system%comm)
         if (any(moves >= largest)) then
            call fail(error, bad_input, explanation())
            error%element = grid%elements(maxloc(moves, 1))
         end if
      end associate
      call agree(error, solid%system%comm)
   end subroutine check_hourglass

   !> Keep the symmetric parts of some displacement gradients, which alone strain the material.
   pure subroutine drop_rotations(gradients)
      real(dp), intent(inout) :: gradients(:, :)
      integer :: p

      do p = 1, size(gradients, 2)
         gradients(:, p) = (gradients(:, p) + by_rows(transpose(as_matrix(gradients(:, p))), &
                                                      order_of(size(gradients, 1))))/2
      end do
   end subroutine drop_rotations

   pure function explanation()
      character(:), allocatable :: explanation

      explanation = "has an hourglass mode: with reduced integration it can deform without any "// &
         "strain, so its displacements are not determined. Use two elements across the part, "// &
         'or formulation = "standard"'
   end function explanation
end module feol_solver_hourglass
