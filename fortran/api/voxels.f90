!> For Python: a cell of voxels. Its handle is that of a material, and all but the first routine
!> are collective.
module feol_api_voxels
   use, intrinsic :: iso_fortran_env, only: real64
   use mpi_f08, only: MPI_Comm
   use feol_api_handles, only: keep, kept, material_at, status_of, status_of_message
   use feol_cells_voxels_cell, only: voxel_cell
   use feol_cells_voxels_fftw, only: has_fftw
   use feol_cells_voxels_fields, only: voxel_means
   use feol_cells_voxels_material, only: voxel_material
   use feol_cells_voxels_slab, only: new_slab
   use feol_error, only: error_type
   use feol_kinematics, only: find_kinematics, kinematics_type
   implicit none(type, external)
   private
   public :: fftw_is_linked, new_voxels, voxels_set_linear, voxels_set_turned, voxels_set_law, &
             voxels_describe, voxels_prepare, voxels_condense, voxels_solve, voxels_balance, &
             voxels_fields, voxels_statistics

contains

   function cell_at(handle) result(cell)
      integer, intent(in) :: handle
      type(voxel_cell), pointer :: cell
      class(*), pointer :: object

      cell => null()
      object => kept(handle)
      select type (object)
      type is (voxel_material)
         cell => object%cell
      end select
   end function cell_at

   subroutine fftw_is_linked(linked)
      integer, intent(out) :: linked

      linked = merge(1, 0, has_fftw)
   end subroutine fftw_is_linked

   !> `phases` is (nx, ny, this rank's planes), and `before` counts the planes before each rank's.
   subroutine new_voxels(communicator, before, unknowns, phases, laws, turned, handle)
      integer, intent(in) :: communicator, before(:), unknowns, phases(:, :, :), laws, turned
      integer, intent(out) :: handle
      type(voxel_cell), pointer :: cell
      type(voxel_material), pointer :: made
      class(*), pointer :: object

      allocate (cell, made)
      made%cell => cell
      associate (it => cell%system%operator, nx => size(phases, 1), ny => size(phases, 2))
         it%grid = new_slab(MPI_Comm(communicator), [nx, ny, before(size(before))], unknowns, &
                            before)
         it%phases = reshape(phases, [nx, ny*size(phases, 3)])
         allocate (it%batches(laws), it%turned(turned))
         allocate (cell%system%residual(it%grid%plane, it%grid%planes + 1))
      end associate
      object => made
      handle = keep(object)
   end subroutine new_voxels

   subroutine voxels_set_linear(handle, voxel_volume, mean_strain, stiffness, matrices)
      integer, intent(in) :: handle
      real(real64), intent(in) :: voxel_volume, mean_strain(:, :), stiffness(:, :, :)
      real(real64), intent(in) :: matrices(:, :, :)
      type(voxel_cell), pointer :: cell

      cell => cell_at(handle)
      cell%system%operator%voxel_volume = voxel_volume
      cell%system%operator%mean_strain = mean_strain
      cell%system%operator%stiffness = stiffness
      call cell%system%operator%set_matrices(matrices)
      allocate (cell%loads(size(stiffness, 1)), source=0.0_real64)
   end subroutine voxels_set_linear

   !> `chosen` is the orientation of each of the phase's voxels. Call it after `voxels_set_linear`.
   subroutine voxels_set_turned(handle, number, phase, chosen, stiffness, terms)
      integer, intent(in) :: handle, number, phase, chosen(:)
      real(real64), intent(in) :: stiffness(:, :, :), terms(:, :, :)
      type(voxel_cell), pointer :: cell

      cell => cell_at(handle)
      associate (it => cell%system%operator)
         call it%turned(number)%setup(it%phases == phase, chosen, stiffness, terms, it%voxel_volume)
      end associate
   end subroutine voxels_set_turned

   !> The caller keeps the law alive.
   subroutine voxels_set_law(handle, batch, phase, law, strain_map)
      integer, intent(in) :: handle, batch, phase, law
      real(real64), intent(in) :: strain_map(:, :, :)
      type(voxel_cell), pointer :: cell

      cell => cell_at(handle)
      associate (it => cell%system%operator)
         call it%batches(batch)%setup(material_at(law), it%phases == phase, strain_map, &
                                      it%voxel_volume)
      end associate
   end subroutine voxels_set_law

   !> Call it once all laws are set.
   subroutine voxels_describe(handle, kinematics_name, status)
      integer, intent(in) :: handle
      character(*), intent(in) :: kinematics_name
      integer, intent(out) :: status
      class(*), pointer :: it
      type(kinematics_type) :: kinematics
      type(error_type), allocatable :: error

      call find_kinematics(kinematics_name, kinematics, error)
      it => kept(handle)
      select type (it)
      type is (voxel_material)
         if (.not. allocated(error)) call it%cell%describe(kinematics, it%description, error)
      end select
      status = status_of(error)
   end subroutine voxels_describe

   !> `reference` is the preconditioner's voxel matrix, and `lowest` what the phases' are expected
   !> to be at least, as a multiple of it. `moduli` are the least and the greatest of the phases.
   subroutine voxels_prepare(handle, boundary, reference, lowest, moduli, volume, observer, status)
      integer, intent(in) :: handle, boundary
      real(real64), intent(in) :: reference(:, :), lowest, moduli(:), volume
      character(*), intent(in) :: observer
      integer, intent(out) :: status
      type(voxel_cell), pointer :: cell
      character(:), allocatable :: message

      cell => cell_at(handle)
      cell%volume = volume
      cell%softest = moduli(1)
      cell%stiffest = moduli(2)
      associate (system => cell%system)
         if (size(system%operator%batches) > 0) then
            allocate (cell%u, mold=system%residual)
            cell%u = 0
         end if
         system%lowest = lowest
         system%expected_lowest = lowest
         call system%inverse%setup(system%operator%grid, boundary, reference)
         call system%observer%open(observer, message)
      end associate
      status = status_of_message(message)
   end subroutine voxels_prepare

   !> For linear phases: the mean stiffness under the first loads. Each diagonal entry is found to
   !> within its `share`, or to within its `enough`.
   subroutine voxels_condense(handle, share, enough, matrix, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: share, enough(:)
      real(real64), intent(inout) :: matrix(:, :)
      integer, intent(out) :: status
      type(voxel_cell), pointer :: cell
      type(error_type), allocatable :: error
      real(real64), allocatable :: sensitivity(:, :, :)

      cell => cell_at(handle)
      associate (grid => cell%system%operator%grid)
         allocate (sensitivity(grid%plane, grid%planes + 1, size(enough)), source=0.0_real64)
      end associate
      call cell%system%condense(sensitivity, share, enough*cell%volume, matrix, error)
      status = status_of(error)
      if (status == 0) matrix = matrix/cell%volume
   end subroutine voxels_condense

   !> For linear phases: the fluctuation under these loads.
   subroutine voxels_solve(handle, loads, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: loads(:)
      integer, intent(out) :: status
      type(voxel_cell), pointer :: cell
      type(error_type), allocatable :: error
      real(real64) :: old(0), new(0)

      cell => cell_at(handle)
      if (.not. allocated(cell%u)) allocate (cell%u, mold=cell%system%residual)
      cell%u = 0
      cell%loads(:) = loads
      call cell%equilibrate(old, new, error)
      status = status_of(error)
   end subroutine voxels_solve

   !> For linear phases: the fluctuation `u` whose forces cancel `force`. Both have the first plane
   !> of the next rank as their last. The error's energy is at most `enough`, or `share` of what
   !> `u` leaves of `energy`.
   subroutine voxels_balance(handle, force, enough, share, energy, u, status)
      integer, intent(in) :: handle
      real(real64), intent(in) :: force(:, :), enough, share, energy
      real(real64), intent(inout) :: u(:, :)
      integer, intent(out) :: status
      type(voxel_cell), pointer :: cell
      type(error_type), allocatable :: error

      cell => cell_at(handle)
      associate (system => cell%system, grid => cell%system%operator%grid)
         system%residual(:, :) = force
         call grid%return_last_plane(system%residual)
         call system%begin()
         u = 0
         call system%solve(u, enough, share, energy, 0.0_real64, error)
         if (.not. allocated(error)) call grid%fetch_last_plane(u)
      end associate
      status = status_of(error)
   end subroutine voxels_balance

   subroutine voxels_fields(handle, state, u, strain, stress, plastic_strain)
      integer, intent(in) :: handle
      real(real64), intent(in) :: state(:)
      real(real64), intent(inout) :: u(:, :), strain(:, :), stress(:, :), plastic_strain(:)
      type(voxel_cell), pointer :: cell

      cell => cell_at(handle)
      call voxel_means(cell, state, strain, stress, plastic_strain)
      u = cell%u(:, :size(u, 2))
   end subroutine voxels_fields

   subroutine voxels_statistics(handle, iterations, iteration_seconds, transform_seconds)
      integer, intent(in) :: handle
      integer, intent(out) :: iterations
      real(real64), intent(out) :: iteration_seconds, transform_seconds
      type(voxel_cell), pointer :: cell

      cell => cell_at(handle)
      iterations = cell%system%iterations
      iteration_seconds = cell%system%iteration_seconds
      transform_seconds = cell%system%transform_seconds
   end subroutine voxels_statistics
end module feol_api_voxels
