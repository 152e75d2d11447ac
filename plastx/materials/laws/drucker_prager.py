"""Drucker and Prager's cone, √J₂ + η σ_mean ≤ ξ c, divided by ξ so that the multiplier is conjugate to the cohesion."""

import math

from plastx.materials.kernels.compilation import inlined, pointwise
from plastx.materials.kernels.elastic import (
    BULK,
    SHEAR,
    add_mean,
    dot,
    elastic_tangent,
    predict,
    set_plastic_strain,
    stay_elastic,
)
from plastx.materials.kernels.friction import FRICTIONAL, angles, beyond_apex, flows
from plastx.materials.kernels.hardening import multiplier, with_hardening
from plastx.materials.layout import EQUIVALENT_PLASTIC_STRAIN, INELASTIC, Array, Declaration, Parameter
from plastx.materials.schema import MaterialSchema

_MERIDIAN = len(FRICTIONAL)  # of the match: −1 for compression, 1 for extension, and 0 for a match in plane strain


def declare(material: MaterialSchema) -> Declaration | None:
    if material.criterion != "drucker_prager":
        return None
    parameters = (
        *FRICTIONAL,
        Parameter("meridian", value={"compression": -1, "extension": 1}.get(material.match or "")),
    )
    return with_hardening(Declaration("drucker_prager", drucker_prager_return, parameters, symmetric=True), material)


@pointwise
def drucker_prager_return(
    strain: Array, old: Array, constants: Array, dt: float, stress: Array, new: Array, tangent: Array, work: Array
) -> int:
    """The surface is radial · |s| + friction · σ_mean = c, and the flow has `dilatancy` in place of `friction`."""
    n, bulk, shear, r = len(strain), constants[BULK], constants[SHEAR], old[EQUIVALENT_PLASTIC_STRAIN]
    friction_angle, dilatancy_angle = angles(constants)
    eta, xi = _cone(constants[_MERIDIAN], friction_angle)
    radial, friction, dilatancy = (
        1 / (math.sqrt(2) * xi),
        eta / xi,
        _cone(constants[_MERIDIAN], dilatancy_angle)[0] / xi,
    )
    mean = predict(strain, old, constants, stress, new)
    size = math.sqrt(dot(stress, stress, n))
    trial, stiffness = radial * size + friction * mean, 2 * shear * radial**2 + bulk * friction * dilatancy
    if not flows(strain, constants, r, dt, trial, size + abs(mean), stiffness):
        return stay_elastic(mean, constants, stress, tangent)

    x, slope = multiplier(constants, r, dt, trial, stiffness)
    spent, inverse = size / (2 * shear * radial), 1 / size if size > 0 else 0.0
    if x > spent and friction > 0:
        x, mean, apex_bulk = beyond_apex(constants, r, dt, mean, spent, friction, dilatancy)
        shrink = 1.0
        elastic_tangent(apex_bulk, 0.0, n, tangent)
        for a in range(min(len(tangent), 3)):
            for b in range(n):
                tangent[a, b] += apex_bulk * (friction - dilatancy) / radial * stress[b] * inverse
    else:
        shrink, mean = x / spent, mean - bulk * dilatancy * x
        elastic_tangent(bulk, shear * (1 - shrink), n, tangent)
        for a in range(len(tangent)):
            relaxed = 2 * shear * radial * stress[a] * inverse + (bulk * dilatancy if a < 3 else 0.0)
            for b in range(n):
                loaded = 2 * shear * radial * stress[b] * inverse + (bulk * friction if b < 3 else 0.0)
                turning = 2 * shear * shrink * stress[a] * stress[b] * inverse**2
                tangent[a, b] += turning - relaxed * loaded / (stiffness + slope)
    for a in range(n):
        stress[a] *= 1 - shrink
    add_mean(stress, mean)
    new[EQUIVALENT_PLASTIC_STRAIN] += x
    set_plastic_strain(strain, stress, constants, new)
    return INELASTIC


@inlined
def _cone(meridian: float, angle: float) -> tuple[float, float]:
    """η and ξ of the cone that matches Mohr–Coulomb in plane strain, or on one of its meridians."""
    sine, cosine = math.sin(angle), math.cos(angle)
    factor = 6 / (math.sqrt(3) * (3 + meridian * sine)) if meridian else 3 / math.sqrt(9 + 3 * sine**2)
    return factor * sine, factor * cosine
