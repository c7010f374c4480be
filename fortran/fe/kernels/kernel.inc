! The FE kernel. `feol_fe_block` says what its four operators do.
!
! It is included once for each hypothesis, so that the loops over components have fixed lengths
! and the compiler unrolls them. The host defines `dim` (coordinates), `nu` (unknowns of a node),
! `ns` (strain components), `normals` (how many of the first of these make up the volume strain)
! and voigt(i, j), the component that holds the derivative of unknown i along axis j.
! At finite strain `normals` is 0, and `feol_fe_dilatation` projects the volume instead.
! Below, nn and nq count an element's nodes and points.

   function compiled_kernel() result(operators)
      type(kernel) :: operators

      operators%strain => block_strain
      operators%force => block_force
      operators%product => block_product
      operators%stiffness => block_stiffness
   end function compiled_kernel

   pure subroutine block_strain(block, u, strain)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: u(:)
      real(dp), contiguous, intent(inout) :: strain(:, :)
      integer :: e

      do e = 1, block%ne
         associate (own => strain(:, block%before(e) + 1:block%before(e) + block%nq))
            call element_strain(block%nn, block%nq, size(u)/nu, block%nodes(:, e), &
                                block%gradients(:, :, :, e), u, own)
            if (block%mixed(e) > 0) call project_volume_strain(block, e, own)
         end associate
      end do
   end subroutine block_strain

   pure subroutine block_force(block, stress, force)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: stress(:, :)
      real(dp), contiguous, intent(inout) :: force(:)
      real(dp) :: weighted(ns, most_points)
      integer :: e, q

      do e = 1, block%ne
         do q = 1, block%nq
            weighted(:, q) = block%weights(q, e)*stress(:ns, block%before(e) + q)
         end do
         if (block%mixed(e) > 0) call project_pressure(block, e, weighted)
         call add_element_force(block%nn, block%nq, size(force)/nu, block%nodes(:, e), &
                                block%gradients(:, :, :, e), weighted, force)
      end do
   end subroutine block_force

   pure subroutine block_product(block, tangent, uniform, u, force, total)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: tangent(:, :, :), uniform(:), u(:)
      real(dp), contiguous, intent(inout) :: force(:), total(:)
      real(dp) :: values(ns, most_points)
      integer :: e

      do e = 1, block%ne
         call element_strain(block%nn, block%nq, size(u)/nu, block%nodes(:, e), &
                             block%gradients(:, :, :, e), u, values)
         if (block%mixed(e) > 0) call project_volume_strain(block, e, values)
         call apply_tangent(block%nq, block%weights(:, e), &
                            tangent(:, :, block%before(e) + 1:block%before(e) + block%nq), &
                            uniform, values, total)
         if (block%mixed(e) > 0) call project_pressure(block, e, values)
         call add_element_force(block%nn, block%nq, size(force)/nu, block%nodes(:, e), &
                                block%gradients(:, :, :, e), values, force)
      end do
   end subroutine block_product

   pure subroutine block_stiffness(block, tangent, symmetric, slots, values)
      type(mapped_block), intent(in) :: block
      real(dp), contiguous, intent(in) :: tangent(:, :, :)
      logical, intent(in) :: symmetric
      integer, contiguous, intent(in) :: slots(:)
      real(dp), contiguous, intent(inout) :: values(0:)
      real(dp), allocatable :: work(:, :, :)
      integer :: e, entries

      entries = (nu*block%nn)**2
      allocate (work(ns*block%nq, nu*block%nn, 2))
      do e = 1, block%ne
         associate (own => tangent(:, :, block%before(e) + 1:block%before(e) + block%nq), &
                    places => slots((e - 1)*entries + 1:e*entries))
            if (symmetric .and. (block%mixed(e) == 0 .or. normals == 0)) then
               call add_plain_matrix(block%nn, block%nq, size(values) - 1, &
                                     block%gradients(:, :, :, e), block%weights(:, e), own, &
                                     places, values)
            else
               call add_any_matrix(block, e, own, places, values, work(:, :, 1), work(:, :, 2))
            end if
         end associate
      end do
   end subroutine block_stiffness

   !> The matrix of a standard element with symmetric tangents, without forming B.
   pure subroutine add_plain_matrix(nn, nq, nz, gradients, weights, tangent, slots, values)
      integer, intent(in) :: nn, nq, nz, slots(nu, nu, nn, nn)
      real(dp), intent(in) :: gradients(dim, nn, nq), weights(nq), tangent(ns, ns, nq)
      real(dp), intent(inout) :: values(0:nz)
      real(dp) :: matrix(nu, nu, most_nodes), response(ns, nu), tensor(nu, nu, dim)
      integer :: q, a, b, i, j, k

      do b = 1, nn
         matrix(:, :, :b) = 0
         do q = 1, nq
            ! The stress from a unit displacement of node b along j.
            response = 0
            do j = 1, nu
               do k = 1, dim
                  response(:, j) = response(:, j) &
                     + tangent(:, voigt(j, k), q)*(weights(q)*gradients(k, b, q))
               end do
            end do
            do concurrent(i=1:nu, j=1:nu, k=1:dim)
               tensor(i, j, k) = response(voigt(i, k), j)
            end do
            do a = 1, b
               do k = 1, dim
                  matrix(:, :, a) = matrix(:, :, a) + tensor(:, :, k)*gradients(k, a, q)
               end do
            end do
         end do
         do a = 1, b
            do j = 1, nu
               do i = 1, nu
                  k = slots(i, j, a, b)
                  values(k) = values(k) + matrix(i, j, a)
                  if (a == b) cycle
                  k = slots(j, i, b, a)
                  values(k) = values(k) + matrix(i, j, a)
               end do
            end do
         end do
      end do
   end subroutine add_plain_matrix

   !> The matrix of any element, from the strain and the weighted stress of each nodal unknown.
   pure subroutine add_any_matrix(block, e, tangent, slots, values, strains, stresses)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e, slots(nu, nu, block%nn, block%nn)
      real(dp), intent(in) :: tangent(ns, ns, block%nq)
      real(dp), contiguous, intent(inout) :: values(0:)
      real(dp), intent(out) :: strains(ns, block%nq, nu, block%nn)
      real(dp), intent(out) :: stresses(ns, block%nq, nu, block%nn)
      real(dp) :: zero(ns), total(ns), entry(ns)
      integer :: a, b, i, j, k, q

      zero = 0
      total = 0
      strains = 0
      do a = 1, block%nn
         do i = 1, nu
            do k = 1, dim
               strains(voigt(i, k), :, i, a) = block%gradients(k, a, :, e)
            end do
            if (block%mixed(e) > 0) call project_volume_strain(block, e, strains(:, :, i, a))
            stresses(:, :, i, a) = strains(:, :, i, a)
            call apply_tangent(block%nq, block%weights(:, e), tangent, zero, stresses(:, :, i, a), &
                               total)
         end do
      end do
      do b = 1, block%nn
         do a = 1, block%nn
            do j = 1, nu
               do i = 1, nu
                  k = slots(i, j, a, b)
                  if (k == 0) cycle
                  entry = 0
                  do q = 1, block%nq
                     entry = entry + strains(:, q, i, a)*stresses(:, q, j, b)
                  end do
                  values(k) = values(k) + sum(entry)
               end do
            end do
         end do
      end do
   end subroutine add_any_matrix

   !> Replace strains by the weighted stresses of uniform + strain, and add these to `total`.
   pure subroutine apply_tangent(nq, weights, tangent, uniform, values, total)
      integer, intent(in) :: nq
      real(dp), intent(in) :: weights(nq), tangent(ns, ns, nq), uniform(ns)
      real(dp), intent(inout) :: values(ns, nq), total(ns)
      real(dp) :: strain(ns), weighted(ns)
      integer :: q, j

      do q = 1, nq
         strain = weights(q)*(uniform + values(:, q))
         weighted = 0
         do j = 1, ns
            weighted = weighted + tangent(:, j, q)*strain(j)
         end do
         total = total + weighted
         values(:, q) = weighted
      end do
   end subroutine apply_tangent

   !> B-bar: replace the volume strain by its projection. The normal strains share the change.
   pure subroutine project_volume_strain(block, e, strain)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e
      real(dp), intent(inout) :: strain(ns, block%nq)
      real(dp) :: share(most_points), change(most_points)
      integer :: m, q, nq

      nq = block%nq
      do q = 1, nq
         share(q) = sum(strain(:normals, q))/max(normals, 1)
      end do
      change(:nq) = -share(:nq)
      do m = 1, size(block%volume_modes, 2)
         associate (mode => block%volume_modes(:, m, block%mixed(e)))
            change(:nq) = change(:nq) + mode*sum(mode*block%weights(:, e)*share(:nq))
         end associate
      end do
      do q = 1, nq
         strain(:normals, q) = strain(:normals, q) + change(q)
      end do
   end subroutine project_volume_strain

   !> The transpose of that projection, on stresses times their weights.
   pure subroutine project_pressure(block, e, weighted)
      type(mapped_block), intent(in) :: block
      integer, intent(in) :: e
      real(dp), intent(inout) :: weighted(ns, block%nq)
      integer :: q

      do q = 1, block%nq
         weighted(:normals, q) = weighted(:normals, q)/block%weights(q, e)
      end do
      call project_volume_strain(block, e, weighted)
      do q = 1, block%nq
         weighted(:normals, q) = weighted(:normals, q)*block%weights(q, e)
      end do
   end subroutine project_pressure

   pure subroutine element_strain(nn, nq, nv, nodes, gradients, u, strain)
      integer, intent(in) :: nn, nq, nv, nodes(nn)
      real(dp), intent(in) :: gradients(dim, nn, nq), u(nu, nv)
      real(dp), intent(out) :: strain(ns, nq)
      real(dp) :: local(nu, most_nodes), tensor(nu, dim), vector(ns)
      integer :: a, i, j, q

      do a = 1, nn
         local(:, a) = u(:, nodes(a))
      end do
      do q = 1, nq
         tensor = 0
         !GCC$ novector
         do a = 1, nn
            do j = 1, dim
               tensor(:, j) = tensor(:, j) + local(:, a)*gradients(j, a, q)
            end do
         end do
         vector = 0
         do j = 1, dim
            do i = 1, nu
               vector(voigt(i, j)) = vector(voigt(i, j)) + tensor(i, j)
            end do
         end do
         strain(:, q) = vector
      end do
   end subroutine element_strain

   pure subroutine add_element_force(nn, nq, nv, nodes, gradients, weighted, force)
      integer, intent(in) :: nn, nq, nv, nodes(nn)
      real(dp), intent(in) :: gradients(dim, nn, nq), weighted(ns, nq)
      real(dp), intent(inout) :: force(nu, nv)
      real(dp) :: local(nu, most_nodes), tensor(nu, dim)
      integer :: a, i, j, q

      local(:, :nn) = 0
      do q = 1, nq
         do concurrent(i=1:nu, j=1:dim)
            tensor(i, j) = weighted(voigt(i, j), q)
         end do
         do a = 1, nn
            do j = 1, dim
               local(:, a) = local(:, a) + tensor(:, j)*gradients(j, a, q)
            end do
         end do
      end do
      do a = 1, nn
         force(:, nodes(a)) = force(:, nodes(a)) + local(:, a)
      end do
   end subroutine add_element_force
