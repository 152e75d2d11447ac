"""The watch that every analysis keeps on the limits of its theory.

A check is a collective function that gives the warnings of the model's committed state. They hold no measured number,
so each is given once, however many steps, samples or resumed runs find it.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from plastx.analyses.accuracy.screening import COLLAPSE_LOADS
from plastx.analyses.analysis import Outcome, Status
from plastx.analyses.geometry.large_motion import LargeMotion
from plastx.analyses.limits import cells, logarithmic, motion, strength
from plastx.analyses.limits.directions import Directions
from plastx.fem.model import Model

type Check = Callable[[Model], Iterable[str]]


class Watch:
    """Adds to the model's warnings. Collective."""

    def __init__(self, model: Model, *, to_collapse: bool = False) -> None:
        """On a path `to_collapse`, small strain gives a motion whose size has no meaning."""
        self._model = model
        self._to_collapse = to_collapse
        self._motion = LargeMotion(model)
        self._each_step: list[Check] = []
        self._at_end: list[Check] = [strength.of_materials, cells.hourglass]
        if model.finite:
            self._each_step += [Directions(model).warnings, logarithmic.long_shear, logarithmic.swelling]
        if not to_collapse:
            self._each_step.append(cells.faceted_sleeve)
        if model.case.analysis.type == "dynamic":
            self._each_step += [motion.heated_damping, motion.ringing_front]
            self._at_end += [motion.coriolis, motion.braking]

    def note(self) -> None:
        """Judge the step that has just been committed."""
        self._apply(self._each_step)
        if not self._to_collapse:
            self._motion.note()

    def note_realisations(self, variables: np.ndarray) -> None:
        """Judge the internal variables of an ensemble, which the model does not hold."""
        self._apply([partial(strength.of_materials, variables=variables)])

    def conclude(self, outcome: Outcome) -> None:
        """Judge the run, once `outcome` has its status."""
        self._apply(self._at_end)
        if outcome.status != Status.COLLAPSED:  # the motion of a collapse is large in any theory
            self._motion.warn()
        if outcome.status == Status.COLLAPSED or any(map(outcome.details.get, COLLAPSE_LOADS)):
            self._apply([strength.point_forces, strength.non_associated_flow, strength.late_stiffening])
            if not self._model.finite:
                self._apply([strength.late_hardening])

    def _apply(self, checks: Iterable[Check]) -> None:
        warnings = self._model.warnings
        warnings += [warning for check in checks for warning in check(self._model) if warning not in warnings]
