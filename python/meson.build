numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())',
  check: true).stdout().strip()

wrappers = []
foreach name : api_names
  wrappers += 'f90wrap_' + name + '.f90'
endforeach
installed = []
foreach wrapper : wrappers
  installed += false
endforeach

bindings = custom_target('bindings',
  input: ['kind_map.txt', api_sources],
  output: ['bindings.py', '_bindings.c', wrappers],
  command: [py, files('wrap.py'), '@OUTDIR@', '@INPUT@'],
  install: true,
  install_dir: [package_dir / '_native', false, installed],
  install_tag: 'python-runtime',
)

generated = []
foreach place : range(1, 2 + wrappers.length())
  generated += bindings[place]
endforeach

plain = py.extension_module('_bindings', generated,
  c_args: ['-I' + numpy_include, '-w'],
  fortran_args: ['-w', '-std=gnu'],
  dependencies: solvers['plain'],
  link_language: 'fortran',
  install: true,
  subdir: 'feol/_native',
)

foreach name, solver : solvers
  if name != 'plain'
    py.extension_module('_bindings_' + name,
      objects: plain.extract_all_objects(recursive: false),
      dependencies: solver,
      link_language: 'fortran',
      install: true,
      subdir: 'feol/_native',
    )
  endif
endforeach

configure_file(
  input: 'build.py.in',
  output: 'build.py',
  configuration: {'version': meson.project_version(), 'forpy': forpy_provider},
  install_dir: package_dir / '_native',
  install_tag: 'python-runtime',
)

install_subdir('feol', install_dir: py.get_install_dir(), exclude_directories: ['__pycache__'])
