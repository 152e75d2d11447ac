"""Pointwise material laws on arrays of Mandel vectors. Numba loads when a law is first built."""

from plastx.materials.driver import PointHistory, ReturnError, drive
from plastx.materials.law import Law
from plastx.materials.layout import DAMAGE, ELASTIC, EQUIVALENT_PLASTIC_STRAIN, FAILED, INELASTIC, PLASTIC_STRAIN
from plastx.materials.material import Material
from plastx.materials.parts import ConvexDomain, UserLaw

__all__ = [
    "DAMAGE",
    "ELASTIC",
    "EQUIVALENT_PLASTIC_STRAIN",
    "FAILED",
    "INELASTIC",
    "PLASTIC_STRAIN",
    "ConvexDomain",
    "Law",
    "Material",
    "PointHistory",
    "ReturnError",
    "UserLaw",
    "drive",
]
