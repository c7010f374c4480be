!> Call a UMAT once, as a host code does. Standard input has NTENS, and then DFGRD1.
program gradient_driver
   use, intrinsic :: iso_fortran_env, only: real64
   ! Fortran 2008, as the exported file is.
   ! allow(implicit-external-procedures)
   implicit none
   real(real64), allocatable :: stress(:), ddsdde(:, :), ddsddt(:), drplde(:)
   real(real64) :: statev(1) = -1, sse = 0, spd = 0, scd = 0, rpl, drpldt, pnewdt = 1
   real(real64) :: zeros(9) = 0, gradient(9)
   character(80) :: cmname = "RUBBER"
   integer :: n
   ! allow(external-procedure)
   external :: umat

   read (*, *) n, gradient
   allocate (stress(n), ddsdde(n, n), ddsddt(n), drplde(n), source=0.0_real64)
   call umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, zeros, zeros, &
             zeros, 1.0_real64, 0.0_real64, 0.0_real64, zeros, zeros, cmname, 3, n - 3, n, 1, &
             zeros, 0, zeros, zeros, pnewdt, 1.0_real64, zeros, gradient, 1, 1, 1, 1, &
             [1, 1, 0, 0], 1)
   print "(*(es26.17e3))", statev, stress, ddsdde
end program gradient_driver
