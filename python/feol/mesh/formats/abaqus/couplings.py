"""*RIGID BODY, *COUPLING, *KINEMATIC COUPLING and *DISTRIBUTING COUPLING."""

from collections import defaultdict
from collections.abc import Iterator

from feol.mesh.couplings import ALL, Coupled, FileCoupling
from feol.mesh.formats.abaqus.cards import Card, number
from feol.mesh.formats.abaqus.keywords import COUPLINGS, tight
from feol.mesh.formats.abaqus.scopes import Model, Scope
from feol.mesh.formats.place import Place
from feol.mesh.topology import distinct, join
from feol.runtime.arrays import Ints


def couplings(model: Model, abaqus: bool) -> Iterator[FileCoupling]:
    """`abaqus` says that the file is that program's, and not CalculiX's."""
    for scope in model.scopes.values():
        cards, reader = scope.each(*COUPLINGS), _Reader(model, scope)
        for before, card, after in zip([None, *cards], cards, [*cards[1:], None], strict=False):
            if card.keyword == "RIGID BODY":
                yield reader.rigid_body(card)
            elif card.keyword == "COUPLING":
                yield reader.on_surface(card, after, abaqus)
            elif card.keyword == "KINEMATIC COUPLING":
                yield reader.kinematic(card)
            elif card.keyword == "DISTRIBUTING COUPLING":
                yield reader.distributing(card, abaqus)
            elif before is None or before.keyword != "COUPLING":
                raise card.place.error(f"*{card.keyword} follows no *COUPLING. Put one before it.")


class _Reader:
    def __init__(self, model: Model, scope: Scope) -> None:
        self._model, self._scope = model, scope
        self._weighted = {  # the surfaces whose nodes have unlike areas
            tight(card.require("NAME"))
            for card in scope.each("SURFACE")
            if tight(card.parameters.get("TYPE", "")).startswith("N")
            and len({number("".join(f[1:2]), place, 1) for place, f in card.lines()}) > 1
        }

    def rigid_body(self, card: Card) -> FileCoupling:
        card.choice("POSITION", ("INPUT",))
        card.choice("ISOTHERMAL", ("NO", "YES"))
        parts = [
            Coupled(
                self._nodes(name, card.place),
                ALL[:3] if key == "PIN NSET" else ALL,
                name=self._qualified(name),
            )
            for key in ("NSET", "PIN NSET", "TIE NSET")
            if (name := card.parameters.get(key))
        ]
        if name := card.parameters.get("ELSET"):
            cells = self._model.find(self._scope, "element", name, card.place)
            nodes = distinct(join(block.nodes for block in self._model.cells.take(cells)))
            parts.append(Coupled(nodes, ALL, name=self._qualified(name)))
        reference, rotation = (self._node(card, key) for key in ("REF NODE", "ROT NODE"))
        return FileCoupling(str(card.place), "*RIGID BODY", "", "rigid", parts, reference, rotation)

    def on_surface(self, card: Card, kind: Card | None, abaqus: bool) -> FileCoupling:
        if kind is None or kind.keyword not in ("KINEMATIC", "DISTRIBUTING"):
            raise card.place.error("*COUPLING lacks its *KINEMATIC or *DISTRIBUTING. Add one.")
        card.require("REF NODE")
        surface, name = card.require("SURFACE"), card.parameters.get("CONSTRAINT NAME", "")
        owner, key = self._model.owner(self._scope, surface)
        if key not in owner.facets and key not in owner.surface_nodes:
            raise card.place.error(
                f"'{surface}' is no surface of faces or nodes. Define it as one."
            )
        facets = owner.facets.get(key, ())
        nodes = distinct(join([owner.surface_nodes.get(key, join([])), *(b.nodes for b in facets)]))
        listed = {k for place, fields in kind.lines() for k in _freedoms(fields, place)} or set(ALL)
        part = Coupled(nodes, name=self._qualified(surface))
        start, reference = (str(card.place), "*COUPLING", name), self._node(card, "REF NODE")
        if kind.keyword == "KINEMATIC":
            part = part._replace(components=tuple(sorted(listed)))
            return FileCoupling(*start, "rigid", [part], reference)
        kind.choice("WEIGHTING METHOD", ("UNIFORM",))
        kind.choice("COUPLING", ("CONTINUUM",))
        if key in self._weighted:
            raise card.place.error(
                f"the nodes of '{surface}' have unlike areas, which is not supported. Give faces."
            )
        freedoms = tuple(sorted(listed | ({0, 1, 2} if abaqus else set())))
        return FileCoupling(*start, "distributing", [part], reference, None, freedoms, facets)

    def kinematic(self, card: Card) -> FileCoupling:
        card.require("REF NODE")
        found: dict[tuple[int, ...], list[Ints]] = defaultdict(list)
        for place, (name, *fields) in card.lines():
            components = tuple(_freedoms(fields, place) if fields else ALL)
            found[components].append(self._nodes(name, place))
        parts = [Coupled(distinct(join(nodes)), own) for own, nodes in found.items()]
        reference = self._node(card, "REF NODE")
        return FileCoupling(str(card.place), "*KINEMATIC COUPLING", "", "rigid", parts, reference)

    def distributing(self, card: Card, abaqus: bool) -> FileCoupling:
        """CalculiX ties only the mean translation."""
        cells = self._model.find(self._scope, "element", card.require("ELSET"), card.place)
        points = join(block.nodes for block in self._model.cells.take(cells))
        if len(points) != 1:
            raise card.place.error("*DISTRIBUTING COUPLING needs one DCOUP3D element. Name it.")
        found: dict[float, list[Ints]] = defaultdict(list)
        for place, (name, *fields) in card.lines():
            found[number("".join(fields[:1]), place)].append(self._nodes(name, place))
        parts = [Coupled(join(nodes), weight=w) for w, nodes in found.items() if w]
        start, freedoms = (str(card.place), "*DISTRIBUTING COUPLING", ""), ALL[: 6 if abaqus else 3]
        return FileCoupling(
            *start, "distributing", parts, int(points[0]), None, freedoms, centred=not abaqus
        )

    def _nodes(self, name: str, place: Place) -> Ints:
        return self._model.find(self._scope, "node", name, place)

    def _node(self, card: Card, key: str) -> int | None:
        if not (name := card.parameters.get(key)):
            return None
        if len(nodes := self._nodes(name, card.place)) != 1:
            raise card.place.error(f"{key} names {len(nodes)} nodes. Give one.")
        return int(nodes[0])

    def _qualified(self, name: str) -> str:
        return (f"{self._scope.name}.{name}" if self._scope.name else name).replace("\xa0", " ")


def _freedoms(fields: list[str], place: Place) -> range:
    """From the first to the last, counted from 0."""
    first = number(fields[0], place)
    last = number("".join(fields[1:2]), place, first)
    if not {first, last} <= set(range(1, 7)) or last < first:
        raise place.error(
            "these are no degrees of freedom. Give the first and the last, of 1 to 6."
        )
    return range(int(first) - 1, int(last))
