"""The laws that Fortran evaluates, by the names that decks give them."""

from feol.laws.base import Law
from feol.laws.inelastic import Plastic, Viscoelastic
from feol.laws.linear import (
    AnisotropicElastic,
    LinearElastic,
    OrthotropicElastic,
    TransverselyIsotropic,
    Void,
)
from feol.laws.mori_tanaka import MoriTanaka
from feol.laws.nonlinear import NonlinearElastic
from feol.laws.rubber import MooneyRivlin, NeoHooke

LAWS: dict[str, type[Law]] = {
    "linear-elastic": LinearElastic,
    "transversely-isotropic": TransverselyIsotropic,
    "orthotropic-elastic": OrthotropicElastic,
    "anisotropic-elastic": AnisotropicElastic,
    "mori-tanaka": MoriTanaka,
    "nonlinear-elastic": NonlinearElastic,
    "plastic": Plastic,
    "viscoelastic": Viscoelastic,
    "neo-hooke": NeoHooke,
    "mooney-rivlin": MooneyRivlin,
    "void": Void,
}
