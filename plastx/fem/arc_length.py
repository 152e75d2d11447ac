"""The arc-length analysis: the equilibrium path through peaks, snap-through and snap-back."""

import copy
import math

from plastx.case import ArcLengthSettings
from plastx.fem.analysis import Status
from plastx.fem.continuation import has_levelled
from plastx.fem.flow import may_soften
from plastx.fem.gauges import gauge_of
from plastx.fem.model import Model
from plastx.fem.pace import Pace, tracing_pace
from plastx.fem.tracing import ON_TARGET, Tracing

_TOLERANCE = 1e-3  # of peaks and plateaus


class ArcLength(Tracing):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, ArcLengthSettings)
        self._stop, self._max_steps = settings.stop, settings.max_steps
        for index, probe in enumerate(model.case.probe):
            if self._stop and self._stop.probe == probe.name:
                self._gauge = gauge_of(model, probe, f"probe[{index}]")

    def _pace(self) -> Pace:
        damages = any(region.law.critical_damage for region in self.model.state.regions)
        return tracing_pace(_TOLERANCE, open_ended=not (self._stop or damages))

    def _progress(self) -> float:
        return min(1.0, max((len(self.path.factors) - 1) / self._max_steps, 1 + self._excess(trial=False)))

    def _first_factor(self, yield_factor: float | None) -> float:
        self.path.span = -self._overshoot(trial=False)
        target = (self._stop and self._stop.load_factor) or 0.0
        return math.copysign(min(yield_factor or math.inf, abs(target) or yield_factor or 1.0), target)

    def _excess(self, *, trial: bool) -> float:
        damage = super()._excess(trial=trial)
        return max(damage, self._overshoot(trial=trial) / self.path.span) if self.path.span else damage

    def _overshoot(self, *, trial: bool) -> float:
        """The value that decides the stop, less its target."""
        model, stop = self.model, self._stop
        if stop is None:
            return 0.0
        if stop.load_factor is not None:
            return (self._continuation.factor if trial else self.path.factors[-1]) - stop.load_factor
        assert stop.value is not None
        if not trial:
            return self._gauge.read(model) - stop.value
        # Probes read the committed state, so commit for a moment.
        equilibrium, saved = self._loads.equilibrium, copy.deepcopy(model.snapshot())
        model.commit(equilibrium.u.x.array, equilibrium.unbalanced)
        value = self._gauge.read(model)
        model.restore(saved)
        return value - stop.value

    def _judge(self) -> tuple[Status, str] | None:
        path, stop, factor = self.path, self._stop, self.path.factors[-1]
        if stop:
            overshoot = self._overshoot(trial=True)
            if path.span and overshoot / path.span >= -ON_TARGET:
                event = f'"{stop.probe}" reached {stop.value:g} at' if stop.probe else "The path reached"
                return Status.FINISHED, f"{event} a load factor of {factor:.6g}."
            if not path.span or (stop.load_factor or stop.value or 0) == 0:
                # A path that starts on its target stops on its return there.
                path.span = max(path.span, -overshoot, key=abs)
            if stop.load_factor and self._cannot_reach(stop.load_factor):
                message = f"The body collapses at a load factor of {path.peak:.6g}, short of {stop.load_factor:g}."
                return Status.COLLAPSED, message
        if len(path.factors) <= self._max_steps:
            return None
        if stop:
            self.outcome.warnings.append("analysis.stop was not reached. Raise analysis.max_steps, or check the stop.")
        return Status.FINISHED, f"The path was followed for {self._max_steps} steps, to a load factor of {factor:.6g}."

    def _cannot_reach(self, target: float) -> bool:
        """A body that softens is followed further: it may snap through."""
        path = self.path
        if may_soften(self.model) or not has_levelled(
            path.lengths, [*map(abs, path.factors)], _TOLERANCE * abs(path.peak)
        ):
            return False
        return abs(path.peak) + self._continuation.reserve() < abs(target)

    def _conclude(self) -> None:
        self.outcome.details["peak_load_factor"] = self.path.peak
