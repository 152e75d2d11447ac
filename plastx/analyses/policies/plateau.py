"""The end of a path whose factor has levelled off."""

import numpy as np

from plastx.analyses.analysis import Status
from plastx.analyses.continuation.path_following import PathFollowing
from plastx.analyses.equations.bordered import has_levelled
from plastx.analyses.stepping.controller import StepPolicy, Stop

_FALLEN = 0.8  # of the peak
_MOST_STEPS = 2000


class Plateau(StepPolicy):
    """Stop where the factor rises no more, to a `tolerance`, and keep the motion there as the `mechanism`."""

    def __init__(self, course: PathFollowing, tolerance: float) -> None:
        self._course = course
        self._tolerance = tolerance
        self.mechanism = np.zeros_like(course.motion)

    def accept(self) -> None:
        path, continuation = self._course.path, self._course.continuation
        factor, peak = path.factors[-1], max(path.factors)
        accuracy = self._tolerance * peak
        if factor >= peak - accuracy:
            self.mechanism[:] = continuation.motion
        levelled = factor < _FALLEN * peak or has_levelled(path.lengths, path.factors, accuracy)
        path.exhausted = levelled and factor + continuation.reserve() <= peak + accuracy / 4
        if factor < peak - accuracy and not self._course.model.problem.stable:
            path.exhausted = True  # under the load of the first peak, the body would jump

    def ending(self) -> Stop | None:
        if self._course.path.exhausted:
            return Stop()
        if len(self._course.path.factors) > _MOST_STEPS:
            message = f"The {self._course.factor_name} had not levelled off after {_MOST_STEPS} steps."
            return Stop(Status.NOT_CONVERGED, message)
        return None
