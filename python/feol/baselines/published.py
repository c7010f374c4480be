"""EquiNO as published: plain POD, two branches, and the discrepancy of their two stresses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
import numpy as np

from feol.baselines.cell import Cell, Patch, product, square_norm
from feol.baselines.layers import Parameters, branch, new_mlp
from feol.baselines.operator import Operator
from feol.runtime.arrays import Floats, Traced
from feol.runtime.errors import InputError

if TYPE_CHECKING:
    from feol.baselines.data import Solutions

# Smaller singular values, relative to the first, are the snapshots' Newton residual.
_NOISE = 1e-6
_FLOOR = 1e-3  # of an output's scale, so that few snapshots freeze no direction


@dataclass(frozen=True)
class PublishedEquiNO(Operator):
    """The stress modes are combinations of solutions, so any stress of it is in equilibrium.

    Without `divergence_free`, each stress component has modes and coefficients of its own, and
    the energy joins the loss to enforce equilibrium softly.

    The branches' outputs are standardized on the snapshots' coefficients: with `detrend`, on what
    is left of these after their linear trend in the strain. Otherwise a branch has to learn that
    trend to four digits before the stiff phase's stress is right. Without it, each coefficient has
    its own scale; or, with `shared_scale`, a branch has one for all its coefficients of unit modes,
    as in the authors' runs.
    """

    depth: int = 4
    width: int = 64
    displacement_modes: int = 16
    stress_modes: int = 16
    divergence_free: bool = True
    detrend: bool = True
    shared_scale: bool = False

    stands_alone: ClassVar[bool] = True

    def initialize(
        self, cell: Cell, solutions: "Solutions | None", rng: np.random.Generator
    ) -> dict[str, Floats]:
        if solutions is None:
            raise InputError("EquiNO takes its modes from FE solutions. Give `solutions`.")
        n, stresses = cell.components, solutions.stresses()
        u, a = _pod(solutions.fluctuations, solutions.fluctuations, self.displacement_modes)
        if self.divergence_free:  # in 2D, zz is carried along by the modes of the other three
            stress, b = _pod(stresses[..., :n], stresses, self.stress_modes)
            stress = stress.T
        else:
            apart = [_pod(one, one, self.stress_modes) for one in stresses.transpose(2, 0, 1)]
            count = min(len(modes) for modes, _ in apart)
            stress = np.array([modes[:count].T for modes, _ in apart])
            b = np.hstack([coefficients[:, :count] for _, coefficients in apart])
        from feol.rve.cell import solver_of  # serving a model needs neither MPI nor the solver

        rve = solutions.rve
        parameters = {
            "fixed.max_strain": np.array(cell.max_strain),
            "fixed.variance": np.array(np.sum(stresses[..., :n] ** 2) / len(stresses)),
            "fixed.displacement": u[:, cell.independent],
            "fixed.stress": stress,  # (components, points, modes)
            "fixed.mean": rve.weights / rve.volume @ stress,
        }
        strains = np.array([*np.eye(n)[:, None] * np.ones((len(rve.weights), 1))])
        strains = np.concatenate([strains, list(map(solver_of(rve).strain_of, u))]).T
        for number, patch in enumerate(cell.patches):
            tables = self._tables(patch, strains[:, patch.members], stress[:, patch.members])
            parameters |= {f"fixed.{number}.{name}": table for name, table in tables.items()}
        norms = np.linalg.norm(u.reshape(len(u), -1), axis=1), self._stress_norms(stress, n)
        for name, known, sizes in zip(("displacement", "stress"), (a, b), norms, strict=True):
            parameters |= new_mlp(name, [n, *[self.width] * self.depth, known.shape[1]], rng, 0.1)
            parameters[f"fixed.output.{name}"] = self._output_map(solutions.strains, known, sizes)
        return parameters

    def _stress_norms(self, modes: Floats, components: int) -> Floats:
        """One for each coefficient, from modes of the shape (components, points, modes)."""
        if self.divergence_free:
            return np.linalg.norm(modes[:components], axis=(0, 1))
        return np.linalg.norm(modes, axis=1).ravel()

    def _output_map(self, strains: Floats, known: Floats, norms: Floats) -> Floats:
        """The matrix from the strain and a branch's outputs to the coefficients of modes."""
        trend = np.linalg.lstsq(strains, known)[0]
        if not self.detrend:
            scales = np.std(known * norms) / norms if self.shared_scale else np.ones(len(norms))
            return np.vstack([0 * trend, np.diag(scales)])
        rest = known - strains @ trend
        squares, axes = np.linalg.eigh(rest.T @ rest / len(rest))
        return np.vstack([trend, np.sqrt(np.maximum(squares, 0) + _FLOOR**2)[:, None] * axes.T])

    def fluctuation(self, parameters: Parameters, cell: Cell, strain: Traced) -> Traced:
        a = _coefficients(parameters, "displacement", strain)
        return jnp.tensordot(a, parameters["fixed.displacement"], 1)

    def _tables(self, patch: Patch, strain: Floats, stress: Floats) -> dict[str, Floats]:
        """What the loss needs of a patch, from its modes (components, points, modes)."""
        stress = stress[: len(strain)] if self.divergence_free else stress
        if patch.split.remainder is not None:
            tables = {f"strain.{k}": modes for k, modes in enumerate(strain)}
            tables |= {f"stress.{k}": modes for k, modes in enumerate(stress)}
            return tables | {f"{name}.T": modes.T for name, modes in tables.items()}
        # Under a linear law the discrepancy is linear in the coefficients. The triangle of a QR
        # factorization has the same norm, so the loss need not visit these points.
        law = np.tensordot(patch.split.stiffness[: len(stress), : len(strain)], strain, 1)
        if not self.divergence_free:
            stress = np.einsum("cpm,cd->cpdm", stress, np.eye(len(stress)))
        rows = law.shape[0] * law.shape[1]
        matrix = np.hstack([law.reshape(rows, -1), -stress.reshape(rows, -1)])
        return {"triangle": np.asarray(np.linalg.qr(matrix, mode="r"))}

    def physics_terms(
        self, parameters: Parameters, cell: Cell, strain: Traced, energy: Traced
    ) -> list[Traced]:
        a = _coefficients(parameters, "displacement", strain)
        state, b = jnp.hstack([strain, a]).T, _coefficients(parameters, "stress", strain).T
        squares: Traced = 0.0
        for number, patch in enumerate(cell.patches):
            name = f"fixed.{number}."
            if patch.split.remainder is None:
                squares += jnp.sum((parameters[name + "triangle"] @ jnp.vstack([state, b])) ** 2)
                continue
            local = [_apply(parameters, f"{name}strain.{k}", state) for k in range(cell.components)]
            laws = patch.stress(local)
            sets = [b] * cell.components if self.divergence_free else jnp.split(b, len(laws))
            direct = (_apply(parameters, f"{name}stress.{k}", one) for k, one in enumerate(sets))
            squares += sum(square_norm(x - y) for x, y in zip(laws, direct, strict=False))
        discrepancy = squares / (len(strain) * parameters["fixed.variance"])
        return [discrepancy] if self.divergence_free else [discrepancy, energy]

    def own_stress(self, parameters: Parameters, strain: Traced) -> Traced:
        return _expand(parameters["fixed.stress"], _coefficients(parameters, "stress", strain).T).T

    def responder(
        self, parameters: Parameters, cell: Cell
    ) -> tuple[Callable[[Traced, Traced], Traced], Traced]:
        needed = ("stress.", "fixed.output.stress", "fixed.mean", "fixed.max_strain")
        return _mean_stress, {k: v for k, v in parameters.items() if k.startswith(needed)}


def _pod(snapshots: Floats, carried: Floats, most: int) -> tuple[Floats, Floats]:
    """The leading POD modes of `snapshots`, formed from `carried`, which may hold more.

    The snapshots' coefficients come second. They have a mean square of one.
    """
    rows = snapshots.reshape(len(snapshots), -1)
    squares, vectors = np.linalg.eigh(rows @ rows.T)
    rank = max(int(np.sum(squares > _NOISE**2 * squares[-1])), 1)
    leading = vectors[:, ::-1][:, : min(most, rank)]
    return np.tensordot(leading.T, carried, 1) / np.sqrt(len(rows)), leading * np.sqrt(len(rows))


def _coefficients(parameters: Parameters, name: str, strain: Traced) -> Traced:
    outputs = branch(parameters, name, strain / parameters["fixed.max_strain"])
    return jnp.hstack([strain, outputs]) @ parameters[f"fixed.output.{name}"]


def _apply(parameters: Parameters, name: str, x: Traced) -> Traced:
    return product(parameters[name], parameters[name + ".T"], x)


def _expand(modes: Traced, b: Traced) -> Traced:
    """The components share the coefficients (modes, batch), or have a set each."""
    return modes @ (b if len(b) == modes.shape[2] else b.reshape(len(modes), modes.shape[2], -1))


def _mean_stress(parameters: Parameters, strain: Traced) -> Traced:
    b = _coefficients(parameters, "stress", strain).T
    return _expand(parameters["fixed.mean"][:, None], b)[:, 0].T
