"""What a run says when it has failed, or has left the range in which its theory holds."""

from feol.backend.native import NotConverged
from feol.runtime.ranks import warn
from feol.structure.case import Case
from feol.structure.record.passes import Pass
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine

# At this strain, the linear measure and the logarithmic one differ by a tenth.
LARGE_STRAIN = 0.2
# In thicknesses. A plate whose edges are held is then stiffer by a tenth, or more.
LARGE_DEFLECTION = 0.5


def failure_message(engine: Engine, loading: NodalLoads, record: Pass) -> str:
    message = f"the solve failed after t = {record.time:.6g}: {str(record.failure).rstrip('.')}."
    if isinstance(record.failure, NotConverged):
        message += f" {_advice(engine, loading, record)}"
    return f"{engine.case.source}: {message}" if engine.case.source else message


def _advice(engine: Engine, loading: NodalLoads, record: Pass) -> str:
    if engine.has_history and loading.has_forces and record.time > 0:
        return (
            "The load seems to have reached the limit load, and the structure can carry no "
            "more. Lower it, or prescribe a displacement to go further."
        )
    extrapolates = engine.approximate and not record.plan.audited
    more = ", or raise max_strain of the RVE's training" if extrapolates else ""
    advice = f"check its size and the supports{more}"
    return f"The load may be more than the structure can carry: {advice}."


def warn_of_large_strains(case: Case, record: Pass) -> None:
    if (strain := record.magnitudes.strain) > LARGE_STRAIN:
        warn(
            f"{f'{case.source}: ' if case.source else ''}The strains reach {100 * strain:.0f}%, "
            "and feol's theory is for small strains. Neither a bound nor an estimate covers that "
            "error. Check the loads and their units; a part under forces may be near collapse."
        )
    if (deflection := record.magnitudes.deflection) > LARGE_DEFLECTION:
        warn(
            f"{f'{case.source}: ' if case.source else ''}The shell deflects by {deflection:.3g} "
            "times its thickness, which is too large for linear theory: it leaves out the "
            "stretching that comes with such a deflection. Unless the part bends freely, as a "
            "cantilever does, the true deflection and stresses differ."
        )
