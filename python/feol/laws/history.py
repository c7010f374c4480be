"""A law with history that the user writes in JAX, as a step or as the residual of one."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, Self

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from pydantic import StrictBool, model_validator

from feol.backend import materials
from feol.backend.callbacks import ServedHistory
from feol.backend.description import DISSIPATED_WORK, PLASTIC_STRAIN
from feol.backend.instructions import Graph, Instructions
from feol.laws.base import Behaviour, Law
from feol.laws.implicit import root
from feol.laws.programs import uses_argument
from feol.laws.scalars import NotScalar, rewrite
from feol.laws.softening import SofteningWatch, may_soften
from feol.laws.tracing import NUDGE, PROBES, narrow, program_digest, trace
from feol.mechanics.components import PLACES, SHARE, STRAINS, TENSOR, widen
from feol.mechanics.kinematics import Kinematics
from feol.runtime.arrays import Floats, Traced
from feol.runtime.compiled import float64, in_chunks

_ROWS, _COLUMNS = np.array([[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]])
_CHUNK = 256  # points in one call: JAX compiles one shape, and a small batch wastes little

# From (strain, old state, time step), as vectors, to the stress and the new state.
_Step = Callable[[Traced, Traced, Traced], tuple[Traced, Traced]]


class HistoryLaw(Law):
    """`state` maps the name of each state variable to its shape. All of them start as zeros.

    Strains and stresses are symmetric 3×3 tensors, and states are dictionaries. Give either

    - `step(strain, old, time_step)`, which returns the stress and the new state; or
    - `residual(new, strain, old, time_step)`, a dictionary like the state that vanishes at the new
      one, and `stress(strain, new)`. Newton's method then finds the new state from the old.

    The tangent comes by automatic differentiation. Declare it `symmetric` if it is, which makes
    solves faster. Scalars named "equivalent_plastic_strain" and "dissipated_work" are shown in
    results. The functions are traced once, here, and must allow a time step of zero. The law is
    viscous if they use the time step. It is never taken to be convex: if it softens, feol says so.
    """

    state: Mapping[str, tuple[int, ...]]
    step: Callable[..., Any] | None = None
    residual: Callable[..., Any] | None = None
    stress: Callable[..., Any] | None = None
    symmetric: StrictBool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [f is not None for f in (self.step, self.residual, self.stress)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either step, or residual and stress")
        if not self.state or any(n < 1 for shape in self.state.values() for n in shape):
            raise ValueError('give the state as names with shapes, as in {"flow": (3, 3), "a": ()}')
        _ = self._behaviour
        return self

    def _describe(self) -> Behaviour:
        layout = _Layout(self.state)
        strain, state, time_step = np.zeros(6), np.zeros(layout.size), np.zeros(())
        if (step := self.step) is not None:

            def explicit(strain: Traced, old: Traced, time_step: Traced) -> Traced:
                stress, new = step(_tensor(strain), layout.unpack(old), time_step)
                return _vector(stress), layout.pack(new)

            program = trace("step", explicit, strain, state, time_step)
            function: Any = jax.extend.core.jaxpr_as_fun(program)
            viscous = uses_argument(program, 2)
            return _Written(function, layout, self.symmetric, viscous, program_digest(program))

        def residual(new: Traced, strain: Traced, old: Traced, time_step: Traced) -> Traced:
            assert self.residual is not None
            arguments = layout.unpack(new), _tensor(strain), layout.unpack(old), time_step
            return layout.pack(self.residual(*arguments))

        def stress(strain: Traced, new: Traced) -> Traced:
            assert self.stress is not None
            return _vector(self.stress(_tensor(strain), layout.unpack(new)))

        programs = (
            trace("residual", residual, state, strain, state, time_step),
            trace("stress", stress, strain, state),
        )
        function = _implicit(*map(jax.extend.core.jaxpr_as_fun, programs))
        viscous = uses_argument(programs[0], 3)
        return _Written(function, layout, self.symmetric, viscous, program_digest(*programs))


class _Layout:
    """The state variables, one after the other in a vector."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes = dict(shapes)
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()]).tolist()
        self.places = dict(zip(shapes, map(slice, [0, *ends], ends), strict=False))
        self.size = int(ends[-1])

    def unpack(self, vector: Traced) -> dict[str, Traced]:
        return {name: vector[self.places[name]].reshape(s) for name, s in self.shapes.items()}

    def pack(self, state: Mapping[str, Traced]) -> Traced:
        if (found := {name: jnp.shape(value) for name, value in state.items()}) != self.shapes:
            raise ValueError(f"it returns {found}, but the state is {self.shapes}")
        return jnp.concatenate([jnp.ravel(state[name]).astype(float) for name in self.shapes])


def _tensor(strain: Traced) -> Traced:
    return (strain * SHARE)[TENSOR]


def _vector(stress: Traced) -> Traced:
    if jnp.shape(stress) != (3, 3):
        raise ValueError(f"the stress has the shape {jnp.shape(stress)}, not (3, 3)")
    return ((stress + stress.T) / 2)[_ROWS, _COLUMNS]


def _implicit(residual: Callable[..., Any], stress: Callable[..., Any]) -> _Step:
    """The step that solves a residual."""

    def step(strain: Traced, old: Traced, time_step: Traced) -> tuple[Traced, Traced]:
        new = root(lambda x: residual(x, strain, old, time_step)[0], old)
        return stress(strain, new)[0], new

    return step


class _Written(Behaviour):
    has_history = True
    convex = False

    def __init__(
        self, step: _Step, layout: _Layout, symmetric: bool, viscous: bool, source: str
    ) -> None:
        """Raises `ValueError` for a law that cannot serve."""
        self.state_size, self.symmetric, self.source = layout.size, symmetric, source
        self.step, self.viscous, self._shapes = step, viscous, layout.shapes

        def with_tangent(strain: Traced, old: Traced, time_step: Traced) -> Traced:
            def stress_of(strain: Traced) -> Traced:
                stress, new = step(strain, old, time_step)
                return stress, (stress, new)

            tangent, (stress, new) = jax.jacfwd(stress_of, has_aux=True)(strain)
            return stress, tangent, new, may_soften(tangent)

        self._with_tangent, self.instructions = with_tangent, functools.cache(self._instructions)
        self._batched = jax.jit(jax.vmap(with_tangent))
        rest = np.zeros((len(PROBES), layout.size))
        (stress, *_), (stiffness, *_), (state, *_) = self.advance(rest, 0 * PROBES, 0.0)
        if not np.isfinite(stiffness).all() or np.linalg.eigvalsh(stiffness + stiffness.T)[0] <= 0:
            raise ValueError(
                "at zero strain, and with a time step of zero, the tangent must be finite and "
                "positive definite. Do not divide by the time step"
            )
        if abs(stress).max() > 1e-14 * stiffness.max() or abs(state).max() > 1e-9:
            raise ValueError("at zero strain the stress and the state must stay zero")
        loaded, tangents, states = self.advance(rest, PROBES, 1.0)
        skew = abs(np.nan_to_num(tangents - tangents.mT)).max()
        if symmetric and skew > 1e-7 * stiffness.max():
            raise ValueError("the tangent is declared symmetric, but is not. Drop symmetric=True")
        # The form holds values, since a model file must outlive JAX's way of printing a program.
        reloaded = self.advance(np.nan_to_num(states), -PROBES[::-1], 0.1)[0]
        probed = np.linalg.norm(np.vstack([loaded, reloaded]), axis=1)
        form = ["HistoryLaw", list(layout.shapes.items()), [f"{value:.6e}" for value in probed]]
        super().__init__(form, (stiffness + stiffness.T) / 2)

    def advance(
        self, old: Floats, wide: Floats, time_step: float, watch: SofteningWatch | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Stresses, tangents and new states, for all six strains."""
        times = np.full(len(wide), time_step)
        stress, tangent, new, suspects = in_chunks(self._batched, _CHUNK, wide, old, times)
        bad = ~np.isfinite(tangent.sum(axis=(1, 2)))
        if bad.any():
            nudged = in_chunks(self._batched, _CHUNK, wide[bad] + NUDGE, old[bad], times[bad])
            stress[bad], tangent[bad] = nudged[0] - nudged[1] @ NUDGE, nudged[1]
            new[bad] = np.where(np.isfinite(new[bad]), new[bad], nudged[2])
        if watch is not None:
            watch.look_at(wide, tangent, suspects)
        return stress, tangent, new

    def _instructions(self, dimension: int) -> Instructions | None:
        """The step as scalar arithmetic, if it can be written so. It takes the time step, the
        strain and the old state. It gives the stress, the tangent by columns, the new state, and
        whether the point needs a closer look."""
        count, stresses = len(STRAINS[dimension]), PLACES[dimension]
        strains, graph = stresses[:count], Graph(1 + count + self.state_size)
        wide = [1 + strains.index(k) if k in strains else np.float64(0) for k in range(6)]

        def watched(strain: Traced, old: Traced, time_step: Traced) -> Traced:
            stress, tangent, new, suspect = self._with_tangent(strain, old, time_step)
            return stress, tangent, new, suspect | ~jnp.isfinite(stress.sum() + new.sum())

        with float64():
            program = jax.make_jaxpr(watched)(np.zeros(6), np.zeros(self.state_size), np.zeros(()))
        try:
            given = wide, range(1 + count, graph.inputs), [0]
            stress, tangent, new, suspect = rewrite(program, graph, given)
        except NotScalar:
            return None
        tangent = tangent[np.ix_(strains, strains)]
        return Instructions(graph, [*stress[stresses], *tangent.T.flat, *new, *suspect.flat])

    def native(self, dimension: int) -> materials.NativeMaterial:
        return materials.served(
            _Served(self, dimension),
            Kinematics.small_strain(dimension),
            state={name: int(np.prod(shape)) for name, shape in self._shapes.items()},
            outputs=[
                name for name in (PLASTIC_STRAIN, DISSIPATED_WORK) if self._shapes.get(name) == ()
            ],
            viscous=self.viscous,
            symmetric=self.symmetric,
            convex=self.convex,
        )


class _Served(ServedHistory):
    """One use of the law, as the bridge calls it."""

    def __init__(self, law: _Written, dimension: int) -> None:
        self._dimension = dimension
        self._law, self._watch = law, SofteningWatch(law.stiffness)

    @property
    def state_size(self) -> int:
        return self._law.state_size

    def advance(
        self, old: Floats, strain: Floats, time_step: float, temperature: Floats, guess: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The temperature acts through an adapter around the law."""
        if (instructions := self._law.instructions(self._dimension)) is None:
            return self._by_xla(old, strain, time_step)
        results, n = instructions.run(np.array([time_step]), strain, old), strain.shape[1]
        ends = np.cumsum([len(PLACES[self._dimension]), n * n, self.state_size])
        stress, tangent, new, suspect = np.split(results, ends, axis=1)
        answer = stress, tangent.reshape(-1, n, n).mT, new
        if len(points := np.flatnonzero(suspect)):
            again = self._by_xla(old[points], strain[points], time_step)
            for whole, part in zip(answer, again, strict=True):
                whole[points] = part
        return answer

    def _by_xla(
        self, old: Floats, strain: Floats, time_step: float
    ) -> tuple[Floats, Floats, Floats]:
        wide = widen(strain, self._dimension)
        stress, tangent, new = self._law.advance(old, wide, time_step, self._watch)
        return *narrow(stress, tangent, self._dimension), new
