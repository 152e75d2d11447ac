"""The policies that every step along an equilibrium path has."""

from typing import Protocol

from plastx.analyses.analysis import Status
from plastx.analyses.continuation.step_size import PathStep, StepTargets
from plastx.analyses.stepping.controller import Retry, StepPolicy, Stop
from plastx.solvers.newton import Convergence

ON_TARGET = 1e-6  # how closely a step lands on an event
_MOST_LANDINGS = 20  # tries of one step
_MOST_CUTS = 20
_MOST_FAILURES = 8


class PathCourse(Protocol):
    """What is needed of a `PathFollowing`."""

    share: float
    trial: PathStep

    def targets(self) -> StepTargets: ...
    def excess(self, *, trial: bool) -> float: ...
    def position(self, *, trial: bool) -> str: ...


class Landing(StepPolicy):
    """Shorten a step that passes an event so that it ends there, by the Illinois rule."""

    def __init__(self, course: PathCourse) -> None:
        self._course = course
        self._tries = 0
        self._kept = self._last = 0.0, 0.0  # two shares of the guess that lie around the event, each with its excess

    def judge(self, result: Convergence) -> Retry | None:
        course = self._course
        excess = course.excess(trial=True) if result.converged else 0.0
        if (abs(excess) if self._tries else excess) <= ON_TARGET or self._tries == _MOST_LANDINGS:
            self._tries = 0
            return None
        if not self._tries:
            self._kept = 0.0, course.excess(trial=False)
        else:
            self._kept = self._last if excess * self._last[1] < 0 else (self._kept[0], self._kept[1] / 2)
        self._last = course.share, excess
        self._tries += 1
        course.share -= excess * (course.share - self._kept[0]) / (excess - self._kept[1])
        return Retry("past an event")


class PathCutback(StepPolicy):
    """Halve a step that has failed, or that misses its targets by too much."""

    def __init__(self, course: PathCourse) -> None:
        self._course = course
        self._cuts = self._failures = 0

    def judge(self, result: Convergence) -> Retry | Stop | None:
        course = self._course
        if result.converged and (self._cuts == _MOST_CUTS or course.targets().accepts(course.trial)):
            return None
        self._cuts += 1
        self._failures += not result.converged
        if self._failures > _MOST_FAILURES or self._cuts > _MOST_CUTS:
            return Stop(Status.NOT_CONVERGED, f"The path could not be followed beyond {course.position(trial=False)}.")
        course.share /= 2
        return Retry("too coarse" if result.converged else "no convergence")

    def accept(self) -> None:
        self._cuts = self._failures = 0
