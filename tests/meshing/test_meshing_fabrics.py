"""Weaves, honeycombs and strut lattices, against published figures and closed forms."""

import numpy as np
import pytest
from click.testing import CliRunner

import feol
from feol import meshing
from feol.cli.mesh import mesh
from feol.meshing.weaves import warp_on_top

RESIN = feol.LinearElastic(young=3, poisson=0.2, expansion=6.5e-6)
YARN = feol.OrthotropicElastic(
    young_x=200,
    young_y=10,
    young_z=10,
    poisson_xy=0.3,
    poisson_xz=0.4,
    poisson_yz=0.4,
    shear_xy=5,
    shear_xz=5,
    shear_yz=5,
    expansion=(-0.2e-6, 3e-6, 3e-6),
)
FABRIC = [
    feol.Phase(region=0, law=RESIN),
    feol.Phase(region=[1, 2], law=YARN, orientation="orientation"),
]
METAL = feol.LinearElastic(young=70.3, poisson=0.33)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(options):
    result = CliRunner().invoke(mesh, ["cell.toml", *options.split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_a_plain_weave_is_texgens():
    """The figures are SwiftComp's, on TexGen's voxels of the same weave."""
    image = meshing.weave("plain", 1, 0.8, 0.1, voxels=(32, 32, 8))
    assert np.count_nonzero(image.values) == 4480
    solid = feol.Rve(image, FABRIC).properties()
    right = [48.758113, 7.6786555, 2.5890957, 6.1955080, 2.9488182, 2.3942160]
    assert solid.stiffness[[0, 0, 0, 2, 3, 4], [0, 1, 2, 2, 3, 4]] == pytest.approx(right, 1e-3)
    assert solid.expansion[[0, 2]] == pytest.approx([0.17427751e-6, 5.9580976e-6], 1e-3)
    plate = feol.Rve(image, FABRIC, boundary="plate").plate_properties()
    right = [8.9228446, 2.9679744, 0.64829403, 0.01142263, 0.0004484, 0.00191275]
    assert plate.abd[[0, 0, 2, 3, 3, 5], [0, 1, 2, 3, 4, 5]] == pytest.approx(right, 2e-3)
    assert plate.thermal_resultants[0] == pytest.approx(-2216.6753e-9, 1e-3)


@pytest.mark.parametrize(
    ("pattern", "yarns", "over"),
    [("plain", 2, 1), ("twill", 4, 2), ("twill-3/1", 4, 3), ("satin", 5, 4), ("satin-8", 8, 7)],
)
def test_yarns_go_over_and_under_as_the_pattern_says(pattern, yarns, over):
    on_top = warp_on_top(pattern)
    assert set(on_top.sum(axis=0)) == set(on_top.sum(axis=1)) == {over}
    if "satin" in pattern:  # no two binding points touch
        shifts = [(1, 0), (0, 1), (1, 1), (1, -1)]
        assert not any((~on_top & ~np.roll(on_top, k, (0, 1))).any() for k in shifts)
    image = meshing.weave(
        pattern, (2, 3), (1.9, 2.4), (0.2, 0.3), voxels=(9 * yarns, 9 * yarns, 12)
    )
    assert image.spacing * image.values.shape == pytest.approx([3 * yarns, 2 * yarns, 0.55])
    crossings = image.values[4::9, 4::9]
    assert (crossings[:, :, -2] == np.where(on_top, 1, 2)).all()
    assert (crossings[:, :, 1] == np.where(on_top, 2, 1)).all()
    # Every slice across a direction cuts all its yarns, which lose little where they are flattened.
    for value, area, axis in ((1, 1.9 * 0.2, 0), (2, 2.4 * 0.3, 1)):
        sections = (image.values == value).sum(axis=(1 - axis, 2)) * image.spacing[
            [1 - axis, 2]
        ].prod()
        assert 0.9 < sections.mean() / (yarns * np.pi / 4 * area) < 1.03


def test_the_axes_follow_the_yarns():
    image = meshing.weave("twill", 1, 0.6, 0.3, voxels=(128, 128, 48))
    axes, z = image.array("orientation"), (np.arange(48) + 0.5) * image.spacing[2]
    for own, along, axis in (
        (image.values[:, 16] == 1, axes[:, 16], 0),
        (image.values[16] == 2, axes[16], 1),
    ):
        height, direction = own @ z / own.sum(axis=1), along[np.arange(128), own.argmax(axis=1)]
        rise = np.cumsum(direction[:, 2] / direction[:, axis]) * image.spacing[axis]
        assert np.ptp(height - rise) < 0.12 * np.ptp(height)


def test_a_weave_has_the_fibres_that_were_asked_for():
    printed = run(
        "--weave twill --spacing 2 --width 1.9 --thickness 0.12 --fraction 0.48 --voxels 24 24 6"
    )
    assert "fibre fraction 0.48:" in printed
    fabric = feol.read_rve("cell.toml").properties()
    in_yarn = feol.read_rve("cell_yarn.toml").properties().fractions["fibre"]
    assert (1 - fabric.fractions["0"]) * in_yarn == pytest.approx(0.48, rel=1e-5)
    assert fabric.density == pytest.approx(0.48 * 1.8e-9 + 0.52 * 1.2e-9, rel=1e-5)
    constants = feol.engineering_constants(fabric.stiffness)
    assert constants["young_x"] == pytest.approx(constants["young_y"], rel=1e-6)
    assert 0.85 < constants["young_x"] / (0.24 * 230000) < 1.1


def test_a_refusal_names_the_fraction_that_can_be_packed(tmp_path):
    options = "--weave plain --spacing 1 --width 0.8 --thickness 0.1 --voxels 32 --fraction"
    with pytest.raises(feol.InputError, match=r"cannot be packed.* to 0.494,"):
        run(f"{options} 0.6")
    assert not list(tmp_path.iterdir())
    assert "fibre fraction 0.494" in run(f"{options} 0.494")


def test_a_honeycomb():
    """SwiftComp's figures for walls of a tenth of their length."""
    section = meshing.honeycomb(3**0.5, 0.1)
    found = feol.Rve(section, [feol.Phase(law=METAL)], plane="generalized").properties().stiffness
    right = [8.92445, 1.5776, 2.4373, 2.34336, 0.046957, 1.5586]
    assert found[[2, 0, 0, 0, 3, 5], [2, 2, 0, 1, 3, 5]] == pytest.approx(right, rel=5e-4)


def test_a_honeycomb_sandwich_lies_within_kelseys_bounds():
    run("--honeycomb --spacing 6 --thickness 0.03 --double --height 12 --faces 0.5 --plate")
    found = feol.read_rve("cell.toml").plate_properties()
    across, along = np.diag(found.shear_stiffness) / (70000 / 2.66 * 0.03 / 6 * 12.5**2 / 12)
    assert across == pytest.approx(1, rel=0.015)
    assert 3 / 2 < along < 5 / 3
    assert found.mass[0] == pytest.approx(2.7e-9 * (1 + 12 * 8 / 3 * 0.03 / 6), rel=2e-3)
    assert found.abd[3, 3] == pytest.approx(70000 / (1 - 0.33**2) * 0.5 * 12.5**2 / 2, rel=0.015)


@pytest.mark.parametrize(
    ("pattern", "length"),
    [
        ("cubic", 3),
        ("bcc", 4 * 3**0.5),
        ("fcc", 6 * 2**0.5),
        ("octet", 12 * 2**0.5),
        ("kelvin", 6 * 2**0.5),
    ],
)
def test_a_lattice_has_its_struts(pattern, length):
    """They overlap where they meet, so they fill a little less than their lengths would."""
    values = meshing.strut_lattice(pattern, thickness=0.16, spacing=2, voxels=72).values
    assert 0.8 < values.mean() / (length * np.pi * 0.04**2) < 1.05
    assert (values == values.T).all()
    assert (values == values[::-1].transpose(1, 0, 2)).all()


def test_a_cubic_lattice_stretches_one_strut():
    assert "volume fraction 0.1" in run("--lattice cubic --fraction 0.1 --voxels 20")
    area = np.load("cell.npz")["phases"][10].mean()
    young = feol.engineering_constants(feol.read_rve("cell.toml").properties().stiffness)["young_x"]
    assert 1 < young / (70000 * area) < 1.15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--weave plain --spacing 1 --width 1.1 --thickness 0.1", "width of at most 1"),
        ("--weave plain --spacing 1 --width 1 --thickness 0.1 --height 0.1", "ONE yarn"),
        ("--weave plain --spacing 1 --width 1 --thickness 0.1 --voxels 8 8 2", "8 × 8 × 5"),
        ("--weave plain --spacing 1 --width 1 --thickness 0.1 --voxels 8 8", "whole numbers"),
        ("--weave plain --spacing 1 --width 1 --thickness 0.1 --voxels 90000", "memory"),
        ("--weave plain --spacing 1 2 3 --width 1 --thickness 0.1", "spacing cannot be 1 2 3"),
        ("--weave plain --spacing 1 --width 1 --thickness -1", "thickness cannot be -1"),
        ("--weave basket --spacing 1 --width 1 --thickness 0.1", "no weave 'basket'"),
        ("--weave plain --spacing 1", "needs --width and --thickness"),
        ("--weave plain --honeycomb", "--honeycomb does not go with --weave"),
        ("--honeycomb --spacing 1 --thickness 0.5", "thickness from"),
        ("--honeycomb --spacing 1 --thickness 0.1 --plate", "--height and --plate"),
        ("--lattice octet --fraction 0.02 --voxels 16", "more voxels, a fraction of"),
        ("--lattice octet --fraction 0.2 --faces 0.1", "Add --plate"),
        ("--lattice octet", "either its fraction or"),
        ("--array square --fraction 0.5 --plate", "--plate goes with --weave"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(feol.InputError, match=message):
        run(options)
