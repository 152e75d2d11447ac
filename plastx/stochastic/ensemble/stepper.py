"""The equilibrium of a whole ensemble: one Galerkin system, or a batch of samples that share their factorizations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from plastx.analyses.static_step import LoadStepper
from plastx.fem.ensemble import Ensemble, EnsembleLoading, Tangents
from plastx.fem.loads.loading import Loads
from plastx.fem.points.state import Response
from plastx.fem.probes.quantities import Solution, temperature_of
from plastx.fem.snapshot import Snapshot
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence
from plastx.stochastic.ensemble.preconditioner import Inverse

_ROUNDING = 20 * np.finfo(float).eps
_SLACK = 0.6  # how far past the minimum a step may go, as a share of the work at its start
_TRIES = 8


class Direction(Protocol):
    """How an iteration turns a residual into a step."""

    slowness: int  # its iterations that are worth one of Newton's
    patience: int  # iterations without a new smallest residual

    def tangents(self, iteration: int) -> Tangents:
        """What this iteration needs beside the residual."""

    def __call__(
        self, iteration: int, displacement: np.ndarray, residual: np.ndarray, excess: np.ndarray
    ) -> np.ndarray:
        """d, so that displacement − d is the next iterate. `excess` is the residual's norm over its target."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where an iteration stands."""

    displacement: np.ndarray
    unbalanced: np.ndarray  # the residual, and on held unknowns the reaction
    residual: np.ndarray
    force: np.ndarray  # the norm of the internal force
    failed: np.ndarray


class EnsembleStepper(LoadStepper):
    """Arrays over unknowns have a column for each coefficient or sample; flags an entry for each coupled set.

    A step has converged if any set has. The others are no longer `alive`.
    """

    def __init__(
        self, ensemble: Ensemble, loading: EnsembleLoading, elastic: Inverse, direction: Direction, counters: Counters
    ) -> None:
        model = ensemble.model
        super().__init__(model, counters, loading, np.zeros_like(loading.preload.force))
        self.ensemble, self.direction, self._elastic, self._mean = ensemble, direction, elastic, loading.mean
        self.tolerance = model.case.solver.tolerance
        self.iterations = 0  # of the last attempt
        self.largest_force = ensemble.dot(self.displacement, self.displacement) + model.loading.largest_force
        self.alive = np.ones(len(self.largest_force), dtype=bool)
        self.is_read: Callable[[float], bool] = lambda t: False  # whether the realisations at a time will be taken
        self.fallback: Callable[[], Direction | None] = lambda: None  # takes over if it succeeds after a failure
        self.hints: Callable[[float], np.ndarray | None] = lambda t: None  # of the `correction` of the step to a time
        self._diagonal = model.discretization.with_ghosts(elastic.matrix.getDiagonal().array[:, None])
        self._reaction, self._guess = np.zeros((2, *self.displacement.shape))
        self._response: Response | None = None

    def take_realisations(self) -> Solution:
        """Those of the last converged step. They are large, and are given only once."""
        response, self._response = self._response, None
        displacement, reaction = map(self.ensemble.projection.expand, (self.displacement, self._reaction))
        nodal = {"displacement": displacement, "reaction": reaction}
        nodal["velocity"] = np.broadcast_to(0.0, displacement.shape)
        self.model.state.heat(self.carried.heating, self.carried.heating)
        response = response or self.ensemble.response(self.displacement, 0.0)
        return Solution(nodal, response, self.ensemble.parameters, temperature=temperature_of(self.model))

    @property
    def correction(self) -> np.ndarray:
        """What the iterations of the last step added to its first guess."""
        return self.displacement - self._guess

    def adopt(self, displacement: np.ndarray, force: np.ndarray, dt: float, converged: np.ndarray) -> None:
        """Commit an equilibrium that was found elsewhere."""
        self._force, self._dt, self._converged = force, dt, converged
        self._solution = self._evaluate(displacement, None)
        self._commit()

    @property
    def committed(self) -> Response:
        """Stresses are not kept. A step of no time to the same strain gives them again."""
        self.model.state.heat(self.carried.heating, self.carried.heating)
        return self._of_survivors(self.ensemble.response(self.displacement, 0.0), self.alive)

    @property
    def trial(self) -> Response:
        self.model.state.heat(self._attempted.heating, self.carried.heating)
        return self._of_survivors(self.ensemble.response(self._solution.displacement, self._dt), self._converged)

    def set_variables(self, variables: np.ndarray) -> None:
        self.ensemble.set_variables(variables.swapaxes(0, 1))

    @staticmethod
    def _of_survivors(response: Response, alive: np.ndarray) -> Response:
        for array in response.arrays().values():
            np.copyto(array, 0.0, where=~alive[:, None, None])
        return response

    def _predict(self, increment: Loads) -> np.ndarray:
        return super()._predict(self._mean(increment)) * self.alive

    def _elastic_motion(self, force: np.ndarray) -> np.ndarray:
        return self._elastic(force[:, None]) * self.ensemble.projection.constant

    def _solve(self, guess: np.ndarray, force: np.ndarray, dt: float) -> Convergence:
        self._force, self._dt = force, dt
        self._guess, hint = guess, self.hints(self.t) if self.in_time else None
        convergence = self._iterate(guess if hint is None else guess + hint, self.direction)
        if not convergence.converged and (other := self.fallback()):
            convergence = self._iterate(guess, other)
            if convergence.converged:
                self.direction, self.fallback = other, lambda: None
        return convergence

    @np.errstate(over="ignore", invalid="ignore")  # a sample that collapses may run away
    def _iterate(self, guess: np.ndarray, direction: Direction) -> Convergence:
        dot, most = self.ensemble.dot, direction.slowness * self.model.case.solver.max_iterations
        iterate = self._evaluate(guess, direction.tangents(0))
        stiff = self._diagonal * guess
        rounding = np.maximum(_ROUNDING * np.sqrt(dot(stiff, stiff)), np.finfo(float).tiny)
        smallest, since = np.full(len(self.alive), np.inf), np.zeros(len(self.alive))
        hopeful = self.alive.copy()
        for iteration in range(most + 1):
            norm = np.sqrt(dot(iterate.residual, iterate.residual))
            excess = norm / np.maximum(self.tolerance * np.maximum(iterate.force, self.largest_force), rounding)
            smallest, since = np.fmin(smallest, norm), np.where(norm < smallest, 0, since + 1)
            hopeful &= ~iterate.failed & np.isfinite(norm) & ((since < direction.patience) | (excess <= 1))
            moving = hopeful & (excess > 1)
            if not moving.any() or iteration == most:
                break
            step = direction(iteration, iterate.displacement, iterate.residual, excess)
            iterate = self._search(iterate, np.where(moving, step, 0.0), direction.tangents(iteration + 1))
        self._solution, self._converged, self.iterations = iterate, hopeful & ~moving, iteration
        self.counters.newton_iterations += iteration * len(self.alive)
        return Convergence(bool(self._converged.any()), iteration // direction.slowness, self.tolerance * excess.min())

    def _commit(self) -> None:
        solution, self.alive = self._solution, self._converged
        np.copyto(self.displacement, solution.displacement, where=self.alive)
        self.largest_force = np.maximum(self.largest_force, solution.force)
        self._reaction = self.model.supports.reaction(solution.unbalanced)
        self.model.warn_of_temperature()
        self._response = self.ensemble.commit(self.displacement, self._dt, keep=self.is_read(self.t))

    def _save(self) -> Snapshot:
        variables = self.model.discretization.by_cell(self.ensemble.variables())
        return Snapshot(
            shared={"largest_force": self.largest_force, "alive": self.alive}, cellwise={"variables": variables}
        )

    def _load(self, snapshot: Snapshot) -> None:
        self.largest_force, variables = snapshot.shared["largest_force"], snapshot.cellwise["variables"]
        self.alive = snapshot.shared["alive"]
        self.ensemble.set_variables(variables.reshape(-1, *variables.shape[2:]))

    def _evaluate(self, displacement: np.ndarray, tangents: Tangents) -> Iterate:
        internal, failed = self.ensemble.internal_force(displacement, self._dt, tangents)
        unbalanced = internal - self._force
        residual = self.model.supports.free(unbalanced)
        force = np.maximum(np.sqrt(self.ensemble.dot(internal, internal)), self.model.thermal_scale())
        return Iterate(displacement, unbalanced, residual, force, failed)

    def _search(self, start: Iterate, step: np.ndarray, tangents: Tangents) -> Iterate:
        """The whole step, or for each set that it would carry well past its least energy, a shorter one."""
        dot = self.ensemble.dot
        work, length = dot(step, start.residual), np.ones(len(self.alive))
        for _ in range(_TRIES):
            iterate = self._evaluate(start.displacement - length * step, tangents)
            ratio = np.divide(dot(step, iterate.residual), work, out=np.zeros_like(work), where=work > 0)
            too_far = (ratio < -_SLACK) | (iterate.failed & (work > 0))
            if not (too_far.any() and self.model.case.solver.line_search):
                break
            length = np.where(too_far, length / np.clip(1 - ratio, 1.5, 10), length)
        return iterate
