!> Von Mises plasticity with isotropic and linear kinematic hardening, by backward Euler.
!>
!> The state is the accumulated plastic strain a, and then the plastic strain tensor in the
!> components of the stress. The back stress is 2/3 `kinematic` times the plastic strain.
module feol_material_laws_plastic
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_material_description, only: dissipated_work_output, plastic_strain_output
   use feol_material_laws_flow_curve, only: flow_curve, lanes, least_hardening
   use feol_material_laws_isotropy, only: identity_of, plane_identity, solid_identity
   use feol_material_laws_type, only: built_in_law, law_constants
   use feol_material_type, only: material_cache, material_response, material_step
   use feol_named_rows, only: row_range
   implicit none(type, external)
   private
   public :: plastic_law

   type, extends(built_in_law) :: plastic_law
      real(dp) :: bulk = 0, shear = 0, kinematic = 0
      type(flow_curve) :: curve
      type(row_range) :: accumulated, tensor  !< the two plastic strains in the state
      type(row_range) :: accumulated_output, work_output
   contains
      procedure :: define
      procedure :: evaluate
      procedure :: find_outputs
   end type plastic_law

contains

   subroutine define(self, constants)
      class(plastic_law), intent(inout) :: self
      type(law_constants), intent(inout) :: constants

      call constants%get("bulk", self%bulk)
      call constants%get("shear", self%shear)
      call constants%get("kinematic", self%kinematic)
      call self%curve%define(constants, "")
      associate (it => self%description)
         call it%state%add("equivalent_plastic_strain", 1, self%accumulated)
         call it%state%add("plastic_strain", it%kinematics%stresses, self%tensor)
         call it%outputs%add(plastic_strain_output, 1, self%accumulated_output)
         call it%outputs%add(dissipated_work_output, 1, self%work_output)
      end associate
   end subroutine define

   subroutine evaluate(self, step, response, cache, error)
      class(plastic_law), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      integer :: first, last
      logical :: plane

      plane = self%is_plane()
      do first = 1, size(step%strain, 2), lanes
         last = min(first + lanes - 1, size(step%strain, 2))
         ! Constant sizes let the compiler unroll the loops.
         if (plane) then
            call respond(self, 3, 4, last - first + 1, plane_identity, step%old(:, first:last), &
                         step%strain(:, first:last), response%stress(:, first:last), &
                         response%tangent(:, :, first:last), response%new(:, first:last))
         else
            call respond(self, 6, 6, last - first + 1, solid_identity, step%old(:, first:last), &
                         step%strain(:, first:last), response%stress(:, first:last), &
                         response%tangent(:, :, first:last), response%new(:, first:last))
         end if
      end do
   end subroutine evaluate

   !> The radial return. With the trial deviator less the back stress, of direction n and von Mises
   !> size q, the step da of a, and the hardening H, the tangent is
   !>    K I (x) I + 2G t P - 2G (3G / (3G + H) - 1 + t) n (x) n,   t = 1 - 3G da / q.
   !> The points lie along the first axis of the local arrays, and spare lanes are at rest.
   pure subroutine respond(law, ns, nt, points, identity, old, strain, stress, tangent, new)
      type(plastic_law), intent(in) :: law
      integer, value :: ns, nt, points
      real(dp), intent(in) :: identity(nt), strain(ns, points)
      real(dp), contiguous, intent(in) :: old(:, :)
      real(dp), intent(out) :: stress(nt, points), tangent(ns, ns, points)
      real(dp), contiguous, intent(inout) :: new(:, :)
      real(dp), parameter :: root = sqrt(1.5_dp), third = 1/3.0_dp
      real(dp), dimension(lanes, 6) :: total, plastic, s, n
      real(dp), dimension(lanes) :: a, trace, q, growth, slope, secant, along, scale
      real(dp) :: c(lanes, 6, 6)
      integer :: p, i, j, first

      first = law%tensor%first - 1
      if (points < lanes) then
         a = 0
         total = 0
         plastic = 0
      end if
      do p = 1, points
         a(p) = old(law%accumulated%first, p)
         total(p, :ns) = strain(:, p)
         plastic(p, :nt) = old(first + 1:first + nt, p)
      end do
      total(:, ns + 1:nt) = 0
      trace = 0
      do j = 1, ns
         trace = trace + identity(j)*total(:, j)
      end do
      q = 0
      do j = 1, nt  ! A shear is twice its tensor's component, and stands twice in the tensor.
         s(:, j) = 2*law%shear*((1 + identity(j))/2*total(:, j) - identity(j)/3*trace &
                                - plastic(:, j))
         n(:, j) = s(:, j) - 2*law%kinematic/3*plastic(:, j)
         q = q + (2 - identity(j))*n(:, j)**2
      end do
      q = root*sqrt(q)
      call law%curve%return_to(a, q, 3*law%shear + law%kinematic, growth, slope)
      scale = merge(1.0_dp, 0.0_dp, growth > 0)/max(q, tiny(q))
      slope = max(slope + law%kinematic, least_hardening*law%shear)
      secant = 2*law%shear*(1 - 3*law%shear*growth*scale)
      along = secant - 2*law%shear*slope/(3*law%shear + slope)
      do j = 1, nt
         n(:, j) = root*scale*n(:, j)  ! which is zero where nothing flows
         plastic(:, j) = plastic(:, j) + root*growth*n(:, j)
         s(:, j) = s(:, j) - 2*law%shear*root*growth*n(:, j) + law%bulk*identity(j)*trace
      end do
      do j = 1, ns
         do i = 1, ns
            c(:, i, j) = identity(i)*identity(j)*(law%bulk - third*secant) - along*(n(:, i)*n(:, j))
         end do
         c(:, j, j) = c(:, j, j) + (1 + identity(j))/2*secant
      end do
      do p = 1, points
         new(law%accumulated%first, p) = a(p) + growth(p)
         new(first + 1:first + nt, p) = plastic(p, :nt)
         stress(:, p) = s(p, :nt)
         tangent(:, :, p) = c(p, :ns, :ns)
      end do
   end subroutine respond

   !> The dissipated work is that of the stress on the plastic strain, which the state gives in
   !> closed form: the area under the flow curve, and the work of the back stress.
   subroutine find_outputs(self, state, values)
      class(plastic_law), intent(in) :: self
      real(dp), contiguous, intent(in) :: state(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      real(dp) :: counts(self%description%kinematics%stresses)
      integer :: p

      counts = 2 - identity_of(self%description%kinematics)  ! a shear stands twice in the tensor
      do p = 1, size(state, 2)
         associate (a => state(self%accumulated%first, p), &
                    tensor => state(self%tensor%first:self%tensor%last, p))
            values(self%accumulated_output%first, p) = a
            values(self%work_output%first, p) = self%curve%area_to(a) &
               + self%kinematic/3*sum(counts*tensor**2)
         end associate
      end do
   end subroutine find_outputs
end module feol_material_laws_plastic
