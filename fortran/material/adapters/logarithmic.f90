!> Finite strain for a material of small strain, which is given the logarithmic strain
!> E = ln(F^T F)/2 (Miehe, Apel and Lambrecht, 2002). Its stress T does work on E.
!>
!> E does not rotate with the body, so axes, states and thermal strains keep their meaning, and its
!> trace is ln J, so plastic flow keeps the volume exactly.
module feol_material_adapters_logarithmic
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_kinematics, only: refuse_inverted, solid_finite_strain, solid_small_strain
   use feol_material_adapters_type, only: adapter, adapter_cache
   use feol_material_type, only: material, material_response, material_step
   use feol_numerics_tensors, only: as_matrix, by_rows, determinant, find_eigenvalues, identity
   implicit none(type, external)
   private
   public :: logarithmic_adapter

   type, extends(adapter) :: logarithmic_adapter
   contains
      procedure :: setup
      procedure :: adapt
   end type logarithmic_adapter

   !> The row and the column of each of the six components.
   integer, parameter :: rows(6) = [1, 2, 3, 1, 2, 1], columns(6) = [1, 2, 3, 2, 3, 3]
   !> Eigenvalues that are nearer than this count as one in a second divided difference. Its error
   !> is the square of this on one side, and the round-off over this on the other.
   real(dp), parameter :: near = 1e-5_dp

contains

   subroutine setup(self, inner, error)
      class(logarithmic_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      type(error_type), allocatable, intent(out) :: error

      call inner%description%require_kinematics(solid_small_strain, "the logarithmic strain", error)
      call self%wrap(inner)
      self%description%kinematics = solid_finite_strain
      self%description%convex = .false.
   end subroutine setup

   recursive subroutine adapt(self, step, response, cache, error)
      class(logarithmic_adapter), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(adapter_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable :: excess(:, :), axes(:, :, :)  ! the eigenvalues of F^T F, less 1
      real(dp) :: h(3, 3), strain(3, 3)
      integer :: p, k, n

      n = size(step%strain, 2)
      allocate (excess(3, n), axes(3, 3, n))
      if (.not. allocated(cache%stress)) allocate (cache%stress(6, n), cache%tangent(6, 6, n))
      do p = 1, n
         h = as_matrix(step%strain(:, p))
         call find_eigenvalues(h + transpose(h) + matmul(transpose(h), h), excess(:, p), &
                               axes(:, :, p))
         if (.not. (determinant(identity + h) > 0 .and. all(excess(:, p) > -1))) then
            call refuse_inverted(p, error)
            return
         end if
         do k = 1, 3  ! This form of the logarithm keeps the digits of a small strain.
            strain(:, k) = axes(:, k, p)*atanh(excess(k, p)/(2 + excess(k, p)))
         end do
         strain = matmul(strain, transpose(axes(:, :, p)))
         cache%strain(:, p) = [(merge(1, 2, k <= 3)*strain(rows(k), columns(k)), k=1, 6)]
      end do
      call self%pass_on(step, material_response(cache%stress, cache%tangent, response%new), cache, &
                        error)
      if (allocated(error)) return
      do p = 1, n
         call push_forward(identity + as_matrix(step%strain(:, p)), 1 + excess(:, p), &
                           axes(:, :, p), cache%stress(:, p), cache%tangent(:, :, p), &
                           response%stress(:, p), response%tangent(:, :, p))
      end do
   end subroutine adapt

   !> In the principal axes of C = F^T F, the derivatives of a function of C are its divided
   !> differences at the eigenvalues. They give S = 2 T : dE/dC and its change, and P = F S.
   pure subroutine push_forward(f, squares, axes, stress, tangent, piola, derivative)
      real(dp), intent(in) :: f(3, 3), squares(3), axes(3, 3), stress(6), tangent(6, 6)
      real(dp), intent(out) :: piola(9), derivative(9, 9)
      real(dp), dimension(3, 3) :: first, t, s, turned, dc, ds
      real(dp) :: second(3, 3, 3), to_axes(6, 6), moduli(6, 6), principal(6), de(6), dt(6)
      integer :: i, j, k, l, m

      call divide_differences(squares, first, second)
      do concurrent(k=1:6, m=1:6)  ! takes a stress to the principal axes
         to_axes(k, m) = (axes(rows(m), rows(k))*axes(columns(m), columns(k)) &
            + axes(columns(m), rows(k))*axes(rows(m), columns(k)))/merge(2, 1, m <= 3)
      end do
      principal = matmul(to_axes, stress)
      moduli = matmul(to_axes, tangent)
      moduli = matmul(moduli, transpose(to_axes))
      do k = 1, 6
         t(rows(k), columns(k)) = principal(k)
         t(columns(k), rows(k)) = principal(k)
      end do
      turned = matmul(f, axes)
      s = matmul(2*first*t, transpose(axes))
      piola = by_rows(matmul(turned, s), 3)
      s = matmul(axes, s)
      do k = 1, 3
         do l = 1, 3
            do concurrent(i=1:3, j=1:3)
               dc(i, j) = turned(k, i)*axes(l, j) + axes(l, i)*turned(k, j)
            end do
            do m = 1, 6
               de(m) = merge(1, 2, m <= 3)*first(rows(m), columns(m))*dc(rows(m), columns(m))
            end do
            dt = matmul(moduli, de)
            do m = 1, 6
               i = rows(m)
               j = columns(m)
               ds(i, j) = 2*first(i, j)*dt(m) &
                  + 2*sum(second(:, i, j)*(dc(:, i)*t(:, j) + t(:, i)*dc(:, j)))
               ds(j, i) = ds(i, j)
            end do
            ds = matmul(turned, ds)
            ds = matmul(ds, transpose(axes))
            ds(k, :) = ds(k, :) + s(l, :)
            derivative(:, 3*(k - 1) + l) = by_rows(ds, 3)
         end do
      end do
   end subroutine push_forward

   !> The first and second divided differences of ln(c)/2.
   pure subroutine divide_differences(c, first, second)
      real(dp), intent(in) :: c(3)
      real(dp), intent(out) :: first(3, 3), second(3, 3, 3)
      real(dp) :: z
      integer :: i, j, k, three(3), low, middle, high

      do j = 1, 3
         do i = 1, j
            z = abs(c(i) - c(j))/(c(i) + c(j))
            first(i, j) = 1/(c(i) + c(j))
            if (z > 0) first(i, j) = first(i, j)*atanh(z)/z
            first(j, i) = first(i, j)
         end do
      end do
      do k = 1, 3
         do j = 1, k
            do i = 1, 3
               three = [i, j, k]
               low = three(minloc(c(three), 1))
               high = three(maxloc(c(three), 1))
               if (c(high) - c(low) > near*c(high)) then
                  middle = sum(three) - low - high
                  second(i, j, k) = (first(high, middle) - first(middle, low))/(c(high) - c(low))
               else
                  second(i, j, k) = -9/(4*sum(c(three))**2)
               end if
               second(i, k, j) = second(i, j, k)
            end do
         end do
      end do
   end subroutine divide_differences
end module feol_material_adapters_logarithmic
