!> Telling a stable equilibrium from one that a law which is not convex cannot keep.
!>
!> At small strain, a matrix that is not symmetric is not tested. Python watches each tangent of a
!> law in JAX for softening, which also finds the localized equilibria that are stable.
module feol_solver_stability
   use feol_error, only: error_type, fail, not_converged
   use feol_kinds, only: dp
   use feol_ranks, only: agree, largest_over_ranks
   use feol_solver_body, only: body
   implicit none(type, external)
   private
   public :: check_stability

contains

   !> Fail if the stiffness matrix has a negative eigenvalue, and name a point to blame. Collective.
   subroutine check_stability(solid, error)
      class(body), intent(inout) :: solid
      type(error_type), allocatable, intent(out) :: error
      character(*), parameter :: unstable = "the equilibrium is unstable, since a law that is "// &
         "not convex has lost its stiffness. The deformation would localize or snap through"
      integer :: p, negative

      if (solid%finite) then
         call check_for_buckling(solid, error)
         return
      end if
      if (solid%is_convex() .or. .not. solid%system%is_symmetric()) return
      ! Tangents that are all positive definite make such a matrix, and need no factorization.
      negative = count([(.not. is_positive_definite(solid%tangent(:, :, p)), &
                         p=1, solid%grid%point_count)])
      if (largest_over_ranks(real(negative, dp), solid%system%comm) <= 0) return
      call solid%system%count_negative_pivots(solid%grid, solid%tangent, negative, error)
      if (allocated(error) .or. negative == 0) return
      do p = 1, solid%grid%point_count
         if (is_positive_definite(solid%tangent(:, :, p))) cycle
         call fail(error, not_converged, unstable)
         call solid%locate(p, error)
         exit
      end do
      call agree(error, solid%system%comm)
      if (.not. allocated(error)) call fail(error, not_converged, unstable)
   end subroutine check_stability

   !> At finite strain no tangent is positive definite, and the whole matrix decides.
   !>
   !> Multigrid needs no factorization for that. Conjugate gradients cannot reduce a residual along
   !> an unstable mode without meeting a negative curvature, at which the direct solver takes over.
   subroutine check_for_buckling(solid, error)
      class(body), intent(inout) :: solid
      type(error_type), allocatable, intent(out) :: error
      !> Of the energy: far less than the share of one mode in forces that follow no pattern.
      real(dp), parameter :: fall = 1e-12_dp
      real(dp), allocatable :: r(:, :), x(:, :)
      integer :: negative

      associate (system => solid%system, unknown => solid%system%equations%unknown)
         if (system%method_name() == "iterative") then
            r = reshape(sin(real(unknown%places, dp)**2), [system%equations%size, 1])
            allocate (x, mold=r)
            call system%precondition(solid%grid, solid%tangent, r, x, error)
            if (allocated(error)) return
            call system%solve(solid%grid, solid%tangent, fall*abs(unknown%dot(r(:, 1), x(:, 1))), &
                              r, x, error)
            if (allocated(error) .or. system%method_name() == "iterative") return
         end if
         call system%count_negative_pivots(solid%grid, solid%tangent, negative, error)
      end associate
      if (allocated(error) .or. negative == 0) return
      call fail(error, not_converged, "it has lost its stability: the equilibrium is unstable, "// &
                "and it would buckle or localize")
   end subroutine check_for_buckling

   !> By the signs of the pivots. The singular tangent of perfect plasticity passes.
   pure logical function is_positive_definite(matrix)
      real(dp), intent(in) :: matrix(:, :)
      real(dp) :: rest(size(matrix, 1), size(matrix, 1))
      real(dp), parameter :: round_off = 1e-9_dp  ! of the largest entry
      real(dp) :: shift
      integer :: j, k

      rest = matrix
      shift = round_off*maxval(abs(matrix))
      do k = 1, size(rest, 1)
         rest(k, k) = rest(k, k) + shift
      end do
      is_positive_definite = .false.
      do k = 1, size(rest, 1)
         if (rest(k, k) <= 0) return
         do j = k + 1, size(rest, 1)
            rest(k + 1:, j) = rest(k + 1:, j) - rest(k + 1:, k)*(rest(k, j)/rest(k, k))
         end do
      end do
      is_positive_definite = .true.
   end function is_positive_definite
end module feol_solver_stability
