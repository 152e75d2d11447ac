"""Tikhonov regularization as a PETSc KSP. It knows nothing of mechanics, and works on any matrix."""

from plastx.regularization.condition import estimate_condition
from plastx.regularization.ksp import Solve, Tikhonov, tikhonov_ksp
from plastx.regularization.l_curve import LCurve, plot_l_curve

__all__ = ["LCurve", "Solve", "Tikhonov", "estimate_condition", "plot_l_curve", "tikhonov_ksp"]
