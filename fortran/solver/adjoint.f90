!> The adjoint problem of a body in equilibrium.
module feol_solver_adjoint
   use feol_error, only: error_type, fail, not_converged
   use feol_kinds, only: dp
   use feol_solver_body, only: body
   implicit none(type, external)
   private
   public :: solve_adjoint

   !> The energy that is left of the error, relative to that of the first correction.
   real(dp), parameter :: tolerance = 1e-20_dp
   !> Where round-off stops the corrections from falling, this much will do.
   real(dp), parameter :: stalled_tolerance = 1e-14_dp
   !> A network's tangent is so nearly symmetric that each round gains about three digits.
   integer, parameter :: rounds = 20

contains

   !> Complete z, whose prescribed unknowns are given, so that K z balances `force`. K has the
   !> `tangents` that are given here. The body's own must be near them, and serve for the
   !> corrections. Collective.
   subroutine solve_adjoint(solid, tangents, force, z, error)
      class(body), intent(inout) :: solid
      real(dp), contiguous, intent(in) :: tangents(:, :, :), force(:)
      real(dp), contiguous, intent(inout) :: z(:)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: nodal(:), r(:, :), x(:, :)
      real(dp) :: total(size(solid%uniform_strain)), energy, first, last
      integer :: round

      associate (equations => solid%system%equations)
         allocate (nodal(size(z)), r(equations%size, 1), x(equations%size, 1))
         call solid%constraints%complete(z)
         if (equations%unknown%total == 0) return
         first = 0
         last = huge(last)
         do round = 1, rounds
            call solid%grid%tangent_product(tangents, 0*solid%uniform_strain, z, nodal, total)
            call equations%nodal%add_up(nodal)
            call equations%restrict(force - nodal, r(:, 1))
            call solid%system%precondition(solid%grid, solid%tangent, r, x, error)
            if (allocated(error)) return
            energy = abs(equations%unknown%dot(r(:, 1), x(:, 1)))
            if (round == 1) first = energy
            if (energy <= tolerance*first) return
            if (energy > last/2 .and. energy <= stalled_tolerance*first) return
            last = energy
            call solid%system%solve(solid%grid, solid%tangent, 1e-11_dp*energy, r, x, error)
            if (allocated(error)) return
            call equations%expand(x(:, 1), nodal)
            z = z + nodal
         end do
      end associate
      call fail(error, not_converged, "the adjoint problem did not converge")
   end subroutine solve_adjoint
end module feol_solver_adjoint
