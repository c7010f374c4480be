!> The means over each voxel of the fields of a cell's last solve.
module feol_cells_voxels_fields
   use feol_cells_voxels_cell, only: voxel_cell
   use feol_kinds, only: dp
   use feol_material_description, only: plastic_strain_output
   use feol_material_type, only: material
   implicit none(type, external)
   private
   public :: voxel_means

contains

   !> Fill in this rank's voxels, pores too. `state` is the one that the solve led to. Collective.
   subroutine voxel_means(cell, state, strain, stress, plastic_strain)
      type(voxel_cell), intent(inout) :: cell
      real(dp), contiguous, intent(in) :: state(:)
      real(dp), intent(out) :: strain(:, :), stress(:, :), plastic_strain(:)
      real(dp), allocatable :: modes(:, :), loads(:), at_points(:)
      integer :: b, row, v, x, place, ns, nx

      ns = size(strain, 1)
      plastic_strain = 0
      associate (it => cell%system%operator)
         nx = it%grid%n(1)
         allocate (modes(nx, size(it%mean_strain, 2)))
         call it%grid%fetch_last_plane(cell%u)
         loads = cell%loads
         do row = 1, size(it%phases, 2)
            call it%row_modes(cell%u, row, modes)
            do x = 1, nx
               place = (row - 1)*nx + x
               loads(:ns) = cell%loads(:ns) + matmul(it%mean_strain, modes(x, :))
               strain(:, place) = loads(:ns)
               stress(:, place) = matmul(it%stiffness(:size(stress, 1), :, it%phases(x, row)), &
                                         loads)
            end do
            do b = 1, size(it%turned)
               call it%turned(b)%set_stresses(row, strain(:, place - nx + 1:place), loads, &
                                              stress(:, place - nx + 1:place))
            end do
         end do
         do b = 1, size(it%batches)
            associate (batch => it%batches(b), nq => it%batches(b)%points, &
                       rows => cell%rows%phases(b))
               at_points = plastic_strains(batch%law, size(batch%strain, 2), &
                                           state(rows%first:rows%last))
               do row = 1, size(it%phases, 2)
                  do v = batch%before(row) + 1, batch%before(row + 1)
                     place = (row - 1)*nx + batch%places(v)
                     stress(:, place) = sum(batch%stress(:, (v - 1)*nq + 1:v*nq), 2)/nq
                     plastic_strain(place) = sum(at_points((v - 1)*nq + 1:v*nq))/nq
                  end do
               end do
            end associate
         end do
      end associate
   end subroutine voxel_means

   function plastic_strains(law, points, states)
      class(material), intent(in) :: law
      integer, intent(in) :: points
      real(dp), intent(in) :: states(law%description%state%size, points)
      real(dp), allocatable :: plastic_strains(:)

      plastic_strains = law%output(plastic_strain_output, states)
   end function plastic_strains
end module feol_cells_voxels_fields
