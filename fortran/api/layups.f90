!> For Python: making a layup, and reading the state of its plies in a body.
module feol_api_layups
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_api_handles, only: body_at, keep, material_at, status_of
   use feol_error, only: error_type
   use feol_material_adapters_layup, only: cache_of_plies, layup_adapter, ply_cache
   use feol_material_adapters_type, only: adapter_cache
   use feol_material_type, only: material
   use feol_solver_body, only: body
   implicit none(type, external)
   private
   public :: new_layup, layup_add_plies, batch_ply_state

contains

   !> The arguments here and below are the components of `layup_adapter`.
   subroutine new_layup(stiffness, thermal, offset, scales, handle)
      real(real64), intent(in) :: stiffness(:, :), thermal(:), offset, scales(:)
      integer, intent(out) :: handle
      type(layup_adapter), pointer :: made
      class(*), pointer :: object

      allocate (made)
      call made%setup(stiffness, thermal, offset, scales)
      object => made
      handle = keep(object)
   end subroutine new_layup

   subroutine layup_add_plies(handle, inner, maps, free, weights, plies, status)
      integer, intent(in) :: handle, inner, plies(:)
      real(real64), intent(in) :: maps(:, :, :), free(:, :), weights(:)
      integer, intent(out) :: status
      class(material), pointer :: it
      type(error_type), allocatable :: error

      it => material_at(handle)
      select type (it)
      type is (layup_adapter)
         call it%add_plies(material_at(inner), maps, free, weights, plies, error)
      end select
      status = status_of(error)
   end subroutine layup_add_plies

   !> At the stations of one group of a batch, from the last evaluation if there was one. The
   !> strains have the thinning that the plies have found.
   subroutine batch_ply_state(handle, number, group, strain, stress)
      integer, intent(in) :: handle, number, group
      real(real64), intent(inout) :: strain(:, :), stress(:, :)
      class(body), pointer :: solid
      type(ply_cache), pointer :: plies

      solid => body_at(handle)
      plies => cache_of_plies(solid%batches(number)%cache, group)
      if (size(plies%stress) == 0) return
      stress = plies%stress
      select type (inner => plies%inner)
      type is (adapter_cache)
         strain = inner%strain
      end select
   end subroutine batch_ply_state
end module feol_api_layups
