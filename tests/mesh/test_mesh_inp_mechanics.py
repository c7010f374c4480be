"""What an Abaqus or CalculiX file says about the mechanics is honoured or refused."""

import random

import numpy as np
import pytest

from feol.mesh import read_mesh
from feol.runtime.errors import InputError

# Node 9 belongs to no element. It comes first, so that the rows of the others shift.
NODES = "*Node\n9, 5, 5\n1, 0, 0\n2, 1, 0\n3, 2, 0\n4, 0, 1\n5, 1, 1\n6, 2, 1\n"
STRIP = NODES + "*Element, type=CPE4, elset=All\n10, 1, 2, 5, 4\n20, 2, 3, 6, 5\n"  # 11 lines
X, Y, Z = np.eye(3)
ORIENTED = "\n*Solid Section, elset=All, material=M, orientation=O\n"
TIED = f"""*Part, name=P\n{STRIP}*Surface, name=End\n20, S2\n*Nset, nset=Start\n4, 1
*Distribution, name=D, location=element\n, 1, 0, 0, 0, 1, 0\n20, 1, 1, 0, 0, 1, 0
*Orientation, name=O\nD\n3, 10.{ORIENTED}2.5,\n*End Part\n*Assembly
*Instance, name=A, part=P\n*End Instance\n*Instance, name=B, part=P\n2, 0\n*End Instance
*Surface, name=S, type=node\nB.Start, 1.\n*Tie, name=T, position tolerance=0.1\nS, A.End
*Transform, nset=A.Start, type=C\n3, 3, 0, 3, 3, 1
*Equation\n2\nA.Start, 1, 1., B.9, 1, -1.\n*MPC\nPIN, A.2, B.2\n*End Assembly\n"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.inp").write_text(text)
        return read_mesh(tmp_path / "a.inp").mechanics

    return read


def terms(mechanics):
    return [
        list(zip(e.nodes.tolist(), e.axes.tolist(), e.weights.round(12).tolist(), strict=True))
        for e in mechanics.equations
    ]


@pytest.mark.parametrize(
    ("element", "section", "plane", "thickness"),
    [
        ("CPE4", "*Solid Section, elset=All\n,", "strain", 1),
        ("CPS4R", "*SOLID SECT, ELS=All, MAT=M\n2.5d0", "stress", 2.5),
        ("S4R", "*Shell Section, elset=All, offset=0.\n0.1, 5", "stress", 0.1),
        ("S4", "*Shell Section, elset=All, composite\n.1, 3, M, 0.\n.2, 3, M, 0.", "stress", 0.3),
        ("M3D4", "*Membrane Section, elset=All\n0.2", "stress", 0.2),
        ("CPS4", "", None, None),
    ],
)
def test_plane_and_thickness(element, section, plane, thickness, read):
    mechanics = read(STRIP.replace("CPE4", element) + section)
    assert mechanics.plane == plane
    assert mechanics.thickness == (thickness and pytest.approx([thickness] * 2))
    assert mechanics.axes is None


def test_values_follow_their_elements_when_these_are_sorted_by_kind(read):
    cards = ["CPS3\n1, 1, 2, 4", "CPS4\n2, 2, 3, 6, 5", "CPS4\n3, 2, 5, 4, 4", "T2D2\n4, 1, 4"]
    text = NODES + "".join(f"*Element, elset=E{i}, type={c}\n" for i, c in enumerate(cards))
    sections = "*Solid Section, elset=E1\n2.\n*Solid Section, elset=E2\n3."
    np.testing.assert_array_equal(read(text + sections).thickness, [np.nan, 3, 2])


@pytest.mark.parametrize(
    ("orientation", "x", "y"),
    [
        ("\n0, 2, 0, -1, 7, 0", Y, -X),
        ("\n1, 2, 0, 1, 1, 5, 1, 1, 0", Y, Z),
        ("\n1, 0, 0, 0, 1, 0\n3, 30.", [3**0.5, 1, 0], [-1, 3**0.5, 0]),
        ("\n0, 1, 0, -1, 0, 0\n1, 90.", Y, Z),
        ("\n1, 0, 0, 0, 1, 0\n2, 90.", -Z, Y),
        (", system=Z Rectangular\n1, 0, 0, 3, 1, 0", Y, Z),
        (", system=cylindrical\n0, 0, 0, 0, 0, 1", [3, 1, 0], [-1, 3, 0]),
        (", system=C\n0, 0, 0, 1, 0, 0\n3, 90.", Z, -Y),
        (", system=spherical\n0, 0, -1, 0, 0, 1", [3, 1, 2], [-1, 3, 0]),
        (", definition=nodes\n5, 1, 2", Y, -X),
        (", definition=offset to nodes\n4, 2", Y, X),
        ("\nD\n*Distribution, name=D\n, 0, 1, 0, 0, 0, 1\n10, 1, 0, 0, 0, 1, 0", Y, Z),
        ("\nD\n*Distribution, name=D\nAll, 1, 0, 0, 0, 1, 0\n20, 0, 0, 1, 1, 0, 0", Z, X),
        ("\n1, 0, 0, 0, 1, 0\n3, D\n*Distribution, name=D\n10, 0.\n20, 90.", Y, -X),
    ],
)
def test_the_axes_of_the_second_element(orientation, x, y, read):
    axes = read(f"{STRIP}*Orientation, name=O{orientation}{ORIENTED}").axes[1]
    x, y = x / np.linalg.norm(x), y / np.linalg.norm(y)
    np.testing.assert_allclose(axes, np.column_stack([x, y, np.cross(x, y)]), atol=1e-14)


def test_a_part_takes_its_axes_along(read):
    part = f"*Part, name=P\n{STRIP}*Orientation, name=O\n1, 0, 0, 0, 1, 0{ORIENTED}*End Part\n"
    instance = "*Instance, name=A, part=P\n7, 8\n{}*End Instance"
    assert read(part + instance.format("")).axes is None
    axes = read(part + instance.format("3, 3, 0, 3, 3, 1, 90\n")).axes
    np.testing.assert_allclose(axes, [np.column_stack([Y, -X, Z])] * 2, atol=1e-14)


def test_a_ply_turns_about_its_own_normal(read):
    text = STRIP.replace("CPE4", "S4").replace("2, 3, 6, 5", "2, 5, 6, 3")
    text += "*Orientation, name=O\n0, 1, 1, -1, 0, 0\n3, 0.\n"
    axes = read(text + "*Shell Section, elset=All, composite, orientation=O\n1, , M, 90").axes
    np.testing.assert_allclose(axes[..., 0], [-X, X], atol=1e-14)


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("*Equation\n3\n1, 1, 1., 2, 2, -2.\n3, 1, .5", [[(0, 0, 1), (1, 1, -2), (2, 0, 0.5)]]),
        (
            "*Nset, nset=L\n4, 1\n*Nset, nset=R, unsorted\n6, 3\n"
            "*Equation\n3\nR, 2, 1., L, 2, -1., 9, 2, -1.",
            [[(5, 1, 1), (0, 1, -1), (-1, 1, -1)], [(2, 1, 1), (3, 1, -1), (-1, 1, -1)]],
        ),
        ("*Equation\n3\n1, 1, 1, 9, 1, 1, 9, 6, 1", [[(0, 0, 1), (-1, 0, 1), (-2, 0, 1)]]),
        ("*Equation\n2\n1, 11, 1, 3, 11, -1\n2\n1, 3, 1, 9, 3, -1", []),
        ("*MPC\nTIE, 1, 3", [[(0, 0, 1), (2, 0, -1)], [(0, 1, 1), (2, 1, -1)]]),
        ("*MPC\nLINEAR, 2, 1, 3", [[(1, i, 1), (0, i, -0.5), (2, i, -0.5)] for i in (0, 1)]),
        (
            "*Nset, nset=N\n1\n*Transform, nset=N\n3, 4, 0, -4, 3, 0\n*Equation\n1\n1, 2, 1",
            [[(0, 0, -0.8), (0, 1, 0.6)]],
        ),
    ],
)
def test_equations(cards, expected, read):
    assert terms(read(STRIP + cards)) == expected


def test_a_tie_between_instances(read):
    mechanics = read(TIED)
    (tie,) = mechanics.ties
    assert (tie.on.nodes.tolist(), tie.on.facets, tie.reach) == ([6, 9], {}, 0.1)
    assert tie.to.facets["line2"].tolist() == [[2, 5]]
    assert mechanics.reference_nodes == ("9 (instance B)",)


def test_what_only_loads_or_records_is_harmless(read):
    step = "*Step\n*Soils\n*Some New Load\n1, 2\n*Node Pr, nset=X\nU\n*End Step"
    assert not read(f"{STRIP}*Material\n*User Mat\n*Initial Conditions, type=temp\n{step}").ties


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("*Frobnicate", "line 12: the keyword .FROBNICATE is not known"),
        ("*S", "line 12: .S could be short for"),
        ("*Rigid Body, ref node=9", "line 12: .RIGID BODY is not supported"),
        ("*Kinematic Coup, ref node=9", "line 12: .KINEMATIC COUPLING is not supported"),
        ("*Contact Pair, interaction=I\nA, B", "line 12: .CONTACT PAIR is not supported"),
        ("*Step\n*Model Change, remove", "line 13: .MODEL CHANGE is not supported"),
        ("*Beam Section, elset=B", "line 12: .BEAM SECTION is not supported"),
        ("*Initial Conditions, type=stress", "line 12: .INITIAL CONDITIONS of type stress"),
        ("*Element, type=SPRINGA", "line 12: springs and connectors of type SPRINGA"),
        ("*Element, type=CPEG4", "line 12: generalized plane strain"),
        ("*Tie, name=T, tied nset=N", "line 12: the parameter TIED NSET of .TIE"),
        ("*Tie, name=T\nA, B", "line 13: 'A' is no surface"),
        ("*Surface, name=A, type=node\n9\n*Tie\nA, A", "line 15: .* nodes that no element uses"),
        ("*MPC\nBEAM, 1, 2", "line 13: .MPC of type BEAM"),
        ("*Equation\n2\n1, 1, 1.", "line 13: this equation does not have its 2 terms"),
        ("*Equation\n2\n1, 1, 1., 2, 6, 1.", "line 13: .* degree of freedom 6 of node 2"),
        ("*Shell Section, elset=All, nodal thickness", "line 12: the parameter NODAL THICKNESS"),
        ("*Solid Section, elset=All, composite\n1,,M,0\n1,,M,90", "line 12: .* plies of different"),
        ("*Solid Section, elset=All\n-1.", "line 13: the section's thickness"),
        (ORIENTED, "line 13: there is no .ORIENTATION named 'O'"),
        (f"*Orientation, name=O\n1, 0, 0, 2, 0, 0{ORIENTED}", "line 13: .* define no axes"),
        (f"*Orientation, name=O, system=user{ORIENTED}", "line 12: SYSTEM=user"),
        (
            f"*Distribution, name=D\n10, 1, 0, 0, 0, 1, 0\n*Orientation, name=O\nD{ORIENTED}",
            "line 12: the distribution 'D' lacks values",
        ),
        (
            "*Element, type=CPS3, elset=All\n30, 3, 9, 6\n*Solid Section, elset=All",
            "line 14: CPS3 elements are in plane stress, but CPE4",
        ),
        (
            "*Element, type=CPE4, elset=All\n30, 1, 2, 5, 4\n*Solid Section, elset=All",
            "elements 10 and 30 have the same nodes, and each has a section",
        ),
    ],
)
def test_the_rest_is_refused_by_name_and_line(cards, message, read):
    with pytest.raises(InputError, match=rf"a\.inp.*{message}"):
        read(STRIP + cards)


@pytest.mark.filterwarnings("error")
def test_random_damage_never_gives_a_traceback(read):
    rng, refused = random.Random(0), 0
    for _ in range(600):
        at = rng.randrange(len(TIED))
        piece = rng.choice(["", "e999", "nan", *'\n",*.-0 '])
        try:
            read(TIED[:at] + piece + TIED[at + rng.randrange(6) :])
        except InputError:
            refused += 1
    assert 0 < refused < 600


def test_a_solid_layer_of_no_thickness_is_a_bond(read):
    text = STRIP.replace("20, 2, 3, 6, 5", "20, 7, 3, 6, 8\n30, 2, 7, 8, 5")
    mechanics = read(text + "*Node\n7, 1, 0\n8, 1, 1\n*Solid Section, elset=All")
    assert terms(mechanics) == [
        [(a, i, 1), (b, i, -1)] for a, b in ((1, 6), (4, 7)) for i in (0, 1)
    ]


@pytest.mark.parametrize("element", ["S4", "S4R", "M3D4"])
def test_calculix_numbers_a_shells_edges_after_its_sides(tmp_path, element):
    surfaces = "".join(f"*Surface, name={side}\n20, {side}\n" for side in ("S2", "S4", "E2", "S6"))
    (tmp_path / "a.inp").write_text(STRIP.replace("CPE4", element) + surfaces)
    mesh = read_mesh(tmp_path / "a.inp")
    places = {group.name: set(mesh.points[group.nodes, 0]) for group in mesh.groups}
    assert places == {"All": {0, 1, 2}, "S4": {2}, "E2": {2}, "S6": {1}}


@pytest.mark.parametrize(
    ("orientation", "first"),
    [
        ("0, 1, 0, -1, 0, 0\n1, 0.", Y),
        ("0, 1, 0, -1, 0, 0\n2, 30.", Y),
        ("0, 0, 1, 0, 1, 0\n1, 0.", Y),
        ("1, 0, 1, 0, 1, 0\n1, 0.", Y),
    ],
)
def test_a_shells_orientation_may_turn_about_any_axis(read, orientation, first):
    section = "\n*Shell Section, elset=All, material=M, orientation=O\n0.1"
    axes = read(STRIP.replace("CPE4", "S4") + "*Orientation, name=O\n" + orientation + section).axes
    np.testing.assert_allclose(axes[:, :, 0], [first] * 2, atol=1e-12)
