!> Stiffness that no tangent at a point describes: that of a pressure which follows a face, and that
!> of a mixed element's volume at finite strain.
module feol_fe_terms
   use feol_fe_block, only: mapped_block
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: element_term, add_products, add_matrices

   !> The matrix left right^T. The rows of both factors run through the unknowns of one element's
   !> nodes, and then through the components of a strain that is uniform.
   type :: element_term
      integer :: block = 0, element = 0  !< the element's place in its block
      real(dp), allocatable :: left(:, :), right(:, :)
   end type element_term

contains

   !> Add the terms' share to a kernel's `product`.
   pure subroutine add_products(terms, blocks, width, uniform, u, force, total)
      type(element_term), intent(in) :: terms(:)
      type(mapped_block), intent(in) :: blocks(:)
      integer, intent(in) :: width
      real(dp), contiguous, intent(in) :: uniform(:), u(:)
      real(dp), contiguous, intent(inout) :: force(:), total(:)
      real(dp) :: given(width*maxval(blocks%nn) + size(uniform)), found(size(given))
      integer :: t, a, m, n

      do t = 1, size(terms)
         associate (it => terms(t), nodes => blocks(terms(t)%block)%nodes(:, terms(t)%element))
            n = width*size(nodes)
            do a = 1, size(nodes)
               given(width*(a - 1) + 1:width*a) = u(width*(nodes(a) - 1) + 1:width*nodes(a))
            end do
            given(n + 1:n + size(uniform)) = uniform
            found = 0
            associate (x => given(:size(it%left, 1)), y => found(:size(it%left, 1)))
               do m = 1, size(it%left, 2)
                  y = y + it%left(:, m)*dot_product(it%right(:, m), x)
               end do
            end associate
            do a = 1, size(nodes)
               associate (own => force(width*(nodes(a) - 1) + 1:width*nodes(a)))
                  own = own + found(width*(a - 1) + 1:width*a)
               end associate
            end do
            total = total + found(n + 1:n + size(total))
         end associate
      end do
   end subroutine add_products

   !> Add the terms' share to a kernel's `stiffness`. `slots` runs through all blocks.
   pure subroutine add_matrices(terms, blocks, width, slots, values)
      type(element_term), intent(in) :: terms(:)
      type(mapped_block), intent(in) :: blocks(:)
      integer, intent(in) :: width
      integer, contiguous, intent(in) :: slots(:)
      real(dp), contiguous, intent(inout) :: values(0:)
      real(dp), allocatable :: matrix(:, :)
      integer :: t, n, k, a, b, i, j

      do t = 1, size(terms)
         associate (it => terms(t), earlier => blocks(:terms(t)%block - 1))
            n = width*blocks(it%block)%nn
            k = sum((width*earlier%nn)**2*earlier%ne) + (it%element - 1)*n**2
            matrix = matmul(it%left(:n, :), transpose(it%right(:n, :)))
         end associate
         do b = 0, n - width, width
            do a = 0, n - width, width
               do j = 1, width
                  do i = 1, width
                     k = k + 1
                     values(slots(k)) = values(slots(k)) + matrix(a + i, b + j)
                  end do
               end do
            end do
         end do
      end do
   end subroutine add_matrices
end module feol_fe_terms
