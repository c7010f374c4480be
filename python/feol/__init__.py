"""Two-scale solid mechanics: FE² accuracy in seconds, with a guaranteed error bound.

The names here are the public interface. Each is imported on first use, so that importing the
package starts neither MPI nor JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from feol.constraints.coupling import Coupling
    from feol.constraints.tie import Tie
    from feol.criteria.strength import Strength
    from feol.deck.flow_table import read_flow_curve
    from feol.deck.path_table import read_path
    from feol.deck.prony_table import read_prony
    from feol.deck.read import read_case, read_materials, read_rve
    from feol.deck.strain_table import read_strains
    from feol.deck.tensile_table import read_tensile_test
    from feol.deck.tensor_table import read_tensors
    from feol.jobs.convert import convert
    from feol.laws.energy import EnergyLaw
    from feol.laws.finite_energy import FiniteEnergyLaw
    from feol.laws.history import HistoryLaw
    from feol.laws.inelastic import Plastic, Viscoelastic
    from feol.laws.linear import (
        AnisotropicElastic,
        LinearElastic,
        OrthotropicElastic,
        TransverselyIsotropic,
        Void,
    )
    from feol.laws.mori_tanaka import MoriTanaka
    from feol.laws.nonlinear import NonlinearElastic
    from feol.laws.rubber import MooneyRivlin, NeoHooke
    from feol.mechanics.constants import engineering_constants
    from feol.mesh import Mesh, make_mesh, read_mesh, select_elements, select_nodes, write_mesh
    from feol.mesh.images import Image, read_image
    from feol.models.evaluation import evaluate
    from feol.models.model import Model
    from feol.models.paths import follow_path, solve_mixed
    from feol.results.cell_fields import write_fields
    from feol.results.compare import compare
    from feol.results.folder import read_result
    from feol.results.localize import localize
    from feol.results.plies import ply_result
    from feol.results.plots import plot
    from feol.results.result import Result
    from feol.runtime.errors import FeolError, InputError, SolveError
    from feol.rve.cell import Rve
    from feol.rve.settings import Phase, Training
    from feol.rve.solver import MicroFields
    from feol.server import load_model
    from feol.strength.first_failure import Failure, failure_envelope, first_failure
    from feol.structure.case import Buckling, Case, Frequencies, Material, Output, Steps
    from feol.structure.loads import BodyForce, Displacement, Force, Pressure, Temperature, Traction
    from feol.structure.ply import Ply
    from feol.structure.solver import Structure, run
    from feol.study.calibrate import calibrate
    from feol.study.calibration import Calibration
    from feol.study.laminate import Laminate
    from feol.study.parameters import parameters_of, with_parameters
    from feol.study.section_cards import write_sections
    from feol.study.sweep import sweep
    from feol.study.sweep_table import Sweep
    from feol.training import train

_HOMES = {
    "runtime.errors": ("FeolError", "InputError", "SolveError"),
    "mesh": ("Mesh", "make_mesh", "read_mesh", "select_elements", "select_nodes", "write_mesh"),
    "mesh.images": ("Image", "read_image"),
    "mechanics.constants": ("engineering_constants",),
    "constraints.coupling": ("Coupling",),
    "constraints.tie": ("Tie",),
    "laws.linear": (
        "AnisotropicElastic",
        "LinearElastic",
        "OrthotropicElastic",
        "TransverselyIsotropic",
        "Void",
    ),
    "laws.mori_tanaka": ("MoriTanaka",),
    "laws.nonlinear": ("NonlinearElastic",),
    "laws.inelastic": ("Plastic", "Viscoelastic"),
    "laws.rubber": ("MooneyRivlin", "NeoHooke"),
    "laws.finite_energy": ("FiniteEnergyLaw",),
    "laws.energy": ("EnergyLaw",),
    "laws.history": ("HistoryLaw",),
    "rve.settings": ("Phase", "Training"),
    "rve.cell": ("Rve",),
    "rve.solver": ("MicroFields",),
    "criteria.strength": ("Strength",),
    "strength.first_failure": ("Failure", "failure_envelope", "first_failure"),
    "models.model": ("Model",),
    "models.paths": ("follow_path", "solve_mixed"),
    "models.evaluation": ("evaluate",),
    "server": ("load_model",),
    "training": ("train",),
    "structure.loads": (
        "BodyForce",
        "Displacement",
        "Force",
        "Pressure",
        "Temperature",
        "Traction",
    ),
    "structure.case": ("Buckling", "Case", "Frequencies", "Material", "Output", "Steps"),
    "structure.ply": ("Ply",),
    "structure.solver": ("Structure", "run"),
    "study.laminate": ("Laminate",),
    "study.section_cards": ("write_sections",),
    "study.parameters": ("parameters_of", "with_parameters"),
    "study.calibrate": ("calibrate",),
    "study.calibration": ("Calibration",),
    "study.sweep": ("sweep",),
    "study.sweep_table": ("Sweep",),
    "results.result": ("Result",),
    "results.folder": ("read_result",),
    "results.compare": ("compare",),
    "results.localize": ("localize",),
    "results.cell_fields": ("write_fields",),
    "results.plies": ("ply_result",),
    "results.plots": ("plot",),
    "deck.prony_table": ("read_prony",),
    "deck.tensor_table": ("read_tensors",),
    "deck.tensile_table": ("read_tensile_test",),
    "jobs.convert": ("convert",),
    "deck.read": ("read_case", "read_materials", "read_rve"),
    "deck.strain_table": ("read_strains",),
    "deck.path_table": ("read_path",),
    "deck.flow_table": ("read_flow_curve",),
}
__all__ = [
    "AnisotropicElastic",
    "BodyForce",
    "Buckling",
    "Calibration",
    "Case",
    "Coupling",
    "Displacement",
    "EnergyLaw",
    "Failure",
    "FeolError",
    "FiniteEnergyLaw",
    "Force",
    "Frequencies",
    "HistoryLaw",
    "Image",
    "InputError",
    "Laminate",
    "LinearElastic",
    "Material",
    "Mesh",
    "MicroFields",
    "Model",
    "MooneyRivlin",
    "MoriTanaka",
    "NeoHooke",
    "NonlinearElastic",
    "OrthotropicElastic",
    "Output",
    "Phase",
    "Plastic",
    "Ply",
    "Pressure",
    "Result",
    "Rve",
    "SolveError",
    "Steps",
    "Strength",
    "Structure",
    "Sweep",
    "Temperature",
    "Tie",
    "Traction",
    "Training",
    "TransverselyIsotropic",
    "Viscoelastic",
    "Void",
    "calibrate",
    "compare",
    "convert",
    "engineering_constants",
    "evaluate",
    "failure_envelope",
    "first_failure",
    "follow_path",
    "load_model",
    "localize",
    "make_mesh",
    "parameters_of",
    "plot",
    "ply_result",
    "read_case",
    "read_flow_curve",
    "read_image",
    "read_materials",
    "read_mesh",
    "read_path",
    "read_prony",
    "read_result",
    "read_rve",
    "read_strains",
    "read_tensile_test",
    "read_tensors",
    "run",
    "select_elements",
    "select_nodes",
    "solve_mixed",
    "sweep",
    "train",
    "with_parameters",
    "write_fields",
    "write_mesh",
    "write_sections",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from feol.backend.build import VERSION

        return VERSION
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"feol.{home}"), name)
    raise AttributeError(f"module 'feol' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
