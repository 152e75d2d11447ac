"""A law's parts put together: return map, then relaxation, then stress constraint, in one loop over the points."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from plastx.materials.kernels.compilation import ReturnMap, compile_loop, inlined, named
from plastx.materials.kernels.constraint import condense, constrain
from plastx.materials.kernels.duvaut_lions import relax
from plastx.materials.kernels.elastic import BULK, POISSON, SHEAR, YOUNG, copy, dot, elastic_tangent
from plastx.materials.layout import DAMAGE, DAMAGE_GRADIENT, FAILED, INELASTIC, Array

# Beyond any critical damage, so that a step may overshoot that value and be cut back to it.
_RUPTURE = 0.9999


@cache
def built_in_loop(
    return_map: ReturnMap, relaxation: str | None, n: int, constrained: bool, effective: bool
) -> Callable[..., None]:
    return compile_loop(point_loop(return_map, relaxation, n, constrained, effective), on_disk=True)


def point_loop(
    return_map: ReturnMap, relaxation: str | None, n: int, constrained: bool, effective: bool
) -> Callable[..., None]:
    """If the return map gives the `effective` stress, the loop weakens it by the damage."""
    if relaxation:
        return_map = relax(return_map, held_strain=relaxation == "held_strain")
    name = return_map.__name__
    solve = constrain(return_map, effective) if constrained else return_map

    def loop(
        strains: Array,
        olds: Array,
        parameters: Array,
        slots: Any,
        constants: Array,
        dt: float,
        free: Any,
        prescribed: Array,
        stresses: Array,
        news: Array,
        tangents: Array,
        statuses: Any,
        work: Array,
    ) -> None:
        if strains.shape[1] != n or stresses.shape[1] != n:  # never true: it tells the compiler the lengths
            return
        for i in range(len(strains)):
            if i < len(parameters):
                _unpack(parameters[i], slots, constants)
            strain, old, stress, new = strains[i], olds[i], stresses[i], news[i]
            tangent = tangents[min(i, len(tangents) - 1)]
            if constrained:
                status = solve(strain, old, constants, dt, stress, new, tangent, work, free, prescribed)
            else:
                status = solve(strain, old, constants, dt, stress, new, tangent, work)
            if effective and status != FAILED and new[DAMAGE] > 0:
                status = _weaken(new[DAMAGE], work[DAMAGE_GRADIENT], stress, tangent)
            if status == FAILED or not _is_finite(stress, new, tangent):
                status = FAILED
                _reset(old, constants, stress, new, tangent)
            if constrained:
                condense(tangent, free, constants)
            statuses[i] = status

    return named(loop, name, n, "constrained" if constrained else "strained")


@inlined
def _unpack(parameters: Array, slots: Any, constants: Array) -> None:
    for k in range(len(slots)):
        constants[slots[k]] = parameters[k]
    if slots[0] == YOUNG:
        constants[BULK] = constants[YOUNG] / (3 - 6 * constants[POISSON])
        constants[SHEAR] = constants[YOUNG] / (2 + 2 * constants[POISSON])


@inlined
def _weaken(damage: float, gradient: Array, stress: Array, tangent: Array) -> int:
    """From the effective stress σ̃ and its tangent to those of σ = (1 − D) σ̃."""
    for a in range(len(tangent)):
        for b in range(len(stress)):
            tangent[a, b] = (1 - damage) * tangent[a, b] - stress[a] * gradient[b]
    for a in range(len(stress)):
        stress[a] *= 1 - damage
    return INELASTIC if damage < _RUPTURE else FAILED


@inlined
def _is_finite(stress: Array, new: Array, tangent: Array) -> bool:
    total = new[0] + dot(stress, stress, len(stress))
    for a in range(len(tangent)):
        total += tangent[a, a]
    return math.isfinite(total)


@inlined
def _reset(old: Array, constants: Array, stress: Array, new: Array, tangent: Array) -> None:
    copy(old, new)
    for a in range(len(stress)):
        stress[a] = 0.0
    elastic_tangent(constants[BULK], constants[SHEAR], len(stress), tangent)
