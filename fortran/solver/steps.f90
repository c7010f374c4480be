!> Choosing the size of load steps: for Newton's method and, with history, for accuracy.
module feol_solver_steps
   use feol_kinds, only: dp
   use feol_kinematics, only: operator(==), plane_small_strain, shell
   use feol_numerics_tensors, only: as_matrix, identity
   use feol_ranks, only: sum_over_ranks
   use feol_solver_body, only: body
   use feol_solver_flow, only: gyration_radius
   implicit none(type, external)
   private
   public :: step_control, trend, integration_error, is_down_to

   type :: step_control
      real(dp) :: step = 1  !< the next step to try
      real(dp) :: smallest = 0, largest = 1
      real(dp) :: tolerance = 0  !< of Newton's method
      integer :: iteration_limit = 0
      real(dp) :: duration = 1  !< the real time that passes from 0 to 1
      real(dp) :: accuracy = 0  !< the aim for a step's two errors, or 0 for none
      real(dp) :: shortest = 0  !< no step is shortened below this for accuracy
   contains
      procedure :: next_step
      procedure :: accepts
   end type step_control

   !> How the last step went, from which the next is predicted and judged.
   type :: trend
      real(dp) :: step = 0
      real(dp), allocatable :: u_rate(:), reaction_rate(:)
      real(dp) :: largest_u = 0, largest_reaction = 0  !< norms, over all steps so far
   contains
      procedure :: reset
      procedure :: record
      procedure :: predictor_error
   end type trend

   !> A step that takes at most this many iterations may lengthen the next one.
   !> Quadratic convergence from a fair prediction needs no more.
   integer, parameter :: easy = 5
   !> The next step aims at this share of the length that its errors would allow, as is usual in
   !> integrating differential equations: a rejected step costs far more than a short one.
   real(dp), parameter :: safety = 0.8_dp
   !> A further margin after a rejection. That mostly marks a kink, such as the onset of yield,
   !> where the errors fall more slowly with the step than on a smooth curve.
   real(dp), parameter :: retry_safety = 0.7_dp
   !> One estimate of the errors says little about a step of a very different length.
   real(dp), parameter :: least_factor = 0.1_dp, largest_factor = 3
   !> The error of integration is a mean over many steps, so one of them may exceed the aim.
   real(dp), parameter :: integration_leeway = 1.5_dp
   !> Errors count as at least this share of the aim, which avoids a division by zero.
   real(dp), parameter :: least_error = 1e-3_dp
   !> A step that falls short of the ramp's end by this share does so by round-off.
   real(dp), parameter :: round_off = 1e-9_dp

contains

   !> `left` is the time until the loads' next corner.
   pure real(dp) function next_step(self, left) result(step)
      class(step_control), intent(in) :: self
      real(dp), intent(in) :: left

      step = min(self%step, self%largest)
      if (step > left*(1 - round_off)) then
         step = left
      else if (self%accuracy > 0) then
         step = min(step, left/2)  ! This avoids a long step followed by a sliver.
      end if
   end function next_step

   !> Whether a step can be cut no further. One of the least size may have been stretched to the
   !> ramp's end, and trying the least size again would give the same step for ever.
   pure logical function is_down_to(step, least)
      real(dp), intent(in) :: step, least

      is_down_to = step*(1 - 2*round_off) <= least
   end function is_down_to

   !> Judge a step that has converged, and choose the next one to try.
   logical function accepts(self, step, iterations, predictor_error, integration_error)
      class(step_control), intent(inout) :: self
      real(dp), intent(in) :: step, predictor_error, integration_error
      integer, intent(in) :: iterations
      real(dp) :: factor, shortest

      accepts = .true.
      if (self%accuracy <= 0) then
         if (iterations <= easy) self%step = max(self%step, 2*step)
         return
      end if
      ! On a smooth curve the predictor's error is of second order in the step, and the other of
      ! first order.
      factor = safety*sqrt(self%accuracy/max(predictor_error, least_error*self%accuracy))
      factor = min(factor, safety*self%accuracy/max(integration_error, least_error*self%accuracy))
      shortest = max(self%smallest, self%shortest)
      accepts = max(predictor_error, integration_error/integration_leeway) <= self%accuracy &
         .or. is_down_to(step, shortest)
      if (.not. accepts) then
         self%step = max(step*max(retry_safety*factor, least_factor), shortest)
      else if (factor < 1) then
         self%step = max(step*factor, min(step, shortest))
      else if (iterations <= 2*easy) then
         self%step = max(min(self%step, step*factor), step*min(factor, largest_factor))
      end if
   end function accepts

   subroutine reset(self, nodal_values)
      class(trend), intent(out) :: self
      integer, intent(in) :: nodal_values

      allocate (self%u_rate(nodal_values), self%reaction_rate(nodal_values), source=0.0_dp)
   end subroutine reset

   subroutine record(self, solid, step, start_u, start_reaction)
      class(trend), intent(inout) :: self
      class(body), intent(in) :: solid
      real(dp), intent(in) :: step, start_u(:), start_reaction(:)

      self%step = step
      self%u_rate = (solid%u - start_u)/step
      self%reaction_rate = (solid%internal_force - solid%external_force - start_reaction)/step
      associate (nodal => solid%system%equations%nodal)
         self%largest_u = max(self%largest_u, nodal%norm(solid%u))
         self%largest_reaction = max(self%largest_reaction, &
                                     nodal%norm(solid%internal_force - solid%external_force))
      end associate
   end subroutine record

   !> How far the displacements or the reactions are from their straight prediction, as a share of
   !> the largest so far. A straight line between two steps misses the load curve by less than
   !> this, and the error of integrating the laws falls with it. Collective.
   real(dp) function predictor_error(self, solid, expected_u, expected_reaction)
      class(trend), intent(in) :: self
      class(body), intent(in) :: solid
      real(dp), intent(in) :: expected_u(:), expected_reaction(:)
      real(dp) :: typical_u, typical_force

      predictor_error = 0
      if (solid%work <= 0 .or. solid%stiffness <= 0) return
      ! These are typical of one node in one element. Values far below them are round-off.
      typical_u = sqrt(solid%work/solid%stiffness)
      typical_force = sqrt(solid%work)*sqrt(solid%stiffness)/solid%system%equations%nodal%total
      associate (reaction => solid%internal_force - solid%external_force, &
                 nodal => solid%system%equations%nodal)
         predictor_error = max( &
            nodal%norm(solid%u - expected_u)/max(self%largest_u, nodal%norm(solid%u), typical_u), &
            nodal%norm(reaction - expected_reaction) &
            /max(self%largest_reaction, nodal%norm(reaction), typical_force))
      end associate
   end function predictor_error

   !> An estimate of backward Euler's error in the stresses, as a share of them, if all steps were
   !> like this one. The method is exact while plastic flow keeps its direction. Where the stress
   !> deviator rotates, the flow lags by half of each step's angle, until the material forgets it.
   !> No straight prediction shows that error, since it is smooth. Collective.
   real(dp) function integration_error(solid, flow, start_strain, start_stress)
      class(body), intent(in) :: solid
      real(dp), intent(in) :: flow(:)  !< by point, the share of the step's strain that is inelastic
      real(dp), intent(in) :: start_strain(:, :), start_stress(:, :)
      real(dp) :: sums(2), s0(12), s1(12), weight, radius
      integer :: b, i, p
      logical :: is_plane, is_shell

      is_plane = solid%grid%hypothesis%kinematics == plane_small_strain
      is_shell = solid%grid%hypothesis%kinematics == shell
      sums = 0
      s0 = 0
      s1 = 0
      do b = 1, size(solid%batches)
         do i = 1, size(solid%batches(b)%points)
            p = solid%batches(b)%points(i)
            if (is_shell) then
               radius = gyration_radius(solid%tangent(:, :, p))
               s0 = resultant_deviators(start_stress(:, p), radius)
               s1 = resultant_deviators(solid%stress(:, p), radius)
            else if (solid%finite) then
               s0(:6) = deviator(unrotated(start_strain(:, p), start_stress(:, p)), .false.)
               s1(:6) = deviator(unrotated(solid%strain(:, p), solid%stress(:, p)), .false.)
            else
               s0(:6) = deviator(start_stress(:, p), is_plane)
               s1(:6) = deviator(solid%stress(:, p), is_plane)
            end if
            weight = solid%grid%weights(p)*norm2(s0)*norm2(s1)
            sums(2) = sums(2) + weight
            if (flow(p) <= 0 .or. weight <= 0) cycle
            sums(1) = sums(1) + weight*flow(p)*norm2(s1/norm2(s1) - s0/norm2(s0))
         end do
      end do
      call sum_over_ranks(sums, solid%system%comm)
      integration_error = 0.5_dp*sums(1)/max(sums(2), tiny(1.0_dp))
   end function integration_error

   !> Those of a shell's membrane forces, and of its moments over a length.
   pure function resultant_deviators(resultants, length) result(deviators)
      real(dp), intent(in) :: resultants(:), length
      real(dp) :: deviators(12)

      deviators(:6) = deviator([resultants(:3), 0.0_dp], .true.)
      deviators(7:) = deviator([resultants(4:6)/length, 0.0_dp], .true.)
   end function resultant_deviators

   !> The symmetric part of F^T P, as six components. No rigid rotation changes it.
   pure function unrotated(gradient, piola) result(stress)
      real(dp), intent(in) :: gradient(:), piola(:)
      real(dp) :: stress(6), m(3, 3)

      m = matmul(transpose(identity + as_matrix(gradient)), as_matrix(piola(:size(gradient))))
      if (size(gradient) == 4) m(3, 3) = piola(5)
      m = (m + transpose(m))/2
      stress = [m(1, 1), m(2, 2), m(3, 3), m(1, 2), m(2, 3), m(1, 3)]
   end function unrotated

   !> The deviator of a stress, scaled so that its norm is the tensor's.
   pure function deviator(stress, is_plane)
      real(dp), intent(in) :: stress(:)
      logical, intent(in) :: is_plane
      real(dp) :: deviator(6)

      deviator = 0
      if (is_plane) then
         deviator(:4) = stress([1, 2, 4, 3])
      else
         deviator = stress
      end if
      deviator(:3) = deviator(:3) - sum(deviator(:3))/3
      deviator(4:) = sqrt(2.0_dp)*deviator(4:)
   end function deviator
end module feol_solver_steps
