subdir('libraries')

# The modules that f90wrap wraps for Python, each in api/NAME.f90.
api_names = [
  'bodies',
  'cells',
  'descriptions',
  'elements',
  'errors',
  'laws',
  'layups',
  'materials',
  'numerics',
  'pencils',
  'parameters',
  'reduced',
  'structures',
  'voxels',
]
api_sources = []
foreach name : api_names
  api_sources += files('api' / name + '.f90')
endforeach

# The built-in laws. Each is the type NAME_law in material/laws/NAME.f90.
law_names = [
  'linear',
  'linear_table',
  'nonlinear',
  'paraboloid',
  'plastic',
  'rubber',
  'viscoelastic',
]
law_sources = []
uses = []
cases = []
foreach name : law_names
  law_sources += files('material/laws' / name + '.f90')
  uses += f'   use feol_material_laws_@name@, only: @name@_law'
  cases += [f'      case ("@name@")', f'         allocate (@name@_law :: law)']
endforeach
law_sources += configure_file(input: 'material/laws/registry.f90.in', output: 'registry.f90',
  configuration: {'uses': '\n'.join(uses), 'cases': '\n'.join(cases)})

solver_sources = [
  configure_file(input: 'build.f90.in', output: 'build.f90',
    configuration: {'checks': get_option('checks').to_string(), 'mumps_version': mumps_version}),
  'kinds.f90',
  'error.f90',
  'hypothesis.f90',
  'kinematics.f90',
  'messages.f90',
  'named_rows.f90',
  'ranks.f90',
  'cells/fe2.f90',
  'cells/phases.f90',
  'cells/reduced/cell.f90',
  'cells/reduced/cubature.f90',
  'cells/reduced/dense.f90',
  'cells/reduced/matrix.f90',
  'cells/reduced/newton.f90',
  'cells/reduced/tangents.f90',
  'cells/rve.f90',
  'cells/voxels/batch.f90',
  'cells/voxels/bicgstab.f90',
  'cells/voxels/cell.f90',
  'cells/voxels/fields.f90',
  'cells/voxels/green.f90',
  'cells/voxels/material.f90',
  'cells/voxels/operator.f90',
  'cells/voxels/preconditioner.f90',
  'cells/voxels/slab.f90',
  'cells/voxels/system.f90',
  'cells/voxels/traction.f90',
  'cells/voxels/turned.f90',
  'fe/block.f90',
  'fe/constraints.f90',
  'fe/dilatation.f90',
  'fe/discretization.f90',
  'fe/element.f90',
  'fe/geometry.f90',
  'fe/kernels/finite_generalized.f90',
  'fe/kernels/finite_plane.f90',
  'fe/kernels/finite_solid.f90',
  'fe/kernels/generalized.f90',
  'fe/kernels/plane.f90',
  'fe/kernels/plane_conduction.f90',
  'fe/kernels/shell.f90',
  'fe/kernels/solid.f90',
  'fe/kernels/solid_conduction.f90',
  'fe/mesh.f90',
  'fe/modal.f90',
  'fe/pressure.f90',
  'fe/quadrature.f90',
  'fe/shell/assumed.f90',
  'fe/shell/mapping.f90',
  'fe/shell/modal.f90',
  'fe/shell/strains.f90',
  'fe/terms.f90',
  'fe/unknowns.f90',
  'linear/blocks.f90',
  'linear/cholmod.c',
  'linear/condensation.f90',
  'linear/corners.f90',
  'linear/direct.f90',
  'linear/elimination.f90',
  'linear/factorized.f90',
  'linear/halo.f90',
  'linear/iterative.f90',
  'linear/matrix.f90',
  'linear/metis.f90',
  'linear/multigrid.f90',
  'linear/mumps.f90',
  'linear/numbering.f90',
  'linear/pattern.f90',
  'linear/petsc.f90',
  'linear/system.f90',
  'material/adapters/average.f90',
  'material/adapters/finite_plane.f90',
  'material/adapters/finite_thermal.f90',
  'material/adapters/layup.f90',
  'material/adapters/logarithmic.f90',
  'material/adapters/orientation.f90',
  'material/adapters/plane.f90',
  'material/adapters/thermal.f90',
  'material/adapters/type.f90',
  'material/cache.f90',
  'material/description.f90',
  'material/laws/constants.f90',
  'material/laws/flow_curve.f90',
  'material/laws/isotropy.f90',
  'material/laws/type.f90',
  'material/members.f90',
  'material/served.f90',
  'material/state.f90',
  'material/step.f90',
  'material/type.f90',
  'numerics/instructions.f90',
  'numerics/lapack.f90',
  'numerics/line_search.f90',
  'numerics/small.f90',
  'numerics/tensors.f90',
  'solver/adjoint.f90',
  'solver/body.f90',
  'solver/flow.f90',
  'solver/hourglass.f90',
  'solver/newton.f90',
  'solver/pencil.f90',
  'solver/stability.f90',
  'solver/steps.f90',
  'solver/structure.f90',
  has_fftw ? 'cells/voxels/fftw.f90' : 'cells/voxels/no_fftw.f90',
  law_sources,
  'api/handles.f90',
  api_sources,
]

# The solver is built once for any processor, and again for each of these. Python chooses.
vector_flags = {'plain': []}
if get_option('vectors') and not get_option('native') and not get_option('checks')
  foreach name, flag : {'avx2': '-march=x86-64-v3', 'avx512': '-march=x86-64-v4'}
    if host_machine.cpu_family() == 'x86_64' and fc.has_argument(flag)
      vector_flags += {name: [flag]}
    endif
  endforeach
endif
solvers = {}
foreach name, flags : vector_flags
  solver_library = static_library(name == 'plain' ? 'feol_solver' : 'feol_solver_' + name,
    solver_sources,
    c_args: [cholmod_flags, flags],
    fortran_args: [mumps_include, flags],
    dependencies: [bridge, libraries],
    pic: true,
  )
  solvers += {name: declare_dependency(link_with: solver_library, dependencies: [bridge, libraries])}
endforeach

# `feol export` copies the sources of the laws and of the reduced cell into the files it writes.
kernels = package_dir / '_native' / 'kernels'
install_data('kinds.f90', 'error.f90', 'kinematics.f90', 'named_rows.f90', 'cells/phases.f90',
  preserve_path: true, install_dir: kernels, install_tag: 'python-runtime')
foreach folder : ['material', 'numerics']
  install_subdir(folder, install_dir: kernels, install_tag: 'python-runtime')
endforeach
install_subdir('cells/reduced', install_dir: kernels / 'cells', install_tag: 'python-runtime')

if petsc.length() > 0
  shared_module('feol_petsc', 'linear/petsc.c',
    name_suffix: 'so',
    dependencies: petsc,
    install: true,
    install_dir: package_dir / '_native',
    install_rpath: petsc_run_path,
    install_tag: 'python-runtime',
  )
endif
