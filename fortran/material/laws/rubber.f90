!> The Mooney-Rivlin law, which with c01 = 0 is neo-Hooke's:
!>    W = c10 (J^(-2/3) I1 - 3) + c01 (J^(-4/3) I2 - 3) + bulk/2 (J - 1)^2.
module feol_material_laws_rubber
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_kinematics, only: is_finite, kinematics_type, refuse_inverted
   use feol_material_laws_type, only: built_in_law, law_constants
   use feol_material_type, only: material_cache, material_response, material_step
   use feol_numerics_tensors, only: as_matrix, determinant, identity, inverse_transpose
   implicit none(type, external)
   private
   public :: rubber_law

   type, extends(built_in_law) :: rubber_law
      real(dp) :: c10 = 0, c01 = 0, bulk = 0
   contains
      procedure :: supports
      procedure :: define
      procedure :: evaluate
   end type rubber_law

contains

   pure logical function supports(self, kinematics)
      class(rubber_law), intent(in) :: self
      type(kinematics_type), intent(in) :: kinematics

      supports = is_finite(kinematics)
   end function supports

   subroutine define(self, constants)
      class(rubber_law), intent(inout) :: self
      type(law_constants), intent(inout) :: constants

      call constants%get("c10", self%c10)
      call constants%get("c01", self%c01)
      call constants%get("bulk", self%bulk)
      self%description%convex = .false.
   end subroutine define

   subroutine evaluate(self, step, response, cache, error)
      class(rubber_law), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: f(3, 3)
      integer :: p

      do p = 1, size(step%strain, 2)
         f = identity + as_matrix(step%strain(:, p))
         if (.not. determinant(f) > 0) then
            call refuse_inverted(p, error)
            return
         end if
         if (size(step%strain, 1) == 4) then  ! Constant sizes let the compiler unroll the loops.
            call respond(self, 2, f, response%stress(:, p), response%tangent(:, :, p))
         else
            call respond(self, 3, f, response%stress(:, p), response%tangent(:, :, p))
         end if
      end do
   end subroutine evaluate

   !> With a = F^-T, the derivative of J is J a, that of I1 is 2 F, and that of I2 is g. The stress
   !> is then one F + two g + along a, and `mixing` gathers the factors of a in its derivative.
   pure subroutine respond(law, d, f, stress, tangent)
      type(rubber_law), intent(in) :: law
      integer, value :: d
      real(dp), intent(in) :: f(3, 3)
      real(dp), contiguous, intent(out) :: stress(:)
      real(dp), intent(out) :: tangent(d, d, d, d)  ! by rows, and so (j, i, l, k)
      real(dp), dimension(3, 3) :: a, b, c, g, piola, mixing
      real(dp) :: volume, scale, i1, i2, one, two, along, square
      integer :: i, j, k, l

      volume = determinant(f)
      a = inverse_transpose(f)
      scale = volume**(-2.0_dp/3)
      c = matmul(transpose(f), f)
      i1 = sum(f**2)
      i2 = (i1**2 - sum(c**2))/2
      g = 2*(i1*f - matmul(f, c))
      one = 2*law%c10*scale
      two = law%c01*scale**2
      along = law%bulk*(volume - 1)*volume - one*i1/3 - 4*two*i2/3
      square = law%bulk*(2*volume - 1)*volume + 2*one*i1/9 + 16*two*i2/9
      piola = one*f + two*g + along*a
      mixing = square/2*a - 2*one/3*f - 4*two/3*g
      do concurrent(i=1:d, j=1:d)
         stress(d*(i - 1) + j) = piola(i, j)
      end do
      if (d == 2) stress(5:6) = [piola(3, 3), 0.0_dp]
      do concurrent(k=1:d, l=1:d, i=1:d, j=1:d)
         tangent(j, i, l, k) = mixing(i, j)*a(k, l) + a(i, j)*mixing(k, l) &
            - along*a(i, l)*a(k, j) + (one + 2*two*i1)*identity(i, k)*identity(j, l)
      end do
      if (abs(two) <= 0) return
      b = matmul(f, transpose(f))
      do concurrent(k=1:d, l=1:d, i=1:d, j=1:d)
         tangent(j, i, l, k) = tangent(j, i, l, k) + 2*two*(2*f(i, j)*f(k, l) - f(i, l)*f(k, j) &
            - identity(i, k)*c(l, j) - b(i, k)*identity(j, l))
      end do
   end subroutine respond
end module feol_material_laws_rubber
