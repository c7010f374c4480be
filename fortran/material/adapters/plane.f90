!> Plane strain, plane stress and a shell's stress, for any material that takes all six strains.
module feol_material_adapters_plane
   use feol_error, only: error_type, fail, not_converged
   use feol_kinds, only: dp
   use feol_kinematics, only: plane_small_strain, solid_small_strain
   use feol_material_adapters_type, only: adapter, adapter_cache
   use feol_material_type, only: material, material_response, material_step
   use feol_named_rows, only: row_range
   use feol_numerics_line_search, only: line_search
   implicit none(type, external)
   private
   public :: plane_strain_adapter, plane_stress_adapter, shell_stress_adapter

   !> The strains zz, yz and xz are zero.
   type, extends(adapter) :: plane_strain_adapter
   contains
      procedure :: setup => setup_plane_strain
      procedure :: adapt => adapt_plane_strain
   end type plane_strain_adapter

   !> The stresses zz, yz and xz are zero. A material with history keeps their three strains in its
   !> state, from which the next step starts.
   type, extends(plane_strain_adapter) :: plane_stress_adapter
      type(row_range) :: strain_across
      logical :: takes_shears = .false.
   contains
      procedure :: setup => setup_plane_stress
      procedure :: adapt => adapt_plane_stress
   end type plane_stress_adapter

   !> Only the stress zz is zero. It takes all six strains, of which zz is a first guess. The state
   !> keeps what was added to that.
   type, extends(plane_stress_adapter) :: shell_stress_adapter
   contains
      procedure :: setup => setup_shell_stress
   end type shell_stress_adapter

   !> Newton's method for the strains across the plane, at one point.
   type :: iteration
      real(dp) :: step(3) = 0
      type(line_search) :: search
      logical :: done = .false.
   end type iteration

   integer, parameter :: within(3) = [1, 2, 4], across(3) = [3, 5, 6]
   !> Newton's method needs under ten. The trials of the line search count too.
   integer, parameter :: iteration_limit = 60
   integer, parameter :: retreat_limit = 12  !< from strains that the inner material cannot take
   !> The stress across the plane that may be left, relative to the largest. It is condensed into
   !> the stress, whose error is about the square of this. A cell that is solved for is itself no
   !> more accurate than the looser one.
   real(dp), parameter :: tolerance_of_laws = 1e-9_dp, tolerance_of_cells = 1e-7_dp

contains

   subroutine setup_plane_strain(self, inner, error)
      class(plane_strain_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      type(error_type), allocatable, intent(out) :: error

      call inner%description%require_kinematics(solid_small_strain, "a plane adapter", error)
      call self%wrap(inner)
      self%description%kinematics = plane_small_strain
   end subroutine setup_plane_strain

   subroutine setup_plane_stress(self, inner, error)
      class(plane_stress_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      type(error_type), allocatable, intent(out) :: error

      call setup_plane_strain(self, inner, error)
      if (.not. self%description%has_history()) return
      call self%description%state%add("strain_across_the_plane", size(across), self%strain_across)
   end subroutine setup_plane_stress

   subroutine setup_shell_stress(self, inner, error)
      class(shell_stress_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      type(error_type), allocatable, intent(out) :: error

      call setup_plane_stress(self, inner, error)
      self%description%kinematics = solid_small_strain
      self%takes_shears = .true.
   end subroutine setup_shell_stress

   recursive subroutine adapt_plane_strain(self, step, response, cache, error)
      class(plane_strain_adapter), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(adapter_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error

      call widen(step%strain, .false., cache)
      call self%pass_on(step, material_response(cache%stress, cache%tangent, response%new), cache, &
                        error)
      if (.not. allocated(error)) call narrow(cache, response%stress, response%tangent)
   end subroutine adapt_plane_strain

   !> Newton's method at all points in step, so that the inner material still gets whole batches.
   !> Each point has a line search of its own.
   recursive subroutine adapt_plane_stress(self, step, response, cache, error)
      class(plane_stress_adapter), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(adapter_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      type(iteration), allocatable :: points(:)
      real(dp) :: tolerance
      integer :: round, retreats, p

      call widen(step%strain, self%takes_shears, cache)
      tolerance = merge(tolerance_of_cells, tolerance_of_laws, self%description%costly)
      allocate (points(size(step%strain, 2)))
      retreats = 0
      associate (first => self%strain_across%first, last => self%strain_across%last)
         if (last >= first) then
            cache%strain(across, :) = cache%strain(across, :) + response%new(first:last, :)
         end if
         do round = 1, iteration_limit
            call self%pass_on(step, material_response(cache%stress, cache%tangent, response%new), &
                              cache, error)
            if (allocated(error)) then
               if (error%code /= not_converged .or. retreats == retreat_limit) return
               if (self%description%costly .and. retreats > 0) return
               retreats = retreats + 1
               deallocate (error)
               do p = 1, size(points)
                  if (.not. points(p)%done) call retreat(points(p), cache%strain(:, p))
               end do
               cycle
            end if
            do p = 1, size(points)
               if (points(p)%done) cycle
               call iterate(points(p), cache%strain(:, p), cache%stress(:, p), &
                            cache%tangent(:, :, p), tolerance, self%takes_shears, &
                            response%stress(:, p), response%tangent(:, :, p))
            end do
            if (.not. all(points%done)) cycle
            if (last < first) return
            response%new(first:last, :) = cache%strain(across, :)
            if (.not. self%takes_shears) return
            response%new(first:last, :) = response%new(first:last, :) - step%strain(across, :)
            return
         end do
      end associate
      call fail(error, not_converged, "no strain across the plane frees the faces of stress")
      error%point = findloc(points%done, .false., 1)
   end subroutine adapt_plane_stress

   !> A strain that was only tried may press a material beyond what it can bear, as the answer
   !> would not. So halve the last step or, before the first, keep the volume.
   pure subroutine retreat(point, strain)
      type(iteration), intent(inout) :: point
      real(dp), intent(inout) :: strain(6)

      if (any(abs(point%step) > 0)) then
         point%search%length = point%search%length/2
         strain(across) = strain(across) - point%search%length*point%step
      else
         strain(3) = -strain(1) - strain(2)
      end if
   end subroutine retreat

   !> Find one point's next strain or, once it is done, its condensed stress and tangent.
   pure subroutine iterate(point, strain, stress, tangent, tolerance, takes_shears, plane_stress, &
                           plane_tangent)
      type(iteration), intent(inout) :: point
      real(dp), intent(inout) :: strain(6)
      real(dp), intent(in) :: stress(6), tangent(6, 6), tolerance
      logical, intent(in) :: takes_shears
      real(dp), contiguous, intent(out) :: plane_stress(:), plane_tangent(:, :)
      real(dp) :: compliance(3, 3), coupling(3, 3), rest(3), tried
      integer :: j

      rest = stress(across)
      if (takes_shears) rest(2:) = 0
      ! The second term is the round-off of a stress that vanishes, as under free expansion.
      point%done = maxval(abs(rest)) <= tolerance*maxval(abs(stress)) &
         + 1e-13_dp*maxval(abs(tangent))*maxval(abs(strain))
      if (.not. point%done) then
         tried = point%search%length
         call point%search%judge(dot_product(point%step, rest))
         if (point%search%goes_on()) then
            strain(across) = strain(across) - (tried - point%search%length)*point%step
            return
         end if
      end if
      compliance = tangent(across, across)
      if (takes_shears) then
         compliance(2:, :) = 0
         compliance(:, 2:) = 0
      end if
      call invert(compliance)
      point%step = -matmul(compliance, rest)
      if (.not. point%done) then
         ! Without normality, a large step may pass a stretch where the stress falls as the sheet
         ! thickens. There Newton's method points away from the answer.
         if (tangent(3, 3) < 0 .and. dot_product(point%step, rest) > 0) point%step = -point%step
         point%search = line_search(dot_product(point%step, rest))
         strain(across) = strain(across) + point%step
         return
      end if
      if (takes_shears) then
         plane_stress = stress + tangent(:, 3)*point%step(1)
         do j = 1, 6
            plane_tangent(:, j) = tangent(:, j) - tangent(:, 3)*compliance(1, 1)*tangent(3, j)
         end do
         return
      end if
      coupling = tangent(within, across)
      plane_stress(:3) = stress(within) + matmul(coupling, point%step)
      plane_stress(4) = 0
      coupling = matmul(coupling, compliance)
      compliance = tangent(across, within)
      plane_tangent = tangent(within, within) - matmul(coupling, compliance)
   end subroutine iterate

   !> Gauss-Jordan elimination. A direction without stiffness, as across a gap in a cell, carries
   !> no stress either, and is left out.
   pure subroutine invert(matrix)
      real(dp), intent(inout) :: matrix(3, 3)
      real(dp) :: least, pivot, column(3)
      integer :: i, k

      least = 1e-12_dp*maxval(abs(matrix))  ! a smaller pivot is the round-off of the others
      do k = 1, 3
         pivot = 0
         if (abs(matrix(k, k)) > least) pivot = 1/matrix(k, k)
         column = matrix(:, k)
         matrix(:, k) = 0
         matrix(k, k) = 1
         matrix(k, :) = pivot*matrix(k, :)
         do i = 1, 3
            if (i /= k) matrix(i, :) = matrix(i, :) - column(i)*matrix(k, :)
         end do
      end do
   end subroutine invert

   !> Put the strains into the cache, and make room for the answer. Unless they are `whole`, there
   !> are none across the plane.
   pure subroutine widen(strain, whole, cache)
      real(dp), contiguous, intent(in) :: strain(:, :)
      logical, intent(in) :: whole
      type(adapter_cache), intent(inout) :: cache

      if (.not. allocated(cache%stress)) then
         allocate (cache%stress(6, size(strain, 2)), cache%tangent(6, 6, size(strain, 2)))
      end if
      if (whole) then
         cache%strain(:, :) = strain
      else
         cache%strain(within, :) = strain
         cache%strain(across, :) = 0
      end if
   end subroutine widen

   pure subroutine narrow(cache, stress, tangent)
      type(adapter_cache), intent(in) :: cache
      real(dp), contiguous, intent(out) :: stress(:, :), tangent(:, :, :)

      stress(:3, :) = cache%stress(within, :)
      stress(4, :) = cache%stress(3, :)
      tangent = cache%tangent(within, within, :)
   end subroutine narrow
end module feol_material_adapters_plane
