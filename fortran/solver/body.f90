!> A meshed solid with its materials and its state: what a structure and an RVE have in common.
!> Nodal fields hold the nodes of this rank's elements, and those that these follow.
module feol_solver_body
   use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
   use mpi_f08, only: MPI_Comm, MPI_Wtime
   use feol_error, only: error_type, fail, fatal, not_converged, text
   use feol_fe_constraints, only: constraint_map
   use feol_fe_dilatation, only: dilatation
   use feol_fe_discretization, only: discretization, new_discretization
   use feol_fe_mesh, only: mesh
   use feol_fe_pressure, only: follower_pressure
   use feol_kinds, only: dp
   use feol_kinematics, only: is_finite, operator(==), shell
   use feol_linear_metis, only: partition_elements
   use feol_linear_system, only: linear_system, solver_choice
   use feol_material_state, only: point_states
   use feol_material_type, only: material, material_cache, material_response, material_step
   use feol_numerics_tensors, only: by_rows, identity, order_of
   use feol_ranks, only: agree, broadcast, largest_over_ranks, my_rank, rank_count, sum_over_ranks
   implicit none(type, external)
   private
   public :: body

   !> The points of this rank that have one material, in rising order.
   type :: batch
      class(material), pointer :: material => null()
      integer, allocatable :: points(:)
      real(dp), allocatable :: fields(:, :)  !< (points, the material's inputs)
      type(point_states), allocatable :: states
      class(material_cache), allocatable :: cache
   end type batch

   type :: body
      type(discretization) :: grid
      type(constraint_map) :: constraints
      type(linear_system) :: system
      type(batch), allocatable :: batches(:)
      logical :: finite = .false.  !< The strain is the displacement gradient.
      type(dilatation) :: dilatation
      ! These are imposed or sought. The strain at a point is uniform_strain + B u.
      real(dp), allocatable :: u(:), uniform_strain(:), external_force(:)
      type(follower_pressure) :: pressure  !< Its forces count against the internal ones.
      real(dp) :: time_step = 0
      logical :: heated = .false.  !< some temperature is not zero, on any rank
      ! `evaluate` derives these from them.
      real(dp), allocatable :: strain(:, :), stress(:, :), tangent(:, :, :), internal_force(:)
      !> At finite strain, the stress that acts on the elements' own gradients. It differs from the
      !> materials' in mixed elements, where `tangent` belongs to this one.
      real(dp), allocatable :: acting(:, :)
      real(dp) :: work = 0  !< the energy that errors are measured against; see `integrate`
      real(dp) :: stiffness = 0  !< about the trace of the stiffness matrix
      real(dp) :: noise = 0  !< the energy of the round-off in the strains
      !> What errors are measured against when the present values are less, as after unloading.
      real(dp) :: least_work = 0, least_force = 0
      integer :: evaluations = 0, iterations = 0
      real(dp) :: material_seconds = 0
   contains
      procedure :: setup_body
      procedure :: assign
      procedure :: set_field
      procedure :: evaluate
      procedure :: has_history
      procedure :: is_convex
      procedure :: measures_flow
      procedure :: locate
   end type body

   !> The relative round-off of a displacement, which many sums have gone into.
   real(dp), parameter :: round_off = 10*epsilon(1.0_dp)

contains

   !> Collective. With `scattered`, neighbouring elements go to different ranks. That evens out
   !> the work of costly materials, which gathers where a structure yields.
   subroutine setup_body(self, comm, whole, constraints, choice, scattered, error)
      class(body), intent(inout) :: self
      type(MPI_Comm), intent(in) :: comm
      type(mesh), intent(in) :: whole
      type(constraint_map), intent(in) :: constraints
      type(solver_choice), intent(in) :: choice
      logical, intent(in) :: scattered
      type(error_type), allocatable, intent(out) :: error
      integer, allocatable :: owner(:)
      logical, allocatable :: held(:)
      integer :: rank, ranks, ns, points, nodal, e

      rank = my_rank(comm)
      ranks = rank_count(comm)
      owner = [(mod(e - 1, ranks), e=1, whole%element_count())]
      if (rank == 0 .and. .not. scattered) call partition_elements(whole, ranks, owner, error)
      call agree(error, comm)
      if (allocated(error)) return
      call broadcast(owner, comm)
      held = whole%nodes_of(owner == rank)
      if (rank == 0) held = held .or. .not. whole%nodes_of(owner >= 0)
      call constraints%add_masters(whole%unknowns, held)
      call new_discretization(self%grid, whole, owner == rank, held, error)
      call agree(error, comm)
      if (allocated(error)) return
      held = [spread(held, 1, whole%unknowns%width)]
      self%constraints = constraints%part(held)
      call self%system%setup(comm, whole, constraints, held, self%grid, choice, error)

      ns = whole%hypothesis%kinematics%strains
      points = self%grid%point_count
      nodal = count(held)
      self%finite = is_finite(whole%hypothesis%kinematics)
      call self%pressure%clear()
      allocate (self%batches(0))
      allocate (self%u(nodal), self%external_force(nodal), self%internal_force(nodal), &
                self%uniform_strain(ns), self%strain(ns, points), &
                self%stress(whole%hypothesis%kinematics%stresses, points), &
                self%tangent(ns, ns, points), source=0.0_dp)
   end subroutine setup_body

   !> Give these points a material, at rest, as batch `number`, and drop the batches after it.
   !> Every rank makes the same calls, also with no points. The caller keeps `chosen` alive.
   subroutine assign(self, number, chosen, points, error)
      class(body), intent(inout) :: self
      integer, intent(in) :: number, points(:)
      class(material), pointer, intent(in) :: chosen
      type(error_type), allocatable, intent(out) :: error
      type(batch), allocatable :: kept(:)
      logical :: enough
      integer :: b

      call chosen%description%require_kinematics(self%grid%hypothesis%kinematics, "the mesh", error)
      if (allocated(error)) return
      call move_alloc(self%batches, kept)
      allocate (self%batches(number))
      do b = 1, number - 1  ! They are moved, since states can take most of the memory.
         self%batches(b)%material => kept(b)%material
         call move_alloc(kept(b)%points, self%batches(b)%points)
         call move_alloc(kept(b)%fields, self%batches(b)%fields)
         call move_alloc(kept(b)%cache, self%batches(b)%cache)
         call move_alloc(kept(b)%states, self%batches(b)%states)
      end do
      deallocate (kept)
      associate (added => self%batches(number))
         added%material => chosen
         added%points = points
         allocate (added%fields(size(points), chosen%description%inputs%size), source=0.0_dp)
         call chosen%new_cache(added%cache)
         allocate (added%states)
         call added%states%reserve(chosen%description%state%size, size(points), enough)
      end associate
      if (enough) return
      call fail(error, fatal, "there is not enough memory for the states of the points; use "// &
                "more nodes or coarser meshes")
   end subroutine assign

   !> Give an input its `values` by point, wherever the material takes it.
   pure subroutine set_field(self, name, values)
      class(body), intent(inout) :: self
      character(*), intent(in) :: name
      real(dp), intent(in) :: values(:)
      integer :: b

      do b = 1, size(self%batches)
         associate (it => self%batches(b), inputs => self%batches(b)%material%description%inputs)
            if (.not. inputs%has(name)) cycle
            associate (column => inputs%find(name))
               it%fields(:, column%first) = values(it%points)
            end associate
         end associate
      end do
   end subroutine set_field

   pure logical function has_history(self)
      class(body), intent(in) :: self
      integer :: b

      has_history = any([(self%batches(b)%material%description%has_history(), &
                          b=1, size(self%batches))])
   end function has_history

   pure logical function is_convex(self)
      class(body), intent(in) :: self
      integer :: b

      is_convex = all([(self%batches(b)%material%description%convex, b=1, size(self%batches))])
   end function is_convex

   pure logical function measures_flow(self)
      class(body), intent(in) :: self
      integer :: b

      measures_flow = all([(self%batches(b)%material%description%measures_flow, &
                            b=1, size(self%batches))])
   end function measures_flow

   !> Strains, stresses, tangents, trial states and forces of the present u. Collective.
   recursive subroutine evaluate(self, error)
      class(body), intent(inout) :: self
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: sums(3)  ! the work, and the stiffness against u and against the strain
      logical :: costly
      integer :: b, i

      call self%grid%strain_of(self%u, self%strain)
      do i = 1, size(self%uniform_strain)
         self%strain(i, :) = self%strain(i, :) + self%uniform_strain(i)
      end do
      if (self%finite) call self%dilatation%project(self%grid, self%strain, error)
      if (allocated(error)) call self%locate(error%point, error)
      self%material_seconds = self%material_seconds - MPI_Wtime()
      costly = .false.
      do b = 1, size(self%batches)
         costly = costly .or. self%batches(b)%material%description%costly
         if (.not. allocated(error)) call evaluate_batch(self, b, error)
      end do
      if (.not. allocated(error)) call integrate(self, sums, error)
      call agree(error, self%system%comm)
      self%material_seconds = self%material_seconds + MPI_Wtime()
      self%evaluations = self%evaluations + 1
      call self%system%outdate(entirely=costly)
      if (allocated(error)) return

      if (self%finite) then
         call find_finite_forces(self)
      else
         call self%grid%force_of(self%stress, self%internal_force)
      end if
      call self%grid%stabilize(self%u, self%internal_force)
      call self%system%equations%nodal%add_up(self%internal_force)
      call sum_over_ranks(sums, self%system%comm)
      self%work = sums(1)
      self%stiffness = sums(2)
      self%noise = sums(2)*(round_off*largest_over_ranks(maxval(abs(self%u)), self%system%comm))**2
      ! F holds a small strain only to the round-off of 1.
      if (self%finite) self%noise = self%noise + sums(3)*round_off**2
   end subroutine evaluate

   !> This rank's share of the internal force, and the terms that complete the tangents.
   subroutine find_finite_forces(self)
      type(body), intent(inout) :: self
      real(dp), allocatable :: applied(:)

      self%acting = self%stress
      call self%dilatation%pull_back(self%grid, self%strain, self%acting, self%tangent)
      call self%grid%force_of(self%acting, self%internal_force)
      if (size(self%pressure%values) == 0) then
         if (allocated(self%grid%load_terms)) deallocate (self%grid%load_terms)
         return
      end if
      if (self%grid%width == 2) call self%pressure%follow_thickness(self%grid, self%stress(6, :))
      allocate (applied, mold=self%u)
      call self%pressure%force(self%grid, self%u, self%pressure%values, applied)
      self%internal_force = self%internal_force - applied
      call self%pressure%linearize(self%grid, self%u)
   end subroutine find_finite_forces

   recursive subroutine evaluate_batch(self, number, error)
      type(body), target, intent(inout) :: self
      integer, intent(in) :: number
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable, target :: strain(:, :), stress(:, :), tangent(:, :, :)
      type(material_step) :: step
      type(material_response) :: response
      integer :: n, first, last

      associate (it => self%batches(number))
         n = size(it%points)
         if (n == 0) return
         first = it%points(1)
         last = it%points(n)
         step = material_step(self%time_step, it%fields, it%states%old)
         response%new => self%batches(number)%states%trial
         if (last - first + 1 == n) then
            step%strain => self%strain(:, first:last)
            response%stress => self%stress(:, first:last)
            response%tangent => self%tangent(:, :, first:last)
            call it%material%evaluate(step, response, it%cache, error)
         else
            strain = self%strain(:, it%points)
            allocate (stress(size(self%stress, 1), n), tangent(size(strain, 1), size(strain, 1), n))
            step%strain => strain
            response%stress => stress
            response%tangent => tangent
            call it%material%evaluate(step, response, it%cache, error)
            self%stress(:, it%points) = stress
            self%tangent(:, :, it%points) = tangent
         end if
         if (.not. allocated(error)) return
         if (error%point > 0) call self%locate(it%points(error%point), error)
      end associate
   end subroutine evaluate_batch

   !> This rank's work, and its stiffness against round-off. Finds values that are not finite.
   !>
   !> The work is the integral of stress : strain. With history or heat that says little: a part
   !> can be stressed with no strain, or strained with no stress. Then the elastic energy of the
   !> stress is added, and a millionth of the energy that the whole strain would have. That is
   !> far above round-off, and too little to loosen the tolerance of a loaded part.
   subroutine integrate(self, sums, error)
      type(body), intent(in) :: self
      real(dp), intent(out) :: sums(3)
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: work, stiffness
      logical :: prestressed, is_shell
      integer :: p, i, stresses

      stresses = min(size(self%stress, 1), size(self%strain, 1) + 1)  ! in a plane, with zz
      prestressed = self%heated .or. self%has_history()
      is_shell = self%grid%hypothesis%kinematics == shell
      sums = 0
      do p = 1, self%grid%point_count
         work = 0
         stiffness = 0
         do i = 1, size(self%strain, 1)
            work = work + self%stress(i, p)*self%strain(i, p)
            stiffness = stiffness + abs(self%tangent(i, i, p))
         end do
         if (.not. ieee_is_finite(work + stiffness)) then
            call fail(error, not_converged, "the material's stress or tangent is not finite")
            call self%locate(p, error)
            return
         end if
         if (prestressed .and. is_shell) then  ! Its components differ in their units.
            work = abs(work)
            do i = 1, size(self%strain, 1)
               associate (own => abs(self%tangent(i, i, p)))
                  if (own <= 0) cycle
                  work = work + (self%stress(i, p)**2/own + 1e-6_dp*own*self%strain(i, p)**2)/8
               end associate
            end do
         else if (prestressed .and. stiffness > 0) then
            work = abs(work) + sum(self%stress(:stresses, p)**2)/stiffness &
               + 1e-6_dp*stiffness*sum(self%strain(:, p)**2)
         end if
         sums(1) = sums(1) + self%grid%weights(p)*work
         sums(2) = sums(2) + self%grid%gradient_energy(p)*stiffness
         sums(3) = sums(3) + self%grid%weights(p)*stiffness
      end do
   end subroutine integrate

   !> Put the element, the integration point and the strain into the error.
   subroutine locate(self, point, error)
      class(body), intent(in) :: self
      integer, value :: point
      type(error_type), intent(inout) :: error
      character(160) :: strain
      character(:), allocatable :: called
      real(dp) :: shown(size(self%strain, 1))
      integer :: first

      error%element = self%grid%elements(point)
      error%point = 0
      first = findloc(self%grid%elements, error%element, 1)
      shown = self%strain(:, point)
      called = "the strain ("
      if (self%finite) then
         shown = shown + by_rows(identity, order_of(size(shown)))
         called = "F = ("
      end if
      write (strain, "(*(es0.4, :, ', '))") shown
      error%message = "at integration point "//text(point - first + 1)//" with "//called// &
         trim(strain)//"): "//error%message
   end subroutine locate
end module feol_solver_body
