"""Search directions for an ensemble, L-BFGS and Newton–Krylov, both preconditioned by the mean tangent."""

from collections import deque

import numpy as np
from petsc4py import PETSc

from plastx.solvers.counters import Counters
from plastx.solvers.newton import Direction, Iterate
from plastx.stochastic.ensemble.equations import EnsembleEquations
from plastx.stochastic.ensemble.preconditioner import ColumnSolver

MEMORY = 5  # pairs of vectors that L-BFGS keeps
_REFRESH = 10  # iterations of L-BFGS between new mean tangents
_TOLERANCE_FACTOR = 0.2  # a Krylov iteration is cheap beside a residual, so solve tighter than Newton asks
_MOST_KRYLOV_ITERATIONS = 300
_RESTART = 30


class BfgsDirection(Direction):
    """Limited-memory BFGS. Each set of coupled equations has its own updates; all share one factorization."""

    slowness = 8
    patience = 25

    def __init__(self, equations: EnsembleEquations, inverse: ColumnSolver, counters: Counters) -> None:
        self._equations = equations
        self._inverse = inverse
        self._pairs: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque(maxlen=MEMORY)
        self._last: tuple[np.ndarray, np.ndarray]
        equations.tangents = "mean"

    def solve(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        equations = self._equations
        if iterate.number % _REFRESH == 0:
            self._inverse.set_moduli(equations.ensemble.mean_tangent)
        equations.tangents = None if (iterate.number + 1) % _REFRESH else "mean"
        residual = equations.columns(r).copy()
        displacement = equations.displacement[: len(residual)]
        if iterate.number:
            s, y = displacement - self._last[0], residual - self._last[1]
            curvature = self._dot(s, y)
            self._pairs.append((s, y, np.divide(1, curvature, out=np.zeros_like(curvature), where=curvature > 0)))
        else:
            self._pairs.clear()
        self._last = displacement, residual

        # Nocedal's two-loop recursion.
        direction, alphas = residual.copy(), []
        for s, y, rho in reversed(self._pairs):
            alphas.append(rho * self._dot(s, direction))
            direction -= alphas[-1] * y
        direction = self._inverse(direction)[: len(residual)]
        for s, y, rho in self._pairs:
            direction += (alphas.pop() - rho * self._dot(y, direction)) * s
        d.array[:] = direction.ravel()
        return True

    def _dot(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        own = np.array([np.vdot(a, b)]) if self._equations.sets == 1 else np.einsum("ik,ik->k", a, b)
        return np.asarray(self._equations.ensemble.model.comm.allreduce(own))


class NewtonDirection(Direction):
    """Solves with the block Jacobian by conjugate gradients, or by GMRES where a tangent is unsymmetric."""

    def __init__(self, equations: EnsembleEquations, inverse: ColumnSolver, counters: Counters) -> None:
        model = equations.ensemble.model
        self._ensemble = equations.ensemble
        self._inverse = inverse
        self._counters = counters
        self._ksp = ksp = PETSc.KSP().create(model.comm)
        ksp.setOperators(equations.matrix)
        ksp.setType("cg" if model.symmetric else "gmres")
        ksp.setGMRESRestart(_RESTART)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(_MeanPreconditioner(inverse, len(self._ensemble.projection.constant)))
        equations.tangents = "all"

    def solve(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        self._inverse.set_moduli(self._ensemble.mean_tangent)
        self._ksp.setTolerances(rtol=_TOLERANCE_FACTOR * iterate.accuracy, atol=0.0, max_it=_MOST_KRYLOV_ITERATIONS)
        self._ksp.solve(r, d)
        self._counters.krylov_iterations += self._ksp.getIterationNumber()
        return True


class _MeanPreconditioner:
    """I ⊗ K⁻¹ as a PETSc preconditioner."""

    def __init__(self, inverse: ColumnSolver, columns: int) -> None:
        self._inverse = inverse
        self._columns = columns

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        force = x.array_r.reshape(-1, self._columns)
        y.array[:] = self._inverse(force)[: len(force)].ravel()
