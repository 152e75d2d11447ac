"""The condition number, estimated from a solve that has been done anyway."""

import math

from petsc4py import PETSc

POWER_STEPS = 4


def estimate_condition(matrix: PETSc.Mat, rhs: PETSc.Vec, solution: PETSc.Vec, elastic: PETSc.Mat | None) -> float:
    """That of A, or of K⁻¹A if the elastic stiffness K is given, as far as this right-hand side feels it.

    For A it is ‖A‖ ‖d‖ / ‖r‖, a lower bound. The eigenvalues of K⁻¹A are at most 1, so for that it is the inverse
    Rayleigh quotient dᵀK d / dᵀA d: how many times softer than elastic the step is.
    """
    work = rhs.duplicate()
    if elastic is not None:
        elastic.mult(solution, work)
        amplified, given = solution.dot(work), abs(solution.dot(rhs))
    else:
        probe, norm = rhs.copy(), 0.0
        for _ in range(POWER_STEPS):
            probe.normalize()
            matrix.mult(probe, work)
            probe, work = work, probe
            norm = max(norm, probe.norm())
        amplified, given = norm * solution.norm(), rhs.norm()
    if amplified == 0:
        return 1.0
    return max(1.0, amplified / given) if given > 0 and math.isfinite(amplified) else math.inf
