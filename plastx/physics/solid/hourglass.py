"""A stiffness against the dilatation that B-bar discards.

Stress gives that dilatation, δ = tr E − Π tr E, a negative geometric stiffness of its own size. Once hardening has
fallen below the stress, hourglass modes would grow, and a bar would neck too early. So each cell gets the mean stress
κ δ, where κ is a few times its largest stress of the last step. That is too soft to lock, and vanishes with the load.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from plastx.fem.elements.b_bar import Dilatation

_TIMES_STRESS = 4.0


@dataclass(frozen=True)
class Hourglass:
    """The resistance in the trial state."""

    moduli: np.ndarray  # κ of each cell
    stress: np.ndarray  # κ δ, with the axes (cell, point)

    @classmethod
    def of(cls, dilatation: Dilatation, strain: np.ndarray, last_stress: np.ndarray) -> Self:
        """The arrays have the axes (cell, point, Mandel component), and the strain is not projected."""
        moduli = _TIMES_STRESS * np.sqrt(np.vecdot(last_stress, last_stress).max(axis=1))
        discarded = -dilatation.change(strain[..., :1] + strain[..., 1:2] + strain[..., 2:3], slice(None))[..., 0]
        return cls(moduli, moduli[:, None] * discarded)
