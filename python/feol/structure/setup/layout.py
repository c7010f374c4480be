"""A case, checked and resolved: all that is known of a structure before it is solved."""

from collections.abc import Sequence

import numpy as np

from feol.constraints.structure import Further, structure_constraints
from feol.laws.material_axes import (
    check_axes,
    file_has_axes,
)
from feol.laws.orientation import Orientations, find_orientations
from feol.mechanics.kinematics import Kinematics
from feol.mechanics.rotations import keeps_z
from feol.mesh.regions import assign_regions
from feol.runtime.arrays import Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import Comm, warn
from feol.runtime.values import within
from feol.rve.cell import fibres_of
from feol.structure.case import Case
from feol.structure.loads import Load
from feol.structure.setup.finite import check_case_kinematics, warn_of_tied_gaps
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.setup.point_motions import check_point_loads, coupling_equations
from feol.structure.setup.pressures import have_a_potential
from feol.structure.setup.section import hypothesis_of, thickness_of
from feol.structure.setup.sections import ShellSections
from feol.structure.setup.shell_loads import ShellLoads
from feol.structure.setup.sources import Source
from feol.structure.setup.surface import Surface
from feol.structure.setup.targets import Targets
from feol.structure.setup.variation import variation_of


class Layout:
    """`owners` is the material of each element. `sources` and `axes` run through the materials and
    then, in a shell, through what its plies are made of where that is not linear. `materials` says
    to which material each belongs."""

    def __init__(self, case: Case) -> None:
        self._case, mesh = case, case.mesh
        check_case_kinematics(case)
        self.finite = case.finite
        self.owners = assign_regions(mesh, [m.region for m in case.materials], "material")
        self.hypothesis = hypothesis_of(case, [material.rve for material in case.materials])
        is_shell = self.hypothesis.kinematics is Kinematics.SHELL
        self.shells = ShellSections(case, self.owners) if is_shell else None
        self.thickness = self.shells.thickness if self.shells else thickness_of(case, self.owners)
        self.surface, self._shell_loads = None, None
        if self.shells is not None:
            self.surface = Surface(case, self.owners)
            self._shell_loads = ShellLoads(mesh, self.surface, self.thickness, self.shells.offset)
        self._targets = Targets(mesh, case.couplings, self.thickness)
        self.loading = NodalLoads(
            case, case.loads, self.thickness, self._targets, self._shell_loads
        )
        self.unknowns = self.loading.unknowns
        self.fixed = self.loading.fixed | self.unknowns.unused
        further = Further(
            [*self.loading.turned.equations, *coupling_equations(self.loading, case.linear_solver)],
            self._describe,
            "supports and couplings" if case.couplings else "supports",
        )
        self.constraints = structure_constraints(
            mesh,
            self.owners,
            case.ties,
            self.fixed,
            case.coincident,
            further,
            self.thickness,
            self.loading.rests,
        )
        self.free = self.constraints.free
        for notice in self.constraints.notices:
            warn(notice)
        warn_of_tied_gaps(case, self.constraints)
        self._check_loads(self.loading)
        self.symmetric_loads = self._have_a_potential(self.loading)
        self.sources: list[Source] = []
        self.axes: list[Orientations | None] = []
        heated = self.owners[self.loading.heated]
        self.materials = list(range(len(case.materials)))
        if self.shells is not None:
            self._add_sections(self.shells, heated)
        for number, material in enumerate(case.materials if self.shells is None else ()):
            with within(f"material {number + 1}"):
                self.sources.append(Source.checked(material, number in heated))
                self.sources[-1].vary(
                    variation_of(material, mesh, np.flatnonzero(self.owners == number))
                )
                self.axes.append(self._axes(number))
                self._check_strength(number)
        if case.start == "equino" and any(s.has_history or s.heated for s in self.sources):
            raise InputError(
                'start = "equino" jumps to the last step, which a case with history or a '
                "temperature cannot. Remove it."
            )

    def _add_sections(self, shells: ShellSections, heated: Ints) -> None:
        shells.heat(np.unique(heated).tolist())
        self.sources += shells.sources
        self.axes += [None] * len(shells.sources)
        for number, ply in shells.asked():
            self.sources.append(ply.source)
            self.axes.append(Orientations(ply.axes[None], np.zeros(len(self.owners), np.int64)))
            self.materials.append(number)

    def _axes(self, number: int) -> Orientations | None:
        material, elements = self.sources[number].material, np.flatnonzero(self.owners == number)
        oriented = material.law or fibres_of(material.rve)
        found = find_orientations(self._case.mesh, elements, material, oriented)
        if found and material.rve and material.rve.dimension == 2 and not keeps_z(found.axes):
            raise InputError(
                "its axes turn the RVE out of the plane, in which alone it takes strains. Turn it "
                'about z, or give the RVE\'s deck plane = "generalized".'
            )
        return found

    def _check_strength(self, number: int) -> None:
        material, elements = self._case.materials[number], np.flatnonzero(self.owners == number)
        if material.strength is not None and material.law is not None:
            check_axes(material, material.law, file_has_axes(self._case.mesh, elements))

    def find_models(self, comm: Comm) -> None:
        """Collective."""
        case = self._case
        for source in self.sources:
            for behaviour in source.behaviours:
                behaviour.models(comm)
            if source.approximate or (source.rve is not None and case.start == "equino"):
                source.find_model(comm)
        if self.shells is None and any(s.rve is not s.material.rve for s in self.sources):
            self.hypothesis = hypothesis_of(case, [source.rve for source in self.sources])

    def other_loading(self, loads: Sequence[Load]) -> NodalLoads:
        loads = self._case.replace(loads=loads).loads
        loading = NodalLoads(self._case, loads, self.thickness, self._targets, self._shell_loads)
        same = np.array_equal(loading.fixed, self.loading.fixed)
        if not (same and loading.turned.same_as(self.loading.turned)):
            raise InputError(
                "These loads prescribe other components than the case's. Keep each "
                "Displacement, with any values, or make a new Structure."
            )
        if not all(self.sources[k].heated for k in np.unique(self.owners[loading.heated])):
            raise InputError(
                "These loads heat a material that the case's do not. Give the case a Temperature "
                "there, with any value, or make a new Structure."
            )
        if self.free and not loading.rests:
            raise InputError("The structure is free, and can carry no loads. Give it supports.")
        if self.symmetric_loads and not self._have_a_potential(loading):
            raise InputError(
                "These loads press on faces whose rim is free to move, and the case's do not. Give "
                "the case such a Pressure, or make a new Structure."
            )
        self._check_loads(loading)
        return loading

    def _have_a_potential(self, loading: NodalLoads) -> bool:
        pressures = loading.pressed, loading.timeline.factors
        return have_a_potential(self._case.mesh, *pressures, self.constraints, self.fixed)

    def _describe(self, place: int, value: float) -> str:
        row, axis = divmod(place, self.unknowns.width)
        node = self.loading.turned.origins[row]
        return f"{self._targets.equation(node, axis, value)} at {self._targets.locate(node)}"

    def _check_loads(self, loading: NodalLoads) -> None:
        check_point_loads(loading)
        for time in loading.timeline.corners:
            self.constraints.check_prescribed(loading.at(time)[0])
