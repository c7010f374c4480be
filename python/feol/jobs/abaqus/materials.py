"""A *MATERIAL as a deck's law."""

from collections import defaultdict

import numpy as np

from feol.jobs import laws
from feol.jobs.abaqus.options import with_options
from feol.jobs.job import Keys
from feol.mesh.formats.abaqus.cards import Card
from feol.mesh.formats.abaqus.materials import ELASTIC_TYPES, elastic_type, parameter, table_of
from feol.mesh.formats.place import Refusals

# These have no effect on the solution of a static step.
_IDLE = {
    *("MATERIAL", "CONDUCTIVITY", "SPECIFIC HEAT", "DAMPING", "DEPVAR", "USER OUTPUT VARIABLES"),
    *("FAIL STRESS", "FAIL STRAIN", "LATENT HEAT", "INELASTIC HEAT FRACTION", "DIFFUSIVITY"),
    *("JOULE HEAT FRACTION", "ELECTRICAL CONDUCTIVITY", "MAGNETIC PERMEABILITY", "SOLUBILITY"),
}
# The forms of *HYPERELASTIC, with the number of their constants before D1.
_FORMS = {"NEO HOOKE": 1, "REDUCED POLYNOMIAL": 1, "MOONEY-RIVLIN": 2, "POLYNOMIAL": 2}
_ORDER = [0, 1, 2, 3, 5, 4]  # Abaqus has 13 before 23
_ORTHOTROPIC = [0, 0, 1, 0, 1, 2, 3, 4, 5], [0, 1, 1, 2, 2, 2, 3, 4, 5]


class Material:
    """`law` is None if the material is refused. `temperature` is that of a job in which it is the
    same everywhere and always, and at which tables are then read."""

    def __init__(self, cards: list[Card], temperature: float | None, refusals: Refusals) -> None:
        self.name = parameter(cards[0], "NAME").replace("\xa0", " ")
        self.notices: list[str] = []
        self.plane_stress_only = self.lacks_transverse_shear = False
        self._temperature, self._long_term = temperature, True
        self._density, self._expansion = 0.0, [0.0]
        self._elastic: Keys = {}
        self._inelastic: Keys = {}
        self.law: Keys | None = None
        before, seen = len(refusals.messages), set()
        for card in cards:
            with refusals.gathering():
                if card.keyword in _IDLE:
                    continue
                if card.keyword not in _READERS or card.keyword in seen:
                    raise card.place.error(
                        f"{'a second ' * (card.keyword in seen)}*{card.keyword} is not supported. "
                        f"Describe the material by *{', *'.join(_READERS)}."
                    )
                seen.add(card.keyword)
                _READERS[card.keyword](self, card)
        if len(refusals.messages) == before:
            with refusals.gathering():
                self.law = self._whole(cards[0], seen)
                for card in (card for card in cards if card.keyword == "FAIL STRESS"):
                    self.law = self._with_strength(self.law, card)

    def _with_strength(self, law: Keys, card: Card) -> Keys:
        rows = np.array(table_of(card, 7))[:, :7]
        *limits, f12, biaxial = rows[0].tolist()
        if np.ptp(rows, axis=0).any():
            self.notices.append(f"The strengths of {self.name} vary, and are left out.")
            return law
        if biaxial and all(limits):  # equal stresses of this size along 1 and 2 are on the surface
            xt, xc, yt, yc, _ = map(abs, limits)
            index = biaxial * (1 / xt - 1 / xc + 1 / yt - 1 / yc) + biaxial**2 * (
                1 / xt / xc + 1 / yt / yc
            )
            f12 = (1 - index) / (2 * biaxial**2) * (xt * xc * yt * yc) ** 0.5
        return laws.with_strength(law, limits, f12, self.notices, self.name)

    def _whole(self, card: Card, seen: set[str]) -> Keys:
        what = f"the material {self.name}"
        if not self._elastic:
            raise card.place.error(f"{what} has no *ELASTIC. Add it.")
        for other in ("ELASTIC", "PLASTIC", "VISCOELASTIC") if "HYPERELASTIC" in seen else ():
            if other in seen:
                raise card.place.error(
                    f"{what} has *HYPERELASTIC with *{other}, which is not supported. Keep one."
                )
        inelastic = [f"*{name}" for name in ("PLASTIC", "VISCOELASTIC") if name in seen]
        if len(inelastic) > 1 or (inelastic and "young" not in self._elastic):
            other = inelastic[1] if len(inelastic) > 1 else "an anisotropic *ELASTIC"
            raise card.place.error(
                f"{what} has {inelastic[0]} with {other}, which is not supported. Keep one."
            )
        law = laws.with_properties(self._elastic | self._inelastic, self._density, self._expansion)
        laws.checked(law, card.place, what)
        if "prony" in law and self._long_term:
            young, poisson = law["young"], law["poisson"]
            g, k, _ = 1 - np.sum(law["prony"], axis=0)
            shear, bulk = young / (2 + 2 * poisson) / g, young / (3 - 6 * poisson) / k
            law["young"] = float(9 * bulk * shear / (3 * bulk + shear))
            law["poisson"] = law["young"] / (2 * shear) - 1
        return law

    def _constants(self, card: Card, width: int) -> list[float]:
        table = np.array(table_of(card, width))
        weights = self._weights(
            card, table[:, -1].tolist(), bool(np.ptp(table[:, :-1], axis=0).any())
        )
        return (weights @ table[:, :-1]).tolist()

    def _weights(self, card: Card, temperatures: list[float], varies: bool) -> np.ndarray:
        """The share of each row of a table over the temperature."""
        count = len(temperatures)
        if not varies:
            return np.eye(1, count)[0]
        if self._temperature is None or (np.diff(temperatures) <= 0).any():
            raise card.place.error(
                f"*{card.keyword} depends on the temperature, and feol's constants do not. Give "
                "one set of constants."
            )
        self.notices.append(
            f"*{card.keyword} of {self.name} is taken at the temperature {self._temperature:g}."
        )
        position = np.interp(self._temperature, temperatures, np.arange(count))
        return np.maximum(1 - abs(np.arange(count) - position), 0)

    def read_elastic(self, card: Card) -> None:
        card = with_options(card, "TYPE", "MODULI")
        self._long_term = card.choice("MODULI", ("LONG TERM", "INSTANTANEOUS")) == "LONG TERM"
        kind = elastic_type(card)
        c = self._constants(card, ELASTIC_TYPES[kind][0])
        if kind == "ISOTROPIC":
            self._elastic = {"law": "linear-elastic", "young": c[0], "poisson": c[1]}
        elif kind == "ENGINEERING CONSTANTS":
            self._elastic = laws.orthotropic(c[:3], c[3:6], c[6:])
        elif kind == "LAMINA":
            self._elastic, self.plane_stress_only = laws.lamina(c[:2], c[2], c[3:]), True
            self.lacks_transverse_shear = not all(c[4:])
        else:
            stiffness = np.zeros((6, 6))
            stiffness[_ORTHOTROPIC if kind == "ORTHOTROPIC" else np.tril_indices(6)] = c
            self._elastic = laws.anisotropic(stiffness[np.ix_(_ORDER, _ORDER)])

    def read_hyperelastic(self, card: Card) -> None:
        """Without a form, it is the polynomial of the first order, which is Mooney and Rivlin's."""
        card = with_options(card, *_FORMS, "N", "MODULI")
        if card.parameters.get("N", "1").strip() != "1":
            raise card.place.error(
                "*HYPERELASTIC of a higher order is not supported. Give N=1, or write its energy "
                "as a FiniteEnergyLaw in Python."
            )
        count = min((_FORMS[key] for key in card.parameters if key in _FORMS), default=2)
        *c, compliance = self._constants(card, count + 1)
        if compliance <= 0:
            raise card.place.error(
                "*HYPERELASTIC with D1 = 0 is not supported: Abaqus makes it incompressible, and "
                "CalculiX does not. Give D1 = 2/K; K = 2000 times the shear modulus suits rubber."
            )
        self._elastic = {"law": "neo-hooke", "shear": 2 * c[0]}
        if count == 2:
            self._elastic = {"law": "mooney-rivlin", "c10": c[0], "c01": c[1]}
        self._elastic["bulk"] = 2 / compliance

    def read_density(self, card: Card) -> None:
        (self._density,) = self._constants(with_options(card), 1)

    def read_expansion(self, card: Card) -> None:
        """ZERO has no effect on a coefficient that is constant."""
        card = with_options(card, "TYPE", "ZERO")
        widths = {"ISOTROPIC": 1, "ORTHOTROPIC": 3, "ANISOTROPIC": 6}
        values = self._constants(card, widths[card.choice("TYPE", list(widths))])
        if any(values[3:]):
            raise card.place.error(
                "*EXPANSION with shear terms is not supported. Turn the material's axes so that "
                "it has none."
            )
        self._expansion = values[:3]

    def read_plastic(self, card: Card) -> None:
        card = with_options(card, "HARDENING")
        kinematic = card.choice("HARDENING", ("ISOTROPIC", "KINEMATIC")) == "KINEMATIC"
        curves = defaultdict(list)
        for stress, strain, temperature in table_of(card, 2):
            curves[temperature].append([strain, stress])
        tables = list(curves.values())
        weights = self._weights(card, list(curves), any(table != tables[0] for table in tables))
        used = [(w, np.array(t)) for w, t in zip(weights.tolist(), tables, strict=True) if w]
        curve = used[0][1]
        if len(used) > 1:
            strains = np.union1d(*(table[:, 0] for _, table in used))
            curve = np.column_stack([strains, sum(w * np.interp(strains, *t.T) for w, t in used)])
        self._inelastic = laws.hardening(curve.tolist())
        if kinematic and len(curve) > 1:
            (start, first), (end, last) = curve[[0, -1]].tolist()
            slope = (last - first) / (end - start) if start == 0 < end else np.nan
            if not np.allclose(curve[:, 1], first + slope * curve[:, 0], rtol=1e-6, atol=0):
                raise card.place.error(
                    "*PLASTIC with a kinematic hardening that is not linear is not supported. "
                    "Give two points, the first at the plastic strain 0."
                )
            self._inelastic = {"law": "plastic", "yield_stress": first, "kinematic": slope}
            self.notices.append(
                f"The kinematic hardening of {self.name} goes on beyond the plastic strain "
                f"{end:g}, as in Abaqus. In CalculiX it ends there."
            )

    def read_viscoelastic(self, card: Card) -> None:
        card = with_options(card, "TIME")
        card.require("TIME")
        card.choice("TIME", ("PRONY",))
        self._inelastic = {"law": "viscoelastic", "prony": [row[:3] for row in table_of(card, 3)]}


_READERS = {
    "ELASTIC": Material.read_elastic,
    "HYPERELASTIC": Material.read_hyperelastic,
    "PLASTIC": Material.read_plastic,
    "VISCOELASTIC": Material.read_viscoelastic,
    "EXPANSION": Material.read_expansion,
    "DENSITY": Material.read_density,
}
