"""A pass is one solve of the whole loading, from rest. A run that is checked makes several."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from feol.models.stand_in import StandIn
from feol.runtime.arrays import Bools
from feol.runtime.errors import SolveError
from feol.structure.record.history import History
from feol.structure.record.mesh_error import MeshError
from feol.structure.record.outputs import StepFields
from feol.structure.setup.timeline import Timeline
from feol.structure.solve.magnitudes import Magnitudes
from feol.structure.solve.regions import MaterialRegion
from feol.structure.solve.strain_paths import StrainPaths
from feol.structure.strength.ratings import Ratings


@dataclass(frozen=True, eq=False)
class Plan:
    """How the error control wants a pass to be made."""

    timeline: Timeline
    exact: Mapping[MaterialRegion, Bools]  # the points that are RVE solves
    number: int = 1  # names its checkpoint; a pass with the number 0 has none
    phase: str = "solve"  # of the clock. Only a pass in the phase "solve" can become the result
    audited: bool = False  # so its strain paths are kept, and its end has a checkpoint
    follows: bool = False  # it repeats the pass before it, whose steps then guide its own
    roughness: float = 0.0  # a residual that will do for a draft

    @property
    def reported(self) -> bool:
        return self.phase == "solve"


@dataclass(eq=False)
class Pass:
    """What a pass has found so far. It stays valid when the engine goes on to another."""

    plan: Plan
    paths: StrainPaths
    mesh_error: MeshError
    ratings: Ratings
    history: History = field(default_factory=History)
    magnitudes: Magnitudes = field(default_factory=Magnitudes)
    run: int = 0  # the number in the names of its files
    files: dict[int, bool] = field(default_factory=dict)  # by written step: is it in pieces?
    last: StepFields | None = None
    # These are set at its end.
    failure: SolveError | None = None
    counts: dict[str, float] = field(default_factory=dict)
    residuals: list[float] = field(default_factory=list)
    models: list[StandIn | None] = field(default_factory=list)

    @property
    def time(self) -> float:
        """The real time of its last converged step."""
        history = self.history
        return float(history.rows[-1][history.names.index("time")]) if len(history) else 0.0

    def forget(self) -> None:
        """The loading starts anew."""
        self.history, self.magnitudes, self.files, self.last = History(), Magnitudes(), {}, None
        self.paths.forget()
        self.mesh_error.forget()
        self.ratings.forget()
