"""Laminated shells: a plate beside CalculiX, and a large curved panel with its margins.

python benchmarks/shells.py plate
python benchmarks/shells.py large [UNKNOWNS [KIND]]
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import feol
from common import FEOL, REPEATS, hardware, process, show, table
from feol import meshing
from feol.mesh.surfaces import as_shell

PLY = """
[[material]]
law = "transversely-isotropic"
young_axial = 126000
young_transverse = 11000
poisson_axial = 0.28
poisson_transverse = 0.4
shear_axial = 6600
"""
STRENGTH = 'strength = {criterion = "tsai-wu", xt = 1950, xc = 1480, yt = 48, yc = 200, s = 79}'
PLATE = f"""mesh = "plate.msh"
displacement = [
  {{on = ["left", "right", "bottom", "top"], z = 0}}, {{on = "left", x = 0}},
  {{on = {{x = 0, y = 0}}, y = 0}},
]
pressure = [{{on = {{z = 0}}, value = 0.001}}]
{PLY}
layup = "[0/90]2s"
ply_thickness = 0.25
"""
PANEL = f"""mesh = "panel.msh"
displacement = [{{on = {{x = 0}}, x = 0, y = 0, z = 0, rx = 0, ry = 0, rz = 0}}]
traction = [{{on = {{x = 1000}}, x = 50}}]
body_force = [{{z = -1e-5}}]
{PLY}
layup = "[0/45/-45/90]4s"
ply_thickness = 0.125
{STRENGTH}
"""


def calculix_job(mesh: feol.Mesh) -> str:
    """The same plate, in S8R."""
    x, y, _ = as_shell(mesh).points.T
    lines = [
        "*NODE,NSET=NALL",
        *(f"{k},{a:.9g},{b:.9g},0" for k, (a, b) in enumerate(zip(x, y, strict=True), 1)),
    ]
    lines += ["*ELEMENT,TYPE=S8R,ELSET=E"]
    lines += [",".join(map(str, [k, *row + 1])) for k, row in enumerate(mesh.blocks[0].nodes, 1)]
    sets = {"RIM": (x * y * (200 - x) * (200 - y) == 0), "LEFT": x == 0, "CORNER": x + y == 0}
    for name, chosen in (sets | {"CENTRE": np.hypot(x - 100, y - 100) < 1e-6}).items():
        lines += [f"*NSET,NSET={name}", *map(str, np.flatnonzero(chosen) + 1)]
    lines += ["*MATERIAL,NAME=P", "*ELASTIC,TYPE=ENGINEERING CONSTANTS"]
    lines += ["126000,11000,11000,0.28,0.28,0.4,6600,6600", f"{11000 / 2.8:.4f},0"]
    lines += ["*ORIENTATION,NAME=O0", "1,0,0,0,1,0", "*ORIENTATION,NAME=O90", "0,1,0,-1,0,0"]
    lines += ["*SHELL SECTION,ELSET=E,COMPOSITE"]
    lines += [f"0.25,,P,O{angle}" for angle in (0, 90, 0, 90, 90, 0, 90, 0)]
    lines += ["*BOUNDARY", "RIM,3,3", "LEFT,1,1", "CORNER,2,2", "*STEP", "*STATIC", "*DLOAD"]
    lines += ["E,P,0.001", "*NODE PRINT,NSET=CENTRE", "U", "*NODE FILE,OUTPUT=2D", "U", "*END STEP"]
    return "\n".join([*lines, ""])


def plate(folder: Path) -> str:
    mesh = meshing.grid("quad8", (40, 40), lambda x: (200 * x).round(9))
    feol.write_mesh(folder / "plate.msh", mesh)
    (folder / "plate.toml").write_text(PLATE)
    seconds, peak = process([FEOL, "run", "plate.toml", "--out", "out"], folder, REPEATS)
    rows = [("feol", seconds, peak, abs(feol.read_result(folder / "out").displacement).max())]
    if shutil.which("ccx"):
        (folder / "job.inp").write_text(calculix_job(mesh))
        seconds, peak = process(["ccx", "job"], folder, REPEATS)
        rows += [
            ("CalculiX", seconds, peak, abs(float((folder / "job.dat").read_text().split()[-1])))
        ]
    cells = ([name, f"{s:.2f}", f"{peak / 1e6:.0f}", f"{w:.5f}"] for name, s, peak, w in rows)
    return table(["Program", "Processor seconds", "MB", "Deflection"], cells)


def large(folder: Path, unknowns: str = "1e6", kind: str = "quad4") -> str:
    nodes_per_cell = {"tri3": 1, "quad4": 1, "quad8": 3}.get(kind, 4)
    count = int(np.ceil(np.sqrt(float(unknowns) / 6 / nodes_per_cell)))
    flat = meshing.grid(kind, (count, count))
    along, angle = flat.points.T
    points = 1000 * np.column_stack([along, np.sin(angle - 0.5), np.cos(angle - 0.5)])
    feol.write_mesh(folder / "panel.msh", feol.make_mesh(points, {kind: flat.blocks[0].nodes}))
    (folder / "panel.toml").write_text(PANEL)
    command = ["mpirun", "-n", 2, FEOL, "run", "panel.toml", "--out", "out", "--json"]
    seconds, peak = process(command, folder)
    summary = json.loads((folder / "printed.txt").read_text())
    show(", ".join(f"{name} {value:.1f} s" for name, value in summary["seconds"].items()))
    wall, margin = summary["seconds"]["total"], summary["strength"]["reserve_factor"]
    row = (
        f"{summary['unknowns']:,}",
        f"{wall:.0f}",
        f"{seconds:.0f}",
        f"{peak / 1e9:.2f}",
        f"{margin:.4g}",
    )
    header = "Unknowns", "Wall seconds", "Processor seconds", "GB, larger rank", "Reserve factor"
    return table(header, [row])


if __name__ == "__main__":
    if sys.argv[1:2] not in (["plate"], ["large"]):
        sys.exit(__doc__)
    show(hardware())
    with tempfile.TemporaryDirectory() as name:
        show({"plate": plate, "large": large}[sys.argv[1]](Path(name), *sys.argv[2:]))
