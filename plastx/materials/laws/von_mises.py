"""Von Mises plasticity with any isotropic hardening, Chaboche's backstresses, Lemaitre's damage and Norton's creep.

The return is one equation in x = Δλ. With the flow direction n held over the step, each backstress has the exact
solution Xᵢ = exp(−γᵢx) Xᵢ° + √(2/3) Cᵢ φ(γᵢx) Δp n, where φ(z) = (1 − exp(−z)) / z. Then, in turn,

    ξ = s_trial − Σ exp(−γᵢx) Xᵢ°,   n = ξ / |ξ|
    Δp = (√(3/2) |ξ| − resistance(x)) / (3G + Σ Cᵢ φ(γᵢx))
    s = s_trial − 2G √(3/2) Δp n,   Y = |s|² / 4G + σ_mean² / 2K
    D = D° + (Y / S)^m · (the part of Δp past the threshold)

and the equation is x = (1 − D) Δp. Below, a suffix _x marks a derivative by x.
"""

import math

from plastx.materials.kernels.compilation import inlined, pointwise
from plastx.materials.kernels.elastic import (
    BULK,
    SHEAR,
    YIELD_TOLERANCE,
    add_mean,
    copy,
    dot,
    elastic_tangent,
    predict,
    stay_elastic,
)
from plastx.materials.kernels.hardening import (
    HARDENING,
    RETURN_ITERATIONS,
    RETURN_TOLERANCE,
    first_guess,
    narrow,
    resistance,
    strength_at,
    with_hardening,
)
from plastx.materials.laws import radial
from plastx.materials.layout import (
    DAMAGE,
    DAMAGE_GRADIENT,
    EQUIVALENT_PLASTIC_STRAIN,
    FAILED,
    INELASTIC,
    PLASTIC_STRAIN,
    POSITIVE,
    RETURN_WORK,
    Array,
    Declaration,
    Parameter,
    Variable,
)
from plastx.materials.schema import MaterialSchema

_PARAMETERS = (
    *HARDENING,
    Parameter("damage.strength", POSITIVE),
    Parameter("damage.exponent", POSITIVE),
    Parameter("damage.threshold", POSITIVE),
)
# Then come the number of backstresses, and the modulus and the recall of each.
DAMAGE_STRENGTH, DAMAGE_EXPONENT, DAMAGE_THRESHOLD, TERMS, MODULI, RECALLS = range(len(HARDENING), len(_PARAMETERS) + 3)

_ROOT = math.sqrt(1.5)
# The stress constraint may try strains that would rupture the point; they must still return.
_LEAST_INTACT = 1e-6
_NORMAL, _RECALLED, _DEVIATOR, _DEVIATOR_X = range(RETURN_WORK, RETURN_WORK + 4)


def declare(material: MaterialSchema) -> Declaration | None:
    if material.criterion != "von_mises" or material.strength is None or radial.declare(material):
        return None
    parameters = [*_PARAMETERS, Parameter("terms", value=len(material.kinematic))]
    variables = [Variable("multiplier", range=POSITIVE)]
    for index, term in enumerate(material.kinematic):
        parameters += [Parameter(f"kinematic.{index}.{key}", POSITIVE, value) for key, value in term]
        variables.append(Variable(f"kinematic.{index}.backstress", is_tensor=True))
    law = Declaration(
        "von_mises",
        von_mises_return,
        tuple(parameters),
        tuple(variables),
        work_rows=4,
        gives_effective_stress=True,
        symmetric=not (material.damage or any(term.recall for term in material.kinematic)),
        softens=material.damage is not None,
        critical_damage=material.damage.critical if material.damage else None,
    )
    return with_hardening(law, material)


@pointwise
def von_mises_return(
    strain: Array, old: Array, constants: Array, dt: float, stress: Array, new: Array, tangent: Array, work: Array
) -> int:
    n, shear = len(strain), constants[SHEAR]
    normal, recalled, deviator, deviator_x = work[_NORMAL], work[_RECALLED], work[_DEVIATOR], work[_DEVIATOR_X]
    mean = predict(strain, old, constants, stress, new)
    for a in range(n):
        work[DAMAGE_GRADIENT, a] = 0.0
    r = old[PLASTIC_STRAIN + n]
    size, stiffness, _ = _relative_stress(stress, old, constants, 0.0, normal, recalled)
    strength, slope = strength_at(constants, r)
    excess, scale = _ROOT * size - strength, _ROOT * (size + math.sqrt(dot(stress, stress, n)))
    x = first_guess(constants, excess, stiffness + max(slope, 0.0), dt) if excess > YIELD_TOLERANCE * scale else 0.0
    if x == 0:
        return stay_elastic(mean, constants, stress, tangent)

    low, high = 0.0, math.inf
    for iteration in range(RETURN_ITERATIONS + 1):
        size, stiffness, stiffness_x = _relative_stress(stress, old, constants, x, normal, recalled)
        value, slope = resistance(constants, r, x, dt)
        along = dot(normal, recalled, n)
        flow = (_ROOT * size - value) / stiffness
        flow_x = (_ROOT * along - slope - flow * stiffness_x) / stiffness
        shrink = 2 * shear * _ROOT * flow / size
        for a in range(n):
            deviator[a] = stress[a] - shrink * size * normal[a]
            deviator_x[a] = -2 * shear * _ROOT * flow_x * normal[a] - shrink * (recalled[a] - along * normal[a])
        energy = dot(deviator, deviator, n) / (4 * shear) + mean**2 / (2 * constants[BULK])
        damage, by_flow, by_energy = _grow_damage(old, constants, flow, energy)
        damage_x = by_flow * flow_x + by_energy * dot(deviator, deviator_x, n) / (2 * shear)
        intact, coupling = (1 - damage, flow) if 1 - damage > _LEAST_INTACT else (_LEAST_INTACT, 0.0)
        residual, residual_x = x - intact * flow, 1 - intact * flow_x + coupling * damage_x
        if abs(residual) * stiffness <= RETURN_TOLERANCE * scale or high - low <= RETURN_TOLERANCE * x:
            break
        if iteration == RETURN_ITERATIONS or math.isnan(residual):
            return FAILED
        x, low, high = narrow(x, residual, residual_x, low, high)

    if len(tangent):
        weight, projected = shrink - 3 * shear / stiffness, dot(normal, deviator, n)
        elastic_tangent(constants[BULK], shear * (1 - shrink), n, tangent)
        for b in range(n):
            flow_b = 2 * shear * _ROOT * normal[b] / stiffness
            energy_b = (1 - shrink) * deviator[b] + weight * projected * normal[b] + (mean if b < 3 else 0.0)
            damage_b = by_flow * flow_b + by_energy * energy_b
            x_b = (intact * flow_b - coupling * damage_b) / residual_x
            work[DAMAGE_GRADIENT, b] = damage_b + damage_x * x_b
            for a in range(n):
                tangent[a, b] += 2 * shear * weight * normal[a] * normal[b] + deviator_x[a] * x_b
    _advance(constants, x, flow, normal, n, new)
    new[DAMAGE] = damage
    copy(deviator[:n], stress)
    add_mean(stress, mean)
    return INELASTIC


@inlined
def _decay(z: float) -> tuple[float, float, float]:
    """exp(−z), φ(z) and φ′(z)."""
    if z < 1e-5:
        return 1 - z + z * z / 2, 1 - z / 2 + z * z / 6, z / 3 - 0.5
    lost = -math.expm1(-z)
    return 1 - lost, lost / z, (1 - lost - lost / z) / z


@pointwise
def _relative_stress(
    trial: Array, old: Array, constants: Array, x: float, normal: Array, recalled: Array
) -> tuple[float, float, float]:
    """Write n and dξ/dx. Returns |ξ|, the stiffness 3G + Σ Cᵢ φ(γᵢx), and its derivative."""
    n, stiffness, stiffness_x = len(trial), 3 * constants[SHEAR], 0.0
    for a in range(n):
        normal[a], recalled[a] = trial[a], 0.0
    for term in range(int(constants[TERMS])):
        modulus, recall = constants[MODULI + 2 * term], constants[RECALLS + 2 * term]
        kept, average, average_z = _decay(recall * x)
        stiffness += modulus * average
        stiffness_x += modulus * recall * average_z
        for a in range(n):
            backstress = kept * old[PLASTIC_STRAIN + n + 1 + term * n + a]
            normal[a] -= backstress
            recalled[a] += recall * backstress
    size = math.sqrt(dot(normal, normal, n))
    for a in range(n):
        normal[a] = normal[a] / size if size > 0 else 0.0
    return size, stiffness, stiffness_x


@inlined
def _grow_damage(old: Array, constants: Array, flow: float, energy: float) -> tuple[float, float, float]:
    """D, and its derivatives by Δp and by Y."""
    active = flow - max(constants[DAMAGE_THRESHOLD] - old[EQUIVALENT_PLASTIC_STRAIN], 0.0)
    if constants[DAMAGE_STRENGTH] == 0 or active <= 0 or energy == 0:
        return old[DAMAGE], 0.0, 0.0
    rate = (energy / constants[DAMAGE_STRENGTH]) ** constants[DAMAGE_EXPONENT]
    return old[DAMAGE] + rate * active, rate, constants[DAMAGE_EXPONENT] * rate * active / energy


@inlined
def _advance(constants: Array, x: float, flow: float, normal: Array, n: int, state: Array) -> None:
    state[EQUIVALENT_PLASTIC_STRAIN] += max(flow, 0.0)
    state[PLASTIC_STRAIN + n] += x
    for a in range(n):
        state[PLASTIC_STRAIN + a] += _ROOT * flow * normal[a]
    for term in range(int(constants[TERMS])):
        kept, average, _ = _decay(constants[RECALLS + 2 * term] * x)
        growth = constants[MODULI + 2 * term] * average * flow / _ROOT
        for a in range(n):
            k = PLASTIC_STRAIN + n + 1 + term * n + a
            state[k] = kept * state[k] + growth * normal[a]
