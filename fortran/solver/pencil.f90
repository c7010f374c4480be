!> The symmetric matrices of a body's eigenproblems, and the factors of any sum of them.
!>
!> All have the same triplets: this rank's share of the upper triangle, on the body's unknowns. The
!> factors are apart from the body's own, which stay valid. Every procedure is collective.
module feol_solver_pencil
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_linear_elimination, only: elimination_order
   use feol_linear_matrix, only: stiffness_matrix
   use feol_linear_mumps, only: factorization
   use feol_ranks, only: largest_over_ranks
   use feol_solver_body, only: body
   implicit none(type, external)
   private
   public :: pencil

   type :: pencil
      class(body), pointer :: solid => null()
      type(stiffness_matrix) :: matrix
      integer, allocatable :: rows(:), columns(:)  !< among this rank's unknowns
      !> The triplets that have not always been zero. In a flat plate, half of them have.
      logical, allocatable, private :: kept(:)
      type(elimination_order), private :: order
      type(factorization), private :: factors
   contains
      procedure :: setup
      procedure :: factorize
      procedure :: solve
      procedure :: release
   end type pencil

contains

   !> The body has unknowns, and a direct solver.
   subroutine setup(self, solid)
      class(pencil), intent(out) :: self
      class(body), pointer, intent(in) :: solid

      self%solid => solid
      call self%matrix%setup(solid%grid, solid%system%equations, .true., self%rows, self%columns)
      allocate (self%kept(size(self%rows)), source=.false.)
      self%order = solid%system%elimination()
   end subroutine setup

   !> By Sylvester's law of inertia, the matrix has as many `negative` eigenvalues as pivots.
   subroutine factorize(self, values, negative, error)
      class(pencil), intent(inout) :: self
      real(dp), intent(in) :: values(:)
      integer, intent(out) :: negative
      type(error_type), allocatable, intent(out) :: error
      integer :: further

      negative = 0
      associate (system => self%solid%system, positions => self%order%positions)
         further = count(abs(values) > 0 .and. .not. self%kept)
         if (largest_over_ranks(real(further, dp), system%comm) > 0) then
            self%kept = self%kept .or. abs(values) > 0
            call self%factors%release()
            call self%factors%analyse(system%comm, system%equations%unknown%total, &
                                      positions(pack(self%rows, self%kept)), &
                                      positions(pack(self%columns, self%kept)), count(self%kept), &
                                      .true., error, indefinite=.true.)
            if (allocated(error)) return
         end if
      end associate
      self%factors%values(1:) = pack(values, self%kept)
      call self%factors%factorize(error)
      if (.not. allocated(error)) negative = self%factors%negative_pivots()
   end subroutine factorize

   !> With the matrix that was last factorized.
   subroutine solve(self, r, x, error)
      class(pencil), intent(inout) :: self
      real(dp), contiguous, intent(in) :: r(:, :)
      real(dp), contiguous, intent(out) :: x(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: whole(:, :)

      call self%order%collect(r, whole)
      call self%factors%solve(whole, error)
      call self%order%hand_out(whole, x)
   end subroutine solve

   subroutine release(self)
      class(pencil), intent(inout) :: self

      call self%factors%release()
   end subroutine release
end module feol_solver_pencil
