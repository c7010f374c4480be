project('feol',
  version: '0.3.0',
  license: 'MIT',
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'fortran_std=f2018'],
)

foreach language, debian : {'c': 'gcc', 'fortran': 'gfortran'}
  if not add_languages(language, native: false, required: false)
    error('No working @0@ compiler was found. On Debian, install @1@.'.format(language, debian))
  endif
endforeach

fs = import('fs')
py = import('python').find_installation(pure: false)
fc = meson.get_compiler('fortran')
cc = meson.get_compiler('c')
package_dir = py.get_install_dir() / 'feol'

if not cc.has_header('Python.h', dependencies: py.dependency(required: false))
  error('Python.h was not found. On Debian, install python3-dev.')
endif

# Warnings about the unused `error` of a law that cannot fail, and gfortran's false alarms about
# allocation on assignment, would bury real ones.
add_project_arguments(
  fc.get_supported_arguments('-Wno-unused-dummy-argument', '-Wno-maybe-uninitialized',
    '-Wno-uninitialized', '-fno-semantic-interposition', '-ffree-line-length-none'),
  language: 'fortran',
)
# This transformation takes the tiles of cells/reduced/dense.f90 out of the registers.
add_project_arguments(fc.get_supported_arguments('-fno-loop-unroll-and-jam'), language: 'fortran')
# With AVX-512, GCC 12.1 and 12.2 copy the constant [1, 1, 1, 0] as [1, 1, 1, 1] (its bug 108599).
if fc.get_id() == 'gcc' and fc.version().version_compare('<12.3')
  add_project_arguments(fc.get_supported_arguments('-mstore-max=128', '-mmove-max=128'),
    language: ['c', 'fortran'])
endif
if get_option('native')
  add_project_arguments('-march=native', language: ['c', 'fortran'])
endif
if get_option('checks')
  add_project_arguments('-g', '-fcheck=bounds,do,mem,pointer', '-finit-real=snan',
    language: 'fortran')
endif

subdir('bridge')
subdir('fortran')
subdir('python')

install_subdir('cases', install_dir: package_dir,
  exclude_files: ['make_job.py', 'make_meshes.py', 'make_micrograph.py', 'make_polycrystal.py'], exclude_directories: ['__pycache__'])
