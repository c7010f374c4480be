!> The structure: load steps along straight ramps of prescribed displacements, forces and
!> temperatures. Time runs from 0 to 1 here. Every procedure is collective.
module feol_solver_structure
   use feol_error, only: error_type, fail, not_converged
   use feol_kinds, only: dp
   use feol_material_description, only: temperature_input
   use feol_ranks, only: sum_over_ranks
   use feol_solver_body, only: body
   use feol_solver_flow, only: flow_gauge
   use feol_solver_newton, only: equilibrate
   use feol_solver_steps, only: step_control, trend, integration_error, is_down_to
   implicit none(type, external)
   private
   public :: structure

   type, extends(body) :: structure
      type(step_control) :: control
      type(trend) :: last  !< of the last step, with history
      type(flow_gauge) :: flow
      real(dp) :: time = 0
      real(dp), allocatable :: temperature(:)  !< of this rank's points
      !> The follower pressures that `settle` and `advance` go to. The caller sets them first.
      real(dp), allocatable :: end_pressure(:)
      real(dp), allocatable :: residuals(:)  !< of the last Newton solve
      !> By how much the last step's displacements missed their prediction. Before a step, the
      !> caller may put here what an earlier solve missed in the same one, and its size.
      real(dp), allocatable :: miss(:)
      real(dp) :: missed_in = 0
      integer :: cuts = 0
      logical, private :: rested = .false.  !< Any factors are those of the tangents at rest.
   contains
      procedure :: settle
      procedure :: advance
      procedure :: rest
      procedure :: respond
      procedure :: set_temperature
   end type structure

   !> A step that fails is cut to this share. A failure takes all of Newton's iterations, so one
   !> deep cut is cheaper than two shallow ones.
   real(dp), parameter :: cut = 0.25_dp
   !> After unloading, errors are measured against this share of the largest work so far. That is
   !> the work of a thousandth of the largest stresses.
   real(dp), parameter :: remembered_work = 1e-6_dp
   !> At finite strain, a step that goes this many times as far as the tangent at either end says
   !> may have jumped over a limit point, and is cut. A membrane's cubic force gives 3.
   real(dp), parameter :: longest_stride = 4
   !> If the shortest step still goes this many times as far, the structure snaps through.
   real(dp), parameter :: snap_stride = 100

contains

   subroutine set_temperature(self, temperature)
      class(structure), intent(inout) :: self
      real(dp), intent(in) :: temperature(:)
      real(dp) :: size_of_all(1)

      self%temperature = temperature
      call self%set_field(temperature_input, temperature)
      size_of_all = sum(abs(temperature))
      call sum_over_ranks(size_of_all, self%system%comm)
      self%heated = size_of_all(1) > 0
   end subroutine set_temperature

   !> Go to `time` and find equilibrium there, from the displacements u, which meet the
   !> constraints. No time passes for the materials. This starts, restarts or corrects a solve.
   subroutine settle(self, time, u, force, temperature, error)
      class(structure), intent(inout) :: self
      real(dp), intent(in) :: time, u(:), force(:), temperature(:)
      type(error_type), allocatable, intent(out) :: error

      if (time <= 0) then
         self%least_work = 0
         self%least_force = 0
         call self%last%reset(size(u))
      end if
      self%time = time
      self%time_step = 0
      if (.not. self%measures_flow()) then
         self%u(:) = 0
         call self%set_temperature(0*temperature)
         call self%flow%setup(self, error)
         if (allocated(error)) return
      end if
      self%u = u
      self%external_force = force
      if (allocated(self%end_pressure)) self%pressure%values = self%end_pressure
      call self%set_temperature(temperature)
      call revert(self)
      call self%system%outdate(entirely=time > 0 .or. .not. self%rested)
      self%rested = .false.
      call equilibrate(self, self%control%tolerance, self%control%iteration_limit, &
                       self%residuals, error)
      if (allocated(error)) then
         call give_up(self)
      else
         call commit(self)
      end if
   end subroutine settle

   !> Take one step from a state of equilibrium towards the loads at `end_time`, cutting it until
   !> it converges and is accurate. `straight_on` says that the loads go on as in the last step.
   !> After a failure, only the time, u and the old states are those of the last equilibrium.
   subroutine advance(self, end_time, end_u, end_force, end_temperature, straight_on, error)
      class(structure), intent(inout) :: self
      real(dp), intent(in) :: end_time, end_u(:), end_force(:), end_temperature(:)
      logical, intent(in) :: straight_on
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: start_u(:), start_force(:), start_temperature(:), start_reaction(:)
      real(dp), allocatable :: start_pressure(:), pressure_change(:)
      real(dp), allocatable :: start_strain(:, :), start_stress(:, :)
      real(dp), allocatable :: change(:), reaction_change(:)  ! expected over the rest of the ramp
      real(dp) :: left, step, share, predictor, integration
      logical :: history, extrapolating, retrying
      integer :: b

      left = end_time - self%time
      history = self%has_history()
      extrapolating = history .and. straight_on .and. self%last%step > 0
      allocate (start_u, source=self%u)
      allocate (start_force, source=self%external_force)
      allocate (start_temperature, source=self%temperature)
      allocate (start_pressure, source=self%pressure%values)
      pressure_change = start_pressure
      if (allocated(self%end_pressure)) pressure_change = self%end_pressure - start_pressure
      start_reaction = self%internal_force - self%external_force
      if (self%control%accuracy > 0) then
         start_strain = self%strain
         start_stress = self%stress
      end if
      call predict()
      retrying = .false.
      do while (.not. allocated(error))
         step = self%control%next_step(left)
         share = step/left
         self%u = start_u + share*change
         if (.not. retrying .and. abs(step - self%missed_in) < 1e-6_dp*step) then
            self%u = self%u + self%miss
         end if
         self%missed_in = 0
         self%external_force = start_force + share*(end_force - start_force)
         self%pressure%values = start_pressure + share*pressure_change
         call self%set_temperature(start_temperature + share*(end_temperature - start_temperature))
         ! Loads that do not start from zero are applied before the time 0, in an instant.
         self%time_step = merge(step*self%control%duration, 0.0_dp, self%time >= 0)
         if (extrapolating .and. .not. retrying) then
            do b = 1, size(self%batches)
               call self%batches(b)%states%extrapolate(step/self%last%step)
            end do
         end if
         retrying = .true.
         if (self%finite) call self%system%outdate(entirely=.true.)  ! The prediction has turned it.
         call equilibrate(self, self%control%tolerance, self%control%iteration_limit, &
                          self%residuals, error)
         if (self%finite .and. .not. (history .or. allocated(error))) call check_stride()
         if (.not. allocated(error)) then
            predictor = 0
            integration = 0
            if (self%control%accuracy > 0) then
               integration = integration_error( &
                  self, self%flow%shares(self, start_strain, start_stress), start_strain, &
                  start_stress)
               predictor = self%last%predictor_error(self, start_u + share*change, &
                                                     start_reaction + share*reaction_change)
            end if
            if (self%control%accepts(step, size(self%residuals) - 1, predictor, integration)) exit
            call revert(self)
            cycle
         end if
         call give_up(self)
         self%u = start_u
         if (error%code /= not_converged .or. is_down_to(step, self%control%smallest)) return
         deallocate (error)
         call self%system%outdate(entirely=.true.)
         self%control%step = max(cut*step, self%control%smallest)
         self%cuts = self%cuts + 1
         if (extrapolating) then  ! The last step's trend may be to blame.
            extrapolating = .false.
            self%external_force = start_force
            self%pressure%values = start_pressure
            call self%set_temperature(start_temperature)
            call predict()
         end if
      end do
      if (allocated(error)) return

      call commit(self)
      self%time = merge(end_time, self%time + step, step >= left)
      self%least_work = max(self%least_work, remembered_work*self%work)
      self%miss = self%u - (start_u + share*change)
      if (.not. history) return
      self%least_force = max(self%least_force, &
                             self%system%equations%nodal%norm(self%internal_force))
      call self%last%record(self, step, start_u, start_reaction)

   contains

      !> With history, a step that may reverse the loads starts elastically: both the plastic
      !> tangent and the last step's trend would send Newton's method away.
      subroutine predict()
         if (extrapolating) then
            change = merge(end_u - start_u, left*self%last%u_rate, self%constraints%prescribed)
            call self%constraints%complete(change)
            reaction_change = left*self%last%reaction_rate
            return
         end if
         if (history) then
            self%time_step = 0
            call revert(self)
            call self%evaluate(error)
            if (allocated(error)) return
            call self%system%outdate(entirely=.true.)
         end if
         call follow_tangent(self, end_u, end_force + pressure_force(self, pressure_change), &
                             change, error)
         if (allocated(error) .or. .not. history) return
         reaction_change = tangent_force(self, change) - (end_force - start_force) &
            - pressure_force(self, pressure_change)
      end subroutine predict

      !> Newton's method may have found a stable state on another branch. The tangents do not
      !> predict what a temperature does, so a step that changes one is not judged.
      subroutine check_stride()
         real(dp), allocatable :: force(:), back(:)
         real(dp) :: heating(1), stride, allowed

         heating = sum(abs(end_temperature - start_temperature))
         call sum_over_ranks(heating, self%system%comm)
         associate (nodal => self%system%equations%nodal)
            stride = nodal%norm(self%u - start_u)
            if (heating(1) > 0) return
            if (stride <= sqrt(self%control%tolerance)*nodal%norm(self%u)) return
            force = start_force - pressure_force(self, share*pressure_change)
            call follow_tangent(self, start_u, force, back, error)
            if (allocated(error)) return
            allowed = merge(snap_stride, longest_stride, is_down_to(step, self%control%smallest))
            if (stride <= allowed*min(nodal%norm(back), share*nodal%norm(change))) return
         end associate
         call fail(error, not_converged, "it has lost its stability: it snaps through")
      end subroutine check_stride
   end subroutine advance

   !> Stand at `time` with no displacement and no force, and evaluate the materials there. Nothing
   !> is solved, so the structure need not be held.
   subroutine rest(self, time, temperature, error)
      class(structure), intent(inout) :: self
      real(dp), intent(in) :: time, temperature(:)
      type(error_type), allocatable, intent(out) :: error

      self%time = time
      self%time_step = 0
      self%u(:) = 0
      self%external_force(:) = 0
      self%residuals = [0.0_dp]
      self%rested = .true.
      call self%set_temperature(temperature)
      call revert(self)
      call self%system%outdate(entirely=.true.)
      call self%evaluate(error)
   end subroutine rest

   !> The linear response from rest, which the structure does not leave.
   subroutine respond(self, u, force, stress, error)
      class(structure), intent(inout) :: self
      real(dp), intent(inout) :: u(:)  !< the prescribed displacements on entry, and all on exit
      real(dp), intent(inout) :: force(:)  !< the external on entry, the internal less that on exit
      real(dp), contiguous, intent(inout) :: stress(:, :)  !< on entry, that at zero strain
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: internal(:), change(:), strain(:, :)
      integer :: p, n

      allocate (internal(size(u)))
      allocate (strain, mold=self%strain)
      call self%grid%force_of(stress, internal)
      call self%system%equations%nodal%add_up(internal)
      call follow_tangent(self, u, force - internal, change, error)
      if (allocated(error)) return
      u = change
      force = internal + tangent_force(self, change) - force
      call self%grid%strain_of(change, strain)
      n = size(strain, 1)
      do p = 1, size(strain, 2)
         stress(:n, p) = stress(:n, p) + matmul(self%tangent(:, :, p), strain(:, p))
      end do
   end subroutine respond

   !> The change of u over the rest of the ramp, by the tangent of the present state.
   subroutine follow_tangent(self, end_u, end_force, change, error)
      type(structure), intent(inout) :: self
      real(dp), intent(in) :: end_u(:), end_force(:)
      real(dp), allocatable, intent(out) :: change(:)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: nodal(:), r(:, :), x(:, :)

      associate (equations => self%system%equations)
         change = merge(end_u - self%u, 0.0_dp, self%constraints%prescribed)
         call self%constraints%complete(change)
         allocate (r(equations%size, 1), x(equations%size, 1))
         nodal = end_force - self%external_force - tangent_force(self, change)
         call equations%restrict(nodal, r(:, 1))
         call self%system%precondition(self%grid, self%tangent, r, x, error)
         if (allocated(error)) return
         ! Moving the supports alone strains their elements hugely, so this energy is far above
         ! that of the true change: hence the small factor.
         call self%system%solve(self%grid, self%tangent, &
                                1e-9_dp*abs(equations%unknown%dot(r(:, 1), x(:, 1))), r, x, error)
         call equations%expand(x(:, 1), nodal)
         change = change + nodal
      end associate
   end subroutine follow_tangent

   !> The nodal forces of follower pressures with these values, at the present u.
   function pressure_force(self, values) result(force)
      type(structure), intent(in) :: self
      real(dp), intent(in) :: values(:)
      real(dp), allocatable :: force(:)

      allocate (force(size(self%u)), source=0.0_dp)
      if (size(values) == 0) return
      call self%pressure%force(self%grid, self%u, values, force)
      call self%system%equations%nodal%add_up(force)
   end function pressure_force

   !> K u with the present tangents.
   function tangent_force(self, u) result(force)
      type(structure), intent(in) :: self
      real(dp), contiguous, intent(in) :: u(:)
      real(dp), allocatable :: force(:)
      real(dp) :: total(size(self%uniform_strain))

      allocate (force(size(u)))
      call self%grid%tangent_product(self%tangent, 0*self%uniform_strain, u, force, total)
      call self%system%equations%nodal%add_up(force)
   end function tangent_force

   pure subroutine commit(self)
      type(structure), intent(inout) :: self
      integer :: b

      do b = 1, size(self%batches)
         call self%batches(b)%states%commit()
      end do
   end subroutine commit

   pure subroutine revert(self)
      type(structure), intent(inout) :: self
      integer :: b

      do b = 1, size(self%batches)
         call self%batches(b)%states%revert()
      end do
   end subroutine revert

   subroutine give_up(self)
      type(structure), intent(inout) :: self
      integer :: b

      call revert(self)
      do b = 1, size(self%batches)
         call self%batches(b)%cache%forget_guesses()
      end do
   end subroutine give_up
end module feol_solver_structure
