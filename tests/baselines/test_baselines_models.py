"""Every operator learns, is periodic, and survives its file."""

import functools
import itertools
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import feol
import feol.meshing
from feol import baselines
from feol.baselines import Schedule, Solutions, fit, optimize
from feol.baselines.cell import cell_of
from feol.baselines.layers import periodic_features
from feol.runtime.compiled import float64
from feol.rve.cell import solver_of

ROOT = Path(__file__).parents[2]
MATRIX = feol.NonlinearElastic(bulk=4780, alpha1=50, alpha2=0.06)
FIBRE = feol.LinearElastic(bulk=9000, shear=1200)  # soft, so that tiny models can learn the cell
PHASES = [feol.Phase(region="matrix", law=MATRIX), feol.Phase(region="fibre", law=FIBRE)]
RVE = feol.Rve(feol.meshing.rve2(1 / 8), PHASES)
STRAINS = np.random.default_rng(0).uniform(-0.04, 0.04, (1066, 3))
ADAM = Schedule(epochs=6, batch=10, optimizer="adam", rate=1e-2)
SOAP = Schedule(epochs=25, batch=10, rate=1e-2)


@dataclass(frozen=True)
class Linear(baselines.Operator):
    """A researcher's own: a fluctuation for each strain component."""

    def initialize(self, cell, solutions, rng):
        return {"fields": np.zeros((cell.components, *cell.points.shape))}

    def fluctuation(self, parameters, cell, strain):
        return jnp.tensordot(strain, parameters["fields"], 1)


EQUINO = baselines.PublishedEquiNO(depth=2, width=24)
DEEPONET = baselines.DeepONet(depth=2, width=24, modes=8)
FNO = baselines.FNO(modes=3, channels=6, stages=1, padding=2, projection=12)
OFORMER = baselines.OFormer(depth=1, width=12, heads=2, tokens=3)
PHYSICS, DATA = {"strains": STRAINS[66:]}, {"supervised": True}
MODELS = {
    "EquiNO": (EQUINO, SOAP.replace(lbfgs=5), PHYSICS),
    "EquiNO without DFM": (baselines.PublishedEquiNO(2, 24, 16, 8, False), SOAP, PHYSICS),
    "VIONet": (DEEPONET, ADAM, PHYSICS),
    "half the work": (Linear(), ADAM, PHYSICS | {"energy": "half-work"}),
    "VIONet+": (DEEPONET, ADAM, PHYSICS | DATA),
    "DeepONet": (DEEPONET, ADAM.replace(epochs=100), DATA),
    "VPINN": (baselines.VPINN(2, 24), ADAM.replace(epochs=400), {"strains": STRAINS[60:61]}),
    "VINO+": (FNO, ADAM, PHYSICS | DATA),
    "VIOFormer+": (OFORMER, ADAM, PHYSICS | DATA),
    "OFormer": (OFORMER, ADAM.replace(epochs=100), DATA),
    "a researcher's own": (Linear(), ADAM, PHYSICS),
}
SLOW = ("half the work", "DeepONet", "VPINN", "VINO+", "VIOFormer+", "OFormer")
EVERY_MODEL = [pytest.param(name, marks=[pytest.mark.verify] * (name in SLOW)) for name in MODELS]


@pytest.fixture(autouse=True, scope="module")
def compile_hastily():
    """These models are so small that compiling is most of their cost."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@functools.cache
def solutions():
    return Solutions.solve(RVE, STRAINS[:66])


@functools.cache
def trained(name):
    """The model before and after its training."""
    operator, schedule, options = MODELS[name]
    seen = []
    fit(operator, RVE, schedule, solutions=solutions()[:60], watch=seen.append, **options)
    assert seen[0].effort["steps"] == 0
    return seen[0], seen[-1]


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_the_error_against_fe_falls_with_training(name):
    tests = solutions()[60:61] if name == "VPINN" else solutions()[60:]
    before, after = (tests.errors(model) for model in trained(name))
    # A poor first guess is easy to beat, so the measure is also a cell that does not fluctuate.
    uniform = SimpleNamespace(fields=lambda e: solver_of(RVE).fields(e, 0 * RVE.mesh.points))
    for column in ("field_error", "u_x"):
        assert after[column].mean() < 0.6 * before[column].mean()
        assert after[column].mean() < 0.35 * tests.errors(uniform)[column].mean()


@pytest.mark.parametrize("name", EVERY_MODEL)
def test_a_model_is_periodic_and_survives_its_file(name, tmp_path):
    model = trained(name)[1]
    model.save(tmp_path / "model.npz")
    first = model.fields(STRAINS[0])
    second = feol.load_model(tmp_path / "model.npz", RVE).fields(STRAINS[0])
    np.testing.assert_array_equal(first.stress, second.stress)
    np.testing.assert_array_equal(first.displacement, second.displacement)
    for axis in range(2):
        x, along = RVE.mesh.points[:, axis], RVE.mesh.points[:, 1 - axis]
        low, high = (np.flatnonzero(np.isclose(x, side)) for side in (-0.5, 0.5))
        low, high = low[along[low].argsort()], high[along[high].argsort()]
        assert first.fluctuation[low].any()
        np.testing.assert_array_equal(first.fluctuation[low], first.fluctuation[high])


def test_the_trunk_itself_is_periodic():
    points = np.random.default_rng(1).uniform(-0.5, 0.5, (5, 2))
    with float64():
        features = [periodic_features(points + s, np.ones(5), 4) for s in ([0, 0], [1, 0], [0, 1])]
    np.testing.assert_allclose(features[1:], [features[0]] * 2, atol=1e-13)


@pytest.mark.parametrize("name", ["EquiNO", "VIONet", "a researcher's own"])
def test_the_response_is_the_mean_of_the_field_and_has_its_tangent(name):
    model = trained(name)[1]
    for strain in (STRAINS[0], np.zeros(3)):
        (stress,), (tangent,) = model.homogenize(strain)
        mean = RVE.weights @ model.fields(strain).stress / RVE.volume
        np.testing.assert_allclose(stress, mean, rtol=1e-10, atol=1e-10)
        up, down = (model.homogenize(strain + h * np.eye(3))[0][:, :3] for h in (1e-8, -1e-8))
        np.testing.assert_allclose(tangent, (up - down).T / 2e-8, atol=1e-6 * abs(tangent).max())
    assert not model.homogenize(np.zeros((40, 3)))[0].any()  # or Newton never starts
    with pytest.raises(feol.InputError, match="no error bound"):
        model.error_bound(STRAINS[0])


def test_only_divergence_free_modes_keep_equilibrium():
    def imbalance(name):
        forces = solver_of(RVE).force_of(trained(name)[1].fields(STRAINS[70]).stress)
        periodic = np.zeros_like(forces)
        np.add.at(periodic, cell_of(RVE).images, forces)
        return np.linalg.norm(periodic) / np.linalg.norm(forces)

    assert imbalance("EquiNO") < 1e-6 < 1e-4 < imbalance("EquiNO without DFM")


def test_the_published_model_answers_without_its_rve_and_vionet_asks_for_it(tmp_path):
    for name in ("EquiNO", "VIONet"):
        trained(name)[1].save(tmp_path / name)
    alone, whole = feol.load_model(tmp_path / "EquiNO"), trained("EquiNO")[1]
    np.testing.assert_array_equal(alone.homogenize(STRAINS)[0], whole.homogenize(STRAINS)[0])
    with pytest.raises(feol.InputError, match="laws of its RVE"):
        feol.load_model(tmp_path / "VIONet")


def test_a_model_does_not_depend_on_the_range_in_a_later_deck(tmp_path):
    model = trained("VIONet")[1]
    model.save(tmp_path / "model")
    other = feol.Rve(RVE.mesh, PHASES, feol.Training(max_strain=0.1))
    again = feol.load_model(tmp_path / "model", other)
    np.testing.assert_array_equal(again.fields(STRAINS[0]).stress, model.fields(STRAINS[0]).stress)


def cube():
    corners = np.indices((3, 3, 3)).reshape(3, -1).T
    first = np.flatnonzero((corners < 2).all(axis=1))
    nodes = first[:, None] + [0, 9, 12, 3, 1, 10, 13, 4]
    return feol.Rve(feol.make_mesh(corners / [2, 3, 1], {"hex8": nodes}), [feol.Phase(law=MATRIX)])


@pytest.mark.parametrize("make", [lambda: RVE, cube], ids=["2D", "3D"])
def test_strains_stresses_and_energy_are_those_of_the_kernel(make):
    rve, rng = make(), np.random.default_rng(2)
    cell = cell_of(rve)
    u, mean = rng.normal(0, 1e-3, cell.points.shape), rng.normal(0, 0.02, cell.components)
    true, energy = solver_of(rve).fields(mean, u[cell.images]), 0

    @jax.jit
    def fields(patch, u):
        strain = patch.strain(mean[None], u)
        return strain, patch.stress(strain), patch.energy(strain)

    for patch in cell.patches:
        with float64():
            strain, stress, part = jax.device_get(fields(patch, u[None]))
        np.testing.assert_allclose(np.hstack(strain), true.strain[patch.members], atol=1e-13)
        np.testing.assert_allclose(np.hstack(stress), true.stress[patch.members], atol=1e-8)
        energy += part[0]
    assert energy == pytest.approx(solver_of(rve).energy(true.strain), rel=1e-12)


def test_a_budget_of_time_ends_the_training(monkeypatch):
    """On a clock that goes on by one second whenever it is read."""
    monkeypatch.setattr(optimize, "time", SimpleNamespace(process_time=itertools.count().__next__))
    short, long = (fit(Linear(), RVE, ADAM.replace(seconds=s), **PHYSICS) for s in (200, 400))
    assert 200 <= short.effort["seconds"] <= 202 and 400 <= long.effort["seconds"] <= 402
    assert long.effort["steps"] - short.effort["steps"] == pytest.approx(200, abs=2)


@dataclass(frozen=True)
class Transposed(Linear):
    def fluctuation(self, parameters, cell, strain):
        return super().fluctuation(parameters, cell, strain).T


@pytest.mark.parametrize(
    ("operator", "options", "message"),
    [
        (DEEPONET, {}, "nothing to learn from"),
        (DEEPONET, DATA, "needs labels"),
        (DEEPONET, {"strains": [0, 0, 0]}, "zero strain"),
        (DEEPONET, PHYSICS | {"energy": "work"}, "no energy 'work'"),
        (EQUINO, PHYSICS, "modes from FE solutions"),
        (Transposed(), PHYSICS, r"Return \(strains, nodes, dimension\)"),
    ],
)
def test_bad_input_is_explained(operator, options, message):
    with pytest.raises(feol.InputError, match=message):
        fit(operator, RVE, ADAM, **options)


@pytest.mark.parametrize(
    ("method", "training"),
    [("vionet", "iterations = 50"), ("equino", 'iterations = 20\nrecipe = "paper"')],
)
def test_a_structure_runs_on_it_and_says_that_there_is_no_bound(
    method, training, tmp_path, monkeypatch
):
    monkeypatch.setenv("FEOL_CACHE", str(tmp_path / "cache"))
    feol.write_mesh(tmp_path / "rve2.msh", feol.meshing.rve2(1 / 8))
    settings = f"\n[training]\nsnapshots = 20\nsamples = 160\n{training}\n"
    (tmp_path / "rve2.toml").write_text((ROOT / "cases" / "rve2.toml").read_text() + settings)
    rve = feol.read_rve(tmp_path / "rve2.toml")

    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    mesh = feol.make_mesh(np.array(square, float), {"quad4": [[0, 1, 2, 3]]})
    loads = [
        feol.Displacement(on={"y": 0.0}, x=0.0, y=0.0),
        feol.Displacement(on={"y": 1.0}, x=0.02, y=0.01),
    ]
    ours, true = (
        feol.run(feol.Case(mesh=mesh, materials=[feol.Material(rve=rve, method=m)], loads=loads))
        for m in (method, "fe2")
    )
    assert ours.summary["status"] == "converged"
    assert ours.summary["error_bound"] is None
    model = feol.train(rve, method=method)
    assert model.no_bound in str(ours.summary)
    assert model.effort["epochs"] == rve.training.iterations
    assert feol.compare(true, ours)["sigma_yy"] < 5


def test_a_study_keeps_its_models_and_results(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from studies import bench, models

    def score():
        settings = bench.Bench(tmp_path, 1 / 8, 0.1, 0.1, 0.1, tests=3)
        return settings.sweep_score("rve2", entry)

    small = models.DeepONet(depth=1, width=4, modes=2)
    entry = models.Entry(small, ADAM, samples=20)
    first = score()
    monkeypatch.setattr(bench, "fit", None)  # training again would fail
    assert score() == first
    next((tmp_path / "results").iterdir()).unlink()
    assert score() == first
    assert first["seconds"] >= 0.1
