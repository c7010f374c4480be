"""What a cell consists of: its solid elements with their laws, and its boundary."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from feol.constraints.cell import CellBoundary
from feol.criteria.strength import has_fibres
from feol.laws.averaged import averaged_if_asked
from feol.laws.base import form_of
from feol.laws.formulation import CONSTANT_STRAIN, choose_formulations, warn_of_locking
from feol.laws.linear import Void
from feol.laws.material_axes import check_phase, file_has_axes
from feol.laws.orientation import find_orientations
from feol.laws.placed import PlacedLaw
from feol.mechanics.formulation import BENDING
from feol.mechanics.hypothesis import Hypothesis
from feol.mesh import Mesh
from feol.mesh.core import mesh_digest
from feol.mesh.regions import assign_regions
from feol.mesh.subset import keep_elements
from feol.mesh.topology import take
from feol.runtime.arrays import Ints
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.runtime.values import within
from feol.rve.settings import CellSettings, Phase, region_name


class Assigned(NamedTuple):
    """What an image has settled for its mesh, under the names of `CellLayout`."""

    names: list[str]
    owners: Ints
    laws: list[PlacedLaw]
    orientations: Ints


class CellLayout:
    """`mesh` is without the elements of voids. `owners` is the phase of each of its elements,
    and `orientations` says which of that phase's axes the element has."""

    def __init__(
        self,
        mesh: Mesh,
        phases: Sequence[Phase],
        settings: CellSettings,
        assigned: Assigned | None = None,
    ) -> None:
        self.hypothesis, self.source = cell_hypothesis(mesh, settings.plane), mesh.source
        self.names, self.owners = (
            assigned[:2]
            if assigned
            else (
                [region_name(phase) for phase in phases],
                assign_regions(mesh, [phase.region for phase in phases], "phase"),
            )
        )
        self.mesh, self.settings = mesh, settings
        self.finite = settings.kinematics == "finite"
        is_void = np.array([isinstance(phase.law, Void) for phase in phases])
        if is_void.all():
            raise InputError("every phase is a void. Give one a law that carries load.")
        if is_void.any():
            solid = np.flatnonzero(~is_void[self.owners])
            self.mesh, self.owners = keep_elements(mesh, solid), self.owners[solid]
        _check_thickness(self.mesh)
        if assigned:
            self.laws = assigned.laws
            self.orientations = assigned.orientations[~is_void[assigned.owners]]
        else:
            self.orientations = np.zeros(len(self.owners), np.int64)
            self.laws = [self._place(number, phase) for number, phase in enumerate(phases)]
        self.formulations = np.zeros(len(self.owners), np.int64)  # by element
        for number, law in enumerate(self.laws):
            self._formulate(number, law)
        self.boundary = CellBoundary(
            self.mesh, self.owners, settings.periods, settings.boundary, settings.coincident, mesh
        )
        for notice in self.boundary.notices:
            warn(notice)
        self._has_voids = bool(is_void.any())

    def _place(self, number: int, phase: Phase) -> PlacedLaw:
        elements = np.flatnonzero(self.owners == number)
        own = averaged_if_asked(phase, phase.law) if len(elements) else phase.law
        found = find_orientations(self.mesh, elements, phase, own) if len(elements) else None
        law = PlacedLaw(
            own,
            self.hypothesis,
            found.given if found else None,
            phase.formulation,
            has_fibres(phase.strength),
        )
        with within(f"the phase '{self.names[number]}'"):
            check_phase(phase, law, file_has_axes(self.mesh, elements))
        if found is not None and law.axes is not None:
            self.orientations[elements] = found.of_element[elements]
        return law

    def _formulate(self, number: int, law: PlacedLaw) -> None:
        elements, name = np.flatnonzero(self.owners == number), f"the phase '{self.names[number]}'"
        chosen = choose_formulations(
            self.mesh, elements, name, law.formulation, law.mixed, in_cell=True
        )
        self.formulations[elements] = chosen
        if self.hypothesis is not Hypothesis.PLANE_STRESS:
            flows = law.has_history and not law.behaviour.viscous
            warn_of_locking(self.mesh, elements, name, chosen, flows, law.poisson)

    def require_expansion(self) -> None:
        require_expansion(self.source, self.names, self.laws)

    def digest(self) -> str:
        """Stored models name their cell by this, so that of a released cell must never change.

        It is the SHA-256 of the laws' forms as JSON, the mesh's digest and each element's phase.
        What release 1 did not have follows, and only where the cell has it.
        """
        forms = [form_of(placed.law) for placed in self.laws]
        digest = hashlib.sha256(json.dumps(forms, sort_keys=True).encode())
        digest.update(mesh_digest(self.mesh) + self.owners.astype("<i8").tobytes())
        more: dict[str, Any] = dict(self.boundary.form)
        if self.hypothesis.plane not in (None, "strain"):
            more["plane"] = self.hypothesis.plane
        if self.finite:
            more["kinematics"] = "finite"
        if self._has_voids:
            more["volume"] = f"{self.boundary.volume:.9e}"
        for number, law in enumerate(self.laws):
            elements = np.flatnonzero(self.owners == number)
            kinds = {block.kind for block in take(self.mesh.blocks, elements) if len(block.nodes)}
            if bending := [f.key for f in BENDING if (self.formulations[elements] == f).any()]:
                (more[f"formulation {number}"],) = bending
            elif law.mixed and kinds - set(CONSTANT_STRAIN):
                more[f"formulation {number}"] = "mixed"
            if law.orientations is not None:
                axes = np.rint(1e7 * law.orientations[self.orientations[elements]]).astype("<i4")
                more[f"axes {number}"] = hashlib.sha256(axes.tobytes()).hexdigest()
        if more:
            digest.update(json.dumps(more, sort_keys=True).encode())
        return digest.hexdigest()


def require_expansion(source: str, names: Sequence[str], laws: Sequence[PlacedLaw]) -> None:
    for name, placed in zip(names, laws, strict=True):
        if placed.law.expansion is None and not isinstance(placed.law, Void):
            raise InputError(
                f"the cell on {source} is under a temperature, but its phase '{name}' has no "
                "expansion. Add one; it may be 0."
            )


def cell_hypothesis(mesh: Mesh, plane: str | None) -> Hypothesis:
    if mesh.dimension == 3 and plane is not None:
        raise InputError(f"plane is for 2D, and {mesh.source} is 3D. Remove it.")
    if plane is None and (plane := mesh.mechanics.plane) == "stress":
        warn(
            f"{mesh.source} has plane-stress elements, so the cell is in plane stress. The key "
            'plane = "strain" or "stress" in its deck would decide instead.'
        )
    return Hypothesis.of(mesh.dimension, plane)


def _check_thickness(mesh: Mesh) -> None:
    thickness = mesh.mechanics.thickness
    if thickness is not None and np.nanmin(thickness) < (1 - 1e-9) * np.nanmax(thickness):
        raise InputError(
            f"{mesh.source}: its sections have thicknesses from {np.nanmin(thickness):g} to "
            f"{np.nanmax(thickness):g}, and a cell has one thickness. Make them equal, or mesh "
            "the cell in 3D."
        )
