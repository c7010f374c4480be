!> FE²: an RVE solve at every point.
!>
!> With history, a point's state is that of its whole cell, and the solve starts from the guess in
!> it. Without history there is no state, and the first guesses are in the cache. The RVE is only a
!> workspace: each solve loads all that decides its answer, so several materials can share one.
module feol_cells_fe2
   use, intrinsic :: iso_fortran_env, only: real32
   use mpi_f08, only: MPI_Wtime
   use feol_bridge, only: feol_server
   use feol_cells_phases, only: add_phase_outputs, cell_rows
   use feol_cells_rve, only: rve
   use feol_error, only: error_type, fail, fatal, not_converged
   use feol_kinds, only: dp
   use feol_material_cache, only: refuse_cache
   use feol_material_type, only: material, material_cache, material_response, material_step
   implicit none(type, external)
   private
   public :: fe2_material, fe2_cache

   type, extends(material) :: fe2_material
      type(rve), pointer :: cell => null()
      type(cell_rows) :: rows
      !> Relative energy norm of the RVE solves. It is about the error of the state, and its square
      !> about the error of the stress.
      real(dp) :: tolerance = 0
      type(feol_server) :: observer  !< hears of the progress, and may stop the sweep
   contains
      procedure :: setup
      procedure :: new_cache
      procedure :: evaluate
      procedure :: find_outputs
      procedure :: release
   end type fe2_material

   !> The last solution at each point of a cell without history.
   type, extends(material_cache) :: fe2_cache
      !> (nodal values, points): nearly all of FE²'s memory.
      real(real32), allocatable :: fluctuations(:, :)
      real(dp), allocatable, private :: strains(:, :)  !< at which the fluctuations hold
      logical, allocatable, private :: warm(:)
   contains
      procedure :: forget_guesses
      procedure :: seed
   end type fe2_cache

   !> Seconds between reports: often enough for a progress bar and a Ctrl-C, and at no real cost.
   real(dp), parameter :: report_interval = 0.2_dp

contains

   !> The caller keeps the cell alive, and opens the observer.
   subroutine setup(self, cell, tolerance)
      class(fe2_material), intent(inout) :: self
      type(rve), pointer, intent(in) :: cell
      real(dp), intent(in) :: tolerance

      ! Solves are steered by the last one's matrix. Without it, they do not depend on earlier work.
      call cell%system%outdate(entirely=.true.)
      cell%sensitivity = cell%linear_sensitivity
      self%cell => cell
      self%tolerance = tolerance
      call cell%describe(self%description, self%rows)
   end subroutine setup

   subroutine new_cache(self, cache)
      class(fe2_material), intent(in) :: self
      class(material_cache), allocatable, intent(out) :: cache

      allocate (fe2_cache :: cache)
   end subroutine new_cache

   recursive subroutine evaluate(self, step, response, cache, error)
      class(fe2_material), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error

      select type (cache)
      type is (fe2_cache)
         if (.not. self%description%has_history()) then
            call reserve(cache, size(self%cell%u), step%strain, error)
         end if
         if (.not. allocated(error)) call sweep(self, step, response, cache, error)
      class default
         call refuse_cache(error)
      end select
   end subroutine evaluate

   recursive subroutine sweep(self, step, response, cache, error)
      type(fe2_material), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(fe2_cache), intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: reported
      integer :: p

      call report(0)
      do p = 1, size(step%strain, 2)
         if (allocated(error)) return
         if (repeats_the_last(step, p)) then  ! as at rest, where one solve serves for all points
            response%stress(:, p) = response%stress(:, p - 1)
            response%tangent(:, :, p) = response%tangent(:, :, p - 1)
         else
            call solve_point(self, step, p, response, cache, error)
         end if
         if (allocated(error)) then
            if (error%code /= not_converged) return
            error%message = "the RVE solve failed: "//error%message
            error%point = p
            return
         end if
         if (self%description%has_history()) then
            call self%cell%store_state(self%rows, response%new(:, p))
         else
            cache%fluctuations(:, p) = real(self%cell%u, real32)
            cache%strains(:, p) = step%strain(:, p)
            cache%warm(p) = .true.
         end if
         if (MPI_Wtime() > reported + report_interval) call report(p)
      end do
      if (.not. allocated(error)) call report(size(step%strain, 2))

   contains

      subroutine report(done)
         integer, intent(in) :: done
         character(:), allocatable :: message

         call self%observer%report(done, size(step%strain, 2), message)
         if (len(message) > 0) call fail(error, fatal, message)
         reported = MPI_Wtime()
      end subroutine report
   end subroutine sweep

   pure logical function repeats_the_last(step, p) result(repeats)
      type(material_step), intent(in) :: step
      integer, intent(in) :: p

      repeats = p > 1
      if (repeats) repeats = all(abs(step%strain(:, p) - step%strain(:, p - 1)) <= 0)
      if (repeats) repeats = all(abs(step%fields(p, :) - step%fields(p - 1, :)) <= 0)
      if (repeats) repeats = all(abs(step%old(:, p) - step%old(:, p - 1)) <= 0)
   end function repeats_the_last

   !> Solve from the best guess and, should that fail, from an elastic step. At finite strain, a
   !> cell without history is at last stretched in steps.
   recursive subroutine solve_point(self, step, p, response, cache, error)
      type(fe2_material), intent(in) :: self
      type(material_step), intent(in) :: step
      integer, intent(in) :: p
      type(material_response), intent(in) :: response
      type(fe2_cache), intent(in) :: cache
      type(error_type), allocatable, intent(out) :: error
      integer :: attempt, k

      associate (cell => self%cell, inputs => self%description%inputs, &
                 own => self%description%state%size)
         cell%time_step = step%time_step
         do k = 1, inputs%part_count
            call cell%set_uniform_field(inputs%names(k), step%fields(p, inputs%ranges(k)%first))
         end do
         do attempt = 1, merge(3, 2, cell%finite .and. .not. self%description%has_history())
            if (self%description%has_history()) then
               if (attempt == 2) response%new(:own, p) = step%old(:own, p)
               call cell%start_from_state(self%rows, step%strain(:, p), step%old(:, p), &
                                          response%new(:, p))
            else if (attempt == 3) then
               call cell%approach(step%strain(:, p), error)
               if (allocated(error)) return
            else if (attempt == 2) then
               call cell%start_linear(step%strain(:, p))
            else if (cache%warm(p)) then
               call cell%start_near(step%strain(:, p), cache%strains(:, p), &
                                    real(cache%fluctuations(:, p), dp))
            else
               cycle
            end if
            call cell%homogenize(self%tolerance, response%stress(:, p), response%tangent(:, :, p), &
                                 error)
            if (.not. allocated(error)) return
            if (error%code /= not_converged) return
         end do
      end associate
   end subroutine solve_point

   recursive subroutine find_outputs(self, state, values)
      class(fe2_material), intent(in) :: self
      real(dp), contiguous, intent(in) :: state(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      real(dp), allocatable :: shares(:)
      integer :: b, p

      values = 0
      do b = 1, size(self%rows%phases)
         associate (phase => self%cell%batches(b), rows => self%rows%phases(b))
            shares = self%cell%grid%weights(phase%points)/self%cell%volume
            do p = 1, size(state, 2)
               call add_phase_outputs(self%description%outputs, b, phase%material, &
                                      state(rows%first:rows%last, p), shares, values(:, p))
            end do
         end associate
      end do
   end subroutine find_outputs

   subroutine release(self)
      class(fe2_material), intent(inout) :: self

      call self%observer%close()
   end subroutine release

   subroutine forget_guesses(self)
      class(fe2_cache), intent(inout) :: self

      if (allocated(self%warm)) self%warm = .false.
   end subroutine forget_guesses

   !> Start each point from a combination of nodal modes that approximates it at its strain.
   subroutine seed(self, strain, modes, coefficients, error)
      class(fe2_cache), intent(inout) :: self
      real(dp), intent(in) :: strain(:, :), modes(:, :), coefficients(:, :)
      type(error_type), allocatable, intent(out) :: error
      integer :: p

      call reserve(self, size(modes, 1), strain, error)
      if (allocated(error)) return
      do p = 1, size(strain, 2)
         self%fluctuations(:, p) = real(matmul(modes, coefficients(:, p)), real32)
      end do
      self%strains = strain
      self%warm = .true.
   end subroutine seed

   !> Make room for the points of `strain`. Guesses for another number of points are dropped.
   subroutine reserve(cache, nodal_values, strain, error)
      type(fe2_cache), intent(inout) :: cache
      integer, intent(in) :: nodal_values
      real(dp), intent(in) :: strain(:, :)
      type(error_type), allocatable, intent(out) :: error
      integer :: status

      if (allocated(cache%warm)) then
         if (size(cache%warm) == size(strain, 2)) return
         deallocate (cache%fluctuations, cache%strains, cache%warm)
      end if
      allocate (cache%fluctuations(nodal_values, size(strain, 2)), stat=status)
      if (status /= 0) then
         call fail(error, fatal, "there is not enough memory for one RVE state per point; "// &
                   "use more nodes, a coarser RVE or the method equino")
         return
      end if
      allocate (cache%strains, mold=strain)
      allocate (cache%warm(size(strain, 2)), source=.false.)
   end subroutine reserve
end module feol_cells_fe2
