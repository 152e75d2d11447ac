"""Duvaut–Lions viscosity around any return map P: the state z flows at the rate (P(ε, z) − z) / τ.

With h = Δt / τ, an overstress that is fed at a constant rate over the step gives

    z = z° + (1 − φ) (P(ε, z°) − z°) + (φ − e⁻ʰ) (P(ε°, z°) − z°),   φ = (1 − e⁻ʰ) / h,

which is exact both at held strain and in steady flow. The product formula applies the whole strain first and then
holds it: z = z° + (1 − e⁻ʰ) (P(ε, z°) − z°). The law's parameters end with τ, and its state with the last strain, ε°.
"""

import math

from plastx.materials.kernels.compilation import ReturnMap, named, pointwise
from plastx.materials.kernels.elastic import BULK, SHEAR, add_mean, elastic_return, predict
from plastx.materials.layout import DAMAGE_GRADIENT, ELASTIC, FAILED, INELASTIC, RELAXATION_WORK, Array


def relax(return_map: ReturnMap, held_strain: bool) -> ReturnMap:
    def relaxed(
        strain: Array, old: Array, constants: Array, dt: float, stress: Array, new: Array, tangent: Array, work: Array
    ) -> int:
        n, own, lagging = len(strain), len(old) - len(strain), work[RELAXATION_WORK]
        h = dt / constants[-1] if constants[-1] > 0 else math.inf
        constants = constants[:-1]
        present = past = 0.0
        if h > 0:
            present = -math.expm1(-h) if held_strain else 1 + math.expm1(-h) / h
            past = -math.expm1(-h) - present

        before = return_map(old[own:], old, constants, dt, stress, lagging, tangent[:0], work) if past > 0 else ELASTIC
        if present > 0:
            status = return_map(strain, old, constants, dt, stress, new, tangent, work)
        else:
            status = elastic_return(strain, old, constants, dt, stress, new, tangent, work)
        if status == FAILED or before == FAILED:
            return FAILED
        if status == INELASTIC or before == INELASTIC:
            status = INELASTIC
            for k in range(own):
                new[k] = old[k] + present * (new[k] - old[k])
                if before == INELASTIC:
                    new[k] += past * (lagging[k] - old[k])
            add_mean(stress, predict(strain, new, constants, stress, lagging))
            lame = constants[BULK] - 2 * constants[SHEAR] / 3
            for a in range(len(tangent)):
                for b in range(n):
                    elastic = (2 * constants[SHEAR] if a == b else 0.0) + (lame if a < 3 and b < 3 else 0.0)
                    tangent[a, b] = present * tangent[a, b] + (1 - present) * elastic
        for a in range(n):
            work[DAMAGE_GRADIENT, a] *= present
            new[own + a] = strain[a]
        return status

    return pointwise(named(relaxed, return_map.__name__, "held" if held_strain else "ramped"))
