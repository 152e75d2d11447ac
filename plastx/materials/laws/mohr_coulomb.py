"""Mohr–Coulomb and Tresca: exact returns to a face, an edge or the apex, in the principal stresses σ₁ ≥ σ₂ ≥ σ₃.

The surface is n₁σ₁ + n₃σ₃ = strength, and the flow is Δλ (m₁, 0, m₃). As Δλ grows the stress moves on a straight line
until two principal values meet. From there it follows the edge, where the two share their part of n and m equally,
until the third meets them. Each leg is thus one scalar equation, and the first whose root lies on it is the answer.
"""

import math

from plastx.materials.kernels.compilation import inlined, pointwise
from plastx.materials.kernels.elastic import (
    BULK,
    SHEAR,
    add_mean,
    add_outer,
    elastic_tangent,
    predict,
    set_plastic_strain,
    stay_elastic,
)
from plastx.materials.kernels.friction import FRICTIONAL, angles, beyond_apex, flows
from plastx.materials.kernels.hardening import multiplier, with_hardening
from plastx.materials.kernels.spectral import diagonalize, dyad
from plastx.materials.layout import EQUIVALENT_PLASTIC_STRAIN, INELASTIC, RETURN_WORK, Array, Declaration, Parameter
from plastx.materials.schema import MaterialSchema

Triple = tuple[float, float, float]
_IS_FRICTIONAL = len(FRICTIONAL)
_FRAME, _PROJECTIONS, _SPIN = RETURN_WORK, RETURN_WORK + 3, RETURN_WORK + 6


def declare(material: MaterialSchema) -> Declaration | None:
    if material.criterion not in ("mohr_coulomb", "tresca"):
        return None
    parameters = (*FRICTIONAL, Parameter("is_frictional"))
    law = Declaration("mohr_coulomb", mohr_coulomb_return, parameters, work_rows=7, symmetric=True)
    return with_hardening(law, material)


@pointwise
def mohr_coulomb_return(
    strain: Array, old: Array, constants: Array, dt: float, stress: Array, new: Array, tangent: Array, work: Array
) -> int:
    n, bulk, shear, r = len(strain), constants[BULK], constants[SHEAR], old[EQUIVALENT_PLASTIC_STRAIN]
    n1, n3, m1, m3 = _normals(constants)
    friction, dilatancy, lame = n1 + n3, m1 + m3, bulk - 2 * shear / 3
    mean = predict(strain, old, constants, stress, new)
    frame = work[_FRAME : _FRAME + 3]
    diagonalize(stress, frame)
    trial = (frame[0, 0] + mean, frame[1, 0] + mean, frame[2, 0] + mean)
    equivalent = n1 * trial[0] + n3 * trial[2]
    stiffness = 2 * shear * (n1 * m1 + n3 * m3) + lame * friction * dilatancy
    if not flows(strain, constants, r, dt, equivalent, abs(trial[0]) + abs(trial[2]), stiffness):
        return stay_elastic(mean, constants, stress, tangent)

    # `top` and `bottom` weigh the trial values that make up σ₁ and σ₃; `middle` those of σ₂.
    top, middle, bottom = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    x, slope = multiplier(constants, r, dt, equivalent, stiffness)
    upper_edge, lower_edge = (trial[0] - trial[1]) / (2 * shear * m1), (trial[2] - trial[1]) / (2 * shear * m3)
    on_edge = x > min(upper_edge, lower_edge)
    if on_edge and upper_edge < lower_edge:
        top = middle = (0.5, 0.5, 0.0)
    elif on_edge:
        bottom = middle = (0.0, 0.5, 0.5)
    normal, flow = _mix(n1, top, n3, bottom), _mix(m1, top, m3, bottom)
    if on_edge:
        stiffness = 2 * shear * _dot(normal, flow) + lame * friction * dilatancy
        x, slope = multiplier(constants, r, dt, _dot(normal, trial), stiffness)

    ones, weights, closing = (1.0, 1.0, 1.0), (top, middle, bottom), _mix(1.0, top, -1.0, bottom)
    spent = _dot(closing, trial) / (2 * shear * _dot(closing, flow))
    # The principal tangent is volumetric · 1 ⊗ 1 + deviatoric · weights − relaxed ⊗ loaded.
    if x > spent and friction > 0:
        x, mean, volumetric = beyond_apex(constants, r, dt, mean, spent, friction, dilatancy)
        principal, deviatoric, relaxed = (mean, mean, mean), 0.0, ones
        loaded = _mix(volumetric * (dilatancy - friction) / _dot(closing, flow), closing, 0.0, ones)
    else:
        volumetric, deviatoric, relaxed = lame, 2 * shear, _mix(2 * shear, flow, lame * dilatancy, ones)
        principal = _mix(1.0, (_dot(top, trial), _dot(middle, trial), _dot(bottom, trial)), -x, relaxed)
        loaded = _mix(2 * shear / (stiffness + slope), normal, lame * friction / (stiffness + slope), ones)

    for a in range(3):
        dyad(frame, a, a, work[_PROJECTIONS + a])
    for i in range(n):
        stress[i] = (principal[0] - principal[1]) * work[_PROJECTIONS, i]
        stress[i] += (principal[2] - principal[1]) * work[_PROJECTIONS + 2, i]
    add_mean(stress, principal[1])
    if len(tangent):
        elastic_tangent(0.0, 0.0, n, tangent)
        for a in range(3):
            for b in range(3):
                entry = volumetric + deviatoric * weights[a][b] - relaxed[a] * loaded[b]
                add_outer(entry, work[_PROJECTIONS + a], work[_PROJECTIONS + b], n, tangent)
                if a < b and principal[a] > principal[b]:  # the axes turn with the strain
                    dyad(frame, a, b, work[_SPIN])
                    entry = 2 * shear * (principal[a] - principal[b]) / (trial[a] - trial[b])
                    add_outer(entry, work[_SPIN], work[_SPIN], n, tangent)
    new[EQUIVALENT_PLASTIC_STRAIN] += x
    set_plastic_strain(strain, stress, constants, new)
    return INELASTIC


@inlined
def _normals(constants: Array) -> tuple[float, float, float, float]:
    """n₁, n₃, m₁ and m₃, scaled so that the strength is the yield stress (Tresca) or the cohesion."""
    if not constants[_IS_FRICTIONAL]:
        return 1.0, -1.0, 1.0, -1.0
    friction, dilatancy = angles(constants)
    scale, sine, flow_sine = 0.5 / math.cos(friction), math.sin(friction), math.sin(dilatancy)
    return scale * (sine + 1), scale * (sine - 1), scale * (flow_sine + 1), scale * (flow_sine - 1)


@inlined
def _dot(u: Triple, v: Triple) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def _mix(a: float, u: Triple, b: float, v: Triple) -> Triple:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]
