!> For Python: making a body, an RVE or a structure, and what both have. Indices count from 1.
module feol_api_bodies
   use, intrinsic :: iso_fortran_env, only: real64
   use mpi_f08, only: MPI_Comm
   use feol_api_handles, only: body_at, drop, keep, kept, material_at, status_of
   use feol_error, only: error_type
   use feol_fe_constraints, only: constraint_map
   use feol_fe_dilatation, only: dilatation
   use feol_fe_element, only: full_rule, reduced_rule
   use feol_fe_mesh, only: mesh
   use feol_hypothesis, only: find_hypothesis
   use feol_linear_system, only: solver_choice, solver_effort
   use feol_material_adapters_layup, only: plies_own_cache
   use feol_material_adapters_type, only: get_innermost_strain
   use feol_solver_body, only: body
   use feol_solver_hourglass, only: check_hourglass
   implicit none(type, external)
   private
   public :: new_mesh, mesh_add_nodes, mesh_add_block, mesh_make_shells, mesh_release
   public :: body_setup, body_size, body_points, body_assign, body_strain, body_force
   public :: body_nodal_state, body_point_state, body_check_hourglass, body_release
   public :: body_counts, body_seconds, body_solver, body_work, body_point_axes, body_project
   public :: batch_get_states, batch_set_states, batch_outputs, batch_innermost_strain

contains

   subroutine new_mesh(hypothesis_name, handle, status)
      character(*), intent(in) :: hypothesis_name
      integer, intent(out) :: handle, status
      type(mesh), pointer :: whole
      class(*), pointer :: object
      type(error_type), allocatable :: error

      allocate (whole)
      call find_hypothesis(hypothesis_name, whole%hypothesis, error)
      status = status_of(error)
      object => whole
      handle = keep(object)
   end subroutine new_mesh

   subroutine mesh_add_nodes(handle, name, positions)
      integer, intent(in) :: handle
      character(*), intent(in) :: name
      real(real64), intent(in) :: positions(:, :)
      class(*), pointer :: whole

      whole => kept(handle)
      select type (whole)
      type is (mesh)
         call whole%add_nodes(name, positions)
      end select
   end subroutine mesh_add_nodes

   subroutine mesh_add_block(handle, kind_name, reduced, elements, nodes, mixed, thickness, status)
      integer, intent(in) :: handle, reduced, elements(:), nodes(:, :), mixed(:)
      character(*), intent(in) :: kind_name
      real(real64), intent(in) :: thickness(:)
      integer, intent(out) :: status
      class(*), pointer :: whole
      type(error_type), allocatable :: error

      whole => kept(handle)
      select type (whole)
      type is (mesh)
         call whole%add_block(kind_name, merge(reduced_rule, full_rule, reduced /= 0), elements, &
                              nodes, mixed /= 0, thickness, error)
      end select
      status = status_of(error)
   end subroutine mesh_add_block

   !> The arguments are the components of `shell_elements`.
   subroutine mesh_make_shells(handle, rotation_length, directors, directions, sections, section)
      integer, intent(in) :: handle, section(:)
      real(real64), intent(in) :: rotation_length, directors(:, :, :), directions(:, :)
      real(real64), intent(in) :: sections(:, :, :)
      class(*), pointer :: whole

      whole => kept(handle)
      select type (whole)
      type is (mesh)
         allocate (whole%shells)
         whole%shells%rotation_length = rotation_length
         whole%shells%directors = directors
         whole%shells%directions = directions
         whole%shells%sections = sections
         whole%shells%section = section
      end select
   end subroutine mesh_make_shells

   subroutine mesh_release(handle)
      integer, intent(in) :: handle

      call drop(handle)
   end subroutine mesh_release

   !> The arrays are those of `constraint_map`, and the solver's are those of `solver_choice`.
   !> Collective.
   subroutine body_setup(handle, comm, mesh_handle, prescribed, dependent, starts, masters, &
                         weights, symmetric, scattered, iteration_limit, library, status)
      integer, intent(in) :: handle, comm, mesh_handle, symmetric, scattered, iteration_limit
      character(*), intent(in) :: library
      integer, intent(in) :: prescribed(:), dependent(:), starts(:), masters(:)
      real(real64), intent(in) :: weights(:)
      integer, intent(out) :: status
      class(body), pointer :: solid
      class(*), pointer :: whole
      type(constraint_map) :: constraints
      type(solver_choice) :: choice
      type(error_type), allocatable :: error

      solid => body_at(handle)
      whole => kept(mesh_handle)
      constraints%prescribed = prescribed /= 0
      constraints%dependent = dependent
      constraints%starts = starts
      constraints%masters = masters
      constraints%weights = weights
      choice%symmetric = symmetric /= 0
      choice%iteration_limit = iteration_limit
      choice%library = trim(library)
      select type (whole)
      type is (mesh)
         call solid%setup_body(MPI_Comm(comm), whole, constraints, choice, scattered /= 0, error)
      end select
      status = status_of(error)
   end subroutine body_setup

   !> Collective.
   subroutine body_check_hourglass(handle, status)
      integer, intent(in) :: handle
      integer, intent(out) :: status
      class(body), pointer :: solid
      type(error_type), allocatable :: error

      solid => body_at(handle)
      call check_hourglass(solid, error)
      status = status_of(error)
   end subroutine body_check_hourglass

   subroutine body_size(handle, points, equations)
      integer, intent(in) :: handle
      integer, intent(out) :: points, equations
      class(body), pointer :: solid

      solid => body_at(handle)
      points = solid%grid%point_count
      equations = solid%system%equations%unknown%total
   end subroutine body_size

   subroutine body_points(handle, elements, weights)
      integer, intent(in) :: handle
      integer, intent(inout) :: elements(:)
      real(real64), intent(inout) :: weights(:)
      class(body), pointer :: solid

      solid => body_at(handle)
      elements = solid%grid%elements
      weights = solid%grid%weights
   end subroutine body_points

   !> The axes of a shell's points, as columns.
   subroutine body_point_axes(handle, axes)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: axes(:, :, :)
      class(body), pointer :: solid
      integer :: b, e

      solid => body_at(handle)
      do b = 1, size(solid%grid%blocks)
         associate (block => solid%grid%blocks(b))
            do e = 1, block%ne
               axes(:, :, block%before(e) + 1:block%before(e) + block%nq) = &
                  block%shell%axes(:, :, :, e)
            end do
         end associate
      end do
   end subroutine body_point_axes

   subroutine body_assign(handle, number, material_handle, points, status)
      integer, intent(in) :: handle, number, material_handle, points(:)
      integer, intent(out) :: status
      class(body), pointer :: solid
      type(error_type), allocatable :: error

      solid => body_at(handle)
      call solid%assign(number, material_at(material_handle), points, error)
      status = status_of(error)
   end subroutine body_assign

   subroutine body_strain(handle, u, strain)
      integer, intent(in) :: handle
      real(real64), intent(in) :: u(:)
      real(real64), intent(inout) :: strain(:, :)
      class(body), pointer :: solid

      solid => body_at(handle)
      call solid%grid%strain_of(u(solid%system%equations%nodal%places), strain)
   end subroutine body_strain

   !> At finite strain, replace the points' displacement gradients by those that the materials get.
   subroutine body_project(handle, gradient, status)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: gradient(:, :)
      integer, intent(out) :: status
      class(body), pointer :: solid
      type(dilatation) :: volume
      type(error_type), allocatable :: error

      solid => body_at(handle)
      call volume%project(solid%grid, gradient, error)
      status = status_of(error)
   end subroutine body_project

   !> For a body on one rank.
   subroutine body_force(handle, stress, force)
      integer, intent(in) :: handle
      real(real64), intent(in) :: stress(:, :)
      real(real64), intent(inout) :: force(:)
      class(body), pointer :: solid

      solid => body_at(handle)
      call solid%grid%force_of(stress, force)
   end subroutine body_force

   !> Fill in this rank's values of two whole fields: those it owns, or with `ghosts` all.
   subroutine body_nodal_state(handle, ghosts, u, unbalanced)
      integer, intent(in) :: handle, ghosts
      real(real64), intent(inout) :: u(:), unbalanced(:)
      class(body), pointer :: solid
      integer :: k

      solid => body_at(handle)
      associate (nodal => solid%system%equations%nodal)
         do k = 1, size(nodal%places)
            if (ghosts == 0 .and. .not. nodal%owned(k)) cycle
            u(nodal%places(k)) = solid%u(k)
            unbalanced(nodal%places(k)) = solid%internal_force(k) - solid%external_force(k)
         end do
      end associate
   end subroutine body_nodal_state

   subroutine body_point_state(handle, strain, stress)
      integer, intent(in) :: handle
      real(real64), intent(inout) :: strain(:, :), stress(:, :)
      class(body), pointer :: solid

      solid => body_at(handle)
      strain = solid%strain
      stress = solid%stress
   end subroutine body_point_state

   subroutine body_counts(handle, iterations, evaluations, factorizations, substitutions)
      integer, intent(in) :: handle
      integer, intent(out) :: iterations, evaluations, factorizations, substitutions
      class(body), pointer :: solid
      type(solver_effort) :: effort

      solid => body_at(handle)
      effort = solid%system%effort()
      iterations = solid%iterations
      evaluations = solid%evaluations
      factorizations = effort%factorizations
      substitutions = effort%substitutions
   end subroutine body_counts

   subroutine body_seconds(handle, material, factorization, substitution)
      integer, intent(in) :: handle
      real(real64), intent(out) :: material, factorization, substitution
      class(body), pointer :: solid
      type(solver_effort) :: effort

      solid => body_at(handle)
      effort = solid%system%effort()
      material = solid%material_seconds
      factorization = effort%factorization_seconds
      substitution = effort%substitution_seconds
   end subroutine body_seconds

   subroutine body_solver(handle, method)
      integer, intent(in) :: handle
      character(16), intent(out) :: method
      class(body), pointer :: solid

      solid => body_at(handle)
      method = solid%system%method_name()
   end subroutine body_solver

   subroutine body_work(handle, work, noise)
      integer, intent(in) :: handle
      real(real64), intent(out) :: work, noise
      class(body), pointer :: solid

      solid => body_at(handle)
      work = solid%work
      noise = solid%noise
   end subroutine body_work

   !> Collective.
   subroutine body_release(handle)
      integer, intent(in) :: handle
      class(body), pointer :: solid

      solid => body_at(handle)
      call solid%system%release()
      call drop(handle)
   end subroutine body_release

   !> The committed states of as many points of a batch as fit, from its point `first` on.
   subroutine batch_get_states(handle, number, first, states)
      integer, intent(in) :: handle, number, first
      real(real64), intent(inout) :: states(:, :)
      class(body), pointer :: solid

      solid => body_at(handle)
      states = solid%batches(number)%states%old(:, first:first + size(states, 2) - 1)
   end subroutine batch_get_states

   subroutine batch_set_states(handle, number, points, states)
      integer, intent(in) :: handle, number, points(:)
      real(real64), intent(in) :: states(:, :)
      class(body), pointer :: solid

      solid => body_at(handle)
      solid%batches(number)%states%old(:, points) = states
      solid%batches(number)%states%trial(:, points) = states
   end subroutine batch_set_states

   !> The material's outputs of the committed states.
   subroutine batch_outputs(handle, number, values)
      integer, intent(in) :: handle, number
      real(real64), intent(inout) :: values(:, :)
      class(body), pointer :: solid

      solid => body_at(handle)
      call solid%batches(number)%material%find_outputs(solid%batches(number)%states%old, values)
   end subroutine batch_outputs

   !> The strains that the last evaluation gave to the material inside the batch's adapters.
   !> In a layup, `group` says which of its plies' materials is meant. Elsewhere it is 0.
   subroutine batch_innermost_strain(handle, number, group, strain)
      integer, intent(in) :: handle, number, group
      real(real64), intent(inout) :: strain(:, :)
      class(body), pointer :: solid
      real(real64), allocatable :: found(:, :)

      solid => body_at(handle)
      found = solid%strain(:, solid%batches(number)%points)
      call get_innermost_strain(plies_own_cache(solid%batches(number)%cache, group), found)
      if (size(found) > 0) strain = found  ! Before any evaluation, there are none.
   end subroutine batch_innermost_strain
end module feol_api_bodies
