"""The step controller of every analysis in time: try a step, then keep it or cut it, and choose the next one."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from plastx.analyses.analysis import Outcome, Pause, Status, Step
from plastx.analyses.damage import LANDING, damage_share, describe_critical_damage, warn_of_softening
from plastx.analyses.limits.watch import Watch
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


@dataclass(frozen=True)
class Limit:
    """A step has no equilibrium at its end. Both numbers are shares of the step."""

    share: float  # where the load reaches the limit; 1 if that is not known
    margin: float  # the accuracy to which the limit is wanted


type Diagnosis = Callable[[float, float, bool], Limit | None]
"""Given the start and end of the step that has just failed, and whether it is the last try, finds a limit in it."""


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
        self.aim: float | None = None  # the end of the next step, if it is to land on an event
        self.taken = 0  # steps, whether rows or not
        self.between_rows = False  # the model has moved on since the last row of the history

    @property
    def finished(self) -> bool:
        return self._next() == len(self._landings)

    @property
    def progress(self) -> float:
        return self.t / float(self._landings[-1])

    def propose(self) -> float:
        """The end of the next step. The way to a landing is divided evenly, so that no sliver is left."""
        landing = float(self._landings[self._next()])
        if self.aim is not None:
            return min(self.aim, landing)
        parts = math.ceil((landing - self.t) / min(self.size, self.longest) - 1e-6)
        return landing if parts <= 1 else self.t + (landing - self.t) / parts

    def is_accurate(self, t: float, error: float | None) -> bool:
        """Judge the converged step to `t` by its `Convergence.error`, and size the next try or step by that."""
        if error is None:
            return True
        step, shortest = t - self.t, _SHORTEST * float(self._landings[-1])
        suitable = step * min(max(0.85 / math.sqrt(error or 1e-9), 0.1), 4.0)
        # A step that a landing has cut short says little about a longer one.
        self.longest = min(max(suitable, shortest, self.longest if suitable > 3 * step else 0.0), self._ceiling)
        if error > 1 and step > 2 * shortest:
            self.aim = None
            return False
        return True

    def accept(self, t: float, iterations: int) -> None:
        """The step is a row of the history, unless it is one of those that `longest` puts between two rows."""
        self.between_rows = t != self._landings[self._next()] and self.size >= self.longest
        self.t, self.aim, self.taken = t, None, self.taken + 1
        if iterations <= _EASY:
            self.size *= 2

    def reject(self, t: float) -> bool:
        """Halve the step to `t`, which failed. False if it may not be cut."""
        if allowed := self.may_cut(t):
            self.size, self.aim = (t - self.t) / 2, None
        return allowed

    def may_cut(self, t: float) -> bool:
        following = self._next()
        interval = self._landings[following] - self._landings[following - 1]
        return bool(self._cutback and (t - self.t) / 2 >= _SMALLEST * interval)

    def shorten(self, t: float, share: float) -> bool:
        """Aim at a share of the step to `t`, to land on an event. False if that is no step at all."""
        size = min(max(share, 0.01), 0.9999) * (t - self.t)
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


def take_steps(
    stepper: Stepper,
    control: StepControl,
    model: Model,
    counters: Counters,
    outcome: Outcome,
    diagnose: Diagnosis | None = None,
) -> Generator[Step | Pause]:
    """Yields each row of the history, and pauses between them. If it stops before the end, `outcome` says why."""
    damage = damage_share(model, model.state.committed)
    watch = Watch(model)
    while damage < 1 - LANDING and not control.finished:
        t = control.propose()
        result = stepper.attempt(control.t, t)
        if result.converged and not control.is_accurate(t, result.error):
            continue
        reached = damage_share(model, model.state.trial) if result.converged else 0.0
        if result.converged and reached <= 1 + LANDING:
            warn_of_softening(model, outcome, f"t = {t:g}")
            stepper.commit()
            control.accept(t, result.iterations)
            damage = reached
            if not control.between_rows:
                counters.steps += 1
                watch.note()
                yield Step(t, control.progress, result.iterations)
            elif control.taken % _STEPS_TO_PAUSE == 0:
                yield Pause(control.progress, f"substep {control.taken}, t = {t:.6g}")
        elif result.converged and control.shorten(t, (1 - damage) / (reached - damage)):
            continue
        elif _cut(control, t, diagnose, outcome):
            counters.cutbacks += 1
            yield Pause(control.progress, f"no convergence at t = {t:g}; cutting the step")
        else:
            break
    if control.between_rows:
        control.between_rows = False
        counters.steps += 1
        yield Step(control.t, control.progress)
    watch.conclude(outcome)
    if damage >= 1 - LANDING:
        outcome.status = Status.CRITICAL_DAMAGE
        outcome.message = f"Damage became critical at t = {control.t:g}, {describe_critical_damage(model)}."


def _cut(control: StepControl, t: float, diagnose: Diagnosis | None, outcome: Outcome) -> bool:
    """Shorten the step to `t`, which failed. False, with the reason in `outcome`, if that is of no use."""
    start, last_try = control.t, not control.may_cut(t)
    limit = diagnose(start, t, last_try) if diagnose else None
    if limit and (last_try or limit.share <= limit.margin):
        outcome.status = Status.COLLAPSED
        beyond = f"beyond t = {start + limit.share * (t - start):g}" if limit.share else "under any further load"
        outcome.message = f"The body collapsed: it held at t = {start:g}, and has no equilibrium {beyond}."
        return False
    if limit and control.shorten(t, limit.share - limit.margin / 2):
        return True
    if not control.reject(t):
        outcome.status = Status.NOT_CONVERGED
        outcome.message = f"No equilibrium was found beyond t = {start:g}: the step to t = {t:g} did not converge."
    return not last_try
