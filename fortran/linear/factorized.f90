!> Solving K x = b with a factorization.
!>
!> The equations are solved by conjugate gradients on the current tangents, without assembly, with
!> the last factorization as preconditioner. The matrix is assembled and factorized anew once the
!> extra iterations have cost about as much as that would. No decision depends on the number of
!> ranks or on a clock. Tangents that are not symmetric are factorized whenever they change, and
!> solved directly. Every procedure is collective.
module feol_linear_factorized
   use, intrinsic :: iso_fortran_env, only: int64
   use mpi_f08, only: MPI_Comm, MPI_Wtime
   use feol_error, only: error_type, fail, fatal
   use feol_fe_constraints, only: constraint_map
   use feol_fe_discretization, only: discretization
   use feol_fe_mesh, only: mesh
   use feol_kinds, only: dp
   use feol_kinematics, only: is_finite
   use feol_linear_direct, only: direct_solver
   use feol_linear_elimination, only: elimination_order
   use feol_linear_matrix, only: stiffness_matrix
   use feol_linear_numbering, only: numbering
   use feol_ranks, only: agree
   implicit none(type, external)
   private
   public :: factorized_solver

   type :: factorized_solver
      integer :: factorizations = 0, substitutions = 0
      real(dp) :: factorization_seconds = 0, substitution_seconds = 0
      type(stiffness_matrix), private :: matrix
      type(elimination_order) :: order
      type(direct_solver), private :: factors
      logical, private :: usable = .false.  !< There is a factorization.
      logical, private :: current = .false.  !< It belongs to the present tangents.
      !> The iterations since the last factorization, and how many cost as much as a new one.
      integer, private :: wasted = 0, patience = 0
   contains
      procedure :: setup
      procedure :: outdate
      procedure :: factorize
      procedure :: precondition
      procedure :: solve
      procedure :: negative_pivots
      procedure :: release
   end type factorized_solver

contains

   subroutine setup(self, comm, whole, constraints, grid, equations, symmetric, error)
      class(factorized_solver), intent(inout) :: self
      type(MPI_Comm), intent(in) :: comm
      type(mesh), intent(in) :: whole  !< read by the first rank only, as the constraints are
      type(constraint_map), intent(in) :: constraints
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      logical, intent(in) :: symmetric  !< All tangents will be symmetric.
      type(error_type), allocatable, intent(out) :: error
      integer, allocatable :: rows(:), columns(:)

      self%matrix%symmetric = symmetric
      if (sum(int(grid%width*grid%blocks%nn, int64)**2*grid%blocks%ne) > huge(1)) then
         call fail(error, fatal, "a rank has over 2^31 matrix entries to assemble; use more ranks")
      end if
      call agree(error, comm)
      if (allocated(error)) return
      call self%order%setup(comm, whole, constraints, equations%unknown, error)
      if (allocated(error)) return

      ! The measured cost of assembling and factorizing, in iterations. In 3D, the work of nested
      ! dissection grows faster with the size than the work of a substitution.
      self%patience = 8
      if (grid%hypothesis%dim == 3 .and. grid%hypothesis%name /= "shell") then
         self%patience = max(8, nint(0.3_dp*sqrt(real(equations%unknown%total, dp))))
      end if
      call self%matrix%setup(grid, equations, symmetric, rows, columns)
      rows = self%order%positions(rows)
      columns = self%order%positions(columns)
      call self%factors%analyse(comm, equations%unknown%total, rows, columns, self%matrix%room, &
                                symmetric, error, indefinite=is_finite(grid%hypothesis%kinematics))
   end subroutine setup

   !> The tangents have changed. With `entirely`, the old factorization is not to be used again.
   pure subroutine outdate(self, entirely)
      class(factorized_solver), intent(inout) :: self
      logical, intent(in) :: entirely

      self%current = .false.
      if (entirely .or. .not. self%matrix%symmetric) self%usable = .false.
   end subroutine outdate

   subroutine factorize(self, grid, equations, tangent, error)
      class(factorized_solver), intent(inout) :: self
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      type(error_type), allocatable, intent(out) :: error

      if (self%current) return
      call self%matrix%assemble(grid, equations, tangent, self%factors%values)
      self%factorization_seconds = self%factorization_seconds - MPI_Wtime()
      call self%factors%factorize(error)
      self%factorization_seconds = self%factorization_seconds + MPI_Wtime()
      self%factorizations = self%factorizations + 1
      self%usable = .not. allocated(error)
      self%current = self%usable
      self%wasted = 0
   end subroutine factorize

   !> z = M^-1 r with the factorization at hand, so that r.z estimates the energy of the error.
   subroutine precondition(self, grid, equations, tangent, r, z, error)
      class(factorized_solver), intent(inout) :: self
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      real(dp), contiguous, intent(in) :: tangent(:, :, :), r(:, :)
      real(dp), contiguous, intent(out) :: z(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: whole(:, :)

      if (.not. self%usable) call self%factorize(grid, equations, tangent, error)
      if (allocated(error)) return
      self%substitution_seconds = self%substitution_seconds - MPI_Wtime()
      call self%order%collect(r, whole)
      call self%factors%solve(whole, error)
      call self%order%hand_out(whole, z)
      self%substitution_seconds = self%substitution_seconds + MPI_Wtime()
      self%substitutions = self%substitutions + 1
   end subroutine precondition

   !> Solve for each column until the energy of its error is at most `allowed`.
   subroutine solve(self, grid, equations, tangent, allowed, r, x, error)
      class(factorized_solver), intent(inout) :: self
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      real(dp), intent(in) :: allowed
      real(dp), contiguous, intent(inout) :: r(:, :)  !< b on entry, b - K x on exit
      real(dp), contiguous, intent(inout) :: x(:, :)  !< `precondition` of b on entry
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: z(:, :), p(:, :), q(:), u(:), force(:)
      real(dp) :: rho(size(r, 2)), previous, curvature, length, before
      real(dp), dimension(grid%hypothesis%kinematics%strains) :: zero, total
      logical :: active(size(r, 2))
      integer :: k

      if (self%current) then
         r = 0
         return
      end if
      z = x
      x = 0
      allocate (p, source=x)
      allocate (q(equations%size), u(size(equations%equation)))
      allocate (force, mold=u)
      zero = 0
      rho = 1
      active = .true.
      iterate: do while (self%wasted < self%patience)
         do k = 1, size(r, 2)
            if (.not. active(k)) cycle
            previous = rho(k)
            rho(k) = equations%unknown%dot(r(:, k), z(:, k))
            if (rho(k) < 0) exit iterate
            ! Old factors may be far too stiff, as after yielding, so rho needs a wide margin.
            active(k) = rho(k) > 1e-4_dp*allowed
            if (.not. active(k)) cycle
            p(:, k) = z(:, k) + rho(k)/previous*p(:, k)
            call equations%expand(p(:, k), u)
            call grid%tangent_product(tangent, zero, u, force, total)
            call equations%restrict_shares(force, q)
            curvature = equations%unknown%dot(p(:, k), q)
            if (curvature <= 0) exit iterate
            length = rho(k)/curvature
            before = equations%unknown%dot(r(:, k), r(:, k))
            x(:, k) = x(:, k) + length*p(:, k)
            r(:, k) = r(:, k) - length*q
            ! The fall of the residual stands in for that of the energy, and saves a substitution.
            active(k) = rho(k)*equations%unknown%dot(r(:, k), r(:, k)) > allowed*before
         end do
         if (.not. any(active)) return
         self%wasted = self%wasted + 1
         if (self%wasted == self%patience) exit iterate
         call self%precondition(grid, equations, tangent, r, z, error)
         if (allocated(error)) return
      end do iterate

      call self%outdate(entirely=.true.)
      call self%precondition(grid, equations, tangent, r, z, error)
      if (allocated(error)) return
      x = x + z
      r = 0
   end subroutine solve

   !> In how many directions the last matrix that was factorized has a negative stiffness.
   pure integer function negative_pivots(self)
      class(factorized_solver), intent(in) :: self

      negative_pivots = 0
      if (self%usable) negative_pivots = self%factors%negative_pivots()
   end function negative_pivots

   subroutine release(self)
      class(factorized_solver), intent(inout) :: self

      call self%factors%release()
   end subroutine release
end module feol_linear_factorized
