!> Newton's method on the coefficients of reduced cells' modes.
!>
!> Each cell has its own iterations, but they go in step, so that the cubature gets many at once.
module feol_cells_reduced_newton
   use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
   use feol_cells_reduced_cubature, only: cubature, cubature_cache
   use feol_cells_reduced_matrix, only: matrix_at_rest, matrix_workshop, reduced_matrix
   use feol_cells_reduced_tangents, only: kept_tangents
   use feol_error, only: error_type, fail, not_converged, text
   use feol_kinds, only: dp
   use feol_material_cache, only: material_cache
   use feol_numerics_line_search, only: line_search
   implicit none(type, external)
   private
   public :: reduced_problem, reduced_cache

   type :: reduced_problem
      type(cubature) :: points
      type(matrix_at_rest) :: at_rest
      !> (stresses, points): each point's weight over its stiffness.
      real(dp), allocatable :: compliances(:, :)
      !> The error that may be left, in the relative energy norm. The stress's is about its square.
      real(dp) :: tolerance = 0
      !> The tangent may be from an iterate this far from the solution, in the same norm. In a
      !> structure the first guesses improve as it converges, and with them the tangents.
      real(dp) :: tangent_lag = 0
   contains
      procedure :: reserve
      procedure :: is_in_equilibrium
      procedure :: equilibrate
   end type reduced_problem

   type, extends(material_cache) :: reduced_cache
      type(cubature_cache) :: points
      type(reduced_matrix), allocatable :: matrices(:)  !< by slot, the one that was formed last
      type(matrix_workshop) :: workshop
      type(kept_tangents) :: kept
   end type reduced_cache

   !> How far one cell has got.
   type :: progress
      integer :: iterations = 0
      type(line_search) :: search
      real(dp) :: previous = 0  !< the energy of the last step
      real(dp) :: lag = 0  !< that of the step for which the matrix was formed
      logical :: done = .false.
   end type progress

   !> So many cells are solved at once as fit in so many numbers, which stay in the processor's
   !> cache. A law that wants large batches gets more. With fewer than the least slots, reading the
   !> strain map would cost more than the cache saves.
   integer, parameter :: cache_numbers = 2**17, batch_numbers = 2**20, least_slots = 8
   !> Most iterations reuse a matrix and cost little, so the limit is above that of a meshed cell.
   integer, parameter :: iteration_limit = 100
   !> A matrix serves as long as each step with it leaves at most this share of the error's energy.
   !> At a slower fall, the further iterations cost more than a new matrix.
   real(dp), parameter :: slowest_fall = 0.1_dp
   !> The share of its elastic stiffness that a mode is taken to keep, where no matrix says it.
   !> A yielded metal keeps about that much. A softer mode only loosens a tight tolerance a little.
   real(dp), parameter :: softest = 0.01_dp

contains

   !> Make room for a batch of cells. They are solved `slots` at a time.
   recursive subroutine reserve(self, cache, cells, batched, slots)
      class(reduced_problem), intent(in) :: self
      type(reduced_cache), intent(inout) :: cache
      integer, intent(in) :: cells
      logical, intent(in) :: batched
      integer, intent(out) :: slots

      associate (it => self%points)
         slots = merge(batch_numbers, cache_numbers, batched) &
            /(size(it%linear) + 3*it%strains**2*size(it%weights))
      end associate
      slots = max(1, min(max(slots, least_slots), cells))
      call self%points%reserve(cache%points, slots)
      if (allocated(cache%matrices)) then
         if (size(cache%matrices) >= slots) return
         deallocate (cache%matrices)
      end if
      allocate (cache%matrices(slots))
   end subroutine reserve

   !> Whether the forces of z, whose points are in the slot, surely meet the tolerance. This test
   !> needs no matrix, and so spares it in the last iterations of a structure.
   pure logical function is_in_equilibrium(self, cache, slot, z, force)
      class(reduced_problem), intent(in) :: self
      type(reduced_cache), intent(in) :: cache
      integer, intent(in) :: slot
      real(dp), intent(in) :: z(:), force(:)
      real(dp) :: energy
      integer :: k, m

      m = self%points%modes
      energy = 0
      do k = 1, m
         energy = energy + force(k)**2/self%at_rest%stiffness(k, k)
      end do
      is_in_equilibrium = &
         energy <= softest*self%tolerance**2*work_scale(self, cache, slot, z, force(m + 1:))
   end function is_in_equilibrium

   !> Move the coefficients in z until their forces vanish, for the cells in these `slots`. What is
   !> left of the forces is condensed into the stress. On entry, the cache and `force` belong to z.
   !> A cell that has failed, before or here, is left with a failure in its slot.
   recursive subroutine equilibrate(self, cache, slots, z, time_step, old, new, force, stress, &
                                    error)
      class(reduced_problem), intent(in) :: self
      type(reduced_cache), intent(inout) :: cache
      integer, intent(in) :: slots(:)
      real(dp), contiguous, intent(inout) :: z(:, :), new(:, :), force(:, :), stress(:, :)
      real(dp), intent(in) :: time_step
      real(dp), contiguous, intent(in) :: old(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: steps(:, :), starts(:, :)
      type(progress) :: cells(size(z, 2))
      type(error_type), allocatable :: failure
      integer :: going(size(slots)), count, left, k, s

      allocate (steps(self%points%modes, size(z, 2)), starts(self%points%modes, size(z, 2)))
      going = slots
      count = size(slots)
      do while (count > 0)
         left = 0
         do k = 1, count
            s = going(k)
            if (allocated(cache%points%failures(s)%error)) cycle
            call iterate(self, cache, s, cells(s), force(:, s), starts(:, s), steps(:, s), &
                         z(:, s), stress(:, s), failure)
            if (allocated(failure)) then
               call move_alloc(failure, cache%points%failures(s)%error)
            else if (.not. cells(s)%done) then
               left = left + 1
               going(left) = s
            end if
         end do
         count = left
         call self%points%integrate(cache%points, going(:count), z, time_step, old, new, force, &
                                    error)
         if (allocated(error)) return
      end do
   end subroutine equilibrate

   !> Find one cell's next coordinates z from its forces or, once it is done, its stress.
   subroutine iterate(self, cache, slot, cell, force, start, step, z, stress, error)
      type(reduced_problem), intent(in) :: self
      type(reduced_cache), intent(inout) :: cache
      integer, intent(in) :: slot
      type(progress), intent(inout) :: cell
      real(dp), contiguous, intent(in) :: force(:)
      real(dp), contiguous, intent(inout) :: start(:), step(:), z(:), stress(:)
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: energy, work
      integer :: m, k
      logical :: serves

      m = size(step)
      serves = cell%iterations > 0
      if (serves) then
         call cell%search%judge(dot_product(step, force(:m)))
         if (cell%search%goes_on()) then
            z(:m) = start + cell%search%length*step
         else if (.not. cell%search%accepted) then
            call fail(error, not_converged, "the line search found no lower energy")
         else if (cell%iterations == iteration_limit) then
            call fail(error, not_converged, &
                      "Newton's method did not converge in "//text(iteration_limit)//" iterations")
         end if
         if (allocated(error) .or. .not. cell%search%accepted) return
      end if
      cell%iterations = cell%iterations + 1
      work = work_scale(self, cache, slot, z, force(m + 1:))
      if (.not. ieee_is_finite(work)) then
         call fail(error, not_converged, "a law's stress is not finite")
         return
      end if
      if (serves) then
         call find_step()
         serves = energy <= slowest_fall*cell%previous
         ! A matrix from too far away will not do for the tangent. Form the last one as early
         ! as may be, since it also speeds the iterations that are left. The third leaves room
         ! for the error of `energy`, which the old matrix has measured.
         if (cell%lag > self%tangent_lag**2*work) then
            serves = serves .and. energy > max(self%tangent_lag/3, self%tolerance)**2*work
         end if
      end if
      if (.not. serves) then
         call cache%workshop%form(self%at_rest, self%points%weights, &
                                  cache%points%tangent(:, :, :, slot), cache%matrices(slot), error)
         if (allocated(error)) return
         call find_step()
         cell%lag = energy
      end if
      cell%done = energy <= self%tolerance**2*work
      if (cell%done) then
         stress = force(m + 1:)
         do k = 1, self%points%strains
            stress(k) = stress(k) + dot_product(cache%matrices(slot)%coupling(:, k), step)
         end do
         return
      end if
      cell%previous = energy
      cell%search = line_search(dot_product(step, force(:m)))
      start = z(:m)
      z(:m) = start + step

   contains

      subroutine find_step()
         step = -force(:m)
         call cache%matrices(slot)%solve(step)
         energy = abs(dot_product(step, force(:m)))
      end subroutine find_step
   end subroutine iterate

   !> The energy that errors are measured against. A cell can be stressed with no mean strain, or
   !> strained with no stress; the last term lies well above the round-off of both.
   pure real(dp) function work_scale(self, cache, slot, z, stress) result(work)
      type(reduced_problem), intent(in) :: self
      type(reduced_cache), intent(in) :: cache
      integer, intent(in) :: slot
      real(dp), intent(in) :: z(:), stress(:)
      integer :: k, m, ns

      m = self%points%modes
      ns = self%points%strains
      work = abs(dot_product(stress(:ns), z(m + 1:m + ns)))
      work = work + weighted_squares(size(self%compliances), self%compliances, &
                                     cache%points%stress(:, :, slot))
      do k = 1, m + ns
         work = work + 1e-8_dp*abs(self%at_rest%stiffness(k, k))*z(k)**2
      end do
   end function work_scale

   !> Eight sums side by side, since one would have to wait for each of its additions.
   pure real(dp) function weighted_squares(count, weights, values) result(total)
      integer, intent(in) :: count
      real(dp), intent(in) :: weights(count), values(count)
      real(dp) :: sums(8)
      integer :: k

      sums = 0
      do k = 0, count - 8, 8
         sums = sums + weights(k + 1:k + 8)*values(k + 1:k + 8)**2
      end do
      k = count - mod(count, 8)
      total = sum(sums) + sum(weights(k + 1:)*values(k + 1:)**2)
   end function weighted_squares
end module feol_cells_reduced_newton
