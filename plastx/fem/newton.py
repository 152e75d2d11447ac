"""Newton's method, driven by PETSc's SNES, from a step direction and a step length."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from petsc4py import PETSc

from plastx.case import SolverSettings
from plastx.fem.analysis import Tally
from plastx.fem.line_search import search
from plastx.fem.options import new_prefix, offered

_PATIENCE = 8  # iterations without a new smallest residual
_LOOSEST = 0.02  # relative accuracy of a linear solve


class Equations(Protocol):
    """r(x) = 0. `Equilibrium` documents each member."""

    matrix: PETSc.Mat

    @property
    def unknowns(self) -> PETSc.Vec: ...
    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> float | None: ...
    def rounding(self, x: PETSc.Vec) -> float: ...
    def update_matrix(self) -> None: ...


@dataclass(frozen=True)
class Iterate:
    """Where an iteration stands."""

    number: int
    relative_residual: float
    accuracy: float  # to which the linear system is worth solving, relative to the residual


type Direction = Callable[[PETSc.Vec, PETSc.Vec, Iterate], bool]
"""Given r, sets d with `matrix` d ≈ r, so that x − d is the next iterate; false if it cannot."""


@dataclass(frozen=True)
class Convergence:
    converged: bool
    iterations: int
    relative_residual: float


class Newton:
    """Solves from the guess in `equations.unknowns`. On success, their last residual was taken at the solution."""

    def __init__(self, equations: Equations, direction: Direction, settings: SolverSettings, tally: Tally) -> None:
        self._equations, self.direction, self._settings, self._tally = equations, direction, settings, tally
        self._x, self._r, self._probe, self._last_x, self._last_r = (equations.unknowns.duplicate() for _ in range(5))
        self._scale: float | None = None  # of the forces in the last residual; None if there is none
        self._norms: list[float] = []
        self._rounding = 0.0
        self._iterate = Iterate(0, math.inf, _LOOSEST)

        self._snes = snes = PETSc.SNES().create(equations.matrix.comm)
        snes.setOptionsPrefix(new_prefix())
        snes.setType("newtonls")
        snes.setFunction(lambda _, x, r: self._residual(x).copy(r), self._r)
        snes.setJacobian(lambda *_: equations.update_matrix(), equations.matrix)
        snes.setConvergenceTest(self._test)
        snes.setTolerances(max_it=settings.max_iterations)
        snes.setMaxFunctionEvaluations(2**30)
        snes.getLineSearch().setType("basic")
        snes.setLineSearchPreCheck(self._shorten)
        snes.ksp.setType("python")
        snes.ksp.setPythonContext(_DirectionAsKSP(lambda r, d: self.direction(r, d, self._iterate)))
        snes.ksp.pc.setType("none")
        with offered(snes.prefix, {name: value for name, value in settings.petsc.items() if name.startswith("snes_")}):
            snes.setFromOptions()

    def solve(self) -> Convergence:
        self._equations.unknowns.copy(self._x)
        # Taken at the guess, so that an iterate that runs away cannot loosen the test.
        self._rounding = self._equations.rounding(self._x)
        self._scale, self._norms = None, []
        try:
            self._snes.solve(None, self._x)
        except PETSc.Error as error:  # PETSc wraps what a callback raises, such as a fault in the user's law
            cause: BaseException = error
            while isinstance(cause, PETSc.Error) and cause.__cause__:
                cause = cause.__cause__
            raise cause from cause.__cause__
        iterations = self._snes.getIterationNumber()
        self._tally.newton_iterations += iterations
        return Convergence(self._snes.getConvergedReason() > 0, iterations, self._iterate.relative_residual)

    def _residual(self, x: PETSc.Vec) -> PETSc.Vec:
        """r(x). The line search has usually just computed it."""
        if self._scale is None or not x.equal(self._last_x):
            x.copy(self._last_x)
            self._scale = self._equations.residual(x, self._last_r)
            if self._scale is None:
                self._last_r.set(1.0)  # `_test` reports the failure; SNES must not take a zero for convergence
        return self._last_r

    def _test(self, snes: PETSc.SNES, number: int, norms: tuple[float, float, float]) -> int:
        reasons, norm = PETSc.SNES.ConvergedReason, norms[2]
        if self._scale is None or not math.isfinite(norm):
            self._iterate = Iterate(number, math.inf, _LOOSEST)
            return reasons.DIVERGED_FUNCTION_DOMAIN
        target = max(self._settings.tolerance * self._scale, self._rounding)
        relative = norm / self._scale if self._scale else float(norm > 0)
        if norm <= target:
            self._iterate = Iterate(number, relative, _LOOSEST)
            return reasons.CONVERGED_FNORM_RELATIVE
        # Eisenstat and Walker: solve as closely as Newton has been converging, but not far beyond the target.
        rate = norm / self._norms[-1] if self._norms else 1.0
        self._iterate = Iterate(number, relative, min(_LOOSEST, max(0.1 * rate**2, 0.3 * target / norm)))
        self._norms.append(norm)
        if len(self._norms) - 1 - self._norms.index(min(self._norms)) >= _PATIENCE:
            return reasons.DIVERGED_LOCAL_MIN
        return reasons.DIVERGED_MAX_IT if number >= self._settings.max_iterations else reasons.CONVERGED_ITERATING

    def _shorten(self, x: PETSc.Vec, d: PETSc.Vec) -> bool:
        def work(length: float) -> float:
            d.copy(self._probe)
            self._probe.scale(-length)
            self._probe.axpy(1.0, x)
            r = self._residual(self._probe)
            return math.nan if self._scale is None else d.dot(r)

        start = d.dot(self._r)
        if not self._settings.line_search or not start:
            return False
        d.scale(search(work, start) or 0.0)
        return True


class _DirectionAsKSP:
    def __init__(self, direction: Callable[[PETSc.Vec, PETSc.Vec], bool]) -> None:
        self._direction = direction

    def solve(self, ksp: PETSc.KSP, r: PETSc.Vec, d: PETSc.Vec) -> None:
        reasons = PETSc.KSP.ConvergedReason
        ksp.setConvergedReason(reasons.CONVERGED_RTOL if self._direction(r, d) else reasons.DIVERGED_BREAKDOWN)
