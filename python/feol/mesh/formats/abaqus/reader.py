"""Abaqus and CalculiX input files: parts and instances, assembled into one mesh."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from feol.mesh.core import Block, Numbering
from feol.mesh.couplings import ADVICE
from feol.mesh.draft import Draft
from feol.mesh.formats.abaqus import constraints, geometry, materials, sets
from feol.mesh.formats.abaqus.cards import Card, is_abaqus, read_cards
from feol.mesh.formats.abaqus.couplings import couplings
from feol.mesh.formats.abaqus.keywords import COUPLINGS, READ, UNMENTIONED, tight
from feol.mesh.formats.abaqus.scopes import Items, Model, Scope, Tally
from feol.mesh.formats.abaqus.sections import SECTIONS, Sections
from feol.mesh.formats.place import passed_over
from feol.mesh.kinds import KINDS
from feol.mesh.layups import is_flat
from feol.mesh.lookup import Lookup
from feol.mesh.mechanics import FileMechanics
from feol.mesh.topology import CellTable, join
from feol.runtime.arrays import Bools, Floats, Ints
from feol.runtime.errors import InputError
from feol.runtime.text import MAX_BYTES


class Assembly(NamedTuple):
    """A draft, and what it was made of. All three count nodes and cells alike."""

    draft: Draft
    model: Model
    sections: Sections


def read_inp(path: Path, coupled: bool = False) -> Draft:
    """Couplings are refused, unless the caller takes care of them."""
    cards, notices = read_cards(path)
    for card in cards:
        if card.keyword in COUPLINGS and not coupled:
            raise card.place.error(f"*{card.keyword} is not supported in a mesh alone. {ADVICE}")
    return assemble(path, cards, notices).draft


@np.errstate(all="ignore")  # coordinates that are not finite are reported later, by node
def assemble(path: Path, cards: list[Card], notices: list[str]) -> Assembly:
    scopes = _scopes(cards)
    parts = _Parts(scopes)
    if not parts.cells:
        raise InputError(f"{path}: no *ELEMENT lines were found. Export the meshed model.")
    names = tuple(scope.name for scope in scopes.values())
    nodes, elements = (
        _numbering(parts.node_numbers, names),
        _numbering(parts.element_numbers, names),
    )
    model = parts.model(scopes, notices)
    sets.define_sets(model)
    sections = Sections(model, cards)
    mechanics = FileMechanics(
        sections.plane,
        sections.thickness,
        sections.axes,
        tuple(constraints.equations(model)),
        tuple(constraints.ties(model)),
        stiffest_axis=_stiffest_axes(cards, sections),
        formulations=geometry.formulations(model.types)[model.type_of_cell],
        layups=sections.layups.found,
        layup_of=sections.layup_of,
        further_mass=next((f"{c.place}: *{c.keyword}" for c in cards if _has_mass(c)), None),
    )
    shell = model.dimension == 2 and (sections.bends or not is_flat(model.points))
    notices += parts.notices(model, sections.covered, shell)
    used = {*READ, *UNMENTIONED} - (set() if mechanics.equations else {"TRANSFORM"})
    if unused := dict.fromkeys(f"*{card.keyword}" for card in cards if card.keyword not in used):
        notices.append(passed_over(list(unused)))
    draft = Draft(
        str(path),
        model.points,
        parts.cells,
        sets.groups(model, sections.materials, shell),
        nodes,
        elements,
        [f"{path}: {notice}" for notice in notices],
        mechanics=mechanics,
        stiff=sections.covered,
        couplings=list(couplings(model, is_abaqus(cards))),
        shell=sections.bends,
    )
    return Assembly(draft, model, sections)


def _has_mass(card: Card) -> bool:
    return card.keyword == "NONSTRUCTURAL MASS" or (
        card.keyword in SECTIONS and "DENSITY" in card.parameters
    )


def _stiffest_axes(cards: list[Card], sections: Sections) -> Floats:
    stiffest, defined = np.full(len(sections.covered), np.nan), materials.material_cards(cards)
    for name, parts in sections.materials.items():
        if (axis := materials.stiffest_axis_of(defined.get(tight(name), []))) is not None:
            stiffest[join(parts)] = axis
    return stiffest


def _numbering(numbers: list[Ints], names: tuple[str, ...]) -> Numbering:
    owners = np.repeat(np.arange(len(names)), [len(part) for part in numbers])
    return Numbering(join(numbers), owners, names)


def _scopes(cards: list[Card]) -> dict[str, Scope]:
    """The instances, or the parts if there are none, and last what stands outside of both."""
    outer = current = Scope("")
    parts: dict[str, Scope] = {}
    instances: dict[str, Scope] = {}
    for card in cards:
        if card.keyword in ("PART", "INSTANCE"):
            known, name = parts if card.keyword == "PART" else instances, card.require("NAME")
            current = Scope(name.replace("\xa0", " "), [], card if known is instances else None)
            if known.setdefault(tight(name), current) is not current:
                raise card.place.error(f"the name '{current.name}' is used twice. Rename one.")
        elif card.keyword in ("END PART", "END INSTANCE"):
            current = outer
        elif card.keyword in READ:
            current.cards.append(card)
    size = 0
    for instance in instances.values():
        assert instance.placement is not None
        place, part = instance.placement.place, instance.placement.require("PART")
        if tight(part) not in parts:
            raise place.error(f"there is no part '{part}'. Define it, or correct the name.")
        instance.cards[:0] = parts[tight(part)].cards
        size += sum(80 + sum(len(text) for _, text in card.runs) for card in instance.cards)
        if size > MAX_BYTES:
            raise place.error(
                f"written out, the instances exceed the limit of {MAX_BYTES // 2**20:,} MiB. "
                "Use fewer or coarser ones."
            )
    return {**(instances or parts), "": outer}


class _Parts:
    """The nodes of each scope, and the cells of each of their *ELEMENT cards."""

    def __init__(self, scopes: dict[str, Scope]) -> None:
        self.points: list[Floats] = []
        self.cells: list[Block] = []
        self.node_numbers: list[Ints] = []
        self.element_numbers: list[Ints] = []
        self._types: list[str] = []
        for scope in scopes.values():
            self._add_nodes(scope)
            self._add_elements(scope)

    def model(self, scopes: dict[str, Scope], notices: list[str]) -> Model:
        types = list(dict.fromkeys(self._types))
        ranks = [np.argsort(np.argsort(numbers)) for numbers in self.node_numbers]
        return Model(
            scopes,
            np.concatenate(self.points),
            CellTable(self.cells),
            max(KINDS[block.kind].dimension for block in self.cells),
            types,
            np.repeat([types.index(t) for t in self._types], [len(b.nodes) for b in self.cells]),
            join(s.items["node"].offset + r for s, r in zip(scopes.values(), ranks, strict=True)),
            notices,
        )

    def notices(self, model: Model, covered: Bools, shell: bool) -> list[str]:
        pairs = zip(self._types, self.cells, strict=True)
        solids = [name for name, block in pairs if KINDS[block.kind].dimension == model.dimension]
        notices = [] if shell else geometry.type_notices(solids)
        stress = [name for name in dict.fromkeys(solids) if re.match("CPS|M3D|S", name)]
        if stress and not (shell or covered.any()):
            notices.append(
                f"no section covers the {', '.join(stress)} elements, so their type does not "
                'choose plane stress. For that, set plane = "stress" in the deck.'
            )
        if markers := sorted(set(self._types) - {*solids, "DCOUP2D", "DCOUP3D"}):
            notices.append(
                f"{', '.join(markers)} elements only mark boundaries, without stiffness."
            )
        return notices

    def _add_nodes(self, scope: Scope) -> None:
        numbered, system = [], None
        parts: list[Floats] = [np.empty((0, 3))]
        for card in scope.cards:
            if card.keyword == "SYSTEM":
                system = card
            elif card.keyword == "NODE":
                numbers, points = geometry.nodes(card)
                numbered.append((card, numbers, np.arange(len(numbers))))
                parts.append(geometry.from_system(system, points) if system else points)
        self.points.append(scope.placed(np.concatenate(parts)))
        _register(scope, "node", "NSET", numbered, self.node_numbers)

    def _add_elements(self, scope: Scope) -> None:
        numbered = []
        for card in scope.each("ELEMENT"):
            kind = geometry.element_kind(card)
            numbers, nodes, lines = geometry.elements(card, kind)
            rows = scope.items["node"].rows(nodes)
            for i, j in np.argwhere(rows < 0)[:1]:
                where = f" in instance {scope.name}" if scope.name else ""
                raise card.error(
                    lines[i],
                    f"element {numbers[i]} uses node {nodes[i, j]}, which is not defined{where}. "
                    "Add the node, or correct the element.",
                )
            if len(numbers):
                numbered.append((card, numbers, lines))
                self.cells.append(Block(kind, rows))
                self._types.append(geometry.element_type(card))
        _register(scope, "element", "ELSET", numbered, self.element_numbers)


def _register(
    scope: Scope,
    noun: str,
    parameter: str,
    numbered: list[tuple[Card, Ints, Ints]],
    earlier: list[Ints],
) -> None:
    """Index the numbers of some cards, given with their data lines, and fill the cards' sets."""
    offset = sum(map(len, earlier))
    earlier.append(join(numbers for _, numbers, _ in numbered))
    lookup = Lookup(earlier[-1])
    for number in lookup.repeated[:1]:
        uses = [(card, line) for card, own, lines in numbered for line in lines[own == number]]
        card, line = uses[1]
        raise card.error(line, f"{noun} {number} is defined twice. Give each its own number.")
    scope.items[noun] = Items(offset, lookup)
    for card, numbers, _ in numbered:
        if name := card.parameters.get(parameter):
            scope.add(noun, name, Tally.once(offset + np.arange(len(numbers))))
        offset += len(numbers)
