!> For Python: making laws, served materials, and the adapters around materials.
module feol_api_laws
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_api_handles, only: drop, keep, kept, material_at, status_of, status_of_message
   use feol_error, only: error_type
   use feol_kinematics, only: find_kinematics, kinematics_type
   use feol_material_adapters_average, only: average_adapter
   use feol_material_adapters_finite_plane, only: finite_plane_adapter
   use feol_material_adapters_finite_thermal, only: finite_thermal_adapter
   use feol_material_adapters_logarithmic, only: logarithmic_adapter
   use feol_material_adapters_orientation, only: orientation_adapter
   use feol_material_adapters_plane, only: plane_strain_adapter, plane_stress_adapter, &
      shell_stress_adapter
   use feol_material_adapters_thermal, only: thermal_adapter
   use feol_material_laws_registry, only: allocate_law
   use feol_material_laws_type, only: built_in_law, law_constants
   use feol_material_served, only: served_material
   use feol_material_type, only: material
   implicit none(type, external)
   private
   public :: new_constants, constants_add, new_law, new_served, served_add_state, served_open
   public :: new_thermal, new_orientation, new_plane_strain, new_plane_stress, new_shell_stress
   public :: new_average
   public :: new_logarithmic, new_finite_plane, new_finite_thermal

contains

   !> A material that could not be made gets no handle.
   subroutine keep_copy(made, error, handle, status)
      class(material), intent(in) :: made
      type(error_type), allocatable, intent(inout) :: error
      integer, intent(out) :: handle, status
      class(*), pointer :: copy

      handle = 0
      status = status_of(error)
      if (status /= 0) return
      allocate (copy, source=made)
      handle = keep(copy)
   end subroutine keep_copy

   subroutine new_constants(handle)
      integer, intent(out) :: handle
      class(*), pointer :: object

      allocate (law_constants :: object)
      handle = keep(object)
   end subroutine new_constants

   subroutine constants_add(handle, name, values)
      integer, intent(in) :: handle
      character(*), intent(in) :: name
      real(real64), intent(in) :: values(:)
      class(*), pointer :: constants

      constants => kept(handle)
      select type (constants)
      type is (law_constants)
         call constants%add(name, values)
      end select
   end subroutine constants_add

   !> Make any built-in law. This uses up the handle of the constants.
   subroutine new_law(name, kinematics_name, constants_handle, handle, status)
      character(*), intent(in) :: name, kinematics_name
      integer, intent(in) :: constants_handle
      integer, intent(out) :: handle, status
      class(built_in_law), allocatable :: law
      class(*), pointer :: constants
      type(kinematics_type) :: kinematics
      type(error_type), allocatable :: error

      call find_kinematics(kinematics_name, kinematics, error)
      if (.not. allocated(error)) call allocate_law(name, law, error)
      constants => kept(constants_handle)
      select type (constants)
      type is (law_constants)
         if (.not. allocated(error)) call law%setup(kinematics, constants, error)
      end select
      call drop(constants_handle)
      handle = 0
      status = status_of(error)
      if (status == 0) call keep_copy(law, error, handle, status)
   end subroutine new_law

   !> Go on with `served_add_state` for each part of its state, and end with `served_open`.
   subroutine new_served(kinematics_name, symmetric, convex, viscous, handle, status)
      character(*), intent(in) :: kinematics_name
      integer, intent(in) :: symmetric, convex, viscous
      integer, intent(out) :: handle, status
      type(served_material) :: made
      type(error_type), allocatable :: error

      call find_kinematics(kinematics_name, made%description%kinematics, error)
      made%description%symmetric = symmetric /= 0
      made%description%convex = convex /= 0
      made%description%viscous = viscous /= 0
      made%description%batched = .true.
      call keep_copy(made, error, handle, status)
   end subroutine new_served

   subroutine served_add_state(handle, name, rows, is_output)
      integer, intent(in) :: handle, rows, is_output
      character(*), intent(in) :: name
      class(material), pointer :: it

      it => material_at(handle)
      select type (it)
      type is (served_material)
         call it%add_state(name, rows, is_output /= 0)
      end select
   end subroutine served_add_state

   subroutine served_open(handle, name, status)
      integer, intent(in) :: handle
      character(*), intent(in) :: name
      integer, intent(out) :: status
      class(material), pointer :: it
      character(:), allocatable :: message

      message = "only a served material can be opened"
      it => material_at(handle)
      select type (it)
      type is (served_material)
         call it%server%open(name, message)
      end select
      status = status_of_message(message)
   end subroutine served_open

   subroutine new_logarithmic(inner, handle, status)
      integer, intent(in) :: inner
      integer, intent(out) :: handle, status
      type(logarithmic_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), error)
      call keep_copy(made, error, handle, status)
   end subroutine new_logarithmic

   subroutine new_finite_plane(inner, stress_free, handle, status)
      integer, intent(in) :: inner, stress_free
      integer, intent(out) :: handle, status
      type(finite_plane_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), stress_free /= 0, error)
      call keep_copy(made, error, handle, status)
   end subroutine new_finite_plane

   subroutine new_finite_thermal(inner, expansion, handle, status)
      integer, intent(in) :: inner
      real(real64), intent(in) :: expansion(:)
      integer, intent(out) :: handle, status
      type(finite_thermal_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), expansion, error)
      call keep_copy(made, error, handle, status)
   end subroutine new_finite_thermal

   subroutine new_thermal(inner, expansion, handle, status)
      integer, intent(in) :: inner
      real(real64), intent(in) :: expansion(:)
      integer, intent(out) :: handle, status
      type(thermal_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), expansion, error)
      call keep_copy(made, error, handle, status)
   end subroutine new_thermal

   subroutine new_average(inner, weights, chosen, handle, status)
      integer, intent(in) :: inner, chosen(:)
      real(real64), intent(in) :: weights(:, :)
      integer, intent(out) :: handle, status
      type(average_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), weights, chosen)
      call keep_copy(made, error, handle, status)
   end subroutine new_average

   subroutine new_orientation(inner, rotations, chosen, handle, status)
      integer, intent(in) :: inner, chosen(:)
      real(real64), intent(in) :: rotations(:, :, :)
      integer, intent(out) :: handle, status
      type(orientation_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), rotations, chosen, error)
      call keep_copy(made, error, handle, status)
   end subroutine new_orientation

   subroutine new_plane_strain(inner, handle, status)
      integer, intent(in) :: inner
      integer, intent(out) :: handle, status
      type(plane_strain_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), error)
      call keep_copy(made, error, handle, status)
   end subroutine new_plane_strain

   subroutine new_plane_stress(inner, handle, status)
      integer, intent(in) :: inner
      integer, intent(out) :: handle, status
      type(plane_stress_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), error)
      call keep_copy(made, error, handle, status)
   end subroutine new_plane_stress

   subroutine new_shell_stress(inner, handle, status)
      integer, intent(in) :: inner
      integer, intent(out) :: handle, status
      type(shell_stress_adapter) :: made
      type(error_type), allocatable :: error

      call made%setup(material_at(inner), error)
      call keep_copy(made, error, handle, status)
   end subroutine new_shell_stress
end module feol_api_laws
