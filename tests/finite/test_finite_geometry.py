"""What large motions do to a material's axes, to ties, and to surfaces that meet."""

import numpy as np
import pytest

import feol
from feol import meshing
from finite_support import RUBBER, filled_cell, finite_case, rotation

N = np.nan


@pytest.mark.parametrize(("kind", "dimension"), [("quad4", 2), ("hex8", 3)])
def test_the_material_stress_turns_with_the_fibres(kind, dimension):
    mesh, axes = meshing.grid(kind, dimension * [1]), np.eye(dimension)
    axes[:2, :2] = rotation(30)
    stretch = axes @ np.diag([1.2, 1, 1][:dimension]) @ axes.T
    moved = mesh.points @ (rotation(50, dimension) @ stretch).T - mesh.points
    loads = [
        feol.Displacement(on={"nodes": [k]}, **dict(zip("xyz", u.tolist(), strict=False)))
        for k, u in enumerate(moved)
    ]
    material = feol.Material(law=feol.LinearElastic(young=100, poisson=0), angle=30)
    stress = feol.run(finite_case(mesh, material, loads)).elements["material_stress"][0]
    assert stress == pytest.approx([100 * np.log(1.2) / 1.2, 0, 0, 0, 0, 0], abs=1e-8)


def two_parts(first, second):
    kind, count = first.blocks[0].kind, len(first.points)
    nodes = np.vstack([first.blocks[0].nodes, second.blocks[0].nodes + count])
    inner = np.arange(len(nodes)) < first.element_count
    points = np.vstack([first.points, second.points])
    return feol.make_mesh(points, {kind: nodes}, regions={"a": inner, "b": ~inner})


@pytest.mark.parametrize("kind", ["quad8", "tri3", "hex8", "tet4", "wedge6"])
@pytest.mark.parametrize("push", [0.09, 0.3])
def test_parts_that_pass_into_each_other_get_a_notice(kind, push, caplog):
    dimension = 2 if kind in ("quad8", "tri3") else 3
    shift, held = 1.1 * np.eye(dimension)[0], dict.fromkeys("xyz"[:dimension], 0)
    counts = dimension * [2]
    mesh = two_parts(meshing.grid(kind, counts), meshing.grid(kind, counts, lambda x: x + shift))
    loads = [
        feol.Displacement(on={"x": 0}, **held | {"x": push}),
        feol.Displacement(on={"x": 2.1}, **held),
    ]
    feol.run(finite_case(mesh, RUBBER, loads))
    assert caplog.text.count("has passed into element") == (push > 0.1)


@pytest.mark.parametrize("height", [0.5, 0.0])
def test_a_pore_that_closes_gets_a_notice(height, caplog):
    """At the height 0, the cell's boundary runs along the slit."""

    def slit(x):
        near = abs((x[:, 1] - height + 0.5) % 1 - 0.5) < 0.05
        return np.where(near & (abs(x[:, 0] - 0.5) < 0.3), "fibre", "matrix")

    def cell():
        mesh = meshing.grid("quad4", (5, 20), regions=slit)
        return filled_cell(mesh, fibre=feol.Void(), plane="stress")

    feol.follow_path(cell(), [N, 0, 0, 0.95])
    assert "has closed" not in caplog.text
    feol.follow_path(cell(), [N, 0, 0, 0.8])
    assert caplog.text.count("has closed") == 1
    loads = [feol.Displacement(on="bottom", x=0, y=0), feol.Displacement(on="top", x=0, y=-0.2)]
    material = feol.Material(rve=cell(), method="fe2")
    feol.run(finite_case(meshing.grid("quad4", (1, 1)), material, loads))
    assert caplog.text.count("has closed") == 2


@pytest.mark.parametrize("count", [6, 9])
def test_a_curved_tie_of_unlike_meshes_gets_a_notice(count, caplog):
    def ring(radius, count):
        def bent(x):
            return (radius + x[:, :1]) * np.column_stack([np.cos(x[:, 1]), np.sin(x[:, 1])])

        return meshing.grid("quad4", (1, count), bent)

    mesh = two_parts(ring(1, 6), ring(2, count))
    loads = [feol.Displacement(on={"y": 0}, x=0, y=0)]
    feol.run(finite_case(mesh, RUBBER, loads, ties=[feol.Tie(on="a", to="b")]))
    assert ("gap does not turn" in caplog.text) == (count != 6)
    assert "has passed into" not in caplog.text
