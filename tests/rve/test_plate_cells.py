"""Cells that are plates, against lamination theory, closed forms and published figures."""

import numpy as np
import pytest

import feol
from feol import meshing
from plate_support import PLY, STEEL, lamination_theory, layered, scaled_error
from support import coloured_share, feol_json, relative

SOFT = feol.LinearElastic(young=7.0, poisson=0.4, expansion=6e-5, density=1.0)


def test_an_unsymmetric_laminate_has_the_matrix_of_lamination_theory():
    thicknesses, angles = (0.1, 0.3, 0.2), (0, 30, 90)
    found = layered([PLY] * 3, thicknesses, angles).plate_properties()
    abd, heat = lamination_theory(PLY, thicknesses, angles)
    assert scaled_error(found.abd, abd) < 1e-10
    assert relative(found.thermal_resultants, heat) < 1e-10
    assert relative(found.expansion, -np.linalg.solve(abd, heat)) < 1e-9
    assert found.mass == pytest.approx([1.2, 0, 2 * 0.6**3 / 12], abs=1e-12)
    assert found.thickness == pytest.approx(0.6)


def test_a_uniform_plate_has_five_sixths_of_its_shear_modulus():
    found = layered([STEEL], [2e-4], layers=12).plate_properties()
    assert relative(found.shear_stiffness, 5 / 6 * 210 / 2.6 * 2e-4 * np.eye(2)) < 2e-5


def test_the_shear_stiffness_of_a_sandwich_is_that_of_equilibrium():
    """NAFEMS R0031/3. Five sixths of the sum of G t would be over four times as much."""
    keys = {"poisson_xz": 0, "poisson_yz": 0}
    face = PLY.replace(young_x=1e7, young_y=4e6, young_z=4e6, poisson_xy=0.3, **keys)
    face = face.replace(shear_xy=1.875e6, shear_xz=1.875e6, shear_yz=1.875e6)
    core = PLY.replace(young_x=10, young_y=10, young_z=1e5, poisson_xy=0, **keys)
    core = core.replace(shear_xy=10, shear_xz=3e4, shear_yz=1.2e4)
    found = layered([face, core, face], (0.028, 0.75, 0.028), layers=2).plate_properties()
    assert np.diag(found.shear_stiffness) == pytest.approx([9691, 24222], rel=2e-4)


def corrugated_sheet(phase, **keys):
    """It is 5 mm thick along its normal, so its ends are inclined unless they are at a crest."""

    def mapping(unit):
        angle = 2 * np.pi * unit[:, 0] + phase
        slope, across = 0.11 * 2 * np.pi / 0.64 * np.cos(angle), 0.005 * (unit[:, 2] - 0.5)
        across /= np.hypot(1, slope)
        x, z = 0.64 * unit[:, 0] - slope * across, 0.11 * np.sin(angle) + across
        return np.column_stack([x, 0.01 * unit[:, 1], z])

    law = feol.LinearElastic(young=30e9, poisson=0.2)
    mesh = meshing.grid("hex20", (160, 1, 1), mapping)
    return feol.Rve(mesh, [feol.Phase(law=law)], boundary="plate", **keys)


@pytest.mark.parametrize(
    ("phase", "keys"), [(np.pi / 2, {}), (0, {"periods": [[0.64, 0], [0, 0.01]]})]
)
def test_a_corrugated_sheet(phase, keys):
    """The sheet of Ye, Berdichevsky and Yu."""
    abd = corrugated_sheet(phase, **keys).plate_properties().abd
    right = [47609, 9522, 1.8708e8, 5.0116e7, 261.00, 52.20, 1.0258e6, 162.40]
    assert abd[[0, 0, 1, 2, 3, 3, 4, 5], [0, 1, 1, 2, 3, 4, 4, 5]] == pytest.approx(right, rel=3e-3)


def speckled(formulation=None):
    random = np.random.default_rng(3)
    values = random.choice(3, (7, 6, 5), p=(0.45, 0.45, 0.1))
    arrays = {"axes": random.normal(size=(*values.shape, 6))}
    strength = feol.Strength(criterion="von-mises", tension=1.0)
    phases = [
        feol.Phase(region=0, law=SOFT, formulation=formulation, strength=strength),
        feol.Phase(region=1, law=PLY, orientation="axes"),
        feol.Phase(region=2, law=feol.Void()),
    ]
    return feol.Image(values, (1, 0.7, 0.4), (1, 2, 3), arrays=arrays), phases


@pytest.mark.parametrize("formulation", [None, "mixed"])
def test_the_fft_solver_equals_the_mesh(formulation):
    mesh, fft = (
        feol.Rve(*speckled(formulation), boundary="plate", solver=name) for name in ("mesh", "fft")
    )
    right, found = mesh.plate_properties(), fft.plate_properties()
    assert scaled_error(found.abd, right.abd) < 1e-8
    assert scaled_error(found.shear_stiffness, right.shear_stiffness) < 1e-4
    assert relative(found.thermal_resultants, right.thermal_resultants) < 1e-7
    assert relative(found.mass, right.mass) < 1e-12
    strain = np.linspace(0.01, -0.004, 8)
    on_mesh, by_fft = mesh.fields(strain), fft.fields(strain)
    assert relative(by_fft.stress, on_mesh.stress.reshape(-1, 8, 6).mean(axis=1)) < 1e-4
    moved = by_fft.displacement - on_mesh.displacement
    assert relative(moved - moved[0] + on_mesh.displacement, on_mesh.displacement) < 1e-4
    forces = right.shear_stiffness @ strain[6:] * 7 * 6 * 0.7
    assert relative(mesh.weights @ on_mesh.stress[:, 4:], forces) < 1e-9
    (one,), (other,) = (feol.first_failure(c, np.ones(8), temperature=-50) for c in (mesh, fft))
    assert other.factor == pytest.approx(one.factor, rel=1e-3)


def test_the_plate_does_not_depend_on_where_its_cell_is_cut():
    image, phases = speckled()
    values, axes = (
        np.tile(np.roll(x, 3, 0), (1, 2, *[1] * (x.ndim - 2)))
        for x in (image.values, image.array("axes"))
    )
    other = feol.Image(values, image.spacing, arrays={"axes": axes})
    one, two = (feol.Rve(x, phases, boundary="plate").plate_properties() for x in (image, other))
    assert scaled_error(two.stiffness, one.stiffness) < 1e-9


def test_a_nearly_incompressible_plate_of_voxels_does_not_lock():
    law = feol.LinearElastic(young=1.0, poisson=0.4999)
    cell = feol.Rve(
        feol.Image(np.zeros((2, 2, 16)), 1 / 16), [feol.Phase(law=law)], boundary="plate"
    )
    assert cell.plate_properties().abd[3, 3] == pytest.approx(1 / 12 / 0.75, rel=3e-3)


def test_a_uniform_plate_fails_at_its_faces():
    cell = layered([STEEL], [0.5], layers=8, strength={"criterion": "von-mises", "tension": 3.0})
    failures = feol.first_failure(cell, np.eye(8)[[0, 3, 5, 7]])
    right = [3 * 0.5, 3 * 0.5**2 / 6, 3**0.5 * 0.5**2 / 6, 3**0.5 * 0.5 / 1.5]
    assert [one.factor for one in failures[:3]] == pytest.approx(right[:3], rel=1e-8)
    assert failures[3].factor == pytest.approx(right[3], rel=0.02)
    assert abs(failures[1].position[2] - 3.25) == pytest.approx(0.25)


def test_the_displacement_has_the_strain():
    cell, strain = layered([STEEL], [1.0]), [1e-3, 2e-3, 3e-3, 0.01, -0.02, 0.03]
    fields = cell.fields(strain)
    right = feol.rve.cell.solver_of(cell).strain_of(fields.displacement)
    assert relative(fields.strain, right) < 1e-10
    assert abs(fields.stress[:, [2, 4, 5]]).max() < 1e-10


@pytest.mark.parametrize("solver", ["mesh", "fft"])
def test_plates_that_do_not_hold_together_are_refused(solver):
    phases = [feol.Phase(region=0, law=feol.Void()), feol.Phase(region=1, law=STEEL)]
    layers, slats = np.ones((2, 4, 4, 4))
    layers[:, :, 2] = slats[:, 2] = 0
    for values, message in ((layers, "2 parts that are not joined"), (slats, "under nyy")):
        with pytest.raises(feol.InputError, match=message):
            feol.Rve(feol.Image(values), phases, boundary="plate", solver=solver).plate_properties()


def test_what_a_plate_cell_cannot_do_is_refused():
    cell, plastic = layered([STEEL], [1.0]), feol.Plastic(young=1, poisson=0.3, yield_stress=0.1)
    block = meshing.grid("hex8", (1, 1, 1))
    held = [feol.Displacement(on="left", x=0, y=0, z=0)]
    for misuse in (
        cell.properties,
        lambda: feol.train(cell),
        lambda: feol.follow_path(cell, np.ones(6)),
        lambda: feol.Rve(block, [feol.Phase(rve=cell)]),
        lambda: feol.run(feol.Case(mesh=block, materials=[feol.Material(rve=cell)], loads=held)),
    ):
        with pytest.raises(feol.InputError, match='boundary = "plate"'):
            misuse()
    with pytest.raises(feol.InputError, match="phase '0' is not linear"):
        layered([plastic], [1.0]).homogenize(np.ones(6))
    with pytest.raises(feol.InputError, match="needs a 3D cell"):
        feol.Rve(meshing.grid("quad4", (1, 1)), [feol.Phase(law=STEEL)], boundary="plate")
    with pytest.raises(feol.InputError, match="Give periods"):
        corrugated_sheet(0)
    with pytest.raises(feol.InputError, match="does not meet its neighbours"):
        corrugated_sheet(0, periods=[[0.7, 0], [0, 0.01]])
    with pytest.raises(feol.InputError, match="two shifts in the xy plane"):
        layered([STEEL], [1.0], periods=np.eye(3))


def test_the_command_on_two_ranks(tmp_path):
    values = np.zeros((4, 3, 6), np.uint8)
    values[:, :, 3:] = 1
    np.save(tmp_path / "strip.npy", values)
    phases = "".join(
        f'[[phase]]\nregion = {k}\nlaw = "linear-elastic"\nyoung = 12\npoisson = 0\n'
        f'expansion = {k}e-5\ndensity = 3\nstrength = {{criterion = "von-mises", tension = 2}}\n'
        for k in (0, 1)
    )
    head = 'image = "strip.npy"\nspacing = 0.5\nboundary = "plate"\nsolver = "fft"\n'
    (tmp_path / "strip.toml").write_text(head + phases)
    (found,) = feol_json("homogenize", "strip.toml", cwd=tmp_path, ranks=2)
    assert scaled_error(np.array(found["abd"]), np.diag([36, 36, 18, 27, 27, 13.5])) < 1e-9
    # Timoshenko's strip of two metals curls by 3/2 of their difference over its thickness.
    assert found["expansion"] == pytest.approx([5e-6, 5e-6, 0, 5e-6, 5e-6, 0], abs=1e-12)
    assert found["mass_per_area"] == pytest.approx(9)
    assert found["strength"]["nxx"] == pytest.approx([6, 6])
    files = "--fields", "bent.vti", "--picture", "bent.png", "--temperature", "100"
    (bent,) = feol_json(
        "homogenize", "strip.toml", "--stress", 0, 0, 0, 27, 0, 0, *files, cwd=tmp_path
    )
    assert bent["strain"] == pytest.approx([5e-4, 5e-4, 0, 1.0005, 5e-4, 0], abs=1e-9)
    assert coloured_share(tmp_path / "bent.png") > 0.05
    assert feol.read_image(
        tmp_path / "bent.vti", dataset="von_mises"
    ).values.max() == pytest.approx(15, 1e-3)
