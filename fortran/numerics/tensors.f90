!> The algebra of finite strain. A vector of 4 or 9 numbers is a 2x2 or 3x3 matrix, row by row.
module feol_numerics_tensors
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: identity, order_of, as_matrix, by_rows, determinant, inverse_transpose
   public :: crossed_product, find_eigenvalues, split_off_rotation

   real(dp), parameter :: identity(3, 3) = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])

contains

   !> The rows of the matrix that has so many components.
   pure integer function order_of(components)
      integer, intent(in) :: components

      order_of = merge(2, 3, components == 4)
   end function order_of

   !> A 2x2 matrix is filled up with zeros.
   pure function as_matrix(vector) result(matrix)
      real(dp), intent(in) :: vector(:)
      real(dp) :: matrix(3, 3)
      integer :: i, d

      d = order_of(size(vector))
      matrix = 0
      do i = 1, d
         matrix(i, :d) = vector(d*(i - 1) + 1:d*i)
      end do
   end function as_matrix

   !> The first d rows and columns.
   pure function by_rows(matrix, d) result(vector)
      real(dp), intent(in) :: matrix(3, 3)
      integer, intent(in) :: d
      real(dp) :: vector(d*d)
      integer :: i

      do i = 1, d
         vector(d*(i - 1) + 1:d*i) = matrix(i, :d)
      end do
   end function by_rows

   pure real(dp) function determinant(m)
      real(dp), intent(in) :: m(3, 3)

      determinant = m(1, 1)*(m(2, 2)*m(3, 3) - m(2, 3)*m(3, 2)) &
         + m(1, 2)*(m(2, 3)*m(3, 1) - m(2, 1)*m(3, 3)) + m(1, 3)*(m(2, 1)*m(3, 2) - m(2, 2)*m(3, 1))
   end function determinant

   pure function inverse_transpose(m) result(a)
      real(dp), intent(in) :: m(3, 3)
      real(dp) :: a(3, 3)
      integer, parameter :: next(3) = [2, 3, 1], last(3) = [3, 1, 2]
      integer :: i, j

      do concurrent(i=1:3, j=1:3)
         a(i, j) = m(next(i), next(j))*m(last(i), last(j)) - m(next(i), last(j))*m(last(i), next(j))
      end do
      a = a*(1/sum(a(:, 1)*m(:, 1)))
   end function inverse_transpose

   !> The tensor a(i, l) a(k, j), between the components (i, j) and (k, l). For the inverse
   !> transpose a of a matrix, it is minus the derivative of a by that matrix.
   pure function crossed_product(a, d) result(crossed)
      real(dp), intent(in) :: a(3, 3)
      integer, intent(in) :: d
      real(dp) :: crossed(d*d, d*d)
      integer :: i, j, k, l

      do concurrent(i=1:d, j=1:d, k=1:d, l=1:d)
         crossed(d*(i - 1) + j, d*(k - 1) + l) = a(i, l)*a(k, j)
      end do
   end function crossed_product

   !> Jacobi's rotations of a symmetric matrix. Unlike the closed form, they lose no digits where
   !> eigenvalues meet, as they do at rest. The vectors are the columns.
   pure subroutine find_eigenvalues(matrix, values, vectors)
      real(dp), intent(in) :: matrix(3, 3)
      real(dp), intent(out) :: values(3), vectors(3, 3)
      integer, parameter :: most_sweeps = 12  ! They converge quadratically, mostly in four.
      real(dp) :: m(3, 3), turn(2, 2), negligible, half, t
      integer :: sweep, p, q

      m = matrix
      vectors = identity
      negligible = epsilon(t)*maxval(abs(m))/4
      do sweep = 1, most_sweeps
         if (max(abs(m(1, 2)), abs(m(1, 3)), abs(m(2, 3))) <= negligible) exit
         do p = 1, 2
            do q = p + 1, 3
               if (abs(m(p, q)) <= negligible) cycle
               half = (m(q, q) - m(p, p))/(2*m(p, q))
               t = sign(1.0_dp, half)/(abs(half) + sqrt(1 + half**2))
               turn(:, 1) = [1.0_dp, -t]/sqrt(1 + t**2)
               turn(:, 2) = [-turn(2, 1), turn(1, 1)]
               call rotate(m(:, p), m(:, q))
               call rotate(m(p, :), m(q, :))
               call rotate(vectors(:, p), vectors(:, q))
               m(p, q) = 0
               m(q, p) = 0
            end do
         end do
      end do
      values = [m(1, 1), m(2, 2), m(3, 3)]

   contains

      pure subroutine rotate(x, y)
         real(dp), intent(inout) :: x(:), y(:)
         real(dp) :: old(3)

         old = x
         x = turn(1, 1)*old + turn(2, 1)*y
         y = turn(1, 2)*old + turn(2, 2)*y
      end subroutine rotate
   end subroutine find_eigenvalues

   !> The polar decomposition I + gradient = rotation (I + stretch). A gradient that turns the
   !> volume inside out has none, and is left whole.
   pure subroutine split_off_rotation(gradient, rotation, stretch)
      real(dp), intent(in) :: gradient(:)
      real(dp), intent(out) :: rotation(3, 3), stretch(:)
      real(dp) :: f(3, 3), u(3, 3), squares(3), axes(3, 3)

      f = identity + as_matrix(gradient)
      rotation = identity
      stretch = gradient
      if (.not. determinant(f) > 0) return
      call find_eigenvalues(matmul(transpose(f), f), squares, axes)
      if (.not. all(squares > 0)) return
      u = matmul(axes*spread(sqrt(squares), 1, 3), transpose(axes))
      rotation = matmul(f, inverse_transpose(u))
      stretch = by_rows(u - identity, order_of(size(gradient)))
   end subroutine split_off_rotation
end module feol_numerics_tensors
