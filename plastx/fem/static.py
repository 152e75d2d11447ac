"""The quasi-static analysis."""

import math
from collections.abc import Iterator

from plastx.case import StaticSettings
from plastx.fem.analysis import Analysis, Pause, Snapshot, Status, Step
from plastx.fem.collapse import describe_loads
from plastx.fem.flow import may_soften
from plastx.fem.load_path import LoadPath
from plastx.fem.marching import march
from plastx.fem.model import Model
from plastx.fem.record import Record
from plastx.fem.stepping import StepControl, step_times


class Static(Analysis):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, StaticSettings)
        self._path = LoadPath(model, self.tally, Record(self.outcome.records))
        times = step_times(settings.end, settings.steps, model.loading.corners())
        self._control = StepControl(times, 0.0, cutback=model.case.solver.cutback)
        self._started = False

    def steps(self) -> Iterator[Step | Pause]:
        path, loading, outcome = self._path, self.model.loading, self.outcome
        if not self._started:
            self._started = path.apply(loading.preload, "the preload", outcome) and path.apply(
                loading.at(0.0), "the loads at t = 0", outcome
            )
            if not self._started:
                return
            yield Step(0.0, 0.0)
        yield from march(path, self._control, self.model, self.tally, outcome, path.diagnose)
        if outcome.status == Status.COLLAPSED and (loads := describe_loads(self.model, self._control.t)):
            outcome.message += f" The last load that held: {loads}."
        elif outcome.status == Status.NOT_CONVERGED:
            outcome.message += f" {_advice(self.model)}"

    def snapshot(self) -> Snapshot:
        snapshot, control = self._path.snapshot(), self._control
        size = control.size if math.isfinite(control.size) else None
        snapshot.scalars.update(started=self._started, t=control.t, size=size, aim=control.aim)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._path.restore(snapshot)
        saved, control = snapshot.scalars, self._control
        self._started = saved["started"]
        control.t, control.size, control.aim = saved["t"], saved["size"] or math.inf, saved["aim"]


def _advice(model: Model) -> str:
    if not model.case.solver.cutback:
        return "Allow solver.cutback, or take more steps."
    if may_soften(model):
        return 'The material softens, and the body may snap back here: try analysis.type = "arc_length".'
    if not model.symmetric and any(region.law.material.friction_angle for region in model.state.regions):
        return "Non-associated flow may be unstable here: try a larger dilatancy_angle, or a little viscosity."
    return "No collapse was found. Try a larger solver.max_iterations, or a looser solver.tolerance."
