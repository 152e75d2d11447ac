"""The loop of an iterated analysis: try a step, then keep it or cut it."""

from collections.abc import Generator
from typing import Protocol

from plastx.fem.analysis import Outcome, Pause, Status, Step, Tally
from plastx.fem.damage import LANDING, damage_share, describe_critical_damage
from plastx.fem.model import Model
from plastx.fem.newton import Convergence
from plastx.fem.stepping import StepControl


class Stepper(Protocol):
    def attempt(self, start: float, end: float) -> Convergence:
        """Solve for the trial state at `end` from the committed one at `start`."""

    def commit(self) -> None: ...


def march(
    stepper: Stepper, control: StepControl, model: Model, tally: Tally, outcome: Outcome
) -> Generator[Step | Pause, None, bool]:
    """Yields each converged step, and a pause at each cut. Returns true at the end, or sets `outcome` if it stops."""
    damage = damage_share(model, model.state.committed)
    while damage < 1 - LANDING:
        if control.finished:
            return True
        t = control.propose()
        result = stepper.attempt(control.t, t)
        reached = damage_share(model, model.state.trial) if result.converged else 0.0
        if result.converged and reached <= 1 + LANDING:
            stepper.commit()
            control.accept(t, result.iterations)
            damage = reached
            tally.steps += 1
            yield Step(t, control.progress, result.iterations)
        elif result.converged and control.shorten(t, (1 - damage) / (reached - damage)):
            continue
        elif control.reject(t):
            tally.cutbacks += 1
            yield Pause(control.progress, f"no convergence at t = {t:g}; cutting the step")
        else:
            outcome.status = Status.NOT_CONVERGED
            outcome.message = (
                f"No equilibrium was found beyond t = {control.t:g}: the step to t = {t:g} did not converge."
            )
            return False
    outcome.status = Status.CRITICAL_DAMAGE
    outcome.message = f"Damage became critical at t = {control.t:g}, {describe_critical_damage(model)}."
    return False
