"""After each pass: stop, halve the steps, or refine the mesh."""

import math
from collections.abc import Sequence
from enum import Enum, auto

from plastx.analyses.accuracy.extrapolation import Series
from plastx.analyses.accuracy.goals import Pass
from plastx.analyses.accuracy.indicators import FORMULAS

MOST_HALVINGS = 10
_STEP_SHARE = 0.4  # of the tolerance
_STALE = 4  # the steps are checked again once the mesh has so many times the unknowns


class Move(Enum):
    STOP = auto()
    HALVE_STEPS = auto()
    REFINE_MESH = auto()


class RefinementPlan:
    """The errors of the last of some passes, and what to do about them."""

    def __init__(self, passes: Sequence[Pass], singular: Sequence[str], tolerance: float, dimension: int) -> None:
        """`singular` names the goals that earlier passes have found to have no limit."""
        self._passes, self._last, self._tolerance = passes, passes[-1], tolerance
        series = {name: Series(passes, name, dimension) for name in self._last.goals}
        estimates = {name: one.estimate(tolerance) for name, one in series.items()}
        self.singular = [
            name
            for name, one in series.items()
            if name in singular or (estimates[name].mesh > tolerance / 2 and one.is_singular())
        ]
        self._series = {name: one for name, one in series.items() if name not in self.singular}
        self.estimates = {name: estimates[name] for name in self._series}
        self.unmet = [name for name, estimate in self.estimates.items() if estimate.total > tolerance]

    def move(self, may_refine: bool = True) -> Move:
        if not self.estimates:
            return Move.STOP
        last, tolerance = self._last, self._tolerance
        mesh = max(0.0 if math.isinf(one.mesh) else one.mesh for one in self.estimates.values())
        steps = max(one.steps for one in self.estimates.values())
        done = {one.halvings for one in self._passes if one.mesh == last.mesh}
        # Past a peak, the mesh must first show whether there is anything to converge to.
        may_halve = last.halvings < MOST_HALVINGS and not (last.softened and last.mesh < 2 and may_refine)
        if may_halve and not (self.unmet or self._steps_are_checked()):
            return Move.HALVE_STEPS
        if not self.unmet:
            return Move.STOP
        if may_halve and last.halvings + 1 not in done and steps > max(_STEP_SHARE * tolerance, mesh):
            return Move.HALVE_STEPS
        helps = any(self.estimates[name].mesh > (1 - _STEP_SHARE) * tolerance / 2 for name in self.unmet)
        return Move.REFINE_MESH if may_refine and (helps or may_halve) else Move.STOP

    def halvings(self) -> int:
        """For the next mesh: the longest steps that are good enough, of those that this mesh has been solved with."""
        for halvings in sorted(one.halvings for one in self._passes if one.mesh == self._last.mesh):
            errors = (one.estimate(self._tolerance, halvings).steps for one in self._series.values())
            if max(errors) <= _STEP_SHARE * self._tolerance:
                return halvings
        return self._last.halvings

    def urgency(self) -> dict[str, float]:
        """For each goal, and for the formulas, the mesh's error over what the tolerance leaves for it. At most 30."""
        room = {
            name: max(self._tolerance - one.steps - one.resolution, self._tolerance / 2)
            for name, one in self.estimates.items()
        }
        excess = {name: one.mesh / room[name] for name, one in self.estimates.items()}
        excess[FORMULAS] = self._last.misfit / (self._tolerance / 2)
        return {name: min(ratio, 30.0) for name, ratio in excess.items()}

    def _steps_are_checked(self) -> bool:
        recent = [one.mesh for one in self._passes if _STALE * one.dofs >= self._last.dofs]
        return not self._last.path_dependent or len(recent) > len(set(recent))
