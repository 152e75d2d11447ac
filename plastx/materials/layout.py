"""Where things lie in the flat arrays that the kernels read and write."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# What became of a point. ELASTIC promises that the tangent is the undamaged elastic one.
ELASTIC, INELASTIC, FAILED = 0, 1, -1

# The start of every law's state; the plastic strain takes n entries.
EQUIVALENT_PLASTIC_STRAIN, DAMAGE, PLASTIC_STRAIN = 0, 1, 2

# A point's constants. A part that the material lacks leaves its entries zero.
(
    YOUNG,
    POISSON,
    STRENGTH,  # the initial yield stress, or the cohesion
    HARDENING_MODULUS,
    SATURATION,
    SATURATION_RATE,
    TABLE_ROWS,
    BACKSTRESSES,
    DAMAGE_STRENGTH,
    DAMAGE_EXPONENT,
    DAMAGE_THRESHOLD,
    RELAXATION_TIME,
    DRAG,
    DRAG_EXPONENT,
    FRICTION,
    DILATANCY,
    ASSOCIATED,
    SURFACE,
    BULK,
    SHEAR,
    TAIL,  # (modulus, recall) of each backstress, then the table's rows; or the user's own parameters
) = range(21)

# The values of SURFACE.
TRESCA, MOHR_COULOMB, PLANE_STRAIN_CONE, COMPRESSION_CONE, EXTENSION_CONE = range(5)

# Rows of the scratch array, each as long as the state, which is at least six. A part has the rows up to the next one's.
DAMAGE_GRADIENT, RELAXATION_WORK, RETURN_WORK, CONSTRAINT_WORK, WORK_ROWS = 0, 1, 2, 9, 18
