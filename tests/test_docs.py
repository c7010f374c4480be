"""The manual's commands and the examples, run in an empty folder.

A block marked `output` shows what the block before it prints; printed.py says how the two are
compared. For speed, the shipped meshes in `coarsen` are replaced by coarse ones, so a page can show
only numbers that do not depend on them.
"""

import re
import shlex
import sys

import meshio
import numpy as np
import pytest

import feol
from feol import meshing
from printed import first_wrong_line
from support import FEOL, ROOT, cell_mesh, feol_json, succeed

PAGES = [ROOT / "README.md", ROOT / "studies/README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SLOW = (
    "baselines.md",
    "commands.md",
    "families.md",
    "images.md",
    "own-laws.md",
    "strength.md",
    "making-cells.md",
    "own-code.md",
    "finite-strain.md",
    "shells.md",
    "weaves.md",
    "calibration.md",
    "sweeps.md",
    "nested.md",
    "short-fibres.md",
)
QUICK = "\n[training]\nsnapshots = 40\nsamples = 768\niterations = 600\n"


def coarsen(folder):
    """The paper's RVEs become the tests' cell, whose model is in the cache."""
    for deck in folder.glob("rve?.toml"):
        feol.write_mesh(deck.with_suffix(".msh"), cell_mesh())
        deck.write_text(deck.read_text().removesuffix(QUICK) + QUICK)
    if (folder / "cook.msh").exists():
        feol.write_mesh(folder / "cook.msh", meshing.cook(0.15))


def run_line(line, folder):
    """What the line prints."""
    words = shlex.split(line, comments=True)
    if not words or words[0] == "make":  # make is what runs these tests
        return ""
    ranks = int(words[2]) if words[0] == "mpirun" else 0
    program, *arguments = words[3:] if ranks else words
    if program != "feol":
        return succeed(["sh", "-c", f'PATH="{FEOL.parent}:$PATH"; {line}'], cwd=folder)
    printed = succeed([FEOL, *arguments], cwd=folder, ranks=ranks)
    if arguments[:1] == ["example"]:
        coarsen(folder)
    return printed


def run_page(page, folder):
    """Pairs of the output that the page shows and the real one. Its Python is one script."""
    pairs, script, shown_of_script, printed = [], "", "", ""
    for language, text in BLOCK.findall(page.read_text()):
        if language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            printed = "".join(run_line(line, folder) for line in lines)
        elif language == "python":
            script, printed = script + text, None
        elif language == "output" and printed is None:
            shown_of_script += text
        elif language == "output":
            pairs.append((text, printed))
        elif name := re.match(r"# (\S+\.toml)\n", text):
            (folder / name[1]).write_text(text + QUICK * (name[1] == "mine.toml"))
    if script:
        pairs.append((shown_of_script, succeed([sys.executable, "-c", script], cwd=folder)))
    return pairs


def check_the_decks(folder):
    assert feol.read_rve(folder / "cell.toml").phase_names == ["matrix", "fibre"]
    assert feol_json("run", "beam.toml", cwd=folder)["reactions"]["left"][1] == pytest.approx(-256)


def check_the_residual_stress(page, folder):
    cooled = meshio.read(folder / "results/laminate/run1_step_0001.vtu")
    peaks = cooled.cell_data["peak_von_mises_matrix"][0]
    said = f"{np.median(peaks):.0f} MPa in most of the plate, and {peaks.max():.0f} MPa at the hole"
    assert said in " ".join(page.read_text().split())


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.verify] * (page.name in SLOW))
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_a_page_runs(page, tmp_path, model):
    if page.name == "decks.md":
        run_line("feol example cook", tmp_path)
    faults = [
        f"{page.name} shows\n\n{line}\n\nbut the real output is\n\n{real}"
        for shown, real in run_page(page, tmp_path)
        if (line := first_wrong_line(shown, real))
    ]
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)
    if page.name == "decks.md":
        check_the_decks(tmp_path)
    if page.name == "tutorial.md":
        check_the_residual_stress(page, tmp_path)


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        ("Work 161.733\n...\nTime ...", True),
        ("Work 162", True),
        ("Work 161.8", False),
        ("Work 161", False),
        ("Reaction on x0 x ... y -256.0", True),
        ("Reaction on x0 x ... y 256", False),
        ("Reaction on x1 ...", False),
        ("Reaction on x0 x 1.6e-06 ...", True),
        ("Error estimate 0.05%, within 1%", True),
        ("Error estimate 0.03%, within 1%", False),
        ("Error estimate 0.077%, within 2%", False),
        ("Time ...\nWork 162", False),
    ],
)
def test_shown_output_is_compared_to_its_digits(shown, agrees):
    real = """Work            161.733
    Reaction on x0  x 1.579306e-06  y -255.99999
    Error estimate  0.077%, within 1%
    Time            5.00 s"""
    assert (first_wrong_line(shown, real) is None) == agrees


def test_the_readme_lists_the_pages_in_the_order_of_the_site():
    table = (ROOT / "README.md").read_text().split("## Manual")[1]
    listed = re.findall(r"\]\((?:docs/)?([\w-]+)(?:/README)?\.md\)", table)
    navigation = re.findall(r"- ([\w-]+)\.md", (ROOT / "mkdocs.yml").read_text())
    assert ["index", *listed] == navigation


@pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_every_public_name_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    assert [name for name in feol.__all__ if f"`{getattr(feol, name).__name__}" not in page] == []


@pytest.mark.verify
def test_the_training_example(tmp_path):
    printed = succeed([sys.executable, ROOT / "examples/train_model.py"], cwd=tmp_path, ranks=2)
    field, mean = map(float, re.search(r"error (\S+)%, homogenized (\S+)%", printed).groups())
    assert field < 0.35
    assert mean < 0.01
    assert "Reaction -64.0000" in printed
    assert feol.load_model(tmp_path / "ellipse.npz").max_strain[0] == 0.05


def test_the_load_cases_example(decks, model):
    printed = succeed(
        [sys.executable, ROOT / "examples/load_cases.py", "cook.toml", 21], cwd=decks, ranks=2
    )
    assert "21 load cases" in printed
    assert 0 < float(re.search(r"bound: (\S+)%", printed)[1]) <= 1
