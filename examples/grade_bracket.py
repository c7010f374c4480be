"""Grade a bracket's fibre fraction for stiffness, at a fixed amount of fibre.

    feol example graded
    python grade_bracket.py

Each round takes one solve and one gradient, and moves fibre to where it stiffens the bracket most.
"""

import numpy as np
from mpi4py import MPI
from scipy.optimize import brentq

import feol

NAME, DEFLECTION = "fibre.fraction", "displacement_tip_y"
MEAN, LEAST, MOST, MOVE, ROUNDS = 0.5, 0.3, 0.7, 0.04, 15

case = feol.read_case("graded.toml")


def solve(fraction: np.ndarray, out: str | None = None, **keys: str) -> feol.Result:
    material = case.materials[0].replace(parameters={NAME: fraction}, **keys)
    return feol.run(case.replace(materials=[material]), out=out)


def improved(fraction: np.ndarray, gain: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """By the optimality criterion: at the best design, fibre gains the same wherever it is free."""
    low, high = np.maximum(fraction - MOVE, LEAST), np.minimum(fraction + MOVE, MOST)
    merit = np.log(np.maximum(gain / volumes, 1e-30))

    def design(price: float) -> np.ndarray:
        return np.clip(fraction + 0.1 * (merit - price), low, high)

    price = brentq(lambda price: np.average(design(price), weights=volumes) - MEAN, -100, 100)
    return design(price)


fraction = np.full(case.mesh.element_count, MEAN)
result = uniform = solve(fraction)
points = uniform.gather().points
volumes = np.bincount(points["element"], points["volume"])
for _ in range(ROUNDS):
    fraction = improved(fraction, result.gradient(DEFLECTION)[NAME], volumes)
    result = solve(fraction)

fraction = fraction.round(2)  # as it could be made
graded, checked = solve(fraction, "results/graded"), solve(fraction, method="fe2")
before, after, true = (one.history[DEFLECTION][-1] for one in (uniform, graded, checked))
if MPI.COMM_WORLD.rank == 0:
    feol.plot(graded, "results/graded/result.png", fields=[NAME, "von_mises"])
    print(f"Uniform  {before:.4f} mm")
    print(f"Graded   {after:.4f} mm: {before / after - 1:.0%} stiffer")
    print(f"Fibre    {np.average(fraction, weights=volumes):.1%}")
    print(f"By FE²   {true:.4f} mm, which differs by {abs(after / true - 1):.0e}")
