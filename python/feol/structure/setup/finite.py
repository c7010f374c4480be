"""What a case may not have at finite strain. Nothing is answered with small-strain formulas."""

from feol.laws.finite import check_kinematics, not_at_finite_strain
from feol.runtime.errors import InputError
from feol.runtime.values import within
from feol.structure.case import Case


def check_case_kinematics(case: Case) -> None:
    for number, material in enumerate(case.materials, 1):
        with within(f"material {number}"):
            check_kinematics(material, material.law, case.finite)
            if (rve := material.rve) is not None and rve.finite != case.finite:
                names = ("small", "finite")
                raise InputError(
                    f"the case is at {names[case.finite]} strain, and its RVE at "
                    f"{names[rve.finite]} strain. Give both the same kinematics."
                )
    if not case.finite:
        return
    features = {
        "a shell or a layup": case.mesh.is_shell,
        "a parameter by element": any(
            not isinstance(value, int | float)
            for material in case.materials
            for value in material.parameters.values()
        ),
        "a coupling": case.couplings,
        "[buckling]": case.buckling,
        "[frequencies]": case.frequencies,
        "peak_stress": case.output.peak_stress,
        'start = "equino"': case.start == "equino",
    }
    for feature, given in features.items():
        if given:
            raise not_at_finite_strain(feature)
