!> The assumed strains that keep a thin shell from locking. All are given at the inner points, in
!> the samples' axes, as (columns, components, points).
!>
!> The transverse shear is that of the MITC family: a field of low order that has the true shear
!> along each edge at its Gauss points. Neighbours share these, so they constrain few motions.
!>
!> A curved element cannot bend without stretching a little, in the highest terms of its membrane
!> strain. Those terms count with the share `kept`, which is 1 in a flat element.
module feol_fe_shell_assumed
   use feol_fe_shell_strains, only: shell_rule, shell_sample, turned_strains
   use feol_kinds, only: dp
   use feol_numerics_small, only: inverse
   implicit none(type, external)
   private
   public :: assumed_shear, assumed_membrane, enhanced_strains

contains

   !> The components are along the axes 1 and 2.
   pure subroutine assumed_shear(rule, samples, areas, shear)
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      real(dp), intent(in) :: areas(:)
      real(dp), intent(out) :: shear(:, :, :)
      real(dp) :: space(space_size(rule), 2, rule%centre), tests(2, 4)
      real(dp) :: of_space(size(space, 1), size(space, 1)), given(size(shear, 1), size(space, 1))
      real(dp) :: mean(2, 2)
      integer :: p, k, edges, inside, bubble

      edges = rule%corners*rule%per_edge
      inside = size(space, 1) - edges
      do p = 1, rule%centre
         space(:, :, p) = shear_space(rule, rule%places(1, p), rule%places(2, p))
      end do
      do k = 1, edges
         p = rule%inner + k
         of_space(:, k) = matmul(space(:, :, p), rule%along(:, p))
         given(:, k) = matmul(samples(p)%shear, rule%along(:, p))
      end do
      ! A quadratic element also keeps the mean, and a quad9 the moments that its centre node makes.
      of_space(:, edges + 1:) = 0
      given(:, edges + 1:) = 0
      do p = 1, merge(rule%inner, 0, inside > 0)
         tests(:, :2) = transpose(samples(p)%duals)*areas(p)/sqrt(sum(areas))
         tests(:, 3) = [rule%places(1, p), 0.0_dp]*rule%weights(p)
         tests(:, 4) = [0.0_dp, rule%places(2, p)]*rule%weights(p)
         of_space(:, edges + 1:) = of_space(:, edges + 1:) &
            + matmul(space(:, :, p), tests(:, :inside))
         given(:, edges + 1:) = given(:, edges + 1:) + matmul(samples(p)%shear, tests(:, :inside))
      end do
      given = matmul(given, inverse(of_space))
      do p = 1, rule%inner
         shear(:, :, p) = matmul(given, matmul(space(:, :, p), transpose(samples(p)%duals)))
      end do
      if (inside > 0) return

      ! The edges of a linear element do not feel the bubble. Its mean frees the constant shear.
      bubble = size(shear, 1) - 1
      mean = 0
      do p = 1, rule%inner
         mean = mean + areas(p)*matmul(samples(p)%shear(bubble:, :), transpose(samples(p)%duals))
      end do
      shear(bubble:, :, :) = spread(mean/sum(areas), 3, rule%inner)
   end subroutine assumed_shear

   pure integer function space_size(rule)
      type(shell_rule), intent(in) :: rule
      integer, parameter :: sizes(3:9) = [3, 4, 0, 8, 0, 10, 12]  ! by the number of nodes

      space_size = sizes(rule%nodes)
   end function space_size

   !> The fields of which the shear is made, by their components along the reference axes.
   pure function shear_space(rule, r, s) result(space)
      type(shell_rule), intent(in) :: rule
      real(dp), intent(in) :: r, s
      real(dp) :: space(space_size(rule), 2)
      real(dp) :: first(6), second(6)
      integer :: half

      space = 0
      if (rule%nodes == 3) then
         space(:, 1) = [1.0_dp, 0.0_dp, s]
         space(:, 2) = [0.0_dp, 1.0_dp, -r]
      else if (rule%nodes == 6) then
         space([1, 2, 3, 7, 8], 1) = [1.0_dp, r, s, r*s, s*s]
         space(4:, 2) = [1.0_dp, r, s, -r*r, -r*s]
      else
         half = size(space, 1)/2
         first = [1.0_dp, s, r, r*s, s*s, r*s*s]
         second = [1.0_dp, r, s, r*s, r*r, s*r*r]
         space(:half, 1) = first(:half)
         space(half + 1:, 2) = second(:half)
      end if
   end function shear_space

   pure subroutine assumed_membrane(rule, samples, areas, kept, narrow, membrane)
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      real(dp), intent(in) :: areas(:), kept
      logical, intent(in) :: narrow  !< Two opposite edges of the element are free.
      real(dp), intent(out) :: membrane(:, :, :)
      real(dp) :: tied(size(membrane, 1), 3, rule%inner)
      integer :: p

      do p = 1, rule%inner
         membrane(:, :, p) = turned_strains(samples(p)%membrane, samples(p)%duals)
      end do
      select case (rule%nodes)
      case (4)
         call drop_warping(rule, samples, membrane)
      case (6)
         call tie_on_edges(rule, samples, tied)
         membrane = tied + kept*(projected(rule, areas, 3, membrane) - tied)
      case (8, 9)
         call drop_highest_terms(rule, samples, areas, kept, narrow, membrane)
      case default  ! A tri3 is flat.
      end select
   end subroutine assumed_membrane

   !> MITC4+, after Ko, Lee and Bathe (2016). The strain of a warped quad4 has a bilinear term.
   !> It is replaced by what the four edges and the centre's shear would make of it in a flat one.
   pure subroutine drop_warping(rule, samples, membrane)
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      real(dp), intent(inout) :: membrane(:, :, :)
      real(dp) :: excess(size(membrane, 1)), change(size(membrane, 1), 3), twist(3), c(2)
      integer :: p

      associate (centre => samples(rule%centre), &
                 south => samples(rule%inner + 1), east => samples(rule%inner + 2), &
                 north => samples(rule%inner + 3), west => samples(rule%inner + 4))
         twist = (north%tangents(:, 1) - south%tangents(:, 1))/2
         c = matmul(matmul(twist, centre%axes(:, :2)), centre%duals)
         excess = (north%membrane(:, 1) + south%membrane(:, 1))/2 - centre%membrane(:, 1) &
            - c(1)*(north%membrane(:, 1) - south%membrane(:, 1))/2 &
            - c(2)*(east%membrane(:, 2) - west%membrane(:, 2))/2 &
            + matmul(centre%membrane, [c(1)**2, c(2)**2, c(1)*c(2)])
      end associate
      excess = excess/max(1 - sum(c**2), 0.1_dp)  ! That reaches 0 where a corner is straight.
      do p = 1, rule%inner
         associate (r => rule%places(1, p), s => rule%places(2, p))
            change(:, 1) = (1 - s**2)*excess
            change(:, 2) = (1 - r**2)*excess
            change(:, 3) = -2*r*s*excess
         end associate
         membrane(:, :, p) = membrane(:, :, p) + turned_strains(change, samples(p)%duals)
      end do
   end subroutine drop_warping

   !> The linear strain of a tri6 that has the true stretch of the edges at their Gauss points, and
   !> the true mean: Regge's interpolation, as in the MITC6 shell.
   pure subroutine tie_on_edges(rule, samples, tied)
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      real(dp), intent(out) :: tied(:, :, :)
      real(dp) :: of_space(9, 9), given(size(tied, 1), 9), stretch(3), linear(3)
      integer :: k, p

      of_space = 0
      given = 0
      do k = 1, 6
         p = rule%inner + k
         stretch = [rule%along(:, p)**2, product(rule%along(:, p))]
         of_space(:, k) = [stretch, stretch*rule%places(1, p), stretch*rule%places(2, p)]
         given(:, k) = matmul(samples(p)%membrane, stretch)
      end do
      do p = 1, rule%inner
         linear = [1.0_dp, rule%places(:, p)]
         do k = 1, 3
            of_space(k::3, 6 + k) = of_space(k::3, 6 + k) + rule%weights(p)*linear
         end do
         given(:, 7:) = given(:, 7:) + rule%weights(p)*samples(p)%membrane
      end do
      given = matmul(given, inverse(of_space))
      do p = 1, rule%inner
         tied(:, :, p) = turned_strains(given(:, :3) + rule%places(1, p)*given(:, 4:6) &
                                        + rule%places(2, p)*given(:, 7:), samples(p)%duals)
      end do
   end subroutine tie_on_edges

   !> A quad9 keeps the projection of its strain on 1, r, s and rs. A quad8 has too few unknowns
   !> for the last, unless it is `narrow`, and needs it only then. Of the rest, the terms that MITC9
   !> has count with the share `kept`, so that no motion is free of strain. Since the projection
   !> keeps the mean, any flat element passes the patch test.
   pure subroutine drop_highest_terms(rule, samples, areas, kept, narrow, membrane)
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      real(dp), intent(in) :: areas(:), kept
      logical, intent(in) :: narrow
      real(dp), intent(inout) :: membrane(:, :, :)
      real(dp), dimension(size(membrane, 1), 3, rule%inner) :: bilinear, rest
      real(dp) :: modes(rule%inner, 2), moment(size(membrane, 1)), highest(size(rest, 1), 9, 2)
      real(dp) :: base(2, 2), duals(2, 2)
      integer :: p, a, k

      base = transpose(samples(rule%centre)%base)
      duals = samples(rule%centre)%duals
      bilinear = projected(rule, areas, 4, membrane)
      do p = 1, rule%inner
         rest(:, :, p) = turned_strains(membrane(:, :, p) - bilinear(:, :, p), base)
      end do
      highest = 0
      do a = 1, 2
         modes(:, 1) = 3*rule%places(3 - a, :rule%inner)**2 - 1
         modes(:, 2) = modes(:, 1)*rule%places(a, :rule%inner)
         do k = 1, 2
            moment = matmul(rest(:, a, :), areas*modes(:, k))/sum(rule%weights*modes(:, k)**2)
            do p = 1, rule%inner
               highest(:, p, a) = highest(:, p, a) + moment*modes(p, k)*rule%weights(p)/areas(p)
            end do
         end do
      end do
      membrane = bilinear
      if (rule%nodes == 8 .and. .not. narrow) membrane = projected(rule, areas, 3, bilinear)
      rest(:, 3, :) = 0
      do p = 1, rule%inner
         rest(:, :2, p) = highest(:, p, :)
         membrane(:, :, p) = membrane(:, :, p) &
            + kept*(bilinear(:, :, p) - membrane(:, :, p) + turned_strains(rest(:, :, p), duals))
      end do
   end subroutine drop_highest_terms

   !> The best fit over the area by the first `count` of 1, r, s and rs.
   pure function projected(rule, areas, count, field)
      type(shell_rule), intent(in) :: rule
      real(dp), intent(in) :: areas(:), field(:, :, :)
      integer, intent(in) :: count
      real(dp) :: projected(size(field, 1), size(field, 2), rule%inner)
      real(dp) :: basis(rule%inner, 4), weighted(rule%inner, count), dual(rule%inner, count)
      integer :: i

      basis(:, 1) = 1
      basis(:, 2:3) = transpose(rule%places(:, :rule%inner))
      basis(:, 4) = basis(:, 2)*basis(:, 3)
      weighted = basis(:, :count)*spread(areas, 2, count)
      dual = matmul(weighted, inverse(matmul(transpose(basis(:, :count)), weighted)))
      do i = 1, size(field, 2)
         projected(:, i, :) = matmul(matmul(field(:, i, :), dual), transpose(basis(:, :count)))
      end do
   end function projected

   !> The four enhanced membrane strains of Simo and Rifai (1990), with which a quad4 bends in its
   !> plane. They have no mean.
   pure function enhanced_strains(rule, samples, p) result(strains)
      type(shell_rule), intent(in) :: rule
      type(shell_sample), intent(in) :: samples(:)
      integer, intent(in) :: p
      real(dp) :: strains(4, 3)

      strains = 0
      strains(1, 1) = rule%places(1, p)
      strains(2, 2) = rule%places(2, p)
      strains(3:, 3) = rule%places(:, p)
      strains = turned_strains(strains, samples(rule%centre)%duals) &
         *samples(rule%centre)%area/samples(p)%area
   end function enhanced_strains
end module feol_fe_shell_assumed
