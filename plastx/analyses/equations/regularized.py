"""The direction of a Newton step, from the Tikhonov KSP: the plain one where it can be trusted, else a regularized one.

Only the step is changed, never the residual, so that a converged state satisfies the true equations.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.case import Case
from plastx.fem.linear_solver import LinearSolver
from plastx.fem.model import Model
from plastx.regularization import Tikhonov
from plastx.solvers.counters import Counters
from plastx.solvers.linear.options import global_options
from plastx.solvers.newton import Direction, Equations, Iterate, Newton, NewtonSettings
from plastx.solvers.second_try import SecondTry

type PlainSolve = Callable[[PETSc.Vec, PETSc.Vec, float], bool]

_CONDITION_LIMITS = {"standard": 1.4e8, "general": 1e4, "shifted": 1e4}
_SINGULAR = 1e7  # the limit of "auto"
_NOISE = 0.01
_PROJECTION = 50  # vectors: the cost of a few plain solves


class Regularized(Direction):
    """A `Direction` for the tangent in `solver.matrix`, as `[regularization]` asks. A shift changes that matrix.

    `elastic` is what the tangent would be with no flow: by default the model's elastic stiffness. `bordered` takes the
    place of the solver if the system has a further equation; only a shift suits that.
    """

    def __init__(
        self,
        solver: LinearSolver,
        model: Model,
        counters: Counters,
        record: RegularizationLog,
        elastic: PETSc.Mat | None = None,
        bordered: PlainSolve | None = None,
    ) -> None:
        self._counters, self._record, self._bordered = counters, record, bool(bordered)
        self._line_search, self._strength = model.case.solver.line_search, 1.0
        elastic = model.elastic_matrix if elastic is None else elastic
        # Where unknowns are linked, the KSPs work on the independent ones, with the reduced matrices.
        self._supports, self._solver = model.supports, solver
        self._inverse = inverse = LinearSolver(model, elastic, counters)
        elastic, linked = inverse.matrix, np.flatnonzero(model.supports.linked[: model.discretization.owned])
        self._ksp = self._plain = _python_ksp(_Plain(bordered or solver.solve, solver, linked), solver.matrix, elastic)
        self._tikhonov: Tikhonov | None = None
        settings = model.case.regularization
        if settings.rule == "off":
            return
        limit = settings.condition_limit or (_SINGULAR if settings.rule == "auto" else _CONDITION_LIMITS[settings.form])
        rule = "auto" if bordered and settings.rule != "residual" else settings.rule
        form = "shifted" if bordered or rule == "auto" else settings.form
        self._tikhonov = Tikhonov(
            rule, form, model.symmetric, settings.noise or _NOISE, plain=self._plain, condition_limit=limit, shifts=True
        )
        self._ksp = _python_ksp(self._tikhonov, solver.matrix, elastic)
        self._ksp.setTolerances(max_it=_PROJECTION)
        self._ksp.pc.setType("python")
        self._ksp.pc.setPythonContext(_ElasticInverse(inverse, linked))

    def solve(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        self._plain.setTolerances(rtol=iterate.accuracy)
        if tikhonov := self._tikhonov:
            self._adapt(iterate)
            force = r.norm() / iterate.relative_residual
            tikhonov.reference, tikhonov.cautious = force / self._strength, iterate.cautious
            tikhonov.downhill = iterate.cautious and not self._bordered
            self._ksp.setTolerances(rtol=min(max(iterate.accuracy, 1e-6), 0.02))
        if (reduction := self._solver.reduction) and self._inverse.reduction:
            self._inverse.reduction.update()
            state = reduction.update().stateGet()
            reduction.around(self._ksp.solve, r, d)
            if state != reduction.matrix.stateGet():
                reduction.forget()
        else:
            self._ksp.solve(r, d)
        if tikhonov and tikhonov.record:
            done, self._strength = tikhonov.record.pop(), force / tikhonov.reference
            self._counters.regularized_iterations += 1
            self._counters.krylov_iterations += done.size
            self._record.add(done, iterate.number)
        return bool(self._ksp.getConvergedReason() > 0)

    def view(self, viewer: PETSc.Viewer) -> None:
        self._ksp.view(viewer)

    def _adapt(self, iterate: Iterate) -> None:
        """As Levenberg and Marquardt do: stronger after a step that overshot, weaker after one that was timid."""
        overshot = iterate.last_length < 0.1 if self._line_search else iterate.rate > 1
        if iterate.number == 0:
            self._strength = 1.0
        elif overshot:
            self._strength *= 4
        elif iterate.rate > 0.5 and iterate.last_length >= 1:
            self._strength /= 2 * iterate.last_length


def _python_ksp(context: object, matrix: PETSc.Mat, elastic: PETSc.Mat) -> PETSc.KSP:
    ksp = PETSc.KSP().createPython(context, comm=matrix.comm)
    ksp.setOperators(matrix, elastic)
    ksp.pc.setType("none")
    return ksp


class _Plain:
    """The linear solver as a KSP."""

    def __init__(self, solve: PlainSolve, solver: LinearSolver, linked: np.ndarray) -> None:
        self._solve, self._solver, self._linked = solve, solver, linked

    def solve(self, ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
        reasons = PETSc.KSP.ConvergedReason
        ksp.setConvergedReason(reasons.CONVERGED_RTOL if self._solve(b, x, ksp.rtol) else reasons.DIVERGED_BREAKDOWN)
        x.array[self._linked] = 0

    def view(self, _: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        self._solver.view(viewer)


class _ElasticInverse:
    """The factorization or multigrid cycle of a solver, as a PC that is set up only if it is applied."""

    def __init__(self, solver: LinearSolver, linked: np.ndarray) -> None:
        self._solver, self._linked = solver, linked

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._solver.preconditioner().apply(b, x)
        x.array[self._linked] = 0


def regularized_newton(
    equations: Equations,
    solver: LinearSolver,
    model: Model,
    counters: Counters,
    record: RegularizationLog,
    elastic: PETSc.Mat | None = None,
) -> SecondTry:
    """Newton's method with the case's solver and regularization. `elastic` shares the tangent's sparsity pattern."""
    direction = Regularized(solver, model, counters, record, elastic)
    return with_second_try(Newton(equations, direction, newton_settings(model.case), counters), model.case)


def with_second_try(newton: Newton, case: Case) -> SecondTry:
    """The rule "residual" is cautious from the start."""
    return SecondTry(newton, enabled=case.regularization.rule not in ("off", "residual"))


def newton_settings(case: Case) -> NewtonSettings:
    solver = case.solver
    options = global_options() | solver.petsc
    return NewtonSettings(solver.tolerance, solver.max_iterations, solver.line_search, options=options)
