"""PSHELL, PCOMP and PCOMPG as the sections of shells."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from feol.jobs import laws
from feol.jobs.job import Job, Keys, Section, runs
from feol.jobs.nastran.materials import Material
from feol.jobs.shells import shell_sections
from feol.mesh import Selector
from feol.mesh.formats.nastran.cards import Card
from feol.mesh.formats.nastran.properties import COMPOSITES, materials_of
from feol.mesh.formats.nastran.reader import Bulk
from feol.mesh.kinds import KINDS
from feol.mesh.topology import join
from feol.runtime.arrays import Ints

_RIGID = 1e3  # times its largest modulus: a shear modulus with which a sheet hardly shears
_USUAL_SHARE = 5 / 6  # of its thickness, with which a sheet resists transverse shear
_CRITERIA = {"HILL": "tsai-hill", "STRESS": "max-stress", "STRS": "max-stress"}


def shear_material(card: Card) -> tuple[int, ...]:
    """A PSHELL's MID3, if it has one."""
    return (card.integer(5),) if card.name == "PSHELL" and card.integer(5, 0) > 0 else ()


def add_shells(job: Job, bulk: Bulk, materials: Mapping[int, Material]) -> list[float]:
    """Returns each section's temperature at rest."""
    cells: dict[int, list[Ints]] = defaultdict(list)
    offset = 0
    for part in bulk.kinds.values():
        for number, rows in runs(part.properties) if KINDS[part.kind].dimension == 2 else ():
            cells[number].append(offset + rows)
        offset += len(part.numbers)
    alike: dict[str, tuple[dict[str, Keys], float, list[int]]] = {}
    for number in (number for number in sorted(cells) if number in bulk.properties):
        card = bulk.properties[number]
        own = {str(n): _law(job, card, materials[n], materials) for n in materials_of(card)}
        reference = materials[materials_of(card)[0]].reference
        reference = card.real(5) if card.name in COMPOSITES else reference
        alike.setdefault(repr((own, reference)), (own, reference, []))[2].append(number)
    references = []
    for own, reference, numbers in alike.values():
        title = " and ".join(f"{materials[int(n)].card.name} {n}" for n in own)
        members, names = join(one for n in numbers for one in cells[n]), list[Selector](numbers)
        place, law = bulk.properties[numbers[0]].place, next(iter(own.values()))
        found = list(shell_sections(job, Section(place, title, members, names, law, ""), own))
        job.sections += found
        references += [reference] * len(found)
    job.notices.append(
        "feol's shells stand in for Nastran's, so the results differ by the error of the mesh."
    )
    return references


def _law(job: Job, card: Card, material: Material, materials: Mapping[int, Material]) -> Keys:
    job.notices += material.notices
    law, name = material.law, f"{material.card.name} {material.card.text(0)}"
    if card.name in COMPOSITES:
        law, moduli = _with_criterion(job, card, law), _transverse_moduli(material, ply=True)
    elif given := shear_material(card):
        share = card.real(6, _USUAL_SHARE) / _USUAL_SHARE
        moduli = share * _transverse_moduli(materials[given[0]], ply=False)
    else:
        moduli = np.zeros(2)
    stiffness = laws.behaviour_of_keys(law).stiffness
    if np.allclose(moduli, stiffness[[5, 4], [5, 4]], rtol=1e-4, atol=0):
        return law
    if not laws.behaviour_of_keys(law).linear:
        job.notices.append(f"The shells of {name} have its own transverse shear stiffness.")
        return law
    if not moduli.all():
        job.notices.append(
            f"{name} has shells that are rigid in transverse shear. Large moduli stand in for that."
        )
    rigid = float(f"{_RIGID * stiffness.max():.1g}")
    return laws.with_transverse_shear(law, *np.where(moduli, moduli, rigid).tolist())


def _transverse_moduli(material: Material, ply: bool) -> np.ndarray:
    """Those of xz and yz. A zero makes the shell rigid in that shear."""
    card = material.card
    if card.name == "MAT8":
        return np.array([card.real(5), card.real(6)])
    if card.name == "MAT2":
        if not ply and card.real(2):
            raise card.error("couples the two transverse shears, which is not supported.")
        return np.zeros(2) if ply else np.array([card.real(1), card.real(4)])
    return laws.behaviour_of_keys(material.law).stiffness[[5, 4], [5, 4]]


def _with_criterion(job: Job, card: Card, law: Keys) -> Keys:
    """The laminate chooses the criterion for its plies' strengths."""
    theory, strength = card.text(4), law.get("strength")
    if strength is not None and card.real(3):
        job.notices.append(
            "The bond's allowable shear SB is left out, so the reserve factor does not cover it. "
            "Compare it with the field interlaminar_shear."
        )
    if strength is None or theory in ("", "TSAI"):
        return law
    limits = {key: value for key, value in strength.items() if key != "f12"}
    if theory in _CRITERIA:
        return law | {"strength": limits | {"criterion": _CRITERIA[theory]}}
    if theory == "HOFF":  # which is Tsai and Wu's with one interaction
        ratio = limits["yt"] * limits["yc"] / (limits["xt"] * limits["xc"])
        return law | {"strength": limits | {"f12": -(ratio**0.5) / 2}}
    job.notices.append(f"The criterion {theory} is not supported, so its strengths are left out.")
    return {key: value for key, value in law.items() if key != "strength"}
