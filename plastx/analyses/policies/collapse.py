"""The overload search: a test of whether a failed static step exceeds the limit load.

The step is solved again with its share of the load increment unknown, for ever larger motions, and nothing is
committed. If the share levels off or falls short of 1, the step has no equilibrium, whatever the solver.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plastx.analyses.analysis import Status
from plastx.analyses.damage import damage_share
from plastx.analyses.equations.bordered import BorderedSystem, has_levelled
from plastx.analyses.stepping.controller import Retry, StepPolicy, Stop
from plastx.analyses.stepping.in_time import StepControl
from plastx.fem.loads.loading import Loads
from plastx.fem.loads.prescribed import Value
from plastx.fem.model import Model
from plastx.fem.plastic_flow import cannot_collapse, may_peak
from plastx.fem.probes.quantities import temperature_of
from plastx.parallel import anywhere
from plastx.solvers.newton import Convergence

_TOLERANCE = 1e-3  # of the collapse load
_MOST_SOLVES = 40
_MOST_FAILURES = 3


@dataclass(frozen=True)
class LimitInStep:
    """A step has no equilibrium at its end. Both numbers are shares of the step."""

    share: float  # where the load reaches the limit; 1 if that is not known
    margin: float  # the accuracy to which the limit is wanted


class CollapseCheck(StepPolicy):
    """Aim a failed step just short of the limit load in it, and stop once the steps have closed in on that."""

    def __init__(self, find_limit: Callable[[bool], LimitInStep | None], control: StepControl) -> None:
        """`find_limit` searches the failed step, and is told whether it is the last try."""
        self._find_limit = find_limit
        self._control = control

    def judge(self, result: Convergence) -> Retry | Stop | None:
        control, last_try = self._control, not self._control.may_halve()
        limit = None if result.converged else self._find_limit(last_try)
        if limit is None:
            return None
        if last_try or limit.share <= limit.margin:
            beyond = (
                f"beyond t = {control.t + limit.share * control.step:g}" if limit.share else "under any further load"
            )
            message = f"The body collapsed: it held at t = {control.t:g}, and has no equilibrium {beyond}."
            return Stop(Status.COLLAPSED, message)
        return Retry("no equilibrium") if control.shorten(limit.share - limit.margin / 2) else None


class OverloadSearch:
    """The search of a step from the `carried` to the `attempted` loads. `age` is t / Δt."""

    def __init__(self, model: Model, carried: Loads, attempted: Loads, age: float) -> None:
        tabulated = any(region.law.tables for region in model.state.regions)
        self._weakens = tabulated and anywhere(model.comm, np.any((attempted - carried).heating))
        self._age, carried = age, replace(carried, heating=attempted.heating)  # thermal strain alters no limit load
        if self._weakens:  # the question is then whether the load is all that the body can carry at this temperature
            carried, attempted = (_scaled(attempted, 1 + sign * _TOLERANCE) for sign in (-1, 1))
            age = math.inf
        self._model, self._carried, self._change = model, carried, attempted - carried
        norm = model.discretization.norm
        self._added = norm(model.supports.free(self._change.force))
        # The load so far, in increments. Time measures it better where a heavy preload hides a small live load.
        self._offset = min(norm(model.supports.free(carried.force)) / self._added, age) if self._added else 0.0
        self._softens = may_peak(model)

    def is_worth_searching(self, last_try: bool) -> bool:
        if not self._added or cannot_collapse(self._model):
            return False
        if self._weakens:  # the search does not tell when, so cutback must close in on that first
            return last_try or _TOLERANCE * self._age >= 1
        # A peak depends on the way to it, so that cutback must close in on it first.
        return not self._softens or last_try or _TOLERANCE * self._offset >= 1

    def search(self, continuation: BorderedSystem, last_motion: np.ndarray) -> LimitInStep | None:
        """The limit, if the step is shown to hold one."""
        elastic = continuation.set_loads(self._carried, self._change)
        if elastic is None:
            return None
        length = self._offset * continuation.length(elastic)
        motion, rise = elastic, 1.0
        if (
            not self._softens
            and self._offset > 1
            and self._model.discretization.dot(last_motion, self._change.force) > 0
        ):
            motion, rise = 0.25 * length / continuation.length(last_motion) * last_motion, 0.0
        share = self._greatest_share(continuation, motion, rise, length)
        if share is not None and self._weakens:
            return LimitInStep(1.0, 1.0)
        if share is None:
            return None
        return LimitInStep(1.0 if self._softens else share, _TOLERANCE * (self._offset + share))

    def _greatest_share(
        self, continuation: BorderedSystem, motion: np.ndarray, rise: float, length: float
    ) -> float | None:
        """Go on from this guess of a `motion` and the share's `rise`. `length` is that of the carried load's strain."""
        reached, share, failures = np.zeros_like(motion), 0.0, 0
        lengths, shares = [length], [0.0]
        for _ in range(_MOST_SOLVES):
            if not continuation.solve(reached + motion, share + rise, retry=not self._offset).converged:
                failures += 1
                if failures > _MOST_FAILURES:
                    break
                motion, rise = motion / 4, rise / 4
                continue
            motion, rise = continuation.motion - reached, continuation.factor - share
            reached, share = continuation.motion, continuation.factor
            lengths.append(lengths[-1] + continuation.length(motion))
            shares.append(share)
            if not self._offset and continuation.carries_nothing(shares, 1.0):
                return 0.0
            best, accuracy = max(shares), _TOLERANCE * (self._offset + max(shares))
            falling = share < best - 0.01 * accuracy
            if best >= 1 or (not falling and damage_share(self._model, self._model.state.trial) > 1):
                break
            if falling and not self._model.problem.stable:  # hardening may go on, and yet lose to the change of shape
                return best
            if (falling or has_levelled(lengths, shares, accuracy)) and share + continuation.reserve() < 1:
                return best
            motion, rise = 2 * motion, 2 * rise
        return None


def _scaled(loads: Loads, factor: float) -> Loads:
    return replace(loads, force=factor * loads.force, intensities=factor * loads.intensities)


def describe_loads(model: Model, t: float) -> str:
    """The values at `t` of the loads that vary, as the case names them."""
    ramp, parts = min(t / model.loading.ramp_end, 1.0), []
    for key, load in model.case.loads():
        if load.preload or key.startswith(("displacement", "equation", "temperature")):
            continue
        for name, expression in load.expressions.items():
            value = Value(f"{key}.{name}", expression, load.curve, preload=False)
            factor = value.factor(t, ramp if load.time_key else load.scaled(ramp))
            if load.curve and (share := load.curve(t)):
                factor *= load.scaled(share) / share
            if expression.uses_space:
                parts.append(f"{value.key} × {factor:.5g}")
            elif amount := factor * float(value.shape(np.zeros((1, 3)))[0]):
                parts.append(f"{value.key} = {amount:.5g}")
    if model.case.temperature and (temperature := temperature_of(model)) is not None:
        parts.append(f"a temperature of up to {model.comm.allreduce(temperature.max(initial=-np.inf), max):.5g}")
    return ", ".join(parts)
