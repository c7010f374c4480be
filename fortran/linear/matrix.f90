!> One rank's share of the constrained stiffness matrix T^T K T, as triplets to be summed.
!>
!> Element matrices are first assembled as if each blended degree of freedom were an unknown of
!> its own, numbered after the true ones. The few triplets that involve these are then spread over
!> the true unknowns. So a body without ties pays nothing for them.
module feol_linear_matrix
   use feol_fe_discretization, only: discretization
   use feol_fe_modal, only: assemble_geometric, assemble_mass
   use feol_kinds, only: dp
   use feol_linear_numbering, only: numbering
   use feol_linear_pattern, only: build_pattern
   implicit none(type, external)
   private
   public :: stiffness_matrix

   !> Entries sorted by row: those of row i run from starts(i) to starts(i + 1) - 1.
   type :: sparse_rows
      integer, allocatable :: starts(:), columns(:)
      integer, allocatable :: sources(:)  !< where each entry's value is found
   end type sparse_rows

   type :: stiffness_matrix
      logical :: symmetric = .true.  !< If so, only the upper triangle is kept.
      integer :: entries = 0  !< triplets of the constrained matrix
      integer :: room = 0  !< values that `assemble` needs: those, and then its scratch
      integer, private :: plain = 0  !< the first triplets, which come straight from the elements
      integer, allocatable, private :: slots(:)
      type(sparse_rows), private :: coupled  !< the entries of K that involve blended rows
      type(sparse_rows), private :: followers  !< T^T: for each unknown, the rows blended from it
      type(sparse_rows), private :: spread  !< the triplets after the plain ones
   contains
      procedure :: setup
      procedure :: assemble
      procedure :: mass
      procedure :: geometric
   end type stiffness_matrix

contains

   subroutine setup(self, grid, equations, symmetric, rows, columns)
      class(stiffness_matrix), intent(out) :: self
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      logical, intent(in) :: symmetric
      integer, allocatable, intent(out) :: rows(:), columns(:)
      integer, allocatable :: extended(:), place(:), r(:), c(:), sources(:), owners(:)
      logical, allocatable :: plain(:), mirrored(:)
      integer :: i, n, blended

      self%symmetric = symmetric
      n = equations%size
      blended = size(equations%blended)
      extended = equations%equation
      extended(equations%blended) = [(n + i, i=1, blended)]
      call build_pattern(grid, extended, symmetric, rows, columns, self%slots)
      self%plain = size(rows)
      self%entries = size(rows)
      self%room = size(rows)
      if (blended == 0) return

      plain = rows <= n .and. columns <= n
      self%plain = count(plain)
      r = pack(rows, .not. plain)
      c = pack(columns, .not. plain)
      sources = [(i, i=1, size(r))]
      mirrored = symmetric .and. r /= c
      self%coupled = by_rows(n + blended, [r, pack(c, mirrored)], [c, pack(r, mirrored)], &
                             [sources, pack(sources, mirrored)])
      allocate (owners(equations%starts(blended + 1) - 1))
      do i = 1, blended
         owners(equations%starts(i):equations%starts(i + 1) - 1) = n + i
      end do
      self%followers = by_rows(n, equations%unknowns(:size(owners)), owners, &
                               [(i, i=1, size(owners))])
      call find_spread(self, equations)

      self%entries = self%plain + size(self%spread%columns)
      self%room = self%entries + size(r)
      place = unpack([(i, i=1, self%plain)], plain, unpack(self%entries + sources, .not. plain, 0))
      do i = 1, size(self%slots)
         if (self%slots(i) > 0) self%slots(i) = place(self%slots(i))
      end do
      columns = [pack(columns, plain), self%spread%columns]
      rows = [pack(rows, plain), self%spread%columns]
      do i = 1, n
         rows(self%plain + self%spread%starts(i):self%plain + self%spread%starts(i + 1) - 1) = i
      end do
   end subroutine setup

   !> The values of the triplets, from place 1 on.
   subroutine assemble(self, grid, equations, tangent, values)
      class(stiffness_matrix), intent(in) :: self
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      real(dp), contiguous, intent(out) :: values(0:)

      call grid%assemble(tangent, self%symmetric, self%slots, values)
      call constrain(self, equations, values)
   end subroutine assemble

   !> The same for the mass matrix.
   subroutine mass(self, grid, equations, inertia, values)
      class(stiffness_matrix), intent(in) :: self
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      real(dp), contiguous, intent(in) :: inertia(:, :)
      real(dp), contiguous, intent(out) :: values(0:)

      call assemble_mass(grid, inertia, self%slots, values)
      call constrain(self, equations, values)
   end subroutine mass

   !> The same for the geometric stiffness of a stress.
   subroutine geometric(self, grid, equations, stress, values)
      class(stiffness_matrix), intent(in) :: self
      type(discretization), intent(in) :: grid
      type(numbering), intent(in) :: equations
      real(dp), contiguous, intent(in) :: stress(:, :)
      real(dp), contiguous, intent(out) :: values(0:)

      call assemble_geometric(grid, stress, self%slots, values)
      call constrain(self, equations, values)
   end subroutine geometric

   !> Spread the assembled entries of blended rows over the true unknowns.
   subroutine constrain(self, equations, values)
      type(stiffness_matrix), intent(in) :: self
      type(numbering), intent(in) :: equations
      real(dp), contiguous, intent(inout) :: values(0:)
      real(dp), allocatable :: row(:)
      integer, allocatable :: reached(:), mark(:)
      integer :: i, k, count

      if (self%room == self%plain) return
      allocate (row(size(self%coupled%starts)), reached(size(self%coupled%starts)))
      allocate (mark(size(row)), source=0)
      do i = 1, equations%size
         call spread_row(self, equations, i, values(self%entries + 1:), row, mark, reached, count)
         do k = self%spread%starts(i), self%spread%starts(i + 1) - 1
            values(self%plain + k) = row(self%spread%columns(k))
         end do
      end do
   end subroutine constrain

   !> The pattern of the spread triplets: one pass counts them, and the second lists them.
   subroutine find_spread(self, equations)
      type(stiffness_matrix), intent(inout) :: self
      type(numbering), intent(in) :: equations
      real(dp), allocatable :: row(:), zeros(:)
      integer, allocatable :: reached(:), mark(:)
      integer :: pass, i, k, count, total

      allocate (zeros(size(self%coupled%sources)), source=0.0_dp)
      allocate (row(size(self%coupled%starts)), reached(size(self%coupled%starts)))
      allocate (mark(size(row)), self%spread%starts(equations%size + 1))
      do pass = 1, 2
         mark = 0
         total = 0
         do i = 1, equations%size
            self%spread%starts(i) = total + 1
            call spread_row(self, equations, i, zeros, row, mark, reached, count)
            do k = 1, count
               if (reached(k) > equations%size .or. (self%symmetric .and. reached(k) < i)) cycle
               total = total + 1
               if (pass == 2) self%spread%columns(total) = reached(k)
            end do
         end do
         self%spread%starts(equations%size + 1) = total + 1
         if (pass == 1) allocate (self%spread%columns(total))
      end do
   end subroutine find_spread

   !> Row i of T^T K T for the coupled entries of K, by Gustavson's sparse product. The first
   !> `count` of `reached` are the columns that `row` holds; `mark` is i at these.
   pure subroutine spread_row(self, equations, i, coupled_values, row, mark, reached, count)
      type(stiffness_matrix), intent(in) :: self
      type(numbering), intent(in) :: equations
      integer, intent(in) :: i
      real(dp), intent(in) :: coupled_values(:)
      real(dp), intent(inout) :: row(:)
      integer, intent(inout) :: mark(:), reached(:)
      integer, intent(out) :: count
      real(dp) :: weight
      integer :: f, k, term, source, found

      count = 0
      do f = self%followers%starts(i) - 1, self%followers%starts(i + 1) - 1
         source = i  ! the unknown's own row comes before those that follow it
         weight = 1
         if (f >= self%followers%starts(i)) then
            source = self%followers%columns(f)
            weight = equations%weights(self%followers%sources(f))
         end if
         do k = self%coupled%starts(source), self%coupled%starts(source + 1) - 1
            call add(self%coupled%columns(k), weight*coupled_values(self%coupled%sources(k)), &
                     row, mark, reached, count)
         end do
      end do
      found = count
      do k = 1, found
         source = reached(k) - equations%size
         if (source <= 0) cycle
         do term = equations%starts(source), equations%starts(source + 1) - 1
            call add(equations%unknowns(term), equations%weights(term)*row(reached(k)), &
                     row, mark, reached, count)
         end do
      end do

   contains

      pure subroutine add(column, value, sums, marks, columns, total)
         integer, intent(in) :: column
         real(dp), intent(in) :: value
         real(dp), intent(inout) :: sums(:)
         integer, intent(inout) :: marks(:), columns(:), total

         if (marks(column) /= i) then
            marks(column) = i
            total = total + 1
            columns(total) = column
            sums(column) = 0
         end if
         sums(column) = sums(column) + value
      end subroutine add
   end subroutine spread_row

   !> A counting sort of entries.
   pure function by_rows(n, rows, columns, sources) result(sorted)
      integer, intent(in) :: n, rows(:), columns(:), sources(:)
      type(sparse_rows) :: sorted
      integer, allocatable :: next(:)
      integer :: i, k

      allocate (sorted%starts(n + 1), source=0)
      allocate (sorted%columns(size(rows)), sorted%sources(size(rows)))
      do k = 1, size(rows)
         sorted%starts(rows(k) + 1) = sorted%starts(rows(k) + 1) + 1
      end do
      sorted%starts(1) = 1
      do i = 1, n
         sorted%starts(i + 1) = sorted%starts(i + 1) + sorted%starts(i)
      end do
      next = sorted%starts
      do k = 1, size(rows)
         sorted%columns(next(rows(k))) = columns(k)
         sorted%sources(next(rows(k))) = sources(k)
         next(rows(k)) = next(rows(k)) + 1
      end do
   end function by_rows
end module feol_linear_matrix
