!> Nodes and blocks of elements. A block's elements have one kind, one rule and as many modes.
module feol_fe_mesh
   use feol_error, only: error_type
   use feol_fe_element, only: element, new_element
   use feol_fe_unknowns, only: unknown_table
   use feol_hypothesis, only: hypothesis
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: mesh, element_block, shell_elements

   type :: element_block
      type(element) :: reference
      integer, allocatable :: elements(:)  !< their numbers in the whole mesh, in rising order
      integer, allocatable :: nodes(:, :)  !< (nodes per element, elements)
      !> (0 or dim, elements): the further nodes that hold each element's incompatible modes.
      integer, allocatable :: modes(:, :)
      logical, allocatable :: mixed(:)  !< per element: B-bar, which does not lock
      real(dp), allocatable :: thickness(:)  !< per element: a factor on its volume
   end type element_block

   !> What makes shells of a mesh's surface elements. Arrays run through all its elements.
   type :: shell_elements
      real(dp) :: rotation_length = 1  !< The unknowns are the rotations times this.
      real(dp), allocatable :: directors(:, :, :)  !< (3, the most nodes of a kind, elements)
      real(dp), allocatable :: directions(:, :)  !< (3, elements): its projection is the axis 1
      real(dp), allocatable :: sections(:, :, :)  !< (8, 8, sections): their stiffnesses at rest
      integer, allocatable :: section(:)
   end type shell_elements

   type :: mesh
      type(hypothesis) :: hypothesis
      type(unknown_table) :: unknowns
      real(dp), allocatable :: coordinates(:, :)  !< (dim, all nodes of that table)
      type(element_block), allocatable :: blocks(:)
      type(shell_elements), allocatable :: shells
   contains
      procedure :: add_nodes
      procedure :: add_block
      procedure :: element_count
      procedure :: nodes_of
   end type mesh

contains

   !> Append nodes to the table of unknowns. The hypothesis has been set.
   pure subroutine add_nodes(self, name, positions)
      class(mesh), intent(inout) :: self
      character(*), intent(in) :: name
      real(dp), intent(in) :: positions(:, :)  !< (dim, nodes)
      real(dp), allocatable :: all_positions(:, :)
      integer :: before

      before = self%unknowns%nodes%size
      self%unknowns%width = self%hypothesis%components
      call self%unknowns%nodes%add(name, size(positions, 2))
      allocate (all_positions(self%hypothesis%dim, self%unknowns%nodes%size))
      if (before > 0) all_positions(:, :before) = self%coordinates
      all_positions(:, before + 1:) = positions
      call move_alloc(all_positions, self%coordinates)
   end subroutine add_nodes

   !> Any `nodes` beyond those of the kind hold incompatible modes or, in a shell, the rotations.
   subroutine add_block(self, kind, rule, elements, nodes, mixed, thickness, error)
      class(mesh), intent(inout) :: self
      character(*), intent(in) :: kind
      integer, intent(in) :: rule, elements(:), nodes(:, :)
      logical, intent(in) :: mixed(:)
      real(dp), intent(in) :: thickness(:)
      type(error_type), allocatable, intent(out) :: error
      type(element_block) :: added

      call new_element(added%reference, kind, rule, error)
      if (allocated(error)) return
      added%elements = elements
      added%nodes = nodes(:size(added%reference%nodes, 2), :)
      if (added%reference%dim < self%hypothesis%dim) added%nodes = nodes
      added%modes = nodes(size(added%nodes, 1) + 1:, :)
      added%mixed = mixed
      added%thickness = thickness
      if (.not. allocated(self%blocks)) allocate (self%blocks(0))
      self%blocks = [self%blocks, added]
   end subroutine add_block

   pure integer function element_count(self)
      class(mesh), intent(in) :: self
      integer :: b

      element_count = sum([(size(self%blocks(b)%nodes, 2), b=1, size(self%blocks))])
   end function element_count

   !> Per node, whether one of the `chosen` elements has it.
   pure function nodes_of(self, chosen) result(used)
      class(mesh), intent(in) :: self
      logical, intent(in) :: chosen(:)
      logical, allocatable :: used(:)
      integer :: b, e, a

      allocate (used(size(self%coordinates, 2)), source=.false.)
      do b = 1, size(self%blocks)
         associate (nodes => self%blocks(b)%nodes)
            do e = 1, size(nodes, 2)
               if (.not. chosen(self%blocks(b)%elements(e))) cycle
               used(self%blocks(b)%modes(:, e)) = .true.
               do a = 1, size(nodes, 1)
                  used(nodes(a, e)) = .true.
               end do
            end do
         end associate
      end do
   end function nodes_of
end module feol_fe_mesh
