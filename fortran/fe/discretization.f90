!> One rank's elements with their geometry worked out, and the FE operators on them.
!>
!> Nodal fields are flat, (width, the nodes that this rank holds). Point fields hold this
!> rank's points, in the order of their elements' numbers.
module feol_fe_discretization
   use feol_error, only: error_type, fail, bad_input
   use feol_fe_block, only: kernel, mapped_block
   use feol_fe_geometry, only: incompatible_gradients, map_element
   use feol_fe_kernels_finite_generalized, only: finite_generalized_kernel => compiled_kernel
   use feol_fe_kernels_finite_plane, only: finite_plane_kernel => compiled_kernel
   use feol_fe_kernels_finite_solid, only: finite_solid_kernel => compiled_kernel
   use feol_fe_kernels_generalized, only: generalized_kernel => compiled_kernel
   use feol_fe_kernels_plane, only: plane_kernel => compiled_kernel
   use feol_fe_kernels_plane_conduction, only: plane_conduction_kernel => compiled_kernel
   use feol_fe_kernels_shell, only: add_stabilizing_force, shell_kernel => compiled_kernel
   use feol_fe_kernels_solid, only: solid_kernel => compiled_kernel
   use feol_fe_kernels_solid_conduction, only: solid_conduction_kernel => compiled_kernel
   use feol_fe_mesh, only: element_block, mesh
   use feol_fe_shell_mapping, only: map_shells
   use feol_fe_terms, only: add_matrices, add_products, element_term
   use feol_hypothesis, only: hypothesis
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: discretization, new_discretization

   type :: discretization
      type(hypothesis) :: hypothesis
      integer :: width = 0  !< components of a node
      integer :: node_count = 0, point_count = 0
      type(mapped_block), allocatable :: blocks(:)
      real(dp), allocatable :: weights(:)
      integer, allocatable :: elements(:)  !< each point's element in the whole mesh
      !> Weight times the squared gradients: how strongly a point feels round-off in u.
      real(dp), allocatable :: gradient_energy(:)
      !> At finite strain, these belong to the tangents: one for each mixed element, in their
      !> order, and one for each face under a pressure.
      type(element_term), allocatable :: volume_terms(:), load_terms(:)
      !> One for each block. As a component of the block, it makes gfortran 12 crash.
      type(kernel), allocatable, private :: kernels(:)
   contains
      procedure :: strain_of
      procedure :: force_of
      procedure :: stabilize
      procedure :: tangent_product
      procedure :: assemble
      procedure :: element_matrix
      procedure :: outer_nodes
   end type discretization

contains

   subroutine new_discretization(self, whole, mine, held, error)
      type(discretization), intent(out) :: self
      type(mesh), intent(in) :: whole
      logical, intent(in) :: mine(:)  !< per element of the whole mesh
      logical, intent(in) :: held(:)  !< per node of the whole mesh
      type(error_type), allocatable, intent(out) :: error
      integer, allocatable :: kept(:), local(:), before(:)
      integer :: b, e, first, last

      self%hypothesis = whole%hypothesis
      self%width = whole%unknowns%width
      self%node_count = count(held)
      local = unpack([(e, e=1, self%node_count)], held, 0)
      before = points_before(whole, mine)
      self%point_count = before(size(before))
      allocate (self%blocks(size(whole%blocks)), self%kernels(size(whole%blocks)))
      allocate (self%weights(self%point_count), self%elements(self%point_count), &
                self%gradient_energy(self%point_count))
      do b = 1, size(whole%blocks)
         associate (source => whole%blocks(b), block => self%blocks(b))
            kept = pack([(e, e=1, size(source%elements))], mine(source%elements))
            if (allocated(whole%shells)) then
               call map_shells(block, source, whole%shells, whole%coordinates, kept)
            else
               call map_block(block, source, whole%coordinates, kept)
            end if
            self%kernels(b) = kernel_for(whole%hypothesis)
            block%before = before(source%elements(kept))
            do e = 1, block%ne
               block%nodes(:, e) = local(block%nodes(:, e))
               first = block%before(e) + 1
               last = block%before(e) + block%nq
               self%weights(first:last) = block%weights(:, e)
               self%elements(first:last) = source%elements(kept(e))
               self%gradient_energy(first:last) = &
                  block%weights(:, e)*sum(sum(block%gradients(:, :, :, e)**2, 1), 1)
            end do
         end associate
      end do

      if (all(self%weights > 0)) return
      call fail(error, bad_input, "is tangled or flat: its Jacobian is not positive at every "// &
                "integration point. Check the order and the positions of its nodes")
      error%element = self%elements(findloc(self%weights > 0, .false., 1))
   end subroutine new_discretization

   !> For each element of the whole mesh, and for its end: this rank's points in all earlier ones.
   pure function points_before(whole, mine) result(before)
      type(mesh), intent(in) :: whole
      logical, intent(in) :: mine(:)
      integer, allocatable :: before(:)
      integer :: b, e

      allocate (before(size(mine) + 1), source=0)
      do b = 1, size(whole%blocks)
         before(whole%blocks(b)%elements + 1) = size(whole%blocks(b)%reference%rule%weights)
      end do
      do e = 1, size(mine)
         before(e + 1) = before(e) + merge(before(e + 1), 0, mine(e))
      end do
   end function points_before

   type(kernel) function kernel_for(assumed)
      type(hypothesis), intent(in) :: assumed

      select case (assumed%name)
      case ("solid")
         kernel_for = solid_kernel()
      case ("shell")
         kernel_for = shell_kernel()
      case ("generalized")
         kernel_for = generalized_kernel()
      case ("finite plane strain", "finite plane stress")
         kernel_for = finite_plane_kernel()
      case ("finite generalized")
         kernel_for = finite_generalized_kernel()
      case ("finite solid")
         kernel_for = finite_solid_kernel()
      case ("plane conduction")
         kernel_for = plane_conduction_kernel()
      case ("solid conduction")
         kernel_for = solid_conduction_kernel()
      case default
         kernel_for = plane_kernel()
      end select
   end function kernel_for

   pure subroutine map_block(block, source, coordinates, kept)
      type(mapped_block), intent(out) :: block
      type(element_block), intent(in) :: source
      real(dp), intent(in) :: coordinates(:, :)
      integer, intent(in) :: kept(:)
      integer :: e, dim, own, pressures, mixed

      dim = size(coordinates, 1)
      own = size(source%nodes, 1)
      block%modes = size(source%modes, 1)
      block%nn = own + block%modes
      block%nq = size(source%reference%rule%weights)
      block%ne = size(kept)
      block%shapes = source%reference%shapes
      ! Only quad8, quad9 and hex20 have enough unknowns to carry a linear pressure.
      pressures = merge(dim + 1, 1, own >= merge(8, 20, dim == 2))
      allocate (block%nodes(block%nn, block%ne))
      block%nodes(:own, :) = source%nodes(:, kept)
      block%nodes(own + 1:, :) = source%modes(:, kept)
      allocate (block%gradients(dim, block%nn, block%nq, block%ne), source=0.0_dp)
      allocate (block%weights(block%nq, block%ne))
      allocate (block%volume_modes(block%nq, pressures, count(source%mixed(kept))))
      allocate (block%mixed(block%ne), source=0)
      mixed = 0
      do e = 1, block%ne
         call map_element(source%reference, coordinates(:, block%nodes(:own, e)), &
                          block%gradients(:, :own, :, e), block%weights(:, e))
         if (block%modes > 0 .and. all(block%weights(:, e) > 0)) then
            call incompatible_gradients(source%reference, coordinates(:, block%nodes(:own, e)), &
                                        block%weights(:, e), block%gradients(:, own + 1:, :, e))
         end if
         block%weights(:, e) = block%weights(:, e)*source%thickness(kept(e))
         if (.not. source%mixed(kept(e)) .or. any(block%weights(:, e) <= 0)) cycle
         mixed = mixed + 1
         block%mixed(e) = mixed
         call orthonormal_modes(matmul(coordinates(:, block%nodes(:own, e)), &
                                       source%reference%shapes), &
                                block%weights(:, e), block%volume_modes(:, :, mixed))
      end do
   end subroutine map_block

   !> The leading ones of 1, x, y and z at an element's points, by Gram-Schmidt.
   pure subroutine orthonormal_modes(positions, weights, modes)
      real(dp), intent(in) :: positions(:, :), weights(:)
      real(dp), intent(out) :: modes(:, :)
      integer :: m, earlier

      modes(:, 1) = 1/sqrt(sum(weights))
      do m = 2, size(modes, 2)
         modes(:, m) = positions(m - 1, :) - positions(m - 1, 1)
         do earlier = 1, m - 1
            modes(:, m) = modes(:, m) - modes(:, earlier)*sum(weights*modes(:, earlier)*modes(:, m))
         end do
         modes(:, m) = modes(:, m)/sqrt(sum(weights*modes(:, m)**2))
      end do
   end subroutine orthonormal_modes

   subroutine strain_of(self, u, strain)
      class(discretization), intent(in) :: self
      real(dp), contiguous, intent(in) :: u(:)
      real(dp), contiguous, intent(out) :: strain(:, :)
      integer :: i

      do i = 1, size(self%blocks)
         call self%kernels(i)%strain(self%blocks(i), u, strain)
      end do
   end subroutine strain_of

   !> This rank's share of the internal force.
   subroutine force_of(self, stress, force)
      class(discretization), intent(in) :: self
      real(dp), contiguous, intent(in) :: stress(:, :)
      real(dp), contiguous, intent(out) :: force(:)
      integer :: i

      force = 0
      do i = 1, size(self%blocks)
         call self%kernels(i)%force(self%blocks(i), stress, force)
      end do
   end subroutine force_of

   !> Add the internal force that comes from no stress: that of a shell's drilling stiffness, say.
   subroutine stabilize(self, u, force)
      class(discretization), intent(in) :: self
      real(dp), contiguous, intent(in) :: u(:)
      real(dp), contiguous, intent(inout) :: force(:)
      integer :: i

      do i = 1, size(self%blocks)
         if (allocated(self%blocks(i)%shell)) call add_stabilizing_force(self%blocks(i), u, force)
      end do
   end subroutine stabilize

   !> This rank's share of the force and the integral of the stress C (uniform + B u).
   subroutine tangent_product(self, tangent, uniform, u, force, total)
      class(discretization), intent(in) :: self
      real(dp), contiguous, intent(in) :: tangent(:, :, :), uniform(:), u(:)
      real(dp), contiguous, intent(out) :: force(:), total(:)
      integer :: i

      force = 0
      total = 0
      do i = 1, size(self%blocks)
         call self%kernels(i)%product(self%blocks(i), tangent, uniform, u, force, total)
      end do
      if (allocated(self%volume_terms)) then
         call add_products(self%volume_terms, self%blocks, self%width, uniform, u, force, total)
      end if
      if (allocated(self%load_terms)) then
         call add_products(self%load_terms, self%blocks, self%width, uniform, u, force, total)
      end if
   end subroutine tangent_product

   !> This rank's share of the stiffness matrix. `slots` runs through the blocks in order.
   subroutine assemble(self, tangent, symmetric, slots, values)
      class(discretization), intent(in) :: self
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      logical, intent(in) :: symmetric
      integer, contiguous, intent(in) :: slots(:)
      real(dp), contiguous, intent(out) :: values(0:)
      integer :: i, before, entries

      values = 0
      before = 0
      do i = 1, size(self%blocks)
         associate (b => self%blocks(i))
            entries = (self%width*b%nn)**2*b%ne
            call self%kernels(i)%stiffness(b, tangent, symmetric, &
                                           slots(before + 1:before + entries), values)
            before = before + entries
         end associate
      end do
      if (allocated(self%volume_terms)) then
         call add_matrices(self%volume_terms, self%blocks, self%width, slots, values)
      end if
      if (allocated(self%load_terms)) then
         call add_matrices(self%load_terms, self%blocks, self%width, slots, values)
      end if
   end subroutine assemble

   !> The symmetric stiffness matrix of element e of block b, with the nodes' unknowns in turn.
   !> It is for preconditioners, and leaves out the stiffness of pressures.
   subroutine element_matrix(self, tangent, b, e, matrix)
      class(discretization), intent(in) :: self
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      integer, intent(in) :: b, e
      real(dp), allocatable, intent(out) :: matrix(:, :)
      type(mapped_block) :: one
      real(dp), allocatable :: values(:)
      integer, allocatable :: slots(:)
      integer :: d, n, row, column, i, j, p, q, k

      associate (block => self%blocks(b), mixed => self%blocks(b)%mixed(e))
         one = mapped_block(block%nn, block%nq, 1, block%modes)
         one%nodes = block%nodes(:, e:e)
         one%gradients = block%gradients(:, :, :, e:e)
         one%weights = block%weights(:, e:e)
         one%mixed = [min(mixed, 1)]
         one%volume_modes = block%volume_modes(:, :, max(mixed, 1):mixed)
         one%before = block%before(e:e)
      end associate
      d = self%width
      n = d*one%nn
      allocate (slots(n*n), values(0:n*n), matrix(n, n))
      k = 0
      do q = 0, n - d, d
         do p = 0, n - d, d
            do j = 1, d
               do i = 1, d
                  k = k + 1
                  slots(k) = merge(p + i + n*(q + j - 1), 0, p + i <= q + j)
               end do
            end do
         end do
      end do
      values = 0
      call self%kernels(b)%stiffness(one, tangent, .true., slots, values)
      do column = 1, n
         do row = 1, column
            matrix(row, column) = values(row + n*(column - 1))
            matrix(column, row) = matrix(row, column)
         end do
      end do
      if (.not. allocated(self%volume_terms) .or. self%blocks(b)%mixed(e) == 0) return
      k = sum([(size(self%blocks(i)%volume_modes, 3), i=1, b - 1)]) + self%blocks(b)%mixed(e)
      associate (term => self%volume_terms(k))
         matrix = matrix + matmul(term%left(:n, :), transpose(term%right(:n, :)))
      end associate
   end subroutine element_matrix

   !> The nodes of element e of block b, without those of its incompatible modes.
   pure function outer_nodes(self, b, e) result(nodes)
      class(discretization), intent(in) :: self
      integer, intent(in) :: b, e
      integer :: nodes(self%blocks(b)%nn - self%blocks(b)%modes)

      nodes = self%blocks(b)%nodes(:size(nodes), e)
   end function outer_nodes
end module feol_fe_discretization
