"""A material that has an orientation tensor, as a law."""

from feol.laws.averaged import averaged_if_asked
from feol.laws.derived import CellLaw
from feol.runtime.errors import InputError
from feol.runtime.ranks import warn
from feol.rve.cell import Rve, has_strength, homogenizer_of, solid_of, source_of, without_strengths
from feol.structure.case import Material


def as_averaged(material: Material, heated: bool) -> Material:
    """Under an orientation tensor, a cell is the aligned law of an average."""
    if material.orientation_tensor is None:
        return material
    law = material.law
    if (rve := material.rve) is not None:
        if heated:
            homogenizer_of(rve).layout.require_expansion()
        if has_strength(rve) and material.strength is None:
            warn(
                f"The strengths of the cell on {source_of(rve)} are NOT RATED under an orientation "
                "tensor. Give the material a strength of its own."
            )
        law = CellLaw(rve=rve)
    assert law is not None
    law = averaged_if_asked(material, law)
    averaged: Material = material.replace(law=law, rve=None, method=None, model=None, parameters={})
    return averaged


def modelled_cell(material: Material) -> Rve | None:
    """The aligned cell, if a model is to answer for it. That model is checked like any other."""
    if material.orientation_tensor is None or (rve := material.rve) is None:
        return None
    if homogenizer_of(rve).is_linear or material.method == "fe2":
        return None
    if material.method not in (None, "reduced"):
        raise InputError(
            f'the method "{material.method}" does not go with an orientation tensor. Use "reduced" '
            'or "fe2".'
        )
    return without_strengths(solid_of(rve))
