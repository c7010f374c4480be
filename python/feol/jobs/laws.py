"""A deck's keys for the laws that the jobs of all programs have."""

from collections.abc import Sequence

import numpy as np

from feol.criteria.strength import Strength
from feol.jobs.job import Keys
from feol.laws.base import Behaviour, behaviour_of
from feol.laws.builtin import LAWS
from feol.mesh.formats.place import Place
from feol.runtime.arrays import Floats
from feol.runtime.values import BadValue

_BESIDE_A_LAW = ("law", "strength", "axes", "angle", "thickness")


def behaviour_of_keys(law: Keys) -> Behaviour:
    constants = {key: law[key] for key in law if key not in _BESIDE_A_LAW}
    return behaviour_of(LAWS[law["law"]](**constants))


def checked(law: Keys, place: Place, name: str) -> Keys:
    """The law, if a deck would accept it."""
    try:
        behaviour_of_keys(law)
    except BadValue as error:
        raise place.error(f"in {name}, {error.cause}") from None
    return law


def orthotropic(young: Sequence[float], poisson: Sequence[float], shear: Sequence[float]) -> Keys:
    """The ratios and the shear moduli are those of 12, 13 and 23."""
    pairs = ("xy", "xz", "yz")
    keys: Keys = {"law": "orthotropic-elastic"}
    for name, axes, values in (("young", "xyz", young), ("poisson", pairs, poisson)):
        keys |= {f"{name}_{axis}": value for axis, value in zip(axes, values, strict=True)}
    return keys | {f"shear_{axis}": value for axis, value in zip(pairs, shear, strict=True)}


def lamina(young: Sequence[float], poisson: float, shear: Sequence[float]) -> Keys:
    """For plane stress, in which the constants across the sheet have no effect."""
    return orthotropic([*young, young[1]], [poisson, 0.0, 0.0], [g or shear[0] for g in shear])


def anisotropic(stiffness: Floats) -> Keys:
    """From either triangle of the stiffness, in feol's order."""
    whole = stiffness + stiffness.T - np.diag(np.diag(stiffness))
    return {"law": "anisotropic-elastic", "stiffness": whole.tolist()}


def with_transverse_shear(law: Keys, xz: float, yz: float) -> Keys:
    """A linear law that is as it was in its plane, with these shear moduli across it."""
    if law["law"] == "anisotropic-elastic":
        stiffness = np.array(law["stiffness"])
        stiffness[5, 5], stiffness[4, 4] = xz, yz
        return law | {"stiffness": stiffness.tolist()}
    if law["law"] == "linear-elastic":
        young, poisson = law["young"], law["poisson"]
        others = {key: law[key] for key in law if key not in ("law", "young", "poisson")}
        law = lamina([young, young], poisson, [young / (2 + 2 * poisson)] * 3) | others
    return law | {"shear_xz": xz, "shear_yz": yz}


def with_properties(law: Keys, density: float, expansion: Sequence[float]) -> Keys:
    """Those that are not zero."""
    if any(expansion):
        law = law | {"expansion": list(expansion) if len(set(expansion)) > 1 else expansion[0]}
    return law | ({"density": density} if density else {})


def with_strength(
    law: Keys, limits: Sequence[float], f12: float, notices: list[str], name: str
) -> Keys:
    """`limits` are Xt, Xc, Yt, Yc and S, with any signs. Strengths do not change the solution, so
    those that a deck would refuse are left out, with a notice."""
    keys: Keys = dict(zip(("xt", "xc", "yt", "yc", "s"), map(abs, limits), strict=True))
    keys = {"criterion": "tsai-wu", **keys, "f12": f12}
    try:
        Strength(**keys)
    except BadValue as error:
        notices.append(f"The strengths of {name} are left out: {error.cause}")
        return law
    if behaviour_of_keys(law).isotropic:
        notices.append(f"The strengths of {name} are left out, since it is isotropic.")
        return law
    return law | {"strength": keys}


def hardening(curve: list[list[float]]) -> Keys:
    """From pairs of plastic strain and stress."""
    if len(curve) == 1 and not curve[0][0]:
        return {"law": "plastic", "yield_stress": curve[0][1]}
    return {"law": "plastic", "flow_curve": curve}
