"""The watch that every analysis keeps on the limits of its theory."""

from plastx.analyses.analysis import Outcome, Status
from plastx.analyses.geometry.large_motion import LargeMotion
from plastx.fem.model import Model


class Watch:
    """Adds to the model's warnings. Collective."""

    def __init__(self, model: Model, *, to_collapse: bool = False) -> None:
        """On a path `to_collapse`, small strain gives a motion whose size has no meaning."""
        self._model = model
        self._motion = LargeMotion(model)
        self._idle = to_collapse and not model.finite

    def note(self) -> None:
        """Judge the step that has just been committed."""
        if not self._idle:
            self._motion.note()

    def conclude(self, outcome: Outcome) -> None:
        """Judge the run, once `outcome` has its status."""
        if outcome.status != Status.COLLAPSED:  # the motion of a collapse is large in any theory
            self._motion.warn()
