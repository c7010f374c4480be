!> From shell elements to their strain operators, which are worked out once and kept.
!>
!> An element's inner unknowns, the bubble and a quad4's enhanced strains, take the values that
!> are best for its section at rest. That is exact for a linear section, and keeps the patch test
!> for any other. A quad9 has none, since its centre node is the bubble.
!> What the material's points do not see has an elastic energy of its own: the
!> drilling rotation, the highest terms of a triangle's strains, and those of a quad4's shear.
module feol_fe_shell_mapping
   use feol_fe_block, only: mapped_block
   use feol_fe_geometry, only: cross
   use feol_fe_mesh, only: element_block, shell_elements
   use feol_fe_shell_assumed, only: assumed_membrane, assumed_shear, enhanced_strains
   use feol_fe_shell_strains, only: new_shell_rule, sample_element, shell_rule, shell_sample, &
      turned_strains
   use feol_kinds, only: dp
   use feol_numerics_small, only: cholesky_factor, inverse
   implicit none(type, external)
   private
   public :: map_shells

   !> The drilling stiffness per area, as a share of the bending stiffness over the element's area.
   !> So it never competes with the membrane, and cannot lock a thin shell.
   real(dp), parameter :: drilling_share = 0.01_dp
   !> The highest membrane terms count by half in energy where the element's rise, squared, is the
   !> section's radius of gyration, squared, over this.
   real(dp), parameter :: rise_weight = 30
   !> The edges of a tri3 give it a shear that circles its centre, and locks. Its stiffness is at
   !> most this many times the bending stiffness over the element's area.
   real(dp), parameter :: circling_share = 3
   !> The bubble softens the mean shear of a thin quad4. Were the shear's variation left stiff, it
   !> would carry the load in the mean's place. Its stiffness is at most this many times the bending
   !> stiffness, times the sum of 1 over the two sides squared. Less would soften a strip's twist.
   real(dp), parameter :: varying_share = 80

   !> A section's stiffnesses, each as a mean over the directions.
   type :: section_sizes
      real(dp) :: membrane, bending, shear
      real(dp) :: neutral  !< the height of the surface that bending does not stretch
   end type section_sizes

contains

   !> The elements `kept` of a block. A tangled one gets no weights.
   subroutine map_shells(block, source, shells, coordinates, kept)
      type(mapped_block), intent(out) :: block
      type(element_block), intent(in) :: source
      type(shell_elements), intent(in) :: shells
      real(dp), intent(in) :: coordinates(:, :)
      integer, intent(in) :: kept(:)
      type(shell_rule) :: rule
      type(shell_sample), allocatable :: samples(:)
      type(section_sizes), allocatable :: sizes(:)
      real(dp), allocatable :: x(:, :), shares(:, :)
      logical, allocatable :: narrow(:)
      logical :: sound
      integer :: e, n, number, rows

      rule = new_shell_rule(source%reference)
      n = rule%nodes
      block%nn = 2*n
      block%nq = size(source%reference%rule%weights)
      block%ne = size(kept)
      block%nodes = source%nodes(:, kept)
      rows = rule%inner*merge(9, merge(3, 1, n == 4), rule%corners == 3)
      allocate (block%gradients(3, block%nn, block%nq, block%ne), &
                block%weights(block%nq, block%ne), source=0.0_dp)
      allocate (block%mixed(block%ne), source=0)
      allocate (block%shell, samples(rule%centre))
      allocate (block%shell%axes(3, 3, block%nq, block%ne), &
                block%shell%strains(6*n, 8*block%nq, block%ne), &
                block%shell%stabilizers(6*n, rows, block%ne))
      block%shell%directors = shells%directors(:, :n, source%elements(kept))
      allocate (block%shell%products(n, n, block%ne))
      block%shell%rotation_length = shells%rotation_length
      sizes = [(sizes_of(shells%sections(:, :, e)), e=1, size(shells%sections, 3))]
      shares = point_shares(rule, source%reference%rule%points)
      narrow = between_free_edges(source%nodes(:n, :))
      do e = 1, block%ne
         number = source%elements(kept(e))
         x = coordinates(:, block%nodes(:n, e))
         x = x - spread(x(:, 1), 2, n)  ! so that a mesh far from the origin loses no digits
         call sample_element(rule, x, block%shell%directors(:, :, e), &
                             sizes(shells%section(number))%neutral, samples, sound)
         if (.not. sound) cycle
         call map_element(block, e, rule, samples, shares, x, shells%directions(:, number), &
                          shells%sections(:, :, shells%section(number)), &
                          sizes(shells%section(number)), narrow(kept(e)))
      end do
   end subroutine map_shells

   !> Whether each of a block's elements is a quad8 that shares neither of two opposite edges.
   pure function between_free_edges(nodes) result(narrow)
      integer, intent(in) :: nodes(:, :)
      logical :: narrow(size(nodes, 2))
      integer, allocatable :: uses(:)
      integer :: e

      narrow = .false.
      if (size(nodes, 1) /= 8) return
      allocate (uses(maxval(nodes)), source=0)
      do e = 1, size(narrow)
         uses(nodes(5:, e)) = uses(nodes(5:, e)) + 1
      end do
      narrow = [(any(uses(nodes(5:6, e)) + uses(nodes(7:8, e)) == 2), e=1, size(narrow))]
   end function between_free_edges

   !> The bending stiffness is that about the neutral surface, whatever the offset.
   pure type(section_sizes) function sizes_of(section) result(sizes)
      real(dp), intent(in) :: section(8, 8)
      real(dp) :: bending(3, 3)

      bending = section(4:6, 4:6) &
         - matmul(section(4:6, :3), matmul(inverse(section(:3, :3)), section(:3, 4:6)))
      sizes%membrane = (section(1, 1) + section(2, 2) + 2*section(3, 3))/3
      sizes%bending = (bending(1, 1) + bending(2, 2) + 2*bending(3, 3))/3
      sizes%neutral = (section(1, 4) + section(2, 5) + 2*section(3, 6))/(3*sizes%membrane)
      sizes%shear = (section(7, 7) + section(8, 8))/2
   end function sizes_of

   !> (inner points, the material's points): the polynomials that are 1 at one of the latter.
   pure function point_shares(rule, points) result(shares)
      type(shell_rule), intent(in) :: rule
      real(dp), intent(in) :: points(:, :)
      real(dp) :: shares(rule%inner, size(points, 2))
      real(dp) :: at_points(3, 3), at_inner(rule%inner, 3)
      integer :: p

      if (rule%nodes == 6) then
         at_points(:, 1) = 1
         at_points(:, 2:) = transpose(points)
         at_inner(:, 1) = 1
         at_inner(:, 2:) = transpose(rule%places(:, :rule%inner))
         shares = matmul(at_inner, inverse(at_points))
      else
         shares = merge(1, 0, rule%nodes == 3)
         do p = 1, size(points, 2)
            shares(p, p) = 1
         end do
      end if
   end function point_shares

   pure subroutine map_element(block, e, rule, samples, shares, x, direction, section, sizes, &
                               narrow)
      type(mapped_block), intent(inout) :: block
      integer, intent(in) :: e
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      real(dp), intent(in) :: shares(:, :), x(:, :), direction(3), section(8, 8)
      type(section_sizes), intent(in) :: sizes
      logical, intent(in) :: narrow
      ! The last columns are those of the inner unknowns.
      real(dp) :: strains(6*rule%nodes + merge(6, 2, rule%nodes == 4), 8, rule%inner)
      real(dp) :: areas(rule%inner), turns(2, 2, rule%inner), at_point(6*rule%nodes, 8, block%nq)
      real(dp) :: root(8, 8), normal(3), drilling
      integer :: p, q, n, outer, last

      n = rule%nodes
      outer = 6*n
      areas = rule%weights*samples(:rule%inner)%area
      associate (shapes => rule%shapes(:n, :rule%inner))
         block%shell%products(:, :, e) = matmul(shapes*spread(areas, 1, n), transpose(shapes))
      end associate
      call assumed_strains(rule, samples, areas, x, sizes, narrow, strains)
      do p = 1, rule%inner
         turns(:, :, p) = turn_to(direction, samples(p)%axes)
      end do
      if (n == 4) call split_shear(samples(rule%centre), areas, sizes, strains(:outer, 7:, :), &
                                   block%shell%stabilizers(:, rule%inner + 1:, e))
      if (n < 9) call condense(outer, areas, section, turns, strains)
      strains(3*n + 1:outer, :, :) = strains(3*n + 1:outer, :, :)/block%shell%rotation_length

      associate (weights => block%weights(:, e), axes => block%shell%axes(:, :, :, e), &
                 stabilizers => block%shell%stabilizers(:, :, e))
         weights = matmul(areas, shares)
         if (any(weights <= 0)) return
         at_point = 0
         do q = 1, block%nq
            axes(:, :, q) = 0
            do p = 1, rule%inner
               if (rule%corners == 4 .and. p /= q) cycle
               associate (share => shares(p, q)*areas(p)/weights(q), it => samples(p))
                  at_point(:, :, q) = at_point(:, :, q) + share*strains(:outer, :, p)
                  axes(:, :, q) = axes(:, :, q) + share*it%axes
                  block%gradients(:, :n, q, e) = block%gradients(:, :n, q, e) + share &
                     *matmul(matmul(it%axes(:, :2), it%duals), rule%slopes(:, :n, p))
               end associate
            end do
            normal = axes(:, 3, q)/norm2(axes(:, 3, q))
            axes(:, 2, q) = cross(normal, axes(:, 1, q))/norm2(cross(normal, axes(:, 1, q)))
            axes(:, 1, q) = cross(axes(:, 2, q), normal)
            axes(:, 3, q) = normal
            associate (turn => turn_to(direction, axes(:, :, q)))
               block%shell%strains(:, 8*q - 7:8*q, e) = turned(at_point(:, :, q), turn)
               axes(:, :2, q) = matmul(axes(:, :2, q), transpose(turn))
            end associate
         end do

         drilling = drilling_share/(sum(areas)/sizes%bending + 1/sizes%membrane)
         do p = 1, rule%inner
            stabilizers(:, p) = sqrt(drilling*areas(p))*samples(p)%drilling(:outer)
         end do
         last = merge(size(stabilizers, 2), rule%inner, n == 4)
         stabilizers(3*n + 1:, :last) = stabilizers(3*n + 1:, :last)/block%shell%rotation_length
         if (rule%corners == 4) return
         root = cholesky_factor(section)
         do p = 1, rule%inner
            do q = 1, block%nq
               strains(:outer, :, p) = strains(:outer, :, p) - shares(p, q)*at_point(:, :, q)
            end do
            stabilizers(:, rule%inner + 8*p - 7:rule%inner + 8*p) = &
               sqrt(areas(p))*matmul(turned(strains(:outer, :, p), turns(:, :, p)), root)
         end do
      end associate
   end subroutine map_element

   !> Leave a quad4's points the mean of its `shear`, and give the variation to the `stabilizers`.
   pure subroutine split_shear(centre, areas, sizes, shear, stabilizers)
      type(shell_sample), intent(in) :: centre
      real(dp), intent(in) :: areas(:)
      type(section_sizes), intent(in) :: sizes
      real(dp), intent(inout) :: shear(:, :, :)
      real(dp), intent(out) :: stabilizers(:, :)
      real(dp) :: mean(size(shear, 1), 2), stiffness
      integer :: p

      stiffness = 1/(1/sizes%shear + 4/(varying_share*sizes%bending*sum(centre%duals**2)))
      mean = 0
      do p = 1, size(areas)
         mean = mean + areas(p)/sum(areas)*shear(:, :, p)
      end do
      do p = 1, size(areas)
         stabilizers(:, 2*p - 1:2*p) = sqrt(stiffness*areas(p))*(shear(:, :, p) - mean)
         shear(:, :, p) = mean
      end do
   end subroutine split_shear

   !> The eight strains at the inner points, in the samples' axes.
   pure subroutine assumed_strains(rule, samples, areas, x, sizes, narrow, strains)
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      real(dp), intent(in) :: areas(:), x(:, :)
      type(section_sizes), intent(in) :: sizes
      logical, intent(in) :: narrow
      real(dp), intent(out) :: strains(:, :, :)
      real(dp) :: shear(6*rule%nodes + 2, 2, rule%inner), heights(rule%nodes), share, tilt(2)
      integer :: p, last

      last = 6*rule%nodes + 2
      heights = matmul(samples(rule%centre)%axes(:, 3), x)
      share = 1/sqrt(1 + rise_weight*(maxval(heights) - minval(heights))**2 &
                     *sizes%membrane/sizes%bending)
      call assumed_membrane(rule, samples, areas, share, narrow, strains(:last, :3, :))
      call assumed_shear(rule, samples, areas, shear)
      if (rule%nodes == 3) then
         share = 1/sqrt(1 + sizes%shear*sum(areas)/(circling_share*sizes%bending))
         shear = share*shear + (1 - share)*spread(sum(shear, 3)/3, 3, 3)
      end if
      strains(last + 1:, :, :) = 0
      do p = 1, rule%inner
         ! A director does not stretch with the surface. As in Sanders's theory, a stretch alone
         ! shall neither bend nor shear.
         associate (e => strains(:last, :3, p), k => strains(:last, 4:6, p), &
                    b => samples(p)%bending, height => samples(p)%height)
            tilt = matmul([x], shear(:size(x), :, p))  ! of the director, as the edges feel it
            k = turned_strains(samples(p)%curvature, samples(p)%duals)
            k(:, 1) = k(:, 1) - b(1, 1)*e(:, 1) - b(2, 1)*e(:, 3)/2
            k(:, 2) = k(:, 2) - b(2, 2)*e(:, 2) - b(1, 2)*e(:, 3)/2
            k(:, 3) = k(:, 3) - b(1, 2)*e(:, 1) - b(2, 1)*e(:, 2) - (b(1, 1) + b(2, 2))*e(:, 3)/2
            k = k/height
            strains(:last, 7, p) = (shear(:, 2, p) - tilt(2)*e(:, 2) - tilt(1)*e(:, 3)/2)/height
            strains(:last, 8, p) = (shear(:, 1, p) - tilt(1)*e(:, 1) - tilt(2)*e(:, 3)/2)/height
            e = e - sizes%neutral*k  ! back to the nodes' surface
         end associate
         if (rule%nodes == 4) strains(last + 1:, :3, p) = enhanced_strains(rule, samples, p)
      end do
      call free_expansion(areas, [x], strains(:size(x), :, :))
   end subroutine assumed_strains

   !> Let the displacement u = x strain each point by exactly 1 in its plane, and by nothing else.
   !> Then a curved shell expands with its temperature free of stress, on any mesh.
   pure subroutine free_expansion(areas, x, strains)
      real(dp), intent(in) :: areas(:), x(:)
      real(dp), intent(inout) :: strains(:, :, :)
      real(dp) :: expansion(size(x)), missing
      integer :: p, i

      expansion = 0
      do p = 1, size(areas)
         expansion = expansion + areas(p)*(strains(:, 1, p) + strains(:, 2, p))
      end do
      expansion = expansion/dot_product(expansion, x)
      do p = 1, size(areas)
         do i = 1, 8
            missing = merge(1, 0, i <= 2) - dot_product(strains(:, i, p), x)
            strains(:, i, p) = strains(:, i, p) + missing*expansion
         end do
      end do
   end subroutine free_expansion

   !> Add to each of the `outer` columns what the inner unknowns make of it.
   pure subroutine condense(outer, areas, section, turns, strains)
      integer, intent(in) :: outer
      real(dp), intent(in) :: areas(:), section(8, 8), turns(:, :, :)
      real(dp), intent(inout) :: strains(:, :, :)
      real(dp) :: matrix(size(strains, 1), size(strains, 1) - outer), scales(size(matrix, 2))
      real(dp) :: values(outer, size(matrix, 2)), stresses(size(matrix, 2), 8), turn(8, 8)
      integer :: p, i, k

      matrix = 0
      do p = 1, size(areas)
         turn = 0
         do i = 1, 8
            turn(i, i) = 1
         end do
         turn = turned(turn, turns(:, :, p))
         stresses = areas(p)*matmul(matmul(matmul(strains(outer + 1:, :, p), turn), section), &
                                    transpose(turn))
         do concurrent(k=1:size(matrix, 2))
            do i = 1, 8
               matrix(:, k) = matrix(:, k) + strains(:, i, p)*stresses(k, i)
            end do
         end do
      end do
      scales = [(matrix(outer + k, k), k=1, size(scales))]  ! The unknowns differ in their units.
      values = -matmul(matrix(:outer, :)/spread(scales, 1, outer), &
                       inverse(matrix(outer + 1:, :)/spread(scales, 1, size(scales))))
      do p = 1, size(areas)
         do i = 1, 8
            do k = 1, size(scales)
               strains(:outer, i, p) = strains(:outer, i, p) + values(:, k)*strains(outer + k, i, p)
            end do
         end do
      end do
   end subroutine condense

   !> Its rows are the projection of `direction` and the axis across it, in the first two `axes`.
   pure function turn_to(direction, axes) result(turn)
      real(dp), intent(in) :: direction(3), axes(3, 3)
      real(dp) :: turn(2, 2)

      turn(1, :) = matmul(direction, axes(:, :2))
      if (norm2(turn(1, :)) <= epsilon(1.0_dp)) turn(1, :) = [1, 0]
      turn(1, :) = turn(1, :)/norm2(turn(1, :))
      turn(2, :) = [-turn(1, 2), turn(1, 1)]
   end function turn_to

   !> All eight strains, (columns, 8), in turned axes.
   pure function turned(strains, turn)
      real(dp), intent(in) :: strains(:, :), turn(2, 2)
      real(dp) :: turned(size(strains, 1), 8)

      turned(:, :3) = turned_strains(strains(:, :3), turn)
      turned(:, 4:6) = turned_strains(strains(:, 4:6), turn)
      turned(:, 7) = turn(2, 1)*strains(:, 8) + turn(2, 2)*strains(:, 7)
      turned(:, 8) = turn(1, 1)*strains(:, 8) + turn(1, 2)*strains(:, 7)
   end function turned
end module feol_fe_shell_mapping
