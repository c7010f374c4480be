"""The spellings of a layup, and its keys in a deck."""

import pytest

import feol
from feol.laminates.notation import read_layup

QUASI = (0, 45, -45, 90, 90, -45, 45, 0)
LAW = 'law = "linear-elastic"\nyoung = 70e3\npoisson = 0.3\n'


@pytest.mark.parametrize(
    ("texts", "angles"),
    [
        (
            [
                *("[0/45/-45/90]s", "[0/±45/90]S", "[0, +-45, 90]_s", "(0°/+45°/−45°/90°)ₛ"),
                *("[ 0 / +/-45 / 90 ] s", "[0 45 -45 90]sym", r"$[0/\pm45/90]_{s}$"),
                *("0/45/-45/90_2/∓45/0", "[0/±45/90₂/-45/45/0]T", "[0/±45/90x2/-+45/0]"),
            ],
            QUASI,
        ),
        (
            ["[0/90]2s", "[0/90]_2s", "[(0/90)2]s", "[0/90]₂ₛ", "[(0/90)_{2}]_S"],
            (0, 90) * 2 + (90, 0) * 2,
        ),
        (["[0/90]s2", "[[0/90]s]2", "[0/90]s/[0/90]s"], (0, 90, 90, 0) * 2),
        (["[±45_2]", "[(±45)2]", "[45/-45]2", "[45/-45] 2", "[45/-45]x2"], (45, -45) * 2),
        (["[0/90\\]s", "[0/9̅0̅]s", r"[0/\overline{90}]_s", "[0/90_1/2]s", "[0/90½]s"], (0, 90, 0)),
        (["[22.5/-22.5]", "±22.5"], (22.5, -22.5)),
    ],
)
def test_spellings(texts, angles):
    assert {text: read_layup(text) for text in texts} == dict.fromkeys(texts, angles)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[0/45/-45/90", "it ends after '\\[0/45/-45/90', where a / or \\] should be"),
        ("[0//90]s", "'/90\\]s' stands after '\\[0/', where an angle"),
        ("[0/90]q", "'q' stands after"),
        ("0/90s", "'s' stands after"),
        ("", "it ends at its start"),
        ("[02/902]s", "02 is no angle.*90_2"),
        ("[0/452]s", "452 is no angle"),
        ("[22,5/-22,5]", "two ways"),
        ("[0/90]0s", "0 times"),
        ("[0/90\\]", "in the middle"),
        ("[0\\/90]s", "in the middle"),
        ("[0/90\\]2s", "in the middle"),
        ("[0_999/90_999]99999999999999s", "over 2000 plies"),
        ("[" * 50 + "0" + "]" * 50, "nested"),
    ],
)
def test_a_layup_that_cannot_be_read(text, message):
    with pytest.raises(ValueError, match=message):
        read_layup(text)


def materials(tmp_path, text):
    (deck := tmp_path / "case.toml").write_text(f"[[material]]\n{text}")
    return feol.read_materials(deck)


def test_plies_take_what_they_lack_from_their_material(tmp_path):
    (material,) = materials(
        tmp_path,
        f'{LAW}ply_thickness = 0.5\nstrength = {{criterion = "von-mises", tension = 70.0}}\n'
        "[[material.ply]]\nangle = 30\n"
        '[[material.ply]]\nlaw = "linear-elastic"\nyoung = 10e3\npoisson = 0.3\nthickness = 2.0\n'
        "[[material.ply]]\n",
    )
    laminate = feol.Laminate(material)
    assert (laminate.angles, laminate.ply_thicknesses) == ((30, 0, 0), (0.5, 2, 0.5))
    assert laminate.constants["young_x"] == pytest.approx(30e3)
    response = laminate.under([30, 0, 0, 0, 0, 0])
    assert response.reserve_factor == pytest.approx(3) and response.failures[1] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{LAW}ply_thickness = 1.0\nlayup = "[0/9o]s"', "line 6, material 1: layup = .* 'o]s'"),
        (f"{LAW}layup = 5\nply_thickness = 1.0", "a list of angles"),
        (f"{LAW}layup = [0, 90]", "Add ply_thickness"),
        (f"{LAW}layup = [0, 90]\nthickness = 1.0", "Remove thickness"),
        (f"{LAW}ply_thickness = 1.0", "needs plies"),
        (f"{LAW}layup = [0]\nply_thickness = 1.0\n[[material.ply]]", "either a layup or"),
        (f"{LAW}[[material.ply]]\nthickness = 1.0\n[[material.ply]]", "ply 2 has no thickness"),
        ("[[material.ply]]\nthickness = 1.0", "ply 1 has neither a law nor an RVE"),
        (
            f"{LAW}[[material.ply]]\nthickness = 1.0\n[[material.ply]]\nangle = 1\nthicknes = 1.0",
            "line 9, material 1, ply 2: there is no key 'thicknes'",
        ),
        (f"{LAW}ply = [{{thickness = -1.0}}]", "line 5, material 1, ply 1: thickness"),
        (f'axes = "zxy"\n[[material.ply]]\n{LAW}thickness = 1.0', "no ply takes its axes"),
        (f"{LAW}[[ply]]", "Write \\[\\[material.ply"),
        (f"{LAW}thickness = 1.0\ndirection = [0, 0, 0]", "has a length"),
    ],
)
def test_bad_plies_get_a_message_with_a_place(tmp_path, text, message):
    with pytest.raises(feol.InputError, match=message):
        materials(tmp_path, text)
