"""Von Mises plasticity with linear isotropic hardening: the commonest law, whose return has a closed form.

It is a special case of `von_mises`, kept for its speed alone. A test holds the two equal.
"""

import math

from plastx.materials.kernels.compilation import inlined
from plastx.materials.kernels.elastic import (
    BULK,
    SHEAR,
    YIELD_TOLERANCE,
    add_mean,
    add_outer,
    dot,
    elastic_tangent,
    predict,
    stay_elastic,
)
from plastx.materials.kernels.hardening import HARDENING, HARDENING_MODULUS, STRENGTH, with_hardening
from plastx.materials.layout import EQUIVALENT_PLASTIC_STRAIN, INELASTIC, PLASTIC_STRAIN, Array, Declaration
from plastx.materials.parts import LinearHardening, Norton
from plastx.materials.schema import MaterialSchema


def declare(material: MaterialSchema) -> Declaration | None:
    applies = (
        material.criterion == "von_mises"
        and set(material.inelastic_keys) - {"isotropic", "viscosity"} == {"yield_stress"}
        and isinstance(material.isotropic, LinearHardening | None)
        and all(each.least_hardening_slope >= 0 for each in material.variants)
        and not isinstance(material.viscosity, Norton)
    )
    return (
        with_hardening(Declaration("radial", radial_return, HARDENING, symmetric=True), material) if applies else None
    )


@inlined
def radial_return(
    strain: Array, old: Array, constants: Array, dt: float, stress: Array, new: Array, tangent: Array, work: Array
) -> int:
    """With s the trial deviator and q its von Mises stress: Δp = (q − σy) / (3G + H), and s shrinks by 3G Δp / q."""
    n, shear, modulus = len(strain), constants[SHEAR], constants[HARDENING_MODULUS]
    mean = predict(strain, old, constants, stress, new)
    square = 1.5 * dot(stress, stress, n)
    strength = constants[STRENGTH] + modulus * old[EQUIVALENT_PLASTIC_STRAIN]
    if square <= (strength * (1 + YIELD_TOLERANCE)) ** 2:
        return stay_elastic(mean, constants, stress, tangent)

    trial = math.sqrt(square)
    inverse, compliance = 1 / trial, 1 / (3 * shear + modulus)
    increment = (trial - strength) * compliance
    shrink = 3 * shear * increment * inverse
    if len(tangent):
        elastic_tangent(constants[BULK], shear * (1 - shrink), n, tangent)
        weight = 3 * shear * (shrink - 3 * shear * compliance) * inverse * inverse
        add_outer(weight, stress, stress, n, tangent)
    new[EQUIVALENT_PLASTIC_STRAIN] += increment
    for a in range(n):
        new[PLASTIC_STRAIN + a] += 1.5 * increment * inverse * stress[a]
        stress[a] *= 1 - shrink
    add_mean(stress, mean)
    return INELASTIC
