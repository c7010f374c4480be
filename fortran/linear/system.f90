!> The linearized equilibrium equations K x = b of one body, and the choice of their solver.
!>
!> A body starts with a factorization or with multigrid. It leaves multigrid for good if that
!> stalls, or if pivots are asked for. Vectors hold a rank's owned and ghost unknowns. Every
!> procedure is collective.
module feol_linear_system
   use mpi_f08, only: MPI_Comm
   use feol_error, only: error_type
   use feol_fe_constraints, only: constraint_map
   use feol_fe_discretization, only: discretization
   use feol_fe_mesh, only: mesh
   use feol_kinds, only: dp
   use feol_linear_elimination, only: elimination_order
   use feol_linear_factorized, only: factorized_solver
   use feol_linear_iterative, only: iterative_solver
   use feol_linear_numbering, only: numbering
   use feol_ranks, only: agree, my_rank
   implicit none(type, external)
   private
   public :: linear_system, solver_choice, solver_effort

   type :: solver_choice
      logical :: symmetric = .true.  !< All tangents will be symmetric.
      !> Multigrid has stalled after so many iterations. With 0, it is not tried.
      integer :: iteration_limit = 0
      character(:), allocatable :: library  !< the path of the module that petsc.c makes
   end type solver_choice

   !> The solver in use. The last three are the direct one, with the reason for leaving multigrid.
   integer, parameter :: direct = 0, iterative = 1, stalled = 2, petsc_failed = 3, needed_pivots = 4
   character(*), parameter :: method_names(direct:needed_pivots) = [character(16) :: &
      "direct", "iterative", "stalled", "petsc failed", "needed pivots"]

   !> Running counts and times. Multigrid's builds and cycles count as these two kinds of work.
   type :: solver_effort
      integer :: factorizations = 0, substitutions = 0
      real(dp) :: factorization_seconds = 0, substitution_seconds = 0
   end type solver_effort

   type :: linear_system
      type(MPI_Comm) :: comm
      type(numbering) :: equations
      integer, private :: method = direct
      logical, private :: symmetric = .true.
      type(factorized_solver), private :: factors
      type(iterative_solver), private :: multigrid
      ! On the first rank, for the direct solver's order, as long as multigrid is in use.
      type(mesh), private :: whole
      type(constraint_map), private :: constraints
   contains
      procedure :: setup
      procedure :: outdate
      procedure :: precondition
      procedure :: condition_number
      procedure :: solve
      procedure :: count_negative_pivots
      procedure :: elimination
      procedure :: is_symmetric
      procedure :: method_name
      procedure :: effort
      procedure :: release
   end type linear_system

contains

   subroutine setup(self, comm, whole, constraints, held, grid, choice, error)
      class(linear_system), intent(inout) :: self
      type(MPI_Comm), intent(in) :: comm
      type(mesh), intent(in) :: whole
      type(constraint_map), intent(in) :: constraints  !< of the whole mesh
      logical, intent(in) :: held(:)  !< per degree of freedom of the whole mesh
      type(discretization), intent(in) :: grid
      type(solver_choice), intent(in) :: choice
      type(error_type), allocatable, intent(out) :: error

      self%comm = comm
      self%symmetric = choice%symmetric
      call self%equations%setup(comm, constraints, held)
      call agree(error, comm)
      if (allocated(error) .or. self%equations%unknown%total == 0) return
      if (choice%iteration_limit == 0 .or. .not. choice%symmetric) then
         call self%factors%setup(comm, whole, constraints, grid, self%equations, self%symmetric, &
                                 error)
         return
      end if
      self%method = iterative
      if (my_rank(comm) == 0) then
         self%whole = whole
         self%constraints = constraints
      end if
      self%multigrid%limit = choice%iteration_limit
      call self%multigrid%levels%setup(comm, choice%library, whole, constraints, grid, &
                                       self%equations)
   end subroutine setup

   subroutine leave_multigrid(self, grid, reason, error)
      type(linear_system), intent(inout) :: self
      type(discretization), intent(in) :: grid
      integer, intent(in) :: reason
      type(error_type), allocatable, intent(out) :: error

      call self%multigrid%levels%release()
      self%method = merge(petsc_failed, reason, self%multigrid%levels%broken)
      call self%factors%setup(self%comm, self%whole, self%constraints, grid, self%equations, &
                              self%symmetric, error)
   end subroutine leave_multigrid

   !> The tangents have changed. With `entirely`, an old factorization is not to be used again.
   pure subroutine outdate(self, entirely)
      class(linear_system), intent(inout) :: self
      logical, intent(in) :: entirely

      self%multigrid%current = .false.
      call self%factors%outdate(entirely)
   end subroutine outdate

   !> z = M^-1 r, so that r.z times the `condition_number` estimates the energy of the error.
   subroutine precondition(self, grid, tangent, r, z, error)
      class(linear_system), intent(inout) :: self
      type(discretization), intent(in) :: grid
      real(dp), contiguous, intent(in) :: tangent(:, :, :), r(:, :)
      real(dp), contiguous, intent(out) :: z(:, :)
      type(error_type), allocatable, intent(out) :: error
      integer :: k

      if (self%equations%unknown%total == 0) return
      if (self%method == iterative) then
         do k = 1, size(r, 2)
            if (.not. self%multigrid%precondition(grid, self%equations, tangent, r(:, k), &
                                                  z(:, k))) exit
         end do
         if (k > size(r, 2)) return
         call leave_multigrid(self, grid, stalled, error)
         if (allocated(error)) return
      end if
      call self%factors%precondition(grid, self%equations, tangent, r, z, error)
   end subroutine precondition

   pure real(dp) function condition_number(self)
      class(linear_system), intent(in) :: self

      condition_number = merge(self%multigrid%condition_number, 1.0_dp, self%method == iterative)
   end function condition_number

   !> Solve for each column until the energy of its error is at most `allowed`, or round-off.
   subroutine solve(self, grid, tangent, allowed, r, x, error)
      class(linear_system), intent(inout) :: self
      type(discretization), intent(in) :: grid
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      real(dp), intent(in) :: allowed
      real(dp), contiguous, intent(inout) :: r(:, :)  !< b on entry, b - K x on exit
      real(dp), contiguous, intent(inout) :: x(:, :)  !< `precondition` of b on entry
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: given(:)
      integer :: k, builds

      if (self%equations%unknown%total == 0) return
      k = 1
      if (self%method == iterative) then
         builds = self%multigrid%builds
         do k = 1, size(r, 2)
            given = r(:, k)
            if (self%multigrid%builds > builds) then  ! x is of a cycle that is gone
               if (.not. self%multigrid%precondition(grid, self%equations, tangent, r(:, k), &
                                                     x(:, k))) exit
            end if
            if (.not. self%multigrid%solve(grid, self%equations, tangent, allowed, r(:, k), &
                                           x(:, k))) exit
         end do
         if (k > size(r, 2)) return
         r(:, k) = given
         call leave_multigrid(self, grid, stalled, error)
         if (allocated(error)) return
         call self%precondition(grid, tangent, r(:, k:), x(:, k:), error)
         if (allocated(error)) return
      end if
      call self%factors%solve(grid, self%equations, tangent, allowed, r(:, k:), x(:, k:), error)
   end subroutine solve

   !> In how many directions the matrix of these tangents has a negative stiffness.
   subroutine count_negative_pivots(self, grid, tangent, count, error)
      class(linear_system), intent(inout) :: self
      type(discretization), intent(in) :: grid
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      integer, intent(out) :: count
      type(error_type), allocatable, intent(out) :: error

      count = 0
      if (self%equations%unknown%total == 0) return
      if (self%method == iterative) call leave_multigrid(self, grid, needed_pivots, error)
      if (.not. allocated(error)) call self%factors%factorize(grid, self%equations, tangent, error)
      count = self%factors%negative_pivots()
   end subroutine count_negative_pivots

   !> That of the direct solver, which must be in use.
   pure type(elimination_order) function elimination(self)
      class(linear_system), intent(in) :: self

      elimination = self%factors%order
   end function elimination

   pure logical function is_symmetric(self)
      class(linear_system), intent(in) :: self

      is_symmetric = self%symmetric
   end function is_symmetric

   pure function method_name(self)
      class(linear_system), intent(in) :: self
      character(len(method_names)) :: method_name

      method_name = method_names(self%method)
   end function method_name

   pure type(solver_effort) function effort(self)
      class(linear_system), intent(in) :: self

      associate (f => self%factors, m => self%multigrid)
         effort%factorizations = f%factorizations + m%builds
         effort%substitutions = f%substitutions + m%cycles
         effort%factorization_seconds = f%factorization_seconds + m%build_seconds
         effort%substitution_seconds = f%substitution_seconds + m%cycle_seconds
      end associate
   end function effort

   subroutine release(self)
      class(linear_system), intent(inout) :: self

      call self%factors%release()
      call self%multigrid%levels%release()
      call self%equations%nodal%release()
      call self%equations%unknown%release()
   end subroutine release
end module feol_linear_system
