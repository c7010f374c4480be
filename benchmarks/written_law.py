"""A von Mises law written in JAX against the built-in one, in the reduced cell of `hysteresis`.

Both sides solve the structure with a model of 30 modes, unchecked. Times are processor seconds of
the solve, after one that compiles.
"""

import statistics
import time

import jax.numpy as jnp

import feol
from common import CASES, REPEATS, hardware, table
from feol.laws.base import Law

YOUNG, POISSON, YIELD, HARDENING = 3130.0, 0.37, 31.2, 300.0
SATURATION, SCALE = 33.6, 0.0034
SHEAR, BULK = YOUNG / (2 + 2 * POISSON), YOUNG / (3 - 6 * POISSON)


def written(hardening: float, saturation: float) -> feol.HistoryLaw:
    def step(strain, old, time_step):
        elastic, before = strain - old["plastic"], old["equivalent_plastic_strain"]
        deviator = 2 * SHEAR * (elastic - jnp.trace(elastic) / 3 * jnp.eye(3))
        trial, flow = jnp.sqrt(1.5 * jnp.sum(deviator**2) + 1e-30), 0.0
        for _ in range(5 if saturation else 1):  # Newton's method
            rest = saturation * jnp.exp(-(before + flow) / SCALE)
            limit = YIELD + hardening * (before + flow) + saturation - rest
            flow += (trial - 3 * SHEAR * flow - limit) / (3 * SHEAR + hardening + rest / SCALE)
            flow = jnp.where(flow > 1e-13, flow, 0)
        change = 1.5 * flow * deviator / trial
        new = {"plastic": old["plastic"] + change, "equivalent_plastic_strain": before + flow}
        return BULK * jnp.trace(elastic) * jnp.eye(3) + deviator - 2 * SHEAR * change, new

    state = {"plastic": (3, 3), "equivalent_plastic_strain": ()}
    return feol.HistoryLaw(state=state, step=step, symmetric=True)


def compare(hardening: float, saturation: float) -> list[str]:
    case = feol.read_case(CASES / "hysteresis.toml").replace(certify="none")
    cell = case.materials[0].rve
    curve = {"saturation": saturation, "saturation_strain": SCALE} if saturation else {}
    built_in = feol.Plastic(
        young=YOUNG, poisson=POISSON, yield_stress=YIELD, hardening=hardening, **curve
    )

    def trained(law: Law) -> feol.Model:
        phases = [cell.phases[0].replace(law=law), cell.phases[1]]
        return feol.train(
            feol.Rve(cell.mesh, phases, training=feol.Training(displacement_modes=30))
        )

    first, second = trained(built_in), trained(written(hardening, saturation))
    times, works = ([], []), []
    for _ in range(REPEATS + 1):
        for seconds, model in zip(times, (first, second), strict=True):
            start = time.process_time()
            result = feol.run(case.replace(materials=[feol.Material(rve=model.rve, model=model)]))
            seconds.append(time.process_time() - start)
            works.append(result.history["reaction_right_y"][-1])
    ours, theirs = (statistics.median(seconds[1:]) for seconds in times)
    return [
        f"{ours:.2f}",
        f"{theirs:.2f}",
        f"{theirs / ours:.1f}",
        f"{works[1] / works[0] - 1:.0e}",
    ]


if __name__ == "__main__":
    print(hardware())
    rows = [["Linear", *compare(HARDENING, 0)], ["Saturating", *compare(0, SATURATION)]]
    print(table(["Hardening", "Built in, s", "In JAX, s", "Ratio", "Reactions differ by"], rows))
