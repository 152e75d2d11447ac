"""The end of a run at critical damage."""

import weakref

from plastx.analyses.analysis import Outcome, Status
from plastx.analyses.damage import LANDING, damage_share, describe_critical_damage, warn_of_softening
from plastx.analyses.stepping.controller import Course, StepPolicy, Stop
from plastx.fem.model import Model


class CriticalDamage(StepPolicy):
    """Stop where the damage has reached its critical value, and warn when a material begins to soften."""

    def __init__(self, course: Course, model: Model, outcome: Outcome) -> None:
        self._course = weakref.proxy(course)
        self._model = model
        self._outcome = outcome

    def accept(self) -> None:
        warn_of_softening(self._model, self._outcome, self._course.position(trial=True))

    def ending(self) -> Stop | None:
        if damage_share(self._model, self._model.state.committed) < 1 - LANDING:
            return None
        when, where = self._course.position(trial=False), describe_critical_damage(self._model)
        return Stop(Status.CRITICAL_DAMAGE, f"Damage became critical at {when}, {where}.")
