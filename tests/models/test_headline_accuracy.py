"""The published accuracy, for models with the default settings."""

import pytest

import feol
from feol import meshing
from support import ROOT, cook_case


def test_the_default_model_is_about_as_accurate_on_coarse_meshes():
    """docs/benchmarks.md has 0.0004% and a bound of 0.10% for Cook's membrane with RVE 3. These
    are other meshes, so the bound may be half as large again. The fit of the mean stress scatters
    with the seed and with round-off: here, six seeds give errors from 0.00047 to 0.00075%."""
    rve = feol.Rve(meshing.rve3(0.2), feol.read_rve(ROOT / "cases/rve3.toml").phases)
    model = feol.train(rve)
    assert feol.evaluate(model)["field_error"] < 0.14

    ours = feol.run(cook_case(feol.Material(rve=rve, model=model), refinement=0.1, repair=False))
    true = feol.run(cook_case(feol.Material(rve=rve, method="fe2"), refinement=0.1))
    assert feol.compare(true, ours)["field_error"] < 0.0009
    assert ours.error_bound < 1.5 * 0.0010


@pytest.mark.verify
def test_the_hardest_cell_has_the_readmes_figures():
    """RVE 1 and Cook's membrane as they are shipped. The figures are rounded to two digits."""
    case = feol.read_case(ROOT / "cases/cook.toml").replace(repair=False)
    assert feol.evaluate(feol.train(case.materials[0].rve))["field_error"] < 0.145
    assert feol.run(case).error_bound < 0.00435
