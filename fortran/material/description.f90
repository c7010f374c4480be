!> What a material declares about itself, so that no caller has to guess it from an array's size.
module feol_material_description
   use feol_error, only: bad_input, error_type, fail
   use feol_kinematics, only: kinematics_type, operator(==)
   use feol_named_rows, only: named_rows
   implicit none(type, external)
   private
   public :: material_description

   !> The input that is the change from the stress-free temperature, at a step's end.
   character(*), parameter, public :: temperature_input = "temperature"
   !> The outputs that results show. The work is per volume, and counts from rest.
   character(*), parameter, public :: plastic_strain_output = "equivalent_plastic_strain"
   character(*), parameter, public :: dissipated_work_output = "dissipated_work"

   !> An adapter appends its own inputs and parts of the state to those of its inner material. So
   !> a material may be handed more of them than it declares, and finds its own where it put them.
   type :: material_description
      type(kinematics_type) :: kinematics
      type(named_rows) :: inputs  !< the fields by point that it reads, each one number
      type(named_rows) :: state  !< what each point keeps from step to step
      type(named_rows) :: outputs  !< what it derives from a state
      logical :: symmetric = .true.  !< Its tangent is symmetric.
      !> Each step minimizes a convex energy. Otherwise, an equilibrium is checked for stability.
      logical :: convex = .true.
      logical :: viscous = .false.  !< Its stress depends on the time step.
      !> Its output of plastic strain, if it has one, is all its flow, so steps can be chosen by it.
      logical :: measures_flow = .true.
      !> An evaluation costs far more than a factorization of the body's matrix.
      logical :: costly = .false.
      !> A call costs as much as thousands of points, so a caller should gather all that it can.
      logical :: batched = .false.
   contains
      procedure :: has_history
      procedure :: add_input
      procedure :: require_kinematics
   end type material_description

contains

   pure logical function has_history(self)
      class(material_description), intent(in) :: self

      has_history = self%state%size > 0
   end function has_history

   !> Declare an input, unless it is declared already.
   pure subroutine add_input(self, name)
      class(material_description), intent(inout) :: self
      character(*), intent(in) :: name

      if (.not. self%inputs%has(name)) call self%inputs%add(name, 1)
   end subroutine add_input

   !> Fail unless the material has the kinematics that its `user` needs.
   pure subroutine require_kinematics(self, needed, user, error)
      class(material_description), intent(in) :: self
      type(kinematics_type), intent(in) :: needed
      character(*), intent(in) :: user
      type(error_type), allocatable, intent(out) :: error

      if (self%kinematics == needed) return
      call fail(error, bad_input, user//" needs a material for "//trim(needed%name)// &
                ", but was given one for "//trim(self%kinematics%name))
   end subroutine require_kinematics
end module feol_material_description
