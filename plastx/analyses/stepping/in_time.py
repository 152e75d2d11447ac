"""Steps through time, or through a share of a load: their sizes, and the policies that they all have."""

import math
from collections.abc import Generator, Sequence
from typing import Any, Protocol

import numpy as np

from plastx.analyses.analysis import Outcome, Pause, Status, Step
from plastx.analyses.damage import LANDING, damage_share
from plastx.analyses.limits.watch import Watch
from plastx.analyses.policies.damage import CriticalDamage
from plastx.analyses.stepping.controller import Course, Retry, StepPolicy, Stop, take_steps
from plastx.fem.loads.breakpoints import SAME_TIME
from plastx.fem.model import Model
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence

_SMALLEST = 1e-4  # of the interval between two landings
_SHORTEST = 10 * SAME_TIME  # of the whole run: no step is cut below this for its error
_EASY = 8  # Newton iterations; a step that took more does not grow
_DEEPEST = 8  # parts of the regular step, in a pass of [accuracy]
_STEPS_TO_PAUSE = 20


class Stepper(Protocol):
    def attempt(self, start: float, end: float) -> Convergence:
        """Solve for the trial state at `end` from the committed one at `start`."""

    def commit(self) -> None: ...


class StepControl:
    """Chooses the times from `t` to the last of `landings`, and skips none of those.

    Two sizes bound a step. `size` is halved when a step fails, and doubles after an easy one. `longest` keeps the
    error small: it follows the stepper's estimate, but never exceeds the value that it is given.
    """

    def __init__(
        self, landings: np.ndarray, t: float, *, cutback: bool, size: float = math.inf, longest: float = math.inf
    ) -> None:
        self._landings, self._cutback = landings, cutback
        self.t, self.size, self.longest, self._ceiling = t, size, longest, longest
        self.end = t  # of the trial step
        self.aim: float | None = None  # the end of the next step, if it is to land on an event
        self.taken = 0  # steps, whether rows or not
        self.between_rows = False  # the model has moved on since the last row of the history

    @property
    def finished(self) -> bool:
        return self._next() == len(self._landings)

    @property
    def progress(self) -> float:
        return self.t / float(self._landings[-1])

    @property
    def step(self) -> float:
        """The length of the trial step."""
        return self.end - self.t

    def propose(self) -> float:
        """Set the `end` of the next step. The way to a landing is divided evenly, so that no sliver is left."""
        landing = float(self._landings[self._next()])
        if self.aim is not None:
            self.end = min(self.aim, landing)
        else:
            parts = math.ceil((landing - self.t) / min(self.size, self.longest) - 1e-6)
            self.end = landing if parts <= 1 else self.t + (landing - self.t) / parts
        return self.end

    def resize(self, ratio: float) -> bool:
        """Make `longest` a multiple of the trial step. False if that step is too short to be tried again."""
        shortest = _SHORTEST * float(self._landings[-1])
        kept = self.longest if ratio > 3 else 0.0  # a step that a landing has cut short says little about a longer one
        self.longest = min(max(ratio * self.step, shortest, kept), self._ceiling)
        self.aim = None
        return self.step > 2 * shortest

    def accept(self, iterations: int) -> None:
        """The step is a row of the history, unless it is one of those that `longest` puts between two rows."""
        self.between_rows = self.end != self._landings[self._next()] and self.size >= self.longest
        self.t, self.aim, self.taken = self.end, None, self.taken + 1
        if iterations <= _EASY:
            self.size *= 2

    def halve(self) -> None:
        self.size, self.aim = self.step / 2, None

    def may_halve(self) -> bool:
        following = self._next()
        interval = self._landings[following] - self._landings[following - 1]
        return bool(self._cutback and self.step / 2 >= _SMALLEST * interval)

    def shorten(self, share: float) -> bool:
        """Aim at a share of the trial step, to land on an event. False if that is no step at all."""
        size = min(max(share, 0.01), 0.9999) * self.step
        if allowed := bool(size > SAME_TIME * self._landings[-1]):
            self.size, self.aim = size, self.t + size
        return allowed

    def save(self) -> dict[str, Any]:
        """Scalars for a snapshot. JSON has no infinity."""
        sizes = {"size": self.size, "longest": self.longest, "ceiling": self._ceiling}
        scalars = {"t": self.t, "aim": self.aim, "substeps": self.taken, "unreported": self.between_rows}
        return scalars | {name: size if size < math.inf else None for name, size in sizes.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Release 1 stored fewer keys, and a dynamic run's size as "cut"."""
        self.t, self.aim, self.size = saved["t"], saved["aim"], saved.get("size") or saved.get("cut") or math.inf
        self.taken, self.between_rows = saved.get("substeps", 0), saved.get("unreported", False)
        if saved.get("ceiling") == self.save()["ceiling"]:  # unless the resumed case asks for other steps
            self.longest = saved.get("longest") or self._ceiling

    def _next(self) -> int:
        return int(np.searchsorted(self._landings, self.t + SAME_TIME * self._landings[-1] / 2, side="right"))


def tempered(error: float, step: float, regular: float) -> float:
    """An error that cuts no step far below the `regular` one: at a shock or a singularity it would never be met."""
    return min(error, 0.7 * (_DEEPEST * step / regular) ** 2)


class Accuracy(StepPolicy):
    """Size the steps by the `Convergence.error` that the stepper estimates, and repeat one that has too much."""

    def __init__(self, control: StepControl) -> None:
        self._control = control

    def judge(self, result: Convergence) -> Retry | None:
        if not result.converged:
            return None
        error = result.error or 1e-9
        may_repeat = self._control.resize(min(max(0.85 / math.sqrt(error), 0.1), 4.0))
        return Retry("inaccurate") if error > 1 and may_repeat else None


class Cutback(StepPolicy):
    """Halve a step that has failed, and stop at the last landing. A step past the critical damage is aimed at it."""

    def __init__(self, control: StepControl, model: Model) -> None:
        self._control = control
        self._model = model

    def judge(self, result: Convergence) -> Retry | Stop | None:
        control, model = self._control, self._model
        if result.converged:
            reached = damage_share(model, model.state.trial)
            if reached <= 1 + LANDING:
                return None
            before = damage_share(model, model.state.committed)
            if control.shorten((1 - before) / (reached - before)):
                return Retry("critical damage")
        if control.may_halve():
            control.halve()
            return Retry("no convergence")
        message = (
            f"No equilibrium was found beyond t = {control.t:g}: the step to t = {control.end:g} did not converge."
        )
        return Stop(Status.NOT_CONVERGED, message)

    def ending(self) -> Stop | None:
        return Stop() if self._control.finished else None


class TimeCourse(Course):
    """The `policies` of the analysis are asked before those of all steps in time."""

    def __init__(
        self,
        stepper: Stepper,
        control: StepControl,
        model: Model,
        outcome: Outcome,
        policies: Sequence[StepPolicy] = (),
    ) -> None:
        self._stepper = stepper
        self._control = control
        self._outcome = outcome
        self._watch = Watch(model)
        self.policies = [*policies, CriticalDamage(self, model, outcome), Accuracy(control), Cutback(control, model)]

    @property
    def progress(self) -> float:
        return self._control.progress

    def position(self, *, trial: bool) -> str:
        return f"t = {self._control.end if trial else self._control.t:g}"

    def attempt(self) -> Convergence:
        return self._stepper.attempt(self._control.t, self._control.propose())

    def advance(self, result: Convergence) -> None:
        self._control.accept(result.iterations)

    def commit(self, result: Convergence) -> Step | Pause | None:
        control = self._control
        self._stepper.commit()
        if not control.between_rows:
            self._watch.note()
            return Step(control.t, control.progress, result.iterations)
        if control.taken % _STEPS_TO_PAUSE:
            return None
        return Pause(control.progress, f"substep {control.taken}, t = {control.t:.6g}")

    def steps(self, counters: Counters) -> Generator[Step | Pause]:
        """`take_steps`, with a last row where it stops between two."""
        control, outcome = self._control, self._outcome
        yield from take_steps(self, counters, outcome)
        if control.between_rows:
            control.between_rows = False
            counters.steps += 1
            yield Step(control.t, control.progress)
        self._watch.conclude(outcome)
