!> The forces of a reduced cell: one matrix for all that is linear, and the laws at a few points.
!>
!> The coordinates z are the coefficients of the modes, the mean strain and the temperature. The
!> strain at a cubature point is B z. With the points' weights w, the forces are
!>    f = L z + sum of w B^T stress.
!> The forces of the modes vanish in equilibrium, and the others are the mean stress.
module feol_cells_reduced_cubature
   use feol_error, only: error_type, not_converged
   use feol_kinds, only: dp
   use feol_material_type, only: material, material_cache, material_response, material_step
   use feol_named_rows, only: row_range
   use feol_numerics_lapack, only: dgemm, dgemv
   implicit none(type, external)
   private
   public :: cubature, cubature_cache, phase, slot_failure

   !> The points `first` to `last` have this law, and these rows of the cell's state.
   type :: phase
      class(material), pointer :: law => null()
      integer :: first = 1, last = 0
      type(row_range) :: rows
   end type phase

   type :: cubature
      integer :: modes = 0, strains = 0, stresses = 0
      real(dp), allocatable :: strain_map(:, :, :)  !< B, (coordinates, strains, points)
      real(dp), allocatable :: weights(:)  !< shares of the cell's volume
      real(dp), allocatable :: linear(:, :)  !< L, (modes + stresses, coordinates)
      type(phase), allocatable :: phases(:)
   contains
      procedure :: reserve
      procedure :: integrate
   end type cubature

   type :: phase_cache
      class(material_cache), allocatable :: law
      real(dp), allocatable :: fields(:)
      !> The points of several cells side by side, for a law that takes them in one call.
      real(dp), allocatable :: old(:, :), new(:, :), strain(:, :), stress(:, :), tangent(:, :, :)
   end type phase_cache

   type :: slot_failure
      type(error_type), allocatable :: error
   end type slot_failure

   !> Cells are integrated several at once, so that B is read only once for them all. Each has a
   !> slot, which is its column in these arrays and in those of `integrate`.
   type :: cubature_cache
      !> What the laws answered last, by point and slot.
      real(dp), allocatable :: stress(:, :, :), tangent(:, :, :, :)
      type(slot_failure), allocatable :: failures(:)
      !> By cell of the last call, the strains and then the weighted stresses.
      real(dp), allocatable, private :: work(:, :, :)
      type(phase_cache), allocatable, private :: phases(:)
   end type cubature_cache

contains

   !> Make room for at least so many cells.
   recursive subroutine reserve(self, cache, slots)
      class(cubature), intent(in) :: self
      type(cubature_cache), intent(inout) :: cache
      integer, intent(in) :: slots
      integer :: k, n

      if (allocated(cache%failures)) then
         if (size(cache%failures) >= slots) return
         deallocate (cache%work, cache%stress, cache%tangent, cache%failures, cache%phases)
      end if
      associate (ns => self%strains, points => size(self%weights))
         allocate (cache%work(ns, points, slots), cache%stress(self%stresses, points, slots))
         allocate (cache%tangent(ns, ns, points, slots), cache%failures(slots))
         allocate (cache%phases(size(self%phases)))
         do k = 1, size(self%phases)
            associate (it => self%phases(k)%law%description, own => cache%phases(k))
               n = (self%phases(k)%last - self%phases(k)%first + 1)*merge(slots, 1, it%batched)
               call self%phases(k)%law%new_cache(own%law)
               allocate (own%fields(n*it%inputs%size))
               if (.not. it%batched) cycle
               allocate (own%old(it%state%size, n), own%new(it%state%size, n), own%strain(ns, n))
               allocate (own%stress(self%stresses, n), own%tangent(ns, ns, n))
            end associate
         end do
      end associate
   end subroutine reserve

   !> Step the laws of the cells in these `slots` from their `old` states to the coordinates z, and
   !> sum the forces. What another guess may mend becomes a slot's failure, and not the `error`.
   recursive subroutine integrate(self, cache, slots, z, time_step, old, new, force, error)
      class(cubature), intent(in) :: self
      type(cubature_cache), intent(inout) :: cache
      integer, intent(in) :: slots(:)
      real(dp), contiguous, intent(in) :: z(:, :), old(:, :)
      real(dp), intent(in) :: time_step
      real(dp), contiguous, intent(inout) :: new(:, :)
      real(dp), contiguous, intent(inout) :: force(:, :)  !< (modes + stresses, slots)
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: chosen(size(z, 1), size(slots)), total(size(force, 1), size(slots))
      integer :: c, k, n, rows, values

      if (size(slots) == 0) return
      n = size(z, 1)
      rows = size(force, 1)
      values = self%strains*size(self%weights)
      chosen = z(:, slots)
      call multiply("T", n, values, self%strain_map, n, chosen, n, 0.0_dp, cache%work, values)
      call multiply("N", rows, n, self%linear, rows, chosen, n, 0.0_dp, total, rows)
      do k = 1, size(self%phases)
         if (self%phases(k)%last < self%phases(k)%first) cycle
         if (self%phases(k)%law%description%batched .and. size(slots) > 1) then
            call step_together(self%phases(k), cache, k, slots, time_step, chosen(n, :), old, new, &
                               error)
            if (.not. allocated(error)) cycle
            if (error%code /= not_converged) return
         end if
         do c = 1, size(slots)
            call step_one(self%phases(k), cache, k, c, slots(c), time_step, chosen(n, c), &
                          old(:, slots(c)), new(:, slots(c)), error)
            if (.not. allocated(error)) cycle
            if (error%code /= not_converged) return
            call move_alloc(error, cache%failures(slots(c))%error)
            cache%stress(:, self%phases(k)%first:self%phases(k)%last, slots(c)) = 0
         end do
      end do
      do c = 1, size(slots)
         associate (stress => cache%stress(:, :, slots(c)), m => self%modes)
            do k = 1, self%strains
               cache%work(k, :, c) = self%weights*stress(k, :)
            end do
            do k = self%strains + 1, self%stresses
               total(m + k, c) = total(m + k, c) + dot_product(stress(k, :), self%weights)
            end do
         end associate
      end do
      call multiply("N", n - 1, values, self%strain_map, n, cache%work, values, 1.0_dp, total, rows)
      force(:, slots) = total

   contains

      !> y = a x + kept y for each cell, where a has this shape and may be transposed.
      subroutine multiply(form, height, width, a, lda, x, ldx, kept, y, ldy)
         character(1), intent(in) :: form
         integer, intent(in) :: height, width, lda, ldx, ldy
         real(dp), intent(in) :: a(lda, width), x(ldx, size(slots)), kept
         real(dp), intent(inout) :: y(ldy, size(slots))

         if (size(slots) == 1) then
            call dgemv(form, height, width, 1.0_dp, a, lda, x, 1, kept, y, 1)
         else
            call dgemm(form, "N", merge(height, width, form == "N"), size(slots), &
                       merge(width, height, form == "N"), 1.0_dp, a, lda, x, ldx, kept, y, ldy)
         end if
      end subroutine multiply
   end subroutine integrate

   !> Take a phase of one cell to its strains in the cache. Its only input is the temperature.
   recursive subroutine step_one(it, cache, number, cell, slot, time_step, temperature, old, new, &
                                 error)
      type(phase), intent(in) :: it
      type(cubature_cache), target, intent(inout) :: cache
      integer, intent(in) :: number, cell, slot
      real(dp), intent(in) :: time_step, temperature
      real(dp), contiguous, target, intent(in) :: old(:)
      real(dp), contiguous, target, intent(inout) :: new(:)
      type(error_type), allocatable, intent(out) :: error
      type(material_step) :: step
      type(material_response) :: response
      integer :: height, count

      count = it%last - it%first + 1
      height = it%law%description%state%size
      step%time_step = time_step
      step%fields(1:count, 1:it%law%description%inputs%size) => cache%phases(number)%fields
      step%fields = temperature
      step%old(1:height, 1:count) => old(it%rows%first:it%rows%last)
      step%strain => cache%work(:, it%first:it%last, cell)
      response%stress => cache%stress(:, it%first:it%last, slot)
      response%tangent => cache%tangent(:, :, it%first:it%last, slot)
      response%new(1:height, 1:count) => new(it%rows%first:it%rows%last)
      call it%law%evaluate(step, response, cache%phases(number)%law, error)
   end subroutine step_one

   !> The same for several cells in one call of the law. If that fails, nothing has changed.
   recursive subroutine step_together(it, cache, number, slots, time_step, temperatures, old, new, &
                                      error)
      type(phase), intent(in) :: it
      type(cubature_cache), target, intent(inout) :: cache
      integer, intent(in) :: number, slots(:)
      real(dp), intent(in) :: time_step, temperatures(:)
      real(dp), contiguous, intent(in) :: old(:, :)
      real(dp), contiguous, intent(inout) :: new(:, :)
      type(error_type), allocatable, intent(out) :: error
      type(phase_cache), pointer :: own
      real(dp), pointer, contiguous :: fields(:, :)
      integer :: count, total, values, c, a, b

      own => cache%phases(number)
      count = it%last - it%first + 1
      total = count*size(slots)
      values = count*it%law%description%state%size
      fields(1:total, 1:it%law%description%inputs%size) => own%fields
      do c = 1, size(slots)
         a = count*(c - 1) + 1
         b = count*c
         fields(a:b, :) = temperatures(c)
         call copy(values, old(it%rows%first:it%rows%last, slots(c)), own%old(:, a:b))
         call copy(values, new(it%rows%first:it%rows%last, slots(c)), own%new(:, a:b))
         call copy(count*size(own%strain, 1), cache%work(:, it%first:it%last, c), &
                   own%strain(:, a:b))
      end do
      call it%law%evaluate(material_step(time_step, fields, own%old(:, :total), &
                                         own%strain(:, :total)), &
                           material_response(own%stress(:, :total), own%tangent(:, :, :total), &
                                             own%new(:, :total)), own%law, error)
      if (allocated(error)) return
      do c = 1, size(slots)
         a = count*(c - 1) + 1
         b = count*c
         call copy(values, own%new(:, a:b), new(it%rows%first:it%rows%last, slots(c)))
         call copy(count*size(own%stress, 1), own%stress(:, a:b), &
                   cache%stress(:, it%first:it%last, slots(c)))
         call copy(count*size(own%strain, 1)**2, own%tangent(:, :, a:b), &
                   cache%tangent(:, :, it%first:it%last, slots(c)))
      end do
   end subroutine step_together

   pure subroutine copy(count, from, to)
      integer, intent(in) :: count
      real(dp), intent(in) :: from(count)
      real(dp), intent(out) :: to(count)

      to = from
   end subroutine copy
end module feol_cells_reduced_cubature
