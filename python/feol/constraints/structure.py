"""The constraint map of a structure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feol.constraints.elimination import Condition, Rows, eliminate
from feol.constraints.joints import Joints, representatives
from feol.constraints.map import ConstraintMap
from feol.constraints.mechanisms import Linkage
from feol.constraints.mortar import mortar_rows
from feol.constraints.shell_joints import ShellJoints
from feol.constraints.supports import check_supports
from feol.constraints.tie import Tie
from feol.mechanics.components import AXES
from feol.mesh import Mesh, select_nodes
from feol.mesh.core import locate_node
from feol.mesh.mechanics import Surface, SurfaceTie
from feol.mesh.topology import corners, join
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.values import within


class Further(NamedTuple):
    """What binds the mesh's nodes to further ones, such as turned supports and couplings do."""

    equations: Sequence[Rows]
    describe: Callable[[int, float], str]  # puts any prescribed unknown and its value into words
    noun: str  # for all that holds the structure


def structure_constraints(
    mesh: Mesh,
    owners: Ints,
    ties: Sequence[Tie],
    fixed: Bools,
    coincident: str | None,
    further: Further,
    thickness: Floats,
    may_be_free: bool = False,
) -> ConstraintMap:
    """`owners` is each element's material, and `fixed` is (all nodes, dimension). A structure that
    can move freely is refused, unless it `may_be_free`."""
    tied = [*mesh.mechanics.ties, *_surfaces(mesh, ties)]
    joints: Joints | ShellJoints
    if mesh.is_shell:
        joints = ShellJoints(mesh, thickness, tied, coincident)
        masters = np.r_[joints.master, len(mesh.points) + joints.master]
        rows = joints.equations(len(fixed))
    else:
        joints = Joints(mesh, owners, tied, coincident)
        masters, rows = joints.master, _rows(joints, fixed)
    n, own, held = mesh.dimension, np.arange(fixed.size), fixed.ravel()
    # Nodes that are one follow a held one, if there is any. All held ones keep their reactions.
    same = (n * masters[:, None] + np.arange(n)).ravel()
    same = np.concatenate([same, own[len(same) :]])
    master = representatives([np.array([own, same])[:, own != same]], 1.0 * ~held)
    place = f"{mesh.source}, where nodes are tied or merged"
    twice = np.flatnonzero(held & (master != own)).tolist()
    conditions = [Condition({k: 1.0, int(master[k]): -1.0}, 1e-9, place) for k in twice]
    base = ConstraintMap.following(np.where(held, own, master))
    constraints, more = eliminate(base, held, (*rows, *further.equations))
    free = _check_motions(joints, constraints, fixed, further.noun, may_be_free)
    notices = list(joints.notices)
    if spare := mesh.mechanics.reference_nodes:
        notices.append(
            f"{mesh.source}: the equations name {len(spare)} node(s) that no element has, first "
            f"{spare[0]}. Such a node is left free and unloaded: supports and loads come from the "
            "deck, which can hold or load a node that follows it."
        )
    check = _Agreement(conditions + more, further.describe)
    return replace(constraints, notices=tuple(notices), check_prescribed=check, free=free)


def _surfaces(mesh: Mesh, ties: Sequence[Tie]) -> Iterator[SurfaceTie]:
    for number, tie in enumerate(ties, 1):
        with within(f"tie {number}"):
            on, to = (Surface(select_nodes(mesh, side)) for side in (tie.on, tie.to))
        yield SurfaceTie(on, to, f"tie {number}")


def _rows(joints: Joints, fixed: Bools) -> Iterator[Rows]:
    mesh = joints.mesh
    yield Rows.of_equations(mesh.mechanics.equations, mesh.dimension, len(fixed))
    for axis, held in enumerate(fixed[: len(mesh.points)].T):
        for rows in (*joints.rows, *mortar_rows(joints.mortars, joints.master, held, joints.bound)):
            yield _turning(mesh, rows, axis)


def _turning(mesh: Mesh, rows: Rows, axis: int) -> Rows:
    """One component of equations between nodes. Across a gap they would resist a rigid rotation,
    so the gap is made to turn with an element beside it."""
    n, count, plain = mesh.dimension, len(rows.pivots), rows.for_component(axis, mesh.dimension)
    x = mesh.points - mesh.points.mean(axis=0)
    gaps = np.transpose(
        [np.bincount(rows.rows, rows.weights * c[rows.unknowns], count) for c in x.T]
    )
    wide = np.flatnonzero(abs(gaps).max(axis=1) > 1e-9 * abs(x).max() * rows.largest())
    if not len(wide):
        return plain
    around = np.zeros((len(x), 8), np.int64)
    for block in mesh.blocks:
        ends = corners(block)
        around[block.nodes] = ends[:, None, np.arange(8) % ends.shape[1]]
    order = np.lexsort((rows.weights, rows.rows))
    nodes = around[rows.unknowns[order[np.searchsorted(rows.rows[order], wide)]]]
    gradients = np.linalg.pinv(x[nodes] - x[nodes].mean(axis=1, keepdims=True)).mT
    weights = gradients[:, :, axis, None] * gaps[wide, None] / 2  # (rows, nodes, components)
    weights[:, :, axis] -= np.einsum("rki,ri->rk", gradients, gaps[wide]) / 2
    return replace(
        plain,
        rows=join([plain.rows, np.repeat(wide, 8 * n)]),
        unknowns=join([plain.unknowns, n * nodes[:, :, None] + np.arange(n)]),
        weights=np.concatenate([plain.weights, weights.ravel()]),
    )


def _check_motions(
    joints: Joints | ShellJoints, constraints: ConstraintMap, fixed: Bools, noun: str, allowed: bool
) -> bool:
    """Whether there is a free motion, if one is `allowed`."""
    mesh = joints.mesh
    further = len(fixed) > len(mesh.points)
    linkage = Linkage(joints, constraints, mesh.dimension)
    if (motion := linkage.free_motion(fixed.ravel())) is None or allowed:
        return motion is not None
    if not (mesh.mechanics.equations or further):  # which hold a body in other ways than `fixed`
        check_supports(mesh, linkage.bodies(), fixed)
    if hinge := linkage.hinge(motion):
        side = "an edge" if mesh.element_dimension == 2 else "a face"
        raise InputError(
            f"{mesh.source}: the structure is a mechanism: {hinge}. Join the parts along {side}, "
            "or add a displacement that holds this one."
        )
    node = motion.farthest
    turns = (
        abs(motion.rotation[node]).max() * np.ptp(mesh.points)
        > 1e-4 * abs(motion.displacement).max()
    )
    how = "rotate" if turns else f"move along {AXES[abs(motion.displacement[node]).argmax()]}"
    raise InputError(
        f"{mesh.source}: the part with {locate_node(mesh, node)} is not constrained: its "
        f"{noun if further else 'ties and equations'} let it {how} freely, as a mechanism. "
        "Add a displacement that holds it."
    )


class _Agreement:
    """Refuses prescribed values that break a tie, an equation or a coupling."""

    def __init__(self, conditions: Sequence[Condition], describe: Callable[[int, float], str]):
        self._conditions, self._describe = conditions, describe

    def __call__(self, u: Floats) -> None:
        u = np.ravel(u)
        for condition in self._conditions:
            terms = condition.terms
            total = sum(weight * u[k] for k, weight in terms.items())
            if abs(total) <= condition.slack * max(abs(u[k]) for k in terms):
                continue
            largest = sorted(terms, key=lambda k: -abs(terms[k]))[:3]
            values = (self._describe(k, u[k]) for k in largest)
            raise InputError(
                f"{condition.place}: this constraint contradicts the prescribed displacements "
                f"{' and '.join(values)}. Make them agree, or prescribe only one side."
            )
