"""The arc-length analysis: the equilibrium path through peaks, snap-through and snap-back."""

import copy
import math

from plastx.analyses.analysis import Status
from plastx.analyses.continuation.path_following import PathFollowing
from plastx.analyses.continuation.step_size import StepTargets, tracing_targets
from plastx.analyses.equations.bordered import has_levelled
from plastx.analyses.policies.on_path import ON_TARGET
from plastx.analyses.stepping.controller import Stop
from plastx.case import ArcLengthSettings
from plastx.fem.model import Model
from plastx.fem.plastic_flow import may_peak
from plastx.fem.probes.probe import functional_of
from plastx.fem.probes.quantities import Solution
from plastx.fem.snapshot import Snapshot
from plastx.solvers.newton import Convergence

_TOLERANCE = 1e-3  # of peaks and plateaus
_SPENT = "The path was followed for"
_MISSED = "analysis.stop was not reached. Raise analysis.max_steps, or check the stop."


class ArcLength(PathFollowing):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        settings = model.case.analysis
        assert isinstance(settings, ArcLengthSettings)
        self._stop, self._max_steps = settings.stop, round(settings.max_steps / model.case.step_scale)
        self._span = 0.0  # from the start to the value at which to stop
        for index, probe in enumerate(model.case.probe):
            if self._stop and self._stop.probe == probe.name:
                self._probe = functional_of(model, probe, f"probe[{index}]")

    def targets(self) -> StepTargets:
        return tracing_targets(self.model, self.path, _TOLERANCE, has_target=self._stop is not None)

    @property
    def progress(self) -> float:
        return min(1.0, max((len(self.path.factors) - 1) / self._max_steps, 1 + self.excess(trial=False)))

    def _first_factor(self, yield_factor: float | None) -> float:
        target = (self._stop and self._stop.load_factor) or 0.0
        return math.copysign(min(yield_factor or math.inf, abs(target) or yield_factor or 1.0), target)

    def excess(self, *, trial: bool) -> float:
        damage = super().excess(trial=trial)
        return max(damage, self._overshoot(trial=trial) / self._span) if self._span else damage

    def _overshoot(self, *, trial: bool) -> float:
        """The value that decides the stop, less its target."""
        model, stop = self.model, self._stop
        if stop is None:
            return 0.0
        if stop.load_factor is not None:
            return (self.continuation.factor if trial else self.path.factors[-1]) - stop.load_factor
        assert stop.value is not None
        if not trial:
            return float(self._probe(Solution.of(model))) - stop.value
        # Probes read the committed state, so commit for a moment.
        equilibrium, saved = self._loads.equilibrium, copy.deepcopy(model.snapshot())
        model.commit(equilibrium.u.x.array, equilibrium.unbalanced)
        value = float(self._probe(Solution.of(model)))
        model.restore(saved)
        return value - stop.value

    def advance(self, result: Convergence) -> None:
        """A body that softens is followed further than its peak: it may snap through."""
        super().advance(result)
        path, target = self.path, abs((self._stop and self._stop.load_factor) or 0.0)
        factors, peak = [*map(abs, path.factors)], abs(path.peak)
        levelled = target and not may_peak(self.model) and has_levelled(path.lengths, factors, _TOLERANCE * peak)
        path.exhausted = bool(levelled and peak + self.continuation.reserve() < target)

    def ending(self) -> Stop | None:
        if damaged := super().ending():
            return damaged
        path, stop, factor = self.path, self._stop, self.path.factors[-1]
        if stop:
            overshoot = self._overshoot(trial=False)
            if self._span and overshoot / self._span >= -ON_TARGET:
                event = f'"{stop.probe}" reached {stop.value:g} at' if stop.probe else "The path reached"
                return Stop(message=f"{event} a load factor of {factor:.6g}.")
            # A path that starts on its target has no span yet, and stops on its return there.
            self._span = self._span or -overshoot
            if path.exhausted and stop.load_factor:
                return Stop(
                    Status.COLLAPSED,
                    f"The body collapses at a load factor of {path.peak:.6g}, short of {stop.load_factor:g}.",
                )
        if len(path.factors) <= self._max_steps:
            return None
        return Stop(message=f"{_SPENT} {len(path.factors) - 1} steps, to a load factor of {factor:.6g}.")

    def _conclude(self) -> None:
        outcome = self.outcome
        outcome.details["peak_load_factor"] = self.path.peak
        outcome.warnings[:] = [warning for warning in outcome.warnings if warning != _MISSED]  # of a resumed run
        if self._stop and outcome.message.startswith(_SPENT):
            outcome.warnings.append(_MISSED)

    @property
    def _stop_as_stored(self) -> str:
        """As checkpoints have had it since release 1."""
        return f"Stop({', '.join(f'{key}={value!r}' for key, value in self._stop)})" if self._stop else "None"

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        snapshot.scalars.update(stop=self._stop_as_stored, span=self._span)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        if snapshot.scalars["stop"] == self._stop_as_stored:
            self._span = snapshot.scalars["span"]
        else:
            self.path.exhausted = False
