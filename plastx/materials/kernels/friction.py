"""What the pressure-dependent criteria share: their angles, the test for yield, and the apex."""

import math

from plastx.materials.kernels.compilation import inlined
from plastx.materials.kernels.elastic import BULK, YIELD_TOLERANCE, dot
from plastx.materials.kernels.hardening import HARDENING, first_guess, multiplier, strength_at
from plastx.materials.layout import Array, Parameter

FRICTIONAL = (
    *HARDENING,
    Parameter("friction_angle", (0.0, 90.0)),
    Parameter("dilatancy_angle", (0.0, 90.0), absent=math.inf),  # which stands for the friction angle
)
FRICTION, DILATANCY = range(len(HARDENING), len(FRICTIONAL))


@inlined
def angles(constants: Array) -> tuple[float, float]:
    """Friction and dilatancy, in radians."""
    dilatancy = constants[FRICTION] if constants[DILATANCY] == math.inf else constants[DILATANCY]
    return math.radians(constants[FRICTION]), math.radians(dilatancy)


@inlined
def flows(strain: Array, constants: Array, r: float, dt: float, trial: float, scale: float, stiffness: float) -> bool:
    """Whether the equivalent stress `trial`, of a stress as large as `scale`, makes the point flow."""
    excess = trial - strength_at(constants, r)[0]
    # Without cohesion the apex is at zero stress, where only the strain tells how large round-off is.
    noise = 1e-14 * constants[BULK] * math.sqrt(dot(strain, strain, len(strain)))
    return not excess <= YIELD_TOLERANCE * scale + noise and first_guess(constants, excess, stiffness, dt) != 0


@inlined
def beyond_apex(
    constants: Array, r: float, dt: float, mean: float, spent: float, friction: float, dilatancy: float
) -> tuple[float, float, float]:
    """Finish a return whose deviator is gone at Δλ = `spent`. Returns Δλ, the mean stress and the tangent bulk modulus.

    From there the flow is associated: with no dilatancy there would be no way down to the apex.
    """
    bulk = constants[BULK]
    start, stiffness = mean + bulk * (friction - dilatancy) * spent, bulk * friction**2
    x, slope = multiplier(constants, r, dt, friction * start, stiffness)
    return x, start - bulk * friction * x, bulk * slope / (stiffness + slope)
