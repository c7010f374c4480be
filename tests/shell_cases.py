"""The usual benchmarks of shell elements. Each gives its result over the published one."""

import numpy as np

import feol
from shell_support import assembled, held, motion, patch, plain, solve, surface


def roof(kind, n, distortion=0.0):
    """A quarter of Scordelis and Lo's, under its weight."""

    def place(s, t):
        return 25 * np.sin(np.radians(40 * s)), 25 * t, 25 * np.cos(np.radians(40 * s))

    mesh = surface(kind, n, n, place, distortion, edge=(1, 0))
    supports = held("s0", "x ry rz"), held("t0", "y rx rz"), held("t1", "x z")
    weight = feol.BodyForce(z=-90 / 0.25), feol.Force(on="edge", z=0.0)
    return motion(solve(mesh, plain(4.32e8, 0, 0.25), *supports, *weight), "edge", "z") / -0.3020


def pinched_cylinder(kind, n, distortion=0.0):
    def place(s, t):
        return 300 * np.sin(np.pi / 2 * s), 300 * t, 300 * np.cos(np.pi / 2 * s)

    mesh = surface(kind, n, n, place, distortion, top=(0, 0))
    supports = (
        held("s0", "x ry rz"),
        held("s1", "z rx ry"),
        held("t0", "y rx rz"),
        held("t1", "x z"),
    )
    result = solve(mesh, plain(3e6, 0.3, 3), *supports, feol.Force(on="top", z=-0.25))
    return motion(result, "top", "z") / -1.82488e-5


def _sphere(hole):
    def place(s, t):
        around, up = np.pi / 2 * s, np.radians(90 - hole) * t
        return 10 * np.cos(up) * np.cos(around), 10 * np.cos(up) * np.sin(around), 10 * np.sin(up)

    return place


def _pinched_sphere(mesh, young, thickness, force):
    first, second = {"x": [9.9999, 10], "y": 0.0}, {"y": [9.9999, 10], "x": 0.0}
    supports = held({"y": 0.0}, "y rx rz"), held({"x": 0.0}, "x ry rz"), held(first, "z")
    forces = feol.Force(on=first, x=force), feol.Force(on=second, y=-force)
    result = solve(mesh, plain(young, 0.3, thickness), *supports, *forces)
    return result.displacement[mesh.points[:, 0].argmax(), 0]


def hemisphere(kind, n, distortion=0.0, thinner=1):
    """MacNeal and Harder's, with a hole. Its deflection times the cube of its thickness changes by
    about 1% on the way to the thin limit."""
    mesh = surface(kind, n, n, _sphere(18), distortion)
    return _pinched_sphere(mesh, 6.825e7, 0.04 / thinner, thinner**-3.0) / 0.094


def closed_hemisphere(kind, n, distortion=0.0):
    """NAFEMS LE3, as the three faces of a cube that are seen from its centre."""

    def face(axis):
        def place(s, t):
            x = np.roll([np.tan(np.pi / 4 * s), np.tan(np.pi / 4 * t), 1 + 0 * s], axis, axis=0)
            return 10 * x / np.linalg.norm(x, axis=0)

        return kind, *patch(kind, n // 2, n // 2, place, distortion)

    return _pinched_sphere(assembled(*map(face, range(3))), 68.25e9, 0.04, 2000) / 0.185


def twisted_beam(kind, n, distortion=0.0, thin=False, along="z"):
    def place(s, t):
        return (
            12 * s,
            1.1 * (t - 0.5) * np.cos(np.pi / 2 * s),
            1.1 * (t - 0.5) * np.sin(np.pi / 2 * s),
        )

    mesh = surface(kind, 3 * n // 2, n // 4, place, distortion)
    thickness, force = (0.0032, 1e-6) if thin else (0.32, 1.0)
    load = feol.Traction(on="s1", **{along: force / (1.1 * thickness)})
    result = solve(mesh, plain(29e6, 0.22, thickness), held("s0"), load)
    known = {"z": (5.424e-3, 5.256e-3), "y": (1.754e-3, 1.294e-3)}[along][thin]
    return motion(result, "s1", along) / known


def z_section(kind, n, distortion=0.0):
    """NAFEMS LE5: the stress at a flange's edge, a quarter of the length from the wall."""
    parts = (
        (n // 4, lambda s, t: (10 * s, t - 1, -1)),
        (n // 2, lambda s, t: (10 * s, 0, 2 * t - 1)),
        (n // 4, lambda s, t: (10 * s, t, 1)),
    )
    mesh = assembled(*((kind, *patch(kind, 2 * n, m, place, distortion)) for m, place in parts))
    shears = (feol.Traction(on={"x": 10.0, "z": z}, y=z * 0.6e6 / 0.1) for z in (-1.0, 1.0))
    result = solve(mesh, plain(210e9, 0.3, 0.1), held({"x": 0.0}, "x y z"), *shears)
    node = np.linalg.norm(mesh.points - [2.5, 1, 1], axis=1).argmin()
    return abs(result.nodes["membrane_force"][node, 0]) / 0.1 / 108e6


def clamped_plate(kind, n, distortion=0.0, slenderness=1e4):
    """A quarter of a square under pressure. At a slenderness of 10, shear adds 19%."""
    mesh, h = surface(kind, n, n, lambda s, t: (s / 2, t / 2, 0), distortion), 1 / slenderness
    supports = held("s0", "x ry"), held("t0", "y rx"), held("s1"), held("t1")
    result = solve(
        mesh, plain(10.92 / h**3, 0.3, h), *supports, feol.Pressure(on="all", value=1e-3)
    )
    return result.displacement[:, 2].min() / -{10: 1.50463e-6, 1e4: 1.26532e-6}[slenderness]
