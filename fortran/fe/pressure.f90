!> Pressures that follow their faces: they act on the deformed area, against the deformed normal.
module feol_fe_pressure
   use feol_error, only: error_type
   use feol_fe_discretization, only: discretization
   use feol_fe_element, only: element, facet_rule, new_element
   use feol_fe_geometry, only: cross, shape_integrals, tangent_axes
   use feol_fe_terms, only: element_term
   use feol_kinds, only: dp
   use feol_numerics_tensors, only: identity
   implicit none(type, external)
   private
   public :: follower_pressure

   !> One face of one of this rank's elements.
   type :: face
      integer :: number = 0  !< among the faces of all ranks
      integer :: kind = 0, block = 0, element = 0
      integer, allocatable :: places(:)  !< of its nodes among the element's
      real(dp), allocatable :: coordinates(:, :)  !< at rest
      real(dp) :: thinning = 1  !< in plane stress, the element's thickness over that at rest
   end type face

   type :: follower_pressure
      !> For the faces of all ranks. In a plane, they are pressures times thicknesses at rest.
      real(dp), allocatable :: values(:)
      type(element), allocatable, private :: kinds(:)
      type(face), allocatable, private :: faces(:)
   contains
      procedure :: clear
      procedure :: add_faces
      procedure :: follow_thickness
      procedure :: force
      procedure :: linearize
   end type follower_pressure

contains

   subroutine clear(self)
      class(follower_pressure), intent(out) :: self

      allocate (self%values(0), self%kinds(0), self%faces(0))
   end subroutine clear

   !> Append faces of one kind, and keep those of this rank's `elements`.
   subroutine add_faces(self, grid, kind_name, elements, places, coordinates, error)
      class(follower_pressure), intent(inout) :: self
      type(discretization), intent(in) :: grid
      character(*), intent(in) :: kind_name
      integer, intent(in) :: elements(:), places(:, :)
      real(dp), intent(in) :: coordinates(:, :, :)
      type(error_type), allocatable, intent(out) :: error
      type(element) :: reference
      type(face), allocatable :: faces(:)
      integer, allocatable :: found(:, :)  ! by element of the whole mesh, its block and place
      integer :: b, e, k, n

      call new_element(reference, kind_name, facet_rule, error)
      if (allocated(error)) return
      self%kinds = [self%kinds, reference]
      allocate (found(2, max(maxval(elements), maxval(grid%elements))), source=0)
      do b = 1, size(grid%blocks)
         do e = 1, grid%blocks(b)%ne
            found(:, grid%elements(grid%blocks(b)%before(e) + 1)) = [b, e]
         end do
      end do
      n = size(self%faces)
      allocate (faces(n + count(found(1, elements) > 0)))
      faces(:n) = self%faces
      do k = 1, size(elements)
         if (found(1, elements(k)) == 0) cycle
         n = n + 1
         faces(n) = face(size(self%values) + k, size(self%kinds), found(1, elements(k)), &
                         found(2, elements(k)))
         faces(n)%places = places(:, k)
         faces(n)%coordinates = coordinates(:, :, k)
      end do
      call move_alloc(faces, self%faces)
      self%values = [self%values, spread(0.0_dp, 1, size(elements))]
   end subroutine add_faces

   !> Each edge takes the mean of its element's strains across the plane.
   pure subroutine follow_thickness(self, grid, strain)
      class(follower_pressure), intent(inout) :: self
      type(discretization), intent(in) :: grid
      real(dp), intent(in) :: strain(:)
      integer :: k, first

      do k = 1, size(self%faces)
         associate (it => self%faces(k), block => grid%blocks(self%faces(k)%block))
            first = block%before(it%element) + 1
            it%thinning = 1 + dot_product(block%weights(:, it%element), &
               strain(first:first + block%nq - 1))/sum(block%weights(:, it%element))
         end associate
      end do
   end subroutine follow_thickness

   pure function deformed(it, grid, u) result(positions)
      type(face), intent(in) :: it
      type(discretization), intent(in) :: grid
      real(dp), intent(in) :: u(grid%width, grid%node_count)
      real(dp) :: positions(grid%width, size(it%places))

      positions = it%coordinates + u(:, grid%blocks(it%block)%nodes(it%places, it%element))
   end function deformed

   !> This rank's share of the nodal forces of these `values`, and the sum on each of its faces.
   pure subroutine force(self, grid, u, values, nodal, sums)
      class(follower_pressure), intent(in) :: self
      type(discretization), intent(in) :: grid
      real(dp), contiguous, intent(in) :: u(:), values(:)
      real(dp), intent(out) :: nodal(grid%width, grid%node_count)
      real(dp), optional, intent(inout) :: sums(:, :)
      integer, parameter :: most_nodes = 9
      real(dp) :: areas(most_nodes), normals(grid%width, most_nodes)
      integer :: k, a, n

      nodal = 0
      do k = 1, size(self%faces)
         associate (it => self%faces(k))
            n = size(it%places)
            call shape_integrals(self%kinds(it%kind), deformed(it, grid, u), areas(:n), &
                                 normals(:, :n))
            normals(:, :n) = -values(it%number)*it%thinning*normals(:, :n)
            do a = 1, n
               associate (own => nodal(:, grid%blocks(it%block)%nodes(it%places(a), it%element)))
                  own = own + normals(:, a)
               end associate
            end do
            if (present(sums)) sums(:, it%number) = sum(normals(:, :n), 2)
         end associate
      end do
   end subroutine force

   !> Put the stiffness of the present values into the grid. It leaves out the change of thickness.
   pure subroutine linearize(self, grid, u)
      class(follower_pressure), intent(in) :: self
      type(discretization), intent(inout) :: grid
      real(dp), contiguous, intent(in) :: u(:)
      type(element_term), allocatable :: terms(:)
      integer :: k

      allocate (terms(size(self%faces)))
      do k = 1, size(terms)
         associate (it => self%faces(k))
            call face_term(it, self%kinds(it%kind), grid, deformed(it, grid, u), &
                           self%values(it%number)*it%thinning, terms(k))
         end associate
      end do
      call move_alloc(terms, grid%load_terms)
   end subroutine linearize

   !> The normal times the area is the cross product of two axes, and each is linear in the nodes.
   pure subroutine face_term(it, reference, grid, positions, value, term)
      type(face), intent(in) :: it
      type(element), intent(in) :: reference
      type(discretization), intent(in) :: grid
      real(dp), intent(in) :: positions(:, :), value
      type(element_term), intent(out) :: term
      real(dp) :: axes(3, 3), change(3)
      integer :: q, a, b, k, d

      d = grid%width
      term%block = it%block
      term%element = it%element
      allocate (term%left(d*grid%blocks(it%block)%nn + d*d, d*size(it%places)), source=0.0_dp)
      term%right = term%left
      do q = 1, size(reference%rule%weights)
         axes = tangent_axes(reference, positions, q)
         do b = 1, size(it%places)
            do k = 1, d
               term%right(d*(it%places(b) - 1) + k, d*(b - 1) + k) = 1
               change = reference%slopes(1, b, q)*cross(identity(:, k), axes(:, 2))
               if (d == 3) then
                  change = change + reference%slopes(2, b, q)*cross(axes(:, 1), identity(:, k))
               end if
               do a = 1, size(it%places)
                  associate (own => term%left(d*it%places(a) - d + 1:d*it%places(a), d*(b - 1) + k))
                     own = own + value*reference%rule%weights(q)*reference%shapes(a, q)*change(:d)
                  end associate
               end do
            end do
         end do
      end do
   end subroutine face_term
end module feol_fe_pressure
