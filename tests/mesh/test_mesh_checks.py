"""Untidy meshes are tidied, and broken ones are refused in the file's own numbering."""

import numpy as np
import pytest

from feol.mesh import bodies, make_mesh, read_mesh, select_elements, select_nodes
from feol.mesh.kinds import KINDS, SOLIDS
from feol.meshing import grid
from feol.runtime.errors import InputError

# Sparse numbers, an unused node, z = 3, a clockwise triangle, and a quadrangle in two groups.
UNTIDY = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 4 "left"
2 1 "plate"
$EndPhysicalNames
$Nodes
7
50 0 0 3
20 1 0 3
999 9 9 9
30 1 1 3
40 0 1 3
9000000000 2 0 3
61 2 1 3
$EndNodes
$Elements
5
7 1 2 4 1 50 40
101 3 2 1 1 50 20 30 40
102 3 2 2 1 50 20 30 40
205 2 2 2 1 20 9000000000 61
206 2 2 2 1 20 30 61
$EndElements
"""


def read(tmp_path, text):
    (tmp_path / "a.msh").write_text(text)
    return read_mesh(tmp_path / "a.msh")


def test_an_untidy_mesh_is_tidied_with_notices(tmp_path):
    mesh = read(tmp_path, UNTIDY)
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [2, 1]]
    assert {block.kind: block.nodes.tolist() for block in mesh.blocks} == {
        "tri3": [[1, 4, 5], [1, 5, 2]],
        "quad4": [[0, 1, 2, 3]],
    }
    assert [mesh.element_label(i) for i in range(3)] == ["205", "206", "101"]
    assert mesh.node_label(4) == "9000000000"
    unused, reversed_ = mesh.notices
    assert "dropped 1 node" in unused
    assert "1 of 3 elements, which were clockwise" in reversed_


def test_groups_overlap_and_need_no_name(tmp_path):
    mesh = read(tmp_path, UNTIDY)
    assert select_elements(mesh, "plate").tolist() == select_elements(mesh, 1).tolist() == [2]
    assert select_elements(mesh, 2).tolist() == [0, 1, 2]
    assert select_nodes(mesh, "left").tolist() == [0, 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20 30 61\n", "20 30 62\n", "element 206 uses node 62, which is not defined"),
        ("999 9", "61 9", "node 61 is defined twice"),
        ("61 2 1 3", "61 2 nan 3", r"node 61 is at \(2.0, nan"),
        ("61 2 1 3", "61 3 0 3", r"element 205 \(nodes 20, 9000000000, 61\) has no area"),
        ("61 2 1 3", "61 0.5 0.5 3", "elements 206 and 101 overlap at nodes 20, 30"),
        ("61 2 1 3", "61 2,0 1 3", "line 17: '2,0' is not a number"),
        ("61 2 1 3", "61.5 2 1 3", "line 17: expected a whole number"),
        ("206 2 2", "206 7 2", r"line 25: element 206 has Gmsh type 7 \(5-node pyramid\)"),
        ("$Nodes\n7", "$Nodes\n6", "line 17: there is more data"),
        ("$Elements\n5", "$Elements\n6", "line 20: 6 elements are announced here, but 5"),
        ("$EndElements", "", r"line 19: \$Elements has no \$EndElements"),
        ('1 4 "left"', '"left"', "line 6: expected a dimension"),
    ],
)
def test_the_message_names_the_culprit(old, new, message, tmp_path):
    with pytest.raises(InputError, match=rf"a\.msh.*{message}"):
        read(tmp_path, UNTIDY.replace(old, new))


@pytest.mark.parametrize("kind", SOLIDS)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_mixed_orientation_is_undone_in_any_units(kind, scale):
    clean = grid(kind, (2,) * KINDS[kind].dimension)
    nodes = clean.blocks[0].nodes.copy()
    nodes[::2] = nodes[::2, KINDS[kind].mirror]
    mesh = make_mesh(scale * (clean.points + 100), {kind: nodes})
    np.testing.assert_array_equal(mesh.blocks[0].nodes, clean.blocks[0].nodes)
    assert f"{len(nodes) // 2} of {len(nodes)} elements" in mesh.notices[0]


def test_coincident_nodes_stay_apart_until_they_are_tied():
    points = [[0, 0], [1, 0], [0, 1], [1, 0], [1, 1], [0, 1]]
    mesh = make_mesh(points, {"tri3": [[0, 1, 2], [3, 4, 5]]})
    assert bodies(mesh).tolist() == [0, 0, 0, 1, 1, 1]
    assert not bodies(mesh, np.array([0, 1, 2, 1, 4, 2])).any()


def test_linear_and_quadratic_elements_may_not_share_an_edge():
    points = [[0, 0], [2, 0], [0, 2], [1, 0], [1, 1], [0, 1], [2, 2]]
    with pytest.raises(InputError, match="linear element 1 meets quadratic element 0"):
        make_mesh(points, {"tri6": [list(range(6))], "tri3": [[1, 6, 2]]})


@pytest.mark.parametrize(
    ("elements", "groups", "message"),
    [
        ([[0, 1, 2]], {}, "give the elements by kind"),
        ({"wedge": [[0, 1, 2]]}, {}, "'wedge' elements are not supported"),
        ({"quad4": [[0, 1, 2]]}, {}, "one row of 4 nodes"),
        ({"tri3": [[1, 2, 3]]}, {}, "uses node 3, but there are 3 nodes"),
        ({"tri3": [[0, 1, 1.5]]}, {}, "whole numbers"),
        ({"tet4": [[0, 1, 2, 2]]}, {}, "two coordinates"),
        ({"tri3": [[0, 1, 2]]}, {"regions": {"a": [1]}}, "region 'a' holds element 1"),
        ({"tri3": [[0, 1, 2]]}, {"boundaries": {"a": [True]}}, "mask of boundary 'a' has 1"),
    ],
)
def test_bad_arrays_are_refused(elements, groups, message):
    with pytest.raises(InputError, match=message):
        make_mesh([[0, 0], [1, 0], [0, 1]], elements, **groups)
