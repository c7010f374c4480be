!> For Python: the matrices of a body's eigenproblems. Vectors of unknowns and nodal fields are
!> whole here, and the same on every rank. Every procedure is collective.
module feol_api_pencils
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_api_handles, only: body_at, drop, keep, kept, status_of
   use feol_error, only: error_type
   use feol_solver_pencil, only: pencil
   implicit none(type, external)
   private
   public :: new_pencil, pencil_triplets, pencil_stiffness, pencil_mass, pencil_geometric
   public :: pencil_factorize, pencil_solve, pencil_restrict, pencil_expand, pencil_release

contains

   function pencil_at(handle) result(found)
      integer, intent(in) :: handle
      type(pencil), pointer :: found
      class(*), pointer :: object

      found => null()
      object => kept(handle)
      select type (object)
      type is (pencil)
         found => object
      end select
   end function pencil_at

   !> An array of values has 1 + `room` places. Those of the `entries` triplets follow the first.
   subroutine new_pencil(body_handle, handle, entries, room)
      integer, intent(in) :: body_handle
      integer, intent(out) :: handle, entries, room
      type(pencil), pointer :: it
      class(*), pointer :: object

      allocate (it)
      call it%setup(body_at(body_handle))
      entries = it%matrix%entries
      room = it%matrix%room
      object => it
      handle = keep(object)
   end subroutine new_pencil

   subroutine pencil_triplets(handle, rows, columns)
      integer, intent(in) :: handle
      integer, intent(inout) :: rows(:), columns(:)
      type(pencil), pointer :: it

      it => pencil_at(handle)
      rows = it%solid%system%equations%unknown%places(it%rows)
      columns = it%solid%system%equations%unknown%places(it%columns)
   end subroutine pencil_triplets

   !> With the body's present tangents.
   subroutine pencil_stiffness(handle, values)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: values(:)
      type(pencil), pointer :: it

      it => pencil_at(handle)
      call it%matrix%assemble(it%solid%grid, it%solid%system%equations, it%solid%tangent, values)
   end subroutine pencil_stiffness

   subroutine pencil_mass(handle, inertia, values)
      integer, intent(in) :: handle
      real(real64), intent(in) :: inertia(:, :)
      real(real64), intent(inout) :: values(:)
      type(pencil), pointer :: it

      it => pencil_at(handle)
      call it%matrix%mass(it%solid%grid, it%solid%system%equations, inertia, values)
   end subroutine pencil_mass

   subroutine pencil_geometric(handle, stress, values)
      integer, intent(in) :: handle
      real(real64), intent(in) :: stress(:, :)
      real(real64), intent(inout) :: values(:)
      type(pencil), pointer :: it

      it => pencil_at(handle)
      call it%matrix%geometric(it%solid%grid, it%solid%system%equations, stress, values)
   end subroutine pencil_geometric

   subroutine pencil_factorize(handle, values, negative, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: values(:)
      integer, intent(out) :: negative, status
      type(pencil), pointer :: it
      type(error_type), allocatable :: error

      it => pencil_at(handle)
      call it%factorize(values, negative, error)
      status = status_of(error)
   end subroutine pencil_factorize

   !> Overwrite the columns of x with the solutions: by the pencil's factors or, with `stiffness`,
   !> by the body's.
   subroutine pencil_solve(handle, stiffness, x, status)
      integer, intent(in) :: handle, stiffness
      real(real64), intent(inout) :: x(:, :)
      integer, intent(out) :: status
      type(pencil), pointer :: it
      type(error_type), allocatable :: error
      real(real64), allocatable :: r(:, :), own(:, :)
      integer :: k

      it => pencil_at(handle)
      associate (system => it%solid%system)
         r = x(system%equations%unknown%places, :)
         allocate (own, source=r)
         if (stiffness /= 0) then
            call system%precondition(it%solid%grid, it%solid%tangent, r, own, error)
         else
            call it%solve(r, own, error)
         end if
         do k = 1, size(x, 2)
            x(:, k) = system%equations%unknown%gathered(own(:, k))
         end do
      end associate
      status = status_of(error)
   end subroutine pencil_solve

   !> r = T^T force
   subroutine pencil_restrict(handle, force, r)
      integer, intent(in) :: handle
      real(real64), intent(in) :: force(:)
      real(real64), intent(inout) :: r(:)
      type(pencil), pointer :: it
      real(real64), allocatable :: own(:)

      it => pencil_at(handle)
      associate (equations => it%solid%system%equations)
         allocate (own(equations%size))
         call equations%restrict(force(equations%nodal%places), own)
         r = equations%unknown%gathered(own)
      end associate
   end subroutine pencil_restrict

   !> u = T x
   subroutine pencil_expand(handle, x, u)
      integer, intent(in) :: handle
      real(real64), intent(in) :: x(:)
      real(real64), intent(inout) :: u(:)
      type(pencil), pointer :: it
      real(real64), allocatable :: own(:)

      it => pencil_at(handle)
      associate (equations => it%solid%system%equations)
         allocate (own(size(equations%equation)))
         call equations%expand(x(equations%unknown%places), own)
         u = equations%nodal%gathered(own)
      end associate
   end subroutine pencil_expand

   subroutine pencil_release(handle)
      integer, intent(in) :: handle
      type(pencil), pointer :: it

      it => pencil_at(handle)
      call it%release()
      call drop(handle)
   end subroutine pencil_release
end module feol_api_pencils
