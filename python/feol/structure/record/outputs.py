"""The engine's present state as named fields and as a row of the history. All is collective."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from feol.backend import description
from feol.mechanics.components import von_mises
from feol.mechanics.gradients import at_rest
from feol.mesh.separate import separate
from feol.models.stand_in import relative_bound
from feol.results.piece import Piece
from feol.results.recovery import at_nodes, at_points, element_maxima, element_sums
from feol.results.shell_recovery import ShellRecovery
from feol.runtime.arrays import Floats
from feol.runtime.ranks import together
from feol.structure.record.fibres import orientation_tensors
from feol.structure.record.groups import Groups
from feol.structure.record.plies import face_fields, on_the_faces, ply_fields
from feol.structure.record.shell_fields import shell_elements, shell_nodes
from feol.structure.record.statement import StepError
from feol.structure.setup.nodal_loads import NodalLoads
from feol.structure.solve.engine import Engine
from feol.structure.solve.strain_paths import StrainPaths, strains_in

_Fields = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class StepFields:
    """This rank's fields. The piece's mesh has each material on nodes of its own; the first
    `own_nodes` of the whole are the case's."""

    piece: Piece
    own_nodes: int
    nodes: _Fields
    elements: _Fields
    points: _Fields
    groups: dict[str, Any]  # the reactions and the couplings, for the summary
    peaks: _Fields  # of the phases' stresses, at all the engine's points

    @functools.cached_property
    def whole(self) -> tuple[_Fields, _Fields]:
        """The fields at all nodes, and in all elements."""
        return (
            {name: self.piece.at_all_nodes(values) for name, values in self.nodes.items()},
            {name: self.piece.in_all_elements(values) for name, values in self.elements.items()},
        )

    def nodes_apart(self) -> tuple[_Fields, _Fields]:
        """The fields at the case's nodes, and at those that interfaces repeat."""
        nodes = self.whole[0]
        own = {name: values[: self.own_nodes] for name, values in nodes.items()}
        return own, {name: values[self.own_nodes :] for name, values in nodes.items()}


class Outputs:
    def __init__(self, engine: Engine, loading: NodalLoads) -> None:
        self._engine, self._loading = engine, loading
        self._body, self._mesh, self._comm = engine.body, engine.case.mesh, engine.comm
        sheets = engine.layout.surface.sheets if engine.layout.surface else None
        apart, origins = separate(self._mesh, engine.layout.owners, sheets)
        self._piece = piece = Piece(apart, self._body.elements, self._comm)
        self._origins = origins[piece.nodes]
        self._elements = np.searchsorted(piece.elements, self._body.elements)  # of the points
        self._positions = at_points(self._mesh, self._body.elements, self._mesh.points)
        self._recovery = None
        if self._mesh.is_shell:
            self._recovery = ShellRecovery(piece, self._elements, self._body.point_axes())
        self._measured: list[description.Outputs] | None = None
        self.groups = Groups(engine, loading)

    def columns(self) -> dict[str, float]:
        """The values of a new row of the history."""
        self._measured = None
        columns = self.groups.values()
        if self._engine.has_history:
            work = self._body.weights @ self._of_all_regions(description.DISSIPATED_WORK)
            columns["dissipated_work"] = self._comm.allreduce(float(work))
        return columns

    def fields(self, paths: StrainPaths, error: StepError, peaks: bool = False) -> StepFields:
        engine, body, piece = self._engine, self._body, self._piece
        strain, stress = body.reported_state()
        scalars: _Fields = {}
        if engine.has_history:
            scalars["equivalent_plastic_strain"] = self._of_all_regions(description.PLASTIC_STRAIN)
            scalars["dissipated_work"] = self._of_all_regions(description.DISSIPATED_WORK)
        if engine.heated:
            scalars["temperature"] = self._loading.temperature(engine.time, body.elements)
        # A shell's components are turned on their way to the nodes.
        plain = [] if self._recovery else [strain, stress]
        values = np.column_stack([strain[:, :0], *plain, *scalars.values()])
        nodal = at_nodes(piece.mesh, self._elements, values, piece.add_up)
        nodes = {"displacement": body.held_state()[0][self._origins]}
        *tensors, others = np.hsplit(nodal, np.cumsum([one.shape[1] for one in plain], dtype=int))
        if self._recovery:
            nodes |= shell_nodes(engine, self._origins, self._recovery)
        else:
            nodes["strain"], nodes["stress"] = tensors
            nodes["von_mises"] = von_mises(nodes["stress"], body.hypothesis.dimension)
        for name, column in zip(scalars, others.T, strict=True):
            nodes[name] = column if name == "temperature" else np.maximum(column, 0)

        if couplings := self._loading.targets.points.values():
            numbers = np.zeros(len(self._mesh.points))
            for number, point in enumerate(couplings, 1):
                numbers[point.nodes % len(numbers)] = number
            nodes["coupling"] = numbers[self._origins]

        elements: _Fields = {"material": engine.layout.owners[piece.elements] + 1}
        elements |= orientation_tensors(engine.layout, piece.elements)
        for variation in filter(None, (source.variation for source in engine.layout.sources)):
            for name, field in variation.fields().items():
                elements[name] = np.fmax(field[piece.elements], elements.get(name, np.nan))
        points: _Fields = {"element": body.elements, "position": self._positions}
        points |= {"volume": body.weights, "strain": strain, "stress": stress, **scalars}
        if self._mesh.is_shell:
            points["axes"] = body.point_axes()
            elements |= shell_elements(engine, piece, points["axes"])
        if engine.finite:
            points["gradient"] = body.point_state()[0] + at_rest(body.hypothesis.dimension)
        if engine.plies is not None:
            self._add_plies(scalars.get("temperature"), nodes, points)
        elif any(region.adapted or (engine.finite and region.rve) for region in engine.regions):
            points["cell_strain"] = strains_in(paths.present(), paths.components)
        peaked = self._peak_stresses() if peaks else {}
        for name, field in (self._plastic_strains() | peaked).items():
            points[name] = field = engine.through_thickness(field)
            elements[name] = element_maxima(piece.mesh, self._elements, field)
        if engine.approximate:
            self._add_checks(error, elements, points)
        groups = self.groups.summary()
        return StepFields(piece, len(self._mesh.points), nodes, elements, points, groups, peaked)

    def _add_plies(self, temperature: Floats | None, nodes: _Fields, points: _Fields) -> None:
        found, piece = face_fields(self._engine, temperature), self._piece
        assert self._recovery is not None
        faces = "stress_bottom", "stress_top"
        nodes |= dict(zip(faces, self._recovery.tensors([found[k] for k in faces]), strict=True))
        nodal = at_nodes(
            piece.mesh, self._elements, found["interlaminar_shear"][:, None], piece.add_up
        )
        nodes |= {"von_mises": on_the_faces(nodes), "interlaminar_shear": nodal[:, 0].clip(0)}
        points |= {"von_mises": on_the_faces(found)} | ply_fields(self._engine)

    def _add_checks(self, error: StepError, elements: _Fields, points: _Fields) -> None:
        def summed(values: np.ndarray) -> Floats:
            return element_sums(self._piece.mesh, self._elements, values)

        engine = self._engine
        points["out_of_range"] = engine.out_of_range()
        points["repaired"] = np.zeros(len(engine.points.weights), bool)
        for region in engine.regions:
            points["repaired"][region.points] = region.exact & region.approximate
        for name in ("out_of_range", "repaired"):
            points[name] = engine.through_thickness(points[name])
            elements[name] = summed(points[name]).astype(int)
        elements["certified"] = np.full(len(self._piece.elements), error.certified)
        if (gaps := error.gaps) is not None:
            gap, energy = (engine.through_thickness(one, np.add) for one in (gaps.gap, gaps.energy))
            points[gaps.name] = relative_bound(gap, energy)
            elements[gaps.name] = relative_bound(summed(gap), summed(energy))

    def _measures(self) -> list[description.Outputs]:
        if self._measured is None:
            self._measured = [region.outputs() for region in self._engine.regions]
        return self._measured

    def _of_all_regions(self, output: str) -> Floats:
        """At the body's points."""
        values = np.zeros(len(self._engine.points.weights))
        for region, measures in zip(self._engine.regions, self._measures(), strict=True):
            values[region.points] = measures.get(output)
        return values[: len(self._body.weights)]

    def _plastic_strains(self) -> _Fields:
        """By phase with history, the mean and the largest in the cell; 0 where it is absent."""
        points: _Fields = {}
        count = len(self._engine.points.weights)
        for number, region in enumerate(self._engine.regions):
            for phase, name in region.phases_with_history():
                for output in (description.MEAN_PLASTIC_STRAIN, description.PEAK_PLASTIC_STRAIN):
                    field = points.setdefault(f"{output}_{name}", np.zeros(count))
                    field[region.points] = self._measures()[number].get(output, phase)
        return points

    def _peak_stresses(self) -> _Fields:
        """Each phase's largest von Mises stress in the cell; 0 where it is absent."""
        engine = self._engine
        temperature = self._loading.temperature(engine.time, self._body.elements)[engine.hosts()]
        points: _Fields = {}
        with together(self._comm):
            for region, strain in zip(engine.regions, engine.cell_strains(), strict=True):
                for phase, peaks in region.peak_stresses(
                    strain, temperature[region.points]
                ).items():
                    field = points.setdefault(f"peak_von_mises_{phase}", np.zeros(len(temperature)))
                    field[region.points] = peaks
        return points
