!> What every kind of cell derives from its phases: its description, its state and its outputs.
module feol_cells_phases
   use feol_kinds, only: dp
   use feol_kinematics, only: kinematics_type
   use feol_material_description, only: dissipated_work_output, material_description, &
      plastic_strain_output, temperature_input
   use feol_material_type, only: material
   use feol_named_rows, only: named_rows, row_range
   implicit none(type, external)
   private
   public :: cell_rows, describe_cell, include_phase, declare_phase_outputs, add_phase_outputs

   !> These outputs have one number for each phase.
   character(*), parameter :: mean_output = "mean_"//plastic_strain_output
   character(*), parameter :: peak_output = "peak_"//plastic_strain_output

   !> Where a cell of elements or of voxels has the parts of its state.
   type :: cell_rows
      type(row_range) :: strain, fluctuation
      type(row_range), allocatable :: phases(:)  !< each with the states of its points in turn
   contains
      procedure :: declare
   end type cell_rows

contains

   !> Lay out a state for phases of these sizes. Without `history`, it is empty.
   pure subroutine declare(self, cell, nodal_values, phase_sizes, history)
      class(cell_rows), intent(inout) :: self
      type(material_description), intent(inout) :: cell
      integer, intent(in) :: nodal_values, phase_sizes(:)
      logical, intent(in) :: history
      integer :: k

      call cell%state%add("strain", merge(cell%kinematics%strains, 0, history), self%strain)
      call cell%state%add("fluctuation", merge(nodal_values, 0, history), self%fluctuation)
      allocate (self%phases(size(phase_sizes)))
      do k = 1, size(phase_sizes)
         call cell%state%add("phase", phase_sizes(k), self%phases(k))
      end do
   end subroutine declare

   !> A cell before its phases are included. Its outputs are the means over its volume.
   pure subroutine describe_cell(cell, kinematics)
      type(material_description), intent(out) :: cell
      type(kinematics_type), intent(in) :: kinematics

      cell%kinematics = kinematics
      call cell%add_input(temperature_input)
      call cell%outputs%add(plastic_strain_output, 1)
      call cell%outputs%add(dissipated_work_output, 1)
   end subroutine describe_cell

   !> A cell takes the inputs of all its phases, and is only as well behaved as the worst.
   pure subroutine include_phase(cell, phase)
      type(material_description), intent(inout) :: cell
      type(material_description), intent(in) :: phase
      integer :: k

      cell%symmetric = cell%symmetric .and. phase%symmetric
      cell%convex = cell%convex .and. phase%convex
      cell%measures_flow = cell%measures_flow .and. phase%measures_flow
      cell%viscous = cell%viscous .or. phase%viscous
      cell%costly = cell%costly .or. phase%costly
      cell%batched = cell%batched .or. phase%batched
      do k = 1, phase%inputs%part_count
         call cell%add_input(phase%inputs%names(k))
      end do
   end subroutine include_phase

   !> Let the cell also give the mean and the largest plastic strain of each of its phases.
   pure subroutine declare_phase_outputs(cell, phases)
      type(material_description), intent(inout) :: cell
      integer, intent(in) :: phases

      call cell%outputs%add(mean_output, phases)
      call cell%outputs%add(peak_output, phases)
   end subroutine declare_phase_outputs

   !> Add the share of the phase with this `number` to the `values` of one cell's `outputs`.
   recursive subroutine add_phase_outputs(outputs, number, law, states, shares, values)
      type(named_rows), intent(in) :: outputs
      integer, intent(in) :: number
      class(material), intent(in) :: law
      real(dp), intent(in) :: shares(:)  !< by point, of the cell's volume
      real(dp), intent(in) :: states(law%description%state%size, size(shares))
      real(dp), intent(inout) :: values(:)
      real(dp), allocatable :: own(:, :)
      type(row_range) :: from, to

      if (size(shares) == 0 .or. law%description%outputs%size == 0) return
      allocate (own(law%description%outputs%size, size(shares)))
      call law%find_outputs(states, own)
      if (law%description%outputs%has(dissipated_work_output)) then
         from = law%description%outputs%find(dissipated_work_output)
         to = outputs%find(dissipated_work_output)
         values(to%first) = values(to%first) + dot_product(own(from%first, :), shares)
      end if
      if (.not. law%description%outputs%has(plastic_strain_output)) return
      from = law%description%outputs%find(plastic_strain_output)
      associate (strain => own(from%first, :))
         to = outputs%find(plastic_strain_output)
         values(to%first) = values(to%first) + dot_product(strain, shares)
         if (.not. outputs%has(mean_output)) return
         to = outputs%find(mean_output)
         values(to%first + number - 1) = dot_product(strain, shares)/sum(shares)
         to = outputs%find(peak_output)
         values(to%first + number - 1) = maxval(strain)
      end associate
   end subroutine add_phase_outputs
end module feol_cells_phases
