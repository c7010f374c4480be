"""A case's buckling factors and frequencies. Both are linear, with the tangent at rest."""

import contextlib
import functools
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from feol.backend.pencil import Pencil
from feol.results.modes import BUCKLING, VIBRATION, Modes
from feol.runtime.arrays import Floats
from feol.runtime.errors import FeolError, InputError, SolveError
from feol.runtime.memory import require_memory
from feol.runtime.ranks import led_by_first, one_thread, quietly, warn
from feol.runtime.values import within
from feol.runtime.wording import counted
from feol.structure.case import Buckling, Frequencies
from feol.structure.control.unchecked import fe2_points
from feol.structure.loads import Pressure
from feol.structure.modes.eigenproblem import Eigenproblem, Matrix
from feol.structure.modes.inertia import inertia_of
from feol.structure.modes.prestress import prestresses
from feol.structure.modes.search import Spectrum, lowest
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.setup.targets import AS_PLATE
from feol.structure.solve.engine import Engine

# Of the least ratio of an unknown's own stiffness to its own mass. The first is the shift of a free
# body: far above the round-off in its stiffness, and not far above its lowest elastic mode. Beyond
# the second are only the motions that have no mass.
_FREE_SHIFT, _HIGHEST = 1e-8, 1e6
_Closed = TypeVar("_Closed", Engine, Pencil)
_NOISY = 0.1  # `Spectrum.noise` is about ten times the error


def find_modes(engine: Engine, loading: NodalLoads) -> Modes:
    """Collective. It leaves the engine in no state of the loading."""
    case = engine.case
    with within(case.source), _symmetric(engine) as own:
        if not own.body.equation_count:
            raise InputError("every displacement is prescribed, so there are no modes. Free some.")
        own.choose(fe2_points(own))
        with _closing(Pencil(own.body, own.comm)) as pencil, one_thread():
            analysis = _Analysis(own, loading, pencil)
            if case.frequencies is not None:
                analysis.vibrate(case.frequencies)
            if case.buckling is not None:
                analysis.buckle(case.buckling)
    return analysis.modes


@contextlib.contextmanager
def _symmetric(engine: Engine) -> Iterator[Engine]:
    """Every tangent is symmetric at rest, but only a symmetric matrix has pivots to count."""
    if all(source.symmetric for source in engine.layout.sources):
        yield engine
        return
    with quietly():
        other = Engine(engine.case, engine.layout, engine.comm, symmetric=True)
    with _closing(other):
        yield other


@contextlib.contextmanager
def _closing(thing: _Closed) -> Iterator[_Closed]:
    """After other errors than feol's, the ranks may be at different places, and must not wait."""
    try:
        yield thing
    except FeolError:
        thing.close()
        raise
    thing.close()


class _Analysis:
    """Every method is collective."""

    def __init__(self, engine: Engine, loading: NodalLoads, pencil: Pencil) -> None:
        self._engine, self._loading, self._pencil, case = engine, loading, pencil, engine.case
        self._place = f"{case.source}: " if case.source else ""
        self.modes = Modes({"modes": {"tangent": "at rest"}}, {})
        self._loads = self._heat = None
        if case.buckling is not None or (case.frequencies and case.frequencies.prestress):
            self._loads, self._heat = prestresses(engine, loading, pencil)
            self._warn_of_the_theory()
        else:
            engine.rest(0.0)
        if case.mesh.dimension == 2:
            self._warn(f"The mesh is 2D, so the modes lie in its plane.{AS_PLATE}")
        self._stiffness = Matrix.sparse(pencil, pencil.stiffness())

    def vibrate(self, wanted: Frequencies) -> None:
        engine, pencil, free = self._engine, self._pencil, self._engine.layout.free
        inertia = inertia_of(engine.case.mesh, engine.layout)[engine.body.elements]
        mass = Matrix.sparse(pencil, pencil.mass(inertia))
        parts = [one.stiffness for one in (self._loads, self._heat) if one and wanted.prestress]
        held = functools.reduce(Matrix.plus, parts) if parts else None
        problem = Eigenproblem(pencil, self._stiffness, held, mass)
        if not (masses := pencil.diagonal(mass.values)).any():
            raise InputError("nothing that can move has a mass. Give its material a density.")
        ratio = float(np.min(problem.diagonal[masses > 0] / masses[masses > 0]))
        shift = -_FREE_SHIFT * ratio * free
        if problem.shift(shift):
            raise InputError(
                "the structure has buckled under its loads, so it has no frequencies there. Lower "
                "them, or remove prestress under [frequencies]."
                if parts
                else "a part that has no mass can move freely. Hold it, or give it a density."
            )
        found = self._search(problem, wanted.modes, shift, _HIGHEST * ratio, "frequencies")
        rigid = free & (found.values <= found.noise)
        frequencies = np.sqrt(np.where(rigid, 0.0, found.values)) / (2 * np.pi)
        self._keep(VIBRATION, "frequencies", frequencies, found)
        self.modes.summary["modes"]["prestress"] = bool(parts)
        self._warn_of_round_off(found.only(~rigid), "frequencies")
        if len(frequencies) < wanted.modes:
            self._warn(f"The mesh has only {counted(len(frequencies), 'mode')}. Refine it.")
        if rigid.sum() > (motions := 3 * engine.case.mesh.dimension - 3):
            self._warn(
                f"{rigid.sum()} frequencies are zero, and one rigid body has {motions}. So the "
                "structure has parts that are not joined, a hinge, or hourglass modes."
            )

    def buckle(self, wanted: Buckling) -> None:
        scaled, held = (self._loads, self._heat) if self._loads else (self._heat, None)
        if scaled is None:
            raise InputError(
                "[buckling] multiplies the loads at the end, and all of them are zero there. Add "
                "a load, or end its amplitude at the value that is to be multiplied."
            )
        what = "loads" if self._loads else "temperatures"
        self.modes.summary["modes"]["scaled"] = what

        def factors(sign: float, count: int) -> Spectrum:
            softening = scaled.stiffness.times(-sign)
            problem = Eigenproblem(
                self._pencil, self._stiffness, held.stiffness if held else None, softening
            )
            if problem.shift(0.0):
                raise InputError(
                    "the temperature alone buckles the structure, and [buckling] holds it while "
                    "it multiplies the other loads. Remove those to get the temperature's own "
                    "factor, or lower it."
                )
            return self._search(problem, count, 0.0, scaled.limit, "buckling factors")

        found = factors(1.0, wanted.modes)
        self._keep(BUCKLING, "buckling_factors", found.values, found)
        self._warn_of_round_off(found, "buckling factors")
        if not len(found.values):
            reverse = [f" Reversed, they do so at {x:.5g}." for x in factors(-1.0, 1).values]
            self._warn(
                f"No positive factor on the {what} buckles the structure, short of strains of "
                f"100%.{''.join(reverse)} Check their signs: buckling needs compression."
            )
        elif len(found.values) < wanted.modes:
            self._warn(
                f"The structure has only {counted(len(found.values), 'buckling mode')}, short of "
                "strains of 100%."
            )

    def _search(
        self, problem: Eigenproblem, count: int, shift: float, limit: float, what: str
    ) -> Spectrum:
        comm, size = self._engine.comm, problem.size
        if np.isinf(limit):
            return Spectrum(np.zeros(0), np.zeros((size, 0)), np.zeros(0))
        columns = min(count, size) * (8 if comm.rank == 0 else 3)
        require_memory(comm, 8.0 * size * columns, f"{count} modes", "Ask for fewer.")
        try:
            return led_by_first(comm, problem, lambda led: lowest(led, count, shift, limit))
        except SolveError as error:
            raise SolveError(f"{self._place}the {what} were not found: {error}.") from None

    def _keep(self, name: str, key: str, values: Floats, found: Spectrum) -> None:
        """A shape's largest displacement is 1, and its largest component is positive."""
        self.modes.summary[key] = values.tolist()
        for number, vector in enumerate(found.vectors.T, 1):
            shape = self._pencil.expand(vector)[: len(self._engine.case.mesh.points)]
            # Of components that are equal by symmetry, round-off is not to choose one.
            peak = shape.flat[np.argmax(abs(shape) >= 0.999 * abs(shape).max())]
            size = np.sign(peak) * np.linalg.norm(shape, axis=1).max()
            self.modes.shapes[f"{name}_{number}"] = shape / (size or 1.0)

    def _warn_of_the_theory(self) -> None:
        if not all(source.linear for source in self._engine.layout.sources):
            self._warn(
                "The modes and their stresses are linear, with each material's tangent at rest. "
                "A part that yields, creeps or softens before that load buckles sooner."
            )
        if any(isinstance(load, Pressure) for load in self._loading.loads):
            self._warn(
                "In the modes, a pressure keeps its direction. A fluid's follows the surface, "
                "and buckles a ring or a long tube at 3/4 of that load."
            )
        sizes = abs(self._loading.timeline.factors)
        if (sizes > (1 + 1e-6) * sizes[:, -1:]).any():
            self._warn(
                "The modes are for the loads at the end, and a load is larger before that. So the "
                "part may buckle on the way. To test the peak, end the amplitudes there."
            )

    def _warn_of_round_off(self, found: Spectrum, what: str) -> None:
        if np.any(found.noise > _NOISY * found.values):
            self._warn(
                f"Round-off may change the lowest {what} by over 1%. The part is very thin or "
                "soft for so fine a mesh: use a coarser one."
            )

    def _warn(self, message: str) -> None:
        warn(self._place + message)
