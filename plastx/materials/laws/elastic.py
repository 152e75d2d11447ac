"""Hooke's law: σ = ℂ : ε."""

from plastx.materials.kernels.elastic import ELASTICITY, elastic_return
from plastx.materials.layout import Declaration
from plastx.materials.schema import MaterialSchema


def declare(material: MaterialSchema) -> Declaration | None:
    law = Declaration("elastic", elastic_return, ELASTICITY, symmetric=True, hardens_without_bound=True)
    return None if material.law or material.criterion != "von_mises" or material.inelastic_keys else law
