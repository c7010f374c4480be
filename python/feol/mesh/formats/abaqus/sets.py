"""The sets and surfaces of an Abaqus or CalculiX model."""

import re
from collections import Counter

import numpy as np

from feol.mesh.collapse import simplified
from feol.mesh.core import Block
from feol.mesh.draft import DraftGroup
from feol.mesh.formats.abaqus.cards import Card
from feol.mesh.formats.abaqus.keywords import spelled_out, tight
from feol.mesh.formats.abaqus.scopes import INTEGER, Items, Model, Scope, Tally
from feol.mesh.formats.place import Place
from feol.mesh.kinds import KINDS
from feol.mesh.topology import boundary_facets, by_kind, distinct, faces, join, once_each, set_keys
from feol.runtime.arrays import Ints

_ONLY_INTEGERS = re.compile(r"[0-9,\s]*")
_SHELL = re.compile("S|M3D")
# CalculiX numbers a shell's two sides first, and then its edges.
_SIDES = {"S1": "SNEG", "S2": "SPOS", "S3": "E1", "S4": "E2", "S5": "E3", "S6": "E4"}


def define_sets(model: Model) -> None:
    """Fill the scopes with their sets and surfaces."""
    undefined: dict[str, None] = {}
    for scope in model.scopes.values():
        for card in scope.each("NSET", "ELSET"):
            if not _define_set(model, scope, card):
                undefined[f"'{card.parameters[card.keyword][:80]}'"] = None
        for card in scope.each("SURFACE"):
            _define_surface(model, scope, card)
    if undefined:
        names = ", ".join(list(undefined)[:10])
        model.notices.append(f"left out numbers that no node or element has from the sets {names}.")


def groups(model: Model, materials: dict[str, list[Ints]], shell: bool) -> list[DraftGroup]:
    """One group per name. `Instance.Set` is also `Set` if no other scope has that name. A surface
    of shells' sides is a region of a `shell`, and no part of a plane body."""
    plain: dict[str, list[DraftGroup]] = {}
    qualified = []
    for scope in model.scopes.values():
        for key, name in scope.spellings.items():
            nodes = scope.items["node"].sets.get(key, [])
            nodes = [*nodes, scope.surface_nodes[key]] if key in scope.surface_nodes else nodes
            sides = [cells for _, cells in scope.sides.get(key, ()) if shell]
            if key in scope.sides and not (sides or nodes or key in scope.items["element"].sets):
                continue
            content = (
                distinct(join(scope.items["element"].sets.get(key, sides))),
                join(nodes) if nodes else None,
                scope.facets.get(key, ()),
            )
            if scope.name:
                plain.setdefault(key, []).append(DraftGroup(name, None, *content))
                qualified.append(DraftGroup(f"{scope.name}.{name}", None, *content))
            else:
                plain[key] = [DraftGroup(name, None, *content)]
    unique = {key: found[0] for key, found in plain.items() if len(found) == 1}
    regions = [
        DraftGroup(name.replace("\xa0", " "), None, join(parts))
        for name, parts in materials.items()
        if tight(name) not in unique or not len(unique[tight(name)].cells)
    ]
    return [*unique.values(), *regions, *qualified]


def _define_set(model: Model, scope: Scope, card: Card) -> bool:
    """Whether all the numbers that the card lists exist."""
    noun = "node" if card.keyword == "NSET" else "element"
    name, owner = card.require(card.keyword), scope
    if instance := card.parameters.get("INSTANCE"):
        if tight(instance) not in model.scopes:
            raise card.place.error(f"there is no instance '{instance}'. Correct the name.")
        owner = model.scopes[tight(instance)]
    if noun == "node" and "ELSET" in card.parameters:
        elements = model.find(owner, "element", card.require("ELSET"), card.place)
        listed = Tally.once(distinct(join(block.nodes for block in model.cells.take(elements))))
    elif "GENERATE" in card.parameters:
        listed = _generated(owner.items[noun], card)
    else:
        listed = _listed(model, owner, noun, card)
    exists = listed.rows >= 0
    scope.add(noun, name, Tally(listed.rows[exists], listed.times[exists]))
    if "UNSORTED" in card.parameters and noun == "node":
        scope.items[noun].unsorted.add(tight(name))
    return bool(exists.all())


def _listed(model: Model, scope: Scope, noun: str, card: Card) -> Tally:
    """The rows of the entries, and -1 for a number that nothing has."""
    text = ",".join(text for _, text in card.runs)
    # Outside of the instances, such a number more likely lacks its instance than its node.
    lenient = bool(scope.name) or len(model.scopes) == 1
    if _ONLY_INTEGERS.fullmatch(text):
        numbers = np.array(text.replace(",", " ").split(), np.float64).clip(max=2**53)
        rows = scope.items[noun].rows(numbers.astype(np.int64))
        if (rows >= 0).all() or (lenient and not any(map(str.isdigit, scope.items[noun].sets))):
            return Tally.once(rows)
    entries = [(entry, place) for place, fields in card.lines() for entry in fields if entry]
    parts, counts = [], Counter(entry for entry, _ in entries)
    for entry, place in dict(entries).items():
        owner, key = model.owner(scope, entry)
        items = owner.items[noun]
        if INTEGER.fullmatch(key) and key not in items.sets and (lenient or owner.name):
            part = Tally.once(items.rows(np.array([int(key)])))
        else:
            part = model.tally(scope, noun, entry, place)
        parts.append(Tally(part.rows, counts[entry] * part.times))
    return Tally.joined(parts)


def _generated(items: Items, card: Card) -> Tally:
    parts: list[Tally] = []
    size = 0
    for place, fields in card.lines():
        numbers = [int(text) if INTEGER.fullmatch(text) else -1 for text in fields]
        if len(numbers) not in (2, 3) or not 0 <= numbers[0] <= numbers[1] or numbers[-1] < 1:
            raise place.error(
                "this is not a range. Give the first number, the last, and a positive step."
            )
        parts.append(Tally.once(items.offset + items.lookup.between(*(*numbers, 1)[:3])))
        if (size := size + len(parts[-1].rows)) > 2 * len(items.lookup):  # however many overlap
            parts = [Tally.joined(parts).summed()]
            size = len(parts[0].rows)
    return Tally.joined(parts)


def _define_surface(model: Model, scope: Scope, card: Card) -> None:
    """Analytical, cropped and intersected surfaces list no faces, so they stay undefined."""
    name = card.require("NAME")
    kind = spelled_out(card.parameters.get("TYPE") or "ELEMENT", ("ELEMENT", "NODE"))
    if "COMBINE" in card.parameters:
        parts = [model.owner(scope, entry) for _, fields in card.lines() for entry in fields]
        union = "UNION".startswith(tight(card.parameters["COMBINE"]))
        if union and all(key in owner.facets for owner, key in parts):
            scope.facets[scope.key(name)] = by_kind(b for o, key in parts for b in o.facets[key])
            scope.listed_facets[tight(name)] = [
                (1, once_each(b)) for b in scope.facets[tight(name)]
            ]
    elif "CROP" in card.parameters or not kind:
        return
    elif kind == ("NODE",):
        found = [model.find(scope, "node", fields[0], place) for place, fields in card.lines()]
        earlier = scope.surface_nodes.get(scope.key(name), join([]))
        scope.surface_nodes[scope.key(name)] = join([earlier, *found])
    else:
        sides: dict[str, tuple[Place, list[Tally]]] = {}
        for place, fields in card.lines():
            side = tight(fields[1]) if len(fields) > 1 else ""
            listed = model.tally(scope, "element", fields[0], place)
            sides.setdefault(side, (place, []))[1].append(listed)
        facets: list[tuple[int, Block]] = []
        shells = np.array([bool(_SHELL.match(own)) for own in model.types])
        alike = [
            (given, place, times, cells)
            for given, (place, tallies) in sides.items()
            for times, cells in Tally.joined(tallies).by_times()
        ]
        for given, place, times, cells in alike:
            in_shells = shells[model.type_of_cell[cells]]
            for own, side in (
                (cells[~in_shells], given),
                (cells[in_shells], _SIDES.get(given, given)),
            ):
                if len(own) and model.dimension == 2 and side in ("SPOS", "SNEG"):
                    signed = times if side == "SPOS" else -times
                    scope.sides.setdefault(scope.key(name), []).append((signed, own))
                    continue
                for block in model.cells.take(own):
                    facets += [(times, part) for part in _facets(model, block, side, place)]
        if (key := scope.key(name)) in scope.sides and not facets:
            return
        scope.facets[key] = by_kind([*scope.facets.get(key, ()), *(part for _, part in facets)])
        scope.listed_facets.setdefault(key, []).extend(facets)


def _facets(model: Model, block: Block, side: str, place: Place) -> tuple[Block, ...]:
    kind = KINDS[block.kind]
    if kind.dimension < model.dimension or not kind.faces:
        return (Block(block.kind, block.nodes[:, kind.mirror]) if side == "SNEG" else block,)
    if side in ("", "EDGE"):
        return _free_faces(model, block)
    letters = "SE" if kind.dimension == 2 else "S"  # E1, E2, ... are the edges of a shell
    sides = {f"{letter}{i + 1}": i for letter in letters for i in range(len(kind.faces))}
    if side not in sides:
        raise place.error(f"a {block.kind} has no face {side}. Use S1 to S{len(kind.faces)}.")
    return (Block(kind.facets[sides[side]], block.nodes[:, kind.faces[sides[side]]]),)


def _free_faces(model: Model, block: Block) -> tuple[Block, ...]:
    chosen = np.zeros(len(model.points), bool)
    chosen[block.nodes] = True
    solids = [b for b in model.cells.blocks if KINDS[b.kind].dimension == model.dimension]
    own = [facets for facets, _ in faces([part for part, _ in simplified(block)], chosen)]
    # These are also the faces of other elements on the same nodes.
    free = boundary_facets([part for b in solids for part, _ in simplified(b)], chosen)
    return by_kind(_common(a, b) for a in free for b in own if a.kind == b.kind)


def _common(first: Block, second: Block) -> Block:
    keys = set_keys(np.concatenate([first.nodes, second.nodes]))
    count = len(first.nodes)
    return Block(first.kind, first.nodes[np.isin(keys[:count], keys[count:])])
