"""Static steps along a path of loads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from plastx.analyses.analysis import Outcome, Status
from plastx.analyses.equations.bordered import BorderedSystem
from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.analyses.equations.predictor import Predictor, unstretched
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.analyses.equations.regularized import regularized_newton
from plastx.analyses.first_yield import first_yield, has_yielded
from plastx.analyses.policies.collapse import CollapseCheck, LimitInStep, OverloadSearch
from plastx.analyses.policies.stability import Stability
from plastx.analyses.stepping.controller import StepPolicy
from plastx.analyses.stepping.in_time import StepControl, TimeCourse
from plastx.fem.ensemble import EnsembleLoading
from plastx.fem.loads.loading import Loading, Loads
from plastx.fem.model import Model
from plastx.fem.points.state import Response
from plastx.fem.snapshot import Snapshot
from plastx.parallel import anywhere
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence

_EVENTS = {
    Status.CRITICAL_DAMAGE: "Damage became critical at",
    Status.COLLAPSED: "The body collapsed under more than",
    Status.NOT_CONVERGED: "No equilibrium was found beyond",
}


class LoadStepper(ABC):
    """A `Stepper` from the loads that the body carries to `loads(t)`. A subclass finds the equilibrium.

    That of an ensemble gives the loads and the displacement a column for each sample or polynomial.
    """

    def __init__(
        self,
        model: Model,
        counters: Counters,
        loading: Loading | EnsembleLoading,
        displacement: np.ndarray,
        timeless_dt: float = 0.0,
    ) -> None:
        """`timeless_dt` is the time that viscous materials get in a step of `apply`: none, or infinity."""
        self.model, self.counters, self.loading, self._timeless_dt = model, counters, loading, timeless_dt
        self.displacement = displacement  # of the last converged step
        self.cutback = model.case.solver.cutback
        self.reset()

    def reset(self) -> None:
        """Forget all steps, after `Model.reset`."""
        self.loads: Callable[[float], Loads] = self.loading.at
        self.in_time = True  # false if t is a mere parameter
        self.t = 0.0  # the time of the last attempt
        self.carried = self.attempted = 1 * self.loading.start  # a copy
        self._predictor = Predictor(self.model, self.displacement)
        self.first_yield: tuple[float, list[float]] | None = None  # its time and place

    def attempt(self, start: float, end: float, guess: np.ndarray | None = None) -> Convergence:
        self.attempted = loads = self.loads(end)
        self._span, self.t = (start, end), end if self.in_time else 0.0
        predicted = self.guess(loads)  # also tells the predictor of this step
        dt = end - start if self.in_time else self._timeless_dt
        return self._solve(predicted if guess is None else guess, loads.force, dt)

    def guess(self, loads: Loads) -> np.ndarray:
        """The displacement that a step to these loads is likely to end at."""
        self.model.linearize()
        self.model.state.heat(loads.heating, self.carried.heating)
        return self.model.supports.impose(self.displacement + self._predict(loads - self.carried), loads.displacement)

    def commit(self) -> None:
        before = self.displacement.copy()
        self.model.state.heat(self.attempted.heating, self.carried.heating)
        self._commit()
        self._predictor.accept(self.displacement - before)
        self.carried = self.attempted

    def policies(self, control: StepControl) -> list[StepPolicy]:
        """Those that its steps have beside the common ones."""
        return []

    def apply(self, target: Loads, name: str, outcome: Outcome) -> bool:
        """Go to `target` in no time, in as many steps as it takes. If that fails, `outcome` says so of `name`."""
        model = self.model
        if (jump := model.problem.refresh(model.converged())) is not None:
            self.carried = replace(self.carried, force=self.carried.force + jump)
        start = self.carried
        change = target - start
        if not anywhere(model.comm, change.any()):
            return True
        before = self.loads, self.in_time
        self.loads, self.in_time = lambda share: start + share * change, False
        longest = scale if (scale := model.case.step_scale) < 1 else np.inf
        control = StepControl(np.array([0.0, 1.0]), 0.0, cutback=self.cutback, longest=longest)
        for _ in TimeCourse(self, control, model, outcome, self.policies(control)).steps(self.counters):
            pass
        self.loads, self.in_time = before
        self._predictor = Predictor(model, self.displacement)
        if outcome.status != Status.FINISHED:
            outcome.message = f"{_EVENTS[outcome.status]} {100 * control.t:.4g}% of {name}."
        return outcome.status == Status.FINISHED

    def snapshot(self) -> Snapshot:
        """The converged state, with what the next step needs."""
        snapshot, dimension = self._save(), self.model.discretization.dimension
        snapshot.nodal.update({name: a.reshape(-1, dimension, *a.shape[1:]) for name, a in self._arrays().items()})
        if self.model.state.thermal:
            snapshot.cellwise["carried_heating"] = np.array(self.carried.heating)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._load(snapshot)
        for name, array in self._arrays().items():
            array[:] = snapshot.nodal[name].reshape(array.shape)
        if self.model.state.thermal:
            self.carried = replace(self.carried, heating=snapshot.cellwise["carried_heating"].copy())

    def _arrays(self) -> dict[str, np.ndarray]:
        return {
            "displacement": self.displacement,
            "carried_force": self.carried.force,
            "carried_displacement": self.carried.displacement,
            "last_motion": self._predictor.last_motion,
            "last_force": self._predictor.last_force,
        }

    @property
    @abstractmethod
    def committed(self) -> Response:
        """The materials at the last converged step. An ensemble's arrays have a first axis of realisations."""

    @property
    @abstractmethod
    def trial(self) -> Response:
        """The same at the last attempt."""

    @abstractmethod
    def set_variables(self, variables: np.ndarray) -> None:
        """Replace the committed internal variables."""

    def _predict(self, increment: Loads) -> np.ndarray:
        return self._predictor.guess(increment, self._elastic_motion)

    @abstractmethod
    def _elastic_motion(self, force: np.ndarray) -> np.ndarray | None:
        """The displacement of the elastic body under one force; None if the solver fails."""

    @abstractmethod
    def _solve(self, guess: np.ndarray, force: np.ndarray, dt: float) -> Convergence:
        """Seek equilibrium with `force`, from a guess that has the supports in place."""

    @abstractmethod
    def _commit(self) -> None:
        """Accept the last solution, in `displacement` and the material's state."""

    @abstractmethod
    def _save(self) -> Snapshot: ...

    @abstractmethod
    def _load(self, snapshot: Snapshot) -> None: ...


class StaticStepper(LoadStepper):
    """The steps of the model itself, by regularized Newton iterations."""

    def __init__(
        self, model: Model, counters: Counters, record: RegularizationLog | None = None, timeless_dt: float = 0.0
    ) -> None:
        self.record = record or RegularizationLog()
        self.retries = True  # whether a failed solve is diagnosed and tried again
        self.equilibrium = Equilibrium(model, counters)
        self.newton = regularized_newton(self.equilibrium, self.equilibrium.solver, model, counters, self.record)
        super().__init__(model, counters, model.loading, model.displacement.x.array, timeless_dt)

    def reset(self) -> None:
        super().reset()
        self.equilibrium.largest_force = self.model.loading.largest_force
        self.unstable = False  # whether it has passed a loss of stability
        self._searched = False  # whether the failed step has been, for a limit
        self._limit: LimitInStep | None = None

    @property
    def committed(self) -> Response:
        return self.model.state.committed

    @property
    def trial(self) -> Response:
        return self.model.state.trial

    def set_variables(self, variables: np.ndarray) -> None:
        self.model.state.committed.variables[:] = variables

    @cached_property
    def continuation(self) -> BorderedSystem:
        return BorderedSystem(self.equilibrium, self.counters, self.record)

    def policies(self, control: StepControl) -> list[StepPolicy]:
        return [Stability(self, control), CollapseCheck(self._find_limit, control)]

    def _find_limit(self, last_try: bool) -> LimitInStep | None:
        """In the failed step. Newton's second try and the collapse check both ask, and it is searched once."""
        if not self._searched:
            start, end = self._span
            overload = OverloadSearch(self.model, self.carried, self.attempted, start / (end - start))
            if overload.is_worth_searching(last_try):
                self._searched, self._limit = True, overload.search(self.continuation, self._predictor.last_motion)
                self.model.state.heat(self.attempted.heating)
                self.equilibrium.force, self.equilibrium.intensities = self.attempted.force, self.attempted.intensities
        return self._limit

    def unstretched(self, motion: np.ndarray, share: float) -> np.ndarray:
        """At finite strain, correct a guess that is `share` times the last step or, if that is zero, a linear one."""
        self.model.linearize()
        return unstretched(self.model, motion, motion / (share or 1), share, self._elastic_motion)[0]

    def _elastic_motion(self, force: np.ndarray) -> np.ndarray | None:
        self.equilibrium.use_elastic_matrix()
        return self.equilibrium.solve(force, 0.3 * self.model.case.solver.tolerance)

    def _solve(self, guess: np.ndarray, force: np.ndarray, dt: float) -> Convergence:
        equilibrium = self.equilibrium
        equilibrium.u.x.array[:], equilibrium.force, equilibrium.dt, self.record.t = guess, force, dt, self.t
        equilibrium.intensities = self.attempted.intensities
        self._searched = False
        self._limit = None
        self._guess = guess
        self.model.state.intended_strain = self._predictor.intended_strain
        return self.newton.solve(worth_retrying=lambda: self.retries and self._find_limit(last_try=False) is None)

    def _commit(self) -> None:
        model, (start, end) = self.model, self._span
        if not (model.case.stochastic or has_yielded(model, self.committed)) and has_yielded(model, self.trial):
            found = first_yield(model, self._guess - self.displacement)  # so far, every guess has been elastic
            self.first_yield = found and ((start + found[0] * (end - start)) * self.in_time, found[1])
        self.equilibrium.commit()

    def _save(self) -> Snapshot:
        snapshot = self.model.snapshot()
        snapshot.scalars["largest_force"] = self.equilibrium.largest_force
        snapshot.scalars["unstable"] = self.unstable
        if isinstance(self.carried.intensities, np.ndarray):
            snapshot.cellwise["carried_pressure"] = self.carried.intensities
        self.record.save(snapshot)
        return snapshot

    def _load(self, snapshot: Snapshot) -> None:
        self.model.restore(snapshot)
        self.record.restore(snapshot)
        self.unstable = snapshot.scalars.get("unstable", False)
        if (saved := snapshot.cellwise.get("carried_pressure")) is not None:
            # Release 2 stored the pressure alone, with two axes for each cell.
            intensities, width = np.zeros_like(self.carried.intensities), math.prod(saved.shape[1:])
            intensities[:, :width] = saved.reshape(len(saved), width)
            self.carried = replace(self.carried, intensities=intensities)
        self.equilibrium.largest_force = snapshot.scalars["largest_force"]
