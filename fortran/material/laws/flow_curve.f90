!> The yield stress as a function of the accumulated plastic strain a. It never falls.
module feol_material_laws_flow_curve
   use feol_kinds, only: dp
   use feol_material_laws_constants, only: law_constants
   implicit none(type, external)
   private
   public :: flow_curve

   !> Either initial + hardening a + saturation (1 - exp(-a / saturation_strain)), or straight
   !> lines between the pairs of a table that starts at a = 0, and level beyond its end.
   type :: flow_curve
      real(dp) :: initial = 0, hardening = 0, saturation = 0, saturation_strain = 1
      real(dp), allocatable :: strains(:), stresses(:)  !< empty without a table
   contains
      procedure, non_overridable :: define
      procedure, non_overridable :: stress_at
      procedure, non_overridable :: find
      procedure, non_overridable :: mean_over
      procedure, non_overridable :: area_to
      procedure, non_overridable :: return_to
   end type flow_curve

   !> A point that has just returned to the yield surface is on it only to round-off. Within this
   !> share of the yield stress it counts as elastic, so that a step can start elastically.
   real(dp), parameter, public :: on_the_surface = 1e-10_dp
   !> The tangent takes at least this share of the shear modulus as the hardening. Without any,
   !> a body that flows throughout would have a singular matrix. The stress is not affected.
   real(dp), parameter, public :: least_hardening = 1e-8_dp
   !> `return_to` takes so many points side by side, which compilers turn into vector code.
   integer, parameter, public :: lanes = 16
   real(dp), parameter :: saturated = 200  !< exp(-x) is nothing here, and does not underflow

contains

   !> The names of the curve's constants start with `prefix`. Its `flow_curve` has pairs of plastic
   !> strain and stress. Unless that is empty, it takes the place of the formula.
   pure subroutine define(self, constants, prefix)
      class(flow_curve), intent(inout) :: self
      type(law_constants), intent(inout) :: constants
      character(*), intent(in) :: prefix
      real(dp), allocatable :: pairs(:, :)

      call constants%get(prefix//"yield_stress", self%initial)
      call constants%get(prefix//"hardening", self%hardening)
      call constants%get(prefix//"saturation", self%saturation)
      call constants%get(prefix//"saturation_strain", self%saturation_strain)
      call constants%get(prefix//"flow_curve", 2, pairs)
      self%strains = pairs(1, :)
      self%stresses = pairs(2, :)
   end subroutine define

   pure real(dp) function stress_at(self, a)
      class(flow_curve), intent(in) :: self
      real(dp), intent(in) :: a
      integer :: k

      if (size(self%strains) == 0) then
         stress_at = self%initial + self%hardening*a + self%saturation*(1 - decay(self, a))
      else
         k = segment(self, a)
         stress_at = self%stresses(k) + segment_slope(self, k)*(a - self%strains(k))
      end if
   end function stress_at

   pure subroutine find(self, a, stress, slope)
      class(flow_curve), intent(in) :: self
      real(dp), intent(in) :: a
      real(dp), intent(out) :: stress, slope
      real(dp) :: rest
      integer :: k

      if (size(self%strains) == 0) then
         rest = self%saturation*decay(self, a)
         stress = self%initial + self%hardening*a + (self%saturation - rest)
         slope = self%hardening + rest/self%saturation_strain
      else
         k = segment(self, a)
         slope = segment_slope(self, k)
         stress = self%stresses(k) + slope*(a - self%strains(k))
      end if
   end subroutine find

   !> The mean stress from a to a + growth. A difference of two areas would lose a short step.
   pure real(dp) function mean_over(self, a, growth) result(mean)
      class(flow_curve), intent(in) :: self
      real(dp), intent(in) :: a, growth
      real(dp) :: half, share
      integer :: k

      if (size(self%strains) == 0) then
         half = max(growth/self%saturation_strain/2, epsilon(a))
         share = tanh(half)/half/(1 + tanh(half))  ! the mean of exp(-x) up to twice `half`
         mean = self%initial + self%hardening*(a + growth/2) &
            + self%saturation*(1 - share*decay(self, a))
      else
         k = segment(self, a)
         mean = self%stresses(k) + segment_slope(self, k)*(a + growth/2 - self%strains(k))
         do k = segment(self, a) + 1, segment(self, a + growth)
            mean = mean + (segment_slope(self, k) - segment_slope(self, k - 1)) &
               *(a + growth - self%strains(k))**2/(2*growth)
         end do
      end if
   end function mean_over

   pure real(dp) function area_to(self, a)
      class(flow_curve), intent(in) :: self
      real(dp), intent(in) :: a
      integer :: k

      if (size(self%strains) == 0) then
         area_to = (self%initial + self%saturation + self%hardening*a/2)*a &
            - self%saturation*self%saturation_strain*(1 - decay(self, a))
      else
         k = segment(self, a)
         area_to = (sum((self%stresses(2:k) + self%stresses(:k - 1)) &
                        *(self%strains(2:k) - self%strains(:k - 1))) &
                    + (self%stresses(k) + self%stress_at(a))*(a - self%strains(k)))/2
      end if
   end function area_to

   !> Solve trial - stiffness growth = stress_at(a + growth), where the `trial` stress is beyond the
   !> curve. Elsewhere the growth is zero. `slope` is the curve's at the solution.
   pure subroutine return_to(self, a, trial, stiffness, growth, slope)
      class(flow_curve), intent(in) :: self
      real(dp), intent(in) :: a(lanes), trial(lanes), stiffness
      real(dp), intent(out) :: growth(lanes), slope(lanes)
      real(dp) :: going(lanes), rest(lanes), limit(lanes), step, rate
      integer :: k, p

      growth = 0
      slope = 0
      if (count(trial > self%initial) == 0) return
      if (size(self%strains) > 0) then
         do p = 1, lanes
            if (.not. trial(p) > (1 + on_the_surface)*self%stress_at(a(p))) cycle
            do k = segment(self, a(p)), size(self%strains)
               slope(p) = segment_slope(self, k)
               growth(p) = (trial(p) - self%stresses(k) - slope(p)*(a(p) - self%strains(k))) &
                  /(stiffness + slope(p))
               if (k == size(self%strains)) exit
               if (a(p) + growth(p) <= self%strains(k + 1)) exit
            end do
         end do
         return
      end if
      ! The curve is concave, so Newton's method rises to the root without passing it. It needs a
      ! few iterations, and the limit only ends a loop on values that are not finite. `going` is 1
      ! or 0, so that a point that has stopped is not moved by its neighbours' iterations.
      rate = 1/self%saturation_strain
      rest = 0
      do k = 1, 100
         if (self%saturation > 0) then
            !GCC$ unroll 4
            do p = 1, lanes
               rest(p) = self%saturation*exp(-min((a(p) + growth(p))*rate, saturated))
            end do
         end if
         limit = self%initial + self%hardening*(a + growth) + self%saturation - rest
         if (k == 1) going = merge(1.0_dp, 0.0_dp, trial > (1 + on_the_surface)*limit)
         !GCC$ unroll 4
         do p = 1, lanes
            step = going(p)*(trial(p) - stiffness*growth(p) - limit(p)) &
               /(stiffness + self%hardening + rest(p)*rate)
            growth(p) = growth(p) + step
            slope(p) = (1 - going(p))*slope(p) &
               + going(p)*(self%hardening + rest(p)*rate/(1 + step*rate))
            ! The step leaves at most half of this in the stress.
            going(p) = merge(1.0_dp, 0.0_dp, rest(p)*(step*rate)**2 > 1e-15_dp*trial(p))
         end do
         if (count(going > 0) == 0) exit
      end do
   end subroutine return_to

   pure real(dp) function decay(self, a)
      type(flow_curve), intent(in) :: self
      real(dp), intent(in) :: a

      decay = 1
      if (self%saturation > 0) decay = exp(-min(a/self%saturation_strain, saturated))
   end function decay

   !> The last pair of the table whose strain is at most a, by bisection.
   pure integer function segment(self, a)
      type(flow_curve), intent(in) :: self
      real(dp), intent(in) :: a
      integer :: above, middle

      segment = 1
      above = size(self%strains) + 1
      do while (above - segment > 1)
         middle = (segment + above)/2
         if (self%strains(middle) <= a) then
            segment = middle
         else
            above = middle
         end if
      end do
   end function segment

   pure real(dp) function segment_slope(self, k)
      type(flow_curve), intent(in) :: self
      integer, intent(in) :: k

      segment_slope = 0
      if (k == size(self%strains)) return
      segment_slope = (self%stresses(k + 1) - self%stresses(k)) &
         /(self%strains(k + 1) - self%strains(k))
   end function segment_slope
end module feol_material_laws_flow_curve
