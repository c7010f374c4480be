!> Running a list of arithmetic instructions at many points: a law that was written in JAX.
!>
!> Each register holds one variable at `lanes` points, so each instruction is vector code, and the
!> registers stay in the processor's cache. python/feol/backend/instructions.py writes the list.
module feol_numerics_instructions
   use, intrinsic :: iso_c_binding, only: c_double
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: lanes, run_instructions, load_registers, store_registers

   integer, parameter :: lanes = 64

   !> In the order of OPERATIONS in Python. Truth values are 1 and 0.
   enum, bind(c)
      enumerator :: add = 1, subtract, multiply, divide, add_product, subtract_product, absolute
      enumerator :: larger, smaller, less, at_most, equal, choose, root, power, exponential
      enumerator :: logarithm, exponential_less_one, logarithm_of_one_plus, sine, cosine
      enumerator :: arctangent, hyperbolic_sine, hyperbolic_cosine, hyperbolic_tangent
   end enum

   interface
      pure real(c_double) function expm1(x) bind(c)
         import :: c_double
         implicit none(type, external)
         real(c_double), value :: x
      end function expm1

      pure real(c_double) function log1p(x) bind(c)
         import :: c_double
         implicit none(type, external)
         real(c_double), value :: x
      end function log1p
   end interface

contains

   !> An instruction is its operation, the register of its result, and those of three operands.
   !> The result's is none of theirs.
   pure subroutine run_instructions(count, instructions, size, registers)
      integer, intent(in) :: count, instructions(5, count), size
      real(dp), intent(inout) :: registers(lanes, size)
      integer :: k

      do k = 1, count
         associate (it => instructions(:, k))
            call apply(it(1), registers(1, it(2)), registers(1, it(3)), registers(1, it(4)), &
                       registers(1, it(5)))
         end associate
      end do
   end subroutine run_instructions

   pure subroutine apply(operation, result, a, b, c)
      integer, value :: operation
      real(dp), intent(out) :: result(lanes)
      real(dp), intent(in) :: a(lanes), b(lanes), c(lanes)
      integer :: p

      select case (operation)
      case (add)
         result = a + b
      case (subtract)
         result = a - b
      case (multiply)
         result = a*b
      case (divide)
         result = a/b
      case (add_product)
         result = c + a*b
      case (subtract_product)
         result = c - a*b
      case (absolute)
         result = abs(a)
      case (larger)  ! Unlike max, this hands on what is not a number.
         result = merge(a, merge(b, a + b, b > a), a >= b)
      case (smaller)
         result = merge(a, merge(b, a + b, b < a), a <= b)
      case (less)
         result = merge(1.0_dp, 0.0_dp, a < b)
      case (at_most)
         result = merge(1.0_dp, 0.0_dp, a <= b)
      case (equal)
         result = merge(1.0_dp, 0.0_dp, a <= b)*merge(1.0_dp, 0.0_dp, a >= b)
      case (choose)
         result = merge(c, b, a > 0)
      case (root)
         result = sqrt(a)
      case (power)
         result = a**b
      case (exponential)
         result = exp(a)
      case (logarithm)
         result = log(a)
      case (exponential_less_one)
         result = [(expm1(a(p)), p=1, lanes)]
      case (logarithm_of_one_plus)
         result = [(log1p(a(p)), p=1, lanes)]
      case (sine)
         result = sin(a)
      case (cosine)
         result = cos(a)
      case (arctangent)
         result = atan(a)
      case (hyperbolic_sine)
         result = sinh(a)
      case (hyperbolic_cosine)
         result = cosh(a)
      case default
         result = tanh(a)
      end select
   end subroutine apply

   !> Give each row of `values` a register. Spare lanes repeat the last point.
   pure subroutine load_registers(values, registers)
      real(dp), intent(in) :: values(:, :)  !< (rows, points)
      real(dp), intent(out) :: registers(lanes, size(values, 1))
      integer :: p

      do p = 1, lanes
         registers(p, :) = values(:, min(p, size(values, 2)))
      end do
   end subroutine load_registers

   pure subroutine store_registers(registers, chosen, values)
      real(dp), contiguous, intent(in) :: registers(:, :)
      integer, contiguous, intent(in) :: chosen(:)  !< by row
      real(dp), intent(inout) :: values(:, :)  !< (rows, points)
      integer :: p, k

      do p = 1, size(values, 2)
         do k = 1, size(chosen)
            values(k, p) = registers(p, chosen(k))
         end do
      end do
   end subroutine store_registers
end module feol_numerics_instructions
