"""Solves with an assembled matrix plus an operator that has none, as that of nonlocal damage."""

from collections.abc import Callable

from petsc4py import PETSc

from plastx.fem.linear_solver import LinearSolver
from plastx.fem.model import Model
from plastx.fem.term import Operator
from plastx.solvers.counters import Counters

_MOST_ITERATIONS = 200
_INNER = 1e-2  # accuracy of a solve that serves as the preconditioner


class CoupledSolver(LinearSolver):
    """Flexible GMRES, preconditioned by a solve with the matrix alone. `coupling` gives the force of a motion."""

    def __init__(self, model: Model, matrix: PETSc.Mat, counters: Counters, *, symmetric: bool = True) -> None:
        super().__init__(model, matrix, counters, symmetric=symmetric)
        self._whole_model = model
        self.coupling: Operator | None = None

    def solve(self, b: PETSc.Vec, x: PETSc.Vec, rtol: float) -> bool:
        if self.coupling is None:
            return super().solve(b, x, rtol)
        system = _System(self._whole_model, self.matrix, self.coupling, super().solve)
        ksp = PETSc.KSP().create(b.comm)
        ksp.setOperators(PETSc.Mat().createPython(self.matrix.sizes, system, comm=b.comm))
        ksp.setType("fgmres")
        ksp.setGMRESRestart(_MOST_ITERATIONS)
        ksp.setTolerances(rtol=rtol, atol=0, max_it=_MOST_ITERATIONS)
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(system)
        ksp.solve(b, x)
        self._counters.krylov_iterations += ksp.its
        solved = ksp.reason > 0 and not system.failed
        ksp.destroy()
        return bool(solved)


class _System:
    def __init__(
        self,
        model: Model,
        matrix: PETSc.Mat,
        coupling: Operator,
        solve: Callable[[PETSc.Vec, PETSc.Vec, float], bool],
    ) -> None:
        self._model, self._matrix, self._coupling, self._solve, self.failed = model, matrix, coupling, solve, False

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        discretization, supports = self._model.discretization, self._model.supports
        self._matrix.mult(x, y)
        y.array[supports.linked[: discretization.owned]] = 0  # the reduced matrix has only a placeholder in these rows
        force = self._coupling(discretization.with_ghosts(x.array_r))[: discretization.owned]
        y.array[:] = supports.free(y.array_r + force)

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self.failed = self.failed or not self._solve(b, x, _INNER)
        if self.failed:
            x.zeroEntries()
