"""The static steps of a whole ensemble: one Galerkin system, or a batch of samples."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plastx.analyses.limits.watch import Watch
from plastx.analyses.static_step import LoadStepper
from plastx.fem.ensemble import Ensemble, EnsembleLoading
from plastx.fem.loads.loading import Loads
from plastx.fem.points.state import Response
from plastx.fem.probes.quantities import Solution, temperature_of
from plastx.fem.snapshot import Snapshot
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence
from plastx.stochastic.ensemble.equations import EnsembleEquations, Solver
from plastx.stochastic.ensemble.preconditioner import ColumnSolver


class EnsembleStepper(LoadStepper):
    """Load steps for a whole ensemble.

    Arrays over unknowns have a column for each coefficient or sample, and flags have an entry for each coupled set. A
    step has converged if any set has. The sets that have not are no longer `alive`.
    """

    def __init__(
        self,
        equations: EnsembleEquations,
        loading: EnsembleLoading,
        elastic: ColumnSolver,
        solver: Solver,
        counters: Counters,
    ) -> None:
        self.ensemble: Ensemble = equations.ensemble
        super().__init__(self.ensemble.model, counters, loading, np.zeros_like(loading.preload.force))
        self.solver = solver
        self.iterations = 0  # of the last attempt
        self.alive = np.ones(equations.sets, dtype=bool)
        self.is_read: Callable[[float], bool] = lambda t: False  # whether the realisations at a time will be taken
        self.fallback: Callable[[], Solver | None] = lambda: None  # takes over if it succeeds after a failure
        self.hints: Callable[[float], np.ndarray | None] = lambda t: None  # of the `correction` of the step to a time
        self._equations = equations
        self._elastic = elastic
        self._mean = loading.mean
        self._reaction, self._guess = np.zeros((2, *self.displacement.shape))
        self._response: Response | None = None

    def take_realisations(self) -> Solution:
        """Hand over the realisations of the last converged step. They are large, so they are not kept."""
        response, self._response = self._response, None
        displacement, reaction = map(self.ensemble.projection.expand, (self.displacement, self._reaction))
        nodal = {"displacement": displacement, "reaction": reaction}
        nodal["velocity"] = np.broadcast_to(0.0, displacement.shape)
        self.model.state.heat(self.carried.heating, self.carried.heating)
        response = response or self.ensemble.response(self.displacement, 0.0)
        Watch(self.model).note_realisations(response.variables)
        return Solution(nodal, response, self.ensemble.parameters, temperature=temperature_of(self.model))

    @property
    def correction(self) -> np.ndarray:
        """What the iterations of the last step added to its first guess."""
        return self.displacement - self._guess

    def adopt(self, displacement: np.ndarray, force: np.ndarray, dt: float, converged: np.ndarray) -> None:
        """Commit an equilibrium that was found elsewhere."""
        self._equations.force, self._equations.dt, self._converged = force, dt, converged
        self._equations.evaluate(displacement)
        self._commit()

    @property
    def committed(self) -> Response:
        """The committed response. Stresses are not stored, so a step of zero duration recomputes them."""
        self.model.state.heat(self.carried.heating, self.carried.heating)
        return self._zero_failed(self.ensemble.response(self.displacement, 0.0), self.alive)

    @property
    def trial(self) -> Response:
        self.model.state.heat(self.attempted.heating, self.carried.heating)
        response = self.ensemble.response(self._equations.displacement, self._equations.dt)
        return self._zero_failed(response, self._converged)

    def set_variables(self, variables: np.ndarray) -> None:
        self.ensemble.set_variables(variables.swapaxes(0, 1))

    @staticmethod
    def _zero_failed(response: Response, alive: np.ndarray) -> Response:
        for array in response.arrays().values():
            np.copyto(array, 0.0, where=~alive[:, None, None])
        return response

    def _predict(self, increment: Loads) -> np.ndarray:
        return super()._predict(self._mean(increment)) * self.alive

    def _elastic_motion(self, force: np.ndarray) -> np.ndarray:
        return self._elastic(force[:, None]) * self.ensemble.projection.constant

    def _solve(self, guess: np.ndarray, force: np.ndarray, dt: float) -> Convergence:
        self._equations.force, self._equations.dt = force, dt
        self._guess = guess
        hint = self.hints(self.t) if self.in_time else None
        result = self._iterate(self.solver, guess if hint is None else guess + hint)
        if not result.converged and (other := self.fallback()):
            result = self._iterate(other, guess)
            if result.converged:
                self.solver, self.fallback = other, lambda: None
        return result

    def _iterate(self, solver: Solver, guess: np.ndarray) -> Convergence:
        result = solver.solve(guess, self.alive)
        self._converged, self.iterations = solver.newton.converged, result.iterations
        return replace(result, iterations=result.iterations // solver.newton.direction.slowness)

    def _commit(self) -> None:
        equations, self.alive = self._equations, self._converged
        np.copyto(self.displacement, equations.displacement, where=self.alive)
        equations.largest_force = np.fmax(equations.largest_force, equations.present_force)
        self._reaction = self.model.supports.reaction(equations.unbalanced)
        self.model.warn_of_temperature()
        self._response = self.ensemble.commit(self.displacement, equations.dt, keep=self.is_read(self.t))

    def _save(self) -> Snapshot:
        shared = {"largest_force": self._equations.largest_force, "alive": self.alive}
        variables = self.model.discretization.by_cell(self.ensemble.variables())
        return Snapshot(shared=shared, cellwise={"variables": variables})

    def _load(self, snapshot: Snapshot) -> None:
        self._equations.largest_force = snapshot.shared["largest_force"]
        self.alive = snapshot.shared["alive"]
        variables = snapshot.cellwise["variables"]
        self.ensemble.set_variables(variables.reshape(-1, *variables.shape[2:]))
