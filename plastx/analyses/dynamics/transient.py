"""The dynamic analysis: a static preload, the initial state, then the steps of one scheme."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plastx.analyses.analysis import Analysis, Pause, Status, Step
from plastx.analyses.dynamics import damped_flow, diagnostics
from plastx.analyses.dynamics.explicit import Explicit
from plastx.analyses.dynamics.implicit import Implicit
from plastx.analyses.dynamics.product_formula import ProductFormula
from plastx.analyses.dynamics.scheme import Scheme
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.analyses.static_step import StaticStepper
from plastx.analyses.stepping.in_time import StepControl, TimeCourse
from plastx.case import DynamicSettings
from plastx.errors import InputError
from plastx.fem.loads.breakpoints import step_times
from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.parallel import anywhere, together


class Dynamic(Analysis):
    """Motion through time, by the `Scheme` that the case names."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, DynamicSettings)
        settings = settings.model_copy(update={"damping": settings.damping.coefficients()})
        self._preloaded = _has_preload(model)
        self._velocity = _initial_velocity(model)
        self._record = RegularizationLog(self.outcome.records)
        self.scheme = self._scheme(settings)
        times = step_times(settings.end, settings.steps, settings.times)
        self._control = StepControl(times, 0.0, cutback=model.case.solver.cutback, longest=self.scheme.step)
        self._started = False
        self.outcome.warnings += [
            *diagnostics.about_loads(model, settings, self.scheme.step),
            *diagnostics.about_supports(model),
        ]

    @property
    def steps_taken(self) -> int:
        return self._control.taken

    def steps(self) -> Iterator[Step | Pause]:
        outcome = self.outcome
        made_anew = (*diagnostics.OF_RESULT, damped_flow.OPENING)
        outcome.warnings[:] = [warning for warning in outcome.warnings if not warning.startswith(made_anew)]
        if not self._started:
            self._started = self._start()
            if not self._started:
                return
            yield self._row(Step(0.0, 0.0))
        self.model.problem.refresh(self.model.converged())
        for item in TimeCourse(self.scheme, self._control, self.model, outcome).steps(self.counters):
            yield item if isinstance(item, Pause) else self._row(item)
            if not self._control.finished:
                self.model.problem.refresh(self.model.converged())
        self._conclude()

    def snapshot(self) -> Snapshot:
        snapshot = self.scheme.snapshot()
        snapshot.scalars.update(self._control.save(), started=self._started)
        self._record.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self.scheme.restore(snapshot)
        self._record.restore(snapshot)
        if self.model.finite and isinstance(self.scheme, Explicit):
            self._control.longest = math.inf  # the saved one suits the cells as they are now
        self._control.restore(snapshot.scalars)
        self._started = snapshot.scalars["started"]

    def _scheme(self, settings: DynamicSettings) -> Scheme:
        if settings.scheme == "explicit":
            return Explicit(self.model, settings)
        if settings.scheme == "product_formula":
            return ProductFormula(self.model, settings, self.counters)
        return Implicit(self.model, settings, self.counters, self._record)

    def _start(self) -> bool:
        model, outcome = self.model, self.outcome
        if self._preloaded and not StaticStepper(model, self.counters, self._record).apply(
            _preload(model), "the preload", outcome
        ):
            return False
        model.problem.refresh(model.converged())
        if not self.scheme.begin(self._velocity):
            outcome.status = Status.NOT_CONVERGED
            outcome.message = "The material fails under the displacements that the supports have at t = 0."
        return outcome.status == Status.FINISHED

    def _row(self, step: Step) -> Step:
        return replace(step, columns=self.scheme.energy.row(self.scheme.motion))

    def _conclude(self) -> None:
        scheme, outcome = self.scheme, self.outcome
        outcome.warnings += diagnostics.about_result(scheme.energy)
        outcome.warnings += scheme.damped_flow.warnings()
        outcome.details["energy_error"] = scheme.energy.relative_error
        if isinstance(scheme, Explicit):
            outcome.details.update(stable_step=scheme.whole_stable_step, substeps=self._control.taken)
        if outcome.status == Status.NOT_CONVERGED and not isinstance(scheme, Implicit):
            outcome.message = f"No step beyond t = {self._control.t:g} succeeded: {scheme.failure}."


def _preload(model: Model) -> Loads:
    """What a term exerts on the undeformed body is cancelled in it, so as to act from t = 0 on, as a load does."""
    return replace(model.loading.preload, force=model.loading.preload.force + model.loading.rest_force)


def _has_preload(model: Model) -> bool:
    """Raises if it has one that the supports cannot hold."""
    if not anywhere(model.comm, (_preload(model) - model.loading.start).any()):
        return False
    try:
        model.refuse_rigid_motion()
    except InputError as error:
        raise InputError(f"{error} A preload is applied statically, and needs that; other loads do not.") from None
    return True


def _initial_velocity(model: Model) -> np.ndarray:
    points = model.discretization.node_coordinates
    velocity = np.zeros((len(points), model.discretization.dimension))
    with together(model.comm):
        for axis, expression in model.case.initial.velocity.components.items():
            velocity[:, axis] = expression(points, 0.0)
    return velocity.ravel() + model.velocity.x.array  # that which an earlier stage left
