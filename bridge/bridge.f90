!> Ask feol's Python server for the stresses and tangents of a batch of strains.
!>
!> Every `message` is empty on success. Floating-point traps are off while Python runs, since
!> NumPy and JAX raise such exceptions in normal work.
module feol_bridge
   use, intrinsic :: ieee_exceptions, only: ieee_all, ieee_get_status, ieee_set_halting_mode, &
      ieee_set_status, ieee_status_type
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_bridge_locate, only: choose_interpreter, forget_interpreter
   use feol_bridge_signals, only: hold_signals, restore_signals
   use forpy_mod, only: call_py, cast, err_print, forpy_finalize, forpy_initialize, import_py, &
      module_py, ndarray, ndarray_create_nocopy, object, tuple, tuple_create
   implicit none(type, external)
   private
   public :: feol_server, feol_start_python, feol_finish_python

   type :: feol_server
      private
      type(module_py), allocatable :: python
      character(:), allocatable :: name
   contains
      procedure :: open => open_server
      procedure :: evaluate
      procedure :: advance
      procedure :: state_size
      procedure :: parameter_count
      procedure :: set_parameters
      procedure :: report
      procedure :: close => close_server
   end type feol_server

   character(*), parameter :: not_open = "the feol server is not open"
   character(*), parameter :: ended = "Python has ended, and cannot start again"
   !> How Python's names for the models that it has loaded begin.
   character(*), parameter :: loaded = "<model "
   logical :: finished = .false.

contains

   !> Start Python. For a Fortran main program; under Python there is no need.
   subroutine feol_start_python(message)
      character(:), allocatable, intent(out) :: message
      type(ieee_status_type) :: traps
      type(module_py) :: signal

      message = ended
      if (finished) return
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      call choose_interpreter()
      call hold_signals()
      call explain(forpy_initialize(), "Python could not import NumPy", message)
      if (len(message) == 0) then
         call explain(import_py(signal, "signal"), "Python could not import signal", message)
         call signal%destroy()
      end if
      call restore_signals()
      call forget_interpreter()
      call ieee_set_status(traps)
   end subroutine feol_start_python

   !> End the Python that `feol_start_python` started. Close all servers first.
   subroutine feol_finish_python()
      type(ieee_status_type) :: traps

      if (finished) return
      finished = .true.
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      call hold_signals()
      call forpy_finalize()
      call restore_signals()
      call ieee_set_status(traps)
   end subroutine feol_finish_python

   !> `name` is the path of a model file, or a name under which Python has registered a material.
   !> Each server reads the file anew, and has a model of its own.
   subroutine open_server(self, name, message)
      class(feol_server), intent(inout) :: self
      character(*), intent(in) :: name
      character(:), allocatable, intent(out) :: message
      type(ieee_status_type) :: traps
      real(real64), target, volatile :: number(1, 1)  ! Python writes it
      character(20) :: digits
      type(ndarray) :: views(1)
      integer :: status

      call self%close()
      message = ended
      if (finished) return
      number = 0
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      allocate (self%python)
      status = forpy_initialize()
      if (status == 0) status = import_py(self%python, "feol.server")
      call explain(status, "Python could not import feol.server", message)
      if (status == 0) then
         self%name = trim(name)
         status = ndarray_create_nocopy(views(1), number)
         call ask(self, "attach", views, status, message)
         write (digits, "(i0)") nint(number(1, 1))
         if (number(1, 1) > 0) self%name = loaded//trim(digits)//">"
      end if
      if (len(message) > 0) call self%close()
      call ieee_set_status(traps)
   end subroutine open_server

   !> One call into Python for the whole batch. Python works on these very arrays.
   subroutine evaluate(self, strain, stress, tangent, message)
      class(feol_server), intent(in) :: self
      !> (3, n): xx, yy, xy. Or (6, n): xx, yy, zz, xy, yz, xz. Shears are engineering strains.
      real(real64), contiguous, target, intent(in) :: strain(:, :)
      !> (4, n): xx, yy, xy, zz, where zz may be left out. Or (6, n).
      real(real64), contiguous, target, intent(out) :: stress(:, :)
      !> (3, 3, n) or (6, 6, n): the derivative of stress i by strain j.
      real(real64), contiguous, target, intent(out) :: tangent(:, :, :)
      character(:), allocatable, intent(out) :: message
      type(ieee_status_type) :: traps
      type(ndarray) :: views(3)
      integer :: status

      message = ""
      if (.not. allocated(self%name)) message = not_open
      if (finished) message = ended
      if (len(message) > 0 .or. size(strain) == 0) return
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      status = ndarray_create_nocopy(views(1), strain)
      if (status == 0) status = ndarray_create_nocopy(views(2), stress)
      if (status == 0) status = ndarray_create_nocopy(views(3), tangent)
      call ask(self, "evaluate", views, status, message)
      call ieee_set_status(traps)
   end subroutine evaluate

   !> `evaluate` for a material with history: one step, from the states `old` to the states `new`.
   !> The caller owns both, starts them as zeros, and copies `new` to `old` when a step is accepted.
   subroutine advance(self, old, strain, time_step, temperature, stress, tangent, new, message)
      class(feol_server), intent(in) :: self
      real(real64), contiguous, target, intent(in) :: old(:, :)  !< (state, n)
      real(real64), contiguous, target, intent(in) :: strain(:, :)  !< at the step's end
      real(real64), intent(in) :: time_step
      !> (n): the change from the stress-free state, at the step's end.
      real(real64), intent(in) :: temperature(:)
      real(real64), contiguous, target, intent(out) :: stress(:, :), tangent(:, :, :)
      !> (state, n). On entry it is a first guess, such as `old` or the last iteration's result.
      real(real64), contiguous, target, intent(inout) :: new(:, :)
      character(:), allocatable, intent(out) :: message
      real(real64), allocatable, target :: conditions(:, :)
      type(ieee_status_type) :: traps
      type(ndarray) :: views(6)
      integer :: status

      message = ""
      if (.not. allocated(self%name)) message = not_open
      if (finished) message = ended
      if (len(message) > 0 .or. size(strain) == 0) return
      conditions = reshape([time_step, temperature], [1 + size(temperature), 1])
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      status = ndarray_create_nocopy(views(1), old)
      if (status == 0) status = ndarray_create_nocopy(views(2), strain)
      if (status == 0) status = ndarray_create_nocopy(views(3), conditions)
      if (status == 0) status = ndarray_create_nocopy(views(4), stress)
      if (status == 0) status = ndarray_create_nocopy(views(5), tangent)
      if (status == 0) status = ndarray_create_nocopy(views(6), new)
      call ask(self, "advance", views, status, message)
      call ieee_set_status(traps)
   end subroutine advance

   !> How many numbers each point keeps from step to step; 0 for a model that needs none.
   subroutine state_size(self, size, message)
      class(feol_server), intent(in) :: self
      integer, intent(out) :: size
      character(:), allocatable, intent(out) :: message

      call ask_for_count(self, "state_size", size, message)
   end subroutine state_size

   !> How many parameters the model has ranges for; 0 for the model of one cell.
   subroutine parameter_count(self, count, message)
      class(feol_server), intent(in) :: self
      integer, intent(out) :: count
      character(:), allocatable, intent(out) :: message

      call ask_for_count(self, "parameter_count", count, message)
   end subroutine parameter_count

   !> Choose the members of a family for all later calls of `evaluate` and `advance`.
   subroutine set_parameters(self, values, message)
      class(feol_server), intent(in) :: self
      !> (parameters, 1) for any batch, or (parameters, n) for batches of n points. The order is
      !> that of the table [parameters] in the cell's deck.
      real(real64), contiguous, target, intent(in) :: values(:, :)
      character(:), allocatable, intent(out) :: message
      type(ieee_status_type) :: traps
      type(ndarray) :: views(1)
      integer :: status

      message = ""
      if (.not. allocated(self%name)) message = not_open
      if (finished) message = ended
      if (len(message) > 0 .or. size(values) == 0) return
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      status = ndarray_create_nocopy(views(1), values)
      call ask(self, "set_parameters", views, status, message)
      call ieee_set_status(traps)
   end subroutine set_parameters

   subroutine ask_for_count(self, action, count, message)
      type(feol_server), intent(in) :: self
      character(*), intent(in) :: action
      integer, intent(out) :: count
      character(:), allocatable, intent(out) :: message
      real(real64), target, volatile :: answer(1, 1)  ! Python writes it
      type(ieee_status_type) :: traps
      type(ndarray) :: views(1)
      integer :: status

      count = 0
      message = not_open
      if (.not. allocated(self%name) .or. finished) return
      answer = 0
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      status = ndarray_create_nocopy(views(1), answer)
      call ask(self, action, views, status, message)
      call ieee_set_status(traps)
      count = nint(answer(1, 1))
   end subroutine ask_for_count

   !> Tell an observer registered in Python how far a long job is. For feol's own solver.
   subroutine report(self, done, total, message)
      class(feol_server), intent(in) :: self
      integer, intent(in) :: done, total
      character(:), allocatable, intent(out) :: message
      real(real64), target :: counts(2, 1)
      type(ieee_status_type) :: traps
      type(ndarray) :: views(1)
      integer :: status

      message = not_open
      if (.not. allocated(self%name) .or. finished) return
      counts(:, 1) = [done, total]
      call ieee_get_status(traps)
      call ieee_set_halting_mode(ieee_all, .false.)
      status = ndarray_create_nocopy(views(1), counts)
      call ask(self, "report", views, status, message)
      call ieee_set_status(traps)
   end subroutine report

   !> Free the model that `open` loaded.
   subroutine close_server(self)
      class(feol_server), intent(inout) :: self
      character(:), allocatable :: ignored
      type(ieee_status_type) :: traps
      type(ndarray) :: none(0)

      if (allocated(self%name)) then
         if (index(self%name, loaded) == 1 .and. .not. finished) then
            call ieee_get_status(traps)
            call ieee_set_halting_mode(ieee_all, .false.)
            call ask(self, "detach", none, 0, ignored)
            call ieee_set_status(traps)
         end if
         deallocate (self%name)
      end if
      if (.not. allocated(self%python)) return
      if (.not. finished) call self%python%destroy()
      deallocate (self%python)
   end subroutine close_server

   !> message = feol.server.<action>(name, *views), unless making the views failed. Destroys them.
   subroutine ask(self, action, views, views_status, message)
      type(feol_server), intent(in) :: self
      character(*), intent(in) :: action
      type(ndarray), intent(inout) :: views(:)
      integer, intent(in) :: views_status
      character(:), allocatable, intent(out) :: message
      type(tuple) :: arguments
      type(object) :: answer
      integer :: status, i

      status = views_status
      if (status == 0) status = tuple_create(arguments, 1 + size(views))
      if (status == 0) status = arguments%setitem(0, self%name)
      do i = 1, size(views)
         if (status == 0) status = arguments%setitem(i, views(i))
         call views(i)%destroy()
      end do
      if (status == 0) status = call_py(answer, self%python, action, arguments)
      if (status == 0) status = cast(message, answer)
      if (status /= 0) call explain(status, "the call of feol.server."//action//" failed", message)
      call answer%destroy()
      call arguments%destroy()
   end subroutine ask

   !> The interface cannot read an exception's text, so Python prints it.
   subroutine explain(status, failure, message)
      integer, intent(in) :: status
      character(*), intent(in) :: failure
      character(:), allocatable, intent(out) :: message

      message = ""
      if (status == 0) return
      call err_print()
      message = failure//"; Python's own error is printed above"
   end subroutine explain
end module feol_bridge
