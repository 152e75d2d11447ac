"""The block Jacobian of the Galerkin equations, J = Σ_q w_q Ψ(θ_q) Ψ(θ_q)ᵀ ⊗ K(θ_q).

Its PETSc vectors hold all the coefficients of an unknown together, on the rank that owns it.
"""

import numba
import numpy as np
from petsc4py import PETSc

from plastx.fem.ensemble import Ensemble


class BlockJacobian:
    """Applied from the tangents that the ensemble last stored. The rows of held unknowns are those of the identity."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self._columns = len(ensemble.projection.constant)
        self._owned = ensemble.model.discretization.owned
        self._sizes = (self._owned * self._columns, ensemble.model.dofs * self._columns)

    def shell(self) -> PETSc.Mat:
        """J as a matrix that stores nothing."""
        matrix = PETSc.Mat().createPython((self._sizes, self._sizes), self, self._ensemble.model.comm)
        matrix.setUp()
        return matrix

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        ensemble = self._ensemble
        discretization, supports = ensemble.model.discretization, ensemble.model.supports
        motion = discretization.with_ghosts(x.array_r.reshape(-1, self._columns))
        allowed = supports.allowed(motion)
        tensors = discretization.strain(allowed)
        for block in ensemble.blocks:
            ensemble.project(block, _stresses(block.tangent, ensemble.expand(block, tensors)), tensors)
        y.array[:] = (supports.free(discretization.force(tensors)) + (motion - allowed))[: self._owned].ravel()


@numba.njit(cache=True)
def _stresses(tangent: np.ndarray, strain: np.ndarray) -> np.ndarray:
    stress = np.empty_like(strain)
    for q, point, i in np.ndindex(strain.shape):
        total = 0.0
        for j in range(strain.shape[2]):
            total += tangent[q, point, i, j] * strain[q, point, j]
        stress[q, point, i] = total
    return stress
