!> For Python: materials whose parameters vary by point, and derivatives by parameters.
module feol_api_parameters
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_api_handles, only: body_at, keep, material_at, status_of
   use feol_error, only: error_type
   use feol_material_members, only: member, members_material
   use feol_solver_adjoint, only: solve_adjoint
   use feol_solver_body, only: body
   implicit none(type, external)
   private
   public :: new_members, body_adjoint_strain

contains

   !> `chosen` is each point's place among the `handles`.
   subroutine new_members(handles, chosen, handle, status)
      integer, intent(in) :: handles(:), chosen(:)
      integer, intent(out) :: handle, status
      type(member) :: members(size(handles))
      type(members_material), pointer :: made
      class(*), pointer :: object
      type(error_type), allocatable :: error
      integer :: m

      do m = 1, size(handles)
         members(m)%material => material_at(handles(m))
      end do
      allocate (made)
      call made%setup(members, pack(chosen, chosen > 0), error)
      object => made
      handle = keep(object)
      status = status_of(error)
   end subroutine new_members

   !> The strains of the solution of `solve_adjoint`. The nodal fields are whole. Collective.
   subroutine body_adjoint_strain(handle, tangents, force, prescribed, strain, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: tangents(:, :, :), force(:), prescribed(:)
      real(real64), intent(inout) :: strain(:, :)
      integer, intent(out) :: status
      class(body), pointer :: solid
      real(real64), allocatable :: z(:)
      type(error_type), allocatable :: error

      solid => body_at(handle)
      associate (held => solid%system%equations%nodal%places)
         z = prescribed(held)
         call solve_adjoint(solid, tangents, force(held), z, error)
      end associate
      call solid%grid%strain_of(z, strain)
      status = status_of(error)
   end subroutine body_adjoint_strain
end module feol_api_parameters
