!> The direct solver of a matrix that the ranks hold as triplets to be summed.
!>
!> A positive definite matrix on one rank, as that of every cell is, goes to CHOLMOD. At a cell's
!> size, MUMPS spends most of its time on bookkeeping. It takes all other matrices, and any that
!> CHOLMOD gives up. Every procedure is collective.
module feol_linear_direct
   use, intrinsic :: iso_c_binding, only: c_associated, c_double, c_int, c_null_ptr, c_ptr
   use mpi_f08, only: MPI_Comm
   use feol_error, only: error_type, fail, fatal
   use feol_kinds, only: dp
   use feol_linear_mumps, only: factorization
   use feol_ranks, only: rank_count
   implicit none(type, external)
   private
   public :: direct_solver

   type :: direct_solver
      private
      !> The caller fills in this rank's triplets from place 1; place 0 is scratch.
      real(dp), pointer, contiguous, public :: values(:) => null()
      type(c_ptr) :: cholesky = c_null_ptr
      logical :: by_cholesky = .false.  !< CHOLMOD made the last factorization.
      type(factorization) :: mumps
      ! These are kept for MUMPS's analysis, until a matrix needs it.
      type(MPI_Comm) :: comm
      integer :: n = 0
      integer, allocatable :: rows(:), columns(:)
   contains
      procedure :: analyse
      procedure :: factorize
      procedure :: solve
      procedure :: negative_pivots
      procedure :: release
   end type direct_solver

   interface
      type(c_ptr) function cholesky_analyse(n, count, rows, columns) &
         bind(c, name="feol_cholesky_analyse")
         import :: c_int, c_ptr
         implicit none(type, external)
         integer(c_int), value :: n, count
         integer(c_int), intent(in) :: rows(count), columns(count)
      end function cholesky_analyse

      integer(c_int) function cholesky_factorize(self, values) &
         bind(c, name="feol_cholesky_factorize")
         import :: c_double, c_int, c_ptr
         implicit none(type, external)
         type(c_ptr), value :: self
         real(c_double), intent(in) :: values(1)
      end function cholesky_factorize

      integer(c_int) function cholesky_solve(self, count, x) bind(c, name="feol_cholesky_solve")
         import :: c_double, c_int, c_ptr
         implicit none(type, external)
         type(c_ptr), value :: self
         integer(c_int), value :: count
         real(c_double), intent(inout) :: x(1, count)
      end function cholesky_solve

      subroutine cholesky_free(self) bind(c, name="feol_cholesky_free")
         import :: c_ptr
         implicit none(type, external)
         type(c_ptr), value :: self
      end subroutine cholesky_free
   end interface

contains

   !> The arguments are those of `factorization%analyse`.
   subroutine analyse(self, comm, n, rows, columns, room, symmetric, error, indefinite)
      class(direct_solver), intent(inout) :: self
      type(MPI_Comm), intent(in) :: comm
      integer, intent(in) :: n, rows(:), columns(:), room
      logical, intent(in) :: symmetric
      type(error_type), allocatable, intent(out) :: error
      logical, optional, intent(in) :: indefinite

      if (rank_count(comm) == 1 .and. symmetric) then
         self%cholesky = cholesky_analyse(n, size(rows), rows, columns)
      end if
      if (.not. c_associated(self%cholesky)) then
         call self%mumps%analyse(comm, n, rows, columns, room, symmetric, error, indefinite)
         self%values => self%mumps%values
         return
      end if
      allocate (self%values(0:room), source=0.0_dp)
      self%comm = comm
      self%n = n
      self%rows = rows
      self%columns = columns
   end subroutine analyse

   subroutine factorize(self, error)
      class(direct_solver), intent(inout) :: self
      type(error_type), allocatable, intent(out) :: error

      if (c_associated(self%cholesky)) then
         self%by_cholesky = cholesky_factorize(self%cholesky, self%values(1:)) /= 0
         if (self%by_cholesky) return
         if (allocated(self%rows)) then
            call self%mumps%analyse(self%comm, self%n, self%rows, self%columns, &
                                    ubound(self%values, 1), .true., error)
            if (allocated(error)) return
            deallocate (self%rows, self%columns)
         end if
         self%mumps%values = self%values
      end if
      call self%mumps%factorize(error)
   end subroutine factorize

   !> Overwrite the right-hand sides, which the first rank holds, with the solutions.
   subroutine solve(self, x, error)
      class(direct_solver), intent(inout) :: self
      real(dp), contiguous, intent(inout) :: x(:, :)
      type(error_type), allocatable, intent(out) :: error

      if (.not. self%by_cholesky) then
         call self%mumps%solve(x, error)
      else if (cholesky_solve(self%cholesky, size(x, 2), x) == 0) then
         call fail(error, fatal, "there is not enough memory to solve with the stiffness matrix")
      end if
   end subroutine solve

   pure integer function negative_pivots(self)
      class(direct_solver), intent(in) :: self

      negative_pivots = 0
      if (.not. self%by_cholesky) negative_pivots = self%mumps%negative_pivots()
   end function negative_pivots

   subroutine release(self)
      class(direct_solver), intent(inout) :: self

      if (c_associated(self%cholesky)) then
         call cholesky_free(self%cholesky)
         deallocate (self%values)
      end if
      self%cholesky = c_null_ptr
      self%values => null()
      call self%mumps%release()
   end subroutine release
end module feol_linear_direct
