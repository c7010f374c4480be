"""EquiNO for a family: its networks take the parameters as further inputs.

    coefficients = linear(q) · ε + scale(q) · output · Φ(y, q),      y = whitening(q) · ε

q are the parameters' coordinates, and Φ is that of a `Branch`. The three functions of q are
polynomials. For one member, q only shifts the first layer's biases, so its model is a plain EquiNO.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from feol.backend.callbacks import ServedMaterial
from feol.mechanics.components import STRAINS
from feol.mechanics.kinematics import Kinematics
from feol.models.equino.branch import Branch
from feol.models.equino.model import BRANCHES, EquiNO
from feol.models.family.base import Family, by_member
from feol.models.family.interpolation import Interpolant
from feol.models.family.ranges import Ranges
from feol.models.stand_in import Provenance
from feol.runtime.arrays import Floats, Ints, Traced
from feol.runtime.compiled import blockwise, in_blocks, on_device
from feol.runtime.errors import InputError

if TYPE_CHECKING:
    from feol.backend.materials import NativeMaterial
    from feol.models.family.geometry import Geometries
    from feol.rve.cell import Rve

# Where a fraction varies, the gap is taken in the nearest of these geometries.
_ANCHORS = np.linspace(-1, 1, 5)


class AtRest(NamedTuple):
    """The polynomials' values, with a first axis for the members."""

    linear: dict[str, Floats]  # by branch
    whitening: Floats
    scale: Floats  # of the stresses

    @classmethod
    def unpacked(cls, rows: Floats, strains: int, counts: Sequence[int]) -> Self:
        """A row has the matrices side by side, the whitening last, and then the scale's log."""
        matrices = rows[:, :-1].reshape(len(rows), strains, sum(counts) + strains)
        *linear, whitening = np.split(matrices, np.cumsum(counts), axis=2)
        return cls(dict(zip(BRANCHES, linear, strict=True)), whitening, np.exp(rows[:, -1]))

    def scale_of(self, branch: str) -> Floats:
        return np.ones_like(self.scale) if branch == "displacement" else self.scale


class EquinoFamily(Family):
    """`networks` take y and q. `moving` are the fractions among the parameters. With any, the
    stress modes are in equilibrium in no member until a solve has made them so."""

    kind = "equino"

    def __init__(
        self,
        provenance: Provenance,
        ranges: Ranges,
        centre: "Rve | None",
        modes: Mapping[str, Floats],
        networks: Mapping[str, Branch],
        polynomials: Interpolant,
        moving: Sequence[str],
    ) -> None:
        super().__init__(provenance, ranges, centre)
        self.modes, self.networks = dict(modes), dict(networks)
        self.polynomials, self.moving = polynomials, list(moving)
        self.strains = len(STRAINS[provenance.dimension])
        self.counts = [self.networks[name].output.shape[2] for name in BRANCHES]

    def at_rest(self, coordinates: Floats) -> AtRest:
        return AtRest.unpacked(self.polynomials(coordinates), self.strains, self.counts)

    def branches(self, coordinates: Floats) -> dict[str, Branch]:
        """Those of one member."""
        rest, found = self.at_rest(coordinates[None]), {}
        for name, network in self.networks.items():
            (weights, biases), *others = network.hidden
            own, of_parameters = np.split(weights, [-len(coordinates)])
            hidden = [(own, biases + coordinates @ of_parameters), *others]
            output = rest.scale_of(name)[0] * network.output
            found[name] = Branch(
                rest.linear[name][0], rest.whitening[0], hidden, output, network.even
            )
        return found

    @functools.cached_property
    def _geometries(self) -> "Geometries":
        from feol.models.family.geometry import Geometries

        assert self.centre is not None
        return Geometries(self.centre, self.ranges, self.moving, self.modes)

    def _model(self, values: Floats, provenance: Provenance, rve: "Rve | None") -> EquiNO:
        modes = self.modes
        if rve is not None:
            self._geometries.check(rve)
            modes = vars(self._geometries.balanced(self.ranges.named(values), rve))
        return EquiNO(provenance, rve, modes, self.branches(self.ranges.coordinates(values)))

    def served(self, rows: Floats, chosen: Ints) -> ServedMaterial:
        return _AtPoints(self, self.ranges.coordinates(rows), chosen)

    def native(self, rows: Floats, chosen: Ints, exact_tangent: bool = True) -> "NativeMaterial":
        from feol.backend.materials import served

        kinematics = Kinematics.small_strain(self.provenance.dimension)
        return served(self.served(rows, chosen), kinematics, symmetric=not exact_tangent)

    def proves(self, varied: Sequence[str]) -> bool:
        return not set(varied) & set(self.moving)

    def gaps(
        self, strain: Floats, rows: Floats, chosen: Ints, varied: Sequence[str]
    ) -> tuple[Floats, Floats]:
        ranges, names = self.ranges, self.ranges.names
        snapped = np.isin(names, list(set(varied) & set(self.moving)))
        unknown = np.asarray((ranges.outside(rows) & snapped).any(axis=1))[chosen]
        nearest = abs(ranges.coordinates(rows)[..., None] - _ANCHORS).argmin(axis=2)
        rows = np.where(snapped, ranges.values(_ANCHORS[nearest]), rows)
        # Members of one geometry follow each other, so that each geometry is made once.
        order = np.argsort(~np.isin(names, self.moving), kind="stable")
        _, firsts, merged = np.unique(rows[:, order], True, True, axis=0)
        gap, energy = np.zeros((2, len(strain)))
        for member, places in by_member(merged.ravel()[chosen]):
            row, own = rows[firsts[member]], strain[places]
            found = {k: b(own.T).T for k, b in self.branches(ranges.coordinates(row)).items()}
            x = np.hstack([own, found["displacement"]])
            b = np.hstack([found["mean"], found["stress"]])
            gap[places], energy[places] = self._geometries.gaps(ranges.named(row), x, b)
        return np.where(unknown, np.inf, gap), energy

    def content(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        arrays = {f"modes.{name}": modes for name, modes in self.modes.items()}
        for name, network in self.networks.items():
            arrays |= network.arrays(f"family.{name}")
        header = {"even": self.networks["mean"].even, "moving": self.moving}
        return header, arrays | self.polynomials.arrays()

    @classmethod
    def restore(
        cls,
        provenance: Provenance,
        ranges: Ranges,
        centre: "Rve | None",
        header: Mapping[str, Any],
        arrays: Mapping[str, Floats],
    ) -> Self:
        modes = {name: arrays[f"modes.{name}"] for name in ("displacement", "stress")}
        even, strains = bool(header["even"]), len(provenance.max_strain)
        networks = {name: Branch.from_arrays(f"family.{name}", arrays, even) for name in BRANCHES}
        outputs = strains * (strains + sum(map(len, modes.values()))) + 1
        polynomials = Interpolant.from_arrays(arrays, len(ranges.names), outputs)
        family = cls(provenance, ranges, centre, modes, networks, polynomials, header["moving"])
        # A plain model checks its arrays against each other, and against its cell.
        plain = family.at(ranges.low)
        EquiNO.restore(provenance, centre, *plain.content())
        return family


class _AtPoints(ServedMaterial):
    """Each point's mean stress, with that point's parameters."""

    def __init__(self, family: EquinoFamily, coordinates: Floats, chosen: Ints) -> None:
        rest = family.at_rest(coordinates)
        self._coordinates, self._linear = coordinates[chosen], rest.linear["mean"][chosen]
        self._whitening, self._scale = rest.whitening[chosen], rest.scale[chosen, None, None]
        self._network = on_device(family.networks["mean"])

    def respond(self, strain: Floats) -> tuple[Floats, Floats]:
        if strain.shape != self._linear.shape[:2]:
            raise InputError(
                f"The parameters are for strains of shape {self._linear.shape[1::-1]}, not "
                f"{strain.T.shape}. Set them for this batch."
            )
        inputs = np.hstack([np.vecmat(strain, self._whitening), self._coordinates])
        rows = self._scale * in_blocks(functools.partial(_respond, self._network), inputs)
        tangent = self._linear + self._whitening @ rows[:, 1:]
        return np.vecmat(strain, self._linear) + rows[:, 0], tangent[..., : strain.shape[1]].mT


@jax.jit
def _respond(network: Branch, inputs: Traced, count: Traced) -> Traced:
    """Per point, the network's output and then its derivative by each part of y."""

    def respond(block: Traced) -> Traced:
        y, q = jnp.split(block.T, [len(network.whitening)])
        value, derivative = jax.linearize(lambda y: network(y, q), y)
        units = (jnp.zeros_like(y).at[k].set(1) for k in range(len(y)))
        return jnp.stack([value, *map(derivative, units)]).transpose(2, 0, 1)

    return blockwise(respond, inputs, count)
