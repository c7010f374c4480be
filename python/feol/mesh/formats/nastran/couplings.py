"""RBE2 and RBE3."""

import itertools

from feol.mesh.couplings import Coupled, FileCoupling
from feol.mesh.formats.nastran.cards import Card
from feol.mesh.formats.nastran.grids import Grids

COUPLINGS = ("RBE2", "RBE3")


def coupling(card: Card, grids: Grids) -> FileCoupling:
    name = f"{card.name} {card.text(0)}"
    reals = [k for k, text in enumerate(card.fields) if "." in text]
    if card.name == "RBE2":
        end = reals[0] if reals else len(card.fields)
        _check_expansion(card, end)
        parts, reference = [_part(card, grids, 2, end, 1.0)], int(grids.rows(card, 1)[0])
        return FileCoupling(
            str(card.place), name, f"RBE2_{card.text(0)}", "rigid", parts, reference
        )
    marks = [k for k, text in enumerate(card.fields) if text in ("UM", "ALPHA")]
    if "ALPHA" in card.fields:
        _check_expansion(card, card.fields.index("ALPHA") + 1)
    end = marks[0] if marks else len(card.fields)
    starts = [4, *(k for k in reals if 4 < k < end), end]
    parts = [_part(card, grids, a + 1, b, card.real(a)) for a, b in itertools.pairwise(starts)]
    reference, freedoms = int(grids.rows(card, 2)[0]), tuple(card.components(3))
    if grids.moves_in[reference] and len(freedoms) < 6 and freedoms not in ((0, 1, 2), (3, 4, 5)):
        raise _in_other_axes(card)
    start = str(card.place), name, f"RBE3_{card.text(0)}"
    return FileCoupling(*start, "distributing", parts, reference, None, freedoms)


def _part(card: Card, grids: Grids, first: int, end: int, weight: float) -> Coupled:
    """From a field of components, and the points that follow it."""
    first = next((k for k in range(first, end) if card.text(k)), first)
    components = tuple(card.components(first))
    nodes = grids.listed(card, range(first + 1, end))
    if sum(k < 3 for k in components) < 3 and grids.moves_in[nodes].any():
        raise _in_other_axes(card)
    return Coupled(nodes, components, weight)


def _in_other_axes(card: Card) -> Exception:
    return card.error(
        "joins only some components of points that have their own axes, which is not supported. "
        "Join 123, or give the points the basic system."
    )


def _check_expansion(card: Card, field: int) -> None:
    if card.real(field):
        raise card.error("has a thermal expansion, which is not supported. Remove ALPHA.")
