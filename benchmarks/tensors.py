"""What an orientation tensor in each element costs: a linear plate of bricks, clamped and pulled.

python benchmarks/tensors.py [ELEMENTS ALONG AN EDGE]
"""

import sys
import tempfile
from pathlib import Path

from common import FEOL, hardware, process, table  # isort: split

import numpy as np

import feol
from feol import meshing

DECK = """mesh = "part.msh"

[[material]]
law = "mori-tanaka"
matrix = {young = 3000.0, poisson = 0.38}
fibre = {young = 72000.0, poisson = 0.22}
fraction = 0.16
aspect = 22.0
TENSOR

[[displacement]]
on = "left"
x = 0.0
y = 0.0
z = 0.0

[[displacement]]
on = "right"
x = 0.01

[steps]
count = 1
"""
WAYS = {"One material": "", "A table by position": 'orientation_tensor = "fibres.csv"'}


def write_part(folder: Path, count: int) -> int:
    mesh = meshing.grid("hex8", (count, count, 4), lambda unit: unit * [1, 1, 4 / count])
    x, y, z = centres = mesh.points[mesh.blocks[0].nodes].mean(axis=1).T
    angle, spread = 3 * x + 2 * y**2 + count * z / 4, 0.2 + 0.1 * np.sin(5 * x * y + z)
    tensors = 0.45 + spread * np.cos(angle), 0.45 - spread * np.cos(angle), spread * np.sin(angle)
    rows = np.transpose([*centres, *tensors, 0.1 + 0 * x, 0.02 * x, 0.02 * y])
    header = "x,y,z,axx,ayy,axy,azz,ayz,axz"
    np.savetxt(folder / "fibres.csv", rows, "%.6f", ",", header=header, comments="")
    feol.write_mesh(folder / "part.msh", mesh)
    return mesh.element_count


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        print(f"{hardware()}; {write_part(folder, count):,} elements")
        for way, line in WAYS.items():
            (folder / "part.toml").write_text(DECK.replace("TENSOR", line))
            seconds, peak = process([FEOL, "run", "part.toml"], folder)
            phases = feol.read_result(folder / "results/part").summary["seconds"]
            rows.append([way, f"{seconds:.1f}", f"{peak / 2**20:.0f}"])
            print(way, {key: round(value, 1) for key, value in phases.items()}, flush=True)
    print(table(["", "CPU seconds", "MB"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 159)
