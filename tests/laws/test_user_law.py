import jax
import jax.numpy as jnp
import numpy as np
import pytest

import feol
from feol import meshing
from feol.models.evaluation import fresh_strains
from feol.training import cache_path
from support import cook_case, make_cell, relative


def isotropic(strain):
    return 1000 * jnp.trace(strain) ** 2 + 400 * jnp.sum(strain * strain)


def stiffening_along(direction):
    direction = np.array(direction)
    return lambda e: isotropic(e) + 2e5 * (direction @ e @ direction) ** 4


def stiffer_in_compression(strain):
    return isotropic(strain) + 2e4 * jnp.maximum(-jnp.trace(strain), 0) ** 3


def test_a_macro_material_that_differs_in_tension_and_compression():
    material = feol.Material(law=feol.EnergyLaw(energy=stiffer_in_compression))
    for strain, stress in ((0.02, 56.0), (-0.02, -56.0 - 24.0)):
        loads = [feol.Displacement(on={"y": [0, 1]}, y=0), feol.Displacement(on="left", x=0)]
        loads.append(feol.Displacement(on="right", x=strain))
        result = feol.run(
            feol.Case(mesh=meshing.grid("quad8", (2, 2)), materials=[material], loads=loads)
        )
        assert result.reactions["right"][0] == pytest.approx(stress)


@pytest.mark.parametrize(
    ("energy", "even"),
    [
        (stiffening_along([0.8, 0.6, 0]), True),
        pytest.param(stiffer_in_compression, False, marks=pytest.mark.verify),
    ],
)
def test_fe2_training_and_fe_ol_with_a_written_phase(energy, even):
    rve = make_cell(matrix=feol.EnergyLaw(energy=energy, convex=True))
    model = feol.train(rve)
    strains = fresh_strains(model, 10)
    errors = feol.evaluate(model, strains)
    assert errors["stress_error"] < 0.1
    assert errors["field_error"] < 1
    assert errors["stress_error"] / 10 < errors["error_bound"] < 1
    assert (relative(model.homogenize(-strains)[0], -model.homogenize(strains)[0]) == 0) == even
    assert not model.homogenize([0, 0, 0])[0].any()
    ours = feol.run(cook_case(feol.Material(rve=rve), refinement=0.07))
    exact = feol.run(
        cook_case(feol.Material(rve=rve, method="fe2"), refinement=0.07, start="equino")
    )
    assert relative(ours.reactions["right"], exact.reactions["right"]) < ours.error_bound < 0.01


def test_a_law_that_is_not_declared_convex_has_no_bound():
    rve = make_cell(matrix=feol.EnergyLaw(energy=isotropic), snapshots=2, samples=64, iterations=0)
    result = feol.run(cook_case(feol.Material(rve=rve), refinement=0.07))
    assert result.error_bound is None
    assert "not declared convex" in result.summary["error_bound_reason"]
    assert "error_bound" not in result.elements
    with pytest.raises(feol.InputError, match="no error bound"):
        feol.train(rve).error_bound([0.01, 0, 0])


def test_an_edited_law_has_another_cache_entry():
    def beyond_all_probes(factor):
        scales = np.full(3, factor)
        return jax.jit(
            lambda e: isotropic(e) + jnp.sum(scales * jnp.maximum(jnp.diag(e) - 5, 0) ** 3)
        )

    energies = [
        *(stiffening_along(direction) for direction in ([1, 0, 0.0], [1, 1e-9, 0.0])),
        *(beyond_all_probes(factor) for factor in (1.0, 2.0)),
        stiffening_along([1, 0, 0.0]),
    ]
    paths = [cache_path(make_cell(matrix=feol.EnergyLaw(energy=energy))) for energy in energies]
    assert len(set(paths)) == 4
    assert paths[0] == paths[-1]


def test_a_micro_solve_that_fails_cuts_the_step_and_is_then_named(tmp_path):
    law = feol.EnergyLaw(
        energy=lambda e: isotropic(e) * jnp.where(jnp.sum(e * e) < 0.05**2, 1, jnp.nan)
    )
    case = cook_case(
        feol.Material(rve=make_cell(matrix=law), method="fe2"),
        9,
        0.05,
        steps=feol.Steps(first=1, smallest=0.05),
    )
    words = r"element \d at integration point \d with the strain \(.*\): the RVE solve failed"
    with pytest.raises(feol.SolveError, match=words):
        feol.run(case, out=tmp_path)
    kept = feol.read_result(tmp_path).summary
    assert kept["cuts"] >= 2
    assert 0 < kept["time"] < 1
