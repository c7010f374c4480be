"""The cards of shells' materials, for other FE programs."""

from collections.abc import Sequence

from feol.export.cards import write_shell_cards
from feol.export.cards.card import identifier
from feol.export.cards.shell import NOT_LINEAR, ShellCard, ply_card
from feol.export.cards.strengths import card_strengths
from feol.mechanics.components import AXES
from feol.runtime.errors import InputError
from feol.runtime.files import StrPath
from feol.runtime.values import within
from feol.structure.case import Material
from feol.structure.setup.sections import PlySource, section_of


def write_sections(path: StrPath, materials: Sequence[Material], *, general: bool = False) -> None:
    """Write the sections of those materials that are a shell's: with plies, a thickness or a plate
    cell. The extension chooses Abaqus (.inp) or Nastran (.bdf).

    Plies are written one by one or, with `general`, as their summed stiffness. A plate cell is
    always a general section. Each section has the number of its material, and its region's name.
    """
    cards = {}
    for number, material in enumerate(materials, 1):
        if material.has_section or material.thickness:
            with within(f"material {number}"):
                cards[number] = _card(material, number, general)
    if not cards:
        raise InputError(
            "no material is a shell's. Give one a layup, or a plate cell. For the card of a "
            "solid, name the cell's own deck."
        )
    write_shell_cards(path, cards)


def _card(material: Material, number: int, general: bool) -> ShellCard:
    source, region = section_of(material, material.thickness), material.region
    name = identifier(region if isinstance(region, str) else f"material_{number}")
    notes = [f"The section of material {number}, by feol, in the units of its deck."]
    cautions = [NOT_LINEAR] * any(not ply.source.linear for ply in source.plies)
    if material.angle or material.orientation is not None:
        cautions += ["Its angle or orientation is left out. Give its elements that 0 direction."]
    stack, direction = source.section.stack, material.direction
    if general or stack is None:
        return ShellCard(name, notes, cautions, source.section, direction=direction)
    plies = tuple(
        ply_card(f"{name}_ply_{ply.first + 1}", made, _strengths(ply, cautions))
        for ply, made in zip(source.plies, stack.materials, strict=True)
    )
    strengths = tuple(ply.source.material.strength for ply in source.plies)
    return ShellCard(name, notes, cautions, source.section, plies, strengths, direction)


def _strengths(ply: PlySource, cautions: list[str]) -> dict[str, tuple[float, float]]:
    """Its own, or else those at which its cell first fails."""
    own, rve = ply.source.material.strength, ply.source.rve
    if own is None:
        letters = "".join(AXES[k] for k in abs(ply.axes).argmax(axis=1))
        return {} if rve is None else card_strengths(rve, letters, 0.0)[0]
    along = abs(ply.strengths.strength_axes[0, 0]) > 1 - 1e-9
    if along and own.xt and own.xc and own.yt and own.yc and own.s:
        return {"11": (own.xt, own.xc), "22": (own.yt, own.yc), "12": (own.s, own.s)}
    cautions.append(
        f"The strength of ply {ply.first + 1} is left out, since a card takes only xt, xc, yt, yc "
        "and s, with x at the ply's angle."
    )
    return {}
