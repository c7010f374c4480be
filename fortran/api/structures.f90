!> For Python: taking a structure through its load steps. Nodal fields are whole here.
module feol_api_structures
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_api_handles, only: body_at, keep, status_of
   use feol_error, only: error_type
   use feol_solver_body, only: body
   use feol_solver_steps, only: step_control
   use feol_solver_structure, only: structure
   implicit none(type, external)
   private
   public :: new_structure, structure_control, structure_settle, structure_advance
   public :: structure_rest, structure_respond, structure_moduli
   public :: structure_progress, structure_residuals
   public :: structure_held_count, structure_get_miss, structure_expect_miss
   public :: structure_get_trend, structure_get_rates, structure_set_trend
   public :: structure_clear_faces, structure_add_faces, structure_aim_pressure
   public :: structure_face_forces

contains

   function structure_at(handle) result(found)
      integer, intent(in) :: handle
      type(structure), pointer :: found
      class(body), pointer :: solid

      found => null()
      solid => body_at(handle)
      select type (solid)
      type is (structure)
         found => solid
      end select
   end function structure_at

   subroutine new_structure(handle)
      integer, intent(out) :: handle
      type(structure), pointer :: it
      class(*), pointer :: object

      allocate (it)
      allocate (it%residuals(0))
      object => it
      handle = keep(object)
   end subroutine new_structure

   subroutine structure_control(handle, step, smallest, largest, tolerance, iteration_limit, &
                                duration, accuracy, shortest)
      integer, intent(in) :: handle, iteration_limit
      real(real64), intent(in) :: step, smallest, largest, tolerance, duration, accuracy, shortest
      type(structure), pointer :: it

      it => structure_at(handle)
      it%control = step_control(step, smallest, largest, tolerance, iteration_limit, duration, &
                                accuracy, shortest)
   end subroutine structure_control

   subroutine structure_clear_faces(handle)
      integer, intent(in) :: handle
      type(structure), pointer :: it

      it => structure_at(handle)
      call it%pressure%clear()
   end subroutine structure_clear_faces

   !> Faces under a follower pressure. `places` are those of their nodes in their `elements`.
   subroutine structure_add_faces(handle, kind_name, elements, places, coordinates, status)
      integer, intent(in) :: handle, elements(:), places(:, :)
      character(*), intent(in) :: kind_name
      real(real64), intent(in) :: coordinates(:, :, :)
      integer, intent(out) :: status
      type(structure), pointer :: it
      type(error_type), allocatable :: error

      it => structure_at(handle)
      call it%pressure%add_faces(it%grid, kind_name, elements, places, coordinates, error)
      status = status_of(error)
   end subroutine structure_add_faces

   !> The pressure on each of those faces, for the next call that settles or advances.
   subroutine structure_aim_pressure(handle, values)
      integer, intent(in) :: handle
      real(real64), intent(in) :: values(:)
      type(structure), pointer :: it

      it => structure_at(handle)
      it%end_pressure = values
   end subroutine structure_aim_pressure

   !> Fill in the present force on each of this rank's faces.
   subroutine structure_face_forces(handle, sums)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: sums(:, :)
      type(structure), pointer :: it
      real(real64), allocatable :: nodal(:)

      it => structure_at(handle)
      allocate (nodal, mold=it%u)
      call it%pressure%force(it%grid, it%u, it%pressure%values, nodal, sums)
   end subroutine structure_face_forces

   subroutine structure_settle(handle, time, u, force, temperature, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: time, u(:), force(:), temperature(:)
      integer, intent(out) :: status
      type(structure), pointer :: it
      type(error_type), allocatable :: error

      it => structure_at(handle)
      associate (held => it%system%equations%nodal%places)
         call it%settle(time, u(held), force(held), temperature, error)
      end associate
      status = status_of(error)
   end subroutine structure_settle

   subroutine structure_advance(handle, time, u, force, temperature, straight_on, status)
      integer, intent(in) :: handle, straight_on
      real(real64), intent(in) :: time, u(:), force(:), temperature(:)
      integer, intent(out) :: status
      type(structure), pointer :: it
      type(error_type), allocatable :: error

      it => structure_at(handle)
      associate (held => it%system%equations%nodal%places)
         call it%advance(time, u(held), force(held), temperature, straight_on /= 0, error)
      end associate
      status = status_of(error)
   end subroutine structure_advance

   subroutine structure_rest(handle, time, temperature, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: time, temperature(:)
      integer, intent(out) :: status
      type(structure), pointer :: it
      type(error_type), allocatable :: error

      it => structure_at(handle)
      call it%rest(time, temperature, error)
      status = status_of(error)
   end subroutine structure_rest

   !> The arguments are those of `structure%respond`.
   subroutine structure_respond(handle, u, force, stress, status)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: u(:), force(:), stress(:, :)
      integer, intent(out) :: status
      type(structure), pointer :: it
      type(error_type), allocatable :: error
      real(real64), allocatable :: own_u(:), own_force(:)

      it => structure_at(handle)
      associate (nodal => it%system%equations%nodal)
         own_u = u(nodal%places)
         own_force = force(nodal%places)
         call it%respond(own_u, own_force, stress, error)
         u = nodal%gathered(own_u)
         force = nodal%gathered(own_force)
      end associate
      status = status_of(error)
   end subroutine structure_respond

   !> At each of this rank's points, the larger of the present stiffnesses along x and along y.
   subroutine structure_moduli(handle, moduli)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: moduli(:)
      type(structure), pointer :: it

      it => structure_at(handle)
      moduli = max(it%tangent(1, 1, :), it%tangent(2, 2, :))
   end subroutine structure_moduli

   !> `step` is the next one to try, and `residual_count` belongs to the last Newton solve.
   subroutine structure_progress(handle, time, step, cuts, residual_count)
      integer, intent(in) :: handle
      real(real64), intent(out) :: time, step
      integer, intent(out) :: cuts, residual_count
      type(structure), pointer :: it

      it => structure_at(handle)
      time = it%time
      step = it%control%step
      cuts = it%cuts
      residual_count = size(it%residuals)
   end subroutine structure_progress

   subroutine structure_residuals(handle, residuals)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: residuals(:)
      type(structure), pointer :: it

      it => structure_at(handle)
      residuals = it%residuals
   end subroutine structure_residuals

   !> The number of nodal values on this rank.
   subroutine structure_held_count(handle, count)
      integer, intent(in) :: handle
      integer, intent(out) :: count
      type(structure), pointer :: it

      it => structure_at(handle)
      count = size(it%u)
   end subroutine structure_held_count

   !> How far the last step's prediction was off, at this rank's nodal values.
   subroutine structure_get_miss(handle, miss)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: miss(:)
      type(structure), pointer :: it

      it => structure_at(handle)
      miss = it%miss
   end subroutine structure_get_miss

   !> Add this to the prediction of the next step, if that has this size.
   subroutine structure_expect_miss(handle, miss, step)
      integer, intent(in) :: handle
      real(real64), intent(in) :: miss(:), step
      type(structure), pointer :: it

      it => structure_at(handle)
      it%miss = miss
      it%missed_in = step
   end subroutine structure_expect_miss

   !> Give the scalars that the choice of the next steps depends on.
   subroutine structure_get_trend(handle, step, largest_u, largest_reaction, least_work, &
                                  least_force)
      integer, intent(in) :: handle
      real(real64), intent(out) :: step, largest_u, largest_reaction, least_work, least_force
      type(structure), pointer :: it

      it => structure_at(handle)
      step = it%last%step
      largest_u = it%last%largest_u
      largest_reaction = it%last%largest_reaction
      least_work = it%least_work
      least_force = it%least_force
   end subroutine structure_get_trend

   !> Give the nodal fields that it depends on. Collective.
   subroutine structure_get_rates(handle, u_rate, reaction_rate)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: u_rate(:), reaction_rate(:)
      type(structure), pointer :: it

      it => structure_at(handle)
      if (.not. allocated(it%last%u_rate)) return
      u_rate = it%system%equations%nodal%gathered(it%last%u_rate)
      reaction_rate = it%system%equations%nodal%gathered(it%last%reaction_rate)
   end subroutine structure_get_rates

   subroutine structure_set_trend(handle, u_rate, reaction_rate, step, largest_u, &
                                  largest_reaction, least_work, least_force)
      integer, intent(in) :: handle
      real(real64), intent(in) :: u_rate(:), reaction_rate(:)
      real(real64), intent(in) :: step, largest_u, largest_reaction, least_work, least_force
      type(structure), pointer :: it

      it => structure_at(handle)
      it%last%step = step
      it%last%largest_u = largest_u
      it%last%largest_reaction = largest_reaction
      it%least_work = least_work
      it%least_force = least_force
      it%last%u_rate = u_rate(it%system%equations%nodal%places)
      it%last%reaction_rate = reaction_rate(it%system%equations%nodal%places)
   end subroutine structure_set_trend
end module feol_api_structures
