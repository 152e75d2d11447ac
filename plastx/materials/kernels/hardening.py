"""The resistance to flow: initial strength, isotropic hardening and Norton's overstress."""

import math

import numpy as np

from plastx.materials.kernels.compilation import inlined, pointwise
from plastx.materials.kernels.elastic import ELASTICITY
from plastx.materials.layout import ANY, POSITIVE, Array, Declaration, Parameter
from plastx.materials.parts import TabulatedHardening
from plastx.materials.schema import MaterialSchema
from plastx.materials.temperature import TemperatureTable, evaluated, knots_of

HARDENING = (
    *ELASTICITY,
    Parameter("strength"),  # the initial yield stress, or the cohesion
    Parameter("isotropic.modulus", ANY),
    Parameter("isotropic.saturation", ANY),
    Parameter("isotropic.rate", POSITIVE),
    Parameter("viscosity.drag", POSITIVE),
    Parameter("viscosity.exponent", (1.0, math.inf)),
    Parameter("table_start"),
    Parameter("table_rows"),
)
STRENGTH, HARDENING_MODULUS, SATURATION, SATURATION_RATE, DRAG, DRAG_EXPONENT, TABLE_START, TABLE_ROWS = range(
    len(ELASTICITY), len(HARDENING)
)

# Of a return's residual, relative to the trial stress.
RETURN_TOLERANCE = 1e-14
RETURN_ITERATIONS = 200


def with_hardening(law: Declaration, material: MaterialSchema) -> Declaration:
    """Complete a law whose yield surface has the size `resistance`, and whose parameters start with HARDENING.

    A table follows them. It is kept as the rise over its first row, so that a varying strength shifts the whole of it.
    """
    listed, table = list(law.parameters), material.isotropic
    listed[STRENGTH] = Parameter(material.strength_key, POSITIVE, material.strength)
    if isinstance(table, TabulatedHardening):
        listed[TABLE_START] = Parameter("table_start", value=len(listed))
        listed[TABLE_ROWS] = Parameter("table_rows", value=len(table.points))
        knots = knots_of(table)
        strengths = np.array([evaluated(table.points, temperature) for temperature in knots or [0]])[..., 1].T
        for row, rises in enumerate(strengths - strengths[0]):
            rise = TemperatureTable(zip(knots, rises, strict=True)) if knots and rises.any() else rises[0]
            listed.append(Parameter("table_strain", value=table.points[row][0]))
            listed.append(Parameter(f"isotropic.points.{row}", ANY if knots else None, rise))
    unbounded = all(
        (getattr(each.isotropic, "modulus", None) or 0) > 0
        or any(term.modulus > 0 and term.recall == 0 for term in each.kinematic)
        for each in material.variants
    )
    return law._replace(
        parameters=tuple(listed),
        has_yield_surface=True,
        symmetric=law.symmetric and material.dilatancy_angle in (None, material.friction_angle),
        rate_dependent=getattr(material.viscosity, "drag", 0) > 0,
        softens=law.softens or any(each.least_hardening_slope < 0 for each in material.variants),
        hardens_without_bound=unbounded and not law.softens,
    )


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
        start, rows = int(constants[TABLE_START]), int(constants[TABLE_ROWS])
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
