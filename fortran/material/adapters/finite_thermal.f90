!> Thermal expansion of a law of F: the inner material gets F less the free thermal stretch.
!>
!> Along each of the law's axes that stretch is exp(expansion * temperature), as it is for a law
!> that takes the logarithmic strain.
module feol_material_adapters_finite_thermal
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_kinematics, only: solid_finite_strain
   use feol_material_adapters_type, only: adapter, adapter_cache
   use feol_material_description, only: temperature_input
   use feol_material_type, only: material, material_response, material_step
   use feol_numerics_tensors, only: by_rows, identity
   implicit none(type, external)
   private
   public :: finite_thermal_adapter

   type, extends(adapter) :: finite_thermal_adapter
      real(dp) :: expansion(3) = 0
   contains
      procedure :: setup
      procedure :: adapt
   end type finite_thermal_adapter

contains

   subroutine setup(self, inner, expansion, error)
      class(finite_thermal_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      real(dp), intent(in) :: expansion(3)
      type(error_type), allocatable, intent(out) :: error

      call inner%description%require_kinematics(solid_finite_strain, "a thermal stretch", error)
      call self%wrap(inner)
      call self%description%add_input(temperature_input)
      self%expansion = expansion
   end subroutine setup

   recursive subroutine adapt(self, step, response, cache, error)
      class(finite_thermal_adapter), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(adapter_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: factors(:, :)  ! on each component of F
      integer :: p, k

      allocate (factors, mold=step%strain)
      associate (column => self%description%inputs%find(temperature_input), &
                 e => self%expansion, one => by_rows(identity, 3))
         do p = 1, size(factors, 2)
            factors(:, p) = exp(-step%fields(p, column%first)*[e, e, e])
            cache%strain(:, p) = step%strain(:, p)*factors(:, p) + one*(factors(:, p) - 1)
         end do
      end associate
      call self%pass_on(step, response, cache, error)
      if (allocated(error)) return
      response%stress(:, :) = response%stress*factors
      do concurrent(p=1:size(factors, 2), k=1:9)
         response%tangent(:, k, p) = response%tangent(:, k, p)*factors(:, p)*factors(k, p)
      end do
   end subroutine adapt
end module feol_material_adapters_finite_thermal
