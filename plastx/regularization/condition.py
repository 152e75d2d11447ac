"""The condition number, estimated from a solve that has been done anyway."""

import math
from collections.abc import Callable

from petsc4py import PETSc

POWER_STEPS = 4
INVERSE_STEPS = 3


def estimate_condition(
    matrix: PETSc.Mat,
    rhs: PETSc.Vec,
    solution: PETSc.Vec,
    elastic: PETSc.Mat | None = None,
    solve: Callable[[PETSc.Vec, PETSc.Vec], bool] | None = None,
    limit: float = math.inf,
) -> float:
    """That of A, or of K⁻¹A if the elastic stiffness K is given, from a solution of A d = r.

    For A it is ‖A‖ ‖d‖ / ‖r‖, a lower bound. The eigenvalues of K⁻¹A are at most 1, so for that it is the inverse
    Rayleigh quotient dᵀK d / dᵀA d: how many times softer than elastic the step is. Either may miss a soft mode that
    r hardly excites, so between √limit and `limit` it is sharpened by inverse iteration with `solve`.
    """
    norm = _norm(matrix, rhs) if elastic is None else 1.0
    estimate = 1.0
    for step in range(INVERSE_STEPS + 1):
        image = solution.copy()
        if elastic is None:
            amplified, given = norm * solution.norm(), rhs.norm()
        else:
            elastic.mult(solution, image)
            amplified, given = solution.dot(image), abs(solution.dot(rhs))
        if amplified == 0:
            break
        if given == 0 or not math.isfinite(amplified):
            return math.inf
        previous, estimate = estimate, max(estimate, amplified / given)
        if solve is None or step == INVERSE_STEPS or not max(math.sqrt(limit), 1.2 * previous) <= estimate < limit:
            break
        rhs, solution = image, solution.duplicate()
        if not solve(rhs, solution):
            return math.inf
    return estimate


def _norm(matrix: PETSc.Mat, start: PETSc.Vec) -> float:
    vector, image, norm = start.copy(), start.duplicate(), 0.0
    for _ in range(POWER_STEPS):
        vector.normalize()
        matrix.mult(vector, image)
        vector, image = image, vector
        norm = max(norm, vector.norm())
    return norm
