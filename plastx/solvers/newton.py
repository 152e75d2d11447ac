"""The one equilibrium iteration: PETSc's SNES, with a `Direction` and a line search.

It solves a single system, a Galerkin system, or a batch of independent sets of equations. The sets of a batch are the
columns of the unknowns. Each has its own step length and its own test of convergence.
"""

import math
import weakref
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from plastx.errors import InputError
from plastx.solvers.counters import Counters
from plastx.solvers.line_search import search
from plastx.solvers.linear.options import is_read_when_solving, new_prefix, offered

ROUNDING = 20 * np.finfo(float).eps  # of the forces in a residual

_CONTRACTION = 0.1  # a step that shrinks the residual this much needs no search
_LOOSEST = 0.1  # relative accuracy of a linear solve
_RUNAWAY = 1e150  # a norm whose square is about to overflow

type BySet = np.ndarray | float  # a number for each set of equations, or one for all


class Equations(ABC):
    """r(x) = 0. The entries of `unknowns` are a table with a column for each of the independent `sets`."""

    unknowns: PETSc.Vec  # the first guess
    matrix: PETSc.Mat  # ∂r/∂x
    sets = 1

    @abstractmethod
    def residual(self, x: PETSc.Vec, r: PETSc.Vec) -> BySet:
        """Set r(x), and give the size of the forces in it. That is NaN where a material fails at x."""

    @abstractmethod
    def update_matrix(self) -> None:
        """Take `matrix` at the last residual."""

    def rounding(self, x: PETSc.Vec) -> BySet:
        """The residual that rounding x alone can leave."""
        return 0.0

    def aim(self, step: np.ndarray | None) -> None:
        """Take note of the step along which the line search will look. With None, forget the last one."""
        return

    def keeps_whole_step(self) -> bool:
        """Whether the whole step, at which the last residual was taken, is to be kept whatever its residual."""
        return False

    def take(self, length: float) -> None:
        """Take note of the share of the step that the line search has chosen."""
        return


@dataclass(frozen=True)
class Iterate:
    """Where an iteration stands. In a batch, the single numbers are those of the set with the largest residual."""

    number: int
    relative_residual: float
    accuracy: float = _LOOSEST  # to which the linear system is worth solving, relative to the residual
    rate: float = 0.0  # the ratio of this residual to the last
    last_length: float = 1.0  # the share of the last direction that the line search took
    cautious: bool = False  # this step has failed once, and is being tried again
    active: np.ndarray = field(default_factory=lambda: np.ones(1, dtype=bool))  # the sets that need a direction


class Direction(ABC):
    """How an iteration turns a residual into a step: by Newton's method, by L-BFGS, or by a regularized solve."""

    slowness = 1  # its iterations that are worth one of Newton's
    patience = 8  # iterations without a new smallest residual, after which a solve has stalled

    @abstractmethod
    def solve(self, r: PETSc.Vec, d: PETSc.Vec, iterate: Iterate) -> bool:
        """Set d with A d ≈ r for the tangent A, so that x − d is the next iterate. False if it cannot."""

    def view(self, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  {type(self).__name__}\n")


@dataclass(frozen=True)
class Convergence:
    """How the attempt at a step ended. A batch has converged if any of its sets has."""

    converged: bool
    iterations: int
    relative_residual: float
    error: float | None = None  # of the step in time, over what is allowed; it grows as the square of the step
    cautious: bool = False  # it took the second try


@dataclass(frozen=True)
class NewtonSettings:
    tolerance: float  # of the residual, relative to the forces in it
    max_iterations: int
    line_search: bool = True
    # If the equations minimize a convex function, every iteration brings its minimum nearer, whatever the residual
    # does. A solve then never counts as stalled, and one that runs out of iterations goes on once from where it is.
    convex: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)  # PETSc's; those of SNES are used


class Newton:
    """Solves from the guess in `equations.unknowns`. On success, their last residual was taken at the solution."""

    def __init__(
        self, equations: Equations, direction: Direction, settings: NewtonSettings, counters: Counters
    ) -> None:
        self.direction = direction
        self.settings = settings
        self.converged = np.zeros(equations.sets, dtype=bool)  # of each set, in the last solve
        self._equations = equations
        self._counters = counters
        self._comm = equations.unknowns.comm.tompi4py()
        self._x, self._r, self._probe, self._last_x, self._last_r = (equations.unknowns.duplicate() for _ in range(5))
        self._guess = equations.unknowns.duplicate()
        self._iterate = Iterate(0, math.inf)

        this = weakref.proxy(self)  # Python cannot collect a cycle that runs through PETSc
        self._snes = snes = PETSc.SNES().create(self._x.comm)
        snes.setOptionsPrefix(new_prefix())
        snes.setType("newtonls")
        snes.setFunction(lambda _, x, r: this._residual(x).copy(r), self._r)
        snes.setJacobian(lambda *_: this._equations.update_matrix(), equations.matrix)
        snes.setConvergenceTest(lambda _, number, norms: this._test(number))
        snes.setTolerances(max_it=direction.slowness * settings.max_iterations)
        snes.setMaxFunctionEvaluations(2**30)
        snes.getLineSearch().setType("basic")
        snes.setLineSearchPreCheck(lambda x, d: this._scale_step(x, d))
        snes.ksp.setType("python")
        snes.ksp.setPythonContext(_DirectionAsKsp(this))
        snes.ksp.pc.setType("none")
        self._late_options = _apply_options(snes, settings.options)

    def solve(self, sets: np.ndarray | None = None) -> Convergence:
        """`sets` marks those that are to be solved; by default all."""
        self._equations.unknowns.copy(self._guess)
        self._sets = np.ones_like(self.converged) if sets is None else sets
        # Taken at the guess, so that an iterate that runs away cannot loosen the test.
        self._rounding = self._equations.rounding(self._guess)
        result = self._iterate_from(self._guess, cautious=False)
        spent = self._snes.getConvergedReason() == PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT
        if spent and self._is_convex:
            more = self._iterate_from(self._last_x, cautious=False)
            result = replace(more, iterations=result.iterations + more.iterations)
        return result

    def solve_cautiously(self) -> Convergence:
        """Repeat the last solve from its guess, with `Iterate.cautious`."""
        return self._iterate_from(self._guess, cautious=True)

    @property
    def has_started(self) -> bool:
        """Whether the last solve found a residual at its guess."""
        return bool(np.isfinite(self._least).any())

    @property
    def _is_convex(self) -> bool:
        return self.settings.convex and self.settings.line_search

    def _iterate_from(self, guess: PETSc.Vec, *, cautious: bool) -> Convergence:
        sets = self._sets
        guess.copy(self._x)
        self._cautious = cautious
        self._evaluated = False
        self._viable = sets.copy()  # those that have neither failed nor stalled
        self._lengths = np.ones(len(sets))
        self._least = np.full(len(sets), np.inf)  # the smallest norm so far
        self._since_least = np.zeros(len(sets))
        self._norms = np.full(len(sets), np.nan)  # of the present iterate
        try:
            with offered(self._snes.prefix, self._late_options), np.errstate(over="ignore", invalid="ignore"):
                self._snes.solve(None, self._x)
        except PETSc.Error as error:  # PETSc wraps what a callback raises, such as a fault in the user's law
            cause: BaseException = error
            while isinstance(cause, PETSc.Error) and cause.__cause__:
                cause = cause.__cause__
            raise cause from cause.__cause__
        self._equations.aim(None)
        iterations = self._snes.getIterationNumber()
        return Convergence(self._snes.getConvergedReason() > 0, iterations, self._iterate.relative_residual)

    def _by_set(self, vector: PETSc.Vec) -> np.ndarray:
        return np.asarray(vector.array.reshape(-1, len(self.converged)))

    def _dot(self, a: PETSc.Vec, b: PETSc.Vec) -> np.ndarray:
        if len(self.converged) == 1:
            return np.array([a.dot(b)])
        columns = (vector.array_r.reshape(-1, len(self.converged)) for vector in (a, b))
        return np.asarray(self._comm.allreduce(np.einsum("ik,ik->k", *columns)))

    def _residual(self, x: PETSc.Vec) -> PETSc.Vec:
        """r(x). The line search has usually just computed it."""
        if not (self._evaluated and x.equal(self._last_x)):
            x.copy(self._last_x)
            self._scale = self._equations.residual(x, self._last_r) + np.zeros(len(self.converged))
            self._last_norms = np.sqrt(self._dot(self._last_r, self._last_r))
            self._evaluated = True
            failed = ~(np.isfinite(self._scale) & (self._last_norms < _RUNAWAY))
            if failed.any():  # SNES would give up on all sets
                self._by_set(self._last_r)[:, failed] = 0
                self._last_norms[failed] = np.nan
        return self._last_r

    def _test(self, number: int) -> int:
        reasons, norms, settings = PETSc.SNES.ConvergedReason, self._last_norms, self.settings
        targets = np.maximum(settings.tolerance * self._scale, self._rounding)
        self.converged = self._viable & (norms <= targets)
        self._since_least = np.where(norms < self._least, 0, self._since_least + 1)
        self._least = np.fmin(self._least, norms)
        # On its way from an unstable state to a stable one, a cautious solve must let the residual rise.
        stalled = (self._since_least >= self.direction.patience) & (not (self._cautious or self._is_convex))
        self._viable &= self.converged | (np.isfinite(norms) & (self._lengths > 0) & ~stalled)
        active = self._viable & ~self.converged

        relative = np.divide(norms, self._scale, out=1.0 * (norms > 0), where=self._scale > 0)
        relative[np.isnan(norms)] = np.inf
        spent = number >= self.direction.slowness * settings.max_iterations
        if spent or not active.any():
            self._iterate = Iterate(number, float(relative.min()))
            if self.converged.any():
                return reasons.CONVERGED_FNORM_RELATIVE
            if active.any():
                return reasons.DIVERGED_MAX_IT
            return reasons.DIVERGED_FUNCTION_DOMAIN if np.isnan(norms).all() else reasons.DIVERGED_LOCAL_MIN

        # Eisenstat and Walker: solve as closely as Newton has been converging, but not far beyond the target.
        worst = int(np.argmax(np.where(active, relative, -1)))
        rate = float(norms[worst] / self._norms[worst]) if number else 1.0
        accuracy = min(_LOOSEST, max(0.5 * min(rate, 1.0) ** 2, 0.5 * targets[worst] / norms[worst]))
        self._iterate = Iterate(number, relative[worst], accuracy, rate, self._lengths[worst], self._cautious, active)
        self._norms = norms
        return reasons.CONVERGED_ITERATING

    def _scale_step(self, x: PETSc.Vec, d: PETSc.Vec) -> bool:
        """Give each set's direction the length that the line search finds. The other sets stand still."""
        equations, start = self._equations, self._dot(d, self._r)
        moving = self._iterate.active & np.isfinite(start)
        self._counters.newton_iterations += int(self._iterate.active.sum())
        if not moving.all():
            self._by_set(d)[:, ~moving] = 0
        equations.aim(None if self._cautious else -d.array_r)

        def work(lengths: np.ndarray) -> np.ndarray:
            probe = self._by_set(self._probe)
            np.multiply(d.array_r.reshape(probe.shape), -lengths, out=probe)
            self._probe.axpy(1.0, x)
            r = self._residual(self._probe)
            ratio = self._dot(d, r) / np.where(start, start, 1.0)
            ratio[self._last_norms < _CONTRACTION * self._norms] = 0
            ratio[np.isnan(self._last_norms)] = np.nan
            if (lengths == 1).all() and np.isfinite(ratio).all() and equations.keeps_whole_step():
                ratio[:] = 0
            return ratio

        searching = moving & (start != 0) & self.settings.line_search
        self._lengths = moving * (search(work, searching) if searching.any() else 1.0)
        if (self._lengths[moving] != 1).any():
            self._by_set(d)[:] *= self._lengths
            equations.take(float(self._lengths[0]))
        return True


def _apply_options(snes: PETSc.SNES, options: Mapping[str, Any]) -> dict[str, Any]:
    """Give SNES its own options, and return those that it reads only when it solves."""
    own = {key: value for key, value in options.items() if key.startswith("snes_")}
    try:
        with offered(snes.prefix, own):
            snes.setFromOptions()
    except PETSc.Error:
        raise InputError(f"solver.petsc: PETSc refuses one of {', '.join(own)}. Check their values.") from None
    return {key: value for key, value in own.items() if is_read_when_solving(key)}


class _DirectionAsKsp:
    """The direction as the KSP of SNES, which knows nothing of an `Iterate`."""

    def __init__(self, newton: Newton) -> None:
        self._newton = newton

    def solve(self, ksp: PETSc.KSP, r: PETSc.Vec, d: PETSc.Vec) -> None:
        reasons = PETSc.KSP.ConvergedReason
        solved = self._newton.direction.solve(r, d, self._newton._iterate)
        ksp.setConvergedReason(reasons.CONVERGED_RTOL if solved else reasons.DIVERGED_BREAKDOWN)

    def view(self, _: PETSc.KSP, viewer: PETSc.Viewer) -> None:
        self._newton.direction.view(viewer)
