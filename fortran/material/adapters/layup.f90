!> A layup: a shell's material, which hands strains to its plies and sums their answers.
!>
!> The linear plies come summed, as one matrix. Any other ply is asked at some stations through its
!> thickness. A station's strain is T e, for the strains e of the mid-surface, and so its stress s
!> adds w T^T s to the resultants, where w is the share of the thickness that it stands for.
module feol_material_adapters_layup
   use feol_error, only: error_type, text
   use feol_kinds, only: dp
   use feol_kinematics, only: shell, solid_small_strain
   use feol_material_cache, only: refuse_cache
   use feol_material_description, only: dissipated_work_output, plastic_strain_output, &
      temperature_input
   use feol_material_type, only: material, material_cache, material_response, material_step
   use feol_named_rows, only: row_range
   implicit none(type, external)
   private
   public :: layup_adapter, ply_cache, cache_of_plies, plies_own_cache

   !> The plies that are of one material, which gets all their stations in one batch. Those of a
   !> point follow one another, there and in the state.
   type :: ply_group
      class(material), pointer :: inner => null()
      real(dp), allocatable :: maps(:, :, :)  !< (6, 8, stations): T
      real(dp), allocatable :: free(:, :)  !< (6, stations): what a degree adds to the strain
      real(dp), allocatable :: weights(:)
      integer, allocatable :: plies(:)  !< the number of each station's ply, for messages
      type(row_range) :: state
   end type ply_group

   type, extends(material) :: layup_adapter
      !> Of the linear plies, about the mid-surface: the matrix, and the resultants of one degree.
      real(dp) :: stiffness(8, 8) = 0, thermal(8) = 0
      real(dp) :: offset = 0  !< of the mid-surface from the nodes, along the normal
      !> By point, the factor on all thicknesses. The list repeats if the batch is longer.
      real(dp), allocatable :: scales(:)
      type(ply_group), allocatable :: groups(:)
   contains
      procedure :: setup
      procedure :: add_plies
      procedure :: new_cache
      procedure :: evaluate
      procedure :: find_outputs
   end type layup_adapter

   type :: ply_cache
      class(material_cache), allocatable :: inner
      real(dp), allocatable :: stress(:, :)  !< at the stations, as they were last evaluated
   end type ply_cache

   type, extends(material_cache) :: layup_cache
      type(ply_cache), allocatable :: groups(:)
   contains
      procedure :: forget_guesses
   end type layup_cache

contains

   subroutine setup(self, stiffness, thermal, offset, scales)
      class(layup_adapter), intent(inout) :: self
      real(dp), intent(in) :: stiffness(8, 8), thermal(8), offset, scales(:)

      self%description%kinematics = shell
      call self%description%add_input(temperature_input)  ! It stays the first.
      self%stiffness = stiffness
      self%thermal = thermal
      self%offset = offset
      self%scales = scales
      allocate (self%groups(0))
   end subroutine setup

   !> The caller keeps `inner` alive, which must free itself of stress along the normal.
   subroutine add_plies(self, inner, maps, free, weights, plies, error)
      class(layup_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      real(dp), intent(in) :: maps(:, :, :), free(:, :), weights(:)
      integer, intent(in) :: plies(:)
      type(error_type), allocatable, intent(out) :: error
      type(ply_group) :: added
      integer :: k

      call inner%description%require_kinematics(solid_small_strain, "a layup", error)
      if (allocated(error)) return
      added%inner => inner
      added%maps = maps
      added%free = free
      added%weights = weights
      added%plies = plies
      associate (own => self%description, theirs => inner%description)
         do k = 1, theirs%inputs%part_count
            call own%add_input(theirs%inputs%names(k))
         end do
         if (theirs%has_history() .and. .not. own%has_history()) then
            call own%outputs%add(plastic_strain_output, 1)
            call own%outputs%add(dissipated_work_output, 1)
            own%measures_flow = .false.  ! A plastic strain cannot be set against a curvature.
         end if
         call own%state%add("plies", size(weights)*theirs%state%size, added%state)
         own%symmetric = own%symmetric .and. theirs%symmetric
         own%convex = own%convex .and. theirs%convex
         own%viscous = own%viscous .or. theirs%viscous
         own%costly = own%costly .or. theirs%costly
      end associate
      self%groups = [self%groups, added]
   end subroutine add_plies

   recursive subroutine new_cache(self, cache)
      class(layup_adapter), intent(in) :: self
      class(material_cache), allocatable, intent(out) :: cache
      type(layup_cache), allocatable :: made
      integer :: g

      allocate (made)
      allocate (made%groups(size(self%groups)))
      do g = 1, size(self%groups)
         call self%groups(g)%inner%new_cache(made%groups(g)%inner)
         allocate (made%groups(g)%stress(6, 0))
      end do
      call move_alloc(made, cache)
   end subroutine new_cache

   recursive subroutine evaluate(self, step, response, cache, error)
      class(layup_adapter), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: middle(8)
      integer :: g, p

      select type (cache)
      type is (layup_cache)
         do p = 1, size(step%strain, 2)
            middle = at_mid_surface(self, p, step%strain(:, p))
            response%stress(:, p) = matmul(self%stiffness, middle) + self%thermal*step%fields(p, 1)
            response%tangent(:, :, p) = self%stiffness
         end do
         do g = 1, size(self%groups)
            call ask_plies(self, self%groups(g), step, response, cache%groups(g), error)
            if (allocated(error)) return
         end do
         do p = 1, size(step%strain, 2)
            call to_the_nodes(self%offset, scale_of(self, p), response%stress(:, p), &
                              response%tangent(:, :, p))
         end do
      class default
         call refuse_cache(error)
      end select
   end subroutine evaluate

   pure real(dp) function scale_of(self, point)
      type(layup_adapter), intent(in) :: self
      integer, intent(in) :: point

      scale_of = self%scales(mod(point - 1, size(self%scales)) + 1)
   end function scale_of

   !> A thicker section has at its stations the strains that a larger curvature would give.
   pure function at_mid_surface(self, point, strain) result(middle)
      type(layup_adapter), intent(in) :: self
      integer, intent(in) :: point
      real(dp), intent(in) :: strain(8)
      real(dp) :: middle(8)

      middle(1:3) = strain(1:3) + self%offset*strain(4:6)
      middle(4:6) = scale_of(self, point)*strain(4:6)
      middle(7:8) = strain(7:8)
   end function at_mid_surface

   !> The transpose of `at_mid_surface`, and the factor on the thickness.
   pure subroutine to_the_nodes(offset, factor, stress, tangent)
      real(dp), intent(in) :: offset, factor
      real(dp), intent(inout) :: stress(8), tangent(8, 8)

      stress(4:6) = factor*stress(4:6) + offset*stress(1:3)
      tangent(4:6, :) = factor*tangent(4:6, :) + offset*tangent(1:3, :)
      tangent(:, 4:6) = factor*tangent(:, 4:6) + offset*tangent(:, 1:3)
      stress = factor*stress
      tangent = factor*tangent
   end subroutine to_the_nodes

   !> Add one group's part to the answer about the mid-surface.
   recursive subroutine ask_plies(self, group, step, response, cache, error)
      type(layup_adapter), intent(in) :: self
      type(ply_group), intent(in) :: group
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(ply_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable, target :: strain(:, :), fields(:, :), tangent(:, :, :)
      real(dp), allocatable, target :: old(:, :), new(:, :)
      type(material_step) :: asked
      type(material_response) :: answer
      integer :: n, total, rows, p
      logical :: in_place

      n = size(group%weights)
      total = n*size(step%strain, 2)
      rows = group%inner%description%state%size
      if (size(cache%stress, 2) /= total) then
         deallocate (cache%stress)
         allocate (cache%stress(6, total))
      end if
      allocate (tangent(6, 6, total))
      call spread_step(self, group, step, strain, fields)
      asked = material_step(step%time_step, fields, strain=strain)
      answer = material_response(cache%stress, tangent)
      ! The states of cells take most of the memory, so they are copied only if they must be.
      in_place = size(step%old, 1) == n*rows
      if (in_place) then
         asked%old(1:rows, 1:total) => step%old
         answer%new(1:rows, 1:total) => response%new
      else
         old = reshape(step%old(group%state%first:group%state%last, :), [rows, total])
         new = reshape(response%new(group%state%first:group%state%last, :), [rows, total])
         asked%old => old
         answer%new => new
      end if
      call group%inner%evaluate(asked, answer, cache%inner, error)
      if (allocated(error)) then
         if (error%point <= 0) return
         error%message = "in ply "//text(group%plies(mod(error%point - 1, n) + 1))//", "// &
            error%message
         error%point = (error%point - 1)/n + 1
         return
      end if
      if (.not. in_place) then
         response%new(group%state%first:group%state%last, :) = reshape(new, [n*rows, total/n])
      end if
      do p = 1, total/n
         call add_stations(n, group%maps, group%weights, cache%stress(:, n*(p - 1) + 1:n*p), &
                           tangent(:, :, n*(p - 1) + 1:n*p), response%stress(:, p), &
                           response%tangent(:, :, p))
      end do
   end subroutine ask_plies

   !> The strains and the inputs of a group's stations.
   pure subroutine spread_step(self, group, step, strain, fields)
      type(layup_adapter), intent(in) :: self
      type(ply_group), intent(in) :: group
      type(material_step), intent(in) :: step
      real(dp), allocatable, intent(out) :: strain(:, :), fields(:, :)
      real(dp) :: middle(8), map(6, 8)
      integer :: n, p, k

      n = size(group%weights)
      associate (inputs => group%inner%description%inputs, points => size(step%strain, 2))
         allocate (strain(6, n*points), fields(n*points, inputs%size))
         do k = 1, inputs%part_count
            associate (column => self%description%inputs%find(inputs%names(k)))
               fields(:, k) = [(spread(step%fields(p, column%first), 1, n), p=1, points)]
            end associate
         end do
         do p = 1, points
            middle = at_mid_surface(self, p, step%strain(:, p))
            do k = 1, n
               map = group%maps(:, :, k)
               strain(:, n*(p - 1) + k) = matmul(map, middle) + group%free(:, k)*step%fields(p, 1)
            end do
         end do
      end associate
   end subroutine spread_step

   pure subroutine add_stations(n, maps, weights, stress, tangent, resultants, stiffness)
      integer, intent(in) :: n
      real(dp), intent(in) :: maps(6, 8, n), weights(n), stress(6, n), tangent(6, 6, n)
      real(dp), intent(inout) :: resultants(8), stiffness(8, 8)
      real(dp) :: back(8, 6), half(6, 8)
      integer :: k

      do k = 1, n
         back = weights(k)*transpose(maps(:, :, k))
         half = matmul(tangent(:, :, k), maps(:, :, k))
         resultants = resultants + matmul(back, stress(:, k))
         stiffness = stiffness + matmul(back, half)
      end do
   end subroutine add_stations

   !> The largest plastic strain through the thickness, and the dissipated work per area.
   recursive subroutine find_outputs(self, state, values)
      class(layup_adapter), intent(in) :: self
      real(dp), contiguous, intent(in) :: state(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      real(dp), allocatable :: own(:, :)
      integer :: g, p

      values = 0
      do g = 1, size(self%groups)
         associate (it => self%groups(g), inner => self%groups(g)%inner)
            if (.not. inner%description%has_history()) cycle
            do p = 1, size(state, 2)
               own = reshape(state(it%state%first:it%state%last, p), &
                             [inner%description%state%size, size(it%weights)])
               values(1, p) = max(values(1, p), maxval(inner%output(plastic_strain_output, own)))
               values(2, p) = values(2, p) &
                  + scale_of(self, p)*sum(it%weights*inner%output(dissipated_work_output, own))
            end do
         end associate
      end do
   end subroutine find_outputs

   recursive subroutine forget_guesses(self)
      class(layup_cache), intent(inout) :: self
      integer :: g

      do g = 1, size(self%groups)
         call self%groups(g)%inner%forget_guesses()
      end do
   end subroutine forget_guesses

   !> What a layup's cache holds for one group. It is null for any other cache, and for group 0.
   function cache_of_plies(cache, group) result(found)
      class(material_cache), target, intent(in) :: cache
      integer, intent(in) :: group
      type(ply_cache), pointer :: found

      found => null()
      select type (cache)
      type is (layup_cache)
         if (group > 0) found => cache%groups(group)
      end select
   end function cache_of_plies

   !> The cache of a group's material or, for group 0, the one that is given.
   function plies_own_cache(cache, group) result(found)
      class(material_cache), target, intent(in) :: cache
      integer, intent(in) :: group
      class(material_cache), pointer :: found
      type(ply_cache), pointer :: plies

      found => cache
      plies => cache_of_plies(cache, group)
      if (associated(plies)) found => plies%inner
   end function plies_own_cache
end module feol_material_adapters_layup
