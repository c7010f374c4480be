"""What a material card says, whichever program it is for."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feol.export.cards.strengths import card_strengths
from feol.mechanics.components import AXES, PLACES, dimension_of, strain_tensor, widen
from feol.mechanics.constants import engineering_constants, stiffest_axis, without_stiffness
from feol.mechanics.rotations import strain_rotation
from feol.runtime.arrays import Floats
from feol.runtime.errors import InputError
from feol.rve.cell import Rve, homogenizer_of, source_of

# Terms off a tensor's diagonal up to this share, as from a mesh without symmetry, may be left out.
NEGLIGIBLE = 1e-4
_ROUND_OFF = 1e-9  # an entry so far below its two diagonal ones is what the solves leave of zero
_AXES = ("xyz", "yzx", "zxy")
_WITHIN = np.ix_(PLACES[2][:3], PLACES[2][:3])


class Commented:
    notes: list[str]
    cautions: list[str]  # which the user is also warned of

    def comments(self, mark: str) -> Iterator[str]:
        for note in (*self.notes, *self.cautions):
            for line in textwrap.wrap(_plain(note), 68):
                yield f"{mark} {line}"


@dataclass(frozen=True, eq=False)
class Card(Commented):
    """The stiffness is for 11, 22, 33, 12, 23, 13, with engineering shears. Tensors are 3×3.

    A `sheet` is a cell in plane stress. Its constants across the plane are placeholders.
    """

    name: str  # letters, digits and underscores
    notes: list[str]
    cautions: list[str]
    sheet: bool
    stiffness: Floats
    expansion: Floats | None
    conductivity: Floats | None
    density: float | None
    # By component, such as "11" and "12", the sizes of the positive and negative strengths.
    strengths: dict[str, tuple[float, float]]

    @property
    def in_plane(self) -> Floats:
        return self.stiffness[_WITHIN]

    @property
    def orthotropic_constants(self) -> dict[str, float] | None:
        """None if the nine constants would leave out a part of the stiffness."""
        couplings = np.triu(self.stiffness, 1)[:, 3:]
        return None if couplings.any() else engineering_constants(self.stiffness)

    @property
    def ply_strengths(self) -> list[float]:
        """Xt, Xc, Yt, Yc and S, or nothing."""
        found = self.strengths
        return [*found["11"], *found["22"], min(found["12"])] if found else []

    @property
    def is_ply(self) -> bool:
        """Whether it has its fibres along 1, where a shell wants them."""
        found = self.orthotropic_constants
        return bool(found and stiffest_axis([found[f"young_{axis}"] for axis in AXES]) == 0)


def coupling(tensor: Floats) -> float:
    """The largest term off the diagonal, as a share of the largest of all."""
    return float(abs(np.triu(tensor, 1)).max() / (abs(tensor).max() or 1))


def left_out(mark: str, tensor: Floats) -> Iterator[str]:
    if share := coupling(tensor):
        yield f"{mark} Terms off the diagonal, of {share:.1e} of the largest, are left out."


def card_of(rve: Rve, name: str, axes: str, temperature: float = 0.0) -> Card:
    source, sheet = rve.source or source_of(rve), rve.plane == "stress"
    if rve.plane == "strain":
        raise InputError(
            f"{source}: a cell in plane strain has no constants along z, and a card needs them. "
            'Put plane = "generalized" above the first table.'
        )
    if axes not in (allowed := _AXES[: 1 if sheet else 3]):
        raise InputError(f"{source}: its card cannot have the axes {axes!r}. Give {allowed}.")
    found = rve.properties()
    if lacking := without_stiffness(found.stiffness):
        raise InputError(
            f"{source}: the cell has no stiffness under a stress {' or '.join(lacking)}, and FE "
            "programs refuse such a material. Fill its pores with a soft phase."
        )
    stiffness, conductivity = found.stiffness, found.conductivity
    if sheet:
        stiffness = np.diag(np.repeat([stiffness[1, 1], stiffness[2, 2]], 3))
        stiffness[_WITHIN] = found.stiffness
        if conductivity is not None:
            conductivity = np.pad(conductivity, (0, 1))
            conductivity[2, 2] = conductivity[1, 1]
    columns = np.eye(3)[:, [AXES.index(axis) for axis in axes]]
    rotation = strain_rotation(columns)  # a permutation, so the same for stresses
    expansion = (
        None
        if found.expansion is None
        else strain_tensor(widen(found.expansion, dimension_of(found.expansion)), 3)
    )
    strengths, remarks = card_strengths(rve, axes, temperature)
    return Card(
        name=identifier(name),
        notes=[
            f"The linear material of {Path(source).name}, by feol, in the units of its phases.",
            f"The axes 1, 2, 3 are the cell's {', '.join(axes)}. Volume fractions:",
            *(f"{phase}: {fraction:.6g}" for phase, fraction in found.fractions.items()),
            *remarks,
        ],
        cautions=_cautions(rve),
        sheet=sheet,
        stiffness=cleaned(rotation @ stiffness @ rotation.T),
        expansion=None if expansion is None else cleaned(columns.T @ expansion @ columns),
        conductivity=None if conductivity is None else cleaned(columns.T @ conductivity @ columns),
        density=found.density,
        strengths=strengths,
    )


def _cautions(rve: Rve) -> list[str]:
    cautions = []
    if not homogenizer_of(rve).is_linear:
        cautions.append("The cell is not linear. The card has its first, instantaneous response.")
    if rve.plane == "stress":
        cautions.append(
            "The cell is in plane stress. Use the card only for loads in that plane: any "
            "constants across it are placeholders."
        )
    return cautions


def cleaned(matrix: Floats) -> Floats:
    """Symmetric, and without the round-off in its zeros."""
    matrix, scale = (matrix + matrix.T) / 2, np.sqrt(abs(np.diag(matrix)))
    return np.where(abs(matrix) > _ROUND_OFF * np.outer(scale, scale), matrix, 0.0)


def _plain(text: str) -> str:
    """One line of ASCII. Ansys starts a new command at a $, and takes %NAME% for a parameter."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]|[$%]", "_", "".join(letters))


def identifier(name: str) -> str:
    word = re.sub(r"[^A-Za-z0-9]+", "_", _plain(name)).strip("_")
    return (word if word[:1].isalpha() else f"cell_{word}")[:64].rstrip("_")
