"""Choosing the error control of a solve."""

from pathlib import Path

from feol.runtime.clock import Clock
from feol.structure.control.bounded import Bounded
from feol.structure.control.certificate import no_bound
from feol.structure.control.checked import Checked
from feol.structure.control.fe2_from_model import Fe2FromModel
from feol.structure.control.protocol import ErrorControl
from feol.structure.control.stability import StabilityTested
from feol.structure.control.store import Store
from feol.structure.control.unchecked import Unchecked, needs_audit
from feol.structure.record.checkpoint import has_checkpoint
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine


def choose_control(
    engine: Engine, loading: NodalLoads, clock: Clock, folder: Path | None, restart: bool
) -> ErrorControl:
    """`folder` is that of the results, if any. Collective."""
    for region in engine.regions:  # no load case depends on those before it
        region.model = region.source.model
    if loading.rests:
        return Unchecked(engine, loading)
    case = engine.case
    wanted = engine.approximate and case.certify != "none"
    control: ErrorControl
    if wanted and needs_audit(engine):
        resuming = not restart and has_checkpoint(folder, engine.comm)
        control = Checked(engine, loading, clock, Store(engine.comm, folder, resuming))
    elif wanted and not no_bound(engine):
        control = Bounded(engine, loading, clock)
    else:
        control = Unchecked(engine, loading)
    if engine.has_fe2 and case.start == "equino":
        return Fe2FromModel(engine, loading, control)
    if engine.finite and case.certify != "none" and any(region.rve for region in engine.regions):
        return StabilityTested(engine, control, clock)
    return control
