!> An average under one strain: each point is several parts of the inner material, which follow one
!> another in its batch and in the state. Their stresses are summed with weights.
!>
!> With an orientation adapter as the inner material, the parts are the directions of short fibres.
module feol_material_adapters_average
   use feol_error, only: error_type
   use feol_kinds, only: dp
   use feol_material_adapters_type, only: adapter, adapter_cache
   use feol_material_type, only: material, material_response, material_step
   use feol_named_rows, only: named_rows, row_range
   implicit none(type, external)
   private
   public :: average_adapter

   type, extends(adapter) :: average_adapter
      real(dp), allocatable :: weights(:, :)  !< (parts, sets)
      !> Each point's set. The list repeats if the batch is longer.
      integer, allocatable :: chosen(:)
      !> With history, the state keeps the weights too, since outputs are derived from it alone.
      type(row_range) :: parts, kept_weights
   contains
      procedure :: setup
      procedure :: adapt
      procedure :: find_outputs
   end type average_adapter

contains

   subroutine setup(self, inner, weights, chosen)
      class(average_adapter), intent(inout) :: self
      class(material), pointer, intent(in) :: inner
      real(dp), intent(in) :: weights(:, :)
      integer, intent(in) :: chosen(:)
      type(named_rows) :: state

      call self%wrap(inner)
      self%weights = weights
      self%chosen = chosen
      call state%add("parts", size(weights, 1)*inner%description%state%size, self%parts)
      call state%add("weights", merge(size(weights, 1), 0, inner%description%has_history()), &
                     self%kept_weights)
      self%description%state = state
   end subroutine setup

   recursive subroutine adapt(self, step, response, cache, error)
      class(average_adapter), intent(in) :: self
      type(material_step), intent(in) :: step
      type(material_response), intent(in) :: response
      type(adapter_cache), target, intent(inout) :: cache
      type(error_type), allocatable, intent(out) :: error
      real(dp), allocatable, target :: strain(:, :), fields(:, :), old(:, :), new(:, :)
      integer :: n, total, rows, p, k

      n = size(self%weights, 1)
      total = n*size(step%strain, 2)
      rows = self%inner%description%state%size
      associate (ns => size(step%strain, 1), nt => size(response%stress, 1))
         if (.not. allocated(cache%stress)) then
            allocate (cache%stress(nt, total), cache%tangent(ns, ns, total))
         end if
         allocate (strain(ns, total), fields(total, size(step%fields, 2)))
      end associate
      allocate (old(rows, total), new(rows, total))
      cache%strain(:, :) = step%strain
      do p = 1, total/n
         do k = 1, n
            strain(:, n*(p - 1) + k) = step%strain(:, p)
            fields(n*(p - 1) + k, :) = step%fields(p, :)
            old(:, n*(p - 1) + k) = step%old(rows*(k - 1) + 1:rows*k, p)
            new(:, n*(p - 1) + k) = response%new(rows*(k - 1) + 1:rows*k, p)
         end do
      end do
      call self%inner%evaluate(material_step(step%time_step, fields, old, strain), &
                               material_response(cache%stress, cache%tangent, new), cache%inner, &
                               error)
      if (allocated(error)) then
         if (error%point > 0) error%point = (error%point - 1)/n + 1
         return
      end if
      do p = 1, total/n
         associate (weights => self%weights(:, self%chosen(mod(p - 1, size(self%chosen)) + 1)))
            response%stress(:, p) = 0
            response%tangent(:, :, p) = 0
            do k = 1, n
               response%stress(:, p) = response%stress(:, p) &
                  + weights(k)*cache%stress(:, n*(p - 1) + k)
               response%tangent(:, :, p) = response%tangent(:, :, p) &
                  + weights(k)*cache%tangent(:, :, n*(p - 1) + k)
               response%new(rows*(k - 1) + 1:rows*k, p) = new(:, n*(p - 1) + k)
            end do
            if (rows > 0) response%new(self%kept_weights%first:self%kept_weights%last, p) = weights
         end associate
      end do
   end subroutine adapt

   !> The weighted means of the inner material's.
   recursive subroutine find_outputs(self, state, values)
      class(average_adapter), intent(in) :: self
      real(dp), contiguous, intent(in) :: state(:, :)
      real(dp), contiguous, intent(out) :: values(:, :)
      real(dp), allocatable :: own(:, :), parts(:, :)
      integer :: n, p

      values = 0
      if (.not. self%description%has_history()) return
      n = size(self%weights, 1)
      parts = reshape(state(self%parts%first:self%parts%last, :), &
                      [self%inner%description%state%size, n*size(state, 2)])
      allocate (own(size(values, 1), size(parts, 2)))
      call self%inner%find_outputs(parts, own)
      do p = 1, size(state, 2)
         values(:, p) = matmul(own(:, n*(p - 1) + 1:n*p), &
                               state(self%kept_weights%first:self%kept_weights%last, p))
      end do
   end subroutine find_outputs
end module feol_material_adapters_average
