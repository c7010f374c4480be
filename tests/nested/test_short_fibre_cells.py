"""Periodic cells of short fibres."""

import itertools
import re

import numpy as np
import pytest
from scipy.spatial import KDTree

import feol
from feol import meshing
from feol.meshing.fibre_packing import pack
from support import feol_command

TENSOR = np.array([[0.6, 0.1, 0.12], [0.1, 0.3, -0.05], [0.12, -0.05, 0.1]])


def test_fibres_keep_their_gap_across_the_faces_and_have_their_tensor():
    """The box is shorter than a fibre, which thus meets its own images."""
    box = np.array([9.0, 8.0, 7.0])
    packing = pack(box, 11, 10.0, TENSOR, 0.2, seed=3)
    assert abs(packing.directions.T @ packing.directions / 11 - TENSOR).max() < 1e-5
    lines = (
        packing.centres[:, None] + np.linspace(-4.5, 4.5, 61)[:, None] * packing.directions[:, None]
    )
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) * box
    points = (shifts[:, None, None] + lines).reshape(-1, 3)
    near = KDTree(points).query_ball_point(lines.reshape(-1, 3), 1.195)
    own = 11 * (len(shifts) // 2) + np.arange(11).repeat(61)
    assert all((np.array(some) // 61 == one).all() for some, one in zip(near, own, strict=True))


def test_the_voxels_are_those_fibres():
    from scipy import ndimage

    image = meshing.short_fibres(8, 0.15, [0.6, 0.3, 0.1, 0.1, -0.05, 0.12], count=30)
    lines = image.array("direction")[image.values > 0].astype(float)
    assert image.values.mean() == pytest.approx(0.15, 1e-3)
    assert abs(lines.T @ lines / len(lines) - TENSOR).max() < 0.003
    counts = np.unique(lines, axis=0, return_counts=True)[1]
    assert counts * image.spacing.prod() == pytest.approx([np.pi / 4 * 7 + np.pi / 6] * 30, 0.05)
    thickest = ndimage.distance_transform_edt(image.values, image.spacing).max()
    assert 0.45 < thickest < 0.6


@pytest.mark.verify
def test_a_fraction_that_cannot_be_packed_is_refused_with_one_that_can():
    with pytest.raises(feol.InputError, match="cannot be packed") as refusal:
        meshing.short_fibres(8, 0.6, [0.5, 0.5, 0])
    fraction = float(re.search(r"They can to ([\d.]+)\. ", str(refusal.value))[1])
    assert meshing.short_fibres(8, fraction, [0.5, 0.5, 0]).values.mean() > 0.25


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"aspect": 0.5}, "ratio from 1"),
        ({"fraction": 15}, "between 0 and 1"),
        ({"tensor": [0.8, 0.1, 0.3]}, "trace 1.2"),
        ({"tensor": [0.9, 0.1]}, "xx, yy and zz"),
        ({"voxels": 10}, "too coarse"),
        ({"count": 4}, "too small a cell"),
    ],
)
def test_bad_fibres_are_refused(given, cause):
    with pytest.raises(feol.InputError, match=cause):
        meshing.short_fibres(**{"aspect": 8, "fraction": 0.15} | given)


@pytest.mark.verify
def test_an_aligned_cell_beside_mori_tanaka(tmp_path):
    """The estimate has spheroids, and is known to be somewhat soft."""
    done = feol_command(
        "mesh", "cell.toml", "--aspect", 8, "--fraction", 0.15, "--voxels", 40, cwd=tmp_path
    )
    assert "volume fraction 0.15, orientation tensor 0 0 1 0 0 0" in done.stdout
    rve = feol.read_rve(tmp_path / "cell.toml")
    matrix, fibre = (phase.law for phase in rve.phases)
    law = feol.MoriTanaka(matrix=matrix, fibre=fibre, fraction=0.15, aspect=8)
    estimate = feol.Rve(meshing.grid("hex8", (1, 1, 1)), [feol.Phase(law=law)])
    ours, theirs = (
        1 / np.diag(np.linalg.inv(one.properties().stiffness)) for one in (rve, estimate)
    )
    assert ours == pytest.approx(theirs, 0.15)
