"""Bulk data for Nastran, in large fields: a cell's materials, and shells' properties."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from feol.criteria.strength import Strength
from feol.export.cards.card import NEGLIGIBLE, Card
from feol.export.cards.shell import ShellCard
from feol.mechanics.components import PLACES, SHARE, in_plane_stress
from feol.runtime.errors import InputError

_MATERIALS = 100  # the numbers that each section has for its materials
_THEORIES = {"tsai-wu": "TSAI", "tsai-hill": "HILL"}


def lines(card: Card) -> Iterator[str]:
    yield from card.comments("$")
    yield f"$ Material 1: {card.name}"
    stiffness = card.in_plane if card.sheet else card.stiffness
    values = [*stiffness[np.triu_indices_from(stiffness)], card.density]
    if card.expansion is not None:
        strain = card.expansion[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]] / SHARE
        values += list(strain[PLACES[2][:3]] if card.sheet else strain)
    yield from _entry("MAT2" if card.sheet else "MAT9", values)
    if card.conductivity is not None:
        yield from _entry("MAT5", [*card.conductivity[np.triu_indices(3)], None, card.density])
    if card.orthotropic_constants and (card.strengths or card.is_ply):
        more = ", with its strengths" * bool(card.strengths)
        yield f"$ Material 2: the same as a ply of shells{more}"
        yield from _mat8(card, 2)


def _mat8(card: Card, number: int, strength: Strength | None = None) -> Iterator[str]:
    constants = card.orthotropic_constants or {}
    names = "young_x", "young_y", "poisson_xy", "shear_xy", "shear_xz", "shear_yz"
    heat = [None] * 2 if card.expansion is None else np.diag(card.expansion)[:2]
    values = [*(constants[name] for name in names), card.density, *heat, None, *card.ply_strengths]
    if card.strengths and strength is not None and strength.criterion == "tsai-wu":
        f12 = -0.5 if strength.f12 is None else strength.f12
        values += [None, f12 / np.sqrt(np.prod(card.ply_strengths[:4]))]
    yield from _entry("MAT8", values, number)


def _entry(name: str, values: Sequence[float | str | None], number: int = 1) -> Iterator[str]:
    """Large fields come four to a line, and their lines in pairs."""
    fields = [str(number)]
    fields += [x or "" if x is None or isinstance(x, str) else f"{x:.8E}" for x in values]
    while not fields[-1]:
        fields.pop()
    for start in range(0, len(fields) + -len(fields) % 8, 4):
        row = "".join(f"{field:>16}" for field in fields[start : start + 4])
        yield f"{'*' if start else name + '*':<8}{row}".rstrip()


def shell_lines(cards: Mapping[int, ShellCard]) -> Iterator[str]:
    """A section's property has its number, and its materials follow a hundred times that."""
    for number, card in cards.items():
        if card.direction is not None:
            card.notes.append(f"Give its elements the projection of {card.direction} as their x.")
        entries = list((_composite if card.plies else _general)(card, number))
        yield from card.comments("$")
        yield f"$ Property {number}: {card.name}"
        yield from entries


def _composite(card: ShellCard, number: int) -> Iterator[str]:
    section, first = card.section, _MATERIALS * number + 1
    if section.stack is None or len(card.plies) >= _MATERIALS:
        raise InputError(f"A PCOMP of feol has under {_MATERIALS} materials. Write it as general.")
    for k, (ply, strength) in enumerate(zip(card.plies, card.strengths, strict=True)):
        if ply.orthotropic_constants:
            yield from _mat8(ply, first + k, strength)
            continue
        card.cautions.append(
            f"{ply.name} is not orthotropic, so its MAT2 has no strength and no transverse shear "
            "modulus. A general section would have its shear stiffness."
        )
        free = ply.expansion
        heat = [] if free is None else [free[0, 0], free[1, 1], 2 * free[0, 1]]
        sheet = in_plane_stress(ply.stiffness[None])[0]
        yield from _entry("MAT2", [*sheet[np.triu_indices(3)], ply.density, *heat], first + k)
    criteria = {strength.criterion if strength else "" for strength in card.strengths}
    whole = all(ply.strengths and ply.orthotropic_constants for ply in card.plies)
    theory = _THEORIES.get(criteria.pop()) if whole and len(criteria) == 1 else None
    bond = min(ply.ply_strengths[-1] for ply in card.plies) if theory else None
    fields = [section.offset - section.thickness / 2, None, bond, theory, None, None, None]
    for material, thickness, angle in section.stack.layers:
        fields += [str(first + material), thickness, angle, "YES"]
    yield from _entry("PCOMP", fields, number)


def _general(card: ShellCard, number: int) -> Iterator[str]:
    """Nastran's moments and curvatures have the other sign, and so has its coupling."""
    section, stiffness, first = card.section, card.stiffness, _MATERIALS * number + 1
    t, a, b, d = section.thickness, stiffness[:3, :3], stiffness[:3, 3:6], stiffness[3:6, 3:6]
    scale = np.sqrt(np.outer(a.diagonal(), d.diagonal()))
    if (abs(b - b.T) > NEGLIGIBLE * scale).any():
        raise InputError(
            f"The coupling matrix B of {card.name} is not symmetric, and a PSHELL has no place for "
            "that. Write it for Abaqus, as .inp."
        )
    heat = []
    if section.thermal is not None:
        free = -np.linalg.solve(stiffness, section.thermal)
        if b.any() or abs(free[3:6]).max() * t > NEGLIGIBLE * abs(free[:3]).max():
            card.cautions.append(
                "The general section does not expand. Its free strains and curvatures per degree "
                f"are {', '.join(f'{x:.7g}' for x in free[:6])}."
            )
        else:
            heat = list(free[:3])
    density, upper = None if section.mass is None else section.mass[0] / t, np.triu_indices(3)
    yield from _entry("MAT2", [*a[upper] / t, density, *heat], first)
    yield from _entry("MAT2", [*d[upper] * 12 / t**3, None, *heat], first + 1)
    xz, both, yz = stiffness[[7, 6, 6], [7, 7, 6]] / t
    yield from _entry("MAT2", [xz, both, None, yz], first + 2)
    if b.any():
        yield from _entry("MAT2", list(-(b + b.T)[upper] / (2 * t**2) + 0.0), first + 3)
    faces = section.offset - t / 2, section.offset + t / 2
    fields = [str(first), t, str(first + 1), 1.0, str(first + 2), 1.0, None, *faces]
    yield from _entry("PSHELL", [*fields, str(first + 3) if b.any() else None], number)
