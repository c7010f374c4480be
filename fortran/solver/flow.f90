!> How much of a step's strain is inelastic, at each point of a body.
!>
!> The built-in laws measure their plastic strain. What the state of a law in JAX means is not
!> known, so there the inelastic strain is that which the change of stress does not account for.
module feol_solver_flow
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_kinematics, only: operator(==), shell
   use feol_material_description, only: plastic_strain_output
   use feol_numerics_lapack, only: dgesv
   use feol_solver_body, only: body
   implicit none(type, external)
   private
   public :: flow_gauge, gyration_radius

   type :: flow_gauge
      private
      real(dp), allocatable :: compliance(:, :, :)  !< at rest, by point
   contains
      procedure :: setup
      procedure :: shares
   end type flow_gauge

   !> A plastic strain that is all of a step's strain is about this times the norm of that strain:
   !> 1/sqrt(3) in shear, where the norm is that of the engineering strain.
   real(dp), parameter :: plastic_per_strain = 0.6_dp

   type :: set_aside
      real(dp), allocatable :: states(:, :)
   end type set_aside

contains

   !> Needed only if a material does not measure its flow. Call it with u and the temperatures at
   !> zero. The committed states stay, and the trial states do not. Collective.
   subroutine setup(self, solid, error)
      class(flow_gauge), intent(out) :: self
      class(body), intent(inout) :: solid
      type(error_type), allocatable, intent(out) :: error
      type(set_aside) :: committed(size(solid%batches))
      integer :: b, p

      if (solid%finite) then  ! A rotation has no stiffness, so all strain counts as inelastic.
         self%compliance = 0*solid%tangent
         return
      end if
      do b = 1, size(committed)
         associate (states => solid%batches(b)%states)
            call move_alloc(states%old, committed(b)%states)
            states%trial(:, :) = 0
            states%old = states%trial
         end associate
      end do
      call solid%evaluate(error)
      do b = 1, size(committed)
         call move_alloc(committed(b)%states, solid%batches(b)%states%old)
      end do
      if (allocated(error)) return
      self%compliance = solid%tangent
      do p = 1, size(self%compliance, 3)
         call invert(self%compliance(:, :, p))
      end do
   end subroutine setup

   !> By point, from 0 to 1, for the step from this strain and stress to the body's trial states.
   function shares(self, solid, start_strain, start_stress)
      class(flow_gauge), intent(in) :: self
      class(body), intent(in) :: solid
      real(dp), intent(in) :: start_strain(:, :), start_stress(:, :)
      real(dp), allocatable :: shares(:)
      real(dp), allocatable :: growth(:)
      real(dp) :: step(size(start_strain, 1)), elastic(size(step)), scales(size(step)), flow
      integer :: b, i, p

      scales = 1
      allocate (shares(solid%grid%point_count), source=0.0_dp)
      do b = 1, size(solid%batches)
         associate (it => solid%batches(b))
            growth = it%material%output(plastic_strain_output, it%states%trial) &
               - it%material%output(plastic_strain_output, it%states%old)
            do i = 1, size(it%points)
               p = it%points(i)
               if (solid%grid%hypothesis%kinematics == shell) then
                  scales(4:6) = gyration_radius(solid%tangent(:, :, p))
               end if
               step = scales*(solid%strain(:, p) - start_strain(:, p))
               if (it%material%description%measures_flow) then
                  flow = growth(i)
               else
                  elastic = matmul(self%compliance(:, :, p), &
                                   solid%stress(:size(step), p) - start_stress(:size(step), p))
                  flow = plastic_per_strain*norm2(step - scales*elastic)
               end if
               if (flow > 0) shares(p) = flow/max(flow, plastic_per_strain*norm2(step))
            end do
         end associate
      end do
   end function shares

   !> The height at which a shell's curvature makes a typical strain, by its section's tangent.
   pure real(dp) function gyration_radius(tangent)
      real(dp), intent(in) :: tangent(:, :)
      real(dp) :: membrane, bending
      integer :: i

      membrane = sum([(abs(tangent(i, i)), i=1, 3)])
      bending = sum([(abs(tangent(i, i)), i=4, 6)])
      gyration_radius = 1
      if (min(membrane, bending) > 0) gyration_radius = sqrt(bending/membrane)
   end function gyration_radius

   !> A singular matrix gives zeros, so that all strain counts as inelastic.
   subroutine invert(matrix)
      real(dp), contiguous, intent(inout) :: matrix(:, :)
      real(dp) :: factors(size(matrix, 1), size(matrix, 1))
      integer :: pivots(size(matrix, 1)), n, k, info

      n = size(matrix, 1)
      factors = matrix
      matrix = 0
      do k = 1, n
         matrix(k, k) = 1
      end do
      call dgesv(n, n, factors, n, pivots, matrix, n, info)
      if (info /= 0) matrix = 0
   end subroutine invert
end module feol_solver_flow
