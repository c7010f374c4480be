!> Newton's method with a line search, for both scales. When the materials of a structure are
!> RVEs that use it too, this is the Multilevel-Newton algorithm.
module feol_solver_newton
   use feol_build, only: checks
   use feol_error, only: error_type, fail, not_converged, text
   use feol_kinds, only: dp
   use feol_numerics_line_search, only: line_search
   use feol_solver_body, only: body
   use feol_solver_stability, only: check_stability
   implicit none(type, external)
   private
   public :: equilibrate, rough_goal

   !> A solve may also end once its residual has fallen by this factor, and is within `loosest`.
   type :: rough_goal
      real(dp) :: fall = 0, loosest = 0
   end type rough_goal

   !> A step that gains less than this multiple of the round-off's energy is taken whole, since
   !> its slopes and residuals have only one digit.
   real(dp), parameter :: noise_margin = 100
   !> The forcing term of inexact Newton: a linear solve leaves at most this share of the error's
   !> energy, so that even the first iterations gain over a digit.
   real(dp), parameter :: loosest_forcing = 1e-3_dp
   !> No linear solve need leave less than the tolerated energy over this. The rest of the tolerance
   !> is for the error of the linearization.
   real(dp), parameter :: solve_margin = 20
   !> These two, for a rough goal. That is met while points still begin or cease to yield, where
   !> an iteration gains less than a digit, however well its equations are solved.
   real(dp), parameter :: rough_forcing = 0.03_dp, rough_margin = 2
   !> An unbalanced force above this share of the loads is no equilibrium, whatever its energy.
   real(dp), parameter :: largest_imbalance = 1e-3_dp
   !> The next solve must then cut the error a hundredfold, and so its energy to this share.
   real(dp), parameter :: overload_fall = 1e-4_dp
   !> Without an energy, a step is halved so often. If a sixteenth does not help, a kink is near.
   integer, parameter :: halvings = 4
   !> A step with more than this share of the energy may have turned a slender part. The factors
   !> from before it would then take bending for stretching, and are not used again.
   real(dp), parameter :: turning_step = 1e-4_dp

   !> Whole steps, for as long as they make progress. A step that turns a slender part also
   !> stretches it, and the next step mends that, where a line search would creep.
   type :: watchdog
      logical :: bold = .false.
      real(dp) :: least_energy = huge(1.0_dp)
      real(dp), allocatable :: best(:)  !< the u that had it
      integer :: idle = 0  !< the steps since then
   end type watchdog

   !> After so many whole steps without a better state, the line search starts from the best one.
   integer, parameter :: patience = 4

contains

   !> Move the unknowns of `solid` until its forces balance. Collective.
   !>
   !> The residual r is measured as sqrt(r K^-1 r / work): the relative error of the displacements
   !> in the energy norm, which depends on neither units nor mesh size.
   recursive subroutine equilibrate(solid, tolerance, limit, residuals, error, rough)
      use, intrinsic :: ieee_exceptions, only: ieee_set_halting_mode, ieee_usual
      class(body), intent(inout) :: solid
      real(dp), intent(in) :: tolerance
      integer, intent(in) :: limit  !< the most iterations
      real(dp), allocatable, intent(out) :: residuals(:)  !< before each iteration, and at the end
      type(error_type), allocatable, intent(out) :: error
      type(rough_goal), optional, intent(in) :: rough
      real(dp), allocatable :: r(:, :), x(:, :), direction(:)
      real(dp) :: energy, work, enough, allowed
      type(watchdog) :: watch

      if (checks) call ieee_set_halting_mode(ieee_usual, .true.)  ! The return undoes this.
      allocate (residuals(0), r(solid%system%equations%size, 1), x(solid%system%equations%size, 1))
      allocate (direction(size(solid%u)))
      watch%bold = solid%finite .and. .not. solid%has_history()
      call solid%evaluate(error)
      do while (.not. allocated(error))
         call solid%system%equations%restrict(solid%external_force - solid%internal_force, r(:, 1))
         call solid%system%precondition(solid%grid, solid%tangent, r, x, error)
         if (allocated(error)) return
         energy = abs(solid%system%equations%unknown%dot(r(:, 1), x(:, 1))) &
            *solid%system%condition_number()
         work = max(abs(solid%work), solid%least_work, energy, tiny(1.0_dp))
         enough = max(tolerance**2*work, solid%noise*solid%system%condition_number())
         residuals = [residuals, sqrt(energy/work)]
         if (present(rough)) then
            enough = max(enough, min(rough%fall*residuals(1), rough%loosest)**2*work)
         end if
         if (is_overloaded(solid, r(:, 1))) enough = min(enough, overload_fall*energy)
         if (energy <= enough) then
            call check_stability(solid, error)
            return
         end if
         if (size(residuals) > limit) then
            call fail(error, not_converged, &
                      "Newton's method did not converge in "//text(limit)//" iterations")
            return
         end if

         ! The linear solve need be no better than the linearization.
         allowed = max(min(loosest_forcing, energy/work)*energy, enough/solve_margin)
         if (present(rough)) allowed = max(rough_forcing*energy, enough/rough_margin)
         call solid%system%solve(solid%grid, solid%tangent, allowed, r, x, error)
         if (allocated(error)) return
         call solid%system%equations%expand(x(:, 1), direction)
         if (watch%bold) then
            call step_boldly(watch, solid, direction, error)
         else if (solid%system%is_symmetric()) then
            call search_line(solid, direction, error)
         else
            call search_residual(solid, direction, energy <= noise_margin*solid%noise, error)
         end if
         call solid%system%outdate(entirely=solid%finite .and. energy > turning_step*work)
         solid%iterations = solid%iterations + 1
      end do
   end subroutine equilibrate

   !> Under a load that cannot be carried, strains and work grow until any residual looks small
   !> beside them. The forces tell.
   logical function is_overloaded(solid, r)
      class(body), intent(in) :: solid
      real(dp), contiguous, intent(in) :: r(:)
      real(dp) :: force

      associate (equations => solid%system%equations)
         force = equations%nodal%norm(solid%external_force)
         is_overloaded = force > 0
         if (.not. is_overloaded) return
         force = max(force, equations%nodal%norm(solid%internal_force), solid%least_force)
         is_overloaded = equations%unknown%norm(r) > largest_imbalance*force
      end associate
   end function is_overloaded

   !> The slope of the energy along `direction`, at the present u. Collective.
   real(dp) function slope_along(solid, direction)
      class(body), intent(in) :: solid
      real(dp), intent(in) :: direction(:)

      slope_along = solid%system%equations%nodal%dot(direction, &
                                                     solid%internal_force - solid%external_force)
   end function slope_along

   !> Take the whole step, or else go back to the best state and end the boldness.
   recursive subroutine step_boldly(watch, solid, direction, error)
      type(watchdog), intent(inout) :: watch
      class(body), intent(inout) :: solid
      real(dp), intent(in) :: direction(:)
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: energy

      energy = abs(slope_along(solid, direction))
      watch%idle = watch%idle + 1
      if (energy < watch%least_energy .or. .not. allocated(watch%best)) then
         watch%least_energy = energy
         watch%best = solid%u
         watch%idle = 0
      end if
      if (watch%idle < patience) then
         solid%u = solid%u + direction
         call solid%evaluate(error)
         if (.not. allocated(error)) return
         if (error%code /= not_converged) return
      end if
      watch%bold = .false.
      solid%u = watch%best
      call solid%system%outdate(entirely=.true.)
      call solid%evaluate(error)
   end subroutine step_boldly

   !> Step along `direction`, as far as the line search says.
   recursive subroutine search_line(solid, direction, error)
      class(body), intent(inout) :: solid
      real(dp), intent(in) :: direction(:)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: start(:)
      type(line_search) :: search

      search = line_search(slope_along(solid, direction), negligible=noise_margin*solid%noise)
      if (search%descent >= 0) then
         call check_stability(solid, error)  ! It can name the point to blame.
         if (allocated(error)) return
         call fail(error, not_converged, "the stiffness matrix is not positive definite")
         return
      end if
      start = solid%u
      do while (search%goes_on())
         solid%u = start + search%length*direction
         call solid%evaluate(error)
         if (.not. allocated(error)) then
            call search%judge(slope_along(solid, direction))
         else if (solid%finite .and. error%code == not_converged &
                  .and. search%trials < halvings) then
            call search%judge(-search%descent)  ! An element has turned inside out, so halve it.
            if (search%accepted) return
            deallocate (error)
         else
            return
         end if
      end do
      if (search%accepted) return
      call fail(error, not_converged, "the line search found no lower energy")
   end subroutine search_line

   !> Where the tangents are not symmetric, there is no energy to search by: halve the step
   !> until the residual falls. At a kink of a law it may have to rise, so the last try is kept.
   recursive subroutine search_residual(solid, direction, in_the_noise, error)
      class(body), intent(inout) :: solid
      real(dp), intent(in) :: direction(:)
      logical, intent(in) :: in_the_noise
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: start(:), r(:)
      real(dp) :: before
      integer :: trial

      allocate (r(solid%system%equations%size))
      call solid%system%equations%restrict(solid%external_force - solid%internal_force, r)
      before = solid%system%equations%unknown%norm(r)
      start = solid%u
      do trial = 0, halvings
         solid%u = start + 0.5_dp**trial*direction
         call solid%evaluate(error)
         if (allocated(error) .or. in_the_noise) return
         call solid%system%equations%restrict(solid%external_force - solid%internal_force, r)
         if (solid%system%equations%unknown%norm(r) < before) return
      end do
   end subroutine search_residual
end module feol_solver_newton
