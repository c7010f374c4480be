"""Nastran bulk data."""

import numpy as np
import pytest

from feol.mesh import read_mesh, select_elements, to_meshio
from feol.meshing import grid
from feol.runtime.errors import InputError

POINTS = [[0, 0], [0.0015, 0], [0.0015, 1], [0, 1]]
GRIDS = "GRID,1,,0.,0.\nGRID,2,,1.5-3,0.\nGRID,3,,.15D-2,1.\nGRID,4,,,1.\n"
SQUARE = GRIDS + "CQUAD4,7,5,1,2,3,4\n"  # five lines
UPRIGHT = GRIDS + "CQUAD4,7,5,2,3,4,1"  # its first edge runs along y
X, Y, Z = np.eye(3)


def fixed(name, *fields, width=8):
    return name.ljust(8) + "".join(str(field).rjust(width) for field in fields) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.bdf"):
        (tmp_path / name).write_text(text)
        return read_mesh(tmp_path / name)

    return read


@pytest.mark.parametrize(
    "element",
    [
        fixed("CQUAD4", 7, 5, 1, 2, 3, 4, "0."),
        "cquad4\t7\t5\t1\t2\t3\t4 $ a comment, with a comma\n",
        fixed("CQUAD4*", 7, 5, 1, 2, width=16) + "$\n" + fixed("*", 3, 4, width=16),
        "CQUAD4*,7,5,1,2,*A\n*A,3,4\n",
        "CQUAD8, 7, 5, 1, 2, 3, 4,,,+Q\n+Q,,,,,,,0.\n",
        "CPLSTN4,7,5,1,2,3,4\nENDDATA\nanything",
        "include 'sub/\n   part.blk'\n",
    ],
)
@pytest.mark.parametrize("head", ["", "SOL 101\nCEND\nTITLE = A, B\n  begin bulk\n"])
def test_every_spelling_gives_the_same_mesh(element, head, read, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/part.blk").write_text("CQUAD4,7,5,1,2,3,4")
    mesh = read(head + GRIDS + element, "a.dat" if head else "a.bdf")
    assert mesh.points.tolist() == POINTS
    assert mesh.blocks[0].nodes.tolist() == [[0, 1, 2, 3]]
    assert (select_elements(mesh, 5).tolist(), mesh.element_label(0)) == ([0], "7")
    assert mesh.notices == ()


@pytest.mark.parametrize("kind", ["tri6", "quad8", "tet10", "wedge15", "hex20"])
def test_what_meshio_writes(kind, tmp_path):
    mesh = grid(kind, (2, 2) if kind in ("tri6", "quad8") else (2, 2, 2))
    to_meshio(mesh).write(tmp_path / "a.bdf")
    again = read_mesh(tmp_path / "a.bdf")
    np.testing.assert_allclose(again.points, mesh.points)
    np.testing.assert_array_equal(again.blocks[0].nodes, mesh.blocks[0].nodes)


@pytest.mark.parametrize(
    ("cards", "point"),
    [
        ("GRID,9,1,1.,2.,0.\nCORD2R,1,,5.,0.,0.,5.,0.,1.\n,5.,1.,0.", [3, 1]),
        ("GRID,9,1,2.,30.,0.\nCORD2C,1,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.", [3**0.5, 1]),
        ("GRID,9,1,2.,90.,30.\nCORD2S,1,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.", [3**0.5, 1]),
        ("GRID,9,1,2.,0.,3.\nCORD1R,1,1,4,2", [2, 3]),
        (
            "GRID,9,2,1.,0.,0.\nCORD2R,2,1,0.,-2.,0.,0.,-2.,1.\n,1.,-2.,0.\n"
            "CORD2R,1,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.",
            [2, 1],
        ),
    ],
)
def test_coordinate_systems(cards, point, read):
    mesh = read(f"{SQUARE}CTRIA3,8,5,2,9,3\n{cards}")
    np.testing.assert_allclose(mesh.points[4], point)


@pytest.mark.parametrize(
    ("cards", "plane", "thickness", "x"),
    [
        ("", None, None, None),
        (",0.\nPSHELL,5,1,.1,1\nMAT1,1", "stress", 0.1, None),
        ("\nPSHELL,5,1,.1,-1", "strain", 0.1, None),
        ("\nPSHELL,5,1,.1\nMAT8,1", "stress", 0.1, Y),
        (",90.", None, None, -X),
        (",3\nCORD2R,3,,0.,0.,0.,1.,0.,1.\n,-1.,0.,1.", None, None, -X),
        ("\n,,,1.,2.,2.,1.\nPSHELL,5,1,.1", "stress", 1.5, None),
        ("\n,,1,2.,2.,,\nPSHELL,5,1,.1", "stress", 0.15, None),
        (",45.\nPCOMP,5,,,,,,,SYM\n,1,.1,45.,,,,45.", "stress", 0.4, -X),
    ],
)
def test_shells(cards, plane, thickness, x, read):
    mechanics = read(UPRIGHT + cards).mechanics
    assert mechanics.plane == plane
    assert mechanics.thickness == (thickness and pytest.approx([thickness]))
    if x is None:
        assert mechanics.axes is None
    else:
        np.testing.assert_allclose(mechanics.axes[0].T, [x, np.cross(Z, x), Z], atol=1e-14)


def test_a_solid_takes_its_axes_from_its_property(read):
    text = GRIDS + "GRID,5,,0.,0.,1.\nCTETRA,1,2,1,2,4,5\nCTRIA3,2,9,1,2,4\nPSOLID,2,1,3\n"
    mesh = read(text + "CORD2R,3,,0.,0.,0.,1.,0.,0.\n,0.,1.,0.")
    np.testing.assert_allclose(mesh.mechanics.axes[0].T, [Y, Z, X])
    assert "CTRIA3 elements only mark boundaries" in mesh.notices[0]


@pytest.mark.parametrize(
    ("control", "more", "count"),
    [
        ("", "", 1),
        ("CEND\nSPC = 1\nBEGIN BULK\n", "", 0),
        ("CEND\nMPC = 4\nSUBCASE 1\nSUBCASE 2\nBEGIN BULK\n", "MPC,5,1,1,1.", 1),
        ("", "MPC,5,1,1,1.\nMPCADD,6,4,5", 2),
    ],
)
def test_the_selected_equations_are_read_in_the_axes_of_their_points(control, more, count, read):
    turned = SQUARE.replace("GRID,1,,0.,0.", "GRID,1,,0.,0.,0.,3")
    cards = "CORD2R,3,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\nMPC,4,1,2,2.,2,1,1.\n,,3,2,-1.\n"
    equations = read(control + turned + cards + more).mechanics.equations
    assert len(equations) == count
    for e in equations[:1]:
        assert np.array([e.nodes, e.axes, e.weights]).tolist() == [
            [0, 1, 2],
            [0, 0, 1],
            [-2, 1, -1],
        ]


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("RBE2,1,1,123,2", "6: the entry RBE2 is not supported"),
        ("CELAS2,1,1.,1,1,2,1", "6: the entry CELAS2 is not supported"),
        ("CWHAT,1", "6: the entry CWHAT is not supported"),
        ("BEGIN SUPER=1", "6: the entry BEGIN"),
        ("CROD,8,6,1,3\nPROD,6,1,1.", "6: CROD 8 has a property"),
        ("CTRIA3,8,5,1,2,99", "6: CTRIA3 8 uses GRID 99"),
        ("CTRIA3,7,5,1,2,3", "6: element 7 is defined twice"),
        ("CTRIA6,8,5,1,2,3,4", "6: CTRIA6 8 has only some of its mid-side nodes"),
        ("CPLSTN3,8,6,1,2,3\nPSHELL,5,1,1.", "6: CQUAD4 elements are in plane stress, but CPLSTN3"),
        ("GRID,1,,1.", "6: GRID 1 is defined twice"),
        ("GRID,9,,x", "6: GRID 9 has 'X' in field 4"),
        ("GRID,9,4", "6: there is no coordinate system 4"),
        ("GRID,9,4\nCORD2R,4,4", "7: CORD2R 4 is defined in terms of itself"),
        ("MPC,1,1,1,1.\nMPC,2,1,1,1.", "6: MPC 1 is in one of several sets"),
        ("MAT1,1,,,,,,,,+A\n+B,1.", "7: this line continues no entry"),
        ("INCLUDE 'gone.bdf'", "6: cannot include"),
    ],
)
def test_the_rest_is_refused_by_name_and_line(cards, message, read):
    with pytest.raises(InputError, match=rf"a\.bdf, line {message}"):
        read(SQUARE + cards)
