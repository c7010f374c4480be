"""Finite strain: Cook's membrane of rubber, displaced by 15 in five steps.

    python benchmarks/finite.py peers [PYTHON]   one scale, against CalculiX and, with the Python of
                                                 an environment that has it, FElupe
    python benchmarks/finite.py equino           with RVE 1, against FE² that is projected
    python benchmarks/finite.py fe2 REFINEMENT   with RVE 1, against all of FE², on a coarse mesh

Times are processor seconds on one thread.
"""

import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import feol
from common import CASES, ENVIRONMENT, FEOL, REPEATS, hardware, process, show, table
from feol import meshing
from projection import project_fe2

RUBBER = 'law = "neo-hooke"\nshear = 1.0\nbulk = 10.0\n'
FILLER = 'law = "neo-hooke"\nshear = 20.0\nbulk = 60.0\n'
CELL = f"""mesh = "rve1.msh"
kinematics = "finite"
[[phase]]
region = "matrix"
{RUBBER}
[[phase]]
region = "fibre"
{FILLER}"""
CASE = """mesh = "cook.msh"
kinematics = "finite"
[[material]]
{material}
[[displacement]]
on = "left"
x = 0.0
y = 0.0
[[displacement]]
on = "right"
y = 15.0
[steps]
count = 5
"""


def run(folder: Path, material: str, repeats: int) -> tuple[float, dict]:
    (folder / "cook.toml").write_text(CASE.format(material=material))
    seconds = process([FEOL, "run", "cook.toml", "--json"], folder, repeats)[0]
    return seconds, json.loads((folder / "printed.txt").read_text())


def calculix_job(mesh: feol.Mesh) -> str:
    lines = ["*NODE", *(f"{k}, {x:.12g}, {y:.12g}" for k, (x, y) in enumerate(mesh.points, 1))]
    lines += ["*ELEMENT, TYPE=CPE8, ELSET=BODY"]
    lines += [", ".join(map(str, [k, *own])) for k, own in enumerate(mesh.blocks[0].nodes + 1, 1)]
    for name in ("left", "right"):
        lines += [f"*NSET, NSET={name}", *map(str, feol.select_nodes(mesh, name) + 1)]
    lines += ["*MATERIAL, NAME=M", "*HYPERELASTIC, NEO HOOKE", "0.5, 0.2"]
    lines += ["*SOLID SECTION, ELSET=BODY, MATERIAL=M", "1.", "*BOUNDARY", "left, 1, 2"]
    lines += ["*STEP, NLGEOM", "*STATIC, DIRECT", "0.2, 1.", "*BOUNDARY", "right, 2, 2, 15."]
    return "\n".join([*lines, "*NODE PRINT, NSET=right, TOTALS=ONLY", "RF", "*END STEP", ""])


def peers(folder: Path, python: str | None = None) -> list[list[str]]:
    mesh, (ours, summary) = feol.read_mesh(folder / "cook.msh"), run(folder, RUBBER, REPEATS)
    found = {"feol": (ours, summary["reactions"]["right"][1])}
    if python is not None:
        np.savez(folder / "mesh.npz", points=mesh.points, cells=mesh.blocks[0].nodes)
        script = Path(__file__).absolute().with_name("felupe_cook.py")
        seconds = process([python, script, "mesh.npz"], folder, REPEATS)[0]
        found["FElupe"] = seconds, float((folder / "printed.txt").read_text().split()[-1])
    if shutil.which("ccx"):
        (folder / "job.inp").write_text(calculix_job(mesh))
        seconds = process(["ccx", "job"], folder)[0]
        found["CalculiX"] = seconds, float((folder / "job.dat").read_text().split()[-2])
    rows = [[k, f"{s:.2f} s", f"{s / ours:.1f}", f"{r:.6f}"] for k, (s, r) in found.items()]
    return [["Program", "Whole process", "Ratio", "Reaction"], *rows]


def equino(folder: Path) -> list[list[str]]:
    ENVIRONMENT["FEOL_CACHE"] = str(folder / "cache")
    training = process([FEOL, "train", "rve1.toml", "--out", "model.npz"], folder)[0]
    whole, summary = run(folder, 'rve = "rve1.toml"', 1)
    case = feol.read_case(folder / "cook.toml", model=folder / "model.npz")
    with feol.Structure(case.replace(certify="none")) as structure:
        structure.solve()  # which compiles the network
        start = time.process_time()
        structure.solve()
        solve = time.process_time() - start
    fe2 = project_fe2(case, 2, clock=time.process_time)
    return [
        ["", "Time", "FE² over it"],
        ["FE², projected", f"{fe2:.0f} s", ""],
        ["Training", f"{training:.0f} s", ""],
        ["One solve", f"{solve:.2f} s", f"{fe2 / solve:.0f}"],
        [
            f"The checked run, {100 * summary['error_estimate']:.2g}%",
            f"{whole:.1f} s",
            f"{fe2 / whole:.0f}",
        ],
    ]


def against_fe2(folder: Path, refinement: str) -> list[list[str]]:
    feol.write_mesh(folder / "cook.msh", meshing.cook(float(refinement)))
    runs = {m: run(folder, f'rve = "rve1.toml"\nmethod = "{m}"', 1) for m in ("equino", "fe2")}
    rows = [
        [m, f"{s:.0f} s", f"{one['reactions']['right'][1]:.7f}"] for m, (s, one) in runs.items()
    ]
    return [["Method", "Whole process", "Reaction"], *rows]


if __name__ == "__main__":
    parts = {"peers": peers, "equino": equino, "fe2": against_fe2}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        for mesh_file in ("cook.msh", "rve1.msh"):
            shutil.copy(CASES / mesh_file, name)
        Path(name, "rve1.toml").write_text(CELL)
        header, *rows = parts[sys.argv[1]](Path(name), *sys.argv[2:])
    show(f"{hardware()}\n\n{table(header, rows)}")
