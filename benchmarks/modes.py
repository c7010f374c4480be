"""Buckling and frequencies of a plate of eight plies, beside CalculiX, as whole processes.

python benchmarks/modes.py [ELEMENTS ALONG AN EDGE] [REPEATS]
"""

import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

import feol
from common import FEOL, REPEATS, hardware, process, table
from feol import meshing

SIDE = 200.0
MODEL = """*MATERIAL, NAME=PLY
*ELASTIC, TYPE=ENGINEERING CONSTANTS
126000., 11000., 11000., 0.28, 0.28, 0.4, 6600., 6600.
3930.
*DENSITY
1.58E-9
*ORIENTATION, NAME=ALONG
1., 0., 0., 0., 1., 0.
*ORIENTATION, NAME=ACROSS
0., 1., 0., -1., 0., 0.
*SHELL SECTION, ELSET=PLATE, COMPOSITE
{plies}*BOUNDARY
LEFT, 3, 3
RIGHT, 3, 3
BOTTOM, 3, 3
TOP, 3, 3
LEFT, 1, 1
1, 2, 2
"""


def plate(count: int) -> tuple[str, str]:
    """The model of [0/90]2s, and the lines of a unit force per length on its right edge."""
    mesh = meshing.grid("quad8", (count, count), lambda x: SIDE * x)
    text = "*NODE\n" + "".join(f"{k}, {x}, {y}, 0.\n" for k, (x, y) in enumerate(mesh.points, 1))
    text += "*ELEMENT, TYPE=S8R, ELSET=PLATE\n"
    for number, nodes in enumerate(mesh.blocks[0].nodes + 1, 1):
        text += f"{number}, {', '.join(map(str, nodes))}\n"
    for side in ("left", "right", "bottom", "top"):
        text += f"*NSET, NSET={side.upper()}\n"
        text += "".join(f"{node + 1},\n" for node in feol.select_nodes(mesh, side))
    half = ["ALONG", "ACROSS"] * 2
    text += MODEL.format(plies="".join(f"0.25, , PLY, {name}\n" for name in half + half[::-1]))
    edge = feol.select_nodes(mesh, "right")
    shares = np.r_[1, np.tile([4, 2], count)[:-1], 1] * SIDE / (6 * count)  # Simpson's
    loads = zip(edge[np.argsort(mesh.points[edge, 1])] + 1, shares, strict=True)
    return text, "".join(f"{node}, 1, {-share:.12g}\n" for node, share in loads)


def main(count: int, repeats: int) -> None:
    model, loads = plate(count)
    steps = {
        "buckling_factors": (f"*BUCKLE\n3, 1e-4\n*CLOAD\n{loads}", r"^ +1 +(\S+)$"),
        "frequencies": ("*FREQUENCY\n5\n", r"^ +1 +\S+ +\S+ +(\S+) +\S+$"),
    }
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, (step, lowest) in steps.items():
            (folder / "job.inp").write_text(f"{model}*STEP\n{step}*END STEP\n")
            feol.convert(folder / "job.inp", folder / "job.toml")
            ours = process([FEOL, "run", "job.toml", "--json"], folder, repeats)
            summary = json.loads((folder / "printed.txt").read_text())
            theirs = process(["ccx", "job"], folder, repeats)
            other = re.findall(lowest, (folder / "job.dat").read_text(), re.MULTILINE)[0]
            costs = (f"{seconds:.2f} s, {peak / 1e6:.0f} MB" for seconds, peak in (ours, theirs))
            values = f"{summary[key][0]:.5g}; {float(other):.5g}"
            rows.append([key, *costs, f"{theirs[0] / ours[0]:.1f}×", values])
    print(hardware())
    print(table(["Sought", "feol", "CalculiX", "Ratio", "The lowest of each"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40, int(sys.argv[2]) if sys.argv[2:] else REPEATS)
