!> Linear elasticity or conduction, with a matrix that differs from point to point.
module feol_material_laws_linear_table
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_kinematics, only: kinematics_type
   use feol_material_description, only: temperature_input
   use feol_material_laws_type, only: built_in_law, law_constants
   use feol_material_type, only: material_cache, material_response, material_step
   implicit none(type, external)
   private
   public :: linear_table_law

   type, extends(built_in_law) :: linear_table_law
      !> A column for each entry: the stresses of each unit strain, and then those of one degree.
      real(dp), allocatable :: table(:, :)
      !> Each point's entry. The list repeats if the batch is longer.
      integer, allocatable :: chosen(:)
   contains
      procedure :: supports
      procedure :: define
      procedure :: evaluate
   end type linear_table_law

contains

   pure logical function supports(self, kinematics)
      class(linear_table_law), intent(in) :: self
      type(kinematics_type), intent(in) :: kinematics

      supports = .true.
   end function supports

   subroutine define(self, constants)
      class(linear_table_law), intent(inout) :: self
      type(law_constants), intent(inout) :: constants
      real(dp), allocatable :: chosen(:, :)

      associate (kinematics => self%description%kinematics)
         call constants%get("table", kinematics%stresses*(kinematics%strains + 1), self%table)
      end associate
      call constants%get("chosen", 1, chosen)
      self%chosen = nint(chosen(1, :))
      if (size(chosen) == 0 .or. any(self%chosen < 1 .or. self%chosen > size(self%table, 2))) then
         constants%missing = "chosen"
      end if
      call self%description%add_input(temperature_input)
   end subroutine define

   subroutine evaluate(self, step, response, cache, error)
      class(linear_table_law), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      class(material_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      integer :: p, k

      associate (kinematics => self%description%kinematics)
         do p = 1, size(step%strain, 2)
            k = self%chosen(mod(p - 1, size(self%chosen)) + 1)
            call respond(kinematics%strains, kinematics%stresses, self%table(:, k), &
                         step%strain(:, p), step%fields(p, 1), response%stress(:, p), &
                         response%tangent(:, :, p))
         end do
      end associate
   end subroutine evaluate

   pure subroutine respond(ns, nt, matrix, strain, temperature, stress, tangent)
      integer, value :: ns, nt
      real(dp), intent(in) :: matrix(nt, ns + 1), strain(ns), temperature
      real(dp), intent(out) :: stress(nt), tangent(ns, ns)
      integer :: j

      stress = matrix(:, ns + 1)*temperature
      do j = 1, ns
         stress = stress + matrix(:, j)*strain(j)
         tangent(:, j) = matrix(:ns, j)
      end do
   end subroutine respond
end module feol_material_laws_linear_table
