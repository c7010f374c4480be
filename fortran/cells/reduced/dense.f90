!> Products and Cholesky's method for the small matrices of reduced cells.
!>
!> At some tens of rows, BLAS and LAPACK spend most of their time in copying and in calls. These
!> loops work on whole tiles of rows, which compilers keep in vector registers. So each matrix has
!> the height `padded(n)`, and its further rows are zeros.
module feol_cells_reduced_dense
   use, intrinsic :: iso_fortran_env, only: real32
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: padded, multiply_map, add_products, factorize, substitute_forward, substitute_back

   !> The rows and the columns of a tile. It fills twelve of the sixteen registers of AVX2.
   integer, parameter :: rows = 16, columns = 6

contains

   !> The height, and for a sum of products the width, in which n rows and columns are stored.
   pure integer function padded(n)
      integer, intent(in) :: n

      padded = rows*((n + columns + rows - 2)/rows)
   end function padded

   !> One point's map times a matrix.
   pure subroutine multiply_map(n, height, ns, map, matrix, product)
      integer, intent(in) :: n, height, ns
      real(real32), intent(in) :: map(height, ns), matrix(ns, ns)
      real(real32), intent(inout) :: product(height, ns)
      real(real32) :: total(rows)
      integer :: i, j, k

      do j = 1, ns
         do i = 0, n - 1, rows
            total = matrix(1, j)*map(i + 1:i + rows, 1)
            do k = 2, ns
               total = total + matrix(k, j)*map(i + 1:i + rows, k)
            end do
            product(i + 1:i + rows, j) = total
         end do
      end do
   end subroutine multiply_map

   !> total += left(:, k) right(:, chosen(k))^T, summed over k. With `lower`, the tiles above the
   !> diagonal are left out.
   pure subroutine add_products(n, height, lower, left, chosen, stored, right, total)
      integer, intent(in) :: n, height, chosen(:), stored
      logical, intent(in) :: lower
      real(real32), intent(in) :: left(height, size(chosen)), right(height, stored)
      real(real32), intent(inout) :: total(height, height)
      real(real32) :: tile(rows, columns)
      integer :: i, j, k

      do i = 0, n - 1, rows
         do j = 0, merge(min(i + rows, n), n, lower) - 1, columns
            tile = total(i + 1:i + rows, j + 1:j + columns)
            do k = 1, size(chosen)
               call add_outer_product(left(i + 1, k), right(j + 1, chosen(k)), tile)
            end do
            total(i + 1:i + rows, j + 1:j + columns) = tile
         end do
      end do
   end subroutine add_products

   pure subroutine add_outer_product(left, right, tile)
      real(real32), intent(in) :: left(rows), right(columns)
      real(real32), intent(inout) :: tile(rows, columns)
      integer :: i, j

      !GCC$ unroll 6
      do j = 1, columns
         !GCC$ unroll 4
         do i = 1, rows
            tile(i, j) = tile(i, j) + left(i)*right(j)
         end do
      end do
   end subroutine add_outer_product

   !> Eliminate the first m of the n unknowns of a symmetric matrix, whose lower triangle is given.
   !> The first m columns become those of Cholesky's factor, with the inverse of its diagonal, and
   !> the rest becomes the condensed matrix. The factor's transpose is put above the diagonal.
   pure subroutine factorize(n, m, height, a, definite)
      integer, intent(in) :: n, m, height
      real(dp), intent(inout) :: a(height, n)
      logical, intent(out) :: definite
      real(dp) :: total(rows), scale
      integer :: i, j, k, first

      definite = .true.
      do j = 1, n
         first = rows*((j - 1)/rows)
         scale = 1
         do i = first, n - 1, rows
            total = a(i + 1:i + rows, j)
            do k = 1, min(j - 1, m)
               call subtract_multiple(a(j, k), a(i + 1, k), total)
            end do
            if (i == first .and. j <= m) then
               definite = total(j - first) > 0
               if (.not. definite) return
               scale = 1/sqrt(total(j - first))
            end if
            a(i + 1:i + rows, j) = scale*total
         end do
         a(first + 1:j - 1, j) = 0  ! These only fill the tile.
         if (j <= m) a(j, j) = scale
      end do
      do j = 2, n
         do k = 1, j - 1
            a(k, j) = a(j, k)
         end do
      end do
   end subroutine factorize

   pure subroutine subtract_multiple(factor, column, total)
      real(dp), intent(in) :: factor, column(rows)
      real(dp), intent(inout) :: total(rows)
      integer :: i

      !GCC$ unroll 8
      do i = 1, rows
         total(i) = total(i) - factor*column(i)
      end do
   end subroutine subtract_multiple

   !> Multiply by the inverse of the factor that `factorize` has left.
   pure subroutine substitute_forward(m, height, a, x)
      integer, intent(in) :: m, height
      real(dp), intent(in) :: a(height, m)
      real(dp), intent(inout) :: x(m)
      real(dp) :: first, second
      integer :: j

      do j = 1, m - 1, 2
         first = x(j)*a(j, j)
         second = (x(j + 1) - first*a(j + 1, j))*a(j + 1, j + 1)
         x(j:j + 1) = [first, second]
         x(j + 2:) = x(j + 2:) - first*a(j + 2:m, j) - second*a(j + 2:m, j + 1)
      end do
      if (mod(m, 2) == 1) x(m) = x(m)*a(m, m)
   end subroutine substitute_forward

   !> Multiply by the inverse of that factor's transpose.
   pure subroutine substitute_back(m, height, a, x)
      integer, intent(in) :: m, height
      real(dp), intent(in) :: a(height, m)
      real(dp), intent(inout) :: x(m)
      real(dp) :: first, second
      integer :: j

      do j = m, 2, -2
         first = x(j)*a(j, j)
         second = (x(j - 1) - first*a(j - 1, j))*a(j - 1, j - 1)
         x(j - 1:j) = [second, first]
         x(:j - 2) = x(:j - 2) - first*a(:j - 2, j) - second*a(:j - 2, j - 1)
      end do
      if (mod(m, 2) == 1) x(1) = x(1)*a(1, 1)
   end subroutine substitute_back
end module feol_cells_reduced_dense
