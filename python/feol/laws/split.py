"""An energy as a quadratic part and a remainder, as the training and the bound need it."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from feol.runtime.arrays import Floats, Traced


class Remainder(ABC):
    """The part φ(y) of an energy that is not quadratic, in coordinates y = strain_map · strain.

    Its force f = dφ/dy is stress_map · stress. The methods are traced by JAX, and their arrays
    of y and f have the coordinates first.
    """

    strain_map: Floats
    stress_map: Floats
    safe_in_float32 = False  # its force is right to six digits in single precision

    def parted(self) -> tuple[Callable[..., "Remainder"], tuple[float, ...]]:
        """What makes it, and from which constants. Compiled code serves any constants."""
        return self._itself, ()

    def _itself(self) -> "Remainder":
        return self

    @abstractmethod
    def energy(self, y: Traced) -> Traced: ...

    @abstractmethod
    def force(self, y: Traced) -> Traced: ...

    @abstractmethod
    def conjugate(self, f: Traced, y: Traced) -> Traced:
        """φ*(f), infinite where no strain gives that force. `y` is a guess of that strain."""


class Limited(Remainder):
    """A remainder whose force has the direction of y, and a norm below a limit."""

    limit: float

    @abstractmethod
    def force_norm(self, y_norm: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Split:
    """W(ε) = ½ ε·stiffness·ε + φ and W*(σ) = ½ σ·compliance·σ + φ*, with zz in 2D too.

    Quadratic terms integrate over an RVE once and for all; only φ has to visit the points.
    """

    stiffness: Floats
    compliance: Floats
    remainder: Remainder | None = None

    def energy(self, strain: Floats) -> Floats:
        count = strain.shape[1]
        energy = 0.5 * np.sum(strain @ self.stiffness[:count, :count] * strain, axis=1)
        if self.remainder is None:
            return energy
        from feol.runtime.compiled import in_chunks

        return energy + in_chunks(functools.partial(_energy, self.remainder), 4096, strain)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit`, for a function of a remainder and then of arrays."""

    @functools.cache
    def jitted() -> Any:
        import jax

        return jax.jit(lambda make, given, *rest: function(make(*given), *rest), static_argnums=0)

    return lambda remainder, *arrays: jitted()(*remainder.parted(), *arrays)


@compiled
def _energy(part: Remainder, strain: Traced) -> Traced:
    return part.energy(part.strain_map[:, : strain.shape[1]] @ strain.T)
