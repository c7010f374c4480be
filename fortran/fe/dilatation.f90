!> Mixed elements at finite strain, after Simo, Taylor and Pister (1985).
!>
!> The material gets F times the factor s = (theta/J)^(1/d), where theta is the projection of the
!> volume ratio J on the element's pressure modes. Forces and stiffness are the exact derivatives of
!> the material's energy at that gradient, so the matrix is as symmetric as the tangents. At small
!> strain this is the kernel's B-bar.
module feol_fe_dilatation
   use feol_error, only: error_type
   use feol_fe_block, only: mapped_block
   use feol_fe_discretization, only: discretization
   use feol_fe_terms, only: element_term
   use feol_kinds, only: dp
   use feol_kinematics, only: refuse_inverted
   use feol_numerics_tensors, only: as_matrix, by_rows, crossed_product, determinant, identity, &
      inverse_transpose, order_of
   implicit none(type, external)
   private
   public :: dilatation

   type :: dilatation
      private
      real(dp), allocatable :: volumes(:), projected(:)  !< J and theta, by point
   contains
      procedure :: project
      procedure :: pull_back
   end type dilatation

contains

   !> Replace the displacement gradients of mixed elements by those that their materials get. Fail
   !> if any element is inside out.
   subroutine project(self, grid, gradient, error)
      class(dilatation), intent(inout) :: self
      type(discretization), intent(in) :: grid
      real(dp), contiguous, intent(inout) :: gradient(:, :)
      type(error_type), allocatable, intent(out) :: error
      real(dp) :: one(size(gradient, 1)), s
      integer :: b, e, p, d

      self%volumes = [(determinant(identity + as_matrix(gradient(:, p))), p=1, grid%point_count)]
      self%projected = self%volumes
      d = order_of(size(one))
      one = by_rows(identity, d)
      do b = 1, size(grid%blocks)
         do e = 1, grid%blocks(b)%ne
            if (grid%blocks(b)%mixed(e) == 0) cycle
            associate (first => grid%blocks(b)%before(e) + 1, &
                       last => grid%blocks(b)%before(e) + grid%blocks(b)%nq)
               self%projected(first:last) = 1 + projection(grid%blocks(b), e, &
                                                           self%volumes(first:last) - 1)
               do p = first, last
                  if (.not. min(self%volumes(p), self%projected(p)) > 0) cycle
                  s = (self%projected(p)/self%volumes(p))**(1.0_dp/d)
                  gradient(:, p) = s*gradient(:, p) + (s - 1)*one
               end do
            end associate
         end do
      end do
      if (all(self%volumes > 0 .and. self%projected > 0)) return
      call refuse_inverted(max(1, minloc(min(self%volumes, self%projected), 1)), error)
   end subroutine project

   pure function projection(block, e, values)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e
      real(dp), intent(in) :: values(:)
      real(dp) :: projection(size(values))
      integer :: m

      projection = 0
      do m = 1, size(block%volume_modes, 2)
         associate (mode => block%volume_modes(:, m, block%mixed(e)))
            projection = projection + mode*sum(mode*block%weights(:, e)*values)
         end associate
      end do
   end function projection

   !> From the materials' answers at the projected `gradient`, make the stresses and tangents that
   !> act on the elements' own gradients. What couples an element's points goes into the grid.
   subroutine pull_back(self, grid, gradient, stress, tangent)
      class(dilatation), intent(in) :: self
      type(discretization), intent(inout) :: grid
      real(dp), contiguous, intent(in) :: gradient(:, :)
      real(dp), contiguous, intent(inout) :: stress(:, :), tangent(:, :, :)
      integer :: b, e, t, first, last

      t = sum([(count(grid%blocks(b)%mixed > 0), b=1, size(grid%blocks))])
      if (.not. allocated(grid%volume_terms)) allocate (grid%volume_terms(t))
      t = 0
      do b = 1, size(grid%blocks)
         do e = 1, grid%blocks(b)%ne
            if (grid%blocks(b)%mixed(e) == 0) cycle
            t = t + 1
            grid%volume_terms(t)%block = b
            grid%volume_terms(t)%element = e
            first = grid%blocks(b)%before(e) + 1
            last = first - 1 + grid%blocks(b)%nq
            call pull_back_element(grid%blocks(b), order_of(size(gradient, 1)), &
                                   gradient(:, first:last), self%volumes(first:last), &
                                   self%projected(first:last), stress(:, first:last), &
                                   tangent(:, :, first:last), grid%volume_terms(t))
         end do
      end do
   end subroutine pull_back

   !> At a point, the energy is a function of F and theta. Its derivative by theta is projected to
   !> the pressure p, which acts through dJ/dF = J a. With the mixed second derivatives `left` and
   !> `right`, and the one by theta alone, the points' coupling has a rank of two for each mode.
   pure subroutine pull_back_element(block, d, gradient, volumes, theta, stress, tangent, term)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: d
      real(dp), intent(in) :: gradient(d*d, block%nq), volumes(block%nq), theta(block%nq)
      real(dp), contiguous, intent(inout) :: stress(:, :), tangent(:, :, :)
      type(element_term), intent(inout) :: term
      real(dp), dimension(d*d) :: f, a, piola, forward, backward, own, left, right
      real(dp) :: s(block%nq), power(block%nq), p(block%nq), inverse(3, 3), along, by_theta
      real(dp) :: bulk(size(block%volume_modes, 2), size(block%volume_modes, 2))
      real(dp) :: rows(d*block%nn + d*d, 3)
      integer :: q, k, m, modes

      modes = size(bulk, 1)
      if (.not. allocated(term%left)) then
         allocate (term%left(size(rows, 1), 2*modes), term%right(size(rows, 1), 2*modes))
      end if
      term%left(:, :) = 0
      term%right(:, :) = 0
      bulk = 0
      s = (theta/volumes)**(1.0_dp/d)
      do q = 1, block%nq
         power(q) = dot_product(stress(:d*d, q), by_rows(identity, d) + gradient(:, q))/d
      end do
      p = projection(block, term%element, power/theta)
      do q = 1, block%nq
         f = by_rows(identity, d) + gradient(:, q)  ! the material's, which is s F
         inverse = s(q)*inverse_transpose(identity + as_matrix(gradient(:, q)))
         a = by_rows(inverse, d)
         piola = s(q)*stress(:d*d, q)
         own = piola - power(q)*a
         forward = matmul(tangent(:, :, q), f)/d
         backward = matmul(f, tangent(:, :, q))/d
         along = dot_product(f, forward)/d
         left = (s(q)*forward - along*a + own/d)/theta(q)
         right = (s(q)*backward - along*a + own/d)/theta(q)
         by_theta = (along + power(q)*(1.0_dp/d - 1))/theta(q)**2
         tangent(:, :, q) = s(q)**2*tangent(:, :, q) &
            + (power(q) - p(q)*volumes(q))*crossed_product(inverse, d)
         do k = 1, d*d
            tangent(:, k, q) = tangent(:, k, q) - (s(q)*forward + piola/d)*a(k) &
               + a*((along + power(q)/d + p(q)*volumes(q))*a(k) - s(q)*backward(k) - piola(k)/d)
         end do
         stress(:d*d, q) = own + p(q)*volumes(q)*a
         rows(:, 1) = nodal(left)
         rows(:, 2) = nodal(right)
         rows(:, 3) = nodal(volumes(q)*a)
         associate (mode => block%volume_modes(q, :, block%mixed(term%element)), &
                    weight => block%weights(q, term%element))
            do m = 1, modes
               term%left(:, m) = term%left(:, m) + weight*mode(m)*rows(:, 1)
               term%right(:, m) = term%right(:, m) + weight*mode(m)*rows(:, 3)
               term%right(:, modes + m) = term%right(:, modes + m) + weight*mode(m)*rows(:, 2)
               bulk(:, m) = bulk(:, m) + weight*by_theta*mode*mode(m)
            end do
         end associate
      end do
      term%left(:, modes + 1:) = term%right(:, :modes)
      term%right(:, modes + 1:) = term%right(:, modes + 1:) + matmul(term%right(:, :modes), bulk)

   contains

      !> B^T of a stress at the point q, and then the stress itself.
      pure function nodal(values)
         real(dp), intent(in) :: values(d*d)
         real(dp) :: nodal(d*block%nn + d*d)
         integer :: node, i

         do concurrent(node=1:block%nn, i=1:d)
            associate (slope => block%gradients(:, node, q, term%element), row => d*(i - 1))
               nodal(d*(node - 1) + i) = dot_product(slope, values(row + 1:row + size(slope)))
            end associate
         end do
         nodal(d*block%nn + 1:) = values
      end function nodal
   end subroutine pull_back_element
end module feol_fe_dilatation
