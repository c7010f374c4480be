!> Matrices of a few rows, for which a call of LAPACK costs more than the work.
module feol_numerics_small
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: inverse, cholesky_factor

contains

   !> By Gauss and Jordan, with row exchanges. The matrix is regular.
   pure function inverse(matrix)
      real(dp), intent(in) :: matrix(:, :)
      real(dp) :: inverse(size(matrix, 1), size(matrix, 1))
      real(dp) :: rows(2*size(matrix, 1), size(matrix, 1)), row(2*size(matrix, 1))
      integer :: n, k, i

      n = size(matrix, 1)
      rows(:n, :) = transpose(matrix)
      rows(n + 1:, :) = 0
      do k = 1, n
         rows(n + k, k) = 1
      end do
      do k = 1, n
         i = k - 1 + maxloc(abs(rows(k, k:)), 1)
         row = rows(:, i)/rows(k, i)
         rows(:, i) = rows(:, k)
         do i = 1, n
            rows(:, i) = rows(:, i) - rows(k, i)*row
         end do
         rows(:, k) = row
      end do
      inverse = transpose(rows(n + 1:, :))
   end function inverse

   !> The lower triangle L with L L^T = matrix. A pivot that is not positive gives a zero column.
   pure function cholesky_factor(matrix) result(factor)
      real(dp), intent(in) :: matrix(:, :)
      real(dp) :: factor(size(matrix, 1), size(matrix, 1))
      real(dp) :: column(size(matrix, 1))
      integer :: k

      factor = 0
      do k = 1, size(matrix, 1)
         column = matrix(:, k) - matmul(factor(:, :k - 1), factor(k, :k - 1))
         if (column(k) > 0) factor(k:, k) = column(k:)/sqrt(column(k))
      end do
   end function cholesky_factor
end module feol_numerics_small
