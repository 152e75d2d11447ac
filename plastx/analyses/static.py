"""The quasi-static analysis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plastx.analyses.analysis import Analysis, Onset, Pause, Status, Step
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.analyses.policies.collapse import describe_loads
from plastx.analyses.policies.retracing import Retracing, may_retrace
from plastx.analyses.shakedown import Shakedown
from plastx.analyses.static_step import LoadStepper, StaticStepper
from plastx.analyses.stepping.in_time import StepControl, TimeCourse
from plastx.analyses.stepping.step_error import ErrorEstimator
from plastx.case import StaticSettings
from plastx.fem.model import Model
from plastx.fem.plastic_flow import may_soften
from plastx.fem.snapshot import Snapshot


class Static(Analysis):
    """Equilibrium through time: the preloads, then the loads at t = 0, then the steps."""

    def __init__(self, model: Model, stepper: LoadStepper | None = None, times: np.ndarray | None = None) -> None:
        """A stochastic method gives the `stepper` of its ensemble, and the `times` of its rows."""
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, StaticSettings)
        self._stepper = stepper or StaticStepper(model, self.counters, RegularizationLog(self.outcome.records))
        self.counters = self._stepper.counters
        self._estimator = ErrorEstimator(self._stepper, model, settings.end / settings.steps)
        self._retracing = None
        if isinstance(self._stepper, StaticStepper) and may_retrace(model):
            self._retracing = Retracing(self._stepper, self._estimator, self.outcome)
        times = model.loading.step_times(settings.end, settings.steps) if times is None else times
        self._control = StepControl(times, 0.0, cutback=self._stepper.cutback, longest=self._estimator.longest)
        self._started = False
        self._shakedown = None if model.case.stochastic else Shakedown(model, times)

    @property
    def t(self) -> float:
        """The time of the last converged step."""
        return self._control.t

    @property
    def steps_taken(self) -> int:
        return self._control.taken

    def steps(self) -> Iterator[Step | Pause]:
        stepper, loading, outcome = self._stepper, self._stepper.loading, self.outcome
        if not self._started:
            self._started = stepper.apply(loading.preload, "the preload", outcome) and stepper.apply(
                loading.at(0.0), "the loads at t = 0", outcome
            )
            if not self._started:
                return
            yield self._row(Step(0.0, 0.0))
        if not self._take_up_changes():
            return
        policies = stepper.policies(self._control)
        course = TimeCourse(self._retracing or self._estimator, self._control, self.model, outcome, policies)
        for item in course.steps(self.counters):
            yield item if isinstance(item, Pause) else self._row(item)
            if isinstance(item, Step) and not self._take_up_changes():
                return
        if self._shakedown:
            outcome.details |= self._shakedown.details()
        if outcome.status == Status.COLLAPSED and (loads := describe_loads(self.model, self._control.t)):
            outcome.message += f" The last load that held: {loads}."
        elif outcome.status == Status.NOT_CONVERGED:
            outcome.message += f" {_advice(self.model)}"

    def snapshot(self) -> Snapshot:
        snapshot = self._stepper.snapshot()
        snapshot.scalars.update(self._control.save(), started=self._started, flow_rate=self._estimator.flow_rate)
        if self._shakedown:
            self._shakedown.save(snapshot)
        if self._retracing:
            self._retracing.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._stepper.restore(snapshot)
        if self._retracing:
            self._retracing.restore(snapshot)
        self._control.restore(snapshot.scalars)
        self._started, self._estimator.flow_rate = snapshot.scalars["started"], snapshot.scalars.get("flow_rate", 0.0)
        if self._shakedown:
            self._shakedown.restore(snapshot)

    def _take_up_changes(self) -> bool:
        """Balance what the caller has changed since the last row, before time goes on. False if that fails."""
        if self._control.finished or not self.model.problem.further:
            return True
        return self._stepper.apply(self._stepper.carried, f"the change of a term at t = {self.t:g}", self.outcome)

    def _row(self, step: Step) -> Step:
        if self._shakedown:
            self._shakedown.note(step.t)
        first = self._stepper.first_yield
        return replace(step, onset=first and Onset(step.t - first[0], first[1]))


def _advice(model: Model) -> str:
    if not model.case.solver.cutback:
        return "Allow solver.cutback, or take more steps."
    if may_soften(model):
        return 'The material softens, and the body may snap back here: try analysis.type = "arc_length".'
    if model.finite:
        return (
            'The body may buckle, neck or snap here: try analysis.type = "arc_length". Or its cells are too distorted.'
        )
    if not model.symmetric and any(region.law.material.friction_angle for region in model.state.regions):
        return "Non-associated flow may be unstable here: try a larger dilatancy_angle, or a little viscosity."
    return "Whether the body can carry this load is not known. Try a larger solver.max_iterations, or more steps."
