"""Loads as nodal values over time."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from feol.backend.elements import shape_integrals
from feol.backend.unknowns import SUPPORT
from feol.mechanics.components import AXES
from feol.mesh import Block, select_elements, select_facets
from feol.mesh.select import names_a_region
from feol.mesh.topology import distinct, join, with_offsets
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.structure.case import Case
from feol.structure.loads import (
    LOADS,
    BodyForce,
    Displacement,
    Force,
    Load,
    Pressure,
    Temperature,
    Traction,
    amplitude_of,
)
from feol.structure.setup.factors import facet_factors, nodal_factors
from feol.structure.setup.pressures import PressedFaces
from feol.structure.setup.section import edge_thickness
from feol.structure.setup.shell_loads import ShellLoads
from feol.structure.setup.targets import AS_PLATE, Targets
from feol.structure.setup.temperatures import TemperatureField
from feol.structure.setup.timeline import Timeline
from feol.structure.setup.turned_supports import TurnedSupports
from feol.structure.systems import axes_at


class _Term(NamedTuple):
    """One load, at the factor 1 of its amplitude."""

    label: str
    group: str | None
    load: int  # its number among all loads, and so its row of the timeline's factors
    places: Ints  # in the flat nodal field
    values: Floats


class _Entries(NamedTuple):
    """Many terms, one after the other, so that their number costs no time."""

    loads: Ints
    places: Ints
    values: Floats

    @classmethod
    def of(cls, terms: Sequence[_Term]) -> Self:
        loads = join(np.full(len(term.places), term.load) for term in terms)
        values = np.concatenate([np.zeros(0), *(term.values for term in terms)])
        return cls(loads, join(term.places for term in terms), values)


class NodalLoads:
    """`supports` and `loaded` have the mesh's nodes of each group or coupling that is held or
    loaded. Nodal fields run through the table `unknowns`."""

    def __init__(
        self,
        case: Case,
        loads: Sequence[Load],
        thickness: Floats,
        targets: Targets,
        shell: ShellLoads | None = None,
    ) -> None:
        """`thickness` is that of each element."""
        self._mesh, self._thickness, self.targets = case.mesh, thickness, targets
        self._shell = shell
        self.turned, self.unknowns = TurnedSupports(targets, loads), targets.unknowns
        if len(self.turned.nodes):
            self.unknowns = self.unknowns.plus(SUPPORT, targets.positions[self.turned.nodes])
        self.fixed = np.zeros(self.unknowns.shape, bool)
        self.fixed[self.unknowns.nodes(SUPPORT)] = True
        self.supports: dict[str, Ints] = {}
        self.loaded: dict[str, Ints] = {}
        self.temperatures: list[TemperatureField] = []
        self.pressed: list[PressedFaces] = []  # at finite strain, in place of their forces
        self._finite = case.finite
        self._prescribed: list[_Term] = []
        self._forces: list[_Term] = []
        amplitudes, counts = [], Counter[str]()
        for number, load in enumerate(loads):
            kind = next(name for name, kind in LOADS.items() if isinstance(load, kind))
            counts[kind] += 1
            with within(label := f"{kind} {counts[kind]}"):
                amplitudes.append(amplitude_of(load, case.duration))
                self._add(load, label, number, amplitudes[-1])
        self.timeline = Timeline(amplitudes, case.steps.count)
        self._held, self._applied = _Entries.of(self._prescribed), _Entries.of(self._forces)
        self._check_conflicts(case.duration)
        self.loads = loads
        acting = self._held.values.any() or self._applied.values.any() or self.temperatures
        self.rests = case.frequencies is not None and not acting  # so there is nothing to solve

    def at(self, time: float) -> tuple[Floats, Floats]:
        """The prescribed displacements and the external forces, as flat nodal fields."""
        factors, held, applied = self.timeline.factors_at(time), self._held, self._applied
        u = np.zeros(self.fixed.size)
        u[held.places] = factors[held.loads] * held.values
        force = np.bincount(applied.places, factors[applied.loads] * applied.values, len(u))
        return u, force.astype(float)

    def tractions(self, time: float) -> Floats:
        """The external forces of tractions and pressures alone: (nodes, axes)."""
        own, force = self._forces_of(Traction, Pressure), np.zeros(self.fixed.size)
        np.add.at(force, own.places, self.timeline.factors_at(time)[own.loads] * own.values)
        return force.reshape(self.fixed.shape)

    def point_loaded(self) -> Bools:
        """Where point loads act: (nodes, axes)."""
        loaded = np.zeros(self.fixed.shape, bool)
        loaded.flat[self._forces_of(Force).places] = True
        return loaded

    def held_places(self) -> Ints:
        """The unknowns that the displacements prescribe."""
        return distinct(self._held.places)

    def held_nodes(self) -> Bools:
        """Which components of the mesh's nodes are held: (nodes, axes). Turned supports count only
        where they leave a node no direction to move in."""
        count, n = self._mesh.points.shape
        directions = np.bincount(self.turned.origins[self.held_places() // n], None, count)
        return self.fixed[:count] | (directions[:count] >= n)[:, None]

    def translation(self, time: float) -> Floats:
        """The one that fits the prescribed displacements best."""
        places = self.held_places()
        places = places[~self._turns(places)]
        directions, values = self.turned.directions(places), self.at(time)[0][places]
        return np.linalg.lstsq(directions.T @ directions, values @ directions)[0]

    def _turns(self, places: Ints) -> Bools:
        """Which of some unknowns are rotations."""
        return self.targets.is_rotation(self.turned.origins[places // self._mesh.dimension])

    def _forces_of(self, *kinds: type[Load]) -> _Entries:
        return _Entries.of([t for t in self._forces if isinstance(self.loads[t.load], kinds)])

    def temperature(self, time: float, elements: Ints) -> Floats:
        """The temperature at this rank's points, whose elements are given."""
        return sum((one.at(time, elements) for one in self.temperatures), np.zeros(len(elements)))

    @property
    def heated(self) -> Bools:
        """Whether each element is under a temperature."""
        nowhere = np.zeros(self._mesh.element_count, bool)
        return np.any([nowhere, *(field.elements for field in self.temperatures)], axis=0)

    @property
    def has_forces(self) -> bool:
        return bool(len(self._applied.places) or self.pressed)

    def reactions(self, unbalanced: Floats) -> Floats:
        """For each group of `supports`, the sums of the components of a flat nodal field that the
        group itself holds: (groups, 2, axes), with the translations first and the rotations
        next. In a shell, those hold the forces' moments about the group's centre too."""
        bins, places, weights = self._reaction_places
        count = 2 * len(self.supports) * self._mesh.dimension
        sums = np.bincount(bins, weights * unbalanced[places], count).astype(float)
        return sums.reshape(-1, 2, self._mesh.dimension)

    def reaction_weights(self, group: int, kind: int, axis: int) -> Floats:
        """The flat nodal field whose product with the forces is that entry of `reactions`."""
        bins, places, weights = self._reaction_places
        own = bins == (2 * group + kind) * self._mesh.dimension + axis
        return np.bincount(places[own], weights[own], self.fixed.size).astype(float)

    @functools.cached_property
    def _reaction_places(self) -> tuple[Ints, Ints, Floats]:
        numbers = {group: k for k, group in enumerate(self.supports)}
        size, axes = self.fixed.size, self._mesh.dimension
        keys = join(size * numbers[term.group or ""] + term.places for term in self._prescribed)
        groups, places = np.divmod(np.unique(keys), size)
        shares = self._shares(self.supports, groups, places)
        rows, along = np.nonzero(shares)
        return 2 * axes * groups[rows] + along, places[rows], shares[rows, along]

    def _shares(self, named: dict[str, Ints], groups: Ints, places: Ints) -> Floats:
        """(places, twice the axes): what a force on each adds to the sums of its group."""
        targets, directions = self.targets, self.turned.directions(places)
        turns = self._turns(places)[:, None]
        about = directions * turns
        if self._mesh.is_shell and len(places):
            rows = self.turned.origins[places // 3]
            centres = np.array([self._mesh.points[nodes].mean(axis=0) for nodes in named.values()])
            levers = (targets.positions[rows] - centres[groups]) / targets.rotation_length
            about += np.cross(levers, directions) * (rows < len(self._mesh.points))[:, None]
        return np.hstack([directions * ~turns, about])

    def forces(self, time: float) -> Floats:
        """The sums of the own loads of each group of `loaded`, arranged like the reactions."""
        groups, loads, sums = self._force_sums
        totals = np.zeros((len(self.loaded), 2 * self._mesh.dimension))
        np.add.at(totals, groups, self.timeline.factors_at(time)[loads, None] * sums)
        return totals.reshape(-1, 2, self._mesh.dimension)

    @functools.cached_property
    def _force_sums(self) -> tuple[Ints, Ints, Floats]:
        numbers, axes = {group: k for k, group in enumerate(self.loaded)}, self._mesh.dimension
        terms = [term for term in self._forces if term.group is not None]
        groups = np.array([numbers[term.group or ""] for term in terms], int)
        entries, sums = _Entries.of(terms), np.zeros((len(terms), 2 * axes))
        of_term = np.repeat(np.arange(len(terms)), [len(term.places) for term in terms])
        shares = self._shares(self.loaded, groups[of_term], entries.places)
        np.add.at(sums, of_term, entries.values[:, None] * shares)
        return groups, np.array([term.load for term in terms], int), sums

    def _add(self, load: Load, label: str, number: int, amplitude: Floats) -> None:
        mesh = self._mesh
        if isinstance(load, Temperature):
            self.temperatures.append(TemperatureField(mesh, load, amplitude))
            return
        group = None
        if isinstance(load, Displacement | Force | Traction | Pressure):
            group, nodes = self.targets.group(load, load.on)
            (self.supports if isinstance(load, Displacement) else self.loaded)[group] = nodes
        plane = mesh.dimension == 2
        if plane and isinstance(load, Pressure | Traction) and names_a_region(mesh, load.on):
            warn(
                f"{label} is on a region of a 2D mesh, so it acts on that region's outer edges, "
                f"in the plane, and not on its face.{AS_PLATE}"
            )
        if isinstance(load, Pressure) and self._finite:
            self.pressed += [PressedFaces(number, group or "", *some) for some in self._faces(load)]
            return
        if not isinstance(load, Displacement | Force):
            force = self._spread_force(load)
            places = np.flatnonzero(force)
            self._forces.append(_Term(label, group, number, places, force.flat[places]))
            return
        for action in self.targets.actions(load):
            factors = nodal_factors(mesh, load.on, load.factors, action.rows)
            axes, values = np.array(list(action.values)), np.array(list(action.values.values()))
            if isinstance(load, Displacement):
                places = (mesh.dimension * self.turned.rows(action)[:, None] + axes).ravel()
                self.fixed.flat[places] = True
                term = _Term(label, group, number, places, np.outer(factors, values).ravel())
                self._prescribed.append(term)
            else:
                local = axes_at(action.system, self.targets.positions[action.rows])
                force = factors[:, None] * (local[:, :, axes] @ values)
                rows, along = np.nonzero(force)
                places = mesh.dimension * action.rows[rows] + along
                self._forces.append(_Term(label, group, number, places, force[rows, along]))

    def _faces(self, load: Pressure) -> list[tuple[Block, Floats]]:
        """With the pressure on each, times the thickness."""
        mesh = self._mesh
        found: list[tuple[Block, Floats]]
        if load.factors is None:
            found = [(block, np.ones(len(block.nodes))) for block in select_facets(mesh, load.on)]
        else:
            found = facet_factors(mesh, load.on, load.factors)
        return [(b, load.value * f * edge_thickness(mesh, self._thickness, b)) for b, f in found]

    def _spread_force(self, load: Load) -> Floats:
        if self._shell is not None and isinstance(load, Traction | Pressure | BodyForce):
            return self._shell.force(load)
        mesh, force = self._mesh, np.zeros(self._mesh.points.shape)
        if mesh.dimension == 2 and getattr(load, "z", None) is not None:
            raise InputError(f"z is given, but {mesh.source} is 2D. Remove z.{AS_PLATE}")
        vector = np.array([getattr(load, axis, None) or 0.0 for axis in AXES[: mesh.dimension]])
        if isinstance(load, Pressure) and load.factors is not None:
            for block, factors in facet_factors(mesh, load.on, load.factors):
                pressures = load.value * factors * edge_thickness(mesh, self._thickness, block)
                parts = -pressures[:, None, None] * shape_integrals(mesh, block)[1]
                np.add.at(force, block.nodes, parts)
        elif isinstance(load, Traction | Pressure):
            for block in select_facets(mesh, load.on):
                areas, normals = shape_integrals(mesh, block)
                pressed = isinstance(load, Pressure)
                parts = -load.value * normals if pressed else areas[..., None] * vector  # type: ignore[union-attr]
                np.add.at(
                    force,
                    block.nodes,
                    parts * edge_thickness(mesh, self._thickness, block)[:, None, None],
                )
        elif isinstance(load, BodyForce):
            thickness = np.zeros(mesh.element_count)
            chosen = slice(None) if load.region is None else select_elements(mesh, load.region)
            thickness[chosen] = self._thickness[chosen]
            for first, block in with_offsets(mesh.blocks):
                volumes = (
                    shape_integrals(mesh, block)[0] * thickness[first:][: len(block.nodes), None]
                )
                np.add.at(force, block.nodes, volumes[..., None] * vector)
        return force

    def _check_conflicts(self, duration: float) -> None:
        """Compare each displacement with the last one before it that holds the same component."""
        held, factors = self._held, self.timeline.factors
        order = np.argsort(held.places, kind="stable")
        twice = np.flatnonzero(np.diff(held.places[order]) == 0)
        pairs = np.column_stack([order[twice + 1], order[twice]])
        kinds = np.column_stack([held.loads[pairs], held.places[pairs] % self._mesh.dimension])
        kinds = np.column_stack([kinds, held.values[pairs]])
        for pair in pairs[np.unique(kinds, axis=0, return_index=True)[1]]:
            later, earlier = factors[held.loads[pair]] * held.values[pair, None]
            if not len(corners := np.flatnonzero(~np.isclose(earlier, later, 1e-12, 0))):
                continue
            labels, corner = {term.load: term.label for term in self._prescribed}, corners[-1]
            row, axis = divmod(held.places[pair[0]], self._mesh.dimension)
            node = self.turned.origins[row]
            values = (self.targets.equation(node, axis, one[corner]) for one in (earlier, later))
            raise InputError(
                f"{labels[held.loads[pair[1]]]} and {labels[held.loads[pair[0]]]} conflict at "
                f"{self.targets.locate(node)}: they give {next(values)} and "
                f"{next(values).partition('= ')[2]} at the time "
                f"{self.timeline.corners[corner] * duration:g}. Make them agree, or "
                "leave the node out of one."
            )
