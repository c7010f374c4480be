"""EquiNO at finite strain: a branch of the stretch, with periodic displacement modes and modes of
the first Piola stress that are in equilibrium. A rotation of the cell only turns them."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from feol.mechanics import gradients
from feol.mechanics.kinematics import Kinematics
from feol.models.abilities import LearnsFromPaths
from feol.models.finite.branch import Branch, Head, Layer, measures, respond
from feol.models.finite.domain import Domain
from feol.models.finite.fit import Samples, fit_branch
from feol.models.stand_in import Provenance, StandIn
from feol.runtime.arrays import Bools, Floats
from feol.runtime.errors import InputError

if TYPE_CHECKING:  # serving a model needs neither MPI nor the solver
    from feol.backend.materials import NativeMaterial
    from feol.runtime.ranks import Comm
    from feol.runtime.tasks import Arrays
    from feol.rve.cell import Rve
    from feol.rve.path import LoadPath
    from feol.rve.solver import MicroFields


class Trunk(NamedTuple):
    """The modes, and the network of their coefficients: first the displacement's."""

    displacement: Floats  # (modes, nodal values)
    stress: Floats  # (modes, points, stresses)
    layer: Layer
    head: Head


class FiniteEquiNO(StandIn, LearnsFromPaths):
    """`samples` are the solves that it was fitted to, which a run adds its own to."""

    kind = "finite equino"
    _origin: Floats | float = 0.0  # what `respond` is given at rest

    def __init__(
        self,
        provenance: Provenance,
        rve: "Rve | None",
        branch: Branch,
        trunk: Trunk,
        domain: Domain,
        samples: Samples,
    ) -> None:
        super().__init__(provenance, rve)
        self.branch, self.trunk, self.domain, self.samples = branch, trunk, domain, samples

    @property
    def no_bound(self) -> str:
        return "at finite strain no energy is convex, so none exists"

    @property
    def sizes(self) -> dict[str, int]:
        return {"snapshots": len(self.samples.weight)}

    def respond(self, strain: Floats) -> tuple[Floats, Floats]:
        if strain.shape[1] != self.dimension**2:
            gradients.as_rows(strain[:1], self.dimension)
        return respond(self.branch, strain - self._origin, self.dimension)

    def for_a_host(self) -> Self:
        served = copy.copy(self)
        served._origin = gradients.at_rest(self.dimension)  # noqa: SLF001
        return served

    def native(self, exact_tangent: bool = True) -> "NativeMaterial":
        from feol.backend.materials import served

        return served(self, Kinematics.finite_strain(self.dimension), convex=False)

    def homogenize(self, strain: ArrayLike) -> tuple[Floats, Floats]:
        piola, tangent = self.respond(gradients.displacement_gradients(strain, self.dimension))
        return piola[:, : self.dimension**2 + 1], tangent

    def out_of_range(self, strain: ArrayLike) -> Bools:
        return self.domain.excludes(
            gradients.as_rows(strain, self.dimension) - gradients.at_rest(self.dimension)
        )

    def fields(self, strain: ArrayLike, *, corrections: int = 0) -> "MicroFields":
        if corrections:
            raise InputError(
                "At finite strain the fields cannot be corrected. Solve the cell by FE."
            )
        return self.fields_at(gradients.displacement_gradients(strain, self.dimension, True)[0])

    def fields_at(self, strain: Floats) -> "MicroFields":
        trunk, solver, n = self.trunk, self.solver, self.dimension
        left, stretches, right = np.linalg.svd(gradients.matrices(strain, n))
        rotation, stretch = left @ right, (right.T * (stretches - 1) @ right).reshape(1, -1)
        x = measures(stretch, n)[0]
        (coefficients,) = x @ trunk.head.linear + trunk.layer.units(x)[0] @ trunk.head.output
        moving, stressing = np.split(coefficients, [len(trunk.displacement)])
        # The least change of the coefficients gives the field the mean of the energy's stress.
        means = np.vecmat(solver.weights / solver.volume, trunk.stress[..., : n * n])
        lacking = self.respond(stretch)[0][0, : n * n] - stressing @ means
        stress = np.tensordot(
            stressing + lacking @ np.linalg.pinv(means, rtol=1e-6), trunk.stress, 1
        )
        stress[:, : n * n] = (rotation @ stress[:, : n * n].reshape(-1, n, n)).reshape(-1, n * n)
        fluctuation = (moving @ trunk.displacement).reshape(-1, n) @ rotation.T
        return solver.fields(strain, fluctuation.ravel(), stress)

    def solve_path(self, path: "LoadPath", aim: float) -> "Arrays":
        from feol.models.finite.snapshots import solve_path

        return solve_path(self.solver, path)

    def enriched(
        self, paths: Sequence["LoadPath"], solves: Sequence["Arrays"], aim: float, comm: "Comm"
    ) -> StandIn:
        """Fitted again, with another hidden layer and with these solves too. If it misses the
        `aim` beyond its range, that is widened and sampled anew."""
        from feol.models.finite.snapshots import SNAPSHOTS, audited_samples, solve_rays
        from feol.runtime.tasks import Tasks

        domain, training, n = self.domain, self.rve.training, self.dimension
        seen, seed = audited_samples(paths, solves, n), training.seed + len(self.samples.weight)
        samples, true = self.samples.plus(seen), seen.piola[:, : n * n]
        misfit = np.linalg.norm(self.respond(seen.gradient)[0][:, : n * n] - true, axis=1)
        if (domain.excludes(seen.gradient) & (misfit > aim * np.linalg.norm(true, axis=1))).any():
            domain, count = domain.widened(seen.gradient), training.snapshots or SNAPSHOTS[n]
            more = solve_rays(self.solver, domain, count // 2 + 1, seed, Tasks(comm))[0]
            samples = samples.plus(more)
        known = self.branch.stiffness, self.branch.across.linear
        branch = comm.bcast(fit_branch(samples, *known, n, seed)[0])
        return FiniteEquiNO(self.provenance, self.rve, branch, self.trunk, domain, samples)

    def content(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        branch, trunk, domain = self.branch, self.trunk, dataclasses.asdict(self.domain)
        del domain["dimension"]
        parts = {
            "branch": {"stiffness": branch.stiffness, "energy": branch.energy},
            "layer": branch.layer._asdict(),
            "across": branch.across._asdict(),
            "modes": {"displacement": trunk.displacement, "stress": trunk.stress},
            "trunk_layer": trunk.layer._asdict(),
            "trunk_head": trunk.head._asdict(),
            "domain": domain,
            "samples": self.samples._asdict(),
        }
        return {}, {f"{part}.{k}": v for part, own in parts.items() for k, v in own.items()}

    @classmethod
    def restore(
        cls,
        provenance: Provenance,
        rve: "Rve | None",
        header: Mapping[str, Any],
        arrays: Mapping[str, Floats],
    ) -> Self:
        def part(name: str) -> dict[str, Any]:
            return {k.partition(".")[2]: v for k, v in arrays.items() if k.startswith(f"{name}.")}

        branch = Branch(Layer(**part("layer")), **part("branch"), across=Head(**part("across")))
        network = Layer(**part("trunk_layer")), Head(**part("trunk_head"))
        trunk = Trunk(**part("modes"), layer=network[0], head=network[1])
        domain = Domain(provenance.dimension, **part("domain"))
        return cls(provenance, rve, branch, trunk, domain, Samples(**part("samples")))
