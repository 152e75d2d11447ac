"""The quasi-static analysis."""

import math
from collections.abc import Iterator

from plastx.case import StaticSettings
from plastx.fem.analysis import Analysis, Pause, Snapshot, Step
from plastx.fem.load_path import LoadPath
from plastx.fem.marching import march
from plastx.fem.model import Model
from plastx.fem.stepping import StepControl, step_times


class Static(Analysis):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, StaticSettings)
        self._path = LoadPath(model, self.tally)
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
        yield from march(path, self._control, self.model, self.tally, outcome)

    def snapshot(self) -> Snapshot:
        snapshot, size = self._path.snapshot(), self._control.size
        snapshot.scalars.update(started=self._started, t=self._control.t, size=size if math.isfinite(size) else None)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._path.restore(snapshot)
        self._started = snapshot.scalars["started"]
        self._control.t, self._control.size = snapshot.scalars["t"], snapshot.scalars["size"] or math.inf
