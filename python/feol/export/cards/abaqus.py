"""A *MATERIAL block for Abaqus and CalculiX, and shells' sections for Abaqus."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from feol.export.cards.card import NEGLIGIBLE, Card, coupling, left_out
from feol.export.cards.shell import ShellCard
from feol.runtime.arrays import Floats
from feol.runtime.ranks import warn

_ORDER = [0, 1, 2, 3, 5, 4]  # their shears are 12, 13, 23
_CONSTANTS = (
    *("young_x", "young_y", "young_z", "poisson_xy", "poisson_xz", "poisson_yz"),
    *("shear_xy", "shear_xz", "shear_yz"),
)


def lines(card: Card) -> Iterator[str]:
    yield from card.comments("**")
    yield "** In Abaqus, its section needs an orientation."
    yield from _material(card)


def _material(card: Card) -> Iterator[str]:
    yield f"*MATERIAL, NAME={card.name}"
    if constants := card.orthotropic_constants:
        yield "*ELASTIC, TYPE=ENGINEERING CONSTANTS"
        yield from _data(constants[name] for name in _CONSTANTS)
    else:
        yield "*ELASTIC, TYPE=ANISO"
        yield from _data(card.stiffness[np.ix_(_ORDER, _ORDER)][np.tril_indices(6)])
    if ply := card.ply_strengths:
        yield "** Abaqus rates plane stress by these. CalculiX skips them, with a warning."
        yield "*FAIL STRESS"
        yield from _data(np.multiply(ply, [1, -1, 1, -1, 1]))
    if card.expansion is not None:
        yield from _tensor("expansion", card.expansion)
    if card.conductivity is not None:
        yield from _tensor("conductivity", card.conductivity)
    if card.density is not None:
        yield "*DENSITY"
        yield from _data([card.density])


def _tensor(key: str, tensor: Floats) -> Iterator[str]:
    """The two programs agree on TYPE=ORTHO, and not on TYPE=ANISO."""
    if coupling(tensor) <= NEGLIGIBLE:
        yield from left_out("**", tensor)
        yield f"*{key.upper()}, TYPE=ORTHO"
        yield from _data(np.diag(tensor))
        return
    advice = (
        "Abaqus takes 11, 12, 22, 13, 23, 33"
        if key == "conductivity"
        else "check whether your Abaqus takes twice the last three"
    )
    warn(f"The card's {key} is in CalculiX's form, which may not be Abaqus's: see its comment.")
    yield "** For CalculiX, the tensor's components 11, 22, 33, 12, 13, 23;"
    yield f"** {advice}."
    yield f"*{key.upper()}, TYPE=ANISO"
    yield from _data([*np.diag(tensor), *tensor[np.triu_indices(3, 1)]])


def _data(values: Iterable[float]) -> Iterator[str]:
    """Eight to a line. CalculiX reads 20 characters of each number, and 132 of a line."""
    words = [f"{value:.8e}" for value in values]
    for start in range(0, len(words), 8):
        yield ",".join(words[start : start + 8])


def shell_lines(cards: Mapping[int, ShellCard]) -> Iterator[str]:
    """Each section is for the element set of its name."""
    for card in cards.values():
        section, keys = card.section, f"ELSET={card.name}"
        if not card.plies and section.thermal is not None and section.thermal.any():
            card.cautions.append(
                "The general section does not expand. Its forces and moments per degree, with all "
                f"strains held, are {', '.join(f'{x:.7g}' for x in section.thermal[:6])}."
            )
        yield from card.comments("**")
        for ply in card.plies:
            yield from _material(ply)
        if card.direction is not None:
            across = np.cross(np.eye(3)[2 - 2 * (not any(card.direction[:2]))], card.direction)
            yield f"*ORIENTATION, NAME={card.name}"
            yield from _data([*card.direction, *across])
            keys += f", ORIENTATION={card.name}"
        if card.plies and section.stack is not None:
            offset = f", OFFSET={-section.offset / section.thickness:.9g}" * bool(section.offset)
            yield f"*SHELL SECTION, {keys}, COMPOSITE{offset}"
            for material, thickness, angle in section.stack.layers:
                turned = (angle + 90) % 180 - 90
                yield f"{thickness:.8e}, 3, {card.plies[material].name}, {turned:.9g}"
        else:
            mass = "" if section.mass is None else f", DENSITY={section.mass[0]:.8e}"
            yield f"*SHELL GENERAL SECTION, {keys}{mass}"
            yield from _data(card.stiffness[np.tril_indices(6)])
        yield "*TRANSVERSE SHEAR STIFFNESS"
        yield from _data(card.stiffness[[7, 6, 6], [7, 6, 7]])
