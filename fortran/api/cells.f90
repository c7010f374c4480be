!> For Python: solving an RVE, and making a material of it.
module feol_api_cells
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_api_handles, only: body_at, keep, status_of, status_of_message
   use feol_cells_fe2, only: fe2_cache, fe2_material
   use feol_cells_rve, only: rve
   use feol_error, only: error_type, not_converged
   use feol_material_adapters_layup, only: plies_own_cache
   use feol_material_adapters_type, only: innermost_cache
   use feol_material_cache, only: material_cache, refuse_cache
   use feol_material_description, only: temperature_input
   use feol_material_members, only: member_cache
   use feol_solver_body, only: body
   use feol_solver_newton, only: rough_goal
   implicit none(type, external)
   private
   public :: new_rve, rve_linearize, rve_solve, rve_balance, rve_unstable_modes, new_fe2
   public :: rve_begin_path, rve_try_step, rve_commit
   public :: batch_seed, batch_fluctuation

contains

   function rve_at(handle) result(cell)
      integer, intent(in) :: handle
      type(rve), pointer :: cell
      class(body), pointer :: solid

      cell => null()
      solid => body_at(handle)
      select type (solid)
      type is (rve)
         cell => solid
      end select
   end function rve_at

   subroutine new_rve(volume, handle)
      real(real64), intent(in) :: volume
      integer, intent(out) :: handle
      type(rve), pointer :: cell
      class(*), pointer :: object

      allocate (cell)
      cell%volume = volume
      object => cell
      handle = keep(object)
   end subroutine new_rve

   subroutine rve_linearize(handle, tangent, sensitivity, status)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: tangent(:, :), sensitivity(:, :)
      integer, intent(out) :: status
      type(rve), pointer :: cell
      type(error_type), allocatable :: error

      cell => rve_at(handle)
      call cell%linearize(tangent, error)
      status = status_of(error)
      if (status == 0) sensitivity = cell%linear_sensitivity
   end subroutine rve_linearize

   !> One instant step from rest, so the result does not depend on earlier solves. An empty
   !> `tangent` is not computed.
   subroutine rve_solve(handle, strain, temperature, tolerance, stress, tangent, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: strain(:), temperature, tolerance
      real(real64), intent(inout) :: stress(:), tangent(:, :)
      integer, intent(out) :: status
      type(rve), pointer :: cell
      type(error_type), allocatable :: error
      integer :: attempt

      cell => rve_at(handle)
      call cell%system%outdate(entirely=.true.)
      call cell%come_to_rest()
      call cell%set_uniform_field(temperature_input, temperature)
      call cell%start_linear(strain)
      do attempt = 1, 2
         if (size(tangent) == 0) then
            call cell%solve(tolerance, stress, error)
         else
            call cell%homogenize(tolerance, stress, tangent, error)
         end if
         if (attempt == 2 .or. .not. (allocated(error) .and. cell%finite)) exit
         if (error%code == not_converged) call cell%approach(strain, error)
         if (allocated(error)) exit
      end do
      status = status_of(error)
   end subroutine rve_solve

   !> The negative pivots of a cell as it was last solved, but under the constraints of `other`,
   !> which has the same mesh.
   subroutine rve_unstable_modes(handle, other_handle, count, status)
      integer, intent(in) :: handle, other_handle
      integer, intent(out) :: count, status
      type(rve), pointer :: cell, other
      type(error_type), allocatable :: error

      cell => rve_at(handle)
      other => rve_at(other_handle)
      call other%system%outdate(entirely=.true.)
      call other%system%count_negative_pivots(cell%grid, cell%tangent, count, error)
      status = status_of(error)
   end subroutine rve_unstable_modes

   !> Come to rest. The steps that follow do not depend on earlier solves.
   subroutine rve_begin_path(handle)
      integer, intent(in) :: handle
      type(rve), pointer :: cell

      cell => rve_at(handle)
      call cell%system%outdate(entirely=.true.)
      call cell%come_to_rest()
   end subroutine rve_begin_path

   !> One step from the committed states, to a `rough_goal` if `fall` is positive. `u` starts as
   !> the first guess, and `force` is what is left unbalanced.
   subroutine rve_try_step(handle, strain, time_step, temperature, tolerance, fall, loosest, u, &
                           stress, force, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: strain(:), time_step, temperature, tolerance, fall, loosest
      real(real64), intent(inout) :: u(:), stress(:), force(:)
      integer, intent(out) :: status
      type(rve), pointer :: cell
      type(error_type), allocatable :: error
      integer :: b

      cell => rve_at(handle)
      do b = 1, size(cell%batches)
         call cell%batches(b)%states%revert()
      end do
      call cell%set_uniform_field(temperature_input, temperature)
      cell%time_step = time_step
      cell%uniform_strain = strain
      cell%u = u
      if (fall > 0) then
         call cell%solve(tolerance, stress, error, rough_goal(fall, loosest))
      else
         call cell%solve(tolerance, stress, error)
      end if
      status = status_of(error)
      u = cell%u
      force = cell%internal_force
   end subroutine rve_try_step

   subroutine rve_commit(handle)
      integer, intent(in) :: handle
      type(rve), pointer :: cell
      integer :: b

      cell => rve_at(handle)
      do b = 1, size(cell%batches)
         call cell%batches(b)%states%commit()
      end do
   end subroutine rve_commit

   subroutine rve_balance(handle, force, u, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: force(:, :)
      real(real64), intent(inout) :: u(:, :)
      integer, intent(out) :: status
      type(rve), pointer :: cell
      type(error_type), allocatable :: error

      cell => rve_at(handle)
      call cell%balance(force, u, error)
      status = status_of(error)
   end subroutine rve_balance

   subroutine new_fe2(cell_handle, tolerance, observer, handle, status)
      integer, intent(in) :: cell_handle
      real(real64), intent(in) :: tolerance
      character(*), intent(in) :: observer
      integer, intent(out) :: handle, status
      type(fe2_material), pointer :: made
      class(*), pointer :: object
      character(:), allocatable :: message

      allocate (made)
      call made%setup(rve_at(cell_handle), tolerance)
      call made%observer%open(observer, message)
      object => made
      handle = keep(object)
      status = status_of_message(message)
   end subroutine new_fe2

   !> The first guesses of a body's batch, if its material is an RVE solve. Otherwise, null.
   !> In a layup, `group` says which of its plies' materials is meant. Elsewhere it is 0.
   !> Where each member has its own, `point` picks them, and becomes its place among them.
   function guesses_at(handle, number, group, point) result(guesses)
      integer, intent(in) :: handle, number, group
      integer, optional, intent(inout) :: point
      type(fe2_cache), pointer :: guesses
      class(body), pointer :: solid
      class(material_cache), pointer :: cache

      guesses => null()
      solid => body_at(handle)
      cache => innermost_cache(plies_own_cache(solid%batches(number)%cache, group))
      if (present(point)) call member_cache(cache, point)
      select type (cache)
      type is (fe2_cache)
         guesses => cache
      end select
   end function guesses_at

   subroutine batch_seed(handle, number, group, strain, modes, coefficients, status)
      integer, intent(in) :: handle, number, group
      real(real64), intent(in) :: strain(:, :), modes(:, :), coefficients(:, :)
      integer, intent(out) :: status
      type(fe2_cache), pointer :: guesses
      type(error_type), allocatable :: error

      guesses => guesses_at(handle, number, group)
      if (associated(guesses)) then
         call guesses%seed(strain, modes, coefficients, error)
      else
         call refuse_cache(error)
      end if
      status = status_of(error)
   end subroutine batch_seed

   !> The last fluctuation of one point of a batch of cells without history.
   subroutine batch_fluctuation(handle, number, group, point, u, status)
      integer, intent(in) :: handle, number, group, point
      real(real64), intent(inout) :: u(:)
      integer, intent(out) :: status
      type(fe2_cache), pointer :: guesses
      type(error_type), allocatable :: error
      integer :: place

      place = point
      guesses => guesses_at(handle, number, group, place)
      if (associated(guesses)) then
         u = guesses%fluctuations(:, place)
      else
         call refuse_cache(error)
      end if
      status = status_of(error)
   end subroutine batch_fluctuation
end module feol_api_cells
