!> A material whose parameters vary from point to point. Each point goes to its member: a law, a
!> cell or a model with that point's values.
module feol_material_members
   use feol_error, only: bad_input, error_type, fail, fatal
   use feol_kinds, only: dp
   use feol_material_cache, only: refuse_cache
   use feol_material_type, only: material, material_cache, material_response, material_step
   implicit none(type, external)
   private
   public :: member, members_material, member_cache

   type :: member
      class(material), pointer :: material => null()
   end type member

   type, extends(material) :: members_material
      type(member), allocatable :: members(:)
      !> The points of member m are order(starts(m):starts(m + 1) - 1).
      integer, allocatable :: order(:), starts(:)
   contains
      procedure :: setup
      procedure :: new_cache
      procedure :: evaluate
      procedure :: find_outputs
   end type members_material

   type :: held_cache
      class(material_cache), allocatable :: cache
   end type held_cache

   type, extends(material_cache) :: members_cache
      type(held_cache), allocatable :: inner(:)
      integer, allocatable :: chosen(:), places(:)  !< by point, its member and its place there
   contains
      procedure :: forget_guesses
   end type members_cache

contains

   !> `chosen` is the member of each point. The caller keeps the members alive.
   subroutine setup(self, members, chosen, error)
      class(members_material), intent(inout) :: self
      type(member), intent(in) :: members(:)
      integer, intent(in) :: chosen(:)
      type(error_type), allocatable, intent(out) :: error
      integer, allocatable :: next(:)
      integer :: m, p

      self%members = members
      self%description = members(1)%material%description
      do m = 2, size(members)
         associate (all => self%description, own => members(m)%material%description)
            if (own%state%size /= all%state%size .or. own%outputs%size /= all%outputs%size) then
               call fail(error, bad_input, "the values of the parameters give the elements "// &
                         "laws of different kinds; make them different materials")
               return
            end if
            if (own%inputs%size > all%inputs%size) all%inputs = own%inputs
            all%symmetric = all%symmetric .and. own%symmetric
            all%convex = all%convex .and. own%convex
            all%viscous = all%viscous .or. own%viscous
         end associate
      end do

      allocate (self%starts(size(members) + 1), source=0)
      do p = 1, size(chosen)
         self%starts(chosen(p) + 1) = self%starts(chosen(p) + 1) + 1
      end do
      self%starts(1) = 1
      do m = 1, size(members)
         self%starts(m + 1) = self%starts(m + 1) + self%starts(m)
      end do
      next = self%starts
      allocate (self%order(size(chosen)))
      do p = 1, size(chosen)
         self%order(next(chosen(p))) = p
         next(chosen(p)) = next(chosen(p)) + 1
      end do
   end subroutine setup

   recursive subroutine new_cache(self, cache)
      class(members_material), intent(in) :: self
      class(material_cache), allocatable, intent(out) :: cache
      type(members_cache), allocatable :: made
      integer :: m, k

      allocate (made)
      allocate (made%inner(size(self%members)))
      allocate (made%chosen(size(self%order)), made%places(size(self%order)))
      do m = 1, size(self%members)
         call self%members(m)%material%new_cache(made%inner(m)%cache)
         do k = self%starts(m), self%starts(m + 1) - 1
            made%chosen(self%order(k)) = m
            made%places(self%order(k)) = k - self%starts(m) + 1
         end do
      end do
      call move_alloc(made, cache)
   end subroutine new_cache

   recursive subroutine evaluate(self, step, response, cache, error)
      class(members_material), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      integer :: m

      if (size(step%strain, 2) /= size(self%order)) then
         call fail(error, fatal, "a material has parameters for another number of points")
         return
      end if
      select type (cache)
      type is (members_cache)
         do m = 1, size(self%members)
            associate (points => self%order(self%starts(m):self%starts(m + 1) - 1))
               if (size(points) == 0) cycle
               call evaluate_member(self%members(m)%material, points, step, response, &
                                    cache%inner(m)%cache, error)
               if (.not. allocated(error)) cycle
               if (error%point > 0) error%point = points(error%point)
               return
            end associate
         end do
      class default
         call refuse_cache(error)
      end select
   end subroutine evaluate

   recursive subroutine evaluate_member(it, points, step, response, cache, error)
      class(material), intent(in) :: it
      integer, intent(in) :: points(:)
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable, target :: fields(:, :), old(:, :), strain(:, :)
      real(dp), allocatable, target :: stress(:, :), tangent(:, :, :), new(:, :)
      type(material_step) :: own_step

      fields = step%fields(points, :)
      old = step%old(:, points)
      strain = step%strain(:, points)
      new = response%new(:, points)
      allocate (stress(size(response%stress, 1), size(points)))
      allocate (tangent(size(strain, 1), size(strain, 1), size(points)))
      own_step = step
      own_step%fields => fields
      own_step%old => old
      own_step%strain => strain
      call it%evaluate(own_step, material_response(stress, tangent, new), cache, error)
      if (allocated(error)) return
      response%stress(:, points) = stress
      response%tangent(:, :, points) = tangent
      response%new(:, points) = new
   end subroutine evaluate_member

   !> `state` has all the points.
   recursive subroutine find_outputs(self, state, values)
      class(members_material), intent(in) :: self
      real(dp), contiguous, intent(in) :: state(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      real(dp), allocatable :: own(:, :)
      integer :: m

      do m = 1, size(self%members)
         associate (points => self%order(self%starts(m):self%starts(m + 1) - 1))
            allocate (own(size(values, 1), size(points)))
            call self%members(m)%material%find_outputs(state(:, points), own)
            values(:, points) = own
            deallocate (own)
         end associate
      end do
   end subroutine find_outputs

   recursive subroutine forget_guesses(self)
      class(members_cache), intent(inout) :: self
      integer :: m

      do m = 1, size(self%inner)
         call self%inner(m)%cache%forget_guesses()
      end do
   end subroutine forget_guesses

   !> From the cache of all members and a point, go to that point's own cache and its place there.
   !> Any other cache stays.
   subroutine member_cache(cache, point)
      class(material_cache), pointer, intent(inout) :: cache
      integer, intent(inout) :: point
      class(material_cache), pointer :: all

      all => cache
      select type (all)
      type is (members_cache)
         cache => all%inner(all%chosen(point))%cache
         point = all%places(point)
      end select
   end subroutine member_cache
end module feol_material_members
