"""The block Jacobian of the Galerkin equations, J = Σ_q w_q Ψ(θ_q) Ψ(θ_q)ᵀ ⊗ K(θ_q).

Its PETSc vectors hold all the coefficients of an unknown together, on the rank that owns it.
"""

from petsc4py import PETSc

from plastx.fem.ensemble import Ensemble


class BlockJacobian:
    """The matrix-free Jacobian at the ensemble's last stored tangents. Fixed unknowns have identity rows."""

    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble = ensemble
        self._columns = len(ensemble.projection.constant)
        self._owned = ensemble.model.discretization.owned
        self._sizes = (self._owned * self._columns, ensemble.model.dofs * self._columns)

    def shell(self) -> PETSc.Mat:
        """Wrap this operator as a PETSc shell matrix."""
        matrix = PETSc.Mat().createPython((self._sizes, self._sizes), self, self._ensemble.model.comm)
        matrix.setUp()
        return matrix

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        ensemble = self._ensemble
        discretization, supports = ensemble.model.discretization, ensemble.model.supports
        motion = discretization.with_ghosts(x.array_r.reshape(-1, self._columns))
        allowed = supports.allowed(motion)
        y.array[:] = (supports.free(ensemble.jacobian_times(allowed)) + (motion - allowed))[: self._owned].ravel()
