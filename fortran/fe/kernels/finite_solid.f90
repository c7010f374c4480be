!> The FE kernel, compiled for the displacement gradient in three dimensions.
module feol_fe_kernels_finite_solid
   use feol_fe_block, only: kernel, mapped_block
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: compiled_kernel

   integer, parameter :: dim = 3, nu = 3, ns = 9, normals = 0
   integer, parameter :: voigt(nu, dim) = reshape([1, 4, 7, 2, 5, 8, 3, 6, 9], [nu, dim])
   integer, parameter :: most_nodes = 27, most_points = 27

contains

   include "kernel.inc"
end module feol_fe_kernels_finite_solid
