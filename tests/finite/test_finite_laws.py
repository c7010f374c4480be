"""Laws and cells at finite strain, against closed forms, differences and rotations."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.linalg import expm, logm
from scipy.optimize import fsolve

import feol
from feol import meshing
from finite_support import (
    FILLER,
    GENERAL,
    LAWS,
    RUBBER,
    filled_cell,
    follow,
    lattice_cell,
    mooney_energy,
    rotation,
)
from inelastic import EPOXY
from support import cell_mesh, differences, relative

N = np.nan


def respond(material, gradient, **keys):
    found = follow(material, np.ravel(gradient), **keys)
    return found.piola[0, : np.size(gradient)], found.tangent[0]


def test_rubber_has_the_derivatives_of_its_energy():
    built_in = feol.MooneyRivlin(c10=0.4, c01=0.1, bulk=10)
    written = feol.FiniteEnergyLaw(energy=mooney_energy)
    for plane, gradient in ((None, GENERAL[3]), ("strain", GENERAL[2]), ("stress", GENERAL[2])):
        ours, theirs = (follow(law, gradient, plane=plane) for law in (built_in, written))
        for key in ("piola", "tangent", "stress"):
            assert relative(getattr(ours, key), getattr(theirs, key)) < 1e-10


@pytest.mark.parametrize("plane", [None, "stress"])
@pytest.mark.parametrize("name", ["neo-hooke", "fibre", "plastic", "paraboloid", "viscous"])
def test_tangents_and_objectivity(name, plane):
    law, dimension = LAWS[name](), 2 if plane else 3
    keys = {"plane": plane, "time": 0.3, "temperature": 40}
    two_alike = np.diag([1.1, 1.1, 0.8][:dimension])
    for gradient in (GENERAL[dimension], two_alike):
        piola, tangent = respond(law, gradient, **keys)
        expected = differences(lambda f: respond(law, f, **keys)[0], gradient.ravel(), 1e-6)
        assert relative(tangent, expected) < 2e-6
        turn = rotation(130, dimension)
        turned = respond(law, turn @ gradient, **keys)[0]
        assert relative(turned, (turn @ piola.reshape(turn.shape)).ravel()) < 1e-9


def test_a_linear_law_is_henckys():
    f, found = (
        GENERAL[3],
        follow(feol.LinearElastic(bulk=5, shear=2), GENERAL[3]),
    )
    strain, pairs = logm(f @ f.T) / 2, ([0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2])
    stress = ((5 - 4 / 3) * np.trace(strain) * np.eye(3) + 4 * strain) / np.linalg.det(f)
    assert relative(found.stress[0], stress[pairs]) < 1e-12
    assert relative(found.strain[0], strain[pairs] * [1, 1, 1, 2, 2, 2]) < 1e-12


def test_a_plastic_bar_follows_its_flow_curve_and_keeps_its_volume():
    law = feol.Plastic(**EPOXY, yield_stress=40, hardening=100)
    found = follow(law, [[stretch] + [N] * 8 for stretch in (1.5, 2)])
    young = EPOXY["young"]
    plastic = (young * np.log(2) - 40) / (young + 100)
    assert found.equivalent_plastic_strain[-1] == pytest.approx(plastic, rel=1e-8)
    assert 2 * found.piola[-1, 0] == pytest.approx(40 + 100 * plastic, rel=1e-8)
    elastic_volume = (1 - 2 * EPOXY["poisson"]) * (40 + 100 * plastic) / young
    assert found.strain[-1, :3].sum() == pytest.approx(elastic_volume, rel=1e-6)


def test_free_expansion_has_no_stress():
    found = follow(LAWS["energy of F"](), [N] * 9, temperature=300)
    assert relative(found.gradient[0], expm(np.diag([0.18, 0, 0.18])).ravel()) < 1e-8


def test_an_energy_of_principal_stretches_has_its_tangent_where_they_meet():
    def ogden(f):
        squares, j = jnp.linalg.eigvalsh(f.T @ f), jnp.linalg.det(f)
        return (j ** (-2 / 3) * squares.sum() - 3) / 2 + 5 * (j - 1) ** 2

    law = feol.FiniteEnergyLaw(energy=ogden)
    for gradient in (np.eye(3), np.diag([1.5, 0.8, 0.8]) @ rotation(40, 3)):
        assert relative(respond(law, gradient)[1], respond(RUBBER, gradient)[1]) < 1e-5


@pytest.mark.parametrize(
    ("energy", "words"),
    [
        (lambda f: jnp.sum((f - jnp.eye(3)) ** 2), "a rigid rotation changes"),
        (lambda f: jnp.sum(f**2), "must be zero at F = I"),
        (lambda f: (jnp.linalg.det(f) - 1) ** 2 - jnp.sum((f.T @ f - jnp.eye(3)) ** 2), "definite"),
    ],
)
def test_an_energy_that_cannot_serve_is_refused(energy, words):
    with pytest.raises(feol.InputError, match=words):
        feol.FiniteEnergyLaw(energy=energy)


def test_a_laminate_has_its_closed_form():
    mesh = meshing.grid(
        "quad4", (4, 2), regions=lambda x: np.where(x[:, 0] < 0.25, "fibre", "matrix")
    )

    def stresses(jump):
        step = np.outer(jump, [1, 0])
        shares = (FILLER, 0.75), (RUBBER, -0.25)
        return [respond(law, GENERAL[2] + s * step, plane="strain")[0] for law, s in shares]

    jump = fsolve(lambda jump: np.subtract(*stresses(jump))[[0, 2]], [0, 0], xtol=1e-13)
    expected = np.dot([0.25, 0.75], stresses(jump))
    assert relative(filled_cell(mesh).homogenize(GENERAL[2])[0][0, :4], expected) < 1e-9


CELLS = {
    "plane strain": {},
    "plane stress": {"plane": "stress"},
    "generalized": {"plane": "generalized", "formulation": "mixed"},
    "mixed quad8": {"mesh": cell_mesh("quad8", (3, 3)), "formulation": "mixed"},
    "3D": {"mesh": cell_mesh("hex8", (3, 3, 3)), "formulation": "mixed"},
    "unsymmetric": {"matrix": LAWS["paraboloid"](), "fibre": LAWS["fibre"]()},
    "traction": {"boundary": "traction"},
}


@pytest.mark.parametrize("name", CELLS)
def test_a_cell_is_consistent_and_objective(name):
    cell = filled_cell(**CELLS[name])
    n = cell.dimension
    gradient = np.eye(n) + (0.05 if cell.has_history else 0.6) * (GENERAL[n] - np.eye(n))

    def piola(f):
        return cell.homogenize(f, steps=1)[0][0, : n * n]

    tangent, turn = cell.homogenize(gradient, steps=1)[1][0], rotation(170, n)
    direction = np.sin(np.arange(1.0, n * n + 1) ** 2).reshape(n, n)
    change = (piola(gradient + 1e-6 * direction) - piola(gradient - 1e-6 * direction)) / 2e-6
    assert relative(tangent @ direction.ravel(), change) < 1e-5
    assert relative(piola(turn @ gradient), (turn @ piola(gradient).reshape(n, n)).ravel()) < 1e-8


def test_a_plastic_cell_is_sheared_along_a_line_however_it_turns():
    cell, shear = (
        filled_cell(None, LAWS["plastic"](), LAWS["fibre"]()),
        np.array([[0, 0.1], [0, 0]]),
    )
    line = follow(cell, [np.eye(2) + share * shear for share in (0.5, 1)]).piola[-1, :4]
    turned = cell.homogenize(rotation(150) @ (np.eye(2) + shear), steps=2)[0][0, :4]
    assert relative(turned, (rotation(150) @ line.reshape(2, 2)).ravel()) < 1e-7


def test_at_rest_a_cell_has_the_properties_of_small_strain():
    def laws(kind):
        keys = {"bulk": 100, "conductivity": 1}
        return kind(shear=1, expansion=1e-4, **keys), kind(shear=30, expansion=1e-5, **keys)

    finite = filled_cell(None, *laws(feol.NeoHooke))
    phases = [
        p.replace(law=law) for p, law in zip(finite.phases, laws(feol.LinearElastic), strict=True)
    ]
    small = feol.Rve(finite.mesh, phases)
    for key in ("stiffness", "expansion", "conductivity", "voigt"):
        assert relative(getattr(finite.properties(), key), getattr(small.properties(), key)) < 1e-9
    assert finite.hash != feol.Rve(finite.mesh, phases, kinematics="finite").hash != small.hash


def test_two_periods_buckle_where_a_mesh_of_four_cells_does(caplog):
    cell, stretches = lattice_cell(), np.linspace(1, 0.9, 41)[1:]
    path = stretches[:, None] * np.eye(2).ravel()
    first = follow(cell, path).stable_over_two_periods.argmin()
    assert first > 0
    assert caplog.text.count("lost its stability over two periods") == 1
    four = meshing.grid(
        "quad8",
        (12, 12),
        regions=lambda x: np.where((abs(2 * x % 1 - 0.5) < 0.34).all(axis=1), "fibre", "matrix"),
    )
    larger = filled_cell(four, fibre=feol.Void())
    assert (
        relative(larger.homogenize(path[first - 1])[0], cell.homogenize(path[first - 1])[0]) < 1e-8
    )
    with pytest.raises(feol.SolveError, match="lost its stability"):
        larger.homogenize(path[first])


def test_fields_are_cauchys_and_turn_with_the_cell():
    cell, turn = filled_cell(), rotation(90)
    fields, turned = cell.fields(GENERAL[2]), cell.fields(turn @ GENERAL[2])
    assert relative(turned.stress, fields.stress[:, [1, 0, 2, 3]] * [1, 1, -1, 1]) < 1e-7
    centred = cell.mesh.points - 0.5
    assert relative(centred + turned.displacement, (centred + fields.displacement) @ turn.T) < 1e-8
    volumes = cell.weights * np.exp(fields.strain[:, :2].sum(axis=1))
    mean = follow(cell, GENERAL[2]).stress[0]
    assert relative(volumes @ fields.stress / volumes.sum(), mean) < 1e-8
