"""The FFT solver against the direct solve of the same mesh, and against closed forms."""

import numpy as np
import pytest
from image_support import HARD, SOFT, both, phases, speckles, write_deck

import feol
from support import MATRIX, feol_json, relative

PLASTIC = feol.Plastic(**SOFT, yield_stress=0.5, hardening=5.0)
POLYMER = PLASTIC.replace(compression={"yield_stress": 0.8, "hardening": 8.0}, plastic_poisson=0.3)
FIBRE = feol.AnisotropicElastic(
    stiffness=(np.diag([900, 300, 400, 90, 120, 70]) + 40).tolist(),
    expansion=(1e-6, 2e-5, 1e-5),
    conductivity=(9.0, 2.0, 4.0),
)
TURNED = {"orientation": {"x": [1, 2, 3], "y": [1, -1, 0]}}
CELLS = [
    ((9, 6), {}),
    ((8, 7), {"plane": "stress"}),
    ((40, 5), {"plane": "generalized"}),
    ((6, 5, 4), {}),
    ((5, 4, 7), {}),
]


def means(values, like):
    return values.reshape(len(like), -1, *like.shape[1:]).mean(axis=1)


@pytest.mark.parametrize("boundary", ["periodic", "displacement", "traction"])
@pytest.mark.parametrize(("shape", "settings"), CELLS)
def test_linear_cells_equal_their_meshes(shape, settings, boundary):
    made = phases(inclusion=FIBRE, formulation="mixed", **TURNED)
    mesh, fft = both(speckles(shape), made, boundary=boundary, **settings)
    for key in ("stiffness", "expansion", "conductivity", "voigt", "reuss"):
        assert relative(getattr(fft.properties(), key), getattr(mesh.properties(), key)) < 1e-8
    strain = np.linspace(0.01, -0.004, len(mesh.properties().stiffness))
    right, found = (feol.follow_path(cell, strain, temperature=200) for cell in (mesh, fft))
    assert relative(found.stress, right.stress) < 1e-8
    right, found = right.fields(), found.fields()
    assert relative(found.stress, means(right.stress, found.stress)) < 1e-5
    assert relative(found.strain, means(right.strain, found.strain)) < 1e-5
    moved = found.displacement - right.displacement
    assert relative(moved - moved[0] + right.displacement, right.displacement) < 1e-5


@pytest.mark.parametrize("boundary", ["periodic", "displacement"])
@pytest.mark.parametrize("shape", [(21, 16), (7, 6, 5)])
@pytest.mark.parametrize("contrast", [0, 1e-6, 1e6])
def test_pores_and_high_contrasts(shape, contrast, boundary):
    law = feol.LinearElastic(young=100 * contrast, poisson=0.2) if contrast else feol.Void()
    mesh, fft = both(speckles(shape, 0.25), phases(inclusion=law), boundary=boundary)
    assert relative(fft.properties().stiffness, mesh.properties().stiffness) < 1e-7
    assert fft.properties().fractions == pytest.approx(mesh.properties().fractions)
    strain = np.full(3 * len(shape) - 3, 0.01)
    found = fft.fields(strain).stress
    assert relative(found, means(mesh.fields(strain).stress, found)) < 1e-4


@pytest.mark.parametrize("axis", range(3))
def test_layers_conduct_in_series_across_and_in_parallel_along(axis):
    values = np.indices((4, 8, 12))[axis] % 4 == 0
    cell = feol.Rve(feol.Image(values, (1e-6, 3e-6, 2e-6)), phases(), solver="fft")
    right = np.full(3, 0.75 * SOFT["conductivity"] + 0.25 * HARD["conductivity"])
    right[axis] = 1 / (0.75 / SOFT["conductivity"] + 0.25 / HARD["conductivity"])
    assert relative(cell.properties().conductivity, np.diag(right)) < 1e-9


def test_a_solid_that_spans_one_direction_is_stiff_only_there():
    values = np.ones((6, 8, 5), int)
    values[:, 2:5, 1:3] = 0
    cell = feol.Rve(feol.Image(values), phases(inclusion=feol.Void()), solver="fft")
    right = np.zeros((6, 6))
    right[0, 0] = SOFT["young"] * 6 / 40
    assert relative(cell.properties().stiffness, right) < 1e-9


@pytest.mark.parametrize(
    ("shape", "settings", "inclusion"),
    [
        ((9, 6), {}, None),
        ((8, 7), {"plane": "stress", "boundary": "traction"}, None),
        ((9, 8), {"plane": "generalized"}, feol.Void()),
        ((4, 5, 3), {"boundary": "displacement"}, FIBRE),
    ],
)
@pytest.mark.parametrize("law", [PLASTIC, POLYMER], ids=["von Mises", "paraboloid"])
def test_plastic_paths_equal_those_of_the_mesh(law, shape, settings, inclusion):
    mesh, fft = both(speckles(shape, 0.2), phases(law, inclusion), **settings)
    strain = np.full((6, 3 * mesh.dimension - 3), np.nan)
    strain[:, 0], strain[:, -1] = [0.004, 0.01, 0.02, 0.012, -0.01, 0], np.linspace(0.01, 0, 6)
    heat = np.linspace(0, 100, 6)
    right, found = (feol.follow_path(cell, strain, temperature=heat) for cell in (mesh, fft))
    assert right.equivalent_plastic_strain[-1] > 0.01
    for key in ("strain", "stress", "equivalent_plastic_strain", "dissipated_work"):
        assert relative(getattr(found, key), getattr(right, key)) < 1e-6
    assert relative(found.tangent, right.tangent) < 1e-4
    right, found = (path.fields(3).equivalent_plastic_strain for path in (right, found))
    assert relative(found, means(right, found)) < 1e-5


def test_laws_without_history_and_with_time():
    image, strain = speckles((7, 8)), [[0.02, -0.01, 0.01], [0, 0.03, 0]]
    mesh, fft = both(image, phases(feol.NonlinearElastic(**MATRIX)))
    for found, right in zip(fft.homogenize(strain), mesh.homogenize(strain), strict=True):
        assert relative(found, right) < 1e-4
    found = fft.fields(strain[0]).stress
    assert relative(found, means(mesh.fields(strain[0]).stress, found)) < 1e-5
    cells = both(image, phases(feol.Viscoelastic(**SOFT, prony=[[0.5, 0.2, 1.0]])))
    right, found = (feol.follow_path(cell, strain, time=[0.5, 3]).stress for cell in cells)
    assert relative(found, right) < 1e-6


@pytest.mark.parametrize(
    ("shape", "boundary", "law"),
    [
        ((9, 7, 5), "periodic", "young = 100"),
        ((50, 7), "traction", 'law = "plastic"\nyoung = 100\nyield_stress = 0.5\nhardening = 5'),
        ((5, 4, 7), "displacement", "young = 100"),
        (
            (9, 7),
            "periodic",
            'law = "plastic"\nyoung = 100\nyield_stress = 0.5\nhardening = 5\n'
            "compression = {yield_stress = 0.8, hardening = 8}\nplastic_poisson = 0.3",
        ),
    ],
)
def test_three_ranks_give_the_meshs_answer_and_fields(tmp_path, shape, boundary, law):
    np.save(tmp_path / "cell.npy", speckles(shape).values)
    strain, answers = [0.02, "_", 0.01, 0, 0, 0.01][: 3 * len(shape) - 3], []
    for solver, ranks in (("mesh", 0), ("fft", 3)):
        lines = f'solver = "{solver}"', f'boundary = "{boundary}"'
        deck = write_deck(tmp_path, "cell.npy", *lines, laws=(law, "young = 900"))
        fields = tmp_path / f"{solver}.vti"
        options = "--strain", *strain, "--steps", 3, "--fields", fields
        (entry,) = feol_json("homogenize", deck, *options, ranks=ranks)
        answers.append((entry["stress"], feol.read_image(fields, dataset="von_mises").values))
    assert relative(answers[1][0], answers[0][0]) < 1e-6
    assert relative(answers[1][1], answers[0][1]) < 1e-5


@pytest.mark.parametrize("formulation", ["standard", "mixed"])
@pytest.mark.parametrize(
    ("shape", "plane"), [((23, 14), "stress"), ((23, 14), None), ((8, 7, 6), None)]
)
def test_every_voxel_may_have_its_own_axes(shape, plane, formulation):
    """Beside a phase that keeps matrices, and beside one that follows its law."""
    axes = np.random.default_rng(0).normal(size=(*shape, 6))
    image = feol.Image(speckles(shape).values, np.arange(1, len(shape) + 1), arrays={"axes": axes})
    made = phases(PLASTIC, FIBRE, formulation=formulation, orientation="axes")
    mesh, fft = both(image, made, plane=plane)
    for key in ("stiffness", "expansion", "conductivity"):
        assert relative(getattr(fft.properties(), key), getattr(mesh.properties(), key)) < 1e-8
    strain = np.linspace(0.01, -0.004, len(mesh.properties().stiffness))
    right, found = (feol.follow_path(cell, strain, temperature=200) for cell in (mesh, fft))
    assert relative(found.stress, right.stress) < 1e-6
    right, found = right.fields(), found.fields()
    assert relative(found.stress, means(right.stress, found.stress)) < 1e-5
