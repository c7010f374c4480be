!> Plane strain and plane stress at finite strain, for a material that takes all nine components.
module feol_material_adapters_finite_plane
   use feol_error, only: error_type, fail, not_converged
   use feol_kinds, only: dp
   use feol_kinematics, only: plane_finite_strain, solid_finite_strain
   use feol_material_adapters_type, only: adapter, adapter_cache
   use feol_material_type, only: material, material_response, material_step
   use feol_numerics_line_search, only: line_search
   use feol_numerics_tensors, only: as_matrix, determinant, identity, inverse_transpose
   implicit none(type, external)
   private
   public :: finite_plane_adapter

   type, extends(adapter) :: finite_plane_adapter
      !> The faces carry no traction, and the last column of F is sought. Otherwise it is (0, 0, 1).
      logical :: stress_free = .false.
   contains
      procedure :: setup
      procedure :: adapt
   end type finite_plane_adapter

   !> Newton's method for that column, at one point.
   type :: iteration
      real(dp) :: start(3) = 0, step(3) = 0
      type(line_search) :: search
      logical :: done = .false.
   end type iteration

   integer, parameter :: within(4) = [1, 2, 4, 5], across(3) = [3, 6, 9]
   integer, parameter :: iteration_limit = 60  !< The trials of the line search count too.
   !> The traction that may be left, relative to the largest stress. It is condensed into the
   !> stress. A cell that is solved for is itself no more accurate than the looser one.
   real(dp), parameter :: tolerance_of_laws = 1e-10_dp, tolerance_of_cells = 1e-7_dp

contains

   subroutine setup(self, inner, stress_free, error)
      class(finite_plane_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      logical, intent(in) :: stress_free
      type(error_type), allocatable, intent(out) :: error

      call inner%description%require_kinematics(solid_finite_strain, "a plane adapter", error)
      call self%wrap(inner)
      self%description%kinematics = plane_finite_strain
      self%stress_free = stress_free
   end subroutine setup

   !> All points iterate in step, so that the inner material gets whole batches. They start from
   !> the thickness that keeps the volume, as rubber and plastic flow nearly do.
   recursive subroutine adapt(self, step, response, cache, error)
      class(finite_plane_adapter), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(adapter_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      type(iteration), allocatable :: points(:)
      real(dp) :: tolerance, area
      integer :: round, n, p

      n = size(step%strain, 2)
      if (.not. allocated(cache%stress)) allocate (cache%stress(9, n), cache%tangent(9, 9, n))
      cache%strain(:, :) = 0
      cache%strain(within, :) = step%strain
      allocate (points(merge(n, 0, self%stress_free)))
      do p = 1, size(points)
         area = determinant(identity + as_matrix(step%strain(:, p)))
         if (area > 0) cache%strain(9, p) = 1/area - 1
      end do
      tolerance = merge(tolerance_of_cells, tolerance_of_laws, self%description%costly)
      do round = 1, iteration_limit
         call self%pass_on(step, material_response(cache%stress, cache%tangent, response%new), &
                           cache, error)
         if (allocated(error)) return
         do p = 1, size(points)
            if (points(p)%done) cycle
            call iterate(points(p), cache%strain(:, p), cache%stress(:, p), &
                         cache%tangent(:, :, p), tolerance, response%stress(:, p), &
                         response%tangent(:, :, p))
         end do
         if (all(points%done)) exit
      end do
      if (round > iteration_limit) then
         call fail(error, not_converged, "no thickness frees the faces of stress")
         error%point = findloc(points%done, .false., 1)
      else if (.not. self%stress_free) then
         response%stress(:5, :) = cache%stress([within, 9], :)
         response%stress(6, :) = 0
         response%tangent(:, :, :) = cache%tangent(within, within, :)
      end if
   end subroutine adapt

   !> Find one point's next gradient or, once it is done, its condensed stress and tangent.
   pure subroutine iterate(point, gradient, stress, tangent, tolerance, plane_stress, plane_tangent)
      type(iteration), intent(inout) :: point
      real(dp), intent(inout) :: gradient(9)
      real(dp), intent(in) :: stress(9), tangent(9, 9), tolerance
      real(dp), intent(out) :: plane_stress(6), plane_tangent(4, 4)
      real(dp) :: compliance(3, 3), coupling(4, 3), traction(3), scale

      traction = stress(across)
      scale = maxval(abs(tangent))
      point%done = maxval(abs(traction)) <= tolerance*maxval(abs(stress)) + 1e-14_dp*scale
      if (.not. point%done) call point%search%judge(dot_product(point%step, traction))
      if (point%done .or. .not. point%search%goes_on()) then
         ! The shift keeps a direction without stiffness, as across a gap in a cell, finite.
         compliance = inverse_transpose(transpose(tangent(across, across))/scale &
                                        + 1e-14_dp*identity)/scale
         point%start = gradient(across)
         point%step = -matmul(compliance, traction)
      end if
      if (point%done) then
         coupling = tangent(within, across)
         plane_stress = [stress(within) + matmul(coupling, point%step), 0.0_dp, &
                         gradient(9) + point%step(3)]
         coupling = matmul(coupling, compliance)
         plane_tangent = tangent(within, within) - matmul(coupling, tangent(across, within))
         return
      end if
      if (.not. point%search%goes_on()) then
         if (dot_product(point%step, traction) > 0) point%step = -point%step
         ! No step changes the thickness by more than half, so it stays positive.
         point%step = point%step/max(1.0_dp, 2*abs(point%step(3))/(1 + gradient(9)))
         point%search = line_search(dot_product(point%step, traction))
      end if
      gradient(across) = point%start + point%search%length*point%step
   end subroutine iterate
end module feol_material_adapters_finite_plane
