"""Prescribed stress components, for any return map: plane stress, uniaxial stress, and the point driver's paths.

The free strains solve σ_free = prescribed by Newton's method. On an edge or apex of the yield surface their stiffness
is singular, and across one it jumps, so each step is bounded and then searched for the zero of step · residual. For
associated flow that is the minimum of the step's convex potential along the line.
"""

import math
from typing import Any

from plastx.materials.kernels.compilation import ReturnMap, inlined, named, pointwise
from plastx.materials.kernels.elastic import BULK, SHEAR, dot
from plastx.materials.layout import CONSTRAINT_WORK, DAMAGE, DAMAGE_GRADIENT, FAILED, PLASTIC_STRAIN, Array

_TOLERANCE = 1e-12
_ROUND_OFF = 1e-15
_EVALUATIONS = 300
_RESIDUAL, _STEP, _ORIGIN, _MATRIX = range(CONSTRAINT_WORK, CONSTRAINT_WORK + 4)


def constrain(return_map: ReturnMap, effective: bool) -> ReturnMap:
    def constrained(
        strain: Array,
        old: Array,
        constants: Array,
        dt: float,
        stress: Array,
        new: Array,
        tangent: Array,
        work: Array,
        free: Any,
        prescribed: Array,
    ) -> int:
        n, m = len(strain), len(free)
        residual, step, origin = work[_RESIDUAL], work[_STEP], work[_ORIGIN]
        reach = _start_elastically(strain, old, constants, old[DAMAGE] if effective else 0.0, free, prescribed, work)
        noise = _ROUND_OFF * (constants[BULK] + constants[SHEAR])
        length = low = high = initial_slope = initial_size = 0.0
        for evaluation in range(_EVALUATIONS):
            status = return_map(strain, old, constants, dt, stress, new, tangent, work)
            damage = new[DAMAGE] if effective and new[DAMAGE] < 1 else 0.0
            size = slope = math.inf
            if status != FAILED:
                # Solved for the effective stress: the true one also vanishes, falsely, as the damage tends to 1.
                for k in range(m):
                    residual[k] = stress[free[k]] - prescribed[k] / (1 - damage)
                size, slope = math.sqrt(dot(residual, residual, m)), dot(step, residual, m)
                if size <= _TOLERANCE * math.sqrt(dot(stress, stress, n)) + noise * math.sqrt(dot(strain, strain, n)):
                    return status
            if evaluation == 0 and not size < math.inf:
                break

            if evaluation == 0 or size <= 0.5 * initial_size or abs(slope) <= -0.2 * initial_slope:
                _choose_step(tangent, constants, damage, free, prescribed, reach, work)
                for k in range(m):
                    origin[k] = strain[free[k]]
                initial_size, initial_slope = size, dot(step, residual, m)
                length, low, high = 1.0, 0.0, math.inf
            else:
                low, high = (length, high) if slope < 0 else (low, length)
                length = 0.5 * (low + high) if high < math.inf else 3 * length
                if length * math.sqrt(dot(step, step, m)) > 1e6 * reach:  # the material cannot carry this stress
                    break
            for k in range(m):
                strain[free[k]] = origin[k] + length * step[k]
        for k in range(m):
            strain[free[k]] = old[PLASTIC_STRAIN + free[k]]
        return FAILED

    return inlined(named(constrained, return_map.__name__))


@inlined
def _start_elastically(
    strain: Array, old: Array, constants: Array, damage: float, free: Any, prescribed: Array, work: Array
) -> float:
    """Set the free strains that an elastic step would have, and return the size of the elastic strain."""
    shear, load = constants[SHEAR], work[_RESIDUAL]
    lame = constants[BULK] - 2 * shear / 3
    stiffness, total = 2 * shear, 0.0
    for k in range(len(free)):
        strain[free[k]], load[k] = old[PLASTIC_STRAIN + free[k]], prescribed[k] / (1 - damage)
        if free[k] < 3:
            stiffness += lame
            total += load[k]
    for a in range(3):
        total += 2 * shear * (strain[a] - old[PLASTIC_STRAIN + a])
    for k in range(len(free)):
        strain[free[k]] += (load[k] - (lame * total / stiffness if free[k] < 3 else 0.0)) / (2 * shear)
    square = 0.0
    for a in range(len(strain)):
        square += (strain[a] - old[PLASTIC_STRAIN + a]) ** 2
    return math.sqrt(square)


@inlined
def _choose_step(
    tangent: Array, constants: Array, damage: float, free: Any, prescribed: Array, reach: float, work: Array
) -> None:
    """Newton's step, no longer than `reach`; or a step down the residual where Newton's would climb."""
    m, residual, step = len(free), work[_RESIDUAL], work[_STEP]
    for k in range(m):
        step[k] = -residual[k]
        for j in range(m):
            work[_MATRIX + k, j] = tangent[free[k], free[j]]
            if damage > 0:
                work[_MATRIX + k, j] -= prescribed[k] * work[DAMAGE_GRADIENT, free[j]] / (1 - damage) ** 2
        # The shift keeps round-off from moving strains that the stress does not depend on.
        work[_MATRIX + k, k] += 1e-8 * constants[SHEAR]
    _solve(work, m)
    if not dot(step, residual, m) < 0:
        for k in range(m):
            step[k] = -residual[k] / constants[SHEAR]
    length = math.sqrt(dot(step, step, m))
    if length > reach:
        for k in range(m):
            step[k] *= reach / length


@pointwise
def _solve(work: Array, m: int) -> None:
    """Gauss–Jordan elimination in place. A breakdown gives NaN, which the caller takes for a climbing step."""
    for pivot in range(m):
        for row in range(m):
            if row != pivot:
                factor = work[_MATRIX + row, pivot] / work[_MATRIX + pivot, pivot]
                work[_STEP, row] -= factor * work[_STEP, pivot]
                for column in range(pivot + 1, m):
                    work[_MATRIX + row, column] -= factor * work[_MATRIX + pivot, column]
    for row in range(m):
        work[_STEP, row] /= work[_MATRIX + row, row]


@inlined
def condense(tangent: Array, free: Any, constants: Array) -> None:
    """Eliminate the free strains one by one. One that has no stiffness left is coupled to nothing, and just dropped."""
    n = len(tangent)
    for k in free:
        if abs(tangent[k, k]) > 1e-9 * constants[SHEAR]:
            inverse = 1 / tangent[k, k]
            for a in range(n):
                if a != k:
                    factor = tangent[a, k] * inverse
                    for b in range(n):
                        tangent[a, b] -= factor * tangent[k, b]
        for a in range(n):
            tangent[a, k] = tangent[k, a] = 0.0
