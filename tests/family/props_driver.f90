!> Call a plane-strain UMAT with the PROPS and then the strain of each line on standard input.
program props_driver
   use, intrinsic :: iso_fortran_env, only: real64
   ! Fortran 2008, as the exported file is.
   ! allow(implicit-external-procedures)
   implicit none
   real(real64) :: props(9), strain(4), stress(4), ddsdde(4, 4), ddsddt(4), drplde(4)
   real(real64) :: statev(1) = 0, sse = 0, spd = 0, scd = 0, rpl, drpldt, pnewdt = 1, zeros(9) = 0
   character(80) :: cmname = "FAMILY"
   integer :: count, status
   ! allow(external-procedure)
   external :: umat

   do
      read (*, *, iostat=status) count, props(:count), strain
      if (status /= 0) exit
      call umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, zeros, strain, &
                zeros, 1.0_real64, 0.0_real64, 0.0_real64, zeros, zeros, cmname, 3, 1, 4, 1, &
                props, count, zeros, zeros, pnewdt, 1.0_real64, zeros, zeros, 17, 3, 1, 1, &
                [1, 1, 0, 0], 1)
      print "(*(es26.17e3))", stress
   end do
end program props_driver
