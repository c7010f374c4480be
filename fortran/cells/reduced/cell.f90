!> The reduced cell as a material. It solves for the coefficients of a few modes at each point.
!>
!> The map B of `cubature` holds the elastic response to the strain and to the temperature, so the
!> coefficients stay near zero until the cell yields.
module feol_cells_reduced_cell
   use feol_cells_phases, only: add_phase_outputs, declare_phase_outputs, describe_cell, &
      include_phase
   use feol_cells_reduced_cubature, only: cubature_cache, phase
   use feol_cells_reduced_newton, only: reduced_cache, reduced_problem
   use feol_error, only: bad_input, error_type, fail
   use feol_kinds, only: dp
   use feol_kinematics, only: kinematics_type
   use feol_material_cache, only: refuse_cache
   use feol_material_description, only: temperature_input
   use feol_material_type, only: material, material_cache, material_response, material_step
   use feol_named_rows, only: row_range
   implicit none(type, external)
   private
   public :: reduced_cell

   !> Make it with `setup`, then `add_phase` for each phase, and then `prepare`.
   type, extends(material) :: reduced_cell
      type(reduced_problem), private :: problem
      !> Rows of the state. The coordinates are the coefficients, the strain and the temperature.
      type(row_range), private :: coordinates, coefficients, strain, sensitivity, unused
   contains
      procedure :: setup
      procedure :: add_phase
      procedure :: prepare
      procedure :: new_cache
      procedure :: evaluate
      procedure :: find_outputs
   end type reduced_cell

contains

   !> The arguments are those of `cubature` and of `reduced_problem`.
   !>
   !> The state has the derivative of the coefficients by the strain, (modes, strains), from which
   !> a solve starts. It is no part of the cache, since it must be committed, reverted and
   !> extrapolated with the coordinates, and since a host program keeps nothing but the state.
   !> The unused rows keep the layout of the states that hosts and checkpoints have stored.
   subroutine setup(self, kinematics, strain_map, weights, linear, tolerance, tangent_lag)
      class(reduced_cell), intent(out) :: self
      type(kinematics_type), intent(in) :: kinematics
      real(dp), intent(in) :: strain_map(:, :, :), weights(:), linear(:, :), tolerance, tangent_lag
      type(row_range) :: temperature
      integer :: kept

      self%problem%tolerance = tolerance
      self%problem%tangent_lag = tangent_lag
      call describe_cell(self%description, kinematics)
      associate (points => self%problem%points, state => self%description%state, &
                 ns => kinematics%strains)
         points%strains = ns
         points%stresses = kinematics%stresses
         points%modes = size(linear, 1) - kinematics%stresses
         points%strain_map = strain_map
         points%weights = weights
         points%linear = linear
         allocate (points%phases(0))
         kept = merge(1, 0, size(weights) > 0)  ! A linear cell has no points, and keeps nothing.
         call state%add("coefficients", kept*points%modes, self%coefficients)
         call state%add("strain", kept*ns, self%strain)
         call state%add("temperature", kept, temperature)
         call state%add("sensitivity", kept*points%modes*ns, self%sensitivity)
         call state%add("unused", kept*(ns*ns + 1), self%unused)
      end associate
      self%coordinates = row_range(self%coefficients%first, temperature%last)
   end subroutine setup

   !> The next `count` points have this law, which the caller keeps alive. A linear phase has none.
   subroutine add_phase(self, law, count)
      class(reduced_cell), intent(inout) :: self
      class(material), pointer, intent(in) :: law
      integer, intent(in) :: count
      type(phase) :: added

      associate (points => self%problem%points)
         added%law => law
         if (size(points%phases) > 0) added%first = points%phases(size(points%phases))%last + 1
         added%last = added%first + count - 1
         call self%description%state%add("phase", count*law%description%state%size, added%rows)
         points%phases = [points%phases, added]
      end associate
      call include_phase(self%description, law%description)
   end subroutine add_phase

   recursive subroutine prepare(self, error, at_rest)
      class(reduced_cell), intent(inout) :: self
      type(error_type), allocatable, intent(out) :: error
      real(dp), optional, intent(in) :: at_rest(:, :)  !< the matrix at rest, if it is known
      real(dp), allocatable :: z(:, :), force(:, :), old(:, :), new(:, :)
      type(cubature_cache) :: cache
      integer :: k

      associate (points => self%problem%points, it => self%description)
         call declare_phase_outputs(it, size(points%phases))
         do k = 1, size(points%phases)
            call points%phases(k)%law%description%require_kinematics(it%kinematics, &
                                                                     "the reduced cell", error)
            if (allocated(error)) return
         end do
         if (any(it%inputs%names /= temperature_input)) then
            call fail(error, bad_input, "a reduced cell takes no input but the temperature")
            return
         end if
         if (.not. it%has_history()) return
         allocate (z(size(points%linear, 2), 1), force(size(points%linear, 1), 1), &
                   old(it%state%size, 1), new(it%state%size, 1), source=0.0_dp)
         call points%reserve(cache, 1)
         call points%integrate(cache, [1], z, 0.0_dp, old, new, force, error)
         if (.not. allocated(error)) call move_alloc(cache%failures(1)%error, error)
         if (allocated(error)) return
         call self%problem%at_rest%setup(points, cache%tangent(:, :, :, 1), it%symmetric, &
                                         it%viscous, at_rest)
         self%problem%compliances = &
            spread(points%weights/sum(sum(abs(cache%tangent(:, :, :, 1)), 1), 1), 1, &
                   points%stresses)
      end associate
   end subroutine prepare

   recursive subroutine new_cache(self, cache)
      class(reduced_cell), intent(in) :: self
      class(material_cache), allocatable, intent(out) :: cache

      allocate (reduced_cache :: cache)
   end subroutine new_cache

   recursive subroutine evaluate(self, step, response, cache, error)
      class(reduced_cell), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      type(row_range) :: temperature
      integer :: p, ns, slots, last

      temperature = self%description%inputs%find(temperature_input)
      if (.not. self%description%has_history()) then
         ns = self%description%kinematics%strains
         do p = 1, size(step%strain, 2)
            response%stress(:, p) = matmul(self%problem%points%linear, &
                                           [step%strain(:, p), step%fields(p, temperature%first)])
            response%tangent(:, :, p) = self%problem%points%linear(:ns, :ns)
         end do
         return
      end if
      select type (cache)
      type is (reduced_cache)
         call self%problem%reserve(cache, size(step%strain, 2), self%description%batched, slots)
         if (lags(self)) call cache%kept%reserve(size(self%problem%points%linear, 2), &
                                                 size(step%strain, 1), size(step%strain, 2))
         do p = 1, size(step%strain, 2), slots
            last = min(p + slots - 1, size(step%strain, 2))
            call solve_points(self, cache, p - 1, step%time_step, &
                              step%fields(p:last, temperature%first), step%old(:, p:last), &
                              step%strain(:, p:last), response%stress(:, p:last), &
                              response%tangent(:, :, p:last), response%new(:, p:last), error)
            if (allocated(error)) return
         end do
      class default
         call refuse_cache(error)
      end select
   end subroutine evaluate

   !> Whether the tangents of a step's earlier iterations may serve its later ones.
   pure logical function lags(self)
      type(reduced_cell), intent(in) :: self

      lags = self%problem%tangent_lag > 0 .and. self%description%symmetric
   end function lags

   !> As many points as the cache has slots. In the whole batch, `before` others precede them.
   recursive subroutine solve_points(self, cache, before, time_step, temperature, old, strain, &
                                     stress, tangent, new, error)
      type(reduced_cell), intent(in) :: self
      type(reduced_cache), intent(inout) :: cache
      integer, intent(in) :: before
      real(dp), intent(in) :: time_step
      real(dp), contiguous, intent(in) :: temperature(:), old(:, :), strain(:, :)
      real(dp), contiguous, intent(out) :: stress(:, :), tangent(:, :, :)
      real(dp), contiguous, intent(inout) :: new(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: z(:, :), force(:, :)
      integer :: slots(size(strain, 2)), p, m, ns
      logical :: confirmed(size(slots)), failed(size(slots))

      m = self%problem%points%modes
      ns = self%problem%points%strains
      allocate (z(m + ns + 1, size(slots)), force(size(self%problem%points%linear, 1), size(slots)))
      do p = 1, size(slots)
         slots(p) = p
         z(:m, p) = first_guess(self, new(:, p), strain(:, p))
         z(m + 1:m + ns, p) = strain(:, p)
         z(m + ns + 1, p) = temperature(p)
         if (has_failed(p)) deallocate (cache%points%failures(p)%error)
      end do
      call self%problem%points%integrate(cache%points, slots, z, time_step, old, new, force, error)
      if (allocated(error)) return
      do p = 1, size(slots)
         confirmed(p) = lags(self) .and. .not. has_failed(p)
         if (confirmed(p)) confirmed(p) = kept_tangent_serves(old(:, p), new(:, p))
         if (confirmed(p)) then
            confirmed(p) = self%problem%is_in_equilibrium(cache, p, z(:, p), force(:, p))
         end if
      end do
      call self%problem%equilibrate(cache, pack(slots, .not. confirmed), z, time_step, old, new, &
                                    force, stress, error)
      if (allocated(error)) return
      failed = [(has_failed(p), p=1, size(slots))]
      if (any(failed)) call solve_from_elastic_steps(pack(slots, failed))
      if (allocated(error)) return
      do p = 1, size(slots)
         if (confirmed(p)) then
            call confirm(new(self%sensitivity%first:self%sensitivity%last, p))
         else
            tangent(:, :, p) = cache%matrices(p)%condensed
            call keep_sensitivity(new(self%sensitivity%first:self%sensitivity%last, p))
            new(self%unused%first:self%unused%last, p) = 0
         end if
         associate (rows => self%coordinates)
            new(rows%first:rows%last, p) = z(:, p)
            if (lags(self)) call cache%kept%keep(before + p, time_step, &
                                                 old(rows%first:rows%last, p), z(:, p), &
                                                 tangent(:, :, p))
         end associate
      end do

   contains

      pure logical function has_failed(slot)
         integer, intent(in) :: slot

         has_failed = allocated(cache%points%failures(slot)%error)
      end function has_failed

      !> Whether the guess was solved for in this very step, and near enough to the present strain.
      pure logical function kept_tangent_serves(old, guess) result(serves)
         real(dp), intent(in) :: old(:), guess(:)

         associate (a => self%coordinates%first, b => self%coordinates%last)
            serves = cache%kept%is_of(before + p, time_step, old(a:b), guess(a:b))
         end associate
         if (.not. serves) return
         associate (a => self%strain%first, b => self%strain%last)
            serves = norm2(strain(:, p) - guess(a:b)) &
               < self%problem%tangent_lag*norm2(strain(:, p) - old(a:b))
         end associate
      end function kept_tangent_serves

      !> Accept a first guess that is in equilibrium, with the derivatives that it came with.
      subroutine confirm(sensitivity)
         real(dp), intent(in) :: sensitivity(m, ns)

         tangent(:, :, p) = cache%kept%tangents(:, :, before + p)
         stress(:, p) = force(m + 1:, p)
         stress(:ns, p) = stress(:ns, p) + matmul(force(:m, p), sensitivity)
      end subroutine confirm

      subroutine keep_sensitivity(sensitivity)
         real(dp), intent(out) :: sensitivity(m, ns)

         sensitivity = cache%matrices(p)%sensitivity
      end subroutine keep_sensitivity

      !> The second and last attempt, for cells whose best guess has failed.
      recursive subroutine solve_from_elastic_steps(again)
         integer, intent(in) :: again(:)
         integer :: k

         do k = 1, size(again)
            deallocate (cache%points%failures(again(k))%error)
         end do
         new(:self%description%state%size, again) = old(:self%description%state%size, again)
         z(:m, again) = old(self%coefficients%first:self%coefficients%last, again)
         call self%problem%points%integrate(cache%points, again, z, time_step, old, new, force, &
                                            error)
         if (allocated(error)) return
         call self%problem%equilibrate(cache, again, z, time_step, old, new, force, stress, error)
         if (allocated(error)) return
         do k = 1, size(again)
            if (.not. has_failed(again(k))) cycle
            call move_alloc(cache%points%failures(again(k))%error, error)
            error%message = "the reduced cell failed: "//error%message
            error%point = before + again(k)
            return
         end do
      end subroutine solve_from_elastic_steps
   end subroutine solve_points

   !> The coefficients of a state, moved on to this strain by their derivative.
   pure function first_guess(self, state, strain) result(coefficients)
      type(reduced_cell), intent(in) :: self
      real(dp), intent(in) :: state(:), strain(:)
      real(dp) :: coefficients(self%problem%points%modes)
      integer :: k, column

      coefficients = state(self%coefficients%first:self%coefficients%last)
      do k = 1, size(strain)
         column = self%sensitivity%first + (k - 1)*size(coefficients)
         coefficients = coefficients + state(column:column + size(coefficients) - 1) &
            *(strain(k) - state(self%strain%first + k - 1))
      end do
   end function first_guess

   recursive subroutine find_outputs(self, state, values)
      class(reduced_cell), intent(in) :: self
      real(dp), contiguous, intent(in) :: state(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      integer :: k, p

      values = 0
      do p = 1, size(state, 2)
         do k = 1, size(self%problem%points%phases)
            associate (it => self%problem%points%phases(k), weights => self%problem%points%weights)
               call add_phase_outputs(self%description%outputs, k, it%law, &
                                      state(it%rows%first:it%rows%last, p), &
                                      weights(it%first:it%last), values(:, p))
            end associate
         end do
      end do
   end subroutine find_outputs
end module feol_cells_reduced_cell
