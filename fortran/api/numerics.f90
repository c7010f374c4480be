!> For Python: the line search, and lists of instructions.
module feol_api_numerics
   use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_numerics_instructions, only: lanes, load_registers, run_instructions, store_registers
   use feol_numerics_line_search, only: line_search
   implicit none(type, external)
   private
   public :: line_search_judge, instructions_run

contains

   !> Judge the `slope` at the `length` of a search that has had so many `trials` before.
   subroutine line_search_judge(descent, length, trials, slope, next_length, goes_on)
      real(real64), intent(in) :: descent, length, slope
      integer, intent(in) :: trials
      real(real64), intent(out) :: next_length
      integer, intent(out) :: goes_on
      type(line_search) :: search

      search = line_search(descent, length=length, trials=trials)
      call search%judge(slope)
      next_length = search%length
      goes_on = merge(1, 0, search%goes_on())
   end subroutine line_search_judge

   !> The first registers hold the `shared` inputs, then the rows of `first` and of `second`, and
   !> then the constants. The rows of `results` come from the registers that are `chosen`.
   subroutine instructions_run(instructions, register_count, constants, shared, first, second, &
                               chosen, results)
      integer, intent(in) :: instructions(:, :), register_count, chosen(:)
      real(real64), intent(in) :: constants(:), shared(:), first(:, :), second(:, :)
      real(real64), intent(inout) :: results(:, :)
      real(real64), allocatable, target :: room(:)
      real(real64), pointer, contiguous :: registers(:, :)
      integer, allocatable :: listed(:, :), rows(:)
      integer :: a, b, c, start, last

      listed = instructions
      rows = chosen
      a = size(shared)
      b = a + size(first, 1)
      c = b + size(second, 1)
      ! Vectors that straddle the cache's lines of 64 bytes would take twice as long.
      allocate (room(lanes*register_count + 8))
      start = 9 - int(modulo(transfer(c_loc(room), 0_c_intptr_t), 64_c_intptr_t))/8
      registers(1:lanes, 1:register_count) => room(start:)
      registers(:, :a) = spread(shared, 1, lanes)
      registers(:, c + 1:c + size(constants)) = spread(constants, 1, lanes)
      do start = 1, size(first, 2), lanes
         last = min(start + lanes - 1, size(first, 2))
         call load_registers(first(:, start:last), registers(:, a + 1:b))
         call load_registers(second(:, start:last), registers(:, b + 1:c))
         call run_instructions(size(listed, 2), listed, register_count, registers)
         call store_registers(registers, rows, results(:, start:last))
      end do
   end subroutine instructions_run
end module feol_api_numerics
