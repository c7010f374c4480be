!> The voxels of a rank that have one linear law, each with axes of its own.
!>
!> A matrix for each voxel would take ten times the memory of its stiffness. So the strain in a
!> voxel is split into terms that are orthogonal over its points: the mean, and those that vary
!> along one axis or more. Each term depends on few modes, and meets the stiffness by itself.
module feol_cells_voxels_turned
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: turned_voxels

   type :: strain_term
      integer, allocatable :: strains(:)  !< the components that it has
      integer, allocatable :: rows(:), modes(:)  !< of the entries of its map from the modes
      real(dp), allocatable :: factors(:)
   end type strain_term

   type :: turned_voxels
      private
      integer :: strains = 0, loads = 0
      real(dp) :: volume = 0  !< of a voxel
      type(strain_term), allocatable :: terms(:)  !< The first is the mean.
      integer, allocatable :: before(:)  !< (rows + 1): the voxels in all earlier rows of the grid
      integer, allocatable :: places(:)  !< of each voxel in its row
      real(dp), allocatable :: stiffness(:, :)  !< (voxels, upper triangle of the loads)
   contains
      procedure :: setup
      procedure :: add_forces
      procedure :: set_stresses
   end type turned_voxels

contains

   subroutine setup(self, members, chosen, stiffness, terms, volume)
      class(turned_voxels), intent(out) :: self
      logical, intent(in) :: members(:, :)  !< (nx, rows)
      integer, intent(in) :: chosen(:)  !< each member's orientation
      real(dp), intent(in) :: stiffness(:, :, :)  !< (loads, loads, orientations)
      real(dp), intent(in) :: terms(:, :, :)  !< (strains, terms, modes), with exact zeros
      real(dp), intent(in) :: volume
      integer :: i, j, row, t, x

      self%strains = size(terms, 1)
      self%loads = size(stiffness, 1)
      self%volume = volume
      allocate (self%before(size(members, 2) + 1), self%places(size(chosen)))
      self%before(1) = 0
      do row = 1, size(members, 2)
         self%before(row + 1) = self%before(row) + count(members(:, row))
         self%places(self%before(row) + 1:self%before(row + 1)) = &
            pack([(x, x=1, size(members, 1))], members(:, row))
      end do
      allocate (self%stiffness(size(chosen), triangle(self%loads, self%loads)))
      do j = 1, self%loads
         do i = 1, j
            self%stiffness(:, triangle(i, j)) = stiffness(i, j, chosen)
         end do
      end do
      allocate (self%terms(size(terms, 2)))
      do t = 1, size(terms, 2)
         call set_term(self%terms(t), terms(:, t, :))
      end do
   end subroutine setup

   pure subroutine set_term(term, map)
      type(strain_term), intent(out) :: term
      real(dp), intent(in) :: map(:, :)  !< (strains, modes)
      integer :: i, m

      associate (used => abs(map) > 0, ns => size(map, 1), nm => size(map, 2))
         term%strains = pack([(i, i=1, ns)], any(used, 2))
         term%rows = pack(spread([(i, i=1, ns)], 2, nm), used)
         term%modes = pack(spread([(m, m=1, nm)], 1, ns), used)
         term%factors = pack(map, used)
      end associate
   end subroutine set_term

   pure integer function triangle(i, j)
      integer, intent(in) :: i, j

      triangle = max(i, j)*(max(i, j) - 1)/2 + min(i, j)
   end function triangle

   !> Add the forces on a row's modes. With `uniform` loads, add their integrals to `total`.
   pure subroutine add_forces(self, row, modes, forces, uniform, total)
      class(turned_voxels), intent(in) :: self
      integer, intent(in) :: row
      real(dp), contiguous, intent(in) :: modes(:, :)
      real(dp), contiguous, intent(inout) :: forces(:, :)
      real(dp), intent(in), optional :: uniform(:)
      real(dp), intent(inout), optional :: total(:)
      real(dp), allocatable :: own(:, :), pushes(:, :), strain(:, :), stress(:, :)
      integer :: first, n, e, m, t, v

      first = self%before(row)
      n = self%before(row + 1) - first
      if (n == 0) return
      allocate (own(n, size(modes, 2)), strain(n, self%loads), stress(n, self%loads))
      allocate (pushes(n, size(modes, 2)), source=0.0_dp)
      do m = 1, size(modes, 2)
         do v = 1, n
            own(v, m) = modes(self%places(first + v), m)
         end do
      end do
      do t = 1, size(self%terms)
         associate (term => self%terms(t))
            strain(:, term%strains) = 0
            if (t == 1 .and. present(uniform)) strain(:, :) = spread(uniform, 1, n)
            do e = 1, size(term%factors)
               call add_multiple(n, term%factors(e), own(:, term%modes(e)), strain(:, term%rows(e)))
            end do
            if (t == 1 .and. present(uniform)) then
               call multiply(self%stiffness, first, [(e, e=1, self%loads)], strain, stress)
               total = total + self%volume*sum(stress, 1)
            else
               call multiply(self%stiffness, first, term%strains, strain, stress)
            end if
            do e = 1, size(term%factors)
               call add_multiple(n, self%volume*term%factors(e), stress(:, term%rows(e)), &
                                 pushes(:, term%modes(e)))
            end do
         end associate
      end do
      do m = 1, size(modes, 2)
         do v = 1, n
            associate (force => forces(self%places(first + v), m))
               force = force + pushes(v, m)
            end associate
         end do
      end do
   end subroutine add_forces

   pure subroutine add_multiple(n, factor, x, y)
      integer, value :: n
      real(dp), value :: factor
      real(dp), intent(in) :: x(n)
      real(dp), intent(inout) :: y(n)

      y = y + factor*x
   end subroutine add_multiple

   !> These `components` of the stress from the same of the strain, for the voxels after `first`.
   !> Three products in one pass spare most of the stores.
   pure subroutine multiply(stiffness, first, components, strain, stress)
      real(dp), contiguous, intent(in) :: stiffness(:, :), strain(:, :)
      integer, intent(in) :: first, components(:)
      real(dp), contiguous, intent(inout) :: stress(:, :)
      integer :: a, b, i, j(3), k(3), v, whole

      whole = size(components) - mod(size(components), 3)
      do a = 1, size(components)
         i = components(a)
         stress(:, i) = 0
         do b = 1, whole, 3
            j = components(b:b + 2)
            k = [triangle(i, j(1)), triangle(i, j(2)), triangle(i, j(3))]
            do v = 1, size(stress, 1)
               stress(v, i) = stress(v, i) + stiffness(first + v, k(1))*strain(v, j(1)) &
                  + stiffness(first + v, k(2))*strain(v, j(2)) &
                  + stiffness(first + v, k(3))*strain(v, j(3))
            end do
         end do
         do b = whole + 1, size(components)
            j(1) = components(b)
            k(1) = triangle(i, j(1))
            do v = 1, size(stress, 1)
               stress(v, i) = stress(v, i) + stiffness(first + v, k(1))*strain(v, j(1))
            end do
         end do
      end do
   end subroutine multiply

   !> The mean stresses of its voxels in a row, from their mean strains and the further `loads`.
   pure subroutine set_stresses(self, row, strain, loads, stress)
      class(turned_voxels), intent(in) :: self
      integer, intent(in) :: row
      real(dp), intent(in) :: strain(:, :), loads(:)
      real(dp), intent(inout) :: stress(:, :)  !< (stresses, nx)
      real(dp) :: own(self%loads)
      integer :: i, j, v

      own = loads
      do v = self%before(row) + 1, self%before(row + 1)
         own(:self%strains) = strain(:, self%places(v))
         do i = 1, size(stress, 1)
            stress(i, self%places(v)) = 0
            do j = 1, self%loads
               stress(i, self%places(v)) = stress(i, self%places(v)) &
                  + self%stiffness(v, triangle(i, j))*own(j)
            end do
         end do
      end do
   end subroutine set_stresses
end module feol_cells_voxels_turned
