"""Laws written in JAX as lists of instructions, against XLA's run of the same programs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import feol
from feol.backend.instructions import Graph, Instructions
from feol.laws.base import behaviour_of
from feol.laws.scalars import NotScalar, rewrite
from feol.laws.tracing import narrow
from feol.mechanics.components import widen
from feol.runtime.compiled import float64
from inelastic import polymer


def everything(x, y):
    m = x.reshape(2, 2)
    rounds = jax.lax.fori_loop(0, 3, lambda k, t: t * y[0] + k, x[1])
    branch = jax.lax.cond(x[0] > y[1], jnp.sin, jnp.cos, x[2])
    return jnp.concatenate(
        [
            jnp.einsum("ij,kj->ik", m, m.T + jnp.eye(2)).ravel(),
            jnp.where((x > 0) & ~(x >= y[0]) | (x == y[1]), jnp.expm1(x), -(x**-2)),
            jnp.log1p(abs(x)) / jnp.sqrt(1 + x**2) + jnp.log(2 + x.max()) * jnp.sign(x),
            jnp.tanh(x) - jnp.arctan(x) * jnp.sinh(x) + jnp.cosh(x) ** y[0] + jnp.exp(x).prod(),
            jnp.clip(x[::-1], -0.2, 0.3).at[1].set(y[1]) + jnp.pad(y, 1),
            jnp.array([rounds, branch, jnp.trace(m), jnp.minimum(jnp.sqrt(x[0]), 0.5), 3.0]),
            jnp.sign(jnp.log(y)),
        ]
    )


def instructions_of(function):
    with float64():
        program, graph = jax.make_jaxpr(function)(np.zeros(4), np.zeros(2)), Graph(6)
    (results,) = rewrite(program, graph, [range(4), range(4, 6)])
    return Instructions(graph, list(results.flat))


def test_every_operation_gives_what_xla_gives():
    x, y = np.split(np.random.default_rng(0).uniform(-1, 1, (70, 6)), [4], axis=1)
    x[3] = y[3, 1]
    with float64():
        true = np.asarray(jax.jit(jax.vmap(everything))(x, y))
    assert np.isnan(true).any()
    found = instructions_of(everything).run(np.zeros(0), x, y)
    assert found == pytest.approx(true, rel=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: jax.lax.while_loop(lambda t: t.sum() < 9, lambda t: t + 1, x),
        lambda x, y: x[y.astype(int)],
        lambda x, y: jnp.dot(x > 0, x > -1),
        lambda x, y: x.astype(np.float32) * 3,
    ],
)
def test_what_scalars_cannot_do_is_left_to_xla(function):
    with pytest.raises(NotScalar):
        instructions_of(function)


@pytest.mark.parametrize(("dimension", "strains"), [(2, 3), (3, 6)])
def test_a_law_answers_as_by_xla_at_rest_too(dimension, strains):
    law, rng = behaviour_of(polymer()), np.random.default_rng(1)
    assert law.instructions(dimension) is not None
    material, old = law.native(dimension), np.zeros((100, law.state_size))
    for _ in range(2):
        strain = rng.normal(0, 0.02, (100, strains))
        strain[7] = 0
        stress, tangent, new = law.advance(old, widen(strain, dimension), 0.5)
        found = material.advance(old, strain, 0.5)
        for ours, theirs in zip(found, (*narrow(stress, tangent, dimension), new), strict=True):
            assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-9 * abs(theirs).max())
        old = new
    assert old.any()


def test_a_law_with_a_loop_still_serves():
    def step(strain, old, time_step):
        start = jnp.zeros((3, 3)), 0.0
        stress, _ = jax.lax.while_loop(
            lambda t: t[1] < 2, lambda t: (t[0] + 500 * strain, t[1] + 1), start
        )
        return stress, old

    law = feol.HistoryLaw(state={"a": ()}, step=step)
    assert behaviour_of(law).instructions(3) is None
    assert feol.follow_path(law, [[0.01, 0, 0, 0, 0, 0]]).stress[0, 0] == pytest.approx(10)
