"""Mini-batch descent and then full-batch L-BFGS, for a count of epochs or a budget of time."""

import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from pydantic import Field, model_validator

from feol.baselines.loss import Loss
from feol.baselines.soap import scale_by_soap
from feol.runtime.arrays import Floats, Ints, Traced
from feol.runtime.errors import SolveError
from feol.runtime.values import Positive, Values, Whole

_OPTIMIZERS = {"adam": optax.scale_by_adam(), "soap": scale_by_soap()}
_WARM_UP = 100  # steps
_REPORTS = 40  # of progress, during one training
# Samples in one pass of the full batch: this much stays in a processor's cache.
_CHUNK = 50


class Schedule(Values):
    """`epochs` of mini-batches at a rate that falls from `rate`, then `lbfgs` iterations.

    With `seconds` of processor time, the two stages share it in the ratio of those counts instead,
    and the result depends on the machine. Compiling is not counted.
    """

    epochs: Annotated[Whole, Field(ge=0)] = 1000
    lbfgs: Annotated[Whole, Field(ge=0)] = 0
    seconds: Positive | None = None
    batch: Annotated[Whole, Field(ge=1)] = 32
    rate: Positive = 3e-3
    optimizer: Literal["adam", "soap"] = "soap"
    precision: Literal["single", "double"] = "single"

    @property
    def dtype(self) -> type:
        return np.float64 if self.precision == "double" else np.float32

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.seconds and not self.epochs + self.lbfgs:
            raise ValueError("with seconds, give epochs or lbfgs a count above zero")
        return self


class Optimizer:
    """`sets` are the unlabelled and the labelled samples. The first defines an epoch."""

    def __init__(
        self,
        loss: Loss,
        context: tuple[Any, ...],
        sets: list[dict[str, Floats]],
        schedule: Schedule,
        report: Callable[[Traced, dict[str, float]], None],
    ) -> None:
        self._loss, self._context, self._sets = loss, context, sets
        self._schedule, self._report = schedule, report
        self._sizes = [len(next(iter(samples.values()))) for samples in sets]
        self._start, self._reported = time.process_time(), -1
        self.record = dict.fromkeys(("progress", "seconds", "epochs", "steps", "lbfgs"), 0.0)

    def run(self, weights: Traced, rng: np.random.Generator) -> Traced:
        if self._schedule.epochs:
            weights = self._descend(weights, rng)
        if self._schedule.lbfgs:
            weights = self._polish(weights)
        self._tell(weights)
        return weights

    @contextlib.contextmanager
    def _uncounted(self) -> Iterator[None]:
        before = time.process_time()
        yield
        self._start += time.process_time() - before

    def _advance(self, weights: Traced) -> float:
        """How much of the whole is done."""
        record, plan = self.record, self._schedule
        record["seconds"] = time.process_time() - self._start
        counted = (record["epochs"] + record["lbfgs"]) / (plan.epochs + plan.lbfgs)
        record["progress"] = record["seconds"] / plan.seconds if plan.seconds else counted
        if self._reported < int(record["progress"] * _REPORTS) < _REPORTS:
            self._reported = int(record["progress"] * _REPORTS)
            self._tell(weights)
        return record["progress"]

    def _tell(self, weights: Traced) -> None:
        with self._uncounted():
            if not all(np.isfinite(np.asarray(array)).all() for array in weights.values()):
                raise SolveError("Training diverged. Lower the schedule's rate.")
            self._report(weights, dict(self.record))

    def _descend(self, weights: Traced, rng: np.random.Generator) -> Traced:
        plan = self._schedule
        share = plan.epochs / (plan.epochs + plan.lbfgs)
        streams = [_batches(size, min(plan.batch, size), rng) for size in self._sizes]
        per_epoch = self._sizes[0] // min(plan.batch, self._sizes[0])
        step = functools.partial(_step, self._loss, plan.optimizer, self._context)
        with self._uncounted():
            state = jax.jit(_OPTIMIZERS[plan.optimizer].init)(weights)
            jax.block_until_ready(step(weights, state, self._take(map(next, streams)), 0.0))
        for count in itertools.count(1):
            if (done := self._advance(weights) / share) >= 1:
                break
            rate = plan.rate * min(count / _WARM_UP, 1) * min(2 * (1 - done), 1)
            weights, state = step(weights, state, self._take(map(next, streams)), rate)
            jax.block_until_ready(weights)
            self.record |= {"steps": count, "epochs": count / per_epoch}
        return weights

    def _take(self, rows: Any) -> dict[str, Floats]:
        chosen = zip(self._sets, rows, strict=True)
        return {name: array[some] for samples, some in chosen for name, array in samples.items()}

    def _polish(self, weights: Traced) -> Traced:
        from scipy.optimize import minimize

        # Every chunk takes its part of each set, so the chunks' mean is the full batch's loss
        # wherever the sizes divide; a set with too few samples is repeated.
        count = -(-self._sizes[0] // _CHUNK)
        parts = [np.resize(np.arange(size), (count, -(-size // count))) for size in self._sizes]
        batches = self._take(parts)
        dtype = self._schedule.dtype
        names = sorted(weights)  # the order in which JAX ravels them
        ends = np.cumsum([weights[name].size for name in names])

        def unravel(x: Floats) -> Traced:
            parts = zip(names, np.split(x, ends[:-1]), strict=True)
            return {name: part.astype(dtype).reshape(weights[name].shape) for name, part in parts}

        def evaluate(x: Floats) -> tuple[float, Floats]:
            value, slope = _full(self._loss, self._context, unravel(x), batches)
            return float(value), np.asarray(slope, np.float64)

        def accept(x: Floats) -> None:
            self.record["lbfgs"] += 1
            if self._advance(unravel(x)) >= 1:
                raise StopIteration

        x = np.concatenate([np.ravel(weights[name]) for name in names], dtype=np.float64)
        with self._uncounted():
            best = evaluate(x)[0]
        options = {"maxiter": 2**30, "maxfun": 2**30, "maxcor": 30, "ftol": 0, "gtol": 0}
        while self.record["progress"] < 1:  # round-off ends a line search early: start afresh
            result = minimize(
                evaluate, x, jac=True, method="L-BFGS-B", callback=accept, options=options
            )
            if not result.fun < best:
                break
            x, best = result.x, result.fun
        return unravel(x)


def _batches(count: int, size: int, rng: np.random.Generator) -> Iterator[Ints]:
    while True:
        yield from rng.permutation(count)[: count - count % size].reshape(-1, size)


def _value(loss: Loss, context: tuple[Any, ...], batch: Traced, weights: Traced) -> Traced:
    fixed, cell, scales = context
    return loss(weights | fixed, cell, scales, batch)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _step(
    loss: Loss,
    optimizer: str,
    context: tuple[Any, ...],
    weights: Traced,
    state: Traced,
    batch: Traced,
    rate: float,
) -> Traced:
    gradients = jax.grad(functools.partial(_value, loss, context, batch))(weights)
    steps, state = _OPTIMIZERS[optimizer].update(gradients, state)
    return jax.tree.map(lambda w, s: (w - rate * s).astype(w.dtype), weights, steps), state


@functools.partial(jax.jit, static_argnums=0)
def _full(loss: Loss, context: tuple[Any, ...], weights: Traced, batches: Traced) -> Traced:
    def one(batch: Traced) -> Traced:
        value, slope = jax.value_and_grad(functools.partial(_value, loss, context, batch))(weights)
        return value.astype(jnp.float64), ravel_pytree(slope)[0]

    values, slopes = jax.lax.map(one, batches)
    return values.mean(), slopes.mean(axis=0)
