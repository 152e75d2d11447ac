"""The resistance to flow: initial strength, isotropic hardening and Norton's overstress."""

import math

from plastx.materials.kernels.compilation import inlined, pointwise
from plastx.materials.layout import (
    BACKSTRESSES,
    DRAG,
    DRAG_EXPONENT,
    HARDENING_MODULUS,
    SATURATION,
    SATURATION_RATE,
    STRENGTH,
    TABLE_ROWS,
    TAIL,
    Array,
)

# Of a return's residual, relative to the trial stress.
RETURN_TOLERANCE = 1e-14
RETURN_ITERATIONS = 200


@pointwise
def strength_at(constants: Array, r: float) -> tuple[float, float]:
    """The strength after the accumulated multiplier r, and its slope. Softening ends at zero strength."""
    slope = constants[HARDENING_MODULUS]
    strength = constants[STRENGTH] + slope * r
    if constants[SATURATION] != 0:
        grown = -math.expm1(-constants[SATURATION_RATE] * r)
        strength += constants[SATURATION] * grown
        slope += constants[SATURATION] * constants[SATURATION_RATE] * (1 - grown)
    if constants[TABLE_ROWS] > 0:
        start, rows = TAIL + 2 * int(constants[BACKSTRESSES]), int(constants[TABLE_ROWS])
        below, above = 0, rows
        while above - below > 1:
            middle = (below + above) // 2
            below, above = (middle, above) if constants[start + 2 * middle] <= r else (below, middle)
        row = start + 2 * below
        if above < rows:
            slope = (constants[row + 3] - constants[row + 1]) / (constants[row + 2] - constants[row])
        strength += constants[row + 1] + slope * (r - constants[row])
    return (0.0, 0.0) if strength < 0 else (strength, slope)


@pointwise
def resistance(constants: Array, r: float, increment: float, dt: float) -> tuple[float, float]:
    """strength(r + Δλ) + drag · (Δλ / Δt)^(1 / exponent), and its derivative by Δλ."""
    strength, slope = strength_at(constants, r + increment)
    if constants[DRAG] > 0:
        overstress = constants[DRAG] * (increment / dt) ** (1 / constants[DRAG_EXPONENT])
        return strength + overstress, slope + overstress / (constants[DRAG_EXPONENT] * increment)
    return strength, slope


@inlined
def first_guess(constants: Array, excess: float, stiffness: float, dt: float) -> float:
    """Δλ if nothing hardened and the stress did not relax. Zero means that there is no time to flow.

    Norton's root may lie many decades below the rate-independent one, and Newton's method is fast only from near it.
    """
    guess = excess / stiffness
    if constants[DRAG] > 0 and dt < math.inf:
        creep = dt * (excess / constants[DRAG]) ** constants[DRAG_EXPONENT] if dt > 0 else 0.0
        if creep < guess:
            return creep if creep > RETURN_TOLERANCE * guess else 0.0
    return guess


@inlined
def narrow(x: float, residual: float, slope: float, low: float, high: float) -> tuple[float, float, float]:
    """One step towards the root of a rising function: Newton's if it stays in the bracket. Returns (x, low, high)."""
    low, high = (x, high) if residual < 0 else (low, x)
    newton = x - residual / slope
    if low < newton < high:
        return newton, low, high
    return (0.5 * (low + high) if high < math.inf else 2 * x), low, high


@pointwise
def multiplier(constants: Array, r: float, dt: float, trial: float, stiffness: float) -> tuple[float, float]:
    """Solve trial − stiffness · Δλ = resistance(Δλ). Returns Δλ, or NaN, and the slope of the resistance there."""
    strength = strength_at(constants, r)[0]
    x, low, high = first_guess(constants, trial - strength, stiffness, dt), 0.0, math.inf
    if not x > 0:  # only softening lets a later leg of the return start inside the surface
        x = trial / stiffness
    for _ in range(RETURN_ITERATIONS):
        value, slope = resistance(constants, r, x, dt)
        residual = stiffness * x + value - trial
        if abs(residual) <= RETURN_TOLERANCE * trial or high - low <= RETURN_TOLERANCE * x:
            return x, slope
        x, low, high = narrow(x, residual, stiffness + slope, low, high)
    return math.nan, math.nan
