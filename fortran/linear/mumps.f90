!> MUMPS for a matrix that the ranks hold as triplets to be summed.
!> The analysis is done once. Every procedure is collective.
!>
!> MUMPS reads its arrays through their descriptors. So it only gets arrays that an `allocate`
!> statement made here, for the reason that `feol_messages` gives.
module feol_linear_mumps
   use mpi_f08, only: MPI_Comm
   use feol_build, only: mumps_version
   use feol_error, only: error_type, fail, fatal, not_converged, text
   use feol_kinds, only: dp
   use feol_ranks, only: agree, rank_count
   implicit none(type, external)
   private
   public :: factorization

   include "dmumps_struc.h"

   type :: factorization
      private
      type(dmumps_struc), pointer :: id => null()
      type(MPI_Comm) :: comm
      !> The caller fills in this rank's triplets from place 1; place 0 is scratch.
      real(dp), pointer, contiguous, public :: values(:) => null()
   contains
      procedure :: analyse
      procedure :: factorize
      procedure :: solve
      procedure :: negative_pivots
      procedure :: release
   end type factorization

   integer, parameter :: job_start = -1, job_end = -2
   integer, parameter :: job_analyse = 1, job_factorize = 2, job_solve = 3
   !> Each attempt doubles the spare workspace, so the last has over twenty times the estimate.
   integer, parameter :: attempts = 8
   integer, parameter :: short_of_workspace(*) = [-8, -9, -11, -14, -17, -20]
   integer, parameter :: singular(*) = [-6, -10, -40], out_of_memory(*) = [-5, -7, -13, -19]

   interface
      subroutine dmumps(id)
         import :: dmumps_struc
         implicit none(type, external)
         type(dmumps_struc), intent(inout) :: id
      end subroutine dmumps

      subroutine mumps_set_version(version)
         implicit none(type, external)
         character(30), intent(out) :: version
      end subroutine mumps_set_version
   end interface

contains

   !> The unknowns are eliminated in the order of their numbers. A `symmetric` matrix is given by
   !> its upper triangle, and factorized without pivoting. `values` gets `room` places.
   subroutine analyse(self, comm, n, rows, columns, room, symmetric, error, indefinite)
      class(factorization), intent(inout) :: self
      type(MPI_Comm), intent(in) :: comm
      integer, intent(in) :: n, rows(:), columns(:), room
      logical, intent(in) :: symmetric
      type(error_type), allocatable, intent(out) :: error
      logical, intent(in), optional :: indefinite  !< Every negative pivot must be counted.
      integer :: i, ranks

      self%comm = comm
      ranks = rank_count(comm)
      allocate (self%values(0:room), source=0.0_dp)
      call check_version(error)
      call agree(error, comm)
      if (allocated(error)) return
      allocate (self%id)
      self%id%comm = comm%mpi_val
      self%id%sym = merge(1, 0, symmetric)
      self%id%par = 1
      self%id%keep = 0
      call run(self, job_start, error)

      associate (id => self%id)
         id%icntl(1:4) = 0  ! silent
         id%icntl(7) = 1  ! our own ordering: Debian's MUMPS is built without METIS
         id%icntl(8) = 0  ! no scaling: without pivoting it changes nothing
         if (present(indefinite)) then  ! ScaLAPACK would refuse them in the last front.
            if (indefinite) id%icntl(13) = 1
         end if
         id%icntl(33) = merge(0, 1, symmetric)  ! the determinant, for its sign
         id%icntl(18) = merge(3, 0, ranks > 1)  ! distributing entries takes time even on one rank
         id%n = n
         id%nnz_loc = size(rows)
         allocate (id%irn_loc, source=rows)
         allocate (id%jcn_loc, source=columns)
         allocate (id%perm_in, source=[(i, i=1, n)])
         id%a_loc => self%values(1:size(rows))
         id%nnz = id%nnz_loc
         if (ranks == 1) then
            id%irn => id%irn_loc
            id%jcn => id%jcn_loc
            id%a => id%a_loc
         end if
      end associate
      if (.not. allocated(error)) call run(self, job_analyse, error)
   end subroutine analyse

   !> The loader may find another MUMPS than the build did, which would write past our structure.
   subroutine check_version(error)
      type(error_type), allocatable, intent(out) :: error
      character(30) :: loaded

      call mumps_set_version(loaded)
      if (loaded == mumps_version) return
      call fail(error, fatal, "feol was built for MUMPS "//mumps_version//", but MUMPS "// &
                trim(loaded)//" was loaded. Take the other one out of LD_LIBRARY_PATH, or "// &
                "build feol again")
   end subroutine check_version

   subroutine factorize(self, error)
      class(factorization), intent(inout) :: self
      type(error_type), allocatable, intent(out) :: error
      integer :: attempt

      do attempt = 1, attempts
         call run(self, job_factorize, error)
         if (.not. enlarged_workspace(self)) return
      end do
   end subroutine factorize

   !> Overwrite the right-hand sides, which the first rank holds, with the solutions.
   subroutine solve(self, x, error)
      class(factorization), intent(inout) :: self
      real(dp), contiguous, intent(inout) :: x(:, :)
      type(error_type), allocatable, intent(out) :: error
      integer :: attempt

      allocate (self%id%rhs(size(x)))
      self%id%lrhs = size(x, 1)
      self%id%nrhs = size(x, 2)
      do attempt = 1, attempts
         self%id%rhs(:) = reshape(x, [size(x)])
         call run(self, job_solve, error)
         if (attempt == attempts) exit
         if (.not. enlarged_workspace(self)) exit
         ! The solve works in what the factorization has left, so that must be done again.
         call self%factorize(error)
         if (allocated(error)) exit
      end do
      x = reshape(self%id%rhs, shape(x))
      deallocate (self%id%rhs)
   end subroutine solve

   !> Count them in the last factorization. A symmetric matrix has as many negative eigenvalues.
   pure integer function negative_pivots(self)
      class(factorization), intent(in) :: self

      ! Without symmetry, the sign of the determinant tells only whether the count is odd.
      negative_pivots = merge(1, 0, self%id%rinfog(12) < 0)
      if (self%id%sym /= 0) negative_pivots = self%id%infog(12)
   end function negative_pivots

   !> Whether the last job ran short of workspace. If so, the next factorization gets more.
   logical function enlarged_workspace(self)
      type(factorization), intent(inout) :: self

      enlarged_workspace = any(self%id%infog(1) == short_of_workspace)
      ! The workspace is given in percent above MUMPS's estimate.
      if (enlarged_workspace) self%id%icntl(14) = 2*max(self%id%icntl(14), 10)
   end function enlarged_workspace

   subroutine release(self)
      class(factorization), intent(inout) :: self
      type(error_type), allocatable :: ignored

      if (associated(self%values)) deallocate (self%values)
      if (.not. associated(self%id)) return
      deallocate (self%id%irn_loc, self%id%jcn_loc, self%id%perm_in)
      nullify (self%id%a_loc, self%id%irn, self%id%jcn, self%id%a)
      call run(self, job_end, ignored)
      deallocate (self%id)
   end subroutine release

   subroutine run(self, job, error)
      type(factorization), intent(inout) :: self
      integer, intent(in) :: job
      type(error_type), allocatable, intent(out) :: error

      self%id%job = job
      call dmumps(self%id)
      associate (status => self%id%infog(1))
         if (any(status == singular)) then
            call fail(error, not_converged, "the stiffness matrix is singular")
         else if (any(status == out_of_memory)) then
            call fail(error, fatal, "MUMPS ran out of memory; use more nodes or a coarser mesh")
         else if (status < 0) then
            call fail(error, fatal, "MUMPS failed with INFOG(1) = "//text(status)// &
                      " and INFOG(2) = "//text(self%id%infog(2)))
         end if
      end associate
   end subroutine run
end module feol_linear_mumps
