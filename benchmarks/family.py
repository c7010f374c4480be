"""One model for a family of RVE 1, against one model for one cell.

    python benchmarks/family.py                   the constants' family, and with a fraction too
    python benchmarks/family.py --refinement 0.3  the same, on a coarser mesh of the cell
    python benchmarks/family.py --members 1000    random members of Cook's membrane, on all ranks

Times are processor seconds. For those of the training, give FEOL_CACHE an empty folder.
"""

import argparse
import time

import numpy as np
from scipy import stats

import feol
from common import CASES, WORLD, hardware, show, table
from feol import meshing

CONSTANTS = {
    "matrix.alpha1": (25, 100),
    "fibre.bulk": (21750, 87000),
    "fibre.shear": (14950, 59800),
}
FAMILIES = {"One cell": {}, "Constants": CONSTANTS}
FAMILIES["And the fraction"] = CONSTANTS | {"fibre.fraction": (0.35, 0.65)}
UNSEEN, STRAINS, SOLVES = 20, 3, 3


def cook(ranges: dict, refinement: float = 1.0) -> feol.Case:
    one = feol.read_rve(CASES / "rve1.toml")
    return feol.read_case(
        CASES / "cook.toml",
        rve=feol.Rve(
            one.mesh if refinement == 1 else meshing.rve1(refinement), one.phases, parameters=ranges
        ),
    )


def drawn(ranges: dict, rng: np.random.Generator) -> dict[str, float]:
    return {name: rng.uniform(*ends) for name, ends in ranges.items()}


def row(label: str, ranges: dict, refinement: float) -> list[str]:
    case, rng = cook(ranges, refinement), np.random.default_rng(2024)
    family, start = case.materials[0].rve, time.process_time()
    feol.train(family)
    took = f"{time.process_time() - start:.0f}"
    errors = []
    for _ in range(UNSEEN):
        member = feol.with_parameters(family, drawn(ranges, rng))
        strains = rng.uniform(-0.04, 0.04, (STRAINS, 3))
        ours, true = (one.homogenize(strains)[0] for one in (feol.train(member), member))
        errors += list(np.linalg.norm(ours - true, axis=1) / np.linalg.norm(true, axis=1))
    feol.run(case)  # compiles
    runs, start = [], time.process_time()
    for _ in range(SOLVES):
        runs.append(feol.run(feol.with_parameters(case, drawn(ranges, rng))))
    seconds = (time.process_time() - start) / SOLVES
    bound = max(run.error_bound for run in runs)
    repairs = sum(len(run.summary["repairs"]) for run in runs)
    sizes = [f"{100 * x:.2g}%" for x in (np.mean(errors), np.max(errors), bound)]
    return [label, took, *sizes, str(repairs), f"{seconds:.2f}"]


def members(count: int) -> str:
    case = cook(CONSTANTS)
    feol.train(case.materials[0].rve)
    vary = {name: stats.loguniform(*ends) for name, ends in CONSTANTS.items()}
    start = time.process_time()
    found = feol.sweep(case, vary, samples=count)
    each = WORLD.allreduce(time.process_time() - start) / count
    bounds = found.outputs["error_bound"]
    return (
        f"{count} members: {found.status.count('converged')} certified, with bounds up to "
        f"{100 * bounds.max():.2g}%, at {each:.2f} s each. At that rate, 1000 take "
        f"{1000 * each / 120:.1f} minutes on two ranks."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--refinement", type=float, default=1.0)
    parser.add_argument("--members", type=int)
    given = parser.parse_args()
    if given.members:
        show(f"{members(given.members)}\n\n{hardware()}")
    else:
        header = ["Varied", "Training, s", "Mean stress: mean", "worst", "Cook's bound", "Repairs"]
        rows = [row(*family, given.refinement) for family in FAMILIES.items()]
        show(f"{table([*header, 'Run, s'], rows)}\n\n{hardware()}")
