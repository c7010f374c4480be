!> The RVE. Its unknown u is the fluctuation around the mean strain; it lives on one rank.
module feol_cells_rve
   use feol_cells_phases, only: cell_rows, declare_phase_outputs, describe_cell, include_phase
   use feol_error, only: error_type, not_converged, text
   use feol_kinds, only: dp
   use feol_material_description, only: material_description, temperature_input
   use feol_numerics_tensors, only: as_matrix, by_rows, identity, order_of, split_off_rotation
   use feol_solver_body, only: body
   use feol_solver_newton, only: equilibrate, rough_goal
   implicit none(type, external)
   private
   public :: rve

   type, extends(body) :: rve
      real(dp) :: volume = 0  !< of the cell, holes included
      real(dp) :: residual = 0  !< that the last solve left
      logical, private :: unloaded = .false.  !< The tangents and any factors are at rest.
      !> The derivative of the fluctuation by the mean strain, (nodal values, components):
      !> at the last strain that was homogenized, and at zero strain.
      real(dp), allocatable :: sensitivity(:, :), linear_sensitivity(:, :)
   contains
      procedure :: come_to_rest
      procedure :: set_uniform_field
      procedure :: describe
      procedure :: start_from_state
      procedure :: store_state
      procedure :: linearize
      procedure :: start_linear
      procedure :: start_near
      procedure :: approach
      procedure :: solve
      procedure :: homogenize
      procedure :: balance
   end type rve

   !> A cell has no load steps to cut, so it may take more iterations than a structure.
   integer, parameter :: iteration_limit = 60
   !> Without history, a cell at finite strain has `approach` to fall back on.
   integer, parameter :: limit_with_steps = 25
   !> The limits of the sensitivity's error, in the relative energy norm. The tangent's error is its
   !> square: 1e-5 does not slow a structure's Newton's method, and 1e-14 is round-off.
   real(dp), parameter :: loosest_sensitivity = 3e-3_dp, tightest_sensitivity = 1e-7_dp
   !> On the way to a large stretch: the tolerance of the solves, and their least step.
   real(dp), parameter :: tolerance_on_the_way = 1e-4_dp, least_share = 2.0_dp**(-7)

contains

   !> Forget the history, and set all fields to zero.
   pure subroutine come_to_rest(self)
      class(rve), intent(inout) :: self
      integer :: b

      self%time_step = 0
      self%heated = .false.
      do b = 1, size(self%batches)
         self%batches(b)%fields(:, :) = 0
         self%batches(b)%states%old(:, :) = 0
         call self%batches(b)%states%revert()
      end do
   end subroutine come_to_rest

   !> Give an input one value at all points whose material takes it.
   pure subroutine set_uniform_field(self, name, value)
      class(rve), intent(inout) :: self
      character(*), intent(in) :: name
      real(dp), intent(in) :: value
      integer :: b

      if (name == temperature_input) self%heated = abs(value) > 0
      do b = 1, size(self%batches)
         associate (columns => self%batches(b)%material%description%inputs%find(name))
            self%batches(b)%fields(:, columns%first:columns%last) = value
         end associate
      end do
   end subroutine set_uniform_field

   !> The cell as a material, of which each batch is a phase.
   pure subroutine describe(self, description, rows)
      class(rve), intent(in) :: self
      type(material_description), intent(out) :: description
      type(cell_rows), intent(out) :: rows
      integer :: sizes(size(self%batches)), b

      call describe_cell(description, self%grid%hypothesis%kinematics)
      call declare_phase_outputs(description, size(self%batches))
      do b = 1, size(self%batches)
         call include_phase(description, self%batches(b)%material%description)
         sizes(b) = size(self%batches(b)%states%old)
      end do
      call rows%declare(description, size(self%u), sizes, history=any(sizes > 0))
      description%costly = .true.
      description%symmetric = self%system%is_symmetric()
   end subroutine describe

   !> Begin a step from the state `old` to this mean strain. The fluctuation is taken from the state
   !> `guess`, plus the elastic response to the strain that the guess lacks.
   pure subroutine start_from_state(self, rows, strain, old, guess)
      class(rve), intent(inout) :: self
      type(cell_rows), intent(in) :: rows
      real(dp), contiguous, intent(in) :: strain(:), old(:), guess(:)
      integer :: b

      self%uniform_strain = strain
      self%u = elastic_guess(self, strain, guess(rows%strain%first:rows%strain%last), &
                             guess(rows%fluctuation%first:rows%fluctuation%last))
      do b = 1, size(self%batches)
         associate (states => self%batches(b)%states, own => rows%phases(b))
            call copy(size(states%old), old(own%first:own%last), states%old)
            call copy(size(states%old), guess(own%first:own%last), states%trial)
         end associate
      end do
   end subroutine start_from_state

   !> A known fluctuation, plus the elastic response to the strain that it lacks. At finite strain
   !> that is the stretch, and the fluctuation turns with the cell.
   pure function elastic_guess(self, strain, known_strain, known_u) result(u)
      type(rve), intent(in) :: self
      real(dp), intent(in) :: strain(:), known_strain(:), known_u(:)
      real(dp), allocatable :: u(:)
      real(dp) :: rotation(3, 3), known_rotation(3, 3)
      real(dp) :: stretch(size(strain)), known_stretch(size(strain))

      if (.not. self%finite) then
         u = known_u + matmul(self%linear_sensitivity, strain - known_strain)
         return
      end if
      call split_off_rotation(strain, rotation, stretch)
      call split_off_rotation(known_strain, known_rotation, known_stretch)
      u = turned(rotation, turned(transpose(known_rotation), known_u) &
                 + matmul(self%linear_sensitivity, stretch - known_stretch))

   contains

      pure function turned(by, field)
         real(dp), intent(in) :: by(3, 3), field(:)
         real(dp) :: turned(size(field))

         associate (d => self%grid%width)
            turned = [matmul(by(:d, :d), reshape(field, [d, size(field)/d]))]
         end associate
      end function turned
   end function elastic_guess

   !> Write the state that the last solve has reached.
   pure subroutine store_state(self, rows, new)
      class(rve), intent(in) :: self
      type(cell_rows), intent(in) :: rows
      real(dp), contiguous, intent(inout) :: new(:)
      integer :: b

      new(rows%strain%first:rows%strain%last) = self%uniform_strain
      new(rows%fluctuation%first:rows%fluctuation%last) = self%u
      do b = 1, size(self%batches)
         associate (trial => self%batches(b)%states%trial, own => rows%phases(b))
            call copy(size(trial), trial, new(own%first:own%last))
         end associate
      end do
   end subroutine store_state

   pure subroutine copy(count, source, target)
      integer, intent(in) :: count
      real(dp), intent(in) :: source(count)
      real(dp), intent(out) :: target(count)

      target = source
   end subroutine copy

   !> Solve the linear problem at zero strain. Call it once, after the materials are assigned.
   recursive subroutine linearize(self, tangent, error)
      class(rve), intent(inout) :: self
      real(dp), intent(out) :: tangent(:, :)
      type(error_type), allocatable, intent(out) :: error

      allocate (self%sensitivity(size(self%u), size(self%uniform_strain)), source=0.0_dp)
      call unload(self, error)
      if (.not. allocated(error)) call condense(self, 0.0_dp, tangent, error)
      self%linear_sensitivity = self%sensitivity
   end subroutine linearize

   !> Set the mean strain, with the linear solution as the first guess.
   pure subroutine start_linear(self, strain)
      class(rve), intent(inout) :: self
      real(dp), intent(in) :: strain(:)

      self%uniform_strain = strain
      self%u = elastic_guess(self, strain, 0*strain, spread(0.0_dp, 1, size(self%u)))
   end subroutine start_linear

   !> Set the mean strain, with the first guess extrapolated from a known state. The sensitivity
   !> is that of the last solve, which in a sweep was at a neighbouring point.
   pure subroutine start_near(self, strain, known_strain, known_u)
      class(rve), intent(inout) :: self
      real(dp), intent(in) :: strain(:), known_strain(:), known_u(:)

      self%uniform_strain = strain
      self%u = known_u + matmul(self%sensitivity, strain - known_strain)
   end subroutine start_near

   !> At finite strain, set the mean gradient, with a first guess that is found by stretching the
   !> cell from rest in steps. They are only guesses: each starts from the same old states.
   recursive subroutine approach(self, strain, error)
      class(rve), intent(inout) :: self
      real(dp), intent(in) :: strain(:)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: known(:), rate(:)
      real(dp) :: rotation(3, 3), stretch(size(strain)), stress(size(self%stress, 1))
      real(dp) :: f(3, 3), reached, share

      call split_off_rotation(strain, rotation, stretch)
      call self%start_linear(strain)
      rate = self%u
      allocate (known(size(rate)), source=0.0_dp)
      reached = 0
      share = 0.25_dp
      do while (reached < 1)
         share = min(share, 1 - reached)
         f = matmul(rotation, identity + (reached + share)*as_matrix(stretch))
         self%uniform_strain = by_rows(f - identity, order_of(size(strain)))
         self%u = known + share*rate
         call self%solve(tolerance_on_the_way, stress, error)
         if (.not. allocated(error)) then
            rate = (self%u - known)/share
            known = self%u
            reached = reached + share
            share = 2*share
         else if (error%code /= not_converged .or. share <= least_share) then
            error%message = "after "//text(int(100*reached))//"% of the way, "//error%message
            return
         else
            share = share/4
         end if
      end do
      self%uniform_strain = strain
   end subroutine approach

   !> Bring the micro fields into equilibrium, and average the stress.
   recursive subroutine solve(self, tolerance, stress, error, rough)
      class(rve), intent(inout) :: self
      real(dp), intent(in) :: tolerance
      real(dp), intent(out) :: stress(:)
      type(error_type), allocatable, intent(out) :: error
      type(rough_goal), optional, intent(in) :: rough
      real(dp), allocatable :: residuals(:)
      integer :: limit

      self%unloaded = .false.
      limit = merge(limit_with_steps, iteration_limit, self%finite .and. .not. self%has_history())
      call equilibrate(self, tolerance, limit, residuals, error, rough)
      if (allocated(error)) then
         error%element = 0  ! The cell's element would be taken for one of the structure's.
         call self%system%outdate(entirely=.true.)
         return
      end if
      self%residual = residuals(size(residuals))
      if (.not. self%finite) then
         stress = matmul(self%stress, self%grid%weights)/self%volume
         return
      end if
      stress = matmul(self%acting, self%grid%weights)/self%volume
      ! The strain of the thickness is a mean over the solid alone.
      if (self%grid%width == 2) stress(6) = stress(6)*self%volume/sum(self%grid%weights)
   end subroutine solve

   !> Solve, and find the consistent tangent. The residual that is left is condensed into the
   !> stress, whose error is then of second order.
   recursive subroutine homogenize(self, tolerance, stress, tangent, error)
      class(rve), intent(inout) :: self
      real(dp), intent(in) :: tolerance
      real(dp), intent(out) :: stress(:), tangent(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: enough

      call self%solve(tolerance, stress, error)
      if (allocated(error)) return
      ! The stress's error is the sensitivity's times the residual, and the tangent's its square.
      ! So the stress stays within ten times the square of the tolerance, and the tangent within
      ! ten thousand times, which is enough to steer Newton's method.
      enough = min(100*tolerance, 10*tolerance**2/max(self%residual, tiny(1.0_dp)), &
                   loosest_sensitivity)
      ! With history the solve itself is tight, for the sake of the state, and leaves little. It
      ! suffices that the tangent is good to about ten times the tolerance.
      if (self%has_history()) enough = max(enough, 3*sqrt(tolerance))
      call condense(self, max(enough, tightest_sensitivity), tangent, error)
      if (allocated(error) .or. .not. self%system%is_symmetric()) return
      associate (in_plane => stress(:size(tangent, 1)))
         in_plane = in_plane + matmul(self%internal_force, self%sensitivity)/self%volume
      end associate
   end subroutine homogenize

   !> Update the sensitivity X by solving K dX = -F, F = B^T C (I + B X), and condense:
   !>    tangent = < (I + B X)^T C (I + B X) >.
   !> This form is stationary in X, so its error is the square of the tolerance. Where C is
   !> not symmetric, X is found by a direct solve, and the tangent is < C (I + B X) >.
   subroutine condense(self, tolerance, tangent, error)
      type(rve), intent(inout) :: self
      real(dp), intent(in) :: tolerance
      real(dp), intent(out) :: tangent(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: nodal(:), load(:, :), r(:, :), x(:, :)
      real(dp) :: unit(size(tangent, 1)), total(size(tangent, 1))
      integer :: k, ns

      ns = size(tangent, 1)
      allocate (nodal(size(self%u)), load(self%system%equations%size, ns))
      allocate (x, mold=load)
      do k = 1, ns
         unit = 0
         unit(k) = 1
         call self%grid%tangent_product(self%tangent, unit, self%sensitivity(:, k), nodal, total)
         tangent(:, k) = total + matmul(nodal, self%sensitivity)
         call self%system%equations%restrict_shares(nodal, load(:, k))
      end do
      r = -load
      call self%system%precondition(self%grid, self%tangent, r, x, error)
      if (allocated(error)) return
      call self%system%solve(self%grid, self%tangent, &
                             tolerance**2*minval([(abs(tangent(k, k)), k=1, ns)]), r, x, error)
      if (allocated(error)) return
      tangent = tangent + matmul(transpose(load), x) - matmul(transpose(x), r)
      tangent = (tangent + transpose(tangent))/(2*self%volume)
      do k = 1, ns
         call self%system%equations%expand(x(:, k), nodal)
         self%sensitivity(:, k) = self%sensitivity(:, k) + nodal
      end do
      if (self%system%is_symmetric()) return
      do k = 1, ns
         unit = 0
         unit(k) = 1
         call self%grid%tangent_product(self%tangent, unit, self%sensitivity(:, k), nodal, total)
         tangent(:, k) = total/self%volume
      end do
   end subroutine condense

   !> The fluctuations whose linear forces cancel `force`.
   recursive subroutine balance(self, force, u, error)
      class(rve), intent(inout) :: self
      real(dp), contiguous, intent(in) :: force(:, :)  !< (nodal values, fields)
      real(dp), contiguous, intent(out) :: u(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: r(:, :), x(:, :)
      integer :: k

      if (.not. self%unloaded) call unload(self, error)
      if (allocated(error)) return
      allocate (r(self%system%equations%size, size(u, 2)))
      allocate (x, mold=r)
      do k = 1, size(u, 2)
         call self%system%equations%restrict_shares(-force(:, k), r(:, k))
      end do
      call self%system%precondition(self%grid, self%tangent, r, x, error)
      if (allocated(error)) return
      call self%system%solve(self%grid, self%tangent, 0.0_dp, r, x, error)
      if (allocated(error)) return
      do k = 1, size(u, 2)
         call self%system%equations%expand(x(:, k), u(:, k))
      end do
   end subroutine balance

   !> Go to zero strain. The next solve factorizes there.
   recursive subroutine unload(self, error)
      type(rve), intent(inout) :: self
      type(error_type), allocatable, intent(out) :: error

      call self%come_to_rest()
      self%u = 0
      self%uniform_strain = 0
      call self%evaluate(error)
      call self%system%outdate(entirely=.true.)
      self%unloaded = .not. allocated(error)
   end subroutine unload
end module feol_cells_rve
