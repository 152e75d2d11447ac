"""What a law declares about itself, and what the arrays of all laws have in common."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
POSITIVE, ANY = (0.0, math.inf), (-math.inf, math.inf)

# What became of a point. ELASTIC promises that the tangent is the undamaged elastic one.
ELASTIC, INELASTIC, FAILED = 0, 1, -1

# Rows of the scratch array, each as long as the state, which is at least six. The return map has all from RETURN_WORK.
DAMAGE_GRADIENT, RELAXATION_WORK, CONSTRAINT_WORK, RETURN_WORK = 0, 1, 2, 11


class Parameter(NamedTuple):
    """One entry of a return map's `constants`."""

    name: str  # a dotted key of the material, as "damage.strength"
    range: tuple[float, float] | None = None  # None for a setting, which cannot vary between points
    value: float | None = None  # by default the key's
    absent: float = 0.0  # what the return map reads if the material lacks the key


class Variable(NamedTuple):
    """A number or a Mandel vector in a point's state. It starts at zero."""

    name: str
    is_tensor: bool = False
    range: tuple[float, float] = ANY


# Every law's state starts with these, and a user's law relies on their places.
COMMON_STATE = (
    Variable("equivalent_plastic_strain", range=POSITIVE),
    Variable("damage", range=(0.0, 1 - 1e-6)),
    Variable("plastic_strain", is_tensor=True),
)
EQUIVALENT_PLASTIC_STRAIN, DAMAGE, PLASTIC_STRAIN = 0, 1, 2


class Declaration(NamedTuple):
    """The law of one material."""

    name: str
    kernel: Callable  # the return map, or the function that makes it
    parameters: tuple[Parameter, ...]
    variables: tuple[Variable, ...] = ()  # its own, which follow COMMON_STATE
    work_rows: int = 0  # of the scratch array
    made_at_run_time: bool = False  # by kernel(n, state size, moduli), which also tells whether it is compiled
    gives_effective_stress: bool = False  # which the loop then multiplies by 1 − D
    has_yield_surface: bool = False
    symmetric: bool = False  # whether the tangent is
    rate_dependent: bool = False
    softens: bool = False  # whether the stress may fall as the strain grows
    hardens_without_bound: bool = False  # whether it is known to carry any stress, so that a body has no limit load
    critical_damage: float | None = None
