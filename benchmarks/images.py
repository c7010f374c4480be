"""The FFT solver: against muGrid, on two ranks, as images grow, and on a weave.

    python benchmarks/images.py mugrid SCAN.raw PYTHON
    python benchmarks/images.py ranks SCAN.raw
    python benchmarks/images.py sizes
    python benchmarks/images.py weave [made|distinct|plate]

SCAN is chfem's cast iron: 100³ bytes, 87 for graphite and 182 for iron. PYTHON is an interpreter
that has mugrid. Times are those of whole processes.
"""

import json
import math
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

import feol
from common import FEOL, REPEATS, hardware, launch, process, table
from feol.rve.cell import homogenizer_of

PHASES = {87: (39.7, 0.2225), 182: (210.0, 0.3)}


def write_deck(folder: Path, values: np.ndarray) -> Path:
    np.save(folder / "image.npy", values)
    phases = (
        f'[[phase]]\nregion = {grey}\nlaw = "linear-elastic"\nyoung = {young}\npoisson = {poisson}'
        for grey, (young, poisson) in PHASES.items()
    )
    (folder / "cell.toml").write_text("\n".join(['image = "image.npy"', *phases]))
    return folder / "cell.toml"


def read_scan(file: str) -> np.ndarray:
    return feol.read_image(file, shape=(100, 100, 100), type="uint8").values


def mugrid(folder: Path, scan: str, python: str) -> None:
    values = read_scan(scan)
    deck, lame = write_deck(folder, values), np.zeros((2, *values.shape))
    for grey, (young, poisson) in PHASES.items():
        shear = young / (2 + 2 * poisson)
        lame[:, values == grey] = [[2 * shear * poisson / (1 - 2 * poisson)], [shear]]
    np.save(folder / "lame.npy", lame)
    ours = process([FEOL, "homogenize", deck, "--json"], folder, REPEATS)
    found = np.array(json.loads((folder / "printed.txt").read_text())[0]["tangent"])
    script = Path(__file__).resolve().with_name("mugrid_stiffness.py")
    theirs = process([python, script, "lame.npy"], folder, REPEATS)
    difference = abs(found - json.loads((folder / "printed.txt").read_text())).max() / found.max()
    for name, (seconds, peak) in (("feol", ours), ("muGrid", theirs)):
        print(f"{name}: {seconds:.1f} s of the processor, {peak / 1e6:.0f} MB")
    print(f"{theirs[0] / ours[0]:.1f} times faster; the matrices differ by {difference:.1e}")
    grid = homogenizer_of(feol.read_rve(deck)).linear_grid()
    grid.condense(6, "Stiffness")
    iterations, seconds, transforms = grid.statistics()
    print(
        f"{iterations} iterations of {1000 * seconds / iterations:.0f} ms, each "
        f"{seconds / transforms:.2f} times its six 3D FFTs with their copies"
    )


def ranks(folder: Path, scan: str) -> None:
    command = [FEOL, "homogenize", write_deck(folder, read_scan(scan))]
    pairs = [[launch(command, count)[1] for count in (1, 2)] for _ in range(REPEATS)]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    print(f"One rank {one:.1f} s, two {two:.1f} s: {one / two:.2f} times faster")


def sizes(folder: Path) -> None:
    """The same random spheres, ever finer."""
    rows = []
    for side in (32, 64, 128, 256):
        values, places = np.full((side,) * 3, 182, np.uint8), (np.arange(side) + 0.5) / side
        for centre in np.random.default_rng(0).random((30, 3)):
            x, y, z = np.ix_(*((places - centre[:, None] + 0.5) % 1 - 0.5) ** 2)
            values[x + y + z < 0.1**2] = 87
        seconds, peak = process([FEOL, "homogenize", write_deck(folder, values)], folder)
        scaled = 1e9 * seconds / (side**3 * math.log2(side**3))
        rows.append([f"{side}³", f"{seconds:.1f}", f"{scaled:.0f}", f"{peak / 1e9:.2f}"])
    print(table(["Voxels", "Seconds", "ns / (n log₂ n)", "GB"], rows))


def weave(folder: Path, kind: str = "made") -> None:
    """A carbon weave of 128 × 128 × 32 voxels, as `feol mesh` makes it. With "distinct", each
    voxel's axes are turned a little at random, so that no two are the same."""
    options = "--weave plain --spacing 1 --width 0.8 --thickness 0.1 --voxels 128 128 32"
    process([FEOL, "mesh", "cell.toml", *options.split(), *["--plate"] * (kind == "plate")], folder)
    if kind == "distinct":
        arrays = dict(np.load(folder / "cell.npz"))
        noise = np.random.default_rng(0).normal(0, 0.01, arrays["orientation"].shape)
        np.savez(folder / "cell.npz", **arrays | {"orientation": arrays["orientation"] + noise})
    seconds, peak = process([FEOL, "homogenize", "cell.toml", "--json"], folder)
    (found,) = json.loads((folder / "printed.txt").read_text())
    print(found["image"]["description"])
    print(np.diag(found["abd" if kind == "plate" else "tangent"]))
    print(f"{seconds:.1f} s of the processor, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    works = {work.__name__: work for work in (mugrid, ranks, sizes, weave)}
    if len(sys.argv) < 2 or sys.argv[1] not in works:
        sys.exit(__doc__)
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        works[sys.argv[1]](Path(scratch), *sys.argv[2:])
