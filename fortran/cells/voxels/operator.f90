!> The nodal forces of a grid of voxels, row by row and without a matrix.
!>
!> A linear phase is one matrix in modes, and keeps nothing for a voxel, unless it has many
!> orientations and is `turned`. Its uniform `loads` are the components of the stress, as strains,
!> and then the temperature.
module feol_cells_voxels_operator
   use feol_cells_voxels_batch, only: voxel_batch
   use feol_cells_voxels_slab, only: add_from_modes, inner, slab, to_modes
   use feol_cells_voxels_turned, only: turned_voxels
   use feol_kinds, only: dp
   use feol_ranks, only: sum_over_ranks
   implicit none(type, external)
   private
   public :: voxel_operator

   type :: voxel_operator
      type(slab) :: grid
      real(dp) :: voxel_volume = 0
      integer, allocatable :: phases(:, :)  !< (nx, rows)
      !> (loads, loads, phases); zero for voids, for turned phases and for those of the batches.
      real(dp), allocatable :: stiffness(:, :, :)
      real(dp), allocatable :: mean_strain(:, :)  !< (strains, modes), of a voxel
      type(voxel_batch), allocatable :: batches(:)
      type(turned_voxels), allocatable :: turned(:)
      !> The entries that any phase's matrix has, in threes: their row and their three columns.
      integer, allocatable, private :: triples(:, :)
      real(dp), allocatable, private :: entries(:, :, :)  !< (3, phases, triples)
   contains
      procedure :: set_matrices
      procedure :: row_modes
      procedure :: store_strains
      procedure :: forces
   end type voxel_operator

contains

   !> `matrices` is (modes, modes, phases), with exact zeros. Every row gets at least one triple.
   pure subroutine set_matrices(self, matrices)
      class(voxel_operator), intent(inout) :: self
      real(dp), intent(in) :: matrices(:, :, :)
      logical :: used(size(matrices, 1), size(matrices, 1))
      integer :: i, j, t, filled

      used = any(abs(matrices) > 0, 3)
      t = sum(max((count(used, 2) + 2)/3, 1))
      allocate (self%triples(0:3, t), source=1)
      allocate (self%entries(3, size(matrices, 3), t), source=0.0_dp)
      t = 0
      do i = 1, size(used, 1)
         t = t + 1
         filled = 0
         self%triples(0, t) = i
         do j = 1, size(used, 2)
            if (.not. used(i, j)) cycle
            t = t + filled/3
            filled = mod(filled, 3) + 1
            self%triples([0, filled], t) = [i, j]
            self%entries(filled, :, t) = matrices(i, j, :)
         end do
      end do
   end subroutine set_matrices

   !> The last plane of `u` must have been fetched.
   pure subroutine row_modes(self, u, row, modes)
      class(voxel_operator), intent(in) :: self
      real(dp), contiguous, intent(in) :: u(:, :)
      integer, intent(in) :: row
      real(dp), contiguous, intent(out) :: modes(:, :)

      associate (n => self%grid%n, k => (row - 1)/self%grid%n(2) + 1)
         call to_modes(n(1), n(2), self%grid%unknowns, row - (k - 1)*n(2), u(:, k), u(:, k + 1), &
                       modes)
      end associate
   end subroutine row_modes

   !> Give the batches their strains. Collective.
   subroutine store_strains(self, u, uniform)
      class(voxel_operator), intent(inout) :: self
      real(dp), contiguous, intent(inout) :: u(:, :)
      real(dp), contiguous, intent(in) :: uniform(:)
      real(dp), allocatable :: modes(:, :)
      integer :: b, row

      if (size(self%batches) == 0) return
      allocate (modes(self%grid%n(1), size(self%mean_strain, 2)))
      call self%grid%fetch_last_plane(u)
      do row = 1, size(self%phases, 2)
         call self%row_modes(u, row, modes)
         do b = 1, size(self%batches)
            call self%batches(b)%store_strains(row, modes, uniform)
         end do
      end do
   end subroutine store_strains

   !> The forces of the fluctuation `u` and any `uniform` loads, with the integrals of the loads'
   !> stresses in `total`. The batches give their stored stresses unless `linearized`. Collective.
   subroutine forces(self, u, linearized, force, work, uniform, total)
      class(voxel_operator), intent(in) :: self
      real(dp), contiguous, intent(inout) :: u(:, :)
      logical, intent(in) :: linearized
      real(dp), contiguous, intent(out) :: force(:, :)
      real(dp), intent(out) :: work  !< u . force
      real(dp), intent(in), optional :: uniform(:)
      real(dp), contiguous, intent(out), optional :: total(:)
      real(dp), allocatable :: modes(:, :), loads(:, :), pushes(:, :), sums(:, :)
      integer :: b, j, k, row

      associate (n => self%grid%n, ns => size(self%mean_strain, 1), map => self%mean_strain, &
                 phases => size(self%stiffness, 3))
         allocate (modes(n(1), size(map, 2)), loads(n(1), size(map, 2)))
         if (present(uniform)) then
            allocate (pushes(phases, size(map, 2)), sums(phases, 0:size(map, 2)), source=0.0_dp)
            do b = 1, phases
               pushes(b, :) = matmul(matmul(self%stiffness(:ns, :, b), uniform), map) &
                  *self%voxel_volume
            end do
            total = 0
         end if
         call self%grid%fetch_last_plane(u)
         force(:, 1) = 0
         work = 0
         do k = 1, self%grid%planes
            force(:, k + 1) = 0
            do j = 1, n(2)
               row = (k - 1)*n(2) + j
               call self%row_modes(u, row, modes)
               call multiply(self%triples, self%entries, self%phases(:, row), modes, loads)
               if (present(uniform)) call add_uniform(self%phases(:, row))
               do b = 1, size(self%turned)
                  call self%turned(b)%add_forces(row, modes, loads, uniform, total)
               end do
               do b = 1, size(self%batches)
                  call self%batches(b)%add_forces(row, modes, linearized, loads, uniform, total)
               end do
               call add_from_modes(n(1), n(2), self%grid%unknowns, j, loads, force(:, k), &
                                   force(:, k + 1))
            end do
            if (k > 1) work = work + inner(u(:, k), force(:, k))
         end do
         call self%grid%return_last_plane(force)
         work = self%grid%total(work + inner(u(:, 1), force(:, 1)))
         if (.not. present(uniform)) return
         do b = 1, phases
            total = total + self%voxel_volume*(sums(b, 0)*matmul(self%stiffness(:, :, b), uniform) &
                                      + matmul(self%stiffness(:, :ns, b), matmul(map, sums(b, 1:))))
         end do
         call sum_over_ranks(total, self%grid%comm)
      end associate

   contains

      !> Also count each phase's voxels, and sum those of their modes that have a mean strain.
      subroutine add_uniform(phases)
         integer, contiguous, intent(in) :: phases(:)
         integer :: m, x, start

         start = 1
         do x = 1, size(phases)
            if (x < size(phases)) then
               if (phases(x + 1) == phases(x)) cycle
            end if
            sums(phases(x), 0) = sums(phases(x), 0) + (x - start + 1)
            do m = 1, size(modes, 2)
               if (popcnt(mod(m - 1, 7) + 1) > 1) cycle
               loads(start:x, m) = loads(start:x, m) + pushes(phases(x), m)
               sums(phases(x), m) = sums(phases(x), m) + sum(modes(start:x, m))
            end do
            start = x + 1
         end do
      end subroutine add_uniform
   end subroutine forces

   !> Each voxel's modes times the matrix of its phase. The row's most frequent phase is taken for
   !> all voxels first, which vectorizes, and the others are then put right.
   pure subroutine multiply(triples, entries, phases, modes, loads)
      integer, contiguous, intent(in) :: triples(0:, :), phases(:)
      real(dp), contiguous, intent(in) :: entries(:, :, :), modes(:, :)
      real(dp), contiguous, intent(out) :: loads(:, :)
      integer :: others(size(phases)), usual, lead, rest, t, v, x, row

      usual = phases(1)
      lead = 0
      do x = 1, size(phases)  ! Boyer and Moore's vote for the majority
         if (lead == 0) usual = phases(x)
         lead = lead + merge(1, -1, phases(x) == usual)
      end do
      rest = 0
      do x = 1, size(phases)
         others(rest + 1) = x
         rest = rest + merge(0, 1, phases(x) == usual)
      end do
      row = 0
      do t = 1, size(triples, 2)
         associate (a => modes(:, triples(1, t)), b => modes(:, triples(2, t)), &
                    c => modes(:, triples(3, t)), k => entries(:, :, t), &
                    load => loads(:, triples(0, t)))
            if (triples(0, t) /= row) then
               load = k(1, usual)*a + k(2, usual)*b + k(3, usual)*c
               do v = 1, rest
                  x = others(v)
                  load(x) = k(1, phases(x))*a(x) + k(2, phases(x))*b(x) + k(3, phases(x))*c(x)
               end do
            else
               do x = 1, size(phases)
                  load(x) = load(x) &
                     + k(1, phases(x))*a(x) + k(2, phases(x))*b(x) + k(3, phases(x))*c(x)
               end do
            end if
         end associate
         row = triples(0, t)
      end do
   end subroutine multiply
end module feol_cells_voxels_operator
