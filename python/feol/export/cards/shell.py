"""What the card of a shell's section says, whichever program it is for."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feol.criteria.strength import Strength
from feol.export.cards.card import Card, Commented, cleaned, identifier
from feol.laminates.section import Section
from feol.laminates.stack import PlyMaterial
from feol.mechanics.components import strain_tensor
from feol.rve.cell import Rve, homogenizer_of, source_of

NOT_LINEAR = "It is not linear. The card has its first, instantaneous response."


@dataclass(frozen=True, eq=False)
class ShellCard(Commented):
    """`plies` and `strengths` run through the materials of the section's stack. Without any, it is
    a general section, which is given by its stiffness."""

    name: str
    notes: list[str]
    cautions: list[str]
    section: Section
    plies: tuple[Card, ...] = ()
    strengths: tuple[Strength | None, ...] = ()
    direction: tuple[float, ...] | None = None

    @property
    def stiffness(self) -> np.ndarray:
        """8×8, about the nodes."""
        return cleaned(self.section.stiffness)


def plate_section(rve: Rve, offset: float = 0.0) -> Section:
    found = rve.plate_properties()
    heat = None if found.thermal_resultants is None else np.pad(found.thermal_resultants, (0, 2))
    return Section(found.thickness, offset, found.stiffness, heat, found.mass)


def plate_card(rve: Rve, name: str) -> ShellCard:
    source = Path(rve.source or source_of(rve)).name
    notes = [f"The section of {source}, by feol, in the units of its phases."]
    notes += ["The axes 1 and 2 are the cell's x and y, and the nodes lie in its mid-plane."]
    cautions = [] if homogenizer_of(rve).is_linear else [NOT_LINEAR]
    return ShellCard(identifier(name), notes, cautions, plate_section(rve))


def ply_card(name: str, ply: PlyMaterial, strengths: dict[str, tuple[float, float]]) -> Card:
    return Card(
        name=name,
        notes=[],
        cautions=[],
        sheet=False,
        stiffness=cleaned(ply.stiffness),
        expansion=None if ply.expansion is None else cleaned(strain_tensor(ply.expansion, 3)),
        conductivity=None,
        density=ply.density,
        strengths=strengths,
    )
