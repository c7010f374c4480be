!> Print the stresses of two members under one strain, through the bridge.
program family_host
   use, intrinsic :: iso_fortran_env, only: real64
   use feol_bridge, only: feol_finish_python, feol_server, feol_start_python
   implicit none(type, external)
   type(feol_server) :: server
   character(:), allocatable :: message
   real(real64) :: stress(4, 2), tangent(3, 3, 2)
   integer :: count

   call feol_start_python(message)
   call server%open("family.npz", message)
   call server%parameter_count(count, message)
   call server%set_parameters(reshape([30, 20000, 83, 21000]*1.0_real64, [count, 2]), message)
   if (message /= "") error stop message
   call server%evaluate(spread([1, 0, 1]/100.0_real64, 2, 2), stress, tangent, message)
   if (message /= "") error stop message
   print *, stress
   call server%close()
   call feol_finish_python()
end program family_host
