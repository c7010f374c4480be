!> The FE kernel, compiled for the displacement gradient in a plane.
module feol_fe_kernels_finite_plane
   use feol_fe_block, only: kernel, mapped_block
   use feol_kinds, only: dp
   implicit none(type, external)
   private
   public :: compiled_kernel

   integer, parameter :: dim = 2, nu = 2, ns = 4, normals = 0
   integer, parameter :: voigt(nu, dim) = reshape([1, 3, 2, 4], [nu, dim])
   integer, parameter :: most_nodes = 27, most_points = 27

contains

   include "kernel.inc"
end module feol_fe_kernels_finite_plane
