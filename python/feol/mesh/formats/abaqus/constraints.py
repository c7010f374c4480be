"""Linear equations and ties: *EQUATION, *MPC, *TIE and tied contact pairs."""

from collections.abc import Iterator

import numpy as np

from feol.mesh.formats import frames
from feol.mesh.formats.abaqus.cards import Card, is_number, number
from feol.mesh.formats.abaqus.keywords import tight
from feol.mesh.formats.abaqus.scopes import INTEGER, Model, Scope
from feol.mesh.formats.place import Place
from feol.mesh.mechanics import Equation, Surface, SurfaceTie
from feol.mesh.topology import join
from feol.runtime.arrays import Floats, Ints

_MPC_NODES = {"TIE": 2, "PIN": 2, "LINEAR": 3}


def equations(model: Model) -> Iterator[Equation]:
    cards = [(s, card) for s in model.scopes.values() for card in s.each("EQUATION", "MPC")]
    local = _transforms(model) if cards else {}
    for scope, card in cards:
        if card.keyword == "MPC":
            for place, fields in card.lines():
                yield from _multi_point(model, scope, fields, place)
            continue
        for place, terms in _terms(card):
            columns = [model.find(scope, "node", name, at) for at, name, _, _ in terms]
            axes, weights = [term[2] for term in terms], [term[3] for term in terms]
            for nodes in _side_by_side(columns, place):
                yield frames.equation_in_frames(
                    zip(nodes, axes, weights, strict=True), local, place
                )


def ties(model: Model) -> Iterator[SurfaceTie]:
    for scope in model.scopes.values():
        for card in scope.each("TIE", "CONTACT PAIR"):
            # In a tied contact pair, the nodes that ADJUST moves on to the surface are tied.
            text = card.parameters.get("POSITION TOLERANCE" if card.keyword == "TIE" else "ADJUST")
            if card.keyword != "TIE" and text and not is_number(text):
                raise card.place.error("ADJUST names a set here. Give a distance, or use *TIE.")
            reach = number(text or "", card.place, 0)
            for place, fields in list(card.lines()) or [(card.place, [])]:
                if len(fields) != 2:
                    raise place.error("a tie needs two surfaces. Give the one that follows first.")
                on, to = (_surface(model, scope, name, place) for name in fields)
                yield SurfaceTie(on, to, str(place), reach if reach > 0 else None)


def _surface(model: Model, scope: Scope, name: str, place: Place) -> Surface:
    owner, key = model.owner(scope, name)
    if key in owner.facets:
        return Surface(join([]), {block.kind: block.nodes for block in owner.facets[key]})
    if key in owner.surface_nodes:
        return Surface(owner.surface_nodes[key])
    raise place.error(
        f"'{name}' is no surface of solid faces, of shell edges or of nodes. Define it as one "
        "with *SURFACE."
    )


def _terms(card: Card) -> Iterator[tuple[Place, list[tuple[Place, str, int, float]]]]:
    """Each equation's place, and its terms: place, node or set, axis and weight."""
    lines = card.lines()
    for start, fields in lines:
        if len(fields) != 1 or not INTEGER.fullmatch(fields[0]) or not (count := int(fields[0])):
            raise start.error("expected the number of an equation's terms, alone on its line.")
        terms: list[tuple[Place, str, int, float]] = []
        while len(terms) < count:
            place, fields = next(lines, (start, []))
            if not fields or len(fields) % 3 or len(terms) + len(fields) // 3 > count:
                raise place.error(
                    f"this equation does not have its {count} terms. Give a node, a degree of "
                    "freedom and a factor for each."
                )
            for name, freedom, weight in zip(*[iter(fields)] * 3, strict=True):
                if not INTEGER.fullmatch(freedom) or not int(freedom):
                    raise place.error(f"'{freedom}' is no degree of freedom. Give 1, 2 or 3.")
                terms.append((place, name, int(freedom) - 1, number(weight, place, 0)))
        yield start, terms


def _side_by_side(columns: list[Ints], place: Place) -> list[list[int]]:
    """Sets are paired in their order, and a single node goes with each node of the others."""
    sizes = {len(column) for column in columns}
    if 0 in sizes or len(sizes - {1}) > 1 or len(columns[0]) < max(sizes):
        raise place.error(
            f"the sets here have {', '.join(str(len(column)) for column in columns[:20])} nodes. "
            "Give each as many as the first, or one."
        )
    return np.column_stack(np.broadcast_arrays(*columns)).tolist()


def _multi_point(model: Model, scope: Scope, fields: list[str], place: Place) -> Iterator[Equation]:
    kind, names = tight(fields[0]), fields[1:]
    if kind not in _MPC_NODES:
        raise place.error(
            f"*MPC of type {kind[:40]} is not supported. Use {', '.join(_MPC_NODES)}, or *EQUATION."
        )
    if len(names) != _MPC_NODES[kind]:
        raise place.error(f"*MPC of type {kind} joins {_MPC_NODES[kind]} nodes. Give that many.")
    for nodes in _side_by_side([model.find(scope, "node", name, place) for name in names], place):
        weights = [1.0, -1.0]
        if kind == "LINEAR":  # the first node lies on the line between the others
            point, start, end = model.points[nodes]
            share = (point - start) @ (end - start) / ((end - start) @ (end - start))
            if not np.isfinite(share):
                raise place.error("the last two nodes are in one place. Give the ends of an edge.")
            weights = [1.0, share - 1, -share]
        shells = any(name.startswith("S") for name in model.types) and model.dimension == 2
        for axis in range((3 if kind == "PIN" else 6) if shells else model.dimension):
            yield Equation(
                np.array(nodes), np.full(len(nodes), axis), np.array(weights), str(place)
            )


def _transforms(model: Model) -> dict[int, Floats]:
    """The nodes whose degrees of freedom *TRANSFORM turns, with their axes."""
    local: dict[int, Floats] = {}
    for nodes, system, (a, b), place in systems(model):
        if system == "RECTANGULAR":
            axes = np.tile(frames.from_x_and_y(a, b, place), (len(nodes), 1, 1))
        else:
            curved = frames.cylindrical if system == "CYLINDRICAL" else frames.spherical
            axes = curved(a, b - a, model.points[nodes], place)
        local.update(zip(nodes.tolist(), axes, strict=True))
    return local


def systems(model: Model) -> Iterator[tuple[Ints, str, Floats, Place]]:
    """The nodes and the type of each *TRANSFORM, with its x and y or two points on its axis."""
    for scope in model.scopes.values():
        for card in scope.each("TRANSFORM"):
            nodes = model.find(scope, "node", card.require("NSET"), card.place)
            place, fields = next(card.lines(), (card.place, []))
            values = [number(text, place, 0) for text in (*fields, *[""] * 6)[:6]]
            a, b, origin = scope.placed(np.reshape([*values, 0, 0, 0], (3, 3)))
            system = card.choice("TYPE", ("RECTANGULAR", "CYLINDRICAL", "SPHERICAL"))
            yield nodes, system, np.array([a, b]) - origin * (system == "RECTANGULAR"), place
