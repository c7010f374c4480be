!> The isoparametric map: physical gradients, and the integrals that turn loads into forces.
module feol_fe_geometry
   use feol_fe_element, only: element
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: map_element, incompatible_gradients, shape_integrals, tangent_axes, cross

contains

   !> Gradients and weights of one element. A weight that is not positive marks it as tangled.
   pure subroutine map_element(reference, coordinates, gradients, weights)
      type(element), intent(in) :: reference
      real(dp), intent(in) :: coordinates(:, :)  !< (dim, nodes)
      real(dp), intent(out) :: gradients(:, :, :)  !< (dim, nodes, points)
      real(dp), intent(out) :: weights(:)
      real(dp) :: axes(3, 3), duals(3, 3), determinant
      integer :: q, a, i, d

      d = reference%dim
      gradients = 0
      do q = 1, size(weights)
         axes = tangent_axes(reference, coordinates, q)
         duals = cofactors(axes)
         determinant = dot_product(axes(:, 1), duals(:, 1))
         weights(q) = determinant*reference%rule%weights(q)
         if (determinant <= 0) cycle
         duals = duals/determinant
         do a = 1, size(coordinates, 2)
            do i = 1, d
               gradients(:, a, q) = gradients(:, a, q) + duals(:d, i)*reference%slopes(i, a, q)
            end do
         end do
      end do
   end subroutine map_element

   !> The gradients of Wilson's modes 1 - s^2, for each reference coordinate s of a quad4 or a hex8.
   !>
   !> Taylor, Beresford and Wilson (1976) take the Jacobian at the centre, and scale by its
   !> determinant there over the one at the point. Then the gradients integrate to zero in any
   !> shape: the element passes the patch test, and the modes do not change a cell's mean strain.
   pure subroutine incompatible_gradients(reference, coordinates, weights, gradients)
      type(element), intent(in) :: reference
      real(dp), intent(in) :: coordinates(:, :)  !< (dim, nodes)
      real(dp), intent(in) :: weights(:)  !< from `map_element`, and all positive
      real(dp), intent(out) :: gradients(:, :, :)  !< (dim, modes, points)
      real(dp) :: centre(3, 3), duals(3, 3)
      integer :: q, k

      centre = 0  ! The Jacobian is multilinear, so its mean over the points is the centre's.
      do q = 1, size(weights)
         centre = centre + tangent_axes(reference, coordinates, q)/size(weights)
      end do
      duals = cofactors(centre)
      do concurrent(k=1:reference%dim, q=1:size(weights))
         gradients(:, k, q) = -2*reference%rule%points(k, q)*duals(:reference%dim, k) &
            *reference%rule%weights(q)/weights(q)
      end do
   end subroutine incompatible_gradients

   !> The integrals of N and of N n over one facet with normal n; over a solid, of N alone.
   !> Along a line in space, its tangent takes the place of n.
   pure subroutine shape_integrals(reference, coordinates, measures, normals)
      type(element), intent(in) :: reference
      real(dp), intent(in) :: coordinates(:, :)  !< (dim, nodes)
      real(dp), intent(out) :: measures(:)  !< (nodes)
      real(dp), intent(out) :: normals(:, :)  !< (dim, nodes)
      real(dp) :: axes(3, 3), normal(3), measure
      integer :: q, a, d

      d = size(coordinates, 1)
      measures = 0
      normals = 0
      do q = 1, size(reference%rule%weights)
         axes = tangent_axes(reference, coordinates, q)
         normal = cross(axes(:, 1), axes(:, 2))*reference%rule%weights(q)
         measure = norm2(normal)
         if (reference%dim == d - 2) then  ! the edge of a shell, which has no normal of its own
            measure = norm2(axes(:, 1))*reference%rule%weights(q)
            normal = axes(:, 1)*reference%rule%weights(q)
         end if
         if (reference%dim == d) then
            measure = dot_product(normal, axes(:, 3))
            normal = 0
         end if
         measures = measures + measure*reference%shapes(:, q)
         do a = 1, size(measures)
            normals(:, a) = normals(:, a) + normal(:d)*reference%shapes(a, q)
         end do
      end do
   end subroutine shape_integrals

   !> The columns of the Jacobian at point q, filled up to three with the z axis.
   pure function tangent_axes(reference, coordinates, q) result(axes)
      type(element), intent(in) :: reference
      real(dp), intent(in) :: coordinates(:, :)
      integer, intent(in) :: q
      real(dp) :: axes(3, 3)
      integer :: a, i, d

      d = size(coordinates, 1)
      axes = 0
      axes(3, reference%dim + 1:) = 1
      ! Relative to the first node, so that a mesh far from the origin loses no digits.
      do a = 2, size(coordinates, 2)
         do i = 1, reference%dim
            axes(:d, i) = axes(:d, i) &
               + (coordinates(:, a) - coordinates(:, 1))*reference%slopes(i, a, q)
         end do
      end do
   end function tangent_axes

   !> The transposed inverse of a Jacobian, times its determinant.
   pure function cofactors(axes)
      real(dp), intent(in) :: axes(3, 3)
      real(dp) :: cofactors(3, 3)
      integer :: i

      do i = 1, 3
         cofactors(:, i) = cross(axes(:, mod(i, 3) + 1), axes(:, mod(i + 1, 3) + 1))
      end do
   end function cofactors

   pure function cross(a, b)
      real(dp), intent(in) :: a(3), b(3)
      real(dp) :: cross(3)

      cross = [a(2)*b(3) - a(3)*b(2), a(3)*b(1) - a(1)*b(3), a(1)*b(2) - a(2)*b(1)]
   end function cross
end module feol_fe_geometry
