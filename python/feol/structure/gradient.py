"""The derivatives of an output by the materials' parameters, by the adjoint.

For an output J, the field z solves Kᵀz = −∂J/∂u, and for a reaction it moves that support by 1.
Then dJ/dp = ∫ ε(z) · ∂σ/∂p, where the stress is differentiated at the strain that each point has.
That is done by central differences of the material alone, for all elements at once.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

import numpy as np
from mpi4py import MPI

from feol.laws.named import known_name, values_of
from feol.models.family.base import membership_of
from feol.models.family.reduced import carried_model
from feol.models.reduced.model import ReducedCell
from feol.models.stand_in import StandIn, stand_in
from feol.runtime.arrays import Bools, Floats
from feol.runtime.errors import InputError
from feol.runtime.ranks import quietly, together
from feol.runtime.values import nearest, within
from feol.rve.cell import Rve, solver_for_models, solver_of
from feol.rve.family import ranges_of, with_ranges
from feol.rve.parameters import cell_parameters
from feol.structure.record.groups import Groups
from feol.structure.setup.layout import Layout
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.setup.sources import Source
from feol.structure.solve.engine import Engine, new_region
from feol.structure.solve.regions import MaterialRegion
from feol.training import train

_STEP = 1e-5  # relative: the differences' own error and their round-off are both about 1e-10
_NEAREST = 1e-3  # of the distance to a pole; the error is the square of this
_SCALES = {r"poisson_\w+": 0.3, r"expansion(\.[xyz])?": 1e-4, "angle": 10.0}
_SOLVED = 1e-9  # the tolerance of RVE solves, whose stresses are subtracted


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """What brings an engine back to the end of a solve. The lists run through its regions."""

    loading: NodalLoads
    u: Floats
    models: Sequence[StandIn | None]
    exact: Sequence[Bools | None]

    @classmethod
    def of(cls, engine: Engine, loading: NodalLoads) -> "Solution":
        """Collective."""
        regions = engine.regions
        exact = [
            r.exact if engine.comm.allreduce(r.exact.any(), MPI.LOR) else None for r in regions
        ]
        return cls(loading, engine.body.whole_field(), [r.model for r in regions], exact)

    def restore(self, engine: Engine) -> None:
        """Collective."""
        for region, model in zip(engine.regions, self.models, strict=True):
            region.model = model
        pairs = zip(engine.regions, self.exact, strict=True)
        engine.choose({region: some for region, some in pairs if some is not None})
        engine.control(engine.case.steps.first)
        engine.settle(self.loading, 1.0, self.u)


class _Derivatives(dict[str, float | Floats]):
    """Asked for a parameter that it is `lacking`, it says why."""

    def __init__(self) -> None:
        super().__init__()
        self.lacking: dict[str, str] = {}

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(self.lacking[name])


def why_no_gradient(layout: Layout, loading: NodalLoads) -> str | None:
    sources = layout.sources
    if layout.shells is not None:
        return "Shells have none. Take differences of runs."
    if layout.finite:
        return "It is not available at finite strain. Take differences of runs."
    if loading.rests:
        return "The case has no load. Add one."
    if any(source.has_history for source in sources):
        return (
            "A material has history, so the adjoint would have to go back through every step. Take "
            "differences of runs with a fixed count of steps."
        )
    if not any(_parameters(source) for source in sources):
        return (
            "No material has parameters. Name those that the gradient is for, as in parameters = "
            '{"fibre.fraction" = 0.5}.'
        )
    return None


def gradient(engine: Engine, loading: NodalLoads, column: str) -> dict[str, float | Floats]:
    """For an engine at the end of its solve. Collective."""
    groups, body, comm = Groups(engine, loading), engine.body, engine.comm
    if column not in groups.columns:
        raise InputError(f"There is no gradient of '{column}'. {nearest(column, groups.columns)}")
    strain, temperature = body.point_state()[0], loading.temperature(1.0, body.elements)
    tangents = np.zeros((len(strain), strain.shape[1], strain.shape[1]))
    with together(comm):
        for region in engine.regions:
            tangents[region.points] = _response(region, region.source, strain, temperature)[1]
    by_displacements, prescribed = groups.derivative(column)
    adjoint = (
        body.adjoint_strain(tangents.mT, -by_displacements, prescribed) * body.weights[:, None]
    )

    sums, fields, found = dict[str, Floats](), set[str](), _Derivatives()
    for number, region in enumerate(engine.regions, 1):
        for name, key in _parameters(region.source).items():
            if cause := _why_no_derivative(region, key):
                found.lacking[name] = f"material {number}, {name}: {cause}"
    with together(comm), quietly():
        for number, region in enumerate(engine.regions, 1):
            points, source = region.points, region.source
            for name, key in _parameters(source).items():
                if name in found.lacking:
                    continue
                with within(f"material {number}, {name}"):
                    slopes = _slopes(region, name, key, strain, temperature)
                shares = np.vecdot(slopes, adjoint[points])
                own = np.bincount(body.elements[points], shares, engine.case.mesh.element_count)
                sums[name] = sums.get(name, 0.0) + own.astype(float)
                fields |= {name} if source.variation and key in source.variation.names else set()
    for cause in () if sums else found.lacking.values():
        raise InputError(cause)
    for name, part in sums.items():
        total = comm.allreduce(part)
        found[name] = total if name in fields else float(total.sum())
    return found


def _parameters(source: Source) -> dict[str, str]:
    """The material's, and those that its cell has ranges for. Each name has its key."""
    keys = source.given.parameter_keys
    ranged = ranges_of(source.rve) if source.rve else {}
    return keys | {name: name for name in ranged if name not in keys.values()}


def _response(
    region: MaterialRegion, source: Source, strain: Floats, temperature: Floats
) -> tuple[Floats, Floats]:
    """The stresses and true tangents of the region's points, with another source or its own."""
    body, axes, points = region.place
    other = new_region(source, body, points, axes, _SOLVED)
    other.model = region.model if source is region.source else source.model
    other.arrange(0, region.exact if region.exact.any() else None, None, exact_tangent=True)
    count = strain.shape[1]
    stress, tangent = np.zeros((len(points), count)), np.zeros((len(points), count, count))
    for material, some in other.batches.values():
        found, tangent[some] = material.evaluate(strain[points[some]], temperature[points[some]])
        stress[some] = found[:, :count]
    return stress, tangent


def _slopes(
    region: MaterialRegion, name: str, key: str, strain: Floats, temperature: Floats
) -> Floats:
    """The derivative of each point's stress. A cell's stress jumps where a phase becomes nearly
    incompressible and gets mixed elements, so the differences stay on the run's side of that."""
    steps, shifted = _shifted(region, name, key)
    shifted = functools.cache(shifted)

    @functools.cache
    def stress(count: int) -> Floats:
        return _response(region, shifted(count), strain, temperature)[0]

    change = stress(1) - stress(-1)
    for side in (1, -1):
        if (jumps := _has_other_elements(region, shifted(-side))).any():
            change[jumps] = side * (4 * stress(side) - stress(2 * side) - 3 * stress(0))[jumps]
    return change / (2 * steps[:, None])


def _has_other_elements(region: MaterialRegion, other: Source) -> Bools:
    """At each point, whether the other source's cell has other elements than the region's."""
    source = region.source
    if source.given.rve is None or other.given.rve is None:
        return np.zeros(len(region.points), bool)
    if source.variation is None or other.variation is None:
        return np.full(len(region.points), _mixed(source.given.rve) != _mixed(other.given.rve))
    solved = region.exact | (not source.approximate)
    own, others = source.variation.cell, other.variation.cell
    members = np.unique(region.members[solved]).tolist()
    changed = [member for member in members if _mixed(own(member)) != _mixed(others(member))]
    return solved & np.isin(region.members, changed)


def _mixed(rve: Rve) -> list[bool]:
    """For each phase, and then for those of the inner cells."""
    inner = (one for phase in rve.phases if phase.rve for one in _mixed(phase.rve))
    return [*(law.mixed for law in solver_of(rve).laws), *inner]


def _shifted(region: MaterialRegion, name: str, key: str) -> tuple[Floats, Callable[[int], Source]]:
    """The step at each point, and the source that lies a number of steps away."""
    source, material = region.source, region.source.given
    _check_ranges(region)
    values = cell_parameters(material.rve) if material.rve else values_of(material.law)  # type: ignore[arg-type]
    if (variation := source.variation) is not None and key in variation.names:
        along = np.array(variation.names) == key
        steps = _steps(key, variation.values[:, along], values)

        def with_field(count: int) -> Source:
            one = dataclasses.replace(variation, values=variation.values + count * steps * along)
            return dataclasses.replace(source, variation=one, model=region.model)

        return steps[region.members, 0], with_field
    value = values[known_name(key, values)]
    step = _steps(key, np.array([value]), values)
    return step, lambda count: _with_number(region, name, key, value + count * step[0])


def _steps(key: str, values: Floats, others: Mapping[str, float]) -> Floats:
    """A value that may be zero says nothing of its scale, so its kind gives the least one. Any
    other step stays far below the distance to where the law ends."""
    size = abs(values)
    if re.search(r"(^|\.)poisson$", key):
        return np.minimum(0.3 * _STEP, _NEAREST * (0.5 - values))
    for pattern, scale in _SCALES.items():
        if re.search(rf"(^|\.){pattern}$", key):
            return _STEP * np.maximum(size, scale)
    if entry := re.fullmatch(r"(.*stiffness)\.(\w+)\.(\w+)", key):
        diagonal = [others.get(f"{entry[1]}.{one}.{one}", 0.0) for one in entry.groups()[1:]]
        if entry[2] != entry[3]:
            return _STEP * np.maximum(size, 0.1 * min(diagonal))
    steps = _STEP * np.maximum(size, 0.01 * size.max() or 1)
    return np.where(size > 0, np.minimum(steps, _NEAREST * size), steps)


def _why_no_derivative(region: MaterialRegion, key: str) -> str | None:
    source, member = region.source, membership_of(region.model)
    if source.averages_a_model:
        return 'under an orientation tensor, its model has no derivative. Use method = "fe2".'
    if not region.approximate or _is_projected(region):
        return None
    if member is None and region.model is not source.model:
        return (
            "its model was repaired for these values alone, and has no derivative by them. Widen "
            "max_strain or the ranges under [parameters] in the cell's deck, or use method = "
            '"fe2".'
        )
    if member is None or key not in member.family.ranges.names:
        return (
            "the cell's model has no derivative by it. Give it a range under [parameters] in the "
            'cell\'s deck, or use method = "fe2".'
        )
    return None


def _check_ranges(region: MaterialRegion) -> None:
    """A reduced cell solves the members that are outside, and a network only extrapolates."""
    member, variation = membership_of(region.model), region.source.variation
    if member is None or not region.approximate or isinstance(region.model, ReducedCell):
        return
    rows = (
        member.values[None] if variation is None else member.rows(variation.names, variation.values)
    )
    for clause in member.family.ranges.beyond(rows[np.unique(region.members[~region.exact])]):
        raise InputError(f"{clause}, where the model has no derivative. Widen the range.")


def _is_projected(region: MaterialRegion) -> bool:
    """Whether its model is the cell itself on some modes, which serve any nearby values too."""
    source = region.source
    return source.variation is None and (source.linear or isinstance(region.model, ReducedCell))


def _with_number(region: MaterialRegion, name: str, key: str, value: float) -> Source:
    source, material = region.source, region.source.given
    material = material.replace(parameters={**material.parameters, name: value})
    variation = source.variation and dataclasses.replace(source.variation, material=material)
    if source.rve is None or (rve := material.rve) is None:
        return dataclasses.replace(Source.checked(material, source.heated), variation=variation)
    changed = dataclasses.replace(source, material=material, variation=variation, model=None)
    changed.rve, changed.solver = rve, (solver_for_models if source.approximate else solver_of)(rve)
    if not source.approximate:
        return changed
    if isinstance(model := region.model, ReducedCell) and variation is None:
        changed.model = carried_model(model, rve, model.provenance)
    elif _is_projected(region):
        alone = with_ranges(rve, {})
        changed.model = stand_in(train(alone, method="reduced", cache=False, comm=MPI.COMM_SELF))
    else:
        member = membership_of(model)
        assert member is not None
        changed.model = member.family.at(member.rows([key], np.array([[value]]))[0])
    return changed
