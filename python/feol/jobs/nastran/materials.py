"""Nastran's material entries as a deck's laws."""

from dataclasses import dataclass, replace

import numpy as np

from feol.jobs import laws
from feol.jobs.job import Keys
from feol.mesh.formats.nastran.cards import Card

_IN_PLANE = [0, 1, 3]
_FAR = 10.0  # a plastic strain up to which a table's last slope goes on


@dataclass(frozen=True)
class Material:
    card: Card
    law: Keys
    reference: float  # the temperature at rest
    notices: list[str]

    def weighed(self, factor: float) -> "Material":
        """With its density multiplied."""
        density = {"density": factor * self.law["density"]} if "density" in self.law else {}
        return replace(self, law=self.law | density)


def read_material(
    cards: list[Card], tables: dict[int, Card], nonlinear: bool, warmed: bool
) -> Material:
    """From the entries with one number. `warmed` says that the materials have a temperature."""
    notices: list[str] = []
    main = [card for card in cards if card.name in _READERS]
    for card in cards:
        idle = card.name in ("MAT4", "MAT5", "MATT4", "MATT5", "MATFAT", "MATS1")
        idle |= (card.name.startswith("MATT") and not warmed) or (
            card.name == "CREEP" and not nonlinear
        )
        if not idle and (card not in main[:1]):
            raise card.error(
                f"is not supported. Give each material one of {', '.join(_READERS)}, with "
                "constants that do not depend on the temperature."
            )
    if not main:
        raise cards[0].error(f"has no elastic constants. Add one of {', '.join(_READERS)}.")
    card = main[0]
    reader, density, count = _READERS[card.name]
    expansion = [card.real(density + 1 + k) for k in range(count)]
    normal = 2 if card.name == "MAT2" else 3
    if any(expansion[normal:]):
        raise card.error("has a thermal shear, which is not supported. Turn its axes.")
    expansion = expansion[:normal] if count != 2 and normal == 3 else [*expansion[:2], expansion[1]]
    law = reader(card, notices)
    for plastic in (other for other in cards if other.name == "MATS1"):
        if nonlinear:
            law |= _plastic(plastic, law, tables)
        else:
            notices.append(f"MATS1 {card.text(0)} has no effect in a linear solution.")
    law = laws.with_properties(law, card.real(density), expansion)
    name = f"{card.name} {card.text(0)}"
    law = laws.checked(law, card.place, name)
    if card.name == "MAT8" and card.real(11):
        law = _with_strength(law, card, notices, name)
    return Material(card, law, card.real(density + 1 + count), notices)


def _with_strength(law: Keys, card: Card, notices: list[str], name: str) -> Keys:
    if card.real(18):
        notices.append(f"The limits of {name} are strains, and are left out.")
        return law
    xt, xc, yt, yc, shear = (card.real(k) for k in range(11, 16))
    limits = xt, xc or xt, yt, yc or yt, shear
    f12 = card.real(17) * float(abs(np.prod(limits[:4]))) ** 0.5
    return laws.with_strength(law, limits, f12, notices, name)


def _isotropic(card: Card, notices: list[str]) -> Keys:
    young, shear, poisson = (card.real(k) for k in (1, 2, 3))
    if sum(bool(card.text(k)) for k in (1, 2, 3)) < 2 or poisson == -1:
        raise card.error("needs two of E, G and NU. Give them.")
    if not card.text(1):
        young = 2 * shear * (1 + poisson)
    elif not card.text(3):
        poisson = young / (2 * shear) - 1 if shear else -1.0
    elif card.text(2):
        misfit = abs(2 * shear * (1 + poisson) - young) / (abs(young) or 1)
        if misfit > 0.01:
            raise card.error("has a G that E and NU do not give. Leave one of the three blank.")
        if misfit > 1e-5:
            notices.append(
                f"MAT1 {card.text(0)} is taken by E and NU, from which its G is "
                f"{100 * misfit:.2g}% off."
            )
    return {"law": "linear-elastic", "young": young, "poisson": poisson}


def _sheet(card: Card, _: list[str]) -> Keys:
    stiffness = np.diag([0, 0, card.real(4), 0, card.real(6), card.real(6)])
    rows, columns = np.take(_IN_PLANE, np.triu_indices(3))
    stiffness[rows, columns] = [card.real(k) for k in range(1, 7)]
    return laws.anisotropic(stiffness)


def _lamina(card: Card, _: list[str]) -> Keys:
    return laws.lamina(
        [card.real(1), card.real(2)], card.real(3), [card.real(k) for k in (4, 5, 6)]
    )


def _anisotropic(card: Card, _: list[str]) -> Keys:
    stiffness = np.zeros((6, 6))
    stiffness[np.triu_indices(6)] = [card.real(k) for k in range(1, 22)]
    return laws.anisotropic(stiffness)


def _orthotropic(card: Card, _: list[str]) -> Keys:
    c = [card.real(k) for k in range(1, 10)]
    return laws.orthotropic(c[:3], c[3:6], c[6:])


def _plastic(card: Card, elastic: Keys, tables: dict[int, Card]) -> Keys:
    table, rule = card.integer(1, 0), card.integer(5, 1)
    usual = card.text(2) == "PLASTIC" and card.integer(4, 1) == 1 and "young" in elastic
    if not usual or rule not in ((1,) if table else (1, 2)):
        raise card.error(
            "is not supported in this form. Use the type PLASTIC on a MAT1, with von Mises's "
            "surface and with isotropic hardening, or kinematic hardening by H."
        )
    if not table:
        slope = {"hardening" if rule == 1 else "kinematic": card.real(3)} if card.real(3) else {}
        return {"law": "plastic", "yield_stress": card.real(6)} | slope
    if table not in tables:
        raise card.error(f"uses the table {table}, which is no TABLES1. Add it.")
    given = tables[table]
    rows = [k for k, text in enumerate(given.fields) if k >= 8 and text not in ("", "SKIP", "ENDT")]
    values = [given.real(k) for k in rows]
    if len(values) % 2 or len(values) < 4 or any(values[:2]) or given.integer(1, 1) != 1:
        raise given.error(
            "needs pairs of total strain and stress, from 0, 0 and the yield point on."
        )
    strain, stress = np.reshape(values[2:], (-1, 2)).T
    plastic = strain - strain[0] - (stress - stress[0]) / elastic["young"]
    curve = np.column_stack([plastic, stress]).tolist()
    if len(curve) > 1 and plastic[-2] < plastic[-1] < _FAR and stress[-1] > stress[-2]:
        slope = (stress[-1] - stress[-2]) / (plastic[-1] - plastic[-2])
        curve.append([_FAR, float(stress[-1] + slope * (_FAR - plastic[-1]))])
    return laws.hardening(curve)


# By entry: its reader, the field of its density, and how many expansions follow before TREF.
_READERS = {
    "MAT1": (_isotropic, 4, 1),
    "MAT2": (_sheet, 7, 3),
    "MAT8": (_lamina, 7, 2),
    "MAT9": (_anisotropic, 22, 6),
    "MAT11": (_orthotropic, 10, 3),
}
