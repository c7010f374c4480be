"""Nastran bulk data. Each entry is read, known to be harmless, or refused.

meshio drops entries without a word, and pyNastran's current release needs NumPy 1.
"""

import re
from pathlib import Path

import numpy as np

from feol.mesh.core import Numbering
from feol.mesh.couplings import ADVICE
from feol.mesh.draft import Draft, DraftGroup, numbered_groups
from feol.mesh.formats.nastran import constraints
from feol.mesh.formats.nastran.cards import BulkFile, Card
from feol.mesh.formats.nastran.couplings import COUPLINGS, coupling
from feol.mesh.formats.nastran.elements import LAYOUTS, Entries, check_numbers, kind_of
from feol.mesh.formats.nastran.grids import Grids
from feol.mesh.formats.nastran.properties import ANISOTROPIC, PROPERTIES, Properties
from feol.mesh.formats.place import Refusals, passed_over
from feol.mesh.kinds import KINDS
from feol.mesh.mechanics import FileMechanics
from feol.mesh.topology import join
from feol.runtime.errors import InputError

_GEOMETRY = re.compile(r"GRID|GRDSET|CORD[12][RCS]")
_HARMLESS = re.compile(
    r"MAT\w*|CREEP|TAB\w+"  # materials
    r"|SPC\w*|SUPORT1?|(FORCE|MOMENT)[12]?|[PDRST]?LOAD\w*|LSEQ|GRAV|ACCEL1?|RFORCE1?|DAREA"
    r"|TEMP\w*|CONM[12]|CMASS[1-4]|PMASS|NSM\w*"  # supports, loads and masses
    r"|PARAM|MDLPRM|EIG\w+|NL\w+|TSTEP\w*|FREQ\d?|ITER|[ABCQU]SET1?|OMIT1?|SPOINT"  # solutions
    r"|SET[13]?|PLOTEL\d?|GROUP|DESVAR|DVPREL[12]|DRESP[123]|DCONSTR|DOPTPRM|ECHOO(N|FF)"
)
_MASSES = re.compile(r"CONM[12]|CMASS[1-4]|NSM\w*")
_MASS_FIELDS = {"PSHELL": 7, "PCOMP": 2, "PCOMPG": 2, "PPLANE": 3}  # of what is not structural
_ADVICE = {
    r"RBE|RBAR|RROD|RTRPLT|RSPLINE|RJOINT|RSSCON": "It joins points rigidly or on average. Write "
    "it as RBE2, RBE3 or MPC entries.",
    r"[CP](ELAS|BUSH|GAP|DAMP|VISC|WELD|FAST|ONROD|TUBE|SHEAR|BEND)|GENEL|DMIG": (
        "It gives stiffness to something that is no solid. Remove it."
    ),
    r"B[CG]|BSURF": "feol has no contact or glue. Remove it, and give a [[tie]] in the deck.",
    r"C\w*(AX|QUADX)": "Axisymmetric elements are not supported. Mesh the solid.",
    r"CPYRA": "Mesh again without pyramids.",
    r"SOL|CEND|ID\b|NASTRAN": "Put a line BEGIN BULK before the bulk data.",
    r"": "It could change the mechanics. Correct it or, if it does not, remove it.",
}


def read_bulk(path: Path, coupled: bool = False) -> Draft:
    """Couplings are refused, unless the caller takes care of them."""
    bulk = Bulk(path)
    for card in bulk.couplings if not coupled else ():
        raise card.place.error(f"the entry {card.name} is not supported in a mesh alone. {ADVICE}")
    return bulk.draft()


class Bulk:
    """A file's entries, sorted. With `refusals`, those that are refused are added to them, and
    `others` keeps the entries that are no part of the mesh."""

    def __init__(self, path: Path, refusals: Refusals | None = None) -> None:
        self.path, self.file, self.grids = path, BulkFile(path), Grids()
        self.kinds: dict[str, Entries] = {}
        self.properties: dict[int, Card] = {}
        self.couplings: list[Card] = []
        self.others: list[Card] = []
        self.masses: list[Card] = []  # the entries that have some beside the materials'
        self._anisotropic: dict[int, Card] = {}
        self._equations: list[Card] = []
        self._unused: dict[str, None] = {}
        for card in self.file.cards():
            try:
                self._add(card, keep=refusals is not None)
            except InputError as error:
                if refusals is None:
                    raise
                refusals.add(error)

    def _add(self, card: Card, keep: bool) -> None:
        if layout := LAYOUTS.get(card.name):
            if (kind := kind_of(card, layout)) not in self.kinds:
                self.kinds[kind] = Entries(kind)
            self.kinds[kind].add(card, layout)
        elif _GEOMETRY.fullmatch(card.name):
            self.grids.add(card)
        elif card.name in PROPERTIES:
            if self.properties.setdefault(card.integer(0), card).fields != card.fields:
                raise card.error("has the number of another property. Give each its own.")
            self.masses += [card] * bool(card.real(_MASS_FIELDS.get(card.name, len(card.fields))))
        elif card.name in ("MPC", "MPCADD"):
            self._equations.append(card)
        elif card.name in COUPLINGS:
            self.couplings.append(card)
        elif _HARMLESS.fullmatch(card.name):
            self._unused[card.name] = None
            self.masses += [card] * bool(_MASSES.fullmatch(card.name))
            if keep:
                self.others.append(card)
            if card.name in ANISOTROPIC:
                self._anisotropic[card.integer(0)] = card
        else:
            advice = next(text for start, text in _ADVICE.items() if re.match(start, card.name))
            raise card.place.error(f"the entry {card.name[:40]} is not supported. {advice}")

    @np.errstate(all="ignore")
    def draft(self) -> Draft:
        """Its cells are those of `kinds`, in their order."""
        path, grids, parts = self.path, self.grids, list(self.kinds.values())
        if not parts:
            raise InputError(f"{path}: no elements were found. Export the meshed model.")
        grids.finish()
        dimension = max(KINDS[kind].dimension for kind in self.kinds)
        sections = Properties(self.properties, self._anisotropic, grids, dimension)
        for part in parts:
            part.finish(grids)
            sections.add(part)
        check_numbers(parts)
        found, idle = constraints.equations(self._equations, self.file.control, grids)
        held = {f"the supports on {card.name}" for card, _ in grids.supports()}
        unused = [*self._unused, *sorted(held)]
        notices = [*self.file.includes.notices, *idle, *([passed_over(unused)] if unused else [])]
        if markers := {n for p in parts if KINDS[p.kind].dimension < dimension for n in p.names}:
            notices.append(
                f"{', '.join(sorted(markers))} elements only mark boundaries, without stiffness."
            )
        cells, tags = [part.block for part in parts], join(part.given_properties for part in parts)
        groups = numbered_groups(cells, np.flatnonzero(tags), tags[tags != 0])
        thickness, axes = np.concatenate(sections.thickness), np.concatenate(sections.axes)
        stiffest = np.concatenate(sections.stiffest_axis)
        return Draft(
            str(path),
            grids.points,
            cells,
            [DraftGroup(None, tag, members) for _, tag, members in groups],
            Numbering(grids.numbers),
            Numbering(join(part.numbers for part in parts)),
            [f"{path}: {notice}" for notice in notices],
            mechanics=FileMechanics(
                sections.plane,
                thickness,
                axes,
                tuple(found),
                stiffest_axis=stiffest,
                layups=sections.layups.found,
                layup_of=np.concatenate(sections.layup_of),
                further_mass=next((f"{c.place}: {c.name} {c.text(0)}" for c in self.masses), None),
                unlike_neighbours=True,
            ),
            stiff=np.concatenate(sections.covered),
            couplings=[coupling(card, grids) for card in self.couplings],
            shell=any(layup.bends for layup in sections.layups.found),
        )
