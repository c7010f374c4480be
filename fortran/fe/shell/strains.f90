!> The strains of one shell element, straight from its interpolated motion.
!>
!> A point at the height z over the nodes' surface moves by u + z w. Each node turns its director d
!> by its rotation, so w is interpolated from the nodes' theta x d. A rigid motion then strains
!> nothing, however the element is curved. Two further unknowns turn the directors inside the
!> element alone, by a bubble. These strains would lock: `feol_fe_shell_assumed` mends them.
!>
!> The columns of an operator are the nodes' displacements, their rotations, and the bubble's two.
module feol_fe_shell_strains
   use feol_fe_element, only: element
   use feol_fe_geometry, only: cross
   use feol_fe_quadrature, only: cube_rule, quadrature, simplex_rule
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: shell_rule, new_shell_rule, shell_sample, sample_element, turned_strains

   !> The places at which an element is sampled: first its `inner` points, which integrate, then
   !> the Gauss points of each edge in turn, and last its centre.
   type :: shell_rule
      integer :: nodes = 0, corners = 0, inner = 0, per_edge = 0, centre = 0
      real(dp), allocatable :: places(:, :), weights(:)
      real(dp), allocatable :: along(:, :)  !< (2, places): on an edge, its direction
      real(dp), allocatable :: shapes(:, :), slopes(:, :, :)  !< as an element's; the bubble's last
   end type shell_rule

   !> The geometry and the strains at one place. Indices a and b run over the reference axes.
   type :: shell_sample
      real(dp) :: tangents(3, 2) = 0, area = 0  !< g_a, and the area per reference area
      !> The centre's axes, turned the shortest way to the normal here, which is the third.
      real(dp) :: axes(3, 3) = 0
      real(dp) :: base(2, 2) = 0  !< (i, a): g_a in these axes
      real(dp) :: duals(2, 2) = 0  !< (i, a): the dual base in these axes
      real(dp) :: height = 0  !< the director's component along the normal
      real(dp) :: bending(2, 2) = 0  !< (i, j): the slope of the director's component i along j
      !> (columns, 3): the components 11, 22 and twice 12 along the reference axes.
      real(dp), allocatable :: membrane(:, :), curvature(:, :)
      real(dp), allocatable :: shear(:, :)  !< (columns, a)
      real(dp), allocatable :: drilling(:)  !< the nodes' rotation less the surface's, about n
   end type shell_sample

contains

   function new_shell_rule(reference) result(rule)
      type(element), intent(in) :: reference
      type(shell_rule) :: rule
      type(quadrature) :: inner
      real(dp) :: first(2), last(2), s
      integer :: edge, k, p, n

      n = size(reference%nodes, 2)
      rule%nodes = n
      rule%corners = merge(3, 4, n == 3 .or. n == 6)
      rule%per_edge = merge(2, 1, n > 4)
      inner = cube_rule(2, rule%per_edge + 1)
      if (rule%corners == 3) inner = simplex_rule(2, 2*rule%per_edge)
      rule%inner = size(inner%weights)
      rule%weights = inner%weights
      rule%centre = rule%inner + rule%corners*rule%per_edge + 1
      allocate (rule%places(2, rule%centre), rule%along(2, rule%centre), source=0.0_dp)
      rule%places(:, :rule%inner) = inner%points
      p = rule%inner
      do edge = 1, rule%corners
         first = reference%nodes(:, edge)
         last = reference%nodes(:, mod(edge, rule%corners) + 1)
         do k = 1, rule%per_edge
            p = p + 1
            s = (2*k - rule%per_edge - 1)/sqrt(3.0_dp)
            rule%places(:, p) = (first + last + s*(last - first))/2
            rule%along(:, p) = last - first
         end do
      end do
      rule%places(:, rule%centre) = sum(reference%nodes(:, :rule%corners), 2)/rule%corners
      allocate (rule%shapes(n + 1, rule%centre), rule%slopes(2, n + 1, rule%centre))
      call reference%evaluate(rule%places, rule%shapes(:n, :), rule%slopes(:, :n, :))
      associate (r => rule%places(1, :), t => rule%places(2, :))
         if (rule%corners == 3) then
            rule%shapes(n + 1, :) = 27*r*t*(1 - r - t)
            rule%slopes(1, n + 1, :) = 27*t*(1 - 2*r - t)
            rule%slopes(2, n + 1, :) = 27*r*(1 - r - 2*t)
         else
            rule%shapes(n + 1, :) = (1 - r**2)*(1 - t**2)
            rule%slopes(1, n + 1, :) = -2*r*(1 - t**2)
            rule%slopes(2, n + 1, :) = -2*t*(1 - r**2)
         end if
      end associate
      ! The three points of a tri3 would miss a quarter of the bubble's mean, which is 9/20.
      if (n == 3) rule%shapes(n + 1, :rule%inner) = 0.45_dp
   end function new_shell_rule

   !> The membrane strain is that of the surface at the height `neutral`, which the bubble leaves
   !> alone. `sound` is false if the element is tangled, and then the samples mean nothing.
   pure subroutine sample_element(rule, x, directors, neutral, samples, sound)
      type(shell_rule), intent(in) :: rule
      real(dp), intent(in) :: x(:, :), directors(:, :)  !< (3, nodes)
      real(dp), intent(in) :: neutral
      type(shell_sample), intent(inout) :: samples(:)
      logical, intent(out) :: sound
      real(dp) :: centre(3, 3), normal(3)
      integer :: p, a, columns

      do p = 1, rule%centre
         do a = 1, 2
            samples(p)%tangents(:, a) = matmul(x, rule%slopes(a, :rule%nodes, p))
         end do
      end do
      associate (g => samples(rule%centre)%tangents)
         normal = cross(g(:, 1), g(:, 2))
         sound = norm2(normal) > 0
         if (.not. sound) return
         centre(:, 3) = normal/norm2(normal)
         centre(:, 1) = g(:, 1)/norm2(g(:, 1))
         centre(:, 2) = cross(centre(:, 3), centre(:, 1))
      end associate
      columns = 6*rule%nodes + 2
      do p = 1, rule%centre
         associate (it => samples(p))
            if (.not. allocated(it%shear)) then
               allocate (it%membrane(columns, 3), it%curvature(columns, 3), it%shear(columns, 2), &
                         it%drilling(columns))
            end if
            if (p <= rule%inner .or. p == rule%centre) then
               call set_axes(it, centre, sound)
               if (.not. sound) return
            end if
            call set_strains(it, rule%shapes(:, p), rule%slopes(:, :, p), directors, centre, &
                             p <= rule%inner)
            it%membrane(:columns - 2, :) = &
               it%membrane(:columns - 2, :) + neutral*it%curvature(:columns - 2, :)
            sound = p > rule%inner .or. it%height > 0
            if (.not. sound) return
         end associate
      end do
   end subroutine sample_element

   pure subroutine set_axes(it, centre, sound)
      type(shell_sample), intent(inout) :: it
      real(dp), intent(in) :: centre(3, 3)
      logical, intent(out) :: sound
      real(dp) :: n(3)
      integer :: i

      n = cross(it%tangents(:, 1), it%tangents(:, 2))
      sound = dot_product(n, centre(:, 3)) > 0
      if (.not. sound) return
      it%area = norm2(n)
      n = n/it%area
      it%axes(:, 3) = n
      do i = 1, 2
         it%axes(:, i) = centre(:, i) &
            - (n + centre(:, 3))*dot_product(n, centre(:, i))/(1 + dot_product(n, centre(:, 3)))
         it%base(i, :) = matmul(it%axes(:, i), it%tangents)
      end do
      it%duals(:, 1) = [it%base(2, 2), -it%base(1, 2)]/it%area
      it%duals(:, 2) = [-it%base(2, 1), it%base(1, 1)]/it%area
   end subroutine set_axes

   !> Drilling is only needed at the `inner` points.
   pure subroutine set_strains(it, shapes, slopes, directors, centre, inner)
      type(shell_sample), intent(inout) :: it
      real(dp), intent(in) :: shapes(:), slopes(:, :), directors(:, :), centre(3, 3)
      logical, intent(in) :: inner
      real(dp) :: d(3), dd(3, 2), levers(3, 2), spin(3, 2)
      integer :: n, k, a, u, r

      n = size(directors, 2)
      d = matmul(directors, shapes(:n))
      do a = 1, 2
         dd(:, a) = matmul(directors, slopes(a, :n))
      end do
      if (inner) then
         it%height = dot_product(d, it%axes(:, 3))
         it%bending = matmul(matmul(transpose(it%axes(:, :2)), dd), transpose(it%duals))
         ! The surface turns about its normal by half the sum of (g^a x u_a) . n.
         do a = 1, 2
            spin(:, a) = cross(it%axes(:, 3), matmul(it%axes(:, :2), it%duals(:, a)))/2
         end do
      end if
      it%membrane(3*n + 1:, :) = 0
      do k = 1, n
         u = 3*k - 2
         r = u + 3*n
         call set_products(it%tangents, slopes(:, k), it%membrane(u:u + 2, :))
         do a = 1, 2
            levers(:, a) = cross(directors(:, k), it%tangents(:, a))  ! g . (theta x d)
            it%shear(u:u + 2, a) = slopes(a, k)*d
            it%shear(r:r + 2, a) = shapes(k)*levers(:, a)
         end do
         call set_products(dd, slopes(:, k), it%curvature(u:u + 2, :))
         call set_products(levers, slopes(:, k), it%curvature(r:r + 2, :))
         if (.not. inner) cycle
         it%drilling(u:u + 2) = -matmul(spin, slopes(:, k))
         it%drilling(r:r + 2) = shapes(k)*it%axes(:, 3)
      end do
      levers(:2, :) = matmul(transpose(centre(:, :2)), it%tangents)
      it%shear(6*n + 1:, :) = shapes(n + 1)*levers(:2, :)
      call set_products(levers(:2, :), slopes(:, n + 1), it%curvature(6*n + 1:, :))
      it%drilling(6*n + 1:) = 0
   end subroutine set_strains

   !> The symmetric product of two vectors and a shape function's two slopes.
   pure subroutine set_products(vectors, slopes, products)
      real(dp), intent(in) :: vectors(:, :), slopes(2)
      real(dp), intent(out) :: products(:, :)

      products(:, 1) = vectors(:, 1)*slopes(1)
      products(:, 2) = vectors(:, 2)*slopes(2)
      products(:, 3) = vectors(:, 1)*slopes(2) + vectors(:, 2)*slopes(1)
   end subroutine set_products

   !> Strains (columns, 3) in other axes: e_ij = t_ia t_jb e_ab, with engineering shears.
   pure function turned_strains(strains, t) result(turned)
      real(dp), intent(in) :: strains(:, :), t(2, 2)
      real(dp) :: turned(size(strains, 1), 3)
      integer :: i

      do i = 1, 2
         turned(:, i) = t(i, 1)**2*strains(:, 1) + t(i, 2)**2*strains(:, 2) &
            + t(i, 1)*t(i, 2)*strains(:, 3)
      end do
      turned(:, 3) = 2*t(1, 1)*t(2, 1)*strains(:, 1) + 2*t(1, 2)*t(2, 2)*strains(:, 2) &
         + (t(1, 1)*t(2, 2) + t(1, 2)*t(2, 1))*strains(:, 3)
   end function turned_strains
end module feol_fe_shell_strains
