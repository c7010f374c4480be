!> The derivative K of a reduced cell's forces by its modes and its mean strain, and its factors.
!>
!> Forming it is most of the cell's cost. So only the points whose tangent C is not that at rest,
!> C0, are summed, and in single precision:  K = K0 + sum of w B^T (C - C0) B.
!> The forces are in double precision, so this touches no stress, and the tangent only by about a
!> millionth of the elastic stiffness.
module feol_cells_reduced_matrix
   use, intrinsic :: iso_fortran_env, only: real32
   use feol_cells_reduced_cubature, only: cubature
   use feol_cells_reduced_dense, only: add_products, factorize, multiply_map, padded, &
      substitute_back, substitute_forward
   use feol_error, only: error_type, fail, not_converged
   use feol_kinds, only: dp
   use feol_numerics_lapack, only: dgetrf, dgetrs
   implicit none(type, external)
   private
   public :: matrix_at_rest, reduced_matrix, matrix_workshop

   !> The part of the matrix that never changes.
   type :: matrix_at_rest
      real(dp), allocatable :: stiffness(:, :)  !< K0
      logical, private :: symmetric = .true., viscous = .false.
      integer, private :: modes = 0
      real(dp), allocatable, private :: tangents(:, :, :)  !< C0, by point
      real(real32), allocatable, private :: strain_map(:, :, :)  !< with padded rows
   contains
      procedure :: setup
   end type matrix_at_rest

   !> One cell's matrix.
   type :: reduced_matrix
      real(dp), allocatable :: coupling(:, :)  !< (modes, strains): the stress by the modes
      real(dp), allocatable :: sensitivity(:, :)  !< (modes, strains), in equilibrium
      real(dp), allocatable :: condensed(:, :)  !< the cell's tangent
      real(dp), allocatable, private :: whole(:, :)  !< K, with the factors in the modes' block
      integer, allocatable, private :: pivots(:)  !< only if it is not symmetric
   contains
      procedure :: solve
   end type reduced_matrix

   !> Scratch arrays, and the two matrices that many cells share: that of an elastic cell and, as
   !> linear viscous laws give the same tangents throughout a step, the last viscous one.
   type :: matrix_workshop
      real(real32), allocatable, private :: left(:, :), change(:, :)
      type(reduced_matrix), allocatable, private :: elastic, last
      real(dp), allocatable, private :: last_tangents(:, :, :)
   contains
      procedure :: form
   end type matrix_workshop

   !> Columns that are multiplied at once. So many fit in the processor's cache.
   integer, parameter :: chunk_size = 96
   !> The sum is scaled by this, so that its round-off, which is 1e-7 in single precision, cannot
   !> take away all of a stiffness.
   real(dp), parameter :: safety_factor = 1 - 1e-6_dp
   !> A change below this share of a point's stiffness would be lost in single precision anyway.
   real(dp), parameter :: noise = 1e-9_dp

contains

   !> `tangents` are the answers of the laws at rest.
   subroutine setup(self, points, tangents, symmetric, viscous, stiffness)
      class(matrix_at_rest), intent(out) :: self
      type(cubature), intent(in) :: points
      real(dp), intent(in) :: tangents(:, :, :)
      logical, intent(in) :: symmetric, viscous
      real(dp), optional, intent(in) :: stiffness(:, :)  !< K0, if it is known
      integer :: n, p

      n = points%modes + points%strains
      self%modes = points%modes
      self%symmetric = symmetric
      self%viscous = viscous
      self%tangents = tangents
      allocate (self%strain_map(padded(n), points%strains, size(points%weights)))
      self%strain_map(:n, :, :) = real(points%strain_map(:n, :, :), real32)
      self%strain_map(n + 1:, :, :) = 0
      if (present(stiffness)) then
         self%stiffness = stiffness
         return
      end if
      self%stiffness = points%linear(:n, :n)
      do p = 1, size(points%weights)
         associate (b => points%strain_map(:n, :, p))
            self%stiffness = self%stiffness &
               + matmul(b, matmul(points%weights(p)*self%tangents(:, :, p), transpose(b)))
         end associate
      end do
   end subroutine setup

   !> Form and factorize the matrix of the points' present `tangents`.
   subroutine form(self, at_rest, weights, tangents, matrix, error)
      class(matrix_workshop), intent(inout) :: self
      type(matrix_at_rest), intent(in) :: at_rest
      real(dp), contiguous, intent(in) :: weights(:), tangents(:, :, :)
      type(reduced_matrix), intent(inout) :: matrix
      type(error_type), allocatable, intent(out) :: error
      logical :: changed
      integer :: n, ns, height

      if (allocated(self%last)) then
         if (same(size(tangents), tangents, self%last_tangents)) then
            call copy(self%last, matrix)
            return
         end if
      end if
      n = size(at_rest%stiffness, 1)
      ns = n - at_rest%modes
      height = padded(n)
      if (.not. allocated(self%change)) then
         allocate (self%left(height, chunk_size), self%change(height, height))
      end if
      select case (ns)  ! Constant sizes let the compiler unroll the loops.
      case (3)
         call sum_changes(self, at_rest, 3, weights, at_rest%tangents, tangents, changed)
      case default
         call sum_changes(self, at_rest, ns, weights, at_rest%tangents, tangents, changed)
      end select
      if (allocated(self%elastic) .and. .not. changed) then
         call copy(self%elastic, matrix)
         return
      end if
      if (.not. allocated(matrix%whole)) allocate (matrix%whole(height, n), source=0.0_dp)
      call add_change(n, height, at_rest%stiffness, self%change, matrix%whole)
      call condense(matrix, at_rest%modes, at_rest%symmetric, error)
      if (allocated(error)) return
      if (.not. changed) self%elastic = matrix
      if (changed .and. at_rest%viscous) then
         if (.not. allocated(self%last)) allocate (self%last)
         call copy(matrix, self%last)
         self%last_tangents = tangents
      end if
   end subroutine form

   !> Unlike an assignment, this keeps the arrays that are there.
   pure subroutine copy(from, to)
      type(reduced_matrix), intent(in) :: from
      type(reduced_matrix), intent(inout) :: to

      to%coupling = from%coupling
      to%sensitivity = from%sensitivity
      to%condensed = from%condensed
      to%whole = from%whole
      if (allocated(from%pivots)) to%pivots = from%pivots
   end subroutine copy

   pure logical function same(count, these, those)
      integer, intent(in) :: count
      real(dp), intent(in) :: these(count), those(count)

      same = all(abs(these - those) <= 0)
   end function same

   subroutine sum_changes(self, at_rest, ns, weights, first, tangents, changed)
      type(matrix_workshop), intent(inout) :: self
      type(matrix_at_rest), intent(in) :: at_rest
      integer, value :: ns
      real(dp), intent(in) :: weights(:)
      real(dp), intent(in) :: first(ns*ns, size(weights)), tangents(ns*ns, size(weights))
      logical, intent(out) :: changed
      real(real32) :: change(ns*ns)
      integer :: chosen(chunk_size), n, height, p, k, held

      n = size(at_rest%stiffness, 1)
      height = size(self%change, 1)
      self%change(:, :) = 0
      changed = .false.
      held = 0
      do p = 1, size(weights)
         if (.not. all(abs(tangents(:, p) - first(:, p)) <= noise*first(1, p))) then
            change = real(weights(p)*(tangents(:, p) - first(:, p)), real32)
            call multiply_map(n, height, ns, at_rest%strain_map(:, :, p), change, &
                              self%left(:, held + 1:held + ns))
            do k = 1, ns
               chosen(held + k) = ns*(p - 1) + k
            end do
            held = held + ns
         end if
         if (held == 0 .or. (held + ns <= chunk_size .and. p < size(weights))) cycle
         call add_products(n, height, at_rest%symmetric, self%left, chosen(:held), &
                           ns*size(weights), at_rest%strain_map, self%change)
         changed = .true.
         held = 0
      end do
   end subroutine sum_changes

   pure subroutine add_change(n, height, stiffness, change, whole)
      integer, intent(in) :: n, height
      real(dp), intent(in) :: stiffness(n, n)
      real(real32), intent(in) :: change(height, height)
      real(dp), intent(inout) :: whole(height, n)

      whole(:n, :) = stiffness + safety_factor*change(:n, :n)
   end subroutine add_change

   !> Factorize the block of the m modes, and derive the rest from it.
   subroutine condense(self, m, symmetric, error)
      type(reduced_matrix), intent(inout) :: self
      integer, intent(in) :: m
      logical, intent(in) :: symmetric
      type(error_type), allocatable, intent(out) :: error
      integer :: n, height, k, info
      logical :: regular

      height = size(self%whole, 1)
      n = size(self%whole, 2)
      self%coupling = transpose(self%whole(m + 1:n, :m))
      if (symmetric) then
         call factorize(n, m, height, self%whole, regular)
      else
         if (.not. allocated(self%pivots)) allocate (self%pivots(m))
         call dgetrf(m, m, self%whole, height, self%pivots, info)
         regular = info == 0
      end if
      if (.not. regular) then
         deallocate (self%whole)  ! Its padding may no longer be zeros.
         call fail(error, not_converged, "its stiffness matrix is not positive definite")
         return
      end if
      self%sensitivity = -self%whole(:m, m + 1:)
      self%condensed = self%whole(m + 1:n, m + 1:)
      do k = 1, n - m
         if (symmetric) then
            call substitute_back(m, height, self%whole, self%sensitivity(:, k))
         else
            call self%solve(self%sensitivity(:, k))
            self%condensed(:, k) = self%condensed(:, k) &
               + matmul(self%sensitivity(:, k), self%coupling)
         end if
      end do
   end subroutine condense

   !> Multiply by the inverse of the modes' block.
   subroutine solve(self, x)
      class(reduced_matrix), intent(in) :: self
      real(dp), contiguous, intent(inout) :: x(:)
      integer :: height, info

      height = size(self%whole, 1)
      if (allocated(self%pivots)) then
         call dgetrs("N", size(x), 1, self%whole, height, self%pivots, x, height, info)
      else
         call substitute_forward(size(x), height, self%whole, x)
         call substitute_back(size(x), height, self%whole, x)
      end if
   end subroutine solve
end module feol_cells_reduced_matrix
